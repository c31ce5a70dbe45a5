"""Tables of people and of problems, shared by the trial's and the sites' pages."""

from collections import Counter
from collections.abc import Sequence
from itertools import groupby

from stridebeam.report.blocks import EMPTY, Block, Facts, Note, SiteLink, SubjectLink, in_words, shown, table
from stridebeam.report.people import Person
from stridebeam.schemas.table import Row
from stridebeam.schemas.wording import counted

TRENDS = {"closer": "↑ closer", "further": "↓ further", "steady": "steady", "": EMPTY}
_SEVERITIES = ("error", "warning", "info")
_MOST_OF_A_KIND = 25
_MOST_TO_LOOK_AT = 12


def headline(people: Sequence[Person]) -> Facts:
    days = sum(len(person.dated) for person in people)
    recordings = sum(len(person.days) for person in people) - days
    facts: list[tuple[str, object]] = [("Subjects", len(people))]
    if days:
        facts.append(("Valid days", f"{sum(person.valid_days for person in people):,} of {days:,}"))
    if recordings:
        facts.append(("Recordings with no clock", recordings))
    if days or recordings:
        facts.append(("Steps", sum(day["steps"] or 0 for person in people for day in person.days)))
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


def subject_list(people: Sequence[Person], *, with_site: bool) -> Block:
    """Columns that are empty for everybody are left out."""
    columns: dict[str, list[object]] = {
        "Site": [person.subject.site if with_site else "" for person in people],
        "Group": [person.subject.group for person in people],
        "Days": [len(person.dated) if person.dated else None for person in people],
        "Valid days": [person.valid_days if person.dated else None for person in people],
        "Latest day": [person.dated[-1]["date"] if person.dated else EMPTY for person in people],
        "Recordings": [len(person.days) - len(person.dated) or None for person in people],
        "First speed (m/s)": [person.first("speed_m_s") for person in people],
        "Latest speed (m/s)": [person.latest("speed_m_s") for person in people],
        "Latest normality": [person.latest("normality") for person in people],
        "To healthy gait": [TRENDS[person.trend] for person in people],
        "Needs a look": ["; ".join(person.concerns) for person in people],
    }
    kept = {name: cells for name, cells in columns.items() if any(shown(cell) not in ("", EMPTY) for cell in cells)}
    links = [SubjectLink(person.subject.name) for person in people]
    return table(["Subject", *kept], zip(links, *kept.values(), strict=True))


def problem_list(problems: Sequence[Row], *, with_subject: bool = True) -> list[Block]:
    """The gravest first, with their remedies. A kind that repeats is cut short, and says so."""
    if not problems:
        return [Note("No problems were found.")]
    seen: Counter[str] = Counter()
    rows = []
    for problem in sorted(problems, key=_kind):
        seen[problem["code"]] += 1
        if seen[problem["code"]] <= _MOST_OF_A_KIND:
            who = SubjectLink(problem["subject"]) if problem["subject"] else ""
            where = problem["file"] or problem["date"]
            rows.append([problem["severity"], who, where, problem["message"], problem["remedy"]])
    headings = ["Severity", "Subject", "File or day", "What was found", "Remedy"]
    hidden = len(problems) - len(rows)
    more = f"Not shown: {counted(hidden, 'more problem')} of these kinds. “stridebeam export OUT problems” lists all."
    listing = table(headings, rows, more if hidden else "")
    return [listing if with_subject else listing.without("Subject")]


def problem_counts(problems: Sequence[Row]) -> Block:
    rows = []
    for (rank, code), alike in groupby(sorted(problems, key=_kind), _kind):
        of_kind = list(alike)
        subjects = {problem["subject"] for problem in of_kind}
        rows.append((_SEVERITIES[rank], in_words(code), len(of_kind), len(subjects), of_kind[0]["remedy"]))
    return table(["Severity", "Kind", "Times", "Subjects", "Remedy"], rows, "Each site's page lists its own.")


def _kind(problem: Row) -> tuple[int, str]:
    """Sorts the gravest first."""
    return _SEVERITIES.index(problem["severity"]), problem["code"]
