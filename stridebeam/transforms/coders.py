"""Coders for the pipeline's elements. None of them is pickle. Importing this module registers them."""

import io
import json
from typing import Any

import apache_beam as beam
import fastavro

from stridebeam.io.packing import pack_block, pack_result, unpack_block, unpack_result
from stridebeam.io.store.tables import complete_rows
from stridebeam.schemas.day_result import DayResult
from stridebeam.schemas.days import Day
from stridebeam.schemas.samples import SampleBlock
from stridebeam.schemas.tables import all_tables
from stridebeam.schemas.windows import WindowResult

_ROW_BYTES = 200


class SampleBlockCoder(beam.coders.Coder):
    def encode(self, value: SampleBlock) -> bytes:
        return pack_block(value)

    def decode(self, encoded: bytes) -> SampleBlock:
        return unpack_block(encoded)

    # Beam's own estimate encodes the element, at every step that it passes.
    def estimate_size(self, value: SampleBlock) -> int:
        return value.samples.time_us.nbytes + value.samples.values.nbytes

    def is_deterministic(self) -> bool:
        return True

    def to_type_hint(self) -> type:
        return SampleBlock


class WindowResultCoder(beam.coders.Coder):
    def encode(self, value: WindowResult) -> bytes:
        return pack_result(value)

    def decode(self, encoded: bytes) -> WindowResult:
        return unpack_result(encoded)

    def estimate_size(self, value: WindowResult) -> int:
        return _ROW_BYTES * (len(value.findings.strides) + len(value.findings.epochs) + 1)

    def to_type_hint(self) -> type:
        return WindowResult


class DayResultCoder(beam.coders.Coder):
    """A line of JSON, then each table's rows in Avro."""

    def encode(self, value: DayResult) -> bytes:
        stream = io.BytesIO()
        stream.write(json.dumps([value.subject, vars(value.day), list(value.tables)]).encode() + b"\n")
        for name, rows in value.tables.items():
            fastavro.schemaless_writer(stream, _rows_schema(name), complete_rows(all_tables()[name], rows))
        return stream.getvalue()

    def decode(self, encoded: bytes) -> DayResult:
        stream = io.BytesIO(encoded)
        subject, day, names = json.loads(stream.readline())
        tables: dict[str, Any] = {name: fastavro.schemaless_reader(stream, _rows_schema(name)) for name in names}
        return DayResult(subject, Day(**day), tables)

    def estimate_size(self, value: DayResult) -> int:
        return _ROW_BYTES * sum(map(len, value.tables.values()))

    def to_type_hint(self) -> type:
        return DayResult


def _rows_schema(table: str) -> Any:
    return {"type": "array", "items": all_tables()[table].avro_schema}


beam.coders.registry.register_coder(SampleBlock, SampleBlockCoder)
beam.coders.registry.register_coder(WindowResult, WindowResultCoder)
beam.coders.registry.register_coder(DayResult, DayResultCoder)
