"""Decides which of a subject's days are due for analysis, and gives the hours that they need."""

import logging
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from stridebeam.io import files
from stridebeam.io.fingerprint import fingerprint
from stridebeam.methods.sensors.lending import dates_in_reach
from stridebeam.rounds.closing import PLANNING, settle_days
from stridebeam.rounds.ingest import ingest_again
from stridebeam.rounds.plan import DayPlan, HourKey, SubjectPlan, hours_reached, plan_days
from stridebeam.rounds.results import KeptHours
from stridebeam.rounds.so_far import KeptDays, quick_digest
from stridebeam.schemas.day_entry import DayEntry
from stridebeam.schemas.hours import SensorHour
from stridebeam.schemas.problems import InputError
from stridebeam.schemas.routes import Route, Segment, WantedDay
from stridebeam.schemas.samples import US
from stridebeam.schemas.table import Row
from stridebeam.schemas.tables.trial import CALIBRATIONS
from stridebeam.schemas.windows import HOUR_S
from stridebeam.store.hiding import hide_excluded_days
from stridebeam.store.ledger import INPUT_JOB, Ledger
from stridebeam.store.news import Changes, Job
from stridebeam.store.spool import Placed, Spool
from stridebeam.store.tables import Partition
from stridebeam.study.cohort import study_analysis

_log = logging.getLogger(__name__)
DueDay = tuple[WantedDay, tuple[HourKey, ...]]


@dataclass(frozen=True)
class Work:
    """A subject's due days.

    Attributes:
        days: each with the hours to load for it.
        routes: each of those hours, ready to load.
        scratch: the files that can be deleted once the days are written.
        borrows: a stored day of the subject's wants other days' rests, so it may be due once these are written.
    """

    changes: Changes
    days: tuple[DueDay, ...] = ()
    routes: Mapping[HourKey, SensorHour] = field(default_factory=dict)
    scratch: frozenset[str] = frozenset()
    borrows: bool = False

    def hours(self, days: Sequence[DueDay]) -> Iterator[SensorHour]:
        """Each hour that some of the due days need, once, with those days."""
        wanted_by: dict[HourKey, list[WantedDay]] = {}
        for wanted, keys in days:
            for key in keys:
                wanted_by.setdefault(key, []).append(wanted)
        return (replace(self.routes[key], wanted=tuple(wanted_by[key])) for key in sorted(wanted_by))

    def clear_scratch(self) -> None:
        for path in self.scratch:
            files.remove(path)


def find_work(changes: Changes, job: Job, counts: Counter[str]) -> Work:
    """The days that are not done. The others are settled on the way: see `settle_days`.

    A day is done if the digest of its samples, settings, models and methods is the stored one, and its files exist.

    Args:
        changes: one subject's, once their samples are ingested.
        job: the store, and whether the run is live or forced.
        counts: the numbers of days and files are added to it.
    """
    subject = changes.subject
    try:
        analysis = study_analysis(changes.study, subject)
    except InputError as error:
        problem = replace(
            error.problem, subject=subject, message=f"{error.problem.message} {subject} was not analysed."
        )
        job.store.update_problems(Partition(subject, INPUT_JOB, PLANNING), [problem])
        return Work(changes)
    plan = plan_days(changes, analysis, job)
    ledger = Ledger(job.store, subject, job.run)
    hidden: dict[str, DayEntry] = {}
    if changes.days is None or changes.exclusions:
        hidden, newly_hidden = hide_excluded_days(ledger, changes.exclusions, has_the_files=job.lists_files)
        counts["days_removed"] += newly_hidden
    stored = ledger.days()
    unchanged = {one.day.name: stored[one.day.name] for one in plan.days if _is_unchanged(one, plan, stored, job)}
    sealed = {name: entry for name, entry in stored.items() if entry.sealed}
    done = ledger.complete(unchanged) | sealed.keys() | hidden.keys()
    due = [one for one in plan.days if one.day.name not in done]

    spool = Spool(job.scratch_of(subject, "files"), subject)
    if (ingested := ingest_again(plan.files_of(due), plan.catalogue, spool, counts)) is None:
        return find_work(changes, job, counts)
    placed, out_of_reach = ingested
    # Analysing such a day now would replace it by one that is made from fewer samples.
    is_unlisted = not plan.catalogue.entries and not job.lists_files
    unreadable = [
        one
        for one in due
        if plan.files_of([one]) & out_of_reach or (is_unlisted and stored.get(one.day.name, DayEntry()).has_files)
    ]
    due = [one for one in due if one not in unreadable]
    counts["days_removed"] += settle_days(plan, job, stored, done, hidden.keys(), unreadable)
    counts["subjects"] += bool(plan.days)
    counts["undated"] += sum(not one.day.date for one in plan.days)
    counts["days_unchanged"] += len(plan.days) - len(due)
    _log.info("%s: %d of %d days are due.", subject, len(due), len(plan.days))

    # A live job keeps an open day's samples and results for its next update.
    still_open = [one for one in plan.days if one.entry.provisional and job.live]
    kept = KeptHours(plan, job, {key for one in still_open for key in one.hours})
    kept_days = KeptDays(plan, job, still_open)
    scratch = kept.outdated() | kept_days.outdated()
    if changes.days is None:
        scratch |= spool.paths() - spool.paths_of(plan.files_of(still_open))
    shortened = (kept_days.shortened(one, _wanted(one, plan, stored, job)) for one in due)
    days = tuple(kept.without_kept(*day) for day in shortened)
    routes = _routes(plan, {key for _, keys in days for key in keys}, placed, kept)
    work = Work(changes, days, routes, frozenset(scratch), bool(due) and any(one.lenders for one in stored.values()))
    counts["days_borrowing"] += work.borrows
    if not due:
        work.clear_scratch()
    return work


