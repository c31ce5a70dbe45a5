"""The steps that stridebeam's own jobs put around the stages. Samples lie in storage, and only their routes pass."""

import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import apache_beam as beam
from apache_beam.transforms import userstate
from apache_beam.transforms.periodicsequence import PeriodicImpulse
from apache_beam.utils.shared import Shared

from stridebeam.live.feeds import Feed
from stridebeam.rounds.due import find_work
from stridebeam.rounds.ingest import ingest_files
from stridebeam.rounds.load import keep_closed_windows, load_hour
from stridebeam.schemas.hours import SensorHour
from stridebeam.store.news import Changes, Job
from stridebeam.transforms import metrics
from stridebeam.transforms.steps import StepFn, step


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


class FollowInRounds(beam.PTransform):
    """The start of a pipeline → Changes without end, at most one for each subject in each round.

    A round is a fixed window of arrival time. So a day is grouped within its round, however old its samples are, and
    the runner keeps no state for it.

    Args:
        open_feed: makes a Feed from a poller's number and the number of pollers.
        pollers: how many feeds are polled side by side.
        round_s: the length of a round, and the time between two polls.
    """

    def __init__(self, open_feed: Callable[[int, int], Feed], pollers: int, round_s: float) -> None:
        super().__init__()
        self._open_feed = open_feed
        self._pollers = pollers
        self._round_s = round_s

    def expand(self, begin: beam.pvalue.PBegin) -> beam.PCollection:
        clock = begin | PeriodicImpulse(time.time(), fire_interval=self._round_s)
        wakes = step(clock, "wake_pollers", _wake, self._pollers, gives=tuple[int, int])
        poll = _Poll(wakes.pipeline, self._open_feed)
        due = wakes | "follow" >> beam.ParDo(poll).with_output_types(tuple[str, Changes])
        rounds = due | beam.WindowInto(beam.window.FixedWindows(self._round_s)) | beam.GroupByKey()
        return step(rounds, "merge_changes", _merged, gives=Changes)


def _wake(_: object, pollers: int) -> list[tuple[int, int]]:
    return [(poller, pollers) for poller in range(pollers)]


def _merged(group: tuple[str, Iterable[Changes]]) -> list[Changes]:
    return [Changes.merged(list(group[1]))]


class _Feeds(dict[int, Feed]):
    """A process's feeds, by poller. Beam shares only what a weak reference can be made to."""


class _Poll(StepFn):
    """A runner gives the elements of one key to a DoFn with state one after the other, so a feed needs no lock."""

    _TURN = userstate.ReadModifyWriteStateSpec("turn", beam.coders.BooleanCoder())

    def __init__(self, pipeline: beam.Pipeline, open_feed: Callable[[int, int], Feed]) -> None:
        super().__init__("follow", _poll, pipeline)
        self._open_feed = open_feed
        self._shared = Shared()

    def setup(self) -> None:
        super().setup()
        self._feeds = self._shared.acquire(_Feeds)

    def process(self, wake: tuple[int, int], turn: Any = beam.DoFn.StateParam(_TURN)) -> Any:
        poller, pollers = wake
        if poller not in self._feeds:
            self._feeds[poller] = self._open_feed(poller, pollers)
        return self.call(self._feeds[poller])


def _poll(feed: Feed) -> Iterator[tuple[str, Changes]]:
    feed.poll()
    due = feed.pace.release(time.time()) if feed.is_time_for_round() else []
    metrics.add(feed.take_counts())
    metrics.observe("lag_ms", 1000 * feed.lag_s)
    yield from ((changes.subject, changes) for changes in due)
