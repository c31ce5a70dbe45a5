"""Dates and times as people and spreadsheets spell them."""

import re
import unicodedata
from collections.abc import Iterable
from datetime import UTC, date, datetime, timedelta, timezone
from zoneinfo import ZoneInfo

from stridebeam.io.text.names import quoted
from stridebeam.io.text.numbers import is_number, parse_number
from stridebeam.io.text.zones import trailing_zone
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

# English, German, Dutch, French, Spanish, Italian and Portuguese, by their first letters.
_MONTHS = (
    "jan|jän|ene|gen", "feb|f[eé]v", "mar|mär|mrz|maa|mrt", "apr|avr|abr", "may|mai|mei|mag", "jun|juin|giu",
    "jul|juil|lug", "aug|ao[uû]|ago", "sep|set", "oct|okt|ott|out", "nov", "d[eé]c|dez|dic",
)  # fmt: skip
# The time of day that ends a cell, such as `14:30:05.010+02:00`, `14h30`, `2 pm` or `14:30 Uhr`.
_CLOCK = re.compile(
    r"(?<![\d:])(?P<hour>\d{1,2})"
    r"(?:[:h](?P<minute>\d\d)(?::(?P<second>\d\d?)(?:[.,:_](?P<fraction>\d+))?)?|(?= ?[ap]\.?m\b))"
    r" ?(?:(?P<half>[ap])\.? ?m\b\.?)?"
    r" ?(?P<zone>(?:z|utc|gmt)? ?(?P<sign>[+-])(?P<zone_hours>\d\d?):?(?P<zone_minutes>\d\d)?|z|utc|gmt)?(?: ?uhr)?$"
)
_DIGITS_ALONE = re.compile(r"(19|20)\d\d[01]\d[0-3]\d([T_ ]?[0-2]\d[0-5]\d([0-5]\d)?)?")  # 20250403 or 20250403_1430
# As in file names: `14.30.05` or `14-30`.
_DOTTED_CLOCK = re.compile(r"(?<=\d[ t_])(\d\d?)[.-](\d\d)(?:[.-](\d\d))?(?=[.,]\d+$|$)")
_YEAR_LAST = re.compile(r"^(\D+ \d\d?) (\d\d:\d\d:[\d.]+(?: \S+)?) (\d{4})$")  # as Java and Unix print a date
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_FILLER = re.compile(r"(?<=\d)(st|nd|rd|th|er)\b|\b(of|de|at|um)\b|(?<=\d)t$|[年月日]")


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
        plain, zone = trailing_zone(_YEAR_LAST.sub(r"\1 \3 \2", plain))
        moment = _parse(plain, order)
        if zone and isinstance(moment, datetime) and not moment.tzinfo:
            moment = moment.replace(tzinfo=zone)
        if not 1900 <= moment.year <= 2200:
            raise ValueError(plain)
    except AmbiguousDate:
        raise AmbiguousDate(f"the day and month of {quoted(text)} could be either way round") from None
    except (ValueError, OverflowError):
        hint = "" if order == "auto" else f" in {order} order"
        raise ValueError(f"{quoted(text)} is not a date{hint} such as 2025-04-03 or 2025-04-03 14:30") from None
    return moment


def settle_order(cells: Iterable[str], setting: DateOrder) -> DateOrder:
    """The setting, or else the one order that some of a file's dates need, or else `auto`."""
    if setting != "auto":
        return setting
    needed: set[DateOrder] = set()
    for cell in set(cells):
        fitting = [order for order in _ORDERS if _fits(cell, order)]
        if len(fitting) == 1:
            needed.update(fitting)
    return needed.pop() if len(needed) == 1 else "auto"


def parse_duration(text: str, decimal: str = "") -> float:
    """Seconds, from `90`, `90 s`, `1:30` or `0:01:30.5`."""
    parts = re.sub(r"(?i)(?<=\d) ?(s|secs?|seconds?)$", "", text.strip()).split(":")
    if len(parts) > 3 or not all(map(is_number, parts)) or (len(parts) > 1 and "-" in text):
        raise ValueError(f"{quoted(text)} is not a number of seconds")
    return float(sum(parse_number(part, decimal) * 60**place for place, part in enumerate(reversed(parts))))


