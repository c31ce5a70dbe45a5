"""What makes the graph live: a source that never ends, and a stage that decides when a changed day is analysed."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import apache_beam as beam
from apache_beam.transforms import userstate
from apache_beam.transforms.periodicsequence import PeriodicImpulse

from stridebeam.live.feeds import Feed, open_feeds
from stridebeam.live.pace import Waiting, release
from stridebeam.store.news import Changes, News, Tick, shard_of
from stridebeam.transforms import metrics
from stridebeam.transforms.coders import RecordCoder, register
from stridebeam.transforms.steps import StepFn, start, step

register(News)


@dataclass(frozen=True)
class Source:
    """Says how to open a live job's feeds, wherever its workers are.

    Attributes:
        name: tells this run of the job from others in the same process.
        open_feed: makes a Feed from a poller's number, the number of pollers and the number of shards.
        pollers: how many feeds are polled side by side.
        shards: how many groups the subjects are divided into; see `shard_of`.
        poll_s: the time between two polls.
        is_stopping: whether the next poll is the last. Only a runner that holds one bundle open asks it.
        hand_over: keeps a shard's changes for the process that paces it, and returns False if that is this one.
        exchange: sends those changes, and gives the ones that other processes have sent here.
    """

    name: str
    open_feed: Callable[[int, int, int], Feed]
    pollers: int
    shards: int
    poll_s: float
    is_stopping: Callable[[], bool] | None = None
    hand_over: Callable[[int, Changes], bool] | None = None
    exchange: Callable[[], list[News]] = list

    def feed(self, poller: int) -> Feed:
        """This poller's feed, which is opened once in each process."""
        if (self.name, poller) not in open_feeds:
            open_feeds[self.name, poller] = self.open_feed(poller, self.pollers, self.shards)
        return open_feeds[self.name, poller]


class Follow(beam.PTransform):
    """The start of a pipeline → deliveries and ticks, without end.

    With a `poller`, the runner is Beam's local one. It has no timers and runs one bundle at a time, so that one bundle
    polls until the job stops. On a cluster a clock drives all the pollers.
    """

    def __init__(self, source: Source, poller: int | None = None) -> None:
        super().__init__()
        self._source = source
        self._poller = poller

    def expand(self, begin: beam.pvalue.PBegin) -> beam.PCollection:
        if self._poller is not None:
            return start(begin, "follow", _poll_until_stopped, self._source, self._poller, gives=News)
        clock = begin | PeriodicImpulse(time.time(), fire_interval=self._source.poll_s)
        pollers = step(clock, "wake_pollers", _wake, self._source, gives=tuple[int, int])
        return pollers | "follow" >> beam.ParDo(_PollInTurn(pollers.pipeline, self._source)).with_output_types(News)


def _poll_until_stopped(source: Source, poller: int) -> Iterator[News]:
    last = False
    while not last:
        last = source.is_stopping is None or source.is_stopping()
        next_poll_s = time.monotonic() + source.poll_s
        yield from _poll(source, poller, last)
        # The steps that follow have run by now, and the time that they took is not waited again.
        if not last and not source.feed(poller).is_behind:
            time.sleep(max(0, next_poll_s - time.monotonic()))


def _wake(_: object, source: Source) -> list[tuple[int, int]]:
    return [(poller, poller) for poller in range(source.pollers)]


def _poll(source: Source, poller: int, last: bool = False) -> Iterator[News]:
    feed = source.feed(poller)
    yield from source.exchange()
    for news in feed.poll(last):
        if isinstance(news, Tick):  # it sets off the analysis, for which the other processes must not wait
            yield from source.exchange()
        yield news
    metrics.add(feed.take_counts())
    metrics.observe("lag_ms", 1000 * feed.lag_s)


class _PollInTurn(StepFn):
    """A runner gives the elements of one key to a DoFn with state one after the other, so a feed needs no lock."""

    _TURN = userstate.ReadModifyWriteStateSpec("turn", beam.coders.BooleanCoder())

    def __init__(self, pipeline: beam.Pipeline, source: Source) -> None:
        super().__init__("follow", _poll, pipeline)
        self._source = source

    def process(self, wake: tuple[int, int], turn: Any = beam.DoFn.StateParam(_TURN)) -> Any:
        return self.call(self._source, wake[0])


class Pace(beam.PTransform):
    """Changes and ticks → Changes, merged and held back until their days are worth analysing.

    Its state is only a cache: if it is lost, the source's next sweep over all subjects finds the same days.
    """

    def __init__(self, source: Source) -> None:
        super().__init__()
        self._source = source

    def expand(self, news: beam.PCollection) -> beam.PCollection:
        keyed = step(news, "shard", _by_shard, self._source, gives=tuple[int, News])
        return keyed | "pace" >> beam.ParDo(_Pace("pace", release, news.pipeline)).with_output_types(News)


def _by_shard(news: News, source: Source) -> Iterator[tuple[int, News]]:
    if isinstance(news, Tick):
        yield news.shard, news
    elif isinstance(news, Changes):
        shard = shard_of(news.subject, source.shards)
        if not (source.hand_over and source.hand_over(shard, news)):
            yield shard, news


class _Pace(StepFn):
    _WAITING = userstate.ReadModifyWriteStateSpec("waiting", RecordCoder(dict))

    def process(self, element: tuple[int, Any], state: Any = beam.DoFn.StateParam(_WAITING)) -> Any:
        news = element[1]
        waiting: dict[str, Waiting] = state.read() or {}
        if isinstance(news, Tick):
            yield from self.call(waiting, news)
        else:
            waiting.setdefault(news.subject, Waiting(news)).add(news)
        state.write(waiting)
