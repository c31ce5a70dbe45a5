"""A day is whole or known not to be, wherever a write stops, and many writers keep within a bucket's limits."""

import errno
import itertools
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import pytest

from stridebeam.io import buckets, files
from stridebeam.schemas.day_entry import DayEntry
from stridebeam.schemas.people import Subject
from stridebeam.schemas.tables.conduct import AUDIT_DAYS
from stridebeam.schemas.tables.trial import BOUTS, DAILY, NIGHTS, STRIDES
from stridebeam.store.ledger import DayUpdate, Ledger
from stridebeam.store.lists import enrol, stored_subjects
from stridebeam.store.tables import Store

MONDAY, TUESDAY = "2025-05-05", "2025-05-06"


def update(date, version, subject="P1", provisional=False):
    rows = [{"subject": subject, "date": date, "recording": version}]
    tables = {table.name: rows for table in (STRIDES, BOUTS, NIGHTS, DAILY)}
    return {date: DayUpdate.of(DayEntry(version, provisional=provisional), None, tables, {})}


def versions(store, table):
    return [(row["date"], row["recording"]) for row in store.rows(table)]


def test_an_open_day_leaves_its_week_alone_and_joins_it_when_it_closes(tmp_path):
    ledger = Ledger(Store.create(tmp_path), "P1")
    ledger.write(update(MONDAY, "a"))
    week = {path: path.read_bytes() for path in tmp_path.glob("tables/*/*/*")}
    ledger.write(update(TUESDAY, "b", provisional=True))
    assert all(path.read_bytes() == data for path, data in week.items())
    assert versions(ledger.store, STRIDES) == [(MONDAY, "a"), (TUESDAY, "b")]
    ledger.write({TUESDAY: DayUpdate(DayEntry("b"), None)})
    assert set(tmp_path.glob("tables/*/*/*")) == set(week)
    assert not any(row["provisional"] for row in ledger.store.rows(DAILY))
    assert ledger.complete(ledger.days()) == {MONDAY, TUESDAY}


@pytest.mark.parametrize("provisional", [False, True])
def test_a_write_that_stops_anywhere_is_not_taken_for_done_and_its_repeat_is_audited_once(
    tmp_path, monkeypatch, provisional
):
    write_over = files.write_over
    for allowed in itertools.count():
        ledger = Ledger(Store.create(tmp_path / str(allowed)), "P1", "run")
        ledger.write(update(MONDAY, "a") | update(TUESDAY, "a", provisional=provisional))
        left = iter(range(allowed))
        with monkeypatch.context() as patch:
            patch.setattr(files, "write_over", lambda *given, left=left: (next(left), write_over(*given)))
            try:
                ledger.write(update(TUESDAY, "b"))
                break
            except StopIteration:
                pass
        days = ledger.days()
        complete = ledger.complete(days)
        assert MONDAY in complete
        for table in (STRIDES, BOUTS, NIGHTS, DAILY):
            _, (_, held) = versions(ledger.store, table)
            assert TUESDAY not in complete or held == days[TUESDAY].digest
        ledger.write(update(TUESDAY, "b"))
        assert ledger.complete(ledger.days()) == {MONDAY, TUESDAY}
        assert [row["digest"] for row in ledger.store.rows(AUDIT_DAYS)].count("b") == 1
    assert allowed > 5


class LimitedBucket:
    """Like Cloud Storage, it refuses a second write to an object within a second. No client tries again."""

    def __init__(self):
        self.objects, self.writes, self.lock = {}, Counter(), threading.Lock()

    def get(self, path):
        if path not in self.objects:
            raise FileNotFoundError(path)
        data, written_s = self.objects[path]
        return buckets.Fetched(data, len(data), str(written_s))

    def put(self, path, stream, size, over=None):
        with self.lock:
            _, written_s = self.objects.get(path, (b"", buckets.ABSENT))
            if over not in (None, str(written_s)):
                raise buckets.Conflict(path)
            if written_s and time.monotonic() - written_s < 1:
                raise files.StorageError(errno.EIO, "429 Too Many Requests", path)
            self.objects[path] = stream.read(), time.monotonic()
            self.writes[path] += 1

    def delete(self, path):
        with self.lock:
            del self.objects[path]

    def list(self, prefix):
        with self.lock:
            names = [name for name in self.objects if name.startswith(prefix)]
            return [files.FileInfo(name[len(prefix) :], len(self.objects[name][0]), 0) for name in names]


def test_a_hundred_writers_write_no_object_twice(monkeypatch):
    bucket = LimitedBucket()
    monkeypatch.setattr(files, "bucket_of", lambda _: bucket)
    names = [f"P{number}" for number in range(100)]

    def write(name):
        store = Store.create("limited://trial")
        enrol(store, [Subject(name)], only_new=True)
        Ledger(store, name).write(update(MONDAY, "a", name))

    with ThreadPoolExecutor(len(names)) as pool:
        list(pool.map(write, names))
    assert set(bucket.writes.values()) == {1}
    store = Store.open("limited://trial")
    enrol(store, [])
    assert {row["subject"] for row in store.rows(DAILY)} == stored_subjects(store).keys() == set(names)
    assert sum("/tables/subjects/" in name for name in bucket.objects) == 1
