"""The live job: the main job's graph behind a watched folder or a subscription, until it is stopped."""

import contextlib
import logging
import os
import sys
import threading
import time
import uuid
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import apache_beam as beam

from stridebeam.io import files
from stridebeam.live.feeds import Feed, FolderFeed, PacketFeed, open_feeds
from stridebeam.live.pubsub import Subscription
from stridebeam.pipelines.batch import TRIAL_JOBS
from stridebeam.pipelines.summary import Summary, stored_problems
from stridebeam.pipelines.trial import analyse_trial
from stridebeam.pipelines.workspace import working_in
from stridebeam.runners import dask
from stridebeam.runners.launch import Launcher, run_pipeline
from stridebeam.runners.options import Target
from stridebeam.schemas.placements import BODY_PLACEMENTS
from stridebeam.schemas.wording import counted
from stridebeam.store.admission import admit
from stridebeam.store.ledger import JOB
from stridebeam.store.news import Changes, Job
from stridebeam.study.folder import open_study
from stridebeam.systems.fitness import job as fitness
from stridebeam.systems.home import job as home
from stridebeam.transforms import metrics
from stridebeam.transforms.live import Follow, Pace, Source
from stridebeam.transforms.sessions import AnalyseSessions

_log = logging.getLogger(__name__)
SYSTEMS = (home.JOB, fitness.JOB)
_FOLLOWING_FILES = {JOB: BODY_PLACEMENTS} | {system.name: system.placements for system in SYSTEMS}
_PACKETS_POLL_S = 0.2
# On a cluster each poll is a bundle, and each shard can go to a worker of its own.
_CLUSTER_POLL_S = 1.0
_CLUSTER_SHARDS = 16
_RETRY_STORAGE_S = 5


def build(source: Source, job: Job, poller: int | None, pipeline: beam.Pipeline) -> beam.PCollection:
    """The live graph. `poller` is the number of the one poller to run on the local runner; None on a cluster."""
    return analyse_trial(pipeline | Follow(source, poller), job, _PaceAndSessions(source, job))


class _PaceAndSessions(beam.PTransform):
    """Paces the changes for the main job, and passes them to the home and fitness systems too."""

    def __init__(self, source: Source, job: Job) -> None:
        super().__init__()
        self._source = source
        self._job = job

    def expand(self, news: beam.PCollection) -> beam.PCollection:
        changes = news | Pace(self._source)
        for system in SYSTEMS:
            _ = changes | AnalyseSessions(system, self._job)
        return changes


class Status(NamedTuple):
    """What a live job has done so far, for its status line.

    Attributes:
        taken: packets, or for a watched folder the changes of files.
        rejected: messages that were no usable packet.
        days_written: each update of a day counts.
        subjects_live: those from whom something came in the last five minutes.
        lag_s: how long the oldest message of the last poll had waited; for a folder, how long that poll took.
        trouble: what is wrong with the subscription or the storage; empty if nothing is.
    """

    taken: int
    rejected: int
    days_written: int
    subjects_live: int
    lag_s: float
    trouble: str


@dataclass
class _Link:
    """Joins a local graph to whoever runs it. Beam copies a graph's transforms, so they find it by name."""

    is_stopping: Callable[[], bool]
    hand_over: Callable[[int, Changes], bool] = lambda *_: False
    exchange: Callable[[], list[Any]] = list
    trouble: str = ""


_links: dict[tuple[str, int], _Link] = {}


