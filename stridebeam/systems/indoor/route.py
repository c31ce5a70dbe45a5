"""The way between two places on a study's plan."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from stridebeam.io.text.names import suggestion
from stridebeam.schemas.problems import Report, StridebeamError
from stridebeam.schemas.table import Column, Table
from stridebeam.study.folder import Study
from stridebeam.systems.indoor.job import floor_plans
from stridebeam.systems.indoor.locating import building_of
from stridebeam.systems.indoor.methods.building import Building
from stridebeam.systems.indoor.methods.routing import Place, find_route
from stridebeam.systems.indoor.schemas import NO_PLAN

ROUTE = Table(
    "route",
    "A corner of a route.",
    (
        Column("mode", "text", "How it is reached: `start`, `walk`, `stairs` or `lift`."),
        Column("floor", "integer", "The floor's number on the plan."),
        Column("x_m", "number", "To the right on the plan."),
        Column("y_m", "number", "Up the plan."),
        Column("room", "text", "The room that it lies in."),
        Column("walked_m", "number", "The distance on foot so far."),
    ),
)


def plan_route(
    study: Study, start: str, goal: str, avoid: Sequence[str], report: Report
) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
    """Rows of ROUTE, and the plans of the floors."""
    if (building := building_of(study, report)) is None:
        raise NO_PLAN.error(f"{study.folder} has no floor plan.")
    first = _place(building, start)
    legs = find_route(building, first, _place(building, goal), avoid)
    if legs is None:
        without = f" without {' or '.join(avoid)}" if avoid else ""
        raise StridebeamError(
            f"{goal!r} cannot be reached from {start!r}{without}. Check the plan's doors, stairs and lifts."
        )
    rows: list[dict[str, Any]] = []

    def add(mode: str, floor: int, x_m: float, y_m: float, further_m: float) -> None:
        room = building.rooms[int(building.room_at(floor, x_m, y_m))]
        walked_m = rows[-1]["walked_m"] if rows else 0
        place = {"floor": building.levels[floor], "x_m": round(x_m, 2), "y_m": round(y_m, 2), "room": room.name}
        rows.append({"mode": mode, **place, "walked_m": round(walked_m + further_m, 2)})

    x_m, y_m = building.centre(first.row, first.column)
    add("start", first.floor, float(x_m), float(y_m), 0)
    for leg in legs:
        if leg.mode == "walk":
            for point, step in zip(leg.points_m[1:].tolist(), np.diff(leg.points_m, axis=0), strict=True):
                add(leg.mode, leg.floor, point[0], point[1], float(np.hypot(*step)))
        else:
            add(leg.mode, leg.to_floor, float(leg.points_m[0, 0]), float(leg.points_m[0, 1]), leg.walked_m)
    return rows, floor_plans(building)


def _place(building: Building, text: str) -> Place:
    rooms = [
        k for k, room in enumerate(building.rooms) if room.name and room.name.casefold() == text.strip().casefold()
    ]
    if len(rooms) > 1:
        raise StridebeamError(f"Several rooms are named {text!r}. Give the place as X,Y,FLOOR.")
    if rooms:
        return Place(building.rooms[rooms[0]].floor, *building.room_middle(rooms[0]))
    try:
        x_m, y_m, *level = np.asarray_chkfinite(text.split(","), float).tolist()
        floor = building.levels.index(level[0]) if level else int(np.abs(building.levels).argmin())
    except ValueError:
        known = suggestion(text, [room.name for room in building.rooms])
        raise StridebeamError(f"{text!r} is neither a room nor X,Y,FLOOR on one of the plan's floors.{known}") from None
    if building.room_at(floor, x_m, y_m) < 0:
        raise StridebeamError(f"{text} lies in a wall or outside the building. Choose a place on the floor.")
    row, column = building.cell(x_m, y_m)
    return Place(floor, int(row), int(column))
