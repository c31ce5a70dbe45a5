"""The steps of the population job's graph. Each reads one subject's digests, or merged summaries."""

import json
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from stridebeam.io import files
from stridebeam.io.fingerprint import fingerprint, methods_version
from stridebeam.io.models import save_model
from stridebeam.io.naming import folder_name
from stridebeam.io.text.names import id_finder, plain_id, quoted, suggestion
from stridebeam.io.text.numbers import is_missing
from stridebeam.methods.population.clinic_endpoints import clinic_rows
from stridebeam.methods.population.cohort import Population, mean_place
from stridebeam.methods.population.days import Digest
from stridebeam.methods.population.doubts import stop_in_walking
from stridebeam.methods.population.endpoints import endpoint_rows, valid_days, whole_exclusion
from stridebeam.methods.population.fit import KIND, Fit
from stridebeam.methods.population.normality import ReferenceGroup
from stridebeam.methods.population.quality import affected_leg
from stridebeam.methods.population.schedule import Schedule, trial_order, usual_baseline
from stridebeam.methods.population.scoring import Scorer, day_pattern, is_reference, path_of, recovery_row
from stridebeam.methods.population.summaries import weekly_rows
from stridebeam.pipelines.population_cohorts import (
    COHORT_TABLES,
    Scores,
    columns_to_summarise,
    doubtful_day,
    outside_visits,
    stopped_walking,
    summarise_cohorts,
)
from stridebeam.pipelines.population_effects import Changed, trial_effects
from stridebeam.schemas.arrays import Floats
from stridebeam.schemas.codes.analysis import NO_REFERENCE_GROUP, UNKNOWN_BASELINE, UNREADABLE_RESULTS
from stridebeam.schemas.models import Model
from stridebeam.schemas.people import Subject, Visit
from stridebeam.schemas.problems import Problem, StridebeamError
from stridebeam.schemas.settings import PopulationSettings, TrialSettings
from stridebeam.schemas.table import Row, Table
from stridebeam.schemas.tables.common import PROBLEMS
from stridebeam.schemas.tables.conduct import EXCLUSIONS, TEST_MEASURES, TEST_NAMES
from stridebeam.schemas.tables.population import (
    CLINIC_ENDPOINTS,
    COMPARED,
    EFFECTS,
    ENDPOINTS,
    GAIT_QUALITY,
    PATTERN_MIX,
    RECOVERY,
    WEEKLY,
    with_own_outcomes,
)
from stridebeam.schemas.wording import counted
from stridebeam.store.digests import Digests, Folder
from stridebeam.store.export import local_date
from stridebeam.store.ledger import Ledger
from stridebeam.store.lists import stored_settings, stored_subjects, stored_visits
from stridebeam.store.population import JOB, State, Workspace, inputs_fingerprint
from stridebeam.store.staleness import days_digest, lists_digest, with_tests
from stridebeam.store.tables import Partition, Store
from stridebeam.transforms import metrics

SUBJECT_TABLES = (ENDPOINTS, CLINIC_ENDPOINTS, GAIT_QUALITY, PATTERN_MIX, RECOVERY, WEEKLY)
_TABLES = (*SUBJECT_TABLES, *COHORT_TABLES, EFFECTS)


@dataclass(frozen=True)
class Comparison:
    """One run of the job. `kept` is a frozen fit, which is then used in place of a new one."""

    store: Store
    settings: PopulationSettings
    rules: TrialSettings
    as_of: str
    freeze: bool
    refit: bool
    kept: Model | None
    unblind: bool = False

    @property
    def hides_groups(self) -> bool:
        """Whether its messages must leave the groups out."""
        return self.rules.blinded and not self.unblind

    @property
    def workspace(self) -> Workspace:
        return Workspace(self.store)

    def staging(self, model: Model) -> Store:
        settings = {JOB: self.settings.model_dump(mode="json"), "trial": self.rules.model_dump(mode="json")}
        return self.workspace.staging.made_with(settings=settings, models={KIND: model.digest})

    def days_of(self, member: "Member") -> list[Digest]:
        return Digests(self.store).read(member.folder, self.as_of)[0]


