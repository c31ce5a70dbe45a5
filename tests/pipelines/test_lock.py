"""A lock holds, `verify` tells when the study no longer gives it, and a study's own outcome goes all the way."""

import json
import shutil
import time

import pandas as pd
import pytest

import stridebeam
from tests.live import feed, messages_of
from tests.studies import codes, command, run, table, traces, write_ankle
from tests.trials import page_of, section, text_of

LEAVER = "Zebedee"
SETTINGS = """
[own_outcomes]
longest = { function = "mine.py:longest", label = "Longest walk", unit = "steps" }
[outcomes]
valid_day_min = 0.1
[trial]
min_valid_days = 1
"""
CODE = "def longest(day):\n    return max(bout['steps'] for bout in day.tables['bouts'])\n"


@pytest.fixture(scope="module")
def locked_trial(tmp_path_factory):
    folder = tmp_path_factory.mktemp("locked")
    study, out = folder / "study", folder / "out"
    groups = {"P1": "control", "P2": "control", "P3": "verum", LEAVER: "verum"}
    visits = ["subject,visit,from,until"]
    for number, name in enumerate(groups):
        for visit, day in (("baseline", 5), ("later", 12)):
            write_ankle(study, name, day, seed=number + (day == 12) * (1 + number % 2))
            visits.append(f"{name},{visit},2025-05-{day:02},2025-05-{day + 1:02}")
    (study / "visits.csv").write_text("\n".join(visits))
    (study / "subjects.csv").write_text("subject,group\n" + "".join(f"{name},{arm}\n" for name, arm in groups.items()))
    (study / "exclusions.csv").write_text("subject,from,until,file,reason\nP1,2025-05-06,2025-05-06,,Lent to a son\n")
    (study / "study.toml").write_text(SETTINGS)
    (study / "mine.py").write_text(CODE)
    assert stridebeam.run(study, out).rows["daily"] == 8
    assert command("lock", out, "final").status == 1
    stridebeam.population(out)
    assert command("lock", out, "final").status == 0
    return folder


@pytest.fixture
def trial(locked_trial, tmp_path):
    shutil.copytree(locked_trial, tmp_path / "copy")
    return tmp_path / "copy" / "study", tmp_path / "copy" / "out"


def verify(study, out):
    ended = command("verify", out, "final", "--study", study, "--workers", 1, "--json")
    assert json.loads(ended.out)["status"] == ended.status
    return ended


def test_a_changed_setting_leaves_the_lock_and_is_named_by_verify(trial):
    study, out = trial
    before = table(out, "endpoints")
    assert verify(study, out).status == 0
    (study / "study.toml").write_text(SETTINGS.replace("[trial]", "min_bout_steps = 400\n[trial]"))
    run(study, out)
    stridebeam.population(out)
    assert list(table(out, "endpoints").steps) == [0] * 8
    pd.testing.assert_frame_equal(stridebeam.read_table(out, "endpoints", lock="final"), before)
    stridebeam.report(out, lock="Final")
    assert f"They took {before.steps[1]:.0f} steps" in page_of(out, "P1")
    assert "lock Final" in page_of(out)
    ended = verify(study, out)
    assert ended.status == 1
    assert f"P1 baseline: steps was {before.steps[0]:.0f}, and is 0" in ended.said
    assert "outcomes.min_bout_steps was 4, and is 400" in ended.said
    assert "already" in command("lock", out, "FINAL").said
    assert "Its locks are 'final'" in command("export", out, "endpoints", "--lock", "last").said


def test_a_lock_that_was_tampered_with_is_refused(trial):
    study, out = trial
    one, other = list(out.glob("locks/*/tables/endpoints/*/*"))[:2]
    shutil.copy(one, other)
    for ended in (verify(study, out), command("export", out, "endpoints", "--lock", "final")):
        assert (ended.status, "changed or damaged" in ended.said) == (1, True)


def test_a_lock_is_as_blind_as_its_store(trial):
    study, out = trial
    (study / "study.toml").write_text(SETTINGS + "blinded = true\n")
    (study / "subjects.csv").write_text((study / "subjects.csv").read_text().replace("P2,control", "P2,verum"))
    run(study, out)
    ended = verify(study, out)
    assert (ended.status, "withheld" in ended.said) == (1, True)
    shown = [command("export", out, name, "--lock", "final").out for name in ("endpoints", "effects", "adam")]
    assert "verum" not in "".join([*shown, ended.said, ended.out, command("export", out, "audit_lists").out])
    assert "verum" in command("export", out, "effects", "--lock", "final", "--unblind").out
    assert table(out, "audit").command.iloc[-1] == "export effects --unblind"


