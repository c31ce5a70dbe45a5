"""The Empatica E4's `ACC.csv`: a row of start times in UTC, a row of rates, then x, y and z in 1/64 g."""

from dataclasses import replace

from stridebeam.io.text.dates import parse_datetime, to_us
from stridebeam.io.text.dialects import SEPARATORS
from stridebeam.io.text.numbers import is_number, parse_number
from stridebeam.readers.checks import check_rate
from stridebeam.readers.recording import Recording, Request
from stridebeam.readers.tabular.assemble import table_recording
from stridebeam.readers.tabular.delimited import DelimitedTable
from stridebeam.readers.tabular.head import Head
from stridebeam.readers.tabular.timing import Timing
from stridebeam.schemas.samples import ACC, US

_COUNTS_PER_G = 64


def read(head: Head, request: Request) -> Recording | None:
    for separator in SEPARATORS:
        rows = head.first_rows(separator, 2)
        if len(rows) < 2 or not all(len(cells) == 3 and _are_equal(cells) for _, cells in rows):
            continue
        (_, starts), (last, rates) = rows
        try:
            start_us = to_us(parse_datetime(starts[0]))
            rate_hz = check_rate(parse_number(rates[0]))
        except ValueError:
            return None
        table = DelimitedTable(head, last + 1, separator, ACC)
        timing = Timing("utc", None, US / rate_hz, start_us)
        recording = table_recording(table, request, "Empatica E4 CSV", timing, counts_per_g=_COUNTS_PER_G)
        return replace(recording, nominal_rate_hz=rate_hz)
    return None


def _are_equal(cells: list[str]) -> bool:
    return len({parse_number(cell) if is_number(cell) else cell for cell in cells}) == 1
