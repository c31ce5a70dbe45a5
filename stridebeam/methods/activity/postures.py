"""Standing, sitting and lying: from how far each sensor has tilted from its angle in walking, and from its height.

The rules and their limits are our own.
"""

from collections.abc import Mapping

import numpy as np

from stridebeam.methods.signal.runs import runs, split_at
from stridebeam.schemas.arrays import Array, Bools, Floats, Ints
from stridebeam.schemas.placements import TRUNK, segment_of
from stridebeam.schemas.results import ACTIVITY_EPOCH_S, POSTURES, ActivityScores, Rises

STANDING, SITTING, LYING = range(len(POSTURES))
UNKNOWN = -1
# Tilt in degrees below which a part of the body is upright, and above which it is flat. Between them it is unknown.
_LIMITS_DEG = {"thigh": (40, 45), "trunk": (50, 60)}
_PARTS = {"thigh": "thigh"} | dict.fromkeys(TRUNK, "trunk")
# A walk shorter than this is too unsure a reference.
_REFERENCE_EPOCHS = 8
# People who stand hold the trunk within about 12° of its angle in walking (Daily and Sports Activities).
_ERECT_DEG = 12
_SLUMPED_DEG = 20
# Few people stand for this long without a step.
_LONGEST_STAND_S = 600
# A posture held for less than this is a stoop, or a knee that was lifted.
_SHORTEST_POSTURE_S = 2.0


def find_postures(
    epochs: Ints,
    gait: Bools,
    scores: Mapping[str, ActivityScores],
    rises: Rises,
    upright: Mapping[str, str],
    earlier_ups: Mapping[str, Floats] | None = None,
) -> Ints:
    """For each epoch an index into POSTURES, or UNKNOWN. Gait is standing, and movement keeps its posture.

    An upright thigh is standing, and a flat one sitting. A flat trunk is lying, which a thigh alone cannot tell from
    sitting. An upright trunk without a thigh is judged by its rises. A shank tells nothing: it is flat on a footrest as
    in bed.

    Args:
        epochs: all that any sensor scored, in order.
        gait: which of them are gait.
        scores: by placement.
        rises: those of one sensor on the trunk.
        upright: by placement, the axis that points up in standing, if it is known.
        earlier_ups: `last_ups` of the time before, for a sensor that sees no walk in this.
    """
    tilt_deg = {part: np.full(len(epochs), np.nan, np.float32) for part in _LIMITS_DEG}
    for placement, sensor_scores in scores.items():
        if (part := _PARTS.get(segment_of(placement))) and len(sensor_scores):
            rows = np.searchsorted(epochs, sensor_scores.epoch)
            up = _axis(upright[placement]) if placement in upright else _nearest_walk(sensor_scores, gait[rows])
            up = (earlier_ups or {}).get(placement) if up is None else up
            if up is not None:
                # With two thighs the more upright counts, since one knee may be raised in standing.
                tilt_deg[part][rows] = np.fmin(tilt_deg[part][rows], _tilt_deg(sensor_scores, up))
    thigh = tilt_deg["thigh"]
    trunk = tilt_deg["trunk"]
    postures = np.full(len(epochs), UNKNOWN, np.int8)
    if (trunk_alone := np.isnan(thigh) & ~np.isnan(trunk)).any():
        postures[trunk_alone] = _by_trunk(epochs, gait, trunk, rises)[trunk_alone]
    postures[thigh > _LIMITS_DEG["thigh"][1]] = SITTING
    postures[(trunk > _LIMITS_DEG["trunk"][1]) & (postures != STANDING)] = LYING
    postures[thigh < _LIMITS_DEG["thigh"][0]] = STANDING
    postures[gait & ~(np.isnan(thigh) & np.isnan(trunk))] = STANDING
    return postures


def last_ups(epochs: Ints, gait: Bools, scores: Mapping[str, ActivityScores]) -> dict[str, Floats]:
    """For each sensor that gives postures and saw a walk, the direction of gravity in its last one."""
    ups = {}
    for placement, sensor_scores in scores.items():
        if segment_of(placement) in _PARTS:
            up = _nearest_walk(sensor_scores, gait[np.searchsorted(epochs, sensor_scores.epoch)])
            if up is not None:
                ups[placement] = up[-1].copy()
    return ups


