"""The one loader: all that is staged for a sensor's hour, from files and from packets."""

from dataclasses import replace

from stridebeam.io import files
from stridebeam.io.packing import pack, unpack
from stridebeam.io.staging.inbox import read_packets
from stridebeam.io.staging.spool import read_segments
from stridebeam.methods.findings import join_findings
from stridebeam.methods.sensors.calibration import Calibration
from stridebeam.methods.window import load_windows, window_result
from stridebeam.schemas.hours import SensorHour
from stridebeam.schemas.problems import InputError
from stridebeam.schemas.samples import SampleBlock
from stridebeam.schemas.windows import WindowResult


def load_hour(hour: SensorHour, calibration: Calibration | None = None) -> SensorHour:
    """The hour with its windows. Raises FileNotFoundError if its samples have been moved since it was planned."""
    blocks = [
        SampleBlock(hour.subject, hour.placement, samples, hour.recording, source)
        for source, samples in read_segments(hour.route.segments)
    ]
    problems = []
    for path in hour.route.logs:
        try:
            blocks += [packet.block for packet in read_packets([path])]
        except InputError as error:
            problems.append((float(hour.start_s), error.problem))
    loaded = load_windows(hour, blocks, calibration)
    return replace(loaded, problems=(*problems, *loaded.problems))


def load_new_windows(hour: SensorHour) -> SensorHour:
    """As `load_hour`, but without the windows whose result a live job has kept."""
    earlier = hour.route.earlier
    if earlier is None:
        return load_hour(hour)
    if earlier.end_s == hour.end_s:
        return hour
    rest = load_hour(replace(hour, start_s=earlier.end_s, route=replace(hour.route, logs=earlier.later_logs)))
    return replace(hour, windows=rest.windows, problems=rest.problems)


def result_of(hour: SensorHour) -> WindowResult:
    """What the day needs of an hour from `load_new_windows`. A live job keeps it for the next update."""
    earlier = hour.route.earlier
    if earlier is None:
        result = window_result(hour)
    else:
        result = unpack(files.read_bytes(earlier.path))
        if earlier.end_s < hour.end_s:
            rest = window_result(hour)
            findings = join_findings([result.findings, rest.findings])
            result = replace(rest, findings=findings, problems=(*result.problems, *rest.problems))
    if hour.route.cache:
        files.write_bytes(hour.route.cache, pack(result))
    return result
