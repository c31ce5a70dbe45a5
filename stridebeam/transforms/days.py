"""From sensors' hours to a subject's local days, and from there to the store."""

import logging
import os
import uuid
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import apache_beam as beam
from apache_beam.utils.windowed_value import PaneInfoTiming

from stridebeam.methods.findings import epochs_alone
from stridebeam.methods.outcomes.clinic import with_test
from stridebeam.methods.sensors.lending import wants_rests
from stridebeam.methods.window import window_result
from stridebeam.readers.stamps import PLAUSIBLE_US
from stridebeam.rounds.results import PARKED, read_kept, write_kept
from stridebeam.rounds.so_far import summarise_wanted
from stridebeam.schemas.day_entry import DayEntry
from stridebeam.schemas.day_result import DayResult, WrittenDay
from stridebeam.schemas.days import Day, days_seeing, week_of
from stridebeam.schemas.hours import SensorHour
from stridebeam.schemas.people import Subject
from stridebeam.schemas.routes import KeptFile, WantedDay
from stridebeam.schemas.samples import US
from stridebeam.schemas.tables.trial import CALIBRATIONS, DAILY
from stridebeam.schemas.windows import DAY_MARGIN_S, LONG_VIEW_S, MARGIN_S, Analysis, WindowResult
from stridebeam.store.blinding import begin_blinding
from stridebeam.store.ledger import DayUpdate, Ledger
from stridebeam.store.lists import enrol
from stridebeam.store.news import Job
from stridebeam.store.tables import Store
from stridebeam.store.withdrawn import Withdrawn
from stridebeam.study.cohort import Cohort, provenance
from stridebeam.study.own_outcomes import with_own_outcomes
from stridebeam.transforms import metrics
from stridebeam.transforms.coders import register
from stridebeam.transforms.stages import with_cohort
from stridebeam.transforms.steps import StepFn, step
from stridebeam.transforms.windows import A_DAY, Lateness, LocalDays, firing, seconds_of

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _HourOfDay:
    """What one day needs of a SensorHour.

    Attributes:
        result: None if it waits in the file `parked`, or if the samples were moved before they could be loaded.
    """

    analysis: Analysis
    wanted: WantedDay
    result: WindowResult | None
    revision: int
    parked: KeptFile | None = None

    @property
    def day(self) -> Day:
        return self.wanted.day


@dataclass(frozen=True)
class _DayAlone:
    """A day as its own hours give it. It keeps those `hours` if a sensor wants other days' rests."""

    day: DayResult
    hours: tuple[_HourOfDay, ...]


_Group = tuple[tuple[str, str], Iterable[_HourOfDay]]
_KEYED = tuple[tuple[str, str], _HourOfDay]


class SummariseDays(beam.PTransform):
    """SensorHour → DayResult: reviews the sensors, forms bouts and works out each local day's outcomes.

    A stream gives a day early as each five minutes close, on time at its end, and again after late data and as its
    night goes on. The one with the highest `revision` is the day as bounded input gives it. What a stage that was left
    out would have found is empty.

    Args:
        cohort: by default that of the stage before.
        allowed_lateness: for a stream, as a timedelta or in seconds; by default that of the stage before.
    """

    def __init__(self, cohort: Cohort | None = None, *, allowed_lateness: Lateness | None = None) -> None:
        super().__init__()
        self._cohort = cohort
        self._lateness_s = None if allowed_lateness is None else seconds_of(allowed_lateness)

    def expand(self, hours: beam.PCollection) -> beam.PCollection:
        parts = step(hours, "reduce_hours", _for_its_days, self._cohort, gives=_KEYED)
        if hours.is_bounded:
            groups = parts | beam.WindowInto(beam.window.GlobalWindows()) | beam.GroupByKey()
            alone = step(groups, "summarise_days", _summarise_alone, gives=tuple[str, _DayAlone])
            return step(alone | "by_subject" >> beam.GroupByKey(), "lend_rests", _with_lent_rests, gives=DayResult)
        lateness_s = self._lateness_s
        if lateness_s is None:
            is_set = not hours.windowing.is_default()
            lateness_s = float(hours.windowing.allowed_lateness) if is_set else seconds_of(A_DAY)
        # The next morning still revises a day, and comes to its window as late data.
        days = firing(LocalDays(), lateness_s + LONG_VIEW_S, early=True)
        groups = step(parts, "time_hours", _within_its_day, gives=_KEYED) | days | beam.GroupByKey()
        return step(groups, "summarise_days", _summarise_firing, gives=DayResult, with_window=True)


