"""One person's stride lengths, set right by a few walks of known distance (Xu 2013, 3.4.3).

The thesis takes speed as a line in stride time. `scaled` keeps the general method's view of each stride, and so also
follows a person who lengthens their steps at the same cadence.

A patient's gait changes, so the thesis repeats the walks every week (3.5.2). Each such round has fits of its own.
The payload is `{"subject", "sensors": {sensor: fit}, "rounds": [{"from_s", "sensors"}]}`, where the first `sensors`
are fitted to all walks together.
"""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from stridebeam.methods.saved import parsing
from stridebeam.schemas.arrays import Floats
from stridebeam.schemas.codes.analysis import SPEED_MODEL_UNFIT
from stridebeam.schemas.models import Model
from stridebeam.schemas.placements import UPPER_BODY, segment_of
from stridebeam.schemas.results import Strides

KIND = "speed"
FEWEST_STRIDES = 4
# The line holds this far beyond the stride times that it was fitted to; further out it would reach negative speeds.
_REACH = 1.15
# Walks whose stride times differ by less than this share say nothing about the line's slope.
_LEAST_SPREAD = 0.03
# An accelerometer on the shank understates how much a person's strides vary: one that looks 10 % longer is about
# 10 × (1 + this) % longer. Fitted on the treadmill set of Ensink et al. by benchmarks/accuracy/gait_personal.py.
SHANK_STRETCH = 0.18
# It was seen to hold for strides between these shares of the usual one.
_STRETCH_RANGE = (0.7, 1.4)
# Three years. Smaller times count from the start of a recording with no clock, and not from 1970.
_FIRST_DATE_S = 1e8


class TimedWalk(NamedTuple):
    """One sensor's view of a walk of known distance. `seen_m` is NaN where the sensor gives no lengths."""

    distance_m: float
    seen_m: float
    strides: float
    stride_time_s: float


@dataclass(frozen=True)
class Fit:
    """One sensor's factor on its lengths, and its speed as `slope` × stride time + `intercept`.

    Attributes:
        shortest_s, longest_s: the range of the walks' stride times.
        usual_m: the walks' mean stride length by the general method.
        stretch: a stride's factor grows with this power of its length over `usual_m`.
    """

    factor: float | None
    slope: float
    intercept: float
    shortest_s: float
    longest_s: float
    usual_m: float = 1.0
    stretch: float = 0.0

    def lengths(self, strides: Strides, method: str) -> Floats:
        """Each stride's length in metres, by the method `scaled` or `stride_time`."""
        if method == "scaled" and self.factor:
            return strides.length_m * self.factor * _stretched(strides.length_m / self.usual_m, self.stretch)
        time_s = strides.next_heel_strike_s - strides.heel_strike_s
        held_s = np.nan_to_num(time_s, nan=self.longest_s).clip(self.shortest_s / _REACH, self.longest_s * _REACH)
        # A first step from standing goes about half as far as a stride.
        return np.asarray(np.maximum(self.slope * held_s + self.intercept, 0.02) * held_s / (1 + np.isnan(time_s)))


class Round(NamedTuple):
    """The fits to one week's walks, by sensor name. They hold from the Unix time `from_s` until the next round."""

    from_s: float
    fits: Mapping[str, Fit]


def timed_walk(strides: Strides, placement: str, start_s: float, end_s: float, distance_m: float) -> TimedWalk | None:
    """One sensor's view of a timed walk; None if it saw fewer than FEWEST_STRIDES whole strides.

    A stride across either end counts by its share of time inside.

    Args:
        strides: the sensor's, with the general method's lengths.
        placement: where it was worn.
        start_s, end_s: of the walk, on the strides' clock.
        distance_m: the measured distance.
    """
    ends_s = strides.next_heel_strike_s
    starts_s = np.fmin(strides.heel_strike_s, np.fmin(strides.toe_off_s, ends_s - 0.1))
    inside = (np.minimum(ends_s, end_s) - np.maximum(starts_s, start_s)).clip(0) / (ends_s - starts_s)
    whole = np.isfinite(strides.heel_strike_s)
    complete = whole & (inside == 1)
    if np.count_nonzero(complete) < FEWEST_STRIDES:
        return None
    inside /= 2 if segment_of(placement) in UPPER_BODY else 1  # it reports a stride at every step
    seen_m = float(inside[inside > 0] @ strides.length_m[inside > 0])
    time_s = float(np.mean((ends_s - starts_s)[complete]))
    return TimedWalk(distance_m, seen_m, float(inside @ np.where(whole, 1, 0.5)), time_s)


def stretch_of(sensor: str) -> float:
    """The `Fit.stretch` for a `sensor_name`; 0 for the sensors for which none has been measured."""
    return SHANK_STRETCH if sensor.endswith("shank without gyroscope") else 0.0


