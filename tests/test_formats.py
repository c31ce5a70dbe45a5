"""What each format stored opens whole. The fixtures were made from simulated recordings, and must never change."""

import csv
import errno
import io
import itertools
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from stridebeam.io import files
from stridebeam.readers.packets import decode_packet
from stridebeam.schemas.problems import InputError
from stridebeam.simulation.writing import write_samples
from stridebeam.store.tables import Store
from stridebeam.systems.arm.simulator import perform
from tests.studies import assert_same_tables, command, fingerprints, run, table, write_walk

FORMAT_1 = Path(__file__).parent / "fixtures" / "format1"
FORMAT_2 = FORMAT_1.with_name("format2")
FORMAT_3 = FORMAT_1.with_name("format3")


@pytest.fixture
def store(tmp_path):
    return shutil.copytree(FORMAT_1 / "store", tmp_path / "store")


@pytest.mark.parametrize(("fixture", "tables"), [(FORMAT_1, 17), (FORMAT_2, 6), (FORMAT_3, 7)], ids=["1", "2", "3"])
def test_every_value_of_the_store_comes_out(fixture, tables, tmp_path):
    store = shutil.copytree(fixture / "store", tmp_path / "store")
    exports = sorted((fixture / "tables").glob("*.csv"))
    assert len(exports) == tables
    for path in exports:
        then = list(csv.DictReader(io.StringIO(path.read_text("utf-8"))))
        now = csv.DictReader(io.StringIO(command("export", store, path.stem).out))
        assert [{name: row[name] for name in then[0]} for row in now] == then, path.stem


def contents(store):
    return {path.relative_to(store): path.read_bytes() for path in store.rglob("*") if path.is_file()}


class Killed(BaseException):
    pass


@pytest.mark.parametrize("fixture", [FORMAT_1, FORMAT_2], ids=["1", "2"])
def test_a_migration_that_stops_anywhere_is_finished_by_the_next_commands(fixture, tmp_path, monkeypatch):
    Store.open(whole := shutil.copytree(fixture / "store", tmp_path / "whole"))
    assert not list(whole.rglob("*.avro"))
    for allowed in itertools.count(1, 4):
        store = shutil.copytree(fixture / "store", tmp_path / str(allowed))
        left = iter(range(allowed))

        def dying(change, left=left):
            def changed(*given, **named):
                if next(left, None) is None:
                    raise Killed
                change(*given, **named)

            return changed

        with monkeypatch.context() as patch:
            for name in ("write_bytes", "remove"):
                patch.setattr(files, name, dying(getattr(files, name)))
            try:
                Store.open(store)
                break
            except Killed:
                pass
        with ThreadPoolExecutor() as pool:
            list(pool.map(Store.open, [store, store]))
        assert contents(store) == contents(whole)
    assert allowed > 30


def test_an_old_store_that_cannot_be_written_to_is_read_and_left_alone(store, tmp_path, monkeypatch):
    expected = table(shutil.copytree(store, tmp_path / "writable"), "gait_quality")
    before = fingerprints(store)
    create = files.create

    def refusing(path, mode):
        if path.startswith(str(store)):
            raise OSError(errno.EROFS, "Read-only file system", path)
        return create(path, mode)

    monkeypatch.setattr(files, "create", refusing)
    assert table(store, "gait_quality").equals(expected)
    assert "Make it writable" in command("report", store).said
    assert fingerprints(store) == before


def test_the_store_can_be_worked_on(store):
    for arguments in (["population"], ["report"]):
        assert command(*arguments, store, "--workers", 1).status == 0
    assert table(store, "gait_quality").pattern.tolist() == [1]


def test_a_day_of_format_1_is_replaced_and_the_others_stay(store, tmp_path):
    (old,) = table(store, "daily").itertuples()
    write_walk(tmp_path / "study", old.subject, start=f"{old.date}T12:00:00+00:00")
    write_walk(tmp_path / "study", "new")
    (tmp_path / "study" / "subjects.csv").write_text(f"subject\n{old.subject}\nnew\n")
    assert run(tmp_path / "study", store).status == run(tmp_path / "study", tmp_path / "fresh").status == 0
    assert_same_tables(tmp_path / "fresh", store)
    assert not list(store.glob(f"tables/*/*/run.{old.date}.*"))


def test_the_inbox_of_format_2_gives_its_day_again(tmp_path):
    """Its samples lie partly in a pack and partly in a log."""
    store = shutil.copytree(FORMAT_2 / "store", tmp_path / "store")
    before = table(store, "daily", "L1")
    shutil.rmtree(store / "tables")
    write_walk(tmp_path / "study", "new")
    assert run(tmp_path / "study", store).status == 0
    after = table(store, "daily", "L1")
    assert after.recorded_min.tolist() == before.recorded_min.tolist() == [0.3]
    assert after.steps.tolist() == pytest.approx(before.steps.tolist(), abs=2)


def test_the_model_still_names_its_tasks(tmp_path):
    done = perform(["turn_key", "lift_can"], np.random.default_rng(1), swing=False)
    write_samples(tmp_path / "study" / "B" / "visit.right_wrist.csv", done.wrist)
    (tmp_path / "study" / "models").mkdir()
    shutil.copy(FORMAT_1 / "arm.json", tmp_path / "study" / "models")
    command("arm", tmp_path / "study", "--out", tmp_path / "out", "--workers", 1)
    assert table(tmp_path / "out", "arm_tasks").task.tolist() == ["turn_key", "lift_can"]


def test_the_packet_opens_and_a_newer_one_is_refused():
    data = (FORMAT_1 / "packet.bin").read_bytes()
    packet = decode_packet(data)
    assert (packet.subject, packet.placement, packet.samples.values.shape) == ("P1", "left_ankle", (10, 6))
    assert packet.samples.time_us.tolist() == list(range(1746525600_000000, 1746525600_200000, 20_000))
    assert packet.samples.values[0] == pytest.approx([0.006, 0.0645, 9.8258, -0.226, 0.2155, -0.2617])
    with pytest.raises(InputError, match="version 1"):
        decode_packet(b"\x04" + data[1:])
