"""Packets as recordings, for the jobs that take a recording whole."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from stridebeam.io.staging.inbox import Log, read_packets
from stridebeam.io.study.folder import Study
from stridebeam.io.study.sessions import Session
from stridebeam.io.study.sources import Source
from stridebeam.methods.signal.overlap import merge_unordered
from stridebeam.schemas.days import Day
from stridebeam.schemas.packets import FILE_OPTION, ORIGIN_OPTION, Packet
from stridebeam.schemas.people import Exclusion
from stridebeam.schemas.problems import Report
from stridebeam.schemas.samples import US, Samples, join_samples
from stridebeam.schemas.table import Row, Table
from stridebeam.schemas.windows import HOUR_S, WINDOW_S


@dataclass(frozen=True)
class InboxSession(Session):
    """A day's packets of one recording."""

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
    """A log's whole hour decides, so that the lists have the same sizes once it is a pack."""
    days: dict[Day, list[Log]] = {}
    for log in logs:
        start_s = log.start_s // HOUR_S * HOUR_S
        ends = {Day.at(time_s, timezone) for time_s in (start_s, start_s + HOUR_S - WINDOW_S)}
        for day in [Day(recording=log.recording)] if log.recording else ends:
            days.setdefault(day, []).append(log)
    return days


def inbox_sessions(logs: Sequence[Log], day: Day, study: Study, subject: str) -> list[InboxSession]:
    placements: dict[str, dict[str, tuple[Source, ...]]] = {}
    options: dict[str, dict[str, str]] = {}
    for log in logs:
        for packet in read_packets([log.path]):
            if len(_within(packet.samples, log.start_s // HOUR_S, day)):
                name = _session_name(packet, day)
                placements.setdefault(name, {})[log.placement] = (Source(f"packets of {log.placement}", ""),)
                options.setdefault(name, {}).update(item for item in packet.options.items() if item[0] != FILE_OPTION)
    person = study.subject(subject)
    return [
        InboxSession(study.folder, person, name, placements[name], study.settings, None, logs, day, options[name])
        for name in sorted(placements)
    ]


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
    times = (row.get(column.name) for column in table.columns if column.kind == "time" and row.get("timezone"))
    if times_s := [time_s for time_s in times if time_s is not None and math.isfinite(time_s)]:
        spans = filter(None, (exclusion.span_s(row["timezone"]) for exclusion in exclusions))
        return any(start_s <= max(times_s) and min(times_s) < end_s for start_s, end_s in spans)
    date = row.get("date") or ""
    return any(exclusion.covers_day(date) for exclusion in exclusions) or (False if date else None)


def _within(samples: Samples, hour: int, day: Day) -> Samples:
    start_s = max(hour * HOUR_S, day.start_s)
    end_s = min((hour + 1) * HOUR_S, day.end_s)
    return samples.between(int(start_s) * US, int(end_s) * US)


def _session_name(packet: Packet, day: Day) -> str:
    return packet.recording or day.date
