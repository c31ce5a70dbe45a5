"""Files that are known only by a serial number."""

from dataclasses import replace

import pytest

from stridebeam.schemas.samples import US, join_samples
from stridebeam.simulation.writing import write_samples
from tests.studies import codes, run, table, walk

HEAD = "device,subject,placement,from,until\n"
FIRST = "0042,A,left_ankle,2025-05-06 09:00,2025-05-06 11:00\n"
SECOND = "42,B,right_ankle,2025-05-06 11:00,\n"


@pytest.fixture
def study(tmp_path):
    """One file with a walk at 10:00 and another at 12:00."""
    samples = walk("2025-05-06T10:00:00+00:00")[0]["left_ankle"]
    both = join_samples([samples, replace(samples, time_us=samples.time_us + 7200 * US)])
    write_samples(tmp_path / "study" / "uploads" / "00042_export.csv", both, dated=True)
    return tmp_path / "study"


def outcome(study, rows, *options):
    (study / "devices.csv").write_text(HEAD + rows)
    out = study.with_name("out")
    status, daily = run(study, out, *options).status, table(out, "daily")
    return status, dict(zip(daily.subject, daily.bouts, strict=True)), codes(out)


def test_one_file_spans_two_patients(study):
    assert outcome(study, FIRST + SECOND) == (0, {"A": 1, "B": 1}, set())
    assert set(table(study.with_name("out"), "strides", "B").side) == {"right"}


def test_unassigned_data_is_picked_up_once_the_registry_is_corrected(study):
    assert outcome(study, FIRST) == (0, {"A": 1}, {"unassigned_data"})
    assert outcome(study, FIRST + SECOND) == (0, {"A": 1, "B": 1}, set())
    assert outcome(study, SECOND) == (1, {"A": 1, "B": 1}, set())
    assert outcome(study, SECOND, "--remove-missing") == (0, {"B": 1}, {"unassigned_data"})


def test_time_given_to_two_wearers_goes_to_neither(study):
    assert outcome(study, FIRST + "42,B,left_ankle,,\n") == (3, {"B": 1}, {"device_conflict"})


def test_an_unknown_device_is_named(study):
    assert outcome(study, "7,A,left_ankle,,\n") == (1, {}, {"unassigned_file"})


def test_wearings_are_in_the_wearers_own_zone(study):
    (study / "subjects.csv").write_text("subject,timezone\nA,Asia/Taipei\n")
    assert outcome(study, "42,A,left_ankle,2025-05-06 19:00,\n") == (0, {"A": 1}, {"unassigned_data"})
    assert table(study.with_name("out"), "bouts").start[0].hour == 12
