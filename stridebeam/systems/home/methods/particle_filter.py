"""Both feet by an auxiliary particle filter with silhouette cancellation (Schafermeyer 2017, chapter 2).

A first run follows both feet and keeps the near one. Its silhouette is taken out of the picture, and a second run
follows the far foot, which must stand while the near one swings.

Departures: the thesis's feet take a random walk, which cannot both stand within centimetres and swing at 5 m/s, so
ours switch between standing and swinging at a drifting speed. Cancelled readings count as unknown, where the thesis
fills in noise. The track is the ancestry of the best last particle, not the mean of each frame.
"""

import numpy as np
from numba import njit

from stridebeam.methods.signal.particles import normalise, systematic_resample
from stridebeam.schemas.arrays import Bools, Floats
from stridebeam.systems.home.methods.scene import MAX_FOOT_SPEED_M_S, MAX_SEPARATION_M, OUTSIDE_M, Scene, fit_of_feet

PARTICLES = 1000
# Successive frames share their errors; at full weight one of them would leave a single particle.
_TEMPER = 0.4
_SWITCHES_PER_S = 4.0
_ABSENT_M = -10.0


def track_particles(scene: Scene) -> Floats:
    """Frames × (near, far) positions of the feet, in metres from the first beam."""
    near = _filter(scene, scene.evidence, None)[:, 0]
    past_edge_m = np.maximum(np.abs(scene.beams_m - near[:, None]) - scene.half_width_m, 0)
    silhouette = np.exp(-0.5 * (past_edge_m / (0.6 * scene.spacing_m)) ** 2).astype(np.float32)
    return _filter(scene, scene.evidence * (1 - silhouette[:, :, None]), near)


def _filter(scene: Scene, evidence: Floats, near_m: Floats | None) -> Floats:
    """One run of the filter, as frames × (near, far) positions in metres.

    Args:
        scene: the pass.
        evidence: as `Scene.evidence`.
        near_m: in the second run, the near foot's position in each frame; None in the first.
    """
    rng = np.random.default_rng(0)  # the same pass always gives the same row
    frame_s = 1 / scene.rate_hz
    frames = len(evidence)
    place = rng.uniform(-OUTSIDE_M, 0.3, (PARTICLES, 2))
    speed: Floats = np.zeros((PARTICLES, 2))
    log_weights = np.zeros(PARTICLES)
    places = np.empty((frames, PARTICLES, 2), np.float32)
    parents = np.empty((frames, PARTICLES), np.int32)
    if near_m is not None:
        lag = max(1, round(0.05 * scene.rate_hz))
        padded = np.pad(near_m, lag, mode="edge")
        near_swings = (padded[2 * lag :] - padded[: -2 * lag]) * scene.rate_hz / (2 * lag) > 0.7

    def fit(frame: int, feet: Floats) -> Floats:
        near = feet[:, 0] if near_m is None else np.full(PARTICLES, _ABSENT_M)
        fits = _fits(evidence[frame], near, feet[:, 1], scene.spacing_m, scene.half_width_m, scene.far_level)
        tempered: Floats = _TEMPER * fits - 5.0 * (np.abs(feet[:, 0] - feet[:, 1]) > MAX_SEPARATION_M)
        return tempered

    for frame in range(frames):
        if near_m is not None:
            place[:, 0] = near_m[frame]
            speed[:, 0] = 0
        foreseen = fit(frame, place + speed * frame_s) / 2  # flattened, since the noise to come may save a particle
        parent = systematic_resample(normalise(log_weights + foreseen)[0], rng)
        may_swing = np.array([True, True] if near_m is None else [False, not near_swings[frame]])
        speed = _next_speed(speed[parent], place[parent], may_swing, frame_s, rng)
        place = np.minimum(place[parent] + speed * frame_s, scene.length_m + OUTSIDE_M)
        place += rng.normal(0, 0.03 * frame_s**0.5, place.shape)
        log_weights = fit(frame, place) - foreseen[parent]
        places[frame] = place
        parents[frame] = parent

    track = np.empty((frames, 2))
    particle = int(np.argmax(log_weights))
    for frame in range(frames - 1, -1, -1):
        track[frame] = places[frame, particle]
        particle = parents[frame, particle]
    return track


def _next_speed(speed: Floats, place: Floats, may_swing: Bools, frame_s: float, rng: np.random.Generator) -> Floats:
    swinging = speed > 0
    switch = rng.random(speed.shape) < _SWITCHES_PER_S * frame_s
    drifted = np.clip(speed + rng.normal(0, 4 * frame_s**0.5, speed.shape), 0, MAX_FOOT_SPEED_M_S)
    behind = place < place[:, ::-1] + 0.1
    lifts = switch & ~swinging.any(axis=1, keepdims=True) & behind
    lifts[:, 1] &= ~(lifts[:, 0] & may_swing[0])
    return np.where(swinging, drifted * ~switch, lifts * rng.uniform(0.3, 4, speed.shape)) * may_swing


@njit(cache=True, nogil=True)
def _fits(evidence: Floats, near: Floats, far: Floats, spacing: float, half_width: float, far_level: float) -> Floats:
    fits = np.empty(len(near))
    for k in range(len(near)):
        fits[k] = fit_of_feet(evidence, near[k], far[k], spacing, half_width, far_level)
    return fits
