"""Divides a day into time not worn, asleep, sedentary and active, and lists it by the minute."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from stridebeam.methods.activity.postures import UNKNOWN, seated_spells
from stridebeam.methods.outcomes.bouts import Bouts, Walking
from stridebeam.methods.outcomes.intensity import Intensity
from stridebeam.methods.outcomes.movement import Activities, Timeline
from stridebeam.methods.signal import spans
from stridebeam.schemas.arrays import Array, Floats, Ints
from stridebeam.schemas.days import Day
from stridebeam.schemas.results import ACTIVITY_EPOCH_S, GAIT_ACTIVITIES
from stridebeam.schemas.table import ColumnRows
from stridebeam.schemas.windows import Spans

_NEVER_SEDENTARY = (*GAIT_ACTIVITIES, "cycling", "freezing")
# A posture is unknown for a moment as it changes, which breaks no spell.
_CHANGE_OF_POSTURE_S = 10


@dataclass(frozen=True, eq=False)
class States:
    """A day's time. Each of these lies within the day, and `asleep`, `sedentary` and `active` divide `worn`.

    Attributes:
        sedentary, active: None if waking time cannot be divided.
        sedentary_by: what told most of it: `posture`, or else what the intensity sensor's `quiet_by` says.
    """

    worn: Spans
    asleep: Spans
    awake: Spans
    sedentary: Spans | None
    active: Spans | None
    sedentary_by: str

    def followed_by(self, later: "States") -> "States":
        """The states of both times. The first that has any waking time says whether that can be divided."""
        awake = spans.union(self.awake, later.awake)
        first = self if len(self.awake) else later
        sedentary = active = None
        if first.sedentary is not None:
            sedentary = spans.union(*(one.sedentary for one in (self, later) if one.sedentary is not None))
            active = spans.without(awake, sedentary)
        worn = spans.union(self.worn, later.worn)
        return States(worn, spans.union(self.asleep, later.asleep), awake, sedentary, active, first.sedentary_by)


def sleep_time(nights: Sequence[Spans], bouts: Bouts) -> Spans:
    """The nights' sleep, without any minute in which a sensor saw a walk."""
    walked = Spans(bouts.start_s // 60 * 60, -(-bouts.end_s // 60) * 60)
    return spans.without(spans.union(*nights), spans.union(walked))


def find_states(worn: Spans, asleep: Spans, timeline: Timeline, bouts: Bouts, intensity: Intensity | None) -> States:
    """Sedentary time is sitting or lying where a sensor gives the posture, and else the minutes of little movement.

    Args:
        worn: the day's time in which any sensor was worn.
        asleep: from `sleep_time`.
        timeline, bouts: the activities, postures and walks.
        intensity: None if no sensor was worn.
    """
    asleep = spans.shared(asleep, worn)
    awake = spans.without(worn, asleep)
    has_posture = spans.union(_time_of(timeline.epochs[timeline.postures != UNKNOWN]), bridge_s=_CHANGE_OF_POSTURE_S)
    no_posture = spans.without(awake, has_posture)
    by_posture = timeline.has_postures and spans.seconds(no_posture) < spans.seconds(awake) / 2
    quiet = intensity.quiet if intensity else None
    if quiet is None and not by_posture:
        return States(worn, asleep, awake, None, None, "")
    seated = Spans(*seated_spells(timeline.epochs, timeline.postures)[:2])
    resting = spans.union(seated, spans.shared(quiet or Spans.none(), no_posture))
    is_exertion = np.isin(timeline.classes, _NEVER_SEDENTARY)[timeline.labels]
    exertion = spans.union(Spans(bouts.start_s, bouts.end_s), _time_of(timeline.epochs[is_exertion]))
    sedentary = spans.without(spans.shared(resting, awake), exertion)
    sedentary_by = intensity.quiet_by if intensity and not by_posture else "posture"
    return States(worn, asleep, awake, sedentary, spans.without(awake, sedentary), sedentary_by)


def minute_starts(day: Day, recorded: Spans) -> Floats:
    """The start of every minute of a day; of a recording without a date, those of its recorded minutes."""
    if day.date:
        return np.arange(day.start_s, day.end_s, 60.0)
    stretches = zip(recorded.start_s // 60, np.ceil(recorded.end_s / 60), strict=True)
    return np.asarray(60.0 * np.unique(np.concatenate([np.arange(first, last) for first, last in stretches])))


def minute_rows(
    start_s: Floats,
    states: States,
    activities: Activities,
    walking: Walking | None,
    enmo_mg: Floats,
) -> ColumnRows:
    """The rows of `minutes`.

    Args:
        start_s: from `minute_starts`.
        states, activities: the day's.
        walking: the swings that end in the day; None if its steps are unknown.
        enmo_mg: for each minute.
    """

    def seconds(times: Spans | None) -> Floats:
        return (
            np.full(len(start_s), np.nan) if times is None else spans.seconds_in(times, start_s, start_s + 60).round(3)
        )

    worn_s, asleep_s, sedentary_s, active_s = map(
        seconds, (states.worn, states.asleep, states.sedentary, states.active)
    )
    worn = worn_s >= 30
    asleep = worn & (asleep_s >= worn_s / 2)
    waking_state = np.select([sedentary_s > active_s, sedentary_s <= active_s], ["sedentary", "active"], "")
    steps: Array = np.full(len(start_s), None)
    if walking is not None:
        counts = np.bincount(_minute_of(walking.next_heel_strike_s, start_s), walking.steps, len(start_s))
        steps = np.where((worn_s > 0) | (counts > 0), counts.astype(int), steps)
    columns: Mapping[str, Any] = {
        "start": start_s,
        "state": np.select([~worn, asleep], ["not_worn", "asleep"], waking_state),
        "worn": worn,
        "asleep": asleep,
        "activity": _commonest_activity(start_s, activities),
        "steps": steps,
        "enmo_mg": enmo_mg,
        "worn_s": worn_s,
        "asleep_s": asleep_s,
        "sedentary_s": sedentary_s,
        "active_s": active_s,
    }
    return ColumnRows({}, columns)


def _time_of(epochs: Ints) -> Spans:
    return spans.of_steps(epochs, ACTIVITY_EPOCH_S)


def _minute_of(times_s: Floats, start_s: Floats) -> Ints:
    return np.asarray((np.searchsorted(start_s, times_s, "right") - 1).clip(0))


def _commonest_activity(start_s: Floats, activities: Activities) -> Array:
    """Empty for a minute without samples."""
    seconds = np.zeros((len(activities.classes), len(start_s)))
    for label in set(activities.labels.tolist()):
        seconds[label] = spans.seconds_in(activities.times.take(activities.labels == label), start_s, start_s + 60)
    return np.where(seconds.any(axis=0), np.array(activities.classes)[seconds.argmax(axis=0)], "")
