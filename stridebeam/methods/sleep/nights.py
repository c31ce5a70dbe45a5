"""Each night's main sleep, from the best sensor that was worn through it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from stridebeam.methods.sensors import faults
from stridebeam.methods.sensors.minutes import Minutes, unbroken
from stridebeam.methods.signal.runs import inside, runs
from stridebeam.methods.sleep import wakings
from stridebeam.methods.sleep.rest import main_rests, minute_scores
from stridebeam.schemas.arrays import Bools
from stridebeam.schemas.days import Day
from stridebeam.schemas.placements import ARM, LOWER_LEG, TRUNK, segment_of
from stridebeam.schemas.windows import LONG_VIEW_S, Analysis, Epochs, Spans

_BEST_FIRST = (*ARM, *TRUNK, "thigh", *LOWER_LEG)
# The local hours in which few people have their main sleep.
_DAYTIME_HOURS = (9, 21)
# A leg or a trunk that is closer than this to its angle in walking is not in bed.
_UPRIGHT_DEG = 45
# Sleep begins with the first run of this many minutes and ends with the last, as is usual in actigraphy.
_SUSTAINED_MIN = 5
# Our own limits. A night is complete if the sensor was worn this long before and after, and for this share of it.
_EDGE_MIN = 5
_COMPLETE_SHARE = 0.9
# A leg rests for much of a day on a ward. So by day its rest counts only if this much of a night was worn too.
_NIGHT_SEEN_MIN = 6 * 60


@dataclass(frozen=True, eq=False)
class Night:
    """A main sleep, from its onset to the final waking.

    Attributes:
        asleep: the times of sleep within it.
        worn_min: how many of its minutes the sensor was worn.
        is_complete: the sensor saw it begin and end, and nearly all between.
        in_bed_s: when the diary has the subject go to bed and get up; None without a diary.
    """

    placement: str
    asleep: Spans
    worn_min: int
    is_complete: bool
    in_bed_s: tuple[float, float] | None

    @property
    def start_s(self) -> float:
        return float(self.asleep.start_s[0])

    @property
    def end_s(self) -> float:
        return float(self.asleep.end_s[-1])

    @property
    def is_checked(self) -> bool:
        """Only a wrist tells sleep from lying awake. Elsewhere this is the night's rest."""
        return segment_of(self.placement) == "wrist"


@dataclass(frozen=True, eq=False)
class _Sensor:
    """One sensor's minutes, with those in which it was worn and those in which its wearer was surely up."""

    placement: str
    minutes: Minutes
    worn: Bools
    is_up: Bools

    @property
    def first_s(self) -> float:
        return 60.0 * int(self.minutes.index[0])

    def night(self, rest: slice, analysis: Analysis, in_bed_s: tuple[float, float] | None = None) -> Night | None:
        """The sleep within these minutes, if there is any."""
        asleep = np.zeros(len(self.worn), bool)
        asleep[rest] = (self.worn & ~self.is_up)[rest]
        if asleep.any() and segment_of(self.placement) == "wrist":
            asleep[rest] &= wakings.is_asleep(
                wakings.minute_features(self.minutes, rest), analysis.models[wakings.KIND]
            )
        starts, ends = runs(asleep)
        if not (is_sustained := ends - starts >= _SUSTAINED_MIN).any():
            return None
        first = starts[is_sustained][0]
        last = ends[is_sustained][-1]
        asleep[:first] = False
        asleep[last:] = False
        worn = np.pad(self.worn, _EDGE_MIN)
        has_edges = worn[first : first + _EDGE_MIN].all() and worn[last + _EDGE_MIN : last + 2 * _EDGE_MIN].all()
        is_complete = bool(has_edges and self.worn[first:last].mean() >= _COMPLETE_SHARE)
        return Night(
            self.placement, self.minutes.spans(asleep), int(self.worn[first:last].sum()), is_complete, in_bed_s
        )


