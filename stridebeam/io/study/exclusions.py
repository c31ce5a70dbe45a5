"""`exclusions.csv`: the subjects, periods and files that are left out of the analysis, each with its reason."""

import posixpath
from collections.abc import Collection, Iterable
from dataclasses import replace

from stridebeam.io.study.lists import PERSON
from stridebeam.io.text.dates import parse_datetime, settle_order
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
}


def read_exclusions(
    path: str, settings: Settings, subjects: Collection[str], files: Collection[str], report: Report
) -> list[Exclusion]:
    """`subjects` and `files` are the study's. A name that matches none of them is reported, since it may be a typo."""
    sheet = read_sheet(path, ["subject"], _COLUMNS, settings=settings.input, report=report)
    order = settle_order((row[end] for row in sheet.rows for end in ("from", "until")), settings.input.date_order)
    find_subject = id_finder(subjects)
    exclusions = []
    for row in sheet.rows:
        try:
            exclusion = _exclusion(row, order)
        except ValueError as error:
            report(sheet.bad_row(row, f"{error}, so nothing was excluded", date_remedy(error)))
            continue
        exclusion = replace(exclusion, subject=find_subject(exclusion.subject) or exclusion.subject)
        exclusion = replace(exclusion, file=_excluded_file(exclusion, files))
        if exclusion.file and not any(map(exclusion.covers_file, files)):
            report(EXCLUSION_UNUSED.problem(f"Line {row.line}: there is no {quoted(exclusion.file)}.", file=path))
        elif exclusion.subject and exclusion.subject not in subjects:
            message = f"Line {row.line}: the study does not list {quoted(exclusion.subject)}."
            report(EXCLUSION_UNUSED.problem(message, file=path, subject=exclusion.subject))
        exclusions.append(exclusion)
    return list(dict.fromkeys(exclusions))


def _exclusion(row: Row, order: DateOrder) -> Exclusion:
    first, last = (_date(row[end], order) for end in ("from", "until"))
    file = "" if is_missing(row["file"]) else posixpath.normpath(row["file"].replace("\\", "/"))
    if not row["subject"] and not file:
        raise ValueError("it names neither a subject nor a file")
    if file and (first or last):
        raise ValueError("it has both a file and dates, which need a row each")
    if first and last and last < first:
        raise ValueError(f"until ({last}) is before from ({first})")
    return Exclusion(row["subject"], first, last, file, row["reason"])


def _date(text: str, order: DateOrder) -> str:
    return "" if is_missing(text) else parse_datetime(text, order).date().isoformat()


def _excluded_file(exclusion: Exclusion, files: Iterable[str]) -> str:
    """A file may be named from the study folder, or from its subject's folder."""
    if not exclusion.file or any(map(exclusion.covers_file, files)):
        return exclusion.file
    within = replace(exclusion, file=f"{exclusion.subject}/{exclusion.file}")
    return within.file if any(map(within.covers_file, files)) else exclusion.file
