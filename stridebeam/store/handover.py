"""Tables for a statistician: a workbook, a data dictionary, and one row for each subject as REDCap imports it."""

import hashlib
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any, BinaryIO

import pyarrow as pa

from stridebeam.schemas.problems import StridebeamError
from stridebeam.schemas.table import Column, Row, Table
from stridebeam.store.export import column_names, local_times, plain_cell
from stridebeam.store.parquet import from_rows

DICTIONARY = Table(
    "dictionary",
    "A column of a table.",
    (
        Column("table", "text", "The table."),
        Column("column", "text", "The column."),
        Column("type", "text", "text, integer, number, flag, time or bytes."),
        Column("description", "text", "What it holds."),
    ),
)
# The columns of a data dictionary, in the order in which REDCap wants them.
_REDCAP_HEADINGS = (
    "Variable / Field Name", "Form Name", "Section Header", "Field Type", "Field Label",
    "Choices, Calculations, OR Slider Labels", "Field Note", "Text Validation Type OR Show Slider Number",
    "Text Validation Min", "Text Validation Max", "Identifier?", "Branching Logic (Show field only if...)",
    "Required Field?", "Custom Alignment", "Question Number (surveys only)", "Matrix Group Name", "Matrix Ranking?",
    "Field Annotation",
)  # fmt: skip
_REDCAP_DICTIONARY = Table("redcap", "A field.", tuple(Column(heading, "text", "") for heading in _REDCAP_HEADINGS))
# What tells a subject's rows apart, in the tables that can be made wide.
_OCCASIONS = {"endpoints": ("visit",), "clinic_tests": ("visit", "test"), "daily": (), "weekly": (), "recovery": ()}
_SAME_FOR_A_SUBJECT = ("subject", "site", "group", "timezone")
# Excel's limits. A cell's text is counted in UTF-16.
_MOST_SHEET_ROWS = 1_048_576
_MOST_SHEET_COLUMNS = 16_384
_MOST_CELL_CHARACTERS = 32_767
_OTHER_FORMATS = "Write .csv or .parquet instead"
# A label that a field's name spells out in full. `day -7` is none, since it would pass for `day 7`.
_PLAIN_LABEL = re.compile(r"[a-z0-9]+([ _-][a-z0-9]+)*")
_MOST_LABEL_CHARACTERS = 50  # REDCap allows a name 100, and the column's own needs room.


def dictionary_rows(tables: Iterable[Table]) -> Iterator[Row]:
    for table in tables:
        described = {column.name: (column.kind, column.doc) for column in table.columns}
        for name in column_names(table):
            kind, doc = described.get(name, ("number", "The time of that name in seconds, where there is no clock."))
            yield {"table": table.name, "column": name, "type": kind, "description": doc.replace("`", "")}


def write_xlsx(table: Table, parts: Iterable[pa.Table], stream: BinaryIO) -> int:
    """A sheet with the rows, and one with the dictionary. Returns the number of rows. Times are local.

    Raises a StridebeamError for a table that a workbook cannot hold whole.
    """
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    if (width := len(column_names(table))) > _MOST_SHEET_COLUMNS:
        raise StridebeamError(
            f"A sheet holds {_MOST_SHEET_COLUMNS:,} columns, and this has {width:,}. {_OTHER_FORMATS}."
        )
    book = Workbook(write_only=True)

    def cell(sheet: Any, value: Any) -> Any:
        if value is None:
            return None
        whole = ILLEGAL_CHARACTERS_RE.sub("\ufffd", plain_cell(value))
        if len(whole.encode("utf-16-le", "surrogatepass")) // 2 > _MOST_CELL_CHARACTERS:
            limit = f"A workbook's cell holds {_MOST_CELL_CHARACTERS:,} characters"
            raise StridebeamError(f"{limit}, and {table.name} has a longer one. {_OTHER_FORMATS}.")
        text = WriteOnlyCell(sheet, whole)
        text.data_type = "s"  # never a formula
        return text

    def cells(sheet: Any, part: pa.Table, name: str) -> Iterable[Any]:
        column = part[name]
        if pa.types.is_timestamp(column.type):
            column = local_times(column, part["timezone"])[0]
        values: list[Any] = column.to_pylist()
        return (cell(sheet, value) for value in values) if column.type in (pa.string(), pa.binary()) else values

    def add_sheet(one: Table, sheet_parts: Iterable[pa.Table]) -> int:
        sheet = book.create_sheet(one.name[:31])
        sheet.freeze_panes = "A2"
        sheet.append([cell(sheet, name) for name in column_names(one)])
        count = 0
        for part in sheet_parts:
            count += len(part)
            if count >= _MOST_SHEET_ROWS:
                raise StridebeamError(f"A sheet holds about a million rows. {_OTHER_FORMATS}, or use --subject.")
            for row in zip(*(cells(sheet, part, name) for name in part.column_names), strict=True):
                sheet.append(row)
        return count

    try:
        count = add_sheet(table, parts)
    except StridebeamError:
        book.worksheets[0].close()  # or its writer complains as the process ends
        raise
    if table != DICTIONARY:
        add_sheet(DICTIONARY, [from_rows(DICTIONARY, dictionary_rows([table]))])
    book.save(stream)
    return count


