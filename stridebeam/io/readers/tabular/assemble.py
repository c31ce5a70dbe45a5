"""A table as a recording: its times, its channels and their units."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from stridebeam.io.readers.checks import check_rate
from stridebeam.io.readers.loss import Loss
from stridebeam.io.readers.recording import Recording, Request
from stridebeam.io.readers.tabular.channels import Selection, select_channels
from stridebeam.io.readers.tabular.columns import SCALES, describe_column
from stridebeam.io.readers.tabular.table import Kind, Table, Wanted
from stridebeam.io.readers.tabular.timing import Timer, Timing, find_timing, typical_step
from stridebeam.io.readers.tabular.units import acceleration_unit, gyroscope_unit
from stridebeam.schemas.codes.readers import AMBIGUOUS, CHANNEL_LEFT_OUT, NO_GRAVITY, UNIT_INFERRED
from stridebeam.schemas.problems import Report
from stridebeam.schemas.samples import ACC, GRAVITY, GYR, US, Samples

_LATEST_US = 7e15  # the year 2191
_LARGEST_MOTION, _LARGEST = 1e7, 1e30


@dataclass(frozen=True)
class Rows:
    """Reads a table's chosen columns as samples. `scales` multiplies the channels that it names."""

    table: Table
    timing: Timing
    columns: dict[str, int]
    scales: dict[str, float]

    def read(self, loss: Loss, *, probe: bool = False) -> Iterator[Samples]:
        kinds: dict[int, Kind] = dict.fromkeys(self.columns.values(), "value")
        wanted = Wanted({**kinds, **self.timing.wanted.kinds}, self.timing.date_order)
        timer, channels = Timer(self.timing), tuple(self.columns)
        largest = _LARGEST_MOTION if ACC[0] in channels else _LARGEST
        for batch in self.table.batches(wanted, loss, probe=probe):
            values = np.empty((len(batch.columns[self.columns[channels[0]]]), len(channels)), np.float32)
            if not len(values):
                continue
            with np.errstate(over="ignore", invalid="ignore"):
                for place, (name, index) in enumerate(self.columns.items()):
                    np.multiply(batch.columns[index], self.scales.get(name, 1.0), out=values[:, place])
                times = timer.times_us(batch, len(values))
            clean = -largest < values.min() and values.max() < largest and np.abs(times).max() < _LATEST_US
            if clean and batch.damaged is None:
                loss.add(len(values))
            else:
                wild, timed = np.abs(values) >= largest, np.abs(times) < _LATEST_US
                values[wild] = np.nan
                lost = wild.any(axis=1) | (~timed & ~np.isnan(values).all(axis=1))
                lost |= False if batch.damaged is None else batch.damaged
                loss.add(int(np.sum(timed & ~lost)), int(lost.sum()), int(lost.argmax()))
                times, values = times[timed], values[timed]
            yield Samples(times.astype(np.int64), channels, values)

    def start(self, *, long: bool = False) -> Samples:
        """The first few hundred samples, or with `long` the first few thousand."""
        empty = Samples(np.empty(0, np.int64), tuple(self.columns), np.empty((0, len(self.columns)), np.float32))
        return next(self.read(Loss(), probe=not long), empty)


