"""The cells of an `.xlsx` workbook as text."""

import io
import re
import warnings
import zipfile
from datetime import datetime, time, timedelta
from typing import Any

from stridebeam.io import limits
from stridebeam.io.text.names import tidy
from stridebeam.schemas.codes.readers import OVER_LIMIT, UNREADABLE
from stridebeam.schemas.problems import InputError


def read_workbook(data: bytes, path: str, rows: int = limits.SHEET_ROWS) -> list[list[list[str]]]:
    """The first `rows` rows of each sheet that is not hidden. Formulas give the value last saved."""
    import openpyxl

    try:
        if sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(data)).infolist()) > limits.SHEET_BYTES:
            raise OVER_LIMIT.error(f"The workbook unpacks to more than {limits.SHEET_BYTES // 10**6} MB.", file=path)
        with warnings.catch_warnings(action="ignore"):  # about styles and validation rules, which are not used
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            sheets = (sheet for sheet in book.worksheets if sheet.sheet_state == "visible")
            return [_rows(sheet, rows) for sheet in sheets]
    except InputError:
        raise
    except Exception as error:  # openpyxl lets out whatever its XML and zip parsers raise
        message = f"The file cannot be read as an .xlsx workbook ({str(error)[:100]})."
        raise UNREADABLE.error(message, remedy="Save it again as .xlsx or CSV.", file=path) from None


def _rows(sheet: Any, count: int) -> list[list[str]]:
    sheet.reset_dimensions()  # some programs state a wrong size
    rows = zip(range(count), sheet.iter_rows(), strict=False)
    return [[_text(cell) for cell in row[: limits.COLUMNS + 1]] for _, row in rows]


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, datetime):
        date_only = value.time() == time() and "h" not in cell.number_format.lower()
        return value.date().isoformat() if date_only else value.isoformat()
    if isinstance(value, timedelta):
        return str(value.total_seconds())
    if isinstance(value, int | float) and not isinstance(value, bool) and float(value).is_integer():
        # Subject 007 is the number 7 shown with three digits.
        return str(int(value)).zfill(len(cell.number_format) if re.fullmatch("0+", cell.number_format) else 0)
    return tidy(str(value))
