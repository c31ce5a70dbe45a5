"""Tables that Arrow holds: Parquet files and DataFrames with the columns of a plain recording."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from stridebeam.io import files
from stridebeam.readers.checks import check_column_count
from stridebeam.readers.recording import Loss, Recording, Request
from stridebeam.readers.stream import Stream
from stridebeam.readers.tabular.assemble import table_recording
from stridebeam.readers.tabular.cells import to_batch
from stridebeam.readers.tabular.table import PROBE_ROWS, SAMPLE_ROWS, UNNAMED_INDEX, Batch, Wanted
from stridebeam.schemas.codes.readers import UNREADABLE

# A table whose rows Arrow holds in memory: the start of a Parquet file, or a DataFrame.


class ArrowTable:
    """The rows of a pyarrow Table or RecordBatch."""

    row_name = "row"

    def __init__(self, rows: Any) -> None:
        self._rows = rows
        self.names = [_name(field) for field in rows.schema]

    def cells(self, column: int) -> list[str]:
        import pyarrow as pa

        cells = self._rows.column(column)[:SAMPLE_ROWS]
        if pa.types.is_timestamp(cells.type):  # a zone's name would need a time-zone database
            zone = "Z" if cells.type.tz else ""
            texts = cells.cast(pa.timestamp(cells.type.unit)).cast("string").to_pylist()
            return [text + zone for text in texts if text]
        try:
            return [text or "" for text in cells.cast(pa.string()).to_pylist()]
        except (pa.ArrowException, ValueError):
            return ["binary"]

    def batches(self, wanted: Wanted, loss: Loss, *, probe: bool = False) -> Iterator[Batch]:
        rows = self._rows[:PROBE_ROWS] if probe else self._rows
        if len(rows):
            yield to_batch({index: rows.column(index) for index in wanted.kinds}, wanted)


def _name(field: Any) -> str:
    import pyarrow as pa

    if pa.types.is_duration(field.type):
        return "time_s"
    # An index of whole numbers may only count the rows.
    if field.name == UNNAMED_INDEX and not (pa.types.is_integer(field.type) or pa.types.is_string(field.type)):
        return "time"
    return str(field.name)


_BATCH_ROWS = 65_536
_INDEX = "\0index"  # no column has this name


def read(stream: Stream, request: Request) -> Recording | None:
    if not stream.head.startswith(b"PAR1"):
        return None
    return table_recording(_ParquetTable(stream), request, "Parquet")


class _ParquetTable(ArrowTable):
    """Holds the file's first rows in memory, and reads the rest a row group at a time. A damaged group is left out."""

    def __init__(self, stream: Stream) -> None:
        import pyarrow as pa

        self._stream = stream
        with stream.opened() as file:
            try:
                parquet = _open(file)
                fields = [field for field in parquet.schema_arrow if not pa.types.is_nested(field.type)]
                check_column_count(len(fields))
                self._fields = [field.name for field in fields]
                self._index = _range_index(parquet)
                start = _first_rows(parquet, self._fields)
            except files.StorageError:
                raise
            except (pa.ArrowException, OSError, ValueError) as error:
                message = f"The Parquet file is cut short or damaged, and cannot be read ({str(error)[:100].strip()})."
                raise UNREADABLE.error(message) from None
        super().__init__(pa.schema(fields).empty_table() if start is None else self._with_index(start, 0))

    def batches(self, wanted: Wanted, loss: Loss, *, probe: bool = False) -> Iterator[Batch]:
        import pyarrow as pa

        if probe:
            yield from super().batches(wanted, loss)
            return
        stored = [self._fields[index] for index in wanted.kinds if index < len(self._fields)]
        names = [*self._fields, _INDEX]
        group_end = 0
        with self._stream.opened() as file:
            parquet = _open(file)
            for group in range(parquet.num_row_groups):
                unread_rows = parquet.metadata.row_group(group).num_rows
                group_end += unread_rows
                try:
                    for rows in parquet.iter_batches(_BATCH_ROWS, [group], stored, use_threads=False):
                        rows = self._with_index(rows, group_end - unread_rows, _INDEX)
                        unread_rows -= len(rows)
                        yield to_batch({index: rows.column(names[index]) for index in wanted.kinds}, wanted)
                except files.StorageError:
                    raise
                except (pa.ArrowException, OSError, ValueError, KeyError):
                    loss.add(0, max(1, unread_rows))

    def _with_index(self, rows: Any, first: int, name: str = "") -> Any:
        """The rows, which start at row `first` of the file, with any evenly spaced index as a last column."""
        import pyarrow as pa

        if not self._index:
            return rows
        values = self._index["start"] + self._index["step"] * np.arange(first, first + len(rows), dtype=np.float64)
        name = name or str(self._index["name"] or UNNAMED_INDEX)
        return rows.append_column(name, pa.array(values).cast(pa.int64(), safe=False))


def _range_index(parquet: Any) -> dict[str, Any] | None:
    """An evenly spaced index, of which pandas stores only the name, start and step; None for mere row numbers."""
    for index in (parquet.schema_arrow.pandas_metadata or {}).get("index_columns", ()):
        is_range = isinstance(index, dict) and all(isinstance(index.get(part), int) for part in ("start", "step"))
        if is_range and (index.setdefault("name", None) or index["step"] != 1):
            return dict(index)
    return None


def _first_rows(parquet: Any, names: list[str]) -> Any:
    """From the first row group that can be read; None if the file has no rows."""
    import pyarrow as pa

    failure = None
    for group in range(min(parquet.num_row_groups, 100)):
        try:
            for rows in parquet.iter_batches(PROBE_ROWS, [group], names, use_threads=False):
                return rows
        except files.StorageError:
            raise
        except (pa.ArrowException, OSError, ValueError) as error:
            failure = error
    if failure:
        raise failure
    return None


def _open(file: Any) -> Any:
    from pyarrow import parquet

    return parquet.ParquetFile(file, buffer_size=1 << 20, pre_buffer=False, page_checksum_verification=True)
