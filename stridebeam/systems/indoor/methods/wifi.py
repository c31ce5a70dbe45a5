"""WiFi fingerprints: the room from the nearest ones, and the place from a radio map (Wang 2016, 5.3.1.4).

The thesis keeps only which access points are heard in each cell. Here their strengths are interpolated over the
floor by a Gaussian process, which also covers the places between survey walks.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from stridebeam.methods.signal.particles import normalise, weighted_quantile
from stridebeam.schemas.arrays import Array, Floats, Ints
from stridebeam.systems.indoor.methods.building import Building
from stridebeam.systems.indoor.methods.locate import ScanFit

NOISE_FLOOR_DBM = -100
NEIGHBOURS = 7
MAP_NODES = 3000  # about this many places of a floor carry the radio map
REACH_M = 30.0  # the length scale of the Gaussian process
SHARPNESS = 4.0  # a place that fits a scan half as well is 2 to this power times less likely
_USUAL_STRENGTH_DB = 30


@dataclass(frozen=True, eq=False)
class Scans:
    """`rssi_dbm` is scans × access points, NaN where one was not heard."""

    time_s: Floats
    access_points: tuple[str, ...]
    rssi_dbm: Floats

    def __len__(self) -> int:
        return len(self.time_s)

    def take(self, index: Array) -> "Scans":
        return Scans(self.time_s[index], self.access_points, self.rssi_dbm[index])

    def strengths(self, access_points: Sequence[str]) -> Floats:
        """Scans × these access points, in dB above the noise floor; 0 where one was not heard."""
        column_of = {name: column for column, name in enumerate(self.access_points)}
        padded = np.pad(np.nan_to_num(self.rssi_dbm - NOISE_FLOOR_DBM).clip(0), ((0, 0), (0, 1)))
        return padded[:, [column_of.get(name, -1) for name in access_points]].astype(np.float32)


@dataclass(frozen=True, eq=False)
class Survey:
    """Fingerprints: scans made at a known place, in a known room, or both.

    Attributes:
        strengths: fingerprints × access points, as from `Scans.strengths`.
        places: fingerprints × 3: x and y in metres, and the floor's number. NaN if only the room is known.
        rooms: each one's room; empty if only the place is known.
    """

    access_points: tuple[str, ...]
    strengths: Floats
    places: Floats
    rooms: tuple[str, ...]

    @classmethod
    def gather(cls, parts: Sequence[tuple[Scans, Floats, Sequence[str]]]) -> Self:
        """From scans with their places and rooms."""
        heard = (np.array(scans.access_points)[np.isfinite(scans.rssi_dbm).any(axis=0)] for scans, _, _ in parts)
        names = tuple(sorted({str(name) for some in heard for name in some}))
        strengths = np.vstack([scans.strengths(names) for scans, _, _ in parts])
        rooms = tuple(room for _, _, some in parts for room in some)
        return cls(names, strengths, np.vstack([places for _, places, _ in parts]), rooms)

    def to_json(self) -> dict[str, Any]:
        fingerprints = [
            {
                "room": room,
                "place": None if np.isnan(place).any() else place.round(2).tolist(),
                "heard": np.flatnonzero(row).tolist(),
                "dbm": (row[row > 0] + NOISE_FLOOR_DBM).round().astype(int).tolist(),
            }
            for row, place, room in zip(self.strengths, self.places, self.rooms, strict=True)
        ]
        return {"access_points": list(self.access_points), "fingerprints": fingerprints}

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> Self:
        """Raises ValueError, KeyError, IndexError or TypeError if the data is malformed."""
        names = tuple(map(str, data["access_points"]))
        prints = data["fingerprints"]
        strengths = np.zeros((len(prints), len(names)), np.float32)
        for row, one in zip(strengths, prints, strict=True):
            row[one["heard"]] = np.subtract(one["dbm"], NOISE_FLOOR_DBM)
        places = np.array([one["place"] or [np.nan] * 3 for one in prints], float).reshape(len(prints), 3)
        if not strengths.any() or not np.isfinite(strengths).all():
            raise ValueError("no access point was heard")
        return cls(names, strengths, places, tuple(str(one["room"]) for one in prints))

    def name_rooms(self, strengths: Floats) -> tuple[list[str], Floats]:
        """Each scan's room by a vote of the nearest fingerprints, and its share of the vote.

        A scan far stranger than the survey's rooms are to themselves gets no room.
        """
        from sklearn.neighbors import NearestNeighbors

        named = np.array(self.rooms) != ""
        if not named.any() or not len(strengths):
            return [""] * len(strengths), np.full(len(strengths), np.nan)
        names, room = np.unique(np.array(self.rooms)[named], return_inverse=True)
        known = self.strengths[named]
        distance, nearest = NearestNeighbors().fit(known).kneighbors(strengths, min(NEIGHBOURS, len(known)))
        votes = np.zeros((len(strengths), len(names)))
        np.add.at(votes, (np.arange(len(strengths))[:, None], room[nearest]), 1 / (distance + 1))
        spread = np.sqrt(sum(known[room == k].var(axis=0).sum() for k in range(len(names))) / len(names))
        familiar = distance[:, 0] < 3 * spread + 6
        share = np.where(familiar, votes.max(axis=1) / votes.sum(axis=1), np.nan)
        return np.where(familiar, names[votes.argmax(axis=1)], "").tolist(), share


class RadioMap:
    """The expected strengths over a building. A fingerprint with only a room's name counts somewhere in that room."""

    def __init__(self, survey: Survey, building: Building) -> None:
        self.building = building
        self._step = max(round(0.7 / building.cell_m), round((len(building.free_cells) / MAP_NODES) ** 0.5))
        floor, row, column = np.unravel_index(building.free_cells, building.room_grid.shape)
        self._node_of = np.zeros(np.array(building.room_grid.shape) // (1, self._step, self._step) + (0, 1, 1), int)
        coarse = np.ravel_multi_index((floor, row // self._step, column // self._step), self._node_of.shape)
        used, node, area = np.unique(coarse, return_inverse=True, return_counts=True)
        self._node_of.flat[used] = np.arange(len(used))
        # Each node sits on the middle one of its free cells, so that it is never in a wall.
        middle = np.argsort(node, kind="stable")[np.cumsum(area) - area // 2 - 1]
        self.floor = floor[middle]
        self.x_m, self.y_m = building.centre(row[middle], column[middle])
        self._area = area
        floors, places = self._places(survey)
        self.placed = int((floors >= 0).sum())
        expected = np.zeros((len(used), len(survey.access_points)), np.float32)
        for k in np.unique(floors[floors >= 0]):
            nodes = (self.x_m + 1j * self.y_m)[self.floor == k]
            expected[self.floor == k] = _interpolate(places[floors == k], survey.strengths[floors == k], nodes)
        self._directions = _directions(expected)
        self._surveyed = np.isin(self.floor, floors)
        sample = np.flatnonzero(floors >= 0)[:: max(1, self.placed // 300)]
        at = self._node(floors[sample], places[sample].real, places[sample].imag)
        likeness = (_directions(survey.strengths[sample]) * self._directions[at]).sum(axis=1)
        self._usual = max(1e-3, float(np.median(1 - likeness))) if self.placed else 1.0

    def _places(self, survey: Survey) -> tuple[Ints, Array]:
        """Each fingerprint's floor (-1 if it has none in this building) and place as x + iy."""
        building = self.building
        rng = np.random.default_rng(0)
        floors = np.full(len(survey.rooms), -1)
        places = survey.places[:, 0] + 1j * survey.places[:, 1]
        for floor, level in enumerate(building.levels):
            floors[survey.places[:, 2] == level] = floor
        for index, room in enumerate(building.rooms):
            unplaced = np.flatnonzero(np.isnan(places) & (np.array(survey.rooms) == room.name))
            if room.name and len(unplaced) and len(cells := np.argwhere(building.room_grid[room.floor] == index)):
                x_m, y_m = building.centre(*rng.choice(cells, len(unplaced)).T)
                floors[unplaced] = room.floor
                places[unplaced] = x_m + 1j * y_m
        return floors, places

    def _node(self, floor: Array, x_m: Array, y_m: Array) -> Ints:
        row, column = self.building.cell(x_m, y_m)
        return np.asarray(self._node_of[floor, row // self._step, column // self._step])

    def log_likelihood(self, strengths: Floats) -> Floats:
        """At each node, at most 0. It has heavy tails: a scan that fits nowhere well says little about where."""
        unlike = np.maximum(0, 1 - self._directions @ _directions(strengths)) + self._usual
        # On a floor that was not surveyed, any scan fits passably.
        unlike = np.where(self._surveyed, unlike, 5 * self._usual)
        return np.asarray(-min(SHARPNESS, np.count_nonzero(strengths) / 2) * np.log(unlike / unlike.min()))

    def fit(self, strengths: Floats) -> ScanFit:
        """The function that gives a scan's log likelihood at any places. `strengths` is one row of a Survey's."""
        return lambda floor, x_m, y_m: self.log_likelihood(strengths)[self._node(floor, x_m, y_m)]

    def place(self, strengths: Floats) -> tuple[int, float, float]:
        """From one scan alone: the best node, the radius that holds 95 % of the likelihood, and its floor's share."""
        log_likelihood = self.log_likelihood(strengths)
        best = int(log_likelihood.argmax())
        weights = normalise(log_likelihood + np.log(self._area))[0]
        radius_m = weighted_quantile(np.hypot(self.x_m - self.x_m[best], self.y_m - self.y_m[best]), weights, 0.95)
        same_floor = float(weights[self.floor == self.floor[best]].sum())
        return best, max(radius_m, self._step * self.building.cell_m), same_floor


def _directions(strengths: Floats) -> Floats:
    """Unit vectors, since phones differ in gain. A constant last entry keeps some say for the overall strength.

    Strengths are squared first, because a strong access point says more about the place than a faint one.
    """
    extended = np.concatenate(
        (strengths**2 / _USUAL_STRENGTH_DB, np.full((*strengths.shape[:-1], 1), 20, np.float32)), axis=-1
    )
    return np.asarray(extended / np.linalg.norm(extended, axis=-1, keepdims=True), np.float32)


def _interpolate(places: Array, strengths: Floats, nodes: Array) -> Floats:
    """A Gaussian process with an exponential kernel, after averaging the fingerprints that lie close together."""
    side_m = 1.0
    while len((squares := np.unique(np.round(places / side_m), return_inverse=True))[0]) > MAP_NODES // 2:
        side_m *= 1.5
    counts = np.bincount(squares[1])
    centres = np.zeros(len(counts), complex)
    means = np.zeros((len(counts), strengths.shape[1]))
    np.add.at(centres, squares[1], places / counts[squares[1]])
    np.add.at(means, squares[1], strengths / counts[squares[1], None])
    covariance = np.exp(-np.abs(centres[:, None] - centres) / REACH_M) + np.diag(0.1 / np.sqrt(counts))
    expected = np.exp(-np.abs(nodes[:, None] - centres) / REACH_M) @ np.linalg.solve(covariance, means)
    return np.asarray(expected.clip(0))
