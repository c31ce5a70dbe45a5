"""Reads on in a file that has grown, whatever its format.

The file's head and its new end are put together and given to the ordinary reader. The end starts a little early, and
must give the samples that were last staged. A format whose times count rows fails that test, and is read whole.
"""

import os
import shutil
import tempfile
import zlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import BinaryIO, NamedTuple

import numpy as np

from stridebeam.io import files
from stridebeam.io.fingerprint import fingerprint
from stridebeam.methods.outcomes.clinic import marked_test
from stridebeam.schemas.problems import Report
from stridebeam.schemas.samples import SampleBlock, Samples, join_samples
from stridebeam.study.inputs import Input, named_blocks

# Of the head and of the overlap. A multiple of every binary format's block.
_CONTEXT_BYTES = 64 << 10
_SAMPLES_COMPARED = 50


class Rewritten(Exception):
    """The file does not go on from what was staged."""


class Edge(NamedTuple):
    """How far a file was read, and a digest of how it was read and of its bytes at both ends."""

    size: int
    digest: str


def way_to_read(item: Input) -> object:
    """All that a file's samples depend on, but for its bytes."""
    source = replace(item.source, path="", size=0, modified_ns=0, options={})
    is_test = bool(marked_test(item.source.options))
    return source, is_test, item.timezone, item.settings.input.model_dump(mode="json"), item.registry.periods


def edge_of(item: Input, size: int | None = None) -> Edge | None:
    """The Edge of a file at `size` bytes, by default its end. None if it is small, a device's, or unreadable."""
    size = size or item.source.size
    if size < 4 * _CONTEXT_BYTES or not item.source.subject:
        return None
    try:
        with files.open_read(item.source.path) as stream:
            ends = stream.read(_CONTEXT_BYTES)
            stream.seek(size - _CONTEXT_BYTES)
            ends += stream.read(_CONTEXT_BYTES)
    except (FileNotFoundError, PermissionError):  # reading it says so
        return None
    return Edge(size, fingerprint(way_to_read(item), zlib.crc32(ends)))


def read_on(item: Input, edge: Edge, last: Sequence[Samples], report: Report) -> Iterator[SampleBlock]:
    """The blocks that a file has gained. Raises Rewritten if there is any doubt that it has only grown.

    Args:
        item: the file.
        edge: how far it was read before.
        last: the last samples that were staged from it.
        report: takes its problems.
    """
    if edge_of(item, edge.size) != edge:
        raise Rewritten
    known = join_samples(last).take(slice(-_SAMPLES_COMPARED, None))
    with tempfile.TemporaryDirectory(prefix="stridebeam-") as folder:
        path = os.path.join(folder, os.path.basename(item.source.path))
        with files.open_read(item.source.path) as whole, open(path, "wb") as spliced:
            _splice(whole, edge.size, spliced)
        for block in named_blocks(replace(item, source=replace(item.source, path=path)), report):
            if block.source != item.source.name:
                raise Rewritten
            samples = block.samples
            if len(known):
                samples = samples.take(slice(np.searchsorted(samples.time_us, known.time_us[0]), None))
                shared = min(len(known), len(samples))
                if not _same(known.take(slice(shared)), samples.take(slice(shared))):
                    raise Rewritten
                known = known.take(slice(shared, None))
                samples = samples.take(slice(shared, None))
            if len(samples):
                yield replace(block, samples=samples)
    if len(known):
        raise Rewritten


def without_last_sample(blocks: Iterable[SampleBlock]) -> Iterator[SampleBlock]:
    """The blocks less their very last sample, since the last row of an unfinished file may lack some digits."""
    held = None
    for block in blocks:
        if held:
            yield held
        held = block
    if held and len(held.samples) > 1:
        yield replace(held, samples=held.samples.take(slice(-1)))


def _splice(whole: BinaryIO, read_to: int, spliced: BinaryIO) -> None:
    head = whole.read(_CONTEXT_BYTES)
    is_text = b"\0" not in head
    spliced.write(head[: head.rfind(b"\n") + 1] if is_text else head)
    whole.seek((read_to // _CONTEXT_BYTES - 1) * _CONTEXT_BYTES)
    if is_text:
        whole.readline(_CONTEXT_BYTES)
    shutil.copyfileobj(whole, spliced)


def _same(one: Samples, other: Samples) -> bool:
    same_times = one.channels == other.channels and np.array_equal(one.time_us, other.time_us)
    return same_times and np.array_equal(one.values, other.values, equal_nan=True)
