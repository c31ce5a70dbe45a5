"""Every file of a study is used, refused in its subject's name, or listed with its reason."""

import gzip
import io
import zipfile

import pytest

from stridebeam.io import files
from stridebeam.schemas.settings import Settings
from stridebeam.study.folder import open_study
from stridebeam.study.inputs import read_blocks, study_inputs
from stridebeam.study.references import read_days
from stridebeam.systems.indoor.prescriptions import read_prescriptions
from tests import device_files as made
from tests.studies import command, read_study

UNKNOWN = bytes(range(256)) * 20


def outcomes(problems):
    return {problem.file: (problem.code, problem.subject) for problem in problems if problem.file}


def test_every_file_is_accounted_for(tmp_path):
    found, problems = read_study(
        tmp_path,
        {
            "P1/a.left_ankle.gt3x.zip": made.archive({"a.gt3x": made.gt3x()}),
            "P1/a.left_ankle.json": "{}",
            "P1/b.left_ankle.csv.part": made.csv(),
            "P1/other.labels.csv": "start_s,end_s,activity\n",
            "P1/diary.csv": "time,mood\n1,2\n",
            "P2/a.waist.bin": UNKNOWN,
            "P3/a.waist.json": '[{"x": 1}]',
            "P4/walk.datx": UNKNOWN,
            "protocol.pdf": "%PDF",
        },
    )
    assert set(found) == {("P1", "left_ankle")}
    passed_over = (
        "P1/a.left_ankle.json",
        "P1/b.left_ankle.csv.part",
        "P1/other.labels.csv",
        "P1/diary.csv",
        "protocol.pdf",
    )
    assert outcomes(problems) == dict.fromkeys(passed_over, ("not_a_recording", "")) | {
        "P2/a.waist.bin": ("unsupported_format", "P2"),
        "P3/a.waist.json": ("unsupported_format", "P3"),
        "P4/walk.datx": ("unassigned_file", "P4"),
    }
    assert "P1/diary.csv: The table has no acceleration" in command("check", tmp_path).said


def test_the_files_of_listed_devices_are_used_or_refused_in_the_wearer_s_name(tmp_path):
    wearers = {"A01234": "P1", "3YK1": "P2", "12345": "P3", "77001": "P4", "77002": "P5"}
    devices = "device,subject,placement\n" + "".join(f"{serial},{name},waist\n" for serial, name in wearers.items())
    inbox = {f"A01234/{name}": text for name, text in made.e4_files().items()}
    inbox |= {"x.avro": made.embrace_plus(), "y.csv": made.geneactiv_csv(), "77001.xyz": UNKNOWN, "77002.cwa": UNKNOWN}
    found, problems = read_study(tmp_path, {"devices.csv": devices} | {f"in/{name}": v for name, v in inbox.items()})
    assert {subject for subject, _ in found} == {"P1", "P2", "P3"}
    errors = outcomes(problem for problem in problems if problem.severity == "error")
    assert errors == {"in/77001.xyz": ("unsupported_format", "P4"), "in/77002.cwa": ("unreadable_file", "P5")}


def test_a_bids_folder_is_a_study(tmp_path):
    found, problems = read_study(tmp_path, made.bids_files(("LeftFoot", "RightFoot", "Head")))
    assert set(found) == {("sub-01", "left_foot"), ("sub-01", "right_foot")}
    assert found["sub-01", "left_foot"].time_s[0] == made.START_S
    assert [problem.message[-5:] for problem in problems if problem.severity != "info"] == ["head."]


@pytest.mark.parametrize("packed", [True, False])
@pytest.mark.parametrize(("placement", "count"), [("left_wrist", 600), ("waist", 1200)])
def test_a_watch_is_read_for_the_wrist_and_its_phone_otherwise(tmp_path, placement, count, packed):
    phone = zipfile.ZipFile(io.BytesIO(made.sensor_logger()))
    export = {name: phone.read(name) for name in phone.namelist()}
    export["WristMotion.csv"] = b"".join(made.wrist_motion().splitlines(keepends=True)[:601])
    unpacked = {f"P1/a.{placement}/{name}": data for name, data in export.items()}
    found, problems = read_study(tmp_path, {f"P1/a.{placement}.zip": made.archive(export)} if packed else unpacked)
    assert len(found["P1", placement]) == count
    assert {problem.severity for problem in problems} <= {"info"}


