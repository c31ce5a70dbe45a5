"""`exclusions.csv`: the subjects, periods and files that are left out of the analysis, each with its reason."""

import posixpath
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

from stridebeam.io.study.lists import PERSON, date_cell
from stridebeam.io.text.dates import parse_moment, settle_order
from stridebeam.io.text.names import id_finder, quoted
from stridebeam.io.text.numbers import is_missing
from stridebeam.io.text.sheets import Row, date_remedy, read_sheet
from stridebeam.schemas.codes.study import EXCLUSION_UNUSED
from stridebeam.schemas.people import Exclusion
from stridebeam.schemas.problems import Report
from stridebeam.schemas.settings import Settings
from stridebeam.schemas.settings.input import DateOrder

_COLUMNS = {
    "subject": (*PERSON, "record id", "id"),
    "from": ("start", "start date", "date from", "from date", "since", "first"),
    "until": ("to", "end", "end date", "date to", "to date", "till", "last"),
    "file": ("file name", "path", "file path"),
    "reason": ("why", "comment", "note", "notes"),
    "date": ("day", "excluded date", "excluded day"),
}
_TIME_ALONE = re.compile(r"\d\d?:\d\d")
_LAST_MINUTE = time(23, 59)


def read_exclusions(
    path: str, settings: Settings, zones: Mapping[str, str], files: Collection[str], report: Report
) -> list[Exclusion]:
    """Read the list. A name that matches nothing in the study is reported, since it may be a typo.

    Args:
        zones: the time zone of each of the study's subjects.
        files: the names of the study's recordings.
    """
    sheet = read_sheet(path, ["subject"], _COLUMNS, settings=settings.input, report=report)
    order = settle_order((cell for row in sheet.rows for cell in _period_cells(row)), settings.input.date_order)
    find_subject = id_finder(zones)
    exclusions = []
    for row in sheet.rows:
        subject = find_subject(row["subject"]) or row["subject"]
        try:
            exclusion = _exclusion(row, subject, zones.get(subject, settings.timezone), order)
        except ValueError as error:
            report(sheet.bad_row(row, f"{error}, so nothing was excluded", date_remedy(error)))
            continue
        exclusion = replace(exclusion, file=_excluded_file(exclusion, files))
        if exclusion.file and not any(map(exclusion.covers_file, files)):
            report(EXCLUSION_UNUSED.problem(f"Line {row.line}: there is no {quoted(exclusion.file)}.", file=path))
        elif exclusion.subject and exclusion.subject not in zones:
            message = f"Line {row.line}: the study does not list {quoted(exclusion.subject)}."
            report(EXCLUSION_UNUSED.problem(message, file=path, subject=exclusion.subject))
        exclusions.append(exclusion)
    return list(dict.fromkeys(exclusions))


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


def _excluded_file(exclusion: Exclusion, files: Iterable[str]) -> str:
    """A file may be named from the study folder, or from its subject's folder."""
    if not exclusion.file or any(map(exclusion.covers_file, files)):
        return exclusion.file
    within = replace(exclusion, file=f"{exclusion.subject}/{exclusion.file}")
    return within.file if any(map(within.covers_file, files)) else exclusion.file
