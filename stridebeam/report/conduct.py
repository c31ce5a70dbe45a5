"""The trial's flow from enrolled to analysed, what was excluded, and the endpoints at each visit."""

from collections.abc import Iterable, Sequence

from stridebeam.methods.population.summaries import cohort_rows, visit_means
from stridebeam.report.blocks import Block, SubjectLink, table
from stridebeam.report.outcomes import with_interval
from stridebeam.report.people import Person
from stridebeam.schemas.table import Row

_MOST_GROUP_COLUMNS = 6
_SUMMARISED = {
    "speed_m_s": "Speed (m/s)",
    "speed_m_s_change": "Change (m/s)",
    "steps": "Steps",
    "steps_change": "Change (steps)",
}


def group_columns(groups: Sequence[str]) -> dict[str, str]:
    """The heading of each group's column in a table of counts; none if there are no groups, or too many."""
    if not any(groups) or len(groups) > _MOST_GROUP_COLUMNS:
        return {}
    return {group: group or "no group" for group in groups}


def group_sizes(people: Sequence[Person], groups: Iterable[str]) -> list[int]:
    return [sum(person.subject.group == group for person in people) for group in groups]


def flow(people: Sequence[Person], groups: Sequence[str], withdrawals: tuple[int, int] = (0, 0)) -> list[Block]:
    """Everybody who is enrolled is in exactly one of the next rows, down to `Analysed`.

    `withdrawals` counts those who withdrew all their data, who are not among `people`, and those who did from a date.
    """
    kept = [person for person in people if not person.excluded_because]
    measured = [person for person in kept if person.days or person.clinic_tests]
    analysed = [person for person in measured if _has_usable_data(person)]
    stages = {
        "Enrolled": people,
        "Excluded": [person for person in people if person.excluded_because],
        "No walking data yet": [person for person in kept if not (person.days or person.clinic_tests)],
        "No valid day": [person for person in measured if not _has_usable_data(person)],
        "Analysed": analysed,
    }
    for name, at_visit in _by_visit(people).items():
        stages[f"With endpoints at {name}"] = [person for person, _ in at_visit]
    columns = group_columns(groups)
    rows: list[list[object]] = [
        [stage, len(members), *group_sizes(members, columns)] for stage, members in stages.items()
    ]
    caption = "Analysed: with a valid day, a clinic test or a recording with no clock."
    wholly, from_a_date = withdrawals
    if wholly:
        rows[0][1] = len(people) + wholly
        rows.insert(1, ["Withdrew all data", wholly, *[None] * len(columns)])
        caption += " Of those who withdrew all data, nothing is known but their number."
    if from_a_date:
        caption += f" Withdrew from a date, and are counted with what came before: {from_a_date:,}."
    return [table(["Subjects", "All", *columns.values()], rows, caption), *exclusions(people)]


def _has_usable_data(person: Person) -> bool:
    return bool(person.valid_days or person.clinic_tests or len(person.days) > len(person.dated))


def exclusions(people: Sequence[Person]) -> list[Block]:
    rows = [
        [SubjectLink(person.subject.name), _extent(row), row["reason"]]
        for person in people
        for row in person.exclusions
    ]
    return [table(["Subject", "Excluded", "Reason"], rows)] if rows else []


def _extent(exclusion: Row) -> str:
    parts = [f"{word} {exclusion[word].replace('T', ' ')}" for word in ("from", "until") if exclusion[word]]
    return " ".join(filter(None, (exclusion["file"], *parts))) or "all data"


def endpoint_table(people: Sequence[Person]) -> list[Block]:
    """Each visit in each group. Days and recordings with no clock are never averaged together."""
    has_groups = any(person.subject.group for person in people)
    lines = []
    for name, members in _by_visit(people).items():
        for basis in ("days", "recordings"):
            with_basis = [(person, visit) for person, visit in members if visit["basis"] == basis]
            groups = [person.subject.group for person, _ in with_basis]
            summaries = cohort_rows([visit_means(visit) for _, visit in with_basis], groups)
            by_level = {(row["level"], row["outcome"]): row for row in summaries}
            visit_name = name if basis == "days" else f"{name} (no clock)"
            for group in dict.fromkeys(level for level, _ in by_level):
                labels = [visit_name, group or "no group"] if has_groups else [visit_name]
                cells = (with_interval(by_level.get((group, outcome))) for outcome in _SUMMARISED)
                lines.append([*labels, groups.count(group), *cells])
    labels = ["Visit", "Group"] if has_groups else ["Visit"]
    headings = [*labels, "Subjects", *_SUMMARISED.values()]
    caption = "Means with 95 % intervals. A change is from the subject's own baseline, among those who have both."
    return [table(headings, lines, caption)] if lines else []


def _by_visit(people: Sequence[Person]) -> dict[str, list[tuple[Person, Row]]]:
    """The visits in order, each with those who have endpoints at it."""
    visits = [(person, visit) for person in people for visit in person.endpoints]
    places = {visit["visit"]: visit["number"] for _, visit in sorted(visits, key=lambda pair: pair[1]["number"])}
    by_name: dict[str, list[tuple[Person, Row]]] = {name: [] for name in sorted(places, key=places.__getitem__)}
    for person, visit in visits:
        if not visit["reason"]:
            by_name[visit["visit"]].append((person, visit))
    return by_name
