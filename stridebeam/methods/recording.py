"""The stages in the pipeline's order, for samples that fit in memory."""

from collections.abc import Mapping

import numpy as np
from threadpoolctl import threadpool_limits

from stridebeam.methods.outcomes.day import summarise_day
from stridebeam.methods.sensors.lending import lent_to, wants_rests
from stridebeam.methods.window import classify_activities, load_windows, segment_strides, symbolise, window_result
from stridebeam.schemas.day_result import DayResult
from stridebeam.schemas.days import Day, days_seeing
from stridebeam.schemas.hours import SensorHour
from stridebeam.schemas.samples import US, SampleBlock, Samples
from stridebeam.schemas.tables.trial import CALIBRATIONS
from stridebeam.schemas.windows import HOUR_S, Analysis, WindowResult


def analyse_sensors(sensors: Mapping[str, Samples], recording: str, analysis: Analysis) -> list[DayResult]:
    """One subject's days from each placement's samples, whose times rise. `recording` is empty for dated samples."""
    # The matrices are small, and more threads only wait for each other.
    with threadpool_limits(1):
        return _analyse_sensors(sensors, recording, analysis)


def _analyse_sensors(sensors: Mapping[str, Samples], recording: str, analysis: Analysis) -> list[DayResult]:
    subject = analysis.subject

    def analyse_hour(placement: str, start_s: int) -> WindowResult:
        hour = SensorHour(analysis, placement, recording, start_s, start_s + HOUR_S)
        hour = load_windows(hour, [SampleBlock(subject.name, placement, sensors[placement])])
        return window_result(classify_activities(segment_strides(symbolise(hour))))

    by_day: dict[Day, list[WindowResult]] = {}
    for placement, samples in sensors.items():
        for hour in np.unique(samples.time_us // (HOUR_S * US)).tolist():
            result = analyse_hour(placement, hour * HOUR_S)
            for day in days_seeing(result.start_s, result.end_s, subject.timezone, recording):
                by_day.setdefault(day, []).append(result)
    days = [summarise_day(by_day[day], day, analysis)[0] for day in sorted(by_day, key=lambda day: day.name)]
    rests = [row for result in days for row in result.tables[CALIBRATIONS.name]]
    for number, alone in enumerate(days):
        if wants_rests(alone.tables[CALIBRATIONS.name]):
            days[number] = summarise_day(by_day[alone.day], alone.day, analysis, lent_to(alone.day.date, rests))[0]
    return [day for day in days if any(day.tables.values())]
