"""Which column gives a table's times, and how."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from stridebeam.io.readers.loss import Loss
from stridebeam.io.readers.recording import Clock, Request
from stridebeam.io.readers.tabular.cells import is_time_of_day
from stridebeam.io.readers.tabular.columns import describe_column
from stridebeam.io.readers.tabular.table import Batch, Kind, Table, Wanted
from stridebeam.io.text import dates
from stridebeam.io.text.names import key, quoted
from stridebeam.io.text.numbers import is_missing, is_number
from stridebeam.schemas.arrays import Floats
from stridebeam.schemas.codes.readers import AMBIGUOUS, NO_RATE, UNREADABLE
from stridebeam.schemas.samples import DAY_US, US
from stridebeam.schemas.settings.input import DateOrder, InputSettings

_US_PER = {"min": 60.0 * US, "s": float(US), "ms": 1e3, "us": 1.0, "ns": 1e-3}
_UNIT_REMEDY = 'Name the column time_s or time_ms, or set time_unit = "s" or "ms" under [input] in study.toml.'


@dataclass(frozen=True)
class Timing:
    """A row's time is `origin_us + scale_us × value`.

    Attributes:
        column: holds the value; None means the row's number.
        date_column: holds a date that is added to a time of day.
        wraps_at: the value at which a counter starts again.
        from_first: values count from the first one.
        summed: values are the intervals between rows.
    """

    clock: Clock
    column: int | None
    scale_us: float = 1.0
    origin_us: int = 0
    kind: Kind = "number"
    date_column: int | None = None
    date_order: DateOrder = "auto"
    wraps_at: float = 0
    from_first: bool = False
    summed: bool = False

    @property
    def wanted(self) -> Wanted:
        kinds: dict[int | None, Kind] = {self.column: self.kind, self.date_column: "wall"}
        return Wanted({index: kind for index, kind in kinds.items() if index is not None}, self.date_order)


def by_rate(rate_hz: float | None, settings: InputSettings) -> Timing:
    """Rows at the rate that the file states, or else at the study's."""
    if not (rate_hz := rate_hz or settings.rate_hz):
        raise NO_RATE.error("The file has no time column and states no sampling rate.")
    return Timing("none", None, US / rate_hz)


class Timer:
    """Gives each batch's times in microseconds, NaN where a row has none."""

    def __init__(self, timing: Timing) -> None:
        self.timing, self._reached, self._last, self._first = timing, 0.0, math.nan, math.nan

    def times_us(self, batch: Batch, rows: int) -> Floats:
        timing = self.timing
        if timing.column is None:
            values: Floats = self._reached + np.arange(rows, dtype=np.float64)
            self._reached += rows
        else:
            values = batch.columns[timing.column]
        if timing.summed or timing.wraps_at or timing.from_first:
            values = self._counted(values.astype(np.float64))
        if timing.date_column is not None:
            values = values + batch.columns[timing.date_column] // DAY_US * DAY_US
        return np.asarray(np.rint(values * timing.scale_us) + timing.origin_us)

    def _counted(self, values: Floats) -> Floats:
        known = np.abs(values) < 1e19
        counts, values[~known] = values[known], np.nan
        if not len(counts):
            return values
        if self.timing.summed:
            counts = self._reached + np.cumsum(counts)
            self._reached = counts[-1]
        if wrap := self.timing.wraps_at:
            turns = self._reached - np.cumsum(np.nan_to_num(np.rint(np.diff(counts, prepend=self._last) / wrap)))
            self._last, self._reached = counts[-1], turns[-1]
            counts = counts + turns * wrap
        if math.isnan(self._first):
            self._first = counts[0] if self.timing.from_first else 0.0
        values[known] = counts - self._first
        return values


def find_timing(table: Table, request: Request) -> Timing:
    """The best time column: one with a date before one without, and then the first."""
    described = [describe_column(name) for name in table.names]
    date_column = next((index for index, column in enumerate(described) if column.quantity == "date"), None)
    candidates = [index for index, column in enumerate(described) if column.quantity == "time"]
    if not candidates:  # any column of full dates, whatever its name
        candidates = [
            i for i in range(min(3, len(described))) if re.search(r"\d:\d\d:\d\d", "".join(table.cells(i)[:1]))
        ]
    filled = {index: [cell for cell in table.cells(index) if not is_missing(cell)] for index in candidates}
    stamps = [index for index in candidates if filled[index] and not _numeric(filled[index])]
    numbers = [index for index in candidates if filled[index] and index not in stamps]
    unix = [index for index in numbers if dates.unix_unit(_middle(_values(table, index)))]
    # A date to the second beside a finer count of time is for people to read.
    ranked = sorted([*unix, *stamps, *numbers], key=lambda index: len(set(filled[index])) < len(filled[index]) / 2)
    if ranked:
        index = ranked[0]
        if index in stamps:
            return _dated(table, index, filled[index], date_column, request.settings)
        return _numbered(table, index, described[index].unit, request)
    if candidates and not any(table.cells(index) for index in range(len(described))):
        return Timing("none", candidates[0], US)  # no rows yet
    keys = [key(name) for name in table.names]
    if "rr_ms" in keys and not request.motion:
        return Timing("none", keys.index("rr_ms"), 1e3, summed=True)
    return by_rate(None, request.settings)


