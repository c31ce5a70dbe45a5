"""What the report knows of each person and of the trial, read once from the store."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from stridebeam.methods.population.endpoints import whole_exclusion
from stridebeam.methods.population.recovery import day_order, natural_order
from stridebeam.methods.population.scoring import path_of
from stridebeam.methods.population.summaries import is_valid, mean_of, subject_means
from stridebeam.report.blocks import Note, in_words
from stridebeam.report.sites import Sites
from stridebeam.report.view import View
from stridebeam.schemas.arrays import Floats
from stridebeam.schemas.people import Exclusion, Subject, Visit
from stridebeam.schemas.settings import Settings
from stridebeam.schemas.table import Row
from stridebeam.schemas.tables.common import PROBLEMS
from stridebeam.schemas.tables.conduct import CLINIC_TESTS, EXCLUSIONS
from stridebeam.schemas.tables.population import (
    CHANGE,
    COMPONENTS,
    ENDPOINTS,
    GAIT_QUALITY,
    OUTCOMES,
    QUALITY_VECTOR,
    RECOVERY,
)
from stridebeam.schemas.tables.trial import DAILY
from stridebeam.schemas.wording import counted
from stridebeam.store.lists import stored_settings, stored_visits
from stridebeam.store.population import State, Workspace
from stridebeam.store.tables import Store
from stridebeam.store.withdrawn import Withdrawn

_DAY_COLUMNS = (
    *("recording", "date", "timezone", "valid", "provisional", "speed_p95_m_s", "stride_time_s"),
    *("left_swing_time_s", "right_swing_time_s", *OUTCOMES, *QUALITY_VECTOR),
)
_SCORE_COLUMNS = ("reference", "normality", "pc1", "pc2", "healthy_distance", "departs", "pattern", "note")
_VISIT_COLUMNS = (
    *("visit", "from", "until", "number", "baseline", "basis", "valid_days", "reason", "note"),
    *OUTCOMES,
    *(name + CHANGE for name in OUTCOMES),
)
_ELLIPSE_95 = math.sqrt(5.991)  # chi-squared with two degrees of freedom


def column(rows: Iterable[Row], name: str) -> Floats:
    """Empty values are NaN."""
    return np.array([row[name] for row in rows], np.float64)


def median_of(rows: Iterable[Row], name: str) -> float:
    """The median of a column's values that are not empty; NaN if all are."""
    values = column(rows, name)
    values = values[~np.isnan(values)]
    return float(np.median(values)) if len(values) else math.nan


def name_order(name: str) -> tuple[Any, str]:
    """Sorts `P2` before `P10`, and `P02` and `P2` always the same way."""
    return natural_order(name), name


def group_label(group: str, groups: Sequence[str]) -> str:
    """For a legend, which a trial without groups does not need."""
    return (group or "no group") if any(groups) else ""


def day_name(day: Row) -> str:
    return str(day["date"] or day["recording"])


@dataclass(frozen=True, eq=False)
class Person:
    """`days` are the rows of `daily` in order, each with its scores from `gait_quality` and its file as `source`."""

    subject: Subject
    days: list[dict[str, Any]]
    recovery: Row
    problems: Sequence[Row]
    visits: Sequence[Visit]
    endpoints: Sequence[Row]
    clinic_tests: Sequence[Row]
    exclusions: Sequence[Row]
    has_results: bool = True

    @classmethod
    def read(cls, store: Store, subject: Subject, trial: "Trial") -> "Person":
        scores = {(row["date"], row["recording"]): row for row in store.rows(GAIT_QUALITY, subject.name)}
        days = []
        for info in store.partition_files(DAILY, subject.name):
            for day in store.read_file(DAILY, info.name):
                scored = scores.get((day["date"], day["recording"]), GAIT_QUALITY.empty_row)
                shown = {name: day[name] for name in _DAY_COLUMNS} | {name: scored[name] for name in _SCORE_COLUMNS}
                days.append(shown | {"source": info.name})
        recovery = next(store.rows(RECOVERY, subject.name), RECOVERY.empty_row)
        return cls(
            subject,
            sorted(days, key=day_order),
            recovery,
            problems=[trial.sites.as_seen_at(subject.site, row) for row in store.rows(PROBLEMS, subject.name)],
            visits=trial.visits.get(subject.name, ()),
            endpoints=[{name: row[name] for name in _VISIT_COLUMNS} for row in store.rows(ENDPOINTS, subject.name)],
            clinic_tests=sorted(store.rows(CLINIC_TESTS, subject.name), key=day_order),
            exclusions=[trial.sites.as_seen_at(subject.site, row) for row in trial.exclusions.get(subject.name, ())],
        )

    @property
    def excluded_because(self) -> str:
        """Empty unless all of the subject's data is excluded."""
        return whole_exclusion(self.exclusions)

    def is_excluded_on(self, date: str) -> bool:
        return any(Exclusion(*row.values()).covers_day(date) for row in self.exclusions)

    @cached_property
    def dated(self) -> list[dict[str, Any]]:
        return [day for day in self.days if day["date"]]

    @property
    def series(self) -> list[dict[str, Any]]:
        """What trends are drawn over: the days, or if there are none the recordings."""
        return self.dated or self.days

    @cached_property
    def path(self) -> list[dict[str, Any]]:
        """The days that have a place on the recovery map."""
        return path_of(self.days)

    @property
    def is_reference(self) -> bool:
        return any(day["reference"] for day in self.days)

    @property
    def trend(self) -> str:
        """Empty for the reference group, who have nothing to recover from."""
        return "" if self.is_reference else str(self.recovery["trend"])

    @cached_property
    def valid_days(self) -> int:
        return sum(map(is_valid, self.days))

    @cached_property
    def means(self) -> dict[str, dict[str, float]]:
        return subject_means(self.days)

    def first(self, name: str) -> float:
        """The first value of a column in `series` that is not empty."""
        return next((float(value) for value in column(self.series, name) if not math.isnan(value)), math.nan)

    def latest(self, name: str) -> float:
        """The last value of a column in `series` that is not empty."""
        return next((float(value) for value in column(self.series, name)[::-1] if not math.isnan(value)), math.nan)

    @cached_property
    def concerns(self) -> dict[str, int]:
        """Why someone should look at this subject, each reason with its rank: 0 is the most pressing."""
        rejected = sum(problem["severity"] == "error" for problem in self.problems)
        doubts = sorted({in_words(problem["code"]) for problem in self.problems if problem["severity"] == "warning"})
        departing = sum(bool(day["departs"]) for day in self.days)
        finished = [day for day in self.dated if not day["provisional"]]
        reasons = {
            "moving away from healthy gait": self.trend == "further",
            f"{counted(rejected, 'input')} rejected": rejected,
            "no walking": self.days and not any(day["steps"] for day in self.days),
            "no valid day": finished and not self.valid_days,
            "under half of days valid": 0 < self.valid_days < len(finished) / 2,
            f"{counted(departing, 'day' if self.dated else 'recording')} off the path": departing,
            f"data: {', '.join(doubts)}": doubts,
            "no results": not self.has_results and not self.excluded_because,
        }
        return {text: rank for rank, (text, applies) in enumerate(reasons.items()) if applies}


