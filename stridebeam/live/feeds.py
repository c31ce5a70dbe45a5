"""The two sources of a live job: a watched folder and a subscription. A poll takes in what has come."""

import math
import time
from abc import ABC, abstractmethod
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor

from stridebeam.io import files
from stridebeam.io.naming import safe_name
from stridebeam.live.broker import MOST_A_POLL, Message
from stridebeam.live.intake import Intake
from stridebeam.live.pace import Pace
from stridebeam.live.packet_files import PacketFiles
from stridebeam.live.reception import Reception
from stridebeam.live.study import LiveStudy
from stridebeam.rounds.ingest import ingest_packets
from stridebeam.schemas.codes.stream import DATA_MISSING
from stridebeam.schemas.packets import Packet
from stridebeam.schemas.problems import InputError
from stridebeam.schemas.windows import WINDOW_S
from stridebeam.store import listing
from stridebeam.store.admission import removing_command
from stridebeam.store.inbox import reject
from stridebeam.store.missing import Jobs, MissingWatch
from stridebeam.store.news import Changes, Job, shard_of
from stridebeam.store.spellings import join_spellings
from stridebeam.store.withdrawn import Withdrawn
from stridebeam.study.folder import Study, packet_files

# A sweep takes about 10 ms a subject on a disk, and a dozen paid requests in a bucket.
_SWEEP_S_A_SUBJECT = {False: 2, True: 20}
_SWEEP_EVERY_S = (5, 3600)
# While a backlog is being stored, days are analysed only this often.
_ROUND_IN_BACKLOG_S = 30
# A large trial fills a poll whenever the job has been busy for a moment, which is no backlog yet.
_BACKLOG_AFTER_S = 10
_LIVE_WITHIN_S = 300


class Feed(ABC):
    """A source that is polled for what has come.

    Now and then it makes a sweep: it marks every subject as changed, whether or not anything came for them. That
    closes the days that have ended, and mends whatever a crash or a deleted file has left undone.

    A job on a Beam cluster has several feeds. Number `poller` of `pollers` sweeps its own share of the subjects.

    Attributes:
        pace: holds the changes until they are worth a round.
        lag_s, trouble, backlog: as in the job's Status.
        is_behind: more is waiting, so the next poll should follow at once.
    """

    def __init__(self, study: LiveStudy, job: Job, poller: int, pollers: int) -> None:
        self.pace = Pace()
        self.lag_s: float | None = None
        self.trouble = ""
        self.backlog: int | None = None
        self.is_behind = False
        self._study = study
        self._job = job
        self._is_first = poller == 0
        self._share = (poller, pollers)
        self._counts: Counter[str] = Counter()
        self._heard_at: dict[str, float] = {}
        self._expected: frozenset[str] | None = None
        self._sweep_at = 0.0
        self._round_at = time.monotonic()
        self._caught_up_at = time.monotonic()

    def poll(self, *, last: bool = False) -> None:
        """Take in what has come since the last poll. `last` is set once the job was asked to stop."""
        for changes in self._changes(last):
            self.pace.add(changes)

    def is_time_for_round(self) -> bool:
        """False most of the time while a backlog is being stored."""
        now = time.monotonic()
        if not self.is_behind:
            self._caught_up_at = now
        if now - self._caught_up_at > _BACKLOG_AFTER_S and now - self._round_at < _ROUND_IN_BACKLOG_S:
            return False
        self._round_at = now
        return True

    def take_counts(self) -> Counter[str]:
        """What has been counted since the last call."""
        counts = self._counts.copy()
        self._counts.clear()
        return counts

    def subjects_live_and_silent(self) -> tuple[int, int | None]:
        """As in the job's Status. Any thread may ask."""
        since_s = time.time() - _LIVE_WITHIN_S
        live = {name for name, heard_s in self._heard_at.copy().items() if heard_s > since_s}
        return len(live), None if self._expected is None else len(self._expected - live)

    def backlog_bytes(self) -> float:
        """An estimate of the input that waits, for a runner to scale by."""
        return 0

    @abstractmethod
    def close(self) -> None:
        """Let go of what the feed holds, once the last round is over."""

    @abstractmethod
    def _changes(self, last: bool) -> Iterator[Changes]:
        """Store what has come since the last poll, and say whose it is."""

    def _my_share(self, subjects: list[str]) -> list[str]:
        poller, pollers = self._share
        return [name for name in subjects if shard_of(name, pollers) == poller]

    def _expect(self, subjects: Iterable[str], study: Study) -> None:
        """Note from whom data is expected, which is not those who are excluded for good."""
        excluded = {one.subject for one in study.exclusions if not one.file and not one.last}
        self._expected = frozenset(subjects) - excluded

    def _schedule_sweep(self, subjects: int) -> None:
        wait_s = subjects * _SWEEP_S_A_SUBJECT[files.is_remote(self._job.store.path)]
        self._sweep_at = time.monotonic() + min(max(wait_s, _SWEEP_EVERY_S[0]), _SWEEP_EVERY_S[1])


