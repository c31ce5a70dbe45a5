"""Channels that were sampled at times of their own, such as a phone's gyroscope, brought to the accelerometer's."""

from collections.abc import Iterator

import numpy as np

from stridebeam.schemas.samples import US, Samples, join_samples

_NEAR_US = US // 4  # Nothing is interpolated further than this from a sample.
_EDGE_ROWS = 5  # A piece's start and end are the median of so many times, so that one wrong stamp does no harm.


def joined(pieces: Iterator[Samples], others: Iterator[Samples], channels: tuple[str, ...]) -> Iterator[Samples]:
    """The pieces with the others' `channels`, interpolated to their times; NaN where the others have a gap.

    Both are read side by side, and only as much of `others` is held as covers one piece.
    """
    others = filter(len, others)
    waiting: list[Samples] = []
    for piece in filter(len, pieces):
        start_us = np.median(piece.time_us[:_EDGE_ROWS]) - US
        end_us = _end_us(piece) + US
        while (not waiting or _end_us(waiting[-1]) < end_us) and (other := next(others, None)):
            if other.time_us.max() <= start_us:
                waiting = waiting[-1:]
            waiting.append(other)
        added = np.full((len(piece), len(channels)), np.nan, np.float32)
        if waiting:
            other = join_samples(waiting)
            if (np.diff(other.time_us) < 0).any():
                other = other.take(np.argsort(other.time_us, kind="stable"))
            after = np.searchsorted(other.time_us, piece.time_us).clip(0, len(other) - 1)
            before = (after - 1).clip(0)
            to_next_us = np.abs(other.time_us[after] - piece.time_us)
            to_previous_us = np.abs(other.time_us[before] - piece.time_us)
            is_near = np.minimum(to_next_us, to_previous_us) <= _NEAR_US
            for column in range(len(channels)):
                added[is_near, column] = np.interp(piece.time_us[is_near], other.time_us, other.values[:, column])
            first_needed = int(before[-_EDGE_ROWS:].min())
            waiting = [other.take(slice(first_needed, None))]
        yield Samples(piece.time_us, (*piece.channels, *channels), np.hstack([piece.values, added]))
    next(others, None)  # so that they reach their end, and report any damage


def _end_us(piece: Samples) -> float:
    return float(np.median(piece.time_us[-_EDGE_ROWS:]))
