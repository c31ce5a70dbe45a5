"""A day that is summed up from its earlier part and its last minutes, against the same day summed up whole."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

from stridebeam.io.packing import pack, unpack
from stridebeam.methods.outcomes.day import summarise_day
from stridebeam.methods.outcomes.so_far import day_so_far, summarise_rest
from stridebeam.methods.sensors import pairing
from stridebeam.methods.window import classify_activities, load_windows, segment_strides, symbolise, window_result
from stridebeam.schemas.days import Day
from stridebeam.schemas.hours import SensorHour
from stridebeam.schemas.samples import ACC, GRAVITY, US, SampleBlock, Samples
from stridebeam.schemas.windows import WINDOW_S
from stridebeam.simulation.walking import simulate_walk
from stridebeam.simulation.week import RATE_HZ, Wrist
from stridebeam.study.cohort import Cohort

DAY = Day.named("2025-05-06", "UTC")
ANALYSIS = Cohort().analysis("P1")
WALKS = (("standing", 5.0), ("walking", 130.0), ("sitting", 40.0), ("walking", 35.0), ("sitting", 90.0)) * 4


def windows_of(sensors, start_s):
    results = []
    for placement, samples in sensors.items():
        block = SampleBlock("P1", placement, replace(samples, time_us=samples.time_us + int(start_s) * US))
        for at_s in range(int(start_s), int(block.samples.time_us[-1] // US), WINDOW_S):
            hour = load_windows(SensorHour(ANALYSIS, placement, "", at_s, at_s + WINDOW_S), [block])
            results.append(window_result(classify_activities(segment_strides(symbolise(hour)))))
    return results


def quick_and_whole(results, judged_s, day=DAY):
    """The day's tables by both ways. The whole day was last summed up when the samples had reached `judged_s`."""
    _, summary = summarise_day([result for result in results if result.start_s < judged_s], day, ANALYSIS)
    so_far = unpack(pack(day_so_far(summary, judged_s - 20, ANALYSIS)))
    rest = [result for result in results if result.end_s > so_far.needs_from_s]
    days = summarise_rest(rest, so_far, day, ANALYSIS), summarise_day(results, day, ANALYSIS)[0]
    return ({name: pd.DataFrame(list(rows)) for name, rows in one.tables.items()} for one in days)


def assert_alike(quick, whole):
    """Lengths and ENMO differ a little, since the whole day has more rests to calibrate by."""
    assert whole["daily"].steps[0] > 100
    for name in ("strides", "bouts", "activities", "minutes", "stride_shapes", "daily"):
        held = [column for column in whole[name] if name == "daily" and column.endswith(("entropy", "by_hour"))]
        pd.testing.assert_frame_equal(
            *(tables[name].drop(columns=held) for tables in (quick, whole)), rtol=0, atol=0.02, check_like=True
        )
    symbols = (tables["symbols"].groupby("placement").symbols.sum() for tables in (quick, whole))
    pd.testing.assert_series_equal(*symbols)


@cache
def walker(*placements):
    return simulate_walk(None, WALKS, placements, 50)[0]


@pytest.mark.parametrize("placements", [("left_ankle", "right_ankle"), ("left_thigh",), ("left_wrist", "right_wrist")])
@pytest.mark.parametrize("start_s", [36_000, -600, 86_400 - 900], ids=["by day", "as the day begins", "as it ends"])
def test_the_last_minutes_add_up_to_the_whole_day(placements, start_s):
    results = windows_of(walker(*placements), DAY.start_s + start_s)
    assert_alike(*quick_and_whole(results, DAY.start_s + start_s + 900))


def test_legs_that_were_found_swapped_and_out_of_step_stay_mended(monkeypatch):
    monkeypatch.setattr(pairing, "swapped", lambda *_: True)  # simulated legs look alike
    left, right = walker("left_ankle", "right_ankle").values()
    sensors = {"left_ankle": right, "right_ankle": replace(left, time_us=left.time_us + 7 * US)}
    quick, whole = quick_and_whole(windows_of(sensors, DAY.start_s), DAY.start_s + 900)
    assert {"sides_swapped", "clock_offset"} <= set(quick["problems"].code)
    assert quick["strides"].side.tolist() == whole["strides"].side.tolist()
    assert quick["strides"].next_heel_strike.tolist() == pytest.approx(whole["strides"].next_heel_strike, abs=0.2)


def test_a_thigh_that_has_not_walked_since_still_gives_the_posture():
    sensors = simulate_walk(None, (("walking", 60.0), ("sitting", 840.0)), ["left_thigh"], 50)[0]
    quick, whole = quick_and_whole(windows_of(sensors, DAY.start_s), DAY.start_s + 600)
    assert quick["daily"].activity_sitting_min[0] == whole["daily"].activity_sitting_min[0] > 13


def wrist_day(judged_min, *parts):
    values = np.vstack(parts) * np.float32(GRAVITY)
    samples = Samples(np.rint(np.arange(len(values)) * US / RATE_HZ).astype(np.int64), ACC, values)
    both = quick_and_whole(windows_of({"left_wrist": samples}, DAY.start_s), DAY.start_s + 60 * judged_min)
    return (tables["daily"].iloc[0] for tables in both)


def test_a_sensor_on_a_table_is_not_worn_until_it_moves():
    wrist = Wrist(1)
    quick, whole = wrist_day(90, wrist.on_table(110), wrist.awake(20))
    assert (quick.wear_min, whole.wear_min) == pytest.approx((20, 20), abs=1)


def test_a_sleeper_sleeps_on():
    wrist = Wrist(1)
    quick, whole = wrist_day(240, wrist.awake(30), wrist.asleep(260))
    assert quick.sleep_min == pytest.approx(whole.sleep_min, abs=5)
    assert quick.sleep_min > 230