@dataclass(frozen=True)
class Listing:
    """What the store holds: its fingerprints, the columns to summarise by, and the commonest groups."""

    store: Store
    inputs: str
    lists: str
    columns: tuple[str, ...]
    groups: tuple[str, ...]


@dataclass(frozen=True)
class Member:
    """A subject with results or visits.

    Attributes:
        newest: their latest date.
        problems: name files that cannot be read.
        tested_at: the visits that their clinic tests name, with the tests' dates.
        own: the outcomes that a user has added to their days.
    """

    subject: Subject
    folder: Folder
    visits: tuple[Visit, ...] = ()
    excluded_because: str = ""
    newest: str = ""
    problems: tuple[Problem, ...] = ()
    trial_has_visits: bool = False
    tested_at: tuple[Visit, ...] = ()
    own: tuple[str, ...] = ()


class Design(NamedTuple):
    """What one subject has of visits and of a user's own outcomes."""

    visits: tuple[Visit, ...]
    own: tuple[str, ...]


class Plan(NamedTuple):
    """What every subject's endpoints must agree on."""

    schedule: Schedule
    own: tuple[str, ...]


class Fitted(NamedTuple):
    model: Model
    fit: Fit
    reference: ReferenceGroup


class Place(NamedTuple):
    subject: str
    point: Floats


def no_days(store: Store) -> str:
    return f"Nothing to compare: {store.path} holds no daily outcomes. `stridebeam run STUDY --out OUT` makes them."


def list_store(job: Comparison) -> Iterator[Listing]:
    workspace = job.workspace
    digests = Digests(job.store)
    if not (folders := digests.folders()):
        workspace.withdraw(_TABLES)
        metrics.count("no_days")
        return
    inputs = inputs_fingerprint(job.store, (folder.stamps for folder in folders))
    last = workspace.state()
    lists = lists_digest(job.store, (folder.name for folder in folders))
    wanted = (inputs, lists, _request_fingerprint(job, job.kept), _until(job.as_of, last.newest))
    if (
        (last.inputs, last.lists, last.request, last.until) == wanted
        and not job.refit
        and workspace.has_results(_TABLES)
    ):
        return
    subjects = stored_subjects(job.store).values()
    columns = columns_to_summarise(subjects, job.settings.summarise_by, blind=job.hides_groups)
    groups = Counter(subject.group for subject in subjects if subject.group).most_common(8)
    files.remove_folder(workspace.staging.path)
    yield Listing(job.store, inputs, lists, tuple(columns), tuple(name for name, _ in groups))


def members(listing: Listing) -> Iterator[Member]:
    listed = {folder_name(name): subject for name, subject in stored_subjects(listing.store).items()}
    visits = {folder_name(name): tuple(theirs) for name, theirs in stored_visits(listing.store).items()}
    folders = {folder.name: folder for folder in Digests(listing.store).folders()}
    excluded = {
        folder_name(row["subject"]): why for row in listing.store.rows(EXCLUSIONS) if (why := whole_exclusion([row]))
    }
    for name in sorted(folders.keys() | (visits.keys() & listed.keys())):
        subject = listed.get(name, Subject(""))
        folder = folders.get(name, Folder(name, {}))
        yield Member(subject, folder, visits.get(name, ()), excluded.get(name, ""), trial_has_visits=bool(visits))


def refresh(folder: Folder, digests: Digests) -> Iterator[Folder]:
    if folder.stamps and digests.is_stale(folder):
        digests.refresh(folder)
    yield folder


def digest(member: Member, job: Comparison) -> Iterator[Member]:
    digests = Digests(job.store)
    days, damaged = digests.read(next(refresh(member.folder, digests)))
    subject = member.subject if member.subject.name or not days else Subject(days[0].day["subject"])
    problems = tuple(UNREADABLE_RESULTS.problem(row["error"], subject=subject.name) for row in damaged)
    visits = _with_dates(member.visits, subject, job.store)
    tests = [test for day in with_tests(job.store, (one.day for one in days)) for test in day["tests"]]
    newest = max((row["date"] for row in (*(one.day for one in days), *tests)), default="")
    named = (test for test in tests if not is_missing(test["visit"]))
    tested_at = tuple(Visit(subject.name, test["visit"], test["date"], test["date"]) for test in named)
    own = tuple(sorted({name for one in days for name in json.loads(one.day["own"] or "{}")}))
    yield replace(
        member, subject=subject, visits=visits, newest=newest, problems=problems, tested_at=tested_at, own=own
    )


