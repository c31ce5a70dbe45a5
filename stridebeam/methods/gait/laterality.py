"""Which leg a sensor is on, from its movement out of the plane of walking. The other leg's is the mirror image."""

from collections.abc import Mapping, Sequence

import numpy as np

from stridebeam.methods.gait.alignment import FORWARD, LEFT, UP
from stridebeam.methods.gait.swings import Swings
from stridebeam.methods.signal.filters import lowpass
from stridebeam.methods.signal.resample import values_at
from stridebeam.schemas.arrays import Floats
from stridebeam.schemas.samples import Signal

# In swings from toe off: the push before it, the swing, and the landing.
_PHASES = np.linspace(-0.8, 1.9, 28)
_AVERAGE = np.full(len(_PHASES), 1 / len(_PHASES), np.float32)
_CUTOFF_HZ = 6.0
# Curves are scaled to one size, but noise is not blown up to it.
_FAINT_M_S2 = 0.3
_FAINT_DEG_S = 5.0
# Makes a typical stride vote about 0.7, and keeps an odd one from outvoting the rest.
_SHARPNESS = 1.5


def sensor_kind(segment: str, gyroscope: bool) -> str:
    """The name of a sensor's weights."""
    return ("shank" if segment == "ankle" else segment) + ("_gyroscope" if gyroscope else "")


def laterality(
    framed: Signal, segment: str, swings: Swings, forwards: Floats, weights: Mapping[str, Sequence[float]]
) -> Floats:
    """For each swing, from -1 for a left leg to 1 for a right; NaN for a kind of sensor that has no weights.

    The method is our own: a linear score of the `sideways_curves`.

    Args:
        framed: the stretch, in the sliding frame.
        segment: where on the leg the sensor is, such as `shank`.
        swings: those in the stretch.
        forwards: for each swing, positive if the frame's x axis points ahead.
        weights: from the gait model, by `sensor_kind`.
    """
    fitted = weights.get(sensor_kind(segment, framed.gyr is not None))
    if fitted is None:
        return np.full(len(swings), np.nan)
    return votes(sideways_curves(framed, swings, forwards), np.asarray(fitted))


def votes(curves: Floats, weights: Floats) -> Floats:
    """From -1 to 1 for each row of `sideways_curves`, by weights that benchmarks/accuracy/sides.py fits."""
    return np.asarray(np.tanh(_SHARPNESS * curves @ weights))


def sideways_curves(framed: Signal, swings: Swings, forwards: Floats) -> Floats:
    """For each swing, all that a mirror negates: sideways acceleration and, with a gyroscope, roll and twist.

    `framed` is in the sliding frame, and `forwards` is positive where that frame's x axis points ahead.
    """
    times_s = swings.toe_off_s[:, None] + (swings.heel_strike_s - swings.toe_off_s)[:, None] * _PHASES
    positions = (times_s - framed.start_s) * framed.rate_hz
    sign = np.where(forwards < 0, -1, 1)[:, None]

    acc = values_at(lowpass(framed.acc, framed.rate_hz, _CUTOFF_HZ), positions)
    ahead = _centred(acc[..., FORWARD])
    aside = _centred(acc[..., LEFT])
    # An error in the frame's heading leaks some of the much larger forward curve into the sideways one.
    aside -= ahead * (np.vecdot(ahead, aside) / np.maximum(np.vecdot(ahead, ahead), 1e-9))[:, None]
    if framed.gyr is None:
        return sign * _scaled(aside, _FAINT_M_S2)
    gyr = values_at(lowpass(framed.gyr, framed.rate_hz, _CUTOFF_HZ), positions)
    roll = _scaled(gyr[..., FORWARD], _FAINT_DEG_S)
    twist = _scaled(gyr[..., UP], _FAINT_DEG_S)
    return np.concatenate((sign * _scaled(aside, _FAINT_M_S2), sign * roll, twist), axis=1)


def _centred(curves: Floats) -> Floats:
    return np.asarray(curves - np.vecdot(curves, _AVERAGE)[:, None])


def _scaled(curves: Floats, faint: float) -> Floats:
    return np.asarray(curves / np.sqrt(np.vecdot(curves, curves) / len(_PHASES) + faint**2)[:, None])
