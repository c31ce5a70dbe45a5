"""When subjects joined, and who wore their sensors on which day."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stridebeam.methods.population.recovery import path_times
from stridebeam.report.axes import Axis, shortened
from stridebeam.report.blocks import Block, Figure, Note
from stridebeam.report.chart import Chart
from stridebeam.report.people import Person, Trial, column
from stridebeam.report.style import BLUE, GREY, ORANGE, SKY

_NAMED_ROWS = 60  # fits a printed page
_TALLEST_PX = 1000


def enrolment_curve(people: Sequence[Person]) -> list[Block]:
    firsts = sorted((person.dated[0] for person in people if person.dated), key=lambda day: day["date"])
    if not firsts or firsts[0]["date"] == firsts[-1]["date"]:
        return []
    x, times = Axis.of_days(firsts)
    counts = np.arange(len(firsts) + 1)
    y = Axis.spanning("Subjects (count)", 0, 1.07 * len(firsts), least_step=1)
    chart = Chart("Subjects who have started", x, y, wide=True, height_px=120)
    chart.line([x.start, *np.repeat(times, 2), x.end], np.repeat(counts, 2), BLUE, width=2)
    return [chart.figure("By each subject's first recorded day.")]


def wear_map(people: Sequence[Person], trial: Trial, *, by_site: bool = False) -> list[Block]:
    """One row for each subject with dates, in the order given. With `by_site`, many go unnamed: sites name theirs."""
    dated = [person for person in people if person.dated]
    if not dated:
        return [Note("No recording has a date, so there are no days to map. Recordings are shown by name.")]
    days = max(path_times(person.dated)[-1] for person in dated) + 1
    x = replace(Axis.spanning("Day of the subject's study", 0.5, days + 0.5, 15, least_step=1), grid=False)
    rows_a_chart = len(dated) if by_site else _NAMED_ROWS
    return [_map(dated[first : first + rows_a_chart], x, trial) for first in range(0, len(dated), rows_a_chart)]


def _map(dated: Sequence[Person], x: Axis, trial: Trial) -> Figure:
    day = np.concatenate([path_times(person.dated) for person in dated]) + 1
    row = np.concatenate([np.full(len(person.dated), index) for index, person in enumerate(dated)])
    valid, wear, provisional = (
        np.concatenate([column(person.dated, name) for person in dated])
        for name in ("valid", "wear_min", "provisional")
    )
    is_named = len(dated) <= _NAMED_ROWS
    y = Axis.named("", [person.subject.name for person in dated], downwards=True)
    if not is_named:
        sites = [person.subject.site for person in dated]
        firsts = [(float(sites.index(site)), shortened(site)) for site in dict.fromkeys(sites)]
        y = replace(y, label="Subjects, by site", ticks=_apart(firsts, len(dated) / 45))
    height_px = 15 * len(dated) if is_named else min(_TALLEST_PX, max(600, 1.4 * len(dated)))
    chart = Chart("", x, y, wide=True, height_px=height_px)
    least_min = trial.settings.outcomes.valid_day_min
    is_invalid = (valid != 1) & (provisional != 1)
    kinds = (  # which days, their colour, half their height in rows, and their label
        (valid == 1, BLUE, 0.44, f"valid: {least_min:g} min or more of waking wear"),
        (is_invalid & (wear > 0), ORANGE, 0.3, "worn, but not valid"),
        (is_invalid & ~(wear > 0), GREY, 0.12, "recorded but not worn"),
        ((valid != 1) & (provisional == 1), SKY, 0.3, "still arriving"),
    )
    half_day = 0.5 - min(0.1, chart.units_per_px)
    for chosen, colour, half_row, label in kinds:
        half = half_row if is_named else 0.5
        left = day[chosen] - half_day
        right = day[chosen] + half_day
        chart.boxes(left, right, row[chosen] - half, row[chosen] + half, colour, label)
    return chart.figure("Day 1 is each subject's first recorded day. A blank day has no recording.")


def _apart(ticks: Sequence[tuple[float, str]], least: float) -> list[tuple[float, str]]:
    """The ticks, without any that is nearer than `least` to the one before."""
    kept = list(ticks[:1])
    for tick in ticks[1:]:
        if tick[0] - kept[-1][0] >= least:
            kept.append(tick)
    return kept
