"""Files, packets and arrays pass the same check against physics."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import stridebeam as sb
from stridebeam.methods.outcomes.possible import possible_gait
from stridebeam.methods.sensors.physics import possible_motion
from stridebeam.readers.packets import decode_packet
from stridebeam.schemas.problems import InputError
from stridebeam.schemas.samples import ACC, GRAVITY, GYR, join_samples
from stridebeam.schemas.table import ColumnRows
from stridebeam.schemas.tables.trial import BOUTS, DAILY, STRIDES
from stridebeam.study.inputs import motion_samples
from tests import device_files as made
from tests.studies import read_study, walk

START = "2025-05-06T10:00:00+00:00"
IN_G = np.float32([1 / GRAVITY] * 3 + [1] * 3)
IN_RADIANS = np.float32([1] * 3 + [np.pi / 180] * 3)
MISTAKES = {
    "g": lambda values: values * IN_G,
    "mg": lambda values: values * np.float32([1000 / GRAVITY] * 3 + [1] * 3),
    "radians": lambda values: values * IN_RADIANS,
    "gyroscope first": lambda values: np.roll(values, 3, axis=1),
    "all at once": lambda values: np.roll(values * IN_G * IN_RADIANS, 3, axis=1),
}


@pytest.fixture(scope="module")
def ankle():
    return walk(START)[0]["left_ankle"]


@pytest.fixture(scope="module")
def true_day(ankle):
    return sb.analyse({"left_ankle": ankle.values}, 50, start=START)["daily"].iloc[0]


def checked(samples, values):
    problems = []
    pieces = list(possible_motion([replace(samples, values=values)], problems.append))
    return join_samples(pieces) if pieces else None, {problem.code for problem in problems}


def assert_same_day(tables, true_day):
    (day,) = tables["daily"].itertuples()
    assert (day.date, day.steps) == ("2025-05-06", true_day.steps)
    assert day.speed_m_s == pytest.approx(true_day.speed_m_s, rel=0.001)


@pytest.mark.parametrize("mistake", MISTAKES)
def test_what_is_unambiguous_is_mended_and_noted(ankle, true_day, mistake):
    tables = sb.analyse({"left_ankle": MISTAKES[mistake](ankle.values)}, 50, start="6 May 2025 10:00")
    assert_same_day(tables, true_day)
    assert set(tables["problems"].code) == {"unit_inferred"}


@pytest.mark.parametrize(("factor", "code"), [(2, "wrong_gravity"), (0.5, "wrong_gravity"), (26, "wrong_gravity")])
def test_gravity_of_another_size_is_refused(ankle, factor, code):
    assert checked(ankle, ankle.values * np.float32([factor] * 3 + [1] * 3)) == (None, {code})


def test_a_gyroscope_in_counts_is_left_out(ankle):
    samples, found = checked(ankle, ankle.values * np.float32([1] * 3 + [16.4] * 3))
    assert (samples.channels, found) == (ACC, {"channel_left_out"})


def test_only_the_impossible_seconds_are_left_out(ankle):
    values = ankle.values.copy()
    values[2000:] *= IN_G / 2
    samples, found = checked(ankle, values)
    np.testing.assert_array_equal(samples.values, ankle.values[:2000])
    assert found == {"wrong_gravity"}
    with pytest.raises(InputError, match="left out"):  # a packet is taken whole or not at all
        next(motion_samples(iter([replace(ankle, values=values)])))


def test_a_device_s_own_file_with_a_wrong_scale_is_refused(tmp_path):
    found, problems = read_study(tmp_path, {"P1/a.waist.gt3x": made.gt3x(made.ACC_G * 4)})
    assert (found, [(problem.code, problem.subject) for problem in problems[:1]]) == ({}, [("wrong_gravity", "P1")])


@pytest.mark.parametrize("size", [10, 50, 500])
def test_sound_packets_pass_as_they_are(ankle, size):
    for first in range(0, len(ankle), size):
        packet = ankle.take(slice(first, first + size))
        np.testing.assert_array_equal(next(motion_samples(iter([packet]))).values, packet.values)


@pytest.mark.parametrize("mistake", MISTAKES)
def test_other_packets_are_refused(ankle, mistake):
    packet = ankle.take(slice(500, 1000))
    with pytest.raises(InputError, match="rotation in deg/s"):
        next(motion_samples(iter([replace(packet, values=MISTAKES[mistake](packet.values))])))


def test_a_packet_s_rate_must_match_its_times(ankle):
    packet = {
        "subject": "a",
        "placement": "waist",
        "start": START,
        "rate_hz": 100,
        "time_s": (np.arange(50) / 50).tolist(),
    }
    with pytest.raises(InputError, match="show 50 Hz"):
        decode_packet(json.dumps(packet | {"samples": ankle.values[:50].tolist()}).encode())


def frame(ankle):
    return pd.DataFrame(ankle.values, pd.to_datetime(ankle.time_us, unit="us", utc=True), [*ACC, *GYR])


@pytest.mark.parametrize(
    "changed",
    [
        lambda table: table[["gyr_z", "acc_y", "gyr_x", "acc_x", "acc_z", "gyr_y"]].assign(note="worn"),
        lambda table: (table * IN_G).rename(columns={name: f"Accel {name[-1]} (g)" for name in ACC}),
        lambda table: table.reset_index(names="timestamp"),
        lambda table: table.set_axis(range(6), axis=1),
    ],
    ids=["order", "units", "time column", "no names"],
)
def test_a_data_frame_is_read_like_a_file(ankle, true_day, changed):
    tables = sb.analyse({"left_ankle": changed(frame(ankle))})
    assert_same_day(tables, true_day)
    assert tables["problems"].empty


def test_start_moves_a_data_frame_s_own_dates(ankle, true_day):
    assert_same_day(sb.analyse({"left_ankle": frame(ankle).shift(400, "D")}, start=START), true_day)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (lambda ankle: ({"left_ankle": frame(ankle)}, 100, None), "show 50 Hz"),
        (lambda ankle: ({"left_ankle": ankle.values}, None, None), "Give rate_hz"),
        (lambda ankle: ({"left_ankle": ankle.values}, 50, "soon"), "In start"),
        (lambda ankle: ({"left_ankle": ankle.values[:, 3:]}, 50, None), "left_ankle: The acceleration"),
        (lambda ankle: ({"left_ankle": frame(ankle), "waist": ankle.values}, 50, None), "Only left_ankle has dates"),
    ],
)
def test_arrays_that_cannot_be_right_are_refused(ankle, arguments, cause):
    sensors, rate_hz, start = arguments(ankle)
    with pytest.raises(sb.StridebeamError, match=cause):
        sb.analyse(sensors, rate_hz, start=start)


@pytest.mark.parametrize(
    ("activity", "speed_m_s", "steps", "is_possible"),
    [("walking", 1.2, 90, True), ("running", 6, 90, True), ("walking", 6, 12, True), ("walking", 17.5, 90, False)],
)
def test_a_day_that_nobody_can_walk_has_no_outcomes(activity, speed_m_s, steps, is_possible):
    columns = {"activity": ["walking", activity], "steps": [100, steps], "speed_m_s": [1.0, speed_m_s]}
    columns |= {"stride_length_m": [1.0, 1.0], "cadence_spm": [100.0, np.nan]}
    bouts = ColumnRows({}, {name: np.array(values) for name, values in columns.items()})
    tables = {BOUTS: bouts, STRIDES: [{}], DAILY: [{"wear_min": 5, "valid": True, "steps": 100 + steps}]}
    problems = []
    kept = possible_gait(tables, problems.append)
    assert kept == (
        tables if is_possible else kept | {BOUTS: [], STRIDES: [], DAILY: [{"wear_min": 5, "valid": False}]}
    )
    assert [problem.code for problem in problems] == ([] if is_possible else ["impossible_gait"])
