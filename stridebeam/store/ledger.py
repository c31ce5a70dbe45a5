"""What a store remembers of a subject's days, and the one way to write them.

Losing the ledger costs time, never results: it is made again from the tables and the audit.
"""

import json
import uuid
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from stridebeam.io import files
from stridebeam.io.naming import safe_name
from stridebeam.methods.outcomes.day import DAY_TABLES
from stridebeam.schemas.day_entry import Age, DayEntry
from stridebeam.schemas.days import week_of
from stridebeam.schemas.table import Row, Table
from stridebeam.schemas.tables.conduct import AUDIT_DAYS, CLINIC_TESTS
from stridebeam.schemas.tables.trial import DAILY
from stridebeam.store.audit import changes_of, note_changes
from stridebeam.store.avro import DayBlocks, is_whole, join_days, split_days, with_own_columns
from stridebeam.store.catalogue import Catalogue
from stridebeam.store.lock import in_turn
from stridebeam.store.tables import Partition, Store

# The name under which days are filed, whichever job wrote them.
JOB = "run"
# The name under which problems with reading and planning are filed.
INPUT_JOB = "input"
_TABLES = (CLINIC_TESTS, *DAY_TABLES)


@dataclass(frozen=True)
class DayUpdate:
    """A day's new entry and tables.

    Attributes:
        entry: None removes the day.
        replaces: the age of the day in the store when this was planned; None to write whatever is there.
        blocks: by table; None keeps the rows that are there, and changes only the entry and the provisional mark.
    """

    entry: DayEntry | None
    replaces: Age | None
    blocks: Mapping[str, DayBlocks] | None = None

    @classmethod
    def of(
        cls, entry: DayEntry, replaces: Age | None, tables: Mapping[str, Sequence[Row]], notes: Mapping[str, str]
    ) -> "DayUpdate":
        blocks = {}
        for table in (table for table in _TABLES if tables.get(table.name)):
            rows = tables[table.name]
            if table == DAILY:
                rows = [{name: value for name, value in row.items() if value is not None} for row in rows]
                rows = [{**row, "provisional": entry.provisional or row.get("provisional")} for row in rows]
                table = with_own_columns(table, rows)
            blocks[table.name] = DayBlocks.of(table, rows, notes)
        return cls(replace(entry, tables=tuple(blocks)), replaces, blocks)

    def is_overtaken_by(self, stored: DayEntry | None) -> bool:
        """Whether a later revision, or a plan that saw more samples, has written the day since this one was made."""
        if self.blocks is None and self.entry:
            return stored is None or stored.digest != self.entry.digest
        if self.entry and stored and self.entry.writer and self.entry.writer == stored.writer:
            return stored.revision > self.entry.revision
        if self.replaces is None or stored is None or stored.age == self.replaces:
            return False
        return self.entry is None or any(theirs > ours for theirs, ours in zip(stored.age, self.entry.age, strict=True))


@dataclass(frozen=True)
class Ledger:
    """A store's record of one subject: which days are written, and from what. Days are written only through it.

    Attributes:
        run: names the writer in the audit.
    """

    store: Store
    subject: str
    run: str = ""

    def path(self, *names: str) -> str:
        """A path in the folder of the subject's state."""
        return files.join(self.store.path, "state", "subjects", safe_name(self.subject), *names)

    def catalogue(self) -> Catalogue:
        return Catalogue.load(self.path("files.json"))

    def days(self) -> dict[str, DayEntry]:
        """The entry of each stored day, by `Day.name`."""
        return self._read()[0]

    def complete(self, days: Mapping[str, DayEntry]) -> set[str]:
        """The names of those of the days that are whole in all their tables. Only a file of a wrong size is read."""
        tables = {table.name: table for table in _TABLES if any(table.name in entry.tables for entry in days.values())}
        listed = ((name, self.store.partition_files(table, self.subject)) for name, table in tables.items())
        sizes = {(name, info.name): info.size for name, infos in listed for info in infos}

        def is_complete(name: str, entry: DayEntry) -> bool:
            file = self._file(week_of(name))
            if tuple(sizes.get((table, file)) for table in entry.tables) == entry.sizes:
                return True
            stored = ((tables[table], self._week(tables[table], name)) for table in entry.tables)
            return all(is_whole(data) and name in split_days(table, data) for table, data in stored)

        return {name for name, entry in days.items() if is_complete(name, entry)}

    def blocks(self, name: str) -> dict[str, DayBlocks]:
        """A day's rows as they are stored, by table."""
        weeks = ((table.name, split_days(table, self._week(table, name))) for table in _TABLES)
        return {table: days[name] for table, days in weeks if name in days}

    def rows(self, table: Table, names: Collection[str]) -> Iterator[Row]:
        """These days' stored rows of a table."""
        for name in {week_of(name): name for name in sorted(names)}.values():
            days = split_days(table, self._week(table, name))
            yield from (row for day in sorted(days.keys() & names) for row in days[day].rows())

    def write(self, updates: Mapping[str, DayUpdate]) -> None:
        """Replace days in all their tables. A day that is cut short has no digest, and is done again."""
        for week in sorted({week_of(name) for name in updates}):
            of_week = {name: update for name, update in updates.items() if week_of(name) == week}
            in_turn(self.store, self.subject, _WeekWriter(self, week, of_week).attempt)

    def keep_what_is_whole(self, names: Iterable[str]) -> None:
        """Write the files of these days' weeks again, without whatever is cut short in them."""
        for week in sorted(set(map(week_of, names))):
            in_turn(self.store, self.subject, _WeekWriter(self, week, {}, has_begun=True).attempt)

    def _file(self, name: str) -> str:
        return Partition(self.subject, JOB, name).file

    def _week(self, table: Table, day_name: str) -> bytes:
        return files.read_version(files.join(self.store.folder(table), self._file(week_of(day_name))))[0]

    def _read(self) -> tuple[dict[str, DayEntry], str]:
        data, version = files.read_version(self.path("days.json"))
        try:
            return {name: _entry(**values) for name, values in json.loads(data)["days"].items()}, version
        except (ValueError, TypeError, KeyError, AttributeError):
            return self._days_of_format_1() | self._days_in_tables(), version

    def _days_in_tables(self) -> dict[str, DayEntry]:
        """The entries of a ledger that is lost. They have no digest, so each day is done again if it can be."""
        tables: dict[str, list[str]] = {}
        for table in _TABLES if self.store.partition_files(DAILY, self.subject, JOB) else ():
            for info in self.store.partition_files(table, self.subject, JOB):
                for name in split_days(table, files.read_version(files.join(self.store.folder(table), info.name))[0]):
                    tables.setdefault(name, []).append(table.name)
        last_changes = dict(changes_of(self.store, self.subject)) if tables else {}
        days = {}
        for name, in_tables in tables.items():
            change = last_changes.get(name, AUDIT_DAYS.empty_row)
            origin = bool(change["from_files"]), bool(change["from_packets"])
            days[name] = DayEntry("", tuple(in_tables), *origin, sealed=change["change"] == "sealed")
        return days

    def _save(self, days: Mapping[str, DayEntry], version: str, stamp: str) -> str:
        text = json.dumps({"subject": self.subject, "write": stamp, "days": days}, default=vars)
        return files.write_over(self.path("days.json"), text.encode() if days else b"", version)

    @property
    def format_1_folder(self) -> str:
        return files.join(self.store.path, "state", "days", safe_name(self.subject))

    def _days_of_format_1(self) -> dict[str, DayEntry]:
        days = {}
        for info in files.list_files(self.format_1_folder) if self.store.was_format_1 else ():
            try:
                old = json.loads(files.read_bytes(files.join(self.format_1_folder, info.name)))
                days[old["name"]] = DayEntry("", (), old["origin"] == "files", old["origin"] == "packets")
            except (FileNotFoundError, ValueError, TypeError, KeyError):
                continue
        return days


