"""The long rests in which a main sleep can lie.

As in GGIR, a rest is built from spells in which the sensor keeps its angle (van Hees et al. 2018). The scores and the
limits are our own.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from stridebeam.methods.sensors.minutes import Minutes
from stridebeam.methods.signal.runs import runs
from stridebeam.schemas.arrays import Bools, Floats

# A spell is this many minutes in which the mean never shifts by this much, which is a turn of 15°.
_SPELL_MIN = 5
_TURN_G = 0.26
# What a minute adds to the case for a rest.
_IN_SPELL, _RESTLESS, _UP_OR_OFF = 1.0, -0.5, -1.5
# Sitting still by day is far commoner than sleeping by day, so a daytime minute scores less.
_IN_SPELL_BY_DAY, _RESTLESS_BY_DAY = 0.5, -0.75
# What the spells of a main rest add up to: two hours by night, or four by day.
_LEAST_SCORE = 120
# Below this sum no more rests are looked for.
_FAINT_SCORE = 30
_LONGEST_MIN = 14 * 60
# A rest whose middle is closer than this to that of a better one is a nap.
MAIN_SLEEPS_APART_MIN = 15 * 60


def minute_scores(minutes: Minutes, is_up_or_off: Bools, is_daytime: Bools) -> Floats:
    """How much each minute speaks for a rest, or if negative against it."""
    is_steady = (minutes.table(minutes.shift_g, 1).max(axis=1) < _TURN_G) & ~is_up_or_off
    in_spell = np.zeros(len(is_steady), bool)
    for first, last in zip(*runs(is_steady), strict=True):
        in_spell[first:last] = last - first >= _SPELL_MIN
    by_night = np.where(in_spell, _IN_SPELL, _RESTLESS)
    by_day = np.where(in_spell, _IN_SPELL_BY_DAY, _RESTLESS_BY_DAY)
    return np.select([is_up_or_off, is_daytime], [_UP_OR_OFF, by_day], by_night)


def main_rests(scores: Floats, taken: Sequence[float] = ()) -> Iterator[slice]:
    """The minutes of each main rest, the best first: the stretches with the highest sum of scores.

    Args:
        scores: from `minute_scores`.
        taken: the middles of the main rests that are known already, counted in minutes from the first score.
    """
    if scores.clip(0).sum() < _LEAST_SCORE:
        return
    from scipy.ndimage import minimum_filter1d  # slow to import, and a short recording does without

    middles = list(taken)
    scores = scores.copy()
    while True:
        total = np.concatenate(([0], np.cumsum(scores)))
        # For each end, the lowest total among the starts that are allowed.
        lowest = minimum_filter1d(total, _LONGEST_MIN + 1, mode="nearest", origin=_LONGEST_MIN // 2)
        last = int((total - lowest).argmax())
        if total[last] - lowest[last] < _FAINT_SCORE:
            return
        earliest = max(last - _LONGEST_MIN, 0)
        first = earliest + int(total[earliest:last].argmin())
        is_long = scores[first:last].clip(0).sum() >= _LEAST_SCORE
        scores[first:last] = -_LONGEST_MIN
        middle = (first + last) / 2
        if is_long and all(abs(middle - other) >= MAIN_SLEEPS_APART_MIN for other in middles):
            middles.append(middle)
            yield slice(first, last)
