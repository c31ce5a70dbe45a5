"""phyphox and Sensor Logger, which export a folder or a zip archive with one file for each sensor.

The accelerometer's file is the recording. The gyroscope's file beside it is joined to it, and the rest are passed over.
"""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from stridebeam.io.readers.exports.plain import find_table
from stridebeam.io.readers.loss import Loss
from stridebeam.io.readers.recording import Recording, Request
from stridebeam.io.readers.stream import Stream
from stridebeam.io.readers.tabular.assemble import Rows, table_recording
from stridebeam.io.readers.tabular.columns import SCALES, describe_column
from stridebeam.io.readers.tabular.delimited import DelimitedTable
from stridebeam.io.readers.tabular.head import Head, read_head
from stridebeam.io.readers.tabular.timing import Timing
from stridebeam.io.text.dates import unix_unit
from stridebeam.io.text.decoding import decode
from stridebeam.io.text.dialects import split_line
from stridebeam.io.text.names import key
from stridebeam.io.text.numbers import is_number, parse_number
from stridebeam.schemas.codes.readers import CHANNEL_LEFT_OUT, NOT_A_RECORDING
from stridebeam.schemas.problems import Report
from stridebeam.schemas.samples import ACC, GRAVITY, GYR, US, Samples, join_samples

_PHYPHOX_MAIN = ("Accelerometer.csv", "Acceleration.csv", "Acceleration with g.csv")
_LOGGER_OTHERS = re.compile(r"(gyroscope|gravity|magnetometer|.*uncalibrated)")
_PART = "The file is part of a phone's export, which is read through its accelerometer's file."
_NEAR_US = US // 4


def read_phyphox(head: Head, request: Request) -> Recording | None:
    stock = head.find(r"\A\W*Time \(s\)\W+((?:Linear )?Acceleration|Gyroscope|Magnetic field) x \(", 1)
    events = head.stream.beside("meta/time.csv") if stock or head.lines[0].startswith('"') else None
    table = find_table(head) if stock or events else None
    if table is None or describe_column(table.names[0]).quantity != "time":
        return None
    with_gravity = any(column.quantity == "acc" and not column.sensor for column in map(describe_column, table.names))
    if request.motion and not with_gravity and any(map(head.stream.beside, _PHYPHOX_MAIN)):
        raise NOT_A_RECORDING.error(_PART)
    timing = Timing("none", 0, US)
    recording = table_recording(table, request, "phyphox CSV", timing)
    if with_gravity and head.stream.stem in (name.lower()[:-4] for name in (*_PHYPHOX_MAIN, "Raw Data.csv")):
        recording = _with_gyroscope(recording, head.stream, timing, request)
    starts = _phyphox_starts(events) if events else []
    if not starts:
        return recording
    elapsed_us, system_us = np.array(starts).T

    def pieces(report: Report) -> Iterator[Samples]:
        for piece in recording.pieces(report):  # the experiment's time stands still during a pause
            run = np.maximum(0, np.searchsorted(elapsed_us, piece.time_us, "right") - 1)
            yield replace(piece, time_us=piece.time_us + (system_us - elapsed_us)[run])

    return replace(recording, clock="utc", pieces=pieces)


def _phyphox_starts(events: Stream) -> list[tuple[int, int]]:
    starts = []
    for line in decode(events.head)[0].split("\n"):
        cells = split_line(line, next((mark for mark in "\t;" if mark in line), ","))
        if len(cells) >= 3 and cells[0] == "START" and all(map(is_number, cells[1:3])):
            elapsed_s, system_s = map(parse_number, cells[1:3])
            if unix_unit(system_s) == "s" and abs(elapsed_s) < 1e8:
                starts.append((round(elapsed_s * US), round(system_s * US)))
    return sorted(starts)


