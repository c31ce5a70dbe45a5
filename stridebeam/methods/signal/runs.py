"""Runs of equal values, and sets of intervals."""

import numpy as np

from stridebeam.schemas.arrays import Array, Bools, Floats, Ints


def runs(mask: Bools) -> tuple[Ints, Ints]:
    """Starts and ends of the runs of True, as [start, end)."""
    padded = np.zeros(len(mask) + 2, bool)
    padded[1:-1] = mask
    (edges,) = (padded[1:] != padded[:-1]).nonzero()
    return edges[::2], edges[1::2]


def label_runs(labels: Array) -> tuple[Ints, Ints]:
    """Starts and ends of the runs of equal values, as [start, end)."""
    return split_at(labels[1:] != labels[:-1]) if len(labels) else (np.empty(0, int), np.empty(0, int))


def split_at(breaks: Bools) -> tuple[Ints, Ints]:
    """Starts and ends of the groups of n items, where `breaks[i]` parts item i from item i + 1."""
    cuts = np.flatnonzero(breaks) + 1
    return np.concatenate(([0], cuts)), np.concatenate((cuts, [len(breaks) + 1]))


def unite(starts: Array, ends: Array, bridge: float = 0.0) -> tuple[Array, Array]:
    """The union of intervals, in order, with holes of up to `bridge` closed."""
    if not len(starts):
        return starts, ends
    order = np.argsort(starts, kind="stable")
    starts = starts[order]
    reach = np.maximum.accumulate(ends[order])
    first, last = split_at(starts[1:] - reach[:-1] > bridge)
    return starts[first], reach[last - 1]


def inside(times: Array, starts: Array, ends: Array) -> Bools:
    """Which times lie in one of the ordered, disjoint intervals."""
    return np.asarray(np.searchsorted(starts, times, "right") > np.searchsorted(ends, times, "right"))


def subtract(starts: Floats, ends: Floats, hole_starts: Floats, hole_ends: Floats) -> tuple[Floats, Floats]:
    """What is left of ordered, disjoint intervals when others are taken out."""
    if not len(hole_starts):
        return starts, ends
    edges = np.unique(np.concatenate((starts, ends, hole_starts, hole_ends)))
    kept = inside(edges[:-1], starts, ends) & ~inside(edges[:-1], hole_starts, hole_ends)
    return unite(edges[:-1][kept], edges[1:][kept])