class FolderFeed(Feed):
    """Finds the subjects whose files have come, grown, changed or gone.

    While too much is missing, those whose files they are stay as they were. `jobs` are those that follow the folder.
    """

    def __init__(self, folder: str, job: Job, jobs: Jobs, poller: int = 0, pollers: int = 1) -> None:
        super().__init__(LiveStudy(folder, job.store, 0), job, poller, pollers)
        self._watch = MissingWatch(job.store, jobs)
        self._left_alone: set[str] = set()
        self._changed_at: dict[str, tuple[tuple[int, int], float]] = {}
        self._seen: tuple[Study, frozenset[str]] | None = None
        self._sent: dict[str, tuple[Study, frozenset[str]]] = {}
        self._list_at = 0.0
        self._packet_files = PacketFiles(self._study.study.folder, job, self._counts)
        self._reception: tuple[Study, Withdrawn, Reception, listing.StudyParts] | None = None

    def close(self) -> None:
        self._tidy_up()

    def _tidy_up(self) -> None:
        if self._is_first and self._seen:
            listing.tidy_up(self._job.store, self._seen[0])

    def _changes(self, last: bool) -> Iterator[Changes]:
        began = time.monotonic()
        if began < self._list_at and not last:
            return
        study = self._study.study
        with_packets = packet_files(study)
        busy = self._busy(study, with_packets)
        busy = frozenset() if last else busy
        # A very large folder is listed less often.
        self.lag_s = time.monotonic() - began
        self._list_at = began + 3 * self.lag_s
        if is_sweep := began >= self._sweep_at:
            self._tidy_up()
        left_alone = self._watch.subjects_to_leave(study)
        self._tell_of_missing(study)
        if left_alone and (self._watch.missing.is_much or not study.sources):
            return
        yield from self._packets(study, with_packets, busy)
        busy -= {info.name for info in with_packets}
        if self._seen == (study, busy) and left_alone == self._left_alone and not is_sweep:
            return
        self._left_alone = left_alone
        store = self._job.store
        surveyed = listing.surveyed_devices(study, store)
        if self._is_first and self._seen != (study, busy):
            listing.note_study(store, study, busy)
            listing.note_devices(store, surveyed, busy)
        self._seen = (study, busy)

        parts = listing.StudyParts(study, surveyed)
        subjects = listing.everybody(study, store)
        self._expect(subjects, study)
        for subject in self._my_share([name for name in subjects if name not in left_alone]):
            part = parts.of(subject)
            own_busy = busy.intersection(source.name for source in part.sources)
            if is_sweep or (part, own_busy) != self._sent.get(subject):
                if own_busy:
                    self._heard_at[subject] = time.time()
                yield Changes(subject, part, quiet=not own_busy, busy=own_busy)
                self._sent[subject] = (part, own_busy)
        if is_sweep:
            self._schedule_sweep(len(subjects))

    def _packets(self, study: Study, found: Sequence[files.FileInfo], busy: frozenset[str]) -> Iterator[Changes]:
        store = self._job.store
        withdrawn = self._study.withdrawn
        if not self._reception or (found and self._reception[:2] != (study, withdrawn)):
            parts = listing.StudyParts(study, listing.surveyed_devices(study, store) if found else ())
            self._reception = (study, withdrawn, Reception(store, study, withdrawn), parts)
        for changes in self._packet_files.take(found, busy, *self._reception[2:]):
            self._heard_at[changes.subject] = time.time()
            yield changes

    def _tell_of_missing(self, study: Study) -> None:
        missing = self._watch.missing
        trouble = str(missing) if missing.is_too_much else ""
        if trouble != self.trouble and self._is_first:
            problems = []
            if trouble:
                command = removing_command(missing.files[0].job, study, self._job.store)
                remedy = f"{DATA_MISSING.remedy} If their results are meant to go, stop it and run: {command}"
                problems.append(DATA_MISSING.problem(trouble, remedy=remedy))
            self._job.store.replace_problems(listing.MISSING_JOB, problems)
        self.trouble = trouble

    def _busy(self, study: Study, with_packets: Sequence[files.FileInfo]) -> frozenset[str]:
        """The files that may still be being written. A copy can keep its old date, so changes are timed here."""
        now = time.monotonic()
        before = self._changed_at
        self._changed_at = {}
        stamps = {source.name: (source.size, source.modified_ns) for source in study.sources}
        stamps |= {info.name: (info.size, info.modified_ns) for info in with_packets}
        for name, stamp in stamps.items():
            known, since = before.get(name, (None, -math.inf))
            if known != stamp:
                self._counts["files"] += self._is_first
                since = now if self._seen else now - max(0, time.time() - stamp[1] / 1e9)
            self._changed_at[name] = stamp, since
        quiet_s = study.settings.stream.quiet_s
        return frozenset(name for name, (_, since) in self._changed_at.items() if now - since < quiet_s)