def design(member: Member) -> Iterator[Design]:
    yield Design((*member.visits, *member.tested_at), member.own)


def plan(listing: Listing, job: Comparison, designs: Sequence[Design]) -> Iterator[Plan]:
    """A clinic test's visit may be spelt otherwise than in `visits.csv`, whose spelling and dates then stand."""
    spellings = {
        plain_id(visit.name): visit.name for visits in stored_visits(listing.store).values() for visit in visits
    }
    by_subject = []
    for one in sorted(designs, key=lambda one: [visit.subject for visit in one.visits]):
        theirs: dict[str, Visit] = {}
        for visit in one.visits:
            name = spellings.setdefault(plain_id(visit.name), visit.name)
            if name not in theirs or not theirs[name].first:
                theirs[name] = replace(visit, name=name)
        by_subject.append(list(theirs.values()))
    visits = trial_order(by_subject)
    baseline = id_finder(visits)(job.rules.baseline) if job.rules.baseline else usual_baseline(visits)
    own = (*stored_settings(listing.store).own_outcomes, *sorted(name for one in designs for name in one.own))
    yield Plan(Schedule(visits, baseline or ""), tuple(dict.fromkeys(own)))


def _with_dates(visits: tuple[Visit, ...], subject: Subject, store: Store) -> tuple[Visit, ...]:
    """A visit that only `recordings.csv` names lasts from its files' first sample to their last."""
    if not any(visit.files and not visit.first for visit in visits):
        return visits
    entries = Ledger(store, subject.name).catalogue().entries.values()
    dated = []
    for visit in visits:
        shares = [share for entry in entries if entry.name in visit.files for share in entry.contents.shares]
        times_s = [time_s for share in shares if not share.sensor.recording for time_s in (share.first_s, share.last_s)]
        if visit.first or not times_s:
            dated.append(visit)
        else:
            first = local_date(min(times_s), subject.timezone)
            last = local_date(max(times_s), subject.timezone)
            dated.append(replace(visit, first=first, last=last))
    return tuple(dated)


def sample(member: Member, job: Comparison) -> Iterator[Population]:
    yield Population.of(member.subject, job.days_of(member), job.settings)


def fit(population: Population, job: Comparison) -> Iterator[Fitted]:
    sources = (f"{counted(population.subjects, 'subject')} of this trial",)
    model = job.kept or population.fit(job.settings).to_model(sources)
    # As it is saved, so that freezing it changes no digit.
    yield Fitted(model, Fit.from_model(model), population.reference)


def place(member: Member, job: Comparison, fitted: Fitted) -> Iterator[Place]:
    days = job.days_of(member) if is_reference(member.subject, job.settings) else []
    if (point := mean_place(member.subject, days, fitted.fit, job.settings)) is not None:
        yield Place(member.subject.name, point)


def scorer(fitted: Fitted, job: Comparison, places: Sequence[Place]) -> Iterator[Scorer]:
    yield Scorer(job.settings, fitted.fit, fitted.reference, dict(sorted(places, key=lambda one: one.subject)))


