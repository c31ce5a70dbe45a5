"""How well measured values (Bland and Altman) and found events agree with their references."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stridebeam.schemas.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Agreement:
    """Pairs of a measured value and its reference. A figure that needs more pairs than there are is NaN.

    Attributes:
        measured: the measured values; NaN where there is a reference but nothing was measured.
        reference: the reference values, none of them NaN.
    """

    measured: Floats
    reference: Floats

    @classmethod
    def of(cls, measurements: object, reference: object) -> "Agreement":
        measured = np.asarray(measurements, float)
        true = np.asarray(reference, float)
        return cls(measured[np.isfinite(true)], true[np.isfinite(true)])

    @property
    def pairs(self) -> Floats:
        """Pairs × (measured, reference), where both exist."""
        return np.column_stack([self.measured, self.reference])[np.isfinite(self.measured)]

    @property
    def missing(self) -> int:
        return int(np.sum(~np.isfinite(self.measured)))

    @property
    def errors(self) -> Floats:
        """Measured less reference, for each pair."""
        return self.pairs[:, 0] - self.pairs[:, 1]

    @property
    def bias(self) -> float:
        return float(self.errors.mean()) if len(self.errors) else math.nan

    @property
    def limits(self) -> tuple[float, float]:
        """The range that holds 95 % of errors, if they are normal and independent."""
        reach = 1.96 * float(self.errors.std(ddof=1)) if len(self.errors) > 1 else math.nan
        return self.bias - reach, self.bias + reach

    @property
    def mean_absolute_error(self) -> float:
        return float(np.abs(self.errors).mean()) if len(self.errors) else math.nan

    @property
    def median_absolute_error(self) -> float:
        return float(np.median(np.abs(self.errors))) if len(self.errors) else math.nan

    @property
    def icc(self) -> float:
        """ICC(2,1): absolute agreement of single measurements (Shrout and Fleiss)."""
        count = len(self.errors)
        if count < 3 or not np.ptp(self.pairs[:, 1]):
            return math.nan
        between = 2 * self.pairs.mean(axis=1).var(ddof=1)
        residual = self.errors.var(ddof=1) / 2
        methods = count * self.bias**2 / 2
        return float((between - residual) / (between + residual + 2 * (methods - residual) / count))


# Found events against reference events.


class Detection(NamedTuple):
    """Amounts, as counts or seconds: detected rightly, detected in all, and in the reference."""

    hits: float
    detected: float
    reference: float

    @property
    def precision(self) -> float:
        return self.hits / self.detected if self.detected else math.nan

    @property
    def recall(self) -> float:
        return self.hits / self.reference if self.reference else math.nan

    @property
    def f1(self) -> float:
        return 2 * self.hits / (self.detected + self.reference) if self.detected + self.reference else math.nan


def pair_events(detected_s: Floats, reference_s: Floats, within_s: float) -> tuple[Ints, Ints]:
    """Match detected events with reference events one to one, the closest first. NaN matches nothing.

    Args:
        detected_s, reference_s: times on one clock, in any order.
        within_s: how far apart the two of a pair may be.

    Returns:
        For each pair, its index in `detected_s` and its index in `reference_s`.
    """
    order = np.argsort(reference_s)
    first = np.searchsorted(reference_s[order], detected_s - within_s, side="left")
    last = np.searchsorted(reference_s[order], detected_s + within_s, side="right")
    near = [(i, int(j)) for i in np.flatnonzero(np.isfinite(detected_s)) for j in order[first[i] : last[i]]]
    pairs: dict[int, int] = {}
    taken: set[int] = set()
    for i, j in sorted(near, key=lambda pair: abs(detected_s[pair[0]] - reference_s[pair[1]])):
        if i not in pairs and j not in taken:
            pairs[int(i)] = int(j)
            taken.add(j)
    return np.array(list(pairs), int), np.array(list(pairs.values()), int)
