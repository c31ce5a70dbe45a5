"""The public API: what is promised, and that it gives the command's results."""

import dataclasses
import inspect
from datetime import UTC, datetime

import apache_beam as beam
import pandas as pd
import pytest
from apache_beam.testing.util import assert_that, equal_to

import stridebeam as sb
from stridebeam.simulation.writing import write_samples
from tests.studies import RESULT_TABLES, assert_same_tables, run, table, walk

START = "2025-05-06T10:04:35+00:00"
# A later release may add names and optional arguments, and take none away.
PROMISED = {
    "AnalyseBlocks": "cohort= allowed_lateness=",
    "ClassifyActivities": "cohort= allowed_lateness=",
    "Cohort": "settings= subjects= models= diaries=",
    "Cohort.from_study": "study",
    "DayResult": "subject day tables revision=",
    "DayResult.with_outcomes": "self outcomes",
    "Problem": "code severity message remedy file= subject= date=",
    "PublishDays": "topic out format=",
    "ReadStudy": "study",
    "SampleBlock": "subject placement samples recording= source=",
    "Samples": "time_us channels values",
    "SegmentStrides": "cohort= allowed_lateness=",
    "Symbolise": "cohort= allowed_lateness=",
    "WrittenDay": "subject day rows revision=",
    "Subject": "name site= group= timezone= height_m= affected_side= extra=",
    "SummariseDays": "cohort= allowed_lateness=",
    "WriteDays": "out cohort=",
    "analyse": "sensors rate_hz= start= subject= settings=",
    "read_table": "out table subject= unblind= lock=",
    "run": "study out force= remove_missing= workers=",
    "population": "out as_of= by= freeze= refit= unblind= workers=",
    "report": "out as_of= unblind= lock= workers=",
    "Summary": "lines= rows= problems= anything_done=",
}
NOT_CALLED = {"SensorHour", "Settings", "StridebeamError", "__version__"}


def test_the_names_are_those_promised():
    assert set(sb.__all__) == {name.split(".")[0] for name in PROMISED} | NOT_CALLED
    assert all(getattr(sb, name).__doc__ for name in sb.__all__)


@pytest.mark.parametrize("name", PROMISED)
def test_the_arguments_are_those_promised(name):
    owner, _, member = name.partition(".")
    parameters = inspect.signature(getattr(getattr(sb, owner), member) if member else getattr(sb, owner)).parameters
    found = [key + ("" if p.default is p.empty else "=") for key, p in parameters.items() if not key.startswith("_")]
    assert found == PROMISED[name].split()


@pytest.fixture(scope="module")
def sensors():
    """With values that a file holds exactly."""
    return {p: dataclasses.replace(s, values=(s.values * 16).round() / 16) for p, s in walk(START)[0].items()}


@pytest.fixture(scope="module")
def out(sensors, tmp_path_factory):
    study = tmp_path_factory.mktemp("api") / "study"
    for placement, samples in sensors.items():
        write_samples(study / "P1" / f"day.{placement}.csv", samples, dated=True)
    (study / "P1" / "empty.left_ankle.csv").touch()
    run(study, study.with_name("out"))
    return study.with_name("out")


def test_arrays_give_the_commands_tables(sensors, out):
    arrays = {placement: samples.values for placement, samples in sensors.items()}
    tables = sb.analyse(arrays, 50, start=datetime(2025, 5, 6, 10, 4, 35, tzinfo=UTC), subject=sb.Subject("P1"))
    for name in RESULT_TABLES:
        pd.testing.assert_frame_equal(tables[name], table(out, name))


@pytest.mark.parametrize(
    ("arrays", "rate_hz", "cause"),
    [({"knee": [[0, 0, 9.8]]}, 50, "not a placement"), ({"left_foot": [1, 2]}, 50, "shape"), ({}, 5, "rate_hz")],
)
def test_wrong_arrays_are_refused(arrays, rate_hz, cause):
    with pytest.raises(sb.StridebeamError, match=cause):
        sb.analyse(arrays, rate_hz)


def test_a_users_pipeline_gives_the_commands_tables(out, tmp_path):
    cohort = sb.Cohort.from_study(out.with_name("study"))
    with beam.Pipeline("FnApiRunner") as pipeline:
        read = pipeline | sb.ReadStudy(out.with_name("study"))
        _ = read["blocks"] | sb.AnalyseBlocks(cohort) | sb.SummariseDays(cohort) | sb.WriteDays(tmp_path, cohort)
        assert_that(read["problems"] | beam.Map(lambda problem: problem.file), equal_to(["P1/empty.left_ankle.csv"]))
    assert_same_tables(out, tmp_path)
