"""A stretch of signal with the symbols and events found in it, to check the analysis by eye."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import islice

import numpy as np

from stridebeam.methods.population.days import legs_of, symbols_of
from stridebeam.methods.symbols.symbolise import letters
from stridebeam.report.axes import Axis
from stridebeam.report.blocks import Block, Figure, Note, clock, in_words
from stridebeam.report.chart import Chart
from stridebeam.report.people import Person, column, day_name
from stridebeam.report.style import GREEN, INK, SIDE_COLOURS
from stridebeam.schemas.arrays import Floats
from stridebeam.schemas.placements import SIDES, side_of
from stridebeam.schemas.table import Row, Table
from stridebeam.schemas.tables.trial import EXCERPTS, STRIDE_SHAPES, STRIDES, SYMBOLS
from stridebeam.store.tables import Store

# An excerpt shows both this long and this many strides.
_LEAST_S = 6.0
_LEAST_STRIDES = 3.5
_MOST_DEPARTURES = 2
_LETTER_PX = 7
_LETTER_ROWS = 3


def signal_excerpts(store: Store, person: Person) -> list[Block]:
    """Each sensor of the latest day that has an excerpt, and of the latest days that are off the recovery path."""
    latest = next(_days_with(store, EXCERPTS, person), None)
    if latest is None:
        return [Note("No stretch of steady walking was found to show.")]
    latest_day, latest_rows = latest
    blocks: list[Block] = [*_excerpts(store, latest_day, latest_rows)]
    for day, rows in islice(_days_with(store, EXCERPTS, person, departing=True), _MOST_DEPARTURES):
        if day is not latest_day:
            blocks += [Note(f"{day_name(day)} is off the recovery path:"), *_excerpts(store, day, rows)]
    return blocks


def stride_outlines(store: Store, person: Person, labels: Mapping[str, str]) -> list[Figure]:
    """The legs' median strides of the latest day that has any."""
    latest = next(_days_with(store, STRIDE_SHAPES, person), None)
    if latest is None:
        return []
    day, rows = latest
    medians = {side: np.median(leg.shapes.astype(np.float32), axis=0) for side, leg in legs_of(rows).items()}
    figures = []
    for channel, direction in enumerate(("along the leg", "forwards")):
        y = Axis.around("Acceleration (m/s²)", [shape[:, channel] for shape in medians.values()])
        chart = Chart(f"Median stride, {direction}", Axis.spanning("Stride (%)", 0, 100), y, height_px=140)
        for side, shape in medians.items():
            percent = np.linspace(0, 100, len(shape))
            chart.line(percent, shape[:, channel], SIDE_COLOURS[side], labels[side], dash=SIDES.index(side))
        figures.append(chart.figure(f"From heel strike to heel strike, {day_name(day)}."))
    return figures


def _days_with(
    store: Store, wanted: Table, person: Person, *, departing: bool = False
) -> Iterator[tuple[Row, Sequence[Row]]]:
    """The days that have rows in a table, the latest first, each with those rows."""
    for day in reversed(person.days):
        if (day["departs"] or not departing) and (rows := store.read_file(wanted, day["source"], day)):
            yield day, rows


def _excerpts(store: Store, day: Row, excerpts: Sequence[Row]) -> Iterator[Figure]:
    strides, symbols = (store.read_file(wanted, day["source"], day) for wanted in (STRIDES, SYMBOLS))
    seconds = float(np.fmax(_LEAST_S, _LEAST_STRIDES * day["stride_time_s"]))
    for excerpt in excerpts:
        side = side_of(excerpt["placement"])
        placement = excerpt["placement"]
        of_side = [stride for stride in strides if not side or stride["side"] == side]
        yield from _draw(excerpt, seconds, of_side, [row for row in symbols if row["placement"] == placement])


def _draw(excerpt: Row, seconds: float, strides: Sequence[Row], symbol_rows: Sequence[Row]) -> list[Figure]:
    sample_count = int(seconds * excerpt["rate_hz"])
    start_s = excerpt["start"]
    acc, gyr = (
        np.frombuffer(excerpt[name], "<f2").reshape(-1, 3)[:sample_count].astype(float) for name in ("acc", "gyr")
    )
    if len(acc) < 2:
        return []
    time_s = np.arange(len(acc)) / excerpt["rate_hz"]
    # Two rows, toe offs and heel strikes, in seconds from the excerpt's start.
    swings = np.array([column(strides, "toe_off"), column(strides, "next_heel_strike")]) - start_s
    swings = swings[:, (swings[1] > 0) & (np.fmin(*swings) < time_s[-1])]
    tint = SIDE_COLOURS[side_of(excerpt["placement"])]
    size = np.linalg.norm(acc, axis=1)
    where = in_words(excerpt["placement"]).capitalize()
    when = ", ".join(filter(None, (excerpt["recording"], f"from {clock(start_s, excerpt['timezone'])}")))
    low = np.nanmin(size)
    high = np.nanmax(size)
    y = Axis.around("Acceleration (m/s²)", [low, high + 0.35 * (high - low)])
    chart = _with_events(f"{where}, {when}", y, time_s, size, swings, tint, 150)
    _write_symbols(chart, symbol_rows, start_s)
    caption = "Size of the acceleration, with a letter where each symbol starts."
    if any(row["method"].endswith("gyroscope") for row in symbol_rows):
        caption += " The letters describe the rate of turn."
    if len(gyr) != len(acc) or not np.isfinite(gyr).all():
        return [chart.figure(caption)]
    main_axis = np.linalg.eigh(gyr.T @ gyr)[1][:, -1]
    turn = gyr @ main_axis
    in_swing = ((time_s[:, None] >= swings[0]) & (time_s[:, None] < swings[1])).any(axis=1)
    if turn[in_swing].sum() < 0:  # so that a swing always points up
        turn = -turn
    below = _with_events("", Axis.around("Rotation (deg/s)", turn), time_s, turn, swings, tint, 100)
    return [chart.figure(caption), below.figure("Rotation about the sensor's main axis of movement.")]


def _with_events(
    title: str, y: Axis, time_s: Floats, values: Floats, swings: Floats, tint: str, height_px: int
) -> Chart:
    chart = Chart(title, Axis.spanning("Time (s)", 0, time_s[-1], 10), y, wide=True, height_px=height_px)
    chart.boxes(swings[0], swings[1], y.start, y.end, tint, "swing", opacity=0.13)
    chart.line(time_s, values, tint, width=1.2)
    for events, label, marker, fill in zip(swings, ("toe off", "heel strike"), (2, 4), (GREEN, INK), strict=True):
        inside = events[(events >= 0) & (events <= time_s[-1])]
        chart.points(inside, np.interp(inside, time_s, values), fill, label, marker=marker)
    return chart


def _write_symbols(chart: Chart, rows: Sequence[Row], start_s: float) -> None:
    """A letter drops to the next line where it would cover the one before."""
    symbols = symbols_of([row for row in rows if row["start"] < start_s + chart.x.end])
    symbols = symbols.take((symbols.start_s >= start_s) & (symbols.start_s < start_s + chart.x.end))
    free_from = np.full(_LETTER_ROWS, -np.inf)
    for time_s, letter in zip(symbols.start_s - start_s, letters(symbols.code), strict=True):
        line = int(np.argmax(free_from <= time_s) if free_from.min() <= time_s else free_from.argmin())
        chart.texts(time_s, chart.y.end, [letter], anchor="start", dy=10 + 10 * line)
        free_from[line] = time_s + _LETTER_PX * chart.units_per_px
