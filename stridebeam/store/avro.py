"""A table's rows as an Avro file. A file of the main job holds a week, and each day has blocks of its own.

So a day is replaced without decoding the others, and any Avro reader sees one ordinary file.
"""

import hashlib
import io
import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import chain
from typing import Any

import fastavro
from isal import isal_zlib

from stridebeam.schemas.table import Column, ColumnRows, Kind, Row, Table
from stridebeam.schemas.version import PACKAGE_VERSION, STORE_FORMAT

FORMAT_KEY = "stridebeam.format_version"
_VERSIONS = {FORMAT_KEY: str(STORE_FORMAT), "stridebeam.version": PACKAGE_VERSION}
# For each day in the file: the length of its blocks, and its notes where they differ from the header's.
_DAYS_KEY = "stridebeam.days"
# The length of all that follows the header. Avro itself cannot tell a file that is cut between two blocks.
_BYTES_KEY = "bytes"
# Fixed, so that a retry writes the same bytes and blocks can move between files.
_SYNC_MARKER = hashlib.sha256(b"stridebeam").digest()[:16]
# A file is these bytes, the header, the sync marker and then blocks (Avro specification 1.11). fastavro's own reader
# and writer parse the schema for each file, which for a live update takes longer than its rows do.
_MAGIC = b"Obj\x01"
_HEADER = fastavro.parse_schema({"type": "map", "values": "string"})
_COMPRESSION_LEVEL = 1
_ROWS_A_BLOCK = 2048
_BLOCK_BYTES = 1 << 18
_PLAIN: dict[Kind, type] = {"integer": int, "flag": bool}
_OWN_DOC = "Added by a user's own pipeline."


@dataclass(frozen=True)
class DayBlocks:
    """One day's rows of a table, encoded. `notes` say what they were made with."""

    table: Table
    data: bytes
    notes: Mapping[str, str]

    @classmethod
    def of(cls, table: Table, rows: Iterable[Row], notes: Mapping[str, str]) -> "DayBlocks":
        notes = {**_VERSIONS, **notes}  # as `split_days` gives them, so that the same rows make the same file
        if isinstance(rows, ColumnRows):
            return cls(table, b"".join(_column_blocks(table, rows)), notes)
        return cls(table, b"".join(_row_blocks(table, complete_rows(table, rows))), notes)

    def rows(self) -> list[Any]:
        return list(fastavro.reader(io.BytesIO(encode(self.table, [], {}) + self.data)))


def encode(table: Table, records: Iterable[Row], notes: Mapping[str, str]) -> bytes:
    """A whole file from `complete_rows`, with the notes in its header."""
    return _file(table, notes, list(_row_blocks(table, records)))


def _file(table: Table, notes: Mapping[str, str], blocks: Sequence[bytes]) -> bytes:
    header = {"avro.codec": "deflate", "avro.schema": _schema_text(table), **_VERSIONS, **notes}
    header[_BYTES_KEY] = str(sum(map(len, blocks)))
    return b"".join([_MAGIC, _encoded(_HEADER, header), _SYNC_MARKER, *blocks])


def is_whole(data: bytes) -> bool:
    """Whether a file is as long as when it was written. An older file may not say, and is then taken as whole."""
    try:
        header, start = _header(data)
        lengths = [length for length, _ in json.loads(header.get(_DAYS_KEY, "{}")).values()]
        expected = int(header.get(_BYTES_KEY, sum(lengths)))
    except (ValueError, LookupError, EOFError):
        return False
    return len(data) == start + expected if expected else data.endswith(_SYNC_MARKER)


def _header(data: bytes) -> tuple[dict[str, str], int]:
    """A file's header, and where its blocks start."""
    stream = io.BytesIO(data)
    if stream.read(len(_MAGIC)) != _MAGIC:
        raise ValueError("it is no Avro file")
    header: Any = fastavro.schemaless_reader(stream, _HEADER, None)
    return header, stream.tell() + len(_SYNC_MARKER)


def join_days(table: Table, days: Mapping[str, DayBlocks], stamp: str = "") -> bytes:
    """One file that holds these days in order; no bytes if there are none.

    Args:
        table: the days' rows may have more columns than it.
        days: by name.
        stamp: goes into the header, so that an object store sees a new version even if the rows are the same.
    """
    if not days:
        return b""
    table = table.with_columns(column for day in days.values() for column in day.table.columns)
    notes = days[max(days)].notes
    blocks = []
    index = {}
    for name, day in sorted(days.items()):
        blocks.append(day.data if day.table == table else DayBlocks.of(table, day.rows(), {}).data)
        index[name] = [len(blocks[-1]), None if day.notes == notes else day.notes]
    header = {**notes, _DAYS_KEY: json.dumps(index)} | ({"write": stamp} if stamp else {})
    return _file(table, header, blocks)


