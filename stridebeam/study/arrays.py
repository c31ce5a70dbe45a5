"""The arrays and DataFrames that `analyse` is given, read and checked as files are."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import date, datetime
from typing import Any

import numpy as np

from stridebeam.io.text.dates import parse_datetime, to_us
from stridebeam.io.text.zones import Offset, zone_with_offsets
from stridebeam.methods.sensors.physics import rate_disagreement, stamped_rate_hz
from stridebeam.methods.signal.overlap import merge_pieces
from stridebeam.methods.signal.sampling import MIN_RATE_HZ
from stridebeam.readers.checks import checked
from stridebeam.readers.recording import Recording, Request
from stridebeam.readers.tabular.assemble import table_recording
from stridebeam.readers.tabular.columns import describe_column
from stridebeam.readers.tabular.parquet import ArrowTable
from stridebeam.schemas.codes.readers import MISSING_COLUMN, NO_RATE, NO_SAMPLES
from stridebeam.schemas.people import Subject
from stridebeam.schemas.placements import BODY_PLACEMENTS
from stridebeam.schemas.problems import InputError, Problem, Report, StridebeamError
from stridebeam.schemas.samples import ACC, GYR, US, Samples
from stridebeam.schemas.settings import Settings
from stridebeam.study.inputs import motion_samples
from stridebeam.study.reading import read_source
from stridebeam.study.sources import Source

_UNDATED = "recording"
_RATE_REMEDY = "Give rate_hz, or a DataFrame with a time column or index."


def read_arrays(
    sensors: Mapping[str, Any], rate_hz: float | None, start: object, subject: Subject, settings: Settings
) -> tuple[dict[str, Samples], str, list[Problem]]:
    """Each placement's samples, the recording's name if they have no date, and what was mended or left out.

    The arguments are those of `analyse`. Raises a StridebeamError if nothing of a sensor can be used.
    """
    if rate_hz is not None and not MIN_RATE_HZ <= rate_hz < math.inf:
        raise StridebeamError(f"rate_hz is {rate_hz}, and strides need at least {MIN_RATE_HZ} samples a second.")
    start_us = None if start is None else to_us(_moment(start, settings), subject.timezone)
    if rate_hz:
        settings = settings.model_copy(update={"input": settings.input.model_copy(update={"rate_hz": rate_hz})})
    by_placement: dict[str, Samples] = {}
    dated: list[str] = []
    notes: list[Problem] = []
    for placement, values in sensors.items():
        if placement not in BODY_PLACEMENTS:
            raise StridebeamError(f"{placement!r} is not a placement. Choose from: {', '.join(BODY_PLACEMENTS)}.")
        sensor_problems: list[Problem] = []
        try:
            is_dated, pieces = _pieces(values, placement, subject, settings, sensor_problems.append)
            usable = list(motion_samples(pieces, sensor_problems.append))
            if not usable and (errors := [problem for problem in sensor_problems if problem.severity == "error"]):
                raise InputError(errors[0])
        except InputError as error:
            raise InputError(replace(error.problem, file=placement)) from None
        notes += [replace(problem, file=placement, subject=subject.name) for problem in sensor_problems]
        if not usable:
            continue
        by_placement[placement] = merge_pieces(usable)[0]
        if is_dated:
            dated.append(placement)
        if rate_hz and (message := rate_disagreement(stamped_rate_hz(by_placement[placement].time_us), rate_hz)):
            raise StridebeamError(f"{placement}: {message} Leave rate_hz out, or correct the times.")
    if start_us is not None:
        return _from_start(by_placement, dated, start_us), "", notes
    if 0 < len(dated) < len(by_placement):
        raise StridebeamError(f"Only {', '.join(dated)} has dates. Give every sensor its times, or give start.")
    return by_placement, "" if dated else _UNDATED, notes


def _moment(start: object, settings: Settings) -> datetime:
    if isinstance(start, datetime):
        return start
    try:
        return parse_datetime(start.isoformat() if isinstance(start, date) else str(start), settings.input.date_order)
    except ValueError as error:
        raise StridebeamError(f"In start, {error}.") from None


def _from_start(by_placement: dict[str, Samples], dated: list[str], start_us: int) -> dict[str, Samples]:
    """Sensors with dates of their own move together, so that the earliest of them starts at `start_us`."""
    earliest_us = min((int(by_placement[placement].time_us[0]) for placement in dated), default=0)
    return {
        placement: replace(samples, time_us=samples.time_us + start_us - earliest_us * (placement in dated))
        for placement, samples in by_placement.items()
    }


def stated_zone(sensors: Mapping[str, Any], start: object, settings: Settings) -> str:
    """A zone with the offsets that `start` and the DataFrames' times have; UTC if they have none."""
    moments = [] if start is None else [_moment(start, settings)]
    for frame in (values for values in sensors.values() if hasattr(values, "iloc") and len(values)):
        cells = frame.reset_index(allow_duplicates=True).iloc[[0, -1]].to_numpy(object).flat
        moments += [cell for cell in cells if isinstance(cell, datetime)]
    return zone_with_offsets(tuple(Offset.of(moment) for moment in moments if moment.tzinfo))


