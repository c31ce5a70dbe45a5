"""The live job: rounds of the main job behind a watched folder or a subscription, until it is stopped."""

import contextlib
import logging
import os
import sys
import threading
import time
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import apache_beam as beam

from stridebeam.io import files
from stridebeam.live.feeds import Feed, FolderFeed, PacketFeed
from stridebeam.live.pubsub import Subscription
from stridebeam.pipelines.batch import TRIAL_JOBS
from stridebeam.pipelines.summary import Summary, stored_problems
from stridebeam.pipelines.trial import analyse_on_cluster, update_subjects
from stridebeam.pipelines.workspace import working_in
from stridebeam.runners.launch import Launcher, run_pipeline
from stridebeam.runners.options import Target
from stridebeam.schemas.placements import BODY_PLACEMENTS
from stridebeam.schemas.wording import counted
from stridebeam.store.admission import admit
from stridebeam.store.ledger import JOB
from stridebeam.store.news import Changes, Job, shard_of
from stridebeam.study.folder import open_study
from stridebeam.systems.fitness import job as fitness
from stridebeam.systems.home import job as home
from stridebeam.transforms.rounds import FollowInRounds
from stridebeam.transforms.sessions import AnalyseSessions, update_sessions

_log = logging.getLogger(__name__)
SYSTEMS = (home.JOB, fitness.JOB)
_FOLLOWING_FILES = {JOB: BODY_PLACEMENTS} | {system.name: system.placements for system in SYSTEMS}
_PACKETS_POLL_S = 0.2
# A round takes a tenth of a second to start, so a worker begins at most one in this time.
_LEAST_ROUND_S = 1.0
# A round gets about this much work. Meanwhile a job in one process stores no packets.
_ROUND_BUDGET_S = 1.5
_FIRST_ROUND_SUBJECTS = 8
_RETRY_STORAGE_S = 5


def build(
    open_feed: Callable[[int, int], Feed], pollers: int, round_s: float, job: Job, pipeline: beam.Pipeline
) -> None:
    """The live graph for a Beam cluster."""
    changes = pipeline | FollowInRounds(open_feed, pollers, round_s)
    for system in SYSTEMS:
        _ = changes | AnalyseSessions(system, job)
    analyse_on_cluster(changes, job)


def live_round(due: Sequence[Changes], job: Job, target: Target) -> Counter[str]:
    """One round on this machine: the main job's days, and the recordings of the home and fitness systems."""
    counts = update_subjects(due, job, target)
    for changes in due:
        for system in SYSTEMS:
            list(update_sessions(changes, system, job))
    return counts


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
class _Lane:
    """A share of the subjects, whose rounds follow one another so that none is in two at once.

    Attributes:
        running: the counts of the round that is under way, which has the changes `due`.
        most: how many subjects the next round may have.
    """

    number: int
    lanes: int
    running: Future[Counter[str]] | None = None
    due: Sequence[Changes] = ()
    began_s: float = 0.0
    most: int = _FIRST_ROUND_SUBJECTS

    def holds(self, subject: str) -> bool:
        return shard_of(subject, self.lanes) == self.number


