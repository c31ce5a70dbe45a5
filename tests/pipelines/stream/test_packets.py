import gc
import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stridebeam.io.live.packets import decode_packet, encode_packet
from stridebeam.io.store.tables import Store
from stridebeam.pipelines.stream import LiveJob
from stridebeam.schemas.packets import Packet
from stridebeam.schemas.samples import US
from stridebeam.transforms.follower import Follower, Progress
from tests import object_store
from tests.live import ListFeed, feed, messages_of
from tests.studies import assert_same_tables, codes, run, table, walk, write_walk

# Across a window's edge, which is also midnight.
START = "2025-05-06T23:59:35+00:00"
YEAR_US = 365 * 86_400 * US


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("packets") / "study"
    write_walk(folder, "P1", start=START)
    write_walk(folder, "P2", "clinic", start=None, seed=1)
    assert run(folder, folder.with_name("batch")).status == 0
    return folder


@settings(max_examples=8)
@given(st.lists(st.floats(0.7, 60), min_size=1, max_size=2), st.integers(1, 3), st.randoms(use_true_random=True))
def test_any_cutting_order_repetition_and_delay_ends_in_the_tables_of_run(
    study, tmp_path_factory, lengths_s, restarts, random
):
    out = tmp_path_factory.mktemp("live")
    messages = [message for packet_s in lengths_s for message in messages_of(study, packet_s)]
    messages += random.choices(messages, k=5)
    random.shuffle(messages)
    for part in range(restarts):
        own = messages[part::restarts]
        assert feed(study, out, [own[k : k + 25] for k in range(0, len(own), 25)])["acknowledged"] == len(own)
    assert_same_tables(study.with_name("batch"), out)


def test_an_object_store_gives_the_same(study):
    bucket = "bucket://live"
    assert not any(name.startswith(bucket) for name in object_store.OBJECTS)
    messages = messages_of(study)
    feed(study, f"{bucket}/out", [messages[::2], messages[1::2], messages[:3]])
    assert_same_tables(study.with_name("batch"), f"{bucket}/out")


def packets(start, placements=("left_ankle", "right_ankle"), shift_us=0):
    sensors = walk(start)[0]
    return [Packet("P1", p, replace(sensors[p], time_us=sensors[p].time_us + shift_us)) for p in placements]


class Ward:
    """One subject's follower, with a clock that the test sets."""

    def __init__(self, folder):
        (folder / "study").mkdir()
        self.out, self.progress = folder / "out", Progress()
        self.follower = Follower(str(folder / "study"), Store.create(self.out), ())

    def at(self, now, arriving=()):
        now = np.datetime64(now).astype("M8[s]").astype(float)
        self.follower.receive("P1", self.progress, arriving, now)
        self.follower.advance("P1", self.progress, now, 1)
        return {row.date: (row.steps, row.provisional) for row in table(self.out, "daily").itertuples()}


def test_a_day_is_provisional_then_final_then_revised(tmp_path):
    ward, steps = Ward(tmp_path), walk()[1].steps
    assert ward.at("2025-05-06T10:01", packets("2025-05-06T10:00Z")) == {"2025-05-06": (steps, True)}
    assert ward.at("2025-05-06T23:00") == {"2025-05-06": (steps, True)}
    assert ward.at("2025-05-07T01:01") == {"2025-05-06": (steps, False)}
    assert ward.at("2025-05-09T12:00:00", packets("2025-05-06T15:00Z")) == {"2025-05-06": (2 * steps, True)}
    assert ward.at("2025-05-09T12:00:30") == {"2025-05-06": (2 * steps, False)}


def test_the_subject_s_own_data_closes_a_day_and_a_silent_leg_holds_up_nothing(tmp_path):
    ward = Ward(tmp_path)
    ward.at("2025-06-01T10:00", packets("2025-05-06T10:00Z"))
    days = ward.at("2025-06-01T10:01", packets("2025-05-07T10:00Z", ["left_ankle"]))
    assert [provisional for _, provisional in days.values()] == [False, True]


