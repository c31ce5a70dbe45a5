"""Running a trial: exclusions, clinic tests, withdrawal, the audit, the hand-over, and one file by itself."""

import csv
import hashlib
import io
import re
import shutil

import openpyxl
import pandas as pd
import pytest

from stridebeam.simulation.writing import write_samples
from tests import device_files
from tests.live import feed, messages_of
from tests.studies import codes, command, run, table, traces, walk, write_walk

LEAVER = "Zq77"


@pytest.fixture(scope="module")
def trial(tmp_path_factory):
    folder = tmp_path_factory.mktemp("conduct")
    for subject in ("P1", LEAVER):
        for day in (5, 6, 7):
            write_walk(folder / "study", subject, f"day{day}", f"2025-05-0{day}T10:00:00+00:00")
    (folder / "study" / "subjects.csv").write_text(f"subject,site,group\nP1,=north,healthy\n{LEAVER},south,stroke\n")
    assert run(folder / "study", folder / "out").status == 0
    return folder


@pytest.fixture
def copy(trial, tmp_path):
    return shutil.copytree(trial / "study", tmp_path / "study"), shutil.copytree(trial / "out", tmp_path / "out")


def exported(*words):
    ended = command("export", *words)
    assert ended.status == 0, ended.said
    return list(csv.DictReader(io.StringIO(ended.out)))


def test_exclusions_redo_only_their_days_and_can_be_taken_back(copy):
    study, out = copy
    rows = f"p1;06.05.2025;06.05.2025;;lent out\nP1;;;day7.left_ankle.csv;loose\n{LEAVER};;;;ineligible\nP3;;;;typo"
    (study / "exclusions.csv").write_text(f"Subject;From;Until;File;Reason\n{rows}")
    assert "Analysed 1 day. 1 had not changed. Removed 4" in run(study, out).said
    assert table(out, "daily").date.tolist() == ["2025-05-05", "2025-05-07"]
    assert set(table(out, "strides").query("date == '2025-05-07'").side) == {"right"}
    assert table(out, "exclusions").reason.tolist() == ["lent out", "loose", "ineligible", "typo"]
    assert "exclusion_unused" in codes(out)
    assert "lent out" in command("explain", out, "P1", "2025-05-06").out
    other_day = command("explain", out, "P1", "2025-05-07").out
    assert "loose" in other_day
    assert "lent out" not in other_day
    (study / "exclusions.csv").write_text("subject,from,until,file,reason")
    assert "Analysed 5 days" in run(study, out).said


def test_an_exclusion_holds_for_packets_and_keeps_their_samples(trial, tmp_path):
    (lists := tmp_path / "lists").mkdir()
    feed(lists, tmp_path / "out", [messages_of(trial / "study")])
    for text, days in (("P1,2025-05-06,,,ill", 1), ("", 3)):
        (lists / "exclusions.csv").write_text(f"subject,from,until,file,reason\n{text}")
        feed(lists, tmp_path / "out", [])
        assert len(table(tmp_path / "out", "daily", "P1")) == days


def test_two_clinic_tests_on_one_date_stay_apart_and_are_no_part_of_the_day(tmp_path):
    study, out, rows = tmp_path / "study", tmp_path / "out", ["file,visit,test"]
    for name, hour, test in (("fast", 9, "10 m"), ("long", 10, "TUG"), ("short", 11, "2MWT"), ("home", 15, "")):
        truth = write_walk(study, "P1", name, f"2025-05-06T{hour:02}:00:00+00:00")
        rows += [f"P1/{name}.{side}_ankle.csv,baseline,{test}" for side in ("left", "right")]
    (study / "recordings.csv").write_text("\n".join(rows))
    assert run(study, out).status == 0
    tests, daily = table(out, "clinic_tests"), table(out, "daily")
    assert (tests.reason[2], pd.isna(tests.steps[2])) == (
        "The recording lasts 50 s, too short for a 2-minute walk.",
        True,
    )
    assert "test_wrong_length" in set(table(out, "problems").code)
    tests = tests[:2]
    assert tests[["recording", "test", "visit", "date"]].to_numpy().tolist() == [
        ["fast", "10m", "baseline", "2025-05-06"],
        ["long", "tug", "baseline", "2025-05-06"],
    ]
    assert tests.steps.tolist() == daily.dropna(subset="date").steps.tolist() * 2 == [truth.steps] * 2
    assert tests.duration_s.tolist() == pytest.approx([40, 40], abs=2)
    assert tests.speed_m_s.tolist() == pytest.approx([daily.speed_m_s[0]] * 2, rel=0.1)
    assert daily.dropna(subset="recording").valid.isna().all()
    assert table(out, "bouts").start.dt.hour.sort_values().tolist() == [9, 10, 11, 15]
    assert command("population", out, "--workers", 1).status == command("report", out).status == 0
    (wide,) = exported(out, "clinic_tests", "--wide")
    assert (wide["record_id"], wide["baseline_tug_steps"]) == ("P1", str(truth.steps))


