"""From a study's visits to its endpoints, and what a blinded trial hides."""

import shutil

import pytest

import stridebeam
from stridebeam.methods.population.scoring import recovery_row
from stridebeam.schemas.tables import all_tables
from stridebeam.schemas.tables.trial import DAILY
from stridebeam.simulation.trial import simulate_trial
from stridebeam.simulation.writing import write_rows
from stridebeam.study.folder import open_study
from tests.studies import command, run, table, write_walk

ARMS = ("feedback", "usual care")


def compare(study, out):
    run(study, out)
    ended = command("population", out, "--workers", 1)
    assert ended.status == 0, ended.said
    return ended


@pytest.fixture(scope="module")
def trial(tmp_path_factory):
    folder = tmp_path_factory.mktemp("trial")
    simulate_trial(folder / "study", subjects=3, days=4, minutes=0.7, visits=True)
    with (folder / "study" / "subjects.csv").open("a") as listed:
        listed.write("P004,North,Feedback,UTC,,\n")
    with (folder / "study" / "visits.csv").open("a") as listed:
        listed.write("P004,baseline,2026-03-02,2026-03-03\n")
    compare(folder / "study", folder / "out")
    return folder


def test_endpoints_cohorts_and_recovery_follow_the_visits(trial):
    daily, found = table(trial / "out", "daily", "P001"), table(trial / "out", "endpoints")
    before, after = daily.speed_m_s[:2].mean(), daily.speed_m_s[2:].mean()
    own = found.query("subject == 'P001'")
    assert list(own.speed_m_s) == pytest.approx([before, after])
    assert list(own.speed_m_s_change) == pytest.approx([0, after - before])
    assert list(found.query("subject == 'P004'").reason) == ["No day was recorded."]
    arm = table(trial / "out", "cohorts").query("level == 'feedback' and outcome == 'speed_m_s_change'")
    assert (list(arm.visit), list(arm["mean"])) == (["week 4"], [pytest.approx(after - before)])
    path = table(trial / "out", "recovery", "P001").iloc[0]
    assert (path["first"], path.latest, path.trend) == ("baseline", "week 4", "closer")


def test_a_changed_visit_is_noticed(trial, tmp_path):
    copy = shutil.copytree(trial, tmp_path / "copy")
    listed = copy / "study" / "visits.csv"
    listed.write_text(listed.read_text().replace("P001,week 4,2026-03-30", "P001,week 4,2026-03-31"))
    compare(copy / "study", copy / "out")
    assert table(copy / "out", "endpoints", "P001").reason[1] == "1 valid day; the rule asks for 2."


def test_recordings_name_their_visit_with_or_without_a_clock(tmp_path):
    study, rows = tmp_path / "study", []
    walks = [("A", "x", None, "post"), ("A", "y", None, "pre"), ("B", "x", "05-20", "post"), ("B", "y", "05-06", "pre")]
    for subject, name, date, visit in walks:
        write_walk(study, subject, name, date and f"2025-{date}T10:00:00+00:00")
        rows += [{"file": f"{subject}/{name}.{side}_ankle.csv", "visit": visit} for side in ("left", "right")]
    write_rows(study / "recordings.csv", rows)
    (study / "study.toml").write_text("[outcomes]\nvalid_day_min = 0.5\n[trial]\nmin_valid_days = 1\n")
    compare(study, tmp_path / "out")
    found = table(tmp_path / "out", "endpoints")
    assert list(found.visit) == ["pre", "post"] * 2
    assert list(found.basis) == ["recordings", "recordings", "days", "days"]
    assert found.steps_change.notna().all()


def test_bad_rows_are_named_and_a_bad_baseline_stays_the_baseline(tmp_path):
    (tmp_path / "subjects.csv").write_text("subject\n007\n")
    rows = ["7;T0;31.02.2026;08.03.2026", "7;T1;30.03.2026;05.04.2026", "7;T2;05.04.2026;09.04.2026", "8;T0;;"]
    (tmp_path / "visits.csv").write_text("\n".join(["Participant;Visit;Start;End", *rows]))
    study = open_study(tmp_path)
    assert [(v.subject, v.name, v.first) for v in study.visits][:2] == [("007", "T0", ""), ("007", "T1", "2026-03-30")]
    assert {(p.file, p.code) for p in study.problems} == {
        ("visits.csv", code) for code in ("bad_row", "visit_of_nobody", "visits_overlap")
    }


def test_a_short_course_starts_at_its_first_recording():
    distances = enumerate((2.0, 0.2, 0.3, 0.4))
    path = [DAILY.empty_row | {"recording": f"v{n}", "healthy_distance": distance} for n, distance in distances]
    found = recovery_row(path)
    assert (found["first_distance"], found["trend"]) == (2.0, "closer")
    assert "trend" not in recovery_row([path[0] | {"recording": "walk_02apr"}, path[1] | {"recording": "walk_05mar"}])


def test_a_blinded_trial_shows_no_group_until_asked(trial, tmp_path):
    copy = shutil.copytree(trial, tmp_path / "copy")
    out = copy / "out"
    with (copy / "study" / "study.toml").open("a") as settings:
        settings.write("blinded = true\n[population]\nreference_group = 'nobody'\n")
    shown = [run(copy / "study", out).said, command("population", out, "--workers", 1).said]
    assert command("population", out, "--unblind", "--workers", 1).status == 0
    shown += [command("export", out, name).out.partition("\n")[2] for name in all_tables()]
    shown.append(command("search", out, "P001", "--workers", 1).out)
    assert command("report", out, "--workers", 1).status == 0
    shown += [page.read_text("utf-8") for page in (out / "report").rglob("*.html")]
    assert [arm for arm in ARMS for text in shown if arm in text.lower()] == []
    assert "group" not in set(table(out, "cohorts").by)
    assert table(out, "gait_quality").reference.isna().all()
    assert "--unblind" in command("population", out, "--by", "group", "--workers", 1).said

    assert ARMS[1] in set(stridebeam.read_table(out, "endpoints", unblind=True).group)
    assert ARMS[1] in command("export", out, "cohorts", "--unblind").out
    assert ARMS[1] in command("search", out, "P001", "--unblind", "--workers", 1).out
    assert command("report", out, "--unblind", "--workers", 1).status == 0
    assert ARMS[1] in (out / "report" / "index.html").read_text("utf-8")