def _stretched(relative_length: Floats, stretch: float) -> Floats:
    return np.asarray(relative_length.clip(*_STRETCH_RANGE) ** stretch)


def fit_sensor(walks: Sequence[TimedWalk], stretch: float = 0.0) -> Fit:
    """Both methods' parameters, from one sensor's view of three or more walks."""
    distance_m, seen_m, strides, time_s = np.array(walks).T
    speed_m_s = distance_m / (strides * time_s)
    # Without evidence, or against sense, the stride's length is taken as constant.
    slope = -speed_m_s.mean() / time_s.mean()
    if np.ptp(time_s) > _LEAST_SPREAD * time_s.mean() and (fitted := np.polyfit(time_s, speed_m_s, 1)[0]) < 0:
        slope = fitted
    intercept = speed_m_s.mean() - slope * time_s.mean()
    line = (float(slope), float(intercept), float(time_s.min()), float(time_s.max()))
    if not seen_m.sum() > 0:
        return Fit(None, *line)
    usual_m = float(seen_m.sum() / strides.sum())
    factor = float(distance_m.sum() / (seen_m @ _stretched(seen_m / strides / usual_m, stretch)))
    return Fit(factor, *line, usual_m, stretch)


def sensor_name(placement: str, gyroscope: bool) -> str:
    """The key of a sensor's fit. It says whether a gyroscope is used, since that method has other errors."""
    return f"{placement} {'with' if gyroscope and segment_of(placement) not in UPPER_BODY else 'without'} gyroscope"


def to_model(subject: str, fits: Mapping[str, Fit], sources: Sequence[str], rounds: Sequence[Round] = ()) -> Model:
    """The model to save. `fits` are those to all walks together, and `rounds` are in order of time."""

    def as_json(by_sensor: Mapping[str, Fit]) -> dict[str, Any]:
        return {"sensors": {name: asdict(fit) for name, fit in by_sensor.items()}}

    weekly = [{"from_s": one.from_s, **as_json(one.fits)} for one in rounds]
    return Model(KIND, {"subject": subject, **as_json(fits), "rounds": weekly}, tuple(sources))


def check_model(model: Model, subject: str, placements: Sequence[str]) -> None:
    """Raise an InputError unless the model is whole, this person's, and for one of their placements."""
    fitted = sorted({name.partition(" ")[0] for name in _rounds(model)[0].fits})
    if model.payload.get("subject") != subject:
        message = f"The speed model was fitted to {model.payload.get('subject')!r}, and holds for nobody else."
        raise SPEED_MODEL_UNFIT.error(message, file=model.file)
    if placements and set(fitted).isdisjoint(placements):
        message = f"The speed model is for {', '.join(fitted)}, but the recordings are from {', '.join(placements)}."
        raise SPEED_MODEL_UNFIT.error(message, file=model.file)


def personalised(strides: Strides, sensor: str, model: Model, method: str) -> Strides:
    """The strides with the lengths of the latest round before them in which this sensor was worn.

    Strides before the first round take that round's, and those with no date take the fit to all walks. A sensor that
    was worn in no timed walk keeps the general method's lengths.

    Args:
        strides: one sensor's.
        sensor: from `sensor_name`.
        model: the person's speed model.
        method: `scaled` or `stride_time`.
    """
    overall, *weekly = _rounds(model)
    if sensor not in overall.fits:
        return strides
    length_m = overall.fits[sensor].lengths(strides, method)
    for number, one in enumerate(one for one in weekly if sensor in one.fits):
        applies = strides.next_heel_strike_s >= (one.from_s if number else _FIRST_DATE_S)
        if applies.any():
            length_m = np.where(applies, one.fits[sensor].lengths(strides, method), length_m)
    return replace(strides, length_m=length_m)


def _rounds(model: Model) -> list[Round]:
    """The fits to all walks together, and then each week's."""

    def parse(values: Mapping[str, Any]) -> Fit:
        fit = Fit(**values)
        signed = np.array([fit.slope, fit.intercept, fit.stretch], float)
        positive = np.array([fit.shortest_s, fit.longest_s, fit.usual_m, fit.factor or 1], float)
        is_text = any(isinstance(value, str) for value in values.values())
        if is_text or not np.isfinite([*signed, *positive]).all() or positive.min() <= 0:
            raise ValueError("a fit holds impossible numbers")
        return fit

    with parsing(model):
        saved = [{**model.payload, "from_s": -np.inf}, *model.payload.get("rounds", ())]
        return [
            Round(float(one["from_s"]), {name: parse(values) for name, values in one["sensors"].items()})
            for one in saved
        ]
