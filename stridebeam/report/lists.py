"""Tables of people and of problems, shared by the trial's and the sites' pages."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import groupby

from stridebeam.report.blocks import EMPTY, Block, Facts, Note, SiteLink, SubjectLink, in_words, table
from stridebeam.report.measures import outcomes_of_all, with_change
from stridebeam.report.outcomes import TEST_RESULTS
from stridebeam.report.people import Person, Trial, day_name
from stridebeam.schemas.codes import all_codes
from stridebeam.schemas.table import Row

TRENDS = {"closer": "↑ closer", "further": "↓ further", "steady": "steady", "stopped": "stopped walking", "": EMPTY}
_SEVERITY_WORDS = {"error": "error", "warning": "warning", "info": "note"}
_SEVERITIES = tuple(_SEVERITY_WORDS)
_MOST_OF_A_KIND = 25
_MOST_TO_LOOK_AT = 12
_LISTED_OUTCOMES = 2


def headline(people: Sequence[Person]) -> Facts:
    days = sum(len(person.dated) for person in people)
    recordings = sum(len(person.recordings) for person in people)
    facts: list[tuple[str, object]] = [("Subjects", len(people))]
    if days:
        facts.append(("Valid days", f"{sum(person.valid_days for person in people):,} of {days:,}"))
    if recordings:
        facts.append(("Recordings with no clock", recordings))
    if tests := sum(len(person.clinic_tests) for person in people):
        facts.append(("Clinic tests", tests))
    if trends := [person.trend for person in people if person.trend]:
        facts.append(("Closer to healthy", f"{trends.count('closer'):,} of {len(trends):,}"))
    return Facts([*facts, ("Need a look", sum(bool(person.concerns) for person in people))])


def attention_list(people: Sequence[Person], *, with_site: bool) -> list[Block]:
    """Who needs a look, the most pressing first."""
    concerned = [person for person in people if person.concerns]
    if not concerned:
        return []
    concerned.sort(key=lambda person: min(person.concerns.values()))
    rows = [
        (SubjectLink(person.subject.name), SiteLink(person.subject.site), "; ".join(person.concerns))
        for person in concerned[:_MOST_TO_LOOK_AT]
    ]
    hidden = len(concerned) - len(rows)
    listing = table(
        ["Needs a look", "Site", "Why"], rows, f"The list of subjects has {hidden:,} more." if hidden else ""
    )
    has_sites = any(person.subject.site for person in concerned)
    return [listing if with_site and has_sites else listing.without("Site")]


def subject_list(people: Sequence[Person], trial: Trial, *, with_site: bool) -> Block:
    """Each person at their latest visit with endpoints, or else on their latest valid day."""
    outcomes = outcomes_of_all(person.outcomes for person in people)[:_LISTED_OUTCOMES]
    rows = []
    for person in people:
        latest = person.latest_visit or person.latest_day
        rows.append(
            [
                SubjectLink(person.subject.name),
                person.subject.site if with_site else "",
                person.subject.group,
                (latest.get("visit") or day_name(latest)) if latest else EMPTY,
                *(with_change(latest, name) if latest else EMPTY for name in outcomes),
                f"{person.valid_days} of {len(person.dated)}" if person.dated else EMPTY,
                person.dated[-1]["date"] if person.dated else EMPTY,
                "; ".join(_latest_tests(person, trial)),
                TRENDS[person.trend],
                "; ".join(person.concerns),
            ]
        )
    headings = ["Subject", "Site", "Group", "Latest result", *(str(trial.outcome(name)) for name in outcomes)]
    headings += ["Valid days", "Latest day", "Clinic tests", "To healthy gait", "Needs a look"]
    has_changes = any(person.latest_visit or person.clinic for person in people)
    return table(headings, rows, "In brackets is the change from baseline." if has_changes else "").without_empty()


def _latest_tests(person: Person, trial: Trial) -> Iterator[str]:
    for test, row in {row["test"]: row for row in person.clinic if not row["reason"]}.items():
        name = TEST_RESULTS[test]
        yield f"{trial.outcome(f'{test}_{name}')} {with_change(row, name)} at {row['visit']}"


def problem_list(problems: Sequence[Row], *, with_subject: bool = True) -> list[Block]:
    """The gravest first, with their remedies. A kind that repeats is cut short, and says so.

    A note asks nothing of the reader, so one example of each kind is enough.
    """
    if not problems:
        return [Note("No problems were found.")]
    seen: Counter[str] = Counter()
    rows = []
    for problem in sorted(problems, key=_kind):
        seen[problem["code"]] += 1
        if seen[problem["code"]] <= (1 if problem["severity"] == "info" else _MOST_OF_A_KIND):
            who = SubjectLink(problem["subject"]) if problem["subject"] else ""
            where = problem["file"] or problem["date"]
            rows.append(
                [_SEVERITY_WORDS[problem["severity"]], who, where, problem["message"], _plain(problem["remedy"])]
            )
    headings = ["Severity", "Subject", "File or day", "What was found", "Remedy"]
    hidden = len(problems) - len(rows)
    more = f"Not shown: {hidden:,} more of these kinds. “stridebeam export OUT problems” lists all."
    listing = table(headings, rows, more if hidden else "")
    return [listing if with_subject else listing.without("Subject")]


def problem_counts(problems: Sequence[Row]) -> Block:
    meanings = {code.name: _plain(code.meaning) for code in all_codes()}
    rows = []
    for (rank, code), alike in groupby(sorted(problems, key=_kind), _kind):
        of_kind = list(alike)
        subjects = {problem["subject"] for problem in of_kind}
        rows.append(
            (
                _SEVERITY_WORDS[_SEVERITIES[rank]],
                meanings.get(code, in_words(code)),
                len(of_kind),
                len(subjects),
                _plain(of_kind[0]["remedy"]),
            )
        )
    return table(["Severity", "Kind", "Times", "Subjects", "Remedy"], rows, "Each site's page lists its own.")


def _plain(text: str) -> str:
    """Without the marks that set code apart in the manual."""
    return text.replace("`", "")


def _kind(problem: Row) -> tuple[int, str]:
    """Sorts the gravest first."""
    return _SEVERITIES.index(problem["severity"]), problem["code"]
