"""Event time: from blocks of samples to a sensor's windows, and the windows of a subject's local days."""

import os
import shutil
import tempfile
import uuid
import weakref
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import Any

import apache_beam as beam
from apache_beam.options.pipeline_options import GoogleCloudOptions
from apache_beam.transforms import trigger, window
from apache_beam.utils.timestamp import Timestamp

from stridebeam.io import files
from stridebeam.io.packing import pack, unpack
from stridebeam.methods.window import load_windows
from stridebeam.schemas.days import Day
from stridebeam.schemas.hours import SensorHour
from stridebeam.schemas.samples import US, SampleBlock
from stridebeam.schemas.windows import HOUR_S, MARGIN_S, WINDOW_S
from stridebeam.study.cohort import Cohort
from stridebeam.study.inputs import cut_at_edges
from stridebeam.transforms.coders import register
from stridebeam.transforms.steps import finished, start, step

Lateness = float | timedelta
A_DAY = timedelta(days=1)
# A named recording has no place in event time. It is put this far ahead, so that it is never late.
_RECORDINGS_AT_S = 5000 * 365 * 24 * HOUR_S
# Less than this costs less in a shuffle than as a file.
_SMALLEST_FILE_BYTES = 16 << 10
_SensorKey = tuple[str, str, str]


def seconds_of(lateness: Lateness) -> float:
    """Raises a ValueError if it is negative."""
    seconds = lateness.total_seconds() if isinstance(lateness, timedelta) else float(lateness)
    if not 0 <= seconds < _RECORDINGS_AT_S:
        raise ValueError(f"allowed_lateness must be a timedelta or a number of seconds from 0 on, not {lateness!r}.")
    return seconds


def firing(windows: window.WindowFn, lateness_s: float, *, early: bool) -> beam.WindowInto:
    """A stream's windows. Each firing has all that came before: on time, at each late element, and perhaps early."""
    each = trigger.AfterCount(1)
    return beam.WindowInto(
        windows,
        trigger=trigger.AfterWatermark(early=each if early else None, late=each),
        accumulation_mode=trigger.AccumulationMode.ACCUMULATING,
        allowed_lateness=lateness_s,
    )


class LocalDays(window.NonMergingWindowFn):
    """Puts (key, value) in the window of `value.day`: 23, 24 or 25 hours, and the margin of its last five minutes."""

    def assign(self, context: window.WindowFn.AssignContext) -> list[window.IntervalWindow]:
        start_s, end_s = self.span_s(context.element[1].day)
        return [window.IntervalWindow(start_s, end_s + MARGIN_S)]

    def get_window_coder(self) -> Any:
        return window.FixedWindows(1).get_window_coder()

    @staticmethod
    def span_s(day: Day) -> tuple[float, float]:
        return (day.start_s, day.end_s) if day.date else (_RECORDINGS_AT_S, 2 * _RECORDINGS_AT_S)


@dataclass(frozen=True)
class _Parked:
    """A packed SampleBlock or SensorHour: in `data`, or in the file at `path`."""

    data: bytes = b""
    path: str = ""


@dataclass(frozen=True)
class _Parking:
    """Where samples wait while they are grouped, since a shuffle needs several times their size in memory.

    Attributes:
        folder: a temporary one, for workers that are threads of the process `pid`, which built the pipeline.
        bucket: a folder for any other workers; empty if they have none.
    """

    folder: str = ""
    pid: int = 0
    bucket: str = ""

    @classmethod
    def of(cls, pipeline: beam.Pipeline) -> "_Parking":
        folder = tempfile.mkdtemp(prefix="stridebeam-")
        weakref.finalize(pipeline, shutil.rmtree, folder, ignore_errors=True)
        location = pipeline.options.view_as(GoogleCloudOptions).temp_location or ""
        bucket = files.join(location, f"stridebeam-{uuid.uuid4().hex}") if files.is_remote(location) else ""
        return cls(folder, os.getpid(), bucket)

    def place(self) -> str:
        return self.folder if os.getpid() == self.pid and os.path.isdir(self.folder) else self.bucket

    def park(self, element: SampleBlock | SensorHour) -> _Parked:
        data = pack(element)
        if len(data) < _SMALLEST_FILE_BYTES or not (place := self.place()):
            return _Parked(data)
        path = files.join(place, f"{uuid.uuid4().hex}.samples")
        files.write_bytes(path, data)
        return _Parked(path=path)

    def clear(self, _: object) -> list[int]:
        if place := self.place():
            files.remove_folder(place)
        return []


class WindowBlocks(beam.PTransform):
    """SampleBlock → SensorHour with its samples. A SensorHour among the blocks passes through.

    A stream's windows last five minutes, so that results come soon. Bounded input takes them twelve at a time, which
    costs Beam less and gives the same results.
    """

    def __init__(self, cohort: Cohort, lateness_s: float) -> None:
        super().__init__()
        self._cohort = cohort
        self._lateness_s = lateness_s

    def expand(self, blocks: beam.PCollection) -> beam.PCollection:
        is_stream = not blocks.is_bounded
        length_s = WINDOW_S if is_stream else HOUR_S
        with_margins = window.SlidingWindows(length_s + 2 * MARGIN_S, length_s, offset=length_s - MARGIN_S)
        windows = firing(with_margins, self._lateness_s, early=False) if is_stream else beam.WindowInto(with_margins)
        parking = _Parking() if is_stream else _Parking.of(blocks.pipeline)
        pieces = step(blocks, "cut_blocks", _pieces, length_s, parking, gives=tuple[_SensorKey, _Parked])
        groups = pieces | windows | beam.GroupByKey()
        hours = step(groups, "load_windows", _hours, self._cohort, gives=SensorHour, with_window=True)
        if is_stream:
            return hours
        hours = hours | "whole_input" >> beam.WindowInto(window.GlobalWindows())
        start(blocks.pipeline, "clear_samples", parking.clear, finished(hours, "loaded"), gives=int)
        return hours


def _pieces(element: SampleBlock | SensorHour, length_s: int, parking: _Parking) -> Iterator[Any]:
    """Pieces that each lie wholly in or out of any window, stamped with the time of their first sample."""
    key = (element.subject, element.recording, element.placement)
    if isinstance(element, SensorHour):
        timed: Iterable[tuple[Any, int]] = [(element, (element.start_s + MARGIN_S) * US)]
    else:
        timed = ((piece, int(piece.samples.time_us[0])) for piece in cut_at_edges(element, length_s))
    for piece, time_us in timed:
        event_us = time_us + bool(element.recording) * _RECORDINGS_AT_S * US
        yield window.TimestampedValue((key, parking.park(piece)), Timestamp(micros=event_us))


def _hours(group: tuple[_SensorKey, Iterable[_Parked]], span: Any, _: object, cohort: Cohort) -> Iterator[SensorHour]:
    (subject, recording, placement), parked = group
    elements = [unpack(one.data or files.read_bytes(one.path)) for one in parked]
    yield from (element for element in elements if isinstance(element, SensorHour))
    blocks = [element for element in elements if isinstance(element, SampleBlock)]
    start_s, end_s = (edge.micros // US - bool(recording) * _RECORDINGS_AT_S for edge in (span.start, span.end))
    hour = SensorHour(cohort.analysis(subject), placement, recording, start_s + MARGIN_S, end_s - MARGIN_S)
    loaded = load_windows(hour, blocks)
    if loaded.windows or loaded.problems:
        yield replace(loaded, revision=len(blocks))


register(_Parked)
