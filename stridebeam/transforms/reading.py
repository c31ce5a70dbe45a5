"""From a study folder to the first elements of a pipeline."""

import os
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import apache_beam as beam

from stridebeam.schemas.placements import PLACEMENTS
from stridebeam.schemas.problems import Problem
from stridebeam.schemas.samples import SampleBlock
from stridebeam.store import listing
from stridebeam.store.admission import check_nothing_missing
from stridebeam.store.listing import Lot, StudyParts
from stridebeam.store.missing import used_files
from stridebeam.store.news import Changes, Job
from stridebeam.store.withdrawn import Withdrawn
from stridebeam.study.folder import Study, open_study
from stridebeam.study.included import included_parts
from stridebeam.study.inputs import Input, named_blocks, study_inputs
from stridebeam.transforms import metrics
from stridebeam.transforms.coders import register
from stridebeam.transforms.steps import finished, start, step

register(Input, Lot)


class ReadStudy(beam.PTransform):
    """The start of a pipeline → `{"blocks": SampleBlock, "problems": Problem}` for a study folder's motion sensors.

    The folder is listed when the transform is made. Raises a StridebeamError if it cannot be used.
    """

    def __init__(self, study: str | os.PathLike[str]) -> None:
        super().__init__()
        opened_study = open_study(study)
        self._study = Withdrawn.at(opened_study.folder).left_out_of(opened_study)

    def expand(self, begin: beam.pvalue.PBegin) -> Any:  # Beam warns about a dict as a hint
        inputs = start(begin, "list_files", study_inputs, self._study, gives=Input) | beam.Reshuffle()
        read = step(inputs, "read_files", _read, replace(self._study, sources=()), gives=Any)
        listed = start(begin, "list_problems", iter, self._study.problems, gives=Problem)
        problems = step(read, "problems", _only, Problem, gives=Problem)
        return {
            "blocks": step(read, "blocks", _only, SampleBlock, gives=SampleBlock),
            "problems": (listed, problems) | beam.Flatten(),
        }


def _read(item: Input, study: Study) -> Iterator[SampleBlock | Problem]:
    problems: list[Problem] = []
    for block in named_blocks(item, problems.append):
        yield from included_parts(block, item.source.name, study)
    yield from dict.fromkeys(problems)


def _only(element: object, kind: type) -> Iterator[object]:
    if isinstance(element, kind):
        yield element


class ListStudy(beam.PTransform):
    """The start of a pipeline → Changes for each subject.

    Args:
        study: a folder, which a worker lists; or a study that is open already.
        subjects: by default everybody in the study or the store, after the wearers of devices' files have been found.
        devices: whether to find them. Only the main job reads such files.
    """

    def __init__(self, study: Study | str, job: Job, subjects: Sequence[str] | None, *, devices: bool = True) -> None:
        super().__init__()
        self._arguments = (study, job, subjects, devices)

    def expand(self, begin: beam.pvalue.PBegin) -> beam.PCollection:
        study, job, subjects, devices = self._arguments
        if subjects is not None:
            return start(begin, "list_study", list_subjects, *self._arguments, gives=Changes)
        lots = (
            start(begin, "list_devices", _lots, study, job, devices, gives=Lot) | "Spread devices" >> beam.Reshuffle()
        )
        surveyed = finished(lots | FindWearers(job), "surveyed")
        return start(begin, "list_study", list_subjects, *self._arguments, surveyed, gives=Changes) | beam.Reshuffle()


class FindWearers(beam.PTransform):
    """Lot → the number of its files: reads those of devices that have changed, and notes whose samples they hold."""

    def __init__(self, job: Job) -> None:
        super().__init__()
        self._job = job

    def expand(self, lots: beam.PCollection) -> beam.PCollection:
        return step(lots, "find_wearers", _survey, self._job, gives=int)


def opened(study: Study | str, job: Job) -> Study:
    """The study, opened if it is given as a folder, and then without those who have withdrawn."""
    return Withdrawn.of(job.store).left_out_of(open_study(study)) if isinstance(study, str) else study


def _lots(study: Study | str, job: Job, devices: bool) -> list[Lot]:
    return listing.device_lots(opened(study, job)) if devices else []


def _survey(lot: Lot, job: Job) -> Iterator[int]:
    surveyed = listing.survey_lot(lot, job)
    metrics.add(Counter("files_used" if entry.is_usable else "files_rejected" for _, entry in surveyed))
    yield len(surveyed)


def list_subjects(
    study: Study | str, job: Job, subjects: Sequence[str] | None, devices: bool, *_: Any
) -> Iterator[Changes]:
    """As ListStudy, once the wearers are found."""
    is_listed_here = isinstance(study, str)
    study = opened(study, job)
    if is_listed_here:  # a worker may lack a drive that the launcher has
        check_nothing_missing(used_files(job.store), study, job, {job.name: PLACEMENTS})
    parts = StudyParts(study, listing.surveyed_devices(study, job.store) if devices else ())
    for subject in listing.everybody(study, job.store) if subjects is None else subjects:
        yield Changes(subject, parts.of(subject))
