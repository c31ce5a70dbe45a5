"""The results of a large trial with planted gait patterns, written straight to a store.

No recording is simulated, so ten thousand subjects take a minute. A pattern is the ankle's mean stride in one simulated
gait; a subject bends it in a way of their own, and each stride adds its own warp, size and noise.
"""

from collections.abc import Iterator, Mapping
from datetime import UTC, date, datetime, time, timedelta
from functools import cache
from typing import Any

import numpy as np

from stridebeam.methods.population.shapes import to_bytes
from stridebeam.methods.symbols.symbolise import letters
from stridebeam.schemas.arrays import Floats
from stridebeam.schemas.placements import SIDES
from stridebeam.schemas.results import SHAPE_POINTS
from stridebeam.schemas.table import Row, Table
from stridebeam.schemas.tables.common import SUBJECTS
from stridebeam.schemas.tables.trial import ACTIVITY_SPANS, BOUTS, DAILY, STRIDE_SHAPES, SYMBOLS
from stridebeam.simulation.sensor import PERFECT
from stridebeam.simulation.walking import Gait, hemiparetic, simulate_walk
from stridebeam.store.tables import Partition, Store

# The severity and the leg that give each pattern. The first is the healthy group's.
PLANTED = ((0.0, "left"), (0.9, "left"), (0.9, "right"), (0.45, "left"), (0.5, "right"))
FIRST_DAY = date(2026, 3, 2)
_PHASE = np.linspace(0, 1, SHAPE_POINTS)
_LEVELS_M_S2 = (7, 9, 10.5, 12, 15, 19)


@cache
def planted_shape(pattern: int) -> Floats:
    severity, side = PLANTED[pattern]
    placement = f"{side}_ankle"
    samples, truth = simulate_walk(hemiparetic(severity), [("walking", 30)], [placement], 25, sensor=PERFECT)
    leg = truth.strides.of(side).take(slice(1, -1))
    ankle = samples[placement]
    times = leg.heel_strike_s[:, None] + np.outer(leg.next_heel_strike_s - leg.heel_strike_s, _PHASE)
    return np.column_stack([np.interp(times, ankle.time_s, ankle.values[:, axis]).mean(axis=0) for axis in (2, 0)])


def personal_shape(pattern: int, spread: float, rng: np.random.Generator) -> Floats:
    """The pattern plus slow waves, of `spread` times its own size."""
    shape = planted_shape(pattern)
    waves = np.cos(np.pi * np.outer(_PHASE, np.arange(1, 9))) @ rng.normal(size=(8, 2)) / 2
    return np.asarray(shape + spread * (shape - shape.mean(axis=0)).std() * waves)


def strides_like(shape: Floats, count: int, rng: np.random.Generator) -> Floats:
    centre = shape.mean(axis=0)
    phase = _PHASE + 0.015 * rng.normal(size=(count, 1)) * np.sin(np.pi * _PHASE)
    warped = np.stack([np.interp(phase, _PHASE, channel) for channel in (shape - centre).T], axis=2)
    noise = 0.15 * warped.std() * rng.normal(size=warped.shape)
    return np.asarray(centre + rng.uniform(0.8, 1.2, (count, 1, 1)) * warped + noise)