def widened(table: Table, rows: Iterable[Row]) -> tuple[Table, list[Row]]:
    """One row for each subject, with names and values that REDCap takes.

    A column's name starts with its visit and test, or else with the number of the subject's row.
    """
    if table.name not in _OCCASIONS:
        raise StridebeamError(f"The table {table.name} cannot be made wide. These can: {', '.join(_OCCASIONS)}.")
    keys = _OCCASIONS[table.name]
    shared = [column for column in table.columns if column.name in _SAME_FOR_A_SUBJECT[1:]]
    varying = [column for column in table.columns if column.name not in (*_SAME_FOR_A_SUBJECT, *keys)]
    columns = {"record_id": Column("record_id", "text", "The subject.")} | {column.name: column for column in shared}
    records: dict[str, dict[str, Any]] = {}
    repeats: Counter[tuple[str, str]] = Counter()
    meanings: dict[str, tuple[str, int, str]] = {}
    for row in rows:
        record = records.setdefault(
            row["subject"], {"record_id": row["subject"]} | {c.name: row[c.name] for c in shared}
        )
        occasion = " ".join(row[key] for key in keys).strip()
        repeats[row["subject"], occasion] += 1
        number = repeats[row["subject"], occasion]
        # A test that was done twice at one visit is numbered too.
        label = f"{occasion or table.name} {number}" if number > 1 or not occasion else occasion
        stem = _stem(label)
        for column in varying:
            name = f"{stem}_{_spelt(column.name)}"
            meaning = (occasion, number, column.name)
            if meanings.setdefault(name, meaning) != meaning:
                raise StridebeamError(
                    f"{meanings[name][0]!r} and {occasion!r} would share the column {name}. "
                    "Rename one of the visits, or leave out --wide."
                )
            kind = "integer" if column.kind == "flag" else column.kind
            columns.setdefault(name, Column(name, kind, f"{label}: {column.doc}"))
            record[name] = int(value) if isinstance(value := row[column.name], bool) else value
    return Table(table.name, table.doc, tuple(columns.values())), list(records.values())


def redcap_dictionary(wide: Table) -> tuple[Table, list[Row]]:
    """The data dictionary that makes a REDCap project for a table from `widened`."""
    rows: list[Row] = []
    for column in wide.columns:
        check = column.kind if column.kind in ("integer", "number") else ""
        cells = (column.name, wide.name, "", "text", column.doc.replace("`", ""), "", "", check)
        rows.append(dict(zip(_REDCAP_HEADINGS, cells, strict=False)))
    return _REDCAP_DICTIONARY, rows


def _stem(label: str) -> str:
    """How the names of a label's fields start. It depends on the label alone, so it is the same in every export."""
    lower = label.lower()
    stem = _spelt(lower[:_MOST_LABEL_CHARACTERS])
    if len(lower) > _MOST_LABEL_CHARACTERS or not _PLAIN_LABEL.fullmatch(lower):
        stem = _spelt(f"{stem} x{hashlib.sha256(lower.encode(errors='replace')).hexdigest()[:6]}")
    return stem if stem[0].isalpha() else f"v_{stem}"


def _spelt(text: str) -> str:
    """In lower-case letters, digits and single underscores, as REDCap wants."""
    return re.sub(r"[^a-z0-9]+", "_", text.lower()).strip("_")
