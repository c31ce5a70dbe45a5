"""Days and nights of a simulated wrist. training/sleep_model.py measures sleep on real ones."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import stridebeam
from stridebeam.methods.outcomes.rhythm import day_rhythm, rhythm_of_days
from stridebeam.schemas.days import Day
from stridebeam.schemas.samples import GRAVITY
from stridebeam.schemas.tables.trial import BY_HOUR
from stridebeam.simulation.walking import Sensor, simulate_walk
from stridebeam.simulation.week import MINUTE, RATE_HZ, Wrist

STATES = ["not_worn_min", "sleep_min", "sedentary_min", "active_min"]


def analysed(values_g, start, placement="left_wrist", **options):
    return stridebeam.analyse({placement: values_g * np.float32(GRAVITY)}, RATE_HZ, start=start, **options)


@cache
def night():
    """An hour up, three hours asleep, half an hour awake, four hours asleep and an hour up."""
    wrist = Wrist(1)
    return np.vstack([wrist.awake(60), wrist.asleep(180), wrist.awake_in_bed(30), wrist.asleep(240), wrist.awake(60)])


@pytest.fixture(scope="module")
def tables():
    return analysed(night(), "2026-03-02 21:30")


@pytest.mark.parametrize(
    ("start", "date"), [("2026-03-02 21:30", "2026-03-03"), ("2026-03-02 07:30", "2026-03-02")], ids=["night", "day"]
)
def test_the_main_sleep_is_found_with_the_waking_in_it(start, date):
    (found,) = analysed(night(), start)["nights"].itertuples()
    onset, end = ((moment - pd.Timestamp(start, tz="UTC")).total_seconds() / 60 for moment in (found.start, found.end))
    assert (found.date, found.complete, found.checked_as_sleep) == (date, True, True)
    assert (onset, end) == (pytest.approx(70, abs=20), pytest.approx(510, abs=10))
    assert (found.sleep_min, found.awake_min) == (pytest.approx(400, abs=30), pytest.approx(45, abs=20))
    assert found.efficiency == pytest.approx(found.sleep_min / (end - onset))


def test_every_minute_is_one_thing_and_the_tables_agree(tables):
    daily, minutes = tables["daily"].set_index("date"), tables["minutes"]
    assert daily[STATES].sum(axis=1).tolist() == pytest.approx([1440, 1440])
    assert (daily.sleep_min + daily.waking_wear_min).tolist() == pytest.approx(daily.wear_min.tolist())
    by_date = minutes.groupby("date")
    assert by_date.size().tolist() == [1440, 1440]
    for seconds, name in {
        "worn_s": "wear",
        "asleep_s": "sleep",
        "sedentary_s": "sedentary",
        "active_s": "active",
    }.items():
        assert (by_date[seconds].sum() / 60).tolist() == pytest.approx(daily[f"{name}_min"].tolist(), abs=0.01)
    assert by_date.steps.sum().tolist() == daily.steps.tolist()
    assert minutes.asleep.sum() == daily.sleep_min.sum() == tables["nights"].sleep_min.sum()
    assert minutes.loc[minutes.worn_s == 0, ["steps", "enmo_mg"]].isna().all(axis=None)
    slept = tables["activities"].query("activity == 'sleep'")
    assert (slept.end - slept.start).sum().total_seconds() / 60 == daily.sleep_min.sum()


def test_waking_time_is_the_basis(tables):
    morning = tables["daily"].iloc[1]
    minutes = tables["minutes"].query("date == '2026-03-03' and worn and not asleep")
    assert (morning.wear_min, morning.valid) == (420, False)
    assert morning.enmo_mg == pytest.approx(minutes.enmo_mg.mean())
    assert morning.inactive_min + morning.light_min + morning.mvpa_min == pytest.approx(morning.waking_wear_min)
    assert morning.active_min >= morning.walking_min > 0


def test_a_day_whose_night_was_not_worn_has_no_sleep_and_not_0():
    wrist = Wrist(2)
    tables = analysed(np.vstack([wrist.awake(30), wrist.asleep(150), wrist.awake(30)]), "2026-03-02 13:00")
    assert tables["nights"].empty  # a still afternoon is no main sleep
    assert tables["daily"][["sleep_min", "enmo_24h_mg", "l5_mg"]].isna().all(axis=None)


def test_a_night_that_the_recording_cuts_short_is_not_averaged():
    tables = analysed(night()[: 230 * MINUTE], "2026-03-02 21:30")
    assert tables["nights"].complete.tolist() == [False]
    assert tables["daily"].night_sleep_min.isna().all()


@pytest.mark.parametrize(("start", "rests"), [("2026-03-02 22:00", 1), ("2026-03-02 10:00", 0)])
def test_a_leg_gives_the_nights_rest_and_no_ward_day_as_one(start, rests):
    def up(*schedule):
        samples = simulate_walk(None, schedule, ["left_ankle"], RATE_HZ, sensor=Sensor(False))[0]["left_ankle"]
        return samples.values / np.float32(GRAVITY)

    in_bed = Wrist(3).asleep(400) * np.float32([1, 1, 0.1])
    in_bed /= np.linalg.norm(in_bed, axis=1, keepdims=True)
    values = np.vstack([up(("walking", 60), ("sitting", 1740)), in_bed, up(("walking", 60), ("standing", 540))])
    tables = analysed(values, start, "left_ankle")
    assert tables["nights"].sleep_min.tolist() == pytest.approx([400] * rests, abs=3)
    assert not tables["nights"].checked_as_sleep.any()
    assert "No sleep apart from rest in bed" in tables["daily"].not_measured[0]


def test_the_most_and_least_active_hours():
    enmo_mg = np.repeat([2.0, 20, 40, 20], [6 * 60, 4 * 60, 10 * 60, 4 * 60])
    day = Day.named("2026-03-02", "UTC")
    expected = {"enmo_24h_mg": 572 / 24, "m10_mg": 40, "l5_mg": 2, "relative_amplitude": 38 / 42}
    assert day_rhythm(day, enmo_mg) == pytest.approx(expected)
    enmo_mg[:180] = np.nan
    assert day_rhythm(day, enmo_mg) == {}


def test_stability_and_variability_of_known_rhythms():
    def days_of(hourly_mg):
        amounts = np.full((len(hourly_mg), len(BY_HOUR), 24), 60, "<f4")
        amounts[:, BY_HOUR.index("enmo_mg_min")] *= hourly_mg
        dates = pd.date_range("2026-03-02", periods=len(amounts)).strftime("%Y-%m-%d")
        return [{"date": d, "enmo_24h_mg": 1, "by_hour": a.tobytes()} for d, a in zip(dates, amounts, strict=True)]

    wave = np.tile(20 + 10 * np.sin(np.arange(24) * np.pi / 12), (7, 1))
    smooth = {"interdaily_stability": 1, "intradaily_variability": 2 * (1 - np.cos(np.pi / 12))}
    assert rhythm_of_days(days_of(wave)) == pytest.approx(smooth, rel=0.01)
    noise = np.random.default_rng(0).uniform(5, 50, (300, 24))
    assert rhythm_of_days(days_of(noise)) == pytest.approx(
        {"interdaily_stability": 0, "intradaily_variability": 2}, abs=0.1
    )
    assert np.isnan(list(rhythm_of_days(days_of(wave[:2])).values())).all()
