"""The main job's graph, and how this machine runs it in rounds. `run` and `stream` say whose days may have changed."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import apache_beam as beam

from stridebeam.io import files
from stridebeam.io.packing import pack, unpack
from stridebeam.rounds.due import DueDay, Work, find_work
from stridebeam.rounds.ingest import ingest_files
from stridebeam.rounds.results import PARKED
from stridebeam.runners.launch import Build, run_pipeline
from stridebeam.runners.options import Target
from stridebeam.schemas.hours import SensorHour
from stridebeam.store.news import Changes, Job
from stridebeam.transforms.days import SummariseRound, WriteDays
from stridebeam.transforms.rounds import FindChangedDays, Ingest, KeepResults, LoadWindows
from stridebeam.transforms.stages import ClassifyActivities, SegmentStrides, Symbolise
from stridebeam.transforms.steps import start

# A round's subjects have their samples in the scratch folder together: at 100 Hz, 3 GB for so many sensor-hours.
ROUND_HOURS = 240
# Runs some rounds, and gives the totals of their counters.
RunRounds = Callable[[Sequence[Build]], Counter[str]]


def analyse_round(hours: beam.PCollection, job: Job, *, parks: bool = False) -> beam.PCollection:
    """From the hours of some changed days to those days in the store. With `parks`, only their keys are shuffled."""
    analysed = hours | LoadWindows() | Symbolise() | SegmentStrides() | ClassifyActivities()
    kept = analysed | KeepResults() if job.live else analysed
    return kept | SummariseRound(job if parks else None) | WriteDays(job.store.path, _run=job.run)


def analyse_on_cluster(changes: beam.PCollection, job: Job) -> beam.PCollection:
    """From the subjects whose days may have changed to those days in the store, as one graph."""
    hours = changes | Ingest(job) | FindChangedDays(job)
    return analyse_round(hours | beam.Reshuffle(), job)


def update_subjects(
    subjects: Iterable[Changes], job: Job, target: Target, run_rounds: RunRounds | None = None, at_once: int = 1
) -> Counter[str]:
    """Bring some subjects' days up to date on this machine, and return the counts.

    Subjects are ingested only as their rounds come up, so that memory and the scratch folder stay small.

    Args:
        subjects: whose days may have changed.
        job: the store, and how this run treats it.
        target: the local runner and its options.
        run_rounds: by default they run in this process, one after the other.
        at_once: how many rounds it can run side by side.
    """
    run_rounds = run_rounds or partial(_in_turn, target)
    counts: Counter[str] = Counter()
    found = (find_work(ingest_files(changes, job, counts), job, counts) for changes in subjects)
    for works in _enough_for(at_once, found):
        written = run_rounds(_rounds(works, job, at_once))
        counts.update(written)
        # A day whose sensor has too few rests is calibrated by the days around it, which are only now in the store.
        # One that was put off needs a new plan too.
        if borrowers := [w for w in works if w.borrows or written["days_borrowing"] or written["days_put_off"]]:
            again = [find_work(replace(w.changes, days=None), replace(job, force=False), Counter()) for w in borrowers]
            counts["write_days_out"] += run_rounds(_rounds(again, job, at_once))["write_days_out"]
            counts["write_days_out"] -= len(_names(again) & _names(works))
            works += again
        for work in works:
            work.clear_scratch()
            files.remove_folder(job.scratch_of(work.changes.subject, PARKED))
    return counts


def _in_turn(target: Target, builds: Sequence[Build]) -> Counter[str]:
    return sum((run_pipeline(target, build) for build in builds), Counter[str]())


def _enough_for(rounds: int, found: Iterable[Work]) -> Iterator[list[Work]]:
    """The subjects with due days, in lots that fill so many rounds."""
    works = []
    hours = 0
    for work in (work for work in found if work.days):
        works.append(work)
        hours += len(work.routes)
        if hours >= rounds * ROUND_HOURS / 2:
            yield works
            works = []
            hours = 0
    if works:
        yield works


def _rounds(works: Sequence[Work], job: Job, at_once: int) -> list[Build]:
    """The subjects' due days in rounds of about equal size, of which there are a multiple of `at_once`."""
    total = sum(len(work.routes) for work in works)
    count = at_once * -(-total // (at_once * ROUND_HOURS))
    rounds: dict[int, dict[int, list[DueDay]]] = {}
    before = 0.0
    for number, work in enumerate(works):
        # Neighbouring days share hours, which one round loads only once.
        own_share = len(work.routes) / max(sum(len(keys) for _, keys in work.days), 1)
        for day in work.days:
            size = own_share * len(day[1])
            rounds.setdefault(int((before + size / 2) * count / total), {}).setdefault(number, []).append(day)
            before += size
    packed = ([_packed(list(works[number].hours(days))) for number, days in one.items()] for one in rounds.values())
    return [partial(_build_round, subjects, job) for subjects in packed]


def _packed(hours: Sequence[SensorHour]) -> bytes:
    """One subject's hours, with their settings and models only once. Beam's pickle of the models would take 0.2 s."""
    without_analysis = [vars(hour) | {"analysis": None} for hour in hours]
    return pack((hours[0].analysis, without_analysis))


def _unpacked(subjects: Sequence[bytes]) -> Iterator[SensorHour]:
    for analysis, hours in map(unpack, subjects):
        yield from (SensorHour(**hour | {"analysis": analysis}) for hour in hours)


def _build_round(subjects: Sequence[bytes], job: Job, pipeline: beam.Pipeline) -> beam.PCollection:
    hours = start(pipeline, "list_hours", _unpacked, subjects, gives=SensorHour)
    return analyse_round(hours, job, parks=not job.live)


def _names(works: Sequence[Work]) -> set[tuple[str, str]]:
    return {(work.changes.subject, wanted.day.name) for work in works for wanted, _ in work.days}
