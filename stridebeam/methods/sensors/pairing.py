"""Whether two legs' sensors belong together: their clocks, their sides and their wearer.

The methods and their limits are our own. `left_s` and `right_s` are each leg's times from `mid_swings`.
"""

from dataclasses import dataclass

import numpy as np

from stridebeam.methods.signal.runs import inside, split_at
from stridebeam.schemas.arrays import Floats
from stridebeam.schemas.results import Strides

# The largest offset between two clocks that is looked for, and the largest drift, in seconds a second.
MAX_OFFSET_S = 900
_MAX_DRIFT = 1e-3
# The legs of one person shift against each other by less than this over a day.
_NOTABLE_DRIFT_S = 0.2
# A walk ends at a break of this length, and counts from this many strides.
_BREAK_S = 6
_MIN_WALK_STRIDES = 6
# Less walking than this says nothing sure about clocks, sides or people.
_MIN_STRIDES = 150
_SAMPLED_STRIDES = 500
# The mean laterality of the two legs that a swap needs; each alone needs a third of it. benchmarks/accuracy/sides.py
# chooses it.
_SWAP_MARGIN = 0.35


@dataclass(frozen=True)
class ClockError:
    """The right sensor's clock is ahead of the left's by `first_s` at `since_s` and by `last_s` at `until_s`."""

    since_s: float
    until_s: float
    first_s: float
    last_s: float

    def at(self, times_s: Floats) -> Floats:
        """The seconds by which the right clock is ahead at these times."""
        return self.first_s + (times_s - self.since_s) * self.drift

    @property
    def drift(self) -> float:
        return (self.last_s - self.first_s) / (self.until_s - self.since_s)


def mid_swings(strides: Strides) -> Floats:
    """The time of the middle of each swing, in order."""
    return np.sort((np.fmin(strides.toe_off_s, strides.next_heel_strike_s) + strides.next_heel_strike_s) / 2)


def clock_error(left_s: Floats, right_s: Floats) -> ClockError | None:
    """The offset and drift between two legs' mid-swing times; None if they agree, or nothing makes them agree.

    Walks of equal length give the offset to about a stride. The legs' taking turns gives it to a tenth of one.
    """
    if min(len(left_s), len(right_s)) < _MIN_STRIDES:
        return None
    stride_s = float(np.median(np.diff(left_s)))
    sample = right_s[np.linspace(0, len(right_s) - 1, _SAMPLED_STRIDES).astype(int)]
    since_s = float(right_s[0])
    until_s = float(right_s[-1])
    along = (sample - since_s) / (until_s - since_s)
    as_is = float(_alternation(left_s, sample))
    ends = _from_walks(left_s, right_s, since_s, until_s)
    drifts = abs(_phase_change(left_s, sample)) * stride_s > _NOTABLE_DRIFT_S
    if np.abs(ends).max() < stride_s and as_is > 0.6 and not drifts:
        return None
    best = -1.0
    for reach in (3 * stride_s, 0.2 * stride_s):
        grid = np.linspace(-reach, reach, 49 if reach > stride_s else 21)
        first, last = (axis.ravel() for axis in np.meshgrid(ends[0] + grid, ends[1] + grid))
        fit = _alternation(left_s, sample - first[:, None] * (1 - along) - last[:, None] * along)
        # Among equal fits, as in very regular walking, stay by the walks' own edges.
        choice = int(np.argmax(fit - 0.002 * (np.abs(first - ends[0]) + np.abs(last - ends[1])) / stride_s))
        ends = np.array([first[choice], last[choice]])
        best = float(fit[choice])
    improves = best > as_is + 0.2 or (best > as_is and np.abs(ends).max() > 2 * stride_s)
    offset = improves and np.abs(ends).max() >= 0.25 * stride_s
    if best < 0.5 or not (offset or (drifts and best > as_is and np.ptp(ends) > _NOTABLE_DRIFT_S)):
        return None
    return ClockError(since_s, until_s, round(float(ends[0]), 2), round(float(ends[1]), 2))


