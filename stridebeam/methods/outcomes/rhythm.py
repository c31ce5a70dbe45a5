"""The 24-hour rhythm of rest and activity, from ENMO (Witting et al. 1990)."""

import math
from collections.abc import Sequence
from datetime import date
from typing import Any

import numpy as np

from stridebeam.methods.outcomes.hourly import hourly_amounts
from stridebeam.schemas.arrays import Floats
from stridebeam.schemas.days import Day
from stridebeam.schemas.table import Row

# Our own limits. With more of a day missing than a bath and a recharge, its quietest hours may be among them.
_WORN_SHARE = 0.9
_LEAST_DAYS = 3


def day_rhythm(day: Day, enmo_mg: Floats) -> dict[str, Any]:
    """The 24-hour columns of `daily`, from each minute's ENMO with NaN where the sensor was not worn."""
    if not day.date or np.isfinite(enmo_mg).mean() < _WORN_SHARE:
        return {}
    most = _moving_means(enmo_mg, 10 * 60)
    least = _moving_means(enmo_mg, 5 * 60)
    m10_mg = float(np.nanmax(most))
    l5_mg = float(np.nanmin(least))
    return {
        "enmo_24h_mg": float(np.nanmean(enmo_mg)),
        "m10_mg": m10_mg,
        "l5_mg": l5_mg,
        "relative_amplitude": (m10_mg - l5_mg) / (m10_mg + l5_mg) if m10_mg else math.nan,
    }


def rhythm_of_days(days: Sequence[Row]) -> dict[str, float]:
    """Interdaily stability and intradaily variability of some rows of `daily`, from those worn day and night.

    Stability is the share of the hours' variance that the average day explains. Variability is the mean squared change
    from one hour to the next, over that variance.
    """
    whole = [day for day in days if day["enmo_24h_mg"] >= 0]
    unknown = {"interdaily_stability": math.nan, "intradaily_variability": math.nan}
    if len(whole) < _LEAST_DAYS:
        return unknown
    amounts = hourly_amounts(whole)
    hourly_mg = amounts["enmo_mg_min"] / np.where(amounts["enmo_min"] >= 30, amounts["enmo_min"], np.nan)
    variance = np.nanvar(hourly_mg)
    if not variance:
        return unknown
    average_day = np.nanmean(hourly_mg[:, np.isfinite(hourly_mg).any(axis=0)], axis=0)
    follows = np.diff([date.fromisoformat(day["date"]).toordinal() for day in whole]) == 1
    changes = np.append(np.diff(hourly_mg, axis=1), (hourly_mg[1:, 0] - hourly_mg[:-1, -1])[follows])
    return {
        "interdaily_stability": float(np.mean((average_day - np.nanmean(hourly_mg)) ** 2) / variance),
        "intradaily_variability": float(np.nanmean(changes**2) / variance),
    }


def _moving_means(values: Floats, width: int) -> Floats:
    """The mean of each `width` values in a row; NaN where too many of them are."""
    known = np.isfinite(values)
    totals, counts = (np.append(0, np.cumsum(part)) for part in (np.where(known, values, 0), known))
    counts = counts[width:] - counts[:-width]
    return np.asarray((totals[width:] - totals[:-width]) / np.where(counts >= 0.75 * width, counts, np.nan))
