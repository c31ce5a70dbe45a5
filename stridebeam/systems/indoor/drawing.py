"""A floor plan, to draw paths on."""

import json
import zlib
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from stridebeam.report.blocks import Figure, Section, table
from stridebeam.report.drawing import figure
from stridebeam.report.page import Page, render
from stridebeam.report.people import column
from stridebeam.report.style import BLUE, GREEN, GREY, INK, VERMILION
from stridebeam.schemas.table import Row

_GROUNDS = ("#aab3bb", "#ffffff", "#f6e3b4", "#cfe8f7")
_MOST_NAMES = 40
_CAPTION = "Stairs are yellow and lifts blue."


def plan_figure(plan: Row, draw: Callable[[Any], object]) -> Figure:
    """`plan` is a row of `floor_plans`, and `draw` gets the axes, in metres."""
    cells = np.frombuffer(zlib.decompress(plan["cells"]), np.uint8).reshape(-1, plan["columns"])
    height_m, width_m = np.multiply(cells.shape, plan["cell_m"])

    def draw_on_plan(canvas: Any) -> None:
        from matplotlib.colors import ListedColormap

        axes = canvas.subplots()
        extent = (plan["x_m"], plan["x_m"] + width_m, plan["y_m"], plan["y_m"] + height_m)
        axes.imshow(
            cells, ListedColormap(_GROUNDS), origin="lower", extent=extent, vmin=0, vmax=3, interpolation="none"
        )
        for name, x_m, y_m in json.loads(plan["rooms"])[:_MOST_NAMES]:
            axes.annotate(name, (x_m, y_m), (0, 7), textcoords="offset points", ha="center", color=GREY, size=8)
        draw(axes)
        axes.set(xlabel="x (m)", ylabel="y (m)", xlim=extent[:2], ylim=extent[2:])
        axes.set_title(f"Floor {plan['floor']}", color=INK)
        axes.grid(False)
        if axes.get_legend_handles_labels()[0]:
            canvas.legend(loc="outside right upper")

    return figure(draw_on_plan, _CAPTION, height_in=float(np.clip(1 + 8 * height_m / width_m, 2.5, 8)))


def route_page(title: str, points: Sequence[Row], plans: Sequence[Row]) -> bytes:
    def draw(floor: int, axes: Any) -> None:
        is_on_floor = column(points, "floor") == floor
        x_m = np.where(is_on_floor, column(points, "x_m"), np.nan)
        y_m = np.where(is_on_floor, column(points, "y_m"), np.nan)
        axes.plot(x_m, y_m, color=BLUE, linewidth=2.5)
        for end, marker, tint, label in ((0, "o", GREEN, "start"), (-1, "*", VERMILION, "goal")):
            if points[end]["floor"] == floor:
                axes.plot(x_m[end], y_m[end], marker, color=tint, label=label, markersize=11)

    by_floor = {plan["floor"]: plan for plan in plans}
    floors = dict.fromkeys(point["floor"] for point in points)
    figures = [plan_figure(by_floor[floor], partial(draw, floor)) for floor in floors]
    headings = ["By", "Floor", "x (m)", "y (m)", "Room", "Walked (m)"]
    corners = table(headings, (list(point.values()) for point in points))
    subtitle = f"{points[-1]['walked_m']:.0f} m on foot"
    return render(Page("route.html", title, subtitle, [Section("Route", [*figures, corners])]))
