"""The symbol periods of healthy walking, at any speed.

Sant'Anna (2012, 4.4) compares everybody with one reference. But speed changes the symbols of healthy people too, so a
slow walker is then far from it for being slow. Here each bin of the histograms is a straight line in walking speed,
fitted to the reference walkers by ridge regression.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from stridebeam.schemas.arrays import Floats

# In (m/s)²: about what one walker adds to the summed squares of a group's speeds. A few people at one speed say
# nothing of a slope, and this keeps theirs flat.
_RIDGE = 0.05
# Multiples of these add up exactly, so a reference is the same in whatever order its walkers are merged.
_SHARE_STEP = 2.0**-30
_SPEED_STEP_M_S = 2.0**-8


@dataclass(frozen=True, eq=False)
class Reference:
    """Healthy walking.

    Attributes:
        shares: letters × bins, the share of the periods in each bin at `speed_m_s`.
        slope: letters × bins, how much each share grows with 1 m/s.
        speed_m_s: the walkers' mean speed.
    """

    shares: Floats
    slope: Floats
    speed_m_s: float

    def at(self, speed_m_s: float | Floats) -> Floats:
        """The shares at this speed, or at the walkers' own if it is NaN. Several speeds give a stack of them."""
        faster_m_s = np.where(np.isnan(speed_m_s), 0, speed_m_s - self.speed_m_s)
        return np.asarray(np.maximum(self.shares + self.slope * faster_m_s[..., None, None], 0))


@dataclass(frozen=True, eq=False)
class WalkerSums:
    """The sums that a Reference is fitted to. Walkers can be added and taken away, and each weighs the same.

    Attributes:
        speeds: the sums of 1, the speed and its square; shape (3,).
        shares: the sums of the shares, and of the shares times the speed; shape (2, letters, bins).
    """

    speeds: Floats
    shares: Floats

    @classmethod
    def of(cls, histograms: Sequence[Floats], speeds_m_s: Sequence[float]) -> Self:
        """One person, from the period histograms and the speed of each of their walks."""
        counts = np.array(histograms, np.float64)
        shares = np.round(counts.sum(axis=0) / counts.sum() / _SHARE_STEP) * _SHARE_STEP
        speed_m_s = np.average(speeds_m_s, weights=counts.sum(axis=(1, 2)))
        speed_m_s = np.round(speed_m_s / _SPEED_STEP_M_S) * _SPEED_STEP_M_S
        return cls(np.array([1, speed_m_s, speed_m_s**2]), np.array([shares, shares * speed_m_s]))

    @property
    def walkers(self) -> int:
        return int(self.speeds[0])

    def __add__(self, other: Self) -> Self:
        return type(self)(self.speeds + other.speeds, self.shares + other.shares)

    def __sub__(self, other: Self) -> Self:
        return type(self)(self.speeds - other.speeds, self.shares - other.shares)

    def fit(self) -> Reference:
        mean_m_s = self.speeds[1] / self.walkers
        squares = self.speeds[2] - self.walkers * mean_m_s**2
        slope = (self.shares[1] - mean_m_s * self.shares[0]) / (squares + _RIDGE)
        return Reference(self.shares[0] / self.walkers, slope, float(mean_m_s))
