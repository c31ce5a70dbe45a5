"""Sets of times as ordered, disjoint Spans."""

import numpy as np

from stridebeam.methods.signal.runs import inside, split_at, subtract, unite
from stridebeam.schemas.arrays import Bools, Floats, Ints
from stridebeam.schemas.windows import Spans


def of_steps(index: Ints, step_s: float) -> Spans:
    """The time of the ordered steps, where step k starts at k × `step_s`."""
    if not len(index):
        return Spans.none()
    first, last = split_at(np.diff(index) > 1)
    return Spans(index[first] * float(step_s), (index[last - 1] + 1.0) * step_s)


def union(*parts: Spans, bridge_s: float = 0.0) -> Spans:
    """The time in any of the parts, which need not be ordered, with holes of up to `bridge_s` closed."""
    every = Spans.join([Spans.none(), *parts])
    return Spans(*unite(every.start_s, every.end_s, bridge_s))


def without(times: Spans, holes: Spans) -> Spans:
    return Spans(*subtract(times.start_s, times.end_s, holes.start_s, holes.end_s))


def shared(times: Spans, others: Spans) -> Spans:
    return without(times, without(times, others))


def between(times: Spans, start_s: float, end_s: float) -> Spans:
    cut = Spans(np.maximum(times.start_s, start_s), np.minimum(times.end_s, end_s))
    return cut.take(cut.end_s > cut.start_s)


def holds(times: Spans, moments_s: Floats) -> Bools:
    return inside(moments_s, times.start_s, times.end_s)


def seconds(times: Spans) -> float:
    return float((times.end_s - times.start_s).sum())


def seconds_in(times: Spans, start_s: Floats, end_s: Floats) -> Floats:
    """How much of each interval the spans cover."""
    if not len(times):
        return np.zeros(len(start_s))
    edges_s = np.column_stack((times.start_s, times.end_s)).ravel()
    so_far_s = np.repeat(np.append(0, np.cumsum(times.end_s - times.start_s)), 2)[1:-1]
    return np.asarray(np.interp(end_s, edges_s, so_far_s) - np.interp(start_s, edges_s, so_far_s))
