"""What spans several days: nights, a sensor's calibration, the diary and visits. All are simulated."""

from dataclasses import replace

import apache_beam as beam
import numpy as np
import pandas as pd
import pytest

import stridebeam as sb
from stridebeam.schemas.samples import ACC, GRAVITY, US
from stridebeam.simulation.week import MINUTE, RATE_HZ, Wrist
from stridebeam.study.folder import open_study
from tests.live import feed, messages_of
from tests.studies import RESULT_TABLES, assert_same_tables, codes, command, run, table, write_walk

TABLES = (*RESULT_TABLES, "minutes", "calibrations")
GAIN, OFFSET_G = np.float32([1.03, 0.975, 1.02]), np.float32([0.03, -0.025, 0.035])


def write(study, start, values_g, subject="P1"):
    """With values that a packet holds exactly."""
    path = study / subject / f"{pd.Timestamp(start):%m%d-%H}.left_wrist.parquet"
    path.parent.mkdir(parents=True, exist_ok=True)
    time = pd.date_range(start, periods=len(values_g), freq=f"{US // RATE_HZ}us", tz="UTC")
    pd.DataFrame(np.float32(np.round(values_g * GRAVITY * 128) / 128), columns=ACC).assign(time=time).to_parquet(path)


def restless(minutes):
    """Never still enough to show the sensor's error."""
    return Wrist(1).awake(minutes) + np.random.default_rng(0).normal(0, 0.04, (minutes * MINUTE, 3))


def own_pipeline(study, out, step=None):
    cohort = sb.Cohort.from_study(study)
    with beam.Pipeline("FnApiRunner") as pipeline:
        hours = (pipeline | sb.ReadStudy(study))["blocks"] | sb.AnalyseBlocks(cohort)
        _ = (hours | beam.Map(step) if step else hours) | sb.SummariseDays() | sb.WriteDays(out)


@pytest.fixture(scope="module")
def night(tmp_path_factory):
    """An evening and the next morning as a file each."""
    study, wrist = tmp_path_factory.mktemp("night") / "study", Wrist()
    values = np.vstack([wrist.awake(30), wrist.asleep(270), wrist.awake(30)])
    write(study, "2026-03-02 22:30", values[: 90 * MINUTE])
    write(study, "2026-03-03 00:00", values[90 * MINUTE :])
    run(study, study.with_name("out"))
    return study


def test_an_evening_is_revised_when_its_night_has_come(night, tmp_path):
    (evening, morning), study = sorted(night.glob("P1/*")), tmp_path / "study"
    (study / "P1").mkdir(parents=True)
    sleep_min = []
    for file in (evening, morning):
        (study / "P1" / file.name).write_bytes(file.read_bytes())
        run(study, tmp_path / "out")
        sleep_min.append(table(tmp_path / "out", "daily").sleep_min[0])
    assert np.isnan(sleep_min[0])
    assert sleep_min[1] == pytest.approx(45, abs=15)
    assert_same_tables(night.with_name("out"), tmp_path / "out", (*TABLES, "nights"))


def test_a_live_night_ends_as_in_batch(night, tmp_path):
    messages = messages_of(night, 600)
    feed(night, tmp_path, [messages[first : first + 8] for first in range(0, len(messages), 8)])
    assert_same_tables(night.with_name("out"), tmp_path, (*TABLES, "nights"))


def test_a_diary_bounds_the_night(night, tmp_path):
    (tmp_path / "study").mkdir()
    (tmp_path / "study" / "P1").symlink_to(night / "P1")
    run(tmp_path / "study", tmp_path / "out")
    (tmp_path / "study" / "sleep_diary.csv").write_text("subject,date,in_bed,out_of_bed\np1,2026-03-03,23:45,3:00\n")
    run(tmp_path / "study", tmp_path / "out")
    (found,) = table(tmp_path / "out", "nights").itertuples()
    assert (f"{found.in_bed:%d %H:%M}", f"{found.out_of_bed:%d %H:%M}") == ("02 23:45", "03 03:00")
    assert found.in_bed <= found.start < found.end <= found.out_of_bed
    assert found.sleep_min == pytest.approx(175, abs=20)


@pytest.mark.parametrize(
    ("row", "outcome"),
    [
        ("2026-03-03,00:30,7:00", "03 00:30"),
        ("2026-03-03,10:30 PM,7:00 AM", "02 22:30"),
        (",2026-03-02 22:30,2026-03-03 07:00", "02 22:30"),
        ("2026-03-03,11:00,7:00", "20 hours in bed"),
        (",22:30,7:00", "needs the date"),
        ("2026-03-03,22:30,", "out_of_bed is empty"),
    ],
)
def test_a_diarys_row_is_read_or_reported(tmp_path, row, outcome):
    (tmp_path / "subjects.csv").write_text("subject,timezone\nP1,Asia/Tokyo\n")
    (tmp_path / "sleep_diary.csv").write_text(f"subject,date,Bedtime,Got up\nP1,{row}\nP1,2026-03-04,,\n")
    study = open_study(tmp_path)
    read = [
        f"{pd.Timestamp(in_bed_s, unit='s', tz='Asia/Tokyo'):%d %H:%M}" for in_bed_s, _ in study.diaries.get("P1", ())
    ]
    (said,) = [*read, *(problem.message for problem in study.problems)]
    assert outcome in said


