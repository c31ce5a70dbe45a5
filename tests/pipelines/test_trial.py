"""The main job, through the command."""

import gzip
import tempfile
from itertools import pairwise
from pathlib import Path

import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stridebeam.simulation.writing import write_samples
from tests.studies import RESULT_TABLES, assert_same_tables, codes, fingerprints, run, table, walk, write_walk

# Across a window's edge, an hour's and midnight.
LATE = "2025-05-06T23:59:35+00:00"


@pytest.fixture(scope="module")
def across_midnight(tmp_path_factory):
    folder = tmp_path_factory.mktemp("midnight")
    truth = write_walk(folder / "study", "P1", start=LATE)
    assert run(folder / "study", folder / "out").status == 0
    return folder / "out", truth


def test_a_walk_fills_every_table_and_leaves_the_input_alone(tmp_path):
    truth = write_walk(tmp_path / "study", "P1")
    (tmp_path / "study" / "P1" / "notes.txt").write_text("Seen on Tuesday.")
    before = fingerprints(tmp_path / "study")
    ended = run(tmp_path / "study", tmp_path / "out")
    assert ended.status == 0
    assert "Used 2 files of 1 subject" in ended.said
    assert "Passed over 1 other file" in ended.said
    assert all(len(table(tmp_path / "out", name)) for name in RESULT_TABLES)
    (day,) = table(tmp_path / "out", "daily").itertuples()
    assert day.date == "2025-05-06"
    assert day.steps == pytest.approx(truth.steps, abs=2)
    assert day.distance_m == pytest.approx(truth.distance_m, rel=0.1)
    assert day.wear_min == pytest.approx(50 / 60, abs=0.01)
    assert not day.valid
    assert codes(tmp_path / "out") == set()
    assert fingerprints(tmp_path / "study") == before


def test_files_say_what_made_them(across_midnight):
    footer = pq.read_metadata(next(across_midnight[0].glob("tables/daily/*/*.parquet"))).metadata
    assert footer[b"stridebeam.format_version"] == b"3"
    assert {b"stridebeam.version", b"stridebeam.settings", b"stridebeam.models"} <= footer.keys()


def test_a_walk_across_midnight_counts_once(across_midnight):
    out, truth = across_midnight
    daily, bouts = table(out, "daily"), table(out, "bouts")
    assert list(daily.date) == ["2025-05-06", "2025-05-07"]
    assert list(daily.bouts) == [1, 0]
    assert daily.steps.sum() == bouts.steps.sum() == len(table(out, "strides")) == pytest.approx(truth.steps, abs=2)
    assert daily.walking_min.sum() * 60 == pytest.approx(bouts.duration_s.sum())


@settings(max_examples=6)
@given(st.lists(st.integers(1, 2499), min_size=1, max_size=5, unique=True), st.randoms(use_true_random=False))
def test_cutting_a_recording_into_other_files_changes_nothing(across_midnight, cuts, random):
    with tempfile.TemporaryDirectory() as folder:
        for placement, samples in walk(LATE)[0].items():
            for first, last in pairwise([0, *sorted(cuts), len(samples)]):
                name = f"{random.randrange(100)}-{first}.{placement}.csv{random.choice(['', '.gz'])}"
                write_samples(Path(folder, "study", "P1", name), samples.take(slice(first, last)), dated=True)
        assert run(Path(folder, "study"), Path(folder, "out")).status == 0
        assert_same_tables(across_midnight[0], Path(folder, "out"))


@pytest.mark.parametrize(
    ("date", "first", "last", "hours"),
    [("2025-03-30", "00:00:00+01:00", "23:59:00+02:00", 23), ("2025-10-26", "00:00:00+02:00", "23:59:00+01:00", 25)],
)
def test_days_on_which_the_clocks_change(tmp_path, date, first, last, hours):
    steps = sum(write_walk(tmp_path / "study", "P1", at[:2], f"{date}T{at}").steps for at in (first, last))
    (tmp_path / "study" / "subjects.csv").write_text("subject,timezone\nP1,Europe/Amsterdam\n")
    run(tmp_path / "study", tmp_path / "out")
    (day,) = table(tmp_path / "out", "daily").itertuples()
    assert (day.date, day.day_min, day.bouts) == (date, 60 * hours, 2)
    assert day.steps == pytest.approx(steps, abs=4)


