"""Recordings that vanish, move or belong to another study: results go only when that is surely meant."""

import gzip
import os
import shutil

import pytest

from stridebeam.schemas.problems import StridebeamError
from stridebeam.systems.fitness.simulator import simulate_step_tests
from tests.live import feed, watch_once
from tests.studies import codes, command, days_in, fingerprints, run, table, write_ankle

DAYS = [(subject, day) for subject in ("P1", "P2", "P3") for day in (5, 6)]


@pytest.fixture(scope="module")
def trial(tmp_path_factory):
    folder = tmp_path_factory.mktemp("absence")
    for subject, day in DAYS:
        write_ankle(folder / "study", subject, day, seed=int(subject[1]))
    return folder / "study"


@pytest.fixture
def study(trial, tmp_path):
    return shutil.copytree(trial, tmp_path / "study")


@pytest.fixture
def out(study, tmp_path):
    assert run(study, tmp_path / "out").status == 0
    return tmp_path / "out"


def assert_refused(study, out, words, job="run"):
    before = fingerprints(out / "tables")
    ended = command(job, study, "--out", out, "--workers", 1)
    assert (ended.status, words in ended.said, "--remove-missing" in ended.said) == (1, True, True), ended.said
    assert fingerprints(out / "tables") == before


def test_a_persons_whole_data_goes_only_when_the_user_says_so(study, out):
    for subject in ("P1", "P2"):
        shutil.rmtree(study / subject)
    assert_refused(study, out, "All the recordings of P1, P2 are missing")
    with pytest.raises(StridebeamError, match="P1, P2 are missing"):
        watch_once(study, out)
    assert run(study, out, "--remove-missing").status == 0
    assert days_in(out) == DAYS[4:]
    assert table(out, "audit").command.tolist()[-1] == "run --remove-missing"
    assert table(out, "audit_days").change.tolist().count("removed") == 4


def test_much_of_a_study_may_not_vanish_but_one_recording_may(study, out):
    for path in study.glob("*/day5.*"):
        path.rename(path.with_suffix(".part"))
    assert_refused(study, out, "lacks 3 of its 6 files")
    for path in study.glob("P[23]/*.part"):
        path.rename(path.with_suffix(".csv"))
    assert run(study, out).status == 0
    assert days_in(out) == DAYS[1:]


def test_an_old_copy_of_the_study_removes_nothing(study, out):
    backup = shutil.copytree(study, study.with_name("backup"))
    write_ankle(study, "P1", 7)
    run(study, out)
    assert_refused(backup, out, "lacks 1 of its 7 files, such as P1/day7.left_ankle.csv")


def test_links_to_a_drive_that_is_not_there_count_as_missing(study, out):
    for path in study.glob("P1/*"):
        path.unlink()
        path.symlink_to(study.with_name("drive") / path.name)
    assert_refused(study, out, "P1 are missing")


def test_files_and_the_whole_study_may_be_moved_renamed_or_packed(study, out):
    (study / "P1").rename(study / "P001")
    for path in study.glob("P2/*"):
        path.with_suffix(".csv.gz").write_bytes(gzip.compress(path.read_bytes()))
        path.unlink()
    shutil.copy(study / "P3" / "day5.left_ankle.csv", study / "P3" / "monday.left_ankle.csv")
    (study / "P3" / "day5.left_ankle.csv").unlink()
    assert run(study.rename(study.with_name("moved")), out).status == 0
    assert days_in(out) == [("P001", 5), ("P001", 6), *DAYS[2:]]


def test_a_person_who_is_excluded_may_be_deleted(study, out):
    shutil.rmtree(study / "P1")
    (study / "exclusions.csv").write_text("subject,reason\np1,not eligible")
    assert run(study, out).status == 0
    assert days_in(out) == DAYS[2:]


