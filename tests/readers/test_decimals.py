"""The quick parser of plain numbers gives what Arrow gives, or leaves the block to it."""

import io

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyarrow import csv

from stridebeam.readers.tabular.decimals import read_decimals

CELLS = st.from_regex(r"-?[0-9]{1,10}(\.[0-9]{0,5})?", fullmatch=True)


@given(st.lists(st.tuples(CELLS, CELLS, CELLS), min_size=1), st.sampled_from(["\n", "\r\n"]), st.booleans())
def test_the_values_are_arrows(rows, line_end, has_decimal_commas):
    text = "".join(";".join(row) + line_end for row in rows)
    arrow = csv.read_csv(
        io.BytesIO(text.encode()),
        csv.ReadOptions(column_names=list("abc")),
        csv.ParseOptions(delimiter=";"),
        csv.ConvertOptions(column_types=dict.fromkeys("abc", pa.float64())),
    )
    mark = "," if has_decimal_commas else "."
    columns = read_decimals(text.replace(".", mark).encode(), ";", mark, 3, [2, 0])
    assert columns.tobytes() == np.array([arrow["c"].to_pylist(), arrow["a"].to_pylist()]).tobytes()


def test_an_unwanted_column_may_hold_text():
    assert read_decimals(b"left leg,1.5\n,-2\n", ",", ".", 2, [1]).tolist() == [[1.5, -2]]


@pytest.mark.parametrize(
    "line",
    [
        "1,x,",
        "1,x",
        "1,x,2,3",
        "1e3,x,2",
        "-,x,2",
        "1.2.3,x,2",
        " 1,x,2",
        '1,"x,2',
        "1,x\r,2",
        "1,x,2\r1,x,2",
        "1,x,\x002",
        "",
        "9007199254740993,x,2",
        "18446744073709551617,x,2",
    ],
)
def test_anything_else_is_left_to_arrow(line):
    assert read_decimals(f"1,x,2\n{line}\n1,x,2\n".encode(), ",", ".", 3, [0, 2]) is None


def test_so_is_a_last_line_without_its_end():
    assert read_decimals(b"1,2\n3,4", ",", ".", 2, [0, 1]) is None