def write_cohort(
    store: Store,
    subjects: int,
    *,
    days: int = 1,
    strides: int = 100,
    sites: int = 4,
    patterns: int = len(PLANTED),
    spread: float = 0.2,
    seed: int = 0,
) -> dict[str, int]:
    """`strides` are those of both legs on a day. Subjects join over as many days as each stays.

    Returns each subject's planted pattern, from 0.
    """
    planted = {}
    listed = []
    for index in range(subjects):
        rng = np.random.default_rng((seed, index))
        pattern = index % patterns
        group = ("usual care", "feedback")[rng.integers(2)] if pattern else "healthy"
        person = {"subject": f"P{index + 1:05}", "site": f"Site {index // patterns % sites + 1}", "group": group}
        planted[person["subject"]] = pattern
        listed.append(person | {"timezone": "UTC", "affected_side": "left" if pattern else ""})
        shape = personal_shape(pattern, spread, rng)
        severity = PLANTED[pattern][0] * rng.uniform(0.8, 1.1)
        recovery = rng.uniform(0, 0.04 if group == "feedback" else 0.02)
        joined = index * days // subjects
        for day in range(days):
            today = FIRST_DAY + timedelta(joined + day)
            gait = hemiparetic(max(0, severity * (1 - recovery) ** day + rng.normal(0, 0.015)))
            keys = {"subject": person["subject"], "date": today.isoformat(), "timezone": "UTC"}
            start_s = datetime.combine(today, time(8), UTC).timestamp() + rng.uniform(0, 3600)
            for table, rows in _day(person, gait, shape, strides // 2, start_s, rng).items():
                store.write(table, Partition(keys["subject"], "run", keys["date"]), ({**keys, **row} for row in rows))
    store.write(SUBJECTS, Partition("", "study", "subjects"), listed)
    return planted


def _day(
    person: Row, gait: Gait, shape: Floats, count: int, start_s: float, rng: np.random.Generator
) -> Mapping[Table, list[dict[str, Any]]]:
    """A day that starts with one walk."""
    stride_s = gait.stride_time_s
    wear_min = rng.uniform(300, 720)
    walk = {"start": start_s, "end": start_s + count * stride_s, "activity": "walking"}
    daily = {
        "site": person["site"],
        "group": person["group"],
        "provisional": False,
        "wear_min": wear_min,
        "valid": wear_min >= 360,
        "steps": 2 * count,
        "walking_min": count * stride_s / 60,
        "distance_m": count * gait.stride_length_m,
        "speed_m_s": gait.speed_m_s,
        "cadence_spm": 120 / stride_s,
        "stride_length_m": gait.stride_length_m,
        "swing_symmetry": gait.swing_symmetry,
    }
    shapes = []
    symbols = []
    for side, delay_s in zip(SIDES, (0, stride_s / 2), strict=True):
        leg_shapes = strides_like(shape, count, rng)
        sensor = {"placement": f"{side}_ankle", "start": start_s + delay_s}
        events_s = (
            start_s + delay_s + stride_s * np.arange(count)[:, None] + (0, stride_s - gait.swing_s(side), stride_s)
        )
        packed = {"events_s": events_s.astype("<f8").tobytes(), "shapes": to_bytes(leg_shapes)}
        shapes.append({**sensor, "side": side, "strides": count, **packed})
        symbols.append({**sensor, **_symbols(leg_shapes, stride_s)})
        daily[f"{side}_swing_time_s"] = gait.swing_s(side)
        daily[f"{side}_swing_ratio"] = gait.swing_s(side) / stride_s
        daily[f"{side}_stride_entropy"] = gait.paresis * rng.uniform(0.6, 1)
    spans = [walk, *_rests(start_s + count * stride_s, start_s + 60 * wear_min, rng)]
    bouts = [walk | {"stride_time_s": stride_s}]
    return {DAILY: [daily], BOUTS: bouts, STRIDE_SHAPES: shapes, SYMBOLS: symbols, ACTIVITY_SPANS: spans}


def _symbols(shapes: Floats, stride_s: float) -> dict[str, Any]:
    level = np.digitize(np.linalg.norm(shapes, axis=2).ravel(), _LEVELS_M_S2)
    changes = np.flatnonzero(np.diff(level, prepend=-1))
    offsets_ms = (1000 * stride_s * changes / SHAPE_POINTS).astype("<u4")
    return {"method": "sax", "symbols": letters(level[changes]), "offsets_ms": offsets_ms.tobytes()}


def _rests(start_s: float, end_s: float, rng: np.random.Generator) -> Iterator[dict[str, Any]]:
    while start_s < end_s:
        until_s = min(end_s, start_s + rng.uniform(300, 3600))
        yield {"start": start_s, "end": until_s, "activity": ("sitting", "standing", "lying")[rng.integers(3)]}
        start_s = until_s
