"""Joins channels that were sampled at times of their own, such as a phone's gyroscope, to the accelerometer's.

The join is checked against the signals: a footfall or a jolt shakes both sensors at the same instant, however they are
mounted. The method and its limits are our own, and were tried on the public recordings that have a gyroscope.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stridebeam.methods.signal.sampling import MIN_RATE_HZ
from stridebeam.schemas.arrays import Floats, Ints
from stridebeam.schemas.codes.readers import CHANNEL_LEFT_OUT, JOIN_MOVED
from stridebeam.schemas.problems import Problem, Report
from stridebeam.schemas.samples import GYR, US, Samples, join_samples

_NEAR_US = US // 4  # Nothing is interpolated further than this from a sample.
_EDGE_ROWS = 5  # A piece's start and end are the median of so many times, so that one wrong stamp does no harm.
_LEAST_SAMPLES = 100
_MOST_LAG_US = 5 * US
_GRID_US = 10_000
_JUDGED_US = 60 * US
_LEAST_US = 12 * US  # some strides more than the longest lag
_SMOOTHING = np.hanning(11)  # on the grid; about as long as a heel strike rings
_LEAST_JOLT_M_S2 = 0.1  # as an SD; noise and smooth swaying have less
_LEAST_LAG_US = 50_000  # The two sensors' own filters may differ by this much.
# Correlations of the two sensors' shaking.
_CLEAR_MATCH = 0.5
_CLEARLY_BETTER = 0.15
_NO_MATCH = 0.2


class Alignment(NamedTuple):
    """`lag_us` is how late the gyroscope's times are. Without `fits`, the two show different movements."""

    lag_us: int = 0
    fits: bool = True


def joined(
    pieces: Iterator[Samples], others: Iterator[Samples], channels: tuple[str, ...], report: Report
) -> Iterator[Samples]:
    """The pieces with the others' `channels`, interpolated to their times; NaN where the others have a gap.

    Both are read side by side, and only as much of `others` is held as covers one piece. A gyroscope is compared with
    each piece's acceleration: it is moved if it plainly lags, and left out while it shows another movement.
    """
    others = filter(len, others)
    waiting: list[Samples] = []
    alignment = Alignment()
    notes: dict[str, Problem] = {}
    for piece in filter(len, pieces):
        start_us = np.median(piece.time_us[:_EDGE_ROWS]) - _MOST_LAG_US
        end_us = _end_us(piece) + _MOST_LAG_US
        while (not waiting or _end_us(waiting[-1]) < end_us) and (other := next(others, None)):
            if other.time_us.max() <= start_us:
                waiting = waiting[-1:]
            waiting.append(other)
        added = np.full((len(piece), len(channels)), np.nan, np.float32)
        if waiting:
            other = join_samples(waiting)
            if (np.diff(other.time_us) < 0).any():
                other = other.take(np.argsort(other.time_us, kind="stable"))
            alignment = (align(piece, other) if channels == GYR else None) or alignment
            if note := _note_on(alignment):
                notes.setdefault(note.code, note)
            if alignment.fits:
                added = _at_times(other, piece.time_us + alignment.lag_us)
            first_needed = int(np.searchsorted(other.time_us, _end_us(piece) - _MOST_LAG_US))
            waiting = [other.take(slice(max(0, first_needed - 1), None))]
        yield Samples(piece.time_us, (*piece.channels, *channels), np.hstack([piece.values, added]))
    next(others, None)  # so that they reach their end, and report any damage
    for note in notes.values():
        report(note)


def _at_times(samples: Samples, time_us: Ints) -> Floats:
    after = np.searchsorted(samples.time_us, time_us).clip(0, len(samples) - 1)
    to_next_us = np.abs(samples.time_us[after] - time_us)
    to_previous_us = np.abs(samples.time_us[(after - 1).clip(0)] - time_us)
    values = np.column_stack([np.interp(time_us, samples.time_us, column) for column in samples.values.T])
    values[np.minimum(to_next_us, to_previous_us) > _NEAR_US] = np.nan
    return values.astype(np.float32)


