"""Rows of delimited text.

Each block of lines goes to the fastest parser that takes it. Ours reads plain decimals, Arrow's reads any clean rows,
and what neither takes is mended line by line.
"""

import functools
import re
import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from stridebeam.io import limits
from stridebeam.io.text.dialects import SPACES, split_line
from stridebeam.io.text.numbers import decimal_mark, is_number
from stridebeam.readers.checks import line_too_long
from stridebeam.readers.recording import Loss
from stridebeam.readers.tabular.cells import to_batch
from stridebeam.readers.tabular.head import Head
from stridebeam.readers.tabular.table import SAMPLE_ROWS, Batch, Wanted
from stridebeam.schemas.codes.readers import AMBIGUOUS, OVER_LIMIT

_COMMENTS = ("#", "//", ";", "```")
_TAIL_BYTES = 4096
_LINES_JUDGED = 40
_NUMBERS = {"value": np.float32, "number": np.float64}


class DelimitedTable:
    """The rows of a text file from line `first` (counted from 0) on, under the given column names."""

    row_name = "line"

    def __init__(self, head: Head, first: int, separator: str, names: Sequence[str]) -> None:
        self.head = head
        self.first = first
        self.separator = separator
        self.names = list(names)
        if len(self.names) > limits.COLUMNS:
            raise OVER_LIMIT.error(f"The file has {len(self.names):,} columns, and the limit is {limits.COLUMNS:,}.")
        self._header = {line.strip() for line in head.lines[:first]}
        lines = [line for line in head.lines[first : first + SAMPLE_ROWS] if not self._holds_no_sample(line)]
        rows = [self._split(line) for line in lines]
        widths = Counter(map(len, rows))
        self.width = max(widths, key=lambda width: (widths[width], width)) if widths else len(self.names)
        if len(rows) < 3 and self.width < len(self.names):  # too few rows to outvote the header
            self.width = len(self.names)
        self._rows = [row for row in rows if len(row) == self.width]
        if self._rows and any(self._rows[0][len(self.names) :]) and self.width == len(self.names) + 1:
            self.names.insert(0, "")  # R writes row numbers without a name
        self._refuse_split_decimals()
        # Rows of zeros or whole numbers leave the mark open, and then the first block that shows one settles it.
        self._decimal = _decimal_mark(self._rows)

    def cells(self, column: int) -> list[str]:
        return [row[column].strip() for row in self._rows if column < len(row)]

    def batches(self, wanted: Wanted, loss: Loss, *, probe: bool = False) -> Iterator[Batch]:
        tail = b""
        blocks = [memoryview(self.head.probe(self.first))] if probe else self.head.blocks(self.first, loss)
        for block in blocks:
            lacks_line_end = isinstance(block, bytes)  # see Head.blocks
            if lacks_line_end and self._is_cut(bytes(block), tail, loss):
                loss.cut = loss.cut or "The last line is cut short, and was left out."
                continue
            tail = bytes(block[-_TAIL_BYTES:])
            before, line_end, last_line = tail.rstrip().rpartition(b"\n")
            if line_end and self._holds_no_sample(last_line.decode("latin-1")):  # a logger's last words
                block = block[: len(block) - len(tail) + len(before) + 1]
            self._decimal = self._decimal or self._decimal_in(block)
            batch = (
                self._read_decimals(block, wanted)
                or self._read_with_arrow(block, wanted)
                or self._read_line_by_line(bytes(block), wanted)
            )
            if batch:
                yield batch

    def _decimal_in(self, block: bytes | memoryview) -> str:
        """From the block's last lines and some before them, so that a block of whole numbers costs little."""
        starts = range(len(block) - _TAIL_BYTES, -_TAIL_BYTES, -max(_TAIL_BYTES, len(block) // 8))
        parts = (bytes(block[max(0, start) : start + _TAIL_BYTES]).decode("latin-1") for start in starts)
        return _decimal_mark([self._split(line) for part in parts for line in part.splitlines()[-6:-1]])

    def _refuse_split_decimals(self) -> None:
        """`0,925,-0,338,0,128` under three names is three numbers, but `0,925,0,0,128` could be read in two ways."""
        if self.separator != "," or self.width < len(self.names) + 3:
            return
        ends = [cell.strip() for row in self._rows for cell in row[-6:]]
        if ends and all(re.fullmatch(r"-?\d+", cell) for cell in ends):
            message = f"The rows have {self.width} cells for {len(self.names)} columns: commas also mark the decimals."
            raise AMBIGUOUS.error(message, remedy="Export it with decimal points, or with semicolons between cells.")

    def _split(self, line: str) -> list[str]:
        if '"' in line or self.separator == SPACES:
            return split_line(line, self.separator)
        return line.split(self.separator)

    def _holds_no_sample(self, line: str) -> bool:
        """An empty row, a comment, or a header that came again when files were joined."""
        text = line.strip().lstrip("\ufeff")
        if text[:1].isdigit():
            return False
        comment = text.startswith(_COMMENTS) and not text.startswith(self.separator)
        return comment or not text.strip(f'{self.separator}" \x1a') or text in self._header

    def _is_cut(self, line: bytes, before: bytes, loss: Loss) -> bool:
        """Whether a last line without a line end lacks cells, or digits that the lines before it all have."""
        text = line.decode(self.head.codec, "replace")
        if self._holds_no_sample(text):
            return False
        cells = self._split(text)
        if loss.cut or len(cells) < self.width or text.count('"') % 2 or "\0" in text:
            return True
        last_cells = [self._split(row)[-1:] for row in before.decode("latin-1").splitlines()[1:]]
        numbers = [last_cell[0].strip() for last_cell in last_cells if last_cell and is_number(last_cell[0])]
        if len(numbers) < max(1, len(last_cells)):
            return False
        usual_decimals = set(map(_decimal_places, numbers))
        last = cells[-1].strip()
        is_shorter = len(numbers) >= 20 and len(usual_decimals) == 1 and _decimal_places(last) < min(usual_decimals)
        return is_shorter or last.endswith((".", ",", "-", "e", "E")) or not last

    def _read_decimals(self, block: bytes | memoryview, wanted: Wanted) -> Batch | None:
        # Loading the compiler takes longer than it saves, unless the analysis needs it anyway.
        if "numba" not in sys.modules or self.separator == SPACES or not {*wanted.kinds.values()} <= {*_NUMBERS}:
            return None
        from stridebeam.readers.tabular.decimals import read_decimals

        columns = read_decimals(block, self.separator, self._decimal or ".", self.width, list(wanted.kinds))
        if columns is None:
            return None
        pairs = zip(wanted.kinds.items(), columns, strict=True)
        return Batch({index: column.astype(_NUMBERS[kind], copy=False) for (index, kind), column in pairs}, None)

    def _read_with_arrow(self, block: bytes | memoryview, wanted: Wanted) -> Batch | None:
        import pyarrow as pa

        if self.separator == SPACES:
            return None
        types = {
            "value": pa.float32(), "number": pa.float64(), "wall": pa.timestamp("ns"), "utc": pa.timestamp("ns", "UTC"),
            "time_of_day": pa.string(), "label": pa.string(),
        }  # fmt: skip
        columns = {index: types[kind] for index, kind in wanted.kinds.items()}
        if not self._iso_dates:
            columns |= {index: pa.string() for index, kind in wanted.kinds.items() if kind in ("wall", "utc")}
        try:
            return to_batch(self._parse(block, self.separator, columns), wanted, self._decimal)
        except pa.ArrowInvalid:
            return None

    @functools.cached_property
    def _iso_dates(self) -> bool:
        iso = r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d{1,9})?(Z|[+-]\d\d:?\d\d)?"
        return any(re.fullmatch(iso, cell) for row in self._rows[:1] for cell in row)

    def _read_line_by_line(self, block: bytes, wanted: Wanted) -> Batch | None:
        """A bad line stays as a row of empty cells, so that rows which are timed by their number keep their place."""
        import pyarrow as pa

        separator = "\t" if self.separator == SPACES else self.separator
        lines = []
        damaged = []
        for raw in block.splitlines():
            if len(raw) > limits.LINE_BYTES and b"\0" not in raw:
                raise line_too_long()
            line = raw.decode(self.head.codec, "replace")
            if self._holds_no_sample(line):
                continue
            if '"' in line or "\0" in line or self.separator == SPACES or line.count(separator) != self.width - 1:
                line = self._refitted(line, separator, max(wanted.kinds))
            damaged.append(not line)
            lines.append(line or separator * (self.width - 1) or '""')
        if not lines:
            return None
        columns = self._parse("\n".join([*lines, ""]).encode(), separator, dict.fromkeys(wanted.kinds, pa.string()))
        return to_batch(columns, wanted, self._decimal, np.array(damaged))

    def _refitted(self, line: str, separator: str, last_needed: int) -> str:
        """The line with the usual number of cells; empty if it may be part of a line, or two run together."""
        if "\0" in line or line.count('"') % 2:
            return ""
        cells = self._split(line)
        # A cell after the last needed one shows that this was not cut, unless the table has no more.
        least_cells = min(self.width, last_needed + 2, max(last_needed + 1, len(self.names)))
        has_extra_cells = any(cell.strip() for cell in cells[max(self.width, len(self.names)) :])
        if len(cells) < least_cells or has_extra_cells:
            return ""
        cells = [*cells, *[""] * (self.width - len(cells))][: self.width]
        return separator.join('"' + cell.replace('"', '""') + '"' for cell in cells)

    def _parse(self, block: bytes | memoryview, separator: str, types: dict[int, Any]) -> dict[int, Any]:
        import pyarrow as pa
        from pyarrow import csv

        table = csv.read_csv(
            pa.BufferReader(pa.py_buffer(block)),
            csv.ReadOptions(
                use_threads=False, block_size=len(block) + 1, column_names=[str(index) for index in range(self.width)]
            ),
            csv.ParseOptions(delimiter=separator),
            csv.ConvertOptions(
                column_types={str(index): type_ for index, type_ in types.items()},
                include_columns=[str(index) for index in types],
                include_missing_columns=True,
                null_values=["", "NA"],
                decimal_point=self._decimal or ".",
            ),
        )
        return {index: table.column(str(index)) for index in types}


def _decimal_places(number: str) -> int:
    return len(re.sub(r"^[^.,]*[.,]?", "", number))


def _decimal_mark(rows: Sequence[Sequence[str]]) -> str:
    some = rows[:: len(rows) // _LINES_JUDGED + 1]
    return decimal_mark([cell.strip() for row in some for cell in row[:40]])
