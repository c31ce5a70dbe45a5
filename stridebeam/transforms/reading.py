"""From a study's files to samples."""

import os
from collections.abc import Collection, Iterator, Sequence

import apache_beam as beam

from stridebeam.io.batch.ingest import Input, read_blocks, study_inputs
from stridebeam.io.batch.ledger import Ledger
from stridebeam.io.batch.plan import DayPlan, HourTask, hour_tasks
from stridebeam.io.batch.spool_folder import SpoolFolder
from stridebeam.io.store.tables import Store
from stridebeam.io.study.folder import open_study
from stridebeam.schemas.problems import Problem
from stridebeam.schemas.samples import SampleBlock
from stridebeam.transforms import metrics


class ReadStudy(beam.PTransform):
    """The start of a pipeline → `{"blocks": SampleBlock, "problems": Problem}` for a study folder's motion sensors.

    The folder is listed when the transform is made. Raises a StridebeamError if it cannot be used.
    """

    def __init__(self, study: str | os.PathLike[str]) -> None:
        super().__init__()
        opened = open_study(study)
        self._inputs, self._problems = study_inputs(opened), opened.problems

    def expand(self, start: beam.pvalue.PBegin) -> dict[str, beam.PCollection]:
        read = (
            start
            | "Files" >> beam.Create(self._inputs)
            | "Read" >> beam.ParDo(_Read()).with_outputs("problems", main="blocks")
        )
        listed = start | "Problems" >> beam.Create(self._problems)
        return {"blocks": read.blocks, "problems": (listed, read.problems) | beam.Flatten()}


@beam.typehints.with_output_types(SampleBlock)
class _Read(beam.DoFn):
    def process(self, item: Input) -> Iterator[object]:
        problems: list[Problem] = []
        yield from read_blocks(item, problems.append)
        yield from (beam.pvalue.TaggedOutput("problems", problem) for problem in dict.fromkeys(problems))


class SpoolFiles(beam.PTransform):
    """Input → nothing: these subjects' samples go to the spool, and what each file holds to the ledger."""

    def __init__(self, store: Store, subjects: Collection[str]) -> None:
        super().__init__()
        self._store, self._subjects = store, frozenset(subjects)

    def expand(self, inputs: beam.PCollection) -> beam.PCollection:
        return inputs | beam.Map(_spool, self._store, self._subjects)


def _spool(item: Input, store: Store, subjects: Collection[str]) -> None:
    contents = SpoolFolder(store).fill(item, subjects)
    Ledger(store).note_contents(item, contents)
    metrics.count("files_read")
    metrics.count("samples_read", sum(share.samples for share in contents.shares))


class PlanHours(beam.PTransform):
    """A subject's DayPlans → HourTask: looks up where each hour that they need lies in the spool."""

    def __init__(self, store: Store) -> None:
        super().__init__()
        self._store = store

    def expand(self, plans: beam.PCollection) -> beam.PCollection:
        return plans | beam.FlatMap(_hours, self._store)


def _hours(plans: Sequence[DayPlan], store: Store) -> list[HourTask]:
    return hour_tasks(plans, SpoolFolder(store).segments(sorted({key for plan in plans for key in plan.sources})))
