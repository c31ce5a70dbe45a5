"""A visit's average day, hour by hour: it fills gaps in wear, and lets two visits be compared over the same hours.

GGIR fills a gap with the mean of that time of day on the person's other days. So does this, by the hour, but only for
times that at least half of the days cover. One late evening is thus not copied into all the others.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from stridebeam.methods.outcomes.hourly import hourly_amounts
from stridebeam.methods.population.summaries import mean_of
from stridebeam.schemas.arrays import Floats
from stridebeam.schemas.table import Row
from stridebeam.schemas.tables.trial import BY_HOUR

# Our own limits. Two lengths of wear within _SAME of each other are equal. If one visit covers less than _EVEN of what
# the other does of an hour, they may have seen quite different parts of it.
_SAME = 0.98
_EVEN = 0.75
# For each outcome that is a sum over the day, the hourly amount that says in which hours it was gathered.
SUMS = {name: name for name in BY_HOUR if name != "wear_min"} | {
    "sleep_min": "sleep_min",
    "wb_all_sum": "bouts",
    "walkdur_all_sum": "walking_min",
    "wbsteps_all_sum": "steps",
    "turns_all_sum": "turns",
    "wb_1030_sum": "bouts_10_30s",
    "wb_10_sum": "bouts_over_10s",
    "wb_30_sum": "bouts_over_30s",
    "wb_60_sum": "bouts_over_60s",
    "freezing_episodes": "activity_freezing_min",
    "sit_to_stands": "sedentary_bouts",
    "left_arm_use_h": "waking_wear_min",
    "right_arm_use_h": "waking_wear_min",
}
# Outcomes that are one hourly amount over another.
_RATIOS = {
    "enmo_mg": ("waking_enmo_mg_min", "waking_enmo_min"),
    "speed_m_s": ("level_stride_m", "level_stride_s"),
    "cadence_spm": ("level_strides", "level_stride_s"),
    "stride_length_m": ("level_stride_m", "level_strides"),
    "stride_time_s": ("level_stride_s", "level_strides"),
}


@dataclass(frozen=True, eq=False)
class AverageDay:
    """Some days of one person. Hours are those of the clock, and NaN if the days have none.

    Attributes:
        days: rows of `daily`.
        covered_min: for each hour, the mean minutes of wear once the gaps are filled.
        filled_min: the mean minutes a day that were filled.
        filled: for each hourly amount that any day has, days × hours with the gaps filled.
        totals: for each of those, the total of each day as it was worn.
    """

    days: Sequence[Row]
    covered_min: Floats
    filled_min: float
    filled: Mapping[str, Floats]
    totals: Mapping[str, Floats]

    @classmethod
    def of(cls, days: Sequence[Row]) -> Self:
        amounts = hourly_amounts(days)
        worn_min = amounts["wear_min"]
        amounts["sleep_min"] = worn_min - amounts["waking_wear_min"]
        usual_min = np.sort(worn_min, axis=0)[len(days) // 2]
        gaps_min = np.where(worn_min < _SAME * usual_min, usual_min - worn_min, 0)
        filled = {}
        for name, by_day in amounts.items():
            has_it = np.isfinite(by_day).all(axis=1)
            if has_it.any():
                per_minute = _ratio(by_day[has_it].sum(axis=0), worn_min[has_it].sum(axis=0), 0)
                filled[name] = by_day + gaps_min * per_minute
        totals = {name: amounts[name].sum(axis=1) for name in filled}
        covered_min = (worn_min + gaps_min).mean(axis=0)
        return cls(days, covered_min, float((covered_min - worn_min.mean(axis=0)).sum()), filled, totals)

    @property
    def has_hours(self) -> bool:
        """False for recordings with no clock, and for days that an earlier release analysed."""
        return bool(np.isfinite(self.covered_min).all())

    def knows_hours_of(self, outcome: str) -> bool:
        amounts = _RATIOS.get(outcome, (SUMS.get(outcome, ""),))
        return self.has_hours and all(name in self.filled for name in amounts)

    def value(self, outcome: str, minutes: Floats | None = None) -> float:
        """The days' mean of an outcome, had each hour been worn for these `minutes`: by default `covered_min`."""
        values = np.array([day.get(outcome) for day in self.days], float)
        mean = mean_of(values.tolist())
        if math.isnan(mean) or not self.knows_hours_of(outcome):
            return mean
        if outcome in SUMS:
            has_it = np.isfinite(values + self.totals[SUMS[outcome]])
            as_worn = self.totals[SUMS[outcome]][has_it].sum()
            return mean * float(self._within(SUMS[outcome], minutes)[has_it].sum() / as_worn if as_worn > 0 else 1)
        above, below = (_ratio(self._within(name, minutes), self.totals[name], 1) for name in _RATIOS[outcome])
        return mean_of((values * _ratio(above, below, math.nan)).tolist())

    def waking_min(self, minutes: Floats) -> float:
        """How much of these minutes of wear in each hour the person was awake."""
        return float(self._within("waking_wear_min", minutes).mean())

    def _within(self, amount: str, minutes: Floats | None) -> Floats:
        """Each day's total of an hourly amount, with each hour cut to these minutes."""
        kept = 1 if minutes is None else _ratio(minutes, self.covered_min, 1)
        return np.asarray((self.filled[amount] * kept).sum(axis=1))


def _ratio(above: Floats, below: Floats, otherwise: float) -> Floats:
    return np.asarray(np.divide(above, below, out=np.full(len(above), float(otherwise)), where=below > 0))


class Shared(NamedTuple):
    """What two average days both cover.

    Attributes:
        minutes: for each of the two, the minutes of each hour to compare; None if either has no hours.
        waking_min: the waking minutes among those.
        share: the part of the longer one's waking wear that the other covers too. Without hours, the ratio of the wear.
    """

    minutes: tuple[Floats | None, Floats | None]
    waking_min: float
    share: float


def shared_hours(one: AverageDay, other: AverageDay, least_share: float) -> Shared:
    """An hour that they cover unevenly is left out, unless less than `least_share` would then remain."""
    pair = (one, other)
    if not (one.has_hours and other.has_hours):
        shorter_min, longer_min = sorted(day.value("wear_min") for day in pair)
        return Shared((None, None), math.nan, shorter_min / longer_min if longer_min else 1.0)

    def share_of(minutes: Floats) -> float:
        wholes = (day.waking_min(day.covered_min) for day in pair)
        return min(day.waking_min(minutes) / whole if whole else 1.0 for day, whole in zip(pair, wholes, strict=True))

    least_min = np.minimum(one.covered_min, other.covered_min)
    most_min = np.maximum(one.covered_min, other.covered_min)
    even_min = np.where(least_min >= _EVEN * most_min, least_min, 0)
    both_min = even_min if share_of(even_min) >= least_share else least_min
    first, second = (np.where(both_min >= _SAME * most_min, day.covered_min, both_min) for day in pair)
    return Shared((first, second), min(day.waking_min(both_min) for day in pair), share_of(least_min))