def read_sensor_logger(head: Head, request: Request) -> Recording | None:
    table = find_table(head) if head.find(r"\A\W*(time\W+seconds_elapsed)\W+[xz]\W+y\W+[xz]\W*$", 1) else None
    if table is None:
        return None
    stream = head.stream
    total = stream.beside("TotalAcceleration.csv")
    if _LOGGER_OTHERS.fullmatch(stream.stem) or (total and stream.stem == "accelerometer"):
        raise NOT_A_RECORDING.error(_PART)
    # A spreadsheet rounds the nanoseconds, at worst to the nearest few hours; the elapsed seconds survive.
    times = [parse_number(cell) for cell in table.cells(0) if is_number(cell)]
    timing = Timing("utc", 0, 1e-3) if len(set(times)) > len(times) / 2 else Timing("none", 1, US)
    table.names = ["time", "time_s", *(f"acc_{key(axis)} (m/s2)" for axis in table.names[2:5])]
    # Accelerometer.csv is gravity-free, and iPhones write no total.
    gravity = _companion(stream, "Gravity.csv", timing, ACC, 1.0, request) if stream.stem == "accelerometer" else None
    recording = table_recording(table, request, "Sensor Logger CSV", timing, counts_per_g=GRAVITY if gravity else None)
    if gravity:
        free, sign = recording, -1 if _has_apple_signs(stream) else 1

        def pieces(report: Report) -> Iterator[Samples]:
            for piece in _joined(free.pieces(report), gravity, "Gravity.csv", report):
                yield Samples(piece.time_us, ACC, sign * (piece.values[:, :3] + piece.values[:, 3:]))

        recording = replace(recording, pieces=pieces)
    if stream.stem in ("accelerometer", "totalacceleration"):
        recording = _with_gyroscope(recording, stream, timing, request)
    return recording


def _has_apple_signs(stream: Stream) -> bool:
    metadata = stream.beside("Metadata.csv")
    rows = [split_line(line.lower(), ",") for line in decode(metadata.head)[0].split("\n")[:2]] if metadata else []
    facts = dict(zip(*rows, strict=False)) if len(rows) == 2 else {}
    return facts.get("platform") == "ios" and facts.get("standardisation") != "true"


def _companion(
    stream: Stream, name: str, timing: Timing, channels: tuple[str, ...], scale: float, request: Request
) -> Rows | None:
    beside = stream.beside(name)
    head = read_head(beside, request.settings) if beside else None
    table: DelimitedTable | None = find_table(head) if head else None
    axes = {describe_column(name).axis: index for index, name in enumerate(table.names)} if table else {}
    if not table or not axes.keys() >= set("xyz"):
        return None
    return Rows(table, timing, {name: axes[name[-1]] for name in channels}, dict.fromkeys(channels, scale))


def _with_gyroscope(recording: Recording, stream: Stream, timing: Timing, request: Request) -> Recording:
    gyroscope = _companion(stream, "Gyroscope.csv", timing, GYR, SCALES["gyr"]["rad/s"], request)

    def pieces(report: Report) -> Iterator[Samples]:
        if gyroscope:
            return _joined(recording.pieces(report), gyroscope, "Gyroscope.csv", report)
        if stream.beside("Gyroscope.csv"):
            report(CHANNEL_LEFT_OUT.problem("Gyroscope.csv beside it cannot be read."))
        return recording.pieces(report)

    return replace(recording, pieces=pieces)


def _joined(pieces: Iterator[Samples], rows: Rows, name: str, report: Report) -> Iterator[Samples]:
    """The pieces with another file's channels, interpolated to their times; NaN where that file has a gap."""
    loss = Loss()
    others = filter(len, rows.read(loss))
    known: list[Samples] = []
    for piece in filter(len, pieces):
        while not (known and known[-1].time_us[-1] >= piece.time_us[-1]) and (other := next(others, None)):
            known = [*(known[-1:] if other.time_us[0] <= piece.time_us[0] else known), other]
        added = np.full((len(piece), len(rows.columns)), np.nan, np.float32)
        if known:
            other = join_samples(known)
            after = np.searchsorted(other.time_us, piece.time_us).clip(0, len(other) - 1)
            apart_us = np.minimum(*(np.abs(other.time_us[row] - piece.time_us) for row in (after, (after - 1).clip(0))))
            near = apart_us <= _NEAR_US
            for column in range(added.shape[1]):
                added[near, column] = np.interp(piece.time_us[near], other.time_us, other.values[:, column])
            known = [other.take(slice(max(0, after[-1] - 1), None))]
        yield Samples(piece.time_us, (*piece.channels, *rows.columns), np.hstack([piece.values, added]))
    next(others, None)
    loss.tell(lambda problem: report(replace(problem, message=f"In {name} beside it: {problem.message}")))
