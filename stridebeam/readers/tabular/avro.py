"""Avro container files with one record for each sample, and the fields of a plain recording.

The blocks are framed here and only their records left to fastavro, so that a damaged block costs only itself and none
can unpack beyond the limit. The layout is specified under "Object Container Files" in the Apache Avro specification.
"""

import bz2
import io
import json
import lzma
import zlib
from collections.abc import Iterator
from typing import Any

from stridebeam.io import limits
from stridebeam.readers.checks import check_column_count
from stridebeam.readers.recording import Loss, Recording, Request
from stridebeam.readers.stream import Stream
from stridebeam.readers.tabular.assemble import table_recording
from stridebeam.readers.tabular.cells import to_batch
from stridebeam.readers.tabular.table import PROBE_ROWS, SAMPLE_ROWS, Batch, Wanted
from stridebeam.schemas.codes.readers import NOT_A_RECORDING, OVER_LIMIT, UNREADABLE, UNSUPPORTED

MARK = b"Obj\x01"
_BATCH_ROWS = 32_768
_HEADER = {"type": "map", "values": "bytes"}
_SCALARS = ("null", "boolean", "int", "long", "float", "double", "string", "enum")
_CODECS = ("null", "deflate", "bzip2", "xz", "snappy", "zstandard")
_Record = dict[str, Any]


def read(stream: Stream, request: Request) -> Recording | None:
    return table_recording(_AvroTable(AvroFile(stream)), request, "Avro") if stream.head.startswith(MARK) else None


class AvroFile:
    """An Avro container's schema and records."""

    def __init__(self, stream: Stream) -> None:
        import fastavro

        self._stream = stream
        head = io.BytesIO(stream.head[4:])
        try:
            header = _decode(head, _HEADER)
            schema = json.loads(header["avro.schema"])
            self._codec = header.get("avro.codec", b"null").decode()
            self._schema = fastavro.parse_schema(schema)
            self.fields = schema["fields"] if isinstance(schema, dict) and schema["type"] == "record" else []
        except Exception as error:  # fastavro has no error type of its own
            raise UNREADABLE.error(f"The Avro header is damaged ({str(error)[:100]}).") from None
        self._sync = head.read(16)
        self._header_bytes = 4 + head.tell()
        if len(self._sync) < 16:
            raise UNREADABLE.error("The file ends inside its Avro header.")
        if self._codec not in _CODECS:
            raise UNSUPPORTED.error(
                f"The Avro codec {self._codec[:20]!r} is not read.", remedy="Write it with deflate."
            )

    def records(self, loss: Loss, count: int) -> Iterator[list[_Record]]:
        """The records that can be read, `count` at a time."""
        records: list[_Record] = []
        for block, is_whole in self._blocks(loss):
            promised = 0
            decoded = 0
            try:
                data = io.BytesIO(block)
                promised = _decode(data, "long")
                size = _decode(data, "long")
                packed = data.read()
                if is_whole and size != len(packed):
                    raise ValueError(size)
                body = _unpack(packed, self._codec)
                data = io.BytesIO(body)
                while decoded < min(promised, len(body)):
                    records.append(_decode(data, self._schema))
                    decoded += 1
                    if len(records) >= count:
                        yield records
                        records = []
            except Exception:  # whatever a codec or fastavro makes of damaged bytes
                promised = max(decoded + 1, promised if promised < limits.BLOCK_BYTES else 0)
            if not is_whole:
                loss.cut = (
                    f"The file ends inside a block, and at least {max(0, promised - decoded):,} rows are missing."
                )
            elif promised > decoded:
                loss.add(0, promised - decoded, len(records))
        if records:
            yield records

    def _blocks(self, loss: Loss) -> Iterator[tuple[bytes, bool]]:
        """Each block's bytes, and whether it is whole: a block ends with the sync marker."""
        rest = b""
        for chunk in self._stream.chunks_after(self._header_bytes, loss):
            *blocks, rest = (rest + chunk).split(self._sync)
            yield from ((block, True) for block in blocks)
            if len(rest) > limits.BLOCK_BYTES:
                raise OVER_LIMIT.error(f"An Avro block is larger than {limits.BLOCK_BYTES // 10**6} MB.")
        if rest:
            yield rest, False


class _AvroTable:
    row_name = "row"

    def __init__(self, file: AvroFile) -> None:
        if not file.fields or not all(_is_scalar(field["type"]) for field in file.fields):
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


def _decode(data: io.BytesIO, schema: Any) -> Any:
    import fastavro

    return fastavro.schemaless_reader(data, schema, None)


def _is_scalar(type_: Any) -> bool:
    if isinstance(type_, list):
        return all(map(_is_scalar, type_))
    return (type_["type"] if isinstance(type_, dict) else type_) in _SCALARS


def _unpack(data: bytes, codec: str) -> bytes:
    import pyarrow as pa

    most_bytes = limits.BLOCK_BYTES
    if codec == "deflate":
        return zlib.decompressobj(-zlib.MAX_WBITS).decompress(data, most_bytes)
    if codec == "bzip2":
        return bz2.BZ2Decompressor().decompress(data, most_bytes)
    if codec == "xz":
        return lzma.LZMADecompressor(memlimit=most_bytes * 4).decompress(data, most_bytes)
    if codec == "zstandard":
        return bytes(pa.CompressedInputStream(pa.BufferReader(data), "zstd").read(most_bytes))
    if codec == "snappy":  # starts with its unpacked size as a varint, and ends with a checksum
        digits = next(place + 1 for place, byte in enumerate(data[:5]) if byte < 128)
        size = sum((byte & 127) << 7 * place for place, byte in enumerate(data[:digits]))
        return bytes(pa.decompress(data[:-4], min(size, most_bytes), "snappy", asbytes=True))
    return data
