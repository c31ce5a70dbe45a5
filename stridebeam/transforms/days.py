"""From sensors' hours to a subject's local days, and from there to the store."""

import logging
import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import apache_beam as beam

from stridebeam.io import files
from stridebeam.methods.findings import epochs_alone
from stridebeam.methods.outcomes.clinic import with_test
from stridebeam.methods.outcomes.day import summarise_day
from stridebeam.methods.sensors.lending import lent_to, wants_rests
from stridebeam.methods.sensors.review import LentRests
from stridebeam.readers.stamps import PLAUSIBLE_US
from stridebeam.rounds.load import result_of
from stridebeam.schemas.day_entry import DayEntry
from stridebeam.schemas.day_result import DayResult, WrittenDay
from stridebeam.schemas.days import week_of
from stridebeam.schemas.hours import SensorHour
from stridebeam.schemas.people import Subject
from stridebeam.schemas.samples import US
from stridebeam.schemas.table import Row
from stridebeam.schemas.tables.trial import CALIBRATIONS
from stridebeam.schemas.tickets import Ticket
from stridebeam.schemas.windows import DAY_MARGIN_S, WindowResult
from stridebeam.store.blinding import begin_blinding
from stridebeam.store.ledger import DayUpdate, Ledger
from stridebeam.store.lists import enrol
from stridebeam.store.tables import Store
from stridebeam.store.withdrawn import Withdrawn
from stridebeam.study.cohort import Cohort, provenance
from stridebeam.transforms import metrics
from stridebeam.transforms.hours import as_planned, with_cohort
from stridebeam.transforms.steps import Function, Part, StepFn, gather, step

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _HourOfDay:
    """An hour without its samples, and with one day's ticket. `result` is None if its samples had been moved."""

    hour: SensorHour
    result: WindowResult | None


@dataclass(frozen=True)
class _DayOfPlan:
    """What the end of a plan needs of a day: its ticket, its `calibrations`, and its hours if it wants rests."""

    ticket: Ticket
    rests: tuple[Row, ...]
    hours: tuple[_HourOfDay, ...]


class SummariseDays(beam.PTransform):
    """SensorHour → DayResult: reviews the sensors, forms bouts and works out each local day's outcomes.

    A stage of analysis that has not run yet runs here. `cohort` is by default that of the stage before.
    """

    def __init__(self, cohort: Cohort | None = None) -> None:
        super().__init__()
        self._cohort = cohort

    def expand(self, hours: beam.PCollection) -> beam.PCollection:
        parts = step(hours, "reduce_hours", _for_its_days, self._cohort, gives=tuple[str, Part])
        if hours in as_planned:
            summaries = gather(parts, "summarise_days", _summarise, gives=tuple[str, Part])
            days = gather(summaries, "end_plans", _end_plan, gives=DayResult)
        else:  # a user's own step may have dropped or added hours, so only the end of the input closes a day
            groups = parts | beam.WindowInto(beam.window.GlobalWindows()) | beam.GroupByKey()
            summaries = step(groups, "summarise_days", _of_group, _summarise, gives=tuple[str, Part])
            plans = summaries | "by_subject" >> beam.GroupByKey()
            days = step(plans, "end_plans", _of_group, _end_plan, gives=DayResult)
        return step(days, "keep_days", _if_wanted, gives=DayResult)


def _for_its_days(hour: SensorHour, cohort: Cohort | None) -> Iterator[tuple[str, Part]]:
    """Reduce an hour to its result, and send that to each day whose ticket it carries."""
    hour = with_cohort(hour, cohort)
    result = None if hour.route.lost else result_of(hour)
    for ticket in hour.route.tickets:
        bare = replace(hour, windows=(), problems=(), route=replace(hour.route, tickets=(ticket,), earlier=None))
        is_near = ticket.day.start_s - DAY_MARGIN_S < hour.end_s and hour.start_s < ticket.day.end_s + DAY_MARGIN_S
        seen = result if is_near or result is None else replace(result, findings=epochs_alone(result.findings))
        yield f"{hour.subject}, {ticket.day.name}", Part(ticket.plan, ticket.parts, _HourOfDay(bare, seen))


def _of_group(group: tuple[str, Iterable[Part]], function: Function) -> Iterable[Any]:
    return function([part.value for part in group[1]])


def _summarise(hours: Sequence[_HourOfDay]) -> Iterator[tuple[str, Part]]:
    """A day goes on at once, unless it wants other days' rests for a calibration and so waits for its plan's end."""
    day = _day_of(hours, {})
    (ticket,) = hours[0].hour.route.tickets
    rests = tuple(day.tables.get(CALIBRATIONS.name, ()))
    waits = wants_rests(rests)
    if not waits:
        yield day.subject, Part(f"{ticket.plan} {day.day.name}", 1, day)
    yield day.subject, Part(ticket.plan, ticket.days, _DayOfPlan(ticket, rests, tuple(hours) if waits else ()))