def test_a_forgotten_person_leaves_no_trace_and_does_not_come_back(copy, tmp_path):
    study, out = copy
    write_samples(study / "SN1234.csv", walk("2025-05-08T23:59:35+00:00")[0]["left_ankle"], dated=True)
    wearers = f"SN1234,{LEAVER},left_ankle,2025-05-08,2025-05-08\nSN1234,P1,left_ankle,2025-05-09,\n"
    (study / "devices.csv").write_text(f"device,subject,placement,from,until\n{wearers}")
    (study / "exclusions.csv").write_text(f"subject,from,until,file,reason\n{LEAVER},2025-05-05,2025-05-05,,ill")
    write_walk(tmp_path / "sent", LEAVER, start="2025-05-12T10:00:00+00:00")
    packets = [*messages_of(tmp_path / "sent"), f'{{"subject": "{LEAVER}"}}'.encode()]
    run(study, out)
    feed(study, out, [packets])
    for job in (["population", "--freeze"], ["report"]):
        assert command(job[0], out, *job[1:], "--workers", 1).status == 0
    before = table(out, "daily", "P1")

    assert command("forget", out, LEAVER).status == 2
    assert command("forget", out, "nobody", "--yes").status == 1
    assert command("forget", out, LEAVER, "--yes").status == 0
    assert not list(traces(out, LEAVER))
    assert not (out / "population").exists()
    assert run(study, out).status == 0
    assert feed(study, out, [packets[:-1]]) == len(packets) - 1
    assert command("population", out, "--workers", 1).status == command("report", out).status == 0
    assert not list(traces(out, LEAVER))
    assert table(out, "daily").equals(before)


def test_each_run_is_noted_with_its_days_and_a_day_is_explained(copy):
    study, out = copy
    (study / "P1" / "day6.right_ankle.csv").unlink()
    run(study, out)
    runs, changes = table(out, "audit"), table(out, "audit_days")
    assert runs[["command", "outcome", "days_changed"]].to_numpy().tolist() == [["run", "done", 6], ["run", "done", 1]]
    assert changes[changes.run == runs.run[1]][["subject", "date"]].to_numpy().tolist() == [["P1", "2025-05-06"]]
    text = command("explain", out, "P1", "2025-05-06").out
    assert hashlib.sha256((study / "P1" / "day6.left_ankle.csv").read_bytes()).hexdigest() in text
    assert (text.count("written by `run`"), "day5.right" in text, "outcomes.max_break_s" in text) == (2, False, True)
    assert command("explain", out, "P1", "2025-05-30").status == 1


def test_a_file_gets_the_content_that_its_name_says(trial, tmp_path):
    assert command("export", trial / "out", "daily", "--file", tmp_path / "daily.xlsx").status == 0
    book = openpyxl.load_workbook(tmp_path / "daily.xlsx")
    headings, first, *_ = book["daily"].rows
    cells = {heading.value: cell for heading, cell in zip(headings, first, strict=True)}
    assert (cells["site"].value, cells["site"].data_type, cells["steps"].value) == ("=north", "s", walk()[1].steps)
    assert [row[1] for row in book["dictionary"].values][1:] == list(cells)
    for words in (["daily.sav"], ["other.xlsx", "--format", "csv"]):
        assert command("export", trial / "out", "daily", "--file", tmp_path / words[0], *words[1:]).status == 2
    assert [path.name for path in tmp_path.iterdir()] == ["daily.xlsx"]


def test_the_wide_layout_and_its_dictionary_keep_to_redcaps_rules(trial):
    records = exported(trial / "out", "daily", "--wide")
    fields = [row["Variable / Field Name"] for row in exported(trial / "out", "daily", "--wide", "--dictionary")]
    assert [record["record_id"] for record in records] == ["P1", LEAVER]
    assert list(records[0]) == fields
    assert all(re.fullmatch(r"[a-z][a-z0-9_]{0,99}", field) for field in fields)
    assert (records[0]["daily_3_date"], records[0]["daily_3_valid"]) == ("2025-05-07", "0")
    assert all(row["description"] for row in exported(trial / "out", "dictionary"))


def test_one_file_needs_no_study(trial, tmp_path):
    for name in ("day5", "day6"):
        ended = run(trial / "study" / "P1" / f"{name}.left_ankle.csv", tmp_path, "--placement", "left ankle")
        assert (ended.status, bool(re.search(r"2025-05-0\d: steps 7\d, .*speed_m_s", ended.said))) == (0, True)
    assert table(tmp_path, "daily").subject.tolist() == ["day5", "day6"]
    run(trial / "study" / "P1" / "day5.right_ankle.csv", tmp_path, "--placement", "right_ankle")
    assert set(table(tmp_path, "strides", "day5").side) == {"left", "right"}
    assert "--placement" in run(trial / "study" / "P1" / "day5.left_ankle.csv", tmp_path).said


def test_init_drafts_the_list_of_recordings(tmp_path):
    for name in ("P01/LeftAnkle_39434_0000000000.cwa", "39434_0000000001.cwa", "P02/day1.waist.cwa"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(device_files.cwa())
    assert "fill in the 1 with" in command("init", tmp_path).said
    rows = list(csv.DictReader(io.StringIO((tmp_path / "recordings.csv").read_text())))
    assert [(row["subject"], row["placement"]) for row in rows] == [("", ""), ("P01", "left_ankle"), ("P02", "waist")]
    assert rows[0]["device"]