def seated_spells(epochs: Ints, postures: Ints) -> tuple[Floats, Floats, Bools]:
    """The unbroken times spent sitting or lying, from the epochs and postures of `find_postures`.

    Returns:
        Each one's start and end in seconds, and whether it ended with standing up.
    """
    known = postures != UNKNOWN
    time_s = epochs[known] * ACTIVITY_EPOCH_S
    seated = postures[known] != STANDING
    for _ in range(2):  # the second pass joins the spells on both sides of a brief one
        if not len(time_s):
            return np.empty(0), np.empty(0), np.empty(0, bool)
        # A slow rise passes through unknown postures, but a longer hole may hide anything.
        hole = np.diff(time_s) > 5 * _SHORTEST_POSTURE_S
        first, last = split_at(hole | (seated[1:] != seated[:-1]))
        held = np.repeat((last - first) * ACTIVITY_EPOCH_S >= _SHORTEST_POSTURE_S, last - first)
        start_s = time_s[first]
        end_s = time_s[last - 1] + ACTIVITY_EPOCH_S
        stood_up = np.append(~hole, False)[last - 1]
        is_seated = seated[first]
        time_s = time_s[held]
        seated = seated[held]
    return start_s[is_seated], end_s[is_seated], stood_up[is_seated]


def _by_trunk(epochs: Ints, gait: Bools, tilt_deg: Floats, rises: Rises) -> Ints:
    """The posture of each rest, which runs from one walk, rise or descent to the next, by a vote of its signs."""
    rows = np.searchsorted(epochs, rises.time_s // ACTIVITY_EPOCH_S).clip(max=len(epochs) - 1)
    # What happens as each epoch begins: 1 for a rise and -1 for a descent.
    change = np.zeros(len(epochs) + 1, np.int8)
    change[rows] = np.sign(rises.height_m)
    flat = tilt_deg > _LIMITS_DEG["trunk"][1]
    hole = np.diff(epochs) > 1
    postures = np.full(len(epochs), UNKNOWN, np.int8)
    walked = np.concatenate([[False], gait[:-1] & ~hole, [False]])
    walks_on = np.concatenate([[False], gait[1:] & ~hole, [False]])
    for first, last in zip(*split_at(hole | (np.diff(gait) != 0) | (change[1:-1] != 0)), strict=True):
        if gait[first] or np.isnan(tilt_deg[first:last]).all():
            continue
        seconds = (last - first) * ACTIVITY_EPOCH_S
        lean_deg = float(np.nanmedian(tilt_deg[first:last]))
        before = _change_near(change, gait, first, -1)
        after = _change_near(change, gait, last, 1)
        for_sitting = 2.0 * (after - before)
        for_sitting -= 1.0 * (walked[first] and not before) + 1.0 * (walks_on[last] and not after)
        for_sitting += 2.5 * (lean_deg > _SLUMPED_DEG) - 0.5 * (lean_deg < _ERECT_DEG)
        for_sitting += 3 * (seconds > _LONGEST_STAND_S)
        if flat[first:last].any() and seconds < 5 * _SHORTEST_POSTURE_S:
            postures[first:last] = STANDING if walked[first] or before < 0 < after else UNKNOWN  # bending down
        elif for_sitting:
            postures[first:last] = SITTING if for_sitting > 0 else STANDING
    return postures


def _change_near(change: Array, gait: Bools, edge: int, direction: int) -> int:
    """The rise or descent at a rest's edge, or within the first steps beyond it: people walk off as they get up."""
    for row in range(edge, edge + 4 * direction, direction):
        if 0 <= row < len(change) and change[row]:
            return int(change[row])
        if not 0 <= (beyond := row - (direction < 0)) < len(gait) or not gait[beyond]:
            break
    return 0


def _tilt_deg(scores: ActivityScores, up: Floats) -> Floats:
    """Each epoch's angle from `up`, which is one unit vector or one for each epoch."""
    gravity = scores.gravity.astype(np.float32)
    cosine = np.einsum("...a,...a", gravity, up) / (np.sqrt(np.einsum("ea,ea->e", gravity, gravity)) + 1e-6)
    return np.asarray(np.degrees(np.arccos(cosine.clip(-1, 1))))


def _axis(name: str) -> Floats:
    return np.asarray(np.eye(3)["xyz".index(name[-1])] * (-1 if name.startswith("-") else 1))


def _nearest_walk(scores: ActivityScores, walking: Array) -> Floats | None:
    """For each epoch, the direction of gravity in the nearest walk, since a sensor may be put on anew in the day."""
    starts, ends = runs(walking)
    long = ends - starts >= _REFERENCE_EPOCHS
    starts = starts[long]
    ends = ends[long]
    if not len(starts):
        return None
    gravity = scores.gravity.astype(np.float32)
    sums = np.array([gravity[start:end].sum(axis=0) for start, end in zip(starts, ends, strict=True)])
    sums /= np.linalg.norm(sums, axis=1, keepdims=True) + 1e-6
    return np.repeat(sums, np.diff([0, *((ends[:-1] + starts[1:]) // 2), len(gravity)]), axis=0)
