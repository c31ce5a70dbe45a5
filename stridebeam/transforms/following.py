"""A live job's source on a Beam cluster."""

import contextlib
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import apache_beam as beam
from apache_beam.io.restriction_trackers import OffsetRange, OffsetRestrictionTracker
from apache_beam.io.watermark_estimators import ManualWatermarkEstimator
from apache_beam.transforms.core import RestrictionProvider
from apache_beam.utils.timestamp import Duration, Timestamp

from stridebeam.live.feeds import Feed
from stridebeam.store.news import Changes
from stridebeam.transforms import metrics
from stridebeam.transforms.steps import StepFn, step

# The feeds that this process polls, by their poller's key. A runner may make a new DoFn for any bundle.
_FEEDS: dict[str, Feed] = {}
_POLL_IN_BACKLOG_S = 0.05
_ENDLESS = OffsetRange(0, 2**62)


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
        # Each poller is a source of its own, so that it has its own watermark.
        sources = []
        for poller in range(self._pollers):
            poll = _Poll(begin.pipeline, self._open_feed, (poller, self._pollers), self._round_s)
            key = begin | f"poller_{poller}" >> beam.Create([uuid.uuid4().hex])
            sources.append(key | f"follow_{poller}" >> beam.ParDo(poll).with_output_types(tuple[str, Changes]))
        due = sources | beam.Flatten()
        rounds = due | beam.WindowInto(beam.window.FixedWindows(self._round_s)) | beam.GroupByKey()
        return step(rounds, "merge_changes", _merged, gives=Changes)


def _merged(group: tuple[str, Iterable[Changes]]) -> list[Changes]:
    return [Changes.merged(list(group[1]))]


class _OneAfterAnother(OffsetRestrictionTracker):
    """A runner may pause a poller, but not share its polls among threads. So a feed needs no lock."""

    def try_split(self, fraction_of_remainder: float) -> Any:
        return super().try_split(0) if fraction_of_remainder == 0 else None

    def is_bounded(self) -> bool:
        return False


class _Polls(RestrictionProvider):
    """The numbers of a poller's polls. Their size is the feed's backlog, by which a runner scales."""

    def initial_restriction(self, key: str) -> OffsetRange:
        return _ENDLESS

    def create_tracker(self, polls: OffsetRange) -> OffsetRestrictionTracker:
        return _OneAfterAnother(polls)

    def restriction_size(self, key: str, polls: OffsetRange) -> float:
        return _FEEDS[key].backlog_bytes() if key in _FEEDS else 0

    def truncate(self, key: str, polls: OffsetRange) -> None:
        """A drain ends the polling at once."""


_POLLS = _Polls()


class _Poll(StepFn):
    """Polls once, and asks the runner to come back: soon if the feed is behind, and else after a round."""

    def __init__(
        self, pipeline: beam.Pipeline, open_feed: Callable[[int, int], Feed], share: tuple[int, int], round_s: float
    ) -> None:
        super().__init__("follow", _poll, pipeline)
        self._open_feed = open_feed
        self._share = share
        self._round_s = round_s

    @beam.DoFn.unbounded_per_element()
    def process(
        self,
        key: str,
        polls: Any = beam.DoFn.RestrictionParam(_POLLS),
        watermark: Any = beam.DoFn.WatermarkEstimatorParam(ManualWatermarkEstimator.default_provider()),
    ) -> Any:
        if not polls.try_claim(polls.current_restriction().start):
            return
        if key not in _FEEDS:
            _FEEDS[key] = self._open_feed(*self._share)
        feed = _FEEDS[key]
        try:
            due = list(self.call(feed))
        except Exception:
            # The retry starts afresh, and the broker hands out again what this feed had not acknowledged.
            with contextlib.suppress(OSError):
                _FEEDS.pop(key).close()
            raise
        now = max(Timestamp.now(), watermark.current_watermark() or Timestamp(0))  # workers' clocks differ
        yield from (beam.window.TimestampedValue(keyed, now) for keyed in due)
        watermark.set_watermark(now)
        polls.defer_remainder(Duration(_POLL_IN_BACKLOG_S if feed.is_behind else self._round_s))


def _poll(feed: Feed) -> Iterator[tuple[str, Changes]]:
    feed.poll()
    due = feed.pace.release(time.time()) if feed.is_time_for_round() else []
    metrics.add(feed.take_counts())
    if feed.lag_s is not None:
        metrics.observe("lag_ms", 1000 * feed.lag_s)
    if feed.backlog is not None:
        metrics.gauge("backlog_packets", feed.backlog)
    yield from ((changes.subject, changes) for changes in due)
