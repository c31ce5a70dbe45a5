"""Which of a recording's other days help to calibrate a day whose own rests are too few."""

from collections.abc import Iterable, Sequence
from datetime import date, timedelta

import numpy as np

from stridebeam.methods.sensors.review import LentRests
from stridebeam.schemas.arrays import Floats
from stridebeam.schemas.table import Row

# A week to each side covers a usual recording from any of its days, and a sensor drifts little in that time.
REACH_DAYS = 7
# A recording goes on over a weekend. After a longer pause the subject may well have another device.
_LONGEST_STEP_DAYS = 3


def wants_rests(calibration_rows: Iterable[Row]) -> bool:
    """Whether a day, by its rows of `calibrations`, would be better for other days' rests."""
    return any(row["date"] and not row["settled_alone"] for row in calibration_rows)


def dates_in_reach(day: str) -> list[str]:
    """The ISO dates of the days that may lend to the one with this date."""
    reach = range(-REACH_DAYS, REACH_DAYS + 1)
    return [(date.fromisoformat(day) + timedelta(days=apart)).isoformat() for apart in reach if apart]


def lent_to(day: str, calibration_rows: Sequence[Row]) -> LentRests:
    """The rests that a subject's rows of `calibrations` have for the day with this date."""
    by_placement: dict[str, dict[int, Floats]] = {}
    for row in (row for row in calibration_rows if row["date"]):
        rests = np.frombuffer(row["rests"], "<f4").reshape(-1, 3).astype(float)
        apart = (date.fromisoformat(row["date"]) - date.fromisoformat(day)).days
        by_placement.setdefault(row["placement"], {})[apart] = rests
    lent = {}
    for placement, rests_by_day in by_placement.items():
        reached = {0}
        for apart in sorted(rests_by_day, key=lambda apart: (abs(apart), apart)):
            if abs(apart) <= REACH_DAYS and min(abs(apart - other) for other in reached) <= _LONGEST_STEP_DAYS:
                reached.add(apart)
        in_order = sorted(reached - {0}, key=lambda apart: (abs(apart), apart))
        lent[placement] = [rests_by_day[apart] for apart in in_order]
    return lent
