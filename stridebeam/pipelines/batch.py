"""Runs a job over a study folder once: the main job, or one that takes recordings whole."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import apache_beam as beam

from stridebeam.io import files
from stridebeam.io.text.names import id_finder
from stridebeam.live.packet_files import PACKET_FILES_JOB, take_packet_files
from stridebeam.pipelines.summary import Summary, stored_problems
from stridebeam.pipelines.trial import analyse_on_cluster, update_subjects
from stridebeam.pipelines.workspace import clear_scratch, working_in
from stridebeam.rounds.ingest import read_ahead, unread_files
from stridebeam.runners.launch import Launcher
from stridebeam.runners.options import Target
from stridebeam.schemas.placements import BODY_PLACEMENTS, OTHER_PLACEMENTS
from stridebeam.schemas.problems import Problem, StridebeamError
from stridebeam.schemas.tables.common import PROBLEMS
from stridebeam.schemas.tables.trial import DAILY
from stridebeam.schemas.threads import limit_threads
from stridebeam.schemas.windows import HOUR_S
from stridebeam.schemas.wording import counted
from stridebeam.store import listing
from stridebeam.store.admission import admit
from stridebeam.store.explain import headline
from stridebeam.store.ledger import INPUT_JOB, JOB, Ledger
from stridebeam.store.lists import enrol, has_study, stored_subjects
from stridebeam.store.news import Changes, Job
from stridebeam.store.pages import remove_pages
from stridebeam.store.withdrawn import Withdrawn
from stridebeam.study.folder import Study, open_study
from stridebeam.study.jobs import SessionJob
from stridebeam.study.sources import Source
from stridebeam.transforms.metrics import rows_written
from stridebeam.transforms.reading import FindWearers, ListStudy, list_subjects, opened
from stridebeam.transforms.sessions import AnalyseSessions

# The jobs under which the main job's problems are filed.
TRIAL_JOBS = ("study", INPUT_JOB, listing.DEVICES_JOB, listing.TWINS_JOB, listing.MISSING_JOB, PACKET_FILES_JOB, JOB)
# On this machine, subjects are analysed in groups whose files have about this size together.
_GROUP_BYTES = 1 << 30
# Added to each subject's size, since one without files may still have packets, or results to remove.
_LEAST_BYTES = 1 << 10
# Less than this is analysed before another process would have started.
_WORTH_SHARING_BYTES = 16 << 20
Graph = Callable[[beam.PCollection, Job], beam.PCollection]


def run_trial(
    study_folder: str, out: str, launcher: Launcher | None = None, *, force: bool = False, remove_missing: bool = False
) -> Summary:
    """Run the main job once, and so bring the store at `out` up to date with a study.

    Args:
        study_folder: the study, on a disk or in a bucket.
        out: the store's folder. It is made if it does not exist.
        launcher: says where the pipelines run; by default on this machine.
        force: read every file and analyse every day, also those that have not changed.
        remove_missing: remove the results of recordings that are gone or unusable, however many they are.
    """
    launcher = launcher or Launcher()
    launcher.target.check_reach(study_folder, out)
    found = open_study(study_folder)
    if not _motion_files(found) and not found.has_packet_files and not remove_missing:
        raise StridebeamError(
            f"{study_folder} has no recording of a motion sensor to analyse. Name files "
            "<subject>/<recording>.<placement>.csv, such as P001/day1.left_ankle.csv, or list them in recordings.csv."
            + "".join(f"\n{problem}" for problem in found.problems[:3])
        )
    with working_in(out, launcher, _command(JOB, force, remove_missing), found.settings, [JOB]) as (job, record):
        job = replace(job, force=force, removes_missing=remove_missing)
        study = admit(found, job, {JOB: BODY_PLACEMENTS})
        listing.note_study(job.store, study)
        take_packet_files(study, job)
        counters = (
            _update_here(study, job, launcher) if launcher.target.is_local else _update_on_cluster(study, job, launcher)
        )
        record["days_changed"] = counters["write_days_out"] + counters["days_removed"]
        pages = _take_back_pages(job) if record["days_changed"] else []
    if put_off := counters["days_put_off"]:
        raise StridebeamError(f"Another job moved the samples of {counted(put_off, 'day')}. Run the command again.")
    others = study.passed_over + len(study.sources) - _motion_files(study)
    lines = (_files_line(counters, study, others), *_withdrawn_lines(found, study), _days_line(counters), *pages)
    anything = counters["subjects"] > 0 and bool(counters["rows_daily"] or job.store.partition_files(DAILY))
    anything = anything or (remove_missing and counters["days_removed"] > 0)
    return Summary(lines, rows_written(counters), stored_problems(job.store, *TRIAL_JOBS), anything)


def run_one_file(
    study: Study, out: str, launcher: Launcher, *, force: bool = False, remove_missing: bool = False
) -> Summary:
    """Analyse a `study_of_one_file`. It adds to the files that the subject has had analysed in this way."""
    launcher.target.check_reach(study.folder, out)
    (source,) = study.sources
    command = _command(f"{JOB} --placement", force, remove_missing)
    with working_in(out, launcher, command, study.settings, [JOB]) as (job, record):
        job = replace(job, force=force, removes_missing=remove_missing)
        if has_study(job.store):
            raise StridebeamError(f"{out} belongs to a study. Add the file to that study, or choose another --out.")
        if Withdrawn.of(job.store).since(source.subject) is not None:
            raise StridebeamError(f"{source.subject} has withdrawn from {out}. Choose another --out.")
        subject = id_finder(stored_subjects(job.store))(source.subject) or source.subject
        sources = _with_earlier_files(replace(source, subject=subject), job)
        study = replace(study, sources=sources)
        enrol(job.store, [study.subject(subject)], only_new=True)
        if not launcher.dask and launcher.target.is_local and source.size >= _WORTH_SHARING_BYTES:
            counters = _update_together(list_subjects(study, job, [subject], False), job, launcher)
        elif launcher.target.is_local:
            counters = launcher.call("Analysing", [partial(_update_group, study, [subject], job, launcher.target)])
        else:
            counters = launcher.run("Analysing", [partial(_build, analyse_on_cluster, study, job, [subject], False)])
        record["days_changed"] = counters["write_days_out"] + counters["days_removed"]
        pages = _take_back_pages(job) if record["days_changed"] else []
    days = [f"{day['date'] or day['recording']}: {headline(day)}" for day in job.store.rows(DAILY, subject)]
    problems = tuple(Problem(**row) for row in job.store.rows(PROBLEMS, subject))
    return Summary((_files_line(counters, study, 0), *days, *pages), rows_written(counters), problems, bool(days))


def _with_earlier_files(source: Source, job: Job) -> tuple[Source, ...]:
    """A single file, after those that its subject has had analysed. One that is not there now keeps its days."""
    likeness = files.likeness_of(source.path)
    earlier = []
    for entry in Ledger(job.store, source.subject).catalogue().entries.values():
        is_gone = not files.exists(entry.path)
        is_this_file = entry.path == source.path or (
            entry.likeness == likeness and (is_gone or entry.name == source.name)
        )
        if is_this_file or not entry.item or (job.removes_missing and (is_gone or entry.name == source.name)):
            continue
        if entry.name == source.name:  # many devices give all their files one name
            raise StridebeamError(
                f"{job.store.path} has the results of another file of that name, {entry.path}. Rename this one, or "
                "give another --subject. If it is meant to replace the other, add --remove-missing."
            )
        earlier.append(entry.item.source)
    return (*earlier, source)


def run_session_job(
    system: SessionJob,
    study_folder: str,
    out: str,
    launcher: Launcher | None = None,
    *,
    force: bool = False,
    remove_missing: bool = False,
) -> Summary:
    """Analyse each changed recording that has one of the job's placements, and remove results whose input is gone.

    Args:
        system: the job, such as that of the arm tasks.
        study_folder, out, launcher, force, remove_missing: as for `run_trial`.
    """
    launcher = launcher or Launcher()
    launcher.target.check_reach(study_folder, out)
    found = open_study(study_folder)
    if not _people_of(system, found) and not remove_missing:
        raise StridebeamError(
            f"{study_folder} has no recording for `stridebeam {system.name}`, which takes "
            f"{', '.join(system.placements)}. Name files <subject>/<recording>.<placement>.<extension>, or list them "
            "in recordings.csv." + "".join(f"\n{problem}" for problem in found.problems[:3])
        )
    command = _command(system.name, force, remove_missing)
    with working_in(out, launcher, command, found.settings, [system.name]) as (job, _):
        job = replace(job, name=system.name, force=force, removes_missing=remove_missing)
        study = admit(found, job, {system.name: system.placements})
        listing.note_study(job.store, study)
        parts: Sequence[tuple[Study | str, Sequence[str] | None]]
        parts = _groups(study, job, launcher) if launcher.target.is_local else [(study.folder, None)]
        graph = partial(_analyse_sessions, system)
        counters = launcher.run("Analysing", [partial(_build, graph, part, job, names, False) for part, names in parts])
        pages = _take_back_pages(job) if counters["subjects_changed"] else []
    done = counters["recordings_done"]
    people = counted(len(_people_of(system, study)), "subject")
    line = f"Analysed {done:,} of {counted(counters['recordings'], 'recording')} from {people}."
    line += f" {unchanged:,} had not changed." if (unchanged := counters["recordings_unchanged"]) else ""
    line += f" Removed {gone:,} that are excluded or gone." if (gone := counters["recordings_removed"]) else ""
    lines = (line, *_withdrawn_lines(found, study), *pages)
    problems = stored_problems(job.store, "study", system.name)
    return Summary(lines, rows_written(counters), problems, done > 0 or (remove_missing and gone > 0))


def _command(name: str, force: bool, remove_missing: bool) -> str:
    """As the audit notes it."""
    return name + " --force" * force + " --remove-missing" * remove_missing


def _take_back_pages(job: Job) -> list[str]:
    """Remove the pages that show the results from before this run, and give the line that says so."""
    return ["Removed the report, which was out of date."] if remove_pages(job.store) else []


def _motion_files(study: Study) -> int:
    return sum(source.placement not in OTHER_PLACEMENTS for source in study.sources)


def _people_of(system: SessionJob, study: Study) -> set[str]:
    return {source.subject for source in study.sources if source.subject and source.placement in system.placements}


def _withdrawn_lines(found: Study, admitted: Study) -> list[str]:
    left_out = len(found.sources) - len(admitted.sources)
    return [f"Left out {counted(left_out, 'file')} of people who have withdrawn."] if left_out else []


def _update_here(study: Study, job: Job, launcher: Launcher) -> Counter[str]:
    """Find the wearers of devices' files. Then give each worker a group of subjects, or a few subjects all workers."""
    lots = launcher.groups(listing.device_lots(study), _bytes_of, _GROUP_BYTES)
    counts = launcher.run("Finding wearers", [partial(_find_wearers, group, job) for group in lots])
    new_bytes = _new_bytes(study, job)
    workers = launcher.target.workers
    # Dask's workers may not share a scratch folder.
    if not launcher.dask and len(+new_bytes) < workers and new_bytes.total() >= _WORTH_SHARING_BYTES:
        counts.update(_update_together(list_subjects(study, job, None, True), job, launcher))
    else:
        groups = _groups(study, job, launcher)
        counts.update(
            launcher.call("Analysing", [partial(_update_group, *group, job, launcher.target) for group in groups])
        )
    _tidy_up(study, job)
    return counts


