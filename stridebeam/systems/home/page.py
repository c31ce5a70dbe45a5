"""Hallway gait: speed over the months, and passes as the beams saw them."""

from collections import Counter
from typing import Any

import numpy as np

from stridebeam.report.axes import Axis
from stridebeam.report.blocks import Block, Figure, Note, Section, SubjectLink, clock, in_words, table
from stridebeam.report.chart import RING, Chart
from stridebeam.report.drawing import figure
from stridebeam.report.people import column
from stridebeam.report.style import BLUE, VERMILION
from stridebeam.schemas.table import Row
from stridebeam.store.tables import Store
from stridebeam.systems.home.schemas import (
    DOORWAY_CROSSINGS,
    HALLWAY_DAILY,
    HALLWAY_FOOTFALLS,
    HALLWAY_PICTURES,
    HALLWAY_WALKS,
)

TABLES = (HALLWAY_WALKS, DOORWAY_CROSSINGS)
_PICTURES = 2  # of the latest measured passes, and as many of the others


def trial_sections(store: Store) -> list[Section]:
    days = list(store.rows(HALLWAY_DAILY))
    passes = Counter[tuple[str, str]]()
    latest = {}
    for day in days:
        passes[day["subject"], day["resident"]] += day["passes"]
        latest[day["subject"], day["resident"]] = day
    shown = ("speed_m_s", "step_length_m", "trend_m_s_per_week", "declining")
    rows = (
        [SubjectLink(home), resident, passes[home, resident], *(day[name] for name in shown)]
        for (home, resident), day in latest.items()
    )
    headings = ["Home", "Resident", "Passes", "Speed (m/s)", "Step (m)", "Trend (m/s a week)", "Declining"]
    listing = table(headings, rows, "Speed, step and trend are those of the latest day.")
    nobody = Note("No pass has been credited to anyone yet.", warning=True)
    return [Section("Hallway gait", [listing if days else nobody])]


def subject_sections(store: Store, subject: str) -> list[Section]:
    sections = []
    if walks := list(store.rows(HALLWAY_WALKS, subject)):
        sections.append(Section("Hallway gait", _hallway(store, walks, list(store.rows(HALLWAY_DAILY, subject)))))
    if crossings := list(store.rows(DOORWAY_CROSSINGS, subject)):
        verdicts = Counter((in_words(row["status"]), row["resident"] or None) for row in crossings)
        rows = ([*verdict, count] for verdict, count in verdicts.most_common())
        sections.append(Section("Doorway", [table(["Verdict", "Resident", "Crossings"], rows)]))
    return sections


def _hallway(store: Store, walks: list[dict[str, Any]], days: list[dict[str, Any]]) -> list[Block]:
    blocks: list[Block] = []
    for resident in dict.fromkeys(day["resident"] for day in days):
        their_days = [day for day in days if day["resident"] == resident]
        their_days = [day for day in their_days if day["date"]] or their_days
        if their_days[-1]["declining"]:
            decline = -their_days[-1]["trend_m_s_per_week"]
            blocks.append(Note(f"{resident}: speed falls by {decline:.3f} m/s a week.", warning=True))
        blocks.append(_speeds(resident, their_days))
    statuses = Counter(in_words(walk["status"]) for walk in walks)
    blocks.append(table(["Status", "Passes"], statuses.most_common(), "Only passes that are ok are measured."))
    for measured in (True, False):
        chosen = [walk for walk in walks if (walk["status"] == "ok") == measured][-_PICTURES:]
        blocks += [picture for walk in chosen if (picture := _picture(store, walk))]
    return blocks


def _speeds(resident: str, days: list[dict[str, Any]]) -> Figure:
    x, times = Axis.of_days(days)
    speeds = column(days, "speed_m_s")
    falling = column(days, "declining") == 1
    chart = Chart(f"Speed of {resident}", x, Axis.around("m/s", speeds, zero=True), wide=len(days) > 14)
    chart.line(times, speeds, BLUE)
    chart.points(times, speeds, BLUE, "median of the day")
    chart.points(times[falling], speeds[falling], VERMILION, "declining", marker=RING)
    return chart.figure()


def _picture(store: Store, walk: Row) -> Figure | None:
    def of_walk(rows: Any, name: str) -> list[Row]:
        return [row for row in rows if (row["recording"], row[name]) == (walk["recording"], walk["start"])]

    if not (pictures := of_walk(store.rows(HALLWAY_PICTURES, walk["subject"]), "start")):
        return None
    beams = pictures[0]["beams"]
    spacing_m = pictures[0]["spacing_m"]
    pixels = np.ma.masked_equal(np.frombuffer(pictures[0]["pixels"], np.uint8).reshape(-1, beams), 255)
    footfalls = of_walk(store.rows(HALLWAY_FOOTFALLS, walk["subject"]), "pass_start")

    def draw(canvas: Any) -> None:
        axes = canvas.subplots()
        extent = (0, walk["end"] - walk["start"], -spacing_m / 2, (beams - 0.5) * spacing_m)
        axes.imshow(
            pixels.T, "Greys", aspect="auto", origin="lower", extent=extent, vmin=0, vmax=300, interpolation="none"
        )
        for foot, tint, dash in (("near", BLUE, "-"), ("far", VERMILION, "--")):
            if of_foot := [footfall for footfall in footfalls if footfall["foot"] == foot]:
                start_s = column(of_foot, "start") - walk["start"]
                end_s = column(of_foot, "end") - walk["start"]
                label = f"{foot} foot at rest"
                axes.hlines(column(of_foot, "position_m"), start_s, end_s, color=tint, ls=dash, label=label, lw=2.5)
        axes.set(xlabel="Time (s)", ylabel="Along the hallway (m)", title=clock(walk["start"], walk["timezone"]))
        axes.grid(False)
        if footfalls:
            axes.legend(loc="upper left" if walk["direction"] == "forward" else "upper right")

    result = walk["note"] or f"{walk['speed_m_s']:.2f} m/s, in steps of {walk['step_length_m']:.2f} m."
    return figure(draw, f"{result} Darker is nearer.", wide=False)
