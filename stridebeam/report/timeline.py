"""What a subject did through each day."""

import math
from collections.abc import Sequence
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np

from stridebeam.methods.population.recovery import day_order
from stridebeam.methods.signal.runs import runs
from stridebeam.report.axes import Axis
from stridebeam.report.blocks import Block, Figure, in_words
from stridebeam.report.chart import Chart
from stridebeam.report.people import column
from stridebeam.report.style import ACTIVITY_COLOURS, colour
from stridebeam.schemas.arrays import Floats
from stridebeam.schemas.results import GAIT_ACTIVITIES
from stridebeam.schemas.table import Row

_MOMENTS = 1800  # A day can hold thousands of stretches, so it is looked at only twice for each pixel.
_ROWS_A_CHART = 42  # fits a printed page
_TICK_MINUTES = (1, 2, 5, 10, 15, 30, 60, 120, 180)


def timelines(spans: Sequence[Row]) -> list[Block]:
    """From one subject's rows of `activities`: days by the clock, and recordings with no clock from their start."""
    by_day: dict[tuple[str, str], list[Row]] = {}
    for span in sorted(spans, key=lambda span: span["start"]):
        by_day.setdefault((span["date"], span["recording"]), []).append(span)
    days = sorted(by_day.values(), key=lambda day_spans: day_order(day_spans[0]))
    dated = [day_spans for day_spans in days if day_spans[0]["date"]]
    undated = [day_spans for day_spans in days if not day_spans[0]["date"]]
    return [
        _timeline(rows[first : first + _ROWS_A_CHART])
        for rows in (dated, undated)
        for first in range(0, len(rows), _ROWS_A_CHART)
    ]


def _timeline(days: Sequence[Sequence[Row]]) -> Figure:
    edges = [_clock_seconds(day_spans) for day_spans in days]
    first = min(day_edges.min() for day_edges in edges)
    last = max(day_edges.max() for day_edges in edges)
    last = max(last, first + 1)
    x = _clock_axis(first, last) if days[0][0]["date"] else Axis.spanning("Time from the start (s)", first, last, 10)
    y = Axis.named("", [day_spans[0]["date"] or day_spans[0]["recording"] for day_spans in days], downwards=True)
    chart = Chart("", x, y, wide=True, height_px=22 * len(days))
    cells, step = np.linspace(first, last, _MOMENTS + 1, retstep=True)
    moments = cells[:-1] + step / 2
    activities_seen = {span["activity"] for day_spans in days for span in day_spans}
    names = [name for name in ACTIVITY_COLOURS if name in activities_seen]
    names += sorted(activities_seen - ACTIVITY_COLOURS.keys())
    codes = np.full((len(days), _MOMENTS + 1), -1)  # the spare column ends every run with its row
    for row, (day_spans, (starts, ends)) in enumerate(zip(days, edges, strict=True)):
        span = np.searchsorted(np.maximum.accumulate(starts), moments, "right") - 1
        kinds = np.array([names.index(item["activity"]) for item in day_spans])
        codes[row, :-1] = np.where((span >= 0) & (moments < ends[span]), kinds[span], -1)
    for code, name in enumerate(names):
        starts, ends = runs(codes.ravel() == code)
        rows = starts // (_MOMENTS + 1)
        half = 0.42 if name in GAIT_ACTIVITIES else 0.26
        left = cells[starts % (_MOMENTS + 1)]
        right = cells[ends % (_MOMENTS + 1)]
        tint = ACTIVITY_COLOURS.get(name, colour(code))
        chart.boxes(left, right, rows - half, rows + half, tint, in_words(name))
    missed = f" A stretch under {step:.0f} s may not show." if step > 2 else ""
    return chart.figure(f"Taller bars are walking, stairs and running. A blank has no recording.{missed}")


def _clock_seconds(spans: Sequence[Row]) -> Floats:
    """Starts and ends as the clock on the wall read them, in seconds from midnight."""
    times = np.array([column(spans, "start"), column(spans, "end")])
    if not spans[0]["date"]:
        return times
    zone = ZoneInfo(spans[0]["timezone"])
    midnight = datetime.fromisoformat(spans[0]["date"]).replace(tzinfo=UTC)

    def read(time_s: float) -> float:
        return (datetime.fromtimestamp(time_s, zone).replace(tzinfo=UTC) - midnight).total_seconds()

    first = times.min()
    last = times.max()
    shift_s = read(first) - first
    clocks_changed = abs(read(last) - last - shift_s) >= 1
    return np.asarray(np.vectorize(read)(times) if clocks_changed else times + shift_s)


def _clock_axis(first: float, last: float) -> Axis:
    step = 60 * next((minutes for minutes in _TICK_MINUTES if (last - first) / 60 <= 12 * minutes), _TICK_MINUTES[-1])
    first = min(first, 60 * (last // 60))  # at least one tick
    ticks_s = range(math.ceil(first / step) * step, int(last) + 1, step)
    ticks = [(tick_s, f"{tick_s // 3600:02}:{tick_s % 3600 // 60:02}") for tick_s in ticks_s]
    return Axis("Local time (h:min)", first, last, ticks)
