"""What the fits need of the whole trial, as a summary that is merged in any order and does not grow without limit."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from stridebeam.methods.population.days import Digest
from stridebeam.methods.population.fit import Fit
from stridebeam.methods.population.gallery import LegDay, describe_patterns
from stridebeam.methods.population.normality import ReferenceGroup
from stridebeam.methods.population.patterns import find_patterns
from stridebeam.methods.population.quality import Components, quality_vector
from stridebeam.methods.population.scoring import is_reference
from stridebeam.schemas.arrays import Floats
from stridebeam.schemas.people import Subject
from stridebeam.schemas.settings import PopulationSettings

# A larger trial is fitted on a random sample of this many days, some 50 MB. Every day is still scored.
MOST_DAYS = 20_000


class WalkedDay(NamedTuple):
    """A day with enough walking to take part in the fits.

    Attributes:
        lot: a hash that serves as a random number. The days with the lowest are the sample.
        number: its place among the subject's days with walking.
        weight: each subject's add up to one.
        vector: from `quality_vector`.
        legs: each leg's typical stride.
    """

    lot: str
    subject: str
    number: int
    weight: float
    vector: Floats
    legs: tuple[LegDay, ...]


@dataclass(eq=False)
class Population:
    """A sample of the days with walking, and the reference group's symbols."""

    days: list[WalkedDay] = field(default_factory=list)
    reference: ReferenceGroup = field(default_factory=ReferenceGroup)
    subjects: int = 0

    @classmethod
    def of(cls, subject: Subject, digests: Sequence[Digest], settings: PopulationSettings) -> "Population":
        """One subject, from their days in order."""
        population = cls(subjects=int(bool(digests)))
        walked = [digest for digest in digests if digest.has_walked(settings.min_steps)]
        for number, digest in enumerate(walked):
            day = digest.day
            lot = hashlib.sha256(repr((subject.name, day["date"], day["recording"])).encode()).hexdigest()[:16]
            vector = quality_vector(day, subject.affected_side)
            pace = (day["speed_m_s"], day["stride_length_m"], day["cadence_spm"])
            legs = tuple(
                LegDay(subject.name, stride.sensor_site, stride.shape, *pace, day[f"{stride.side}_swing_ratio"])
                for stride in digest.typical
            )
            population.days.append(WalkedDay(lot, subject.name, number, 1 / len(walked), vector, legs))
        if is_reference(subject, settings):
            population.reference.add(leg for digest in walked for leg in digest.periods)
        return population

    def merge(self, other: "Population") -> None:
        self.days += other.days
        if len(self.days) > 1.2 * MOST_DAYS:  # not at every merge, which would sort for each subject
            self.days = self._sample()
        self.reference.merge(other.reference)
        self.subjects += other.subjects

    def fit(self, settings: PopulationSettings) -> Fit:
        """In the components each subject weighs the same, however many days they have."""
        days = sorted(self._sample(), key=lambda day: (day.subject, day.number))
        if not days:
            return Fit(None, None, [], [])
        components = Components.fit(np.array([day.vector for day in days]), np.array([day.weight for day in days]))
        legs = [leg for day in days for leg in day.legs]
        if not legs:
            return Fit(components, None, [], [])
        shapes = np.array([leg.shape for leg in legs])
        clustering = find_patterns(shapes, np.array([leg.subject for leg in legs]), settings)
        return Fit(components, clustering.patterns, describe_patterns(clustering, legs), clustering.nodes)

    def _sample(self) -> list[WalkedDay]:
        return sorted(self.days, key=lambda day: day.lot)[:MOST_DAYS]


def mean_place(subject: Subject, digests: Sequence[Digest], fit: Fit, settings: PopulationSettings) -> Floats | None:
    """Where on the map of two components a subject's days lie on average; None if none of them has a place."""
    walked = [digest for digest in digests if digest.has_walked(settings.min_steps)]
    if fit.components is None or not walked:
        return None
    places = np.array([fit.components.project(quality_vector(one.day, subject.affected_side)) for one in walked])
    known = places[np.isfinite(places[:, 0])]
    return np.asarray(known.mean(axis=0)) if len(known) else None