def _update_group(study: Study, subjects: Sequence[str], job: Job, target: Target) -> Counter[str]:
    limit_threads()
    return update_subjects(list_subjects(study, job, subjects, True), job, target)


def _update_together(subjects: Iterable[Changes], job: Job, launcher: Launcher) -> Counter[str]:
    """Update the subjects one after the other, each with all of this machine's workers."""
    limit_threads()
    prepared = (_with_files_read(changes, job, launcher) for changes in subjects)
    return update_subjects(prepared, job, launcher.target, partial(launcher.run, "Analysing"), launcher.target.workers)


def _with_files_read(changes: Changes, job: Job, launcher: Launcher) -> Changes:
    if len(unread := unread_files(changes, job)) > 1:
        launcher.call("Reading", [partial(read_ahead, item, changes.subject, job) for item in unread])
    return changes


def _update_on_cluster(study: Study, job: Job, launcher: Launcher) -> Counter[str]:
    def submit(job: Job) -> Counter[str]:
        graph = partial(_build, analyse_on_cluster, study.folder, job, None, True)
        return launcher.run("Analysing", [graph], partial(_tidy_up, study.folder, job))

    counts = submit(job)
    # A day whose sensor has too few rests is calibrated by the days around it, which are only now in the store.
    if counts["days_borrowing"]:
        submit(replace(job, force=False))
    return counts


