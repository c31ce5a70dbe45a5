"""Filters without delay, along the first axis. Each takes any length and returns float64 of the same shape."""

import math

import numpy as np

from stridebeam.methods.kernels import kernel
from stridebeam.schemas.arrays import Array, Floats, Ints


def plain(values: Array, dtype: type = np.float32) -> Floats:
    """The values as a contiguous, writeable array of one type, so that a kernel is compiled only once."""
    values = np.ascontiguousarray(values, dtype)
    return values if values.flags.writeable else values.copy()


def lowpass(values: Array, rate_hz: float, cutoff_hz: float) -> Floats:
    """Second-order Butterworth, forwards and backwards. A cutoff at or above half the rate changes nothing.

    Away from the ends this is SciPy's `sosfiltfilt`. benchmarks/speed/kernels.py shows what that would cost.

    Args:
        values: samples, or samples × channels.
        rate_hz: the sampling rate.
        cutoff_hz: where the two passes together halve the amplitude.
    """
    if cutoff_hz >= 0.49 * rate_hz:
        return np.array(values, np.float64)
    smooth = np.array(values, np.float64, order="C")
    if smooth.size:
        _butterworth(smooth.reshape(len(smooth), -1), cutoff_hz / rate_hz)
    return smooth


def highpass(values: Array, rate_hz: float, cutoff_hz: float) -> Floats:
    """What `lowpass` with the same arguments takes away."""
    return np.asarray(values - lowpass(values, rate_hz, cutoff_hz))


def moving_mean(values: Array, width: int) -> Floats:
    """The mean of the `width // 2` samples on each side and the sample itself; of fewer at the ends.

    SciPy's `uniform_filter1d` is as quick, but has no such ends, and importing it would slow every start.
    """
    means = np.empty(np.shape(values))
    if means.size:
        _moving_mean(plain(values, np.float64).reshape(len(means), -1), int(width) // 2, means.reshape(len(means), -1))
    return means


def moving_std(values: Array, width: int) -> Floats:
    """The standard deviation over the same samples as `moving_mean`."""
    values = np.asarray(values, np.float64)
    return np.asarray(np.sqrt(np.maximum(moving_mean(values * values, width) - moving_mean(values, width) ** 2, 0)))


def moving_centile(values: Floats, width: int, percent: float) -> Floats:
    """The nearest value to this centile among an odd `width` of items around each; the ends are mirrored."""
    period = max(2 * len(values) - 2, 1)
    index = (np.arange(len(values))[:, None] + np.arange(-(width // 2), width // 2 + 1)) % period
    around = values[np.minimum(index, period - index)]
    return np.asarray(np.sort(around, axis=1)[:, round(percent / 100 * (width - 1))])


def norm(vectors: Array) -> Floats:
    """The length of each row."""
    return np.asarray(np.sqrt(np.einsum("ij,ij->i", vectors, vectors)))


def find_peaks(values: Array, height: float, distance: int) -> Ints:
    """Indices of the local maxima of at least `height` that have no higher kept one nearer than `distance` samples."""
    from scipy import signal  # slow to import, and the main job has no need of it

    return np.asarray(signal.find_peaks(values, height=height, distance=max(distance, 1))[0])


@kernel
def _butterworth(values: Floats, cutoff: float) -> None:
    """Filter samples × columns in place. `cutoff` is a share of the sampling rate."""
    k = math.tan(math.pi * cutoff)
    scale = 1 / (1 + math.sqrt(2) * k + k * k)
    b = k * k * scale
    a1 = 2 * (k * k - 1) * scale
    a2 = (1 - math.sqrt(2) * k + k * k) * scale
    count, columns = values.shape
    settle = min(count, max(1, int(0.25 / cutoff)))
    # Each sample has to wait for the one before, so three columns side by side take little longer than one.
    for x in range(0, columns, 3):
        y = min(x + 1, columns - 1)
        z = min(x + 2, columns - 1)
        for step in range(1, -2, -2):
            first = 0 if step > 0 else count - 1
            # Starting from the level near the edge keeps one odd sample from ringing.
            level_x = level_y = level_z = 0.0
            for i in range(first, first + settle * step, step):
                level_x += values[i, x] / settle
                level_y += values[i, y] / settle
                level_z += values[i, z] / settle
            x1, x2 = level_x * (1 - b), level_x * (b - a2)
            y1, y2 = level_y * (1 - b), level_y * (b - a2)
            z1, z2 = level_z * (1 - b), level_z * (b - a2)
            for i in range(first, first + count * step, step):
                row = np.uint64(i)
                in_x, in_y, in_z = b * values[row, x], b * values[row, y], b * values[row, z]
                out_x, out_y, out_z = in_x + x1, in_y + y1, in_z + z1
                x1, x2 = 2 * in_x + x2 - a1 * out_x, in_x - a2 * out_x
                y1, y2 = 2 * in_y + y2 - a1 * out_y, in_y - a2 * out_y
                z1, z2 = 2 * in_z + z2 - a1 * out_z, in_z - a2 * out_z
                values[row, x], values[row, y], values[row, z] = out_x, out_y, out_z


@kernel
def _moving_mean(values: Floats, half: int, means: Floats) -> None:
    count, columns = values.shape
    for column in range(columns):
        total = 0.0
        for i in range(min(half, count)):
            total += values[i, column]
        for i in range(count):
            entering = values[i + half, column] if i + half < count else 0.0
            leaving = values[i - half - 1, column] if i > half else 0.0
            total += entering - leaving
            means[i, column] = total / (min(i + half, count - 1) - max(i - half, 0) + 1)
