"""Wear, broken stretches and calibration, on a simulated wrist."""

from functools import cache

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import stridebeam
from stridebeam.schemas.samples import GRAVITY
from stridebeam.simulation.week import MINUTE, RATE_HZ, Wrist

TILTED = Rotation.from_rotvec([0.5, 0.4, 0])
GAIN, OFFSET_G = np.array([1.03, 0.975, 1.02]), np.array([0.03, -0.025, 0.035])


def analysed(*parts, **options):
    values = np.vstack(parts) * GRAVITY
    return stridebeam.analyse({"left_wrist": values}, RATE_HZ, start="2026-03-02 09:00", **options)


@cache
def awake():
    return Wrist().awake(80)


def noise(sd_g, minutes):
    return np.random.default_rng(minutes).normal(0, sd_g, (minutes * MINUTE, 3))


def table(minutes):
    return Wrist().on_table(minutes)


def knocked(values):
    for first in range(0, len(values), 7 * MINUTE):
        values[first : first + 30] += noise(0.4, 1)[:30]
    return values


def lorry(minutes):
    """Shaken, and pushed about as it brakes and turns."""
    pushes = np.repeat(noise(0.06, minutes)[: 6 * minutes], MINUTE // 6, axis=0) * [1, 1, 0]
    return table(minutes) + noise(0.04, minutes) + pushes


def coarse(values):
    return np.round(values * 32) / 32


OFF = {
    "table": lambda: table(70),
    "on its strap": lambda: TILTED.apply(table(70)),
    "knocked": lambda: knocked(table(90)),
    "coarse": lambda: coarse(table(70)),
    "in the post": lambda: np.vstack([table(65), lorry(50), table(20), TILTED.apply(table(65)), lorry(30), table(61)]),
}


@pytest.mark.parametrize("case", OFF)
def test_time_off_the_body_is_not_wear(case):
    day = analysed(awake()[: 40 * MINUTE], OFF[case](), awake()[40 * MINUTE :])["daily"].iloc[0]
    assert day.wear_min == pytest.approx(80, abs=2)


def sitter(minutes):
    """Quite still, but for a slow sway of some thousandths of a g."""
    sway = np.repeat(noise(0.003, minutes)[: 6 * minutes], MINUTE // 6, axis=0)
    return table(minutes) + sway


def sleeper(minutes):
    """Keeps one position for so many minutes, between two others."""
    return np.vstack([TILTED.apply(table(20)), table(minutes), TILTED.inv().apply(table(20))])


STILL = {
    "sitter": lambda: sitter(200),
    "sleeper": lambda: sleeper(100),
    "coarse sleeper": lambda: coarse(sleeper(100)),
    "coarse sitter": lambda: np.vstack(
        [coarse(TILTED.apply(table(10))), np.tile([0.5, 0.25, 0.8125], (90 * MINUTE, 1))]
    ),
}


@pytest.mark.parametrize("case", STILL)
def test_a_still_person_is_wearing_a_sound_sensor(case):
    tables = analysed(awake()[: 40 * MINUTE], STILL[case](), awake()[40 * MINUTE :])
    assert tables["daily"].wear_min[0] == tables["daily"].recorded_min[0] == 80 + len(STILL[case]()) / MINUTE
    assert not {"stuck_values", "broken_signal", "not_worn"} & set(tables["problems"].code)


def one_axis(values, reading):
    return np.column_stack([values[:, 0], reading, values[:, 2]])


def spiked(values):
    values = values.copy()
    values[::31] = np.random.default_rng(0).uniform(-8, 8, values[::31].shape)
    return values


BROKEN = {
    "noise": lambda sound: np.random.default_rng(0).uniform(-4, 4, sound.shape),
    "added noise": lambda sound: sound + noise(0.5, len(sound) // MINUTE),
    "one noisy axis": lambda sound: one_axis(sound, noise(2, len(sound) // MINUTE)[:, 0]),
    "axis stuck high": lambda sound: one_axis(sound, 2.6 + noise(0.01, len(sound) // MINUTE)[:, 0]),
    "gain doubled": lambda sound: 2 * sound,
    "spikes": spiked,
}


@pytest.mark.parametrize("minutes", [7, 120])
@pytest.mark.parametrize("case", BROKEN)
def test_a_broken_stretch_costs_only_itself(case, minutes):
    before, after = awake()[: 40 * MINUTE], awake()[40 * MINUTE :]
    sound = analysed(before, after)["daily"].iloc[0]
    tables = analysed(before, BROKEN[case](Wrist(1).awake_in_bed(minutes)), after)
    day = tables["daily"].iloc[0]
    assert (day.wear_min, day.steps) == (pytest.approx(80, abs=1.5), pytest.approx(sound.steps, rel=0.02))
    assert day.enmo_mg == pytest.approx(sound.enmo_mg, rel=0.03)
    assert (tables["problems"].severity != "info").any()


@pytest.mark.parametrize("table_min", [0, 600])
def test_enmo_is_within_a_milligram_however_long_the_sensor_lay_on_a_table(table_min):
    true = np.vstack([awake(), table(table_min)])
    tables = analysed(true * GAIN + OFFSET_G)
    (found,) = tables["calibrations"].itertuples()
    assert (found.calibrated, found.error_before_mg, found.error_after_mg) == (
        True,
        pytest.approx(30, abs=8),
        pytest.approx(0, abs=1),
    )
    assert [found.gain_x, found.gain_y, found.gain_z] == pytest.approx(1 / GAIN, abs=0.003)
    exact_mg = 1000 * np.maximum(np.linalg.norm(awake(), axis=1) - 1, 0).mean()
    assert tables["daily"].enmo_mg[0] == pytest.approx(exact_mg, abs=1)


def test_what_depends_on_a_calibration_is_empty_without_one():
    restless = awake() + noise(0.04, 80)
    tables = analysed(restless)
    day = tables["daily"].iloc[0]
    assert day[["enmo_mg", "mvpa_min", "light_min", "sedentary_min"]].isna().all()
    assert tables["minutes"].enmo_mg.isna().all()
    assert day.steps > 0
    assert "No ENMO" in day.not_measured
    assert "uncalibrated" in set(tables["problems"].code)
    as_recorded = analysed(restless, settings=stridebeam.Settings(sensors={"calibrate": False}))["daily"].enmo_mg[0]
    assert as_recorded == pytest.approx(1000 * np.maximum(np.linalg.norm(restless, axis=1) - 1, 0).mean(), abs=1)
