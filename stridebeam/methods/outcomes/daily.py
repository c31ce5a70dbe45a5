"""The daily outcomes."""

import json
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from stridebeam.methods.activity.postures import seated_spells
from stridebeam.methods.outcomes import intensity
from stridebeam.methods.outcomes.bouts import Bouts, Walking
from stridebeam.methods.outcomes.measures import Walks, centile, distance_m, mean, of_one_walk, pace
from stridebeam.methods.outcomes.mobilise import mobilise_outcomes
from stridebeam.methods.outcomes.movement import Timeline
from stridebeam.methods.signal.runs import covered, runs
from stridebeam.schemas.arrays import Ints
from stridebeam.schemas.days import Day
from stridebeam.schemas.placements import segment_of
from stridebeam.schemas.results import ACTIVITIES, ACTIVITY_EPOCH_S, Turns
from stridebeam.schemas.settings.outcomes import OutcomesSettings
from stridebeam.schemas.table import Row
from stridebeam.schemas.windows import EPOCH_S, Analysis, Epochs, Spans


def wear_outcomes(day: Day, recorded: Spans, worn: Spans, settings: OutcomesSettings) -> dict[str, Any]:
    """The day's minutes recorded and worn, and whether it is valid. A recording without a date is not judged."""

    def minutes(spans: Spans, since_s: float = day.start_s, until_s: float = day.end_s) -> float:
        return covered(spans.start_s, spans.end_s, since_s, until_s) / 60

    outcomes: dict[str, Any] = {"recorded_min": minutes(recorded), "wear_min": minutes(worn)}
    if day.date:
        counted = minutes(worn, day.hour_s(settings.valid_from_hour), day.hour_s(settings.valid_until_hour))
        outcomes |= {"day_min": (day.end_s - day.start_s) / 60, "valid": round(counted, 2) >= settings.valid_day_min}
    return outcomes


def walking_outcomes(
    day: Day, walking: Walking, level: Walking, bouts: Bouts, bout_rows: Sequence[Row]
) -> dict[str, Any]:
    """The amount, pattern and pace of a day's walking. Pace is that of level walking alone.

    Args:
        day: the day.
        walking: the swings that end in it.
        level: those of them that are level walking.
        bouts: also those of its margins, since a bout across midnight adds minutes to both days.
        bout_rows: the rows of the bouts that start in it.
    """
    speeds = level.length_m / level.stride_time_s
    duration_s = np.array([row["duration_s"] for row in bout_rows])
    bout_speed = np.array([row["speed_m_s"] if row["activity"] == "walking" else math.nan for row in bout_rows])
    middling = (duration_s > 10) & (duration_s <= 30)
    return (
        of_one_walk(pace(Walks.as_one(level)))
        | mobilise_outcomes(bout_rows)
        | {
            "steps": int(walking.steps.sum()),
            "walking_min": covered(bouts.start_s, bouts.end_s, day.start_s, day.end_s) / 60,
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


def activity_outcomes(labels: Ints, classes: Sequence[str]) -> dict[str, Any]:
    """The minutes in each activity, from the index into `classes` of each half-second epoch."""
    if not len(labels):
        return {}
    totals = np.bincount(labels, minlength=len(classes)) * ACTIVITY_EPOCH_S / 60
    minutes = dict(zip(classes, totals.tolist(), strict=True))
    custom = {name: round(value, 3) for name, value in minutes.items() if name not in ACTIVITIES}
    outcomes: dict[str, Any] = {f"activity_{name}_min": value for name, value in minutes.items() if name not in custom}
    if "freezing" in classes:
        outcomes["freezing_episodes"] = len(runs(labels == classes.index("freezing"))[0])
    return outcomes | {"own_activities_min": json.dumps(custom, ensure_ascii=False) if custom else ""}


def everyday_outcomes(
    day: Day, worn: Mapping[str, Epochs], timeline: Timeline, walking: Walking | None, analysis: Analysis
) -> dict[str, Any]:
    """Intensity, sitting and arm use.

    Args:
        worn: by placement, the day's epochs in which that sensor was worn; at least one has some.
        timeline: with the day's margins.
        walking: the day's own swings, or None if its steps are unknown.
    """
    side = analysis.subject.affected_side
    chosen = analysis.settings.outcomes.cut_points
    sensor = intensity.intensity_sensor(worn, side)
    site = intensity.SITES.get(segment_of(sensor), "")
    cuts = intensity.CUT_POINTS.get((chosen, site))
    outcomes: dict[str, Any] = {"intensity_sensor": sensor, "cut_points": f"{chosen} {site}" if cuts else ""}
    outcomes |= intensity.enmo_outcomes(worn[sensor], cuts) | intensity.arm_use(worn, side)
    if walking is not None:
        steps = intensity.minute_steps(walking)
        outcomes |= intensity.peak_cadences(steps, len(worn[sensor]) * EPOCH_S / 60)
        if not cuts:
            outcomes |= intensity.intensity_minutes(steps, 1, intensity.CADENCE_CUT_POINTS) | {"cut_points": "cadence"}
    start_s, end_s, stood_up = seated_spells(timeline.epochs, timeline.postures)
    if timeline.has_postures:
        outcomes["sit_to_stands"] = int(np.count_nonzero(stood_up & (end_s >= day.start_s) & (end_s < day.end_s)))
    if timeline.has_postures and any(segment_of(placement) == "thigh" for placement in worn):
        seated = Spans(start_s.clip(day.start_s, day.end_s), end_s.clip(day.start_s, day.end_s))
        outcomes |= intensity.sedentary_outcomes(seated)
    elif cuts:
        outcomes |= intensity.sedentary_outcomes(intensity.inactive_spells(worn[sensor], cuts))
    return outcomes