def _day_of(hours: Sequence[_HourOfDay], lent: LentRests) -> DayResult:
    """One day from all its hours. If the samples of any were moved meanwhile, the day comes back without tables."""
    first = hours[0].hour
    (ticket,) = first.route.tickets
    day = DayResult(first.subject, ticket.day, {})
    if all(hour.result for hour in hours):
        day = summarise_day((hour.result for hour in hours if hour.result), ticket.day, first.analysis, lent)
    if not wants_rests(day.tables.get(CALIBRATIONS.name, ())):
        ticket = replace(ticket, entry=replace(ticket.entry, lenders=""))
    if ticket.test:
        is_dated = first.start_s * US >= PLAUSIBLE_US[0]
        day = with_test(day, *ticket.test, first.analysis.subject.timezone if is_dated else "")
    return replace(day, _analysis=first.analysis, _ticket=ticket)


def _end_plan(parts: Sequence[DayResult | _DayOfPlan]) -> Iterator[DayResult]:
    """Pass on the finished days. Of a whole plan, delete the scratch files and sum up the days that have waited."""
    yield from (part for part in parts if isinstance(part, DayResult))
    days = [part for part in parts if isinstance(part, _DayOfPlan)]
    for path in {path for day in days for path in day.ticket.scratch}:
        files.remove(path)
    rests = [row for day in days for row in (*day.rests, *day.ticket.stored_rests)]
    yield from (_day_of(day.hours, lent_to(day.ticket.day.date, rests)) for day in days if day.hours)


def _if_wanted(day: DayResult) -> Iterator[DayResult]:
    """Pass on the days that are to be written."""
    if not day.tables:
        _log.warning("The samples of %s, %s were moved meanwhile. The day is put off.", day.subject, day.day.name)
        metrics.count("days_put_off")
    elif day._ticket and day._ticket.entry.digest:  # a planned day without rows is still noted as done
        yield day
    elif any(day.tables.values()):  # a user's own steps get plain lists
        yield replace(day, tables={name: list(rows) for name, rows in day.tables.items()})


class WriteDays(beam.PTransform):
    """DayResult → WrittenDay: replaces each day in the store at `out`, where `export` and `report` find it.

    `cohort` gives the subject's row in `subjects` and what the day was made with: by default as it was analysed.
    """

    def __init__(self, out: str | os.PathLike[str], cohort: Cohort | None = None) -> None:
        super().__init__()
        self._out = out
        self._cohort = cohort

    def expand(self, days: beam.PCollection) -> beam.PCollection:
        write = _Write(days.pipeline, self._out, self._cohort)
        days = days if days.windowing.is_default() else days | beam.WindowInto(beam.window.GlobalWindows())
        return days | "write_days" >> beam.ParDo(write).with_output_types(WrittenDay)


class _Write(StepFn):
    """Holds encoded days back while others of their week follow, so that the week's files are written once."""

    def __init__(self, pipeline: beam.Pipeline, out: str | os.PathLike[str], cohort: Cohort | None) -> None:
        super().__init__("write_days", _write_week, pipeline)
        self.configure_storage()
        self._store = Store.create(out)
        self._cohort = cohort
        self._withdrawn = Withdrawn.of(self._store)
        self._run = ""

    def start_bundle(self) -> None:
        self._week: tuple[str, str] | None = None
        self._held: list[tuple[WrittenDay, DayUpdate]] = []
        self._newcomer: Subject | None = None

    def process(self, day: DayResult) -> Any:
        if self._withdrawn.covers(day.subject, day.day.date):
            return
        if self._week != (week := (day.subject, week_of(day.day.name))):
            yield from self._flush()
        self._week = week
        ticket = day._ticket
        self._run = ticket.run if ticket else ""
        analysis = (
            day._analysis if day._analysis and not self._cohort else (self._cohort or Cohort()).analysis(day.subject)
        )
        notes = self._store.made_with(**provenance(analysis)).provenance
        if ticket and ticket.entry.digest:
            update = DayUpdate.of(ticket.entry, ticket.replaces, day.tables, notes)
        else:
            update = DayUpdate.of(DayEntry(), None, day.tables, notes)
            self._newcomer = replace(analysis.subject, name=day.subject)
            if analysis.settings.trial.blinded:
                begin_blinding(self._store)
        rows = {name: len(rows) for name, rows in day.tables.items()}
        self._held.append((WrittenDay(day.subject, day.day, rows), update))
        if not (ticket and ticket.may_wait):
            yield from self._flush()

    def finish_bundle(self) -> Any:
        yield from map(beam.window.GlobalWindows.windowed_value, self._flush())

    def _flush(self) -> Iterator[WrittenDay]:
        held = self._held
        newcomer = self._newcomer
        self.start_bundle()
        if held:
            yield from self.call(held, newcomer, Ledger(self._store, held[0][0].subject, self._run))


def _write_week(
    days: Sequence[tuple[WrittenDay, DayUpdate]], newcomer: Subject | None, ledger: Ledger
) -> Iterator[WrittenDay]:
    if newcomer:
        enrol(ledger.store, [newcomer], only_new=True)
    ledger.write({written.day.name: update for written, update in days})
    for written, _ in days:
        _log.info("Wrote %s, %s.", written.subject, written.day.name)
        for table, count in written.rows.items():
            metrics.count_rows(table, count)
        yield written
