"""Swings from a foot sensor with a gyroscope: a swing is whatever carries the foot from one rest to another."""

import numpy as np

from stridebeam.methods.gait.alignment import FORWARD, LEFT, SlidingFrame
from stridebeam.methods.gait.swings import Swings
from stridebeam.methods.gait.zero_velocity import find_rests, integrate_foot
from stridebeam.methods.kernels import kernel
from stridebeam.methods.signal.filters import lowpass, moving_mean, norm
from stridebeam.methods.signal.orientation import conjugate, multiply, rotate
from stridebeam.schemas.arrays import Floats, Ints
from stridebeam.schemas.samples import Signal

# A move is a step if it goes this far, or pivots the foot this much. Shifting one's weight does neither.
_SHORTEST_M = 0.06
_SMALLEST_TURN_DEG = 20.0
# Quicker is a knock. Slower or further is drift in the integration, after a rest that was missed.
_MOVE_S = (0.2, 4.0)
_LONGEST_M = 4.0
# A foot that comes down more slowly than this landed flat, and has no heel strike to time.
_FAINTEST_SLAP_DEG_S = 10.0


def foot_swings(signal: Signal) -> tuple[Swings, Floats]:
    """The swings, and for each sample the direction of the sliding frame's x: positive is forwards.

    Lengths come from integrating the acceleration between rests, at which the velocity is zero.

    Args:
        signal: a stretch of movement with a gyroscope, in the sensor's own axes.
    """
    assert signal.gyr is not None
    starts, ends = find_rests(signal)
    path = integrate_foot(signal, starts, ends)
    frame = SlidingFrame(signal)
    onwards = frame.vectors(rotate(conjugate(path.orientation), path.velocity_m_s))[:, FORWARD]
    direction = moving_mean(onwards, round(8 * signal.rate_hz))

    first = ends[:-1] - 1
    last = starts[1:]
    length_m = norm(path.position_m[last, :2] - path.position_m[first, :2])
    turn = multiply(path.orientation[last], conjugate(path.orientation[first]))
    turn_deg = np.degrees(2 * np.arcsin(np.minimum(np.abs(turn[:, 3]), 1)))
    duration_s = (last - first) / signal.rate_hz
    step = (length_m >= _SHORTEST_M) | (turn_deg >= _SMALLEST_TURN_DEG)
    step &= (duration_s >= _MOVE_S[0]) & (duration_s <= _MOVE_S[1]) & (length_m <= _LONGEST_M)

    pitch = lowpass(frame.vectors(signal.gyr)[:, LEFT], signal.rate_hz, 15) * np.where(direction < 0, -1, 1)
    events = _events(pitch, norm(path.velocity_m_s[:, :2]).copy(), first[step], last[step], signal.rate_hz)
    toe_off_s, heel_strike_s = signal.start_s + events / signal.rate_hz
    return Swings(toe_off_s, heel_strike_s, length_m[step]), direction


@kernel
def _events(pitch: Floats, speed: Floats, firsts: Ints, lasts: Ints, rate_hz: float) -> Floats:
    """Toe off is where the push-off's rate of turn collapses, and heel strike where the toes start to come down.

    A dragged foot may show neither, so both are sought where the foot's speed allows them, and default to its limits.
    """
    events = np.empty((2, len(firsts)))
    for k in range(len(firsts)):
        first = firsts[k]
        last = lasts[k]
        fastest = first + 1
        for i in range(first + 1, last):
            if speed[i] > speed[fastest]:
                fastest = i
        under_way = first + 1
        while under_way < fastest and speed[under_way] < 0.1 * speed[fastest]:
            under_way += 1
        push = under_way
        for i in range(under_way, fastest):
            if pitch[i] > pitch[push]:
                push = i
        events[0, k] = _crossing(pitch, push, min(fastest, push + int(0.08 * rate_hz)), 0.75 * pitch[push], -1.0)

        stopped = last
        while stopped > fastest + 1 and speed[stopped] < 0.1 * speed[fastest]:
            stopped -= 1
        slowed = fastest + 1
        while slowed < stopped and speed[slowed] >= 0.7 * speed[fastest]:
            slowed += 1
        slap = slowed + np.argmax(pitch[slowed : min(stopped + int(0.1 * rate_hz), last) + 1])
        events[1, k] = stopped
        if pitch[slap] > _FAINTEST_SLAP_DEG_S:
            rising = slap
            while rising > slowed and pitch[rising] > 0:
                rising -= 1
            # A foot may hover with its toes sinking before it lands, and then the slap starts late in the rise.
            first = max(rising, slap - int(0.12 * rate_hz))
            events[1, k] = _crossing(pitch, first, slap, 0.4 * pitch[slap], 1.0)
    return events


@kernel
def _crossing(values: Floats, first: int, last: int, level: float, sign: float) -> float:
    """Where the values first rise (sign 1) or fall (-1) through the level; `last` if they do not."""
    for i in range(first, last + 1):
        if sign * (values[i] - level) >= 0:
            return float(i if i == first else i - (values[i] - level) / (values[i] - values[i - 1]))
    return float(last)
