"""The population job: store → digests → components, patterns and reference → subjects' scores → cohorts → tables.

Each arrow that works on every subject, or on every pair of strides, is a Beam pipeline. The launching process holds
only the digests' numbers, about a kilobyte a day.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import apache_beam as beam

from stridebeam.io import files
from stridebeam.io.models import load_model, save_model
from stridebeam.io.store.digests import Digests, Folder
from stridebeam.io.store.fingerprint import fingerprint
from stridebeam.io.store.lock import writing
from stridebeam.io.store.population import JOB, State, Workspace, inputs_fingerprint
from stridebeam.io.store.tables import Store, safe_name
from stridebeam.io.study.stored import stored_settings, stored_subjects
from stridebeam.methods.population.cohort import Population
from stridebeam.methods.population.fit import KIND, Fit
from stridebeam.methods.population.patterns import join_rows
from stridebeam.pipelines.population_cohorts import COHORT_TABLES, columns_to_summarise, summarise_cohorts
from stridebeam.pipelines.summary import Summary, stored_problems
from stridebeam.runners.launch import Launcher, groups_of
from stridebeam.schemas.arrays import Floats
from stridebeam.schemas.codes.population import NO_REFERENCE_GROUP, UNREADABLE_RESULTS
from stridebeam.schemas.models import Model
from stridebeam.schemas.people import Subject
from stridebeam.schemas.problems import InputError, Problem, StridebeamError
from stridebeam.schemas.settings.population import PopulationSettings
from stridebeam.schemas.tables.common import PROBLEMS
from stridebeam.schemas.wording import counted
from stridebeam.transforms.metrics import rows_written
from stridebeam.transforms.population import (
    SUBJECT_TABLES,
    CompareStrides,
    DigestDays,
    ScoreSubjects,
    load_array,
    save_array,
)

_DAYS_A_PIPELINE = 2000
_ROWS_A_BLOCK = 100
_PAIRS_A_PIPELINE = 500_000


@dataclass(frozen=True)
class Request:
    """What a run is asked for.

    Attributes:
        settings: by default the study's, as they stood at its last run.
        as_of: YYYY-MM-DD; later days are left out.
        freeze: keep the saved components and patterns, or those fitted now if there are none, for all later runs.
        refit: fit anew, even if the fit is frozen or nothing has changed.
    """

    settings: PopulationSettings | None = None
    as_of: str = ""
    freeze: bool = False
    refit: bool = False


def build(transform: beam.PTransform, pipeline: beam.Pipeline, items: list[Any]) -> None:
    _ = pipeline | beam.Create(items, reshuffle=False) | transform


def run_population(out: str, request: Request | None = None, launcher: Launcher | None = None) -> Summary:
    """Compare everybody in the store. The earlier tables stay as they are until the new ones are complete."""
    request, launcher, store = request or Request(), launcher or Launcher(), Store.open(out)
    settings = request.settings or stored_settings(store).population
    launcher.target.check_reach(out)
    with writing(store, JOB):
        workspace, folders = Workspace(store), Digests(store).folders()
        if not folders:  # no failure: a schedule may start before the first day, or serve a store of other jobs
            workspace.withdraw((*SUBJECT_TABLES, *COHORT_TABLES))
            return Summary((no_days(store),), anything_done=False)
        kept = _kept_fit(workspace, request)
        inputs, last = inputs_fingerprint(store, (folder.stamps for folder in folders)), workspace.state()
        wanted = (inputs, _request_fingerprint(settings, kept), _until(request.as_of, last.newest))
        if (last.inputs, last.request, last.until) == wanted and not request.refit and workspace.has_results():
            return Summary(("Nothing has changed since the last run.", *last.lines), {}, stored_problems(store, JOB))
        return _Run(workspace, request, settings, launcher).compare(folders, inputs, kept)


def no_days(store: Store) -> str:
    return f"Nothing to compare: {store.path} holds no daily outcomes. `stridebeam run STUDY --out OUT` makes them."


def refresh_digests(digests: Digests, folders: list[Folder], launcher: Launcher) -> None:
    groups = groups_of(digests.stale(folders), _days, _DAYS_A_PIPELINE, launcher.target.workers)
    launcher.run("Reading days", partial(build, DigestDays(digests)), groups)
    if groups and digests.stale(folders):
        raise StridebeamError(f"The workers left nothing in {digests.store.path}. Put it where they all can write.")
    digests.sweep(folders)


@dataclass(frozen=True)
class _Run:
    workspace: Workspace
    request: Request
    settings: PopulationSettings
    launcher: Launcher

    def compare(self, folders: list[Folder], inputs: str, kept: Model | None) -> Summary:
        store, as_of = self.workspace.store, self.request.as_of
        digests, listed = Digests(store), stored_subjects(store)
        columns = columns_to_summarise(listed.values(), self.settings.summarise_by)
        files.remove_folder(self.workspace.staging.path)
        refresh_digests(digests, folders, self.launcher)
        cohort, people, newest, problems = self._gather(digests, folders, listed)

        model = kept or cohort.fit(self._distances).to_model((f"{counted(len(people), 'subject')} of this trial",))
        fit = Fit.from_model(model)  # as it is saved, so that freezing it changes no digit
        yardstick = cohort.yardstick(fit)
        staging = self.workspace.staging.made_with(
            settings={JOB: self.settings.model_dump(mode="json")}, models={KIND: model.digest}
        )
        groups = groups_of(people, lambda person: _days(person[1]), _DAYS_A_PIPELINE, self.launcher.target.workers)
        counters = self.launcher.run(
            "Scoring", partial(build, ScoreSubjects(digests, yardstick, staging, as_of)), groups
        )
        found = summarise_cohorts(staging, digests, people, fit, columns, as_of)

        if not yardstick.reference.sums:
            problems.append(_no_reference(self.settings.reference_group, [subject for subject, _ in people]))
        frozen = model if kept or (self.request.freeze and fit.components and fit.patterns) else None
        lines = (*found.lines, _fit_line(fit, frozen is not None, self.request.freeze))
        request = _request_fingerprint(self.settings, frozen)
        state = State(inputs, request, newest, _until(as_of, newest), self.settings.reference_group, lines)
        self._publish(model, frozen, state, [*problems, *found.problems])
        return Summary(lines, {**rows_written(counters), **found.rows}, stored_problems(store, JOB))

    def _gather(
        self, digests: Digests, folders: list[Folder], listed: dict[str, Subject]
    ) -> tuple[Population, list[tuple[Subject, Folder]], str, list[Problem]]:
        cohort, people, newest, problems = Population(self.settings), [], "", []
        names = {safe_name(name): name for name in listed}
        for folder in folders:
            days, damaged = digests.read(folder)
            name = days[0].day["subject"] if days else names.get(folder.name, "")
            problems += [UNREADABLE_RESULTS.problem(row["error"], subject=name) for row in damaged]
            newest = max([newest, *(digest.day["date"] for digest in days)])
            if days := [digest for digest in days if digest.day["date"] <= (self.request.as_of or newest)]:
                people.append((listed.get(name, Subject(name)), folder))
                cohort.add(people[-1][0], days)
        if not people:
            too_early = f"No day is on or before {self.request.as_of}. Give a later --as-of." if newest else ""
            raise StridebeamError(too_early or str(problems[0] if problems else no_days(digests.store)))
        return cohort, people, newest, problems

    def _distances(self, strides: Floats) -> Floats:
        folder, size = files.join(self.workspace.staging.path, "distances"), len(strides)
        save_array(folder, "strides", strides)
        blocks = [(start, start + _ROWS_A_BLOCK) for start in range(0, size, _ROWS_A_BLOCK)]
        workers = self.launcher.target.workers
        groups = groups_of(blocks, lambda block: _ROWS_A_BLOCK * (size - block[0]), _PAIRS_A_PIPELINE, workers)
        self.launcher.run("Comparing strides", partial(build, CompareStrides(folder)), groups)
        return join_rows([load_array(folder, start) for start, _ in blocks])

    def _publish(self, model: Model, frozen: Model | None, state: State, problems: list[Problem]) -> None:
        workspace, store = self.workspace, self.workspace.store
        with workspace.publishing((*SUBJECT_TABLES, *COHORT_TABLES), state):
            store.keep_only([PROBLEMS], JOB, store.write_problems(JOB, "all", problems))
            save_model(model, workspace.fit_file)
            if frozen:
                save_model(frozen, workspace.frozen_file)
            else:
                files.remove(workspace.frozen_file)


def _kept_fit(workspace: Workspace, request: Request) -> Model | None:
    """The frozen fit, or with `freeze` the last one, provided that it had enough data for both of its parts."""
    paths = [workspace.frozen_file] + [workspace.fit_file] * request.freeze
    path = next((path for path in paths if files.exists(path)), None)
    if request.refit or path is None:
        return None
    try:
        model = load_model(path, KIND)
    except InputError as error:
        raise InputError(replace(error.problem, remedy="Restore the file, or pass --refit.")) from None
    fit = Fit.from_model(model)
    return model if fit.components and fit.patterns else None


def _request_fingerprint(settings: PopulationSettings, frozen: Model | None) -> str:
    return fingerprint([settings.model_dump(mode="json"), frozen and frozen.digest])


def _until(as_of: str, newest: str) -> str:
    """A date that leaves nothing out is as good as none, so a nightly run with no new data has nothing to do."""
    return as_of if as_of < newest else ""


def _days(folder: Folder) -> int:
    return len(folder.stamps)


def _no_reference(group: str, subjects: Sequence[Subject]) -> Problem:
    groups = ", ".join(repr(name) for name, _ in Counter(s.group for s in subjects if s.group).most_common(8))
    known = f"The groups are {groups}." if groups else "No subject has a group."
    return NO_REFERENCE_GROUP.problem(f"Nobody in the group {group!r} has walked, so normality is empty. {known}")


def _fit_line(fit: Fit, frozen: bool, asked_to_freeze: bool) -> str:
    found = counted(len(fit.gallery), "gait pattern")
    if fit.components:
        found += f"; two components explain {100 * fit.components.explained.sum():.0f} % of the variance"
    if frozen:
        return f"Frozen fit: {found}. --refit fits anew."
    return f"Fitted {found}.{' That is too little to freeze.' if asked_to_freeze else ''}"
