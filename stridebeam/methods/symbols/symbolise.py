"""One sensor's movement as symbols."""

import math
from collections.abc import Mapping

import numpy as np

from stridebeam.methods.kernels import kernel
from stridebeam.methods.signal.motion import ALL_TIME, moving_stretches
from stridebeam.methods.symbols.model import KIND, entry_for
from stridebeam.schemas.arrays import Array, Floats
from stridebeam.schemas.models import Model
from stridebeam.schemas.results import Symbols
from stridebeam.schemas.samples import Signal
from stridebeam.schemas.settings import Settings, SymbolSensor

MODEL_KINDS: tuple[str, ...] = (KIND,)


def symbolise(
    signal: Signal,
    placement: str,
    settings: Settings,
    models: Mapping[str, Model],
    wanted_s: tuple[float, float] = ALL_TIME,
) -> Symbols:
    """Symbols of the stretches in which the sensor moves, as `settings.symbols` asks; none if it lacks that sensor.

    Symbols outside the times `wanted_s` may be left out.
    """
    sensor = settings.symbols.sensor
    if sensor == "gyroscope" and signal.gyr is None:
        return Symbols.none()
    alphabet = entry_for(placement, settings.symbols.alphabet, models).alphabet
    parts = []
    firsts, lasts = moving_stretches(signal, wanted_s=wanted_s)
    for first, last in zip(firsts.tolist(), lasts.tolist(), strict=True):
        frame, values = resultant(signal, first, last, sensor)
        starts, codes = alphabet.encode(values)
        opens = np.zeros(len(codes), bool)
        opens[:1] = True
        parts.append(Symbols((frame + starts) / FRAME_HZ, codes, opens))
    return Symbols.join(parts) if parts else Symbols.none()


def letters(codes: Array) -> str:
    """`a` for code 0, `b` for 1, and so on."""
    return (np.asarray(codes, np.uint8) + ord("a")).tobytes().decode("ascii")


def codes_of(text: str) -> Array:
    """The inverse of `letters`."""
    return np.frombuffer(text.encode("ascii"), np.uint8) - np.uint8(ord("a"))


# The series that is symbolised: the size of the acceleration or of the rate of turn (Sant'Anna 2012, 3.3).
#
# It lies on a grid of frames that all sensors share.

FRAME_HZ = 40
# Half the width of a triangular smoother. It passes what a 20 Hz logger records, so devices give the same letters.
SMOOTH_S = 0.075


def resultant(
    signal: Signal, first: int = 0, last: int | None = None, sensor: SymbolSensor = "accelerometer"
) -> tuple[int, Floats]:
    """The number of the first frame, and the size (m/s² or deg/s) in each frame of the samples [first, last).

    Frame k is at k / FRAME_HZ seconds, wherever the signal was cut. The size does not depend on the mounting.
    """
    last = len(signal) if last is None else last
    # A quarter of a frame keeps rounding from deciding which frames belong to a sample that lies on the grid.
    begin, end = (math.ceil((signal.start_s + i / signal.rate_hz) * FRAME_HZ - 0.25) for i in (first, last))
    whole_s = math.floor(signal.start_s)
    offset_s = (begin - whole_s * FRAME_HZ) / FRAME_HZ - (signal.start_s - whole_s)
    axes = np.require(signal.acc if sensor == "accelerometer" else signal.gyr, np.float32, "W")
    rate = float(signal.rate_hz)
    return begin, _frames(axes, offset_s * rate, rate / FRAME_HZ, max(SMOOTH_S * rate, 1.5), end - begin)


@kernel
def _frames(axes: Floats, position: float, step: float, reach: float, count: int) -> Floats:
    values = np.empty(count)
    for k in range(count):
        centre = min(max(position + k * step, 0.0), len(axes) - 1.0)
        x = y = z = total = 0.0
        for i in range(max(0, math.ceil(centre - reach)), min(len(axes), int(centre + reach) + 1)):
            weight = reach - abs(i - centre)
            row = np.uint64(i)  # unsigned, so that it needs no check for counting from the end
            x += weight * axes[row, 0]
            y += weight * axes[row, 1]
            z += weight * axes[row, 2]
            total += weight
        values[k] = math.sqrt(x * x + y * y + z * z) / total
    return values
