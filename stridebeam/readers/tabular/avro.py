"""Avro container files with one record for each sample, and the fields of a plain recording."""

from collections.abc import Iterator
from typing import Any, BinaryIO

from stridebeam.io import files, limits
from stridebeam.readers.checks import check_column_count
from stridebeam.readers.recording import Loss, Recording, Request
from stridebeam.readers.stream import Stream
from stridebeam.readers.tabular.assemble import table_recording
from stridebeam.readers.tabular.cells import to_batch
from stridebeam.readers.tabular.table import PROBE_ROWS, SAMPLE_ROWS, Batch, Wanted
from stridebeam.schemas.codes.readers import NOT_A_RECORDING, UNREADABLE

MARK = b"Obj\x01"
_BATCH_ROWS = 32_768
_SCALARS = ("null", "boolean", "int", "long", "float", "double", "string", "enum")
_Record = dict[str, Any]


def read(stream: Stream, request: Request) -> Recording | None:
    return table_recording(_AvroTable(AvroFile(stream)), request, "Avro") if stream.head.startswith(MARK) else None


class _Cursor:
    """Reads on from a place of its own in a shared file, and never more at once than a block may hold."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self.position = 0

    def read(self, size: int) -> bytes:
        if not 0 <= size <= limits.BLOCK_BYTES:
            raise ValueError(f"a block's size is not within the limit of {limits.BLOCK_BYTES // 10**6} MB")
        self._file.seek(self.position)
        data = self._file.read(size)
        self.position += len(data)
        return data


class AvroFile:
    """An Avro container's schema and records."""

    def __init__(self, stream: Stream) -> None:
        self._stream = stream
        with stream.opened() as file:
            schema = _reader(_Cursor(file)).writer_schema
        self.fields = schema["fields"] if isinstance(schema, dict) and schema["type"] == "record" else []

    def records(self, loss: Loss, count: int) -> Iterator[list[_Record]]:
        """The records up to any damage, `count` at a time."""
        records: list[_Record] = []
        with self._stream.opened() as file:
            cursor = _Cursor(file)
            read_bytes = 0
            try:
                for record in _reader(cursor):
                    read_bytes = cursor.position
                    records.append(record)
                    if len(records) >= count:
                        yield records
                        records = []
            except files.StorageError:
                raise
            except Exception as error:  # fastavro has no error type of its own
                size = file.seek(0, 2)
                lost = f"({str(error)[:100]}), and its last {size - read_bytes:,} bytes are lost."
                if cursor.position < size:
                    loss.doubt = f"The Avro file is damaged {lost}"
                else:
                    loss.cut = f"The Avro file is cut short or damaged {lost}"
        if records:
            yield records


def _reader(cursor: Any) -> Any:
    import fastavro

    try:
        return fastavro.reader(cursor)
    except files.StorageError:
        raise
    except Exception as error:
        raise UNREADABLE.error(f"The Avro header is cut short or damaged ({str(error)[:100]}).") from None


class _AvroTable:
    row_name = "row"

    def __init__(self, file: AvroFile) -> None:
        types = [field["type"] for field in file.fields]
        if all(type_ == "null" for type_ in types) or not all(map(_is_scalar, types)):
            raise NOT_A_RECORDING.error("The Avro file does not hold one flat record for each sample.")
        check_column_count(len(file.fields))
        self.names = [str(field["name"]) for field in file.fields]
        self._file = file
        self._start = next(file.records(Loss(), PROBE_ROWS), [])

    def cells(self, column: int) -> list[str]:
        values = (record[self.names[column]] for record in self._start[:SAMPLE_ROWS])
        return ["" if value is None else str(value) for value in values]

    def batches(self, wanted: Wanted, loss: Loss, *, probe: bool = False) -> Iterator[Batch]:
        import pyarrow as pa

        for records in [self._start] if probe else self._file.records(loss, _BATCH_ROWS):
            columns = {}
            for index in wanted.kinds:
                values = [record[self.names[index]] for record in records]
                try:
                    columns[index] = pa.array(values, from_pandas=False)
                except (pa.ArrowException, OverflowError):  # a union of numbers and text
                    columns[index] = pa.array([str(value) for value in values])
            yield to_batch(columns, wanted)


def _is_scalar(type_: Any) -> bool:
    if isinstance(type_, list):
        return all(map(_is_scalar, type_))
    return (type_["type"] if isinstance(type_, dict) else type_) in _SCALARS
