"""What the thigh's, trunk's and arm's networks learn from besides: steps marked by rhythm, and movement without steps.

Every mark is model-labelled. A recording's label says that it is gait, and the thigh's rhythm says when the steps fall.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.signal import correlate, hilbert

from stridebeam.methods.gait import network
from stridebeam.methods.gait.alignment import leg_rotation, to_sliding_frame, turned
from stridebeam.methods.gait.swings import Swings
from stridebeam.methods.signal.filters import highpass, lowpass, moving_mean, norm
from stridebeam.methods.signal.resample import resample
from stridebeam.schemas.placements import TRUNK, segment_of
from stridebeam.schemas.results import GAIT_ACTIVITIES
from stridebeam.schemas.samples import Signal
from training import activity_negatives as negatives
from training.activity_data import Trial, modelled_wrists
from training.gait_examples import FOLDS, Source, leg_swings, pulse_marks, step_marks, swing_marks
from training.gait_movement import RATE_HZ, UNKNOWN, split
from training.public_sets import ENSINK, SELFBACK, SPAR, SPORTS, STANFORD, UMAFALL, YURTMAN

EVERYDAY_SETS = (SELFBACK, UMAFALL, YURTMAN)
BELT_M_S = {"treadmill_flat": 4 / 3.6, "treadmill_incline": 4 / 3.6, "treadmill_run": 8 / 3.6}
_WITHOUT_STEPS = ("sitting", "lying", "cycling", "rowing", "clapping", "raising_hands", "phone_call")
_WITHOUT_STEPS += ("sit_down_and_stand_up",)
_STRIDE_S = (0.55, 2.2)
_PHASE_BINS = 24
# The share of a step by which a heel strike comes before the peak of the body's bounce.
_LEAD = 0.15
_PASTIMES = 200


def everyday_sources(trials: Sequence[Trial], leg: network.Network) -> Iterator[Source]:
    """`leg` is the leg's network, which says where in the stride a thigh without a gyroscope swings."""
    for trial in trials:
        for kind, signal, marks in _marked(trial, leg):
            level = turned(signal, leg_rotation(signal))
            yield Source(kind, trial.fold, trial.source, split(level, marks, kind.split()[-1]))
    rng = np.random.default_rng(1)
    for part in ("thigh", "trunk", "arm"):
        kinds = negatives.PASTIMES[part]
        for index in range(_PASTIMES):
            signal = resample(negatives.simulate(kinds[index % len(kinds)], rng), RATE_HZ)
            movement = split(turned(signal, leg_rotation(signal)), _no_steps(signal), part)
            yield Source(f"pastime {part}", index % FOLDS, "simulated", movement)


def _marked(trial: Trial, leg: network.Network) -> Iterator[tuple[str, Signal, np.ndarray]]:
    """The kind of example, its signal at RATE_HZ, and its marks."""
    activity = trial.labels[0][2] if trial.labels else ""
    if trial.source in (SPAR, YURTMAN) or (trial.source in (SPORTS, SELFBACK, UMAFALL) and activity in _WITHOUT_STEPS):
        for placement, signal in trial.signals.items():
            signal = resample(signal, RATE_HZ)
            part = "trunk" if placement in TRUNK else {"thigh": "thigh", "wrist": "arm"}.get(segment_of(placement))
            if part:
                yield f"exercising {part}", signal, _no_steps(signal)
    elif trial.source in (SPORTS, SELFBACK) and activity in GAIT_ACTIVITIES:
        yield from _thigh_and_wrist(trial, leg)
    elif trial.source in (ENSINK, STANFORD) and all(name != "freezing" for *_, name in trial.labels):
        legs = {p: leg_swings(s, p)[0] for p, s in trial.signals.items() if segment_of(p) in ("ankle", "shank")}
        for signal in modelled_wrists(trial, np.random.default_rng(trial.fold)):
            yield "modelled arm", signal, step_marks(signal, legs)


