"""The main job: files → spool → hours → analysis windows → local days → tables.

Only days whose input, settings or models changed are analysed. Subjects go through in waves, which bounds the spool.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import groupby

import apache_beam as beam

from stridebeam.io import files
from stridebeam.io.batch.cohort import Cohort, study_cohort
from stridebeam.io.batch.ingest import Contents, Input, study_inputs
from stridebeam.io.batch.ledger import FROM_FILES, INPUT_JOB, JOB, DayEntry, Ledger
from stridebeam.io.batch.plan import DayPlan, input_problems, inputs_by_subject, plan_days, recorded_hours
from stridebeam.io.batch.spool_folder import SpoolFolder
from stridebeam.io.store.lock import writing
from stridebeam.io.store.tables import Store
from stridebeam.io.study.folder import Study, open_study
from stridebeam.io.study.stored import write_study
from stridebeam.methods.outcomes.day import DAY_TABLES
from stridebeam.pipelines.summary import Summary, stored_problems
from stridebeam.runners.launch import Launcher, groups_of
from stridebeam.schemas.problems import Problem, StridebeamError
from stridebeam.schemas.tables.trial import DAILY
from stridebeam.schemas.wording import counted
from stridebeam.transforms.days import SummariseDays, WriteDays
from stridebeam.transforms.metrics import rows_written
from stridebeam.transforms.reading import PlanHours, SpoolFiles
from stridebeam.transforms.windows import AnalyseHours

_WAVE_BYTES = 2 << 30
_CLUSTER_WAVE_BYTES = 256 << 30
_READ_GROUP_BYTES = 256 << 20
_DAY_GROUP_HOURS = 150


@dataclass(frozen=True)
class Work:
    """Some days. With `spread`, their hours are dealt out to a cluster's workers."""

    plans: Sequence[DayPlan]
    cohort: Cohort
    spread: bool


def read_files(
    store: Store, subjects: Sequence[str], spread: bool, pipeline: beam.Pipeline, inputs: list[Input]
) -> None:
    _ = pipeline | beam.Create(inputs, reshuffle=spread) | SpoolFiles(store, subjects)


def analyse_days(store: Store, pipeline: beam.Pipeline, works: list[Work]) -> None:
    (work,) = works
    digests = {(plan.subject, plan.day.name): plan.digest for plan in work.plans}
    by_subject = [list(own) for _, own in groupby(work.plans, lambda plan: plan.subject)]
    hours = pipeline | beam.Create(by_subject, reshuffle=work.spread) | PlanHours(store)
    _ = (
        (hours | beam.Reshuffle() if work.spread else hours)
        | AnalyseHours(work.cohort)
        | SummariseDays(work.cohort)
        | WriteDays(store.path, work.cohort, _digests=digests)
    )


def run_trial(study_folder: str, out: str, launcher: Launcher | None = None, *, force: bool = False) -> Summary:
    """Bring the store at `out` up to date with a study. With `force` every file is read and every day analysed."""
    launcher = launcher or Launcher()
    launcher.target.check_reach(study_folder, out)
    study = open_study(study_folder)
    inputs = study_inputs(study)
    if not inputs:
        raise StridebeamError(
            f"{study_folder} has no recording of a motion sensor to analyse. Name files "
            "<subject>/<recording>.<placement>.csv, such as P001/day1.left_ankle.csv, or list them in recordings.csv."
            + "".join(f"\n{problem}" for problem in study.problems[:3])
        )
    store = Store.create(out)
    with writing(store, JOB):
        files.remove_abandoned(store.path)
        try:
            return _Run(study, store, launcher).update(force)
        finally:
            SpoolFolder(store).clear()