def _fits(cell: str, order: DateOrder) -> bool:
    try:
        parse_moment(cell, order)
    except ValueError:
        return False
    return True


def _parse(text: str, order: DateOrder) -> datetime | date:
    if _DIGITS_ALONE.fullmatch(text):
        digits = re.sub(r"\D", "", text)
        day = date.fromisoformat(digits[:8])
        return datetime.fromisoformat(f"{day}T{digits[8:]}") if digits[8:] else day
    if is_number(text):
        return _from_number(parse_number(text))
    if re.match(r"\d{4}-?\d\d-?\d\d[T ]\d\d(:\d\d|\d\d)", text):
        try:
            return datetime.fromisoformat(text)
        except ValueError:
            pass
    text = _WEEKDAY.sub("", text.lower())
    if ":" not in text:
        text = _DOTTED_CLOCK.sub(lambda match: ":".join(filter(None, match.groups())), text)
    clock = _CLOCK.search(text)
    day = _parse_date(text[: clock.start()] if clock else text, order)
    return _with_time_of_day(day, clock) if clock else day


def _from_number(value: float) -> datetime | date:
    if unit := unix_unit(value):
        return EPOCH.replace(tzinfo=UTC) + timedelta(seconds=value / PER_SECOND[unit])
    if (epoch_days := day_number_epoch(value)) is None:
        raise ValueError(value)
    moment = EPOCH + timedelta(milliseconds=round((value - epoch_days) * 86_400_000))
    return moment.date() if value.is_integer() else moment


def _with_time_of_day(day: date, clock: re.Match[str]) -> datetime:
    hour, minute, second = (int(clock[part] or 0) for part in ("hour", "minute", "second"))
    last_hour = 12 if clock["half"] else 24
    is_past_midnight = hour == 24 and minute + second > 0
    if hour > last_hour or minute > 59 or second > 60 or is_past_midnight:
        raise ValueError(clock[0])
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"] == "p")
    zone = None
    if clock["zone"]:
        offset = timedelta(hours=int(clock["zone_hours"] or 0), minutes=int(clock["zone_minutes"] or 0))
        zone = timezone(-offset if clock["sign"] == "-" else offset)
    since = timedelta(hours=hour, minutes=minute, seconds=second + float(f"0.{clock['fraction'] or 0}"))
    return datetime(day.year, day.month, day.day, tzinfo=zone) + since


def _parse_date(text: str, order: DateOrder) -> date:
    parts = re.findall(r"\d+|[^\W\d_]+|:", _FILLER.sub(" ", text.strip()))
    numbers = [part for part in parts if part.isdecimal()]
    if len(parts) != 3 or len(numbers) < 2:
        raise ValueError(text)
    if len(numbers) == 2:  # and the month's name
        name = next(part for part in parts if not part.isdecimal())
        month = next((index for index, start in enumerate(_MONTHS, 1) if re.match(start, name)), 0)
        year, day = numbers if len(numbers[0]) == 4 else reversed(numbers)
        return date(_full_year(year), month, int(day))
    if len(numbers[0]) == 4 or (order == "ymd" and len(numbers[2]) <= 2):
        return date(_full_year(numbers[0]), int(numbers[1]), int(numbers[2]))
    first = int(numbers[0])
    second = int(numbers[1])
    if order not in _ORDERS:
        # No country writes month.day.year with points.
        if first > 12 or first == second or text.count(".") >= 2:
            order = "dmy"
        elif second <= 12:
            raise AmbiguousDate
    if order == "dmy":
        return date(_full_year(numbers[2]), month=second, day=first)
    return date(_full_year(numbers[2]), month=first, day=second)


def _full_year(digits: str) -> int:
    if len(digits) not in (2, 4):
        raise ValueError(digits)
    if len(digits) == 4:
        return int(digits)
    return int(digits) + (2000 if digits < "70" else 1900)
