"""Symbolic normality against the trial's own reference group, at a like speed (Sant'Anna 2012, 3.3.4 and 4.4)."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from stridebeam.methods.population.summaries import mean_of
from stridebeam.methods.symbols.periods import MIN_PERIODS, distance_from
from stridebeam.methods.symbols.reference import WalkerSums
from stridebeam.schemas.arrays import Floats


class LegPeriods(NamedTuple):
    """One sensor's period histograms (letters × bins) on one day, and that day's walking speed.

    `kind` names the alphabet and where the sensor sat. Only histograms of one kind can be compared.
    """

    kind: str
    histograms: Floats
    speed_m_s: float


@dataclass(eq=False)
class ReferenceGroup:
    """The reference group's walking, for each kind of sensor."""

    sums: dict[str, WalkerSums] = field(default_factory=dict)

    def add(self, legs: Iterable[LegPeriods]) -> None:
        """Take in all of one subject's legs and days."""
        self.merge(ReferenceGroup(_one_subject(legs)))

    def merge(self, other: "ReferenceGroup") -> None:
        for kind, sums in other.sums.items():
            self.sums[kind] = self.sums[kind] + sums if kind in self.sums else sums

    def without(self, legs: Iterable[LegPeriods]) -> "ReferenceGroup":
        """The group as it would be had this subject never been added."""
        others = self.sums | {kind: self.sums[kind] - sums for kind, sums in _one_subject(legs).items()}
        return ReferenceGroup({kind: sums for kind, sums in others.items() if sums.walkers})

    def score(self, legs: Sequence[LegPeriods]) -> float:
        """The mean of the legs' distances, from 0 to 100; NaN if no leg has both a reference and enough walking."""
        comparable = (leg for leg in legs if leg.kind in self.sums)
        distances = (distance_from(self.sums[leg.kind].fit(), leg.histograms, leg.speed_m_s) for leg in comparable)
        return mean_of(map(float, distances))


def _one_subject(legs: Iterable[LegPeriods]) -> dict[str, WalkerSums]:
    by_kind: dict[str, list[LegPeriods]] = {}
    for leg in legs:
        if math.isfinite(leg.speed_m_s):
            by_kind.setdefault(leg.kind, []).append(leg)
    return {
        kind: WalkerSums.of([leg.histograms for leg in days], [leg.speed_m_s for leg in days])
        for kind, days in by_kind.items()
        if sum(leg.histograms.sum() for leg in days) >= MIN_PERIODS
    }
