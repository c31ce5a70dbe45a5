"""`forget` is whole or says that it is not, and a withdrawal lasts."""

import errno
import hashlib
import json
import os
import shutil
import threading
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import apache_beam as beam
import pytest
from apache_beam.testing.util import assert_that, equal_to

import stridebeam
from stridebeam.io import files
from stridebeam.live.address import Address
from stridebeam.pipelines.publish import Publisher
from stridebeam.readers.packets import decode_packet
from stridebeam.schemas.days import Day
from stridebeam.schemas.people import Exclusion
from stridebeam.schemas.table import DATE, TIMEZONE, Column, Table
from stridebeam.store.forget import erase
from stridebeam.store.inbox import Inbox, read_packets
from stridebeam.store.inbox_sessions import outside_exclusions
from stridebeam.store.tables import Store
from stridebeam.store.withdrawn import Withdrawn
from stridebeam.study.folder import open_study
from tests import live, object_store
from tests.live import feed, packets_of
from tests.studies import assert_same_tables, command, days_in, run, table, traces, write_ankle

LEAVER = "Zq77"
STAYING = [("P1", 5), ("P1", 6)]


@pytest.fixture
def study(tmp_path):
    for seed, subject in enumerate(("P1", LEAVER)):
        for day in (5, 6):
            write_ankle(tmp_path / "study", subject, day, seed=seed)
    return tmp_path / "study"


@pytest.fixture
def out(study, tmp_path):
    assert run(study, tmp_path / "out").status == 0
    return tmp_path / "out"


def forget(out, name=LEAVER, *options):
    return command("forget", out, name, "--yes", *options)


def test_a_withdrawal_holds_for_any_spelling_and_in_a_new_store(study, out, tmp_path):
    (study / "visits.csv").write_text(f"subject,visit,from,until\n{LEAVER},baseline,2025-05-05,2025-05-06\n")
    (study / "exclusions.csv").write_text(f"subject,from,until,reason\nP1,2025-01-01,2025-01-01,Lent to {LEAVER}\n")
    run(study, out)
    assert forget(out, LEAVER.upper()).status == 0
    assert not list(traces(out, LEAVER))

    (study / LEAVER).rename(study / LEAVER.lower())
    ended = run(study, out)
    assert (ended.status, "Left out 2 files" in ended.said, "Passed over" in ended.said) == (0, True, False)
    assert run(study, tmp_path / "new").status == 0
    shutil.rmtree(study / LEAVER.lower())
    assert run(study, out).status == 0
    for store in (out, tmp_path / "new"):
        assert days_in(store) == STAYING
        assert Withdrawn.of(Store.open(store)).counts() == (1, 0)
        assert not [*traces(store, LEAVER), *traces(store, LEAVER.lower())]


def test_a_store_from_before_the_withdrawal_says_what_to_do(study, out):
    backup = shutil.copytree(out, out.with_name("backup"))
    forget(out)
    assert f"stridebeam forget {backup} {LEAVER}" in run(study, backup).said
    assert "does not note this yet" in forget(backup).said
    assert (run(study, backup).status, days_in(backup)) == (0, STAYING)


def test_a_withdrawal_from_a_date_keeps_what_came_before(study, out, tmp_path):
    (study / "subjects.csv").write_text(f"subject,timezone\nP1,UTC\n{LEAVER},Europe/Paris\n")
    across_midnight = packets_of(LEAVER, "2025-05-05T21:59:50Z")
    run(study, out)
    feed(study, out, [across_midnight + packets_of(LEAVER, "2025-05-08T10:00Z")])
    assert forget(out, LEAVER, "--from", "2025-05-06").status == 0
    assert days_in(out) == [*STAYING, (LEAVER, 5)]

    feed(study, out, [across_midnight + packets_of(LEAVER.lower(), "2025-05-09T10:00Z")])
    kept = read_packets(log.path for log in Inbox(Store.open(out), LEAVER).logs())
    last_s = max(packet.samples.time_us[-1] for packet in kept) / 1e6
    assert last_s == pytest.approx(Day.named("2025-05-06", "Europe/Paris").start_s - 0.02, abs=0.001)
    (study / LEAVER / "day6.left_ankle.csv").unlink()
    write_ankle(study, LEAVER, 7)
    feed(study, tmp_path / "new", [across_midnight])
    assert run(study, out).status == run(study, tmp_path / "new").status == 0
    assert days_in(out) == [*STAYING, (LEAVER, 5)]
    assert_same_tables(out, tmp_path / "new")
    assert table(out, "exclusions").empty
    assert Withdrawn.of(Store.open(out)).counts() == (0, 1)
    forget(out)
    assert Withdrawn.of(Store.open(out)).counts() == (1, 0)


