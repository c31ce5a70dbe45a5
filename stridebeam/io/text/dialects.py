"""Separators and header rows."""

import csv
from collections.abc import Callable, Sequence

from stridebeam.io import limits
from stridebeam.io.text.names import tidy

SPACES = " "  # as a separator: any run of blanks
SEPARATORS = (",", ";", "\t", "|")


def split_line(line: str, separator: str) -> list[str]:
    """The cells of one line, unquoted and trimmed."""
    if separator == SPACES:
        return [cell.strip('"') for cell in line.split()]
    if '"' in line:
        try:
            return [tidy(cell) for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
        except csv.Error:
            pass
    return [tidy(cell) for cell in line.split(separator)]


def separator_in(line: str) -> str:
    """For a device's own export: the tab or semicolon that a spreadsheet put in this line, or else a comma."""
    return next((mark for mark in "\t;" if mark in line), ",")


def find_header(
    lines: Sequence[str], score: Callable[[list[str]], float], separators: Sequence[str] = SEPARATORS
) -> tuple[int, str] | None:
    """The first line, and its separator, whose cells score highest as column names; None if none scores above 0."""
    best = 0.0
    place = None
    for index, line in enumerate(lines[: limits.HEADER_LINES]):
        if not line:
            continue
        for separator in [mark for mark in separators if mark in line] or separators[:1]:
            if (points := score(split_line(line, separator))) > best:
                best = points
                place = (index, separator)
    return place
