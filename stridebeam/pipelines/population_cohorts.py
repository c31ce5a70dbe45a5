"""The population job's last step: from the subjects' staged scores to the tables of the whole trial."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from stridebeam.io.store.digests import Digests, Folder
from stridebeam.io.store.population import JOB
from stridebeam.io.store.tables import Partition, Store
from stridebeam.io.text.names import key, suggestion
from stridebeam.methods.population.fit import Fit
from stridebeam.methods.population.summaries import cohort_rows, levels_of, site_rows, subject_means
from stridebeam.pipelines.summary import Summary
from stridebeam.schemas.codes.population import DAY_DEPARTS, SITE_STANDS_OUT
from stridebeam.schemas.people import Subject
from stridebeam.schemas.problems import Problem, StridebeamError
from stridebeam.schemas.table import Row, Table
from stridebeam.schemas.tables.population import (
    COHORTS,
    COMPONENTS,
    GAIT_PATTERNS,
    GAIT_QUALITY,
    MEASURES,
    PATTERN_TREE,
    SITE_CHECKS,
)
from stridebeam.schemas.wording import counted

COHORT_TABLES = (COMPONENTS, GAIT_PATTERNS, PATTERN_TREE, COHORTS, SITE_CHECKS)


def columns_of(subject: Subject) -> dict[str, str]:
    """The subject's row of `subjects.csv`."""
    height = f"{subject.height_m:g}" if subject.height_m > 0 else ""
    own = {"site": subject.site, "group": subject.group, "affected_side": subject.affected_side, "height_m": height}
    return {**{key(name): text for name, text in subject.extra.items()}, **own, "timezone": subject.timezone}


def columns_to_summarise(subjects: Iterable[Subject], asked: Sequence[str]) -> list[str]:
    """Those asked for, and `site` and `group` where anyone has one."""
    filled = sorted({name for subject in subjects for name, text in columns_of(subject).items() if text})
    for name in asked:
        if key(name) not in filled:
            hint = suggestion(name, filled) or f" Choose from: {', '.join(filled)}."
            raise StridebeamError(f"Cannot summarise by {name!r}: subjects.csv has no values in such a column.{hint}")
    return [name for name in dict.fromkeys(["site", "group", *map(key, asked)]) if name in filled]


def summarise_cohorts(
    staging: Store, digests: Digests, people: Sequence[tuple[Subject, Folder]], fit: Fit, columns: list[str], as_of: str
) -> Summary:
    """Stage the tables of the whole trial, and say what was found."""
    means: dict[str, list[tuple[Subject, dict[str, float]]]] = {}
    problems: list[Problem] = []
    tally: Counter[str] = Counter()
    for subject, folder in people:
        scores = list(staging.rows(GAIT_QUALITY, subject.name))
        days = [{**digest.day, **row} for digest, row in zip(digests.read(folder, as_of)[0], scores, strict=True)]
        for basis, own in subject_means(days).items():
            means.setdefault(basis, []).append((subject, own))
        problems += [_departure(row) for row in scores if row["departs"]]
        tally.update("day" if row["date"] else "recording" for row in scores)
        tally["scored"] += any(np.isfinite(row["normality"]) for row in scores)

    tables: dict[Table, list[dict[str, Any]]] = {
        COMPONENTS: fit.component_rows(),
        GAIT_PATTERNS: fit.pattern_rows(),
        PATTERN_TREE: fit.nodes,
        COHORTS: [],
        SITE_CHECKS: [],
    }
    for basis, members in sorted(means.items()):
        facts, values = [columns_of(subject) for subject, _ in members], [own for _, own in members]
        for column in ("all", *columns):
            texts = [own.get(column, "") for own in facts]
            levels = texts if column in ("site", "group") else levels_of(texts)
            tables[COHORTS] += [{"by": column, "basis": basis, **row} for row in cohort_rows(values, levels)]
        sites, groups = (np.array([own[column] for own in facts], object) for column in ("site", "group"))
        tables[SITE_CHECKS] += [{"basis": basis, **row} for row in site_rows(values, sites, groups)]
    problems += [_odd_site(row) for row in tables[SITE_CHECKS] if row["stands_out"]]
    written = {table.name: staging.write(table, Partition("", JOB, "all"), rows) for table, rows in tables.items()}

    amount = " and ".join(counted(tally[noun], noun) for noun in ("day", "recording") if tally[noun])
    line = f"Compared {amount} of {counted(len(people), 'subject')}; {tally['scored']:,} with a normality score."
    return Summary((line,), written, tuple(problems))


def _departure(row: Row) -> Problem:
    message = f"The gait of {row['date'] or row['recording']} lies {row['departure']:.1f} SD from the recovery path."
    return DAY_DEPARTS.problem(message, subject=row["subject"], date=row["date"])


def _odd_site(row: Row) -> Problem:
    measure, direction = MEASURES[row["outcome"]], "higher" if row["difference"] > 0 else "lower"
    size = f"{abs(row['difference']):.3g} ({measure.unit}; {abs(row['effect_sd']):.1f} SD)"
    return SITE_STANDS_OUT.problem(
        f"Site {row['site']!r}: {measure.label.lower()} is {direction} than elsewhere by {size}."
    )
