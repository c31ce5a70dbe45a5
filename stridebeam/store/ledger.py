"""What a store remembers of a subject's days, and the one way to write them.

Losing the ledger costs time, never results: it is made again from the tables and the audit.
"""

import json
import uuid
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

from stridebeam.io import files
from stridebeam.io.naming import safe_name
from stridebeam.methods.outcomes.day import DAY_TABLES
from stridebeam.schemas.day_entry import Age, DayEntry
from stridebeam.schemas.days import week_of
from stridebeam.schemas.table import Row, Table
from stridebeam.schemas.tables.conduct import AUDIT_DAYS, CLINIC_TESTS
from stridebeam.schemas.tables.trial import CALIBRATIONS, DAILY, NIGHTS
from stridebeam.store.audit import changes_of, note_changes, quarter_of
from stridebeam.store.catalogue import Catalogue
from stridebeam.store.lock import in_turn
from stridebeam.store.parquet import (
    DayBlocks,
    checksums_in,
    join_days,
    split_days,
    to_rows,
    with_columns_of,
    with_own_columns,
)
from stridebeam.store.tables import DAYS_JOB, Partition, Store, open_days_file

JOB = DAYS_JOB
# The name under which problems with reading and planning are filed.
INPUT_JOB = "input"
# In the order in which they are written: `daily` is last.
TABLES = {table.name: table for table in (CLINIC_TESTS, *DAY_TABLES)}
# These have a row or two a day, so a file for each week would only add to the objects that a bucket charges for.
_BY_QUARTER = (NIGHTS.name, CALIBRATIONS.name)
_REMOVED = DayEntry()


def partition_of(table: str, week: str) -> str:
    """The name of the partition in which a table keeps the days of a week."""
    return quarter_of(week) if table in _BY_QUARTER else week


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
        names = tuple(name for name in TABLES if tables.get(name))
        blocks = {name: DayBlocks.of(TABLES[name], tables[name], notes) for name in names if name != DAILY.name}
        if rows := tables.get(DAILY.name):
            table = with_own_columns(DAILY, rows)
            rows = [{name: value for name, value in row.items() if value is not None} for row in rows]
            rows = [{**row, "provisional": entry.provisional or row.get("provisional")} for row in rows]
            # So `daily` also changes when the day only loses its rows of another table.
            blocks[DAILY.name] = DayBlocks.of(table, rows, notes, salt=" ".join(names))
        return cls(replace(entry, tables=names), replaces, blocks)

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
        """The names of those of the days whose rows are whole in all their tables, and where they belong."""
        listed = cache(lambda table: {info.name: info.size for info in self.store.own_files(table, self.subject)})
        held = cache(lambda table, file: checksums_in(self._bytes(table, file)) if file in listed(table) else {})

        def has_rows(name: str, table: Table, checksum: int, size: int | None) -> bool:
            file = self.file_of(table, week_of(name))
            still_open = held(table, open_days_file(file))
            if size is None:
                return bool(still_open.get(name) == checksum)
            # Only a file of another size than expected is read.
            is_there = listed(table).get(file) == size > 0 or held(table, file).get(name) == checksum
            return is_there and name not in still_open

        def is_complete(name: str, entry: DayEntry) -> bool:
            facts = zip(entry.tables, entry.checksums, entry.sizes or [None] * len(entry.tables), strict=True)
            return all(has_rows(name, TABLES[table], checksum, size) for table, checksum, size in facts)

        return {name for name, entry in days.items() if is_complete(name, entry)}

    def blocks(self, name: str) -> dict[str, DayBlocks]:
        """A day's rows as they are stored, by table."""
        held = ((table.name, self._held(table, self.file_of(table, week_of(name)))) for table in TABLES.values())
        return {table: days[name] for table, days in held if name in days}

    def block(self, table: Table, name: str, entry: DayEntry) -> DayBlocks | None:
        """A day's rows of one of its `entry.tables`. None if they are not the entry's, as while they are written."""
        file = self.file_of(table, week_of(name))
        block = split_days(self._bytes(table, file if entry.sizes else open_days_file(file))).get(name)
        return block if block and block.checksum == entry.checksums[entry.tables.index(table.name)] else None

    def rows(self, table: Table, names: Collection[str]) -> Iterator[Row]:
        """These days' stored rows of a table."""
        for file in dict.fromkeys(self.file_of(table, week_of(name)) for name in sorted(names)):
            days = self._held(table, file)
            yield from (row for day in sorted(days.keys() & names) for row in to_rows(table, days[day].columns))

    def write(self, updates: Mapping[str, DayUpdate]) -> None:
        """Replace days in all their tables. A day that a crash cuts short is not `complete`, and is done again."""
        batches: dict[tuple[str, bool], dict[str, DayUpdate]] = {}
        for name, update in sorted(updates.items()):
            batches.setdefault((week_of(name), update.entry is None), {})[name] = update
        for (week, removes), batch in batches.items():
            in_turn(self.store, self.subject, _WeekWriter(self, week, batch, removes).attempt)

    def keep_what_is_whole(self, names: Iterable[str]) -> None:
        """Write the files of these days again, without whatever is damaged in them."""
        days = self.days()
        self.write({name: DayUpdate(days[name], None) for name in names if name in days})

    def file_of(self, table: Table, week: str) -> str:
        """The file that holds a week's closed days, named relative to the table's folder."""
        return Partition(self.subject, JOB, partition_of(table.name, week)).file

    def _bytes(self, table: Table, file: str) -> bytes:
        return files.read_version(files.join(self.store.folder(table), file))[0]

    def _held(self, table: Table, file: str) -> dict[str, DayBlocks]:
        return split_days(self._bytes(table, open_days_file(file))) | split_days(self._bytes(table, file))

    def _read(self) -> tuple[dict[str, DayEntry], str]:
        data, version = files.read_version(self.path("days.json"))
        try:
            return {name: _entry(**values) for name, values in json.loads(data)["days"].items()}, version
        except (ValueError, TypeError, KeyError, AttributeError):
            return self._days_in_tables(), version

    def _days_in_tables(self) -> dict[str, DayEntry]:
        """The entries of a ledger that is lost. They have no digest, so each day is done again if it can be."""
        checksums: dict[str, dict[str, int]] = {}
        closed = set()
        for table in TABLES.values() if self.store.partition_files(DAILY, self.subject, JOB) else ():
            for info in self.store.own_files(table, self.subject):
                for name, checksum in checksums_in(self._bytes(table, info.name)).items():
                    checksums.setdefault(name, {})[table.name] = checksum
                    if info.name == self.file_of(table, week_of(name)):
                        closed.add(name)
        last_changes = dict(changes_of(self.store, self.subject)) if checksums else {}
        days = {}
        for name, by_table in checksums.items():
            change = last_changes.get(name, AUDIT_DAYS.empty_row)
            origin = bool(change["from_files"]), bool(change["from_packets"])
            entry = DayEntry("", (), *origin, provisional=name not in closed, sealed=change["change"] == "sealed")
            days[name] = with_checksums(entry, by_table, is_closed=name in closed)
        return days