def test_another_study_is_refused_even_with_the_same_names(study, out, tmp_path):
    for subject, day in DAYS:
        write_ankle(tmp_path / "pilot", subject, day + 10, name=f"day{day}")
    assert_refused(tmp_path / "pilot", out, "seems to be another study")
    simulate_step_tests(str(tmp_path / "steps"))
    assert_refused(tmp_path / "steps", out, "seems to be another study", "fitness")
    (tmp_path / "lists").mkdir()
    (tmp_path / "lists" / "subjects.csv").write_text("subject\nX9\n")
    with pytest.raises(StridebeamError, match="seems to be another study"):
        feed(tmp_path / "lists", out, [])
    assert "belongs to a study" in run(write_ankle(tmp_path, "X9", 1), out, "--placement", "left_ankle").said
    assert days_in(out) == DAYS


def test_a_file_that_can_no_longer_be_read_keeps_its_day(study, out):
    (study / "P1" / "day5.left_ankle.csv").write_bytes(b"\x00\x01 not a recording")
    (study / "study.toml").write_text("[outcomes]\nmax_break_s = 9")
    assert (run(study, out).status, days_in(out)) == (3, DAYS)
    assert "file_kept" in codes(out)
    run(study, out, "--remove-missing")
    assert days_in(out) == DAYS[1:]


def test_a_lost_row_of_devices_csv_is_not_a_new_wearer(study, tmp_path):
    out, header = tmp_path / "out", "device,subject,placement,from,until\n"
    (study / "P1" / "day5.left_ankle.csv").rename(study / "SN1234.csv")
    other_row = "SN1234,P1,left_ankle,2025-06-01,2025-06-02\n"
    for wearer in ("P8", "P9"):
        (study / "devices.csv").write_text(f"{header}SN1234,{wearer},left_ankle,2025-05-01,2025-05-09\n{other_row}")
        assert run(study, out).status == 0
        assert days_in(out) == [*DAYS[1:], (wearer, 5)]
    (study / "devices.csv").write_text(header + other_row)
    assert_refused(study, out, "P9 are missing")


def test_a_single_file_keeps_its_day_when_it_is_gone_or_another_has_its_name(tmp_path):
    def alone(path, subject="P1"):
        return run(path, tmp_path / "out", "--placement", "left_ankle", "--subject", subject)

    first = write_ankle(tmp_path, "stick", 5, name="walk")
    alone(first)
    first.unlink()
    assert alone(write_ankle(tmp_path, "stick", 6), "p1").status == 0
    assert "another file of that name" in alone(write_ankle(tmp_path, "card", 7, name="walk")).said
    assert days_in(tmp_path / "out") == [("P1", 5), ("P1", 6)]


def test_the_other_systems_keep_their_results_in_the_same_way(tmp_path):
    study, out = tmp_path / "study", tmp_path / "out"

    def fitness(*options):
        return command("fitness", study, "--out", out, "--workers", 1, *options)

    simulate_step_tests(str(study))
    fitness()
    before = table(out, "step_tests")
    first = sorted(study.glob("*/*heart_rate*"))[0]
    data = first.read_bytes()
    first.write_bytes(b"\x00\x01 not a recording")
    assert (fitness().status, table(out, "step_tests").equals(before)) == (3, True)
    first.write_bytes(data)
    stored = next(out.glob("tables/step_tests/*/*.parquet"))
    os.truncate(stored, stored.stat().st_size - 30)
    assert (fitness().status, table(out, "step_tests").equals(before)) == (0, True)

    shutil.rmtree(first.parent)
    assert_refused(study, out, f"{first.parent.name} are missing", "fitness")
    fitness("--remove-missing")
    assert set(before.subject) - set(table(out, "step_tests").subject) == {first.parent.name}


def test_a_demo_replaces_only_what_a_demo_made(tmp_path):
    def demo():
        return command("demo", "fitness", "--out", tmp_path, "--workers", 1)

    demo()
    (own := tmp_path / "results" / "report" / "notes.docx").write_text("the only copy")
    assert (demo().status, own.exists(), len(table(tmp_path / "results", "audit"))) == (0, True, 1)
    recording = write_ankle(tmp_path / "study", "P1", 5)
    assert (f"did not make {recording}" in demo().said, recording.exists()) == (True, True)
