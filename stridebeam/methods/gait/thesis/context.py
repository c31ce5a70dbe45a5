"""Gait events from symbols, by context analysis and a fuzzy expert system (Sant'Anna 2012, 3.3.2 and 3.3.3).

The size of the acceleration is written in straight segments. A letter that comes back at the same point of most strides
is relevant. Each pair of relevant letters whose stance is the longer part of the stride is tried as toe off and heel
strike, and the pair that best meets four rules wins.

Departures: a stride in which a chosen letter is missing takes the segment most like it; and the rule that one leg
swings only while the other stands is not used, as each sensor is analysed alone. The thesis gives no membership
functions, so these are ours.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from stridebeam.methods.gait.thesis.cycles import RATE_HZ, Cycles, find_cycles
from stridebeam.methods.signal.filters import lowpass, moving_mean, moving_std, norm
from stridebeam.methods.signal.resample import values_at
from stridebeam.methods.symbols.model import entry_for
from stridebeam.methods.symbols.symbolise import FRAME_HZ
from stridebeam.schemas.arrays import Floats, Ints
from stridebeam.schemas.models import Model
from stridebeam.schemas.samples import GRAVITY, Signal
from stridebeam.schemas.settings import Settings

_STRIDES_TOGETHER = 24
_PLACES = np.arange(-1.2, 1.41, 0.05)  # expected swings from the mark
_NEAR = 0.15
_LEAST_SHARE = 0.3  # of the strides, in which a relevant letter stands near one place
_SPREAD_M_S2 = 4.0


@dataclass(frozen=True, eq=False)
class _Evidence:
    """The size of the acceleration and its local spread at each sample, and the symbols."""

    size: Floats
    spread: Floats
    starts: Floats
    codes: Ints
    unlike: Floats


def swings_by_context(signal: Signal, settings: Settings, models: Mapping[str, Model]) -> tuple[Floats, Floats]:
    """Toe offs and heel strikes in seconds, from the best pair of letters in each run of some 24 strides."""
    cycles = find_cycles(signal, settings.gait.longest_stride_s)
    events = np.full((len(cycles), 2), np.nan)
    if len(cycles):
        evidence = _symbolise(cycles, models)
        for group in np.array_split(np.arange(len(cycles)), 1 + len(cycles) // _STRIDES_TOGETHER):
            marks = cycles.marks[group]
            swings = cycles.swings[group]
            relevant = _relevant_symbols(evidence, marks, swings)
            if len(relevant) >= 2:
                truth = _truth_of_pairs(evidence, relevant, float(swings.mean()), float(cycles.strides[group].mean()))
                if truth.max() > 0:
                    events[group] = relevant[list(np.unravel_index(np.argmax(truth), truth.shape))].T
    return cycles.seconds(events)


def _symbolise(cycles: Cycles, models: Mapping[str, Model]) -> _Evidence:
    acc = cycles.signal.acc
    size = norm(lowpass(acc, RATE_HZ, 10))
    # A weak stride must be spelt like a strong one.
    strength = np.sqrt(moving_mean((size - GRAVITY) ** 2, 6 * RATE_HZ).clip(0.1))
    step = RATE_HZ / FRAME_HZ
    frames = values_at(GRAVITY + (size - GRAVITY) / strength * _SPREAD_M_S2, np.arange(0, len(size), step))
    alphabet = entry_for("left_shank", "segments", models).alphabet
    starts, codes = alphabet.encode(frames.astype(np.float64))
    centres = alphabet.centres.reshape(len(alphabet.centres), -1)
    unlike = np.linalg.norm(centres[:, None] - centres, axis=2)
    return _Evidence(size, norm(moving_std(np.gradient(acc, axis=0), 9)), starts * step, codes, unlike)


def _relevant_symbols(evidence: _Evidence, marks: Floats, swings: Floats) -> Floats:
    """Context analysis. For each letter that keeps a place in the stride: where it starts in each stride."""
    near = slice(*np.searchsorted(evidence.starts, (marks[0] - 2 * swings[0], marks[-1] + 2 * swings[-1])))
    starts = evidence.starts[near]
    codes = evidence.codes[near]
    place = (starts - marks[:, None]) / swings[:, None]
    relevant = []
    for letter in np.unique(codes):
        miss = np.abs(place[:, codes == letter, None] - _PLACES).min(axis=1)
        support = np.maximum(1 - (miss / _NEAR) ** 2, 0).mean(axis=0)
        padded = np.pad(support, 1)
        for at in _PLACES[(support >= _LEAST_SHARE) & (support > padded[:-2]) & (support >= padded[2:])]:
            cost = ((place - at) / _NEAR) ** 2 + 2 * evidence.unlike[letter, codes]
            relevant.append(starts[np.argmin(cost, axis=1)])
    return np.array(relevant)


def _truth_of_pairs(evidence: _Evidence, relevant: Floats, swing: float, stride: float) -> Floats:
    """The expert system. How well each symbol as toe off (rows) goes with each as heel strike, from 0 to 1."""
    middle = np.median(relevant - relevant.mean(axis=0), axis=1)
    duration = middle - middle[:, None]
    size = values_at(evidence.size, relevant).mean(axis=1)
    spread = values_at(evidence.spread, relevant + 0.03 * RATE_HZ).mean(axis=1)
    mid_stance = (relevant[:, None] + relevant) / 2 + min(stride, 2.5 * RATE_HZ) / 2
    unrest = np.abs(values_at(evidence.size, mid_stance) - GRAVITY).mean(axis=2)

    plausible = (duration > 0) & (duration < stride / 2)
    swing_is_two_fifths = np.exp(-0.5 * ((duration / swing - 1) / 0.25) ** 2)
    toe_off_is_a_peak = _high(size)[:, None]
    heel_strike_is_a_valley = 0.5 + 0.5 * _high(-size)
    heel_strike_varies = _high(spread)
    mid_stance_is_still = 1 / (1 + (unrest / max(float(np.ptp(size)), 1e-6) * 4) ** 2)
    rules = swing_is_two_fifths * toe_off_is_a_peak * heel_strike_is_a_valley * heel_strike_varies * mid_stance_is_still
    return np.asarray(plausible * rules)


def _high(values: Floats) -> Floats:
    """Membership of `high`: 1 for the largest value, and near 0 for the smallest."""
    return np.asarray(0.05 + 0.95 * (values - values.min()) / max(float(np.ptp(values)), 1e-9))
