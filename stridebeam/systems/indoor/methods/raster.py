"""From the shapes of a plan to the grid of a building."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from stridebeam.schemas.arrays import Bools
from stridebeam.systems.indoor.methods.building import SHAFTS, Building, Room

STRUCTURE = ("outline", "wall", "door", "obstacle")
DOOR_WIDTH_M = 0.9  # of a door drawn as a point
DOOR_DEPTH_M = 0.3  # how far a door cuts to each side of its line
MAX_CELLS = 60_000_000
# A cell that a wall touches has its centre within half a diagonal of the wall.
TOUCH = 0.5 * math.sqrt(2) + 0.01


@dataclass(frozen=True)
class Shape:
    """A shapely geometry in metres. A `kind` that is not in STRUCTURE is a kind of room."""

    geometry: Any
    kind: str
    level: int = 0
    name: str = ""


def rasterise(
    shapes: Sequence[Shape], elevation_m: Mapping[int, float], north_deg: float | None = None, cell_m: float = 0.0
) -> Building:
    """Draw a plan's shapes onto a grid. Raises a ValueError that says why, if they make no building.

    Args:
        shapes: of all the floors.
        elevation_m: the height of each level.
        north_deg: as in Building.
        cell_m: the side of a cell. 0 chooses one from 0.1 to 0.25 m that suits the building's size.
    """
    levels = tuple(sorted({shape.level for shape in shapes}))
    areas = [shape.geometry for shape in shapes if _is_room(shape) or shape.kind == "outline"]
    if not areas:
        raise ValueError("it has no room and no outline")
    left, bottom, right, top = shapely.total_bounds(areas)
    width = right - left
    height = top - bottom
    cell_m = cell_m or min(0.25, max(0.1, round(math.sqrt(width * height) / 1000, 2)))
    if not max(width, height) >= 2 or width * height * len(levels) / cell_m**2 > MAX_CELLS:
        raise ValueError(f"it measures {width:.3g} by {height:.3g} m, so its scale is probably wrong")
    origin = (float(left - cell_m), float(bottom - cell_m))
    grid = np.full((len(levels), math.ceil(height / cell_m) + 2, math.ceil(width / cell_m) + 2), -1, np.int16)
    rooms: list[Room] = []
    for floor, level in enumerate(levels):
        here = [shape for shape in shapes if shape.level == level]
        free = _inside(_walkable(here, cell_m), grid.shape[1:], origin, cell_m)
        free[[0, -1]] = free[:, [0, -1]] = False
        grid[floor][free] = len(rooms)
        rooms.append(Room("", "", floor))
        # Small rooms are drawn last, so that one inside another keeps its name; stairs and lifts lie over all.
        for shape in sorted(filter(_is_room, here), key=lambda shape: (shape.kind in SHAFTS, -shape.geometry.area)):
            room = Room(shape.name or shape.kind, shape.kind, floor)
            if (cells := free & _inside(shape.geometry, grid.shape[1:], origin, cell_m)).any():
                if not shape.name or room not in rooms:
                    rooms.append(room)
                grid[floor][cells] = len(rooms) - 1 - rooms[::-1].index(room)
    if grid.max() < 0:
        raise ValueError("it leaves no floor to walk on")
    return Building(levels, np.array([elevation_m[n] for n in levels]), tuple(rooms), grid, origin, cell_m, north_deg)


def _is_room(shape: Shape) -> bool:
    return shape.kind not in STRUCTURE


def _walkable(shapes: Sequence[Shape], cell_m: float) -> Any:
    """Where the centre of a free cell may lie."""
    outlines, walls, doors, obstacles = ([s.geometry for s in shapes if s.kind == kind] for kind in STRUCTURE)
    rooms = [shape.geometry for shape in shapes if _is_room(shape)]
    if doors and not walls:  # a door would mean nothing unless the rooms' edges are walls
        walls = [room.boundary for room in rooms]
    openings = shapely.union_all([_opening(door) for door in doors])
    solid = shapely.union_all([*(_thick(wall) for wall in walls)]).difference(openings)
    # Growing by a hair first closes the slivers between rooms that were drawn edge to edge.
    ground = shapely.union_all([*shapely.buffer([*outlines, *rooms], 1e-3, join_style="mitre"), openings])
    ground = ground.difference(solid).difference(shapely.union_all([_thick(shape) for shape in obstacles]))
    return ground.buffer(-TOUCH * cell_m, quad_segs=4)


def _thick(geometry: Any) -> Any:
    return geometry if geometry.area else geometry.buffer(0.005, quad_segs=1)


def _opening(door: Any) -> Any:
    if door.area:
        return door.buffer(0.02, join_style="mitre")
    return door.buffer(DOOR_DEPTH_M, cap_style="flat") if door.length else door.buffer(DOOR_WIDTH_M / 2)


def _inside(geometry: Any, size: tuple[int, ...], origin: tuple[float, float], cell_m: float) -> Bools:
    """The cells whose centres the geometry holds."""
    mask = np.zeros(size, bool)
    if geometry.is_empty:
        return mask
    left, bottom, right, top = (np.reshape(geometry.bounds, (2, 2)) - origin).ravel() / cell_m
    rows = np.arange(max(0, int(bottom)), min(size[0], int(top) + 1))
    columns = np.arange(max(0, int(left)), min(size[1], int(right) + 1))
    shapely.prepare(geometry)
    x_m = origin[0] + (columns + 0.5) * cell_m
    y_m = origin[1] + (rows[:, None] + 0.5) * cell_m
    mask[np.ix_(rows, columns)] = shapely.intersects_xy(geometry, x_m, y_m)
    return mask