def _pieces(
    values: Any, placement: str, subject: Subject, settings: Settings, report: Report
) -> tuple[bool, Iterator[Samples]]:
    """Whether the times are dates, and the samples."""
    if hasattr(values, "reset_index") and hasattr(values, "columns") and len(values):
        recording = _frame_recording(values, Request(settings.input, placement=placement))
        if recording:
            source = Source(placement, "", placement=placement)
            reading = read_source(
                source, checked(recording, placement), settings, lambda _: (subject.timezone, ""), report
            )
            return reading.dated, reading.pieces
    array = _numbers(values)
    if not settings.input.rate_hz:
        raise NO_RATE.error("The array has no times.", remedy=_RATE_REMEDY)
    time_us = np.rint(np.arange(len(array)) * (US / settings.input.rate_hz)).astype(np.int64)
    return False, iter([Samples(time_us, (*ACC, *GYR)[: array.shape[1]], array)])


def _numbers(values: Any) -> Any:
    remedy = "Give samples × 3 or samples × 6, or a DataFrame with columns such as acc_x, acc_y and acc_z."
    try:
        array = np.array(values, np.float32, order="C")
    except (TypeError, ValueError):
        raise NO_SAMPLES.error("The array does not hold numbers alone.", remedy=remedy) from None
    if array.ndim != 2 or array.shape[1] not in (3, 6):
        raise MISSING_COLUMN.error(f"The array has shape {array.shape}.", remedy=remedy)
    return array


def _arrow_array(column: Any) -> Any:
    import pyarrow as pa

    if getattr(column.dtype, "tz", None):
        return pa.array(column.dt.tz_convert(None)).cast(pa.timestamp(column.dt.unit, "UTC"))
    return pa.array(column.astype(str) if column.dtype == object else column)


def _frame_recording(frame: Any, request: Request) -> Recording | None:
    """None if neither its names nor its index say more than an array does."""
    import pandas as pd
    import pyarrow as pa

    names = [" ".join(map(str, name)) if isinstance(name, tuple) else str(name) for name in frame.columns]
    index = frame.index
    is_timed = (
        isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex) or describe_column(str(index.name)).quantity == "time"
    )
    is_timed |= pd.api.types.is_float_dtype(index) and not request.settings.rate_hz
    described = [describe_column(name) for name in names]
    is_timed_by_column = any(column.quantity == "time" for column in described)
    if sum(column.quantity in ("acc", "free_acc", "axis") for column in described) < 3:
        if not is_timed and not is_timed_by_column:
            return None
        unnamed = [place for place, column in enumerate(described) if column.quantity != "time"]
        for place, name in zip(unnamed if len(unnamed) in (3, 6) else (), (*ACC, *GYR), strict=False):
            names[place] = name
    elif len(names) == 6 and not is_timed_by_column and not any(column.quantity for column in described[3:]):
        names[3:] = GYR  # by their place, as in an array
    columns = [frame.iloc[:, place] for place in range(len(names))]
    if is_timed:
        names.append(str(index.name) if describe_column(str(index.name)).quantity == "time" else "time")
        columns.append(index.to_series())
    table = ArrowTable(pa.Table.from_arrays(list(map(_arrow_array, columns)), names))
    try:
        return table_recording(table, request, "DataFrame")
    except InputError as error:
        if error.problem.code == NO_RATE.name:
            raise NO_RATE.error("The DataFrame has no times.", remedy=_RATE_REMEDY) from None
        raise