def test_a_clock_years_ahead_is_reported_and_holds_up_nothing(tmp_path):
    ward, start = Ward(tmp_path), "2025-05-06T10:00Z"
    ward.at("2025-05-06T10:01", packets(start, ["right_ankle"], 6 * YEAR_US) + packets(start, ["left_ankle"]))
    days = ward.at("2025-05-07T02:00")
    assert days["2025-05-06"] == (pytest.approx(walk()[1].steps, abs=2), False)
    assert "clock_ahead" in codes(ward.out)


JSON_PACKET = {
    "subject": "007",
    "placement": "Left ankle",
    "start": "2025-05-06T12:00:00+02:00",
    "rate_hz": 40,
    "samples": [[0, 0, 9.8], [0, None, 9.8]],
}


def test_json_gives_the_packet_that_avro_would():
    for packet in (first := decode_packet(json.dumps(JSON_PACKET).encode()), decode_packet(encode_packet(first))):
        assert (packet.subject, packet.placement, packet.dated) == ("007", "left_ankle", True)
        assert packet.samples.time_us.tolist() == [1746525600_000_000, 1746525600_025_000]
        np.testing.assert_equal(packet.samples.values, np.float32([[0, 0, 9.8], [0, np.nan, 9.8]]))


def test_bad_packets_are_kept_and_block_nothing(study, tmp_path):
    good = messages_of(study)
    changes = (
        {"placement": "nose"},
        {"start": 5},
        {"start": "2025-05-06T12:00"},
        {"version": 2},
        {"samples": [[1, 2]]},
        {"rate_hz": 0},
    )
    bad = [
        b"",
        b"\x04" + good[0][1:],
        good[0][:-30],
        b"{",
        *(json.dumps(JSON_PACKET | change).encode() for change in changes),
    ]
    assert feed(study, tmp_path, [bad + good])["acknowledged"] == len(bad + good)
    rejected = table(tmp_path, "problems").query("code == 'bad_packet'")
    assert sorted((tmp_path / file).read_bytes() for file in rejected.file) == sorted(bad)
    assert_same_tables(study.with_name("batch"), tmp_path)


def test_a_record_that_a_kill_cut_short_costs_nothing(study, tmp_path):
    messages = messages_of(study)
    feed(study, tmp_path, [messages[:4]])
    for log in tmp_path.glob("inbox/*/*/*.log"):
        log.write_bytes(log.read_bytes()[:-100])
    feed(study, tmp_path, [messages])
    assert_same_tables(study.with_name("batch"), tmp_path)


def test_new_settings_apply_to_what_came_before(study, tmp_path):
    feed(study, tmp_path / "out", [messages_of(study)])
    (tmp_path / "other").mkdir()
    (tmp_path / "other" / "study.toml").write_text('timezone = "Asia/Taipei"')
    feed(tmp_path / "other", tmp_path / "out", [[]])
    assert table(tmp_path / "out", "daily", "P1").date.tolist() == ["2025-05-07"]


def test_the_runner_keeps_nothing_for_each_poll(tmp_path):
    from apache_beam.portability.api import metrics_pb2

    held = []

    def polls(board):
        source = ListFeed([[]] * 61, board)
        poll = source.poll

        def counting(last):
            if len(source.polls) in (50, 1):
                gc.collect()
                lists = (found for found in gc.get_objects() if isinstance(found, list | tuple))
                held.append(sum(isinstance(item, metrics_pb2.MonitoringInfo) for found in lists for item in found))
            return poll(last)

        source.poll = counting
        return source

    (tmp_path / "study").mkdir()
    job = LiveJob(str(tmp_path / "study"), str(tmp_path / "out"), feed=ListFeed)
    job.board.feed = polls(job.board)
    job.run()
    assert 0 < held[1] < held[0] + 10
