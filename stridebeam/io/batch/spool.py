"""The spool: decoded samples on disk, cut by the hour, between reading a file and analysing its days.

A file is parsed once, from start to end, whatever its format or the order of its times. Analysis can then take any
hour of any sensor on any worker, and no sample passes through a shuffle.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby, pairwise
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from stridebeam.io import files
from stridebeam.methods.signal.overlap import merge_pieces
from stridebeam.schemas.codes.study import CONFLICTING_DATA, DUPLICATE_DATA
from stridebeam.schemas.problems import Problem
from stridebeam.schemas.samples import US, Samples
from stridebeam.schemas.windows import HOUR_S, MARGIN_S

_HOUR_US = HOUR_S * US
# Cut at each margin too, so that an hour's neighbours need not be read whole.
_CUTS_US = np.array([0, MARGIN_S * US, _HOUR_US - MARGIN_S * US])
# Two files may share their last and first second without that being worth a word.
_NOTABLE_OVERLAP_US = US


class Segment(NamedTuple):
    """Where some samples lie in a spool file: their int64 times, then their float32 values."""

    source: str
    path: str
    offset: int
    samples: int
    channels: tuple[str, ...]
    first_us: int
    last_us: int

    @classmethod
    def from_json(cls, values: Sequence[Any]) -> "Segment":
        segment = cls(*values)
        return segment._replace(channels=tuple(segment.channels))

    @property
    def hour(self) -> int:
        return self.first_us // _HOUR_US


def cut_by_hour(samples: Samples) -> Iterator[Samples]:
    """Pieces that cross neither an hour nor its margins. Times must rise."""
    start = 0
    while start < len(samples):
        hour_us = int(samples.time_us[start]) // _HOUR_US * _HOUR_US
        edges = np.searchsorted(samples.time_us, np.append(hour_us + _CUTS_US, hour_us + _HOUR_US))
        yield from (samples.take(slice(a, b)) for a, b in pairwise(edges.tolist()) if b > a)
        start = int(edges[-1])


class SpoolWriter:
    """Appends samples to one open spool file."""

    def __init__(self, stream: BinaryIO, path: str, source: str) -> None:
        self._stream, self._path, self._source, self._offset = stream, path, source, 0

    def write(self, samples: Samples) -> Segment:
        """Write one piece from `cut_by_hour`."""
        first_us, last_us = int(samples.time_us[0]), int(samples.time_us[-1])
        segment = Segment(self._source, self._path, self._offset, len(samples), samples.channels, first_us, last_us)
        for array in (np.ascontiguousarray(samples.time_us, "<i8"), np.ascontiguousarray(samples.values, "<f4")):
            self._stream.write(array.tobytes() if files.is_remote(self._path) else array.data)
            self._offset += array.nbytes
        return segment


def near_hour(segments: Iterable[Segment], hour: int) -> list[Segment]:
    """The segments that the analysis of an hour sees."""
    start_us, end_us = hour * _HOUR_US - MARGIN_S * US, (hour + 1) * _HOUR_US + MARGIN_S * US
    return [segment for segment in segments if segment.first_us < end_us and segment.last_us >= start_us]


def load_segments(segments: Sequence[Segment]) -> tuple[Samples, list[tuple[float, Problem]]]:
    """One sensor's samples with rising times, and a problem with its time wherever segments overlap."""
    ordered = sorted(segments, key=lambda segment: (segment.source, segment.path, segment.offset))
    pieces = []
    for path, own in groupby(ordered, lambda segment: segment.path):
        with files.open_read(path) as stream:
            pieces += [_read(stream, segment) for segment in own]
    samples, overlaps = merge_pieces(pieces)
    problems = []
    for overlap in overlaps:
        if overlap.end_us - overlap.start_us >= _NOTABLE_OVERLAP_US:
            earlier = (s for s in ordered if s.first_us <= overlap.end_us and overlap.start_us <= s.last_us)
            file, kept = ordered[overlap.piece].source, next(earlier).source
            other = "earlier rows of the same file" if kept == file else kept
            code, verb = (DUPLICATE_DATA, "repeats") if overlap.same else (CONFLICTING_DATA, "differs from")
            problem = code.problem(f"Some or all of it {verb} {other} at the same times, and was left out.", file=file)
            problems.append((overlap.start_us / US, problem))
    return samples, problems


def _read(stream: BinaryIO, segment: Segment) -> Samples:
    count, width = segment.samples, len(segment.channels)
    stream.seek(segment.offset)
    data = np.empty(count * (8 + 4 * width), np.uint8)
    if files.is_remote(segment.path):
        data[:] = np.frombuffer(stream.read(len(data)), np.uint8)
    elif stream.readinto(data.data) != len(data):  # type: ignore[attr-defined]
        raise OSError(0, "The file is shorter than was written", segment.path)
    return Samples(data[: 8 * count].view("<i8"), segment.channels, data[8 * count :].view("<f4").reshape(count, width))
