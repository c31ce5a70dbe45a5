"""Running the main job again: after a change, after a crash, and twice at once."""

import errno
import os
import shutil
import signal
import subprocess
import time

import pytest

from stridebeam.io import files
from stridebeam.store import lock
from stridebeam.store.tables import Store
from tests.studies import COMMAND, assert_same_tables, command, fingerprints, run, table, write_walk


def add_day(study, subject, day):
    return write_walk(study, subject, f"day{day}", f"2025-05-{day:02}T10:00:00+00:00", seed=day % 2)


@pytest.fixture
def study(tmp_path):
    for subject in ("P1", "P2"):
        for day in (1, 2):
            add_day(tmp_path / "study", subject, day)
    return tmp_path / "study"


@pytest.fixture
def out(study, tmp_path):
    assert run(study, tmp_path / "out").status == 0
    return tmp_path / "out"


def assert_as_if_fresh(study, out):
    run(study, out.with_name("fresh"))
    assert_same_tables(out, out.with_name("fresh"))


def test_only_a_new_day_is_analysed(study, out):
    before = fingerprints(out / "tables" / "strides")
    assert "Analysed 0 days. 4 had not changed." in run(study, out).said
    add_day(study, "P2", 5)
    assert "Analysed 1 day. 4 had not changed." in run(study, out).said
    assert fingerprints(out / "tables" / "strides").items() > before.items()
    assert_as_if_fresh(study, out)


def test_a_day_that_is_analysed_again_rewrites_only_the_tables_that_differ(study, out):
    before = fingerprints(out / "tables")
    (study / "subjects.csv").write_text("subject,site\nP1,North\nP2,\n")
    assert "Analysed 2 days" in run(study, out).said
    rewritten = {path.parts[-3] for path, _ in fingerprints(out / "tables").items() - before.items()}
    assert rewritten == {"daily", "subjects"}
    assert_as_if_fresh(study, out)


def test_force_mends_a_file_that_is_damaged_within(study, out):
    path = next(out.glob("tables/strides/P2*/*.parquet"))
    path.write_bytes(path.read_bytes().replace(b"left", b"lefT", 1))
    run(study, out, "--force")
    assert_as_if_fresh(study, out)


def test_a_copied_study_is_not_analysed_again(study, out):
    shutil.copytree(study, study.with_name("copy"), copy_function=shutil.copy)
    assert "Analysed 0 days" in run(study.with_name("copy"), out).said


@pytest.mark.parametrize(
    ("name", "text", "analysed"),
    [
        ("study.toml", "[outcomes]\nvalid_day_min = 0.5", "4 days"),
        ("study.toml", 'name = "Renamed"', "0 days"),
        ("subjects.csv", "subject,height_m\nP1,1.6\nP2,\n", "2 days"),
    ],
)
def test_a_change_reaches_the_days_that_depend_on_it(study, out, name, text, analysed):
    (study / name).write_text(text)
    assert f"Analysed {analysed}" in run(study, out).said
    assert_as_if_fresh(study, out)


def test_results_go_with_their_input(study, out):
    shutil.rmtree(study / "P2")
    (study / "P1" / "day1.left_ankle.csv").unlink()
    said = run(study, out, "--remove-missing").said
    assert "Analysed 1 day" in said
    assert "Removed 2" in said
    assert set(table(out, "subjects").subject) == {"P1"}
    assert_as_if_fresh(study, out)


def test_a_deleted_result_is_made_again(study, out):
    next((out / "tables" / "bouts").rglob("*.parquet")).unlink()
    assert "Analysed 2 days" in run(study, out).said
    assert_as_if_fresh(study, out)


def test_a_new_day_joins_the_others_in_its_weeks_files(study, out):
    names = set(fingerprints(out / "tables"))
    add_day(study, "P2", 3)
    assert "Analysed 1 day. 4 had not changed." in run(study, out).said
    assert set(fingerprints(out / "tables")) == names
    assert_as_if_fresh(study, out)


@pytest.mark.parametrize("cut", [lambda data: data[:-50], lambda _: b""], ids=["in", "all"])
def test_a_file_that_was_cut_short_is_noticed_and_made_again(study, out, cut):
    for pattern in ("strides/P2*", "subjects/*"):
        path = next(out.glob(f"tables/{pattern}/*.parquet"))
        path.write_bytes(cut(path.read_bytes()))
        ended = command("export", out, path.parts[-3])
        assert (ended.status, f"{path} is damaged" in ended.said) == (1, True)
    assert "Analysed 2 days" in run(study, out).said
    assert table(out, "subjects").subject.tolist() == ["P1", "P2"]
    assert_as_if_fresh(study, out)


def test_an_emptied_ledger_still_knows_which_days_to_remove(study, out):
    for path in out.glob("state/subjects/*/days.json"):
        path.write_bytes(b"")
    for path in study.glob("P1/day1.*"):
        path.unlink()
    assert "Analysed 3 days. Removed 1" in run(study, out).said
    assert "Analysed 0 days" in run(study, out).said
    assert_as_if_fresh(study, out)


@pytest.mark.parametrize("swapped", ["P{}", "P{}/day1.left_ankle.csv"])
def test_files_of_one_size_and_time_take_their_results_along_when_they_change_places(tmp_path, swapped):
    study, out = tmp_path / "study", tmp_path / "out"
    for number in (1, 2):
        write_walk(study, f"P{number}", "day1", seed=number - 1)
    for path in study.glob("*/*"):
        path.write_bytes(path.read_bytes().ljust(300_000, b"\n"))
        os.utime(path, (1_772_500_000, 1_772_500_000))
    run(study, out)
    one, other = (study / swapped.format(number) for number in (1, 2))
    one.rename(tmp_path / "held")
    other.rename(one)
    (tmp_path / "held").rename(other)
    assert "Analysed 2 days" in run(study, out).said
    assert_as_if_fresh(study, out)


@pytest.mark.parametrize("writes", [3, 12, 18, 36])
def test_a_full_disk_leaves_a_store_that_the_next_run_finishes(study, tmp_path, monkeypatch, writes):
    real, left = os.replace, iter(range(writes))

    def replace(source, target):
        if next(left, None) is None:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), target)
        real(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(files.os, "replace", replace)
        ended = run(study, tmp_path / "out")
    assert ended.status == 1
    assert "No space left" in ended.said
    assert len(table(tmp_path / "out", "daily")) < 4
    assert run(study, tmp_path / "out").status == 0
    assert_as_if_fresh(study, tmp_path / "out")


def test_a_killed_run_leaves_a_store_that_the_next_run_finishes(study, tmp_path):
    for day in range(3, 9):
        add_day(study, "P1", day)
    out = tmp_path / "out"
    with subprocess.Popen([*COMMAND, "run", study, "--out", out, "--workers", "2"]) as job:
        while job.poll() is None and not any(out.glob("tables/strides/*/*.parquet")):
            time.sleep(0.002)
        job.send_signal(signal.SIGKILL)
    assert job.returncode == -signal.SIGKILL
    assert len(table(out, "strides"))
    assert run(study, out).status == 0
    assert not (out / ".spool").exists()
    assert_as_if_fresh(study, out)


def test_a_second_run_on_one_store_is_refused(study, out, monkeypatch):
    monkeypatch.setattr(lock, "PATIENCE_S", 0)
    with lock.writing(Store.open(out), "run"):
        ended = run(study, out)
    assert ended.status == 1
    assert "Another stridebeam job" in ended.said
