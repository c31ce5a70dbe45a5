"""The stages of analysis. No shuffle lies between them, so an hour passes by reference and each adds its findings."""

from collections.abc import Callable
from dataclasses import replace

import apache_beam as beam

from stridebeam.methods import window
from stridebeam.schemas.hours import SensorHour
from stridebeam.study.cohort import Cohort
from stridebeam.transforms.steps import step
from stridebeam.transforms.windows import A_DAY, Lateness, WindowBlocks, seconds_of


class _Stage(beam.PTransform):
    def __init__(self, cohort: Cohort | None = None, *, allowed_lateness: Lateness = A_DAY) -> None:
        super().__init__()
        self._cohort = cohort
        self._lateness_s = seconds_of(allowed_lateness)

    def _apply(
        self, elements: beam.PCollection, name: str, method: Callable[[SensorHour], SensorHour]
    ) -> beam.PCollection:
        if elements.element_type is not SensorHour:
            elements = elements | WindowBlocks(self._cohort or Cohort(), self._lateness_s)
        return step(elements, name, _analyse, method, self._cohort, gives=SensorHour)


class Symbolise(_Stage):
    """SampleBlock or SensorHour → SensorHour with `symbols`.

    Blocks may have any length, and come in any order and with repeats, as a bounded collection or as a stream. A
    stream gives a SensorHour for each five minutes, and gives it again with a higher `revision` after a late block.

    Args:
        cohort: the settings, people and models: by default those of the stage before, or else of an empty study.
        allowed_lateness: for a stream of blocks, how far behind the watermark samples may be: a timedelta, or seconds.
    """

    def expand(self, elements: beam.PCollection) -> beam.PCollection:
        return self._apply(elements, "symbolise", window.symbolise)


class SegmentStrides(_Stage):
    """SampleBlock or SensorHour → SensorHour with `strides`. Blocks and arguments are as for Symbolise."""

    def expand(self, elements: beam.PCollection) -> beam.PCollection:
        return self._apply(elements, "segment_strides", window.segment_strides)


class ClassifyActivities(_Stage):
    """SampleBlock or SensorHour → SensorHour with `activity`. Blocks and arguments are as for Symbolise."""

    def expand(self, elements: beam.PCollection) -> beam.PCollection:
        return self._apply(elements, "classify_activities", window.classify_activities)


class AnalyseBlocks(_Stage):
    """SampleBlock → SensorHour: Symbolise, SegmentStrides and ClassifyActivities in one."""

    def expand(self, blocks: beam.PCollection) -> beam.PCollection:
        symbolised = blocks | Symbolise(self._cohort, allowed_lateness=self._lateness_s)
        return symbolised | SegmentStrides() | ClassifyActivities()


def with_cohort(hour: SensorHour, cohort: Cohort | None) -> SensorHour:
    """The hour with this cohort's settings and models, or unchanged without a cohort."""
    return replace(hour, analysis=cohort.analysis(hour.subject)) if cohort else hour


def _analyse(hour: SensorHour, method: Callable[[SensorHour], SensorHour], cohort: Cohort | None) -> list[SensorHour]:
    return [method(with_cohort(hour, cohort))]