def _groups(study: Study, job: Job, launcher: Launcher) -> list[tuple[Study, list[str]]]:
    """The subjects in groups for this machine's workers, each with its part of the study."""
    sizes: Counter[str] = Counter()
    for source in study.sources:
        sizes[source.subject] += source.size
    for wearing in study.wearings:
        sizes[wearing.subject] += sizes[""] // len(study.wearings)
    # A pipeline takes a moment to start, so a run with few new files gets few and large groups.
    group_bytes = _GROUP_BYTES * (sizes.total() + 1) / (_new_bytes(study, job).total() + 1)
    groups = []
    for group in launcher.groups(listing.everybody(study, job.store), lambda n: sizes[n] + _LEAST_BYTES, group_bytes):
        names = {"", *group}
        part = replace(study, sources=tuple(source for source in study.sources if source.subject in names))
        groups.append((part, group))
    return groups


def _new_bytes(study: Study, job: Job) -> Counter[str]:
    """By subject, a guess at how much there is to read: the files that are newer than their subject's catalogue."""
    read_at_ns: dict[str, int] = {}
    if not job.force and not files.is_remote(job.store.path):  # in a bucket it would cost a request a subject
        for subject in {source.subject for source in study.sources}:
            if catalogue := files.describe(Ledger(job.store, subject).path("files.json")):
                read_at_ns[subject] = catalogue.modified_ns
    new_bytes: Counter[str] = Counter()
    for source in study.sources:
        new_bytes[source.subject] += source.size * (source.modified_ns >= read_at_ns.get(source.subject, 0))
    return new_bytes


