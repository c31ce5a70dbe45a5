"""Brings a store of format 1 or 2, whose tables are Avro, to today's format. No other module knows those formats.

The store's marker says how far this has come, and an earlier release refuses it from the first step on. All new files
are written before any old one is deleted, and each step can be repeated. So the next command goes on after a crash.
"""

import atexit
import contextlib
import errno
import io
import json
import re
import shutil
import tempfile
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import fastavro

from stridebeam.io import files
from stridebeam.io.buckets import Conflict
from stridebeam.io.naming import MARKER, safe_name
from stridebeam.schemas.day_entry import Age, DayEntry
from stridebeam.schemas.days import Day, week_of
from stridebeam.schemas.people import Subject
from stridebeam.schemas.problems import StridebeamError
from stridebeam.schemas.table import Row, Table
from stridebeam.schemas.tables import all_tables
from stridebeam.schemas.tables.common import PROBLEMS
from stridebeam.schemas.tables.conduct import AUDIT_DAYS
from stridebeam.schemas.tables.trial import DAILY
from stridebeam.store import parquet
from stridebeam.store.audit import quarter_of
from stridebeam.store.hiding import hiding_place
from stridebeam.store.ledger import JOB, TABLES, ledger_bytes, partition_of, with_checksums
from stridebeam.store.lists import enrol, stored_subjects
from stridebeam.store.lock import waiting_for, writing
from stridebeam.store.parquet import DayBlocks
from stridebeam.store.population import Workspace, day_stamps
from stridebeam.store.staleness import days_digest, days_in, lists_digest
from stridebeam.store.tables import CURRENT_MARKER, PARTITION_NAME, Store, read_marker
from stridebeam.store.withdrawn import Mark, Withdrawn

_OLD_FILE = re.compile(rf"{PARTITION_NAME}\.avro")
_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_WEEK = re.compile(r"\d{4}-W\d\d")
# Format 2's header: for each day in the file, the length of its blocks, and its notes where they are not the file's.
_DAYS_KEY = "stridebeam.days"
_WITHDRAWN_FILE = "withdrawn.json"
# What the old formats kept only to save time, and format 1's ledger.
_OLD_FOLDERS = (
    "state/files",
    "state/sessions",
    "state/windows",
    "state/days",
    "population/cache",
    "population/staging",
)
# What reading the tables needs.
_FOLDERS_TO_COPY = ("tables", "audit", "state/subjects", "state/days", "stridebeam-withdrawn")
_FILES_TO_COPY = (MARKER, _WITHDRAWN_FILE, "blinded.txt", "state/settings.json", "population/state.json")
# Under half a millisecond, by more than a stored time's own rounding.
_WITHIN_MILLISECOND_S = 0.000498


def migrated(store: Store, *, may_copy: bool) -> Store:
    """The store in today's format; with `may_copy`, a temporary copy of it if it cannot be written to."""
    try:
        _migrate(store)
    except OSError as error:
        if error.errno not in (errno.EACCES, errno.EPERM, errno.EROFS):
            raise
        if may_copy:
            return _migrated_copy(store)
        raise StridebeamError(
            f"{store.path} was written by an earlier release, and cannot be brought up to date: {error.strerror}. "
            "Make it writable, or work on a copy."
        ) from None
    return store


def _migrated_copy(store: Store) -> Store:
    copy = Store(tempfile.mkdtemp(prefix="stridebeam-"), copy_of=store.path)
    atexit.register(shutil.rmtree, copy.path, ignore_errors=True)
    below = ((name, files.list_files(files.join(store.path, name))) for name in _FOLDERS_TO_COPY)
    for name in (*_FILES_TO_COPY, *(f"{folder}/{info.name}" for folder, infos in below for info in infos)):
        with contextlib.suppress(FileNotFoundError):
            files.write_bytes(files.join(copy.path, name), files.read_bytes(files.join(store.path, name)))
    _migrate(copy)
    return copy


