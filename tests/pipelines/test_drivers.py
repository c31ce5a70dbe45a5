"""`run`, `stream --watch`, packets, a user's pipeline or stream, and `analyse` all give the same tables."""

import shutil
from dataclasses import replace
from datetime import datetime
from itertools import pairwise

import apache_beam as beam
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import stridebeam as sb
from stridebeam.simulation.writing import write_samples
from tests.live import feed, messages_of, watch_once
from tests.streams import blocks_of_study, start_s, stream_of, streaming_pipeline
from tests.studies import RESULT_TABLES, assert_same_tables, codes, run, table, walk, write_walk

# Across the edge of a window, an hour, a day and a week.
START = "2025-05-04T23:59:35+00:00"


def exact(sensors):
    """With values that a file holds exactly."""
    return {placement: replace(s, values=(s.values * 16).round() / 16) for placement, s in sensors.items()}


def own_pipeline(study, out, more_blocks=()):
    cohort = sb.Cohort.from_study(study)
    with beam.Pipeline("FnApiRunner") as pipeline:
        blocks = (pipeline | sb.ReadStudy(study))["blocks"]
        if more_blocks:
            blocks = (blocks, pipeline | beam.Create(more_blocks)) | beam.Flatten()
        stages = sb.Symbolise(cohort) | sb.SegmentStrides() | sb.ClassifyActivities() | sb.SummariseDays()
        _ = blocks | stages | sb.WriteDays(out)


def own_stream(study, out, blocks=None):
    """The first half of the blocks come in time, and the others when their day is over."""
    blocks = blocks or blocks_of_study(study)[::-1]
    half = len(blocks) // 2
    events = (blocks[:half], min(map(start_s, blocks)) + 20 * 3600, blocks[half:])
    with streaming_pipeline() as pipeline:
        hours = pipeline | stream_of(*events) | sb.AnalyseBlocks(sb.Cohort.from_study(study))
        _ = hours | sb.SummariseDays() | sb.WriteDays(out)


DRIVERS = {
    "watch": watch_once,
    "packets": lambda study, out: feed(study, out, [messages_of(study)[::-1]]),
    "pipeline": own_pipeline,
    "stream": own_stream,
}


@pytest.fixture(scope="module")
def sensors():
    return exact(walk(START)[0])


@pytest.fixture(scope="module")
def whole(sensors, tmp_path_factory):
    """The tables of the recording in one piece."""
    study = tmp_path_factory.mktemp("whole") / "study"
    for placement, samples in sensors.items():
        write_samples(study / "P1" / f"day.{placement}.csv", samples, dated=True)
    assert run(study, study.with_name("out")).status == 0
    return study.with_name("out")


def test_arrays_give_the_same(sensors, whole):
    arrays = {placement: samples.values for placement, samples in sensors.items()}
    tables = sb.analyse(arrays, 50, start=datetime.fromisoformat(START), subject=sb.Subject("P1"))
    for name in RESULT_TABLES:
        pd.testing.assert_frame_equal(tables[name], table(whole, name))


