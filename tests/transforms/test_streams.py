"""The public stages on a stream."""

from datetime import timedelta

import apache_beam as beam
import pytest
from apache_beam.testing import test_stream

import stridebeam as sb
from stridebeam.schemas.days import Day
from stridebeam.transforms.windows import LocalDays
from tests.streams import blocks_of_study, in_time, start_s, stream_of, streaming_pipeline
from tests.studies import assert_same_tables, run, table, write_walk

HOUR_S = 3600
# The local streaming runner works in this process.
SEEN = []


def note(element):
    SEEN.append(element)
    return element


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Three walks of one day. The first crosses a window's edge."""
    folder = tmp_path_factory.mktemp("stream") / "study"
    for number, start in enumerate(("10:04:35", "12:01", "14:01")):
        write_walk(folder, "P1", str(number), f"2025-05-06T{start}Z", seed=number)
    assert run(folder, folder.with_name("batch")).status == 0
    return folder


@pytest.fixture(scope="module")
def walks(study):
    blocks = blocks_of_study(study)
    return [[block for block in blocks if start_s(block) // HOUR_S % 24 == hour] for hour in (10, 12, 14)]


def follow(out, *events, first=None, between=lambda hour: [hour]):
    """The revision, steps and provisional flag of each result, in the order of the revisions."""
    SEEN.clear()
    with streaming_pipeline() as pipeline:
        hours = pipeline | stream_of(*events) | (first or sb.Symbolise()) | sb.SegmentStrides()
        days = hours | beam.FlatMap(between) | sb.ClassifyActivities() | sb.SummariseDays()
        _ = days | beam.Map(note) | sb.WriteDays(out)
    rows = ((day.revision, row) for day in SEEN for row in day.tables["daily"])
    return sorted((revision, row["steps"], row["provisional"]) for revision, row in rows)


def test_a_day_comes_early_on_time_and_after_late_data_and_ends_as_in_batch(study, walks, tmp_path):
    first, late, third = walks
    next_morning_s = start_s(first[0]) + 20 * HOUR_S
    results = follow(tmp_path, *in_time(first + third), start_s(third[-1]) + HOUR_S, next_morning_s, late + first[:1])
    revisions, steps, provisional = zip(*results, strict=True)
    assert len(set(revisions)) == len(revisions)
    assert sorted(provisional, reverse=True) == list(provisional)
    on_time = provisional.index(False)
    assert 0 < steps[0] < steps[on_time - 1] == steps[on_time] < steps[-1]
    assert on_time >= 2
    assert_same_tables(study.with_name("batch"), tmp_path)


@pytest.mark.parametrize(("lateness", "walks_counted"), [(timedelta(hours=1), 2), (3 * HOUR_S, 3)])
def test_data_counts_unless_it_is_later_than_allowed(study, walks, tmp_path, lateness, walks_counted):
    first, late, third = walks
    follow(tmp_path, *in_time(first + third), late, first=sb.Symbolise(allowed_lateness=lateness))
    assert len(table(tmp_path, "bouts")) == walks_counted


def test_a_users_step_between_the_stages_counts(walks, tmp_path):
    follow(tmp_path, *in_time(walks[0]), between=lambda hour: [hour] * (hour.placement == "left_ankle"))
    assert set(table(tmp_path, "strides").side) == {"left"}


def test_a_stream_gives_each_five_minutes_as_they_close_and_again_when_revised(walks):
    left = [block for block in walks[1] if block.placement == "left_ankle"]
    SEEN.clear()
    with streaming_pipeline() as pipeline:
        events = (left[:-2], start_s(left[0]) + HOUR_S, left[-2:])
        _ = pipeline | stream_of(*events) | sb.AnalyseBlocks() | beam.Map(note)
    early, revised = SEEN[0], SEEN[-1]
    assert (early.start_s, early.end_s - early.start_s) == (revised.start_s, 300)
    assert early.revision < revised.revision
    assert 0 < len(early.strides) < len(revised.strides)


def test_an_older_revision_never_replaces_a_newer_one(walks, tmp_path):
    follow(tmp_path / "first", *in_time(walks[1] + walks[2]))
    newest_first = sorted(SEEN, key=lambda day: -day.revision)
    with streaming_pipeline() as pipeline:
        stream = test_stream.TestStream()
        for day in newest_first:
            stream.add_elements([day])
        _ = pipeline | stream.advance_watermark_to_infinity() | sb.WriteDays(tmp_path / "second")
    assert_same_tables(tmp_path / "first", tmp_path / "second")
    assert len(table(tmp_path / "second", "bouts")) == 2


@pytest.mark.parametrize(("date", "hours"), [("2025-03-30", 23), ("2025-05-06", 24), ("2025-10-26", 25)])
def test_a_days_window_is_its_local_day(date, hours):
    start_s, end_s = LocalDays.span_s(Day.named(date, "Europe/Berlin"))
    assert end_s - start_s == hours * HOUR_S


def test_local_days_and_undated_recordings_are_as_in_batch(tmp_path):
    study = tmp_path / "study"
    write_walk(study, "P1", "night", "2025-10-26T22:59:35Z")
    write_walk(study, "P1", "clinic", start=None, seed=1)
    (study / "subjects.csv").write_text("subject,timezone\nP1,Europe/Berlin\n")
    run(study, tmp_path / "batch")
    blocks = blocks_of_study(study)
    dated, undated = ([block for block in blocks if bool(block.recording) == is_named] for is_named in (False, True))
    follow(tmp_path / "out", *in_time(dated), undated, first=sb.Symbolise(sb.Cohort.from_study(study)))
    assert len(table(tmp_path / "out", "daily")) == 3
    assert_same_tables(tmp_path / "batch", tmp_path / "out")


@pytest.mark.parametrize("lateness", [-1, timedelta(hours=-1), float("nan")])
def test_a_lateness_that_cannot_be_is_refused(lateness):
    with pytest.raises(ValueError, match="allowed_lateness"):
        sb.AnalyseBlocks(allowed_lateness=lateness)
