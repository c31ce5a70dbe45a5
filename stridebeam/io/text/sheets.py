"""Small tables that people type: CSV in any dialect (also gzipped), or `.xlsx`."""

import csv
import gzip
import io
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

from stridebeam.io import files, limits
from stridebeam.io.text.dates import ORDER_REMEDY, AmbiguousDate
from stridebeam.io.text.dialects import decode, find_header, is_binary
from stridebeam.io.text.names import key, quoted, squashed, tidy
from stridebeam.io.text.numbers import decimal_mark, is_number, parse_number
from stridebeam.io.text.workbooks import read_workbook
from stridebeam.schemas.codes.readers import (
    AMBIGUOUS,
    BAD_ROW,
    ENCODING_ASSUMED,
    MISSING_COLUMN,
    OVER_LIMIT,
    UNREADABLE,
)
from stridebeam.schemas.problems import InputError, Problem, Report
from stridebeam.schemas.settings import InputSettings

SHEET_ENDINGS = (".csv", ".csv.gz", ".xlsx", ".tsv", ".tsv.gz", ".txt", ".txt.gz")
_MOST_LINES_IN_ROW = 50  # A quotation mark that is open for longer was never closed.
_Lines = list[tuple[int, list[str]]]  # each row's line number and cells
_T = TypeVar("_T")


@dataclass(frozen=True)
class Row:
    """A row's trimmed text by column name. `row["site"]` is empty if the sheet has no such column."""

    line: int
    cells: Mapping[str, str]
    decimal: str = ""
    lacking: int = 0  # how many cells its line has fewer than the header

    def __getitem__(self, column: str) -> str:
        return self.cells.get(column, "")

    def number(self, column: str) -> float:
        """The cell's value: NaN if it is empty, a ValueError if it is no number."""
        return parse_number(self[column], self.decimal)

    def others(self, known: Sequence[str]) -> dict[str, str]:
        """The filled cells of all other columns."""
        return {column: text for column, text in self.cells.items() if column not in known and text}


@dataclass(frozen=True)
class Sheet:
    """A table without its title rows and empty rows. `headings` gives each column's name as it was typed."""

    path: str
    headings: Mapping[str, str]
    rows: list[Row]

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(self.headings)

    def bad_row(self, row: Row, cause: object, remedy: str = "") -> Problem:
        return _bad_row(self.path, row.line, cause, remedy or date_remedy(cause))

    def parse_rows(self, parse: Callable[[Row], _T], report: Report, required: Sequence[str] = ()) -> list[_T]:
        """What `parse` makes of each row. It is reported if a `required` cell is empty, or on a ValueError."""
        parsed = []
        for row in self.rows:
            try:
                if empty := [column for column in required if not row[column]]:
                    raise ValueError(f"the {empty[0]} is empty")
                parsed.append(parse(row))
            except ValueError as error:
                report(self.bad_row(row, error))
        return parsed


def date_remedy(cause: object) -> str:
    """The remedy for an ambiguous date; empty for any other cause."""
    return ORDER_REMEDY if isinstance(cause, AmbiguousDate) else ""


