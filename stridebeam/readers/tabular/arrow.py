"""A table whose rows Arrow holds in memory: the start of a Parquet file, or a DataFrame."""

from collections.abc import Iterator
from typing import Any

from stridebeam.readers.loss import Loss
from stridebeam.readers.tabular.cells import to_batch
from stridebeam.readers.tabular.table import PROBE_ROWS, SAMPLE_ROWS, UNNAMED_INDEX, Batch, Wanted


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
