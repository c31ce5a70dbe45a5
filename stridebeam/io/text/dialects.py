"""The encoding, the separator and the header rows of a text file."""

import csv
import math
import re
from collections.abc import Callable, Sequence

from charset_normalizer import from_bytes

from stridebeam.io import limits
from stridebeam.io.text.names import tidy

_WESTERN = "cp1252"
_UNICODE = ("utf_8", "utf_16", "utf_32", "utf_16_le", "utf_16_be")  # the last two have no byte-order mark


def encoding_of(data: bytes, code_page: str = "") -> str:
    """Which Unicode encoding the bytes are in, or else the `code_page`, which by default is Western European."""
    # The library picks what looks most like prose, so it is offered only what cannot spoil a table.
    offered = _UNICODE if b"\0" in data[:8] else _UNICODE[:3]
    match = from_bytes(data, threshold=math.inf, cp_isolation=list(offered), preemptive_behaviour=False).best()
    return match.encoding if match else code_page or _WESTERN


def decode(data: bytes, code_page: str = "") -> tuple[str, bool]:
    """A whole file's text with `\\n` line ends, and whether its code page had to be assumed."""
    encoding = encoding_of(data, code_page)
    # Joined files carry marks in the middle, and old programs end with Ctrl-Z.
    text = data.decode(encoding, "replace").replace("\ufeff", "").rstrip("\x1a\x00")
    return re.sub(r"\r{0,2}\n|\r", "\n", text), not (encoding in _UNICODE or code_page)


def is_binary(text: str) -> bool:
    """Whether the start of a file has more control characters than text does."""
    start = text[:1024].rstrip("\x00") or text[:1024]
    return sum(char < " " and char not in "\t\n\r\x0c\x1a" for char in start) > len(start) / 25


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
