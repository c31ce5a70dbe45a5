"""Decides which days are due for analysis, and gives the hours that they need."""

import logging
import uuid
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import zip_longest

from stridebeam.io import files
from stridebeam.io.fingerprint import fingerprint
from stridebeam.methods.sensors.lending import dates_in_reach
from stridebeam.rounds.closing import close_days, late_packets
from stridebeam.rounds.plan import (
    DayPlan,
    SubjectPlan,
    plan_days,
    segments_by_hour,
    sensor_hour,
    tickets_by_hour,
)
from stridebeam.rounds.results import KeptHours
from stridebeam.schemas.codes.stream import CLOCK_AHEAD, DAY_DAMAGED, DAY_HIDDEN, DAY_KEPT
from stridebeam.schemas.day_entry import DayEntry
from stridebeam.schemas.days import AHEAD_S, Day, week_of
from stridebeam.schemas.hours import SensorHour
from stridebeam.schemas.problems import Problem
from stridebeam.schemas.table import Row
from stridebeam.schemas.tables.trial import CALIBRATIONS
from stridebeam.schemas.tickets import Route, Ticket
from stridebeam.schemas.windows import WINDOW_S
from stridebeam.store.catalogue import FileEntry
from stridebeam.store.hiding import hide_excluded_days
from stridebeam.store.ledger import INPUT_JOB, DayUpdate, Ledger
from stridebeam.store.news import Job
from stridebeam.store.spool import Placed, Spool
from stridebeam.store.tables import Partition

_log = logging.getLogger(__name__)
# The partition of a subject's problems that planning finds.
PLANNING = "days"
_DAY_S = 86_400
_NO_LENDERS = "none"
_NEW = DayEntry()


def due_hours(plan: SubjectPlan, job: Job, counts: Counter[str]) -> Iterator[SensorHour]:
    """The hours of the days that are not done, ready to load. Days whose samples are gone are removed.

    A day is done if the digest of its samples, settings, models and methods is the stored one, and its files exist.

    Args:
        plan: one subject's days.
        job: the store, and whether the run is live or forced.
        counts: the numbers of days and files are added to it.
    """
    subject = plan.changes.subject
    ledger = Ledger(job.store, subject, job.run)
    is_whole = plan.changes.days is None
    hidden: dict[str, DayEntry] = {}
    if is_whole or plan.changes.exclusions:
        hidden, newly_hidden = hide_excluded_days(ledger, plan.changes.exclusions, has_the_files=job.lists_files)
        counts["days_removed"] += newly_hidden
    stored = ledger.days()
    unchanged = {one.day.name: stored[one.day.name] for one in plan.days if _is_unchanged(one, plan, stored, job)}
    sealed = {name: entry for name, entry in stored.items() if entry.sealed}
    complete = ledger.complete(unchanged | sealed if is_whole else unchanged)
    done = complete | sealed.keys() | hidden.keys()
    due = [one for one in plan.days if one.day.name not in done]

    work = _HoursToAnalyse(plan, job, Spool(job.scratch_of(subject, "files"), subject))
    if not work.stage_again(due, counts):
        yield from due_hours(plan_days(plan.changes, plan.analysis, job), job, counts)
        return
    unreadable = [one for one in due if work.lacks_files(one, stored.get(one.day.name))]
    due = [one for one in due if one not in unreadable]
    counts["subjects"] += bool(plan.days)
    counts["undated"] += sum(not one.day.date for one in plan.days)
    counts["days_due"] += len(due)
    counts["days_unchanged"] += len(plan.days) - len(due)
    _log.info("%s: %d of %d days are due.", subject, len(due), len(plan.days))

    gone = _gone(plan, job, stored)
    counts["days_removed"] += len(gone)
    ledger.write({name: DayUpdate(None, stored[name].age, {}) for name in gone})
    close_days(plan, ledger, {name: entry for name, entry in stored.items() if name in done})
    damaged = _beyond_mending(ledger, {name: sealed[name] for name in sealed.keys() - complete if is_whole})
    if (problems := [*_problems(plan, unreadable, damaged, hidden), *late_packets(plan, stored)]) or is_whole:
        job.store.update_problems(Partition(subject, INPUT_JOB, PLANNING), problems, add=not is_whole)
    yield from work.hours(due, stored)