def score(member: Member, job: Comparison, fitted: Fitted, scorer: Scorer, plan: Plan) -> Iterator[Scores]:
    """Stages the subject's quality, patterns, path, weeks and endpoints."""
    subject = member.subject
    digests = job.days_of(member)
    days = with_tests(job.store, (one.day for one in digests))
    made_from = (fingerprint(member.folder.stamps), days_digest(days, job.as_of))
    by_folder = {member.folder.name: made_from} if member.folder.stamps else {}
    yield Scores(problems=list(member.problems), newest=member.newest, days=by_folder)
    if not days and not member.visits:
        return
    quality = scorer.quality_rows(subject, digests)
    mix = _pattern_mix(subject, digests, quality, job, scorer)
    scored = [
        {**GAIT_QUALITY.empty_row, **day, **row, **json.loads(day["own"] or "{}")}
        for day, row in zip(days, quality, strict=True)
    ]
    yield outside_visits(subject.name, member.visits, scored) if member.trial_has_visits else Scores()
    endpoints = endpoint_rows(member.visits, scored, job.rules, plan.schedule, plan.own, member.excluded_because)
    recordings = {day["recording"]: day for day in days}
    clinic = clinic_rows(_tests_by_visit(days, member.visits, job.as_of, plan), recordings, plan.schedule)
    stop = stop_in_walking(days, job.settings.min_steps)
    # A test in the clinic is no point on a path of walking at home, nor on one of another kind of test.
    path = path_of([day for day in scored if not day["tests"]])
    tables: Mapping[Table, list[dict[str, Any]]] = {
        ENDPOINTS: endpoints,
        CLINIC_ENDPOINTS: clinic,
        GAIT_QUALITY: quality,
        PATTERN_MIX: mix,
        RECOVERY: [recovery_row(path, endpoints, has_stopped=bool(stop))] if path else [],
        WEEKLY: list(weekly_rows(scored, job.settings.valid_week_days, plan.own)),
    }
    who = {"subject": subject.name, "site": subject.site, "group": subject.group}
    staging = job.staging(fitted.model)
    for table, rows in tables.items():
        keys = {name: value for name, value in who.items() if name in table.empty_row}
        keyed = (row | keys for row in rows)
        written = staging.write(with_own_outcomes(table, plan.own), Partition(subject.name, JOB, "all"), keyed)
        metrics.count_rows(table.name, written)
    yield Scores.of(subject, scored, endpoints, plan.own)
    problems = [
        *_doubtful_days(member, endpoints, scored, job),
        *([stopped_walking(subject.name, stop)] if stop else []),
    ]
    yield Scores(problems=problems, changes=_changes(subject.name, endpoints, clinic, plan))


def _pattern_mix(
    subject: Subject, digests: Sequence[Digest], quality: Sequence[dict[str, Any]], job: Comparison, scorer: Scorer
) -> list[dict[str, Any]]:
    """The rows of `pattern_mix`. Each day's row of `quality` gets its pattern."""
    leg = affected_leg([one.day for one in digests], subject.affected_side)
    mix = []
    for one, row in zip(digests, quality, strict=True):
        if one.has_walked(job.settings.min_steps):
            shares = list(scorer.mix_rows(Digests(job.store).legs(one.day)))
            mix += [{"recording": row["recording"], "date": row["date"], **share} for share in shares]
            row["pattern"] = day_pattern(shares, leg)
    return mix


def _tests_by_visit(days: Sequence[Row], visits: Sequence[Visit], as_of: str, plan: Plan) -> list[Row]:
    """A subject's clinic tests up to a date, each with the visit that it names, or else the one that holds its date."""
    spelt = id_finder(plan.schedule.visits)
    tests: list[Row] = []
    for test in (test for day in days for test in day["tests"] if not as_of or test["date"] <= as_of):
        holding = (visit.name for visit in visits if visit.holds(test))
        tests.append(test | {"visit": spelt(test["visit"]) or next(holding, "")})
    return tests


def _doubtful_days(member: Member, endpoints: Sequence[Row], days: Sequence[Row], job: Comparison) -> Iterator[Problem]:
    visits = {visit.name: visit for visit in member.visits}
    for row in endpoints:
        for date in row["doubtful_days"].split():
            yield doubtful_day(member.subject.name, row, date, valid_days(visits[row["visit"]], days, job.rules))


def _changes(subject: str, endpoints: Sequence[Row], clinic: Sequence[Row], plan: Plan) -> list[Changed]:
    changes = [Changed.of(subject, row, row["basis"], (*COMPARED, *plan.own)) for row in endpoints]
    changes += [Changed.of(subject, row, row["test"], TEST_MEASURES) for row in clinic]
    return [one for one in changes if plan.schedule.follows_baseline(one.visit)]


