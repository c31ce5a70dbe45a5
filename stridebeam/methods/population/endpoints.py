"""A trial's endpoints: one subject's outcomes at each visit, under the rules of `[trial]`."""

from collections.abc import Iterable, Sequence
from datetime import date
from typing import Any

import numpy as np

from stridebeam.methods.outcomes.hourly import hourly_amounts
from stridebeam.methods.outcomes.rhythm import rhythm_of_days
from stridebeam.methods.population.summaries import is_valid, mean_of
from stridebeam.schemas.arrays import Floats
from stridebeam.schemas.people import Visit
from stridebeam.schemas.settings import TrialSettings
from stridebeam.schemas.table import Row
from stridebeam.schemas.tables.population import CHANGE, ENDPOINT_OUTCOMES, ENDPOINTS, RHYTHM
from stridebeam.schemas.wording import counted

_SATURDAY = 5
# Means that are taken as the endpoints are, for the table `recovery`.
_AVERAGED = (*ENDPOINT_OUTCOMES, "healthy_distance")


def in_order(visits: Sequence[Visit]) -> list[Visit]:
    """Visits with dates go by date. One without keeps its place in the list."""
    dated = iter(sorted((visit for visit in visits if visit.first), key=lambda visit: (visit.first, visit.last)))
    return [next(dated) if visit.first else visit for visit in visits]


def whole_exclusion(exclusions: Iterable[Row]) -> str:
    """Among one subject's rows of `exclusions`, the reason that takes out all of their data; empty if none does."""
    whole = (row for row in exclusions if not (row["from"] or row["until"] or row["file"]))
    return next((row["reason"] or "no reason given" for row in whole), "")


def endpoint_rows(
    visits: Sequence[Visit], days: Sequence[Row], rules: TrialSettings, excluded_because: str = ""
) -> list[dict[str, Any]]:
    """One subject's rows of `endpoints`, the baseline first.

    Args:
        visits: the subject's visits.
        days: their rows of `daily`, each with its scores from `gait_quality`.
        excluded_because: the reason, if all of the subject's data is excluded.
    """
    rows = [_measured(visit, days, rules) for visit in in_order(visits)]
    _compare_same_hours(rows, [_valid_days(visit, days, rules) for visit in in_order(visits)])
    for number, row in enumerate(rows, 1):
        row |= {"number": number, "baseline": number == 1}
        if row["reason"]:
            row["reason"] = f"Excluded: {excluded_because}" if excluded_because else row["reason"]
            continue
        baseline = rows[0]
        if baseline["reason"]:
            row["note"] = "No change: the baseline is empty."
        elif baseline["basis"] != row["basis"]:
            row["note"] = "No change: whole days cannot be compared with recordings that have no clock."
        else:
            row |= {name + CHANGE: row[name] - baseline[name] for name in (*_AVERAGED, *RHYTHM)}
    return rows


def _compare_same_hours(rows: Sequence[dict[str, Any]], valid_days: Sequence[Sequence[Row]]) -> None:
    """If only some of a subject's visits have nights, keep those to the hours that the others cover."""
    # Days that were analysed by an earlier release have no hours.
    visits = [
        (row, days)
        for row, days in zip(rows, valid_days, strict=True)
        if not row["reason"] and days and all(day["by_hour"] for day in days)
    ]
    without_nights = [day for _, days in visits if not has_nights(days) for day in days]
    for row, days in visits:
        if without_nights and has_nights(days):
            row |= means_within(days, hours_worn(without_nights)) | {"note": _SAME_HOURS_NOTE}


def _valid_days(visit: Visit, days: Sequence[Row], rules: TrialSettings) -> list[Row]:
    skipped = [visit.first] * rules.skip_first_day + [visit.last] * rules.skip_last_day
    return [day for day in days if visit.holds(day) and is_valid(day) and day["date"] not in skipped]


def _measured(visit: Visit, days: Sequence[Row], rules: TrialSettings) -> dict[str, Any]:
    row = ENDPOINTS.empty_row | {"visit": visit.name, "from": visit.first, "until": visit.last}
    within = [day for day in days if visit.holds(day)]
    dated = [day for day in within if day["date"]]
    if within and not dated:  # a walk with no clock is no day, so the rules for days do not judge it
        return row | {"basis": "recordings", "recordings": len(within)} | _means(within)
    valid = _valid_days(visit, days, rules)
    weekend_days = sum(date.fromisoformat(day["date"]).weekday() >= _SATURDAY for day in valid)
    row |= {"basis": "days", "days": len(dated), "valid_days": len(valid), "weekend_days": weekend_days}
    if not dated:
        return row | {"reason": "No day was recorded." if visit.first else "The visit has no dates and no results."}
    if len(valid) < rules.min_valid_days:
        return row | {"reason": f"{counted(len(valid), 'valid day')}; the rule asks for {rules.min_valid_days}."}
    if weekend_days < rules.min_weekend_days:
        weekend = counted(weekend_days, "valid weekend day")
        return row | {"reason": f"{weekend}; the rule asks for {rules.min_weekend_days}."}
    return row | _means(valid)


def _means(days: Sequence[Row]) -> dict[str, float]:
    return {name: mean_of(day.get(name) for day in days) for name in _AVERAGED} | rhythm_of_days(days)


# Makes a visit at which the sensor stayed on at night comparable with one at which it came off.
#
# Only the first sees the time spent awake in bed, often an hour or two of sedentary time.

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
_SAME_HOURS_NOTE = "Only some visits have nights, so sedentary time and ENMO are of the hours that the others cover."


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
