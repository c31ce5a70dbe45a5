"""Makes a visit at which the sensor stayed on at night comparable with one at which it came off.

Only the first sees the time spent awake in bed, often an hour or two of sedentary time.
"""

from collections.abc import Sequence

import numpy as np

from stridebeam.methods.outcomes.hourly import hourly_amounts
from stridebeam.methods.population.summaries import mean_of
from stridebeam.schemas.arrays import Floats
from stridebeam.schemas.table import Row

# The amounts that lying awake adds to.
_AMOUNTS = (
    "waking_wear_min",
    "active_min",
    "inactive_min",
    "sedentary_min",
    "sedentary_bouts",
    "prolonged_sedentary_min",
    "prolonged_sedentary_bouts",
)
NOTE = "Only some visits have nights, so sedentary time and ENMO are of the hours that the others cover."


def has_nights(days: Sequence[Row]) -> bool:
    """Whether most of a visit's valid days were worn at night."""
    return 2 * sum(bool(day["sleep_min"] >= 0) for day in days) > len(days)


def hours_worn(days: Sequence[Row]) -> Floats:
    """For each hour of the clock, the share of it that was worn on these days."""
    return np.asarray((hourly_amounts(days)["wear_min"].mean(axis=0) / 60).clip(0, 1))


def means_within(days: Sequence[Row], shares: Floats) -> dict[str, float]:
    """The days' mean waking outcomes, with each hour of the clock counted by its share from `hours_worn`."""
    totals = {name: amounts @ shares for name, amounts in hourly_amounts(days).items()}
    enmo_mg = totals["waking_enmo_mg_min"] / np.where(totals["waking_enmo_min"] > 0, totals["waking_enmo_min"], np.nan)
    return {name: mean_of(totals[name].tolist()) for name in _AMOUNTS} | {"enmo_mg": mean_of(enmo_mg.tolist())}
