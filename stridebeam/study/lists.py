"""A study's lists of files and devices: `recordings.csv` and `devices.csv`. A bad row is reported and left out."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from stridebeam.io.text.dates import parse_datetime, parse_moment, settle_order, to_us
from stridebeam.io.text.names import canonical_placement, key, quoted, suggestion
from stridebeam.io.text.numbers import is_missing
from stridebeam.io.text.sheets import Row, read_sheet
from stridebeam.io.text.zones import parse_zone
from stridebeam.methods.outcomes.clinic import TEST_OPTION, TESTS, marked_test
from stridebeam.schemas.codes.readers import BAD_CELL
from stridebeam.schemas.placements import PLACEMENTS
from stridebeam.schemas.problems import Report
from stridebeam.schemas.settings import DateOrder, Settings
from stridebeam.study.columns import check_columns, check_dates_are_read

_WHO = ("subject", "participant", "patient", "person", "volunteer", "proband", "wearer")
PERSON = [f"{who} {what}" for who in _WHO for what in ("", "id", "code", "no", "nr")]
# The columns that `date_cell` joins to another.
DATE_PARTS = ("date", *(f"{end}_{part}" for end in ("start", "from", "until") for part in ("date", "time")))
_STILL_OPEN = ("ongoing", "open", "now", "present")
_PLACEMENT = ("location", "position", "sensor location", "sensor position", "body location", "body part")
_DEVICE_ZONE = ("device tz", "device zone", "clock timezone")
_RECORDING_COLUMNS = {
    "file": ("file name", "path", "file path"),
    "subject": (*PERSON, "record id", "study id", "pid", "id"),
    "placement": _PLACEMENT,
    "start": ("start time", "start datetime", "started", "start date"),
    "device_timezone": _DEVICE_ZONE,
    "sensor": ("sensor name", "sensor label"),
    "recording": ("recording name",),
}
_DEVICE_COLUMNS = {
    "device": ("serial", "serial number", "serial no", "device id", "device serial", "sensor id", "sn", "sensor"),
    "subject": PERSON,
    "placement": _PLACEMENT,
    "from": ("start", "start date", "start time", "date from", "from date", "since", "issued"),
    "until": ("to", "end", "end date", "end time", "date to", "to date", "stop", "till", "returned"),
    "device_timezone": _DEVICE_ZONE,
}


@dataclass(frozen=True)
class ListedFile:
    """A row of `recordings.csv`. `start` is naive unless the row gives an offset; text not given is empty."""

    file: str
    subject: str
    placement: str
    start: datetime | None = None
    device_timezone: str = ""
    sensor: str = ""
    recording: str = ""
    options: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Wearing:
    """A row of `devices.csv`: who wore a device in [start, end). None is an open end."""

    device: str
    subject: str
    placement: str
    start: datetime | None = None
    end: datetime | None = None
    device_timezone: str = ""


def read_recordings(path: str, settings: Settings, report: Report) -> list[ListedFile]:
    """The subject and the placement may be empty, since the file's path or the device registry can give them."""
    required = ["file"]
    sheet = read_sheet(path, required, _RECORDING_COLUMNS, settings=settings.input, report=report)
    check_columns(sheet, ("subject", "placement", "start", "device_timezone", "visit", TEST_OPTION))
    order = settle_order((date_cell(row, "start") for row in sheet.rows), settings.input.date_order)

    def listed_file(row: Row) -> ListedFile:
        start = date_cell(row, "start")
        if not is_missing(row[TEST_OPTION]) and not marked_test({TEST_OPTION: row[TEST_OPTION]}):
            message = f"Line {row.line}: {quoted(row[TEST_OPTION])} is not a test."
            report(BAD_CELL.problem(message, remedy=f"Write one of {', '.join(TESTS)}, or leave it empty.", file=path))
        return ListedFile(
            file=re.sub(r"^(\./)+", "", row["file"].replace("\\", "/")),
            subject=row["subject"],
            placement=row["placement"] and _placement(row["placement"]),
            start=parse_datetime(start, order) if start else None,
            device_timezone=_zone(row["device_timezone"]),
            sensor=row["sensor"],
            recording=row["recording"],
            options=row.others(list(_RECORDING_COLUMNS)),
        )

    return sheet.parse_rows(listed_file, report, required)


def read_devices(path: str, settings: Settings, report: Report) -> list[Wearing]:
    required = ["device", "subject", "placement"]
    sheet = read_sheet(path, required, _DEVICE_COLUMNS, settings=settings.input, report=report)
    check_columns(sheet, _DEVICE_COLUMNS)
    check_dates_are_read(sheet, (*_DEVICE_COLUMNS, *(DATE_PARTS if "from" in sheet.columns else ())))
    dates = (date_cell(row, column) for row in sheet.rows for column in ("from", "until"))
    order = settle_order(dates, settings.input.date_order)
    wearings = sheet.parse_rows(lambda row: _wearing(row, order), report, required)
    return list(dict.fromkeys(wearings))


def date_cell(row: Row, column: str) -> str:
    """A date cell, joined with its other half where the date and the time have a column each."""
    text = row[column]
    if is_missing(text) or text.lower() in _STILL_OPEN:
        return ""
    if re.match(r"\d\d?:\d\d", text):
        return f"{row[f'{column}_date'] or row['date']} {text}".strip()
    return text if ":" in text else f"{text} {row[f'{column}_time']}".strip()


def _wearing(row: Row, order: DateOrder) -> Wearing:
    first = date_cell(row, "from")
    last = date_cell(row, "until")
    start = parse_datetime(first, order) if first else None
    end = parse_datetime(last, order) if last else None
    if end and not isinstance(parse_moment(last, order), datetime):
        end += timedelta(days=1)  # a date alone includes that day
    if start and end and (start.tzinfo is None) == (end.tzinfo is None) and to_us(end) <= to_us(start):
        raise ValueError(f"until ({last}) is not after from ({first})")
    placement = _placement(row["placement"])
    return Wearing(row["device"], row["subject"], placement, start, end, _zone(row["device_timezone"]))


def _placement(text: str) -> str:
    if placement := canonical_placement(text):
        return placement
    if sided := canonical_placement(f"left {text}"):
        raise ValueError(f"the placement {quoted(text)} needs a side, such as {sided}")
    hint = suggestion(key(text), PLACEMENTS) or f" Use one of {', '.join(PLACEMENTS)}."
    raise ValueError(f"{quoted(text)} is not a placement.{hint}")


def _zone(text: str) -> str:
    return "" if is_missing(text) else parse_zone(text)
