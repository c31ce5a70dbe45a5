"""Packets as recordings, for the jobs that take a recording whole."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from stridebeam.methods.signal.overlap import merge_unordered
from stridebeam.schemas.days import Day, days_seeing
from stridebeam.schemas.packets import FILE_OPTION, ORIGIN_OPTION, Packet
from stridebeam.schemas.people import Exclusion
from stridebeam.schemas.problems import Report
from stridebeam.schemas.samples import US, Samples, join_samples
from stridebeam.schemas.table import Row, Table
from stridebeam.schemas.windows import DAY_MARGIN_S, HOUR_S
from stridebeam.store.inbox import Log, read_packets
from stridebeam.study.folder import Study
from stridebeam.study.sessions import Session
from stridebeam.study.sources import Source

# A recording with samples this near to a midnight, on its far side, is taken to run through it.
_RUNS_ON_S = 60


@dataclass(frozen=True)
class InboxSession(Session):
    """A day's packets of one recording. `day` may reach past its midnights."""

    logs: Sequence[Log] = ()
    day: Day = field(default_factory=Day)
    given: Mapping[str, str] = field(default_factory=dict)

    @property
    def options(self) -> dict[str, str]:
        return dict(self.given)

    def pieces(self, placement: str, report: Report) -> Iterator[Samples]:
        for hour in sorted({log.start_s // HOUR_S for log in self.logs}):
            paths = (log.path for log in self.logs if (log.placement, log.start_s // HOUR_S) == (placement, hour))
            session_samples = [
                packet.samples for packet in read_packets(paths) if _session_name(packet, self.day) == self.name
            ]
            if session_samples and len(piece := _within(merge_unordered(session_samples), hour, self.day)):
                yield piece

    def read(self, placement: str, report: Report, *, every_column: bool = False) -> Samples:
        return join_samples(list(self.pieces(placement, report)))

    @cached_property
    def _origin_us(self) -> int | None:
        if not self.day.date:
            return None
        origin = self.given.get(ORIGIN_OPTION, "")
        return int(origin) if origin.isdecimal() else 0


def logs_by_day(logs: Sequence[Log], timezone: str) -> dict[Day, list[Log]]:
    """The logs of each day and of its margins.

    A log's whole hour decides, so that the lists have the same sizes once it is a pack.
    """
    days: dict[Day, list[Log]] = {}
    for log in logs:
        start_s = log.start_s // HOUR_S * HOUR_S
        for day in days_seeing(start_s, start_s + HOUR_S, timezone, log.recording):
            days.setdefault(day, []).append(log)
    return days


def inbox_sessions(logs: Sequence[Log], day: Day, study: Study, subject: str) -> list[InboxSession]:
    """The recordings with samples on a day. One that runs through a midnight also gets the margin beyond it."""
    placements: dict[str, dict[str, tuple[Source, ...]]] = {}
    options: dict[str, dict[str, str]] = {}
    past_midnights: set[tuple[str, float]] = set()
    for log in logs:
        for packet in read_packets([log.path]):
            name = _session_name(packet, day)
            if len(_within(packet.samples, log.start_s // HOUR_S, day)):
                placements.setdefault(name, {})[log.placement] = (Source(f"packets of {log.placement}", ""),)
                options.setdefault(name, {}).update(item for item in packet.options.items() if item[0] != FILE_OPTION)
            for midnight_s, from_s in (
                ((day.start_s, day.start_s - _RUNS_ON_S), (day.end_s, day.end_s)) if day.date else ()
            ):
                if len(packet.samples.between(int(from_s) * US, int(from_s + _RUNS_ON_S) * US)):
                    past_midnights.add((name, midnight_s))

    def widened(name: str) -> Day:
        before_s, after_s = (DAY_MARGIN_S * ((name, edge) in past_midnights) for edge in (day.start_s, day.end_s))
        return replace(day, start_s=day.start_s - before_s, end_s=day.end_s + after_s)

    person = study.subject(subject)
    return [
        InboxSession(
            study.folder, person, name, placements[name], study.settings, None, logs, widened(name), options[name]
        )
        for name in sorted(placements)
    ]


def rows_of_day(tables: Mapping[Table, Iterable[Row]], session: InboxSession, day: Day) -> dict[Table, list[Row]]:
    """Of a session's rows, those that begin on the day. Rows without a time go to the day on which it began."""

    def is_of_day(table: Table, row: Row) -> bool:
        if times_s := _times_s(table, row):
            return day.start_s <= times_s[0] < day.end_s
        return bool(row["date"] == day.date if row.get("date") else session.day.start_s == day.start_s)

    is_whole = session.day == day
    return {table: [row for row in rows if is_whole or is_of_day(table, row)] for table, rows in tables.items()}


def outside_exclusions(
    tables: Mapping[Table, Sequence[Row]], exclusions: Sequence[Exclusion]
) -> dict[Table, Sequence[Row]]:
    """One recording's rows, by table, without those that one subject's exclusions touch.

    A row with no time or date sums up the recording, so it goes with any other.
    """
    if not exclusions:
        return dict(tables)
    verdicts = {table: [_is_excluded(table, row, exclusions) for row in rows] for table, rows in tables.items()}
    if not any(map(any, verdicts.values())):
        return dict(tables)
    return {
        table: [row for row, verdict in zip(rows, verdicts[table], strict=True) if verdict is False]
        for table, rows in tables.items()
    }


def _is_excluded(table: Table, row: Row, exclusions: Sequence[Exclusion]) -> bool | None:
    """None for a row that says nothing of its time, unless the whole subject is excluded."""
    if times_s := _times_s(table, row):
        spans = filter(None, (exclusion.span_s(row["timezone"]) for exclusion in exclusions))
        return any(start_s <= max(times_s) and min(times_s) < end_s for start_s, end_s in spans)
    date = row.get("date") or ""
    return any(exclusion.covers_day(date) for exclusion in exclusions) or (False if date else None)


def _times_s(table: Table, row: Row) -> list[float]:
    """The row's Unix times, in the order of its columns."""
    times = (row.get(column.name) for column in table.columns if column.kind == "time" and row.get("timezone"))
    return [time_s for time_s in times if time_s is not None and math.isfinite(time_s)]


def _within(samples: Samples, hour: int, day: Day) -> Samples:
    start_s = max(hour * HOUR_S, day.start_s)
    end_s = min((hour + 1) * HOUR_S, day.end_s)
    return samples.between(int(start_s) * US, int(end_s) * US)


def _session_name(packet: Packet, day: Day) -> str:
    return packet.recording or day.date
