"""Finds how a sensor is turned on the wrist, compared with when the tasks were taught.

One movement can be turned to look like many others, so a turn is believed only if it explains several tasks at once.

The method and its limits are our own.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import permutations, product
from typing import NamedTuple

import numpy as np

from stridebeam.methods.signal.dtw import dtw_path
from stridebeam.methods.signal.orientation import procrustes
from stridebeam.schemas.arrays import Floats
from stridebeam.systems.arm.methods.decoder import Pattern, decode
from stridebeam.systems.arm.methods.examples import Example, shared_channels
from stridebeam.systems.arm.methods.movement import WRIST

MIN_TASKS = 3
GAIN = 0.8  # the turned fit may cost this share of the fit as worn
GOOD_FIT = 0.1  # no turn is sought for a fit as close as this
# The `limit` of `decode`. To keep the search quick it sees only _FRAMES of the recording and about _STATES of the
# patterns, in runs of _BLOCK frames.
_LIMIT = 1.0
_BLOCK = 30
_FRAMES = 600
_STATES = 1500
_AXES = (np.eye(3)[list(order)] * signs for order in permutations(range(3)) for signs in product((1, -1), repeat=3))
_QUARTER_TURNS = [matrix for matrix in _AXES if np.linalg.det(matrix) > 0]

# Frames, and the patterns that they may follow.
Pair = tuple[Floats, Sequence[Pattern]]


class _Fit(NamedTuple):
    cost: float
    rotation: Floats
    tasks: int  # how many hold a fair share of the frames


def find_turn(moving_features: Floats, patterns: Sequence[Pattern]) -> Floats | None:
    """The 3 × 3 rotation that brings a recording into the patterns' axes; None to take it as it is.

    Args:
        moving_features: frames × channels from `Movement.features`, of the frames in which the arm moves.
        patterns: the taught examples, with the same channels.
    """
    if len(moving_features) < _BLOCK * MIN_TASKS or len({pattern.task for pattern in patterns}) < MIN_TASKS:
        return None
    return _search([(_excerpt(moving_features, _FRAMES), _thinned(patterns, _STATES))])


def in_common_axes(examples: Sequence[Example], reference: Sequence[Example] = ()) -> list[Example]:
    """The examples with each arm's sensor turned to match the reference, or the arm that taught most tasks."""
    arms = defaultdict(list)
    for example in examples:
        arms[example.person, example.side, example.movement.source].append(example)
    known = [example for example in reference if example.movement.source == WRIST]
    result: list[Example] = []
    for arm in sorted(arms.values(), key=lambda arm: -len({example.task for example in arm})):
        if arm[0].movement.source == WRIST:
            rotation = _turn_between(arm, known)
            if rotation is not None:
                arm = [replace(example, movement=example.movement.turned(rotation)) for example in arm]
            known += arm
        result += arm
    return result


def _turn_between(arm: Sequence[Example], known: Sequence[Example]) -> Floats | None:
    tasks = sorted({example.task for example in arm} & {example.task for example in known})
    if len(tasks) < MIN_TASKS:
        return None
    channels = shared_channels([*arm, *known], flex=False)
    pairs: list[Pair] = []
    for code, task in enumerate(tasks):
        frames = np.concatenate([e.movement.features(channels) for e in arm if e.task == task])
        patterns = [Pattern(code, e.movement.features(channels), True) for e in known if e.task == task]
        pairs.append((frames[: 2 * _BLOCK], _thinned(patterns, _STATES // 4)))
    return _search(pairs)


def _search(pairs: Sequence[Pair]) -> Floats | None:
    as_worn = _cost(pairs, np.eye(3))
    if as_worn < GOOD_FIT:
        return None
    starts = sorted(_QUARTER_TURNS, key=lambda rotation: _cost(pairs, rotation))[:3]
    best = min((_refine(pairs, rotation) for rotation in starts), key=lambda fit: fit.cost)
    return best.rotation if best.cost < GAIN * as_worn and best.tasks >= MIN_TASKS else None


def _cost(pairs: Sequence[Pair], rotation: Floats) -> float:
    costs = (decode(_turned(frames, rotation), known, np.full(len(frames), 2.0), _LIMIT)[1] for frames, known in pairs)
    return sum(costs) / sum(len(frames) for frames, _ in pairs)


def _refine(pairs: Sequence[Pair], rotation: Floats) -> _Fit:
    """Align the frames, fit a rotation to the aligned pairs, and repeat."""
    for _ in range(4):
        seen = []
        taught = []
        tasks = []
        for frames, patterns in pairs:
            turned = _turned(frames, rotation)
            for piece in decode(turned, patterns, np.full(len(frames), 2.0), _LIMIT)[0]:
                pattern = patterns[piece.pattern]
                source = pattern.features[piece.source_first : piece.source_last]
                path = dtw_path(turned[piece.first : piece.last], source)[1]
                seen.append(frames[piece.first + path[:, 0], :6].reshape(-1, 3))
                taught.append(source[path[:, 1], :6].reshape(-1, 3))
                tasks += [pattern.task] * (piece.last - piece.first)
        if not tasks:
            return _Fit(np.inf, rotation, 0)
        rotation = procrustes(np.concatenate(seen), np.concatenate(taught))
    counts = np.bincount(tasks)
    return _Fit(_cost(pairs, rotation), rotation, int((counts > 0.3 * counts.max()).sum()))


def _turned(features: Floats, rotation: Floats) -> Floats:
    return np.hstack([features[:, :3] @ rotation.T, features[:, 3:6] @ rotation.T, features[:, 6:]])


def _excerpt(frames: Floats, count: int) -> Floats:
    if len(frames) <= count:
        return frames
    starts = np.linspace(0, len(frames) - _BLOCK, count // _BLOCK).astype(int)
    return np.asarray(frames[(starts[:, None] + np.arange(_BLOCK)).ravel()])


def _thinned(patterns: Sequence[Pattern], states: int) -> list[Pattern]:
    """About `states` frames in all, shared evenly among the tasks, to be entered anywhere."""
    tasks = sorted({pattern.task for pattern in patterns})
    joined = (np.concatenate([pattern.features for pattern in patterns if pattern.task == task]) for task in tasks)
    count = max(4 * _BLOCK, states // len(tasks))
    return [Pattern(task, _excerpt(frames, count), True) for task, frames in zip(tasks, joined, strict=True)]
