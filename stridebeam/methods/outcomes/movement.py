"""One account of a day from all of its sensors: what the person did, their walking, and their turns."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stridebeam.methods.activity.postures import UNKNOWN, find_postures, last_ups
from stridebeam.methods.activity.scores import activity_classes, gait_kinds
from stridebeam.methods.activity.timeline import SHIPPED_CLASSES, label_epochs, stride_activities
from stridebeam.methods.gait.merge import merge_sensors
from stridebeam.methods.outcomes.bouts import Bouts, Walking, find_bouts
from stridebeam.methods.sensors.review import LEG_SEGMENTS, Review
from stridebeam.methods.signal.runs import inside, split_at
from stridebeam.schemas.arrays import Array, Bools, Floats, Ints
from stridebeam.schemas.placements import ARM, SIDES, TRUNK, segment_of, side_of
from stridebeam.schemas.results import ACTIVITY_EPOCH_S, POSTURES, SLEEP, ActivityScores, Rises, Turns
from stridebeam.schemas.windows import Analysis, Epochs, Spans

_BEST_FOR_TURNS = ("lower_back", "waist", "chest", "thigh", "ankle", "shank", "foot")


@dataclass(frozen=True, eq=False)
class Timeline:
    """The epochs that any sensor scored, in order, with each one's index into `classes` and into POSTURES.

    `ups` is from `last_ups`.
    """

    epochs: Ints
    labels: Ints
    classes: tuple[str, ...]
    postures: Ints
    ups: Mapping[str, Floats]

    @cached_property
    def has_postures(self) -> bool:
        return bool((self.postures != UNKNOWN).any())


@dataclass(frozen=True, eq=False)
class Activities:
    """Unbroken runs of one activity, in order, with each one's index into `classes`."""

    times: Spans
    labels: Ints
    classes: tuple[str, ...]

    @classmethod
    def merged(cls, times: Spans, labels: Ints, classes: tuple[str, ...]) -> "Activities":
        """From ordered times, of which neighbours with the same label become one."""
        if not len(labels):
            return cls(times, labels, classes)
        first, last = split_at((times.start_s[1:] > times.end_s[:-1]) | (np.diff(labels) != 0))
        return cls(Spans(times.start_s[first], times.end_s[last - 1]), labels[first], classes)

    def followed_by(self, later: "Activities") -> "Activities":
        return self.merged(Spans.join([self.times, later.times]), np.append(self.labels, later.labels), self.classes)


def find_timeline(review: Review, analysis: Analysis, earlier_ups: Mapping[str, Floats] | None = None) -> Timeline:
    """The activity and the posture in each half second of the day and its margins, from all sensors together."""
    settings = analysis.settings
    classes = activity_classes(settings, analysis.models)
    kinds = gait_kinds(settings, analysis.models)
    scores = {placement: _scores_that_count(review, placement) for placement in review.sensors}
    strides = {placement: findings.strides for placement, findings in review.sensors.items()}
    epochs, labels = label_epochs(scores, strides, classes, settings, kinds)
    on_foot = np.isin(classes, [*kinds, "freezing"])[labels]
    rises = next((review.sensors[placement].rises for placement in TRUNK if placement in scores), Rises.none())
    postures = find_postures(epochs, on_foot, scores, rises, settings.activity.upright, earlier_ups)
    postures[~_within(epochs, review.any_worn())] = UNKNOWN
    if classes == SHIPPED_CLASSES:
        named = (labels == classes.index("stationary")) & (postures != UNKNOWN)
        labels[named] = np.array([classes.index(name) for name in POSTURES])[postures[named]]
    return Timeline(epochs, labels, classes, postures, last_ups(epochs, on_foot, scores))


