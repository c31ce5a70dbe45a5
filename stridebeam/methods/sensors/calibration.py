"""Gravity calibration: at rest an accelerometer must read 1 g, whichever way up it is (van Hees et al. 2014).

The paper asks for rests on all sides of the sphere, which a leg or a trunk seldom gives. Here a gain and an offset for
each axis are drawn towards those of a usual sensor, and the fit says how far it can be trusted in each direction.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from stridebeam.methods.sensors.epochs import is_moving
from stridebeam.schemas.arrays import Bools, Floats
from stridebeam.schemas.placements import LOWER_LEG, segment_of
from stridebeam.schemas.results import Strides
from stridebeam.schemas.samples import GRAVITY
from stridebeam.schemas.windows import EXCESS_KNOTS_G, Epochs

# In g: the error that a good calibration leaves, from the paper.
GOOD_FIT_G = 0.01
# With more doubt than this, a day asks for the rests of the sensor's other days.
SETTLED_G = GOOD_FIT_G / 2
# Wider than the paper's 13 mg, since some sensors' noise is more than that. It shortens the mean by under 1 mg.
_RESTING_SD_G = 0.03
# Rests are pooled in positions some 30° apart, so that a week on a table counts as one.
_POSITION_GRID = 2
# What is usual in new sensors, and how well one position is known, in g.
_USUAL_GAIN, _USUAL_AXIS_GAIN, _USUAL_OFFSET_G, _POSITION_NOISE_G = 0.02, 0.015, 0.025, 0.002
# A position this far from the fit of the others is a fault, or another device's.
_OUTLIER_G = 0.04
# Beyond these the range or the unit is wrong, and not the calibration.
_PLAUSIBLE_LEVEL = (0.5, 2.0)
# A larger error than this changes which strides and activities are found, so it cannot wait for the day's summary.
_GROSS_ERROR = 0.05
# The cosine of 30°: a rest in the posture of the movement around it.
_SAME_POSTURE = 0.87
# By how many per cent a stride grows when the sensor reads 1 % high, measured on the stroke treadmill set: 0.3 to 1.0
# where it is integrated or at the foot, and 1.3 to 3.3 at the shank without a gyroscope.
_GROWTH, _GROWTH_WITHOUT_GYROSCOPE = 0.7, 2.0
_PRIOR_PRECISION = np.linalg.inv(
    np.diag(np.repeat([_USUAL_AXIS_GAIN, _USUAL_OFFSET_G], 3) ** 2) + np.pad(np.full((3, 3), _USUAL_GAIN**2), (0, 3))
)


@dataclass(frozen=True, eq=False)
class Calibration:
    """The true acceleration is `gain` × (reading + `offset_g`), with one value of each for an axis.

    Attributes:
        positions: in how many the sensor was seen at rest.
        error_before_g, error_after_g: how far from 1 g it read in those, on average; NaN without any.
        covariance: 6 × 6, of the gains and then the offsets.
    """

    gain: Floats
    offset_g: Floats
    positions: int
    error_before_g: float
    error_after_g: float
    covariance: Floats

    def doubt_g(self, epochs: Epochs) -> float:
        """The error that may be left, on average, in the directions in which the sensor was during these epochs."""
        if not self.positions or not len(epochs):
            return np.inf
        up = _unit(epochs.mean)
        slope = np.hstack((up**2, up))
        return float(np.sqrt(((slope @ self.covariance) * slope).sum(axis=1)).mean())

    def holds_for(self, epochs: Epochs, limit_g: float = GOOD_FIT_G) -> bool:
        """Whether it fits its rests, and leaves no more doubt than the limit in these epochs."""
        return self.error_after_g < GOOD_FIT_G and self.doubt_g(epochs) < limit_g

    def error_g(self, rests: Floats) -> Floats:
        """How far from 1 g each of positions × 3 is once it is corrected."""
        return np.asarray(np.abs(np.linalg.norm(self.gain * (rests + self.offset_g), axis=1) - 1))

    def scale(self, epochs: Epochs) -> Floats:
        """For each epoch, the factor by which the correction changes the root mean square of the acceleration."""
        mean_g = epochs.mean.astype(float) / GRAVITY
        variance = (epochs.sd.astype(float) / GRAVITY) ** 2
        corrected = ((mean_g + self.offset_g) ** 2 + variance) @ self.gain**2
        return np.asarray(np.sqrt(corrected / np.maximum((mean_g**2 + variance).sum(axis=1), 1e-6)))


AS_RECORDED = Calibration(np.ones(3), np.zeros(3), 0, np.nan, np.nan, np.zeros((6, 6)))


def rests_of(epochs: Epochs) -> Floats:
    """Positions × 3, in g: the mean reading in each position in which the sensor rested."""
    is_resting = _is_resting(epochs)
    # A value that is repeated, as in idle sleep, is one sample with all its noise. A coarse sensor may have no other.
    is_measured = is_resting & (epochs.high != epochs.low).any(axis=1)
    return _pooled(epochs.mean[is_measured if is_measured.any() else is_resting].astype(float) / GRAVITY)


def fit_calibration(rests: Floats) -> Calibration:
    """The likeliest gains and offsets, from positions × 3 in g."""
    sizes = np.linalg.norm(rests, axis=1)
    rests = rests[(sizes > _PLAUSIBLE_LEVEL[0]) & (sizes < _PLAUSIBLE_LEVEL[1])]
    if not len(rests):
        return AS_RECORDED
    calibration = _fit(rests)
    for _ in range(len(rests) // 5):
        errors_g = calibration.error_g(rests)
        if errors_g.max() < _OUTLIER_G:
            break
        rests = np.delete(rests, errors_g.argmax(), axis=0)
        calibration = _fit(rests)
    return calibration


def with_other_days(own: Floats, worn: Epochs, lent: Iterable[Floats]) -> tuple[Calibration, int]:
    """A day's calibration, and how many other days it took.

    Args:
        own: the day's `rests_of`.
        worn: the epochs that it has to hold for.
        lent: the rests of the recording's other days, the nearest first. They are added until the fit is settled. A day
            that does not agree with the others came from another device, and is passed over.
    """
    rests = own
    calibration = fit_calibration(rests)
    days = 0
    for more in lent:
        if calibration.holds_for(worn, SETTLED_G):
            break
        pooled = np.vstack((rests, more))
        wider = fit_calibration(pooled)
        if len(more) and all(wider.error_g(part).mean() < GOOD_FIT_G for part in (own, more) if len(part)):
            rests = pooled
            calibration = wider
            days += 1
    return calibration, days


def enmo_mg(epochs: Epochs, calibration: Calibration) -> Floats:
    """Epochs × 2: the calibrated ENMO of each five seconds; NaN where those have no samples."""
    scale = calibration.scale(epochs)[:, None]
    from_pivot_g = 1 / scale - epochs.pivot_g
    below = (np.searchsorted(EXCESS_KNOTS_G, from_pivot_g) - 1).clip(0, len(EXCESS_KNOTS_G) - 2)
    share = (from_pivot_g - EXCESS_KNOTS_G[below]) / np.diff(EXCESS_KNOTS_G)[below]
    low_mg, high_mg = (np.take_along_axis(epochs.excess_mg, (below + k)[..., None], 2)[..., 0] for k in (0, 1))
    return np.asarray(scale * np.maximum((1 - share) * low_mg + share * high_mg, 0))


def gross_level(epochs: Epochs) -> float:
    """What a window's sensor reads for gravity in the posture of its movement, in g; 1 unless that is far off."""
    moving = is_moving(epochs)
    resting = epochs.mean[_is_resting(epochs)] / GRAVITY
    if not moving.any() or not len(resting):
        return 1.0
    alike = resting[_unit(resting) @ _unit(epochs.mean[moving].sum(axis=0)) > _SAME_POSTURE]
    sizes = np.linalg.norm(alike, axis=1)
    # Rests that disagree show a fault, and not a gain.
    if not len(sizes) or np.ptp(sizes) > _GROSS_ERROR:
        return 1.0
    level = float(np.median(sizes))
    return level if abs(level - 1) > _GROSS_ERROR and _PLAUSIBLE_LEVEL[0] < level < _PLAUSIBLE_LEVEL[1] else 1.0