def split_days(table: Table, data: bytes) -> dict[str, DayBlocks]:
    """The days in a file of `join_days`; none in any other file. Of one that was cut short, those before the cut."""
    try:
        header, start = _header(data)
        index = json.loads(header[_DAYS_KEY])
        stored = table_of(table, header)
    except (ValueError, LookupError, EOFError):
        return {}
    notes = {key: text for key, text in header.items() if key.startswith("stridebeam.") and key != _DAYS_KEY}
    days = {}
    for name, (length, day_notes) in index.items():
        if start + length <= len(data):
            days[name] = DayBlocks(stored, data[start : start + length], day_notes or notes)
        start += length
    return days


def table_of(table: Table, header: Mapping[str, str]) -> Table:
    """The table with the columns that a file has: fewer if it is older, and more if a user has added some."""
    if header["avro.schema"] == _schema_text(table):
        return table
    known = {column.name: column for column in table.columns}
    columns = (
        known.get(field["name"]) or Column(field["name"], "text" if field["type"] == "string" else "number", _OWN_DOC)
        for field in json.loads(header["avro.schema"])["fields"]
    )
    return replace(table, columns=tuple(columns))


def with_own_columns(table: Table, rows: Iterable[Row]) -> Table:
    """The table with a column for each other key in the rows: text for a string, and otherwise a number."""
    kinds: dict[str, Kind] = {}
    for row in rows:
        kinds |= {name: "text" if isinstance(value, str) else "number" for name, value in row.items()}
    return table.with_columns(Column(name, kind, _OWN_DOC) for name, kind in kinds.items())


def complete_rows(table: Table, rows: Iterable[Row]) -> Iterator[dict[str, Any]]:
    """The rows with every column, and with each kind of column's own empty value."""
    empty = table.empty_row
    in_unions = [(column.name, _PLAIN[column.kind]) for column in table.columns if column.kind in _PLAIN]
    for row in rows:
        record = {**empty, **row}
        if len(record) != len(empty):
            raise ValueError(f"table {table.name} has no column {sorted(record.keys() - empty.keys())}")
        for name, value in record.items():
            if value is None:
                record[name] = empty[name]
        # Avro's unions do not know NumPy's scalars, and pandas writes NaN for an empty integer.
        for name, plain in in_unions:
            value = record[name]
            record[name] = None if value is None or value != value else plain(value)
        yield record


def _row_blocks(table: Table, records: Iterable[Row]) -> Iterator[bytes]:
    """The blocks of a file, without its header, from `complete_rows`."""
    schema = _parsed(table)
    stream = io.BytesIO()
    count = 0
    for record in records:
        fastavro.schemaless_writer(stream, schema, record)
        count += 1
        if stream.tell() >= _BLOCK_BYTES:
            yield _block(count, stream.getvalue())
            stream = io.BytesIO()
            count = 0
    if count:
        yield _block(count, stream.getvalue())


def _block(count: int, encoded_rows: bytes) -> bytes:
    """A block is its number of rows, its length, its deflated rows and the sync marker."""
    # ISA-L deflates several times as fast as the zlib that fastavro calls.
    deflated = isal_zlib.compress(encoded_rows, _COMPRESSION_LEVEL, wbits=-isal_zlib.MAX_WBITS)
    return _encoded("long", count) + _encoded("bytes", deflated) + _SYNC_MARKER


def _column_blocks(table: Table, rows: ColumnRows) -> Iterator[bytes]:
    """As `_row_blocks`, but made a column at a time. For a day's strides that is many times faster."""
    (shared,) = complete_rows(table, [dict.fromkeys(rows.columns) | dict(rows.shared)])
    for first in range(0, len(rows), _ROWS_A_BLOCK):
        count = min(_ROWS_A_BLOCK, len(rows) - first)
        cells = []
        for field in table.avro_schema["fields"]:
            if field["name"] in rows.columns:
                cells.append(_cells(field["type"], rows.columns[field["name"]][first : first + count]))
            else:
                cells.append([_encoded(field["type"], shared[field["name"]])] * count)
        yield _block(count, b"".join(chain.from_iterable(zip(*cells, strict=True))))


def _cells(avro_type: Any, column: Any) -> list[bytes]:
    """Each value of a NumPy array, encoded. Apart from numbers, a column has few different values."""
    if avro_type == "double":
        return list(column.astype("<f8").view("V8").tolist())
    values = column.tolist()
    encoded = {value: _encoded(avro_type, value) for value in set(values)}
    return [encoded[value] for value in values]


def _encoded(avro_type: Any, value: Any) -> bytes:
    stream = io.BytesIO()
    fastavro.schemaless_writer(stream, avro_type, value)
    return stream.getvalue()


@lru_cache(maxsize=256)
def _schema_text(table: Table) -> str:
    return json.dumps(table.avro_schema)


@lru_cache(maxsize=256)
def _parsed(table: Table) -> Any:
    return fastavro.parse_schema(table.avro_schema)
