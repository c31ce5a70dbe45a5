"""One walker's recording, and a subject made from it for each fault, all in one run."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest
from scipy.signal import resample_poly

from stridebeam.schemas.samples import ACC, GYR, US, Samples
from stridebeam.simulation.walking import hemiparetic, simulate_walk
from stridebeam.simulation.writing import write_samples
from tests.studies import run, table

RATE_HZ = 50
START_US = int(datetime(2025, 5, 6, 10, tzinfo=UTC).timestamp()) * US
CASES = {}


def simulated(_, person):
    rng = np.random.default_rng(person)
    rests = ("sitting", "standing", "lying")
    schedule = [
        part for i in range(14) for part in ((rests[i % 3], rng.uniform(35, 50)), ("walking", rng.uniform(25, 70)))
    ]
    gait = hemiparetic(0.2 + 0.3 * person, "left")
    return list(simulate_walk(gait, schedule, rate_hz=RATE_HZ, seed=person, start_us=START_US)[0].values())


def real(request, person, channels=(*ACC, *GYR)):
    """An hour of walks cut from a stroke patient's treadmill trial, with made-up rests between them."""
    folder = request.getfixturevalue("shared_data") / "ensink_stroke_treadmill" / ("S02", "S06")[person]
    legs = []
    for side in ("left", "right"):
        walking = pd.read_csv(folder / f"fixed_speed.{side}_shank.csv.gz")[list(channels)].to_numpy()
        walking, rng = resample_poly(walking, RATE_HZ, 100, padtype="line"), np.random.default_rng(person)
        values = np.zeros((3600 * RATE_HZ, len(channels)))
        sway = np.sin(np.outer(np.arange(len(values)) / RATE_HZ, (0.011, 0.017, 0.023)))
        up = walking[:, :3].mean(axis=0) + sway
        values[:, :3] = 9.81 * up / np.linalg.norm(up, axis=1, keepdims=True)
        values += np.random.default_rng(len(side)).normal(0, 0.03, values.shape)
        at = 0
        while (at := at + rng.integers(20, 150) * RATE_HZ) < len(values) - len(walking):
            first, length = rng.integers(10) * RATE_HZ, rng.integers(15, 80) * RATE_HZ
            values[at : at + length] = walking[first : first + length]
            at += length
        legs.append(Samples(START_US + np.arange(len(values)) * (US // RATE_HZ), channels, values.astype(np.float32)))
    return legs


def real_without_gyroscope(request, person):
    return real(request, person, ACC)


def case(code):
    """A fault takes both legs and another person's right leg, and gives files by name."""
    return lambda fault: CASES.setdefault(fault.__name__, (fault, code))


def pair(left, right):
    return {"a.left_shank": left, "a.right_shank": right}


def changed(leg, change, part=slice(None)):
    values = leg.values.copy()
    values[part] = change(values[part])
    return replace(leg, values=values)


def rotated(leg, matrix, part=slice(None)):
    return changed(leg, lambda v: (v.reshape(-1, 3) @ np.array(matrix)).reshape(v.shape), part)


def second_half(leg):
    return slice(len(leg) // 2, None)


@case(None)
def clean(left, right, _):
    return pair(left, right)


@case("clock_offset")
def offset(left, right, _):
    return pair(left, replace(right, time_us=right.time_us + 95_300_000))


@case("clock_offset")
def small_offset(left, right, _):
    return pair(left, replace(right, time_us=right.time_us - 3_400_000))


@case("clock_offset")
def drift(left, right, _):
    return pair(left, replace(right, time_us=right.time_us + (right.time_us - START_US) // 1200))


@case("clock_offset")
def small_drift(left, right, _):
    return pair(left, replace(right, time_us=right.time_us + np.linspace(0, 0.35 * US, len(right)).astype(int)))


@case("clock_jump")
def reset(left, right, _):
    time_us = right.time_us.copy()
    time_us[second_half(right)] -= START_US - 946_684_800 * US
    return pair(left, replace(right, time_us=time_us))


@case("calibrated")
def miscalibrated(left, right, _):
    return pair(changed(left, lambda v: np.hstack((v[:, :3] * 1.12, v[:, 3:]))), right)


@case("upside_down")
def upside_down(left, right, _):
    up = left.values[:, :3].mean(axis=0)
    across = np.cross(up, (0, 1, 0)) / np.linalg.norm(np.cross(up, (0, 1, 0)))
    return pair(rotated(left, 2 * np.outer(across, across) - np.eye(3)), right)


@case("sensor_turned")
def turned_half_way(left, right, _):
    return pair(left, rotated(right, np.diag([-1, 1, -1]), second_half(right)))


@case("sides_swapped")
def swapped(left, right, _):
    return pair(right, left)


@case("stuck_values")
def stuck(left, right, _):
    return pair(changed(left, lambda v: v[0], second_half(left)), right)


@case("clipping")
def clipped(left, right, _):
    top = np.repeat([14.7, 250], 3)[: len(left.channels)]
    return pair(*(changed(leg, lambda v: v.clip(-top, top)) for leg in (left, right)))


@case("duplicate_data")
def uploaded_twice(left, right, _):
    return pair(left, right) | {"b.left_shank": left}


@case("duplicate_data")
def overlapping(left, right, _):
    return pair(left.take(slice(2 * len(left) // 3)), right) | {"b.left_shank": left.take(second_half(left))}


@case("not_worn")
def taken_off(left, right, _):
    def then_on_a_table(leg):
        time_us = leg.time_us[-1] + np.arange(1, 65 * 60 * 20) * (US // 20)
        values = np.random.default_rng(0).normal(0, 0.02, (len(time_us), len(leg.channels))).astype(np.float32)
        values[:, 1] += 9.81
        return Samples(time_us, leg.channels, values)

    return pair(left, right) | {"b.left_shank": then_on_a_table(left), "b.right_shank": then_on_a_table(right)}


@case("different_people")
def two_people(left, _, other):
    return pair(left, other)


@pytest.mark.parametrize("source", [simulated, real, real_without_gyroscope])
def test_every_fault_is_mended_and_reported(request, tmp_path, source):
    legs, other = source(request, 0), source(request, 1)[1]
    # The simulated legs move in one plane, so they have no side.
    cases = {name: own for name, own in CASES.items() if name != "swapped" or source is not simulated}
    for name, (fault, _) in cases.items():
        for file, samples in fault(*legs, other).items():
            write_samples(tmp_path / "study" / name / f"{file}.csv", samples, dated=True, decimals=2)
    run(tmp_path / "study", tmp_path / "out")
    daily, problems = table(tmp_path / "out", "daily").set_index("subject"), table(tmp_path / "out", "problems")

    found = {name: set(problems.code[problems.subject == name]) - {"same_content"} for name in cases}
    assert found == {name: {code} - {None} for name, (_, code) in cases.items()}
    clean, mendable = daily.loc["clean"], daily.drop("two_people")
    assert dict(mendable.steps) == pytest.approx(dict.fromkeys(mendable.index, clean.steps), rel=0.02)
    assert daily.wear_min["taken_off"] == pytest.approx(clean.wear_min, abs=1.5)
    assert daily.distance_m["miscalibrated"] == pytest.approx(clean.distance_m, rel=0.01)
    assert daily.double_support_s["offset"] == pytest.approx(clean.double_support_s, abs=0.01)
    assert pd.isna(daily.steps["two_people"])


@pytest.mark.parametrize("segment", ["foot", "shank"])
def test_swapped_legs_get_their_own_outcomes_back(shared_data, tmp_path, segment):
    for side, other in (("left", "right"), ("right", "left")):
        walk = pd.read_csv(shared_data / "ensink_stroke_treadmill" / "S02" / f"fixed_speed.{side}_{segment}.csv.gz")
        long = pd.concat([walk] * 4).assign(time_s=np.arange(4 * len(walk)) / 100)
        for subject, name in (("clean", side), ("swapped", other)):
            (tmp_path / "study" / subject).mkdir(parents=True, exist_ok=True)
            long.to_csv(tmp_path / "study" / subject / f"walk.{name}_{segment}.csv", index=False)
    run(tmp_path / "study", tmp_path / "out")
    assert table(tmp_path / "out", "problems").query("code == 'sides_swapped'").subject.tolist() == ["swapped"]
    assert table(tmp_path / "out", "daily").left_swing_ratio.nunique() == 1
