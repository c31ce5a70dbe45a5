"""A foot's movement by integration from one rest on the ground to the next.

The limits are our own.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numba import njit

from stridebeam.methods.signal.filters import moving_mean, moving_std, norm
from stridebeam.methods.signal.orientation import integrate_gyroscope, multiply, rotate, shortest_rotation, unit
from stridebeam.methods.signal.runs import runs
from stridebeam.schemas.arrays import Floats, Ints
from stridebeam.schemas.samples import GRAVITY, Signal

_UP = np.array([0.0, 0.0, 1.0])
# Unrest is in deg/s; a spread of 1 m/s² counts as this much, so that a foot slid without turning moves too.
_DEG_S_PER_M_S2 = 20.0
_GRAVITY_WINDOW_S = 0.25
# A foot never quite stops in brisk walking: it rolls, and the sensor sits this far above the ground.
_SENSOR_HEIGHT_M = 0.07
# Velocity error is laid on the impacts where the jerk is above this, and spread evenly where it is below.
_IMPACT_M_S3 = 650.0


@dataclass(frozen=True, eq=False)
class FootPath:
    """A foot at each sample, in world axes with z up and an arbitrary heading, from the origin.

    Position and velocity are samples × 3, and the orientation is samples × 4. Before the first rest and after the last
    nothing is known, and the foot stays put.
    """

    position_m: Floats
    velocity_m_s: Floats
    orientation: Floats


def unrest(signal: Signal) -> Floats:
    """How much the foot moves at each sample, in deg/s. The gyroscope's bias must have been removed."""
    if signal.gyr is None:
        raise ValueError("a foot's rests need a gyroscope")
    width = max(3, round(0.1 * signal.rate_hz))
    return moving_mean(norm(signal.gyr), width) + _DEG_S_PER_M_S2 * norm(moving_std(signal.acc, width))


def find_rests(signal: Signal) -> tuple[Ints, Ints]:
    """Sample ranges [start, end) in which the foot stands. The limit follows the vigour of the steps around."""
    level = unrest(signal)
    limit = np.clip(0.35 * moving_mean(level, round(2 * signal.rate_hz)), 12, 130)
    starts, ends = runs(level < limit)
    if not len(starts):
        return starts, ends
    apart = starts[1:] - ends[:-1] > 0.2 * signal.rate_hz
    starts = starts[np.append(True, apart)]
    ends = ends[np.append(apart, True)]
    _trim_to_quietest(level, starts, ends, round(0.3 * signal.rate_hz))
    return starts, ends


def integrate_foot(signal: Signal, starts: Ints, ends: Ints, impact_axes: Sequence[int] = (0, 1, 2)) -> FootPath:
    """The foot's path, given its rests. Tilt and velocity are corrected at both ends of every movement.

    Args:
        signal: with a gyroscope whose bias has been removed.
        starts, ends: from `find_rests`.
        impact_axes: the world's axes on which the velocity's error is laid on the impacts. On the others it is spread
            evenly, as an error of tilt would be.
    """
    if signal.gyr is None:
        raise ValueError("a foot's path needs a gyroscope")
    orientation = integrate_gyroscope(signal.gyr, signal.rate_hz)
    if not len(starts) or len(signal) < 2:
        return FootPath(np.zeros((len(signal), 3)), np.zeros((len(signal), 3)), orientation)
    orientation = multiply(_levelling(rotate(orientation, signal.acc), starts, ends, signal.rate_hz), orientation)
    free = rotate(orientation, signal.acc) - GRAVITY * _UP
    edges = np.array([ends[:-1] - 1, starts[1:]], np.int64)
    rate_rad_s = np.radians(moving_mean(signal.gyr, round(0.05 * signal.rate_hz))[edges])
    rolling = np.cross(rotate(orientation[edges], rate_rad_s), _SENSOR_HEIGHT_M * _UP)
    weight = (norm(np.gradient(signal.acc, axis=0)) * (signal.rate_hz / _IMPACT_M_S3)) ** 2 + 1
    weights = np.where(np.isin(range(3), impact_axes), weight[:, None], 1)
    velocity = _velocity(free, np.cumsum(weights, axis=0, dtype=np.float64), edges, rolling, 1 / signal.rate_hz)
    return FootPath((np.cumsum(velocity, axis=0) - velocity / 2) / signal.rate_hz, velocity, orientation)


def _levelling(acc: Floats, starts: Ints, ends: Ints, rate_hz: float) -> Floats:
    """For each sample, the rotation that puts gravity, as seen at the nearest ends of the rests, upright."""
    width = np.minimum(ends - starts, max(1, round(_GRAVITY_WINDOW_S * rate_hz)))
    first = np.column_stack((starts, ends - width)).ravel()
    width = np.repeat(width, 2)
    total = np.vstack((np.zeros(3), np.cumsum(acc, axis=0)))
    gravity = total[first + width] - total[first]
    # Chaining small corrections keeps the heading, however far the uncorrected axes have drifted.
    knots = shortest_rotation(gravity, np.vstack((_UP, gravity[:-1])))
    span = 1
    while span < len(knots):
        knots[span:] = multiply(knots[:-span], knots[span:])
        span *= 2
    samples = np.arange(len(acc))
    return unit(np.column_stack([np.interp(samples, first + (width - 1) / 2, part) for part in knots.T]))


@njit(cache=True, nogil=True)
def _trim_to_quietest(level: Floats, starts: Ints, ends: Ints, reach: int) -> None:
    """Move each end of a rest inwards, by at most `reach`, to where the foot is about as quiet as it gets."""
    for k in range(len(starts)):
        first = starts[k]
        last = ends[k] - 1
        early = late = np.inf
        for i in range(min(reach, last - first) + 1):
            early = min(early, level[first + i])
            late = min(late, level[last - i])
        while level[first] > 1.15 * early + 3:
            first += 1
        while last > first and level[last] > 1.15 * late + 3:
            last -= 1
        starts[k] = first
        ends[k] = last + 1


@njit(cache=True, nogil=True)
def _velocity(free: Floats, weight_sum: Floats, edges: Ints, edge_velocity: Floats, step_s: float) -> Floats:
    velocity = np.zeros(free.shape)
    for k in range(edges.shape[1]):
        first = edges[0, k]
        last = edges[1, k]
        for axis in range(3):
            velocity[first, axis] = edge_velocity[0, k, axis]
            for i in range(first + 1, last + 1):
                velocity[i, axis] = velocity[i - 1, axis] + (free[i - 1, axis] + free[i, axis]) * step_s / 2
            share = weight_sum[:, axis]
            error = (velocity[last, axis] - edge_velocity[1, k, axis]) / (share[last] - share[first])
            for i in range(first + 1, last + 1):
                velocity[i, axis] -= error * (share[i] - share[first])
    return velocity