def with_checksums(entry: DayEntry, checksums: Mapping[str, int], *, is_closed: bool) -> DayEntry:
    """The entry of a day whose rows have these checksums, by table. The sizes of its files are not yet known."""
    sizes = (0,) * len(checksums) if is_closed else ()
    return replace(entry, tables=tuple(checksums), checksums=tuple(checksums.values()), sizes=sizes)


def ledger_bytes(subject: str, days: Mapping[str, DayEntry], stamp: str = "") -> bytes:
    """What `days.json` holds; nothing if there are no days."""
    return json.dumps({"subject": subject, "write": stamp, "days": days}, default=vars).encode() if days else b""


@dataclass
class _File:
    """A file of days as it was read, and the `days` that it is to hold."""

    path: str
    data: bytes
    version: str
    days: dict[str, DayBlocks]

    @classmethod
    def read(cls, path: str, without: Collection[str]) -> "_File":
        data, version = files.read_version(path)
        return cls(path, data, version, split_days(data, without) if data else {})


@dataclass
class _WeekWriter:
    """Replaces or removes some days in the files of one week.

    A provisional day lies in small files of open days, so that an update costs the same on Sunday as on Monday. It
    joins the week's files when it closes, and stays there.

    The ledger is written once. It comes first, with the checksums and sizes that the files are about to have, so a day
    that a crash cuts short does not match its entry. When days are removed it comes last, so that no rows are left
    without an entry. In an object store every write names the version that it replaces, so two writers cannot both
    get through; the loser makes another attempt.
    """

    ledger: Ledger
    week: str
    updates: Mapping[str, DayUpdate]
    removes: bool
    has_begun: bool = False

    def attempt(self) -> None:
        ledger = self.ledger
        stored, version = ledger._read()
        updates = {name: one for name, one in self.updates.items() if not one.is_overtaken_by(stored.get(name))}
        if not updates and not self.has_begun:
            return
        days = {name: entry for name, entry in stored.items() if name not in updates}
        days |= {name: _new_entry(one, stored.get(name)) for name, one in updates.items() if one.entry}
        only_open_days = not self.removes and not any(days[name].sizes for name in self.updates.keys() & days.keys())

        # In a bucket every file gets a new version, so that two writers of a week are sure to meet.
        stamp = uuid.uuid4().hex if files.is_remote(ledger.store.path) else ""
        writes: list[tuple[_File, bytes]] = []
        for table in TABLES.values() if self.week.endswith("/") else DAY_TABLES:
            writes += self._new_files(table, updates, stored, days, stamp, only_open_days=only_open_days)

        self.has_begun = True
        if not self.removes:
            files.write_over(ledger.path("days.json"), ledger_bytes(ledger.subject, days, stamp), version)
        changes = {name: days.get(name) for name, update in updates.items() if _is_news(update, stored.get(name))}
        note_changes(ledger.store, ledger.subject, self.week, ledger.run, changes)
        for file, data in writes:
            if data != file.data or not data:
                files.write_over(file.path, data, file.version)
        if self.removes:
            files.write_over(ledger.path("days.json"), ledger_bytes(ledger.subject, days, stamp), version)

    def _new_files(
        self,
        table: Table,
        updates: Mapping[str, DayUpdate],
        stored: Mapping[str, DayEntry],
        days: dict[str, DayEntry],
        stamp: str,
        *,
        only_open_days: bool,
    ) -> list[tuple[_File, bytes]]:
        """A table's files with their new bytes, in the order of writing. The entries in `days` are made to match."""
        replaced = {name for name, update in updates.items() if update.blocks is not None}
        # An earlier attempt of ours may have left rows in a table where the writer who overtook it has none.
        replaced |= {name for name in self.updates if table.name not in days.get(name, _REMOVED).tables}
        path = files.join(self.ledger.store.folder(table), self.ledger.file_of(table, self.week))
        is_replaced_whole = only_open_days and not stamp and self._changes_all_of(table, updates, days, stored)
        open_path = open_days_file(path)
        still_open = _File(open_path, b"", "", {}) if is_replaced_whole else _File.read(open_path, replaced)
        for name, update in updates.items():
            if update.blocks and table.name in update.blocks:
                still_open.days[name] = update.blocks[table.name]
        closed = None if only_open_days else _File.read(path, replaced)
        if closed:
            for name in [name for name in still_open.days if days.get(name, _REMOVED).sizes]:
                closed.days.setdefault(name, still_open.days.pop(name))
        for name in updates.keys() - replaced if table.name == DAILY.name else ():
            _mark(name, (closed if closed and days[name].sizes else still_open).days, days)
        if closed is None:
            return [(still_open, join_days(table, still_open.days, stamp, is_open=True))]

        data = join_days(table, closed.days, stamp)
        if len(data) == len(closed.data) and data != closed.data:
            data = join_days(table, closed.days, f"{stamp} ")  # its size must show whether it was written
        for name, entry in days.items():
            is_in_file = name in closed.days or week_of(name) == self.week
            if is_in_file and entry.sizes and table.name in entry.tables:
                index = entry.tables.index(table.name)
                is_held = name in closed.days and closed.days[name].checksum == entry.checksums[index]
                days[name] = replace(entry, sizes=_with(entry.sizes, index, len(data) if is_held else 0))
        return [(closed, data), (still_open, join_days(table, still_open.days, stamp, is_open=True))]

    def _changes_all_of(
        self,
        table: Table,
        updates: Mapping[str, DayUpdate],
        days: Mapping[str, DayEntry],
        stored: Mapping[str, DayEntry],
    ) -> bool:
        """Whether each open day that has rows in the table gets other rows, so that their file need not be read."""

        def checksum(entry: DayEntry) -> int | None:
            return dict(zip(entry.tables, entry.checksums, strict=False)).get(table.name)

        names = [name for name, entry in days.items() if table.name in entry.tables and not entry.sizes]
        return bool(names) and all(
            name in updates and checksum(days[name]) != checksum(stored.get(name, _REMOVED)) for name in names
        )


