"""The population job's work on subjects and on blocks of distances. Workers meet through the store, not a shuffle."""

import io
from collections.abc import Mapping
from typing import Any

import apache_beam as beam
import numpy as np

from stridebeam.io import files
from stridebeam.io.store.digests import Digests, Folder
from stridebeam.io.store.population import JOB
from stridebeam.io.store.tables import Partition, Store
from stridebeam.methods.population.patterns import distance_rows
from stridebeam.methods.population.quality import affected_leg
from stridebeam.methods.population.scoring import Yardstick, day_pattern, path_of, recovery_row
from stridebeam.methods.population.summaries import weekly_rows
from stridebeam.schemas.arrays import Floats
from stridebeam.schemas.people import Subject
from stridebeam.schemas.table import Table
from stridebeam.schemas.tables.population import GAIT_QUALITY, PATTERN_MIX, RECOVERY, WEEKLY
from stridebeam.transforms import metrics

SUBJECT_TABLES = (GAIT_QUALITY, PATTERN_MIX, RECOVERY, WEEKLY)


class DigestDays(beam.PTransform):
    """Subjects' folders → nothing: each one's digests and search index are brought up to date."""

    def __init__(self, digests: Digests) -> None:
        super().__init__()
        self.digests = digests

    def expand(self, folders: beam.PCollection) -> beam.PCollection:
        return folders | beam.Reshuffle() | "Digest" >> beam.Map(_digest, self.digests)


class CompareStrides(beam.PTransform):
    """Ranges of rows → nothing: those rows of the DTW matrix of the strides in `folder` are saved there."""

    def __init__(self, folder: str) -> None:
        super().__init__()
        self.folder = folder

    def expand(self, ranges: beam.PCollection) -> beam.PCollection:
        return ranges | beam.Reshuffle() | "Compare" >> beam.Map(_compare, self.folder)


class ScoreSubjects(beam.PTransform):
    """(Subject, folder) → nothing: each subject's quality, patterns, path and weeks are written to `staging`."""

    def __init__(self, digests: Digests, yardstick: Yardstick, staging: Store, as_of: str = "") -> None:
        super().__init__()
        self.arguments = (digests, yardstick, staging, as_of)

    def expand(self, people: beam.PCollection) -> beam.PCollection:
        return people | beam.Reshuffle() | "Score" >> beam.Map(_score, *self.arguments)


def save_array(folder: str, name: object, values: Floats) -> None:
    data = io.BytesIO()
    np.save(data, values, allow_pickle=False)
    files.write_bytes(files.join(folder, f"{name}.npy"), data.getvalue())


def load_array(folder: str, name: object) -> Floats:
    return np.asarray(np.load(io.BytesIO(files.read_bytes(files.join(folder, f"{name}.npy"))), allow_pickle=False))


def _digest(folder: Folder, digests: Digests) -> None:
    digests.refresh(folder)


def _compare(rows: tuple[int, int], folder: str) -> None:
    save_array(folder, rows[0], distance_rows(load_array(folder, "strides"), *rows))


def _score(person: tuple[Subject, Folder], digests: Digests, yardstick: Yardstick, staging: Store, as_of: str) -> None:
    subject, folder = person
    days, _ = digests.read(folder, as_of)
    quality, mix = yardstick.quality_rows(subject, days), []
    leg = affected_leg([digest.day for digest in days], subject.affected_side)
    for digest, row in zip(days, quality, strict=True):
        if digest.has_walked(yardstick.settings.min_steps):
            shares = list(yardstick.mix_rows(digests.legs(digest.day)))
            mix += [{"recording": row["recording"], "date": row["date"], **share} for share in shares]
            row["pattern"] = day_pattern(shares, leg)
    path, scored = path_of(quality), [{**digest.day, **row} for digest, row in zip(days, quality, strict=True)]
    tables: Mapping[Table, list[dict[str, Any]]] = {
        GAIT_QUALITY: quality,
        PATTERN_MIX: mix,
        RECOVERY: [recovery_row(path)] if path else [],
        WEEKLY: list(weekly_rows(scored, yardstick.settings.valid_week_days)),
    }
    who = {"subject": subject.name, "site": subject.site, "group": subject.group}
    for table, rows in tables.items():
        keys = {name: value for name, value in who.items() if name in table.empty_row}
        written = staging.write(table, Partition(subject.name, JOB, "all"), (keys | row for row in rows))
        metrics.count_rows(table.name, written)
