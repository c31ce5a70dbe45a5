"""Joint angles, walking phases and step length of one leg, from its thigh and shank (Wang 2016, 4.3)."""

from dataclasses import dataclass

import numpy as np

from stridebeam.methods.gait.shank import flat_foot
from stridebeam.methods.gait.swings import Swings
from stridebeam.methods.signal.resample import resample, values_at
from stridebeam.methods.signal.runs import split_at
from stridebeam.schemas.arrays import Array, Columns, Floats
from stridebeam.schemas.results import SHAPE_POINTS, Strides
from stridebeam.schemas.samples import Signal
from stridebeam.systems.track.methods.chain import HIP_FLEXION, HIP_ROTATION, KNEE_FLEXION, Lengths, smooth_chain
from stridebeam.systems.track.methods.zero import AlignedLeg, align_leg, lean_rad

RATE_HZ = 100.0
# Shares of body height (Drillis and Contini 1966).
THIGH_SHARE = 0.245
SHANK_SHARE = 0.246
_FEWEST_STRIDES = 3
_STANDING_WITHIN_S = 30.0  # of the walk; a strap may have slipped since any earlier standing
# The smoother keeps a covariance for each sample, so it takes a long walk in parts, each with time to settle.
_STRIDES_AT_ONCE = 40
_MARGIN_S = 3.0


@dataclass(frozen=True, eq=False)
class LegStrides(Columns):
    """Whole strides, from one heel strike to the next.

    Attributes:
        length_m: from the ankle's place in one stance to the next; NaN if the recording ends first.
        circumduction_m: the ankle's greatest distance to either side of the line between those places.
        angles_deg: strides × SHAPE_POINTS × the chain's six hinges. The hip's rotation is less the stride's turn.
        zero_from: `standing` or `walking`.
    """

    heel_strike_s: Floats
    mid_stance_s: Floats
    toe_off_s: Floats
    next_heel_strike_s: Floats
    length_m: Floats
    circumduction_m: Floats
    angles_deg: Floats
    zero_from: Array


def track_leg(thigh: Signal, shank: Signal, strides: Strides, lengths: Lengths) -> LegStrides:
    """Follow the leg through each walk of three strides or more.

    Args:
        thigh: with a gyroscope, strapped on at any angle.
        shank: likewise, on the same clock.
        strides: those found in the shank's signal.
        lengths: of the segments, and where on them the sensors sit.
    """
    start_s = max(thigh.start_s, shank.start_s)
    end_s = min(thigh.end_s, shank.end_s)
    strides = strides.take((strides.toe_off_s > start_s) & (strides.next_heel_strike_s < end_s - 0.1))
    none = np.empty(0)
    parts = [LegStrides(none, none, none, none, none, none, np.empty((0, SHAPE_POINTS, 6)), np.empty(0, str))]
    for first, last in zip(*split_at(np.isnan(strides.heel_strike_s[1:])), strict=True):
        if last - first < _FEWEST_STRIDES:
            continue
        walk = strides.take(slice(first, last))
        from_s = max(start_s, walk.toe_off_s[0] - _STANDING_WITHIN_S)
        until_s = min(end_s, walk.next_heel_strike_s[-1] + _STANDING_WITHIN_S)
        even = [resample(sensor.between(from_s, until_s), RATE_HZ) for sensor in (thigh, shank)]
        leg = align_leg(*_shared(even[0], even[1], from_s, until_s), walk)
        for at in range(1, len(walk), _STRIDES_AT_ONCE):
            parts.append(_track(leg, walk, slice(at, at + _STRIDES_AT_ONCE), lengths))
    return LegStrides.join(parts)


def _shared(thigh: Signal, shank: Signal, from_s: float, until_s: float) -> tuple[Signal, Signal]:
    """The samples that both have in this time."""
    from_s = max(from_s, thigh.start_s, shank.start_s)
    thigh = thigh.between(from_s, until_s)
    shank = shank.between(from_s, until_s)
    count = min(len(thigh), len(shank))
    return thigh.cut(0, count), shank.cut(0, count)


def _track(leg: AlignedLeg, walk: Strides, wanted: slice, lengths: Lengths) -> LegStrides:
    strides = walk.take(wanted)
    from_s = strides.heel_strike_s[0] - _MARGIN_S
    thigh, shank = _shared(leg.thigh, leg.shank, from_s, strides.next_heel_strike_s[-1] + _MARGIN_S)
    assert thigh.gyr is not None
    assert shank.gyr is not None
    readings = np.hstack([thigh.acc, np.radians(thigh.gyr), shank.acc, np.radians(shank.gyr)])
    flat_starts, flat_ends = flat_foot(Swings(walk.toe_off_s, walk.next_heel_strike_s, walk.length_m), shank)
    flat = np.zeros(len(shank), bool)
    for start, end in zip(flat_starts.ravel().tolist(), flat_ends.ravel().tolist(), strict=True):
        flat[start:end] = end - start > 1
    thigh_rad = lean_rad(thigh)[0]
    first_rad = np.array([thigh_rad, thigh_rad - lean_rad(shank)[0]])
    angles_rad, ankle_m_s = smooth_chain(readings, flat, lengths, RATE_HZ, first_rad)

    ankle_m = np.cumsum(ankle_m_s[:, 0] + 1j * ankle_m_s[:, 1]) / RATE_HZ
    stances = ((flat_starts + flat_ends)[:, wanted] // 2).T
    length_m, circumduction_m = np.array([_swing_size(ankle_m, before, after) for before, after in stances]).T

    events_s = np.array([strides.heel_strike_s, strides.toe_off_s, strides.next_heel_strike_s])
    strike, toe_off, next_strike = (events_s - shank.start_s) * RATE_HZ
    # At mid-stance the hip passes over the ankle.
    shank_rad = angles_rad[:, HIP_FLEXION] - angles_rad[:, KNEE_FLEXION]
    apart_m = np.abs(lengths.thigh_m * np.sin(angles_rad[:, HIP_FLEXION]) + lengths.shank_m * np.sin(shank_rad))
    in_stance = zip(strike.astype(int), toe_off.astype(int), strict=True)
    mid_stance = np.array([start + apart_m[start : max(start, end) + 1].argmin() for start, end in in_stance])

    phase = np.linspace(0, 1, SHAPE_POINTS + 1)
    angles_deg = np.degrees(values_at(angles_rad, strike[:, None] + (next_strike - strike)[:, None] * phase))
    heading_deg = angles_deg[..., HIP_ROTATION]
    angles_deg[..., HIP_ROTATION] -= heading_deg[:, :1] * (1 - phase) + heading_deg[:, -1:] * phase
    return LegStrides(
        strides.heel_strike_s,
        shank.start_s + mid_stance / RATE_HZ,
        strides.toe_off_s,
        strides.next_heel_strike_s,
        length_m,
        circumduction_m,
        angles_deg[:, :-1],
        np.full(len(strides), leg.zero_from),
    )


def _swing_size(ankle_m: Array, before: int, after: int) -> tuple[float, float]:
    """Length and circumduction between two samples of the ankle's level path, which is x + iy."""
    if after >= len(ankle_m) - 1:
        return np.nan, np.nan
    path_m = ankle_m[before : after + 1] - ankle_m[before]
    sideways_m = (path_m * np.exp(-1j * np.angle(path_m[-1]))).imag
    return float(abs(path_m[-1])), float(np.abs(sideways_m).max())