class PacketFeed(Feed):
    """Stores a subscription's packets. A message is acknowledged only when it is stored.

    Args:
        folder: the study's.
        open_intake: makes the Intake from `poller` and `pollers`. Without it the feed only sweeps.
        job: has the store.
        poller, pollers: as in Feed.
        sweeps_all: sweeps also cover those with results but no packets, so that their days are published.
    """

    def __init__(
        self,
        folder: str,
        open_intake: Callable[[int, int], Intake] | None,
        job: Job,
        poller: int = 0,
        pollers: int = 1,
        *,
        sweeps_all: bool = False,
    ) -> None:
        super().__init__(LiveStudy(folder, job.store), job, poller, pollers)
        self._intake = open_intake(poller, pollers) if open_intake else None
        self._swept_folders = ("inbox", "state/subjects") if sweeps_all else ("inbox",)
        self._noted: Study | None = None
        self._parts = listing.StudyParts(self._study.study)
        self._withdrawn = self._study.withdrawn
        self._reception = Reception(job.store, self._study.study, self._withdrawn)
        self._take_at = 0.0
        self._to_sweep: deque[tuple[float, str]] = deque()
        self._sweep_can_wait = False
        # Waiting for the disk takes longer than all else that a packet needs, so it is done beside the analysis.
        self._syncer = ThreadPoolExecutor(1)
        self._syncing: deque[Future[None]] = deque()

    def close(self) -> None:
        self._syncer.shutdown()
        if self._intake:
            self._intake.close()
        self._check_syncs()

    def backlog_bytes(self) -> float:
        return self._intake.backlog_bytes() if self._intake else 0

    def _check_syncs(self) -> None:
        """Raise what a sync has failed with, and wait if too many are still to do."""
        while self._syncing and (self._syncing[0].done() or len(self._syncing) > MOST_A_POLL):
            self._syncing.popleft().result()

    def _changes(self, last: bool) -> Iterator[Changes]:
        if last:
            self._study.open_again()
        study = self._study.study
        if self._study.withdrawn != self._withdrawn:
            self._reception.finish_withdrawals()
            self._withdrawn = self._study.withdrawn
            self._noted = None
        if study is not self._noted and study != self._noted:
            if self._is_first:
                join_spellings(self._job.store, study, self._job.run)
            self._noted = study
            self._reception = Reception(self._job.store, study, self._withdrawn)
            self._parts = listing.StudyParts(study)
            self._sweep_at = 0.0
            self._to_sweep.clear()
            if self._is_first:
                listing.note_study(self._job.store, study)
        if self._intake:
            yield from self._packets(self._intake, study, last)
        if time.monotonic() >= self._sweep_at and not self._to_sweep:
            self._plan_sweep(study)
        while self._to_sweep and self._to_sweep[0][0] <= time.monotonic():
            _, subject = self._to_sweep.popleft()
            if subject not in self._withdrawn:
                yield Changes(subject, self._parts.of(subject), eager=not self._sweep_can_wait)

    def _plan_sweep(self, study: Study) -> None:
        """Give each subject a time. All at once would hold up the results of those who are sending.

        Only the first sweep, and that after a change of the study, cannot wait.
        """
        places = (files.join(self._job.store.path, name) for name in self._swept_folders)
        folders = {folder for place in places for folder in files.list_folders(place)}
        everybody = [name for name in listing.everybody(study, self._job.store) if name not in self._withdrawn]
        self._expect(everybody, study)
        subjects = [name for name in everybody if safe_name(name) in folders]
        swept = self._my_share(subjects)
        self._reception.enrol(swept)
        is_urgent = self._sweep_at == 0
        now = time.monotonic()
        self._schedule_sweep(len(subjects))
        spread_s = 0 if is_urgent else self._sweep_at - now
        # A small trial's sweeps are quick, and keep its tables fresher than the closing of windows does.
        self._sweep_can_wait = spread_s > WINDOW_S
        self._to_sweep.extend((now + spread_s * number / len(swept), name) for number, name in enumerate(swept))

    def _packets(self, intake: Intake, study: Study, last: bool) -> Iterator[Changes]:
        self._check_syncs()
        taken = intake.take(only_if_full=time.monotonic() < self._take_at and not last)
        self.trouble = intake.trouble
        self.backlog = intake.backlog
        self.lag_s = intake.lag_s if intake.is_connected else None
        self._counts["losses"] += intake.take_losses()
        if taken is None:
            return
        self.is_behind = intake.is_behind
        if files.is_remote(self._job.store.path):  # where every write is another object
            self._take_at = time.monotonic() + study.settings.stream.batch_s

        by_subject: dict[str, list[tuple[Callable[[], object], Packet]]] = {}
        while taken:
            # In a backlog these are most of the job's memory, so each form of a packet is let go when it has served.
            message = taken.popleft()
            if packet := self._packet_in(message):
                by_subject.setdefault(packet.subject, []).append((message.acknowledge, packet))
            else:
                message.acknowledge()
        self._reception.enrol(by_subject.keys())
        for subject in list(by_subject):
            acknowledgements, packets = zip(*by_subject.pop(subject), strict=True)
            changes, unsynced = ingest_packets(packets, self._parts.of(subject), self._job)
            self._syncing.append(self._syncer.submit(_acknowledge_when_safe, acknowledgements, unsynced))
            yield changes
            self._counts["packets"] += len(packets)
            self._heard_at[subject] = time.time()

    def _packet_in(self, message: Message) -> Packet | None:
        """None if nothing of it is to be analysed. A message that is no packet is kept apart."""
        try:
            return self._reception.packet_to_keep(message.data)
        except InputError as error:
            if not self._reception.may_be_withdrawn(message.data):
                reject(self._job.store, message.data, error.problem)
                self._counts["rejected"] += 1
            return None


def _acknowledge_when_safe(acknowledgements: Sequence[Callable[[], object]], unsynced: list[str]) -> None:
    files.sync(unsynced)
    for acknowledge in acknowledgements:
        acknowledge()
