"""The two sources of a live job: a watched folder and a subscription. A poll takes in what has come."""

import math
import time
from abc import ABC, abstractmethod
from collections import Counter, deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace

from stridebeam.io import files
from stridebeam.io.naming import safe_name
from stridebeam.live.pace import Pace
from stridebeam.live.pubsub import MOST_A_POLL, Message, Subscription
from stridebeam.live.study import LiveStudy
from stridebeam.readers.packets import decode_packet, possible_senders
from stridebeam.rounds.ingest import ingest_packets
from stridebeam.schemas.codes.stream import DATA_MISSING
from stridebeam.schemas.packets import Packet
from stridebeam.schemas.placements import BODY_PLACEMENTS
from stridebeam.schemas.problems import InputError, Problem
from stridebeam.schemas.windows import WINDOW_S
from stridebeam.store import listing
from stridebeam.store.admission import removing_command
from stridebeam.store.forget import erase
from stridebeam.store.inbox import reject
from stridebeam.store.lists import enrol
from stridebeam.store.missing import Jobs, MissingWatch
from stridebeam.store.news import Changes, Job, shard_of
from stridebeam.store.spellings import Senders, join_spellings
from stridebeam.store.tables import Partition
from stridebeam.store.withdrawn import Withdrawn
from stridebeam.study.folder import Study
from stridebeam.study.inputs import motion_samples

# A sweep takes about 10 ms a subject on a disk, and a dozen paid requests in a bucket.
_SWEEP_S_A_SUBJECT = {False: 2, True: 20}
_SWEEP_EVERY_S = (5, 3600)
# While a backlog is being stored, days are analysed only this often.
_ROUND_IN_BACKLOG_S = 30
_LIVE_WITHIN_S = 300


class Feed(ABC):
    """A source that is polled for what has come.

    Now and then it makes a sweep: it marks every subject as changed, whether or not anything came for them. That
    closes the days that have ended, and mends whatever a crash or a deleted file has left undone.

    A job on a Beam cluster has several feeds. Number `poller` of `pollers` sweeps its own share of the subjects.

    Attributes:
        pace: holds the changes until they are worth a round.
        lag_s, trouble: as in the job's Status.
        is_behind: more is waiting, so the next poll should follow at once.
    """

    def __init__(self, study: LiveStudy, job: Job, poller: int, pollers: int) -> None:
        self.pace = Pace()
        self.lag_s = 0.0
        self.trouble = ""
        self.is_behind = False
        self._study = study
        self._job = job
        self._is_first = poller == 0
        self._share = (poller, pollers)
        self._counts: Counter[str] = Counter()
        self._heard_at: dict[str, float] = {}
        self._sweep_at = 0.0
        self._round_at = time.monotonic()

    def poll(self, *, last: bool = False) -> None:
        """Take in what has come since the last poll. `last` is set once the job was asked to stop."""
        for changes in self._changes(last):
            self.pace.add(changes)

    def is_time_for_round(self) -> bool:
        """False most of the time while a backlog is being stored."""
        if self.is_behind and time.monotonic() - self._round_at < _ROUND_IN_BACKLOG_S:
            return False
        self._round_at = time.monotonic()
        return True

    def take_counts(self) -> Counter[str]:
        """What has been counted since the last call."""
        counts = self._counts
        self._counts = Counter()
        return counts

    def subjects_live(self) -> int:
        return sum(at > time.time() - _LIVE_WITHIN_S for at in list(self._heard_at.values()))

    @abstractmethod
    def close(self) -> None:
        """Let go of what the feed holds, once the last round is over."""

    @abstractmethod
    def _changes(self, last: bool) -> Iterator[Changes]:
        """Store what has come since the last poll, and say whose it is."""

    def _my_share(self, subjects: list[str]) -> list[str]:
        poller, pollers = self._share
        return [name for name in subjects if shard_of(name, pollers) == poller]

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
        busy = self._busy(study)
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

    def _busy(self, study: Study) -> frozenset[str]:
        """The files that may still be being written. A copy can keep its old date, so changes are timed here."""
        now = time.monotonic()
        before = self._changed_at
        self._changed_at = {}
        for name, stamp in {source.name: (source.size, source.modified_ns) for source in study.sources}.items():
            known, since = before.get(name, (None, -math.inf))
            if known != stamp:
                self._counts["files"] += self._is_first
                since = now if self._seen else now - max(0, time.time() - stamp[1] / 1e9)
            self._changed_at[name] = stamp, since
        quiet_s = study.settings.stream.quiet_s
        return frozenset(name for name, (_, since) in self._changed_at.items() if now - since < quiet_s)


