"""Fit alphabets and healthy references to walking."""

import operator
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from stridebeam.methods.symbols.alphabet import Alphabet
from stridebeam.methods.symbols.model import HISTOGRAM_SHAPE, METHODS, reference_to_json, site_of
from stridebeam.methods.symbols.periods import MIN_PERIODS, period_histograms
from stridebeam.methods.symbols.reference import Reference, WalkerSums
from stridebeam.methods.symbols.symbolise import FRAME_HZ, resultant
from stridebeam.schemas.arrays import Floats
from stridebeam.schemas.results import Symbols
from stridebeam.schemas.samples import Signal
from stridebeam.schemas.settings import SymbolSensor, alphabet_name


@dataclass(frozen=True, eq=False)
class Walk:
    """One sensor during one bout. `values` are its frames (see `frames.resultant`), and `speed_m_s` may be NaN."""

    person: str
    healthy: bool
    site: str
    values: Floats
    stride_time_s: float
    speed_m_s: float = np.nan
    sensor: SymbolSensor = "accelerometer"

    @property
    def duration_s(self) -> float:
        return len(self.values) / FRAME_HZ


def walks_of(
    bout: Signal, placement: str, person: str, healthy: bool, stride_time_s: float, speed_m_s: float
) -> list[Walk]:
    """A bout as the accelerometer saw it, and then as the gyroscope did if there is one.

    Args:
        bout: the signal, cut to the bout.
        placement: where the sensor was.
        person: who walked.
        healthy: whether the walk may be part of a healthy reference.
        stride_time_s, speed_m_s: the bout's means. The speed may be NaN.
    """
    sensors: list[SymbolSensor] = ["accelerometer"] if bout.gyr is None else ["accelerometer", "gyroscope"]
    return [
        Walk(person, healthy, site_of(placement), resultant(bout, sensor=sensor)[1], stride_time_s, speed_m_s, sensor)
        for sensor in sensors
    ]


def walk_histograms(walks: Sequence[Walk], alphabet: Alphabet) -> Floats:
    """The summed period histograms of these walks, letters × bins."""
    total = np.zeros(HISTOGRAM_SHAPE)
    for walk in walks:
        starts, codes = alphabet.encode(walk.values)
        symbols = Symbols(starts / FRAME_HZ, codes, np.zeros(len(codes), bool))
        total += period_histograms(symbols, np.array([[0, np.inf]]), walk.stride_time_s)
    return total


def healthy_reference(walks: Sequence[Walk], alphabet: Alphabet) -> Reference | None:
    """From the healthy people among the walks; None without any.

    Walks of unknown speed, as at a wrist alone, are used only if all are, and then give a reference with no slope.
    """
    healthy = [walk for walk in walks if walk.healthy]
    healthy = [walk for walk in healthy if np.isfinite(walk.speed_m_s)] or healthy
    sums = []
    for person in sorted({walk.person for walk in healthy}):
        theirs = [walk for walk in healthy if walk.person == person]
        histograms = [walk_histograms([walk], alphabet) for walk in theirs]
        if np.sum(histograms) >= MIN_PERIODS:
            sums.append(WalkerSums.of(histograms, [np.nan_to_num(walk.speed_m_s) for walk in theirs]))
    return reduce(operator.add, sums).fit() if sums else None


def fit_site(walks: Sequence[Walk], size: int) -> dict[str, Any]:
    """The model's entries for one site, by alphabet name: every method, for each sensor that the walks have.

    `size` is the most letters that an alphabet may have.
    """
    entries = {}
    for sensor in sorted({walk.sensor for walk in walks}):
        of_sensor = [walk for walk in walks if walk.sensor == sensor]
        for method, kind in METHODS.items():
            saved = kind.fit([walk.values for walk in of_sensor], size).to_json()
            alphabet = kind.from_json(saved)  # the reference must be written in the rounded alphabet
            reference = reference_to_json(healthy_reference(of_sensor, alphabet), len(alphabet.centres))
            entries[alphabet_name(method, sensor)] = {"alphabet": saved, **reference}
    return entries
