"""Whether a pass is one person walking straight through. The thesis had only such passes, so these rules are ours."""

import numpy as np

from stridebeam.methods.signal.runs import label_runs, runs, unite
from stridebeam.schemas.arrays import Bools, Floats
from stridebeam.systems.home.methods.footfalls import Gait
from stridebeam.systems.home.methods.scene import Footfalls, Scene
from stridebeam.systems.home.schemas import HomeSettings

# The limits were chosen on simulated passes: `benchmarks/accuracy/home_hallway.py --part choose`.
MAX_BLIND_M = 0.35  # a longer run of dead beams can hide a whole foot
# No one's feet and cane reach further than this at one moment.
MAX_SPAN_M = 1.45
MIN_COVERED_SHARE = 0.65  # of the array's length
MAX_UNEXPLAINED_SHARE = 0.06  # of the frames, in which two beams or more see something that is neither foot
MAX_STRAY_SHARE = 0.15  # of all that is seen; a dog's other two paws make more
MAX_STRAY_SHARE_IF_SLOW = 0.23  # a cane makes up to a fifth
MIN_STEP_M = 0.1
MIN_STANCE_S = 0.5  # a brisk walker's foot stands for 0.6 s, and a paw for less
# A cat's body, or a wheel, takes the same time to pass each beam. Only slow, short steps cover the beams as evenly.
_EVEN_DWELL_CV = 0.25
_SLOW_STANCE_S = 0.8


class Rejected(Exception):
    """A pass that cannot be measured: a status of the `hallway_walks` table, and a sentence on why."""

    def __init__(self, status: str, note: str) -> None:
        super().__init__(status, note)
        self.status = status
        self.note = note


def screen_beams(dead: Bools, settings: HomeSettings) -> None:
    """Raise Rejected if too many beams are `dead`, or too many in a row."""
    starts, ends = runs(dead)
    inner = (starts > 0) & (ends < len(dead))
    blind_m = (ends - starts)[inner].max(initial=0) * settings.beam_spacing_m
    if dead.mean() > settings.max_dead_share or blind_m > MAX_BLIND_M:
        raise Rejected("dead_beams", f"Beams {', '.join(map(str, np.flatnonzero(dead) + 1))} give no signal.")


def screen_outline(scene: Scene) -> bool:
    """Judge a pass by its front and rear alone. Raises Rejected, or returns whether it goes to the first beam."""
    seen = _steady(scene.seen, 2)
    seen = seen[seen.any(axis=1)]
    if len(seen) < 0.3 * scene.rate_hz:
        raise Rejected("not_a_walk", "It was too brief or too faint for a walk.")
    rear = scene.beams_m[seen.argmax(axis=1)]
    front = scene.length_m - scene.beams_m[seen[:, ::-1].argmax(axis=1)]
    if (front - rear > MAX_SPAN_M).sum() > 0.15 * scene.rate_hz:
        raise Rejected("two_people", "Feet were seen too far apart for one person.")
    ends = max(3, round(0.1 * scene.rate_hz))
    came, went = (float(np.median((front + rear)[part])) / 2 for part in (slice(ends), slice(-ends, None)))
    backwards = went < came
    if backwards:
        front, rear = -rear, -front
    # Over a whole second both feet show, though one may stand unseen between beams for part of it.
    windows = min(len(front), round(scene.rate_hz))
    front = np.lib.stride_tricks.sliding_window_view(front, windows).max(axis=1)
    rear = np.lib.stride_tricks.sliding_window_view(rear, windows).min(axis=1)
    reach_m = front.max() - rear.min()
    if (np.maximum.accumulate(rear) - front).max() > 0.15 or abs(went - came) < 0.5 * reach_m:
        raise Rejected("turned_back", "The walker turned back, or someone came the other way.")
    if reach_m < MIN_COVERED_SHARE * scene.length_m:
        raise Rejected("partial", f"Only {reach_m:.1f} m of the array's {scene.length_m:.1f} m saw the walker.")
    return backwards