def different_people(left_s: Floats, right_s: Floats) -> bool:
    """Whether two legs, over time in which both sensors were recording, show no sign of walking together."""
    if min(len(left_s), len(right_s)) < _MIN_STRIDES:
        return False
    shared = [inside(leg_s, *_walks(other, _BREAK_S)).mean() for leg_s, other in ((left_s, right_s), (right_s, left_s))]
    if max(shared) < 0.5:
        return True
    # Legs of one person keep a fixed phase, at least for a while, whatever their clocks do.
    turn = _phase(left_s, right_s)
    turn = np.exp(2j * np.pi * turn[np.isfinite(turn)])
    blocks = turn[: len(turn) // 30 * 30].reshape(-1, 30)
    return len(blocks) >= 4 and float(np.abs(blocks.mean(axis=1)).mean()) < 0.4


def swapped(left: Strides, right: Strides) -> bool:
    """Whether each leg's strides clearly look like the other leg's."""
    votes = [leg.laterality[np.isfinite(leg.laterality)] for leg in (left, right)]
    if min(map(len, votes)) < _MIN_STRIDES:
        return False
    return look_swapped(float(votes[0].mean()), float(votes[1].mean()))


def look_swapped(left_laterality: float, right_laterality: float, margin: float = _SWAP_MARGIN) -> bool:
    """Whether the legs' mean lateralities, from -1 for left to 1 for right, both point to the other side."""
    return min(left_laterality, -right_laterality) > margin / 3 and (left_laterality - right_laterality) / 2 > margin


def _walks(swings_s: Floats, pad_s: float = 0) -> tuple[Floats, Floats]:
    first, last = split_at(np.diff(swings_s) > max(_BREAK_S, 2 * pad_s))
    long = last - first >= _MIN_WALK_STRIDES
    return swings_s[first[long]] - pad_s, swings_s[last[long] - 1] + pad_s


def _from_walks(left_s: Floats, right_s: Floats, since_s: float, until_s: float) -> Floats:
    """The offset at both ends that lines up the most walking, by pairing walks of like length."""
    (left_start, left_end) = _walks(left_s)
    (right_start, right_end) = _walks(right_s)
    middle = (right_start + right_end) / 2
    length = right_end - right_start
    offset = middle[:, None] - (left_start + left_end) / 2
    alike = np.abs(length[:, None] - (left_end - left_start)) < 3 + _MAX_DRIFT * length[:, None]
    walk, partner = np.nonzero(alike & (np.abs(offset) < MAX_OFFSET_S))
    if not len(walk):
        return np.zeros(2)
    offset = offset[walk, partner]
    weight = np.sqrt(length[walk])
    along = (middle[walk] - since_s) / (until_s - since_s) - 0.5
    most = _MAX_DRIFT * (until_s - since_s)
    best = 0.0
    agreeing = np.zeros(len(walk), bool)
    for change in sorted(np.arange(-np.ceil(most), np.ceil(most) + 1), key=abs):
        level = offset - change * along
        order = np.argsort(level)
        reach = np.searchsorted(level[order], level[order] + 2.0)
        total = np.append(0, np.cumsum(weight[order]))
        support = total[reach] - total[:-1]
        if support.max() > best * 1.05:
            best = support.max()
            lowest = level[order][support.argmax()]
            agreeing = (level >= lowest) & (level < lowest + 2.0)
    if np.ptp(along[agreeing]) < 0.3:
        return np.full(2, np.average(offset[agreeing], weights=weight[agreeing]))
    return np.asarray(np.polyval(np.polyfit(along[agreeing], offset[agreeing], 1), [-0.5, 0.5]))


def _phase(left_s: Floats, right_s: Floats) -> Floats:
    """How far into a left stride each right swing comes, from 0 to 1; NaN outside the left leg's walking."""
    after = np.searchsorted(left_s, right_s).clip(1, len(left_s) - 1)
    period = left_s[after] - left_s[after - 1]
    phase = (right_s - left_s[after - 1]) / np.maximum(period, 1e-6)
    return np.where((period < _BREAK_S) & (phase >= 0) & (phase <= 1), phase, np.nan)


def _phase_change(left_s: Floats, right_s: Floats) -> float:
    """How far, in strides, the right leg moves against the left from the first walking to the last."""
    turns = np.nan_to_num(np.exp(2j * np.pi * _phase(left_s, right_s)))
    early, _, late = (part.mean() for part in np.array_split(turns, 3))
    return 1.5 * float(np.angle(late * np.conj(early))) / (2 * np.pi)


def _alternation(left_s: Floats, right_s: Floats) -> Floats:
    """1 when every right swing comes midway between two left ones; 0 for unrelated legs."""
    return np.asarray(np.nan_to_num(-np.cos(2 * np.pi * _phase(left_s, right_s))).mean(axis=-1))