def _migrate(store: Store) -> None:
    with waiting_for(store, "migration"), contextlib.ExitStack() as stack:
        if read_marker(store.path) == CURRENT_MARKER:
            return
        # A job of an earlier release may still be running.
        for lock in () if files.is_remote(store.path) else sorted(Path(store.path).glob(".*.lock")):
            stack.enter_context(writing(store, lock.name.split(".")[1]))
        places = (store, hiding_place(store))
        _advance(store, None, "converting")
        for place in places:
            for folder, old_files in _old_files(place).items():
                if _step(store) == "converting":  # in a bucket, another command may be ahead
                    _Subject(place, folder, old_files).convert()
        if _step(store) == "converting":
            _convert_state(store)
        _advance(store, "converting", "deleting")
        for place in places:
            for old_files in _old_files(place).values():
                for table, name in old_files:
                    files.remove(files.join(place.folder(table), name))
            for name in ("tables", "audit"):
                files.remove_files(files.join(place.path, name))  # the folders that are empty now
        for name in _OLD_FOLDERS:
            files.remove_folder(files.join(store.path, name))
        for name in (_WITHDRAWN_FILE, "state/files-changed"):
            files.remove(files.join(store.path, name))
        _advance(store, "deleting", "")


def _step(store: Store) -> str | None:
    """None before the migration, and empty after it."""
    marker = read_marker(store.path)
    return str(marker.get("migration", "")) if marker["format_version"] == CURRENT_MARKER["format_version"] else None


def _advance(store: Store, step: str | None, next_step: str) -> None:
    """Note the next step in the marker, unless another command has done so."""
    path = files.join(store.path, MARKER)
    _, version = files.read_version(path)
    if _step(store) == step:
        _replace(path, json.dumps(CURRENT_MARKER | ({"migration": next_step} if next_step else {})).encode(), version)


def _replace(path: str, data: bytes, version: str) -> None:
    """Durably. In a bucket, whoever else has changed the file meanwhile has converted it too."""
    if not files.is_remote(path):
        files.write_bytes(path, data, durable=True)
        return
    with contextlib.suppress(Conflict):
        files.write_over(path, data, version)


def _old_files(store: Store) -> dict[str, list[tuple[Table, str]]]:
    """By subject's folder: each table, and its file as named from the table's folder."""
    by_folder: dict[str, list[tuple[Table, str]]] = {}
    for table in all_tables().values():
        for info in files.list_files(store.folder(table)):
            if _OLD_FILE.fullmatch(info.name):
                by_folder.setdefault(info.name.partition("/")[0], []).append((table, info.name))
    return by_folder


@dataclass(frozen=True)
class _OldFile:
    """An Avro file.

    Attributes:
        parts: its whole parts, each with its rows and notes. Those of format 2's weeks are named by day.
        is_whole: False if it is cut short or cannot be decoded.
    """

    parts: Mapping[str, tuple[list[Row], dict[str, str]]]
    is_whole: bool

    @classmethod
    def of(cls, table: Table, data: bytes) -> "_OldFile":
        parts: dict[str, tuple[list[Row], dict[str, str]]] = {}
        try:
            stream = io.BytesIO(data)
            header = fastavro.reader(stream).metadata
            head = data[: stream.tell()]
            notes = {key: text for key, text in header.items() if key.startswith("stridebeam.") and key != _DAYS_KEY}
            whole_file: Any = {"": [int(header.get("bytes", len(data) - len(head))), None]}
            for name, (length, own_notes) in (json.loads(header.get(_DAYS_KEY, "{}")) or whole_file).items():
                if len(blocks := stream.read(length)) < length:
                    return cls(parts, False)
                rows = [_row(table, record) for record in fastavro.reader(io.BytesIO(head + blocks))]
                parts[name] = (rows, (own_notes or notes) | {parquet.FORMAT_KEY: parquet.VERSIONS[parquet.FORMAT_KEY]})
        except MemoryError:
            raise
        except Exception:  # fastavro and zlib raise many kinds
            return cls(parts, False)
        return cls(parts, True)

    @property
    def rows(self) -> list[Row]:
        return [row for rows, _ in self.parts.values() for row in rows]


def _row(table: Table, record: Any) -> Row:
    """A time is kept to the microsecond, and must still be exported as the same millisecond."""
    for name in table.twins if record.get("timezone") else ():
        if (time_s := record.get(name)) is not None and time_s == time_s:
            shown_s = round(time_s, 3)
            record[name] = min(max(time_s, shown_s - _WITHIN_MILLISECOND_S), shown_s + _WITHIN_MILLISECOND_S)
    return dict(record)