def screen_track(scene: Scene, track: Floats, falls: Footfalls, settings: HomeSettings) -> None:
    """Raise Rejected unless two feet that step in turn explain the pass.

    Args:
        scene: the pass.
        track: frames × (near, far) positions in metres.
        falls: the rests in that track.
        settings: give the longest pause.
    """
    starts, ends = label_runs(track.sum(axis=1))
    pause_s = (ends - starts).max() / scene.rate_hz
    off_m = np.abs(scene.beams_m[:, None] - track[:, None, :]).min(axis=2)
    stray = _steady(scene.image > max(0.15, 2.5 * scene.noise), 2) & (off_m > scene.half_width_m + 0.07)
    # A cane's tip covers one beam, so only what is wider, or more than one such thing, counts as somebody else.
    crowded = (stray.sum(axis=1) > 1).mean() > MAX_UNEXPLAINED_SHARE
    # A short halt shows beside the walker's other double supports.
    both_down_s = np.sort(falls.end_s[:-1] - falls.start_s[1:])
    halted = len(both_down_s) > 1 and both_down_s[-1] > 0.6 + 2 * both_down_s[-2] and pause_s > 0.6
    if not crowded and (pause_s > settings.max_pause_s or halted):
        raise Rejected("stopped", f"The walker stood still for {pause_s:.1f} s.")
    if len(falls) < 2 or np.diff(falls.position_m).mean() < MIN_STEP_M or not _rests_like_feet(scene, falls):
        raise Rejected("not_a_walk", "No steps of a walk were seen: a pet, wheels or a run.")
    is_slow = np.median(falls.end_s - falls.start_s) > _SLOW_STANCE_S
    if crowded or _stray_share(scene, off_m) > (MAX_STRAY_SHARE_IF_SLOW if is_slow else MAX_STRAY_SHARE):
        raise Rejected("two_people", "More than two feet were seen: a second person, a pet or a walking frame.")


def doubt_about(scene: Scene, falls: Footfalls, gait: Gait) -> str:
    """Why these footfalls cannot all be right, if so. A limp is regular from stride to stride, so it raises none."""
    if np.isnan(gait.speed_m_s):
        return "Too few footfalls were found."
    if (np.diff(falls.foot) == 0).any():
        return "The footfalls found are not of each foot in turn."
    strides_m = falls.position_m[2:] - falls.position_m[:-2]
    if len(strides_m) > 1 and strides_m.std() > 0.04 + 0.12 * strides_m.mean():
        return "The strides found differ too much to be trusted."
    if abs(gait.speed_m_s * _rough_s_per_m(scene) - 1) > (0.25 if len(falls) > 2 else 0.1):
        return "The footfalls found do not match the time that the pass took."
    return ""


def _rough_s_per_m(scene: Scene) -> float:
    """The pace from the middle of each beam's activity, which owes nothing to the footfalls."""
    beams = np.flatnonzero(scene.seen.any(axis=0))
    middles_s = np.array([np.median(np.flatnonzero(scene.seen[:, beam])) for beam in beams]) / scene.rate_hz
    apart_m = scene.spacing_m * (beams[:, None] - beams)
    far_apart = apart_m > 0.4 * apart_m.max()
    return float(np.median((middles_s[:, None] - middles_s)[far_apart] / apart_m[far_apart]))


def _rests_like_feet(scene: Scene, falls: Footfalls) -> bool:
    """Whether the rests are a walker's: long enough, one foot always down, and at separate places."""
    stance_s = np.median(falls.end_s - falls.start_s)
    starts, ends = unite(falls.start_s, falls.end_s)
    standing_share = (ends - starts).sum() / (ends[-1] - starts[0])
    dwell = scene.seen.sum(axis=0)[np.isfinite(scene.image).any(axis=0)]
    glides = dwell.std() < _EVEN_DWELL_CV * dwell.mean() and stance_s < _SLOW_STANCE_S
    return bool(stance_s >= MIN_STANCE_S and standing_share >= 0.9 and not glides)


def _stray_share(scene: Scene, off_m: Floats) -> float:
    """The share of what is seen that lies beside both feet. `off_m` is frames × beams, to the nearer foot."""
    return float((scene.seen & (off_m > scene.half_width_m + 0.07)).sum() / max(1, scene.seen.sum()))


def _steady(seen: Bools, frames: int) -> Bools:
    """Without readings that last fewer frames than this."""
    lasting = np.lib.stride_tricks.sliding_window_view(np.pad(seen, ((0, frames - 1), (0, 0))), frames, axis=0)
    return np.asarray(lasting.all(axis=2))
