"""Reads one source as blocks with their wearers, and notes what it held."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from isal import isal_zlib

from stridebeam.io.files import StorageError
from stridebeam.methods.outcomes.clinic import marked_test
from stridebeam.methods.sensors.physics import possible_motion
from stridebeam.methods.sensors.stretches import sound_stretches
from stridebeam.methods.signal.overlap import PASS_MARK
from stridebeam.methods.signal.sampling import MIN_RATE_HZ
from stridebeam.readers.recording import Recording
from stridebeam.schemas.codes.stream import BAD_PACKET
from stridebeam.schemas.codes.study import (
    ANALYSIS_FAILED,
    DEVICE_CONFLICT,
    RATE_TOO_LOW,
    SAME_CONTENT,
    UNASSIGNED_DATA,
    UNASSIGNED_FILE,
)
from stridebeam.schemas.placements import OTHER_PLACEMENTS
from stridebeam.schemas.problems import InputError, Problem, Report
from stridebeam.schemas.samples import ACC, FILLED, GYR, US, SampleBlock, Samples
from stridebeam.schemas.settings import Settings
from stridebeam.schemas.windows import HOUR_S, MARGIN_S
from stridebeam.study.folder import Study
from stridebeam.study.reading import about, open_source, read_source
from stridebeam.study.registry import Registry
from stridebeam.study.sources import Source

_USED_CHANNELS = (*ACC, *GYR, FILLED)


class Sensor(NamedTuple):
    """One placement on one subject. `recording` is set only where there is no clock, and for a clinic test."""

    subject: str
    recording: str
    placement: str


class Share(NamedTuple):
    """What a file holds of one sensor's hour. The checksums tell a later run whether it changed."""

    sensor: Sensor
    hour: int
    samples: int
    first_s: float
    last_s: float
    times_crc: int
    values_crc: int


@dataclass(frozen=True)
class Input:
    """A source, with all that reading it depends on. The registry is empty unless the source needs it."""

    source: Source
    timezone: str
    settings: Settings
    registry: Registry


@dataclass(frozen=True)
class Contents:
    """What reading a source found."""

    shares: tuple[Share, ...]
    problems: tuple[Problem, ...]


def study_inputs(study: Study) -> list[Input]:
    """The study's motion recordings."""
    registry = Registry.of(study.wearings, {w.subject: study.subject(w.subject).timezone for w in study.wearings})
    return [
        Input(
            source, study.subject(source.subject).timezone, study.settings, Registry({}) if source.subject else registry
        )
        for source in study.sources
        if source.placement not in OTHER_PLACEMENTS
    ]


def read_blocks(item: Input, report: Report) -> Iterator[SampleBlock]:
    """A source's samples, each block with its wearer. Whatever goes wrong is reported, and what came before stands."""
    source = item.source
    device = None if source.subject else item.registry.identify("", source.name)

    def tell(problem: Problem) -> None:
        """A file that is known only by its serial number has its problems in the name of each wearer."""
        is_nobodys = problem.code in (UNASSIGNED_DATA.name, DEVICE_CONFLICT.name) or problem.subject or device is None
        for subject in [problem.subject] if is_nobodys else item.registry.wearers(device or ""):
            about(source, report)(replace(problem, subject=subject))

    try:
        recording = open_source(source, item.settings)
        device = None if source.subject else item.registry.identify(recording.device, source.name)
        yield from _blocks(item, recording, device, tell)
    except InputError as error:
        tell(error.problem)
    except StorageError:
        raise
    except Exception as error:  # one odd file must not stop a trial
        tell(ANALYSIS_FAILED.problem(f"Reading failed ({type(error).__name__}: {error})."))


def named_blocks(item: Input, report: Report) -> Iterator[SampleBlock]:
    """`read_blocks`, each with its file as its source. Rows that go back in time start a source that ranks lower."""
    latest_us: dict[Sensor, int] = {}
    passes = 0
    for block in read_blocks(item, report):
        sensor = Sensor(block.subject, block.recording, block.placement)
        passes += sensor in latest_us and int(block.samples.time_us[0]) <= latest_us[sensor]
        latest_us[sensor] = int(block.samples.time_us[-1])
        yield replace(block, source=item.source.name + (f"{PASS_MARK}{passes:09}" if passes else ""))


def survey(item: Input) -> Contents:
    """Read a source through, and note which hours it holds without keeping its samples."""
    problems: list[Problem] = []
    shares = count_shares(piece for block in named_blocks(item, problems.append) for piece in cut_at_edges(block))
    return Contents(shares, tuple(dict.fromkeys(problems)))


def cut_at_edges(block: SampleBlock, length_s: int = HOUR_S) -> Iterator[SampleBlock]:
    """The block cut at each multiple of `length_s` and MARGIN_S to each side, so that a margin loads by itself."""
    samples = block.samples
    start = 0
    while start < len(samples):
        edge_s = int(samples.time_us[start]) // (length_s * US) * length_s
        cuts_s = edge_s + np.array([0, MARGIN_S, length_s - MARGIN_S, length_s])
        edges = np.searchsorted(samples.time_us, cuts_s * US).tolist()
        yield from (replace(block, samples=samples.take(slice(a, b))) for a, b in pairwise(edges) if b > a)
        start = edges[-1]


