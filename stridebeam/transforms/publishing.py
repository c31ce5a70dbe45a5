"""From days in the store to messages on a broker's topic."""

import math
import os
import time
from collections.abc import Iterator
from typing import Any

import apache_beam as beam

from stridebeam.live.address import Address
from stridebeam.live.broker import Topic, open_topic
from stridebeam.live.outbox import REMOVALS_EVERY_S, Outbox
from stridebeam.schemas.day_result import DayResult, WrittenDay
from stridebeam.schemas.revisions import FORMATS
from stridebeam.store.news import Changes
from stridebeam.store.tables import Store
from stridebeam.transforms import metrics
from stridebeam.transforms.steps import StepFn

_PATIENCE_S = 600.0
_SUBJECTS_AT_ONCE = 20


class PublishDays(beam.PTransform):
    """WrittenDay → the same, once a topic has been sent all that is new of that subject in the store.

    It follows `WriteDays(out)`. The store remembers what the topic has had, so revisions keep rising from one run to
    the next, and what a crash cut short is sent by the next. Messages are blind if the store is.

    Args:
        topic: `kafka://HOST:PORT/TOPIC`, `mqtt://HOST:PORT/TOPIC` or `projects/PROJECT/topics/NAME`.
        out: the store's folder.
        format: `json` or `avro`.

    Raises:
        StridebeamError: if `topic` is no address. On a worker: if the broker refuses, or is down for ten minutes.
    """

    def __init__(self, topic: str, out: str | os.PathLike[str], *, format: str = "json") -> None:
        super().__init__()
        if format not in FORMATS:
            raise ValueError(f"format must be {' or '.join(map(repr, FORMATS))}.")
        self._arguments = (Address.parse(topic, "topics"), out, format)

    def expand(self, written: beam.PCollection) -> beam.PCollection:
        if written.element_type is DayResult:
            raise TypeError("PublishDays sends days that are stored. Put WriteDays before it.")
        publish = beam.ParDo(_Publish(written.pipeline, *self._arguments))
        return written | "publish_days" >> publish.with_output_types(written.element_type)


class _Publish(StepFn):
    """A bundle is done only once the broker has its messages, so the runner tries again what has not arrived."""

    def __init__(self, pipeline: beam.Pipeline, address: Address, out: str | os.PathLike[str], form: str) -> None:
        super().__init__("publish_days", _send, pipeline)
        self.configure_storage()
        self._outbox = Outbox(Store.create(out), address, form)
        self._topic: Topic | None = None
        self._removals_at = -math.inf

    def start_bundle(self) -> None:
        self._subjects: dict[str, None] = {}

    def process(self, news: WrittenDay | Changes) -> Any:
        self._subjects[news.subject] = None
        if len(self._subjects) == _SUBJECTS_AT_ONCE:
            self.finish_bundle()
        yield news

    def finish_bundle(self) -> None:
        if not self._subjects:
            return
        self._topic = self._topic or open_topic(self._outbox.address, _PATIENCE_S)
        try:
            metrics.count("results_sent", sum(self.call(list(self._subjects), self._outbox, self._topic)))
            if time.monotonic() >= self._removals_at:
                metrics.count("results_sent", self._outbox.tell_of_removed_subjects(self._topic))
                self._removals_at = time.monotonic() + REMOVALS_EVERY_S
        except Exception:
            self.teardown()
            raise
        self.start_bundle()

    def teardown(self) -> None:
        topic, self._topic = self._topic, None
        if topic:
            topic.close()


def _send(subjects: list[str], outbox: Outbox, topic: Topic) -> Iterator[int]:
    """Send all that these subjects are owed, in turns. Gives the number of messages in each."""
    while subjects:
        parcels = outbox.parcels(subjects)
        yield outbox.send(parcels, topic)
        subjects = [parcel.subject for parcel in parcels if parcel.has_more]
