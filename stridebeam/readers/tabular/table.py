"""Rows and columns, whatever holds them."""

from collections.abc import Iterator, Mapping
from typing import Literal, NamedTuple, Protocol

from stridebeam.readers.recording import Loss
from stridebeam.schemas.arrays import Bools, Floats
from stridebeam.schemas.settings import DateOrder

SAMPLE_ROWS = 200  # looked at as text, to see what a column holds
PROBE_ROWS = 1_000  # read as numbers, to see the rate and the units
UNNAMED_INDEX = "__index_level_0__"  # as pandas stores it
# value: float32. number: float64. wall and utc: dates without and with an offset, as float64 microseconds.
# time_of_day: float64 microseconds since midnight. label: a text's place in `Wanted.labels`.
Kind = Literal["value", "number", "wall", "utc", "time_of_day", "label"]


class Wanted(NamedTuple):
    """The columns to read, by their index. `labels` numbers the texts of a label column, and grows as they are met."""

    kinds: Mapping[int, Kind]
    date_order: DateOrder = "auto"
    labels: dict[str, int] | None = None


class Batch(NamedTuple):
    """Some rows. An empty cell is NaN. So is an unreadable one, and its row is marked in `damaged`."""

    columns: dict[int, Floats]
    damaged: Bools | None = None


class Table(Protocol):
    """What `table_recording` needs of text, Parquet, Avro, EDF or a DataFrame."""

    names: list[str]
    row_name: str  # for messages

    def cells(self, column: int) -> list[str]:
        """Up to SAMPLE_ROWS of a column's first cells, as text."""

    def batches(self, wanted: Wanted, loss: Loss, *, probe: bool = False) -> Iterator[Batch]:
        """The rows in order. With `probe` only the first few hundred are needed."""
