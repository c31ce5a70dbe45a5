"""Samples staged from files: decoded, cut by the hour, and put where any worker can load them.

A file is parsed once, whatever its format or the order of its times, and no sample passes through a shuffle.
"""

import contextlib
import uuid
from collections.abc import Collection, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from itertools import groupby
from typing import BinaryIO

import numpy as np

from stridebeam.io import files
from stridebeam.io.fingerprint import fingerprint
from stridebeam.io.naming import safe_name
from stridebeam.io.packing import pack, unpack
from stridebeam.schemas.problems import Problem
from stridebeam.schemas.routes import Segment
from stridebeam.schemas.samples import SampleBlock, Samples
from stridebeam.store import growing
from stridebeam.study.inputs import Contents, Input, Sensor, count_shares, cut_at_edges, named_blocks

Placed = tuple[Sensor, Segment]


@dataclass(frozen=True)
class Staged:
    """One subject's samples from one file.

    Attributes:
        edge: how far the file was read, for a live job to read on from.
        spliced: it was read on at least once, and not as a whole.
    """

    digest: str
    contents: Contents
    segments: tuple[Placed, ...]
    edge: growing.Edge | None = None
    spliced: bool = False
    ahead_of: str = ""


@dataclass(frozen=True)
class Spool:
    """The scratch folder that holds one subject's decoded files until their days are analysed."""

    folder: str
    subject: str

    def stage(self, item: Input, *, live: bool = False, busy: bool = False, ahead_of: str = "") -> Staged:
        """Decode a file into the spool.

        Args:
            item: the file, and how to read it.
            live: read on from where the last reading stopped, if the file has only grown.
            busy: the file is still being written, so its last sample is left out.
            ahead_of: the run that is about to ask for it with `read_ahead`.
        """
        earlier = self.staged(item.source.key) if live else None
        staged = None
        # What was wrong with a file's new part can only be said from the whole.
        if earlier and earlier.edge and earlier.segments and (busy or not earlier.contents.problems):
            with contextlib.suppress(growing.Rewritten, FileNotFoundError):
                staged = self._stage(item, earlier, live, busy)
        if staged is None or (staged.contents.problems and not busy):
            staged = self._stage(item, None, live, busy)
        files.write_bytes(self._index(item.source.key), pack(replace(staged, ahead_of=ahead_of)))
        return staged

    def read_ahead(self, item: Input, run: str) -> Staged | None:
        """The file as another worker of this run has just decoded it, if one has."""
        staged = self.staged(item.source.key)
        return staged if staged and run and staged.ahead_of == run else None

    def staged(self, key: str) -> Staged | None:
        """What is staged for the file with this `Source.key`, if anything."""
        data, _ = files.read_version(self._index(key))
        with contextlib.suppress(ValueError):  # another build wrote it
            return unpack(data) if data else None
        return None

    def paths(self) -> set[str]:
        return {files.join(self.folder, info.name) for info in files.list_files(self.folder)}

    def paths_of(self, keys: Collection[str]) -> set[str]:
        """The files that hold what is staged for these sources."""
        staged = filter(None, map(self.staged, keys))
        return {*map(self._index, keys), *(segment.path for one in staged for _, segment in one.segments)}

    def _stage(self, item: Input, earlier: Staged | None, live: bool, busy: bool) -> Staged:
        problems: list[Problem] = list(earlier.contents.problems) if earlier else []
        segments = list(earlier.segments) if earlier else []
        edge = growing.edge_of(item) if live else None
        if earlier and earlier.edge:
            last = read_segments([segment for _, segment in segments[-2:]])
            blocks = growing.read_on(item, earlier.edge, [samples for _, samples in last], problems.append)
        else:
            blocks = named_blocks(item, problems.append)
        subject_blocks = (block for block in blocks if block.subject == self.subject)
        path = files.join(self.folder, f"{uuid.uuid4().hex}.samples")
        with files.open_write(path) as stream:
            pieces = _write_pieces(
                growing.without_last_sample(subject_blocks) if busy else subject_blocks, stream, path, segments
            )
            shares = count_shares(pieces, earlier.contents.shares if earlier else ())
        contents = Contents(shares, tuple(dict.fromkeys(problems)))
        return Staged(input_digest(item), contents, tuple(segments), edge, spliced=earlier is not None)

    def _index(self, key: str) -> str:
        return files.join(self.folder, f"{safe_name(key)}.index")


def input_digest(item: Input) -> str:
    """Changes when the file does, or the way to read it."""
    return fingerprint(growing.way_to_read(item), item.source.size, item.source.modified_ns)


def _write_pieces(
    blocks: Iterable[SampleBlock], stream: BinaryIO, path: str, placed: list[Placed]
) -> Iterator[SampleBlock]:
    """Write the blocks to a new file, note in `placed` where each piece of `cut_at_edges` lies, and give the pieces."""
    offset = stream.tell()
    # Another core writes each piece while the next is decoded.
    with ThreadPoolExecutor(1) as writer:
        writing = writer.submit(stream.flush)
        for piece in (piece for block in blocks for piece in cut_at_edges(block)):
            samples = piece.samples
            span_us = int(samples.time_us[0]), int(samples.time_us[-1])
            segment = Segment(piece.source, path, offset, len(samples), samples.channels, *span_us)
            arrays = np.ascontiguousarray(samples.time_us, "<i8"), np.ascontiguousarray(samples.values, "<f4")
            offset += sum(array.nbytes for array in arrays)
            writing.result()
            writing = writer.submit(stream.writelines, [array.data for array in arrays])
            placed.append((Sensor(piece.subject, piece.recording, piece.placement), segment))
            yield piece
        writing.result()


def read_segments(segments: Iterable[Segment]) -> Iterator[tuple[str, Samples]]:
    """Each one's source and samples."""
    for path, in_file in groupby(segments, lambda segment: segment.path):
        with files.open_read(path) as stream:
            for segment in in_file:
                data = np.empty(segment.samples * (8 + 4 * len(segment.channels)), np.uint8)
                stream.seek(segment.offset)
                if stream.readinto(data.data) != len(data):  # type: ignore[attr-defined]
                    raise files.StorageError(0, "The file is shorter than was written", path)
                times, values = np.split(data, [8 * segment.samples])
                samples = Samples(times.view("<i8"), segment.channels, values.view("<f4").reshape(segment.samples, -1))
                yield segment.source, samples
