"""Both feet by a hidden Markov model of the gait cycle (Schafermeyer 2017, appendix).

A state is the two feet's places and the phase: near foot swinging, both down, far foot swinging, both down.
Departures from the thesis, whose model often stuck in a state and lost half the walks: places are 5 cm apart
rather than a beam, a swinging foot may pass several in a frame, any state may begin or end the path, and the
emission is that of `scene.py`. The 10,000 states are too many for a dense transition matrix, hence no hmmlearn.
"""

from dataclasses import replace

import numpy as np
from numba import njit

from stridebeam.schemas.arrays import Floats, Ints
from stridebeam.systems.home.methods.footfalls import uncrossed
from stridebeam.systems.home.methods.scene import MAX_FOOT_SPEED_M_S, MAX_SEPARATION_M, OUTSIDE_M, Scene, fit_of_feet

CELL_M = 0.0508
# Costs in nats. Successive frames share their errors, so these are dearer than the transitions' frequencies.
_CHANGE_PHASE = 6.0
_HOVER = 0.5
_MOVE = 0.4
# For resting side by side. Without it, a far foot just outside the array is as well explained behind the near one.
_TOGETHER = 0.6
# States this far behind the best are dropped.
_PRUNE = 150.0
_MISJUDGED_LEVEL = 0.12  # about one step of the table of expected readings, and a half


def track_hmm(scene: Scene) -> tuple[Floats, Scene]:
    """Follow both feet, measure how strongly each reads along its track, and follow them again if that was misjudged.

    Returns:
        Frames × (near, far) positions in metres, and the scene with the measured levels.
    """
    track = _track(scene)
    near_level, far_level = sorted((_level(scene, track, 0), _level(scene, track, 1)), reverse=True)
    if not np.isfinite(near_level + far_level):
        return track, scene
    measured = replace(
        scene,
        image=scene.image / near_level,
        noise=scene.noise / near_level,
        far_level=max(0.15, far_level / near_level),
    )
    if max(abs(near_level - 1), abs(measured.far_level - scene.far_level)) > _MISJUDGED_LEVEL:
        measured = measured.with_foot_width()
        track = _track(measured)
    if _level(measured, track, 0) < _level(measured, track, 1):
        track = track[:, ::-1]
    return track, measured


def _track(scene: Scene) -> Floats:
    cells = round((scene.length_m + 2 * OUTSIDE_M) / CELL_M) + 1
    places = (np.arange(cells) - round(OUTSIDE_M / CELL_M)) * CELL_M
    jump = min(30, int(np.ceil(MAX_FOOT_SPEED_M_S / scene.rate_hz / CELL_M)))
    path = _viterbi(scene.evidence, places, jump, scene.spacing_m, scene.half_width_m, scene.far_level)
    return uncrossed(places[path], scene.rate_hz)


def _level(scene: Scene, track: Floats, foot: int) -> float:
    """The usual reading under one foot while the other is clear of it; NaN if that is too rare."""
    under = np.abs(scene.beams_m - track[:, [foot]]) < max(0.03, scene.half_width_m - 0.04)
    clear = np.abs(scene.beams_m - track[:, [1 - foot]]) > scene.half_width_m + 0.1
    readings = scene.image[under & clear & (scene.image > 2 * scene.noise + 0.05)]
    return float(np.median(readings)) if len(readings) > 5 else np.nan


@njit(cache=True, nogil=True)
def _viterbi(evidence: Floats, places: Floats, jump: int, spacing: float, half_width: float, far_level: float) -> Ints:
    frames = len(evidence)
    cells = len(places)
    apart = int(MAX_SEPARATION_M / CELL_M)
    score = np.zeros((cells, cells, 4))
    # How each state was reached: twice the cells moved, plus 1 if the phase changed.
    came = np.zeros((frames, cells, cells, 4), np.uint8)
    from_end_m = np.minimum(places - places[0], places[-1] - places) - OUTSIDE_M
    together = _TOGETHER * (from_end_m > -0.15) * np.where(from_end_m < 0.2, 1.0, 0.2)
    floor = -_PRUNE
    move_cost = _MOVE * 3 / jump
    for frame in range(frames):
        new = np.full((cells, cells, 4), -np.inf)
        for near in range(cells):
            for far in range(max(0, near - apart), min(cells, near + apart + 1)):
                for phase in range(4):
                    here = score[near, far, phase]
                    if here < floor:
                        continue
                    for change in range(2):
                        to = (phase + change) % 4
                        for move in range(jump + 1 if to % 2 == 0 else 1):
                            n = near + move * (to == 0)
                            f = far + move * (to == 2)
                            if max(n, f) >= cells or abs(n - f) > apart:
                                break
                            cost = _CHANGE_PHASE * change + move_cost * move * move
                            if move == 0:
                                cost += _HOVER * (to % 2 == 0) + together[n] * (abs(n - f) <= 3)
                            if here - cost > new[n, f, to]:
                                new[n, f, to] = here - cost
                                came[frame, n, f, to] = 2 * move + change
        best = -np.inf
        for near in range(cells):
            for far in range(max(0, near - apart), min(cells, near + apart + 1)):
                top = max(max(new[near, far, 0], new[near, far, 1]), max(new[near, far, 2], new[near, far, 3]))
                if top > -np.inf:
                    fit = fit_of_feet(evidence[frame], places[near], places[far], spacing, half_width, far_level)
                    for phase in range(4):
                        new[near, far, phase] += fit
                    best = max(best, top + fit)
        score = new
        floor = best - _PRUNE

    last = int(np.argmax(score))
    near = last // 4 // cells
    far = last // 4 % cells
    phase = last % 4
    path = np.empty((frames, 2), np.int64)
    for frame in range(frames - 1, -1, -1):
        path[frame, 0] = near
        path[frame, 1] = far
        step = int(came[frame, near, far, phase])
        near = near - step // 2 * (phase == 0)
        far = far - step // 2 * (phase == 2)
        phase = (phase - step % 2) % 4
    return path