class _Subject:
    """Converts the files in one subject's folders, and their ledger."""

    def __init__(self, store: Store, folder: str, old_files: list[tuple[Table, str]]) -> None:
        self._store = store
        self._folder = folder
        self._old_files = old_files
        self._state = files.join(store.path, "state", "subjects", folder)
        self._name = ""
        self._entries: dict[str, DayEntry] = {}
        # By day and table: the checksum of its rows, and the size of their new file.
        self._written: dict[str, dict[str, tuple[int, int]]] = {}

    def convert(self) -> None:
        ledger_path = files.join(self._state, "days.json")
        ledger, version = files.read_version(ledger_path)
        self._entries = self._entries_of_format_1() | self._entries_of_format_2(ledger)
        groups: dict[tuple[Table, str], list[str]] = {}
        for table, name in self._old_files:
            groups.setdefault((table, _new_name(table, name)), []).append(name)
        for (table, new_name), names in groups.items():
            self._convert(table, new_name, names)
        # Without entries there is no ledger to convert, and it is made again from the tables and the audit.
        if self._entries and b'"checksums"' not in ledger:
            days = {name: self._new_entry(name, entry) for name, entry in self._entries.items()}
            _replace(ledger_path, ledger_bytes(self._name, days), version)
        for job in {name.split("/")[1].partition(".")[0] for _, name in self._old_files} - {JOB}:
            self._convert_job_state(job)

    def _convert(self, table: Table, new_name: str, names: list[str]) -> None:
        """Make one new file from the old ones whose rows it takes."""
        folder = self._store.folder(table)
        try:
            old = {name: _OldFile.of(table, files.read_bytes(files.join(folder, name))) for name in names}
        except FileNotFoundError:  # another command has converted and deleted them
            return
        is_whole = all(file.is_whole for file in old.values())
        days: dict[str, DayBlocks] = {}
        if table.name in TABLES and f"/{JOB}." in new_name:
            for name, file in old.items():  # a week's file sorts after those of its days, and is the newer
                days |= self._days_in(table, name, file)
            is_whole = is_whole or any(self._entries.get(name, DayEntry()).sealed for name in days)
            data = parquet.join_days(table, days)
        else:
            is_whole = is_whole or table == AUDIT_DAYS
            rows = [row for file in old.values() for row in file.rows]
            notes = next((notes for file in old.values() for _, notes in file.parts.values()), {})
            data = parquet.encode(parquet.from_rows(table, rows, ignore_others=True), notes)
        # Only rows that cannot be made again are saved from a damaged file. Otherwise it stays damaged, so that readers
        # say so and the next job mends it.
        if not is_whole:
            data = b"This file was damaged before it was converted to Parquet.\n"
        if data:
            files.write_once(files.join(folder, new_name), data)
        for name, blocks in days.items() if is_whole else ():
            self._written.setdefault(name, {})[table.name] = (blocks.checksum, len(data))

    def _days_in(self, table: Table, name: str, file: _OldFile) -> Iterator[tuple[str, DayBlocks]]:
        for day, (rows, notes) in file.parts.items():
            if rows:
                wider = parquet.with_own_columns(table, rows) if table == DAILY else table
                known = [{key: row[key] for key in row if key in wider.empty_row} for row in rows]
                yield day or self._day_of(name, rows[0]), DayBlocks.of(wider, known, notes)

    def _day_of(self, file: str, row: Row) -> str:
        """The day in a file of format 1. A problem's row does not name its recording."""
        part = file.split(".")[-2]
        if _DATE.fullmatch(part):
            return part
        named = (name for name in self._entries if safe_name(name) == part)
        return next(named, Day(recording=row.get("recording", part)).name)

    def _entries_of_format_1(self) -> dict[str, DayEntry]:
        folder = files.join(self._store.path, "state", "days", self._folder)
        entries = {}
        for info in files.list_files(folder):
            with contextlib.suppress(FileNotFoundError, ValueError, TypeError, KeyError):
                old = json.loads(files.read_bytes(files.join(folder, info.name)))
                entries[old["name"]] = DayEntry("", (), old["origin"] == "files", old["origin"] == "packets")
                self._name = old["subject"]
        return entries

    def _entries_of_format_2(self, ledger: bytes) -> dict[str, DayEntry]:
        entries = {}
        with contextlib.suppress(ValueError, TypeError, KeyError, AttributeError):
            stored = json.loads(ledger)
            self._name = stored["subject"]
            for name, facts in stored["days"].items():
                entries[name] = DayEntry(**facts | {"age": Age(*facts["age"])})
        return entries

    def _new_entry(self, name: str, entry: DayEntry) -> DayEntry:
        """A table that has lost the day's rows stays in the entry, which is therefore not complete."""
        written = dict.fromkeys(entry.tables, (0, 0)) | self._written.get(name, {})
        entry = with_checksums(entry, {table: checksum for table, (checksum, _) in written.items()}, is_closed=True)
        return replace(entry, sizes=tuple(size for _, size in written.values()))

    def _convert_job_state(self, job: str) -> None:
        """A job that takes recordings whole lists the files of each, with their sizes."""
        path = files.join(self._state, f"{job}.json")
        data, version = files.read_version(path)
        if not data and any(f"/{job}.from_packets" in name for _, name in self._old_files):
            # Format 1 kept no such list. This entry keeps the summary of results whose packets may be gone.
            entry = {"digest": "", "files": [], "sizes": [], "good": 0, "errors": 0}
            files.write_once(path, json.dumps({"from_packets/": entry}).encode())
        if b'.avro"' not in data:
            return
        with contextlib.suppress(ValueError, TypeError, KeyError):  # a damaged list is made again
            entries = json.loads(data)
            for entry in entries.values():
                entry["files"] = [re.sub(r"/_*(.*)\.avro$", r"/\1.parquet", file) for file in entry["files"]]
                entry["digest"] = ""
            _replace(path, json.dumps(entries).encode(), version)