def read_sheet(
    path: str,
    required: Sequence[str] = (),
    aliases: Mapping[str, Sequence[str]] | None = None,
    *,
    settings: InputSettings | None = None,
    report: Report | None = None,
) -> Sheet:
    """Read a table, or raise InputError.

    Args:
        path: the file, recognised by its content.
        required: columns that must be there. Names are lower case with underscores: `Height (cm)` is `height_cm`.
        aliases: other names for a column, best first.
        settings: gives the code page of text that is not Unicode.
        report: takes bad rows and doubts. Without it a bad row raises InputError.
    """
    report = report or _raise_errors
    names = _ColumnNames(required, aliases or {})
    data = _read(path)
    if data.startswith(b"PK\x03\x04"):
        lines = _workbook_lines(data, path, names)
        decimal = "."
    else:
        lines, separator = _text_lines(_text(data, path, settings or InputSettings(), report), path, names, report)
        cells = [cell for _, row in lines[1:200] for cell in row]
        decimal = decimal_mark(cells) or ("." if separator == "," else "")
    if not lines:
        raise MISSING_COLUMN.error("The file has no header row.", remedy=names.remedy(), file=path)
    if len(lines) > limits.SHEET_ROWS or len(lines[0][1]) > limits.COLUMNS:
        message = f"The list has more than {limits.SHEET_ROWS:,} rows or {limits.COLUMNS:,} columns."
        raise OVER_LIMIT.error(message, file=path)
    header = lines[0][1]
    columns = names.columns(header)
    if missing := [name for name in required if name not in columns]:
        listed = ", ".join(quoted(name) for name in header[:12] if name)
        # A first row with no known name may be a person's, with their group.
        found = f"the header has {listed}" if names.spellings.keys() & columns else "the header row may be missing"
        message = f"There is no column {' or '.join(missing)}; {found}."
        raise MISSING_COLUMN.error(message, remedy=names.remedy(), file=path)
    headings = {column: heading for column, heading in zip(columns, header, strict=True) if column}
    return Sheet(path, headings, list(_rows(lines, columns, decimal, path, report)))


class _ColumnNames:
    """The names that a sheet's columns may have, for finding its header and renaming them."""

    def __init__(self, required: Sequence[str], aliases: Mapping[str, Sequence[str]]) -> None:
        self.required = required
        self.spellings = {
            name: [squashed(text) for text in (name, *aliases.get(name, ()))] for name in (*required, *aliases)
        }

    def columns(self, header: list[str]) -> list[str]:
        """Each heading as the name that it is the best spelling of, or else in lower case with underscores."""
        columns = [key(cell) for cell in header]
        typed = [squashed(cell) for cell in header]
        for name, spellings in self.spellings.items():
            best = next((text for text in spellings if text in typed), None)
            for index, text in enumerate(typed):
                if text == best:
                    columns[index] = name
                    typed[index] = ""  # so that no other name takes it
        return columns

    def score(self, cells: list[str]) -> float:
        named = [cell for cell in cells if cell and not is_number(cell)]
        known = self.spellings.keys() & self.columns(named) if self.spellings else set()
        # With no name to go by, the header is the first of the widest rows of words.
        return len(known) + 2 * len(known.intersection(self.required)) + len(named) / (len(named) + 1)

    def remedy(self) -> str:
        columns = f" with {', '.join(self.required)}" if self.required else ""
        return f"Give the file a header row{columns}."


def _raise_errors(problem: Problem) -> None:
    if problem.severity == "error":
        raise InputError(problem)


def _bad_row(path: str, line: int, cause: object, remedy: str = "") -> Problem:
    text = str(cause)
    return BAD_ROW.problem(f"Line {line}: {text}{'' if text.endswith(('.', '?')) else '.'}", remedy=remedy, file=path)


def _read(path: str) -> bytes:
    try:
        with files.open_read(path) as file:
            data = file.read(limits.SHEET_BYTES + 1)
        if data.startswith(b"\x1f\x8b") and len(data) <= limits.SHEET_BYTES:
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(limits.SHEET_BYTES + 1)
    except files.StorageError:
        raise
    except (OSError, EOFError, ValueError, zlib.error) as error:
        cause = getattr(error, "strerror", None) or error
        remedy = "Check that the file is there, whole and readable."
        raise UNREADABLE.error(f"The file cannot be read ({cause}).", remedy=remedy, file=path) from None
    if len(data) > limits.SHEET_BYTES:
        raise OVER_LIMIT.error(f"The list is larger than {limits.SHEET_BYTES // 10**6} MB.", file=path)
    return data


def _text(data: bytes, path: str, settings: InputSettings, report: Report) -> str:
    text, assumed = decode(data, settings.encoding)
    if is_binary(text):
        message = "The file is neither text nor an .xlsx workbook (an .xls file, or one with a password, is not read)."
        raise UNREADABLE.error(message, remedy="Save it as .xlsx or CSV, without a password.", file=path)
    if assumed:
        message = "The file is not Unicode, and was read as Western European text. Check its accented letters."
        report(ENCODING_ASSUMED.problem(message, file=path))
    return text