@pytest.mark.parametrize("serial", ["12345.0", "012345", '"12,345"', "1.2345E+04", "'12345"])
def test_a_serial_number_that_a_spreadsheet_changed(tmp_path, serial):
    listed = f"device,subject,placement\n{serial},P1,waist\n"
    assert set(read_study(tmp_path, {"devices.csv": listed, "a.cwa": made.cwa(serial=12345)})[0]) == {("P1", "waist")}


def test_sites_groups_and_subjects_as_spreadsheets_spell_them(tmp_path):
    listed = (
        "subject,site,group\n7,north site,control\n8.0,North  Site,Control\n9,North Site,Control\n10,North Site,B\n"
    )
    recordings = {f"{name}/a.waist.cwa": made.cwa() for name in ("007", "8")}
    found, _ = read_study(tmp_path, {"subjects.csv": listed} | recordings)
    assert {subject for subject, _ in found} == {"007", "8"}
    people = {person.name: (person.site, person.group) for person in open_study(tmp_path).subjects()}
    assert people == dict.fromkeys(("007", "8", "9"), ("North Site", "Control")) | {"10": ("North Site", "B")}


def test_two_folders_that_differ_in_zeros_stay_two_people(tmp_path):
    recordings = {f"{name}/a.waist.cwa": made.cwa() for name in ("007", "7")}
    assert len(read_study(tmp_path, {"subjects.csv": "subject\n7\n"} | recordings)[0]) == 2


class FailingFile(io.BytesIO):
    """Fails at one read, counted over all the files that are opened."""

    reads_left = 0

    def read(self, size=-1):
        FailingFile.reads_left -= 1
        if FailingFile.reads_left == 0:
            raise files.StorageError("The bucket does not answer.")
        return super().read(size)


@pytest.mark.parametrize("data", [made.csv(), made.gt3x(), made.parquet(), made.avro(), gzip.compress(made.phyphox())])
def test_failing_storage_is_never_called_damage(tmp_path, monkeypatch, data):
    read_study(tmp_path, {"P1/a.waist.dat": data})
    (item,) = study_inputs(open_study(tmp_path))
    monkeypatch.setattr(files, "open_read", lambda _: FailingFile(data))
    FailingFile.reads_left = 0
    assert list(read_blocks(item, pytest.fail))
    for failing_read in range(1, 1 - FailingFile.reads_left):
        FailingFile.reads_left = failing_read
        with pytest.raises(files.StorageError):
            list(read_blocks(item, pytest.fail))


@pytest.mark.parametrize(
    ("subjects", "minutes"), [(["007"], {"007": [20]}), (["007", "7"], {"007": [], "7": [20]})], ids=["one", "both"]
)
def test_a_prescription_finds_a_subject_whose_zeros_a_spreadsheet_dropped(tmp_path, subjects, minutes):
    (tmp_path / "subjects.csv").write_text("\n".join(["subject", *subjects]))
    (tmp_path / "prescriptions.csv").write_text("subject,activity,minutes,days_per_week\n7,walking,20,5\n")
    study = open_study(tmp_path)
    assert {name: [row.minutes for row in read_prescriptions(study, name, print)] for name in subjects} == minutes


def test_an_ambiguous_reference_date_gets_the_remedy_for_it(tmp_path):
    path = tmp_path / "reference_daily.csv"
    path.write_text("subject,date,steps\nP1,03/04/2025,100\n")
    problems = []
    assert read_days(str(path), Settings(), problems.append) == []
    assert "date_order" in problems[0].remedy
