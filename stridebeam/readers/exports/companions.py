"""Exports with one file for each sensor: the accelerometer's is the recording, and others are joined to it."""

from collections.abc import Iterator
from dataclasses import replace

from stridebeam.methods.sensors.units import SCALES
from stridebeam.readers.exports.plain import find_table
from stridebeam.readers.fill import joined
from stridebeam.readers.recording import Loss, Recording, Request
from stridebeam.readers.stream import Stream
from stridebeam.readers.tabular.columns import describe_column
from stridebeam.readers.tabular.head import read_head
from stridebeam.readers.tabular.rows import Rows
from stridebeam.readers.tabular.timing import Timing
from stridebeam.schemas.codes.readers import CHANNEL_LEFT_OUT
from stridebeam.schemas.problems import Report
from stridebeam.schemas.samples import GYR, Samples


def companion(
    stream: Stream, name: str, timing: Timing, channels: tuple[str, ...], scale: float, request: Request
) -> Rows | None:
    """The x, y and z of another file of the same export; None if there are none.

    Args:
        stream: the accelerometer's file.
        name: the other file's name, in the same folder or archive.
        timing: the accelerometer's, since both files write their times alike.
        channels: what to call x, y and z.
        scale: takes the values to the unit of those channels.
        request: what the accelerometer's file was opened with.
    """
    beside = stream.beside(name)
    head = read_head(beside, request.settings) if beside else None
    table = find_table(head) if head else None
    if not table:
        return None
    axes = {describe_column(column).axis: index for index, column in enumerate(table.names)}
    if not axes.keys() >= set("xyz"):
        return None
    return Rows(table, timing, {channel: axes[channel[-1]] for channel in channels}, dict.fromkeys(channels, scale))


def with_companion(pieces: Iterator[Samples], rows: Rows, name: str, report: Report) -> Iterator[Samples]:
    """The pieces with the channels of `rows`, whose damage is reported as that of the file `name`."""
    loss = Loss()
    yield from joined(pieces, rows.read(loss), tuple(rows.columns))
    loss.tell(lambda problem: report(replace(problem, message=f"In {name} beside it: {problem.message}")))


def with_gyroscope(
    recording: Recording, stream: Stream, name: str, unit: str, timing: Timing, request: Request
) -> Recording:
    """The recording with the rotation in the file of this name, if there is one."""
    gyroscope = companion(stream, name, timing, GYR, SCALES["gyr"][unit], request)

    def pieces(report: Report) -> Iterator[Samples]:
        if gyroscope:
            return with_companion(recording.pieces(report), gyroscope, name, report)
        if stream.beside(name):
            report(CHANNEL_LEFT_OUT.problem(f"{name} beside it cannot be read."))
        return recording.pieces(report)

    return replace(recording, pieces=pieces)