def _numeric(cells: list[str]) -> bool:
    return sum(map(is_number, cells[:5])) > len(cells[:5]) / 2


def _values(table: Table, index: int) -> Floats:
    batch = next(table.batches(Wanted({index: "number"}), Loss(), probe=True), None)
    values = batch.columns[index] if batch else np.empty(0)
    return values[np.abs(values) < 1e19]


def _middle(values: Floats) -> float:
    return float(np.sort(values)[len(values) // 2]) if len(values) else math.nan


def typical_step(times: Floats) -> float:
    """The usual step between rows, also where several rows share a time; NaN if the times never rise."""
    steps = np.diff(times)
    rising = steps[steps > 0]
    return _middle(rising) * len(rising) / max(1, int(np.sum(steps >= 0)))


def _numbered(table: Table, index: int, unit: str, request: Request) -> Timing:
    values, name = _values(table, index), quoted(table.names[index])
    value, step = _middle(values), typical_step(values)
    unit = unit or request.settings.time_unit.replace("auto", "")
    unix = dates.unix_unit(value)
    # A count of micro- or nanoseconds since a device was switched on is as large as a Unix time in a coarser unit.
    if unix and (unit == unix or not (request.motion or unit) or not step * _US_PER[unix] > 2 * US):
        return Timing("utc", index, _US_PER[unix])
    if not unit and dates.SPREADSHEET_DAYS[0] <= value < dates.SPREADSHEET_DAYS[1] and step < 2e-5:
        return Timing("wall", index, DAY_US, dates.to_us(dates.SPREADSHEET_EPOCH))
    if not unit and request.motion and step >= 0.5:
        if step == 1:
            message = f"The column {name} rises by 1 a row, which could be seconds, milliseconds or a row number."
            if request.settings.rate_hz:
                return Timing("none", index, US / request.settings.rate_hz, from_first=True)
            raise AMBIGUOUS.error(message, remedy=f"{_UNIT_REMEDY} For row numbers, set rate_hz.")
        # Between 2 Hz and 2 kHz only one unit fits.
        unit = next((name for name in ("ms", "us", "ns") if step * _US_PER[name] < US / 2), "s")
        if unix and step * _US_PER[unix] <= 3600 * US and unix != "s":
            return Timing("utc", index, _US_PER[unix])
    return Timing("none", index, _US_PER[unit or "s"])


def _dated(table: Table, index: int, cells: list[str], date_column: int | None, settings: InputSettings) -> Timing:
    if any(map(is_time_of_day, cells[:3])):
        timing = Timing("none", index, kind="time_of_day", wraps_at=DAY_US, from_first=True)
        if date_column is None or not (cells := [cell for cell in table.cells(date_column) if cell]):
            return timing
        timing = Timing("wall", index, kind="time_of_day", date_column=date_column)
    else:
        timing = Timing("wall", index)
    order = dates.settle_order(cells[:1] + cells[-1:], settings.date_order)
    try:
        moment = _first_moment(cells, order)
    except dates.AmbiguousDate as error:
        order = _order_in_file(table, index if timing.date_column is None else timing.date_column)
        if order == "auto":
            raise AMBIGUOUS.error(f"In the time column, {error}.", remedy=dates.ORDER_REMEDY) from None
        moment = _first_moment(cells, order)
    if timing.date_column is None:
        timing = replace(timing, clock="utc", kind="utc") if moment.tzinfo else replace(timing, kind="wall")
    return replace(timing, date_order=order)


def _first_moment(cells: list[str], order: DateOrder) -> datetime:
    causes = []
    for cell in cells[:5]:
        try:
            return dates.parse_datetime(cell, order)
        except dates.AmbiguousDate:
            raise
        except ValueError as error:
            causes.append(error)
    remedy = "Write times as 2025-04-03T14:30:00.010 or as seconds. A spreadsheet may have shortened them."
    raise UNREADABLE.error(f"In the time column, {causes[0]}.", remedy=remedy)


def _order_in_file(table: Table, index: int) -> DateOrder:
    """The order in which the date moves on by one day at the file's first midnight, if it has one."""

    def days(order: DateOrder) -> Iterator[Floats]:
        return (batch.columns[index] // DAY_US for batch in table.batches(Wanted({index: "wall"}, order), Loss()))

    first = None
    for both in map(np.column_stack, zip(days("dmy"), days("mdy"), strict=True)):
        both = both[~np.isnan(both).all(axis=1)]
        if len(both):
            first = both[0] if first is None else first
            if len(later := both[(both != first).any(axis=1)]):
                next_day = (later[0] - first == 1).tolist()
                return "dmy" if next_day == [True, False] else "mdy" if next_day == [False, True] else "auto"
    return "auto"
