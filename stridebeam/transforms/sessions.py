"""Analyses the whole recordings that have changed, one subject at a time, and writes their tables."""

import json
import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import apache_beam as beam

from stridebeam.io import files
from stridebeam.io.fingerprint import fingerprint, methods_version
from stridebeam.schemas.codes.stream import FILE_KEPT
from stridebeam.schemas.codes.study import ANALYSIS_FAILED
from stridebeam.schemas.days import Day
from stridebeam.schemas.placements import BODY_PLACEMENTS
from stridebeam.schemas.problems import InputError, Problem, Report, StridebeamError
from stridebeam.schemas.table import Row, Table
from stridebeam.schemas.tables.common import PROBLEMS
from stridebeam.store.hiding import hidden_ledger, hide_files
from stridebeam.store.inbox import Inbox
from stridebeam.store.inbox_sessions import InboxSession, inbox_sessions, logs_by_day, outside_exclusions, rows_of_day
from stridebeam.store.ledger import Ledger
from stridebeam.store.news import Changes, Job
from stridebeam.store.tables import Partition
from stridebeam.study.folder import Study, relative_to
from stridebeam.study.jobs import SessionJob, Tables
from stridebeam.study.sessions import Session
from stridebeam.transforms import metrics
from stridebeam.transforms.steps import step

_log = logging.getLogger(__name__)
SUMMARY_PART = "/summary"  # no recording has this name
# What came as packets has no files in the study, and a batch job must not take it for gone.
PACKETS_PART = "from_packets"


class AnalyseSessions(beam.PTransform):
    """Changes → the subject's name, if they have results: their recordings' rows, then their summary.

    A recording is done if the digest of its files, settings, models and methods is the stored one, and its rows exist.
    """

    def __init__(self, system: SessionJob, job: Job) -> None:
        super().__init__(f"AnalyseSessions({system.name})")
        self._system = system
        self._job = job

    def expand(self, changes: beam.PCollection) -> beam.PCollection:
        return step(changes, f"analyse_{self._system.name}", update_sessions, self._system, self._job, gives=str)


def update_sessions(changes: Changes, system: SessionJob, job: Job) -> Iterator[str]:
    """As AnalyseSessions, for one subject."""
    if not changes.eager:  # packets of motion sensors alone
        return
    subject = changes.subject
    path = Ledger(job.store, subject).path(f"{system.name}.json")
    data, _ = files.read_version(path)
    try:
        stored = dict(json.loads(data))
    except (ValueError, TypeError):
        stored = {}
    update = _Update(changes, system, job, stored)
    update.recordings_in_files()
    update.recordings_in_packets()
    update.summary()
    metrics.count("subjects_changed", update.done != stored)
    if not update.done:
        if data:
            files.remove(path)
        return
    if update.done != stored:
        files.write_bytes(path, json.dumps(update.done).encode())
    yield subject


