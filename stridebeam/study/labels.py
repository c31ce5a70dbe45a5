"""`<recording>.labels.csv`: what the wearer did when."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from stridebeam.io.text.dates import parse_duration
from stridebeam.io.text.names import key
from stridebeam.io.text.sheets import Row, read_sheet
from stridebeam.schemas.problems import Report
from stridebeam.schemas.settings import Settings

# A label or a reference may overrun its recording, or the next label, by this much: people round.
SLACK_S = 2.0
_UNITS = ("", "s", "sec", "seconds")
_COLUMNS = {
    "start_s": [f"{name} {unit}" for name in ("start", "start time", "begin", "onset", "from") for unit in _UNITS],
    "end_s": [f"{name} {unit}" for name in ("end", "end time", "stop", "offset", "to", "until") for unit in _UNITS],
    "activity": ["label", "activity name", "activity label", "task", "class", "annotation"],
}


@dataclass(frozen=True)
class Label:
    """An activity in [start_s, end_s), in the recording's seconds. `Stairs up` is read as `stairs_up`."""

    start_s: float
    end_s: float
    activity: str
    extra: Mapping[str, str] = field(default_factory=dict)


def read_labels(path: str, settings: Settings, report: Report) -> list[Label]:
    """The labels in order of their start. A bad row is reported and the rest goes on."""
    sheet = read_sheet(path, list(_COLUMNS), _COLUMNS, settings=settings.input, report=report)
    return sorted(sheet.parse_rows(_label, report), key=lambda label: label.start_s)


def _label(row: Row) -> Label:
    start_s = parse_duration(row["start_s"], row.decimal)
    end_s = parse_duration(row["end_s"], row.decimal)
    if end_s < start_s:
        raise ValueError(f"the end ({row['end_s']}) is before the start ({row['start_s']})")
    if not key(row["activity"]):
        raise ValueError("the activity is empty")
    return Label(start_s, end_s, key(row["activity"]), row.others(list(_COLUMNS)))
