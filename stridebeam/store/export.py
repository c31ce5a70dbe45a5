"""Tables as users take them away: CSV and Parquet."""

import base64
import csv
import datetime as dt
import math
import shlex
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import Any, BinaryIO, TextIO
from zoneinfo import ZoneInfo

from stridebeam.io.text.names import id_finder
from stridebeam.schemas.people import Exclusion
from stridebeam.schemas.problems import StridebeamError
from stridebeam.schemas.table import Row, Table
from stridebeam.schemas.tables.common import PROBLEMS, SUBJECTS
from stridebeam.schemas.tables.conduct import EXCLUSIONS
from stridebeam.schemas.tables.trial import DAILY
from stridebeam.store.blinding import blinded, group_names, hides_groups
from stridebeam.store.population import JOB as POPULATION_JOB
from stridebeam.store.staleness import is_stale
from stridebeam.store.tables import Store

# A spreadsheet takes a cell that starts with one of these for a formula.
_FORMULA_SIGNS = ("=", "+", "-", "@", "\t", "\r")
_PARQUET_BATCH_ROWS = 65_536
_RUN_SEPARATELY = ("arm", "track", "indoor", "home", "fitness")


def local_time(seconds: float, timezone: str) -> dt.datetime | None:
    """A stored time in its row's zone; None when it is empty or its recording has no clock."""
    return dt.datetime.fromtimestamp(round(seconds, 3), ZoneInfo(timezone)) if timezone and seconds == seconds else None