def _is_unchanged(one: DayPlan, plan: SubjectPlan, stored: Mapping[str, DayEntry], job: Job) -> bool:
    entry = stored.get(one.day.name)
    if job.force or entry is None or entry.digest != one.entry.digest:
        return False
    return not entry.lenders or entry.lenders == _lenders(one, plan, stored)


def _lenders(one: DayPlan, plan: SubjectPlan, stored: Mapping[str, DayEntry]) -> str:
    """A digest of the days from which this one may borrow rests. While samples flow, a day does without."""
    if not one.day.date or (one.entry.provisional and not plan.changes.quiet):
        return _NO_LENDERS
    digests = {name: entry.digest for name, entry in stored.items() if entry.sealed or plan.changes.days is not None}
    digests |= {
        other.day.name: other.entry.digest for other in plan.days if not stored.get(other.day.name, _NEW).sealed
    }
    return fingerprint([digests.get(date) for date in dates_in_reach(one.day.date)])


@dataclass
class _HoursToAnalyse:
    """Turns the days that are due into SensorHours with their routes.

    Attributes:
        placed: the staged segments that those days need.
        out_of_reach: the keys of files that are needed and cannot be read from here.
    """

    plan: SubjectPlan
    job: Job
    spool: Spool
    placed: list[Placed] = field(default_factory=list)
    out_of_reach: set[str] = field(default_factory=set)

    def stage_again(self, due: Sequence[DayPlan], counts: Counter[str]) -> bool:
        """Stage the unchanged files that the days need. False if one has changed, and the catalogue with it."""
        catalogue = self.plan.catalogue
        present = self.spool.paths()
        changed = {}
        for key in sorted(self._files_of(due)):
            entry = catalogue.entries[key]
            staged = self.spool.staged(key)
            is_there = staged and {segment.path for _, segment in staged.segments} <= present
            if not (staged and is_there and staged.contents.shares == entry.contents.shares):
                item = entry.item
                staged = self.spool.stage(item, busy=entry.reading == "open") if item else None
                counts["files_read"] += 1
                if not item or not staged or not staged.contents.shares:
                    self.out_of_reach.add(key)
                    continue
                if staged.contents.shares != entry.contents.shares:
                    changed[key] = FileEntry.of(item, "", staged.contents, entry.reading)
            self.placed += staged.segments
        return not catalogue.update(catalogue.entries | changed)

    def lacks_files(self, plan: DayPlan, stored: DayEntry | None) -> bool:
        """Whether analysing the day now would replace it by one that is made from fewer samples."""
        is_unlisted = stored and stored.has_files and not self.plan.catalogue.entries and not self.job.lists_files
        return bool(is_unlisted or self._files_of([plan]) & self.out_of_reach)

    def hours(self, due: Sequence[DayPlan], stored: Mapping[str, DayEntry]) -> Iterator[SensorHour]:
        """Each hour that a due day needs, once, with the tickets of all the days that wait for it."""
        plan = self.plan
        still_open = [one for one in plan.days if one.entry.provisional and self.job.live]
        # A live job keeps an open day's samples and results for its next update.
        kept = KeptHours(plan, self.job, {key for one in still_open for key in one.hours})
        scratch = kept.outdated()
        if plan.changes.days is None:
            scratch |= self.spool.paths() - self.spool.paths_of(self._files_of(still_open))
        if not due:
            for path in scratch:
                files.remove(path)

        name = uuid.uuid4().hex
        tickets = []
        for one, following in zip_longest(due, due[1:]):
            parts = len(one.hours)
            replaces = stored.get(one.day.name, DayEntry()).age
            may_wait = bool(following and not self.job.live and week_of(following.day.name) == week_of(one.day.name))
            # One day's ticket is enough to say what to delete.
            to_delete = () if following else tuple(sorted(scratch))
            entry = replace(one.entry, lenders=_lenders(one, plan, stored))
            ticket = Ticket(
                one.day, name, parts, len(due), to_delete, entry, replaces, may_wait, one.test, self.job.run
            )
            tickets.append(ticket if following else replace(ticket, stored_rests=self._stored_rests(due, stored)))
        segments = segments_by_hour(self.placed)
        for key, waiting in tickets_by_hour(due, tickets).items():
            hour = plan.hours[key]
            route = Route(segments.get(key, ()), tuple(log.path for log in hour.logs), waiting, kept.keeping(key))
            route = replace(route, excluded_s=hour.excluded_s, excluded_files=hour.excluded_files)
            # The last log's margin is no window of its own.
            end_s = max(log.start_s for log in hour.logs) + WINDOW_S if hour.is_in_windows else None
            yield sensor_hour(plan.analysis, key, route, end_s)

    def _stored_rests(self, due: Sequence[DayPlan], stored: Mapping[str, DayEntry]) -> tuple[Row, ...]:
        borrowers = (one for one in due if one.day.date and (self.plan.changes.quiet or not one.entry.provisional))
        dates = {date for one in borrowers for date in dates_in_reach(one.day.date) if date in stored}
        dates -= {one.day.name for one in due}
        if self.plan.changes.days is None:  # the others are about to be removed
            dates -= set(_gone(self.plan, self.job, stored))
        return tuple(Ledger(self.job.store, self.plan.changes.subject).rows(CALIBRATIONS, dates))

    def _files_of(self, days: Sequence[DayPlan]) -> set[str]:
        return {file for one in days for key in one.hours for file in self.plan.hours[key].files}


