"""Dates and times as people and spreadsheets spell them."""

import re
import unicodedata
from collections.abc import Iterable
from datetime import UTC, date, datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

from dateutil import parser

from stridebeam.io.text.names import quoted
from stridebeam.io.text.numbers import is_number, parse_number
from stridebeam.io.text.zones import named_offset, trailing_zone
from stridebeam.schemas.settings import DateOrder

EPOCH = datetime(1970, 1, 1)
DOTNET_EPOCH_S = 62_135_596_800  # from the year 1, where .NET counts from, to 1970
# The day number of 1 January 1970 in spreadsheets and in MATLAB.
SPREADSHEET_EPOCH_DAYS = 25_569
_MATLAB_EPOCH_DAYS = 719_529
_DAYS_SINCE_EPOCH = (4_431, 54_431)  # 1982 to 2119
PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_ORDERS: tuple[DateOrder, ...] = ("dmy", "mdy")  # the two that can be confused
ORDER_REMEDY = 'Set date_order = "dmy" or "mdy" under [input] in study.toml, or write dates as 2025-04-03.'

# Spellings that dateutil does not know, or takes in another sense, and what it is given for them.
_RESPELT = (
    (r"(?<=\d)[年月]|(?<=\d{4})\. (?=\d\d?\.)", "-"),
    (r"日|(?<=\d)er\b|(?<=[-./]\d\d)_", " "),
    (r"^([^:]*\d[ T_])(\d\d?)[.-](\d\d)[.-](\d\d)(?=[.,]\d+$|$)", r"\1\2:\3:\4"),  # 14.30.05, as in file names
    (r"^([^:]*\d[ T_])(\d\d?)[.-](\d\d)(?= ?[AaPp]\.?[Mm]\.?$| Uhr$|$)", r"\1\2:\3"),
    (r"(?<=\d:\d\d:\d\d)[:_,](?=\d)", "."),  # GENEActiv's and Xsens's milliseconds
    (r"(?i)(GMT|UTC) ?(?=[+-]\d)", ""),  # dateutil reads GMT+2 as two hours behind, as POSIX does
)
_DIGITS_ALONE = re.compile(r"(19|20)\d\d[01]\d[0-3]\d([0-2]\d[0-5]\d([0-5]\d)?)?")  # 20250403 or 202504031430
_ISO = re.compile(r"\d{4}-\d\d-\d\d([T ]([01]\d|2[0-3]):\d\d(:[0-5]\d(\.\d+)?)?(Z|[+-]\d\d:?\d\d)?)?")
_YEAR_LAST = re.compile(r"(?<![\d:./-])(\d\d?)([^\w:]+)(\d\d?)[^\w:]+(\d{4}|\d\d)(?![\d:])")  # 03/04/2025
_END_OF_DAY = re.compile(r"(?<=[ T])24(?=:00(:00)?(?![:.]?\d))")
# What a text leaves out is taken from a default, so it differs between these two.
_DEFAULTS = (datetime(1904, 1, 1, 0), datetime(1908, 3, 2, 1))


class _Words(parser.parserinfo):
    """The months in English, German, Dutch, French, Spanish, Italian and Portuguese, and words that mean nothing."""

    JUMP = [*parser.parserinfo.JUMP, "de", "um", "uhr", "_"]  # noqa: RUF012
    MONTHS: list[Any] = [  # noqa: RUF012
        tuple(names.split())
        for names in (
            "jan january januar jän jänner januari janv janvier ene enero gen gennaio janeiro",
            "feb february februar februari fév févr février fev fevr fevrier febrero febbraio fevereiro",
            "mar march mär märz mrz mrt maart mars marzo março",
            "apr april avr avril abr abril aprile",
            "may mai mei mayo mag maggio maio",
            "jun june juni juin junio giu giugno junho",
            "jul july juli juil juillet julio lug luglio julho",
            "aug august augustus août aout ago agosto",
            "sep sept september septembre septiembre set settembre setembro",
            "oct october okt oktober octobre octubre ott ottobre out outubro",
            "nov november novembre noviembre novembro",
            "dec december dez dezember déc décembre decembre dic diciembre dicembre dezembro",
        )
    ]


_PARSER = parser.parser(_Words())


class AmbiguousDate(ValueError):
    """The day and the month could be either way round."""


def unix_unit(value: float) -> str | None:
    """The unit in which a number is a Unix time between 1973 and 2100."""
    return next((unit for unit, per in PER_SECOND.items() if 1e8 <= value / per < 4.1e9), None)


def day_number_epoch(value: float) -> int | None:
    """The day number of 1 January 1970 in the program whose date this number would be; None if it is no date."""
    first, last = _DAYS_SINCE_EPOCH
    return next((days for days in (SPREADSHEET_EPOCH_DAYS, _MATLAB_EPOCH_DAYS) if first <= value - days < last), None)


