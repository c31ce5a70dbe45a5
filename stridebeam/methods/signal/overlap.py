"""Joins pieces of one sensor that may repeat or overlap each other."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from stridebeam.methods.signal.runs import inside, split_at, unite
from stridebeam.schemas.arrays import Floats
from stridebeam.schemas.codes.study import CONFLICTING_DATA, DUPLICATE_DATA
from stridebeam.schemas.problems import Problem
from stridebeam.schemas.samples import US, SampleBlock, Samples, join_samples

# A piece owns the time between its samples, but not a hole longer than this.
_HOLE_US = US
# Copies in two formats differ by rounding; m/s² or deg/s.
_SAME_WITHIN = 0.2
# Two files may share their last and first second without that being worth a word.
_NOTABLE_OVERLAP_US = US
# Follows a file's name in a block's source, and is followed by how often the file's clock has gone back.
PASS_MARK = "\t"


class Overlap(NamedTuple):
    """Samples of the piece with this index that were left out, since earlier pieces have that time."""

    piece: int
    start_us: int
    end_us: int
    same: bool


def merge_blocks(blocks: Iterable[SampleBlock]) -> tuple[Samples, list[tuple[Overlap, Problem]]]:
    """One sensor's samples, by the one rule for repeats and conflicts, and a problem for each overlap worth a word.

    Each source is made whole first, so it does not matter how it was cut, or in what order and how often its pieces
    came. Where sources overlap, the first by name is kept, and one without a name comes last.

    Args:
        blocks: one or more, each with rising times and at least one sample.
    """
    by_source: dict[str, list[Samples]] = {}
    for block in blocks:
        by_source.setdefault(block.source, []).append(block.samples)
    sources = sorted(by_source, key=lambda source: (not source, source))
    files = [source.partition(PASS_MARK)[0] for source in sources]

    wholes = []
    problems = []
    for source, file in zip(sources, files, strict=True):
        whole, overlaps = merge_pieces(_in_order_of_content(by_source[source]))
        wholes.append(whole)
        problems += [(overlap, _left_out(overlap, file, "")) for overlap in overlaps if not overlap.same]

    merged, overlaps = merge_pieces(wholes)
    for overlap in overlaps:
        kept = next(
            k for k, whole in enumerate(wholes) if len(whole.between(overlap.start_us - US, overlap.end_us + US))
        )
        file = files[overlap.piece]
        other = "earlier rows of the same file" if files[kept] == file else files[kept]
        problems.append((overlap, _left_out(overlap, file, other)))
    return merged, [pair for pair in problems if pair[0].end_us - pair[0].start_us >= _NOTABLE_OVERLAP_US]


def _in_order_of_content(pieces: Sequence[Samples]) -> list[Samples]:
    """The earliest and longest first. Exact repeats are dropped, since most overlaps are packets that came twice."""
    if len({int(piece.time_us[0]) for piece in pieces}) == len(pieces):
        return sorted(pieces, key=lambda piece: int(piece.time_us[0]))
    distinct = {(int(p.time_us[0]), -len(p), p.channels, p.values.tobytes(), p.time_us.tobytes()): p for p in pieces}
    return [distinct[key] for key in sorted(distinct)]


def _left_out(overlap: Overlap, file: str, other: str) -> Problem:
    code, verb = (DUPLICATE_DATA, "repeats") if overlap.same else (CONFLICTING_DATA, "differs from")
    what = "Some or all of it" if file else "A run of samples"
    return code.problem(f"{what} {verb} {other or 'other samples'} at the same times, and was left out.", file=file)


def merge_unordered(pieces: Iterable[Samples]) -> Samples:
    """One source's samples, the same in whatever order and however often the pieces came."""
    return merge_pieces(_in_order_of_content(list(pieces)))[0]


def merge_pieces(pieces: Sequence[Samples]) -> tuple[Samples, list[Overlap]]:
    """One run of samples with rising times. Where pieces overlap, the earlier in the list is kept.

    Each piece has rising times and at least one sample.
    """
    parts = []
    dropped: list[tuple[int, Samples]] = []
    for tangle in _tangles(pieces):
        if len(tangle) == 1:
            parts.append(pieces[tangle[0]])
        else:
            parts.append(_untangled({index: pieces[index] for index in sorted(tangle)}, dropped))
    merged = join_samples(parts)
    dropped.sort(key=lambda pair: pair[0])
    return merged, [Overlap(i, int(s.time_us[0]), int(s.time_us[-1]), _agree(s, merged)) for i, s in dropped]


def _tangles(pieces: Sequence[Samples]) -> list[list[int]]:
    """The pieces' indices in groups that overlap, in order of time. Only within a group need samples be compared."""
    tangles: list[list[int]] = []
    reached_us = -math.inf
    for first_us, index in sorted((int(piece.time_us[0]), index) for index, piece in enumerate(pieces)):
        if first_us > reached_us:
            tangles.append([])
        tangles[-1].append(index)
        reached_us = max(reached_us, int(pieces[index].time_us[-1]))
    return tangles


def _untangled(pieces: Mapping[int, Samples], dropped: list[tuple[int, Samples]]) -> Samples:
    """Pieces that overlap, as one. What each loses to those before it is added to `dropped`, with its index."""
    kept: list[Samples] = []
    starts: Floats = np.empty(0)
    ends: Floats = np.empty(0)
    for index, piece in pieces.items():
        taken = inside(piece.time_us, starts, ends)
        if taken.any():
            dropped.append((index, piece.take(taken)))
        kept.append(piece.take(~taken))
        first, last = split_at(np.diff(piece.time_us) > _HOLE_US)
        starts, ends = unite(np.append(starts, piece.time_us[first]), np.append(ends, piece.time_us[last - 1] + 1))
    merged = join_samples(kept)
    return merged.take(np.argsort(merged.time_us, kind="stable"))


def _agree(copy: Samples, original: Samples) -> bool:
    channel = next((name for name in copy.channels if name in original.channels), None)
    if channel is None:
        return False
    origin = int(copy.time_us[0])
    first, last = np.searchsorted(original.time_us, copy.time_us[[0, -1]])
    original = original.take(slice(max(first - 1, 0), last + 1))
    there = np.interp(copy.time_us - origin, original.time_us - origin, original.columns([channel])[:, 0])
    return bool(np.mean(np.abs(copy.columns([channel])[:, 0] - there) > _SAME_WITHIN) < 0.02)
