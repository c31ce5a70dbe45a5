"""Closes the days that are done and expect no more data.

Such a day loses its provisional mark, and the logs of its packets are compacted into packs. After
`stream.keep_samples_days` it is sealed: its packs are deleted, and it is never analysed again.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from stridebeam.io import files
from stridebeam.rounds.plan import DayPlan, HourKey, SubjectPlan, days_near
from stridebeam.schemas.codes.stream import DAY_KEPT
from stridebeam.schemas.day_entry import DayEntry
from stridebeam.schemas.days import Day, days_seeing
from stridebeam.schemas.problems import Problem
from stridebeam.schemas.windows import HOUR_S, LONG_VIEW_S
from stridebeam.store.inbox import Inbox, Log
from stridebeam.store.ledger import DayUpdate, Ledger

# A sensor that uploads a backlog is given this long to finish an hour, which is then compacted only once.
_SETTLED_AFTER_S = 3600
_DAY_S = 86_400


def close_days(plan: SubjectPlan, ledger: Ledger, done: Mapping[str, DayEntry]) -> None:
    """Close those of a plan's days that can be closed. `done` has the entries of the days that need no analysis."""
    entries = dict(done)
    for one in plan.days:
        if (entry := done.get(one.day.name)) and not one.entry.provisional:
            entries[one.day.name] = replace(entry, provisional=False, sealed=entry.sealed or _has_expired(one, plan))
    ledger.write({name: DayUpdate(entry, None) for name, entry in entries.items() if entry != done[name]})
    if plan.changes.days is not None:
        return

    planned = {one.day.name for one in plan.days}
    for key, logs in _by_hour(plan.logs).items():
        days = days_near(key.recording, key.hour, plan.analysis.subject.timezone)
        seeing = [entries.get(day.name) for day in days if day.name in planned or day.name in entries]
        are_sealed = seeing and all(entry and entry.sealed for entry in seeing)
        if key in plan.hours and are_sealed and not _is_any_excluded(days, plan):
            for log in (log for log in logs if log.is_pack):
                files.remove(log.path)
        elif len(logs) > 1 or not logs[0].is_pack:
            is_settled = max(log.modified_s for log in logs) < plan.changes.now_s - _SETTLED_AFTER_S
            is_past = bool(key.recording) or days[-1].end_s + LONG_VIEW_S < plan.changes.now_s
            # A day that is due is about to read the logs.
            if is_settled and is_past and all(entry and not entry.sealed for entry in seeing):
                Inbox(ledger.store, ledger.subject).compact(logs)


def late_packets(plan: SubjectPlan, stored: Mapping[str, DayEntry]) -> Iterator[Problem]:
    """A problem for each sealed day for which packets have come since."""
    for one in plan.days:
        logs = (log for key in one.hours for log in plan.hours[key].logs)
        is_late = any(one.day.start_s <= log.start_s < one.day.end_s and not log.is_pack for log in logs)
        if is_late and stored.get(one.day.name, DayEntry()).sealed:
            yield DAY_KEPT.problem(
                "Packets came after the day's other samples had been deleted.",
                remedy="Raise `keep_samples_days`, so that later days can wait for their packets.",
                subject=plan.changes.subject,
                date=one.day.date,
            )


def _has_expired(one: DayPlan, plan: SubjectPlan) -> bool:
    """Whether the day's packets are old enough to delete. Only packs are, so a packet that comes meanwhile stays."""
    keep_days = plan.analysis.settings.stream.keep_samples_days
    logs = [log for key in one.hours for log in plan.hours[key].logs]
    seen = days_seeing(one.day.start_s, one.day.end_s, one.day.timezone, one.day.recording)
    if not keep_days or not logs or not all(log.is_pack for log in logs) or _is_any_excluded(seen, plan):
        return False
    return max(log.modified_s for log in logs) < plan.changes.now_s - keep_days * _DAY_S


def _is_any_excluded(days: Sequence[Day], plan: SubjectPlan) -> bool:
    """Excluded samples are in no result, so they stay for as long as the exclusion may be taken back."""
    return any(exclusion.touches_day(day.date) for exclusion in plan.changes.exclusions for day in days)


def _by_hour(logs: tuple[Log, ...]) -> dict[HourKey, list[Log]]:
    hours: dict[HourKey, list[Log]] = {}
    for log in logs:
        hours.setdefault(HourKey(log.recording, log.start_s // HOUR_S, log.placement), []).append(log)
    return hours
