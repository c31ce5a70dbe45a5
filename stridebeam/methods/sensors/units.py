"""The units of a motion sensor, from what gravity and turning look like.

The stated or usual unit stands unless the values plainly contradict it, so that a short or odd stretch of a recording
is read like the rest.

The rules and their limits are our own, except where a source is named.
"""

import math
from collections.abc import Iterable
from typing import Literal

import numpy as np

from stridebeam.schemas.arrays import Bools, Floats
from stridebeam.schemas.samples import GRAVITY

# To m/s², deg/s and µT.
SCALES = {
    "acc": {"m/s2": 1.0, "g": GRAVITY, "mg": GRAVITY / 1000, "cm/s2": 0.01, "mm/s2": 0.001, "ft/s2": 0.3048},
    "gyr": {"deg/s": 1.0, "rad/s": 180 / math.pi, "mdeg/s": 0.001},
    "mag": {"uT": 1.0, "nT": 0.001, "mT": 1000.0, "gauss": 100.0},
}
# The mean size of a second's acceleration. Less is a fall of several metres, and more is beyond a sprinter's foot.
POSSIBLE_G = (0.25, 8.0)
FASTEST_RAD_S = 40  # Beyond the ±2000 deg/s of most gyroscopes.
ENOUGH_SECONDS = 10  # Several strides, so that no single jump or kick decides.

_GUESSED = ("m/s2", "g", "mg")
_SECONDS_JUDGED = 64
_STILL_SD_G = 0.02  # A little above the noise of body-worn accelerometers, 0.013 g (van Hees et al. 2013).
_RESTING_G = (0.6, 1.5)  # Short of the factor of two that a wrong range setting gives.
_TURNS_ENOUGH = 120
_RESTING_NOISE = 0.03  # Between samples. As radians it would be 2 deg/s, which no gyroscope at rest shows.


def is_about_1_g(size_g: float) -> bool:
    """Whether a usual size of acceleration is that of rest or of walking, which raises it by up to a half."""
    return bool(0.85 < size_g < 1.5)