def _is_unchanged(one: DayPlan, plan: SubjectPlan, stored: Mapping[str, DayEntry], job: Job) -> bool:
    entry = stored.get(one.day.name)
    is_flowing = one.entry.provisional and not plan.changes.quiet
    digests = (one.entry.digest, quick_digest(one.entry.digest)) if is_flowing else (one.entry.digest,)
    if job.force or entry is None or entry.digest not in digests:
        return False
    return not _may_borrow(one, plan, entry) or entry.lenders == _digest(_rests_in_reach(one, plan, job))


def _may_borrow(one: DayPlan, plan: SubjectPlan, stored: DayEntry) -> bool:
    """Whether the stored day wanted other days' rests. While its samples flow, it does without."""
    return bool(stored.lenders) and (plan.changes.quiet or not one.entry.provisional)


def _rests_in_reach(one: DayPlan, plan: SubjectPlan, job: Job) -> tuple[Row, ...]:
    return tuple(Ledger(job.store, plan.changes.subject).rows(CALIBRATIONS, dates_in_reach(one.day.date)))


def _digest(rests: Sequence[Row]) -> str:
    return fingerprint([(row["date"], row["placement"], row["rests"].hex()) for row in rests])


def _wanted(one: DayPlan, plan: SubjectPlan, stored: Mapping[str, DayEntry], job: Job) -> WantedDay:
    before = stored.get(one.day.name, DayEntry())
    lent = _rests_in_reach(one, plan, job) if _may_borrow(one, plan, before) else ()
    return WantedDay(one.day, one.test, lent, replace(one.entry, lenders=_digest(lent)), before.age)


def _routes(
    plan: SubjectPlan, keys: set[HourKey], placed: Sequence[Placed], kept: KeptHours
) -> dict[HourKey, SensorHour]:
    segments: dict[HourKey, list[Segment]] = {}
    for sensor, segment in placed:
        for number in hours_reached(segment.first_us / US, segment.last_us / US):
            segments.setdefault(HourKey(sensor.recording, number, sensor.placement), []).append(segment)
    routes = {}
    for key in keys:
        hour = plan.hours[key]
        logs = tuple(log.path for log in hour.logs)
        route = Route(tuple(segments.get(key, ())), logs, hour.excluded_s, hour.excluded_files, kept.keeping(key))
        span_s = (key.hour * HOUR_S, hour.end_s(key))
        routes[key] = SensorHour(plan.analysis, key.placement, key.recording, *span_s, route=route)
    return routes
