"""Whether walking speed is declining, from daily medians."""

from typing import NamedTuple

import numpy as np

from stridebeam.schemas.arrays import Floats, Ints

# Our own limits: the fewest days with a walk, and the shortest time from the first to the last.
MIN_DAYS = 10
MIN_SPAN_DAYS = 21
# Every day is tested, so the usual 95 % would flag most steady walkers at some time in a year.
CONFIDENCE = 0.99


class Trend(NamedTuple):
    m_s_per_week: float
    declining: bool


def speed_trend(days: Ints, speeds_m_s: Floats, decline_m_s: float) -> Trend | None:
    """The Theil–Sen slope, which a few bad days do not move; None for too few days or too short a span.

    Args:
        days: the number of each day, counted from any start.
        speeds_m_s: each day's median speed.
        decline_m_s: the least fall over the whole span that is called a decline, if the slope is surely below 0.
    """
    if len(days) < MIN_DAYS or np.ptp(days) + 1 < MIN_SPAN_DAYS:
        return None
    from scipy.stats import theilslopes

    slope, _, _, highest = theilslopes(speeds_m_s, days, CONFIDENCE)
    return Trend(7 * float(slope), bool(highest < 0 and -slope * np.ptp(days) >= decline_m_s))