def _new_entry(update: DayUpdate, stored: DayEntry | None) -> DayEntry:
    entry = update.entry or _REMOVED
    stored = stored or _REMOVED
    if update.blocks is None:
        checksums = dict(zip(stored.tables, stored.checksums, strict=True))
    else:
        checksums = {table: blocks.checksum for table, blocks in update.blocks.items()}
    return with_checksums(entry, checksums, is_closed=bool(stored.sizes) or not entry.provisional)


def _is_news(update: DayUpdate, stored: DayEntry | None) -> bool:
    """Whether the audit should hear of it. Writing a day's files again as they are changes nothing."""
    return update.blocks is not None or update.entry != stored


def _mark(name: str, held: dict[str, DayBlocks], days: dict[str, DayEntry]) -> None:
    """Make a day's row of `daily`, which is among those `held`, as provisional as its entry is."""
    entry = days[name]
    if name not in held:
        return
    rows = to_rows(DAILY, held[name].columns)
    if any(row["provisional"] != entry.provisional for row in rows):
        table = with_columns_of(DAILY, held[name].columns.schema)
        marked = [row | {"provisional": entry.provisional} for row in rows]
        held[name] = DayBlocks.of(table, marked, held[name].notes, salt=" ".join(entry.tables))
        index = entry.tables.index(DAILY.name)
        days[name] = replace(entry, checksums=_with(entry.checksums, index, held[name].checksum))


def _with(values: tuple[int, ...], index: int, value: int) -> tuple[int, ...]:
    return (*values[:index], value, *values[index + 1 :])


def _entry(tables: list[str], age: list[int], sizes: list[int], checksums: list[int], **facts: Any) -> DayEntry:
    return DayEntry(tables=tuple(tables), age=Age(*age), sizes=tuple(sizes), checksums=tuple(checksums), **facts)
