"""Any table of text with a header row, such as the plain recording `time_s, acc_x, acc_y, acc_z`."""

import re
from dataclasses import replace

from stridebeam.io import limits
from stridebeam.io.text.dialects import SPACES, find_header, split_line
from stridebeam.io.text.names import key
from stridebeam.io.text.numbers import is_missing, is_number
from stridebeam.readers.checks import line_too_long
from stridebeam.readers.recording import Recording, Request
from stridebeam.readers.tabular.assemble import table_recording
from stridebeam.readers.tabular.columns import describe_column, with_unit
from stridebeam.readers.tabular.delimited import DelimitedTable
from stridebeam.readers.tabular.head import Head
from stridebeam.readers.tabular.timing import Timing

_STARTS_AS_NUMBER = re.compile(r"\W*\d")
_WORD_LETTER = re.compile(r"[a-df-su-y]")  # not the e of an exponent, or the T and Z of a date
_SERIAL = r"^\W*(?:device unique serial code|serial(?: number| no\.?)?|device(?: id)?)\W*[:=,;\t]\W*([\w.-]+)"
_RATE = r"^\W*sampl\w*[ _]?(?:rate|frequency)(?:\W*hz)?[^\w\n]+([1-9]\d{1,3}(?:[.,]\d+)?) ?(?:hz)?\W*$"


def plain_recording(table: DelimitedTable, request: Request, format: str, timing: Timing | None = None) -> Recording:
    """A table from `find_table`, with the serial number, rate and start that the lines above its header state."""
    head = table.head
    above = max(0, table.first - 1)
    rate_hz = head.find_rate_hz(_RATE, above) if request.motion else None
    stated: dict[str, object] = {"rate_hz": rate_hz} if rate_hz else {}
    if "value_x" in map(key, table.names) and request.settings.acc_unit == "auto":  # RADAR-base's schemas give g
        stated["acc_unit"] = "g"
    request = replace(request, settings=request.settings.model_copy(update=stated))
    recording = table_recording(table, request, format, timing)
    recording = replace(recording, device=head.find(_SERIAL, above), nominal_rate_hz=rate_hz)
    if recording.clock != "none":
        return recording
    return recording.starting_at(head.stated_start(request.settings.date_order, above))


def find_table(head: Head) -> DelimitedTable | None:
    """The table under the best header row, with a row of units joined to the names."""
    lines = [line[: limits.LINE_BYTES] if _may_be_header(line) else "" for line in head.lines[: limits.HEADER_LINES]]
    header_place = find_header(lines, _header_score) or find_header(lines, _header_score, [SPACES])
    if header_place is None:
        return None
    index, separator = header_place
    if len(head.lines[index]) > limits.LINE_BYTES:
        raise line_too_long()
    names = split_line(head.lines[index].lstrip("#%/ "), separator)
    below = split_line(head.line(index + 1), separator)
    if _is_row_of_units(below, names):
        units = [*below, *[""] * len(names)]
        names = list(map(with_unit, names, units))
        index += 1
    table = DelimitedTable(head, index + 1, separator, names)
    has_numbers = any(is_number(cell) for column in range(table.width) for cell in table.cells(column)[:5])
    has_no_rows = index < 20 and separator != SPACES and not any(map(str.strip, head.lines[index + 2 :]))
    if has_numbers or has_no_rows:
        return table
    first_row_fills_head = not head.whole and len(head.lines) <= index + 1
    if first_row_fills_head or any(len(line) > limits.LINE_BYTES for line in head.lines):
        raise line_too_long()
    return None if separator == SPACES or index else table  # prose that happens to name the columns


def _may_be_header(line: str) -> bool:
    """False for a row of numbers, which is not worth scoring."""
    return bool(_WORD_LETTER.search(line.lower())) or not _STARTS_AS_NUMBER.match(line)


def _is_row_of_units(cells: list[str], names: list[str]) -> bool:
    words = sum((cell == "-" or not is_missing(cell)) and not _STARTS_AS_NUMBER.match(cell) for cell in cells)
    return cells != names and words >= len(names) / 2 and not any(map(is_number, cells))


def _header_score(cells: list[str]) -> float:
    """How well cells serve as a header: a point for each axis and for a time, and under one for other names."""
    columns = [describe_column(cell) for cell in cells[: limits.COLUMNS]]
    axes = sum(bool(column.axis) for column in columns)
    has_time = any(column.quantity in ("time", "date") for column in columns) or "rr_ms" in map(key, cells[:20])
    names = sum(bool(cell) and not _STARTS_AS_NUMBER.match(cell) for cell in cells)
    names_a_recording = axes >= 2 or (has_time and names >= 2) or cells == ["rr_ms"]
    if not names_a_recording or names < sum(map(is_number, cells[:50])):
        return 0
    return axes + has_time + names / (names + 1)
