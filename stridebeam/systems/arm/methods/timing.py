"""When a movement starts and ends, how often it repeats and how smooth it is."""

import numpy as np

from stridebeam.schemas.arrays import Floats

# Our own limit: the least autocorrelation at which a movement counts as repeated.
REPEAT_CORRELATION = 0.5
ONSET_SHARE = 0.05  # of the peak speed
# SPARC follows the spectrum up to this frequency, and only as far as it reaches this share of its peak.
_SPECTRUM_HZ = 10.0
_SPECTRUM_FLOOR = 0.05


def repetition_frames(velocity: Floats) -> float:
    """The length of one repetition, from the autocorrelation of frames × axes; NaN if nothing repeats."""
    count = len(velocity)
    spectrum = np.fft.rfft(velocity - velocity.mean(axis=0), 2 * count, axis=0)
    products = np.fft.irfft((np.abs(spectrum) ** 2).sum(axis=1))[: count // 2 + 2]
    if count < 8 or products[0] <= 0:
        return np.nan
    likeness = products / products[0] * count / (count - np.arange(len(products)))
    inner = likeness[1:-1]
    reversed_before = np.minimum.accumulate(inner) < 0
    peaks = 1 + np.flatnonzero((inner > likeness[:-2]) & (inner >= likeness[2:]) & reversed_before)
    if not len(peaks) or likeness[peaks].max() < REPEAT_CORRELATION:
        return np.nan
    lag = peaks[np.argmax(likeness[peaks] >= 0.7 * likeness[peaks].max())]
    before, at, after = likeness[lag - 1 : lag + 2]
    return float(lag + (before - after) / (2 * (before - 2 * at + after)))


def moving_span(speed: Floats, still: float) -> tuple[int, int]:
    """Samples [first, last) from onset to offset: over 5 % of the peak speed, or clearly not still.

    Args:
        speed: at each sample.
        still: the speed below which the arm rests, in the same unit.
    """
    threshold = np.clip(ONSET_SHARE * speed.max(), 0.5 * still, 1.5 * still)
    above = np.flatnonzero(speed >= min(threshold, speed.max()))
    return int(above[0]), int(above[-1]) + 1


def spectral_arc_length(speed: Floats, rate_hz: float) -> float:
    """SPARC (Balasubramanian et al. 2015): about -1.4 for one smooth reach, and lower the more it is broken up."""
    if len(speed) < 4 or not speed.any():
        return np.nan
    size = 1 << (int(np.ceil(np.log2(len(speed)))) + 4)
    magnitude = np.abs(np.fft.rfft(speed, size))[: int(_SPECTRUM_HZ / rate_hz * size) + 1]
    magnitude /= magnitude.max()
    last = max(1, int(np.flatnonzero(magnitude >= _SPECTRUM_FLOOR)[-1]))
    return -float(np.hypot(1 / last, np.diff(magnitude[: last + 1])).sum())
