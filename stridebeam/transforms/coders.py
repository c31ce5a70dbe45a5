"""One coder for all the pipeline's elements. It is not pickle."""

from typing import Any

import apache_beam as beam

from stridebeam.io.packing import pack, unpack
from stridebeam.schemas.day_result import DayResult, WrittenDay
from stridebeam.schemas.hours import SensorHour
from stridebeam.schemas.problems import Problem
from stridebeam.schemas.samples import SampleBlock
from stridebeam.store.news import Changes

_TYPICAL_BYTES = 4096


class RecordCoder(beam.coders.Coder):
    """For a dataclass or named tuple of this package."""

    def __init__(self, record_type: type) -> None:
        self._record_type = record_type

    @classmethod
    def from_type_hint(cls, typehint: type, unused_registry: object) -> "RecordCoder":
        return cls(typehint)

    def encode(self, value: object) -> bytes:
        return pack(value)

    def decode(self, encoded: bytes) -> Any:
        return unpack(encoded)

    # Beam's own estimate encodes the element, at every step that it passes.
    def estimate_size(self, value: object) -> int:
        if isinstance(value, SampleBlock):
            return value.samples.time_us.nbytes + value.samples.values.nbytes
        return _TYPICAL_BYTES

    def is_deterministic(self) -> bool:
        return self._record_type in (SampleBlock, Problem, WrittenDay)

    def to_type_hint(self) -> type:
        return self._record_type


def register(*record_types: type) -> None:
    for record_type in record_types:
        beam.coders.registry.register_coder(record_type, RecordCoder)


register(SampleBlock, SensorHour, DayResult, WrittenDay, Problem, Changes)
