"""The user's reference values: strides and walks beside a recording, and daily totals for the study."""

import math
import posixpath
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from stridebeam.io import files
from stridebeam.io.text.dates import parse_datetime, parse_duration, settle_order
from stridebeam.io.text.names import SIDE_WORDS, key, quoted, suggestion
from stridebeam.io.text.sheets import SHEET_ENDINGS, Row, Sheet, read_sheet
from stridebeam.schemas.codes.analysis import REFERENCE_COLUMN
from stridebeam.schemas.codes.readers import MISSING_COLUMN
from stridebeam.schemas.problems import Report
from stridebeam.schemas.settings import Settings
from stridebeam.schemas.tables.trial import DAILY
from stridebeam.study.sessions import Session

WALK_VALUES = ("distance_m", "speed_m_s", "steps")
DAILY_VALUES = tuple(column.name for column in DAILY.columns if column.kind in ("number", "integer"))
_ENDING = f"(?:{'|'.join(map(re.escape, SHEET_ENDINGS))})"
_BESIDE = re.compile(rf"(?P<stem>.+)\.(?:\w+_)?(?P<kind>stride|walk|waypoint)s?{_ENDING}")
_DAILY = re.compile(rf"(?:reference|expected)_daily{_ENDING}")
_SIDES = SIDE_WORDS | {"": ""}
_STRIDE_COLUMNS = {
    "side": ["leg", "foot"],
    "heel_strike_s": ["heel strike", "initial contact", "initial contact s"],
    "toe_off_s": ["toe off", "final contact", "final contact s"],
    "next_heel_strike_s": ["next heel strike", "next initial contact", "next initial contact s"],
    "length_m": ["stride length m"],
}
_WALK_COLUMNS = {"start_s": ["start"], "end_s": ["end"], "duration_s": ["duration", "time s"], "steps": ["step count"]}


class Stride(NamedTuple):
    """Times are seconds from the recording's start. All but the last heel strike may be unknown."""

    side: str
    heel_strike_s: float
    toe_off_s: float
    next_heel_strike_s: float
    length_m: float


class Walk(NamedTuple):
    """A measured walk. A time that is NaN stands for that end of the recording."""

    start_s: float
    end_s: float
    values: Mapping[str, float]


class DayTotals(NamedTuple):
    """Totals for a date, or for a recording that has no clock."""

    subject: str
    date: str
    recording: str
    values: Mapping[str, float]


class ReferenceFiles:
    """The reference files in a study folder. Names are relative to it."""

    def __init__(self, folder: str) -> None:
        self.daily: list[str] = []
        self._beside: dict[tuple[str, str], list[str]] = defaultdict(list)
        for info in files.list_files(folder):
            if _DAILY.fullmatch(info.name.lower()):
                self.daily.append(info.name)
            elif match := _BESIDE.fullmatch(info.name.lower()):
                self._beside[match["stem"], match["kind"]].append(info.name)

    def beside(self, session: Session, kind: str) -> list[str]:
        """A recording's files of the kind `stride`, `walk` or `waypoint`."""
        stems = [
            posixpath.join(folder, posixpath.basename(name)).lower()
            for sources in session.files.values()
            for source in sources
            for folder in (posixpath.dirname(source.name), source.subject)
            for name in (source.recording, posixpath.basename(source.name).split(".")[0])
        ]
        return next((self._beside[stem, kind] for stem in stems if (stem, kind) in self._beside), [])

    @property
    def all_beside(self) -> set[str]:
        return {name for (_, kind), names in self._beside.items() for name in names if kind != "waypoint"}


def read_strides(path: str, settings: Settings, report: Report) -> list[Stride]:
    """With only a column of heel strikes, each is taken as the end of a stride."""
    sheet = read_sheet(path, (), _STRIDE_COLUMNS, settings=settings.input, report=report)
    end_column = next((name for name in ("next_heel_strike_s", "heel_strike_s") if name in sheet.columns), None)
    if end_column is None:
        remedy = "Give it the columns side, heel_strike_s, toe_off_s and next_heel_strike_s."
        raise MISSING_COLUMN.error("There is no column of heel strikes.", remedy=remedy, file=path)

    def stride(row: Row) -> Stride:
        if key(row["side"]) not in _SIDES:
            raise ValueError(f"the side {quoted(row['side'])} is neither left nor right")
        start_s = math.nan if end_column == "heel_strike_s" else _time(row, "heel_strike_s")
        toe_off_s = _time(row, "toe_off_s")
        end_s = _time(row, end_column)
        if math.isnan(end_s):
            raise ValueError(f"{end_column} is empty")
        times_s = [time_s for time_s in (start_s, toe_off_s, end_s) if not math.isnan(time_s)]
        if times_s != sorted(times_s):
            raise ValueError("the heel strike, toe off and next heel strike are not in that order")
        return Stride(_SIDES[key(row["side"])], start_s, toe_off_s, end_s, _amount(row, "length_m"))

    _note_unused(sheet, list(_STRIDE_COLUMNS), report)
    distinct = {repr(parsed): parsed for parsed in sheet.parse_rows(stride, report)}  # as text, since NaN != NaN
    return list(distinct.values())