@dataclass(frozen=True, eq=False)
class Trial:
    """What pages share.

    Attributes:
        visits: by subject, like `exclusions`.
        compared: the state of the population job, if it has run and the report may show its results.
        explained: the share of the variance along each of the map's two axes.
        healthy: the outline (points × 2) round 95 % of the reference group on the map; their centre if they are few.
        usual_normality: the median of the reference subjects' own scores.
    """

    settings: Settings
    view: View
    visits: Mapping[str, Sequence[Visit]]
    exclusions: Mapping[str, Sequence[Row]]
    sites: Sites
    withdrawn: Withdrawn
    compared: State | None = None
    explained: tuple[float, float] = (math.nan, math.nan)
    healthy: Floats = field(default_factory=lambda: np.empty((0, 2)))
    usual_normality: float = math.nan

    @classmethod
    def read(cls, store: View, subjects: Sequence[Subject]) -> "Trial":
        exclusions: dict[str, list[Row]] = {}
        for exclusion in store.rows(EXCLUSIONS):
            exclusions.setdefault(exclusion["subject"], []).append(exclusion)
        trial = cls(
            stored_settings(store), store, stored_visits(store), exclusions, Sites.of(subjects), Withdrawn.of(store)
        )
        state = Workspace(store).state()
        if not state.inputs or store.hides_comparison:
            return trial
        components = next(store.rows(COMPONENTS), COMPONENTS.empty_row)
        places = []
        scores = []
        for subject in subjects:
            if subject.group.strip().casefold() == state.reference_group.strip().casefold():
                with_reference = [row for row in store.rows(GAIT_QUALITY, subject.name) if row["reference"]]
                places.append([(row["pc1"], row["pc2"]) for row in with_reference if math.isfinite(row["pc1"])])
                scores.append(mean_of(row["normality"] for row in with_reference))
        usual = float(np.nanmedian(scores)) if np.isfinite(scores).any() else math.nan
        explained = (components["pc1_variance"], components["pc2_variance"])
        healthy = _outline(places)
        return replace(trial, compared=state, explained=explained, healthy=healthy, usual_normality=usual)

    def comparison_notes(self) -> list[Note]:
        """Whether the scores cover all the results."""
        if self.view.is_stale:
            cause = "Endpoints and scores are left out, because days or lists have changed since they were made."
            return [Note(f"{cause} Run “stridebeam population”, then this report.", warning=True)]
        if self.view.hides_comparison:
            remedy = f"Run “stridebeam population --as-of {self.view.as_of}”, then this report."
            cause = "Endpoints and scores are left out, because later days went into them."
            return [Note(f"{cause} {remedy}", warning=True)]
        if self.compared is None:
            remedy = "Run “stridebeam population”, then this report."
            return [Note(f"Subjects have not been compared yet. {remedy}", warning=True)]
        notes = [Note(f"The comparison leaves out days after {self.compared.until}.")] if self.compared.until else []
        if not len(self.healthy) and math.isfinite(self.explained[0]) and not self.view.blind:
            nobody = f"Nobody in the group “{self.compared.reference_group}” has walked"
            notes.append(Note(f"{nobody}, so there is no healthy reference.", warning=True))
        return notes


def _outline(places: Sequence[Sequence[tuple[float, float]]]) -> Floats:
    """The ellipse around 95 % of the reference group, from each subject's places on the map. Each weighs the same."""
    places = [subject_places for subject_places in places if subject_places]
    if not places:
        return np.empty((0, 2))
    points = np.concatenate(places)
    weights = np.concatenate([np.full(len(subject_places), 1 / len(subject_places)) for subject_places in places])
    centre = np.average(points, axis=0, weights=weights)
    if len(points) < 3:
        return np.asarray(centre[None])
    variances, axes = np.linalg.eigh(np.cov(points.T, aweights=weights, ddof=0))
    angle = np.linspace(0, 2 * np.pi, 48)
    circle = np.column_stack([np.cos(angle), np.sin(angle)])
    return np.asarray(centre + _ELLIPSE_95 * (circle * np.sqrt(np.maximum(variances, 0))) @ axes.T)
