"""Refuses a list whose unknown column says something that would otherwise be passed over.

Any other column is the user's own, and is left alone.
"""

import difflib
import re
from collections.abc import Collection, Iterator

from stridebeam.io.text.dates import AmbiguousDate, parse_moment
from stridebeam.io.text.names import quoted, words
from stridebeam.io.text.numbers import is_missing, is_number
from stridebeam.io.text.sheets import Row, Sheet
from stridebeam.schemas.codes.study import UNKNOWN_COLUMN
from stridebeam.schemas.problems import InputError

# A heading with one of these words is about who keeps the list, or is a remark.
_REMARKS = frozenset({
    "note", "notes", "comment", "comments", "remark", "remarks", "reason", "by", "author", "initials", "entered",
    "added", "created", "updated", "approved", "reported", "signed", "calibrated", "calibration", "birth", "unnamed",
})  # fmt: skip
_LEAVE_OUT = frozenset({"exclude", "excluded", "ignore", "skip", "omit"})
_TAKE_IN = frozenset({"include", "included", "use", "usable", "analyse", "analyze"})
_NO = frozenset({"no", "n", "false", "0", "nein", "nee", "non"})
_ZONE_WORDS = frozenset({"timezone", "tz", "zeitzone", "tijdzone", "fuseau"})
_MISSPELT_RATIO = 0.83  # difflib's ratio: one wrong letter in a name of six.


def check_columns(sheet: Sheet, known: Collection[str]) -> None:
    """Raise an InputError for a column that is a known one misspelt, or that marks rows to be left out."""
    absent = [name for name in known if name not in sheet.columns]
    zone_column = next((name for name in absent if name.endswith("timezone")), "")
    for column in unknown_columns(sheet, known):
        meant = difflib.get_close_matches(column, absent, n=1, cutoff=_MISSPELT_RATIO)
        if zone_column and not _ZONE_WORDS.isdisjoint(words(column.replace("time_zone", "timezone"))):
            meant = [zone_column]
        if meant:
            raise unknown_column(sheet, column, f"If it means {meant[0]}, give it that name.")
        cells = {row[column].casefold() for row in sheet.rows if not is_missing(row[column])}
        if (column in _LEAVE_OUT and cells - _NO) or (column in _TAKE_IN and cells & _NO):
            raise unknown_column(sheet, column, "To leave data out, list them in exclusions.csv.")


def check_dates_are_read(sheet: Sheet, known: Collection[str]) -> None:
    """For a list of periods that lacks `from` or `until`: raise an InputError if an unknown column holds dates."""
    if "from" in sheet.columns and "until" in sheet.columns:
        return
    for column in unknown_columns(sheet, known):
        if any(_is_date(row, column) for row in sheet.rows):
            raise unknown_column(sheet, column, "Name the columns of a period from and until.")


def unknown_columns(sheet: Sheet, known: Collection[str]) -> Iterator[str]:
    """Those with a filled cell, other than remarks."""
    for column in sheet.columns:
        is_filled = any(not is_missing(row[column]) for row in sheet.rows)
        if column not in known and is_filled and _REMARKS.isdisjoint(words(column)):
            yield column


def unknown_column(sheet: Sheet, column: str, remedy: str) -> InputError:
    message = f"The column {quoted(sheet.headings[column])} is not known, and may change what a row means."
    remedy += " If it is only a remark, start its name with the word note."
    return UNKNOWN_COLUMN.error(message, remedy=remedy, file=sheet.path)


def _is_date(row: Row, column: str) -> bool:
    if is_number(row[column]) and not re.fullmatch(r"20\d{6}", row[column]):  # as likely a serial number
        return False
    try:
        parse_moment(row[column])
    except ValueError as error:
        return isinstance(error, AmbiguousDate)
    return True