def test_a_site_sends_and_a_users_pipeline_reads_nothing_that_is_withdrawn_or_excluded(study, out, tmp_path):
    forget(out, LEAVER, "--from", "2025-05-06")
    (study / "exclusions.csv").write_text("subject,file,reason\nP1,day5.left_ankle.csv,loose")
    expected = [("P1", "P1/day6.left_ankle.csv"), (LEAVER, f"{LEAVER}/day5.left_ankle.csv")]
    sent = []
    topic = SimpleNamespace(send=lambda messages, _: sent.extend(messages), most_bytes=1 << 20)
    Publisher(open_study(study), Address.parse("mqtt://hub/topic", "topics"), str(tmp_path / "journal")).publish(topic)
    assert sorted({(packet.subject, packet.block.source) for packet in map(decode_packet, sent)}) == expected
    with beam.Pipeline("FnApiRunner") as pipeline:
        blocks = (pipeline | stridebeam.ReadStudy(study))["blocks"]
        assert_that(blocks | beam.Map(lambda block: (block.subject, block.source)), equal_to(expected))


def test_a_recordings_rows_go_by_their_times_and_its_totals_go_with_them():
    walks = Table("walks", "", (DATE, TIMEZONE, Column("start", "time", "")))
    totals = Table("totals", "", (Column("walks", "integer", ""),))
    day = Day.named("2025-05-06", "UTC")
    rows = [{"date": day.date, "timezone": "UTC", "start": day.hour_s(hour)} for hour in (10, 14)]
    tables = {walks: rows, totals: [{"walks": 2}]}
    assert outside_exclusions(tables, [Exclusion("P1", "2025-05-07")]) == tables
    assert outside_exclusions(tables, [Exclusion("P1", "2025-05-06T14:00")]) == {walks: rows[:1], totals: []}


def test_what_cannot_be_deleted_is_named_and_holds_up_the_next_run(study, out, monkeypatch):
    remove = os.remove

    def refuse_strides(path):
        if "/strides/" in path:
            raise PermissionError(errno.EACCES, "Permission denied", path)
        remove(path)

    with monkeypatch.context() as patch:
        patch.setattr(os, "remove", refuse_strides)
        ended = forget(out)
    assert (ended.status, "Removed" in ended.said, "tables/strides/Zq77" in ended.said) == (1, False, True)
    assert days_in(out) == STAYING
    assert "still holds their data" in run(study, out).said
    assert forget(out).status == 0
    assert not list(traces(out, LEAVER))


def test_links_are_followed_and_a_users_own_files_stay(out, tmp_path):
    (drive := tmp_path / "drive").mkdir()
    (out / "report").symlink_to(drive, target_is_directory=True)
    strides = next(out.glob(f"tables/strides/{LEAVER}*"))
    strides.symlink_to(strides.rename(drive / "moved"), target_is_directory=True)
    own = [out / name for name in ("report/manuscript.docx", "population/plan.json", ".draft.partial")]
    for job in ("population", "report"):
        command(job, out, "--workers", 1)
    for path in own:
        path.write_text("the only copy")
    note = next(out.glob(f"tables/daily/{LEAVER}*")) / "notes.txt"
    note.write_text("about them")

    assert f"{note} was not written by stridebeam" in forget(out).said
    note.unlink()
    assert forget(out).status == 0
    assert not [*traces(out, LEAVER), *traces(drive, LEAVER)]
    assert all(path.exists() for path in own)


