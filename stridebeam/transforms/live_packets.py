"""From messages to days."""

import json
import math
import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, replace
from typing import Any

import apache_beam as beam
from apache_beam.transforms import trigger, userstate, window
from apache_beam.transforms.timeutil import TimeDomain
from apache_beam.utils.timestamp import Timestamp

from stridebeam.io.batch.ingest import motion_samples
from stridebeam.io.live.inbox import Inbox
from stridebeam.io.live.packets import decode_packet
from stridebeam.io.store.tables import Store
from stridebeam.io.study.stored import write_study
from stridebeam.schemas.packets import Packet
from stridebeam.schemas.placements import BODY_PLACEMENTS
from stridebeam.schemas.problems import InputError
from stridebeam.schemas.samples import US
from stridebeam.transforms import metrics
from stridebeam.transforms.feeds import BOARDS, Board
from stridebeam.transforms.follower import Follower, Progress
from stridebeam.transforms.sessions import SessionJob

_DAY_S = 86_400
# A packet that is older still is stamped as if it were this old, so none is ever dropped.
_OLDEST_S = 3650 * _DAY_S
_RECHECK_S = 60


def _decoded(data: bytes) -> Packet:
    packet = decode_packet(data)
    if packet.placement not in BODY_PLACEMENTS:
        return packet
    return replace(packet, samples=next(motion_samples(iter([packet.samples]))))


def usable_packet(data: bytes, inbox: Inbox, board: Board) -> Packet | None:
    """The packet, or None once the bytes are kept with their problem."""
    try:
        packet = _decoded(data)
    except InputError as error:
        inbox.reject(data, error.problem)
        metrics.count("rejected")
        board.counts["rejected"] += 1
        return None
    metrics.count("packets")
    board.counts["packets"] += 1
    return packet


class FollowPackets(beam.PTransform):
    """(messages, whether they are the last) → nothing, in one process.

    The local runner has no timers, so every poll, also an empty one, is the occasion to see whose turn has come.
    """

    def __init__(self, job: str, folder: str, store: Store, jobs: Sequence[SessionJob]) -> None:
        super().__init__()
        self._follow = _FollowHere(job, folder, store, jobs)

    def expand(self, polls: beam.PCollection) -> beam.PCollection:
        return polls | "Follow" >> beam.ParDo(self._follow)


class FollowPacketsOnCluster(beam.PTransform):
    """Messages → nothing. They are windowed by their samples' own day, whose early and late panes carry the work."""

    def __init__(self, job: str, folder: str, store: Store, jobs: Sequence[SessionJob], batch_s: float) -> None:
        super().__init__()
        self._job, self._store, self._batch_s = job, store, batch_s
        self._follow = _FollowWithTimers(job, folder, store, jobs)

    def expand(self, messages: beam.PCollection) -> beam.PCollection:
        panes = (
            messages | GatherPackets(self._job, self._store, self._batch_s) | beam.WindowInto(window.GlobalWindows())
        )
        earlier = messages.pipeline | beam.Create([self._store]) | "Earlier subjects" >> beam.FlatMap(_earlier_subjects)
        work = (panes, earlier) | beam.Flatten() | "Key" >> beam.Map(_listed)
        return work | "Follow" >> beam.ParDo(self._follow)


class GatherPackets(beam.PTransform):
    """Messages → (subject, messages): early panes every `batch_s`, and late ones at once, however late."""

    def __init__(self, job: str, store: Store, batch_s: float) -> None:
        super().__init__()
        self._job, self._store, self._batch_s = job, store, batch_s

    def expand(self, messages: beam.PCollection) -> beam.PCollection:
        soon = trigger.AfterProcessingTime(math.ceil(self._batch_s))
        return (
            messages
            | "Stamp" >> beam.FlatMap(_stamped, self._job, self._store).with_output_types(tuple[str, bytes])
            | beam.WindowInto(
                window.FixedWindows(_DAY_S),
                trigger=trigger.AfterWatermark(early=soon, late=trigger.AfterCount(1)),
                accumulation_mode=trigger.AccumulationMode.DISCARDING,
                allowed_lateness=2 * _OLDEST_S,
            )
            | beam.GroupByKey()
        )