def test_the_subjects_page_has_an_actogram_and_the_nights(night):
    assert command("report", night.with_name("out"), "--workers", 1).status == 0
    (page,) = night.with_name("out").glob("report/subjects/*.html")
    assert "Actogram" in page.read_text()
    assert f"{table(night.with_name('out'), 'nights').end[0]:%H:%M}" in page.read_text()


def test_a_day_without_rests_is_calibrated_by_the_recordings_other_days(tmp_path):
    study, out, true = tmp_path / "study", tmp_path / "out", restless(61)
    write(study, "2026-03-02 10:00", true * GAIN + OFFSET_G)
    write(study, "2026-03-20 10:00", Wrist().awake(20))  # another visit, and perhaps another device
    run(study, out)
    assert np.isnan(table(out, "daily").enmo_mg[0])
    assert codes(out) >= {"uncalibrated"}

    write(study, "2026-03-05 10:00", Wrist().awake(40) * GAIN + OFFSET_G)
    assert "Analysed 2 days" in run(study, out).said
    assert "Analysed 0 days" in run(study, out).said
    exact_mg = 1000 * np.maximum(np.linalg.norm(true, axis=1) - 1, 0).mean()
    assert table(out, "daily").enmo_mg[0] == pytest.approx(exact_mg, abs=1.5)
    assert table(out, "calibrations").days.tolist() == [2, 1, 1]

    own_pipeline(study, tmp_path / "own")
    feed(study, tmp_path / "live", [messages_of(study, 600)])
    for other in ("own", "live"):
        assert_same_tables(out, tmp_path / other, TABLES)


def without_strides(hour):
    windows = (replace(w, strides=tuple(strides.take(slice(0)) for strides in w.strides)) for w in hour.windows)
    return replace(hour, windows=tuple(windows))


def test_a_users_step_counts_also_when_the_sensor_needs_calibrating(tmp_path):
    write(tmp_path / "study", "2026-03-02 10:00", Wrist().awake(40) * 1.12)
    own_pipeline(tmp_path / "study", tmp_path / "out", without_strides)
    assert (table(tmp_path / "out", "daily").steps[0], "calibrated" in codes(tmp_path / "out")) == (0, True)


def test_a_visit_with_nights_is_compared_over_the_hours_of_one_without(tmp_path):
    study, out, wrist = tmp_path / "study", tmp_path / "out", Wrist()
    morning = wrist.awake(60)
    write(study, "2026-03-02 02:00", np.vstack([wrist.awake_in_bed(60), wrist.asleep(240), morning]))
    write(study, "2026-04-06 07:00", morning)
    (study / "study.toml").write_text("[outcomes]\nvalid_day_min = 30\n[trial]\nmin_valid_days = 1\n")
    (study / "visits.csv").write_text(
        "subject,visit,from,until\nP1,a,2026-03-02,2026-03-02\nP1,b,2026-04-06,2026-04-06\n"
    )
    run(study, out)
    command("population", out, "--workers", 1)
    daily, endpoints = table(out, "daily"), table(out, "endpoints")
    assert daily.sedentary_min[0] > daily.sedentary_min[1] + 60
    assert endpoints[["sedentary_min_change", "enmo_mg_change"]].iloc[1].tolist() == pytest.approx([0, 0], abs=1)
    assert "hours that the others cover" in endpoints.note[0]


def test_an_excluded_hour_takes_only_its_own_samples(tmp_path):
    study, out = tmp_path / "study", tmp_path / "out"
    steps = write_walk(study, "P1").steps
    write_walk(study, "P1", "later", "2025-05-06T10:20:00+00:00")
    for rows, walks in (("P1,2025-05-06 10:15,2025-05-06 11:00,,Lent\n", 1), ("", 2)):
        (study / "exclusions.csv").write_text(f"subject,from,until,file,reason\n{rows}")
        run(study, out)
        feed(study, tmp_path / "live", [messages_of(study)])
        assert table(out, "daily").steps.tolist() == table(tmp_path / "live", "daily").steps.tolist() == [walks * steps]


def test_the_demo_has_days_and_nights_at_a_wrist(tmp_path):
    sizes = ("--subjects", 1, "--days", 1, "--minutes", 0.5, "--wrist-days", 1)
    assert command("demo", "--out", tmp_path, *sizes, "--workers", 1).status == 0
    expected = pd.read_csv(tmp_path / "wrist-week" / "study" / "expected_nights.csv")
    found = table(tmp_path / "wrist-week" / "results", "nights")
    assert found.date.tolist() == expected.date.tolist()
    assert found.sleep_min[0] == pytest.approx(expected.sleep_min[0], abs=60)
