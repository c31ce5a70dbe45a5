"""The settings and models that each subject is analysed with."""

import hashlib
import os
from collections.abc import Iterable, Mapping, Sequence

from stridebeam.io.fingerprint import methods_version
from stridebeam.io.models import shipped_model
from stridebeam.methods.activity.scores import activity_classes, check_model
from stridebeam.methods.gait import personal
from stridebeam.methods.window import SHIPPED_MODEL_KINDS
from stridebeam.schemas.models import Model
from stridebeam.schemas.people import Subject
from stridebeam.schemas.placements import OTHER_PLACEMENTS
from stridebeam.schemas.settings import Settings
from stridebeam.schemas.windows import Analysis
from stridebeam.study.folder import Study, open_study
from stridebeam.study.own_outcomes import read_own_code

STUDY_MODEL_KINDS = ("activity", "symbols", "speed")
_SECTIONS = {"sensors", "symbols", "gait", "activity", "outcomes"}


class Cohort:
    """The settings, people and models of an analysis.

    Args:
        settings: by default those of an empty `study.toml`.
        subjects: anybody else has no height and the settings' time zone.
        models: by subject, trained models that replace the shipped ones. Each worker loads those for itself.
        diaries: by subject, the times of going to bed and of getting up, as pairs of Unix seconds.
    """

    def __init__(
        self,
        settings: Settings | None = None,
        subjects: Iterable[Subject] = (),
        models: Mapping[str, Sequence[Model]] | None = None,
        diaries: Mapping[str, Sequence[tuple[float, float]]] | None = None,
    ) -> None:
        self.settings = settings or Settings()
        self._subjects = {subject.name: subject for subject in subjects}
        self._models = dict(models or {})
        self._diaries = dict(diaries or {})
        self._own_code: Mapping[str, str] = {}

    @classmethod
    def from_study(cls, study: str | os.PathLike[str]) -> "Cohort":
        """As `stridebeam run` takes them from a study folder, with its own outcomes. A bad model raises an error."""
        opened = open_study(study)
        subjects = opened.subjects()
        models = {subject.name: study_models(opened, subject.name) for subject in subjects}
        return cls._of(opened, subjects, models)

    @classmethod
    def _of(cls, study: Study, subjects: Iterable[Subject], models: Mapping[str, Sequence[Model]]) -> "Cohort":
        cohort = cls(study.settings, subjects, models, study.diaries)
        cohort._own_code = read_own_code(study.folder, study.settings)
        return cohort

    def subject(self, name: str) -> Subject:
        return self._subjects.get(name) or Subject(name, timezone=self.settings.timezone)

    def analysis(self, name: str) -> Analysis:
        """The subject with the settings, and with their trained models in place of the shipped ones."""
        models = {kind: shipped_model(kind) for kind in SHIPPED_MODEL_KINDS}
        trained = {model.kind: model for model in self._models.get(name, ())}
        diary = tuple(self._diaries.get(name, ()))
        return Analysis(self.subject(name), self.settings, models | trained, diary, self._own_code)


def provenance(analysis: Analysis) -> dict[str, object]:
    """What a subject's results are made with. The store notes it in each file."""
    settings = analysis.settings.model_dump(mode="json", include=_SECTIONS)
    if analysis.own_code:
        digests = {file: hashlib.sha256(code.encode()).hexdigest()[:16] for file, code in analysis.own_code.items()}
        outcomes = analysis.settings.own_outcomes.items()
        settings["own_outcomes"] = {name: f"{one.function} {digests[one.file]}" for name, one in outcomes}
    return {
        "settings": settings,
        "models": {kind: model.digest for kind, model in analysis.models.items()},
        "methods": methods_version(),
    }


def study_analysis(study: Study, subject: str) -> Analysis:
    """Raises an InputError if one of the study's models cannot serve the sensors that the subject wore."""
    worn = {source.placement for source in study.sources if source.subject == subject}
    worn |= {wearing.placement for wearing in study.wearings if wearing.subject == subject}
    models = study_models(study, subject, sorted(worn - set(OTHER_PLACEMENTS)))
    return Cohort._of(study, [study.subject(subject)], {subject: models}).analysis(subject)


def study_models(study: Study, subject: str, placements: Sequence[str] = ()) -> tuple[Model, ...]:
    """The study's models for a subject. Raises an InputError if one cannot serve these placements."""
    models = tuple(model for kind in STUDY_MODEL_KINDS if (model := study.model(kind, subject)))
    for model in models:
        if model.kind == "activity":
            check_model(model, placements)
            activity_classes(study.settings, {model.kind: model})
        elif model.kind == personal.KIND:
            personal.check_model(model, subject, placements)
    return models
