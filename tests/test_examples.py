"""The programs in `examples` run as their docstrings say, and give the right answers."""

import io
import runpy
import shutil
import sys
from pathlib import Path

import pandas as pd
import pytest

from tests.studies import codes, command, table

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"
FIRST_DAY = "2026-03-02"


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("examples") / "demo"
    ended = command("demo", "--out", folder, "--subjects", 3, "--days", 2, "--minutes", 1, "--workers", 1)
    assert ended.status == 0, ended.said
    return folder


@pytest.fixture
def run_example(monkeypatch, capsys):
    """Runs an example as a script, and returns what it printed."""
    monkeypatch.setenv("STRIDEBEAM_WORKERS", "1")

    def run(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        runpy.run_path(str(EXAMPLES / name), run_name="__main__")
        return capsys.readouterr().out

    return run


def test_arrays_give_the_simulated_steps(demo, run_example):
    printed = run_example("arrays.py", demo / "study" / "P001" / f"{FIRST_DAY}.left_ankle.csv")

    walks = pd.read_csv(io.StringIO(printed))
    truth = pd.read_csv(demo / "study" / "expected_daily.csv").set_index(["subject", "date"])
    assert walks.steps.sum() == pytest.approx(truth.steps["P001", FIRST_DAY], rel=0.1)


def test_an_own_outcome_reaches_the_endpoints(demo, run_example, tmp_path):
    study = shutil.copytree(demo / "study", tmp_path / "study")
    printed = run_example("own_outcome.py", study, tmp_path / "my-results")

    longest = table(demo / "results", "bouts").groupby(["subject", "date"]).steps.max()
    assert len(longest) == 6
    assert list(table(tmp_path / "my-results", "endpoints").longest_walk) == list(longest)
    assert "longest_walk,week 4,feedback,usual care" in printed


def test_duckdb_agrees_with_pandas(demo, run_example):
    printed = run_example("query_with_duckdb.py", demo / "results")

    answer = pd.read_csv(io.StringIO(printed)).set_index("subject")
    speeds = table(demo / "results", "bouts").query("duration_s > 10").groupby("subject").speed_m_s.median()
    assert len(speeds) == 3
    assert answer.median_speed_m_s.to_dict() == pytest.approx(speeds.to_dict(), abs=0.001)


def test_the_nightly_job_keeps_to_its_date_and_survives_a_broken_file(demo, run_example, tmp_path):
    shutil.copytree(demo, tmp_path / "demo")
    study = tmp_path / "demo" / "study"
    store = tmp_path / "demo" / "results"
    shutil.rmtree(store / "report")
    (study / "P001" / "broken.left_ankle.csv").touch()

    run_example("nightly.py", study, store, FIRST_DAY)

    assert "no_samples" in codes(store)
    assert table(store, "daily").date.max() > FIRST_DAY
    assert set(table(store, "gait_quality").date) == {FIRST_DAY}
    assert (store / "report" / "index.html").exists()


def test_the_nightly_job_fails_when_nothing_can_be_done(run_example, tmp_path):
    with pytest.raises(SystemExit) as ended:
        run_example("nightly.py", tmp_path / "no-such-study", tmp_path / "results", FIRST_DAY)

    assert ended.value.code == 1


@pytest.mark.parametrize("name", sorted(file.name for file in EXAMPLES.glob("*.py")))
def test_an_example_without_arguments_says_how_to_run_it(name, run_example):
    with pytest.raises(SystemExit, match=f"python examples/{name} demo/"):
        run_example(name)