@dataclass
class _WeekWriter:
    """Replaces some days in the files of one week.

    The ledger first loses the days' digests, then the tables are written, and then the digests are put back. So a day
    that a crash cuts short is done again. In an object store every write names the version that it replaces, so two
    writers cannot both get through; the loser makes another attempt.
    """

    ledger: Ledger
    week: str
    updates: Mapping[str, DayUpdate]
    has_begun: bool = False

    def attempt(self) -> None:
        ledger = self.ledger
        store = ledger.store
        stamp = uuid.uuid4().hex if files.is_remote(store.path) else ""
        days, version = ledger._read()
        updates = {name: update for name, update in self.updates.items() if not update.is_overtaken_by(days.get(name))}
        if not updates and not self.has_begun:
            return
        tables = _TABLES if self.week.endswith("/") else DAY_TABLES
        paths = {table: files.join(store.folder(table), ledger._file(self.week)) for table in tables}
        stored = {table: files.read_version(path) for table, path in paths.items()}
        weeks = {table.name: split_days(table, data) for table, (data, _) in stored.items()}

        # A day is done again if a file has lost it, or if an attempt of ours may have written over a newer one.
        for name in (name for name in days if week_of(name) == self.week):
            has_lost_rows = any(name not in weeks[table] for table in days[name].tables if table in weeks)
            if has_lost_rows or (self.has_begun and name in self.updates):
                days[name] = replace(days[name], digest="", sizes=())
        updates = {name: update for name, update in updates.items() if not update.is_overtaken_by(days.get(name))}
        begun = {
            name: replace(update.entry or days.get(name, DayEntry()), digest="") for name, update in updates.items()
        }
        version = ledger._save(days | begun, version, stamp)
        self.has_begun = True

        sizes = {}
        for table, path in paths.items():
            before = weeks[table.name]
            after = {name: blocks for name, blocks in before.items() if name not in updates}
            for name, update in updates.items():
                if blocks := _blocks(update, table.name, before.get(name)):
                    after[name] = blocks
                if store.was_format_1 and update.blocks is not None and name != self.week:
                    files.remove(files.join(store.folder(table), ledger._file(name)))
            stored_data, stored_version = stored[table]
            data = join_days(table, after, stamp)
            sizes[table.name] = len(data)
            if data != stored_data or not data:
                files.write_over(path, data, stored_version)

        note_changes(store, ledger.subject, self.week, ledger.run, {name: one.entry for name, one in updates.items()})
        ended = {name: entry for name, entry in days.items() if name not in updates}
        ended |= {name: update.entry for name, update in updates.items() if update.entry}
        for name, entry in ended.items():
            if week_of(name) == self.week and entry.digest:
                ended[name] = replace(entry, sizes=tuple(sizes.get(table, 0) for table in entry.tables))
        ledger._save(ended, version, stamp)
        if store.was_format_1:
            files.remove_folder(ledger.format_1_folder)


def _blocks(update: DayUpdate, table: str, before: DayBlocks | None) -> DayBlocks | None:
    if update.blocks is not None:
        return update.blocks.get(table)
    if before and update.entry and table == DAILY.name:
        rows = (row | {"provisional": update.entry.provisional} for row in before.rows())
        return DayBlocks.of(before.table, rows, before.notes)
    return before


def _entry(tables: list[str], age: list[int], sizes: Sequence[int] = (), **facts: Any) -> DayEntry:
    return DayEntry(tables=tuple(tables), age=Age(*age), sizes=tuple(sizes), **facts)
