"""The rows of the tables that list what was found: symbols, strides, shapes, activities, nights and excerpts."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise

import numpy as np

from stridebeam.methods.outcomes.bouts import Walking
from stridebeam.methods.outcomes.measures import Walks
from stridebeam.methods.outcomes.movement import Activities
from stridebeam.methods.sensors.review import CalibratedDay
from stridebeam.methods.signal import spans
from stridebeam.methods.signal.runs import split_at
from stridebeam.methods.sleep.nights import Night
from stridebeam.methods.symbols.symbolise import letters
from stridebeam.schemas.arrays import Array, Floats
from stridebeam.schemas.days import Day
from stridebeam.schemas.placements import SIDES
from stridebeam.schemas.results import Symbols
from stridebeam.schemas.table import ColumnRows, Row
from stridebeam.schemas.windows import EXCERPT_RATE_HZ, EXCERPT_S, Excerpts, Spans

# Neighbouring windows may disagree on where a stretch opens, so a long pause parts symbols too.
_SYMBOL_PAUSE_S = 30


def symbol_rows(placement: str, symbols: Symbols, method: str) -> Iterator[Row]:
    """A row for each stretch of one sensor's symbols. `method` names the alphabet."""
    if not len(symbols):
        return
    text = letters(symbols.code)
    for first, last in zip(*split_at(symbols.opens[1:] | (np.diff(symbols.start_s) > _SYMBOL_PAUSE_S)), strict=True):
        start_s = symbols.start_s[first:last]
        yield {
            "placement": placement,
            "start": float(start_s[0]),
            "method": method,
            "symbols": text[first:last],
            "offsets_ms": np.rint((start_s - start_s[0]) * 1000).astype("<u4").tobytes(),
        }


def stride_rows(walking: Walking) -> ColumnRows:
    columns = {
        "side": walking.side,
        "placement": walking.placement,
        "heel_strike": walking.heel_strike_s,
        "toe_off": walking.toe_off_s,
        "next_heel_strike": walking.next_heel_strike_s,
        "length_m": walking.length_m,
        "speed_m_s": walking.length_m / walking.stride_time_s,
        "activity": walking.activity,
    }
    return ColumnRows({}, columns)


def shape_rows(bouts: Walks, starts_s: Floats) -> list[Row]:
    """For each bout in turn, a row for each sensor's whole, level strides. `starts_s` has each bout's start."""
    swings = bouts.swings
    events_s = np.column_stack((swings.heel_strike_s, swings.toe_off_s, swings.next_heel_strike_s)).astype("<f8")
    usable = (swings.activity == "walking") & ~np.isnan(swings.heel_strike_s + swings.toe_off_s + swings.shape[:, 0, 0])
    rows: list[Row] = []
    for side in SIDES:
        of_side = usable & (swings.side == side)
        for placement in sorted(set(swings.placement[of_side])):
            chosen = np.flatnonzero(of_side & (swings.placement == placement))
            edges = np.searchsorted(bouts.walk[chosen], np.arange(bouts.count + 1)).tolist()
            for start_s, (first, last) in zip(starts_s.tolist(), pairwise(edges), strict=True):
                in_bout = chosen[first:last]
                row = {
                    "side": side,
                    "placement": placement,
                    "start": start_s,
                    "strides": len(in_bout),
                    "events_s": events_s[in_bout].tobytes(),
                    "shapes": swings.shape[in_bout].astype("<f2", copy=False).tobytes(),
                }
                rows.append(row)
    return sorted((row for row in rows if row["strides"]), key=lambda row: row["start"])


def activity_rows(activities: Activities) -> ColumnRows:
    names = np.array(activities.classes)[activities.labels]
    return ColumnRows({}, {"start": activities.times.start_s, "end": activities.times.end_s, "activity": names})


def bout_rows(columns: Mapping[str, Array]) -> ColumnRows:
    """The day's bouts, numbered."""
    return ColumnRows({}, {"bout": np.arange(len(columns.get("start", ()))) + 1, **columns})


def night_rows(nights: Sequence[Night], asleep: Spans, day: Day) -> Iterator[Row]:
    """A row for each main sleep that ends in the day. `asleep` is from `sleep_time`."""
    for night in (night for night in nights if day.start_s < night.end_s <= day.end_s):
        sleep = spans.between(asleep, night.start_s, night.end_s)
        sleep_min = spans.seconds(sleep) / 60
        row = {
            "start": night.start_s,
            "end": night.end_s,
            "sleep_min": sleep_min,
            "awake_min": night.worn_min - sleep_min,
            "efficiency": sleep_min / night.worn_min,
            "wakings": len(sleep) - 1,
            "complete": night.is_complete,
            "placement": night.placement,
            "checked_as_sleep": night.is_checked,
        }
        yield row | ({"in_bed": night.in_bed_s[0], "out_of_bed": night.in_bed_s[1]} if night.in_bed_s else {})


def calibration_row(placement: str, calibrated: CalibratedDay) -> Row:
    fit = calibrated.fit
    row = {
        "placement": placement,
        "calibrated": calibrated.holds,
        "error_before_mg": 1000 * fit.error_before_g,
        "positions": fit.positions,
        "days": calibrated.days,
        "settled_alone": not calibrated.wants_more,
        "rests": calibrated.rests.astype("<f4").tobytes(),
    }
    if calibrated.holds:
        row["error_after_mg"] = 1000 * fit.error_after_g
        row |= {f"gain_{axis}": gain for axis, gain in zip("xyz", fit.gain.tolist(), strict=True)}
        row |= {f"offset_{axis}_mg": 1000 * offset for axis, offset in zip("xyz", fit.offset_g.tolist(), strict=True)}
    return row


def excerpt_rows(excerpts: Mapping[str, Excerpts], walking_s: Floats) -> Iterator[Row]:
    """One excerpt of level walking for each sensor, at the same time for as many of them as possible.

    Args:
        excerpts: by placement.
        walking_s: the heel strikes of level walking, in order.
    """
    usable = {}
    for placement, sensor_excerpts in excerpts.items():
        starts_s = sensor_excerpts.start_s
        strides = np.searchsorted(walking_s, starts_s + EXCERPT_S) - np.searchsorted(walking_s, starts_s)
        if (strides >= 2).any():
            usable[placement] = sensor_excerpts.take(strides >= 2)
    votes = Counter(time_s for sensor_excerpts in usable.values() for time_s in sensor_excerpts.start_s.tolist())
    best = sorted(time_s for time_s, count in votes.items() if count == max(votes.values()))
    for placement, sensor_excerpts in usable.items():
        nearest = int(np.abs(sensor_excerpts.start_s - best[len(best) // 2]).argmin())
        present = ~np.isnan(sensor_excerpts.acc[nearest, :, 0])
        acc = sensor_excerpts.acc[nearest, present]
        gyr = sensor_excerpts.gyr[nearest, present]
        yield {
            "placement": placement,
            "start": float(sensor_excerpts.start_s[nearest]),
            "rate_hz": float(EXCERPT_RATE_HZ),
            "acc": acc.astype("<f2").tobytes(),
            "gyr": b"" if np.isnan(gyr).all() else gyr.astype("<f2").tobytes(),
        }
