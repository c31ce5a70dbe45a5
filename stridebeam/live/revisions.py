"""A stored day as messages."""

import hashlib
import io
import json
import math
import re
import zlib
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from functools import lru_cache
from typing import Any
from zoneinfo import ZoneInfo

import fastavro
import numpy as np
import pyarrow as pa

from stridebeam.io import files
from stridebeam.schemas.days import Day
from stridebeam.schemas.revisions import REVISION_SCHEMA, REVISION_VERSION
from stridebeam.schemas.table import Row, Table
from stridebeam.schemas.tables.common import SUBJECTS
from stridebeam.store.blinding import blinded, group_names
from stridebeam.store.parquet import to_rows
from stridebeam.store.tables import Store

# A bout takes about 1 kB as JSON, and Kafka takes 1 MB in a message.
BOUTS_A_MESSAGE = 500
_SCHEMA = fastavro.parse_schema(REVISION_SCHEMA)


def subject_id(folder: str) -> str:
    """What stands for a subject in the messages, from the `safe_name` of their name."""
    return hashlib.sha256(f"stridebeam subject {folder}".encode()).hexdigest()[:32]


def heading(kind: str, identity: str, revision: int, subject: str = "", day_name: str = "") -> dict[str, Any]:
    """A message with no rows. `identity` is the `subject_id`."""
    day = Day.named(day_name, "UTC") if day_name else Day()
    return {
        "version": REVISION_VERSION,
        "kind": kind,
        "subject": subject or None,
        "subject_id": identity,
        "date": day.date or None,
        "recording": day.recording or None,
        "revision": revision,
        "daily": None,
        "bout_count": 0,
        "bouts": [],
        "problems": [],
    }


def encode_revision(record: Mapping[str, Any], form: str) -> Iterator[bytes]:
    """As `json` or `avro`. Many bouts take several messages, which are otherwise the same."""
    bouts = record["bouts"]
    for first in range(0, max(len(bouts), 1), BOUTS_A_MESSAGE):
        part = {**record, "bouts": bouts[first : first + BOUTS_A_MESSAGE]}
        if form == "json":
            yield json.dumps(part, separators=(",", ":"), allow_nan=False).encode()
        else:
            stream = io.BytesIO()
            fastavro.schemaless_writer(stream, _SCHEMA, part)
            yield stream.getvalue()


def without_groups(store: Store, table: Table, columns: pa.Table) -> pa.Table:
    """A day's rows as a blinded export shows them."""
    return blinded(table, columns, _group_names(store.path, tuple(store.partition_files(SUBJECTS))))


@lru_cache(maxsize=1)
def _group_names(store_path: str, listing: tuple[files.FileInfo, ...]) -> re.Pattern[str]:
    """The table `subjects` is read again only when its `listing` changes."""
    return group_names(Store(store_path))


def row_checksums(columns: pa.Table) -> list[int]:
    """One for each row. Numbers are taken by the column, so that a long day costs hardly more than a short one."""
    texts = [column.to_pylist() for column in columns.columns if column.type == pa.string()]
    others = [column.to_numpy().astype(float) for column in columns.columns if column.type != pa.string()]
    rows = zip(np.column_stack(others), zip(*texts, strict=True), strict=True)
    return [zlib.crc32(repr(text).encode(), zlib.crc32(numbers.tobytes())) for numbers, text in rows]


def exported_rows(table: Table, columns: pa.Table) -> list[dict[str, Any]]:
    """With the columns and the times of an export, and None for a value that could not be measured."""
    left_out = [column.name for column in table.columns if column.is_working or column.kind == "bytes"]
    return [_exported(table, row, left_out) for row in to_rows(table, columns)]


def _exported(table: Table, row: Row, left_out: Sequence[str]) -> dict[str, Any]:
    values = {name: None if _is_empty(value) else value for name, value in row.items() if name not in left_out}
    for name, twin in table.twins.items():
        time_s = values[name]
        is_dated = time_s is not None and bool(row["timezone"])
        moment = datetime.fromtimestamp(round(row[name], 3), ZoneInfo(row["timezone"])) if is_dated else None
        values[name] = moment.isoformat(timespec="milliseconds") if moment else None
        values[twin] = None if is_dated else time_s
    return values


def _is_empty(value: object) -> bool:
    return value == "" or (isinstance(value, float) and not math.isfinite(value))
