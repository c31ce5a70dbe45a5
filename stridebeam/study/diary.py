"""`sleep_diary.csv`: when each subject went to bed and got up."""

import re
from collections.abc import Mapping
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from stridebeam.io.text.dates import parse_datetime, parse_moment, settle_order
from stridebeam.io.text.names import id_finder, quoted
from stridebeam.io.text.numbers import is_missing
from stridebeam.io.text.sheets import Row, read_sheet
from stridebeam.schemas.problems import Report
from stridebeam.schemas.settings import DateOrder, Settings
from stridebeam.study.lists import PERSON

# The times in bed, as [start, end) in Unix seconds.
Diary = tuple[tuple[float, float], ...]

_ENDS = ("in_bed", "out_of_bed")
_COLUMNS = {
    "subject": (*PERSON, "record id", "id"),
    "date": ("day", "morning", "wake date"),
    "in_bed": ("bedtime", "to bed", "went to bed", "lights off", "lights out", "from", "start"),
    "out_of_bed": ("got up", "get up", "rise time", "wake time", "wake up", "lights on", "until", "to", "end"),
}
# Longer than this, a time is more likely in the wrong half of the day.
_LONGEST_IN_BED = timedelta(hours=16)
_CLOCK_ALONE = re.compile(r"\d\d?[:h]\d\d|\d\d? ?[ap]\.?m", re.IGNORECASE)


def read_diary(path: str, settings: Settings, zones: Mapping[str, str], report: Report) -> dict[str, Diary]:
    """Each subject's times in bed, in order. `zones` has the time zone of each of the study's subjects.

    A row without times is a night that was not filled in. Such a night, and that of a bad row, is found without it.
    """
    sheet = read_sheet(path, ["subject", *_ENDS], _COLUMNS, settings=settings.input, report=report)
    order = settle_order((row[name] for row in sheet.rows for name in ("date", *_ENDS)), settings.input.date_order)
    find_subject = id_finder(zones)
    nights: dict[str, set[tuple[float, float]]] = {}

    def add(row: Row) -> None:
        if all(is_missing(row[end]) for end in _ENDS):
            return
        if not (subject := find_subject(row["subject"])):
            raise ValueError(f"the study does not list {quoted(row['subject'])}")
        night = _time_in_bed(row, ZoneInfo(zones[subject]), order)
        earlier = nights.setdefault(subject, set())
        if any(start_s < night[1] and night[0] < end_s for start_s, end_s in earlier - {night}):
            raise ValueError("an earlier row has other times for the same night")
        earlier.add(night)

    sheet.parse_rows(add, report, ["subject"])
    return {subject: tuple(sorted(times)) for subject, times in nights.items()}


def _time_in_bed(row: Row, zone: ZoneInfo, order: DateOrder) -> tuple[float, float]:
    in_bed, out_of_bed = (_moment(row, end, zone, order) for end in _ENDS)
    if _CLOCK_ALONE.match(row["in_bed"]) and in_bed > out_of_bed:
        in_bed -= timedelta(days=1)
    if not timedelta(0) < out_of_bed - in_bed <= _LONGEST_IN_BED:
        hours = (out_of_bed - in_bed) / timedelta(hours=1)
        raise ValueError(f"that would be {hours:.3g} hours in bed; give the times on the 24-hour clock")
    return in_bed.timestamp(), out_of_bed.timestamp()


def _moment(row: Row, end: str, zone: ZoneInfo, order: DateOrder) -> datetime:
    """A time of day by itself is on the row's date, which is that of getting up."""
    text = row[end]
    if is_missing(text):
        raise ValueError(f"{end} is empty")
    if _CLOCK_ALONE.match(text):
        if is_missing(row["date"]):
            raise ValueError("it needs the date of getting up, in a column `date`")
        text = f"{parse_datetime(row['date'], order):%Y-%m-%d} {text}"
    moment = parse_moment(text, order)
    if not isinstance(moment, datetime):
        raise ValueError(f"{end} has no time of day")
    return moment.replace(tzinfo=moment.tzinfo or zone)
