"""The steps that stridebeam's own jobs put around the stages. Samples lie in storage, and only their routes pass."""

from collections import Counter
from collections.abc import Callable, Iterator

import apache_beam as beam

from stridebeam.rounds.due import find_work
from stridebeam.rounds.ingest import ingest_files
from stridebeam.rounds.load import keep_closed_windows, load_hour
from stridebeam.schemas.hours import SensorHour
from stridebeam.store.news import Changes, Job
from stridebeam.transforms import metrics
from stridebeam.transforms.steps import step


class _JobStep(beam.PTransform):
    def __init__(self, job: Job) -> None:
        super().__init__()
        self.job = job


class Ingest(_JobStep):
    """Changes → Changes, once the subject's new files lie where any worker can load an hour of them."""

    def expand(self, changes: beam.PCollection) -> beam.PCollection:
        return step(changes, "ingest", _ingest, self.job, gives=Changes)


class FindChangedDays(_JobStep):
    """Changes → SensorHour, not loaded yet, for the days that are not done."""

    def expand(self, changes: beam.PCollection) -> beam.PCollection:
        return step(changes, "find_changed_days", _hours_due, self.job, gives=SensorHour)


class LoadWindows(beam.PTransform):
    """A SensorHour with its route → the same with its samples, from all its sources, in five-minute windows."""

    def expand(self, hours: beam.PCollection) -> beam.PCollection:
        return step(hours, "load_windows", _each, load_hour, gives=SensorHour)


class KeepResults(beam.PTransform):
    """SensorHour → SensorHour: a live job keeps the result of its closed windows, so as to analyse each only once."""

    def expand(self, hours: beam.PCollection) -> beam.PCollection:
        return step(hours, "keep_results", _each, keep_closed_windows, gives=SensorHour)


def _each(hour: SensorHour, function: Callable[[SensorHour], SensorHour]) -> list[SensorHour]:
    return [function(hour)]


def _ingest(changes: Changes, job: Job) -> Iterator[Changes]:
    counts: Counter[str] = Counter()
    yield ingest_files(changes, job, counts)
    metrics.add(counts)


def _hours_due(changes: Changes, job: Job) -> Iterator[SensorHour]:
    counts: Counter[str] = Counter()
    work = find_work(changes, job, counts)
    metrics.add(counts)
    yield from work.hours(work.days)
