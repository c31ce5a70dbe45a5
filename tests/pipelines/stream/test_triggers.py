"""The windows, triggers and timers that the job has on a cluster, under Beam's TestStream."""

import apache_beam as beam
import numpy as np
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.testing import test_stream
from apache_beam.testing.util import assert_that, equal_to
from apache_beam.utils.windowed_value import PaneInfoTiming

from stridebeam.io.live.packets import decode_packet, encode_packet
from stridebeam.io.store.tables import Store
from stridebeam.schemas.packets import Packet
from stridebeam.schemas.samples import ACC, US, Samples
from stridebeam.transforms.live_packets import FollowPacketsOnCluster, GatherPackets
from tests.live import messages_of
from tests.studies import assert_same_tables, run, write_walk

DAY_S = 86_400
NOON_S = 20_214 * DAY_S + DAY_S // 2


def streaming():
    return beam.Pipeline("BundleBasedDirectRunner", PipelineOptions(["--streaming"]))


def message(name, time_s):
    return encode_packet(
        Packet("P1", "waist", Samples(np.array([time_s * US]), ACC, np.zeros((1, 3), np.float32)), name)
    )


def described(pane, info=beam.DoFn.PaneInfoParam):
    if names := sorted(decode_packet(data).recording for data in pane[1]):
        yield PaneInfoTiming.to_string(info.timing), names


def test_early_on_time_and_late_panes_hold_every_packet_once(tmp_path):
    events = (
        test_stream.TestStream()
        .advance_watermark_to(NOON_S)
        .add_elements([message("a", NOON_S), message("years ahead", NOON_S + 2000 * DAY_S), b"junk"])
        .advance_processing_time(21)
        .add_elements([message("b", NOON_S)])
        .advance_watermark_to(NOON_S + 9 * DAY_S)
        .add_elements([message("days late", NOON_S), message("decades late", NOON_S - 7300 * DAY_S)])
        .advance_processing_time(21)
        .advance_watermark_to_infinity()
    )
    with streaming() as pipeline:
        panes = pipeline | events | GatherPackets("test", Store.create(tmp_path), 20) | beam.FlatMap(described)
        expected = [
            ("EARLY", ["a", "years ahead"]),
            ("ON_TIME", ["b"]),
            ("LATE", ["days late"]),
            ("LATE", ["decades late"]),
        ]
        assert_that(panes, equal_to(expected))


def test_late_panes_and_timers_end_in_the_tables_of_run(tmp_path):
    study = tmp_path / "study"
    write_walk(study, "P1", start="2025-05-06T11:59:35+00:00")
    (study / "study.toml").write_text("[stream]\nquiet_s = 0.2")
    run(study, tmp_path / "batch")
    messages = messages_of(study)
    events = (
        test_stream.TestStream()
        .advance_watermark_to(NOON_S + 60)
        .add_elements(messages[::2])
        .advance_processing_time(21)
    )
    events.advance_watermark_to(NOON_S + 3 * DAY_S).add_elements(messages[1::2] + messages[:2]).advance_processing_time(
        21
    )
    for _ in range(3):
        events.advance_processing_time(4e9)
    with streaming() as pipeline:
        _ = (
            pipeline
            | events.advance_watermark_to_infinity()
            | FollowPacketsOnCluster("test", str(study), Store.create(tmp_path / "out"), (), 20)
        )
    assert_same_tables(tmp_path / "batch", tmp_path / "out")
