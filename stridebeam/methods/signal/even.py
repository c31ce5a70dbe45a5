"""From samples with time stamps to evenly sampled signals."""

import numpy as np

from stridebeam.methods.kernels import fast_kernel
from stridebeam.methods.signal.filters import plain
from stridebeam.methods.signal.runs import label_runs, runs, split_at
from stridebeam.methods.signal.sampling import MAX_GAP_S as MAX_GAP_S
from stridebeam.schemas.arrays import Floats, Ints
from stridebeam.schemas.samples import ACC, GYR, US, Samples, Signal

MIN_SAMPLES = 4
# Time stamps this close to an even grid, in sample periods, are taken as rounding.
_MAX_JITTER = 0.3
_MAX_RATE_HZ = 4000


def even_signals(samples: Samples) -> list[Signal]:
    """The gapless stretches of a motion sensor's samples, whose times must rise."""
    if len(samples) < MIN_SAMPLES or not samples.has(ACC):
        return []
    acc = _vectors(samples, ACC)
    gyr = _vectors(samples, GYR) if samples.has(GYR) else None
    if _all_finite(acc) and (gyr is None or _all_finite(gyr)):
        return _stretches(samples.time_us, acc, gyr)
    keep = np.isfinite(acc).all(axis=1)
    time_us = samples.time_us[keep]
    acc = acc[keep]
    if gyr is None:
        return _stretches(time_us, acc, None)
    return _with_patchy_gyroscope(time_us, acc, gyr[keep])


def _vectors(samples: Samples, axes: tuple[str, ...]) -> Floats:
    """Three channels as a contiguous array of samples × 3."""
    if samples.channels == axes:
        return plain(samples.values)
    vectors = np.empty((len(samples), 3), np.float32)
    for axis, name in enumerate(axes):  # NumPy is slow along rows of three
        vectors[:, axis] = samples.values[:, samples.channels.index(name)]
    return vectors


def _with_patchy_gyroscope(time_us: Ints, acc: Floats, gyr: Floats) -> list[Signal]:
    """Short holes in the gyroscope are bridged; during long ones the accelerometer goes on alone."""
    present = np.asarray(np.isfinite(gyr).all(axis=1))
    keep = np.ones(len(present), bool)
    for first, last in zip(*runs(~present), strict=True):
        keep[first:last] = time_us[last - 1] - time_us[first] > MAX_GAP_S * US / 2
    time_us = time_us[keep]
    acc = acc[keep]
    gyr = gyr[keep]
    present = present[keep]
    return [
        signal
        for a, b in zip(*label_runs(present), strict=True)
        for signal in _stretches(time_us[a:b], acc[a:b], gyr[a:b] if present[a] else None)
    ]


def _stretches(time_us: Ints, acc: Floats, gyr: Floats | None) -> list[Signal]:
    if len(time_us) < MIN_SAMPLES:
        return []
    if _longest_step(time_us) <= MAX_GAP_S * US:
        return [_even(time_us, acc, gyr)]
    parts = (slice(a, b) for a, b in zip(*split_at(np.diff(time_us) > MAX_GAP_S * US), strict=True))
    return [
        _even(time_us[p], acc[p], None if gyr is None else gyr[p]) for p in parts if p.stop - p.start >= MIN_SAMPLES
    ]


def _even(time_us: Ints, acc: Floats, gyr: Floats | None) -> Signal:
    start_s = float(time_us[0]) / US
    span_us = int(time_us[-1] - time_us[0])
    period_us = span_us / (len(time_us) - 1)
    if _jitter(time_us) <= _MAX_JITTER * period_us:
        return Signal(start_s, US / period_us, acc, gyr)
    # Lost packets lengthen the mean period and bursts shorten the median one, so trust the median only near the mean.
    median_us = float(np.median(np.diff(time_us)))
    period_us = max(median_us if 0.5 * period_us < median_us < period_us else period_us, US / _MAX_RATE_HZ)
    count = round(span_us / period_us) + 1
    grid = np.arange(count) * period_us
    known = (time_us - time_us[0]).astype(float)

    def onto_grid(values: Floats) -> Floats:
        return np.column_stack([np.interp(grid, known, axis) for axis in values.T]).astype(np.float32)

    return Signal(start_s, US / period_us, onto_grid(acc), None if gyr is None else onto_grid(gyr))


def _all_finite(values: Floats) -> bool:
    return bool(np.isfinite(values).all())


def _longest_step(time_us: Ints) -> int:
    return int((time_us[1:] - time_us[:-1]).max())


@fast_kernel
def _jitter(time_us: Ints) -> float:
    """The farthest that a time stamp lies from the straight line through the first and the last."""
    period = (time_us[-1] - time_us[0]) / (len(time_us) - 1)
    worst = 0.0
    for i in range(len(time_us)):
        worst = max(worst, abs(time_us[i] - time_us[0] - i * period))
    return worst
