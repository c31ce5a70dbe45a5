"""Anything that can be polled, as an unbounded Beam source; and the state that a live job shares within its process."""

import collections
import contextlib
import itertools
import json
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import apache_beam as beam
from apache_beam.io.unbounded_source import CheckpointMark, ReadFromUnboundedSource, UnboundedReader, UnboundedSource
from apache_beam.utils.timestamp import MAX_TIMESTAMP, Timestamp

LIVE_WITHIN_S = 300


class Feed:
    def poll(self, last: bool) -> tuple[list[Any], Callable[[], object]]:
        """The next elements, after a short wait if there are none, and what to call once they are safe.

        `last` is set for the final call, after the job was asked to stop.
        """
        raise NotImplementedError

    def close(self) -> None:
        pass


@dataclass
class Board:
    """One live job in this process. Beam copies a job's transforms, so they find it by name."""

    stopping: threading.Event = field(default_factory=threading.Event)
    feed: Feed | None = None
    counts: collections.Counter[str] = field(default_factory=collections.Counter)
    lag_s: float = 0.0
    trouble: str = ""
    heard_at: dict[str, float] = field(default_factory=dict)
    wake_at: dict[str, float] = field(default_factory=dict)
    progress: dict[str, Any] = field(default_factory=dict)
    unconfirmed: dict[int, Callable[[], object]] = field(default_factory=dict)

    def subjects_live(self) -> int:
        since = time.time() - LIVE_WITHIN_S
        return sum(at > since for at in list(self.heard_at.values()))


BOARDS: dict[str, Board] = collections.defaultdict(Board)
_numbers = itertools.count(1)


class ReadFeed(beam.PTransform):
    """The start of a pipeline → the feed's elements, stamped with the time at which they came."""

    def __init__(self, job: str, open_feed: Callable[[Board], Feed]) -> None:
        super().__init__()
        self._source = _Source(job, open_feed)

    def expand(self, start: beam.pvalue.PBegin) -> beam.PCollection:
        return start | ReadFromUnboundedSource(self._source, poll_interval=0)


@dataclass(frozen=True)
class _Mark(CheckpointMark):
    job: str
    polls: tuple[int, ...] = ()

    def finalize_checkpoint(self) -> None:
        """The runner calls this once the elements have gone through the pipeline, or into its own checkpoint."""
        for number in self.polls:
            with contextlib.suppress(KeyError):
                BOARDS[self.job].unconfirmed.pop(number)()


class _MarkCoder(beam.coders.Coder):
    def encode(self, value: _Mark) -> bytes:
        return json.dumps([value.job, value.polls]).encode()

    def decode(self, encoded: bytes) -> _Mark:
        job, polls = json.loads(encoded)
        return _Mark(job, tuple(polls))


@dataclass(frozen=True)
class _Source(UnboundedSource):
    job: str
    open_feed: Callable[[Board], Feed]

    def split(self, desired_num_splits: int, options: object = None) -> list["_Source"]:
        return [self]

    def create_reader(self, options: object, checkpoint_mark: object) -> "_Reader":
        board = BOARDS[self.job]
        board.feed = board.feed or self.open_feed(board)
        return _Reader(self.job, board, board.feed)

    def get_checkpoint_mark_coder(self) -> beam.coders.Coder:
        return _MarkCoder()


class _Reader(UnboundedReader):
    """Ends a bundle after each poll, so that what it brought is confirmed at once."""

    def __init__(self, job: str, board: Board, feed: Feed) -> None:
        self._job, self._board, self._feed = job, board, feed
        self._waiting: collections.deque[Any] = collections.deque()
        self._current: Any = None
        self._poll, self._done, self._finished = 0, list[int](), False

    def start(self) -> bool:
        return self.advance()

    def advance(self) -> bool:
        if not self._poll and not self._finished:
            self._finished, self._poll = self._board.stopping.is_set(), next(_numbers)
            elements, self._board.unconfirmed[self._poll] = self._feed.poll(self._finished)
            self._waiting.extend(elements)
        if self._waiting:
            self._current = self._waiting.popleft()
            return True
        self._done, self._poll = [*self._done, self._poll], 0
        return False

    def get_current(self) -> Any:
        return self._current

    def get_current_timestamp(self) -> Timestamp:
        return Timestamp.now()

    def get_watermark(self) -> Timestamp:
        return MAX_TIMESTAMP if self._finished and not self._poll else Timestamp.now() - 1

    def get_checkpoint_mark(self) -> _Mark:
        done, self._done = self._done, []
        return _Mark(self._job, tuple(done))
