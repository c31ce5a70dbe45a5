"""Swings from a shank or thigh sensor. With a gyroscope, a swing is a forward turn of the segment."""

from collections.abc import Sequence

import numpy as np

from stridebeam.methods.gait.swings import Swings, range_means
from stridebeam.methods.kernels import fast_kernel, kernel
from stridebeam.methods.signal.filters import lowpass, moving_mean, norm, plain
from stridebeam.methods.signal.orientation import integrate_gyroscope, rotated, unit
from stridebeam.schemas.arrays import Floats, Ints
from stridebeam.schemas.results import Strides
from stridebeam.schemas.samples import GRAVITY, Signal

# A sensor at mid-shin, and one just above the ankle bone. Both include about 2 cm for the roll of the foot.
SHANK_HEIGHT_M = 0.29
ANKLE_HEIGHT_M = 0.10
# Healthy shanks swing through some 70° at over 300 deg/s. These admit a shuffle, and not the sway of standing.
_SMALLEST_SWING_DEG = 5.0
_SLOWEST_SWING_DEG_S = 25.0
_SWING_S = (0.12, 2.5)
# How long a swing may go on after its rate has fallen to a fifth of its peak.
_LONGEST_TAIL_S = 0.08
# The part of the stance in which the foot is flat, and the most of a long stance that counts, in seconds.
_FLAT = (0.22, 0.52)
_LONGEST_STANCE_S = 1.5


def swing_direction(pitch_deg_s: Floats, rate_hz: float) -> Floats:
    """For each sample, a number that is positive where the sliding frame's x points forwards.

    A leg swings forwards faster than it turns back, so the sign is that of the mean cube of its rate about y.
    """
    smooth = lowpass(pitch_deg_s, rate_hz, 2.5)
    return -moving_mean(smooth * smooth * smooth, round(8 * rate_hz))


def swing_events(pitch_deg_s: Floats, start_s: float, rate_hz: float, segment: str = "shank") -> Swings:
    """Toe offs and heel strikes on either side of each forward turn, after Salarian et al. (2004).

    The paper takes the two backward peaks around a mid-swing of 50 deg/s or more. Slow walkers often lack those peaks,
    so here the limit is lower and the events are placed from where the rate changes sign.

    Args:
        pitch_deg_s: for each sample, the rate about the leg frame's y. A forward swing is negative.
        start_s: the time of the first sample.
        rate_hz: the sampling rate.
        segment: `thigh` moves the toe offs later.
    """
    events = _events(-lowpass(pitch_deg_s, rate_hz, 10), rate_hz)
    # A turn close to a faster one is its rebound, or the shank straightening on a stair.
    gap_s = (events[1:, 0] - events[:-1, 1]) / rate_hz
    ratio = events[1:, 2] / events[:-1, 2]
    least = np.where(gap_s < 0.1, 1.0, np.where(gap_s < 0.45, 0.4, 0.0))
    keep = np.ones(len(events), bool)
    keep[1:] &= ratio > least
    keep[:-1] &= 1 / ratio >= least
    toe_off_s, heel_strike_s = start_s + events[keep, :2].T / rate_hz
    if segment == "thigh":
        # The hip starts to flex while the toes are still down.
        toe_off_s += 0.3 * (heel_strike_s - toe_off_s)
    return Swings(toe_off_s, heel_strike_s, np.full(len(toe_off_s), np.nan))