@dataclass
class _Update:
    """Brings one subject's results of one job up to date.

    Attributes:
        stored: from the last run, an entry for each recording, day of packets or summary. It has the `digest` of the
            inputs, the `files` written with their `sizes`, and how many analyses were `good` and how many `errors`
            they gave. A recording's also has the name, size, likeness and placement of its `sources`.
        done: the same for this run, filled in as it goes.
    """

    changes: Changes
    system: SessionJob
    job: Job
    stored: Mapping[str, Any]
    done: dict[str, Any] = field(default_factory=dict)

    def recordings_in_files(self) -> None:
        subject = self.changes.subject
        self.done = {n: e for n, e in self.stored.items() if n.startswith(PACKETS_PART) or not self.job.lists_files}
        if not self.job.lists_files:
            return
        sessions = [one for one in self.changes.study.sessions(subject) if one.has_any(self.system.placements)]
        for session in sessions:
            sources = [source for of_placement in session.files.values() for source in of_placement]
            inputs = [(replace(source, path=""), files.identity_of(source.path)) for source in sources]
            # A recording that is still being written gives its results so far, and its problems later.
            if not self._is_done(session.name, inputs, self.changes.quiet):
                self.done[session.name]["sources"] = [
                    [source.name, source.size, files.likeness_of(source.path), source.placement] for source in sources
                ]
                self._analyse(session.name, session, session.name, report=self.changes.quiet)
            metrics.count("recordings")
            metrics.count("recordings_done", self.done[session.name]["good"])
        metrics.count("recordings_removed", len(self.stored.keys() - self.done.keys() - {SUMMARY_PART}))
        if sessions or self.stored or not self.job.live:
            parts = [Partition(subject, self.system.name, one.name) for one in sessions]
            if self.done:
                parts.append(Partition(subject, self.system.name, SUMMARY_PART))
            tables = [*self.system.tables, *self.system.summary_tables, PROBLEMS]
            self.job.store.keep_only(tables, self.system.name, parts, spare=PACKETS_PART, subject=subject)

    def recordings_in_packets(self) -> None:
        changes = self.changes
        timezone = changes.study.subject(changes.subject).timezone
        marked = None if changes.days is None else [Day.named(name, timezone) for name in changes.days]
        sealed = self._hide_or_show_sealed_days()
        logs = [] if self.job.live and self.job.lists_files else Inbox(self.job.store, changes.subject).logs(marked)
        for day, day_logs in logs_by_day(logs, timezone).items():
            name = f"{PACKETS_PART}/{day.name}"
            is_wanted = (marked is None or day in marked) and any(
                log.placement in self.system.placements for log in day_logs
            )
            if is_wanted and name not in sealed and not self._is_done(name, sum(log.size for log in day_logs)):
                try:
                    for session in inbox_sessions(day_logs, day, changes.study, changes.subject):
                        if session.has_any(self.system.placements):
                            self._analyse(name, session, f"{name}/{session.name}", day=day)
                except FileNotFoundError:  # another job has compacted the logs, and the next sweep finds the pack
                    self.done[name]["digest"] = ""

    def _hide_or_show_sealed_days(self) -> set[str]:
        """Follow the exclusions for results whose packets have expired, and give their names in `done`."""
        of_packets = [name for name in self.done if name.startswith(PACKETS_PART)]
        if not of_packets or set(self.system.placements).isdisjoint(BODY_PLACEMENTS):  # no others expire
            return set()
        ledger = Ledger(self.job.store, self.changes.subject)
        days = ledger.days() | hidden_ledger(ledger).days()
        sealed = {f"{PACKETS_PART}/{name}": name for name, day in days.items() if day.sealed}
        for name in sealed.keys() & of_packets:
            date = Day.named(sealed[name], "UTC").date
            is_excluded = any(exclusion.touches_day(date) for exclusion in self.changes.exclusions)
            hide_files(self.job.store, self.done[name]["files"], hidden=is_excluded)
            self.done[name] = {**self.done[name], "hidden": is_excluded}
        return sealed.keys() & of_packets

    def summary(self) -> None:
        subject = self.changes.subject
        system = self.system
        recordings = {
            name: (entry["digest"], entry.get("hidden")) for name, entry in self.done.items() if name != SUMMARY_PART
        }
        if not recordings or system.summarise is None or self._is_done(SUMMARY_PART, recordings):
            return

        def summarise(report: Report) -> Tables:
            inputs = system.summary_inputs or system.tables
            rows: dict[Table, list[Row]] = {t: list(self.job.store.rows(t, subject, system.name)) for t in inputs}
            return system.summarise(self.changes.study, subject, rows, report) if system.summarise else {}

        self._write(SUMMARY_PART, summarise, system.summary_tables, SUMMARY_PART, "")

    def _is_done(self, name: str, *inputs: object) -> bool:
        """Whether the stored result of these inputs still holds. A batch job tries again what had an error.

        If it does not hold, `done` gets an empty entry for `_write` to fill in.
        """
        study = self.changes.study
        made_with = (
            study.subject(self.changes.subject),
            study.settings.model_dump(mode="json"),
            study.other_files,
            study.exclusions,
            methods_version(self.system.name),
        )
        digest = fingerprint(made_with, inputs)
        entry = self.stored.get(name, {})
        is_done = entry.get("digest") == digest and not self.job.force and (self.job.live or not entry["errors"])
        if is_done and [self._size(file) for file in entry["files"]] == entry.get("sizes"):
            self.done[name] = entry
            metrics.count("recordings_unchanged", name != SUMMARY_PART and not name.startswith(PACKETS_PART))
            return True
        self.done[name] = {"digest": digest, "files": [], "sizes": [], "good": 0, "errors": 0}
        return False

    def _size(self, file: str) -> int | None:
        info = files.describe(files.join(self.job.store.path, "tables", file))
        return info.size if info else None

    def _earlier_rows(self, name: str, partition: Partition) -> dict[Table, Sequence[Row]]:
        """The stored rows of a recording whose files have become unusable; none if anything else is the cause."""
        sources = self.stored.get(name, {}).get("sources")
        if not sources or sources == self.done[name]["sources"] or self.job.removes_missing:
            return {}
        try:
            rows = {table: self.job.store.read_file(table, partition.file) for table in self.system.tables}
        except StridebeamError:
            return {}
        return dict(rows) if self._has_results(rows) else {}

    def _has_results(self, rows: Mapping[Table, Sequence[Row]]) -> bool:
        return any(rows[table] for table in rows if table not in self.system.drawing_tables)

    def _analyse(self, name: str, session: Session, part: str, *, report: bool = True, day: Day | None = None) -> None:
        _log.info("Analysing %s, %s.", session.subject.name, session.name)
        system = self.system
        file = next(sources[0].name for placement, sources in session.files.items() if placement in system.placements)
        study = self.changes.study

        def analyse(note: Report) -> Tables:
            tables = system.analyse(study, session, note)
            return rows_of_day(tables, session, day) if day and isinstance(session, InboxSession) else tables

        self._write(name, analyse, system.tables, part, file, report)

    def _write(
        self,
        name: str,
        work: Callable[[Report], Tables],
        tables: Sequence[Table],
        part: str,
        file: str,
        report: bool = True,
    ) -> None:
        """Do some work, and replace its rows and problems in the store.

        Args:
            name: its entry in `done`.
            work: takes the function to report problems to, and gives rows by table.
            tables: those to replace. One for which the work gives no rows is emptied.
            part: names the partition that is replaced.
            file: is named in a problem that names no file itself.
            report: False leaves the problems out.
        """
        subject = self.changes.subject
        study = self.changes.study
        problems: list[Problem] = []
        partition = Partition(subject, self.system.name, part)
        rows: dict[Table, Sequence[Row]] = {}
        try:
            rows = {table: list(table_rows) for table, table_rows in work(problems.append).items()}
        except InputError as error:
            problems.append(error.problem)
        except Exception as error:  # one recording must not stop the others
            is_moved = isinstance(error, FileNotFoundError) and name.startswith(PACKETS_PART)
            if is_moved or isinstance(error, files.StorageError):
                raise
            _log.exception("%s failed on %s, %s.", self.system.name, subject, part)
            problems.append(ANALYSIS_FAILED.problem(f"{type(error).__name__}: {error}."))
        errors = sum(problem.severity == "error" for problem in problems)
        self.done[name]["errors"] += errors
        self.done[name]["good"] += self._has_results(rows)
        if errors and not self._has_results(rows) and (earlier := self._earlier_rows(name, partition)):
            rows = earlier
            self.done[name]["sources"] = self.stored[name]["sources"]
            problems.append(FILE_KEPT.problem("It gave results before, and gives none now."))
        rows = outside_exclusions(rows, self.changes.exclusions)
        located = (
            relative_to(study.folder, replace(p, subject=subject, file=p.file or file)) for p in problems if report
        )
        rows[PROBLEMS] = [vars(problem) for problem in dict.fromkeys(located)]

        models = _digests(study, self.system, subject)
        store = self.job.store.made_with(settings=study.settings.model_dump(mode="json"), models=models)
        for table in (*tables, PROBLEMS):
            written = store.write(table, partition, rows.get(table, ()))
            if written:
                self.done[name]["files"].append(f"{table.name}/{partition.file}")
                self.done[name]["sizes"].append(self._size(self.done[name]["files"][-1]))
            if table != PROBLEMS:
                metrics.count_rows(table.name, written)


def _digests(study: Study, job: SessionJob, subject: str) -> dict[str, str]:
    try:
        return {kind: model.digest for kind in job.model_kinds if (model := study.model(kind, subject))}
    except InputError:  # the analysis has reported it
        return {}
