"""`exclusions.csv`: the subjects, periods and files that are left out of the analysis, each with its reason."""

import posixpath
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

from stridebeam.io.text.dates import parse_moment, settle_order
from stridebeam.io.text.names import id_finder, quoted, words
from stridebeam.io.text.numbers import is_missing
from stridebeam.io.text.sheets import Row, Sheet, read_sheet
from stridebeam.schemas.codes.study import EXCLUSION_UNUSED
from stridebeam.schemas.people import Exclusion
from stridebeam.schemas.problems import InputError, Problem, Report
from stridebeam.schemas.settings import DateOrder, Settings
from stridebeam.study.columns import check_columns, unknown_column, unknown_columns
from stridebeam.study.lists import DATE_PARTS, PERSON, date_cell
from stridebeam.study.sources import Source

_COLUMNS = {
    "subject": (*PERSON, "record id", "id"),
    "from": ("start", "start date", "date from", "from date", "since", "first"),
    "until": ("to", "end", "end date", "date to", "to date", "till", "last"),
    "file": ("file name", "path", "file path"),
    "reason": ("why", "comment", "note", "notes"),
    "date": ("day", "excluded date", "excluded day"),
}
_BYSTANDERS = ("site", "centre", "center", "id", "no", "nr", "index")
# A heading with one of these words may limit a row to a part of what it names.
_NARROWING = frozenset({
    "date", "dates", "day", "days", "time", "times", "hour", "hours", "minutes", "duration", "week", "period", "from",
    "until", "start", "end", "stop", "visit", "timepoint", "recording", "session", "file", "files", "placement", "side",
    "sensor", "device", "serial", "status", "active", "lifted", "revoked",
})  # fmt: skip
_TIME_ALONE = re.compile(r"\d\d?:\d\d")
_LAST_MINUTE = time(23, 59)


def read_exclusions(
    path: str, settings: Settings, zones: Mapping[str, str], sources: Sequence[Source], report: Report
) -> list[Exclusion]:
    """Read the whole list or raise an InputError, since a row that was passed over would let its data back in.

    A name that matches nothing in the study is reported, since it may be a typo.

    Args:
        zones: the time zone of each of the study's subjects.
        sources: the study's recordings.
    """

    def refuse_errors(problem: Problem) -> None:
        if problem.severity == "error":
            raise InputError(replace(problem, remedy=f"{problem.remedy} Nothing is analysed until then."))
        report(problem)

    sheet = read_sheet(path, ["subject"], _COLUMNS, settings=settings.input, report=refuse_errors)
    _check_all_is_read(sheet)
    order = settle_order((cell for row in sheet.rows for cell in _period_cells(row)), settings.input.date_order)
    find_subject = id_finder(zones)
    exclusions = []
    for row in sheet.rows:
        subject = find_subject(row["subject"]) or row["subject"]
        try:
            exclusion = _with_found_file(
                _exclusion(row, subject, zones.get(subject, settings.timezone), order), sources
            )
        except ValueError as error:
            refuse_errors(sheet.bad_row(row, error))
            continue
        if exclusion.file and not any(exclusion.covers_file(source.name) for source in sources):
            report(EXCLUSION_UNUSED.problem(f"Line {row.line}: there is no {quoted(exclusion.file)}.", file=path))
        elif subject and subject not in zones:
            message = f"Line {row.line}: the study does not list {quoted(subject)}."
            report(EXCLUSION_UNUSED.problem(message, file=path, subject=subject))
        exclusions.append(exclusion)
    return list(dict.fromkeys(exclusions))


def _check_all_is_read(sheet: Sheet) -> None:
    """Raise an InputError if a column that is not read could make a row exclude less than it does."""
    check_columns(sheet, _COLUMNS)
    open_rows = [row for row in sheet.rows if is_missing(row["file"]) and not all(_period_cells(row))]
    is_complete = "from" in sheet.columns and "until" in sheet.columns
    for column in unknown_columns(sheet, (*_COLUMNS, *_BYSTANDERS, *(DATE_PARTS if is_complete else ()))):
        is_narrowing = not _NARROWING.isdisjoint(words(column))
        if is_narrowing or (not is_complete and any(not is_missing(row[column]) for row in open_rows)):
            raise unknown_column(sheet, column, "The columns of this list are subject, from, until, file and reason.")


def _exclusion(row: Row, subject: str, timezone: str, order: DateOrder) -> Exclusion:
    first, last = _period(row, ZoneInfo(timezone), order)
    file = "" if is_missing(row["file"]) else posixpath.normpath(row["file"].replace("\\", "/"))
    if not subject and not file:
        raise ValueError("it names neither a subject nor a file")
    if file and (first or last):
        raise ValueError("it has both a file and dates, which need a row each")
    exclusion = Exclusion(subject, first, last, file, row["reason"])
    span_s = exclusion.span_s(timezone)
    if span_s and span_s[1] <= span_s[0]:
        raise ValueError(f"until ({last}) is not after from ({first})")
    return exclusion


def _period_cells(row: Row) -> tuple[str, str]:
    """The text of the period's two ends. A column `date` stands for both, or gives the day of their times."""
    first, last = (date_cell(row, end) for end in ("from", "until"))
    if not (first or last or is_missing(row["date"])):
        return row["date"], row["date"]
    return first, last


def _period(row: Row, zone: ZoneInfo, order: DateOrder) -> tuple[str, str]:
    """The `first` and `last` of an Exclusion."""
    first, last = _period_cells(row)
    has_ends = "from" in row.cells or "until" in row.cells
    if has_ends and not is_missing(row["date"]) and any(is_missing(row[end]) for end in ("from", "until")):
        raise ValueError("its date may be the excluded day or that of the entry; put the period in from and until")
    start = parse_moment(first, order) if first else None
    if start and _TIME_ALONE.match(last):
        last = f"{start:%Y-%m-%d} {last}"
    end = parse_moment(last, order) if last else None
    # Programs write a date as its midnight, with seconds. People who mean that moment type 00:00.
    are_dates = all(text.endswith("00:00:00") for text in (first, last) if text)
    if are_dates or (start == end and isinstance(start, datetime) and start.time() == time()):
        start, end = (moment.date() if isinstance(moment, datetime) else moment for moment in (start, end))
    if isinstance(end, datetime) and end.time() >= _LAST_MINUTE:  # as people write the end of a day
        end = end.replace(second=0, microsecond=0) + timedelta(minutes=1)
    return _on_own_clock(start, zone), _on_own_clock(end, zone)


def _on_own_clock(moment: date | None, zone: ZoneInfo) -> str:
    if isinstance(moment, datetime) and moment.tzinfo:
        moment = moment.astimezone(zone)
    return moment.isoformat() if moment else ""


def _with_found_file(exclusion: Exclusion, sources: Sequence[Source]) -> Exclusion:
    """A file may be named from the study folder, or from its subject's folder. A ValueError if it is another's."""
    if not exclusion.file:
        return exclusion
    own_names = (source.name for source in sources if source.subject == exclusion.subject)
    folders = {name.partition("/")[0] for name in own_names if "/" in name}
    for file in (exclusion.file, *(f"{folder}/{exclusion.file}" for folder in sorted(folders))):
        candidate = replace(exclusion, file=file)
        owners = {source.subject for source in sources if candidate.covers_file(source.name)}
        if owners and exclusion.subject and owners.isdisjoint((exclusion.subject, "")):
            raise ValueError(f"{quoted(file)} is not a file of {exclusion.subject}")
        if owners:
            return candidate
    return exclusion