def _thigh_and_wrist(trial: Trial, leg: network.Network) -> Iterator[tuple[str, Signal, np.ndarray]]:
    signals = {placement: resample(signal, RATE_HZ) for placement, signal in trial.signals.items()}
    thigh = signals["right_thigh"]
    if len(thigh) < 20 * RATE_HZ or norm(thigh.acc).min() < 1e-3:  # some recordings fill their holes with zeros
        return
    swings = swings_by_rhythm(thigh, leg) if thigh.gyr is None else leg_swings(thigh, "right_thigh")[0]
    stride_s = np.diff(swings.heel_strike_s)
    swings = replace(swings, length_m=np.full(len(swings), BELT_M_S.get(trial.name, UNKNOWN) * np.median(stride_s)))
    uneven = np.flatnonzero(np.abs(np.log(stride_s / np.median(stride_s))) > 0.35)

    def doubted(signal: Signal, marks: np.ndarray) -> np.ndarray:
        for index in uneven:
            marks[
                slice(*np.searchsorted(signal.time_s, swings.heel_strike_s[index : index + 2] + np.array([-0.5, 0.5])))
            ] = UNKNOWN
        marks[(signal.time_s < swings.heel_strike_s[0]) | (signal.time_s > swings.heel_strike_s[-1])] = UNKNOWN
        return marks

    kind = "climbing" if trial.name.startswith("stairs") else "worn"
    yield f"{kind} thigh", thigh, doubted(thigh, swing_marks(thigh, swings))
    wrist = signals["right_wrist"]
    steps_s = _steps_by_bounce(wrist, swings.heel_strike_s)
    yield f"{kind} arm", wrist, doubted(wrist, pulse_marks(wrist, steps_s, np.full(len(steps_s), UNKNOWN)))
    if chest := signals.get("chest"):
        yield f"{kind} trunk", chest, doubted(chest, step_marks(chest, {"right_thigh": swings}))


def swings_by_rhythm(thigh: Signal, leg: network.Network) -> Swings:
    """One swing in each cycle of a thigh's steady gait, in the part of the cycle where the network most sees one."""
    cycles = stride_cycles(thigh)
    reading = leg.read(resample(to_sliding_frame(thigh), network.RATE_HZ), "thigh")
    chance = np.interp(thigh.time_s, reading.start_s + np.arange(len(reading.swing)) / network.RATE_HZ, reading.swing)
    bins = (cycles % 1 * _PHASE_BINS).astype(int)
    profile = np.bincount(bins, chance) / np.bincount(bins)
    peak = profile.argmax()
    high = np.roll(profile, -peak) > profile.max() / 2
    first = (peak - high[::-1].argmin()) / _PHASE_BINS
    last = (peak + high.argmin()) / _PHASE_BINS
    whole = np.arange(np.ceil(cycles[0] - first), np.floor(cycles[-1] - last))
    toe_off_s = np.interp(whole + first, cycles, thigh.time_s)
    heel_strike_s = np.interp(whole + last, cycles, thigh.time_s)
    vigour = moving_mean(norm(highpass(thigh.acc, RATE_HZ, 0.5)), round(RATE_HZ))
    moving = np.interp(heel_strike_s, thigh.time_s, vigour) > 0.35 * np.median(vigour)
    return Swings(toe_off_s, heel_strike_s, np.full(len(whole), UNKNOWN)).take(moving)


def stride_cycles(thigh: Signal) -> np.ndarray:
    """For each sample of a thigh's steady gait, how many strides have passed."""
    acc = highpass(lowpass(thigh.acc, RATE_HZ, 4), RATE_HZ, 0.3)
    likeness = sum(correlate(axis, axis)[len(axis) - 1 :] for axis in acc.T)
    lags = np.arange(*np.rint(np.array(_STRIDE_S) * RATE_HZ).astype(int))
    # The body's bounce repeats with every step, and the thigh's swing across it only with every stride.
    across = to_sliding_frame(thigh).acc[:, :2]
    across = highpass(lowpass(across, RATE_HZ, 3), RATE_HZ, 0.3)
    likeness += 2 * sum(correlate(axis, axis)[len(axis) - 1 :] for axis in across.T)
    stride_hz = RATE_HZ / lags[np.argmax(likeness[lags] * (1 - 0.15 * lags / RATE_HZ))]
    for _ in range(3):
        acc = highpass(lowpass(acc, RATE_HZ, 1.25 * stride_hz), RATE_HZ, 0.6 * stride_hz)
    strongest = acc @ np.linalg.eigh(acc.T @ acc)[1][:, -1]
    return np.maximum.accumulate(np.unwrap(np.angle(hilbert(strongest)))) / (2 * np.pi)


def _steps_by_bounce(wrist: Signal, heel_strike_s: np.ndarray) -> np.ndarray:
    """Two steps for each of the thigh's strides, moved into step with the wrist's bounce, since their clocks differ."""
    steps = 2 * np.interp(wrist.time_s, heel_strike_s, np.arange(len(heel_strike_s)))
    bounce = highpass(norm(wrist.acc), RATE_HZ, 0.5) * np.exp(-2j * np.pi * steps)
    real, imaginary = lowpass(np.column_stack((bounce.real, bounce.imag)), RATE_HZ, 0.05).T
    steps = np.maximum.accumulate(steps + np.unwrap(np.arctan2(imaginary, real)) / (2 * np.pi) + _LEAD)
    return np.interp(np.arange(np.ceil(steps[0]), steps[-1]), steps, wrist.time_s)


def _no_steps(signal: Signal) -> np.ndarray:
    return np.tile(np.float32([0, UNKNOWN]), (len(signal), 1))