def _build(
    graph: Graph, study: Study | str, job: Job, subjects: Sequence[str] | None, devices: bool, pipeline: beam.Pipeline
) -> beam.PCollection:
    return graph(pipeline | ListStudy(study, job, subjects, devices=devices), job)


def _analyse_sessions(system: SessionJob, changes: beam.PCollection, job: Job) -> beam.PCollection:
    return changes | AnalyseSessions(system, job)


def _find_wearers(lots: list[listing.Lot], job: Job, pipeline: beam.Pipeline) -> Any:
    return pipeline | beam.Create(lots, reshuffle=False) | FindWearers(job)


def _bytes_of(lot: listing.Lot) -> int:
    return sum(item.source.size for item in lot.items) + _LEAST_BYTES


def _tidy_up(study: Study | str, job: Job) -> None:
    """What has to wait until all subjects are done: problems that span subjects, and deleting the scratch folder."""
    study = opened(study, job)
    listing.note_devices(job.store, listing.surveyed_devices(study, job.store))
    listing.tidy_up(job.store, study)
    clear_scratch(job.scratch)


def _files_line(counters: Counter[str], study: Study, others: int) -> str:
    files = counted(counters["files_used"], "file")
    hours = counters["sensor_seconds"] / HOUR_S
    line = f"Used {files} of {counted(counters['subjects'], 'subject')}: {hours:,.1f} sensor-hours."
    if rejected := counters["files_rejected"] + len({p.file for p in study.problems if p.severity == "error"}):
        line += f" Rejected {counted(rejected, 'file')}."
    return line + (f" Passed over {counted(others, 'other file')}." if others else "")


def _days_line(counters: Counter[str]) -> str:
    units = ("day or undated recording", "days or undated recordings") if counters["undated"] else ("day", "days")
    line = f"Analysed {counted(counters['write_days_out'], *units)}."
    line += f" {unchanged:,} had not changed." if (unchanged := counters["days_unchanged"]) else ""
    return line + (
        f" Removed {gone:,} that are excluded or whose input is gone." if (gone := counters["days_removed"]) else ""
    )
