"""A building as one grid of square cells for each floor (Wang 2016, 5.3.1.1).

The thesis marks the edges of cells as passable and gives every stair a height. Here a wall blocks each cell that it
touches, and stairs and lifts are areas in which the height is free, so a plan needs only their outlines.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numba import njit

from stridebeam.schemas.arrays import Array, Bools, Floats, Ints

BLOCKED, LEVEL, STAIRS, LIFT = range(4)
SHAFTS = {"stairs": STAIRS, "lift": LIFT}


@dataclass(frozen=True)
class Room:
    """A named area of one floor; `floor` indexes the building's floors. Open space has no name and no kind."""

    name: str
    kind: str
    floor: int


@dataclass(frozen=True, eq=False)
class Building:
    """Floors from the lowest up, in one frame: x to the right and y up the plan, in metres.

    Attributes:
        levels: each floor's number on the plan.
        elevation_m: each floor's height.
        rooms: every area.
        room_grid: int16, floors × rows (y) × columns (x): an index into `rooms`, or -1 where nobody can stand.
            The outermost cells are always blocked.
        origin_m: the corner of cell (0, 0).
        cell_m: the side of a cell.
        north_deg: where north is, clockwise from the y axis; None when the plan does not say.
    """

    levels: tuple[int, ...]
    elevation_m: Floats
    rooms: tuple[Room, ...]
    room_grid: Ints
    origin_m: tuple[float, float]
    cell_m: float
    north_deg: float | None = None

    @cached_property
    def ground(self) -> Ints:
        """BLOCKED, LEVEL, STAIRS or LIFT for each cell."""
        kinds = np.array([*(SHAFTS.get(room.kind, LEVEL) for room in self.rooms), BLOCKED], np.int8)
        return kinds[self.room_grid]

    @cached_property
    def free_cells(self) -> Ints:
        """Flat indices of the cells that can be stood on."""
        return np.flatnonzero(self.room_grid >= 0)

    def cell(self, x_m: Array | float, y_m: Array | float) -> tuple[Ints, Ints]:
        """Row and column. Points off the grid fall on its blocked rim."""
        _, rows, columns = self.room_grid.shape
        row = np.clip((np.asarray(y_m) - self.origin_m[1]) / self.cell_m, 0, rows - 1)
        column = np.clip((np.asarray(x_m) - self.origin_m[0]) / self.cell_m, 0, columns - 1)
        return row.astype(np.int64), column.astype(np.int64)

    def centre(self, row: Array | int, column: Array | int) -> tuple[Floats, Floats]:
        """x and y of the middle of cells."""
        return (
            self.origin_m[0] + (np.asarray(column) + 0.5) * self.cell_m,
            self.origin_m[1] + (np.asarray(row) + 0.5) * self.cell_m,
        )

    def room_at(self, floor: Array | int, x_m: Array | float, y_m: Array | float) -> Ints:
        """The index into `rooms` at these places; -1 where nobody can stand."""
        return np.asarray(self.room_grid[(floor, *self.cell(x_m, y_m))])

    def room_middle(self, room: int) -> tuple[int, int]:
        """Row and column of the room's most central free cell."""
        return middle_cell(self.room_grid[self.rooms[room].floor] == room)


def middle_cell(area: Bools) -> tuple[int, int]:
    """Of the cells that are about the farthest from the area's edge, the one nearest its centre of mass."""
    from scipy.ndimage import distance_transform_edt

    rows, columns = np.nonzero(area)
    box = area[rows.min() : rows.max() + 1, columns.min() : columns.max() + 1]
    depth = distance_transform_edt(np.pad(box, 1))[1:-1, 1:-1][box]
    offset = np.hypot(rows - rows.mean(), columns - columns.mean())
    best = np.argmin(np.where(depth >= 0.8 * depth.max(), offset, np.inf))
    return int(rows[best]), int(columns[best])


@njit(cache=True, nogil=True)
def line_is_clear(ground: Array, x0: float, y0: float, x1: float, y1: float) -> bool:
    """Whether a straight line enters no blocked cell.

    Args:
        ground: rows × columns, 0 where blocked. Its rim must be blocked, since nothing else stops the search.
        x0, y0, x1, y1: the line's ends in cells, x along a row. The first lies inside the rim.
    """
    column = int(x0)
    row = int(y0)
    dx = x1 - x0
    dy = y1 - y0
    step_x = 1 if dx > 0 else -1
    step_y = 1 if dy > 0 else -1
    every_x = abs(1 / dx) if dx else math.inf
    every_y = abs(1 / dy) if dy else math.inf
    next_x = (column + (dx > 0) - x0) / dx if dx else math.inf
    next_y = (row + (dy > 0) - y0) / dy if dy else math.inf
    while ground[row, column]:
        if min(next_x, next_y) > 1:
            return True
        if next_x < next_y:
            column = column + step_x
            next_x = next_x + every_x
        else:
            row = row + step_y
            next_y = next_y + every_y
    return False
