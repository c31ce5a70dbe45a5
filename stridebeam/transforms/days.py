"""From sensors' hours to a subject's local days, and from there to the store."""

import logging
import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import apache_beam as beam

from stridebeam.io import files
from stridebeam.io.batch.cohort import Cohort, provenance
from stridebeam.io.readers.stamps import PLAUSIBLE_US
from stridebeam.io.staging.ledger import DayUpdate, Ledger
from stridebeam.io.staging.load import load_new_windows, result_of
from stridebeam.io.store.blinding import begin_blinding
from stridebeam.io.store.tables import Store
from stridebeam.io.study.stored import enrol
from stridebeam.io.study.withdrawn import Withdrawn
from stridebeam.methods.outcomes.clinic import with_test
from stridebeam.methods.outcomes.day import summarise_day
from stridebeam.methods.sensors.calibration import Calibration
from stridebeam.schemas.day_result import DayResult, WrittenDay
from stridebeam.schemas.days import week_of
from stridebeam.schemas.hours import SensorHour
from stridebeam.schemas.people import Subject
from stridebeam.schemas.samples import US
from stridebeam.schemas.tickets import DayEntry
from stridebeam.schemas.windows import Findings, WindowResult
from stridebeam.transforms import metrics
from stridebeam.transforms.hours import as_planned, with_cohort
from stridebeam.transforms.steps import Part, StepFn, gather, step

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _HourOfDay:
    """An hour without its samples, and with one day's ticket. `result` is None if its samples had been moved."""

    hour: SensorHour
    result: WindowResult | None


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
            days = gather(parts, "summarise_days", _summarise, gives=DayResult)
        else:  # a user's own step may have dropped or added hours, so only the end of the input closes a day
            groups = parts | beam.WindowInto(beam.window.GlobalWindows()) | beam.GroupByKey()
            days = step(groups, "summarise_days", _summarise_group, gives=DayResult)
        of_plans = step(days, "count_days", _for_its_plan, gives=tuple[str, Part])
        gather(of_plans, "clear_scratch", _clear_scratch, gives=int)
        return step(days, "keep_days", _if_wanted, gives=DayResult)


def _for_its_days(hour: SensorHour, cohort: Cohort | None) -> Iterator[tuple[str, Part]]:
    """Reduce an hour to its result, and send that to each day whose ticket it carries."""
    hour = with_cohort(hour, cohort)
    result = None if hour.route.lost else result_of(hour)
    for ticket in hour.route.tickets:
        bare = replace(hour, windows=(), problems=(), route=replace(hour.route, tickets=(ticket,), earlier=None))
        yield f"{hour.subject}, {ticket.day.name}", Part(ticket.plan, ticket.parts, _HourOfDay(bare, result))


def _summarise_group(group: tuple[str, Iterable[Part]]) -> Iterator[DayResult]:
    return _summarise([part.value for part in group[1]])


def _summarise(parts: Sequence[_HourOfDay]) -> Iterator[DayResult]:
    """One day from all its hours. If the samples of any were moved meanwhile, the day comes back without tables."""
    hours = {(part.hour.placement, part.hour.start_s): part.hour for part in parts}
    first = parts[0].hour
    (ticket,) = first.route.tickets

    def reanalyse(result: WindowResult, calibration: Calibration) -> Findings:
        return result_of(load_new_windows(hours[result.placement, result.start_s], calibration), calibration).findings

    day = DayResult(first.subject, ticket.day, {})
    try:
        if all(part.result for part in parts):
            day = summarise_day((part.result for part in parts if part.result), ticket.day, first.analysis, reanalyse)
    except FileNotFoundError:
        if not ticket.entry.digest:
            raise
    if ticket.test:
        is_dated = first.start_s * US >= PLAUSIBLE_US[0]
        day = with_test(day, *ticket.test, first.analysis.subject.timezone if is_dated else "")
    yield replace(day, _analysis=first.analysis, _ticket=ticket)


def _for_its_plan(day: DayResult) -> Iterator[tuple[str, Part]]:
    """Count a day as summarised. When all the days of its plan are, their scratch files can be deleted."""
    if ticket := day._ticket:
        yield day.subject, Part(ticket.plan, ticket.days, ticket.scratch)


def _clear_scratch(lists: Sequence[tuple[str, ...]]) -> Iterator[int]:
    paths = {path for day_paths in lists for path in day_paths}
    for path in paths:
        files.remove(path)
    yield len(paths)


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
