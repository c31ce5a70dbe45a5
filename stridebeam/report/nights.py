"""A subject's days and nights: the actogram, how each day divides, and the main sleeps."""

from collections.abc import Sequence
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from stridebeam.methods.signal.runs import runs
from stridebeam.report.axes import Axis
from stridebeam.report.blocks import Block, Figure, Note, Section, table
from stridebeam.report.chart import Chart
from stridebeam.report.people import Person
from stridebeam.report.style import ACTIVITY_COLOURS, INK, PALE
from stridebeam.schemas.arrays import Floats
from stridebeam.schemas.table import Row
from stridebeam.schemas.tables.trial import DAILY, MINUTES, NIGHTS
from stridebeam.store.tables import Store

# A shorter recording has no daily rhythm to show.
_LEAST_WORN_MIN = 120
_DAY_MIN = 1440
_BAR_MIN = 10
_ROWS_A_CHART = 28  # fits a printed page
# A bar is full at the ENMO of brisk walking, or without ENMO at its cadence.
_FULL_BAR = {"enmo_mg": (150, "movement, up to 150 mg"), "steps": (100, "steps, up to 100 a minute")}
_STATES = {"sleep_min": "Asleep", "sedentary_min": "Sedentary", "active_min": "Active", "not_worn_min": "Not worn"}
_REST_ONLY = "A sensor that is not on a wrist gives the night's rest. That is not checked as sleep."


def day_and_night_sections(store: Store, person: Person) -> list[Section]:
    name = person.subject.name
    is_long = any(day["wear_min"] >= _LEAST_WORN_MIN for day in person.dated)
    # Days that were analysed by an earlier release are not divided.
    days = [day for day in store.rows(DAILY, name) if day["not_worn_min"] >= 0] if is_long else []
    if not days:
        return []
    blocks: list[Block] = [*_actograms(store, name)]
    if nights := list(store.rows(NIGHTS, name)):
        blocks.append(_night_table(nights))
    if not all(night["checked_as_sleep"] for night in nights):
        blocks.append(Note(_REST_ONLY))
    rows = ([day["date"], *(day[state] for state in _STATES), day["enmo_mg"]] for day in days)
    headings = ["Day", *(f"{label} (min)" for label in _STATES.values()), "Waking ENMO (mg)"]
    return [Section("Days and nights", [*blocks, table(headings, rows, "The four times add up to the day.")])]


def _night_table(nights: Sequence[Row]) -> Block:
    def clock(night: Row, end: str) -> str:
        return f"{datetime.fromtimestamp(night[end], ZoneInfo(night['timezone'])):%H:%M}" if night["date"] else ""

    headings = ["Night to", "Fell asleep", "Woke", "Asleep (min)", "Awake (min)", "Efficiency (%)", "Whole night seen"]
    rows = (
        [
            night["date"] or night["recording"],
            clock(night, "start"),
            clock(night, "end"),
            night["sleep_min"],
            night["awake_min"],
            round(100 * night["efficiency"]),
            night["complete"],
        ]
        for night in nights
    )
    return table(headings, rows, "The main sleep of each night. Naps are not looked for.")


def _actograms(store: Store, subject: str) -> list[Figure]:
    """Each row runs from noon to noon, so that a night is in one piece."""
    rows: dict[date, Floats] = {}
    for minute in store.rows(MINUTES, subject):
        if minute["date"] and minute["activity"]:
            local = datetime.fromtimestamp(minute["start"], ZoneInfo(minute["timezone"])) - timedelta(hours=12)
            if local.date() not in rows:
                rows[local.date()] = np.full((4, _DAY_MIN), np.nan)
            values = (minute["worn"], minute["asleep"], minute["enmo_mg"], minute["steps"])
            rows[local.date()][:, 60 * local.hour + local.minute] = np.array(values, float)
    dates = sorted(rows)
    parts = (dates[first : first + _ROWS_A_CHART] for first in range(0, len(dates), _ROWS_A_CHART))
    return [_actogram(part, np.array([rows[one] for one in part])) for part in parts]


def _actogram(dates: Sequence[date], minutes: Floats) -> Figure:
    """`minutes` is dates × (worn, asleep, ENMO, steps) × minutes from noon, with NaN where nothing was recorded."""
    worn, asleep, enmo_mg, steps = minutes.transpose(1, 0, 2)
    ticks = [(float(minute), f"{(minute // 60 + 12) % 24:02}:00") for minute in range(0, _DAY_MIN + 1, 180)]
    y = Axis.named("", [one.isoformat() for one in dates], downwards=True)
    chart = Chart("Actogram", Axis("Local time (h:min)", 0, _DAY_MIN, ticks), y, wide=True, height_px=30 * len(dates))
    for chosen, tint, label in ((worn == 0, PALE, "not worn"), (asleep == 1, ACTIVITY_COLOURS["sleep"], "asleep")):
        starts, ends = runs(np.pad(chosen, ((0, 0), (0, 1))).ravel())
        row = starts // (_DAY_MIN + 1)
        chart.boxes(starts % (_DAY_MIN + 1), ends % (_DAY_MIN + 1), row - 0.45, row + 0.45, tint, label)
    has_enmo = np.isfinite(enmo_mg).sum() >= np.isfinite(steps).sum() / 2
    full, label = _FULL_BAR["enmo_mg" if has_enmo else "steps"]
    means = np.nan_to_num(enmo_mg if has_enmo else steps).reshape(len(dates), -1, _BAR_MIN).mean(axis=2)
    row, bar = np.nonzero(means)
    top = row + 0.45 - 0.9 * np.minimum(means[row, bar] / full, 1)
    chart.boxes(_BAR_MIN * bar, _BAR_MIN * (bar + 1), top, row + 0.45, INK, label)
    return chart.figure("Each row runs from noon on its date to the next noon. A blank has no recording.")
