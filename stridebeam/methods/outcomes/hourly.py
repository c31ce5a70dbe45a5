"""A day's amounts in each hour of the local clock, so that days can be compared over the same hours."""

from collections.abc import Sequence

import numpy as np

from stridebeam.methods.outcomes.intensity import PROLONGED_S, SHORTEST_BOUT_S, CutPoints, Intensity
from stridebeam.methods.outcomes.states import States
from stridebeam.methods.signal import spans
from stridebeam.schemas.arrays import Floats
from stridebeam.schemas.days import Day
from stridebeam.schemas.table import Row
from stridebeam.schemas.tables.trial import BY_HOUR
from stridebeam.schemas.windows import ENMO_S, Spans

HOURS = 24


def by_hour(day: Day, states: States, moved: Intensity, cuts: CutPoints | None) -> bytes:
    """The column `by_hour` of `daily`. It goes by the clock, so that days of 23 and 25 hours line up with others."""
    edges_s = np.array([day.hour_s(hour) for hour in range(HOURS + 1)])

    def minutes(times: Spans) -> Floats:
        return spans.seconds_in(times, edges_s[:-1], edges_s[1:]) / 60

    def totals(times_s: Floats, values: Floats | None = None) -> Floats:
        hours = (np.searchsorted(edges_s, times_s, "right") - 1).clip(0, HOURS - 1)
        return np.asarray(np.bincount(hours, values, HOURS), float)

    is_awake = spans.holds(states.awake, moved.middle_s)
    waking_s = moved.middle_s[is_awake]
    waking_mg = moved.enmo_mg[is_awake]
    part_min = ENMO_S / 60
    amounts = {
        "wear_min": minutes(states.worn),
        "waking_wear_min": minutes(states.awake),
        "enmo_min": part_min * totals(moved.middle_s),
        "enmo_mg_min": part_min * totals(moved.middle_s, moved.enmo_mg),
        "waking_enmo_min": part_min * totals(waking_s),
        "waking_enmo_mg_min": part_min * totals(waking_s, waking_mg),
    }
    if cuts and len(moved.enmo_mg):
        amounts["inactive_min"] = part_min * totals(waking_s[waking_mg < cuts.light])
    if states.sedentary is not None and states.active is not None:
        duration_s = states.sedentary.end_s - states.sedentary.start_s
        prolonged = states.sedentary.take(duration_s >= PROLONGED_S)
        amounts |= {
            "active_min": minutes(states.active),
            "sedentary_min": minutes(states.sedentary),
            "sedentary_bouts": totals(states.sedentary.start_s[duration_s >= SHORTEST_BOUT_S]),
            "prolonged_sedentary_min": minutes(prolonged),
            "prolonged_sedentary_bouts": totals(prolonged.start_s),
        }
    return np.array([amounts.get(name, np.full(HOURS, np.nan)) for name in BY_HOUR], "<f4").tobytes()


def hourly_amounts(days: Sequence[Row]) -> dict[str, Floats]:
    """For each name in BY_HOUR, days × HOURS, from rows of `daily`. What a day lacks is NaN."""
    stacked = np.full((len(days), len(BY_HOUR), HOURS), np.nan)
    for amounts, day in zip(stacked, days, strict=True):
        stored = np.frombuffer(day["by_hour"], "<f4").reshape(-1, HOURS)[: len(BY_HOUR)]
        amounts[: len(stored)] = stored
    return {name: stacked[:, row] for row, name in enumerate(BY_HOUR)}
