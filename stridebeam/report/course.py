"""How a subject's page opens: speed and steps in plain words, the visits and the clinic tests."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stridebeam.methods.population.summaries import is_valid
from stridebeam.report.axes import LETTERS_ALONG_AXIS, Axis
from stridebeam.report.blocks import Block, Facts, Figure, Note, table
from stridebeam.report.chart import Chart
from stridebeam.report.people import Person, column, day_name
from stridebeam.report.style import BLUE, GREEN, INK, ORANGE, YELLOW
from stridebeam.schemas.arrays import Floats
from stridebeam.schemas.table import Row


class Band(NamedTuple):
    name: str
    limits: str
    top_m_s: float
    real_change_m_s: float
    colour: str


# The bands are those of Perry et al. (1995), as Schmid et al. (2007) give them. The smallest real change from a
# baseline in each is the MDC95 of comfortable speed in chronic stroke (Lewek and Sykes 2019).
BANDS = (
    Band("household", "under 0.4 m/s", 0.4, 0.10, ORANGE),
    Band("limited community", "0.4 to 0.8 m/s", 0.8, 0.15, YELLOW),
    Band("community", "over 0.8 m/s", math.inf, 0.18, GREEN),
)
_TESTS = {"10m": "10 m walk", "2min": "2-minute walk", "6min": "6-minute walk", "tug": "Timed up and go"}


def band_of(speed_m_s: float) -> Band:
    """Of the speed as it is shown, so that the words never contradict the number."""
    household, limited, community = BANDS
    shown = round(speed_m_s, 2)
    if shown < household.top_m_s:
        return household
    return limited if shown <= limited.top_m_s else community


def overview(person: Person) -> list[Block]:
    """The latest speed and steps against the first: in sentences, as headline values and in charts."""
    course = _course(person)
    valid_days = [("Valid days", f"{person.valid_days} of {len(person.dated)}")] if person.dated else []
    if not course:
        return [Facts(valid_days)] if valid_days else []
    first = course[0]
    latest = next(row for row in reversed(course) if math.isfinite(row["speed_m_s"]))
    band = band_of(latest["speed_m_s"])
    sentences = [
        f"Walking speed {_when(latest)} was {latest['speed_m_s']:.2f} m/s, in the {band.name} band ({band.limits})."
    ]
    facts: list[tuple[str, object]] = [("Speed (m/s)", f"{latest['speed_m_s']:.2f}")]
    if latest is not first:
        sentences.append(_change_in_words(first, latest))
        if math.isfinite(change := _change(first, latest)):
            facts.append(("Change in speed (m/s)", f"{change:+.2f}"))
    charts = [_speed_chart(course)]
    if _counts_whole_days(latest):
        is_comparable = latest is not first and _counts_whole_days(first)
        before = f", against {first['steps']:,.0f} {_when(first)}" if is_comparable else ""
        sentences.append(f"They took {latest['steps']:,.0f} steps a day{before}.")
        facts.append(("Steps a day", round(latest["steps"])))
        charts.append(_steps_chart(course))
    return [Note(" ".join(sentences), lead=True), Facts([*facts, *valid_days]), *charts]


def _course(person: Person) -> Sequence[Row]:
    """The visits if any has a speed; otherwise the valid days with one, or failing those any day or recording."""
    if any(math.isfinite(visit["speed_m_s"]) for visit in person.endpoints):
        return person.endpoints
    days = [day for day in person.series if math.isfinite(day["speed_m_s"])]
    return [day for day in days if is_valid(day)] or days


def _when(row: Row) -> str:
    return f"at {row['visit']}" if "visit" in row else f"{'on' if row['date'] else 'in'} {day_name(row)}"


def _counts_whole_days(row: Row) -> bool:
    return bool(row["basis"] == "days" and not row["reason"]) if "visit" in row else is_valid(row)


def _change(first: Row, latest: Row) -> float:
    change = latest["speed_m_s_change"] if "visit" in latest else latest["speed_m_s"] - first["speed_m_s"]
    return round(float(change), 2) + 0.0


def _change_in_words(first: Row, latest: Row) -> str:
    change = _change(first, latest)
    if math.isnan(change):
        return f"There is no speed {_when(first)} to compare it with."
    if change == 0:
        return f"That is the same as {_when(first)}."
    least = band_of(first["speed_m_s"]).real_change_m_s
    said = f"That is {abs(change):.2f} m/s {'faster' if change > 0 else 'slower'} than {_when(first)}"
    if abs(change) < least:
        return f"{said}, which may be chance: the smallest real change is {least:.2f} m/s."
    return f"{said}, a real {'gain' if change > 0 else 'loss'}: the smallest real change is {least:.2f} m/s."


def _axis(course: Sequence[Row]) -> tuple[Axis, Floats]:
    if "visit" not in course[0]:
        return Axis.of_days(course)
    names = [visit["visit"] for visit in course]
    most = max(2, LETTERS_ALONG_AXIS // (max(map(len, names)) + 2))
    return Axis.named("Visit", names, most), np.arange(len(course), dtype=np.float64)


def _steps_chart(course: Sequence[Row]) -> Figure:
    x, times = _axis(course)
    steps = column(course, "steps")
    chart = Chart("Steps a day", x, Axis.around("count", steps, zero=True))
    chart.boxes(times - 0.3, times + 0.3, 0, steps, BLUE)
    return chart.figure("Valid days only.")


def _speed_chart(course: Sequence[Row]) -> Figure:
    x, times = _axis(course)
    speeds = column(course, "speed_m_s")
    y = Axis.around("m/s", [*speeds, speeds[0] + BANDS[-1].real_change_m_s, 1.0], zero=True)
    chart = Chart("Walking speed", x, y)
    for bottom, band in zip((0, *(band.top_m_s for band in BANDS)), BANDS, strict=False):
        chart.boxes(x.start, x.end, bottom, min(band.top_m_s, y.end), band.colour, band.name, opacity=0.16)
    if len(course) > 1 and math.isfinite(speeds[0]):
        least = band_of(speeds[0]).real_change_m_s
        chart.line([x.start, x.end], speeds[0] + least, INK, "smallest real change", dash=2, width=1)
        chart.line([x.start, x.end], max(speeds[0] - least, 0), INK, dash=2, width=1)
    chart.line(times, speeds, BLUE)
    chart.points(times, speeds, BLUE)
    return chart.figure("The bands and the smallest real change come from clinic walks of people after a stroke.")


def visit_table(person: Person) -> Block:
    rows = (
        [
            visit["visit"],
            visit["speed_m_s"],
            visit["speed_m_s_change"],
            np.round(visit["steps"]),
            np.round(visit["steps_change"]) + 0.0,
            visit["walking_min"],
            visit["valid_days"],
            " to ".join(dict.fromkeys((visit["from"], visit["until"]))),
            visit["reason"] or visit["note"],
        ]
        for visit in person.endpoints
    )
    headings = ["Visit", "Speed (m/s)", "Change (m/s)", "Steps", "Change (steps)"]
    caption = "Means of each visit's valid days, or of its recordings with no clock. Changes are from the first visit."
    return table([*headings, "Walking (min)", "Valid days", "Dates", "Why empty"], rows, caption)


def clinic_table(person: Person) -> Block:
    measures = ("duration_s", "distance_m", "speed_m_s", "steps")
    rows = (
        [_TESTS.get(test["test"], test["test"]), test["visit"], day_name(test), *(test[name] for name in measures)]
        for test in person.clinic_tests
    )
    return table(["Test", "Visit", "Day or recording", "Time (s)", "Distance (m)", "Speed (m/s)", "Steps"], rows)
