"""A list means what it says, or is refused."""

import io
import zipfile
from datetime import datetime, timedelta

import pytest

import stridebeam
from stridebeam.schemas.problems import StridebeamError
from stridebeam.study.check import check_study
from stridebeam.study.folder import open_study
from tests.device_files import phyphox
from tests.studies import run, walk


def study_of(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text)
    return open_study(folder)


def recording(start):
    times = (datetime.fromisoformat(start) + timedelta(milliseconds=20 * row) for row in range(200))
    rows = (f"{time.isoformat()},0.0{row % 7},0.0{row % 5},9.8{row % 3}\n" for row, time in enumerate(times))
    return "time,acc_x,acc_y,acc_z\n" + "".join(rows)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("subjects.csv", "subject,timezon\nP1,Asia/Tokyo\n", "If it means timezone"),
        ("subjects.csv", "subject,Local time zone\nP1,Asia/Tokyo\n", "If it means timezone"),
        ("subjects.csv", "subject,exclude\nP1,yes\n", "exclusions.csv"),
        ("recordings.csv", "file,use\nP1/a.left_ankle.csv,no\n", "exclusions.csv"),
        ("recordings.csv", "file,subjet,placement\nraw/a.csv,P1,left_ankle\n", "If it means subject"),
        ("devices.csv", "device,subject,placement,date\n1234,P1,left_ankle,2026-03-02\n", "from and until"),
        ("devices.csv", "device,subject,placement,from,bis\n1234,P1,waist,2.3.2026,8.3.2026\n", "from and until"),
        ("exclusions (1).csv", "subject\nP1\n", "Save it as exclusions.csv"),
        ("exclusion.xls", "", "Save it as exclusions.csv"),
        ("Subjects_v2.csv", "subject\nP1\n", "Save it as subjects.csv"),
        ("visits.csv.csv", "subject\nP1\n", "Save it as visits.csv"),
        ("study (1).toml", "", "Save it as study.toml"),
    ],
)
def test_what_would_be_passed_over_is_refused(tmp_path, name, text, cause):
    with pytest.raises(StridebeamError, match=cause):
        study_of(tmp_path, {name: text})


def test_a_studys_own_columns_and_old_copies_are_left_alone(tmp_path):
    text = "subject,age_group,side,stroke date,excluded,included\nP1,old,left,2025-01-02,no,2026-01-02\n"
    study = study_of(tmp_path, {"subjects.csv": text, "subjects (1).csv": "subject\n"})
    assert study.subject("P1").extra["age_group"] == "old"
    assert study.problems == ()


@pytest.mark.parametrize(
    ("starts", "zone"),
    [
        (["2026-03-02T19:00-08:00"], "Etc/GMT+8"),
        (["2026-03-02T19:00-08:00", "2026-03-30T23:30-07:00"], "America/Los_Angeles"),
        (["2026-03-02T02:00+05:30"], "Asia/Kolkata"),
        (["2026-03-02T23:00Z"], "UTC"),
    ],
)
@pytest.mark.parametrize(("lists", "separator"), [({}, ","), ({"subjects.csv": "subject,timezone\nP1,\n"}, ";")])
def test_without_a_zone_days_follow_the_stamps(tmp_path, starts, zone, lists, separator):
    texts = {f"P1/{start[:10]}.left_ankle.csv": recording(start).replace(",", separator) for start in starts}
    study = study_of(tmp_path, texts | lists)
    (holding,), problems = check_study(study)
    assert study.subject("P1").timezone == zone
    assert (holding.first_date, holding.last_date) == (starts[0][:10], starts[-1][:10])
    assert {problem.code for problem in problems} - {"same_content"} == (
        {"zone_from_files"} if zone != "UTC" else set()
    )