def with_true_lengths(strides: Strides, epochs: Epochs, calibration: Calibration, placement: str) -> Strides:
    """A lower leg's strides, with what is left of the sensor's error taken out of their lengths."""
    if segment_of(placement) not in LOWER_LEG or not len(strides) or not len(epochs):
        return strides
    around = epochs.take((np.searchsorted(epochs.start_s, strides.next_heel_strike_s, "right") - 1).clip(0))
    at_rest = replace(around, mean=GRAVITY * _unit(around.mean), sd=np.zeros_like(around.sd))
    is_integrated = around.gyroscope | (segment_of(placement) == "foot")
    growth = np.where(is_integrated, _GROWTH, _GROWTH_WITHOUT_GYROSCOPE)
    return replace(strides, length_m=strides.length_m * (around.level * calibration.scale(at_rest)) ** growth)


def _is_resting(epochs: Epochs) -> Bools:
    return np.asarray((epochs.sd.max(axis=1, initial=0) < _RESTING_SD_G * GRAVITY) & epochs.mean.any(axis=1))


def _unit(vectors: Floats) -> Floats:
    return np.asarray(vectors / (np.linalg.norm(vectors, axis=-1, keepdims=True) + 1e-9))


def _pooled(readings: Floats) -> Floats:
    """One reading for each position. Size and direction are averaged apart, since a mean of vectors is too short."""
    up = _unit(readings)
    cells = np.rint(up * _POSITION_GRID) @ (2 * _POSITION_GRID + 1) ** np.arange(3)
    _, position, counts = np.unique(cells, return_inverse=True, return_counts=True)
    directions = np.column_stack([np.bincount(position, axis) for axis in up.T])
    sizes = np.bincount(position, np.linalg.norm(readings, axis=1)) / counts
    # As they are stored, so that a day lends the same in any run.
    return (_unit(directions.astype(float)) * sizes[:, None]).astype(np.float32).astype(float)


def _fit(rests: Floats) -> Calibration:
    """Gauss-Newton on the distance to the sphere, from the one gain that suits most positions."""
    sizes = np.linalg.norm(rests, axis=1)
    usual = np.concatenate((np.full(3, 1 / np.median(sizes)), np.zeros(3)))
    estimate = usual.copy()
    for _ in range(5):
        gain = estimate[:3]
        moved = rests + estimate[3:]
        size = np.linalg.norm(gain * moved, axis=1, keepdims=True)
        slope = np.hstack((moved**2 * gain, moved * gain**2)) / size / _POSITION_NOISE_G
        precision = slope.T @ slope + _PRIOR_PRECISION
        pull = slope.T @ (1 - size[:, 0]) / _POSITION_NOISE_G + _PRIOR_PRECISION @ (usual - estimate)
        estimate += np.linalg.solve(precision, pull)
    before_g = float(np.abs(sizes - 1).mean())
    # A sensor that is right in several positions is likely to be right in the others.
    mistrust = min(max(before_g / _USUAL_OFFSET_G, 1 / len(rests)), 1)
    fitted = Calibration(estimate[:3], estimate[3:], len(rests), before_g, 0, mistrust**2 * np.linalg.inv(precision))
    return replace(fitted, error_after_g=float(fitted.error_g(rests).mean()))
