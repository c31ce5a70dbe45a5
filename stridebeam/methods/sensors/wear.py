"""When a sensor was not worn.

GGIR's rule is an hour without movement (van Hees et al. 2013). It takes a parcel and a table that is knocked for a
person, and a still person for a table. So the rule here is an hour with the same side up, and without the small slow
shifts of a living body. The limits are our own.
"""

import numpy as np

from stridebeam.methods.sensors.epochs import MOVING_SD
from stridebeam.methods.sensors.minutes import EPOCHS_A_MINUTE, Minutes, unbroken
from stridebeam.methods.signal.runs import runs, split_at, unite
from stridebeam.schemas.arrays import Bools, Floats, Ints
from stridebeam.schemas.samples import GRAVITY
from stridebeam.schemas.windows import HOUR_S, Epochs, Spans

# A body shifts the mean of an epoch by more than this, and by more than three times what noise would. In the public
# sets, people who sit or lie quite still do so in 18 to 89 % of their epochs.
_LEAST_SHIFT_G = 0.002
_LIVING_SHARE = 0.1
_CALM_SHARE = 0.2
# A minute that is tilted by more than this from the one before begins a new position.
_NEW_POSITION_DEG = 3
# A sensor with an axis this close to the vertical lies on one of its faces, where a knock may shift it a little.
_FLAT_DEG = 10
# A sleeper may lie quite still for this many times as long as counts for a table.
_SLEEPER_FACTOR = 2.5
# A sleeper also keeps other positions for this long, this close by.
_SLEEPERS_POSITION_MIN = 10
_SLEEPERS_REACH_MIN = 20
# A vehicle shakes a parcel by more than this, tilts it by no more than this, and for at least this long.
_SHAKEN_G = 0.02
_PARCEL_TILT_DEG = 15
_SHORTEST_RIDE_MIN = 10
# Handling between two times off the body is no wear either.
_HANDLING_MIN = 5


def not_worn(epochs: Epochs, least_min: float) -> Spans:
    """The times off the body, in whole minutes.

    Args:
        epochs: one sensor's, in order.
        least_min: for how long it must have lain. GGIR takes 60.
    """
    parts = (part for part in unbroken(epochs, HOUR_S) if len(part.index) >= least_min)
    return Spans.join([Spans.none(), *(minutes.spans(_off_the_body(minutes, least_min)) for minutes in parts)])


def _off_the_body(minutes: Minutes, least_min: float) -> Bools:
    noise_g = np.linalg.norm(minutes.epochs.sd, axis=1) / GRAVITY * np.sqrt(2 / minutes.epochs.count)
    shifts = minutes.count(minutes.shift_g > np.maximum(_LEAST_SHIFT_G, 3 * noise_g))
    off = _put_down(minutes, shifts, least_min)
    return _with_rides(minutes, shifts, off) if off.any() else off


def _put_down(minutes: Minutes, shifts: Ints, least_min: float) -> Bools:
    """The minutes of the long positions that show no sign of a body. `shifts` counts each minute's shifted epochs."""
    is_flat = _is_flat(minutes.up, _FLAT_DEG)
    tilt_deg = _tilt_deg(minutes.up[1:], minutes.up[:-1])
    stays = tilt_deg < np.where(is_flat[1:] & is_flat[:-1], _FLAT_DEG, _NEW_POSITION_DEG)
    starts, ends = split_at(~stays | minutes.walking[1:] | minutes.walking[:-1])
    lengths = ends - starts
    of_sleeper = np.repeat((lengths >= _SLEEPERS_POSITION_MIN) & (lengths < least_min), lengths)
    moving = minutes.count(minutes.shake_g > MOVING_SD / GRAVITY)
    shaken = minutes.count(minutes.shake_g > _SHAKEN_G)
    repeated = minutes.count((minutes.epochs.high == minutes.epochs.low).all(axis=1))
    off = np.zeros(len(shifts), bool)
    for first, last in zip(starts[lengths >= least_min], ends[lengths >= least_min], strict=True):
        position = slice(first, last)
        epochs = minutes.recorded[position].sum()
        # Knocks and rides shift the mean too, so a body is looked for in the minutes without those, if there are some.
        is_calm = shaken[position] == 0
        judged = is_calm if is_calm.mean() > _CALM_SHARE else moving[position] == 0
        is_living = shifts[position][judged].sum() > _LIVING_SHARE * minutes.recorded[position][judged].sum()
        if is_living or moving[position].sum() > epochs / 2:
            continue
        # A sensor that repeats one value cannot show a body, so only its angle speaks for a table.
        is_blind = repeated[position].sum() > epochs / 4 and not is_flat[position].all()
        near = slice(max(first - _SLEEPERS_REACH_MIN, 0), last + _SLEEPERS_REACH_MIN)
        may_be_worn = is_blind or of_sleeper[near].any()
        off[position] = not may_be_worn or last - first >= _SLEEPER_FACTOR * least_min
    return off


def _with_rides(minutes: Minutes, shifts: Ints, off: Bools) -> Bools:
    """Add the transport and the handling that lie next to a time off the body."""
    rows = np.flatnonzero(off)
    following = np.searchsorted(rows, np.arange(len(off)))
    keeps_side = _is_flat(minutes.up, _PARCEL_TILT_DEG)
    for neighbour in (following - 1, following):
        keeps_side |= _tilt_deg(minutes.up, minutes.up[rows[neighbour.clip(0, len(rows) - 1)]]) < _PARCEL_TILT_DEG
    is_shaken = minutes.count(minutes.shake_g > _SHAKEN_G) > EPOCHS_A_MINUTE / 2
    like_parcel = keeps_side & (is_shaken | (shifts == 0)) & ~minutes.walking
    starts, ends = unite(*runs(like_parcel), 1)
    away = off.copy()
    for first, last in zip(starts, ends, strict=True):
        away[first:last] |= np.count_nonzero(~off[first:last]) >= _SHORTEST_RIDE_MIN
    for first, last in zip(*runs(~away), strict=True):
        away[first:last] = last - first <= _HANDLING_MIN and first > 0 and last < len(away)
        away[first:last] &= not minutes.walking[first:last].any()
    away &= ~minutes.walking
    for first, last in zip(*runs(away), strict=True):
        away[first:last] = off[first:last].any()
    return away


def _is_flat(up: Floats, within_deg: float) -> Bools:
    return np.asarray(np.abs(up).max(axis=1) > np.cos(np.radians(within_deg)))


def _tilt_deg(up: Floats, other: Floats) -> Floats:
    """The angles between unit vectors; NaN where either is."""
    return np.asarray(np.degrees(2 * np.arcsin(np.minimum(np.linalg.norm(up - other, axis=1) / 2, 1))))
