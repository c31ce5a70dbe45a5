"""Analyses whole recordings, one subject at a time, and writes their tables."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import apache_beam as beam

from stridebeam.io.store.tables import Partition, Store
from stridebeam.io.study.folder import Study, relative_to
from stridebeam.io.study.sessions import Session
from stridebeam.schemas.codes.study import ANALYSIS_FAILED
from stridebeam.schemas.problems import InputError, Problem, Report
from stridebeam.schemas.table import Row, Table
from stridebeam.schemas.tables.common import PROBLEMS
from stridebeam.transforms import metrics

Tables = Mapping[Table, Iterable[Row]]
Analyse = Callable[[Study, Session, Report], Tables]
Summarise = Callable[[Study, str, Mapping[Table, list[Row]], Report], Tables]
SUMMARY_PART = "/summary"  # no recording has this name
# What came as packets has no files in the study, and a batch job must not take it for gone.
PACKETS_PART = "from_packets"


@dataclass(frozen=True)
class SessionJob:
    """A job over whole recordings.

    Attributes:
        name: the command's name.
        placements: a recording with any of these is analysed.
        tables: what `analyse` returns.
        analyse: a module-level function. An InputError rejects that recording alone.
        summary_tables: what `summarise` returns.
        summarise: if given, gets each subject's name and stored rows once all their recordings are done.
        model_kinds: the study's models that the job uses, to be noted in what it writes.
        summary_inputs: the tables that `summarise` gets, if not all of `tables`.
    """

    name: str
    placements: tuple[str, ...]
    tables: tuple[Table, ...]
    analyse: Analyse
    summary_tables: tuple[Table, ...] = ()
    summarise: Summarise | None = None
    model_kinds: tuple[str, ...] = ()
    summary_inputs: tuple[Table, ...] = ()


class AnalyseSessions(beam.PTransform):
    """Sessions → nothing: each recording's rows, then each subject's summary, replace their partitions."""

    def __init__(self, job: SessionJob, study: Study, store: Store) -> None:
        super().__init__()
        self.job, self.study, self.store = job, study, store

    def expand(self, sessions: beam.PCollection) -> beam.PCollection:
        done = sessions | beam.Reshuffle() | "Analyse" >> beam.Map(analyse_session, self.job, self.study, self.store)
        if self.job.summarise is None:
            return done
        return done | beam.GroupByKey() | "Summarise" >> beam.Map(summarise_subject, self.job, self.study, self.store)


def analyse_session(session: Session, job: SessionJob, study: Study, store: Store, part: str = "") -> tuple[str, str]:
    partition = Partition(session.subject.name, job.name, part or session.name)
    first_file = next(sources[0].name for placement, sources in session.files.items() if placement in job.placements)
    if _write(lambda report: job.analyse(study, session, report), job, job.tables, partition, first_file, study, store):
        metrics.count("recordings_done")
    return session.subject.name, session.name


def summarise_subject(done: tuple[str, Iterable[str]], job: SessionJob, study: Study, store: Store) -> None:
    subject = done[0]
    if job.summarise is None:
        return

    def summarise(report: Report) -> Tables:
        inputs = job.summary_inputs or job.tables
        rows: dict[Table, list[Row]] = {table: list(store.rows(table, subject, job.name)) for table in inputs}
        return job.summarise(study, subject, rows, report) if job.summarise else {}

    _write(summarise, job, job.summary_tables, Partition(subject, job.name, SUMMARY_PART), "", study, store)


def _write(
    work: Callable[[Report], Tables],
    job: SessionJob,
    tables: Sequence[Table],
    partition: Partition,
    file: str,
    study: Study,
    store: Store,
) -> bool:
    problems: list[Problem] = []
    found: dict[Table, list[Row]] | None = None
    try:
        found = {table: list(rows) for table, rows in work(problems.append).items()}
    except InputError as error:
        problems.append(error.problem)
    except Exception as error:  # one recording must not stop the others
        problems.append(ANALYSIS_FAILED.problem(f"{type(error).__name__}: {error}."))
    store = store.made_with(models=_digests(study, job, partition.subject))
    for table in tables:
        metrics.count_rows(table.name, store.write(table, partition, (found or {}).get(table, ())))
    named = (relative_to(study.folder, replace(p, subject=partition.subject, file=p.file or file)) for p in problems)
    store.write(PROBLEMS, partition, map(vars, dict.fromkeys(named)))
    return found is not None


def _digests(study: Study, job: SessionJob, subject: str) -> dict[str, str]:
    try:
        return {kind: model.digest for kind in job.model_kinds if (model := study.model(kind, subject))}
    except InputError:  # the analysis has reported it
        return {}
