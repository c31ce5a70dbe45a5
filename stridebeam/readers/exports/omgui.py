"""Rows of numbers without a header, as Axivity's OmGui writes them: a time, x, y and z in g, and an AX6's deg/s."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stridebeam.io.text.dialects import SEPARATORS
from stridebeam.io.text.numbers import is_number
from stridebeam.readers.recording import Recording, Request
from stridebeam.readers.tabular.assemble import table_recording
from stridebeam.readers.tabular.delimited import DelimitedTable
from stridebeam.readers.tabular.head import Head
from stridebeam.readers.tabular.rows import Rows
from stridebeam.readers.tabular.timing import Timing
from stridebeam.schemas.codes.readers import MISSING_COLUMN, NO_GRAVITY, NOT_A_RECORDING, WRONG_GRAVITY
from stridebeam.schemas.placements import OTHER_PLACEMENTS
from stridebeam.schemas.problems import InputError
from stridebeam.schemas.samples import ACC, GYR, US

_DATED = re.compile(r"\d[\w/. -]{5,15}[ T]\d\d?:\d\d:\d\d\S*")
_THREE_NUMBERS = re.compile(r"([-+\d.eE]+[,;\s]+){2}[-+\d.eE]+\s*")
_REMEDY = "Add a first line that names the columns, such as time_s,acc_x,acc_y,acc_z."
# Light, temperature and the battery's volts may stand where a gyroscope would. Unlike it, they never come near zero.
_LEAST_READING = 3
_LEAST_LINES = 20  # A shorter list of numbers is not taken for a recording.


class TableStart(NamedTuple):
    line: int
    separator: str
    width: int


def read(head: Head, request: Request) -> Recording | None:
    start = headerless_start(head) if request.placement not in OTHER_PLACEMENTS else None
    if start is None:
        if len(head.lines) > _LEAST_LINES and all(map(_THREE_NUMBERS.fullmatch, head.lines[:_LEAST_LINES])):
            raise NOT_A_RECORDING.error("The three columns of numbers have no names and no times.", remedy=_REMEDY)
        return None
    first, separator, width = start
    table = DelimitedTable(head, first, separator, ["time", *(f"{name} (g)" for name in ACC), *[""] * (width - 4)])
    body = Rows(table, Timing("none", None, US), {str(k): k for k in range(1, min(width, 7))}, {}).body().values
    has_gyroscope = width >= 7 and np.sum(np.abs(body[:, 3:]).min(axis=0, initial=np.inf) > _LEAST_READING) < 2
    if has_gyroscope:
        table.names[4:7] = [f"{name} (deg/s)" for name in GYR]
    try:
        recording = table_recording(table, replace(request, motion=True), "OmGui CSV")
    except InputError as error:
        if error.problem.code in (NO_GRAVITY.name, WRONG_GRAVITY.name):  # so these are other columns
            raise MISSING_COLUMN.error("The table of numbers has no header row.", remedy=_REMEDY) from None
        raise

    is_in_g = np.sum(np.linalg.norm(body[:, :3], axis=1) < 4) > len(body) / 2  # in m/s² few would be so small
    # An Axivity knows no zone, so its "Unix" seconds count from 1970 on its own clock. It writes g, with 3 or 6 axes.
    is_axivity = all(re.fullmatch(r"\d{10}[.,]\d+", cell) for cell in table.cells(0)[1:3]) and is_in_g
    return replace(recording, clock="wall" if is_axivity else recording.clock)


def headerless_start(head: Head) -> TableStart | None:
    """Where a table starts whose first row is a time and three or more numbers."""
    for separator in SEPARATORS:
        for line, (stamp, *cells) in head.first_rows(separator, 1):
            is_time = _DATED.fullmatch(stamp) or (is_number(stamp) and len(head.lines) > _LEAST_LINES)
            if is_time and 3 <= len(cells) <= 20 and sum(map(is_number, cells)) >= len(cells) - 1:
                return TableStart(line, separator, len(cells) + 1)
    return None