def whole_seconds(values: Floats, rate_hz: float) -> Floats:
    """Samples × channels as seconds × samples × channels, without the last part of a second."""
    rows = max(3, round(rate_hz))
    return values[: len(values) // rows * rows].reshape(-1, rows, values.shape[1])


def telling_seconds(values: Floats, rate_hz: float) -> Floats:
    """Some seconds, spread over the samples, in which the first three channels are known, not zero and not stuck.

    Returns:
        float64, seconds × samples × channels.
    """
    seconds = whole_seconds(values, rate_hz)
    telling = _telling(seconds[:: max(1, len(seconds) // _SECONDS_JUDGED)])
    if len(_with_live_axes(telling)) < ENOUGH_SECONDS:
        telling = _telling(whole_seconds(values[~np.isnan(values[:, 0])], rate_hz))
    # An axis at the end of its range would give gravity another size, even if that lasts for most of the time.
    if len(live := _with_live_axes(telling)) >= ENOUGH_SECONDS:
        telling = live
    return np.asarray(telling[:: max(1, len(telling) // _SECONDS_JUDGED)], np.float64)


def _telling(seconds: Floats) -> Floats:
    acc = seconds[:, :, :3]
    seconds = seconds[(acc[:, 0] != 0).any(axis=1) & (acc[:, -1] != 0).any(axis=1)]
    acc = seconds[:, :, :3]
    return np.asarray(seconds[(np.abs(acc) < 1e9).all(axis=(1, 2)) & (acc != acc[:, :1]).any(axis=(1, 2))])


def _with_live_axes(seconds: Floats) -> Floats:
    return np.asarray(seconds[(seconds[:, :, :3] != seconds[:, :1, :3]).any(axis=1).all(axis=1)])


def has_zeros(seconds: Floats) -> Bools:
    """Which of seconds × samples × 3 have a sample of 0, 0, 0, which devices write where they have none."""
    return np.asarray(np.any(np.all(seconds == 0, axis=2), axis=1))


def mean_sizes(seconds: Floats) -> Floats:
    """The mean length of the vectors in each of seconds × samples × 3."""
    return np.asarray(np.sqrt(np.einsum("sij,sij->si", seconds, seconds)).mean(axis=1))


def unsteadiness(seconds: Floats) -> float:
    """How much the size of a second's mean vector varies, as a share of it. Near 0 only where there is gravity."""
    low, middle, high = np.percentile(np.linalg.norm(seconds.mean(axis=1), axis=1), (25, 50, 75))
    return float((high - low) / middle) if middle > 0 else math.inf


def acceleration_unit(acc: Floats, rate_hz: float, expected: str) -> tuple[str, float]:
    """The unit in which the acceleration holds 1 g, and its usual size in that unit.

    The unit is `counts` if gravity is there but has a size that fits none, and `no_gravity` if it is not there.

    Args:
        acc: samples × 3, as they stand in the file.
        rate_hz: the sampling rate.
        expected: the stated or usual unit, a key of `SCALES["acc"]`.
    """
    seconds = telling_seconds(acc, rate_hz)
    if len(seconds):
        return unit_of_seconds(seconds, expected)
    sizes = np.linalg.norm(acc[(np.abs(acc) < 1e9).all(axis=1) & acc.any(axis=1)].astype(np.float64), axis=1)
    if len(sizes) < 3:
        return expected, 0.0
    # Less than a second, or one value throughout: only a sensor at rest tells anything.
    resting = (unit for unit in (expected, *_GUESSED) if np.all(np.abs(sizes * _to_g(unit) - 1) < 0.25))
    return next(resting, expected), float(np.median(sizes))


def unit_of_seconds(seconds: Floats, expected: str) -> tuple[str, float]:
    """As `acceleration_unit`, for one or more of `telling_seconds`."""
    sizes = mean_sizes(seconds)
    level = float(np.median(sizes))
    if len(seconds) < ENOUGH_SECONDS / 2 and POSSIBLE_G[0] * 2 < level * _to_g(expected) < POSSIBLE_G[1]:
        return expected, level
    # Movement averages out over a second; gravity does not.
    means = seconds.mean(axis=1)
    steady_sizes = np.linalg.norm(means, axis=1)
    steady = float(np.median(steady_sizes))
    spreads = np.sqrt(np.maximum(0, np.einsum("sij,sij->s", seconds, seconds) / seconds.shape[1] - steady_sizes**2))
    for unit in dict.fromkeys((expected, *_GUESSED)):
        to_g = _to_g(unit)
        at_rest_g = sizes[(spreads * to_g < _STILL_SD_G) & (sizes * to_g > POSSIBLE_G[0])] * to_g
        if len(at_rest_g) >= 3 and not _RESTING_G[0] < np.median(at_rest_g) < _RESTING_G[1]:
            continue
        # A converter's counts around 512 are as large as mg, but no axis of them comes near zero in movement.
        if unit != expected and np.median(spreads) * to_g > _STILL_SD_G and np.mean(seconds * to_g > 0.1) > 0.97:
            continue
        level_g = level * to_g
        steady_g = steady * to_g
        if unit == expected and 0.6 < level_g < 6 and 0.2 < steady_g < 2.5 and (level_g > 0.85 or steady_g > 0.45):
            return unit, level
        if 0.75 < level_g < 4 and 0.55 < steady_g < 1.8 and steady_g > level_g / 3 and unsteadiness(seconds) < 0.4:
            return unit, level
    return "counts" if steady > level / 3 and unsteadiness(seconds) < 0.4 else "no_gravity", level


def turns(seconds: Floats) -> tuple[Floats, Floats]:
    """For each of seconds × samples × 6, the degrees that gravity swings and the angle that the gyroscope turns."""
    step = max(1, seconds.shape[1] // 10)
    acc = seconds[:, : seconds.shape[1] // step * step, :3]
    tenths = acc.reshape(len(acc), acc.shape[1] // step, step, 3).mean(axis=2)
    down = tenths / np.maximum(np.linalg.norm(tenths, axis=2, keepdims=True), 1e-9)
    widest = (down @ down.transpose(0, 2, 1)).min(axis=(1, 2))
    return np.degrees(np.arccos(np.clip(widest, -1, 1))), mean_sizes(seconds[:, :, 3:])


def gyroscope_unit(stretches: Iterable[Floats], rate_hz: float) -> Literal["deg/s", "rad/s", ""]:
    """Compares how far the gyroscope turns with how far gravity swings, reading no more stretches than it must.

    Args:
        stretches: each samples × 6, acceleration and then rotation.
        rate_hz: their sampling rate.

    Returns:
        The unit, or an empty string if the sensor moves too little to show it.
    """
    ratios: list[float] = []
    is_wide = False
    for values in stretches:
        # A few wild values are damage, and say nothing about the unit.
        some = values[:: len(values) // 5000 + 1, 3:]
        if np.count_nonzero(np.abs(some) > FASTEST_RAD_S) > max(2, len(some) // 1000):
            return "deg/s"
        seconds = whole_seconds(values[np.isfinite(values).all(axis=1)], rate_hz).astype(np.float64)
        swing_deg, turned = turns(seconds)
        still = (swing_deg < 2) & seconds[:, 0, :3].any(axis=1)
        if still.any() and np.median(np.abs(np.diff(seconds[still, :, 3:], axis=1)).mean(axis=(1, 2))) > _RESTING_NOISE:
            return "deg/s"
        turning = (swing_deg > 15) & ~has_zeros(seconds[:, :, :3])
        ratios.extend((turned[turning] / swing_deg[turning]).tolist())
        # A vehicle that brakes swings gravity a little without turning the sensor; none swings it this far.
        is_wide |= bool(np.any(swing_deg[turning] > 45))
        if len(ratios) >= _TURNS_ENOUGH:
            break
    if len(ratios) < 3 and not is_wide:
        return ""
    # Body-worn sensors give about 1 in degrees, and so about 1/57 in radians. A dead gyroscope gives 0.
    return "rad/s" if 0.003 < np.median(ratios) < 0.1 else "deg/s"


def _to_g(unit: str) -> float:
    return SCALES["acc"][unit] / GRAVITY
