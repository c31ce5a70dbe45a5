"""Runs a job that takes recordings whole: study → recordings → tables → each subject's summary."""

from functools import partial
from itertools import groupby

import apache_beam as beam

from stridebeam.io.store.lock import writing
from stridebeam.io.store.tables import Partition, Store
from stridebeam.io.study.folder import Study, open_study
from stridebeam.io.study.sessions import Session
from stridebeam.io.study.stored import write_study
from stridebeam.pipelines.summary import Summary, stored_problems
from stridebeam.runners.launch import Launcher, groups_of
from stridebeam.schemas.problems import StridebeamError
from stridebeam.schemas.tables.common import PROBLEMS
from stridebeam.schemas.wording import counted
from stridebeam.transforms.metrics import rows_written
from stridebeam.transforms.sessions import PACKETS_PART, SUMMARY_PART, AnalyseSessions, SessionJob

_RECORDINGS_A_PIPELINE = 25


def build(job: SessionJob, study: Study, store: Store, pipeline: beam.Pipeline, people: list[list[Session]]) -> None:
    sessions = [session for person in people for session in person]
    _ = pipeline | beam.Create(sessions, reshuffle=False) | AnalyseSessions(job, study, store)


def run_session_job(job: SessionJob, study_folder: str, out: str, launcher: Launcher | None = None) -> Summary:
    """Analyse every recording that has one of the job's placements, and remove results whose input is gone."""
    launcher = launcher or Launcher()
    launcher.target.check_reach(study_folder, out)
    study = open_study(study_folder)
    sessions = [session for session in study.sessions() if session.has_any(job.placements)]
    if not sessions:
        raise StridebeamError(
            f"{study_folder} has no recording for `stridebeam {job.name}`, which takes {', '.join(job.placements)}. "
            "Name files <subject>/<recording>.<placement>.<extension>, or list them in recordings.csv."
            + "".join(f"\n{problem}" for problem in study.problems[:3])
        )
    store = Store.create(out).made_with(settings=study.settings.model_dump(mode="json"))
    people = [list(own) for _, own in groupby(sessions, lambda session: session.subject.name)]
    parts = [Partition(session.subject.name, job.name, session.name) for session in sessions]
    parts += [Partition(own[0].subject.name, job.name, SUMMARY_PART) for own in people]
    with writing(store, job.name):
        write_study(store, study)
        store.replace_problems("study", study.problems)
        store.keep_only([*job.tables, *job.summary_tables, PROBLEMS], job.name, parts, spare=PACKETS_PART)
        groups = groups_of(people, len, _RECORDINGS_A_PIPELINE, launcher.target.workers)
        counters = launcher.run("Analysing", partial(build, job, study, store), groups)
    done = counters["recordings_done"]
    line = f"Analysed {done:,} of {counted(len(sessions), 'recording')} from {counted(len(people), 'subject')}."
    return Summary((line,), rows_written(counters), stored_problems(store, "study", job.name), anything_done=done > 0)
