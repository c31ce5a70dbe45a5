"""From the feet's tracks to footfalls, and from footfalls to gait (Schafermeyer 2017, chapter 3)."""

import math
from dataclasses import dataclass

import numpy as np

from stridebeam.methods.signal.runs import label_runs, runs
from stridebeam.schemas.arrays import Floats
from stridebeam.systems.home.methods.scene import Footfalls, Scene

# The thesis's stationary foot: within 7.62 cm for a third of a second.
STILL_M = 0.0762
STILL_S = 0.33
# A foot whose middle is this far past the last beam is still placed well enough.
_OVERHANG_M = 0.03
# Feet this close look like one. If they stay put for as long as a slow walk's double support, both stand.
_SIDE_BY_SIDE_M = 0.16
_LEAST_HALT_S = 0.2
# A foot that shifts by less than this, a beam and a half, is rolling from heel to toe and has made no step.
_ROLL_M = 0.16


@dataclass(frozen=True)
class Gait:
    """The means of one pass; NaN where too few footfalls were seen."""

    speed_m_s: float = math.nan
    step_length_m: float = math.nan
    stride_length_m: float = math.nan
    cadence_spm: float = math.nan
    single_support_s: float = math.nan
    double_support_s: float = math.nan


def uncrossed(track: Floats, rate_hz: float) -> Floats:
    """The track of frames × 2 positions, with the feet put right where a tracker has mixed them up.

    One foot hides the other as it passes, so a tracker may have it stop there and the other set off at once. Someone
    who does draw one foot up to the other stands on both for a moment, and that is left as it is.
    """
    track = track.copy()
    for start, end in zip(*runs(np.abs(track[:, 0] - track[:, 1]) <= _SIDE_BY_SIDE_M), strict=True):
        if start == 0 or end == len(track):
            continue
        leader = track[start - 1].argmax()
        still_starts, still_ends = label_runs(track[start:end].sum(axis=1))
        stood_s = (still_ends - still_starts).max() / rate_hz
        if track[end].argmax() == leader and stood_s < _LEAST_HALT_S:
            standing_m = track[start - 1, leader]
            track[end:] = track[end:, ::-1]
            track[start:end, leader] = standing_m
            swinging = track[start - 1 : end + 1, 1 - leader]
            swinging[:] = np.linspace(swinging[0], swinging[-1], len(swinging))
    return track


def footfalls_of(track: Floats, scene: Scene) -> Footfalls:
    """Where and when the feet rested in front of the array. `track` is frames × (near, far) positions in metres."""
    falls = []
    for foot in (0, 1):
        lead = track[:, 1 - foot] - track[:, foot]
        for first, last in _rests(track[:, foot], round(STILL_S * scene.rate_hz)):
            place = float(np.median(track[first:last, foot]))
            if -_OVERHANG_M <= place <= scene.length_m + _OVERHANG_M:
                falls.append((foot, place, first, last, first + _passing(lead[first:last], place, scene)))
    falls.sort(key=lambda row: row[2] + row[3])
    # One foot at an end of the array can pass for two that come, or go, at the same moment.
    if len(falls) > 2 and falls[1][1] - falls[0][1] < 0.25 and falls[1][2] - falls[0][2] < 0.2 * scene.rate_hz:
        del falls[0]
    if len(falls) > 2 and falls[-1][1] - falls[-2][1] < 0.25 and falls[-1][3] - falls[-2][3] < 0.2 * scene.rate_hz:
        del falls[-1]
    foot_of, position_m, start, end, passed = np.array(falls).reshape(-1, 5).T
    return Footfalls(foot_of.astype(int), position_m, *(frames / scene.rate_hz for frames in (start, end, passed)))


def _rests(x_m: Floats, frames: int) -> list[tuple[int, int]]:
    """Longest first, so that the slow end of a swing does not take the start of a rest for itself."""
    free = np.ones(len(x_m), bool)
    rests = []
    places, counts = np.unique(np.round(x_m / 0.0127), return_counts=True)
    for place in 0.0127 * places[np.argsort(-counts, kind="stable")]:
        there = np.flatnonzero(free & (np.abs(x_m - place) <= STILL_M))
        if len(there) >= frames and free[there[0] : there[-1]].all():
            free[there[0] : there[-1] + 1] = False
            rests.append((int(there[0]), int(there[-1]) + 1))
    joined: list[tuple[int, int]] = []
    for start, end in sorted(rests):
        if joined and np.median(x_m[start:end]) - np.median(x_m[slice(*joined[-1])]) < _ROLL_M:
            start = joined.pop()[0]
        joined.append((start, end))
    return joined


def _passing(lead_m: Floats, place_m: float, scene: Scene) -> float:
    """The frame at which the other foot draws level, from a line through its path: one foot hides the other there."""
    levels = np.array([-0.28, -0.23, -0.18, -0.13, 0.13, 0.18, 0.23, 0.28])
    levels = levels[(levels > lead_m.min()) & (levels < lead_m.max())]
    levels = levels[(place_m + levels > -0.05) & (place_m + levels < scene.length_m + 0.05)]
    if len(levels) < 3 or lead_m.min() > 0.1 or lead_m.max() < -0.1:
        return math.nan
    return float(np.polyfit(levels, (lead_m[:, None] < levels).sum(axis=0), 1)[1])


