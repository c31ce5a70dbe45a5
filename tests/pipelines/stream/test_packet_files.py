"""Packets that come as files in the study folder."""

import json
from collections import Counter

import fastavro
import pytest

from stridebeam.live.packet_files import PacketFiles
from stridebeam.live.reception import Reception
from stridebeam.readers.packets import decode_packet
from stridebeam.schemas.packets import PACKET_SCHEMA
from stridebeam.store.listing import StudyParts
from stridebeam.store.news import Job
from stridebeam.store.tables import Store
from stridebeam.store.withdrawn import Withdrawn
from stridebeam.study.folder import open_study, packet_files
from tests.consumer import avro_record
from tests.emulator import wait_for
from tests.live import has_tables_of, messages_of, packets_of, watch_once
from tests.pipelines.stream.test_watch import QUICK, watching
from tests.studies import codes, command, days_in, fingerprints, run, table, traces, write_walk


@pytest.fixture
def study(tmp_path):
    (tmp_path / "study").mkdir()
    (tmp_path / "study" / "study.toml").write_text(QUICK)
    return tmp_path / "study"


def as_json(data, indent=None):
    packet = decode_packet(data)
    samples = packet.samples
    first_s = int(samples.time_us[0]) // 10**6
    time_s = ((samples.time_us - first_s * 10**6) / 1e6).tolist()
    fields = {"time_s": time_s, "samples": samples.values.tolist(), "start": first_s}
    return json.dumps(fields | {"subject": packet.subject, "placement": packet.placement}, indent=indent)


def test_files_of_every_kind_give_the_tables_of_the_recordings(study, tmp_path):
    write_walk(tmp_path / "whole", "P1")
    run(tmp_path / "whole", tmp_path / "batch")
    messages = messages_of(tmp_path / "whole")
    with watching(study) as out:
        (study / "in").mkdir()
        (study / "in" / "one.json").write_text(as_json(messages[0], indent=0))
        (study / "two.packet").write_bytes(messages[1])
        (study / "three.left_ankle.bin").write_bytes(messages[2])
        with (study / "many.avro").open("wb") as file:
            fastavro.writer(file, PACKET_SCHEMA, [avro_record(data, PACKET_SCHEMA) for data in messages[3:6]])
        lines = "".join(f"{as_json(data)}\n" for data in messages[6:])
        (study / "log.jsonl").write_text(lines[:-100])
        wait_for(lambda: len(table(out, "daily")))
        (study / "log.jsonl").write_text(lines)
        wait_for(lambda: has_tables_of(tmp_path / "batch", out))
    assert not codes(out)
    inbox = fingerprints(out / "inbox")
    watch_once(study, out)
    assert fingerprints(out / "inbox") == inbox


def test_a_batch_run_reads_them_too(study, tmp_path):
    (study / "walk.packet").write_bytes(packets_of("P1", "2025-05-06T10:00Z")[0])
    (study / "empty.packet").touch()
    ended = run(study, tmp_path / "out")
    assert (ended.status, "empty.packet" in ended.said, days_in(tmp_path / "out")) == (3, True, [("P1", 6)])


def test_a_bad_packet_is_named_and_the_rest_are_read(study, tmp_path, monkeypatch):
    good = as_json(packets_of("P1", "2025-05-06T10:00Z")[0])
    monkeypatch.setattr("stridebeam.readers.packet_files.MOST_PACKET_BYTES", len(good) + 10)
    (study / "log.jsonl").write_text(f"{good.replace('left_ankle', 'nose')}\n{good}\n")
    (study / "empty.packet").touch()
    (study / "large.packet").write_text(good + good)
    with (study / "cut.packet").open("wb") as file:
        fastavro.writer(file, PACKET_SCHEMA, [avro_record(packets_of("P1", "2025-05-06T10:00Z")[0], PACKET_SCHEMA)])
        file.truncate(file.tell() - 100)
    watch_once(study, out := tmp_path / "out")
    said = dict(table(out, "problems").query("code == 'bad_packet'")[["file", "message"]].values)
    assert (days_in(out), len(said)) == ([("P1", 6)], 4)
    assert said["log.jsonl"].startswith("Line 1: The packet cannot be used: 'nose'")
    assert ("may have" in said["large.packet"], "damaged" in said["cut.packet"]) == (True, True)

    (study / "log.jsonl").write_text(good)
    for path in study.glob("*.packet"):
        path.unlink()
    watch_once(study, out)
    assert not codes(out)


def test_a_file_that_grows_now_and_then_has_each_packet_stored_once(study, tmp_path):
    job, counts = Job(Store.create(tmp_path / "out"), str(tmp_path / "scratch")), Counter()
    reader = PacketFiles(str(study), job, counts)
    for hours in ((10, 11), (12,), (13, 14)):
        with (study / "log.jsonl").open("a") as log:
            log.writelines(f"{as_json(packets_of('P1', f'2025-05-06T{hour}:00Z')[0])}\n" for hour in hours)
        opened = open_study(study)
        list(reader.take(packet_files(opened), (), Reception(job.store, opened, Withdrawn()), StudyParts(opened)))
    assert counts["packets"] == 5


def test_other_json_is_no_packet(study):
    (study / "about.json").write_text('{"subject": "P1", "placement": "left_ankle", "samples": 4000}')
    assert not open_study(study).has_packet_files


def test_exclusions_and_withdrawals_hold_for_them(study, tmp_path):
    for name, subject, day in (("a", "Anna7", 6), ("b", "Anna7", 8), ("c", "Bert8", 6)):
        (study / f"{name}.packet").write_bytes(packets_of(subject, f"2025-05-0{day}T10:00Z")[0])
    (study / "exclusions.csv").write_text("subject,file,reason\n,b.packet,a test\n")
    watch_once(study, out := tmp_path / "out")
    assert days_in(out) == [("Anna7", 6), ("Bert8", 6)]
    assert command("forget", out, "Bert8", "--yes").status == 0
    (study / "c.packet").rename(study / "Bert8.packet")
    (study / "d.packet").write_text('{"subject": "Bert8"')
    watch_once(study, out)
    assert (days_in(out), list(traces(out, "Bert8"))) == ([("Anna7", 6)], [])
    assert "bad_packet" not in codes(out)
