"""The encoding, the separator and the header rows of a text file."""

import codecs
import csv
from collections.abc import Callable, Sequence

from stridebeam.io import limits
from stridebeam.io.text.names import tidy

WESTERN = "cp1252"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def unicode_encoding(data: bytes, *, whole: bool = False) -> str | None:
    """The Unicode encoding that the start of a file is in, or None for a legacy code page."""
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    start = data[:512]
    # Without a mark, UTF-16 shows by the zero that goes with each Latin letter, always on the same side.
    even_zeros = start[0::2].count(0)
    odd_zeros = start[1::2].count(0)
    if max(even_zeros, odd_zeros) > len(start) / 4 and min(even_zeros, odd_zeros) < len(start) / 20:
        return "utf-16-le" if odd_zeros > even_zeros else "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(data, whole)
    except UnicodeDecodeError:
        return None
    return "utf-8"


def decode(data: bytes, code_page: str = "") -> tuple[str, bool]:
    """A whole file's text with `\\n` line ends, and whether its code page had to be assumed."""
    encoding = unicode_encoding(data, whole=True)
    text = data.decode(encoding or code_page or WESTERN, "replace")
    # Joined files carry marks in the middle, and old programs end with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\x1a\x00")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text, not (encoding or code_page)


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