def _note_on(alignment: Alignment) -> Problem | None:
    if not alignment.fits:
        message = "The gyroscope shows another movement than the accelerometer, and was left out where it does."
        return CHANNEL_LEFT_OUT.problem(message, remedy="Check that both come from one device and one recording.")
    if alignment.lag_us:
        return JOIN_MOVED.problem(f"The gyroscope's times were moved by {-alignment.lag_us / US:+.2f} s.")
    return None


def _end_us(piece: Samples) -> float:
    return float(np.median(piece.time_us[-_EDGE_ROWS:]))


def align(acc: Samples, gyr: Samples) -> Alignment | None:
    """Compare the two in their liveliest minute; None if they shake too little, or share too little time, to tell.

    Args:
        acc: acceleration in m/s² in its first three channels.
        gyr: rotation in any unit in its first three channels, with rising times.
    """
    if min(len(acc), len(gyr)) < _LEAST_SAMPLES:
        return None
    start_us = max(_liveliest_us(acc), int(gyr.time_us[0]))
    acc = acc.between(start_us, start_us + _JUDGED_US)
    gyr = gyr.between(start_us, start_us + _JUDGED_US)
    if min(len(acc), len(gyr)) < _LEAST_SAMPLES:
        return None
    grid_us = np.arange(max(acc.time_us[0], gyr.time_us[0]), min(acc.time_us[-1], gyr.time_us[-1]), _GRID_US)
    if not _LEAST_US <= len(grid_us) * _GRID_US <= _JUDGED_US:
        return None
    slowest_step_us = len(grid_us) * _GRID_US / min(len(acc), len(gyr))
    if slowest_step_us > US / MIN_RATE_HZ:  # jolts fall between such samples
        return None
    jolts = _shaking(acc, grid_us)
    twists = _shaking(gyr, grid_us)
    if not (jolts.std() > _LEAST_JOLT_M_S2 and twists.std() > 0):
        return None
    # Roots, so that one hard knock does not decide.
    match = _correlations(np.sqrt(jolts), np.sqrt(twists))
    lags_us = (np.arange(len(match)) - len(match) // 2) * _GRID_US
    as_stamped = match[np.abs(lags_us) <= max(_LEAST_LAG_US, slowest_step_us)].max()
    if match.max() > max(_CLEAR_MATCH, as_stamped + _CLEARLY_BETTER):
        return Alignment(int(lags_us[match.argmax()]))
    return Alignment(fits=bool(as_stamped > _NO_MATCH))


def _liveliest_us(acc: Samples) -> int:
    """The start of the minute in which the acceleration changes most, from some of its samples."""
    some = acc.take(slice(None, None, len(acc) // 500 + 1))
    changes = np.abs(np.diff(some.values[:, :3], axis=0, append=some.values[-1:, :3]))
    so_far = np.cumsum(np.nansum(changes, axis=1))
    ends = np.searchsorted(some.time_us, some.time_us + _JUDGED_US).clip(max=len(some) - 1)
    return int(some.time_us[np.argmax(so_far[ends] - so_far)])


def _shaking(samples: Samples, grid_us: Ints) -> Floats:
    """How sharply the first three channels bend, at the times of the grid."""
    bends = np.nan_to_num(np.linalg.norm(np.diff(samples.values[:, :3], 2, axis=0), axis=1))
    on_grid = np.interp(grid_us, samples.time_us[1:-1], bends)
    return np.convolve(on_grid, _SMOOTHING / _SMOOTHING.sum(), "same")


def _correlations(first: Floats, second: Floats) -> Floats:
    """For each lag of `second` on the grid, from -_MOST_LAG_US to _MOST_LAG_US."""
    most = _MOST_LAG_US // _GRID_US
    size = 1 << (len(first) + most).bit_length()
    first_spectrum, second_spectrum = (np.fft.rfft((x - x.mean()) / x.std(), size) for x in (first, second))
    return np.roll(np.fft.irfft(first_spectrum.conj() * second_spectrum, size), most)[: 2 * most + 1] / len(first)
