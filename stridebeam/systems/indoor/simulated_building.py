"""A building of three floors with stairs, a lift and WiFi, and a foot that walks through it."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
import shapely

from stridebeam.schemas.arrays import Floats
from stridebeam.simulation.body import RATE_HZ, ease
from stridebeam.simulation.sensor import Pose, about
from stridebeam.systems.indoor.methods.building import Building
from stridebeam.systems.indoor.methods.raster import Shape, rasterise
from stridebeam.systems.indoor.methods.routing import Place, find_route
from stridebeam.systems.indoor.methods.wifi import Scans

STOREY_M = 3.2
# Each floor's rooms along the corridor: kind and width.
_ROOMS = (
    (("gym", 11), ("office", 4), ("dining", 9), ("bathroom", 4), ("lounge", 8)),
    (("bedroom", 5), ("bedroom", 7), ("bathroom", 3), ("kitchen", 8), ("bedroom", 6), ("office", 7)),
    (("lounge", 9), ("bedroom", 4), ("bedroom", 6), ("bathroom", 5), ("gym", 12)),
)
_ACCESS_POINTS = np.array([(x, y, STOREY_M * floor + 2.5) for floor in range(3) for x, y in ((3, 5), (17, 1), (31, 6))])
_SWING_S = 0.6
_STANCE_S = 0.5


def shapes() -> list[Shape]:
    drawn = []
    for level, rooms in enumerate(_ROOMS):
        corridor = shapely.box(0, 0, 36, 2.4).union(shapely.box(20, -9, 22.2, 0))
        drawn += [Shape(corridor, "corridor", level, f"corridor {level}")]
        drawn += [Shape(shapely.box(36, -1, 42, 3), "stairs", level), Shape(shapely.box(9, -2, 11, 0), "lift", level)]
        doors = [shapely.LineString([(36, 0.3), (36, 2.1)]), shapely.LineString([(9.4, 0), (10.6, 0)])]
        edges = np.cumsum([0, *(width for _, width in rooms)])
        for number, ((kind, _), (left, right)) in enumerate(zip(rooms, pairwise(edges), strict=True), 1):
            drawn.append(Shape(shapely.box(left, 2.4, right, 8), kind, level, f"{kind} {level}{number}"))
            doors.append(shapely.LineString([(left + 0.8, 2.4), (left + 2, 2.4)]))
        drawn += [Shape(door, "door", level) for door in doors]
    return drawn


def plan_geojson() -> bytes:
    features = [
        {
            "type": "Feature",
            "properties": {"kind": s.kind, "name": s.name, "floor": s.level},
            "geometry": shapely.geometry.mapping(s.geometry),
        }
        for s in shapes()
    ]
    return json.dumps({"type": "FeatureCollection", "metres_per_unit": 1, "features": features}).encode()


@cache
def building() -> Building:
    return rasterise(shapes(), {level: STOREY_M * level for level in range(len(_ROOMS))})


@dataclass(frozen=True, eq=False)
class Tour:
    """A foot's path, and the room and times of each stay."""

    pose: Pose
    stays: list[tuple[float, float, str]]

    def at(self, time_s: Floats) -> Floats:
        return np.column_stack([np.interp(time_s, self.pose.time_s, axis) for axis in self.pose.position_m.T])


def tour(visits: Sequence[tuple[str, float, str]], rng: np.random.Generator) -> Tour:
    """Each visit is a room, the seconds spent there, and what to avoid on the way to it: `stairs` or `lift`."""
    plan = building()
    rooms = [next(k for k, room in enumerate(plan.rooms) if room.name == name) for name, *_ in visits]
    places = [Place(plan.rooms[room].floor, *plan.room_middle(room)) for room in rooms]
    foot = _Foot(np.array([*plan.centre(*places[0][1:]), plan.elevation_m[places[0].floor]]), rng)
    stays = []
    for before, place, (name, seconds, avoid) in zip([places[0], *places], places, visits, strict=False):
        for leg in find_route(plan, before, place, [avoid]) or ():
            rise_m = float(plan.elevation_m[leg.to_floor] - plan.elevation_m[leg.floor])
            if leg.mode == "walk":
                foot.walk(np.column_stack([leg.points_m, np.full(len(leg.points_m), foot.place[2])]), 1.3)
            elif leg.mode == "lift":
                foot.ride(rise_m)
            else:
                flight = np.array([(0, 0, 0), (2.2, 0, 0.36), (2.2, 0.9, 0.5), (0, 0.9, 0.86), (0, 0, 1)])
                for _ in range(abs(leg.to_floor - leg.floor)):
                    foot.walk(foot.place + flight * (1, 1, np.sign(rise_m) * STOREY_M), 0.7)
        stays.append((foot.time_s, foot.time_s + seconds, name))
        foot.rest(seconds)
    return Tour(foot.pose(), stays)


