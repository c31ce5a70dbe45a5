"""Arrow columns as NumPy arrays, whatever way their cells are spelt. Arrow's own conversion would import pandas."""

import functools
import math
import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from stridebeam.io.text.dates import ORDER_REMEDY, PER_SECOND, AmbiguousDate, parse_datetime, to_us
from stridebeam.io.text.numbers import is_missing, parse_number
from stridebeam.readers.tabular.table import Batch, Kind, Wanted
from stridebeam.schemas.arrays import Array, Bools, Floats
from stridebeam.schemas.codes.readers import AMBIGUOUS
from stridebeam.schemas.samples import US
from stridebeam.schemas.settings import DateOrder

# A recording has few different minutes, so each is parsed once and the seconds are added as numbers.
_SECONDS = r"^(?P<minute>(?:.*?[^:\d])??\d\d?:\d\d):(?P<second>[0-5]\d|60)(?:[.,:](?P<fraction>\d+))?(?P<rest>.*)$"
_NUMERIC = ("value", "number")
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d:\d\d([.,:]\d+)?( ?[AaPp]\.?[Mm]\.?)?")


def is_time_of_day(text: str) -> bool:
    return bool(_TIME_OF_DAY.fullmatch(text))


def to_batch(columns: Mapping[int, Any], wanted: Wanted, decimal: str = "", damaged: Bools | None = None) -> Batch:
    """Arrow columns as the kinds that are wanted.

    Args:
        columns: Arrow arrays of any type, by their index in the table.
        wanted: the kind of each.
        decimal: the decimal mark of numbers in text; empty if it is not known.
        damaged: the rows that are already known to be unreadable.
    """
    arrays = {}
    for index, kind in wanted.kinds.items():
        if kind == "label":
            arrays[index] = _labels(columns[index], {} if wanted.labels is None else wanted.labels)
            continue
        arrays[index], is_unreadable = _convert(columns[index], kind, wanted.date_order, decimal)
        if is_unreadable is not None:
            damaged = is_unreadable if damaged is None else damaged | is_unreadable
    return Batch(arrays, damaged)


def _labels(column: Any, labels: dict[str, int]) -> Floats:
    import pyarrow as pa

    def place(text: str) -> float:
        return math.nan if is_missing(text) else labels.setdefault(text.strip(), len(labels))

    text = column.cast(pa.string())
    return _parse_distinct(text.combine_chunks() if isinstance(text, pa.ChunkedArray) else text, place)[0]


def _convert(column: Any, kind: Kind, order: DateOrder, decimal: str) -> tuple[Floats, Bools | None]:
    """A column's values, and which of its cells cannot be read (None if all can)."""
    import pyarrow as pa

    if isinstance(column, pa.ChunkedArray):
        column = column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
    dtype = np.float32 if kind == "value" else np.float64
    type_ = column.type
    is_numeric = kind in _NUMERIC
    if pa.types.is_timestamp(type_) or pa.types.is_duration(type_):
        per_second = PER_SECOND[type_.unit]
        time_us = _buffer_values(column, np.int64) // max(1, per_second // US) * float(max(1, US // per_second))
        return _with_nulls(column, time_us / US if is_numeric else time_us), None
    if is_numeric and type_ in (pa.float32(), pa.float64()):
        values = _buffer_values(column, np.float32 if type_ == pa.float32() else np.float64)
        with np.errstate(over="ignore"):
            return _with_nulls(column, values.astype(dtype, copy=False)), None
    if is_numeric and (pa.types.is_integer(type_) or pa.types.is_boolean(type_) or pa.types.is_floating(type_)):
        return _convert(column.cast(pa.float64(), safe=False), kind, order, decimal)
    text = column.cast(pa.string())
    values, is_unreadable = _numbers(text, decimal) if is_numeric else _moments(text, kind, order)
    with np.errstate(over="ignore"):
        return values.astype(dtype, copy=False), is_unreadable