def _workbook_lines(data: bytes, path: str, names: _ColumnNames) -> _Lines:
    best = 0.0
    best_lines = []
    headers = []  # of each sheet that has rows below it
    for rows in read_workbook(data, path, limits.SHEET_ROWS + limits.HEADER_LINES + 1):
        scores = [names.score(row) for row in rows[: limits.HEADER_LINES]]
        index = scores.index(max(scores)) if scores else 0
        if any(map(any, rows[index + 1 :])):
            headers.append(set(names.columns(rows[index])) - {""})
        if scores and scores[index] > best:
            best = scores[index]
            best_lines = list(enumerate(rows, 1))[index:]
    if names.required and best_lines and headers.count(set(names.columns(best_lines[0][1])) - {""}) > 1:
        remedy = "Put all the rows on one sheet, and delete or hide the others."
        raise AMBIGUOUS.error("Several sheets of the workbook have the list's columns.", remedy=remedy, file=path)
    width = len(best_lines[0][1]) if best_lines else 0
    return [(line, cells + [""] * (width - len(cells))) for line, cells in best_lines]  # empty cells are not stored


def _text_lines(text: str, path: str, names: _ColumnNames, report: Report) -> tuple[_Lines, str]:
    """The numbered rows from the header on, and their separator."""
    lines = text.split("\n")
    if max(map(len, lines)) > limits.LINE_BYTES:
        raise OVER_LIMIT.error(f"A line is longer than {limits.LINE_BYTES:,} characters.", file=path)
    header_place = find_header(lines, names.score)
    if header_place is None:
        return [], ","
    index, separator = header_place
    rows: _Lines = []
    while index < len(lines) and len(rows) <= limits.SHEET_ROWS:
        cells, used = _split_record(lines, index, separator)
        if cells is None:
            report(_bad_row(path, index + 1, "a quotation mark is never closed"))
        elif any(cells):
            rows.append((index + 1, cells))
        index += used
    return rows, separator


def _split_record(lines: list[str], index: int, separator: str) -> tuple[list[str] | None, int]:
    """One row's cells, and how many lines it takes. A quoted cell may hold line breaks."""
    if '"' not in lines[index]:
        return [tidy(cell) for cell in lines[index].split(separator)], 1
    for strict, count in ((True, _MOST_LINES_IN_ROW), (False, 1)):  # the second allows padding after a closing quote
        ahead = [line + "\n" for line in lines[index : index + count]]
        reader = csv.reader(ahead, delimiter=separator, skipinitialspace=True, strict=strict)
        try:
            cells = next(reader)
        except csv.Error:
            continue
        if strict or not cells[-1].endswith("\n"):
            return [tidy(cell) for cell in cells], reader.line_num
    return None, 1


def _rows(lines: _Lines, columns: list[str], decimal: str, path: str, report: Report) -> Iterator[Row]:
    header = lines[0][1]
    for line, texts in lines[1:]:
        is_comment = bool(texts) and texts[0].startswith(("# ", "```")) and not any(texts[1:])
        if not any(texts) or texts == header or is_comment:
            continue
        if line == lines[-1][0] and texts[0].casefold() == "total":  # a spreadsheet's own last row
            continue
        if any(texts[len(columns) :]):
            cause = f"there are {len(texts)} cells under {len(columns)} column names"
            report(_bad_row(path, line, cause, "Put quotation marks round a value with a comma, or name the column."))
            continue
        cells = dict.fromkeys(filter(None, columns), "")
        for column, text in zip(columns, texts, strict=False):
            if column and text and cells[column] not in ("", text):
                report(_bad_row(path, line, f"two columns named {column} disagree", "Rename one of the columns."))
                break
            if column and text:
                cells[column] = text
        else:
            yield Row(line, cells, decimal, max(0, len(columns) - len(texts)))