@kernel
def _events(forwards: Floats, rate_hz: float) -> Floats:
    """Rows of toe off, heel strike (both in samples) and the fastest rate of each forward turn."""
    n = len(forwards)
    events = np.empty((n // 2 + 1, 3))
    count = 0
    i = 1
    while i < n:
        if not forwards[i - 1] <= 0 < forwards[i]:
            i += 1
            continue
        top = i
        angle = 0.0
        while i < n and forwards[i] > 0:
            angle += forwards[i] / rate_hz
            if forwards[i] > forwards[top]:
                top = i
            i += 1
        peak = forwards[top]
        if i == n or angle < _SMALLEST_SWING_DEG or peak < _SLOWEST_SWING_DEG_S:
            continue
        # A slow drift or a rebound before or after the main turn is no part of it.
        first = top
        end = top + 1
        while forwards[first - 1] > 0 and (forwards[first] > 0.2 * peak or forwards[first - 1] < forwards[first]):
            first -= 1
        while forwards[end] > 0.2 * peak:
            end += 1
        # A tail that only creeps towards zero would make the stride times jump about.
        latest = end + int(_LONGEST_TAIL_S * rate_hz)
        while end < latest and forwards[end] > 0 and forwards[end + 1] < forwards[end]:
            end += 1
        if not _SWING_S[0] <= (end - first) / rate_hz <= _SWING_S[1]:
            continue
        rise = float(first)
        fall = float(end)
        if forwards[first - 1] <= 0:
            rise -= forwards[first] / (forwards[first] - forwards[first - 1])
        if forwards[end] <= 0:
            fall += forwards[end] / (forwards[end - 1] - forwards[end])
        back = first - 1
        for j in range(max(0, first - int(0.25 * rate_hz)), first):
            if forwards[j] < forwards[back]:
                back = j
        landing = end
        while landing + 1 < n and forwards[landing + 1] < forwards[landing]:
            landing += 1
        # The toes leave soon after the fastest backward turn, and the heel lands soon after the forward turn ends.
        events[count, 0] = back + 0.35 * (rise - back)
        events[count, 1] = fall + min((landing - fall) / 2, 0.04 * rate_hz)
        events[count, 2] = peak
        count += 1
    return events[:count]


def shank_lengths(signal: Signal, swings: Swings, height_m: Floats) -> Floats:
    """How far the ankle travels in each swing, by integration from one flat foot to the next.

    While the foot is flat the shank pivots on the ankle, which gives the sensor's velocity. Gravity in each stride is
    whatever brings the ankle to rest again, so no tilt is needed.

    Args:
        signal: a stretch of movement in the sensor's own axes, with the gyroscope's bias taken off.
        swings: those in the signal.
        height_m: for each swing, how far the sensor sits above the ankle.

    Returns:
        For each swing, the horizontal distance in metres.
    """
    assert signal.gyr is not None
    rate = signal.rate_hz
    firsts, lasts = flat_foot(swings, signal)
    orientation = integrate_gyroscope(signal.gyr, rate)
    totals = np.empty((len(signal) + 1, 4, 3))
    totals[0] = 0
    _integrate_motion(
        plain(signal.acc), plain(signal.gyr), orientation, moving_mean(signal.acc, round(6 * rate)), rate, totals
    )
    # Means over the flat foot before (row 0) and after (row 1) each swing.
    means = (totals[lasts] - totals[firsts]) / (lasts - firsts)[..., None, None]
    speed = means[:, :, 0] - height_m[:, None] * means[:, :, 1]
    place = means[:, :, 2] - height_m[:, None] * means[:, :, 3]
    middle_s = (firsts + lasts) / (2 * rate)
    time_s = np.maximum(middle_s[1] - middle_s[0], 0.1)[:, None]
    gravity = (speed[1] - speed[0]) / time_s
    travel = place[1] - place[0] - (speed[0] + speed[1]) / 2 * time_s
    if len(swings) > 1:
        # The gyroscope's errors turn gravity slowly, as the neighbouring strides show.
        index = np.arange(len(swings))
        before = np.maximum(index - 1, 0)
        after = np.minimum(index + 1, index[-1])
        centre_s = middle_s.mean(axis=0)
        drift = (gravity[after] - gravity[before]) / np.maximum(centre_s[after] - centre_s[before], 0.1)[:, None]
        travel += drift * time_s**3 / 12
    return norm(np.cross(travel, unit(gravity)))


def flat_foot(swings: Swings, signal: Signal) -> tuple[Ints, Ints]:
    """Sample ranges, 2 × swings, in which the foot is flat before and after each swing."""
    toe_off_s = swings.toe_off_s - signal.start_s
    heel_strike_s = swings.heel_strike_s - signal.start_s
    stances_s = np.minimum(toe_off_s[1:] - heel_strike_s[:-1], _LONGEST_STANCE_S)
    before = np.append(_LONGEST_STANCE_S, stances_s)
    after = np.append(stances_s, _LONGEST_STANCE_S)
    firsts, lasts = (
        np.round(np.array([toe_off_s - (1 - share) * before, heel_strike_s + share * after]) * signal.rate_hz)
        for share in _FLAT
    )
    firsts = np.clip(firsts, 0, len(signal) - 1)
    return firsts.astype(np.int64), np.clip(lasts, firsts + 1, len(signal)).astype(np.int64)


@fast_kernel
def _integrate_motion(
    acc: Floats, gyr: Floats, orientation: Floats, along: Floats, rate_hz: float, totals: Floats
) -> None:
    """Fill `totals`, samples + 1 × 4 × 3, with running sums of four vectors in the axes of the first sample.

    They are the sensor's velocity, the velocity that pivoting gives a point 1 m up the shank, and the integrals of
    these two. `along` points up the shank, in the sensor's axes.
    """
    integrals = np.zeros((3, 3))
    period_s = 1 / rate_hz
    for i in range(len(acc)):
        scale = np.pi / 180 / (np.sqrt(along[i, 0] ** 2 + along[i, 1] ** 2 + along[i, 2] ** 2) + 1e-30)
        turn_x = scale * (gyr[i, 1] * along[i, 2] - gyr[i, 2] * along[i, 1])
        turn_y = scale * (gyr[i, 2] * along[i, 0] - gyr[i, 0] * along[i, 2])
        turn_z = scale * (gyr[i, 0] * along[i, 1] - gyr[i, 1] * along[i, 0])
        pivoting = rotated(orientation, i, turn_x, turn_y, turn_z)
        force = rotated(orientation, i, np.float64(acc[i, 0]), np.float64(acc[i, 1]), np.float64(acc[i, 2]))
        for axis in range(3):
            # The trapezoid rule: a sample counts half at its own time.
            velocity = integrals[0, axis] + force[axis] * period_s / 2
            totals[i + 1, 0, axis] = totals[i, 0, axis] + velocity
            totals[i + 1, 1, axis] = totals[i, 1, axis] + pivoting[axis]
            totals[i + 1, 2, axis] = totals[i, 2, axis] + integrals[1, axis] + velocity * period_s / 2
            totals[i + 1, 3, axis] = totals[i, 3, axis] + integrals[2, axis] + pivoting[axis] * period_s / 2
            integrals[0, axis] += force[axis] * period_s
            integrals[1, axis] += velocity * period_s
            integrals[2, axis] += pivoting[axis] * period_s


# Stride length from the energy of a mid-shin accelerometer's movement.
#
# Over a whole stride the vertical acceleration sums to nothing, so the integral of |a|² − g² is that of the squared
# acceleration without gravity, whatever the sensor's tilt. It grows with the square of the stride's length. A power law
# in it errs in other ways than the network does, so the two are averaged.
#
# The method is our own.

# Above this, impacts take over, and those depend on the shoe.
_CUTOFF_HZ = 3.0
# The power law's share in the average, for a vigorous stride.
_GREATEST_WEIGHT = 0.7
# The power, in m²/s⁴, that a gain error of 1.5 % gives by itself. Gentle strides are left more to the network.
_DOUBTFUL_POWER = 3.0


def energy_terms(signal: Signal, strides: Strides) -> tuple[Floats, Floats]:
    """Strides × (1, log swing time, log energy), and each stride's mean power. NaN for a first step from standing."""
    time_s = strides.next_heel_strike_s - strides.heel_strike_s
    edges_s = (np.fmin(strides.heel_strike_s, strides.toe_off_s), strides.next_heel_strike_s)
    first, end = (np.rint((edge_s - signal.start_s) * signal.rate_hz).astype(np.int64) for edge_s in edges_s)
    smooth = lowpass(signal.acc, signal.rate_hz, _CUTOFF_HZ)
    squares = np.square(smooth, out=smooth) @ np.ones(3)
    power = np.maximum(range_means(squares, first, end) - GRAVITY**2, 0.05)
    swing_s = np.maximum(strides.next_heel_strike_s - strides.toe_off_s, 0.1)
    return np.column_stack([np.ones(len(power)), np.log(swing_s), np.log(power * time_s)]), power


def blended_lengths(signal: Signal, strides: Strides, coefficients: Sequence[float]) -> Floats:
    """Each stride's length in metres: a weighted geometric mean of the network's and the power law's.

    Args:
        signal: the stretch that holds the strides, in any axes.
        strides: with the network's lengths.
        coefficients: of the three `energy_terms`, which give the logarithm of the length.
    """
    terms, power = energy_terms(signal, strides)
    log_ratio = (terms @ coefficients - np.log(strides.length_m)).clip(-0.5, 0.5)
    log_ratio[np.isnan(log_ratio)] = 0
    return np.asarray(strides.length_m * np.exp(_GREATEST_WEIGHT * power / (power + _DOUBTFUL_POWER) * log_ratio))
