"""The steps of the population job's graph. Each reads one subject's digests, or merged summaries."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from stridebeam.io import files
from stridebeam.io.fingerprint import fingerprint, methods_version
from stridebeam.io.models import save_model
from stridebeam.io.naming import folder_name
from stridebeam.methods.population.cohort import Population, mean_place
from stridebeam.methods.population.days import Digest
from stridebeam.methods.population.endpoints import endpoint_rows, whole_exclusion
from stridebeam.methods.population.fit import KIND, Fit
from stridebeam.methods.population.normality import ReferenceGroup
from stridebeam.methods.population.quality import affected_leg
from stridebeam.methods.population.scoring import Scorer, day_pattern, is_reference, path_of, recovery_row
from stridebeam.methods.population.summaries import weekly_rows
from stridebeam.pipelines.population_cohorts import (
    COHORT_TABLES,
    Scores,
    columns_to_summarise,
    outside_visits,
    summarise_cohorts,
)
from stridebeam.schemas.arrays import Floats
from stridebeam.schemas.codes.analysis import NO_REFERENCE_GROUP, UNREADABLE_RESULTS
from stridebeam.schemas.models import Model
from stridebeam.schemas.people import Subject, Visit
from stridebeam.schemas.problems import Problem, StridebeamError
from stridebeam.schemas.settings import PopulationSettings, TrialSettings
from stridebeam.schemas.table import Table
from stridebeam.schemas.tables.common import PROBLEMS
from stridebeam.schemas.tables.conduct import EXCLUSIONS
from stridebeam.schemas.tables.population import ENDPOINTS, GAIT_QUALITY, PATTERN_MIX, RECOVERY, WEEKLY
from stridebeam.schemas.wording import counted
from stridebeam.store.digests import Digests, Folder
from stridebeam.store.export import local_date
from stridebeam.store.ledger import Ledger
from stridebeam.store.lists import stored_subjects, stored_visits
from stridebeam.store.population import JOB, State, Workspace, inputs_fingerprint
from stridebeam.store.staleness import days_digest, lists_digest
from stridebeam.store.tables import Partition, Store
from stridebeam.transforms import metrics

SUBJECT_TABLES = (ENDPOINTS, GAIT_QUALITY, PATTERN_MIX, RECOVERY, WEEKLY)
_TABLES = (*SUBJECT_TABLES, *COHORT_TABLES)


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
    """A subject with results or visits. `newest` is their latest date; `problems` name files that cannot be read."""

    subject: Subject
    folder: Folder
    visits: tuple[Visit, ...] = ()
    excluded_because: str = ""
    newest: str = ""
    problems: tuple[Problem, ...] = ()
    trial_has_visits: bool = False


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
    newest = max((one.day["date"] for one in days), default="")
    visits = _with_dates(member.visits, subject, job.store)
    yield replace(member, subject=subject, visits=visits, newest=newest, problems=problems)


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


def score(member: Member, job: Comparison, fitted: Fitted, scorer: Scorer) -> Iterator[Scores]:
    """Stages the subject's quality, patterns, path, weeks and endpoints."""
    subject = member.subject
    days = job.days_of(member)
    made_from = (fingerprint(member.folder.stamps), days_digest((one.day for one in days), job.as_of))
    by_folder = {member.folder.name: made_from} if member.folder.stamps else {}
    yield Scores(problems=list(member.problems), newest=member.newest, days=by_folder)
    if not days and not member.visits:
        return
    quality = scorer.quality_rows(subject, days)
    leg = affected_leg([one.day for one in days], subject.affected_side)
    mix = []
    for one, row in zip(days, quality, strict=True):
        if one.has_walked(job.settings.min_steps):
            shares = list(scorer.mix_rows(Digests(job.store).legs(one.day)))
            mix += [{"recording": row["recording"], "date": row["date"], **share} for share in shares]
            row["pattern"] = day_pattern(shares, leg)
    path = path_of(quality)
    scored = [{**GAIT_QUALITY.empty_row, **one.day, **row} for one, row in zip(days, quality, strict=True)]
    yield outside_visits(subject.name, member.visits, scored) if member.trial_has_visits else Scores()
    endpoints = endpoint_rows(member.visits, scored, job.rules, member.excluded_because)
    tables: Mapping[Table, list[dict[str, Any]]] = {
        ENDPOINTS: endpoints,
        GAIT_QUALITY: quality,
        PATTERN_MIX: mix,
        RECOVERY: [recovery_row(path, endpoints)] if path else [],
        WEEKLY: list(weekly_rows(scored, job.settings.valid_week_days)),
    }
    who = {"subject": subject.name, "site": subject.site, "group": subject.group}
    for table, rows in tables.items():
        keys = {name: value for name, value in who.items() if name in table.empty_row}
        keyed = (row | keys for row in rows)
        metrics.count_rows(
            table.name, job.staging(fitted.model).write(table, Partition(subject.name, JOB, "all"), keyed)
        )
    yield Scores.of(subject, scored, endpoints)


def publish(scores: Scores, job: Comparison, fitted: Fitted, listing: Listing) -> Iterator[int]:
    if not scores.tally.get("subject"):
        too_early = f"No day is on or before {job.as_of}. Give a later --as-of." if scores.newest else ""
        raise StridebeamError(too_early or str(scores.problems[0] if scores.problems else no_days(job.store)))
    summary = summarise_cohorts(job.staging(fitted.model), scores, fitted.fit, listing.columns, blind=job.rules.blinded)
    problems = list(summary.problems)
    if not fitted.reference.sums:
        problems.append(_no_reference(job, listing.groups))
    frozen = fitted.model if job.kept or (job.freeze and fitted.fit.components and fitted.fit.patterns) else None
    state = State(
        listing.inputs,
        _request_fingerprint(job, frozen),
        scores.newest,
        _until(job.as_of, scores.newest),
        job.settings.reference_group,
        (*summary.lines, _fit_line(fitted.fit, frozen is not None, job.freeze)),
        listing.lists,
        scores.days,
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