def _stage_effects(scores: Scores, job: Comparison, staging: Store, plan: Plan) -> tuple[int, list[Problem]]:
    """Gives the number of rows, and what is wrong with the rules of `[trial]`."""
    problems: list[Problem] = []
    if plan.schedule.visits and not plan.schedule.baseline:
        hint = suggestion(job.rules.baseline, plan.schedule.visits)
        problems.append(UNKNOWN_BASELINE.problem(f"There is no visit {quoted(job.rules.baseline)}.{hint}"))
    outcomes = dict.fromkeys(("days", "recordings"), (*COMPARED, *plan.own))
    outcomes |= {test: tuple(f"{test}_{name}" for name in TEST_MEASURES) for test in TEST_NAMES}
    compared = {one.subject for one in scores.changes}
    # The whole list says which groups there are, and only those with a later visit owe their covariates.
    subjects = list(stored_subjects(job.store).values())
    rows = trial_effects(scores.changes, outcomes, subjects, job.rules, job.settings.reference_group, problems.append)
    written = staging.write(EFFECTS, Partition("", JOB, "all"), rows)
    return written, [one for one in problems if one.severity == "error" or not one.subject or one.subject in compared]


def publish(scores: Scores, job: Comparison, fitted: Fitted, listing: Listing, plan: Plan) -> Iterator[int]:
    if not scores.tally.get("subject"):
        too_early = f"No day is on or before {job.as_of}. Give a later --as-of." if scores.newest else ""
        raise StridebeamError(too_early or str(scores.problems[0] if scores.problems else no_days(job.store)))
    staging = job.staging(fitted.model)
    summary = summarise_cohorts(staging, scores, fitted.fit, listing.columns, blind=job.rules.blinded)
    effects, problems = _stage_effects(scores, job, staging, plan)
    metrics.count_rows(EFFECTS.name, effects)
    problems += summary.problems
    has_gait = bool(scores.tally.get("has_gait"))
    if has_gait and not fitted.reference.sums:
        problems.append(_no_reference(job, listing.groups))
    frozen = fitted.model if job.kept or (job.freeze and fitted.fit.components and fitted.fit.patterns) else None
    lines = list(summary.lines)
    if len(plan.schedule.visits) > 1 and plan.schedule.baseline:
        lines.append(f"Changes are from the visit {quoted(plan.schedule.baseline)}.")
    if has_gait or frozen:
        lines.append(_fit_line(fitted.fit, frozen is not None, job.freeze))
    state = State(
        listing.inputs,
        _request_fingerprint(job, frozen),
        scores.newest,
        _until(job.as_of, scores.newest),
        job.settings.reference_group,
        tuple(lines),
        listing.lists,
        scores.days,
        visits=plan.schedule.visits,
        own=plan.own,
        settings=job.settings.model_dump(mode="json"),
    )
    workspace = job.workspace
    with workspace.publishing(_TABLES, state):
        job.store.keep_only([PROBLEMS], JOB, job.store.write_problems(JOB, "all", problems))
        save_model(fitted.model, workspace.fit_file)
        if frozen:
            save_model(frozen, workspace.frozen_file)
        else:
            files.remove(workspace.frozen_file)
    Digests(job.store).sweep(Digests(job.store).folders())
    for table, rows in summary.rows.items():
        metrics.count_rows(table, rows)
    yield scores.tally["subject"]


def _request_fingerprint(job: Comparison, frozen: Model | None) -> str:
    return fingerprint(
        methods_version("population"),
        [
            job.settings.model_dump(mode="json"),
            job.rules.model_dump(mode="json"),
            job.unblind,
            list(stored_settings(job.store).own_outcomes),
            frozen and frozen.digest,
        ],
    )


def _until(as_of: str, newest: str) -> str:
    """A date that leaves nothing out is as good as none, so a nightly run with no new data has nothing to do."""
    return as_of if as_of < newest else ""


def _no_reference(job: Comparison, groups: Sequence[str]) -> Problem:
    group = job.settings.reference_group
    known = f"The groups are {', '.join(map(repr, groups))}." if groups else "No subject has a group."
    return NO_REFERENCE_GROUP.problem(f"Nobody in the group {group!r} has walked, so normality is empty. {known}")


def _fit_line(fit: Fit, frozen: bool, asked_to_freeze: bool) -> str:
    summary = counted(len(fit.gallery), "gait pattern")
    if fit.components:
        summary += f"; two components explain {100 * fit.components.explained.sum():.0f} % of the variance"
    if frozen:
        return f"Frozen fit: {summary}. --refit fits anew."
    return f"Fitted {summary}.{' That is too little to freeze.' if asked_to_freeze else ''}"