class _Foot:
    def __init__(self, place: Floats, rng: np.random.Generator) -> None:
        self.place = place
        self.yaw_deg = 0.0
        self._rng = rng
        self._parts = list[Floats]()

    @property
    def time_s(self) -> float:
        return sum(map(len, self._parts)) / RATE_HZ

    def rest(self, seconds: float, rise_m: Floats | float = 0.0) -> None:
        part = np.tile([*self.place, 0, self.yaw_deg], (round(seconds * RATE_HZ), 1))
        part[:, 2] += rise_m
        self._parts.append(part)
        self.place = part[-1, :3]

    def ride(self, rise_m: float) -> None:
        cruise_s = abs(rise_m)
        time_s = np.arange(round((cruise_s + 12) * RATE_HZ)) / RATE_HZ
        height = np.cumsum(ease((time_s - 5) / 2) - ease((time_s - 5 - cruise_s) / 2))
        self.rest(cruise_s + 12, rise_m * height / height[-1])

    def walk(self, points: Floats, stride_m: float) -> None:
        """A foot lands on every corner, so no stride cuts through a wall."""
        phase = np.arange(1, round(_SWING_S * RATE_HZ) + 1) / round(_SWING_S * RATE_HZ)
        for corner in points[1:]:
            start = self.place
            count = max(1, round(float(np.linalg.norm(corner - self.place)) / stride_m))
            shares = (np.arange(1, count + 1) + np.append(self._rng.normal(0, 0.03, count - 1), 0)) / count
            for goal in start + np.outer(shares, corner - start):
                move = goal - self.place
                turn_deg = (np.degrees(np.arctan2(move[1], move[0])) - self.yaw_deg + 180) % 360 - 180
                path = self.place + np.outer(ease(phase), move)
                path[:, 2] += 0.12 * np.sin(np.pi * phase) ** 3
                pitch_deg = 55 * np.sin(2 * np.pi * phase) * np.sin(np.pi * phase)
                self._parts.append(np.column_stack([path, pitch_deg, self.yaw_deg + turn_deg * ease(phase)]))
                self.place = goal
                self.yaw_deg = self.yaw_deg + turn_deg
                self.rest(_STANCE_S * self._rng.uniform(0.9, 1.1))

    def pose(self) -> Pose:
        path = np.concatenate(self._parts)
        return Pose(np.arange(len(path)) / RATE_HZ, path[:, :3], about(2, path[:, 4]) @ about(1, path[:, 3]))


def scans_at(time_s: Floats, places_m: Floats, rng: np.random.Generator) -> Scans:
    """Path loss, 14 dB for each ceiling, shadows that stay with the place, and 4 dB of noise."""
    apart = places_m[:, None] + (0, 0, 1) - _ACCESS_POINTS
    ceilings = np.abs((places_m[:, None, 2] + 1) // STOREY_M - _ACCESS_POINTS[:, 2] // STOREY_M)
    shadow = 3 * np.sin(0.7 * apart[..., 0] + 0.9 * apart[..., 1] + np.arange(len(_ACCESS_POINTS)))
    dbm = (
        -38
        - 27 * np.log10(np.linalg.norm(apart, axis=2) + 0.5)
        - 14 * ceilings
        + shadow
        + rng.normal(0, 4, shadow.shape)
    )
    names = tuple(f"ap{number}" for number in range(len(_ACCESS_POINTS)))
    return Scans(time_s, names, np.where(dbm > -92, dbm.round(), np.nan))


def survey(rng: np.random.Generator, count: int = 700) -> tuple[Scans, Floats, list[Any]]:
    """Scans at random places: x, y and floor, and the room."""
    plan = building()
    floor, row, column = np.unravel_index(rng.choice(plan.free_cells, count), plan.room_grid.shape)
    x_m, y_m = plan.centre(row, column)
    scans = scans_at(np.arange(count, dtype=float), np.column_stack([x_m, y_m, plan.elevation_m[floor]]), rng)
    return scans, np.column_stack([x_m, y_m, floor]), [plan.rooms[k].name for k in plan.room_grid[floor, row, column]]