def read_walks(path: str, settings: Settings, report: Report) -> list[Walk]:
    columns = dict.fromkeys(WALK_VALUES, ()) | _WALK_COLUMNS
    sheet = read_sheet(path, (), columns, settings=settings.input, report=report)
    _require_any(sheet, WALK_VALUES)

    def walk(row: Row) -> Walk:
        start_s, end_s, duration_s = (_time(row, name) for name in ("start_s", "end_s", "duration_s"))
        end_s = start_s + duration_s if math.isnan(end_s) else end_s
        duration_s = end_s - start_s if math.isnan(duration_s) else duration_s
        if duration_s <= 0 or end_s <= start_s:
            raise ValueError("the walk does not end after it starts")
        if math.isnan(start_s) and len(sheet.rows) > 1:
            raise ValueError("with several walks in a recording, each needs start_s")
        values = {name: _amount(row, name) for name in WALK_VALUES}
        if math.isnan(values["speed_m_s"]):
            values["speed_m_s"] = values["distance_m"] / duration_s
        return Walk(start_s, end_s, values)

    _note_unused(sheet, [*WALK_VALUES, *_WALK_COLUMNS], report)
    return sheet.parse_rows(walk, report)


def read_days(path: str, settings: Settings, report: Report) -> list[DayTotals]:
    """Any numeric column of the `daily` table may be given."""
    aliases = {"subject": ["subject id", "participant", "patient", "id"], "date": ["day"], "recording": []}
    columns = dict.fromkeys(DAILY_VALUES, ()) | aliases
    sheet = read_sheet(path, ["subject"], columns, settings=settings.input, report=report)
    _require_any(sheet, ("date", "recording"))
    _require_any(sheet, DAILY_VALUES)
    order = settle_order((row["date"] for row in sheet.rows if row["date"]), settings.input.date_order)
    seen: set[tuple[str, ...]] = set()

    def day(row: Row) -> DayTotals:
        if not row["subject"] or not (row["date"] or row["recording"]):
            raise ValueError("a row needs a subject, and a date or a recording")
        date = parse_datetime(row["date"], order).date().isoformat() if row["date"] else ""
        values = {name: _amount(row, name) for name in DAILY_VALUES if name in sheet.columns}
        day_totals = DayTotals(row["subject"], date, "" if date else row["recording"], values)
        if day_totals[:3] in seen:
            raise ValueError("an earlier row is for the same subject and day")
        seen.add(day_totals[:3])
        return day_totals

    _note_unused(sheet, list(DAILY.empty_row), report)
    return sheet.parse_rows(day, report)


def _time(row: Row, column: str) -> float:
    try:
        return row.number(column)
    except ValueError:
        return parse_duration(row[column], row.decimal)


def _amount(row: Row, column: str) -> float:
    value = row.number(column)
    if value < 0:
        raise ValueError(f"{column} cannot be {row[column]}")
    return value


def _require_any(sheet: Sheet, names: Sequence[str]) -> None:
    if not set(names) & set(sheet.columns):
        wanted = f"{', '.join(names[:8])}{' and so on' if len(names) > 8 else ''}"
        raise MISSING_COLUMN.error(f"It has none of the columns {wanted}.", remedy="Add one.", file=sheet.path)


def _note_unused(sheet: Sheet, known: Sequence[str], report: Report) -> None:
    """A column that is nearly a known one was probably meant to be compared."""
    for column in sheet.columns:
        if column not in known and (hint := suggestion(column, set(known) - set(sheet.columns))):
            message = f"The column {quoted(sheet.headings[column])} is not compared.{hint}"
            report(REFERENCE_COLUMN.problem(message, file=sheet.path))