def to_us(moment: datetime, zone: str = "") -> int:
    """Microseconds since 1970. A time without an offset of its own is in `zone`, or else in UTC."""
    if zone and not moment.tzinfo:
        moment = moment.replace(tzinfo=ZoneInfo(zone))
    offset = moment.utcoffset() or timedelta()
    return (moment.replace(tzinfo=None) - EPOCH - offset) // timedelta(microseconds=1)


def parse_datetime(text: str, order: DateOrder = "auto") -> datetime:
    """The moment in a cell, aware only if the cell gives an offset. A date alone is its midnight."""
    moment = parse_moment(text, order)
    return moment if isinstance(moment, datetime) else datetime(moment.year, moment.month, moment.day)


def parse_moment(text: str, order: DateOrder = "auto") -> datetime | date:
    """A datetime, or a date if the cell has no time of day. Raises AmbiguousDate or another ValueError."""
    plain = " ".join(unicodedata.normalize("NFKC", text[:100]).replace("−", "-").lstrip("'").split())
    try:
        plain, zone = trailing_zone(plain)
        moment = _parse(plain, order)
        if zone and isinstance(moment, datetime) and not moment.tzinfo:
            moment = moment.replace(tzinfo=zone)
        if not 1900 <= moment.year <= 2200:
            raise ValueError(plain)
    except AmbiguousDate:
        raise AmbiguousDate(f"the day and month of {quoted(text)} could be either way round") from None
    except (ValueError, ArithmeticError):
        hint = "" if order == "auto" else f" in {order} order"
        raise ValueError(f"{quoted(text)} is not a date{hint} such as 2025-04-03 or 2025-04-03 14:30") from None
    return moment


def settle_order(cells: Iterable[str], setting: DateOrder) -> DateOrder:
    """The setting, or else the one order that some of a file's dates need, or else `auto`."""
    if setting != "auto":
        return setting
    needed: set[DateOrder] = set()
    for match in filter(None, map(_YEAR_LAST.search, set(cells))):
        first, second = int(match[1]), int(match[3])
        if 0 < min(first, second) <= 12 < max(first, second) <= 31:
            needed.add("dmy" if first > 12 else "mdy")
    return needed.pop() if len(needed) == 1 else "auto"


def parse_duration(text: str, decimal: str = "") -> float:
    """Seconds, from `90`, `90 s`, `1:30` or `0:01:30.5`."""
    parts = re.sub(r"(?i)(?<=\d) ?(s|secs?|seconds?)$", "", text.strip()).split(":")
    if len(parts) > 3 or not all(map(is_number, parts)) or (len(parts) > 1 and "-" in text):
        raise ValueError(f"{quoted(text)} is not a number of seconds")
    return float(sum(parse_number(part, decimal) * 60**place for place, part in enumerate(reversed(parts))))


def _parse(text: str, order: DateOrder) -> datetime | date:
    if _ISO.fullmatch(text):
        return datetime.fromisoformat(text) if ":" in text else date.fromisoformat(text)
    if is_number(text) and not _DIGITS_ALONE.fullmatch(text):
        return _from_number(parse_number(text))
    for spelling, known in _RESPELT:
        text = re.sub(spelling, known, text)
    text = _YEAR_LAST.sub(lambda match: _year_first(match, order), text)
    text, days_later = _END_OF_DAY.subn("00", text)
    moment, other = (_PARSER.parse(text, default, tzinfos=named_offset) for default in _DEFAULTS)
    if moment.date() != other.date():
        raise ValueError(text)
    return moment + timedelta(days=days_later) if moment.hour == other.hour else moment.date()


def _year_first(match: re.Match[str], order: DateOrder) -> str:
    """A date of three numbers as 2025-04-03. dateutil would guess the order, and change one that does not fit."""
    first, second, last = int(match[1]), int(match[3]), int(match[4])
    if order == "ymd" and last < 100:
        return date(2000 + first, second, last).isoformat()
    if order not in _ORDERS:
        # No country writes month.day.year with points.
        is_dmy = first > 12 or first == second or "." in match[2]
        if not is_dmy and second <= 12:
            raise AmbiguousDate
        order = "dmy" if is_dmy else "mdy"
    year = last if last >= 100 else last + (2000 if last < 70 else 1900)
    return (date(year, second, first) if order == "dmy" else date(year, first, second)).isoformat()


def _from_number(value: float) -> datetime | date:
    if unit := unix_unit(value):
        return EPOCH.replace(tzinfo=UTC) + timedelta(seconds=value / PER_SECOND[unit])
    if (epoch_days := day_number_epoch(value)) is None:
        raise ValueError(value)
    moment = EPOCH + timedelta(milliseconds=round((value - epoch_days) * 86_400_000))
    return moment.date() if value.is_integer() else moment