def gait_of(falls: Footfalls, track: Floats | None, rate_hz: float) -> Gait:
    """Speed is the slope of the places where the feet pass each other against the times, as in the thesis.

    Each foot has its own intercept here, and a step is half a stride, so that a limp tilts neither.

    Args:
        falls: successive footfalls, of each foot in turn.
        track: frames × (near, far) positions in metres, to time the swings; None if the method has none.
        rate_hz: the track's frames a second.
    """
    if len(falls) < 2:
        return Gait()
    order = np.arange(len(falls), dtype=float)
    timed = np.isfinite(falls.passed_s)
    if timed.sum() >= min(3, len(falls)) and timed.mean() > 0.7:
        when_s = falls.passed_s
    else:  # a foot that is only drawn up to the other never passes it
        when_s = (falls.start_s + falls.end_s) / 2
    step_m = _slope(order, falls.position_m)
    step_s = _slope(order, when_s)
    if not (step_m > 0 and step_s > 0):
        return Gait()
    swing_s = _swing_s(falls, track, rate_hz)
    swing_s = swing_s if 0 < swing_s < step_s else math.nan
    stride_m = 2 * step_m if len(falls) > 2 else math.nan
    return Gait(step_m / step_s, step_m, stride_m, 60 / step_s, swing_s, step_s - swing_s)


def _slope(order: Floats, values: Floats) -> float:
    known = np.isfinite(values)
    order = order[known]
    values = values[known]
    design = [order, np.ones(len(order)), *([order % 2] if len(order) > 2 else [])]
    return float(np.linalg.lstsq(np.column_stack(design), values)[0][0])


def _swing_s(falls: Footfalls, track: Floats | None, rate_hz: float) -> float:
    """The mean swing, which is the other foot's single support.

    A foot gathers speed too slowly for beams 10 cm apart to see it start. So the swing is timed from a fifth to
    four fifths of the way, and scaled up as half a cosine.
    """
    shares = np.linspace(0.2, 0.8, 13)
    phases = np.arccos(1 - 2 * shares) / np.pi
    swings: list[list[float]] = [[], []]
    for k in range(len(falls) - 2):
        if track is None:
            swings[k % 2].append(falls.start_s[k + 2] - falls.end_s[k])
            continue
        places = falls.position_m[k] + shares * (falls.position_m[k + 2] - falls.position_m[k])
        reached_s = (track[:, falls.foot[k], None] < places).sum(axis=0) / rate_hz
        swings[k % 2].append(np.polyfit(phases, reached_s, 1)[0])
    return float(np.mean([np.mean(foot) for foot in swings if foot])) if swings[0] else math.nan


# Footfalls from the peaks of each beam's summed power (Schafermeyer 2017, appendix).
#
# It follows no foot in motion. The thesis divides the array's length by the time for which anything is seen; the
# body goes about a step further in that time, so speed comes from the footfalls here, as for the other methods.


def footfalls_heuristic(scene: Scene) -> Footfalls:
    """A footfall at each peak of power. Feet are taken to alternate, and the stronger to be the near one."""
    from scipy.ndimage import median_filter, uniform_filter1d

    image = np.nan_to_num(scene.image)
    seen = median_filter(scene.seen, size=(2 * round(0.05 * scene.rate_hz) + 1, 1))
    dwell = np.zeros(image.shape)  # the power of each beam's longest stay; swings are too brief to count
    for beam in range(image.shape[1]):
        starts, ends = runs(seen[:, beam])
        if len(starts) and (ends - starts).max() >= STILL_S * scene.rate_hz:
            longest = np.argmax(ends - starts)
            stay = slice(starts[longest], ends[longest])
            dwell[stay, beam] = np.median(image[stay, beam])
    power = dwell.sum(axis=0)
    smooth = uniform_filter1d(power, 3, mode="constant") + 0.5 * power
    falls = []
    while power.any():
        peak = int(np.argmax(smooth * (power > 0)))
        foot = (np.abs(scene.beams_m - scene.beams_m[peak]) <= scene.half_width_m + scene.spacing_m) & (power > 0)
        frames = np.flatnonzero(dwell[:, peak])
        place = np.average(scene.beams_m[foot], weights=power[foot])
        falls.append((place, frames[0] / scene.rate_hz, (frames[-1] + 1) / scene.rate_hz, dwell[:, peak].max()))
        power[foot] = 0
    position_m, start_s, end_s, level = np.array(sorted(falls)).reshape(-1, 4).T
    near_first = len(level) < 2 or level[::2].mean() >= level[1::2].mean()
    feet = (np.arange(len(level)) + (not near_first)) % 2
    return Footfalls(feet, position_m, start_s, end_s, np.full(len(level), np.nan))
