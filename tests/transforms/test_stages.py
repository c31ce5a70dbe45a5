"""The public stages in a user's own pipeline."""

import gc
import logging
import re
import tempfile
import warnings
from collections import Counter
from pathlib import Path

import apache_beam as beam
import pytest
from apache_beam.metrics import MetricsFilter
from apache_beam.testing.util import assert_that, equal_to

import stridebeam as sb
from stridebeam.methods.gait import strides
from stridebeam.transforms.coders import RecordCoder
from tests.studies import command, table, walk, write_walk


def blocks_of(subject="P1", start="2025-05-06T10:00:00+00:00"):
    return [sb.SampleBlock(subject, placement, samples) for placement, samples in walk(start)[0].items()]


def test_each_stage_gives_its_findings_and_shared_work_is_done_once(tmp_path, monkeypatch, caplog):
    calls, real = Counter(), strides.find_strides
    monkeypatch.setattr(strides, "find_strides", lambda *given: calls.update([given[1]]) or real(*given))
    write_walk(tmp_path / "study", "P1")
    with warnings.catch_warnings(record=True) as warned, caplog.at_level(logging.WARNING):
        warnings.simplefilter("always")
        pipeline = beam.Pipeline("FnApiRunner")
        symbolised = (pipeline | sb.ReadStudy(tmp_path / "study"))["blocks"] | sb.Symbolise()
        segmented = symbolised | sb.SegmentStrides()
        classified = segmented | beam.Map(lambda hour: [hour][0]) | sb.ClassifyActivities()
        days = classified | sb.SummariseDays()
        written = days | sb.WriteDays(tmp_path)
        for name, hours in (("symbols", symbolised), ("strides", segmented), ("activity", classified)):
            sizes = hours | name >> beam.Map(lambda hour, name=name: len(getattr(hour, name)) > 30)
            assert_that(sizes, equal_to([True, True]), f"check {name}")
        assert_that(written | beam.Map(lambda day: (day.day.date, day.rows["daily"])), equal_to([("2025-05-06", 1)]))
        counters = pipeline.run().metrics().query(MetricsFilter().with_namespace("stridebeam"))["counters"]
    assert calls == {"left_ankle": 1, "right_ankle": 1}
    assert not caplog.records
    assert not [warning for warning in warned if "hint" in str(warning.message)]
    types = [one.element_type for one in (symbolised, segmented, classified, days, written)]
    assert types == [sb.SensorHour] * 3 + [sb.DayResult, sb.WrittenDay]
    assert all(isinstance(beam.coders.registry.get_coder(one), RecordCoder) for one in types)
    totals = {counter.key.metric.name: counter.result for counter in counters}
    assert (totals["symbolise_in"], totals["write_days_out"], "segment_strides_ms" in totals) == (2, 1, True)


def test_a_user_adds_outcomes_to_daily_and_the_store_knows_its_subjects(tmp_path):
    def with_pace(day):
        return day.with_outcomes(strides=len(day.tables["strides"]), rater="=A") if day.day.date < "2025-05-07" else day

    cohort = sb.Cohort(subjects=[sb.Subject("P1", site="north")])
    blocks = blocks_of() + blocks_of(start="2025-05-07T10:00:00+00:00") + blocks_of("P2", "2025-05-08T10:00:00+00:00")
    with beam.Pipeline("FnApiRunner") as pipeline:
        days = pipeline | beam.Create(blocks) | sb.AnalyseBlocks(cohort) | sb.SummariseDays()
        _ = days | beam.Map(with_pace) | sb.WriteDays(tmp_path)
    assert table(tmp_path, "subjects").site.fillna("").tolist() == ["north", ""]
    assert table(tmp_path, "daily", "P1").strides.fillna(-1).tolist() == [walk()[1].steps, -1]
    assert ",'=A" in command("export", tmp_path, "daily", "--site", "north").out
    assert command("report", tmp_path).status == 0


@pytest.mark.parametrize("name", ["steps", "my steps"])
def test_an_outcome_cannot_take_a_name_of_the_table_or_one_that_is_none(name):
    with pytest.raises(ValueError, match=name):
        sb.DayResult("P1", None, {}).with_outcomes(**{name: 1})


@pytest.mark.parametrize("runner", ["FnApiRunner", "BundleBasedDirectRunner"])
def test_a_day_is_made_of_the_hours_that_a_user_joins_or_lets_through(tmp_path, runner):
    with beam.Pipeline(runner) as pipeline:
        legs = [pipeline | b.placement >> (beam.Create([b]) | sb.AnalyseBlocks()) for b in blocks_of()]
        hours = legs | beam.Flatten()
        left = hours | beam.Filter(lambda hour: hour.placement == "left_ankle")
        for name, own in (("both", hours), ("left", left), ("right", legs[1])):
            _ = own | name >> (sb.SummariseDays() | sb.WriteDays(tmp_path / name))
    sides = [set(table(tmp_path / name, "strides").side) for name in ("both", "left", "right")]
    assert sides == [{"left", "right"}, {"left"}, {"right"}]


def test_a_stage_that_is_left_out_leaves_its_outcomes_empty(tmp_path):
    with beam.Pipeline("FnApiRunner") as pipeline:
        blocks = pipeline | beam.Create(blocks_of())
        for stage in (sb.AnalyseBlocks, sb.Symbolise, sb.SegmentStrides, sb.ClassifyActivities):
            _ = blocks | stage.__name__ >> (stage() | sb.SummariseDays() | sb.WriteDays(tmp_path / stage.__name__))
    every, *others = (table(store, "daily").iloc[0] for store in sorted(tmp_path.iterdir()))
    assert every.steps == walk()[1].steps
    for day in others:
        assert day.recorded_min == every.recorded_min
        assert day[["steps", "walking_min", "speed_m_s"]].isna().all()
        assert "SegmentStrides and ClassifyActivities" in day.not_measured


def test_parked_samples_go_with_their_pipeline(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with beam.Pipeline("FnApiRunner") as pipeline:
        _ = pipeline | beam.Create(blocks_of()) | sb.Symbolise()
        on_disk = _ | beam.Map(lambda _: bool(list(tmp_path.glob("stridebeam-*/*.samples"))))
        assert_that(on_disk, equal_to([True, True]))
    assert not list(tmp_path.glob("stridebeam-*/*.samples"))
    del pipeline, _, on_disk
    gc.collect()
    assert not list(tmp_path.glob("stridebeam-*"))


def test_no_private_name_of_beam_is_used():
    for path in Path(sb.__file__).parent.rglob("*.py"):
        text = path.read_text("utf-8")
        assert not re.search(
            r"apache_beam[\w.]*(\._| import (\w+, )*_|\.internal|\.fn_api_runner)|beam\._[^_]", text
        ), path


def test_verbose_tells_the_stages_and_a_fault_leaves_its_traceback(tmp_path, monkeypatch):
    write_walk(tmp_path / "study", "P1")
    words = ("run", tmp_path / "study", "--out", tmp_path / "out", "--workers", 1)
    assert "Wrote P1, 2025-05-06" in command(*words, "--verbose").said
    assert not (tmp_path / "out" / "stridebeam.log").exists()
    monkeypatch.setattr("stridebeam.rounds.due.plan_days", lambda *_: 1 / 0)
    ended = command(*words)
    assert (ended.status, "Traceback" in ended.said, "stridebeam.log" in ended.said) == (1, False, True)
    assert "ZeroDivisionError" in (tmp_path / "out" / "stridebeam.log").read_text()