@settings(max_examples=6)
@given(st.lists(st.integers(2, 23), min_size=1, max_size=4, unique=True), st.randoms(use_true_random=True))
def test_any_cutting_into_files_and_packets_gives_the_same(sensors, whole, tmp_path_factory, cuts, random):
    """The pieces overlap, repeat and come in any order, and each call of a driver is a restart."""
    folder = tmp_path_factory.mktemp("cut")
    study, sent, out = folder / "study", folder / "sent", folder / "out"
    files, blocks = [], []
    for placement, samples in sensors.items():
        for first, last in pairwise([0, *sorted(100 * cut for cut in cuts), len(samples)]):
            piece = samples.take(slice(max(0, first - random.randrange(3) * 40), last))
            for way in random.choice([["file"], ["packets"], ["file", "packets"], ["file", "file"]]):
                name = f"P1/{random.randrange(10**6)}.{placement}.csv"
                write_samples((folder / "later" if way == "file" else sent) / name, piece, dated=True)
                files += [name] * (way == "file")
                blocks += [sb.SampleBlock("P1", placement, piece)] * (way == "packets")
    (study / "P1").mkdir(parents=True)
    sent.mkdir(exist_ok=True)
    messages = messages_of(sent, random.uniform(0.7, 30))
    messages += random.sample(messages, len(messages) // 4)
    random.shuffle(messages)
    random.shuffle(files)
    arrivals = [(kind, part[k::2]) for kind, part in (("files", files), ("packets", messages)) for k in range(2)]
    random.shuffle(arrivals)

    for kind, part in arrivals:
        if kind == "packets":
            assert feed(study, out, [part[k : k + 25] for k in range(0, len(part), 25)]) == len(part)
        elif part:
            for name in part:
                shutil.copy(folder / "later" / name, study / name)
            random.choice([run, watch_once])(study, out)
    assert_same_tables(whole, out)
    own_pipeline(study, folder / "own", blocks)
    assert_same_tables(whole, folder / "own")
    blocks += blocks_of_study(study)
    own_stream(study, folder / "stream", random.sample(blocks, len(blocks)))
    assert_same_tables(whole, folder / "stream")


@pytest.mark.parametrize("packets_first", [True, False])
def test_a_day_of_files_and_packets_is_their_union_whichever_job_wrote_last(tmp_path, packets_first):
    study, lists, out = tmp_path / "study", tmp_path / "lists", tmp_path / "out"
    lists.mkdir()
    steps = write_walk(study, "P1").steps + write_walk(tmp_path / "sent", "P1", "noon", "2025-05-06T12:00Z").steps
    jobs = [lambda: run(study, out), lambda: feed(lists, out, [messages_of(tmp_path / "sent")])]
    jobs[packets_first]()
    for job in (jobs[not packets_first], *jobs, lambda: watch_once(study, out)):
        job()
        assert table(out, "daily").steps.tolist() == [steps]


def test_packets_do_not_replace_a_day_whose_files_are_out_of_reach(tmp_path):
    study, out = tmp_path / "study", tmp_path / "out"
    steps = write_walk(study, "P1").steps
    write_walk(tmp_path / "sent", "P1", "noon", "2025-05-06T12:00Z")
    run(study, out)
    study = study.rename(tmp_path / "moved")
    feed(study, out, [messages_of(tmp_path / "sent")])
    assert (table(out, "daily").steps.tolist(), codes(out)) == ([steps], {"day_kept"})
    run(study, out)
    assert (table(out, "daily").steps.tolist(), codes(out)) == ([2 * steps], {"gap"})


@pytest.fixture(scope="module")
def conflicting(tmp_path_factory):
    """A walk, and a later file that starts earlier and says that the person stood still."""
    study = tmp_path_factory.mktemp("conflict") / "study"
    steps = write_walk(study, "P1", "a").steps
    write_walk(study, "P1", "b", "2025-05-06T09:59:50Z", (("standing", 45.0),))
    run(study, study.with_name("out"))
    assert table(study.with_name("out"), "daily").steps.tolist() == [steps]
    return study


@pytest.mark.parametrize("driver", DRIVERS)
def test_overlaps_are_settled_by_one_rule(conflicting, tmp_path, driver):
    DRIVERS[driver](conflicting, tmp_path)
    assert_same_tables(conflicting.with_name("out"), tmp_path, (*RESULT_TABLES, "problems"))
    assert "conflicting_data" in codes(tmp_path)


@pytest.mark.parametrize("driver", ["watch", "packets"])
def test_a_deleted_result_is_made_again(conflicting, tmp_path, driver):
    DRIVERS[driver](conflicting, tmp_path)
    next(tmp_path.glob("tables/bouts/*/*.parquet")).unlink()
    watch_once(conflicting, tmp_path) if driver == "watch" else feed(conflicting, tmp_path, [])
    assert_same_tables(conflicting.with_name("out"), tmp_path)


def test_every_driver_corrects_a_wrong_gain(tmp_path):
    """The sensor rests in enough positions to be calibrated, and then its wearer walks."""
    rng = np.random.default_rng(0)
    ups = rng.normal(size=(40, 3))
    resting = np.repeat(9.81 * ups / np.linalg.norm(ups, axis=1, keepdims=True), 1500, axis=0)
    walking = walk()[0]["left_ankle"]
    values = np.vstack([resting + rng.normal(0, 0.02, resting.shape), walking.values[:, :3]]) * [1.12, 0.9, 1.08]
    samples = sb.Samples(walking.time_us[0] + np.arange(len(values)) * 20_000, walking.channels[:3], values)
    write_samples(tmp_path / "study" / "P1" / "day.left_ankle.csv", samples, dated=True)
    run(tmp_path / "study", tmp_path / "out")
    assert "calibrated" in codes(tmp_path / "out")
    for name, driver in DRIVERS.items():
        driver(tmp_path / "study", tmp_path / name)
        assert_same_tables(tmp_path / "out", tmp_path / name, (*RESULT_TABLES, "problems"))
