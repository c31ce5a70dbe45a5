"""From what has come to the hours that need analysis. Samples go to storage, and only small keys pass through Beam."""

import io
import logging
import shutil
import tempfile
import uuid
import weakref
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import apache_beam as beam
from apache_beam.options.pipeline_options import GoogleCloudOptions, PortableOptions, StandardOptions

from stridebeam.io import files
from stridebeam.live.feeds import confirm
from stridebeam.rounds.due import PLANNING, due_hours
from stridebeam.rounds.ingest import stage_files, stage_packets
from stridebeam.rounds.plan import SubjectPlan, plan_blocks, plan_days
from stridebeam.schemas.hours import SensorHour
from stridebeam.schemas.problems import InputError
from stridebeam.schemas.samples import SampleBlock
from stridebeam.store.ledger import INPUT_JOB
from stridebeam.store.news import Changes, Delivery, Job, News
from stridebeam.store.spool import Placed, inline, write_pieces
from stridebeam.store.tables import Partition
from stridebeam.study.cohort import Cohort, study_analysis
from stridebeam.transforms import metrics
from stridebeam.transforms.coders import register
from stridebeam.transforms.steps import step

_log = logging.getLogger(__name__)
# A block smaller than this costs less in a shuffle than as a file.
_SMALLEST_FILE_BYTES = 16 << 10
_RUNNERS_ON_THIS_MACHINE = ("direct", "fnapi", "prism", "interactive")


class _JobStage(beam.PTransform):
    def __init__(self, job: Job) -> None:
        super().__init__()
        self.job = job


class StageSamples(_JobStage):
    """Delivery → Changes: files and packets are put where any worker can load an hour. Other news passes through."""

    def expand(self, deliveries: beam.PCollection) -> beam.PCollection:
        return step(deliveries, "stage_samples", _stage, self.job, gives=News)


class PlanDays(_JobStage):
    """Changes → SubjectPlan: the days, with the hours that each one sees and a digest of all that it depends on."""

    def expand(self, changes: beam.PCollection) -> beam.PCollection:
        return step(changes, "plan_days", _plan, self.job, gives=SubjectPlan)


class SkipUnchanged(_JobStage):
    """SubjectPlan → SensorHour, not loaded yet, for the days that are not done."""

    def expand(self, plans: beam.PCollection) -> beam.PCollection:
        hours = step(plans, "skip_unchanged", _due, self.job, gives=SensorHour)
        return hours | beam.Reshuffle() if self.job.spreads_hours else hours


def _stage(news: News, job: Job) -> Iterator[News]:
    if not isinstance(news, Delivery):
        yield news
    elif news.packets:
        yield stage_packets(news, job, confirm)
    else:
        counts: Counter[str] = Counter()
        changes = stage_files(news, job, counts)
        metrics.add(counts)
        yield changes


def _plan(changes: Changes, job: Job) -> Iterator[SubjectPlan]:
    try:
        analysis = study_analysis(changes.study, changes.subject)
    except InputError as error:
        message = f"{error.problem.message} {changes.subject} was not analysed."
        problem = replace(error.problem, subject=changes.subject, message=message)
        job.store.update_problems(Partition(changes.subject, INPUT_JOB, PLANNING), [problem])
        return
    yield plan_days(changes, analysis, job)


def _due(plan: SubjectPlan, job: Job) -> Iterator[SensorHour]:
    counts: Counter[str] = Counter()
    yield from due_hours(plan, job, counts)
    metrics.add(counts)


@dataclass(frozen=True)
class _StagedBlock:
    placed: tuple[Placed, ...]


class StageBlocks(beam.PTransform):
    """SampleBlock → SensorHour, not loaded yet: the head of the graph for a user's own pipeline.

    The samples wait in a temporary folder, or on a cluster under `--temp_location`.
    """

    def __init__(self, cohort: Cohort) -> None:
        super().__init__()
        self._cohort = cohort

    def expand(self, blocks: beam.PCollection) -> beam.PCollection:
        folder = _shared_folder(blocks.pipeline)
        blocks = blocks | beam.WindowInto(beam.window.GlobalWindows())
        staged = step(blocks, "stage_samples", _stage_block, folder, gives=tuple[str, _StagedBlock])
        hours = step(staged | beam.GroupByKey(), "plan_days", _plan_blocks, self._cohort, gives=SensorHour)
        return hours if folder and not files.is_remote(folder) else hours | beam.Reshuffle()


def _shared_folder(pipeline: beam.Pipeline) -> str:
    """A new folder that all workers reach; empty if none is known."""
    options = pipeline.options
    runner = f"{type(pipeline.runner).__name__} {options.view_as(StandardOptions).runner}".lower()
    workers = options.view_as(PortableOptions).environment_type
    if workers == "LOOPBACK" or (not workers and any(name in runner for name in _RUNNERS_ON_THIS_MACHINE)):
        folder = tempfile.mkdtemp(prefix="stridebeam-")
        weakref.finalize(pipeline, shutil.rmtree, folder, ignore_errors=True)
        return folder
    if files.is_remote(location := options.view_as(GoogleCloudOptions).temp_location or ""):
        return files.join(location, f"stridebeam-{uuid.uuid4().hex}")
    _log.warning("Samples go through the shuffle, a subject at a time. Give a bucket as --temp_location to avoid that.")
    return ""


def _stage_block(block: SampleBlock, folder: str) -> Iterator[tuple[str, _StagedBlock]]:
    placed: list[Placed] = []
    path = files.join(folder, f"{uuid.uuid4().hex}.samples")
    stream = io.BytesIO()
    if not list(write_pieces([block], stream, path, placed)):
        return
    written = stream.getvalue()
    if folder and len(written) >= _SMALLEST_FILE_BYTES:
        files.write_bytes(path, written)
    else:
        placed = [(sensor, inline(segment, written)) for sensor, segment in placed]
    yield block.subject, _StagedBlock(tuple(placed))


def _plan_blocks(group: tuple[str, Iterable[_StagedBlock]], cohort: Cohort) -> Iterator[SensorHour]:
    subject, blocks = group
    placed = [pair for block in blocks for pair in block.placed]
    # A folder on this machine goes with its pipeline.
    scratch = tuple(sorted({segment.path for _, segment in placed if files.is_remote(segment.path)}))
    return plan_blocks(placed, cohort.analysis(subject), scratch)


register(News, SubjectPlan, _StagedBlock)
