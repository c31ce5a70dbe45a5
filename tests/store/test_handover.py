"""Wide tables and workbooks put each value in its own place, whole, or are refused."""

import io
import re

import pytest

from stridebeam.schemas.problems import StridebeamError
from stridebeam.schemas.table import Column, Table
from stridebeam.schemas.tables.population import ENDPOINTS
from stridebeam.store.handover import widened, write_xlsx
from stridebeam.store.parquet import from_rows


def visit(subject, name, steps):
    return ENDPOINTS.empty_row | {"subject": subject, "visit": name, "steps": steps}


@pytest.mark.parametrize(
    ("first", "second"),
    [("治療前", "治療後"), ("до 1", "после 1"), ("day -7", "day 7"), ("a" * 60 + "1", "a" * 60 + "2"), ("T0", "T1")],
)
def test_a_column_is_one_visit_in_every_export(first, second):
    table, (both, late) = widened(ENDPOINTS, [visit("P1", first, 1), visit("P1", second, 2), visit("P2", second, 3)])
    first_name, second_name = (column.name for column in table.columns if "`daily.steps`." in column.doc)
    assert (both[first_name], both[second_name], late.get(first_name), late[second_name]) == (1, 2, None, 3)
    assert widened(ENDPOINTS, [visit("P2", second, 3)])[1][0][second_name] == 3
    assert all(re.fullmatch(r"[a-z][a-z0-9_]{,99}", column.name) for column in table.columns)


def test_visits_that_would_share_a_column_are_refused():
    with pytest.raises(StridebeamError, match="'week 4' and 'week_4' would share"):
        widened(ENDPOINTS, [visit("P1", "week 4", 1), visit("P2", "week_4", 2)])


@pytest.mark.parametrize(
    ("columns", "rows", "text", "cause"),
    [(1, 1, "x" * 32_768, "32,767"), (1, 1, "🚶" * 16_384, "32,767"), (16_385, 1, "x", "16,384"), (1, 3, "x", "rows")],
    ids=["cell", "wide letters", "columns", "rows"],
)
def test_what_a_workbook_cannot_hold_is_refused(monkeypatch, columns, rows, text, cause):
    monkeypatch.setattr("stridebeam.store.handover._MOST_SHEET_ROWS", 3)
    table = Table("big", "", tuple(Column(f"c{number}", "text", "") for number in range(columns)))
    with pytest.raises(StridebeamError, match=cause):
        write_xlsx(table, [from_rows(table, [{"c0": text}] * rows)], io.BytesIO())
