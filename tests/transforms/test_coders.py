from collections import Counter
from dataclasses import replace

import apache_beam as beam
import numpy as np
import pytest

import stridebeam as sb
from stridebeam.io.models import shipped_model
from stridebeam.io.packing import from_plain, pack
from stridebeam.methods.recording import analyse_sensors
from stridebeam.methods.window import classify_activities, load_windows, segment_strides, window_result
from stridebeam.rounds.due import find_work
from stridebeam.rounds.ingest import ingest_files
from stridebeam.rounds.load import load_hour
from stridebeam.store.news import Changes, Job
from stridebeam.store.tables import Store
from stridebeam.study.folder import open_study
from stridebeam.transforms.coders import RecordCoder
from tests.studies import walk, write_walk


def through_its_coder(element):
    coder = beam.coders.registry.get_coder(type(element))
    assert isinstance(coder, RecordCoder)
    return coder.decode(coder.encode(element))


def test_a_block_comes_back_whole():
    samples = walk()[0]["left_ankle"].take(slice(0, None, 2))
    block = through_its_coder(sb.SampleBlock("Zoë", "left_ankle", samples, "visit", "a.csv"))
    assert (block.subject, block.placement, block.recording, block.source) == ("Zoë", "left_ankle", "visit", "a.csv")
    np.testing.assert_equal(vars(block.samples), vars(samples))


def test_an_hour_comes_back_with_its_findings_settings_and_models():
    own = replace(shipped_model("activity"), is_shipped=False, file="models/activity.json")
    analysis = sb.Cohort(sb.Settings(outcomes={"max_break_s": 2}), models={"P1": [own]}).analysis("P1")
    hour = sb.SensorHour(analysis, "left_ankle", "visit", 0, 3600)
    hour = load_windows(hour, [sb.SampleBlock("P1", "left_ankle", walk(None)[0]["left_ankle"])])
    hour = classify_activities(segment_strides(hour))
    coded = through_its_coder(hour)
    assert len(coded.strides) > 20
    np.testing.assert_equal(coded.strides.arrays(), hour.strides.arrays())
    assert (coded.analysis.settings, coded.analysis.models) == (analysis.settings, analysis.models)


def test_shipped_models_do_not_travel():
    assert len(pack(sb.Cohort().analysis("P1"))) < 1000


def test_what_a_cluster_shuffles_holds_no_samples(tmp_path):
    """Dataflow refuses an element of more than 80 MB."""
    write_walk(tmp_path / "study", "P1", schedule=(("walking", 300.0),))
    job = Job(Store.create(tmp_path / "out"), str(tmp_path / "scratch"))
    changes = Changes("P1", open_study(tmp_path / "study"))
    work = find_work(ingest_files(changes, job, Counter()), job, Counter())
    hours = list(work.hours(work.days))
    assert max(len(pack(element)) for element in (changes, *hours)) < 2000
    assert 12 * len(pack(window_result(classify_activities(segment_strides(load_hour(hours[0])))))) < 2 << 20


def test_a_day_comes_back_whole():
    (day,) = analyse_sensors(walk()[0], "", sb.Cohort().analysis("P1"))
    coded = through_its_coder(day)
    assert coded.day == day.day
    assert coded.tables["strides"]
    np.testing.assert_equal(*({name: list(rows) for name, rows in one.tables.items()} for one in (coded, day)))


@pytest.mark.parametrize("name", ["io.files:remove", "study.cohort:Cohort", "io.files:FileInfo"])
def test_bytes_can_name_nothing_but_a_record(name):
    with pytest.raises((ValueError, TypeError)):
        from_plain([name, "x"], [])
