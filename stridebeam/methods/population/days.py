"""A day of the store, reduced to what the comparison of the whole trial needs."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from stridebeam.methods.population import shapes
from stridebeam.methods.population.normality import LegPeriods
from stridebeam.methods.symbols.model import site_of
from stridebeam.methods.symbols.periods import period_histograms
from stridebeam.methods.symbols.symbolise import codes_of
from stridebeam.schemas.arrays import Floats
from stridebeam.schemas.placements import LOWER_LEG, TRUNK, segment_of
from stridebeam.schemas.results import Symbols
from stridebeam.schemas.table import Row

_GAIT_SENSORS = (*LOWER_LEG, "thigh", *TRUNK)


@dataclass(frozen=True, eq=False)
class Leg:
    """One leg's whole strides of one day. `events_s` is strides × 3: heel strike, toe off, next heel strike."""

    placement: str
    events_s: Floats
    shapes: Floats


@dataclass(frozen=True, eq=False)
class TypicalStride:
    side: str
    sensor_site: str
    shape: Floats


@dataclass(frozen=True, eq=False)
class Digest:
    """What the comparison keeps of one day.

    Attributes:
        day: KEPT_COLUMNS, `own` from `own_outcomes_of`, and `source`, the name of the day's file in every table.
        typical: each leg's typical stride.
        periods: the histograms of its symbols' periods.
    """

    day: Row
    typical: Sequence[TypicalStride]
    periods: Sequence[LegPeriods]

    def has_walked(self, min_steps: int) -> bool:
        return bool((self.day["steps"] or 0) >= min_steps)


def legs_of(shape_rows: Iterable[Row]) -> dict[str, Leg]:
    """By side, from one day's rows of `stride_shapes`."""
    by_side: dict[str, list[Row]] = {}
    for row in shape_rows:
        by_side.setdefault(row["side"], []).append(row)
    legs = {}
    for side, rows in sorted(by_side.items()):
        strides = shapes.from_bytes(b"".join(row["shapes"] for row in rows))
        events_s = np.frombuffer(b"".join(row["events_s"] for row in rows), "<f8").reshape(-1, 3)
        if len(whole := shapes.whole(strides)):
            legs[side] = Leg(max(rows, key=lambda row: row["strides"])["placement"], events_s[whole], strides[whole])
    return legs


def symbols_of(rows: Sequence[Row]) -> Symbols:
    """One sensor's rows of the `symbols` table as one record."""
    parts = [Symbols.none()]
    for row in sorted(rows, key=lambda row: row["start"]):
        start_s = row["start"] + np.frombuffer(row["offsets_ms"], "<u4") / 1000
        parts.append(Symbols(start_s, codes_of(row["symbols"]), np.arange(len(start_s)) == 0))
    return Symbols.join(parts)


def walking_periods(symbol_rows: Sequence[Row], bouts: Sequence[Row]) -> list[tuple[str, Floats]]:
    """The kind of sensor and the period histograms of a day's level walking.

    They are those of each lower-leg sensor, or failing those of the thigh and trunk.
    """
    sensors = sorted({(row["placement"], row["method"]) for row in symbol_rows})
    sensors = [sensor for sensor in sensors if segment_of(sensor[0]) in _GAIT_SENSORS]
    walks = [bout for bout in bouts if bout["activity"] == "walking"]
    periods = []
    for placement, method in [sensor for sensor in sensors if segment_of(sensor[0]) in LOWER_LEG] or sensors:
        symbols = symbols_of([row for row in symbol_rows if (row["placement"], row["method"]) == (placement, method)])
        parts = [period_histograms(symbols, np.array([b["start"], b["end"]]), b["stride_time_s"]) for b in walks]
        if parts:
            periods.append((f"{method} {site_of(placement)}", np.sum(parts, axis=0)))
    return periods
