"""Lines of plain decimal numbers, which is what most loggers write, read several times as fast as Arrow reads them.

The values are Arrow's. Anything else in a block (an empty cell, an exponent, a quote) leaves the block to Arrow.
"""

import numpy as np

from stridebeam.methods.kernels import kernel
from stridebeam.schemas.arrays import Array, Floats, Ints

# Up to here a whole number is exact as a float64, and so one division gives the correctly rounded value.
_LARGEST_EXACT = 2**53
_MOST_DIGITS = 18
_POWERS_OF_TEN = 10.0 ** np.arange(_MOST_DIGITS + 1)
_NEW_LINE, _RETURN, _MINUS, _ZERO, _QUOTE = b'\n\r-0"'


def read_decimals(block: bytes | memoryview, separator: str, mark: str, width: int, wanted: list[int]) -> Floats | None:
    """The wanted columns as columns × lines, or None if the block is not plain.

    Args:
        block: whole lines in ASCII or an encoding that contains it.
        separator: between the cells.
        mark: the decimal point or comma.
        width: the number of cells in a line.
        wanted: the columns to read, counted from 0. The others may hold any text without quotes.
    """
    text = np.frombuffer(block, np.uint8)
    if not len(text) or text[-1] != _NEW_LINE or separator == mark or not separator.isascii() or max(wanted) >= width:
        return None
    places = np.full(width, -1)
    places[wanted] = np.arange(len(wanted))
    columns = np.empty((len(wanted), np.count_nonzero(text == _NEW_LINE)))
    return columns if _parse(text, ord(separator), ord(mark), places, columns) else None


@kernel
def _parse(text: Array, separator: int, mark: int, places: Ints, columns: Floats) -> bool:
    """Fill `columns`. Every scan stops at a line's end, and the text has one last, so none can overrun."""
    # Unsigned, so that an index needs no check for counting from the end.
    one = np.uint64(1)
    at = np.uint64(0)
    for line in range(columns.shape[1]):
        for cell in range(len(places)):
            if places[cell] < 0:
                while text[at] != separator and text[at] != _NEW_LINE and text[at] != _RETURN and text[at] != _QUOTE:
                    at += one
            else:
                is_negative = text[at] == _MINUS
                at += np.uint64(is_negative)
                first = at
                number = 0
                while np.uint8(text[at] - _ZERO) < 10:
                    number = 10 * number + (text[at] - _ZERO)
                    at += one
                whole_digits = np.int64(at - first)
                decimals = 0
                if text[at] == mark:
                    at += one
                    while np.uint8(text[at] - _ZERO) < 10:
                        number = 10 * number + (text[at] - _ZERO)
                        decimals += 1
                        at += one
                if whole_digits == 0 or whole_digits + decimals > _MOST_DIGITS or number > _LARGEST_EXACT:
                    return False
                columns[places[cell], line] = number / _POWERS_OF_TEN[decimals] * (1 - 2 * is_negative)
            is_last = cell + 1 == len(places)
            if is_last and text[at] == _RETURN:
                at += one
            if text[at] != (_NEW_LINE if is_last else separator):
                return False
            at += one
    return True
