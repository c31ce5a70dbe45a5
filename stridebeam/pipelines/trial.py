"""The main job's graph. `run` puts a listing in front of it, and `stream` a source that never ends."""

import apache_beam as beam

from stridebeam.store.news import Job
from stridebeam.transforms.days import SummariseDays, WriteDays
from stridebeam.transforms.hours import ClassifyActivities, LoadWindows, SegmentStrides, Symbolise
from stridebeam.transforms.planning import PlanDays, SkipUnchanged, StageSamples


def analyse_trial(deliveries: beam.PCollection, job: Job, pace: beam.PTransform | None = None) -> beam.PCollection:
    """From files and packets to the days written.

    The elements are, in turn: Delivery, Changes, SubjectPlan, SensorHour (from SkipUnchanged to ClassifyActivities),
    DayResult and WrittenDay. Each of those classes says what its word means.

    Args:
        deliveries: a Delivery for each subject, and in a live job also Ticks.
        job: the store, and how this run treats it.
        pace: in a live job, holds back the Changes until their days are worth analysing.
    """
    changes = deliveries | StageSamples(job)
    return (
        (changes | pace if pace else changes)
        | PlanDays(job)
        | SkipUnchanged(job)
        | LoadWindows()
        | Symbolise()
        | SegmentStrides()
        | ClassifyActivities()
        | SummariseDays()
        | WriteDays(job.store.path)
    )
