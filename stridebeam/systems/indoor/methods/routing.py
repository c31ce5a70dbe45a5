"""Routes: Mikami–Tabuchi line search on a floor, and Dijkstra over stairs and lifts (Wang 2016, 5.3.2).

Line search gives the fewest right-angled bends. Unlike the thesis, corners are then cut wherever the straight line is
clear, so that a corridor at an angle to the grid does not give a zigzag.
"""

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np
from numba import njit
from scipy.ndimage import distance_transform_edt, label
from scipy.sparse.csgraph import dijkstra

from stridebeam.schemas.arrays import Array, Bools, Floats
from stridebeam.systems.indoor.methods.building import SHAFTS, Building, line_is_clear, middle_cell

Cell = tuple[int, int]
ELBOW_ROOM_M = 0.2  # kept from blocked cells where the doors allow it
STAIR_WALK_PER_RISE = 1.8  # metres along a flight for each metre of height, at a pitch of 33°


class Place(NamedTuple):
    """A cell of the building's grid."""

    floor: int
    row: int
    column: int


@dataclass(frozen=True, eq=False)
class Leg:
    """A part of a route: `walk` along `points_m` (n × 2), or `stairs` or `lift` at its one point."""

    mode: str
    floor: int
    to_floor: int
    points_m: Floats
    walked_m: float


def find_route(building: Building, start: Place, goal: Place, avoid: Collection[str] = ()) -> list[Leg] | None:
    """The route with the least walking, or None if there is none. A lift costs no walking, as in the thesis.

    Args:
        building: the floors as grids.
        start, goal: their own rooms are always allowed.
        avoid: the kinds of room not to pass through, such as `stairs`.
    """
    allowed = np.array([*(room.kind not in avoid for room in building.rooms), False])
    allowed[[building.room_grid[start], building.room_grid[goal]]] = True
    floors = [_Floor(allowed[grid], building) for grid in building.room_grid]
    legs = {ends: leg for ends, leg in _shaft_legs(building) if leg.mode not in avoid}
    places = list(dict.fromkeys([start, goal, *(place for ends in legs for place in ends)]))
    for a, b in combinations(places, 2):
        if a.floor == b.floor and (points := floors[a.floor].walk(a[1:], b[1:])) is not None:
            length = float(np.hypot(*np.diff(points, axis=0).T).sum())
            legs[a, b] = Leg("walk", a.floor, a.floor, points, length)
            legs[b, a] = Leg("walk", a.floor, a.floor, points[::-1], length)
    cost = np.zeros((len(places), len(places)))
    for (a, b), leg in legs.items():
        cost[places.index(a), places.index(b)] = leg.walked_m + 0.01  # 0 would mean no edge
    distance, before = dijkstra(cost, indices=0, return_predecessors=True)
    visited = [places.index(goal)]
    if math.isinf(distance[visited[0]]):
        return None
    while visited[-1]:
        visited.append(before[visited[-1]])
    return _joined([legs[places[a], places[b]] for a, b in pairwise(reversed(visited))])


def _joined(legs: list[Leg]) -> list[Leg]:
    """Flights of one staircase in a row are one leg."""
    route: list[Leg] = []
    for leg in legs:
        if route and leg.mode == route[-1].mode != "walk":
            last = route.pop()
            leg = Leg(leg.mode, last.floor, leg.to_floor, last.points_m, last.walked_m + leg.walked_m)
        route.append(leg)
    return route


def _shaft_legs(building: Building) -> Iterator[tuple[tuple[Place, Place], Leg]]:
    """Stairs join neighbouring floors where they lie over each other; a lift may pass a floor without a stop."""
    for mode, ground in SHAFTS.items():
        for low, high in combinations(range(len(building.levels)), 2):
            if mode == "stairs" and high > low + 1:
                continue
            shafts, count = label((building.ground[low] == ground) & (building.ground[high] == ground))
            rise_m = float(building.elevation_m[high] - building.elevation_m[low])
            walked_m = STAIR_WALK_PER_RISE * rise_m if mode == "stairs" else 0.0
            for shaft in range(1, count + 1):
                cell = middle_cell(shafts == shaft)
                for a, b in ((low, high), (high, low)):
                    leg = Leg(mode, a, b, np.array([building.centre(*cell)]), walked_m)
                    yield (Place(a, *cell), Place(b, *cell)), leg