@dataclass(frozen=True)
class LiveJob:
    """The main job, kept running on what arrives.

    Attributes:
        study: the study folder.
        out: the store's folder.
        subscription: the Pub/Sub subscription to take packets from. Without one, the study folder is watched.
        launcher: says where the pipeline runs.
        subscribe: opens a subscription of another kind, in place of Pub/Sub.
        stopping: set it to make `run` finish the work in hand and return.
    """

    study: str
    out: str
    subscription: str = ""
    launcher: Launcher = field(default_factory=Launcher)
    subscribe: Callable[[], Subscription] | None = None
    stopping: threading.Event = field(default_factory=threading.Event)
    _name: str = field(default_factory=lambda: uuid.uuid4().hex)
    _counted_before: Counter[str] = field(default_factory=metrics.tally)

    def status(self) -> Status:
        """The counts of the workers in this process or on Dask. Those of other clusters are not known here."""
        reports = self.launcher.everywhere(_report, self._name)
        counts = sum((counts for counts, _ in reports), Counter[str]()) - self._counted_before
        feeds = [feed for _, process_feeds in reports for feed in process_feeds] or [(0, 0.0, "")]
        live, lags_s, troubles = zip(*feeds, strict=True)
        taken = counts["packets"] + counts["files"]
        rejected = counts["rejected"]
        return Status(taken, rejected, counts["write_days_out"], max(live), max(lags_s), max(troubles))

    def run(self) -> Summary:
        """Run until `stopping` is set. A job on Dataflow, or with `--no_wait_until_finish`, goes on by itself."""
        target = self.launcher.target
        target.check_reach(self.study, self.out)
        study = open_study(self.study)
        settings = study.settings.stream
        subscribe = self.subscribe
        if self.subscription:
            subscribe = partial(Subscription, self.subscription, settings.most_waiting_mb << 20)
        # Packets add to a store whatever else writes to it. Two listings of files would undo each other.
        locks = [] if subscribe else list(_FOLLOWING_FILES)
        command = "stream --subscription" if subscribe else "stream --watch"
        with working_in(self.out, self.launcher, command, study.settings, locks) as (job, _):
            job = replace(job, lists_files=not subscribe, live=True)
            jobs = {} if subscribe else _FOLLOWING_FILES
            folder = admit(study, job, jobs).folder
            feed = partial(PacketFeed, folder, subscribe, job) if subscribe else partial(FolderFeed, folder, job, jobs)
            source = Source(self._name, feed, 1, 1, _PACKETS_POLL_S if subscribe else settings.poll_s)
            if self.launcher.dask:
                source = replace(source, pollers=target.workers, shards=target.workers)
                task = partial(_follow_on_dask, target, source, job)
                dask.run_live(self.launcher.dask, self._name, task, target.workers, self.stopping)
            elif target.is_local:
                _follow_here(target, source, job, 0, _Link(self.stopping.is_set))
            else:
                # A worker in this process prints a traceback for the bundle that Ctrl-C cuts short.
                is_verbose = _log.isEnabledFor(logging.INFO)
                with (
                    open(os.devnull, "w") as nowhere,
                    contextlib.redirect_stderr(sys.stderr if is_verbose else nowhere),
                ):
                    self._follow_on_cluster(source, job)
        status = self.status()
        took = counted(status.taken, "packet" if subscribe else "file")
        line = (
            f"Took {took}, and wrote a day {counted(status.days_written, 'time')}." if target.is_local else "Stopped."
        )
        problems = stored_problems(job.store, *TRIAL_JOBS, "packet", *(system.name for system in SYSTEMS))
        return Summary((line,), problems=problems)

    def _follow_on_cluster(self, source: Source, job: Job) -> None:
        target = self.launcher.target
        pollers = 1 if job.lists_files else target.workers
        shards = max(_CLUSTER_SHARDS, pollers)
        spread = replace(source, pollers=pollers, shards=shards, poll_s=max(source.poll_s, _CLUSTER_POLL_S))
        try:
            run_pipeline(target, partial(build, spread, job, None), stopping=self.stopping)
        finally:
            _close_feeds(self._name)
        if target.needs_launcher:  # the work in hand is finished here, by one sweep
            feed = source.open_feed if job.lists_files else partial(PacketFeed, files.absolute(self.study), None, job)
            local = replace(target, runner="direct", beam_args=())
            _follow_here(local, replace(source, open_feed=feed), job, 0, _Link(lambda: True))


def _follow_on_dask(target: Target, source: Source, job: Job, poller: int) -> None:
    task = dask.LiveTask(source.name, poller, source.pollers)
    _follow_here(target, source, job, poller, _Link(task.is_stopping, task.hand_over, task.exchange))


def _follow_here(target: Target, source: Source, job: Job, poller: int, link: _Link) -> None:
    """Run the graph on the local runner. When the storage fails it starts again, and its first sweep mends the rest."""
    key = (source.name, poller)
    _links[key] = link
    linked = replace(
        source,
        is_stopping=partial(_is_last_poll, key),
        hand_over=partial(_hand_over, key),
        exchange=partial(_exchange, key),
    )
    try:
        while True:
            try:
                run_pipeline(target, partial(build, linked, job, poller))
                return
            except files.StorageError as error:
                if link.is_stopping():
                    raise
                _log.warning("%s", error)
                link.trouble = str(error)
                time.sleep(_RETRY_STORAGE_S)
            finally:
                _close_feeds(source.name, poller)
    finally:
        del _links[key]


def _is_last_poll(key: tuple[str, int]) -> bool:
    return _links[key].is_stopping()


def _hand_over(key: tuple[str, int], shard: int, changes: Changes) -> bool:
    _links[key].trouble = ""
    return _links[key].hand_over(shard, changes)


def _exchange(key: tuple[str, int]) -> list[Any]:
    return _links[key].exchange()


def _close_feeds(name: str, poller: int | None = None) -> None:
    for key in [key for key in open_feeds if key[0] == name and poller in (None, key[1])]:
        open_feeds.pop(key).close()


def _report(name: str) -> tuple[Counter[str], list[tuple[int, float, str]]]:
    """What this process has counted, and for each of the job's feeds: its live subjects, lag and trouble."""
    feeds: list[Feed] = [feed for key, feed in open_feeds.copy().items() if key[0] == name]
    troubles = [(0, 0.0, link.trouble) for key, link in _links.copy().items() if key[0] == name]
    return metrics.tally(), [(feed.subjects_live(), feed.lag_s, feed.trouble) for feed in feeds] + troubles
