"""The one loader: all that is staged for a sensor's hour, from files and from packets."""

from dataclasses import replace

from stridebeam.methods.findings import join_findings
from stridebeam.methods.window import load_windows, window_result
from stridebeam.rounds.results import keep, read_kept
from stridebeam.schemas.hours import SensorHour
from stridebeam.schemas.problems import InputError
from stridebeam.schemas.samples import SampleBlock
from stridebeam.schemas.windows import WindowResult
from stridebeam.store.inbox import read_packets
from stridebeam.store.spool import read_segments
from stridebeam.study.included import parts_outside


def load_hour(hour: SensorHour) -> SensorHour:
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
    blocks = [
        block for block in blocks if not any(rule.covers_file(block.source) for rule in hour.route.excluded_files)
    ]
    loaded = load_windows(hour, [part for block in blocks for part in parts_outside(block, hour.route.excluded_s)])
    return replace(loaded, problems=(*problems, *loaded.problems))


def load_new_windows(hour: SensorHour) -> SensorHour:
    """As `load_hour`, but without the windows whose result a live job has kept."""
    route = hour.route
    earlier = read_kept(route.keeping)
    if not route.keeping or not earlier or earlier.end_s > hour.end_s:
        return load_hour(hour)
    hour = replace(hour, route=replace(route, earlier=earlier))
    if earlier.end_s == hour.end_s:
        return hour
    logs = tuple(path for path, (end_s, _) in zip(route.logs, route.keeping.logs, strict=True) if end_s > earlier.end_s)
    rest = load_hour(replace(hour, start_s=earlier.end_s, route=replace(route, logs=logs)))
    return replace(hour, windows=rest.windows, problems=rest.problems)


def result_of(hour: SensorHour) -> WindowResult:
    """What the day needs of an hour from `load_new_windows`. A live job keeps that of its closed windows."""
    result = hour.route.earlier
    if keeping := hour.route.keeping:
        closed_s = min(keeping.until_s, hour.end_s)
        if closed_s > (result.end_s if result else hour.start_s):
            result = _continued(result, hour, int(closed_s))
            keep(keeping, result)
    return result if result and result.end_s == hour.end_s else _continued(result, hour, hour.end_s)


def _continued(earlier: WindowResult | None, hour: SensorHour, end_s: int) -> WindowResult:
    """The result of the hour up to `end_s`, from that of its first windows and from the loaded ones that follow."""
    start_s = earlier.end_s if earlier else hour.start_s
    windows = tuple(window for window in hour.windows if start_s <= window.start_s < end_s)
    problems = tuple(pair for pair in hour.problems if start_s <= pair[0] < end_s)
    rest = window_result(replace(hour, end_s=end_s, windows=windows, problems=problems))
    if earlier is None:
        return rest
    findings = join_findings([earlier.findings, rest.findings])
    return replace(rest, findings=findings, problems=(*earlier.problems, *rest.problems))
