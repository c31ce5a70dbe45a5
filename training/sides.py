"""The weights that tell a left leg from a right one. benchmarks/accuracy/sides.py scores them."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import numpy as np

from stridebeam.methods.gait import strides
from stridebeam.methods.gait.laterality import sensor_kind, sideways_curves
from stridebeam.schemas.models import Model
from stridebeam.schemas.people import Subject
from stridebeam.schemas.placements import SIDES
from stridebeam.schemas.samples import Signal
from stridebeam.schemas.settings import Settings
from training.public_sets import (
    ENSINK,
    HUGADB,
    RECOVERY,
    RETEST,
    STANFORD,
    recordings,
)
from training.reading import read_signal

TRAINING = (
    (ENSINK, "shank"), (STANFORD, "ankle"), (HUGADB, "shank"),
    (ENSINK, "foot"), (STANFORD, "foot"), (RETEST, "foot"), (RECOVERY, "foot"),
)  # fmt: skip
# Its legs' names or its axes are mirrored: `turning_width_m` is negative for everyone who has both gyroscopes.
MIRRORED = (HUGADB,)
RIDGE = 0.3


class Pair(NamedTuple):
    """One recording's sideways curves, of the leg that is truly the left and of the right."""

    source: str
    person: str
    kind: str
    left: np.ndarray
    right: np.ndarray


def both_legs(folder: Path, segment: str) -> Iterator[tuple[str, dict[str, Signal]]]:
    placements = [f"{side}_{segment}" for side in SIDES]
    for person, _, files in recordings(folder):
        if set(placements) <= files.keys():
            yield person, {placement: read_signal(files[placement]) for placement in placements}


def load_pairs(data: Path, sets: tuple[tuple[str, str], ...], model: Model) -> Iterator[Pair]:
    for name, segment in sets:
        for person, signals in both_legs(data / name, segment):
            for gyroscope in (False, True) if all(s.gyr is not None for s in signals.values()) else (False,):
                legs = [_curves(s if gyroscope else replace(s, gyr=None), p, model) for p, s in signals.items()]
                if min(map(len, legs)) >= 5:
                    yield Pair(name, person, sensor_kind(segment, gyroscope), *legs[:: -1 if name in MIRRORED else 1])


def _curves(signal: Signal, placement: str, model: Model) -> np.ndarray:
    with patch.object(strides, "laterality", wraps=strides.laterality) as spy:
        strides.find_strides(signal, placement, Settings(), Subject(""), {"gait": model})
    parts = [sideways_curves(call.args[0], *call.args[2:4]) for call in spy.call_args_list]
    return np.concatenate(parts) if parts else np.empty((0, 0))


def fit_weights(pairs: list[Pair]) -> dict[str, list[float]]:
    """Ridge regression of the side on the curves, in which every person counts alike."""
    weights = {}
    for kind in sorted({pair.kind for pair in pairs}):
        of_kind = [pair for pair in pairs if pair.kind == kind]
        counts = Counter(pair[:2] for pair in of_kind)
        legs = [(leg, 0.5 / counts[pair[:2]] / len(counts)) for pair in of_kind for leg in (-pair.left, pair.right)]
        square = sum(share * leg.T @ leg / len(leg) for leg, share in legs)
        mean = sum(share * leg.mean(axis=0) for leg, share in legs)
        weights[kind] = np.linalg.solve(square + RIDGE * np.eye(len(mean)), mean).round(4).tolist()
    return weights


def with_sides(model: Model, data: Path) -> Model:
    """The gait model with its weights for the sides fitted again."""
    weights = fit_weights(list(load_pairs(data, TRAINING, model)))
    for kind in sorted(model.payload["sides"].keys() - weights.keys()):
        print(f"The weights for the sides stay as shipped for {kind}, which no recording here could fit.")
    return replace(model, payload={**model.payload, "sides": model.payload["sides"] | weights})
