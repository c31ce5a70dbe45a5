"""Arm tasks over the signal, their times by visit and arm, joint angles and grasps."""

from collections import Counter, defaultdict
from typing import Any

import numpy as np

from stridebeam.report.blocks import Block, Figure, Section, in_words, table
from stridebeam.report.drawing import figure
from stridebeam.report.people import column, median_of
from stridebeam.schemas.table import Table
from stridebeam.store.tables import Store
from stridebeam.systems.arm.schemas import ARM_MOTION, ARM_RANGES, ARM_SIGNAL, ARM_TASKS, GRASPS

TABLES = (ARM_TASKS, ARM_RANGES, GRASPS)
_DRAWN_RECORDINGS = 4
_MOST_NAMED_TASKS = 40
_TASK_MEASURES = {"duration_s": "Median time in seconds.", "smoothness": "Median smoothness; nearer to 0 is smoother."}
_RANGE_COLUMNS = {
    "upper_arm_m": "Upper arm (m)",
    "forearm_m": "Forearm (m)",
    "elbow_range_deg": "Elbow range (°)",
    "elbow_peak_rate_deg_s": "Fastest elbow (°/s)",
    "elevation_peak_deg": "Highest arm (°)",
    "wrist_path_m": "Wrist path (m)",
    "calibration": "Calibration",
}
_Rows = list[dict[str, Any]]
_ByArm = dict[tuple[str, str], _Rows]  # by recording and side


def subject_sections(store: Store, subject: str) -> list[Section]:
    def by_arm(stored: Table) -> _ByArm:
        groups = defaultdict(list)
        for row in store.rows(stored, subject):
            groups[row["recording"], row["side"]].append(row)
        return dict(sorted(groups.items()))

    sections = []
    if tasks := by_arm(ARM_TASKS):
        sections.append(_task_section(tasks, by_arm(ARM_SIGNAL)))
    if ranges := by_arm(ARM_RANGES):
        sections.append(_motion_section(ranges, by_arm(ARM_MOTION)))
    if grasps := by_arm(GRASPS):
        sections.append(_grasp_section(grasps))
    return sections


def _task_section(tasks: _ByArm, signals: _ByArm) -> Section:
    names = sorted({row["task"] for rows in tasks.values() for row in rows})
    blocks: list[Block] = []
    for measure, caption in _TASK_MEASURES.items():
        lines = []
        for arm in sorted(tasks, key=lambda arm: arm[::-1]):  # one side's recordings together
            medians = (median_of((row for row in tasks[arm] if row["task"] == name), measure) for name in names)
            lines.append([*arm, *medians])
        blocks.append(table(["Recording", "Arm", *map(in_words, names)], lines, caption))
    for arm in list(tasks)[-_DRAWN_RECORDINGS:]:
        if arm in signals:
            blocks.append(_timeline(arm, signals[arm], tasks[arm], names))
    return Section("Arm tasks", blocks)


def _motion_section(ranges: _ByArm, motions: _ByArm) -> Section:
    lines = [[*arm, *(rows[0][name] for name in _RANGE_COLUMNS)] for arm, rows in ranges.items()]
    figures = [_angles(arm, motions[arm]) for arm in list(motions)[-_DRAWN_RECORDINGS:]]
    caption = "Any calibration swing is included. Without one, lengths and angles are estimated, and less exact."
    return Section("Arm motion", [table(["Recording", "Arm", *_RANGE_COLUMNS.values()], lines, caption), *figures])


def _grasp_section(grasps: _ByArm) -> Section:
    names = sorted({row["grasp"] for rows in grasps.values() for row in rows})
    lines = []
    for arm, rows in grasps.items():
        counts = Counter(row["grasp"] for row in rows)
        lines.append([*arm, *(counts[name] for name in names)])
    return Section("Grasps", [table(["Recording", "Hand", *map(in_words, names)], lines, "Counts.")])


def _timeline(arm: tuple[str, str], signals: _Rows, tasks: _Rows, names: list[str]) -> Figure:
    def draw(canvas: Any) -> None:
        axes = canvas.subplots()
        origin_s = signals[0]["start"]
        for row in signals:
            speed = np.frombuffer(row["speed"], "<f2").astype(float)
            axes.plot(np.linspace(row["start"], row["end"], len(speed)) - origin_s, speed, color="0.25", lw=0.8)
        for row in tasks:
            start_s = row["start"] - origin_s
            end_s = row["end"] - origin_s
            axes.axvspan(start_s, end_s, color=f"C{names.index(row['task']) % 10}", alpha=0.25, lw=0)
            if len(tasks) <= _MOST_NAMED_TASKS:
                from_top = axes.get_xaxis_transform()
                axes.text(start_s, 0.98, in_words(row["task"]), transform=from_top, rotation=90, va="top", size=8)
        axes.set(xlabel="Time (s)", ylabel=f"Wrist speed ({signals[0]['unit']})", title=f"{arm[0]}, {arm[1]} arm")
        axes.set_ylim(0, 1.5 * axes.get_ylim()[1])

    return figure(draw, "Shaded: the tasks. Other movement has no name.", wide=True, height_in=2.6)


def _angles(arm: tuple[str, str], rows: _Rows) -> Figure:
    def draw(canvas: Any) -> None:
        axes = canvas.subplots()
        time_s = column(rows, "time") - rows[0]["time"]
        axes.plot(time_s, column(rows, "elbow_deg"), label="Elbow flexion", lw=1)
        axes.plot(time_s, column(rows, "elevation_deg"), "--", label="Upper arm from hanging", lw=1)
        axes.set(xlabel="Time (s)", ylabel="Angle (°)", title=f"{arm[0]}, {arm[1]} arm")
        canvas.legend(loc="outside lower center", ncols=2)

    is_estimated = rows[0]["calibration"] == "estimated"
    caption = "Estimated without a calibration swing." if is_estimated else "The calibration swing is included."
    return figure(draw, caption, wide=False, height_in=2.8)