def test_arrays_follow_the_offset_of_their_start():
    samples = walk()[0]["left_ankle"]
    daily = stridebeam.analyse({"left_ankle": samples.values[:, :3]}, 50, start="2026-03-02T19:00-08:00")["daily"]
    assert list(daily.date) == ["2026-03-02"]


@pytest.mark.parametrize(
    ("start", "lists", "code", "date"),
    [
        ("2026-03-02T19:00-08:00", {"study.toml": 'timezone = "UTC"'}, "zone_mismatch", "2026-03-03"),
        ("2096-03-02T10:00Z", {}, "clock_not_set", ""),
        (
            "2096-03-02T10:00Z",
            {"recordings.csv": "file,start\nP1/a.waist.csv,2026-03-02"},
            "clock_not_set",
            "2026-03-02",
        ),
        (
            "2016-03-02T10:00Z",
            {"recordings.csv": "file,start\nP1/a.waist.csv,2026-03-02"},
            "start_unused",
            "2016-03-02",
        ),
        (f"{datetime.now() + timedelta(30):%F}T10:00Z", {}, "clock_ahead", f"{datetime.now() + timedelta(30):%F}"),
    ],
    ids=["zone", "far future", "far future with a start", "other start", "next month"],
)
def test_a_clock_that_cannot_be_right_is_reported(tmp_path, start, lists, code, date):
    (holding,), problems = check_study(study_of(tmp_path, {"P1/a.waist.csv": recording(start)} | lists))
    assert ([problem.code for problem in problems], holding.first_date) == ([code], date)


@pytest.mark.parametrize(
    "rows",
    [
        "P1,verum\n",
        "P1,verum\nP2,North,placebo\n",
        "P1,verum,\nP2,North,verum\n",
        "P1,verum,Asia/Tokyo,1.7\nP2,North,placebo,Asia/Tokyo,1.8\n",
        "P1,North,,verum,verum\n",
        "P1,North,Asia/Tokyo,1.7,\n",
        "P1;North;verum\nP2,North,placebo\n",
        "P1,North,placebo\nverum: 1\n",
        "verum,,\nP2,North,verum\n",
    ],
)
def test_a_cell_out_of_place_shows_no_group(tmp_path, rows):
    lists = {"subjects.csv": f"subject,site,group,timezone,height\n{rows}", "study.toml": "[trial]\nblinded = true"}
    study = study_of(tmp_path, lists)
    assert "error" in {problem.severity for problem in study.problems}
    assert "verum" not in repr([study.problems, [(person.name, person.site) for person in study.subjects()]])


def test_a_list_without_its_header_is_not_quoted(tmp_path):
    with pytest.raises(StridebeamError, match="header row may be missing") as refusal:
        study_of(tmp_path, {"subjects.csv": "P1,North,verum\n"})
    assert "verum" not in str(refusal.value)


@pytest.mark.parametrize("rows", ["P1,1,2\nP2,2,1\nP3,1,1\nP4,2,2\nP5,1,\n", "P1,A,x\nP2,A\nP3,B,\nP4,A,y,UTC\n"])
def test_short_rows_and_numbered_sites_are_read(tmp_path, rows):
    study = study_of(tmp_path, {"subjects.csv": f"subject,site,group,timezone\n{rows}"})
    assert study.problems == ()
    assert [person.site for person in study.subjects()] == [row.split(",")[1] for row in rows.split()]


def test_a_gyroscopes_file_that_comes_later_is_used(tmp_path):
    export = tmp_path / "study" / "P1" / "walk.left_ankle"
    zipfile.ZipFile(io.BytesIO(phyphox())).extractall(export)
    (export / "Gyroscope.csv").rename(tmp_path / "late.csv")
    run(tmp_path / "study", tmp_path / "out")
    (tmp_path / "late.csv").rename(export / "Gyroscope.csv")
    assert "Analysed 1 day" in run(tmp_path / "study", tmp_path / "out").said
    assert "Analysed 0 days" in run(tmp_path / "study", tmp_path / "out").said
