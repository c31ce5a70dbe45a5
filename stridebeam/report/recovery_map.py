"""The map of gait quality, with subjects' paths towards the reference group."""

from collections.abc import Sequence

import numpy as np

from stridebeam.report.axes import Axis, shortened
from stridebeam.report.blocks import Block, Figure, Note
from stridebeam.report.chart import RING, Chart
from stridebeam.report.people import Person, Trial, column, day_name, group_label, name_order
from stridebeam.report.style import BLUE, GREY, INK, VERMILION, colour
from stridebeam.schemas.arrays import Floats

_MOST_WHOLE_PATHS = 40  # With more subjects, each path is one straight line.


def group_names(people: Sequence[Person]) -> list[str]:
    """The reference group comes last."""
    groups = {person.subject.group for person in people}
    reference = {person.subject.group for person in people if person.is_reference}
    return sorted(groups, key=lambda name: (name in reference, name_order(name)))


def cohort_map(people: Sequence[Person], trial: Trial, groups: Sequence[str]) -> list[Block]:
    """`groups` are those of the whole trial, so that a group has one colour on every page."""
    scored = [person for person in people if person.path]
    if not scored:
        return [Note("There is too little walking to draw the map.")] if trial.compared else []
    paths = [_places(person) for person in scored]
    chart = _map("", np.concatenate(paths), trial, wide=True)
    is_detailed = len(scored) <= _MOST_WHOLE_PATHS
    for index, group in enumerate(groups):
        members = [member for member, person in enumerate(scored) if person.subject.group == group]
        if not members:
            continue
        tint = colour(index)
        group_paths = [paths[member] if is_detailed else paths[member][[0, -1]] for member in members]
        gap = np.full((1, 2), np.nan)
        joined = np.concatenate([np.vstack([path, gap]) for path in group_paths])
        chart.line(*_xy(joined), tint, width=1.3 if is_detailed else 0.7, opacity=0.8 if is_detailed else 0.25)
        if is_detailed:
            chart.points(*_xy(np.array([path[0] for path in group_paths])), tint, marker=index, hollow=True)
        names = [scored[member].subject.name for member in members]
        x, y = _xy(np.array([path[-1] for path in group_paths]))
        chart.points(
            x, y, tint, group_label(group, groups), marker=index, opacity=1 if is_detailed else 0.6, tips=names
        )
        if is_detailed and not scored[members[0]].is_reference:
            chart.names(x, y, [shortened(name) for name in names])
    shape = (
        "from the first day (open) to the latest (filled)"
        if is_detailed
        else "straight from the first day to the latest"
    )
    parts = "speed, cadence, stride length, symmetry, and each leg's swing ratio and stride entropy"
    mark = f"line is one subject, {shape}" if any(len(path) > 1 for path in paths) else "point is one subject"
    return [chart.figure(f"Each {mark}. The axes sum up {parts}.")]


def subject_map(person: Person, trial: Trial) -> Figure:
    places = _places(person)
    chart = _map("Recovery path", places, trial, wide=False)
    names = [day_name(day) for day in person.path]
    chart.line(*_xy(places), BLUE)
    chart.points(*_xy(places), BLUE, tips=names)
    if len(places) > 1:
        chart.points(*_xy(places[0]), BLUE, "first", hollow=True, tips=names[:1])
    chart.points(*_xy(places[-1]), INK, "latest", marker=1, tips=names[-1:])
    is_off_path = column(person.path, "departs") == 1
    chart.points(*_xy(places[is_off_path]), VERMILION, "off the path", marker=RING)
    return chart.figure("Each point sums up the eight measures of gait quality of one day or recording.")


def _xy(places: Floats) -> tuple[Floats, Floats]:
    return places[..., 0], places[..., 1]


def _places(person: Person) -> Floats:
    return np.column_stack([column(person.path, "pc1"), column(person.path, "pc2")])


def _map(title: str, places: Floats, trial: Trial, *, wide: bool) -> Chart:
    everything = np.vstack([places, trial.healthy])
    # At least two standard deviations are shown, so that a steady path looks steady.
    everything = np.vstack([everything, everything.mean(axis=0) + np.array([[-1], [1]])])
    first, second = (f"{100 * share:.0f} %" for share in trial.explained)
    x = Axis.around(f"Component 1 (SD; {first} of variance), faster →", everything[:, 0])
    y = Axis.around(f"Component 2 (SD; {second})", everything[:, 1])
    chart = Chart(title, x, y, wide=wide, height_px=330 if wide else 170)
    if len(trial.healthy) > 1:
        chart.area(*_xy(trial.healthy), GREY, "reference, 95 %")
    else:
        chart.points(*_xy(trial.healthy), GREY, "reference", marker=RING)
    return chart