class PacketFeed(Feed):
    """Stores a subscription's packets. A message is acknowledged only when it is stored."""

    def __init__(
        self,
        folder: str,
        subscribe: Callable[[], Subscription] | None,
        job: Job,
        poller: int = 0,
        pollers: int = 1,
    ) -> None:
        super().__init__(LiveStudy(folder, job.store), job, poller, pollers)
        self._subscription = subscribe() if subscribe else None
        self._noted: Study | None = None
        self._parts = listing.StudyParts(self._study.study)
        self._enrolled: set[str] = set()
        self._withdrawn = Withdrawn.of(job.store)
        self._senders = Senders((), ())
        self._take_at = 0.0
        self._to_sweep: deque[tuple[float, str]] = deque()
        self._sweep_can_wait = False
        # Waiting for the disk takes longer than all else that a packet needs, so it is done beside the analysis.
        self._syncer = ThreadPoolExecutor(1)
        self._syncing: deque[Future[None]] = deque()

    def close(self) -> None:
        self._syncer.shutdown()
        if self._subscription:
            self._subscription.close()
        self._check_syncs()

    def _check_syncs(self) -> None:
        """Raise what a sync has failed with, and wait if too many are still to do."""
        while self._syncing and (self._syncing[0].done() or len(self._syncing) > MOST_A_POLL):
            self._syncing.popleft().result()

    def _changes(self, last: bool) -> Iterator[Changes]:
        if last:
            self._study.open_again()
        study = self._study.study
        if self._study.withdrawn != self._withdrawn:
            self._finish_withdrawals()
        if study is not self._noted and study != self._noted:
            if self._is_first:
                join_spellings(self._job.store, study, self._job.run)
            self._noted = study
            in_study = {person.name for person in study.subjects()}
            self._senders = Senders(in_study, listing.stored_names(self._job.store) - in_study)
            self._parts = listing.StudyParts(study)
            self._enrolled = set()
            self._sweep_at = 0.0
            self._to_sweep.clear()
            if self._is_first:
                listing.note_study(self._job.store, study)
        if self._subscription:
            yield from self._packets(self._subscription, study, last)
        if time.monotonic() >= self._sweep_at and not self._to_sweep:
            self._plan_sweep(study)
        while self._to_sweep and self._to_sweep[0][0] <= time.monotonic():
            _, subject = self._to_sweep.popleft()
            if subject not in self._withdrawn:
                yield Changes(subject, self._parts.of(subject), eager=not self._sweep_can_wait)

    def _finish_withdrawals(self) -> None:
        """Delete what this job stored of a person between `forget` and hearing of it."""
        store = self._job.store
        earlier = self._withdrawn
        self._withdrawn = self._study.withdrawn
        forgotten = Withdrawn.of(store)
        for name in sorted(self._enrolled):
            if forgotten.since(name) not in (None, earlier.since(name)):
                erase(store, name)

    def _plan_sweep(self, study: Study) -> None:
        """Give each subject a time. All at once would hold up the results of those who are sending.

        Only the first sweep, and that after a change of the study, cannot wait.
        """
        with_packets = set(files.list_folders(files.join(self._job.store.path, "inbox")))
        subjects = [name for name in listing.everybody(study, self._job.store) if safe_name(name) in with_packets]
        swept = self._my_share([name for name in subjects if name not in self._withdrawn])
        self._enrol(study, swept)
        is_urgent = self._sweep_at == 0
        now = time.monotonic()
        self._schedule_sweep(len(subjects))
        spread_s = 0 if is_urgent else self._sweep_at - now
        # A small trial's sweeps are quick, and keep its tables fresher than the closing of windows does.
        self._sweep_can_wait = spread_s > WINDOW_S
        self._to_sweep.extend((now + spread_s * number / len(swept), name) for number, name in enumerate(swept))

    def _packets(self, subscription: Subscription, study: Study, last: bool) -> Iterator[Changes]:
        self.trouble = subscription.trouble
        self._check_syncs()
        if time.monotonic() < self._take_at and not subscription.is_full and not last:
            return
        if files.is_remote(self._job.store.path):  # where every write is another object
            self._take_at = time.monotonic() + study.settings.stream.batch_s
        was_full = subscription.is_full
        messages = deque(subscription.take())
        self.is_behind = was_full or len(messages) >= MOST_A_POLL // 2
        self.lag_s = time.time() - messages[0].published_s if messages else 0.0

        by_subject: dict[str, list[tuple[Message, Packet]]] = {}
        while messages:
            # In a backlog these are most of the job's memory, so each form of a packet is let go when it has served.
            message = messages.popleft()
            try:
                packet = self._to_keep(_usable(message.data), study)
            except InputError as error:
                self._reject(message, error.problem)
                packet = None
            if packet:
                by_subject.setdefault(packet.subject, []).append((message._replace(data=b""), packet))
            else:
                subscription.acknowledge([message])
        self._enrol(study, list(by_subject))
        for subject in list(by_subject):
            pairs = by_subject.pop(subject)
            changes, unsynced = ingest_packets([packet for _, packet in pairs], self._parts.of(subject), self._job)
            self._settle(subscription, [message for message, _ in pairs], unsynced)
            yield changes
            self._counts["packets"] += len(pairs)
            self._heard_at[subject] = time.time()

    def _to_keep(self, packet: Packet, study: Study) -> Packet | None:
        """The packet under its subject's one name, and without what they have withdrawn."""
        if packet.subject in self._withdrawn:
            return None
        if (name := self._senders.name_of(packet.subject)) != packet.subject:
            packet = replace(packet, subject=name)
        return self._withdrawn.consented_part(packet, study.subject(name).timezone) if self._withdrawn.marks else packet

    def _reject(self, message: Message, problem: Problem) -> None:
        senders = possible_senders(message.data) if self._withdrawn.marks else ()
        if all(self._withdrawn.since(name) is None for name in senders):
            reject(self._job.store, message.data, problem)
            self._counts["rejected"] += 1

    def _settle(self, subscription: Subscription, messages: list[Message], unsynced: list[str]) -> None:
        def acknowledge_when_safe() -> None:
            files.sync(unsynced)
            subscription.acknowledge(messages)

        self._syncing.append(self._syncer.submit(acknowledge_when_safe))

    def _enrol(self, study: Study, subjects: list[str]) -> None:
        if newcomers := set(subjects) - self._enrolled:
            enrol(self._job.store, map(study.subject, newcomers))
            self._enrolled |= newcomers
            for problem in filter(
                None, (listing.unlisted_sender(study, name) for name in newcomers & self._senders.others)
            ):
                self._job.store.update_problems(Partition(problem.subject, "study", "study"), [problem], add=True)


def _usable(data: bytes) -> Packet:
    packet = decode_packet(data)
    if packet.placement not in BODY_PLACEMENTS:
        return packet
    return replace(packet, samples=next(motion_samples(iter([packet.samples]))))
