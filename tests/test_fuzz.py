"""Whatever the bytes, a parser gives data or a named problem. `FUZZ_ROUNDS=5000` searches for longer."""

import gzip
import os
import random
import tracemalloc
from pathlib import Path

import pytest

from stridebeam.io.models import load_model
from stridebeam.readers.packets import decode_packet
from stridebeam.schemas.problems import InputError, StridebeamError
from stridebeam.schemas.settings import Settings
from stridebeam.study.lists import read_devices, read_recordings
from stridebeam.study.references import read_days, read_strides, read_walks
from stridebeam.study.sessions import read_labels
from stridebeam.study.settings_file import read_settings
from stridebeam.study.subjects import read_subjects
from stridebeam.systems.indoor.floor_plans import read_plan
from stridebeam.systems.indoor.scans import read_scan_files
from stridebeam.systems.indoor.schemas import IndoorSettings
from tests import device_files as made
from tests.studies import read_file

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", "40"))
MOST_BYTES = 600 * 10**6
TOKENS = (
    b"\x00",
    b"\xff\xff\xff\x7f",
    b"-",
    b"1e999",
    b"nan",
    b'"',
    b"\r",
    b"\n",
    b",",
    b";",
    b"9" * 30,
    b"0",
    b"[",
    b"\xc3",
)


def mutations(data):
    rng = random.Random(len(data))
    for _ in range(ROUNDS):
        changed = bytearray(data)
        for _ in range(rng.choice((1, 1, 3, 10))):
            # Headers decide the most, and archives keep theirs at the end.
            at = rng.randrange(min(len(changed), rng.choice((100, 1200, len(changed)))) + 1)
            at = len(changed) - at if rng.random() < 0.15 else at
            new = rng.choice((rng.choice(TOKENS), rng.randbytes(rng.randint(1, 4)), b"", bytes(changed[at : at + 90])))
            changed[at : at + rng.choice((0, len(new), len(new), len(new), rng.randint(1, 600)))] = new
        yield bytes(changed[: rng.randrange(len(changed) + 1)] if rng.random() < 0.15 else changed)


def survives(read, data):
    """A parser that merely catches everything keeps the cause, and does not pass."""
    tracemalloc.start()
    try:
        for changed in mutations(data):
            try:
                read(changed)
            except StridebeamError as error:
                if isinstance(error, InputError) and error.__cause__:
                    raise error.__cause__ from None
        return tracemalloc.get_traced_memory()[1] < MOST_BYTES
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("write", made.FORMATS)
def test_recordings(tmp_path, write):
    assert survives(lambda data: read_file(tmp_path, data), write())


def test_packed_recordings(tmp_path):
    assert survives(lambda data: read_file(tmp_path, data), gzip.compress(made.csv(), mtime=0))


def listed(read):
    return lambda path: read(path, Settings(), lambda _: None)


def plan(name):
    return lambda path: read_plan(str(Path(path).rename(Path(path).with_name(name))), IndoorSettings(), lambda _: None)


def test_avro_packets():
    assert survives(decode_packet, (Path(__file__).parent / "fixtures" / "format1" / "packet.bin").read_bytes())


SMALL_FILES = {
    "subjects": (
        listed(read_subjects),
        "subject,timezone,height_m,affected_side\n007,Europe/Oslo,1.72,left\n8,+02:00,180,R\n",
    ),
    "recordings": (
        listed(read_recordings),
        "file,subject,placement,start\na.csv,P1,left_ankle,2025-05-06T10:00+02:00\n",
    ),
    "devices": (listed(read_devices), "device,subject,placement,from,until\n12,P1,waist,13/05/2025 10:00,2025-05-20\n"),
    "labels": (listed(read_labels), "start_s,end_s,activity\n0,1:30,walking\n90,100.5,Stairs up\n"),
    "strides": (listed(read_strides), "side,heel_strike_s,toe_off_s,next_heel_strike_s\nleft,1,1.6,2\n"),
    "walks": (listed(read_walks), "start_s,end_s,distance_m\n1,20,15.2\n"),
    "days": (listed(read_days), "subject,date,steps\nP1,2025-05-06,4000\n"),
    "settings": (
        read_settings,
        'name = "A"\ntimezone = "Asia/Taipei"\n[gait]\nlongest_stride_s = 5\n[input]\nencoding = "cp1250"\n',
    ),
    "scans": (
        lambda path: read_scan_files([path], Settings(), lambda _: None),
        "time_s,ap,rssi_dbm,x_m,y_m,room\n1,aa:01,-50,2,3,hall\n1,aa:02,-71,2,3,hall\n",
    ),
    "geojson": (
        plan("plan.geojson"),
        '{"metres_per_unit":1,"features":[{"properties":{"kind":"gym","floor":1},'
        '"geometry":{"type":"Polygon","coordinates":[[[0,0],[4,0],[4,3],[0,0]]]}}]}',
    ),
    "packet": (
        lambda path: decode_packet(Path(path).read_bytes()),
        '{"subject":"a","placement":"waist","start":"2025-05-06T10:00:00Z","rate_hz":40,"samples":[[0,0,9.8],[0,1,9]]}',
    ),
    "model": (
        lambda path: load_model(path, "a"),
        '{"stridebeam_model":"a","format_version":1,"sources":[],"payload":{"b":[1]}}',
    ),
}


@pytest.mark.parametrize("kind", SMALL_FILES)
def test_small_files(tmp_path, kind):
    parse, text = SMALL_FILES[kind]

    def read(data):
        (tmp_path / "file").write_bytes(data)
        parse(str(tmp_path / "file"))

    read(text.encode())
    assert survives(read, text.encode())
