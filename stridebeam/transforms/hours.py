"""The stages of analysis. No shuffle lies between them, so an hour passes by reference and each adds its findings."""

import weakref
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import apache_beam as beam

from stridebeam.methods import window
from stridebeam.rounds.load import load_new_windows
from stridebeam.schemas.hours import SensorHour
from stridebeam.schemas.samples import SampleBlock
from stridebeam.study.cohort import Cohort
from stridebeam.transforms.planning import StageBlocks
from stridebeam.transforms.steps import step

# The collections that still hold exactly the planned hours, since no step of a user's has touched them. For these,
# SummariseDays can count each day's hours and need not wait for the end of the input.
as_planned: weakref.WeakSet[Any] = weakref.WeakSet()


class LoadWindows(beam.PTransform):
    """A planned SensorHour → the same with its samples, from all its sources, in five-minute windows."""

    def expand(self, hours: beam.PCollection) -> beam.PCollection:
        loaded = step(hours, "load_windows", _load, gives=SensorHour)
        as_planned.add(loaded)
        return loaded


class _Stage(beam.PTransform):
    def __init__(self, cohort: Cohort | None = None) -> None:
        super().__init__()
        self._cohort = cohort

    def _apply(self, elements: beam.PCollection, name: str, method: Callable[[SensorHour], SensorHour]) -> Any:
        hours = elements if _holds_hours(elements) else elements | StageBlocks(self._cohort or Cohort()) | LoadWindows()
        analysed = step(hours, name, _analyse, method, self._cohort if hours is elements else None, gives=SensorHour)
        if hours in as_planned:
            as_planned.add(analysed)
        return analysed


class Symbolise(_Stage):
    """SampleBlock or SensorHour → SensorHour with `symbols`.

    Blocks may have any length, and come in any order and with repeats. `cohort` gives the settings, people and
    models: by default those of the stage before, or else those of an empty study.
    """

    def expand(self, elements: beam.PCollection) -> beam.PCollection:
        return self._apply(elements, "symbolise", window.symbolise)


class SegmentStrides(_Stage):
    """SampleBlock or SensorHour → SensorHour with `strides`. Blocks and `cohort` are as for Symbolise."""

    def expand(self, elements: beam.PCollection) -> beam.PCollection:
        return self._apply(elements, "segment_strides", window.segment_strides)


class ClassifyActivities(_Stage):
    """SampleBlock or SensorHour → SensorHour with `activity`, and with `strides` if it had none yet."""

    def expand(self, elements: beam.PCollection) -> beam.PCollection:
        return self._apply(elements, "classify_activities", window.classify_activities)


class AnalyseBlocks(_Stage):
    """SampleBlock → SensorHour: Symbolise, SegmentStrides and ClassifyActivities in one."""

    def expand(self, blocks: beam.PCollection) -> beam.PCollection:
        return blocks | Symbolise(self._cohort) | SegmentStrides() | ClassifyActivities()


def with_cohort(hour: SensorHour, cohort: Cohort | None) -> SensorHour:
    """The hour with this cohort's settings and models, or unchanged without a cohort."""
    return replace(hour, analysis=cohort.analysis(hour.subject)) if cohort else hour


def _holds_hours(elements: Any) -> bool:
    """A user's own step may have lost the type, so the steps before it are asked too."""
    if getattr(elements, "element_type", None) is SensorHour:
        return True
    if getattr(elements, "element_type", None) is SampleBlock:
        return False
    producer = getattr(elements, "producer", None)
    return producer is not None and any(map(_holds_hours, producer.inputs))


def _load(hour: SensorHour) -> Iterator[SensorHour]:
    try:
        loaded = load_new_windows(hour)
    except FileNotFoundError:
        if not any(ticket.entry.digest for ticket in hour.route.tickets):  # no later plan would take it up
            raise
        loaded = replace(hour, route=replace(hour.route, lost=True))
    yield loaded


def _analyse(hour: SensorHour, method: Callable[[SensorHour], SensorHour], cohort: Cohort | None) -> list[SensorHour]:
    return [method(with_cohort(hour, cohort))]
