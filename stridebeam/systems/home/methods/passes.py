"""From an episode at the beams to passes, each either measured or set aside with its reason."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from stridebeam.methods.signal.runs import runs
from stridebeam.schemas.arrays import Bools, Floats
from stridebeam.schemas.samples import US
from stridebeam.systems.home.methods.beams import THRESHOLD_SD, Episode, covered
from stridebeam.systems.home.methods.footfalls import Gait, footfalls_heuristic, footfalls_of, gait_of, uncrossed
from stridebeam.systems.home.methods.hmm import track_hmm
from stridebeam.systems.home.methods.particle_filter import track_particles
from stridebeam.systems.home.methods.scene import Footfalls, Scene
from stridebeam.systems.home.methods.screening import Rejected, doubt_about, screen_beams, screen_outline, screen_track
from stridebeam.systems.home.schemas import HomeSettings

MAX_RATE_HZ = 80.0  # faster samples are thinned; the thesis has 60 Hz
MIN_RATE_HZ = 15.0  # six frames in a swing
MAX_HOLE_S = 0.25  # a longer one can hide most of a swing
# Activity over a shorter length is a door, a bag or a glitch, and gets no row.
MIN_REACH_M = 0.35


@dataclass(frozen=True, eq=False)
class Pass:
    """Something that went along the array. `gait` and `footfalls` are set only when `status` is `ok`.

    Attributes:
        image: frames × beams over [start, end), in the beams' own order; 0 is empty, 1 the near foot, NaN unknown.
        dead: which beams gave nothing.
        footfalls: positions count from the first beam, and times from `start_s`.
    """

    start_s: float
    end_s: float
    image: Floats
    dead: Bools
    status: str = "ok"
    note: str = ""
    direction: str = ""
    gait: Gait = Gait()  # noqa: RUF009 (immutable)
    footfalls: Footfalls | None = None


def passes_of(episode: Episode, settings: HomeSettings) -> Iterator[Pass]:
    """Each pass along the array in an episode, in order of time."""
    signal = episode.signal.copy()
    # The near foot crosses every beam, so the beams' peaks are its level.
    peaks = _peaks(signal)
    strong = peaks[peaks > 0.3 * peaks.max()]
    if not len(strong):
        return
    hits = covered(signal, np.maximum(THRESHOLD_SD * episode.noise, 0.15 * np.median(strong)))
    # A beam that is covered throughout, margins too, has had something put in front of it.
    blocked = (hits.mean(axis=0) > 0.6) & (hits[0] | hits[-1])
    if blocked.sum() <= 2 and episode.time_us[-1] - episode.time_us[0] > 8 * US:
        signal[:, blocked] = np.nan
        hits[:, blocked] = False
    for rows in _parts(episode, hits & episode.active[:, None], settings):
        reached = np.asarray(hits[rows].any(axis=0))
        starts, ends = runs(reached | np.roll(reached, 1) & np.roll(reached, -1))
        if (ends - starts).max() * settings.beam_spacing_m > MIN_REACH_M:
            yield _measure(episode, signal, rows, reached, settings)


def _peaks(signal: Floats) -> Floats:
    """A high reading of each beam that neither one glitch nor the noise on a standing foot sets."""
    known = np.nan_to_num(signal)
    top = np.sort(known, axis=0)[-min(2, len(known))]
    high = known >= 0.7 * top
    peaks: Floats = np.minimum(top, (known * high).sum(axis=0) / np.maximum(high.sum(axis=0), 1))
    return peaks


def _parts(episode: Episode, hits: Bools, settings: HomeSettings) -> Iterator[slice]:
    """Part an episode where the array is empty between someone leaving at an end and someone coming in at one."""
    rows = np.flatnonzero(hits.any(axis=1))
    if not len(rows):
        return
    edge = max(2, round(0.25 / settings.beam_spacing_m))
    at_end = ~np.asarray(hits[rows, edge:-edge].any(axis=1))
    gaps_s = np.diff(episode.time_us[rows]) / US
    first = 0
    for last in np.flatnonzero(gaps_s > 0.3).tolist():
        crossed = hits[rows[first] : rows[last] + 1].any(axis=0).mean() > 0.5
        # A stray reading long before or after a pass is no part of it either.
        stray = min(last + 1 - first, len(rows) - last - 1) <= 3
        if gaps_s[last] > settings.pass_gap_s or stray or (crossed and at_end[last] and at_end[last + 1]):
            yield slice(rows[first], rows[last] + 1)
            first = last + 1
    yield slice(rows[first], rows[-1] + 1)


def _measure(episode: Episode, signal: Floats, rows: slice, reached: Bools, settings: HomeSettings) -> Pass:
    time_s = (episode.time_us[rows] - episode.time_us[rows.start]) / US
    scene, dead = _scene(time_s, signal[rows], episode.noise, reached, settings.beam_spacing_m)
    start_s = episode.time_us[rows.start] / US
    unmeasured = Pass(start_s, start_s + len(scene.image) / scene.rate_hz, scene.image, dead)
    try:
        if episode.overlong:
            raise Rejected("stopped", "Something stayed in front of the beams for over two minutes.")
        if scene.rate_hz < MIN_RATE_HZ:
            raise Rejected("missing_samples", f"{scene.rate_hz:.0f} samples a second are too few to see a step.")
        if (hole_s := np.diff(time_s).max()) > MAX_HOLE_S:
            raise Rejected("missing_samples", f"The recording has a hole of {hole_s:.1f} s.")
        screen_beams(dead, settings)
        backwards = screen_outline(scene)
        unmeasured = replace(unmeasured, direction="backward" if backwards else "forward")
        gait, falls = _gait(replace(scene, image=scene.image[:, ::-1]) if backwards else scene, settings)
    except Rejected as rejected:
        return replace(unmeasured, status=rejected.status, note=rejected.note)
    if backwards:
        falls = replace(falls, position_m=scene.length_m - falls.position_m)
    return replace(unmeasured, gait=gait, footfalls=falls)


def _gait(scene: Scene, settings: HomeSettings) -> tuple[Gait, Footfalls]:
    """The hidden Markov model judges every pass, so that the methods differ only in what they measure."""
    track, scene = track_hmm(scene.with_foot_width())
    falls = footfalls_of(track, scene)
    screen_track(scene, track, falls, settings)
    gait, falls = _sound_run(scene, falls, track)
    if settings.method == "hmm":
        return gait, falls
    if settings.method == "heuristic":
        return _sound_run(scene, footfalls_heuristic(scene), None, gait.step_length_m)
    track = uncrossed(track_particles(scene), scene.rate_hz)
    return _sound_run(scene, footfalls_of(track, scene), track, gait.step_length_m)


def _sound_run(
    scene: Scene, falls: Footfalls, track: Floats | None, expected_step_m: float | None = None
) -> tuple[Gait, Footfalls]:
    """The gait of the longest run of footfalls that raises no doubt. Raises Rejected if there is none."""
    doubts = []
    for run in _runs_of(falls):
        gait = gait_of(run, track, scene.rate_hz)
        doubt = doubt_about(scene, run, gait)
        if not doubt and expected_step_m and not 0.75 < gait.step_length_m / expected_step_m < 1.33:
            doubt = "Some footfalls were missed, or counted twice."
        if not doubt:
            return gait, run
        doubts.append(doubt)
    raise Rejected("unclear", doubts[0])


def _runs_of(falls: Footfalls) -> Iterator[Footfalls]:
    """All footfalls, and then ever shorter runs of them, down to one whole stride.

    A foot that is half seen at an end of the array, or hidden by a dead beam or a cane, need not cost the whole pass.
    """
    yield falls
    for count in range(len(falls) - 1, max(3, len(falls) // 2) - 1, -1):
        candidates = [falls.take(slice(first, first + count)) for first in range(len(falls) - count + 1)]
        yield from sorted(candidates, key=lambda run: np.diff(run.position_m).std())


def _scene(time_s: Floats, signal: Floats, noise: Floats, reached: Bools, spacing_m: float) -> tuple[Scene, Bools]:
    """Evenly spaced frames with the beams' gains evened out, and the dead beams."""
    from scipy.ndimage import binary_dilation

    step_s = 1.0
    if len(time_s) > 1:
        steps_s = np.diff(time_s)
        step_s = max(float(steps_s[steps_s < 2.5 * np.quantile(steps_s, 0.75)].mean()), 1 / MAX_RATE_HZ)
    frames_s = step_s * np.arange(round(time_s[-1] / step_s) + 1)
    nearest = np.round(np.interp(frames_s, time_s, np.arange(len(time_s)))).astype(int)
    image = np.where(np.abs(time_s[nearest] - frames_s)[:, None] <= step_s, signal[nearest], np.nan)

    # A silent beam is dead if feet went by it, or if it lacks even the noise that the others have.
    peaks = _peaks(signal)
    level = float(np.median(peaks[reached]))
    paired = reached & (np.convolve(reached, [1, 1, 0, 1, 1])[2:-2] > 0)
    passed = np.maximum.accumulate(paired) & np.maximum.accumulate(paired[::-1])[::-1]
    # A fast foot may give a beam a single high reading. That is a sign of life if a neighbour sees it too.
    high = signal > np.maximum(3 * noise, 0.3 * level)
    beside = np.zeros((3, 5), bool)
    beside[:, [0, 1, 3, 4]] = True
    alive = reached | (high & binary_dilation(high, beside)).any(axis=0)
    flat = np.ptp(np.nan_to_num(signal), axis=0) == 0
    dead = np.isnan(signal).all(axis=0) | (~alive & (passed | (passed.mean() > 0.85)))
    dead |= flat & (np.nan_to_num(noise) > 0).any()
    image = image / (level * np.clip(peaks / level, 0.7, 1.4) ** 0.4)
    image[:, dead] = np.nan
    return Scene(image, 1 / step_s, spacing_m, float(np.median(noise[reached]) / level)), dead