def _buffer_values(column: Any, dtype: type) -> Array:
    """A column's memory as an array, without a copy. A null cell may hold anything."""
    if not len(column):
        return np.empty(0, dtype)
    return np.frombuffer(column.buffers()[1], dtype, column.offset + len(column))[column.offset :]


def _with_nulls(column: Any, values: Floats) -> Floats:
    """The values with NaN where the column is null."""
    if not column.null_count:
        return values
    valid = np.unpackbits(np.frombuffer(column.buffers()[0], np.uint8), bitorder="little")
    return np.where(valid[column.offset : column.offset + len(column)], values, np.nan).astype(values.dtype)


def _numbers(text: Any, decimal: str) -> tuple[Floats, Bools | None]:
    import pyarrow as pa
    import pyarrow.compute as pc

    # Whatever Arrow cannot read for certain goes to the slower parser, one different text at a time.
    text = pc.utf8_trim_whitespace(text)
    mark = re.escape(decimal or ".")
    plain = pc.match_substring_regex(text, rf"^-?\d{{1,20}}({mark}\d{{1,30}})?([eE][+-]?\d\d?)?$")
    nothing = pa.nulls(len(text), pa.string())
    certain = pc.replace_substring(pc.if_else(plain, text, nothing), ",", ".").cast(pa.float64())
    values = _with_nulls(certain, _buffer_values(certain, np.float64))
    if certain.null_count == text.null_count:
        return values, None
    others, is_unreadable = _parse_distinct(
        pc.if_else(plain, nothing, text), functools.partial(parse_number, decimal=decimal)
    )
    return np.where(np.isnan(values), others, values), is_unreadable


def _moments(text: Any, kind: Kind, order: DateOrder) -> tuple[Floats, Bools | None]:
    """Dates or times of day in text as microseconds, and which cells cannot be read."""
    import pyarrow as pa
    import pyarrow.compute as pc

    text = pc.utf8_trim_whitespace(text)
    to_the_minute = pc.replace_substring_regex(text, _SECONDS, r"\1:00\4")
    minutes_us, is_unreadable = _parse_distinct(to_the_minute, functools.partial(_moment_us, kind=kind, order=order))
    timed = pc.if_else(pc.match_substring_regex(text, _SECONDS), text, pa.nulls(len(text), pa.string()))
    seconds = pc.replace_substring_regex(timed, _SECONDS, r"\2.\30").cast(pa.float64())  # group 3, and then a 0
    return minutes_us + np.rint(
        np.nan_to_num(_with_nulls(seconds, _buffer_values(seconds, np.float64))) * US
    ), is_unreadable


def _moment_us(text: str, kind: Kind, order: DateOrder) -> float:
    if is_missing(text):
        return math.nan
    try:
        moment = parse_datetime(f"1970-01-01 {text}" if kind == "time_of_day" else text, order)
    except AmbiguousDate as error:
        raise AMBIGUOUS.error(f"In the time column, {error}.", remedy=ORDER_REMEDY) from None
    if (moment.tzinfo is not None) != (kind == "utc"):
        raise ValueError(text)
    return to_us(moment)


def _parse_distinct(text: Any, parse: Callable[[str], float]) -> tuple[Floats, Bools]:
    """Parse each different text once. Gives each cell's value or NaN, and whether `parse` refused it."""
    encoded = text.dictionary_encode()
    texts = encoded.dictionary.to_pylist()
    values = np.full(len(texts) + 1, np.nan)  # the last stands for null
    is_unreadable = np.zeros(len(texts) + 1, bool)
    for index, cell in enumerate(texts):
        try:
            values[index] = parse(cell)
        except ValueError:
            is_unreadable[index] = True
    codes = _with_nulls(encoded.indices, _buffer_values(encoded.indices, np.int32).astype(np.float64))
    rows = np.nan_to_num(codes, nan=len(texts)).astype(np.intp)
    return values[rows], is_unreadable[rows]
