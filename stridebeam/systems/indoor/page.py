"""Paths over the plan, time by room and activity, and compliance."""

from collections import Counter
from functools import partial
from typing import Any

import numpy as np

from stridebeam.report.blocks import Block, Listing, Note, Section, SubjectLink, in_words, table
from stridebeam.report.people import column, day_name
from stridebeam.report.style import BLUE, ORANGE
from stridebeam.store.tables import Store
from stridebeam.systems.indoor.drawing import plan_figure
from stridebeam.systems.indoor.schemas import COMPLIANCE, FLOOR_PLANS, POSITIONS, ROOM_DAILY

TABLES = (POSITIONS, ROOM_DAILY)
_MOST_DAYS = 10
_COMPLIANCE_COLUMNS = {
    "prescribed_min": "Minutes a day",
    "prescribed_days": "Days a week",
    "recorded_days": "Days recorded",
    "days_met": "Days met",
    "minutes": "Minutes done",
    "met": "Met",
}
_Rows = list[dict[str, Any]]


def trial_sections(store: Store) -> list[Section]:
    weeks = list(store.rows(COMPLIANCE))
    return [Section("Compliance", [_compliance(weeks)])] if weeks else []


def subject_sections(store: Store, subject: str) -> list[Section]:
    sections = []
    recordings = (store.read_file(POSITIONS, info.name) for info in store.partition_files(POSITIONS, subject))
    if latest := max(filter(None, recordings), key=_recording_order, default=None):
        sections.append(Section("Location", _location(latest, list(store.rows(FLOOR_PLANS, subject)))))
    if days := list(store.rows(ROOM_DAILY, subject)):
        sections.append(Section("Time by room and activity", [_room_minutes(days)]))
    if weeks := list(store.rows(COMPLIANCE, subject)):
        sections.append(Section("Compliance", [_compliance(weeks).without("Subject")]))
    return sections


def _recording_order(positions: _Rows) -> tuple[float, str]:
    """Those without a clock by their names, and then the others by their ends."""
    return positions[-1]["time"] if positions[0]["timezone"] else 0, positions[0]["recording"]


def _location(positions: _Rows, plans: _Rows) -> list[Block]:
    statuses = Counter(row["status"] for row in positions).most_common()
    shares = ", ".join(f"{100 * count / len(positions):.0f} % {status}" for status, count in statuses)
    floors = {row["floor"] for row in positions}
    figures = [plan_figure(plan, partial(_path, positions, plan["floor"])) for plan in plans if plan["floor"] in floors]
    return [Note(f"The latest recording, {positions[0]['recording']}: {shares}."), *figures]


def _room_minutes(days: _Rows) -> Listing:
    names = sorted(set(map(day_name, days)))[-_MOST_DAYS:]
    minutes: dict[tuple[str, str], dict[str, float]] = {}
    for day in days:
        # A room without a name goes by its kind, which another may have as its name. Their times are added.
        by_day = minutes.setdefault((day["room"] or day["room_kind"], day["activity"]), {})
        by_day[day_name(day)] = by_day.get(day_name(day), 0) + day["minutes"]
    rows = (
        [room or "not sure", in_words(activity) or None, *map(by_day.get, names)]
        for (room, activity), by_day in sorted(minutes.items())
    )
    return table(["Room", "Activity", *names], rows, "In minutes.")


def _path(rows: _Rows, floor: int, axes: Any) -> None:
    x_m = column(rows, "x_m")
    y_m = column(rows, "y_m")
    here = column(rows, "floor") == floor
    sure = here & [row["status"] == "located" for row in rows]
    if sure.any():
        axes.plot(np.where(sure, x_m, np.nan), np.where(sure, y_m, np.nan), ".-", color=BLUE, label="located")
    if (here & ~sure).any():
        axes.plot(x_m[here & ~sure], y_m[here & ~sure], "x", color=ORANGE, label="uncertain")


def _compliance(weeks: _Rows) -> Listing:
    rows = []
    for week in weeks:
        counts = (week[name] for name in _COMPLIANCE_COLUMNS)
        rows.append([SubjectLink(week["subject"]), week["date"], in_words(week["activity"]), *counts])
    headings = ["Subject", "Week of", "Activity", *_COMPLIANCE_COLUMNS.values()]
    return table(headings, rows, "A dash under Met: the days without a recording would decide.")
