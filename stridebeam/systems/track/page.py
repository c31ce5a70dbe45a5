"""A foot's path and strides in three dimensions, and the leg's joint angles."""

from itertools import groupby
from typing import Any

import numpy as np

from stridebeam.report.axes import Axis
from stridebeam.report.blocks import Block, Figure, Section, table
from stridebeam.report.chart import Chart
from stridebeam.report.drawing import figure
from stridebeam.report.people import column, median_of
from stridebeam.report.style import SIDE_COLOURS
from stridebeam.schemas.arrays import Floats
from stridebeam.schemas.placements import SIDES
from stridebeam.schemas.results import SHAPE_POINTS
from stridebeam.schemas.table import Row, Table
from stridebeam.store.tables import Store
from stridebeam.systems.track.schemas import FOOT_PATH, FOOT_SWINGS, LEG_STRIDES, TURNS

TABLES = (FOOT_PATH, LEG_STRIDES)
_DRAWN_RECORDINGS = 3
_DRAWN_STRIDES = 12
_FOOT_HEADINGS = ("Strides", "Distance (m)", "Stride (m)", "Clearance (m)", "Stair strides", "Height gained (m)")
_JOINT_COLUMNS = {
    "step_length_m": "Step (m)",
    "hip_flexion_deg": "Hip flexion (°)",
    "hip_extension_deg": "Hip extension (°)",
    "knee_flexion_deg": "Knee flexion (°)",
}
_Rows = list[dict[str, Any]]
_ByRecording = dict[str, _Rows]


def subject_sections(store: Store, subject: str) -> list[Section]:
    def by_recording(stored: Table) -> _ByRecording:
        return {name: list(rows) for name, rows in groupby(store.rows(stored, subject), lambda row: row["recording"])}

    sections = []
    if paths := by_recording(FOOT_PATH):
        sections.append(_foot_section(paths, by_recording(FOOT_SWINGS), by_recording(TURNS)))
    if legs := by_recording(LEG_STRIDES):
        sections.append(_joint_section(legs))
    return sections


def _foot_section(paths: _ByRecording, swings: _ByRecording, turns: _ByRecording) -> Section:
    lines = [
        [name, side, *_totals(of_side), len(_of_side(turns.get(name, []), side))]
        for name, rows in paths.items()
        for side in SIDES
        if (of_side := _of_side(rows, side))
    ]
    headings = ["Recording", "Foot", *_FOOT_HEADINGS, "Turns"]
    blocks: list[Block] = [table(headings, lines, "Stride and clearance are medians of level walking.")]
    for name in list(paths)[-_DRAWN_RECORDINGS:]:
        blocks += [_path(name, paths[name]), _strides(name, paths[name], swings.get(name, []))]
    return Section("Foot tracking", blocks)


def _joint_section(legs: _ByRecording) -> Section:
    lines = [
        [name, side, len(of_side), *(median_of(of_side, measure) for measure in _JOINT_COLUMNS)]
        for name, rows in legs.items()
        for side in SIDES
        if (of_side := _of_side(rows, side))
    ]
    blocks: list[Block] = [table(["Recording", "Leg", "Strides", *_JOINT_COLUMNS.values()], lines, "Medians.")]
    for name in list(legs)[-_DRAWN_RECORDINGS:]:
        blocks += [_angles(f"{name}: {joint}", legs[name], index) for index, joint in enumerate(("thigh", "knee"))]
    return Section("Joint angles", blocks)


def _of_side(rows: _Rows, side: str) -> _Rows:
    return [row for row in rows if row["side"] == side]


def _totals(rows: _Rows) -> list[object]:
    """The values under `_FOOT_HEADINGS`, from one foot's path. Its first row is the start, and no stride."""
    strides = sum(row["terrain"] != "lift" for row in rows[1:])
    distance_m = float(np.nansum(column(rows, "length_m")))
    level = [row for row in rows if row["terrain"] == "level"]
    stairs = sum(row["terrain"].startswith("stairs") for row in rows)
    return [strides, distance_m, median_of(level, "length_m"), median_of(level, "clearance_m"), stairs, rows[-1]["z_m"]]


def _path(name: str, rows: _Rows) -> Figure:
    def draw(canvas: Any) -> None:
        above, height = canvas.subplots(2, height_ratios=(2, 1))
        for side in SIDES:
            if of_side := _of_side(rows, side):
                tint = SIDE_COLOURS[side]
                above.plot(column(of_side, "x_m"), column(of_side, "y_m"), ".-", color=tint, label=side, lw=1, ms=3)
                height.plot(column(of_side, "time") - rows[0]["time"], column(of_side, "z_m"), color=tint)
        above.set(xlabel="x (m)", ylabel="y (m)", title=f"{name}: from above")
        above.set_aspect("equal", "datalim")
        above.legend()
        height.set(xlabel="Time (s)", ylabel="Height (m)")

    return figure(draw, "Each foot starts at 0 and sets off along x.", wide=False, height_in=4.2)


def _strides(name: str, places: _Rows, swings: _Rows) -> Figure:
    terrain = {(row["side"], row["time"]): row["terrain"] for row in places}

    def draw(canvas: Any) -> None:
        axes = canvas.add_subplot(projection="3d")
        for side in SIDES:
            of_side = [row for row in _of_side(swings, side) if terrain.get((side, row["time"])) != "lift"]
            for row in of_side[1 :: max(1, len(of_side) // _DRAWN_STRIDES)]:
                axes.plot(*_along_itself(row), color=SIDE_COLOURS[side], lw=1, alpha=0.7)
        axes.set(xlabel="Forwards (m)", ylabel="Left (m)", zlabel="Up (m)", ylim=(-0.2, 0.2), title=f"{name}: strides")
        axes.set_box_aspect((2, 1, 1), zoom=0.85)
        axes.locator_params(nbins=3)

    return figure(draw, "Some strides, each from its own start.", wide=False, height_in=4.2)


def _along_itself(swing: Row) -> tuple[Floats, Floats, Floats]:
    """A swing's path in metres forwards, left and up, turned so that it ends straight ahead."""
    x, y, z = np.frombuffer(swing["path"], "<f2").reshape(-1, 3).astype(float).T
    turned = (x + 1j * y) * np.exp(-1j * np.arctan2(y[-1], x[-1]))
    return turned.real, turned.imag, z


def _angles(title: str, rows: _Rows, index: int) -> Figure:
    def angles(strides: _Rows) -> Floats:
        both_joints = np.frombuffer(b"".join(row["angles"] for row in strides), "<f2").reshape(-1, SHAPE_POINTS, 2)
        return both_joints[..., index].astype(float)

    x = Axis.spanning("% of the stride, from heel strike", 0, 100)
    chart = Chart(title, x, Axis.around("Flexion (°)", angles(rows)))
    phase = 100 * np.arange(SHAPE_POINTS) / SHAPE_POINTS
    for dash, side in enumerate(SIDES):
        if strides := _of_side(rows, side):
            low, middle, high = np.percentile(angles(strides), (10, 50, 90), axis=0)
            chart.area([*phase, *phase[::-1]], [*low, *high[::-1]], SIDE_COLOURS[side])
            chart.line(phase, middle, SIDE_COLOURS[side], side, dash=dash)
    return chart.figure("The median, and the middle 80 % of strides.")
