"""Everything that a validation found."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from stridebeam.methods.validation.agreement import Agreement, Detection
from stridebeam.methods.validation.confusion import Confusion
from stridebeam.schemas.problems import Problem


class Metric(NamedTuple):
    """One figure. `n` is the seconds, strides or pairs of the reference that it rests on."""

    reference: str
    quantity: str
    metric: str
    value: float
    n: float


class RecordingScore(NamedTuple):
    subject: str
    recording: str
    activity_accuracy: float
    stride_f1: float


@dataclass(frozen=True)
class Comparison:
    """A kind of reference that the study lacks is None or empty.

    Attributes:
        timing: by event, the found time against the reference's, in milliseconds.
        values: by kind of reference (`strides`, `walks`, `days`), and then by column.
    """

    confusion: Confusion | None
    strides: Detection | None
    timing: Mapping[str, Agreement]
    values: Mapping[str, Mapping[str, Agreement]]
    recordings: tuple[RecordingScore, ...]
    problems: tuple[Problem, ...]

    def metrics(self) -> Iterator[Metric]:
        if self.confusion and (scored := {name: self.confusion.detection(name) for name in self.confusion.scored}):
            yield Metric(
                "labels", "all", "accuracy", self.confusion.accuracy, sum(d.reference for d in scored.values())
            )
            for name, detection in scored.items():
                yield from _detection("labels", name, detection)
        if self.strides:
            yield from _detection("strides", "stride", self.strides)
        for name, agreement in self.timing.items():
            yield from _agreement("strides", name, agreement)
        for reference, columns in self.values.items():
            for name, agreement in columns.items():
                yield from _agreement(reference, name, agreement)
                yield Metric(reference, name, "icc", agreement.icc, len(agreement.pairs))


def _detection(reference: str, quantity: str, detection: Detection) -> Iterator[Metric]:
    for metric in ("precision", "recall", "f1"):
        yield Metric(reference, quantity, metric, getattr(detection, metric), detection.reference)


def _agreement(reference: str, quantity: str, agreement: Agreement) -> Iterator[Metric]:
    figures = {
        "bias": agreement.bias,
        "lower_limit": agreement.limits[0],
        "upper_limit": agreement.limits[1],
        "mean_absolute_error": agreement.mean_absolute_error,
        "median_absolute_error": agreement.median_absolute_error,
        "not_measured": agreement.missing,
    }
    return (Metric(reference, quantity, metric, value, len(agreement.pairs)) for metric, value in figures.items())