def _beyond_mending(ledger: Ledger, sealed: Mapping[str, DayEntry]) -> set[str]:
    """Of sealed days whose files are damaged, those that have lost rows. The others can then be read again."""
    ledger.keep_what_is_whole(sealed)
    return sealed.keys() - ledger.complete(sealed)


def _gone(plan: SubjectPlan, job: Job, stored: Mapping[str, DayEntry]) -> list[str]:
    """The stored days that are excluded, whose files were removed, or whose samples now fall on another day."""
    if plan.changes.days is not None:
        return []
    gone = []
    for name in stored.keys() - {one.day.name for one in plan.days}:
        entry = stored[name]
        day = Day.named(name, plan.analysis.subject.timezone)
        # Results outlive an inbox that was cleared by hand.
        has_inbox = any(day.start_s - _DAY_S <= log.start_s < day.end_s + _DAY_S for log in plan.logs)
        files_are_gone = job.lists_files or not entry.has_files
        packets_are_gone = has_inbox if entry.has_packets else entry.has_files
        if plan.changes.is_excluded(day.date) or (files_are_gone and packets_are_gone and not entry.sealed):
            gone.append(name)
    return gone


def _problems(
    plan: SubjectPlan, unreadable: Sequence[DayPlan], damaged: Collection[str], hidden: Collection[str]
) -> Iterator[Problem]:
    """`damaged` and `hidden` are names of days."""
    subject = plan.changes.subject
    for day in (Day.named(name, "UTC") for name in sorted(damaged)):
        yield DAY_DAMAGED.problem("Some of the day's rows are lost.", subject=subject, date=day.date)
    for day in (Day.named(name, "UTC") for name in sorted(hidden)):
        if not plan.changes.is_excluded(day.date):
            yield DAY_HIDDEN.problem("The whole day is left out.", subject=subject, date=day.date)
    for one in unreadable:
        yield DAY_KEPT.problem("The day's files cannot be read from here.", subject=subject, date=one.day.date)
    for one in plan.days:
        if one.entry.has_packets and one.day.start_s > plan.changes.now_s + AHEAD_S:
            yield CLOCK_AHEAD.problem(f"There are samples dated {one.day.date}.", subject=subject, date=one.day.date)