def _new_name(table: Table, old_name: str) -> str:
    folder, file = old_name.split("/")
    job, part, _ = file.split(".")
    if job == JOB and table.name in TABLES and (_DATE.fullmatch(part) or _WEEK.fullmatch(part)):
        part = safe_name(partition_of(table.name, week_of(part) if _DATE.fullmatch(part) else part))
    elif table == AUDIT_DAYS and _WEEK.fullmatch(part):
        part = safe_name(quarter_of(part))
    elif table == PROBLEMS and (job == "stream" or (job, folder) == ("input", safe_name(""))):
        # No job files these any more. The next one replaces all the study's problems, and so these too.
        job, part = "study", safe_name(file)
    return f"{folder.lstrip('_')}/{job}.{part}.parquet"


def _convert_state(store: Store) -> None:
    """For all that is not one subject's."""
    path = files.join(store.path, _WITHDRAWN_FILE)
    try:
        listed = json.loads(files.read_bytes(path))
        Withdrawn(frozenset(Mark(listed["salt"], digest) for digest in listed["digests"])).note_in(store.path)
    except FileNotFoundError:
        pass
    except (ValueError, TypeError, KeyError):
        remedy = "Restore it from a backup. Or delete it, and run `forget` again for each person who has withdrawn."
        raise StridebeamError(f"{path} is damaged. {remedy}") from None

    workspace = Workspace(store)
    stamps = day_stamps(store)
    with contextlib.suppress(StridebeamError):  # a damaged list is for the next job to mend
        # Format 1 did not list the subjects of a user's own pipeline.
        people = (day for weeks in stamps.values() for day in days_in(store, list(weeks)[:1]))
        zones = {day["subject"]: day["timezone"] for day in people}
        if unlisted := zones.keys() - stored_subjects(store).keys():
            enrol(store, (Subject(name, timezone=zones[name] or "UTC") for name in unlisted))

        # The population's results stay as fresh or as stale as they were. Earlier ones did not say what they were
        # made from, and counted as fresh until the next job.
        _, version = files.read_version(workspace.path("state.json"))
        state = workspace.state()
        days = {folder.lstrip("_"): made_from for folder, made_from in state.days.items()}
        if state.inputs and not state.lists:
            days = {folder: ("", days_digest(days_in(store, weeks), state.until)) for folder, weeks in stamps.items()}
        if state.inputs:
            state = replace(state, days=days, lists=state.lists or lists_digest(store, days))
            _replace(workspace.path("state.json"), json.dumps(asdict(state)).encode(), version)