def test_a_withdrawal_reaches_into_the_lock(trial):
    study, out = trial
    effects = table(out, "effects")
    assert command("forget", out, LEAVER, "--yes", "--study", study).status == 0
    assert command("forget", out, "P1", "--from", "2025-05-10", "--yes", "--study", study).status == 0
    assert list(traces(out, LEAVER)) == []
    assert list(stridebeam.read_table(out, "daily", subject="P1", lock="final").date) == ["2025-05-05"]
    assert set(stridebeam.read_table(out, "endpoints", lock="final").subject) == {"P2", "P3"}
    pd.testing.assert_frame_equal(stridebeam.read_table(out, "effects", lock="final"), effects)
    assert "was withdrawn from the lock" in verify(study, out).said


def test_days_that_came_as_packets_are_verified_while_those_are_kept(locked_trial, tmp_path, monkeypatch):
    study, out = tmp_path / "lists", tmp_path / "out"
    shutil.copytree(locked_trial / "study", study, ignore=shutil.ignore_patterns("day*"))
    feed(study, out, [messages_of(locked_trial / "study")])
    stridebeam.population(out)
    assert table(out, "endpoints").longest.notna().all()
    assert command("lock", out, "final").status == 0
    assert verify(study, out).status == 0
    (study / "study.toml").write_text(SETTINGS + "[stream]\nkeep_samples_days = 1\n")
    later_s = time.time() + 10 * 86_400
    monkeypatch.setattr(time, "time", lambda: later_s)
    for _ in ("compacted", "deleted"):
        feed(study, out, [])
        later_s += 10 * 86_400
    ended = verify(study, out)
    # The day beside P1's exclusion keeps its packets.
    assert (ended.status, "the samples are not kept: 7 days" in ended.said) == (0, True), ended.said


def test_the_audit_has_each_edit_of_a_list_once(trial):
    study, out = trial
    known = len(table(out, "audit_lists"))
    (study / "exclusions.csv").write_text("subject,from,until,file,reason\n")
    (study / "visits.csv").write_text(
        (study / "visits.csv").read_text().replace("P2,later,2025-05-12", "P2,later,2025-05-11")
    )
    run(study, out)
    run(study, out)
    edits = table(out, "audit_lists")[known:].fillna({"reason": ""})
    assert edits[["change", "list", "subject", "value", "reason"]].to_numpy().tolist() == [
        ["removed", "exclusions", "P1", "from 2025-05-06 until 2025-05-06", "Lent to a son"],
        ["removed", "visits", "P2", "from 2025-05-12 until 2025-05-13", ""],
        ["added", "visits", "P2", "from 2025-05-11 until 2025-05-13", ""],
    ]


def test_an_own_outcome_reaches_weeks_endpoints_effects_and_pages(trial):
    study, out = trial
    assert json.loads(run(study, out, "--json").out)["rows"] == {}
    longest = list(table(out, "bouts").groupby(["subject", "date"]).steps.max())
    for name in ("daily", "weekly", "endpoints"):
        assert list(table(out, name).longest) == longest
    assert table(out, "effects").query("outcome == 'longest'").difference.notna().all()
    stridebeam.report(out)
    assert "Longest walk (steps) later verum" in text_of(section(page_of(out), "Difference between arms"))
    assert f"Longest walk (steps) {longest[1]} (+{longest[1] - longest[0]})" in text_of(page_of(out, "P1"))
    assert list(traces(out, "bout['steps']")) == []


def test_a_changed_or_failing_function_is_noticed(trial):
    study, out = trial
    (study / "mine.py").write_text("def longest(day):\n    return 1 / (day.subject != 'P2')\n")
    ended = run(study, out)
    assert (ended.status, "mine.py:longest failed on line 2 (ZeroDivisionError" in ended.said) == (3, True)
    assert list(table(out, "daily").longest.fillna(0)) == [1, 1, 0, 0, 1, 1, 1, 1]
    assert "own_outcome_failed" in codes(out, "P2")
    assert "out of date" in command("export", out, "endpoints").said
    (study / "mine.py").write_text("def longets(day): ...")
    for ended in (command("check", study), run(study, out)):
        assert (ended.status, "Did you mean longets?" in ended.said) == (1, True)
