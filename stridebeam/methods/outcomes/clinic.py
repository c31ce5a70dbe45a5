"""The result of a timed walking test, from its recording's own rows."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace

from stridebeam.schemas.codes.analysis import TEST_WRONG_LENGTH
from stridebeam.schemas.day_result import DayResult
from stridebeam.schemas.days import Day
from stridebeam.schemas.table import Row
from stridebeam.schemas.tables.common import PROBLEMS
from stridebeam.schemas.tables.conduct import CLINIC_TESTS, TEST_MEASURES, TEST_NAMES
from stridebeam.schemas.tables.trial import BOUTS, DAILY

TEST_OPTION = "test"
_SPELLINGS = {
    "10m": r"10m(wt|walk(test)?|et(re|er)s?(walk(test)?)?)?",
    "2min": r"2m(wt|in(utes?)?(walk(test)?)?)",
    "6min": r"6m(wt|in(utes?)?(walk(test)?)?)",
    "tug": r"tug|timedup(and)?go(test)?",
}
TESTS = tuple(_SPELLINGS)
_LENGTH_S = {"2min": 120, "6min": 360}
# Our own limits, which allow for a stopwatch. Only the recording must last: the person may stop walking early.
_SHORTEST_RECORDING = 0.9
_LONGEST_WALK = 1.15


def marked_test(options: Mapping[str, str]) -> str:
    """One of TESTS if a recording's `test` column names it, as in `10 m` or `6MWT`; otherwise empty."""
    text = re.sub(r"[\W_]", "", options.get(TEST_OPTION, "").lower())
    return next((test for test, pattern in _SPELLINGS.items() if re.fullmatch(pattern, text)), "")


def with_test(recording: DayResult, test: str, visit: str, timezone: str) -> DayResult:
    """Add the row of `clinic_tests`. `timezone` is empty unless the recording's times are Unix times."""
    tables = {
        name: [{**row, "timezone": timezone} if "timezone" in row else row for row in rows]
        for name, rows in recording.tables.items()
    }
    if not tables.get(DAILY.name):
        return recording
    whole = tables[DAILY.name][0]
    bouts = tables[BOUTS.name]
    start_s = min((bout["start"] for bout in bouts), default=math.nan)
    duration_s = max((bout["end"] for bout in bouts), default=math.nan) - start_s
    distance_m = whole.get("distance_m", math.nan)
    row: Row = {
        "subject": recording.subject,
        "visit": visit,
        "test": test,
        "recording": recording.day.recording,
        "date": Day.at(start_s, timezone).date if timezone and bouts else "",
        "duration_s": duration_s,
        "distance_m": distance_m,
        "speed_m_s": distance_m / duration_s if duration_s > 0 and distance_m is not None else math.nan,
        "steps": whole.get("steps"),
    }
    if reason := _wrong_length(test, 60 * whole["recorded_min"], duration_s):
        row = {**row, **dict.fromkeys(TEST_MEASURES), "reason": reason}
        message = f"{recording.day.recording}: {reason}"
        tables[PROBLEMS.name].append(vars(TEST_WRONG_LENGTH.problem(message, subject=recording.subject)))
    return replace(recording, tables={**tables, CLINIC_TESTS.name: [row]})


def _wrong_length(test: str, recorded_s: float, walked_s: float) -> str:
    """Why a recording cannot be the timed test that it is marked as; empty if it can."""
    length_s = _LENGTH_S.get(test, math.nan)
    if recorded_s < _SHORTEST_RECORDING * length_s:
        return f"The recording lasts {recorded_s:.0f} s, too short for a {TEST_NAMES[test]}."
    if walked_s > _LONGEST_WALK * length_s:
        return f"The walking lasts {walked_s:.0f} s, too long for a {TEST_NAMES[test]}."
    return ""