def table_recording(
    table: Table, request: Request, format: str, timing: Timing | None = None, *, counts_per_g: float | None = None
) -> Recording:
    """`timing` and `counts_per_g` are for formats that fix them; otherwise they come from the table and settings."""
    selection = select_channels(table, request)
    timing = timing or find_timing(table, request)
    columns = {name: i for name, i in selection.columns.items() if timing.summed or i not in timing.wanted.kinds}
    rows = Rows(table, timing, columns, {})
    start = rows.start()
    step_us = typical_step(start.time_s) * US
    rate_hz = US / step_us if step_us > 0 else math.nan
    if len(start) >= 10 and rate_hz > 0:
        check_rate(rate_hz, motion=request.motion)
    units = {name: describe_column(table.names[index]).unit for name, index in columns.items()}
    for name, unit in units.items():
        rows.scales[name] = SCALES.get(name.removeprefix("free_")[:3], {}).get(unit, 1.0)
    if start.has(ACC):
        _scale_acceleration(rows, start, rate_hz, units[ACC[0]], counts_per_g, request, selection)
    if GYR[0] in columns and not units[GYR[0]] and request.settings.gyr_unit != "auto":
        rows.scales.update(dict.fromkeys(GYR, SCALES["gyr"][request.settings.gyr_unit]))
    unsure = GYR[0] in columns and start.has(ACC) and not units[GYR[0]] and request.settings.gyr_unit == "auto"

    def pieces(report: Report) -> Iterator[Samples]:
        for note in selection.notes:
            report(note)
        loss, to_degrees = Loss(table.row_name), None if unsure and rate_hz > 0 else 1.0
        for piece in rows.read(loss):
            if to_degrees is None:
                to_degrees = _gyroscope_scale(piece, rows, rate_hz, report)
            if to_degrees != 1:
                piece.columns(GYR)[:] *= to_degrees
            yield piece
        loss.tell(report, step_us / US if step_us > 0 else 0.0)

    return Recording(format, timing.clock, pieces, sensors=selection.sensors)


def _scale_acceleration(
    rows: Rows,
    start: Samples,
    rate_hz: float,
    stated: str,
    counts_per_g: float | None,
    request: Request,
    selection: Selection,
) -> None:
    settings, unscaled = request.settings, replace(rows, scales={})
    told = stated or settings.acc_unit.replace("auto", "")
    expected, rate_hz = told or "m/s2", min(rate_hz, 1000) if rate_hz > 0 else 100
    unit, level = ("counts", 0.0) if counts_per_g else acceleration_unit(start.columns(ACC), rate_hz, expected)
    if not counts_per_g and (unit != expected or not level or len(start) < rate_hz):
        unit, level = acceleration_unit(unscaled.start(long=True).columns(ACC), rate_hz, expected)
    if not counts_per_g and not stated and unit in ("counts", "mg"):
        counts_per_g = settings.counts_per_g
    if counts_per_g:
        rows.scales.update(dict.fromkeys(ACC, GRAVITY / counts_per_g))
        if GYR[0] in rows.columns and not describe_column(rows.table.names[rows.columns[GYR[0]]]).unit:
            selection.notes.append(CHANNEL_LEFT_OUT.problem("The gyroscope is in counts of an unknown size."))
            for name in GYR:
                del rows.columns[name]
        return
    if unit in ("counts", "no_gravity"):
        if request.motion and unit == "counts":
            message = f"The acceleration is about {level:,.0f} in size, which is not gravity in m/s², g or mg."
            raise AMBIGUOUS.error(message, remedy="If these are counts, set counts_per_g under [input] in study.toml.")
        if request.motion:
            message = f"The acceleration is about {level:.2g} {expected} in size, and has no gravity in it."
            raise NO_GRAVITY.error(message)
        unit = expected
    if unit != expected:
        message = f"The acceleration is about {level:.4g} in size, so it was read as {unit} and not {expected}."
        selection.notes.append(UNIT_INFERRED.problem(message))
    if unit != stated:
        rows.scales.update(dict.fromkeys(ACC, SCALES["acc"][unit]))


def _gyroscope_scale(first: Samples, rows: Rows, rate_hz: float, report: Report) -> float:
    """Reads ahead only if the first piece does not settle the unit."""
    pieces = itertools.chain([first], itertools.islice(rows.read(Loss()), 1, None))
    unit = gyroscope_unit(((piece.columns(ACC), piece.columns(GYR)) for piece in pieces), rate_hz)
    if unit != "deg/s":
        report(UNIT_INFERRED.problem("The gyroscope turns far less than the sensor tilts, so it was read as rad/s."))
    return SCALES["gyr"][unit]