def test_a_recording_without_a_clock_gets_no_date(tmp_path):
    write_walk(tmp_path / "study", "P1", "clinic", start=None)
    run(tmp_path / "study", tmp_path / "out")
    daily, bouts = table(tmp_path / "out", "daily"), table(tmp_path / "out", "bouts")
    assert list(daily.recording) == ["clinic"]
    assert daily.date.isna().all()
    assert bouts.start.isna().all()
    assert bouts.start_s[0] == pytest.approx(5.5, abs=1.5)


def test_no_walking_is_zero_steps_and_no_speed(tmp_path):
    write_walk(tmp_path / "study", "P1", schedule=[("sitting", 60.0)])
    assert run(tmp_path / "study", tmp_path / "out").status == 0
    daily = table(tmp_path / "out", "daily")
    assert list(daily.steps) == [0]
    assert daily[["speed_m_s", "cadence_spm", "swing_symmetry"]].isna().all(axis=None)


@pytest.mark.parametrize(
    "placements", [["left_ankle"], ["left_ankle", "left_shank", "right_ankle"]], ids=["one leg", "two on a leg"]
)
def test_steps_count_both_legs_once(tmp_path, placements):
    sensors, truth = walk()
    for placement in placements:
        samples = sensors[placement.replace("shank", "ankle")]
        write_samples(tmp_path / "study" / "P1" / f"day.{placement}.csv", samples, dated=True)
    run(tmp_path / "study", tmp_path / "out")
    assert table(tmp_path / "out", "daily").steps[0] == pytest.approx(truth.steps, abs=3)


def test_a_gap_ends_a_bout_and_is_not_wear_time(tmp_path):
    for placement, samples in walk()[0].items():
        for name, part in (("a", slice(1200)), ("b", slice(1350, None))):
            write_samples(tmp_path / "study" / "P1" / f"{name}.{placement}.csv", samples.take(part), dated=True)
    run(tmp_path / "study", tmp_path / "out")
    (day,) = table(tmp_path / "out", "daily").itertuples()
    assert day.bouts == 2
    assert day.wear_min * 60 == pytest.approx(47, abs=0.1)
    assert codes(tmp_path / "out") == {"gap"}


@pytest.mark.parametrize("content", [b"", bytes(range(256)) * 9, gzip.compress(b"time_s,acc_x")[:-9], b"a,b\n1,2\n"])
def test_an_unreadable_file_is_reported_and_the_rest_goes_on(tmp_path, content):
    write_walk(tmp_path / "study", "P1")
    (tmp_path / "study" / "P1" / "other.left_ankle.csv").write_bytes(content)
    ended = run(tmp_path / "study", tmp_path / "out")
    assert ended.status == 3
    assert "P1/other.left_ankle.csv" in ended.said
    (problem,) = table(tmp_path / "out", "problems").itertuples()
    assert (problem.file, problem.severity, problem.subject) == ("P1/other.left_ankle.csv", "error", "P1")
    assert problem.remedy
    assert table(tmp_path / "out", "daily").steps[0] > 50


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        (None, "does not exist"),
        ({}, "no recording"),
        ({"study.toml": 'timezone = "Mars/Olympus"'}, "Mars/Olympus"),
        ({"study.toml": "[outcomes]\nmax_brake_s = 3"}, "max_brake_s"),
    ],
)
def test_a_study_that_cannot_be_used_gets_one_message(tmp_path, files, cause):
    if files is not None:
        (tmp_path / "study").mkdir()
        for name, text in files.items():
            (tmp_path / "study" / name).write_text(text)
    ended = run(tmp_path / "study", tmp_path / "out")
    assert ended.status == 1
    assert cause in ended.said
    assert not (tmp_path / "out").exists()


def test_results_inside_the_study_are_not_input(tmp_path):
    write_walk(tmp_path, "P1")
    run(tmp_path, tmp_path / "results")
    again = run(tmp_path, tmp_path / "results")
    assert again.status == 0
    assert "Passed over" not in again.said


def test_real_stroke_recordings_fill_the_tables(shared_data, tmp_path):
    study = shared_data / "ensink_stroke_treadmill"
    assert run(study, tmp_path).status == 0
    assert all(len(table(tmp_path, name)) for name in RESULT_TABLES)
    assert table(tmp_path, "daily").speed_m_s.between(0.2, 1.8).all()
