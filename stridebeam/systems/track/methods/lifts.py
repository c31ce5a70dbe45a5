"""Lift rides: a gentle push and an equal and opposite one, felt by a sensor at rest (Wang 2016, 5.3.1.3)."""

import numpy as np

from stridebeam.methods.signal.filters import moving_mean, norm
from stridebeam.methods.signal.motion import block_spread
from stridebeam.methods.signal.runs import runs
from stridebeam.schemas.arrays import Floats
from stridebeam.schemas.samples import Signal

# The limits are our own. The signal is judged in blocks of this length, and the sensor rests in one whose spread is
# under _STILL_M_S2.
_BLOCK_S = 0.2
_STILL_M_S2 = 0.45
# A push differs from gravity by more than this, and changes the speed by an amount within _SPEED_M_S.
_PUSH_M_S2 = 0.15
_SPEED_M_S = (0.25, 8.0)
# A ride lasts less than this, and rises or falls by at least half a storey.
_LONGEST_S = 90.0
_LEAST_RISE_M = 1.5


def find_rides(signal: Signal) -> tuple[Floats, Floats, Floats]:
    """Each ride's start and end in seconds, and its rise in metres, which is negative on the way down.

    The rider may shift their feet on the way, but not during a push.
    """
    from scipy.ndimage import median_filter

    block = max(2, round(_BLOCK_S * signal.rate_hz))
    step_s = block / signal.rate_hz
    count = len(signal) // block
    means = signal.acc[: count * block].reshape(count, block, 3).mean(axis=1)
    still = block_spread(signal.acc, block)[:count] < _STILL_M_S2
    if np.count_nonzero(still) * step_s < 4:
        return np.empty(0), np.empty(0), np.empty(0)
    # The size of gravity is taken from the sensor itself, in each long rest, since it may be ill calibrated.
    size = norm(means).astype(float)
    extra = np.zeros(count)
    extra[still] = size[still] - median_filter(size[still], round(20 / step_s) | 1, mode="mirror")
    for first, end in zip(*runs(still), strict=True):
        extra[first:end] *= (end - first) * step_s >= 1.5
    smooth = moving_mean(extra, 3)
    pushes = []
    for sign in (1, -1):
        for first, end in zip(*runs(sign * smooth > _PUSH_M_S2), strict=True):
            part = slice(max(0, first - 2), end + 2)
            speed = extra[part].sum() * step_s
            if _SPEED_M_S[0] <= sign * speed <= _SPEED_M_S[1]:
                middle = np.average(np.arange(count)[part], weights=np.abs(extra[part]))
                pushes.append((first * step_s, end * step_s, middle * step_s, speed))
    rides = []
    waiting = sorted(pushes)
    while len(waiting) > 1:
        start_s, _, from_s, speed = waiting.pop(0)
        _, end_s, to_s, stop = waiting[0]
        rise_m = (speed - stop) / 2 * (to_s - from_s)
        if 0.65 < -stop / speed < 1.55 and to_s - from_s < _LONGEST_S and abs(rise_m) >= _LEAST_RISE_M:
            rides.append((signal.start_s + start_s, signal.start_s + end_s, rise_m))
            waiting.pop(0)
    starts_s, ends_s, rises_m = np.reshape(rides, (-1, 3)).T
    return starts_s, ends_s, rises_m