class SummariseRound(beam.PTransform):
    """SensorHour → DayResult for the days that the hours were loaded for. They are grouped within their round.

    With `parking`, the hours' results wait in that job's scratch folder, since the local runner's shuffle needs five
    times its data in memory.
    """

    def __init__(self, parking: Job | None = None) -> None:
        super().__init__()
        self._parking = parking

    def expand(self, hours: beam.PCollection) -> beam.PCollection:
        groups = step(hours, "reduce_hours", _for_due_days, self._parking, gives=_KEYED) | beam.GroupByKey()
        return step(groups, "summarise_days", _summarise_due, gives=DayResult)


def _for_its_days(hour: SensorHour, cohort: Cohort | None) -> Iterator[tuple[tuple[str, str], _HourOfDay]]:
    """Reduce an hour to its result, and send that to each day that sees it."""
    hour = with_cohort(hour, cohort)
    result = None if hour.is_lost else window_result(hour)
    seeing = days_seeing(hour.start_s, hour.end_s, hour.analysis.subject.timezone, hour.recording)
    for wanted in hour.wanted or map(WantedDay, seeing):
        day = wanted.day
        is_near = day.start_s - DAY_MARGIN_S < hour.end_s and hour.start_s < day.end_s + DAY_MARGIN_S
        seen = result if is_near or result is None else replace(result, findings=epochs_alone(result.findings))
        yield (hour.subject, day.name), _HourOfDay(hour.analysis, wanted, seen, hour.revision)


def _for_due_days(hour: SensorHour, parking: Job | None) -> Iterator[tuple[tuple[str, str], _HourOfDay]]:
    for key, part in _for_its_days(hour, None):
        if parking and part.result:
            file = KeptFile(parking.scratch_of(hour.subject, PARKED, uuid.uuid4().hex), "")
            write_kept(file, part.result)
            part = replace(part, result=None, parked=file)
        yield key, part


def _within_its_day(keyed: tuple[tuple[str, str], _HourOfDay]) -> Iterator[Any]:
    """Stamp a result with the moment at which its window closes, or the nearest moment of its day."""
    part = keyed[1]
    start_s, end_s = LocalDays.span_s(part.day)
    closed_s = min(max(part.result.end_s if part.result else end_s, start_s), end_s) + MARGIN_S
    yield beam.window.TimestampedValue(keyed, closed_s - 0.001)


def _summarise(hours: Sequence[_HourOfDay], wanted: WantedDay | None = None) -> DayResult:
    """One day from the latest revision of each of its hours."""
    analysis = hours[0].analysis
    wanted = wanted or hours[0].wanted
    results = (hour.result for hour in sorted(hours, key=lambda hour: hour.revision) if hour.result)
    latest = list({(result.placement, result.start_s): result for result in results}.values())
    day = summarise_wanted(latest, wanted, analysis)
    if wanted.test:
        is_dated = latest[0].start_s * US >= PLAUSIBLE_US[0]
        day = with_test(day, *wanted.test, analysis.subject.timezone if is_dated else "")
    return replace(with_own_outcomes(day, analysis), _analysis=analysis, _wanted=wanted)


def _for_users(day: DayResult) -> list[DayResult]:
    """The day with plain lists of rows, unless it has none."""
    has_rows = any(day.tables.values())
    return [replace(day, tables={name: list(rows) for name, rows in day.tables.items()})] if has_rows else []


def _summarise_alone(group: _Group) -> Iterator[tuple[str, _DayAlone]]:
    hours = tuple(group[1])
    day = _summarise(hours)
    yield day.subject, _DayAlone(day, hours if wants_rests(day.tables[CALIBRATIONS.name]) else ())