class _Floor:
    def __init__(self, free: Bools, building: Building) -> None:
        self.building = building
        roomy = distance_transform_edt(free) * building.cell_m > ELBOW_ROOM_M
        self.grids = [(grid, label(grid)[0]) for grid in (roomy, free)]

    def walk(self, start: Cell, goal: Cell) -> Floats | None:
        for free, regions in self.grids:
            if regions[start] == regions[goal] > 0 and (corners := line_search(free, start, goal)):
                rows, columns = np.transpose(_cut_corners(free, corners))
                return np.column_stack(self.building.centre(rows, columns))
        return None


def line_search(free: Bools, start: Cell, goal: Cell) -> list[Cell] | None:
    """The corners of a path with the fewest bends, or None.

    Lines grow from both ends in turn, and every cell on a line is an escape point for the next. Of the crossings
    that appear first, the one with the shortest path is taken.

    Args:
        free: rows × columns, true where one can walk.
        start, goal: each a row and a column.
    """
    lengths = np.full((2, *free.shape), np.inf)
    escapes = np.full((2, *free.shape), -1, np.int64)
    lengths[0][start] = lengths[1][goal] = 0
    side = 0
    while math.isinf((total := lengths[0] + lengths[1]).min()):
        if not _probe(free, lengths[side], escapes[side]):
            return None
        side = 1 - side
    crossing = int(total.argmin())
    halves = [[crossing], [crossing]]
    for half, escape in zip(halves, escapes, strict=True):
        while escape.flat[half[-1]] >= 0:
            half.append(int(escape.flat[half[-1]]))
    return [divmod(cell, free.shape[1]) for cell in halves[0][::-1] + halves[1][1:]]


@njit(cache=True, nogil=True)
def _probe(free: Array, length: Array, escape: Array) -> bool:
    """Draw lines in all four directions from every cell reached so far. False when none reaches a new cell."""
    rows, columns = free.shape
    known = length < np.inf
    grew = False
    for direction in range(4):
        across = direction < 2
        cells = columns if across else rows
        for line in range(rows if across else columns):
            best = np.inf
            source = -1
            for k in range(cells):
                along = k if direction % 2 else cells - 1 - k
                row, column = (line, along) if across else (along, line)
                best += 1
                if not free[row, column]:
                    best = np.inf
                elif known[row, column]:
                    if length[row, column] <= best:
                        best = length[row, column]
                        source = row * columns + column
                elif best < length[row, column]:
                    length[row, column] = best
                    escape[row, column] = source
                    grew = True
    return grew


def _cut_corners(free: Bools, corners: list[Cell]) -> list[Cell]:
    """Pull the path taut: from each end in turn, go straight to the farthest of its cells that is in sight."""
    for _ in range(2):
        cells = [corners[0]]
        for a, b in pairwise(corners):
            count = max(abs(b[0] - a[0]), abs(b[1] - a[1]))
            cells += [(round(row), round(column)) for row, column in np.linspace(a, b, count + 1)[1:]]
        kept = [cells[0]]
        at = 0
        while at < len(cells) - 1:
            y, x = np.add(cells[at], 0.5)
            ahead = range(len(cells) - 1, at, -1)
            seen = next((k for k in ahead if line_is_clear(free, x, y, cells[k][1] + 0.5, cells[k][0] + 0.5)), None)
            if seen is None:  # rounding put the next cell round a corner: the last pass's path stands
                kept = corners
                break
            kept.append(cells[at := seen])
        corners = kept[::-1]
    return corners
