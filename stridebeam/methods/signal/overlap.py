"""Joins pieces of one sensor that may repeat or overlap each other."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from stridebeam.methods.signal.runs import inside, split_at, unite
from stridebeam.schemas.arrays import Floats
from stridebeam.schemas.samples import US, Samples, join_samples

# A piece owns the time between its samples, but not a hole longer than this.
_HOLE_US = US
# Copies in two formats differ by rounding; m/s² or deg/s.
_SAME_WITHIN = 0.2


class Overlap(NamedTuple):
    """Samples of the piece with this index that were left out, since earlier pieces have that time."""

    piece: int
    start_us: int
    end_us: int
    same: bool


def merge_unordered(pieces: Iterable[Samples]) -> Samples:
    """One sensor's samples, the same in whatever order and however often the pieces came."""
    return merge_pieces(sorted(pieces, key=lambda s: (int(s.time_us[0]), -len(s), s.values.tobytes())))[0]


def merge_pieces(pieces: Sequence[Samples]) -> tuple[Samples, list[Overlap]]:
    """One run of samples with rising times. Where pieces overlap, the earlier in the list is kept.

    Each piece has rising times and at least one sample.
    """
    by_time = sorted(pieces, key=lambda piece: int(piece.time_us[0]))
    if all(a.time_us[-1] < b.time_us[0] for a, b in pairwise(by_time)):
        return join_samples(by_time), []
    kept: list[Samples] = []
    dropped: list[tuple[int, Samples]] = []
    starts: Floats = np.empty(0)
    ends: Floats = np.empty(0)
    for index, piece in enumerate(pieces):
        taken = inside(piece.time_us, starts, ends)
        if taken.any():
            dropped.append((index, piece.take(taken)))
        kept.append(piece.take(~taken))
        first, last = split_at(np.diff(piece.time_us) > _HOLE_US)
        starts, ends = unite(np.append(starts, piece.time_us[first]), np.append(ends, piece.time_us[last - 1] + 1))
    merged = join_samples(kept)
    merged = merged.take(np.argsort(merged.time_us, kind="stable"))
    return merged, [Overlap(i, int(s.time_us[0]), int(s.time_us[-1]), _agree(s, merged)) for i, s in dropped]


def _agree(copy: Samples, original: Samples) -> bool:
    channel = next((name for name in copy.channels if name in original.channels), None)
    if channel is None:
        return False
    origin = int(copy.time_us[0])
    there = np.interp(copy.time_us - origin, original.time_us - origin, original.columns([channel])[:, 0])
    return bool(np.mean(np.abs(copy.columns([channel])[:, 0] - there) > _SAME_WITHIN) < 0.02)