@dataclass
class _Run:
    study: Study
    store: Store
    launcher: Launcher
    held: dict[str, tuple[Input, Contents]] = field(default_factory=dict)
    problems: list[Problem] = field(default_factory=list)
    counters: Counter[str] = field(default_factory=Counter)

    def update(self, force: bool) -> Summary:
        inputs, ledger = study_inputs(self.study), Ledger(self.store)
        entries = {(entry.subject, entry.name): entry for entry in ledger.days()}
        done = set() if force else self._complete(entries.values())
        write_study(self.store, self.study, keep={e.subject for e in entries.values() if e.origin != FROM_FILES})
        for item in () if force else inputs:
            # A file that gave nothing may have been locked or unreachable, and is quick to try again.
            if (contents := ledger.contents(item)) and contents.shares:
                self.held[item.source.key] = item, contents
        # Whose samples a device's file holds shows only when it is read.
        self._read([item for item in inputs if not item.source.subject and item.source.key not in self.held], ())
        by_subject = inputs_by_subject(inputs, self.held)
        cohort, skipped = self._cohort(by_subject)
        plans: list[DayPlan] = []
        most = _WAVE_BYTES if self.launcher.target.is_local else _CLUSTER_WAVE_BYTES
        names = [name for name in sorted(by_subject) if name not in skipped]
        for wave in groups_of(names, lambda name: sum(item.source.size for item in by_subject[name]), most):
            plans += self._wave({name: by_subject[name] for name in wave}, cohort, done)
        current = {(plan.subject, plan.day.name) for plan in plans}
        gone = [
            e for k, e in entries.items() if k not in current and e.origin == FROM_FILES and e.subject not in skipped
        ]
        for entry in gone:
            ledger.remove_day(entry)
        ledger.keep_only_contents(inputs)
        self._write_problems()
        fresh = sum((plan.subject, plan.day.name, plan.digest) not in done for plan in plans)
        return self._summary(inputs, plans, fresh, len(gone))

    def _wave(
        self, by_subject: dict[str, list[Input]], cohort: Cohort, done: set[tuple[str, str, str]]
    ) -> list[DayPlan]:
        subjects, spool = list(by_subject), SpoolFolder(self.store)
        inputs = {item.source.key: item for own in by_subject.values() for item in own}
        changed = {key: item for key, item in inputs.items() if key not in self.held}
        self._read(list(changed.values()), subjects)
        plans = [
            plan
            for name, own in by_subject.items()
            for plan in plan_days(name, (self.held[item.source.key] for item in own), cohort)
        ]
        due = [plan for plan in plans if (plan.subject, plan.day.name, plan.digest) not in done]
        needed = sorted({key for plan in due for key in plan.sources})
        self._read([inputs[key] for key in needed if key not in changed], subjects)
        target = self.launcher.target
        groups = (
            groups_of(due, lambda plan: len(plan.hours), _DAY_GROUP_HOURS, target.workers) if target.is_local else [due]
        )
        works = [[Work(g, cohort.only({plan.subject for plan in g}), not target.is_local)] for g in groups if g]
        self.counters += self.launcher.run("Analysing", partial(analyse_days, self.store), works)
        spool.clear()
        return plans

    def _read(self, inputs: Sequence[Input], subjects: Sequence[str]) -> None:
        target = self.launcher.target
        groups = groups_of(inputs, lambda item: item.source.size + 1, _READ_GROUP_BYTES, target.workers)
        build = partial(read_files, self.store, subjects, not target.is_local)
        self.counters += self.launcher.run("Reading", build, groups)
        for item in inputs:
            if (contents := Ledger(self.store).contents(item)) is None:
                raise StridebeamError(f"The workers left nothing in {self.store.path}. Give an --out that they share.")
            self.held[item.source.key] = item, contents

    def _cohort(self, by_subject: dict[str, list[Input]]) -> tuple[Cohort, set[str]]:
        """The cohort, and the subjects who cannot be analysed because their model is wrong."""
        cohort, problems = study_cohort(self.study, by_subject)
        self.problems += problems
        return cohort, {problem.subject for problem in problems}

    def _complete(self, entries: Iterable[DayEntry]) -> set[tuple[str, str, str]]:
        """The days whose files are all there."""
        present = {table.name: {info.name for info in self.store.partition_files(table)} for table in DAY_TABLES}
        return {
            (entry.subject, entry.name, entry.digest)
            for entry in entries
            if not entry.provisional and all(entry.partition.file in present.get(table, ()) for table in entry.tables)
        }

    def _write_problems(self) -> None:
        self.store.replace_problems("study", self.study.problems)
        self.store.replace_problems(INPUT_JOB, [*self.problems, *input_problems(self.held)])

    def _summary(self, inputs: Sequence[Input], plans: Sequence[DayPlan], fresh: int, gone: int) -> Summary:
        usable = sum(bool(contents.shares) for _, contents in self.held.values())
        people = counted(len({plan.subject for plan in plans}), "subject")
        read = f"Used {counted(usable, 'file')} of {people}: {recorded_hours(self.held.values()):,.1f} sensor-hours."
        if rejected := len(self.held) - usable + len({p.file for p in self.study.problems if p.severity == "error"}):
            read += f" Rejected {counted(rejected, 'file')}."
        if others := self.study.passed_over + len(self.study.sources) - len(inputs):
            read += f" Passed over {counted(others, 'other file')}."
        unit = "day" if all(plan.day.date for plan in plans) else "day or undated recording"
        analysed = f"Analysed {counted(fresh, unit, unit.replace('day', 'days').replace('recording', 'recordings'))}."
        analysed += f" {len(plans) - fresh:,} had not changed." if fresh < len(plans) else ""
        analysed += f" Removed {gone:,} whose input is gone." if gone else ""
        problems = stored_problems(self.store, "study", INPUT_JOB, JOB)
        anything = bool(plans) and bool(self.store.partition_files(DAILY))
        return Summary((read, analysed), rows_written(self.counters), problems, anything)
