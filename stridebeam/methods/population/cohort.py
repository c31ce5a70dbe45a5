"""Gathers the small digests of every subject, one at a time, into what the fits need."""

from dataclasses import dataclass, field

import numpy as np

from stridebeam.methods.population.days import Digest
from stridebeam.methods.population.fit import Fit, describe_patterns
from stridebeam.methods.population.normality import Reference
from stridebeam.methods.population.patterns import Pairwise, find_patterns
from stridebeam.methods.population.quality import Components, quality_vector
from stridebeam.methods.population.scoring import Yardstick, is_reference
from stridebeam.schemas.arrays import Floats
from stridebeam.schemas.people import Subject
from stridebeam.schemas.settings.population import PopulationSettings


@dataclass(eq=False)
class Population:
    settings: PopulationSettings
    _vectors: dict[str, Floats] = field(default_factory=dict)
    _shapes: list[Floats] = field(default_factory=list)
    _owners: list[tuple[str, float, str]] = field(default_factory=list)  # each shape's subject, speed and sensor
    _reference: Reference = field(default_factory=Reference)
    _reference_names: list[str] = field(default_factory=list)

    def add(self, subject: Subject, digests: list[Digest]) -> None:
        walked = [digest for digest in digests if digest.has_walked(self.settings.min_steps)]
        if not walked:
            return
        self._vectors[subject.name] = np.array([quality_vector(d.day, subject.affected_side) for d in walked])
        for digest in walked:
            self._shapes += [stride.shape for stride in digest.typical]
            self._owners += [(subject.name, digest.day["speed_m_s"], stride.sensor_site) for stride in digest.typical]
        if is_reference(subject, self.settings):
            self._reference.add(leg for digest in walked for leg in digest.periods)
            self._reference_names.append(subject.name)

    def fit(self, pairwise: Pairwise | None = None) -> Fit:
        """In the components each subject weighs the same, however many days they have."""
        components = None
        if vectors := list(self._vectors.values()):
            weights = np.concatenate([np.full(len(own), 1 / len(own)) for own in vectors])
            components = Components.fit(np.concatenate(vectors), weights)
        if not self._shapes:
            return Fit(components, None, [], [])
        found = find_patterns(np.array(self._shapes), self.settings, pairwise)
        subjects, speeds, sensor_sites = map(np.array, zip(*self._owners, strict=True))
        return Fit(components, found.patterns, describe_patterns(found, subjects, speeds, sensor_sites), found.nodes)

    def yardstick(self, fit: Fit) -> Yardstick:
        places = {}
        if fit.components is not None:
            for name in self._reference_names:
                own = np.array([fit.components.project(vector) for vector in self._vectors[name]])
                if len(known := own[np.isfinite(own[:, 0])]):
                    places[name] = known.mean(axis=0)
        return Yardstick(self.settings, fit, self._reference, places)
