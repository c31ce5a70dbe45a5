"""One sensor's movement as symbols."""

from collections.abc import Mapping

import numpy as np

from stridebeam.methods.signal.motion import ALL_TIME, moving_stretches
from stridebeam.methods.symbols.frames import FRAME_HZ, resultant
from stridebeam.methods.symbols.model import KIND, entry_for
from stridebeam.schemas.arrays import Array
from stridebeam.schemas.models import Model
from stridebeam.schemas.results import Symbols
from stridebeam.schemas.samples import Signal
from stridebeam.schemas.settings import Settings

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