@dataclass
class LiveJob:
    """The main job, kept running on what arrives.

    Attributes:
        study: the study folder.
        out: the store's folder.
        subscription: the Pub/Sub subscription to take packets from. Without one, the study folder is watched.
        launcher: says where the rounds run.
        subscribe: opens a subscription of another kind, in place of Pub/Sub.
        stopping: set it to make `run` finish the work in hand and return.
    """

    study: str
    out: str
    subscription: str = ""
    launcher: Launcher = field(default_factory=Launcher)
    subscribe: Callable[[], Subscription] | None = None
    stopping: threading.Event = field(default_factory=threading.Event)
    _counts: Counter[str] = field(default_factory=Counter)
    _feed: Feed | None = None
    _storage_trouble: str = ""

    def status(self) -> Status:
        """What has been done here or on Dask. The counts of other clusters are not known here."""
        counts = self._counts
        feed = self._feed
        live, lag_s, trouble = (feed.subjects_live(), feed.lag_s, feed.trouble) if feed else (0, 0.0, "")
        taken = counts["packets"] + counts["files"]
        return Status(
            taken, counts["rejected"], counts["write_days_out"], live, lag_s, self._storage_trouble or trouble
        )

    def run(self) -> Summary:
        """Run until `stopping` is set. A job on Dataflow, or with `--no_wait_until_finish`, goes on by itself."""
        target = self.launcher.target
        target.check_reach(self.study, self.out)
        study = open_study(self.study)
        settings = study.settings.stream
        subscribe = self.subscribe
        if self.subscription:
            target.extras.add("gcp")
            subscribe = partial(Subscription, self.subscription, settings.most_waiting_mb << 20)
        # Packets add to a store whatever else writes to it. Two listings of files would undo each other.
        locks = [] if subscribe else list(_FOLLOWING_FILES)
        command = "stream --subscription" if subscribe else "stream --watch"
        with working_in(self.out, self.launcher, command, study.settings, locks) as (job, _):
            job = replace(job, lists_files=not subscribe, live=True)
            jobs = {} if subscribe else _FOLLOWING_FILES
            folder = admit(study, job, jobs).folder
            feed = partial(PacketFeed, folder, subscribe, job) if subscribe else partial(FolderFeed, folder, job, jobs)
            poll_s = _PACKETS_POLL_S if subscribe else settings.poll_s
            if target.is_local:
                self._follow_here(feed, job, target, poll_s)
            else:
                self._follow_on_cluster(feed, job, poll_s)
                if target.needs_launcher:  # the work in hand is finished here, by one sweep
                    self.stopping.set()
                    sweep = partial(PacketFeed, folder, None, job) if subscribe else feed
                    self._follow_here(sweep, job, replace(target, runner="direct", beam_args=()), poll_s)
        status = self.status()
        took = counted(status.taken, "packet" if subscribe else "file")
        line = (
            f"Took {took}, and wrote a day {counted(status.days_written, 'time')}." if target.is_local else "Stopped."
        )
        problems = stored_problems(job.store, *TRIAL_JOBS, "packet", *(system.name for system in SYSTEMS))
        return Summary((line,), problems=problems)

    def _follow_on_cluster(self, open_feed: Callable[[int, int], Feed], job: Job, poll_s: float) -> None:
        target = self.launcher.target
        graph = partial(build, open_feed, 1 if job.lists_files else target.workers, max(poll_s, _LEAST_ROUND_S), job)
        # A worker in this process prints a traceback for the bundle that Ctrl-C cuts short.
        is_verbose = _log.isEnabledFor(logging.INFO)
        with open(os.devnull, "w") as nowhere, contextlib.redirect_stderr(sys.stderr if is_verbose else nowhere):
            run_pipeline(target, graph, stopping=self.stopping)

    def _follow_here(self, open_feed: Callable[[], Feed], job: Job, target: Target, poll_s: float) -> None:
        """When the storage fails it starts again, and its first sweep mends the rest."""
        while True:
            try:
                with contextlib.closing(open_feed()) as feed:
                    self._feed = feed
                    self._follow(feed, job, target, poll_s)
                return
            except files.StorageError as error:
                if self.stopping.is_set():
                    raise
                _log.warning("%s", error)
                self._storage_trouble = str(error)
                time.sleep(_RETRY_STORAGE_S)

    def _follow(self, feed: Feed, job: Job, target: Target, poll_s: float) -> None:
        """Take in what has come, and start a round for each worker that is free while days are due."""
        workers = target.workers if self.launcher.dask else 1
        lanes = [_Lane(number, workers) for number in range(workers)]

        def start_round(lane: _Lane, last: bool) -> None:
            lane.due = feed.pace.release(time.time(), None if last else lane.most, lane.holds, last=last)
            if lane.due:
                lane.began_s = time.monotonic()
                lane.running = self.launcher.submit(partial(live_round, lane.due, job, target), lane.number)

        last = False
        while not last:
            last = self.stopping.is_set()
            next_poll_s = time.monotonic() + poll_s
            feed.poll(last=last)
            self._counts.update(feed.take_counts())
            for lane in lanes if last or feed.is_time_for_round() else ():
                self._end_round(lane, feed, wait=last)
                has_queue = len(lane.due) >= lane.most
                if last or (not lane.running and (has_queue or time.monotonic() - lane.began_s >= _LEAST_ROUND_S)):
                    start_round(lane, last)
                    self._end_round(lane, feed, wait=False)
            if not last and not feed.is_behind:
                self.stopping.wait(max(0, next_poll_s - time.monotonic()))
        for lane in lanes:
            self._end_round(lane, feed, wait=True)

    def _end_round(self, lane: _Lane, feed: Feed, *, wait: bool) -> None:
        """If the lane's round is over, count it, and size the next one by how long it took."""
        if not lane.running or not (wait or lane.running.done()):
            return
        self._counts.update(lane.running.result())
        lane.running = None
        self._storage_trouble = ""
        took_s = time.monotonic() - lane.began_s
        feed.pace.note_round(lane.due, time.time(), took_s)
        lane.most = max(int(_ROUND_BUDGET_S * len(lane.due) / took_s), _FIRST_ROUND_SUBJECTS)
