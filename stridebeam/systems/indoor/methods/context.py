"""Activities by location: a small hierarchy of classifiers for each kind of place (Wang 2016, second 5.3).

Features are moments over windows of time, so they also serve a sparse sensor, such as a tag that an RFID reader powers.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from stridebeam.methods.activity.hierarchy import Hierarchy
from stridebeam.methods.activity.timeline import likeliest_path
from stridebeam.methods.gait.swings import range_means
from stridebeam.methods.saved import finite_array, short_numbers
from stridebeam.methods.signal.filters import norm
from stridebeam.schemas.arrays import Array, Floats, Ints
from stridebeam.schemas.results import ACTIVITY_EPOCH_S
from stridebeam.schemas.samples import ACC, Samples

KIND = "rooms"
ANYWHERE = ""
_REACHES_S = (0.4, 1.5, 5.0)
_FEWEST_EPOCHS = 10
_CHANGE_COST = 2.0
# Small classifiers choose features by chance, so several vote, each without a part of the recordings.
# The number is chosen on the first room of benchmarks/accuracy/indoor_real.py, which reports on the second.
VOTERS = 4


def sensed_epochs(sensors: Sequence[Samples]) -> Ints:
    """The epochs in which every sensor has a sample."""
    epochs = [np.unique(samples.time_s // ACTIVITY_EPOCH_S).astype(np.int64) for samples in sensors]
    return np.asarray(epochs[0][np.all([np.isin(epochs[0], other) for other in epochs], axis=0)])


def sensor_features(sensors: Sequence[Samples], epochs: Ints, antennas: Sequence[float] = ()) -> Floats:
    """Epochs × features. With `antennas`, also how often and how strongly each of them read the first sensor."""
    return np.hstack([_features(samples, epochs, () if k else antennas) for k, samples in enumerate(sensors)])


def _features(samples: Samples, epochs: Ints, antennas: Sequence[float]) -> Floats:
    time_s = samples.time_s
    acc = samples.columns(ACC).astype(float)
    centre_s = (epochs + 0.5) * ACTIVITY_EPOCH_S
    acc = np.nan_to_num(acc)
    columns = [acc, np.arctan2(acc, np.roll(acc, 1, axis=1)), norm(np.diff(acc, axis=0, prepend=acc[:1]))[:, None]]
    if len(antennas):
        antenna = samples.columns(["antenna"]) if samples.has(["antenna"]) else acc[:, :1] * np.nan
        read_by = antenna == np.array(antennas)
        strength = (
            np.nan_to_num(samples.columns(["rssi_dbm"]) + 80) if samples.has(["rssi_dbm"]) else read_by[:, :1] * 0.0
        )
        columns += [strength, read_by, read_by * strength]
    values = np.hstack(columns)
    features = []
    for reach_s in _REACHES_S:
        first, middle, end = (np.searchsorted(time_s, centre_s + shift) for shift in (-reach_s, 0, reach_s))
        mean = range_means(values, first, end)
        spread = np.sqrt(np.maximum(range_means(values[:, :8] ** 2, first, end) - mean[:, :8] ** 2, 0))
        change = range_means(values[:, :8], middle, end) - range_means(values[:, :8], first, middle)
        features += [mean, np.log(spread + 0.05), change]
    return np.hstack(features)


@dataclass(frozen=True, eq=False)
class RoomModel:
    """`places` has each kind of place's classifiers and its shares of the classes; ANYWHERE is for the rest."""

    classes: tuple[str, ...]
    placements: tuple[str, ...]
    antennas: tuple[float, ...]
    places: Mapping[str, tuple[tuple[Hierarchy, ...], Floats]]

    @classmethod
    def fit(
        cls,
        features: Floats,
        names: Array,
        places: Array,
        groups: Array,
        placements: Sequence[str],
        antennas: Sequence[float],
        voter_count: int = VOTERS,
    ) -> Self:
        """Learn from labelled epochs.

        Args:
            features: epochs × features, from `sensor_features`.
            names: each epoch's activity.
            places: each epoch's kind of place.
            groups: each epoch's recording, so that features are chosen on other recordings.
            placements: the sensors that the features came from, and `antennas` the RFID antennas.
            voter_count: how many hierarchies vote in each kind of place.
        """
        classes, labels = np.unique(names, return_inverse=True)
        fitted = {}
        for place in dict.fromkeys([ANYWHERE, *np.unique(places).tolist()]):
            here = (places == place) | (place == ANYWHERE)
            counts = np.bincount(labels[here], minlength=len(classes))
            counts[counts < _FEWEST_EPOCHS] = 0
            if (rows := here & (counts[labels] > 0)).any():
                part = np.unique(groups, return_inverse=True)[1] % voter_count
                bags = [rows & (part != k) for k in range(voter_count)]
                whole = all(np.array_equal(np.unique(labels[bag]), np.flatnonzero(counts)) for bag in bags)
                bags = bags if whole and len(np.unique(part[rows])) == voter_count else [rows]
                voters = (Hierarchy.fit(features[bag], labels[bag], len(classes), groups[bag]) for bag in bags)
                fitted[place] = tuple(voters), counts / counts.sum()
        return cls(tuple(classes.tolist()), tuple(placements), tuple(antennas), fitted)

    def label(self, features: Floats, epochs: Ints, places: Array) -> Array:
        """The name of each epoch's class, from its row of features, its number and its kind of place."""
        chances = np.zeros((len(features), len(self.classes)))
        places = np.where(np.isin(places, list(self.places)), places, ANYWHERE)
        for place in np.unique(places):
            voters, shares = self.places[place]
            # A hierarchy takes its classes as equally common. Half of the way to their true shares suits rare ones.
            votes = [voter.probabilities(features[places == place]) for voter in voters]
            chances[places == place] = (np.mean(votes, axis=0) + 0.02) * shares**0.5
        evidence = np.log(chances / (chances.sum(axis=1, keepdims=True) + 1e-30) + 0.02).astype(np.float32)
        runs = np.cumsum(np.minimum(np.diff(epochs, prepend=epochs[:1]), 20) // 20 + 1)  # a short silence is no gap
        path = likeliest_path(evidence, np.zeros(len(self.classes), np.float32), runs, np.float32(_CHANGE_COST))
        return np.asarray(np.array(self.classes)[path])

    def to_json(self) -> dict[str, Any]:
        places = {
            place: {"voters": [h.to_json() for h in voters], "shares": short_numbers(shares)}
            for place, (voters, shares) in self.places.items()
        }
        return {name: list(getattr(self, name)) for name in ("classes", "placements", "antennas")} | {"places": places}

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> Self:
        """Raises a ValueError, LookupError or TypeError for anything but what `to_json` writes."""
        places = {
            p: (tuple(map(Hierarchy.from_json, v["voters"])), finite_array(v["shares"], 1))
            for p, v in data["places"].items()
        }
        model = cls(
            tuple(map(str, data["classes"])),
            tuple(map(str, data["placements"])),
            tuple(map(float, data["antennas"])),
            places,
        )
        sizes = ({len(shares), *(h.classes for h in voters)} if voters else set() for voters, shares in places.values())
        if any(size != {len(model.classes)} for size in sizes) or ANYWHERE not in places:
            raise ValueError("its classifiers do not fit its classes")
        return model
