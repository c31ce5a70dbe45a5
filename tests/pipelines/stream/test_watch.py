import contextlib
import shutil
import signal
import threading

import pytest

from stridebeam.pipelines.stream import LiveJob
from stridebeam.simulation.writing import replay, write_samples
from stridebeam.systems.fitness.simulator import simulate_step_tests
from tests.emulator import wait_for
from tests.live import has_tables_of, started
from tests.studies import codes, command, days_in, run, table, walk, write_ankle, write_walk

QUICK = "[stream]\nquiet_s = 1\npoll_s = 0.05\n"


@pytest.fixture
def study(tmp_path):
    (tmp_path / "study").mkdir()
    (tmp_path / "study" / "study.toml").write_text(QUICK)
    return tmp_path / "study"


@contextlib.contextmanager
def watching(study):
    job = LiveJob(str(study), str(study.with_name("out")))
    thread = threading.Thread(target=job.run)
    thread.start()
    try:
        wait_for((study.with_name("out") / "state" / "settings.json").exists)
        yield study.with_name("out")
    finally:
        job.stopping.set()
        thread.join()


def test_growing_files_are_followed_and_not_called_broken(study, tmp_path):
    (study / "study.toml").write_text(QUICK.replace("= 1", "= 600"))
    write_walk(tmp_path / "whole", "P1")
    run(tmp_path / "whole", tmp_path / "batch")
    with watching(study) as out:
        minutes = 0
        for _ in replay(tmp_path / "whole", study, 3):
            minutes = wait_for(lambda seen=minutes: (now := table(out, "daily").recorded_min.sum()) > seen and now)
            assert table(out, "daily").provisional.all()
            assert codes(out) == set()
    assert has_tables_of(tmp_path / "batch", out)


def test_the_study_may_change_while_it_runs(study):
    with watching(study) as out:
        write_samples(study / "in" / "SN42.csv", walk()[0]["left_ankle"], dated=True)
        (study / "P9").mkdir()
        (study / "P9" / "day.left_ankle.csv").write_bytes(b"\x00\x01broken")
        wait_for(lambda: codes(out) == {"unassigned_file", "unsupported_format"})
        shutil.rmtree(study / "P9")
        for subject in ("P1", "P2"):
            (study / "devices.csv").write_text(f"device,subject,placement\nSN42,{subject},left_ankle\n")
            wait_for(lambda name=subject: table(out, "daily").subject.tolist() == [name] and not codes(out))
        (study / "study.toml").write_text("[stream")
        wait_for(lambda: codes(out) == {"study_unusable"})
        assert command("report", out).status == command("population", out, "--workers", 1).status == 0


def test_an_emptied_folder_removes_nothing_and_the_job_goes_on_when_it_is_back(study, tmp_path):
    for subject in ("P1", "P2"):
        write_ankle(study, subject, 5, seed=int(subject[1]))
    with watching(study) as out:
        wait_for(lambda: days_in(out) == [("P1", 5), ("P2", 5)])
        (study / "P1").rename(tmp_path / "P1")
        wait_for(lambda: codes(out) == {"data_missing"})
        write_ankle(study, "P2", 6)
        wait_for(lambda: days_in(out) == [("P1", 5), ("P2", 5), ("P2", 6)])
        for name in ("P2", "study.toml"):
            (study / name).rename(tmp_path / name)
        wait_for(lambda: codes(out) - {"data_missing"} or "P2" in table(out, "problems").message.sum())
        for name in ("study.toml", "P1", "P2"):
            (tmp_path / name).rename(study / name)
        wait_for(lambda: not codes(out))
    assert days_in(out) == [("P1", 5), ("P2", 5), ("P2", 6)]
    assert "removed" not in set(table(out, "audit_days").change)


def test_step_tests_are_scored_as_they_arrive(study):
    with watching(study) as out:
        simulate_step_tests(str(study))
        wait_for(lambda: table(out, "step_tests").fitness_index.count() == 3)


def test_a_deleted_result_is_made_again_while_it_runs(study):
    write_walk(study, "P1")
    with watching(study) as out:
        wait_for(lambda: table(out, "daily").provisional.tolist() == [False])
        next(out.glob("tables/bouts/*/*.parquet")).unlink()
        wait_for(lambda: len(table(out, "bouts")))


@pytest.mark.cluster
def test_a_kill_loses_nothing_and_sigterm_finishes_cleanly(study, tmp_path):
    for hour in range(10, 14):
        write_walk(tmp_path / "whole", "P1", f"part{hour}", f"2025-05-06T{hour}:00:00+00:00")
    run(tmp_path / "whole", tmp_path / "batch")
    paths, out = sorted((tmp_path / "whole" / "P1").iterdir(), key=lambda path: path.name[::-1]), tmp_path / "out"
    (study / "P1").mkdir()
    with started("stream", study, "--out", out, "--watch"):
        for path in paths[:5]:
            shutil.copy(path, study / "P1")
        wait_for(lambda: any(out.glob("tables/strides/*/*.parquet")))
    with started("stream", study, "--out", out, "--watch") as process:
        for path in paths[5:]:
            shutil.copy(path, study / "P1")
        wait_for(lambda: has_tables_of(tmp_path / "batch", out))
        process.send_signal(signal.SIGTERM)
        assert process.wait(30) == 0
        assert "Traceback" not in process.stderr.read()
