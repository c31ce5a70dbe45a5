"""Stores one subject's packets, and decides from that subject's own data when their days are written again."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date

from stridebeam.io.batch.cohort import Cohort
from stridebeam.io.batch.ledger import FROM_PACKETS, DayEntry, Ledger
from stridebeam.io.batch.plan import subject_digest
from stridebeam.io.live.inbox import Inbox, Log
from stridebeam.io.live.inbox_days import inbox_sessions, summarise_logs
from stridebeam.io.live.study import LiveStudy
from stridebeam.io.store.fingerprint import fingerprint
from stridebeam.io.store.tables import Store
from stridebeam.schemas.codes.stream import CLOCK_AHEAD
from stridebeam.schemas.day_result import DayResult
from stridebeam.schemas.days import AHEAD_S, Day, days_seeing, is_provisional
from stridebeam.schemas.packets import Packet
from stridebeam.schemas.placements import BODY_PLACEMENTS
from stridebeam.schemas.problems import InputError
from stridebeam.schemas.samples import US
from stridebeam.schemas.tables.common import PROBLEMS
from stridebeam.schemas.windows import DAY_MARGIN_S, MARGIN_S, WINDOW_S
from stridebeam.transforms import metrics
from stridebeam.transforms.days import write_day
from stridebeam.transforms.sessions import PACKETS_PART, SessionJob, analyse_session, summarise_subject

# Analysis takes at most this share of a worker's time. When it cannot keep up, days are written less often.
_DUTY = 0.7


@dataclass
class Progress:
    """What is left to do for one subject. If it is lost, all their days are checked against the inbox.

    Attributes:
        made_with: a digest of the settings and models that their days were last checked with.
        heads: for each placement, the time of its latest packet's last sample, and when that packet came.
        closed: the number of the first window that was still open when their days were last written.
        stale: the days with samples that are not in the tables yet, and since when.
        open: the days that are marked provisional.
    """

    made_with: str = ""
    heads: dict[str, tuple[float, float]] = field(default_factory=dict)
    closed: int | None = None
    stale: dict[str, float] = field(default_factory=dict)
    open: list[str] = field(default_factory=list)
    not_before: float = 0.0


class Follower:
    def __init__(self, folder: str, store: Store, jobs: Sequence[SessionJob]) -> None:
        self.live, self._store, self._inbox, self._jobs = LiveStudy(folder), store, Inbox(store), jobs
        self._digests: dict[str, tuple[Cohort, str]] = {}
        self.days_written = 0

    def receive(self, subject: str, progress: Progress, packets: Sequence[Packet], now: float) -> None:
        self._inbox.keep(packets)
        zone = self.live.study.subject(subject).timezone
        for packet in packets:
            first_s, last_s = (int(packet.samples.time_us[at]) / US for at in (0, -1))
            progress.heads[packet.placement] = last_s, now
            for day in days_seeing(first_s - MARGIN_S, last_s + MARGIN_S, zone, packet.block.recording):
                progress.stale.setdefault(day.name, now)

    def advance(self, subject: str, progress: Progress, now: float, others: int, *, last: bool = False) -> float:
        """Write what is due, and return when to look again. `others` are the subjects who share this worker."""
        study = self.live.study
        quiet_s, zone = study.settings.stream.quiet_s, study.subject(subject).timezone
        try:
            cohort = self.live.cohort(subject)
        except InputError as error:
            self._store.write_problems("stream", "model", [replace(error.problem, subject=subject)])
            progress.made_with = ""
            return now + WINDOW_S
        if progress.made_with != (made_with := self._digest(subject, cohort)):
            self._start_over(subject, progress, zone, now)
            progress.made_with = made_with
        quiet_at = max((at for _, at in progress.heads.values()), default=-math.inf) + quiet_s
        quiet = last or now >= quiet_at
        # A sensor that has fallen silent is not waited for.
        head_s = min((head for head, at in progress.heads.values() if now - at < quiet_s), default=-math.inf)
        window = None if quiet else int((head_s - MARGIN_S) // WINDOW_S)
        overdue = now - min(progress.stale.values(), default=now) > WINDOW_S + 2 * MARGIN_S
        eager = any(p in job.placements for p in progress.heads for job in self._jobs)
        due = bool(progress.stale) and (quiet or window != progress.closed or overdue or eager)
        if due and (last or now >= progress.not_before):
            began = time.process_time()
            for name in sorted(progress.stale):
                day = _day(name, zone)
                self._write(subject, day, cohort, made_with, is_provisional(day, head_s, now, quiet=quiet), now)
            progress.open = sorted({*progress.open, *progress.stale})
            progress.stale, progress.closed, due = {}, window, False
            progress.not_before = now + min((time.process_time() - began) * max(others, 2) / _DUTY, 10 * WINDOW_S)
        for name in [name for name in progress.open if name not in progress.stale]:
            if not is_provisional(_day(name, zone), head_s, now, quiet=quiet):
                progress.open.remove(name)
                ledger = Ledger(self._store.made_with(**cohort.provenance(subject)))
                if (entry := ledger.day(subject, name)) and entry.provisional:
                    ledger.finalise(entry)
        if due:
            return progress.not_before
        ends = (_day(name, zone).end_s + DAY_MARGIN_S for name in progress.open)
        return quiet_at if not quiet and (progress.stale or progress.open) else min(ends, default=math.inf)

    def _digest(self, subject: str, cohort: Cohort) -> str:
        if self._digests.get(subject, (None,))[0] is not cohort:
            self._digests[subject] = cohort, subject_digest(subject, cohort)
        return self._digests[subject][1]

    def _start_over(self, subject: str, progress: Progress, zone: str, now: float) -> None:
        """Days that an earlier time zone made are looked at too, and come out empty."""
        self._store.keep_only([PROBLEMS], "stream", [], subject=subject)
        written = (entry.name for entry in Ledger(self._store).days(subject) if entry.origin == FROM_PACKETS)
        progress.stale |= dict.fromkeys([*written, *(day.name for day in self._inbox.days(subject, zone))], now)

    def _write(self, subject: str, day: Day, cohort: Cohort, made_with: str, provisional: bool, now: float) -> None:
        logs, entry = self._inbox.logs(subject, day), Ledger(self._store).day(subject, day.name)
        if not any(day.start_s <= log.start_s < day.end_s for log in logs) and not (
            entry and entry.origin == FROM_PACKETS
        ):
            return
        state = fingerprint(made_with, [(log.placement, log.start_s, log.size) for log in logs])
        if entry and entry.digest == state:
            return
        motion = [log for log in logs if log.placement in BODY_PLACEMENTS]
        result = summarise_logs(self._inbox, motion, day, cohort.analysis(subject), made_with)
        tables = dict(result.tables) if result else {}
        if day.start_s > now + AHEAD_S:
            ahead = CLOCK_AHEAD.problem(f"There are samples dated {day.date}.", subject=subject, date=day.date)
            tables[PROBLEMS.name] = [*tables.get(PROBLEMS.name, ()), vars(ahead)]
        self._write_sessions(subject, day, logs)
        entry = DayEntry(subject, day.name, state, origin=FROM_PACKETS, provisional=provisional)
        write_day(DayResult(subject, day, tables), entry, self._store, cohort)
        metrics.count("days_written")
        self.days_written += 1

    def _write_sessions(self, subject: str, day: Day, logs: Sequence[Log]) -> None:
        if not (jobs := [job for job in self._jobs if any(log.placement in job.placements for log in logs)]):
            return
        study = self.live.study
        store = self._store.made_with(settings=study.settings.model_dump(mode="json"))
        sessions = inbox_sessions(self._inbox, logs, day, study, subject)
        for job in jobs:
            for session in sessions:
                if session.has_any(job.placements):
                    analyse_session(session, job, study, store, f"{PACKETS_PART}/{day.name}/{session.name}")
            summarise_subject((subject, ()), job, study, store)


def _day(name: str, timezone: str) -> Day:
    return Day(recording=name[:-1]) if name.endswith("/") else Day.on(date.fromisoformat(name), timezone)