def find_walking(review: Review, timeline: Timeline, analysis: Analysis) -> tuple[Walking, Bouts]:
    """The swings that are gait and lie in bouts, and the bouts."""
    kinds = gait_kinds(analysis.settings, analysis.models)
    strides = {placement: findings.strides for placement, findings in review.sensors.items()}
    # An arm is the least sure, so it gives steps only while nothing else is worn.
    better = review.any_worn(placement for placement in strides if segment_of(placement) not in ARM)
    for placement, sensor_strides in strides.items():
        if segment_of(placement) in ARM:
            strides[placement] = sensor_strides.take(
                ~inside(sensor_strides.next_heel_strike_s, better.start_s, better.end_s)
            )
    sides = {}
    for side, (sensor_strides, placements) in merge_sensors(strides).items():
        activities = stride_activities(sensor_strides, timeline.epochs, timeline.labels, timeline.classes, kinds)
        sides[side] = Walking.of_side(side, sensor_strides, placements, activities)
    legs = [placement for placement in strides if segment_of(placement) in LEG_SEGMENTS]
    legs_worn = {side: review.any_worn(leg for leg in legs if side_of(leg) == side) for side in SIDES}
    return find_bouts(sides, legs_worn, review.any_recorded(), analysis.settings.outcomes)


def turns_in_bouts(review: Review, worn: Mapping[str, Epochs], bouts: Bouts) -> Turns | None:
    """The turns in walking, each from the best gyroscope that was worn then; None if the day has no such sensor."""
    gyroscopes = [p for p, epochs in worn.items() if segment_of(p) in _BEST_FOR_TURNS and epochs.gyroscope.any()]
    if not gyroscopes:
        return None
    gyroscopes.sort(key=lambda placement: _BEST_FOR_TURNS.index(segment_of(placement)))
    parts = []
    for rank, placement in enumerate(gyroscopes):
        turns = review.sensors[placement].turns
        better = review.any_worn(gyroscopes[:rank])
        parts.append(turns.take(~inside(turns.middle_s, better.start_s, better.end_s)))
    turns = Turns.join(parts)
    return turns.take(inside(turns.middle_s, bouts.start_s, bouts.end_s))


def day_activities(review: Review, timeline: Timeline, asleep: Spans) -> Activities:
    """The activities of the day without its margins, with sleep and `not_worn` laid over them."""
    names = tuple(dict.fromkeys((*timeline.classes, SLEEP, "not_worn")))
    in_day = slice(*np.searchsorted(_middle_s(timeline.epochs), (review.day.start_s, review.day.end_s)))
    epochs = timeline.epochs[in_day]
    off = _within(epochs, review.any_recorded()) & ~_within(epochs, review.any_worn())
    labels = np.where(_within(epochs, asleep), names.index(SLEEP), timeline.labels[in_day])
    times = Spans(epochs * ACTIVITY_EPOCH_S, (epochs + 1) * ACTIVITY_EPOCH_S)
    return Activities.merged(times, np.where(off, names.index("not_worn"), labels), names)


def _scores_that_count(review: Review, placement: str) -> ActivityScores:
    """A sensor's scores, less the times when it was off the body while another sensor was worn."""
    scores = review.sensors[placement].activity
    worn = review.worn[placement]
    recorded = review.sensors[placement].recorded
    if np.array_equal(worn.start_s, recorded.start_s) and np.array_equal(worn.end_s, recorded.end_s):
        return scores
    return scores.take(_within(scores.epoch, worn) | ~_within(scores.epoch, review.any_worn()))


def _middle_s(epochs: Ints) -> Array:
    return (epochs + 0.5) * ACTIVITY_EPOCH_S


def _within(epochs: Ints, spans: Spans) -> Bools:
    """Which of the ordered epochs have their middle in the spans."""
    within = np.zeros(len(epochs), bool)
    middle_s = _middle_s(epochs)
    for first, last in zip(
        np.searchsorted(middle_s, spans.start_s), np.searchsorted(middle_s, spans.end_s), strict=True
    ):
        within[first:last] = True
    return within