def find_nights(epochs: Mapping[str, Epochs], worn: Mapping[str, Spans], day: Day, analysis: Analysis) -> list[Night]:
    """The main sleeps in and around a day, in order.

    Args:
        epochs, worn: by placement, for the day and the long view on each side of it.
        day: gives the local time. Without a date all time counts as daytime.
        analysis: has the model, the diary and the affected side.
    """
    sensors = list(_sensors(epochs, worn, analysis.subject.affected_side))
    nights: list[Night] = []
    middles_s = []
    for in_bed_s in diary_near(day, analysis):
        if night := _night_in_bed(sensors, in_bed_s, analysis):
            nights.append(night)
            middles_s.append(sum(in_bed_s) / 2)
    for sensor in sensors:
        is_daytime = _is_daytime(sensor.minutes, day)
        is_ruled_out = sensor.is_up | ~sensor.worn
        if segment_of(sensor.placement) != "wrist" and np.count_nonzero(sensor.worn & ~is_daytime) < _NIGHT_SEEN_MIN:
            is_ruled_out |= is_daytime
        scores = minute_scores(sensor.minutes, is_ruled_out, is_daytime)
        for rest in main_rests(scores, [(middle_s - sensor.first_s) / 60 for middle_s in middles_s]):
            if night := sensor.night(rest, analysis):
                nights.append(night)
                middles_s.append(sensor.first_s + 30 * (rest.start + rest.stop))
    return sorted(nights, key=lambda night: night.start_s)


def diary_near(day: Day, analysis: Analysis) -> list[tuple[float, float]]:
    """The diary's times in bed that a day's summary may see."""
    first_s = day.start_s - LONG_VIEW_S
    last_s = day.end_s + LONG_VIEW_S
    return [(start_s, end_s) for start_s, end_s in analysis.diary if day.date and first_s < end_s and start_s < last_s]


def _sensors(epochs: Mapping[str, Epochs], worn: Mapping[str, Spans], affected_side: str) -> Iterator[_Sensor]:
    """The best first. A weak limb lies still when its owner is awake, so the other side is better."""
    avoided = affected_side or "right"
    for placement in sorted(epochs, key=lambda name: (_BEST_FIRST.index(segment_of(name)), name.startswith(avoided))):
        for minutes in unbroken(epochs[placement], LONG_VIEW_S):
            is_worn = inside(60.0 * minutes.index + 30, worn[placement].start_s, worn[placement].end_s)
            is_up = minutes.walking if segment_of(placement) in ARM else minutes.walking | _is_upright(minutes)
            yield _Sensor(placement, minutes, is_worn, is_up)


def _is_upright(minutes: Minutes) -> Bools:
    """The minutes in which a sensor has the angle of the walk before them, or of the first walk."""
    walked_s, up = faults.upward(minutes.epochs)
    if not len(up):
        return np.zeros(len(minutes.index), bool)
    latest = (np.searchsorted(walked_s, 60.0 * minutes.index) - 1).clip(0)
    return np.asarray(faults.angle_deg(minutes.up, up[latest]) < _UPRIGHT_DEG)


def _is_daytime(minutes: Minutes, day: Day) -> Bools:
    if not day.date:
        return np.ones(len(minutes.index), bool)
    starts_s, ends_s = (np.array([day.hour_s(hour + 24 * k) for k in (-1, 0, 1)]) for hour in _DAYTIME_HOURS)
    return inside(60.0 * minutes.index, starts_s, ends_s)


def _night_in_bed(sensors: list[_Sensor], in_bed_s: tuple[float, float], analysis: Analysis) -> Night | None:
    """The sleep within a diary's times, by the best sensor that was worn for nearly as much of them as any."""
    rests = []
    for sensor in sensors:
        first, last = np.searchsorted(60 * sensor.minutes.index, in_bed_s).tolist()
        rests.append(slice(first, last))
    worn_min = [int(sensor.worn[rest].sum()) for sensor, rest in zip(sensors, rests, strict=True)]
    for sensor, rest, minutes in zip(sensors, rests, worn_min, strict=True):
        if minutes and minutes >= _COMPLETE_SHARE * max(worn_min):
            return sensor.night(rest, analysis, in_bed_s)
    return None