@dataclass(frozen=True)
class Excluded:
    """Holds the latest exclusions against the rows of the jobs that have not been run since they were listed."""

    store: Store

    def left_out_of(self, table: Table, file: str, rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
        """The rows of one of a table's files, without those of an excluded subject or day."""
        job = file.rpartition("/")[2].partition(".")[0]
        if job not in _RUN_SEPARATELY or "subject" not in table.empty_row or not self._by_subject:
            return rows
        return [
            row
            for row in rows
            if not any(rule.covers_day(date_of(table, row)) for rule in self._by_subject.get(row["subject"], ()))
        ]

    @cached_property
    def _by_subject(self) -> dict[str, list[Exclusion]]:
        by_subject: dict[str, list[Exclusion]] = {}
        for row in self.store.rows(EXCLUSIONS):
            by_subject.setdefault(row["subject"], []).append(Exclusion(*row.values()))
        return by_subject


def select_rows(
    store: Store,
    table: Table,
    subjects: Collection[str] = (),
    sites: Collection[str] = (),
    since: dt.date | None = None,
    until: dt.date | None = None,
    *,
    unblind: bool = False,
) -> Iterator[Row]:
    """The table's rows that pass the filters, without the groups if the trial is blinded.

    A filter that cannot match raises a StridebeamError at once, and so does a table that is out of date.
    """
    is_outdated = bool(store.partition_files(table, job=POPULATION_JOB)) and is_stale(store)
    if is_outdated and table.name != PROBLEMS.name:
        raise StridebeamError(
            f"The table {table.name} is out of date: days or lists have changed since it was made. "
            f"Run `stridebeam population {shlex.quote(store.path)}` first."
        )

    excluded = Excluded(store)

    def rows_of(subject: str | None) -> Iterator[Row]:
        for info in store.partition_files(table, subject):
            if not (is_outdated and f"/{POPULATION_JOB}." in info.name):
                yield from excluded.left_out_of(table, info.name, store.read_file(table, info.name))

    rows = rows_of(None)
    if subjects or sites:
        if "subject" not in table.empty_row:
            raise StridebeamError(f"The table {table.name} has no subjects. Leave out --subject and --site.")
        site_of = {row["subject"]: row["site"] for row in store.rows(SUBJECTS)}
        find_subject = id_finder(site_of)
        subjects = [find_subject(name) or name for name in subjects]
        for kind, asked, known in (("subject", subjects, site_of.keys()), ("site", sites, set(site_of.values()))):
            # Format 1 did not list the subjects of a user's own pipeline.
            unknown = [
                name for name in sorted(set(asked) - set(known)) if sites or not store.partition_files(DAILY, name)
            ]
            if unknown:
                raise StridebeamError(f"There is no {kind} {unknown[0]!r}. The table `subjects` lists them.")
        wanted = {name for name in subjects or site_of if not sites or site_of[name] in sites}
        # Rows lie under their own subject, or under none when one file holds everybody.
        rows = (row for name in ("", *sorted(wanted)) for row in rows_of(name) if row["subject"] in wanted)
    if since or until:
        if "date" not in table.empty_row and not _twins(table):
            raise StridebeamError(f"The table {table.name} has no dates. Leave out --since and --until.")
        first = str(since or dt.date.min)
        last = str(until or dt.date.max)
        rows = (row for row in rows if first <= date_of(table, row) <= last)
    if hides_groups(store, f"export {table.name}", unblind=unblind):
        groups = group_names(store)
        rows = filter(None, (blinded(table, row, groups) for row in rows))
    return rows


def date_of(table: Table, row: Row) -> str:
    if "date" in row:
        return str(row["date"])
    times = _twins(table)
    time = local_time(row.get(next(iter(times)), math.nan), row["timezone"]) if times else None
    return str(time.date()) if time else ""


def column_names(table: Table) -> list[str]:
    """The table's columns, then for each time its twin in seconds, which is set where there is no clock."""
    return [*table.empty_row, *_twins(table).values()]


def _twins(table: Table) -> dict[str, str]:
    times = (column.name for column in table.columns if column.kind == "time")
    return {name: f"{name}_s" if f"{name}_s" not in table.empty_row else f"{name}_elapsed_s" for name in times}


def exported(table: Table, rows: Iterable[Row]) -> Iterator[dict[str, Any]]:
    """Rows with times as datetimes and with None for every empty value."""
    twins = _twins(table)
    for row in rows:
        values = {name: None if (v := row.get(name)) != v or v in ("", b"") else v for name in table.empty_row}
        for name, twin in twins.items():
            values[twin] = None if row["timezone"] else values[name]
            values[name] = local_time(row[name], row["timezone"])
        yield values


def plain_cell(value: str | bytes) -> str:
    return value if isinstance(value, str) else base64.b64encode(value).decode()


def as_text(text: str) -> str:
    """Text that a spreadsheet shows and does not compute."""
    return f"'{text}" if text.lstrip(" ").startswith(_FORMULA_SIGNS) else text


_CELLS: dict[type, Callable[[Any], object]] = {
    str: as_text,
    int: int,
    bool: lambda flag: "true" if flag else "false",
    float: lambda number: round(number, 6),
    bytes: lambda data: as_text(plain_cell(data)),
    dt.datetime: lambda time: time.isoformat(timespec="milliseconds"),
    type(None): lambda _: "",
}


def write_csv(table: Table, rows: Iterable[Row], stream: TextIO) -> int:
    """Write the rows and return their number."""
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(column_names(table))
    count = 0
    for row in exported(table, rows):
        writer.writerow([_CELLS[type(value)](value) for value in row.values()])
        count += 1
    return count


def write_parquet(table: Table, rows: Iterable[Row], stream: BinaryIO) -> int:
    """Write the rows and return their number. Times are UTC timestamps, beside the `timezone` column."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    types = {
        "text": pa.string(),
        "integer": pa.int64(),
        "number": pa.float64(),
        "flag": pa.bool_(),
        "time": pa.timestamp("ms", "UTC"),
        "bytes": pa.binary(),
    }
    fields = [pa.field(column.name, types[column.kind], metadata={"doc": column.doc}) for column in table.columns]
    schema = pa.schema([*fields, *(pa.field(twin, pa.float64()) for twin in _twins(table).values())])
    remaining = exported(table, rows)
    count = 0
    with pq.ParquetWriter(stream, schema) as writer:
        while batch := list(islice(remaining, _PARQUET_BATCH_ROWS)):
            writer.write_table(pa.Table.from_pylist(batch, schema))
            count += len(batch)
    return count


def local_date(time_s: float, timezone: str) -> str:
    moment = local_time(time_s, timezone) if timezone else None
    return moment.date().isoformat() if moment else ""