def _with_lent_rests(group: tuple[str, Iterable[_DayAlone]]) -> Iterator[DayResult]:
    rests = tuple(row for alone in group[1] for row in alone.day.tables[CALIBRATIONS.name])
    for alone in group[1]:
        yield from _for_users(
            _summarise(alone.hours, WantedDay(alone.day.day, lent=rests)) if alone.hours else alone.day
        )


def _summarise_firing(group: _Group, _: object, pane: Any) -> Iterator[DayResult]:
    hours = list(group[1])
    is_early = pane.timing == PaneInfoTiming.EARLY
    # A later firing has more hours, or the same ones when it is the one on time.
    for day in _for_users(replace(_summarise(hours), revision=2 * len(hours) - is_early)):
        rows = [{**row, "provisional": is_early} for row in day.tables[DAILY.name]]
        yield replace(day, tables={**day.tables, DAILY.name: rows})


def _summarise_due(group: _Group) -> Iterator[DayResult]:
    hours = [replace(hour, result=read_kept(hour.parked)) if hour.parked else hour for hour in group[1]]
    try:
        day = _summarise(hours) if all(hour.result for hour in hours) else None
    except FileNotFoundError:
        day = None
    if day:
        yield day
    else:
        _log.warning("What was stored of %s, %s was moved meanwhile. The day is put off.", *group[0])
        metrics.count("days_put_off")


class WriteDays(beam.PTransform):
    """DayResult → WrittenDay: replaces each day in the store at `out`, where `export` and `report` find it.

    A revision never replaces a higher one from the same pipeline. `cohort` gives the subject's row in `subjects` and
    what the day was made with: by default as it was analysed.
    """

    def __init__(self, out: str | os.PathLike[str], cohort: Cohort | None = None, *, _run: str = "") -> None:
        super().__init__()
        self._arguments = (out, cohort, _run)

    def expand(self, days: beam.PCollection) -> beam.PCollection:
        write = _Write(days.pipeline, *self._arguments)
        days = days if days.windowing.is_default() else days | beam.WindowInto(beam.window.GlobalWindows())
        return days | "write_days" >> beam.ParDo(write).with_output_types(WrittenDay)


class _Write(StepFn):
    """Holds days back while others of their week follow, so that the week's files are written once."""

    def __init__(self, pipeline: beam.Pipeline, out: str | os.PathLike[str], cohort: Cohort | None, run: str) -> None:
        super().__init__("write_days", _write_week, pipeline)
        self.configure_storage()
        self._store = Store.create(out)
        self._cohort = cohort
        self._withdrawn = Withdrawn.of(self._store)
        self._run = run
        self._writer = uuid.uuid4().hex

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
        is_as_analysed = day._analysis and not self._cohort
        analysis = day._analysis if is_as_analysed else (self._cohort or Cohort()).analysis(day.subject)
        assert analysis
        notes = self._store.made_with(**provenance(analysis)).provenance
        if day._wanted and (entry := day._wanted.entry):
            borrows = wants_rests(day.tables[CALIBRATIONS.name])
            metrics.count("days_borrowing", borrows)
            entry = entry if borrows else replace(entry, lenders="")
            update = DayUpdate.of(entry, day._wanted.replaces, day.tables, notes)
        else:
            update = DayUpdate.of(DayEntry(writer=self._writer, revision=day.revision), None, day.tables, notes)
            self._newcomer = replace(analysis.subject, name=day.subject)
            if analysis.settings.trial.blinded:
                begin_blinding(self._store)
        counts = {name: len(rows) for name, rows in day.tables.items()}
        self._held.append((WrittenDay(day.subject, day.day, counts, day.revision), update))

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
    ledger.write({written.day.name: update for written, update in sorted(days, key=lambda pair: pair[0].revision)})
    for written, _ in days:
        _log.info("Wrote %s, %s.", written.subject, written.day.name)
        for table, count in written.rows.items():
            metrics.count_rows(table, count)
        yield written


register(_HourOfDay, _DayAlone)
