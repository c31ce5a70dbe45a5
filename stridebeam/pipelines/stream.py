"""The live job: a watched folder or a subscription → each subject's windows → days → tables, until it is stopped."""

import contextlib
import time
import uuid
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import apache_beam as beam
from apache_beam.options.pipeline_options import GoogleCloudOptions

from stridebeam.io import files
from stridebeam.io.batch.ledger import INPUT_JOB, JOB
from stridebeam.io.batch.spool_folder import SpoolFolder
from stridebeam.io.live.pubsub import Subscription
from stridebeam.io.store.lock import writing
from stridebeam.io.store.tables import Store
from stridebeam.io.study.folder import open_study
from stridebeam.io.study.stored import write_study
from stridebeam.pipelines import fitness, home
from stridebeam.pipelines.summary import Summary, stored_problems
from stridebeam.runners.launch import run_streaming
from stridebeam.runners.options import Target
from stridebeam.schemas.settings.stream import StreamSettings
from stridebeam.schemas.wording import counted
from stridebeam.transforms import metrics
from stridebeam.transforms.feeds import BOARDS, Board, Feed, ReadFeed
from stridebeam.transforms.live_files import FolderFeed, FollowFiles
from stridebeam.transforms.live_packets import FollowPackets, FollowPacketsOnCluster

JOBS = (home.JOB, fitness.JOB)
_POLL_S = 0.2


class SubscriptionFeed(Feed):
    def __init__(self, name: str, settings: StreamSettings, board: Board) -> None:
        self._subscription, self._board = Subscription(name, settings.most_waiting_mb << 20), board

    def poll(self, last: bool) -> tuple[list[Any], Callable[[], object]]:
        taken = self._subscription.take(0 if last else _POLL_S)
        self._board.trouble = self._subscription.trouble
        published_s = taken[0].published_s if taken else time.time()
        if taken:
            metrics.observe("waited_ms", 1000 * (time.time() - published_s))

        def acknowledge() -> None:
            self._subscription.acknowledge(taken)
            self._board.lag_s = time.time() - published_s

        return [([one.data for one in taken], last)], acknowledge

    def close(self) -> None:
        self._subscription.close()


@dataclass(frozen=True)
class LiveJob:
    """Follows `subscription`, or without one the study folder. `feed` stands in for the subscription."""

    study: str
    out: str
    subscription: str = ""
    target: Target = field(default_factory=Target)
    feed: Callable[[Board], Feed] | None = None
    name: str = field(default_factory=lambda: uuid.uuid4().hex)

    @property
    def board(self) -> Board:
        """Its counts, and the event that stops it."""
        return BOARDS[self.name]

    def build(self, store: Store, settings: StreamSettings, pipeline: beam.Pipeline) -> None:
        folder, is_local = files.absolute(self.study), self.target.is_local
        if not self.subscription and not self.feed:
            work = pipeline | ReadFeed(self.name, partial(FolderFeed, folder, store, JOBS, settings.poll_s))
            _ = work | FollowFiles(self.name, store, JOBS, spread=not is_local)
            return
        polls = ReadFeed(self.name, self.feed or partial(SubscriptionFeed, self.subscription, settings))
        if is_local:
            _ = pipeline | polls | FollowPackets(self.name, folder, store, JOBS)
            return
        # Dataflow's own source acknowledges a message once the service holds it. Elsewhere that source loses data.
        if self.target.runner == "dataflow":
            messages = pipeline | beam.io.ReadFromPubSub(subscription=self.subscription)
        else:
            messages = pipeline | polls | "Messages" >> beam.FlatMap(lambda poll: poll[0]).with_output_types(bytes)
        _ = messages | FollowPacketsOnCluster(self.name, folder, store, JOBS, settings.batch_s)

    def run(self) -> Summary:
        """On this machine, until `board.stopping` is set. A cluster's job is submitted, and goes on by itself."""
        self.target.check_reach(self.study, self.out)
        study, store, board = open_study(self.study), Store.create(self.out), self.board
        with contextlib.ExitStack() as stack:
            for job in (JOB, *(job.name for job in JOBS)):
                stack.enter_context(writing(store, job))
            files.remove_abandoned(store.path)
            SpoolFolder(store).clear()
            if not self.target.is_local:
                write_study(store, study)
            try:
                run_streaming(self.target, partial(self.build, store, study.settings.stream), board.stopping)
            finally:
                if board.feed:
                    board.feed.close()
        if not self.target.is_local:
            template = self.target.pipeline_options().view_as(GoogleCloudOptions).template_location
            return Summary((f"Wrote {template}." if template else f"Left the job to {self.target.runner}.",))
        took = (
            counted(board.counts["packets"], "packet") if self.subscription else counted(board.counts["files"], "file")
        )
        problems = stored_problems(store, "study", INPUT_JOB, JOB, "packet", "stream", *(job.name for job in JOBS))
        return Summary((f"Took {took}, and wrote a day {counted(board.counts['days'], 'time')}.",), problems=problems)