def _stamped(data: bytes, job: str, store: Store, came: Any = beam.DoFn.TimestampParam) -> Iterator[Any]:
    if packet := usable_packet(data, Inbox(store), BOARDS[job]):
        # A clock that runs ahead must not open a window that only closes years from now.
        own_s = int(packet.samples.time_us[-1]) / US if packet.dated else float(came)
        yield window.TimestampedValue((packet.subject, data), min(max(own_s, float(came) - _OLDEST_S), float(came)))


def _earlier_subjects(store: Store) -> list[tuple[str, Iterable[bytes]]]:
    return [(subject, []) for subject in Inbox(store).subjects()]


def _listed(pane: tuple[str, Iterable[bytes]]) -> tuple[str, list[bytes]]:
    return pane[0], list(pane[1])


class _Following(beam.DoFn):
    def __init__(self, job: str, folder: str, store: Store, jobs: Sequence[SessionJob]) -> None:
        self._job, self._folder, self._store, self._jobs = job, folder, store, jobs

    def setup(self) -> None:
        self._follower, self._board = Follower(self._folder, self._store, self._jobs), BOARDS[self._job]

    def _receive(self, subject: str, progress: Progress, packets: Sequence[Packet]) -> None:
        self._follower.receive(subject, progress, packets, time.time())
        self._board.heard_at[subject] = time.time()


class _FollowHere(_Following):
    def setup(self) -> None:
        super().setup()
        self._board.progress |= {subject: Progress() for subject in Inbox(self._store).subjects()}
        self._checked_at = -math.inf
        self._noted: object = None

    def process(self, poll: tuple[Sequence[bytes], bool]) -> None:
        board, (messages, last), by_subject = self._board, poll, dict[str, list[Packet]]()
        for data in messages:
            if packet := usable_packet(data, Inbox(self._store), board):
                by_subject.setdefault(packet.subject, []).append(packet)
        for subject, packets in by_subject.items():
            self._receive(subject, board.progress.setdefault(subject, Progress()), packets)
        now, live = time.time(), board.subjects_live()
        board.wake_at |= {subject: min(now, board.wake_at.get(subject, now)) for subject in by_subject}
        if last or now - self._checked_at > _RECHECK_S:  # settings and models may have changed
            board.wake_at = {subject: min(now, board.wake_at.get(subject, now)) for subject in board.progress}
            self._checked_at = now
        self._note_study()
        for at, subject in sorted((at, subject) for subject, at in board.wake_at.items() if at <= now):
            # Whoever is left has waited longest next time. Meanwhile new packets are stored and acknowledged.
            if last or time.time() - now < 1:
                board.wake_at[subject] = self._follower.advance(
                    subject, board.progress[subject], time.time(), live, last=last
                )
                metrics.observe("lag_ms", 1000 * (time.time() - at))
        board.counts["days"] = self._follower.days_written
        metrics.gauge("subjects_live", live)

    def _note_study(self) -> None:
        study = self._follower.live.study
        if (state := (study, len(self._board.progress))) != self._noted:
            write_study(self._store, study, keep=self._board.progress)
            self._store.replace_problems("study", study.problems)
            self._noted = state


class _FollowWithTimers(_Following):
    _PROGRESS = userstate.ReadModifyWriteStateSpec("progress", beam.coders.StrUtf8Coder())
    _WAKE = userstate.TimerSpec("wake", TimeDomain.REAL_TIME)

    def process(
        self,
        pane: tuple[str, list[bytes]],
        state: Any = beam.DoFn.StateParam(_PROGRESS),
        timer: Any = beam.DoFn.TimerParam(_WAKE),
    ) -> None:
        progress = Progress(**json.loads(state.read() or "{}"))
        if packets := list(map(_decoded, pane[1])):
            self._receive(pane[0], progress, packets)
        self._advance(pane[0], progress, state, timer)

    @userstate.on_timer(_WAKE)
    def wake(
        self,
        subject: Any = beam.DoFn.KeyParam,
        state: Any = beam.DoFn.StateParam(_PROGRESS),
        timer: Any = beam.DoFn.TimerParam(_WAKE),
    ) -> None:
        self._advance(subject, Progress(**json.loads(state.read() or "{}")), state, timer)

    def _advance(self, subject: str, progress: Progress, state: Any, timer: Any) -> None:
        live = self._board.subjects_live()
        wake_at = self._follower.advance(subject, progress, time.time(), live)
        state.write(json.dumps(asdict(progress)))
        metrics.gauge("subjects_live", live)
        if wake_at < math.inf:
            timer.set(Timestamp.of(wake_at))