def count_shares(pieces: Iterable[SampleBlock], earlier: Iterable[Share] = ()) -> tuple[Share, ...]:
    """What the pieces from `cut_at_edges` hold, following on from what came earlier in their file."""
    shares = {(share.sensor, share.hour): share for share in earlier}
    for piece in pieces:
        samples = piece.samples
        sensor = Sensor(piece.subject, piece.recording, piece.placement)
        hour = int(samples.time_us[0]) // (HOUR_S * US)
        so_far = shares.get((sensor, hour)) or Share(sensor, hour, 0, math.inf, -math.inf, 0, 0)
        shares[sensor, hour] = so_far._replace(
            samples=so_far.samples + len(samples),
            first_s=min(so_far.first_s, int(samples.time_us[0]) / US),
            last_s=max(so_far.last_s, int(samples.time_us[-1]) / US),
            times_crc=isal_zlib.crc32(samples.time_us.data, so_far.times_crc),
            values_crc=isal_zlib.crc32(samples.values.data, so_far.values_crc),
        )
    return tuple(shares.values())


def _blocks(item: Input, recording: Recording, device: str | None, report: Report) -> Iterator[SampleBlock]:
    source = item.source
    if not source.subject and device is None:
        what = f"device {recording.device}" if recording.device else "any serial number in the file or its name"
        raise UNASSIGNED_FILE.error(f"devices.csv does not list {what}.")

    def zones(time_us: int) -> tuple[str, str]:
        worn_in, set_in = (item.timezone, "") if device is None else item.registry.zones(device, time_us)
        return worn_in, source.device_timezone or set_in

    reading = read_source(source, recording, item.settings, zones, report)
    pieces = motion_samples(reading.pieces, report)
    if device is None:
        name = "" if reading.dated and not marked_test(source.options) else source.recording
        yield from (SampleBlock(source.subject, source.placement, piece, name) for piece in pieces)
    elif reading.dated:
        yield from _by_wearer(pieces, item.registry, device, recording.device or device, report)
    else:
        raise UNASSIGNED_FILE.error(
            "The file has no date, so devices.csv cannot say who wore the device.",
            remedy="Give its `start`, or its subject and placement, in recordings.csv.",
        )


def motion_samples(pieces: Iterator[Samples], report: Report | None = None) -> Iterator[Samples]:
    """The channels that the main job uses, with each stretch checked by itself and then against physics.

    Without `report` the pieces are a packet, which is taken whole or not at all. Nobody would hear of a mending, so
    whatever needs one raises an InputError, and so does a rate that is too low.
    """

    def refuse(problem: Problem) -> None:
        raise BAD_PACKET.error(
            problem.message, remedy="Send acceleration in m/s² with gravity, then rotation in deg/s."
        )

    used = map(_used_channels, pieces)
    if report:
        return possible_motion(sound_stretches(used, report), report)
    return iter(list(possible_motion(map(_fast_enough, used), refuse)))  # some faults are told after the last piece


def _fast_enough(packet: Samples) -> Samples:
    if len(packet) > 8:
        # The shorter steps, since a logger with a deadband skips samples at rest.
        steps_us = np.sort(np.diff(packet.time_us[:20_000]))
        rate_hz = US / steps_us[len(steps_us) // 10]
        if rate_hz < MIN_RATE_HZ:
            raise RATE_TOO_LOW.error(f"It has {rate_hz:.3g} samples a second, and strides need {MIN_RATE_HZ}.")
    return packet


def _used_channels(piece: Samples) -> Samples:
    channels = tuple(name for name in _USED_CHANNELS if name in piece.channels)
    values = np.ascontiguousarray(piece.columns(channels), np.float32)
    return Samples(np.ascontiguousarray(piece.time_us), channels, values)


def _by_wearer(
    pieces: Iterator[Samples], registry: Registry, device: str, serial: str, report: Report
) -> Iterator[SampleBlock]:
    left_out: dict[tuple[str, ...], list[tuple[int, int]]] = {}
    assigned = False
    for owners, part in (pair for piece in pieces for pair in registry.split(device, piece)):
        if len(owners) == 1:
            assigned = True
            yield SampleBlock(*owners.pop(), part)
        else:
            claims = tuple(sorted(f"{subject} ({placement})" for subject, placement in owners))
            left_out.setdefault(claims, []).append((int(part.time_us[0]), int(part.time_us[-1])))
    for claims, spans in left_out.items():
        first, last = (datetime.fromtimestamp(time_us / US, UTC) for time_us in (min(spans)[0], max(spans)[1]))
        minutes = sum(end - start for start, end in spans) / US / 60
        what = f"{minutes:,.1f} min of device {serial} between {first:%Y-%m-%d %H:%M} and {last:%Y-%m-%d %H:%M} UTC"
        if claims:
            report(DEVICE_CONFLICT.problem(f"{what} are given to {' and '.join(claims)}."))
        else:
            code = UNASSIGNED_DATA if assigned else UNASSIGNED_FILE
            report(code.problem(f"{what} belong to nobody.", remedy=UNASSIGNED_DATA.remedy))


# Finds files that were copied under another name.


def same_contents(held: Iterable[tuple[str, Contents]]) -> list[Problem]:
    """Notes on files that hold the same samples as another throughout, but for another sensor or time."""
    first: dict[tuple[tuple[int, int], ...], tuple[str, Share]] = {}
    problems = []
    for file, shares in sorted((file, contents.shares) for file, contents in held if contents.shares):
        share = shares[0]
        earlier, its_share = first.setdefault(tuple((one.samples, one.values_crc) for one in shares), (file, share))
        if (its_share.sensor, its_share.times_crc) != (share.sensor, share.times_crc):
            message = f"Its samples are also those of {earlier}."
            problems.append(SAME_CONTENT.problem(message, file=file, subject=share.sensor.subject))
    return problems