def test_rejected_packets_go_by_their_sender(tmp_path):
    names = ["Zoë", "6f1c2a9e-3b7d-4c55-9a10-0e8f7d6c5b4a", "101"]
    lists, out = tmp_path / "lists", tmp_path / "out"
    lists.mkdir()

    def unusable(name):
        as_json = {"subject": name, "samples": [[101, 0, 9.8]]}
        texts = [json.dumps(as_json).encode(), json.dumps(as_json, ensure_ascii=False).encode("cp1252")[:-3]]
        return [*texts, packets_of(name, "2025-05-05T10:00Z")[0][:200]]

    bad = [message for name in (*names, "P1") for message in unusable(name)]
    feed(lists, out, [bad + [message for name in names for message in packets_of(name, "2025-05-05T10:00Z")]])
    assert [forget(out, name).status for name in names] == [0, 0, 0]
    for later in ([], bad):
        assert feed(lists, out, [later]) == len(later)
        assert sorted(path.read_bytes() for path in out.glob("rejected/*")) == sorted(unusable("P1"))
        assert len(table(out, "problems")) == 3


def test_the_audit_under_a_former_name_goes_too(study, out):
    (study / LEAVER).rename(study / "R12")
    run(study, out)
    assert forget(out, "R12").status == 0
    assert not list(traces(out, LEAVER))
    assert set(table(out, "audit_days").subject) == {"P1"}


def test_two_people_whose_names_differ_only_in_zeros_withdraw_apart(tmp_path):
    study, out = tmp_path / "study", tmp_path / "out"
    for seed, name in enumerate(("7", "007")):
        write_ankle(study, name, 5, seed=seed)
    run(study, out)
    assert "Type the name exactly" in forget(out, "07").said
    assert "007 is another person" in forget(out, "7").said
    assert (run(study, out).status, days_in(out)) == (0, [("007", 5)])


def test_four_withdrawals_at_once_in_a_bucket_all_hold(tmp_path):
    names, out = [f"P{number}" for number in range(5)], f"{object_store.Bucket.scheme()}://{tmp_path.name}/out"
    for name in names:
        write_ankle(tmp_path / "study", name, 5)
    run(tmp_path / "study", out)
    store, together = Store.open(out), threading.Barrier(4)

    def note(name):
        withdrawal = Withdrawn.of(store).marking(name, "", any_spelling=True)
        together.wait()
        withdrawal.note_in(out)

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(note, names[1:]))
    for name in names[1:]:
        erase(store, name)
    assert (run(tmp_path / "study", out).status, days_in(out)) == (0, [("P0", 5)])
    assert Withdrawn.of(store).counts() == (4, 0)


def test_a_live_job_deletes_what_it_stored_before_it_heard_of_the_withdrawal(study, out, monkeypatch):
    take = live.ListSubscription.take
    polls = iter(range(3))

    def take_after_forgetting(subscription):
        if next(polls, None) == 1:
            assert forget(out).status == 0
        return take(subscription)

    monkeypatch.setattr(live.ListSubscription, "take", take_after_forgetting)
    feed(study, out, [packets_of(LEAVER, f"2025-05-{day}T10:00Z") for day in (10, 11, 12)])
    assert not list(traces(out, LEAVER))


def test_a_withdrawal_of_format_2_still_holds_and_reaches_the_study(study, tmp_path):
    salt = "5a" * 16
    listed = {"salt": salt, "digests": [hashlib.sha256(f"{salt}{LEAVER}".encode()).hexdigest()]}
    files.write_bytes(f"{tmp_path}/out/withdrawn.json", json.dumps(listed).encode())
    files.write_bytes(f"{tmp_path}/out/stridebeam-store.json", b'{"format_version": 2}')
    for store in (tmp_path / "out", tmp_path / "new"):
        assert (run(study, store).status, days_in(store)) == (0, STAYING)
