"""A study's visits, from `visits.csv` and the `visit` column of `recordings.csv`."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import combinations

from stridebeam.io.text.dates import parse_datetime, settle_order
from stridebeam.io.text.names import id_finder, plain_id, quoted, suggestion
from stridebeam.io.text.numbers import is_missing
from stridebeam.io.text.sheets import Row, read_sheet
from stridebeam.methods.outcomes.clinic import marked_test
from stridebeam.methods.population.schedule import in_order_of_names
from stridebeam.schemas.codes.analysis import VISIT_OF_NOBODY, VISITS_OVERLAP
from stridebeam.schemas.codes.readers import MISSING_COLUMN
from stridebeam.schemas.people import Visit
from stridebeam.schemas.problems import InputError, Report
from stridebeam.schemas.settings import DateOrder, Settings
from stridebeam.study.columns import check_columns, check_dates_are_read
from stridebeam.study.lists import PERSON
from stridebeam.study.sources import Source

_COLUMNS = {
    "subject": (*PERSON, "record id", "id"),
    "visit": ("visit name", "timepoint", "assessment", "event", "redcap event name"),
    "from": ("start", "start date", "date from", "from date", "first day"),
    "until": ("to", "end", "end date", "date to", "to date", "last day"),
    "recording": ("recording name",),
}
_HEADER_REMEDY = "Give the file a header row with subject, visit, from, until."


def read_visits(
    path: str | None, sources: Sequence[Source], subjects: Collection[str], settings: Settings, report: Report
) -> list[Visit]:
    """Each subject's visits in order. A bad row is reported and the rest goes on.

    Args:
        path: `visits.csv`, if the study has it.
        sources: the study's files, whose rows in `recordings.csv` may name a visit.
        subjects: the names of the study's people.
    """
    parts: list[Visit] = []
    try:
        parts += _listed(path, subjects, settings, report) if path else []
    except InputError as error:
        report(error.problem)
    for source in sources:
        name = source.options.get("visit", "")
        # A clinic test has a table of its own, and says nothing of when the sensors were worn at home.
        if source.subject and not is_missing(name) and not marked_test(source.options):
            parts.append(Visit(source.subject, name, recordings=(source.recording,), files=(source.name,)))
    by_subject = _joined(parts)
    joined = [visit for visits in by_subject.values() for visit in visits]
    for visits in by_subject.values():
        _report_overlaps(visits, path or "", report)
    places = {name: place for place, name in enumerate(in_order_of_names([visit.name for visit in joined]))}
    return sorted(joined, key=lambda visit: (visit.subject, places[visit.name]))


def _listed(path: str, subjects: Collection[str], settings: Settings, report: Report) -> list[Visit]:
    sheet = read_sheet(path, ["subject"], _COLUMNS, settings=settings.input, report=report)
    missing = [column for column in ("visit", "from", "until") if column not in sheet.columns]
    if missing and "recording" not in sheet.columns:
        raise MISSING_COLUMN.error(f"There is no column {' or '.join(missing)}.", remedy=_HEADER_REMEDY, file=path)
    check_columns(sheet, ("visit", "from", "until"))
    check_dates_are_read(sheet, _COLUMNS)
    order = settle_order((row[end] for row in sheet.rows for end in ("from", "until")), settings.input.date_order)
    find_subject = id_finder(subjects)
    periods: dict[tuple[str, str], tuple[str, str]] = {}
    visits = []
    for row in sheet.rows:
        name = row["visit"] or row["recording"]
        if not row["subject"] or not name:
            report(sheet.bad_row(row, f"the {'visit' if row['subject'] else 'subject'} is empty"))
            continue
        subject = find_subject(row["subject"])
        if subject is None:
            hint = suggestion(row["subject"], subjects)
            message = f"Line {row.line}: there is no subject {quoted(row['subject'])}.{hint}"
            report(VISIT_OF_NOBODY.problem(message, file=path))
            continue
        # A visit with bad dates is kept without them, or the next one would pass for the baseline.
        try:
            first, last = _period(row, order)
        except ValueError as error:
            report(sheet.bad_row(row, error))
            first = ""
            last = ""
        if first and periods.setdefault((subject, plain_id(name)), (first, last)) != (first, last):
            cause = f"{subject} has the visit {quoted(name)} on an earlier line, whose dates were used"
            report(sheet.bad_row(row, cause, "Keep one row for each subject and visit."))
        visits.append(Visit(subject, name, first, last, (row["recording"],) if row["recording"] else ()))
    return visits


def _period(row: Row, order: DateOrder) -> tuple[str, str]:
    """A row with no dates is a visit that is not planned yet, or one that its recordings define."""
    empty = [end for end in ("from", "until") if is_missing(row[end])]
    if len(empty) == 2:
        return "", ""
    if empty:
        raise ValueError(f"{empty[0]} is empty; a visit needs both of its dates")
    first, last = (parse_datetime(row[end], order).date().isoformat() for end in ("from", "until"))
    if last < first:
        raise ValueError(f"until ({row['until']}) is before from ({row['from']})")
    return first, last


def _joined(parts: Sequence[Visit]) -> dict[str, list[Visit]]:
    """By subject, one visit for each name. The study's first spelling of a name stands for the others."""
    spellings: dict[str, str] = {}
    by_subject: dict[str, dict[str, Visit]] = {}
    for part in parts:
        name = spellings.setdefault(plain_id(part.name), part.name)
        by_name = by_subject.setdefault(part.subject, {})
        visit = by_name.get(name, Visit(part.subject, name))
        by_name[name] = replace(
            visit,
            first=visit.first or part.first,
            last=visit.last or part.last,
            recordings=tuple(dict.fromkeys(visit.recordings + part.recordings)),
            files=tuple(dict.fromkeys(visit.files + part.files)),
        )
    return {subject: list(by_name.values()) for subject, by_name in by_subject.items()}


def _report_overlaps(visits: Sequence[Visit], path: str, report: Report) -> None:
    for one, other in combinations((visit for visit in visits if visit.first), 2):
        if one.first <= other.last and other.first <= one.last:
            message = f"The visits {quoted(one.name)} and {quoted(other.name)} of {one.subject} share days."
            report(VISITS_OVERLAP.problem(message, file=path, subject=one.subject))
