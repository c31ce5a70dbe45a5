"""A chart's axes: their range, ticks and label."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from stridebeam.methods.population.recovery import path_times
from stridebeam.schemas.arrays import Floats
from stridebeam.schemas.table import Row

_LONGEST_NAME = 20
LETTERS_ALONG_AXIS = 58  # fit under a chart of half the page's width


def shortened(name: str, most: int = _LONGEST_NAME) -> str:
    return name if len(name) <= most else f"{name[: most // 2 - 1]}…{name[-(most // 2) :]}"


@dataclass(frozen=True)
class Axis:
    """`start` is at the left or the bottom."""

    label: str
    start: float
    end: float
    ticks: Sequence[tuple[float, str]]
    grid: bool = True

    @classmethod
    def spanning(cls, label: str, start: float, end: float, ticks: int = 6, least_step: float = 0) -> Self:
        """With at most about `ticks` ticks, a round step apart: 1, 2 or 5 times a power of ten."""
        rough_step = max((end - start) / ticks, least_step)
        power = 10.0 ** math.floor(math.log10(rough_step))
        step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough_step * 0.999)
        values = np.arange(math.ceil(start / step), math.floor(end / step) + 1) * step
        decimals = max(0, -math.floor(math.log10(step) + 1e-9))
        return cls(label, start, end, [(value, f"{value + 0.0:,.{decimals}f}") for value in values])

    @classmethod
    def around(cls, label: str, values: ArrayLike, *, zero: bool = False) -> Self:
        """Room for all the values that are known, and for zero if asked."""
        finite = np.asarray(values, np.float64).ravel()
        finite = finite[np.isfinite(finite)]
        if zero:
            finite = np.append(finite, 0.0)
        low = float(finite.min()) if len(finite) else 0.0
        high = float(finite.max()) if len(finite) else 1.0
        margin = max(0.07 * (high - low), 0.02 * max(abs(low), abs(high))) or 1.0
        return cls.spanning(label, low if zero and low == 0 else low - margin, high + margin)

    @classmethod
    def named(cls, label: str, names: Sequence[str], most: int | None = None, *, downwards: bool = False) -> Self:
        """Name k lies at k. Only `most` of the names are written."""
        every = max(1, math.ceil(len(names) / (most or len(names) or 1)))
        ticks = [(float(k), shortened(name)) for k, name in enumerate(names) if k % every == 0]
        if downwards:
            return cls(label, len(names) - 0.5, -0.5, ticks, grid=False)
        return cls(label, -0.5, len(names) - 0.5, ticks, grid=False)

    @classmethod
    def of_days(cls, rows: Sequence[Row]) -> tuple[Self, Floats]:
        """For days, or for recordings with no clock: the axis, and where each row lies on it."""
        times = path_times(rows)
        if not rows[0]["date"]:
            names = [row["recording"] for row in rows]
            longest = min(_LONGEST_NAME, max(map(len, names)))
            return cls.named("Recording", names, LETTERS_ALONG_AXIS // (longest + 2)), times
        first = date.fromisoformat(rows[0]["date"])
        last = date.fromisoformat(rows[-1]["date"])
        last_day = int(times[-1])
        tick_days = range(0, last_day + 1, last_day // 7 + 1)
        dates = [first + timedelta(day) for day in tick_days]
        ticks = [(float((tick - first).days), f"{tick.day} {tick:%b}") for tick in dates]
        years = f"{first.year}" if first.year == last.year else f"{first.year} to {last.year}"
        return cls(f"Date ({years})", -0.6, times[-1] + 0.6, ticks, grid=False), times
