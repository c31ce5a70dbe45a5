"""Outcomes of groups and sites. The subject is the unit."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stridebeam.methods.population.recovery import path_times
from stridebeam.methods.population.summaries import cohort_rows, interval, is_valid, mean_of
from stridebeam.report.axes import Axis
from stridebeam.report.blocks import EMPTY, Block, Figure, Listing, Note, in_words, shown, table
from stridebeam.report.chart import Chart
from stridebeam.report.people import Person, column, group_label, name_order
from stridebeam.report.style import GREY, INK, colour
from stridebeam.schemas.table import Row
from stridebeam.schemas.tables.population import MEASURES, OUTCOMES

_LISTED = ("speed_m_s", "steps", "walking_min", "swing_symmetry", "normality")
_BASES = {"days": "valid days", "recordings": "recordings with no clock"}
_MOST_DAILY_POINTS = 28  # A longer course is shown by week.
_GOLDEN_RATIO = 0.618  # Its multiples spread points evenly over a row, the same way each time.


def outcomes_by(people: Sequence[Person], by: str, colours: Sequence[str] = ()) -> list[Block]:
    """Charts and a table by `group` or `site`. A level takes the colour of its place in `colours`."""
    blocks: list[Block] = []
    for basis in _BASES:
        members = [
            person for person in people if basis in person.means and (basis == "recordings" or person.valid_days)
        ]
        if members:
            levels = [getattr(person.subject, by) for person in members]
            means = [person.means[basis] for person in members]
            second = "steps" if basis == "days" else "normality"
            blocks += [chart for name in ("speed_m_s", second) if (chart := _dots(members, basis, by, name, colours))]
            blocks.append(cohort_table(list(cohort_rows(means, levels)), by, basis))
    return blocks or [Note("Nobody has a valid day yet, so there is nothing to average.", warning=True)]


def cohort_table(rows: Sequence[Row], by: str, basis: str) -> Listing:
    """From rows of `cohorts` that share their column `by` and their `basis`."""
    by_level = {(row["level"], row["outcome"]): row for row in rows}
    lines = []
    for level in dict.fromkeys(row["level"] for row in rows):
        cells = [by_level.get((level, outcome)) for outcome in _LISTED]
        subjects = max((cell["subjects"] for cell in cells if cell), default=0)
        lines.append([level or _unnamed([row["level"] for row in rows]), subjects, *map(with_interval, cells)])
    caption = f"Means of the subjects' means over {_BASES[basis]}, with 95 % intervals."
    headings = [in_words(by).capitalize(), "Subjects", *(str(MEASURES[outcome]) for outcome in _LISTED)]
    return table(headings, lines, caption)


def _unnamed(levels: Sequence[str]) -> str:
    return "not given" if any(levels) else "everybody"


def with_interval(row: Row | None) -> str:
    if row is None:
        return EMPTY
    return shown(row["mean"]) + (f" ({shown(row['low'])} to {shown(row['high'])})" if row["subjects"] > 1 else "")


def _dots(people: Sequence[Person], basis: str, by: str, outcome: str, colours: Sequence[str]) -> Figure | None:
    """A row of points for each group or site, with its mean and interval; None if nobody has the outcome."""
    values = np.array([person.means[basis][outcome] for person in people])
    if not np.isfinite(values).any():
        return None
    levels = np.array([getattr(person.subject, by) for person in people], object)
    names = sorted(set(levels), key=name_order)
    y = Axis.named("", [name or _unnamed(names) for name in names], downwards=True)
    x = Axis.around(str(OUTCOMES[outcome]), values, zero=True)
    chart = Chart(f"{OUTCOMES[outcome].label} by {by}", x, y, height_px=max(90, 26 * len(names)))
    for row, name in enumerate(names):
        members = np.flatnonzero((levels == name) & np.isfinite(values))
        if len(members):
            index = colours.index(name) if name in colours else 0
            scatter = row + 0.55 * ((np.arange(len(members)) * _GOLDEN_RATIO + 0.25) % 1 - 0.5)
            tips = [people[k].subject.name for k in members.tolist()]
            tint = colour(index) if colours else GREY
            opacity = 0.7 if len(people) < 60 else 0.3
            chart.points(values[members], scatter, tint, marker=index, opacity=opacity, tips=tips)
            mean = interval(values[members], outcome)
            limits = np.clip([mean["low"], mean["high"]], x.start, x.end)
            chart.line(limits, row, INK, "mean and 95 % interval", width=2)
            chart.line(mean["mean"], [row - 0.25, row + 0.25], INK, width=2.5)
    return chart.figure(f"Each point is one subject's mean over {_BASES[basis]}.")


def progress_by_group(people: Sequence[Person], groups: Sequence[str]) -> list[Block]:
    """Speed and steps over the subjects' own days or weeks in the study."""
    dated = [person for person in people if person.valid_days]
    longest = max((path_times(person.dated)[-1] + 1 for person in dated), default=0)
    if longest < 2:
        return []
    unit, period_days = ("Day", 1) if longest <= _MOST_DAILY_POINTS else ("Week", 7)
    periods = int((longest - 1) // period_days) + 1
    x = replace(Axis.spanning(f"{unit} of the subject's study", 0.7, periods + 0.3, 8, least_step=1), grid=False)
    figures: list[Block] = []
    for outcome in ("speed_m_s", "steps"):
        means = np.array([_period_means(person, outcome, period_days, periods) for person in dated])
        curves = {}
        for group in groups:
            group_means = means[[person.subject.group == group for person in dated]]
            curves[group] = [mean_of(period) for period in group_means.T]
        y = Axis.around(str(OUTCOMES[outcome]), list(curves.values()), zero=True)
        chart = Chart(f"{OUTCOMES[outcome].label} over time", x, y)
        for index, (group, curve) in enumerate(curves.items()):
            measured = np.flatnonzero(np.isfinite(curve))
            chart.line(measured + 1, np.take(curve, measured), colour(index))
            chart.points(np.arange(periods) + 1, curve, colour(index), group_label(group, groups), marker=index)
        figures.append(chart.figure(f"Mean over the subjects' valid days, by {unit.lower()} since their first."))
    return figures


def _period_means(person: Person, outcome: str, period_days: int, periods: int) -> list[float]:
    values = column(person.dated, outcome)
    period = (path_times(person.dated) // period_days).astype(int)
    used = np.isfinite(values) & [is_valid(day) for day in person.dated]
    sums = np.bincount(period[used], values[used], periods)
    counts = np.bincount(period[used], minlength=periods)
    return [total / count if count else np.nan for total, count in zip(sums, counts, strict=True)]
