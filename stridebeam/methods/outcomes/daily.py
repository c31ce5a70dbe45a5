"""The daily outcomes."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from stridebeam.methods.outcomes import intensity
from stridebeam.methods.outcomes.bouts import Walking
from stridebeam.methods.outcomes.intensity import Intensity
from stridebeam.methods.outcomes.measures import Walks, centile, distance_m, mean, of_one_walk, pace
from stridebeam.methods.outcomes.mobilise import mobilise_outcomes
from stridebeam.methods.outcomes.movement import Activities
from stridebeam.methods.outcomes.states import States
from stridebeam.methods.signal import spans
from stridebeam.schemas.arrays import Array
from stridebeam.schemas.days import Day
from stridebeam.schemas.placements import segment_of
from stridebeam.schemas.results import ACTIVITIES, SLEEP, Turns
from stridebeam.schemas.settings import OutcomesSettings
from stridebeam.schemas.table import Row
from stridebeam.schemas.windows import Spans

# The local hours in which nearly everybody who sleeps by night is asleep.
_SMALL_HOURS = (1, 5)


def time_outcomes(day: Day, recorded: Spans, states: States, settings: OutcomesSettings) -> dict[str, Any]:
    """The day's minutes in each state, and whether it is valid. A recording without a date is not judged."""
    wear_min = spans.seconds(states.worn) / 60
    outcomes: dict[str, Any] = {
        "recorded_min": spans.seconds(recorded) / 60,
        "wear_min": wear_min,
        "waking_wear_min": spans.seconds(states.awake) / 60,
    }
    if len(states.asleep) or _night_was_worn(day, states.worn):
        outcomes["sleep_min"] = spans.seconds(states.asleep) / 60
    if states.sedentary is not None and states.active is not None:
        outcomes |= intensity.sedentary_outcomes(states.sedentary)
        outcomes |= {"active_min": spans.seconds(states.active) / 60, "sedentary_by": states.sedentary_by}
    if day.date:
        day_min = (day.end_s - day.start_s) / 60
        counted = spans.between(states.awake, *map(day.hour_s, (settings.valid_from_hour, settings.valid_until_hour)))
        is_valid = round(spans.seconds(counted) / 60, 2) >= settings.valid_day_min
        outcomes |= {"day_min": day_min, "not_worn_min": day_min - wear_min, "valid": is_valid}
    return outcomes


def _night_was_worn(day: Day, worn: Spans) -> bool:
    """Whether finding no sleep means that there was none."""
    if not day.date:
        return False
    start_s, end_s = map(day.hour_s, _SMALL_HOURS)
    return spans.seconds(spans.between(worn, start_s, end_s)) >= 0.9 * (end_s - start_s)


def night_outcomes(night_rows: Sequence[Row]) -> dict[str, Any]:
    """The longest complete night among the day's rows of `nights`, so that it reaches the weeks and visits."""
    night = max((row for row in night_rows if row["complete"]), key=lambda row: row["sleep_min"], default=None)
    return {f"night_{name}": night[name] for name in ("sleep_min", "awake_min", "efficiency")} if night else {}


def walking_outcomes(walking: Walking, level: Walking, walked: Spans, bouts: Mapping[str, Array]) -> dict[str, Any]:
    """The amount, pattern and pace of a day's walking. Pace is that of level walking alone.

    Args:
        walking: the swings that end in the day.
        level: those of them that are level walking.
        walked: the day's time in bouts. One across midnight adds minutes to both days.
        bouts: the columns of the bouts that start in the day; empty without any.
    """
    speeds = level.length_m / level.stride_time_s
    duration_s = bouts.get("duration_s", np.empty(0))
    bout_speed = np.where(bouts["activity"] == "walking", bouts["speed_m_s"], np.nan) if bouts else np.empty(0)
    middling = (duration_s > 10) & (duration_s <= 30)
    return (
        of_one_walk(pace(Walks.as_one(level)))
        | mobilise_outcomes(bouts)
        | {
            "steps": int(walking.steps.sum()),
            "walking_min": spans.seconds(walked) / 60,
            "distance_m": distance_m(Walks.as_one(walking)).item(),
            "bouts": len(duration_s),
            "bouts_10_30s": int(middling.sum()),
            **{f"bouts_over_{limit}s": int((duration_s > limit).sum()) for limit in (10, 30, 60)},
            "bout_median_s": centile(duration_s, 50),
            "bout_p90_s": centile(duration_s, 90),
            "speed_p90_m_s": centile(speeds, 90),
            "speed_p95_m_s": centile(speeds, 95),
            "speed_10_30s_m_s": mean(bout_speed[middling]),
            "speed_over_30s_m_s": mean(bout_speed[duration_s > 30]),
        }
    )


def turn_outcomes(turns: Turns) -> dict[str, Any]:
    return {
        "turns": len(turns),
        "turn_angle_deg": mean(np.abs(turns.angle_deg)),
        "turn_duration_s": mean(turns.end_s - turns.start_s),
    }


def activity_outcomes(activities: Activities) -> dict[str, Any]:
    """The minutes in each activity."""
    if not len(activities.labels):
        return {}
    classes = activities.classes
    totals = np.bincount(activities.labels, activities.times.end_s - activities.times.start_s, len(classes)) / 60
    minutes = dict(zip(classes, totals.tolist(), strict=True))
    del minutes[SLEEP]  # that is `sleep_min`, which is empty unless a night was worn
    custom = {name: round(value, 3) for name, value in minutes.items() if name not in ACTIVITIES}
    outcomes: dict[str, Any] = {f"activity_{name}_min": value for name, value in minutes.items() if name not in custom}
    if "freezing" in classes:
        outcomes["freezing_episodes"] = int(np.count_nonzero(activities.labels == classes.index("freezing")))
    return outcomes | {"own_activities_min": json.dumps(custom, ensure_ascii=False) if custom else ""}


def intensity_outcomes(
    moved: Intensity, states: States, walking: Walking | None, settings: OutcomesSettings
) -> dict[str, Any]:
    """ENMO, minutes by intensity and peak cadences. `walking` has the day's swings, or is None if those are unknown."""
    site = intensity.SITES.get(segment_of(moved.placement), "")
    cuts = intensity.cut_points_of(moved.placement, settings.cut_points)
    outcomes: dict[str, Any] = {
        "intensity_sensor": moved.placement,
        "cut_points": f"{settings.cut_points} {site}" if cuts else "",
        **intensity.enmo_outcomes(moved, states.awake, cuts),
    }
    if walking is not None:
        steps = intensity.minute_steps(walking)
        outcomes |= intensity.peak_cadences(steps, spans.seconds(states.awake) / 60)
        if not cuts:
            outcomes |= intensity.intensity_minutes(steps, 1, intensity.CADENCE_CUT_POINTS) | {"cut_points": "cadence"}
    return outcomes
