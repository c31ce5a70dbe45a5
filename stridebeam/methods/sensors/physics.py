"""The last check of motion samples, whether they come from a file, a packet or an array: can a body have made them?

The rules and their limits are our own.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from stridebeam.methods.sensors import units
from stridebeam.methods.signal.runs import label_runs
from stridebeam.schemas.arrays import Bools, Floats, Ints
from stridebeam.schemas.codes.readers import CHANNEL_LEFT_OUT, NO_GRAVITY, NO_SAMPLES, UNIT_INFERRED, WRONG_GRAVITY
from stridebeam.schemas.problems import Problem, Report
from stridebeam.schemas.samples import ACC, GRAVITY, GYR, US, Samples, join_samples

# Clocks of real devices run up to 3 % off, and phones more. The nearest settings of a device are 20 % apart.
RATE_TOLERANCE = 0.15
_FASTEST_DEG_S = 4500  # Beyond the widest range of body-worn gyroscopes, ±4000 deg/s.
# Degrees turned for each degree that gravity swings. The coarsest usual counts, 16.4 to a deg/s, give 16 or more.
_MOST_TURN_PER_SWING = 12
_STEPS_JUDGED = 2000
_SAMPLES_GLANCED = 500
# A refused piece is judged again in stretches this long. With fewer sound ones than this, those are chance.
_STRETCH_S = 30
_LEAST_SOUND_STRETCHES = 4


@dataclass(frozen=True)
class _Verdict:
    """What must be done to a stretch of samples. With a `refusal` it cannot be used.

    `gyr_fault` is None until the sensor has turned enough to show whether the gyroscope has one.
    """

    exchanged: bool = False
    acc_unit: str = "m/s2"
    gyr_unit: str = ""
    gyr_fault: str | None = None
    has_impossible_seconds: bool = False
    refusal: Problem | None = None


def possible_motion(pieces: Iterable[Samples], report: Report) -> Iterator[Samples]:
    """The pieces in m/s² and deg/s. What is unambiguous is mended, the rest is left out, and both are reported.

    Args:
        pieces: one sensor's samples with rising times: ACC first, then GYR if there is a gyroscope, then any others.
        report: takes each note once. What was left out is an error, and is reported after the last piece.
    """
    verdict = _Verdict()
    is_settled = False
    noted: set[Problem] = set()
    refused: dict[str, Problem] = {}
    count = left_out = 0
    has_values = has_rotation = False
    for piece in filter(len, pieces):
        count += len(piece)
        has_values = has_values or bool(np.any(np.abs(piece.values[:, :3]) > 0))
        has_rotation = has_rotation or not piece.has(GYR) or bool(np.isfinite(piece.values[:, 3:6].sum(axis=1)).any())
        span_s = (piece.time_us[-1] - piece.time_us[0]) / US
        is_long = span_s >= 3 * units.ENOUGH_SECONDS
        # A short piece is read like the one before it.
        if not is_settled or (is_long and not _is_ordinary(piece, verdict)):
            verdict = _judge(piece, verdict)
            is_settled = is_long
        for note in (note for note in _notes(verdict) if note not in noted):
            noted.add(note)
            report(note)
        kept = _sound_part(piece, verdict) if verdict.refusal else _mended(piece, verdict)
        if len(kept) < len(piece):
            left_out += len(piece) - len(kept)
            problem = verdict.refusal or WRONG_GRAVITY.problem("For a time the acceleration is nowhere near 1 g.")
            refused.setdefault(problem.code, problem)
        if len(kept):
            yield kept
    for problem in refused.values():
        part = f" {left_out:,} of {count:,} samples were left out." if left_out < count else ""
        report(replace(problem, message=problem.message + part))
    if count and not has_values and is_settled:
        report(NO_SAMPLES.problem("The acceleration is zero or empty throughout."))
    elif not has_rotation and is_settled:
        report(CHANNEL_LEFT_OUT.problem("One or more of the gyroscope's axes are empty throughout."))


def gravity_problem(unit: str, level: float, expected: str) -> Problem:
    """Why acceleration whose unit came out as `counts` or `no_gravity`, at this size, cannot be used."""
    if unit == "counts":
        return WRONG_GRAVITY.problem(f"The acceleration is about {level:,.4g} in size, not gravity in m/s², g or mg.")
    return NO_GRAVITY.problem(f"The acceleration is about {level:.2g} {expected} in size, and has no gravity in it.")


def stamped_rate_hz(time_us: Ints) -> float:
    """The rate that rising times show, without their gaps; NaN for fewer than two."""
    steps_us = np.sort(np.diff(time_us[:_STEPS_JUDGED]))
    if not len(steps_us):
        return np.nan
    # A mean, since stamps that were rounded to the millisecond have no usual step.
    step_us = steps_us[steps_us <= 1.9 * steps_us[len(steps_us) // 2]].mean() if steps_us[0] >= 0 else np.nan
    return float(US / step_us) if step_us > 0 else np.nan


def rate_disagreement(stamped_hz: float, stated_hz: float) -> str:
    """A sentence if the stated rate is not that of the time stamps, and otherwise an empty string."""
    if abs(stamped_hz / stated_hz - 1) > RATE_TOLERANCE:
        return f"The rate is given as {stated_hz:.4g} Hz, but the time stamps show {stamped_hz:.4g} Hz."
    return ""


def _is_ordinary(piece: Samples, before: _Verdict) -> bool:
    """A quick look at some samples, which spares most pieces of a long, sound file the whole judgement."""
    has_gyroscope = piece.has(GYR)
    if before not in (_Verdict(gyr_unit="deg/s", gyr_fault=""), _Verdict()) or (has_gyroscope and not before.gyr_unit):
        return False
    some = piece.values[:: len(piece) // _SAMPLES_GLANCED + 1]
    sizes_g = np.sort(np.linalg.norm(some[:, :3], axis=1)) / GRAVITY
    low_g, middle_g, high_g = sizes_g[[len(sizes_g) // 100, len(sizes_g) // 2, -1 - len(sizes_g) // 100]]
    if has_gyroscope and np.any(np.abs(some[:, 3:6]) > _FASTEST_DEG_S):
        return False
    return bool(units.POSSIBLE_G[0] < low_g and units.is_about_1_g(middle_g) and high_g < units.POSSIBLE_G[1])


def _judge(piece: Samples, before: _Verdict) -> _Verdict:
    rate_hz = stamped_rate_hz(piece.time_us)
    if not rate_hz > 0:
        return before
    has_gyroscope = piece.has(GYR)
    if not has_gyroscope and _is_plainly_gravity(piece.values[:, :3], rate_hz):
        return _Verdict(gyr_unit=before.gyr_unit, gyr_fault=before.gyr_fault)
    values = piece.values[:, : 6 if has_gyroscope else 3]
    seconds = units.telling_seconds(values, rate_hz)
    if not len(seconds):
        unit, _ = units.acceleration_unit(values[:_STEPS_JUDGED, :3], rate_hz, before.acc_unit)
        return replace(before, acc_unit=unit, has_impossible_seconds=False)

    exchanged = has_gyroscope and _gravity_is_second(seconds)
    if exchanged:
        seconds = np.roll(seconds, 3, axis=2)
        values = np.roll(values, 3, axis=1)
    unit, level = units.unit_of_seconds(seconds[:, :, :3], "m/s2")
    if unit not in units.SCALES["acc"]:
        return replace(before, refusal=gravity_problem(unit, level, "m/s²"))
    verdict = _Verdict(exchanged, unit, before.gyr_unit, before.gyr_fault)
    verdict = replace(verdict, has_impossible_seconds=any(_impossible(seconds[:, :, :3] * units.SCALES["acc"][unit])))
    if not has_gyroscope:
        return verdict
    gyr_unit = before.gyr_unit or units.gyroscope_unit([values], rate_hz)
    fault = before.gyr_fault or _gyroscope_fault(seconds)
    return replace(verdict, gyr_unit=gyr_unit, gyr_fault=before.gyr_fault if fault is None else fault)


def _sound_part(piece: Samples, refused: _Verdict) -> Samples:
    """Of a piece that is refused as a whole, the stretches that are sound by themselves, if there are enough."""
    before = replace(refused, refusal=None)
    sound = []
    for first, last in zip(*label_runs(piece.time_us // (_STRETCH_S * US)), strict=True):
        stretch = piece.take(slice(first, last))
        verdict = _judge(stretch, before)
        is_judged = stretch.time_us[-1] - stretch.time_us[0] >= units.ENOUGH_SECONDS * US
        if is_judged and not verdict.refusal and verdict.acc_unit == before.acc_unit and not verdict.exchanged:
            sound.append(_mended(stretch, verdict))
    return join_samples(sound) if len(sound) >= _LEAST_SOUND_STRETCHES else piece.take(slice(0))


def _is_plainly_gravity(acc: Floats, rate_hz: float) -> bool:
    """Whether each second of a short piece, such as a packet, is as large and as steady as gravity in m/s²."""
    if len(acc) > _STEPS_JUDGED or not len(seconds := units.whole_seconds(acc, rate_hz)):
        return False
    sizes_g = np.sqrt(np.einsum("sij,sij->si", seconds, seconds)).mean(axis=1) / GRAVITY
    sums = np.einsum("sij->sj", seconds)
    steady_g = np.sqrt(np.einsum("sj,sj->s", sums, sums).min()) / seconds.shape[1] / GRAVITY
    return units.is_about_1_g(sizes_g.min()) and units.is_about_1_g(sizes_g.max()) and bool(steady_g > 0.5)


def _gravity_is_second(seconds: Floats) -> bool:
    """Whether the columns that should be rotation hold gravity, and those that should be acceleration do not."""
    first = seconds[:, :, :3]
    second = seconds[:, :, 3:]
    if len(seconds) < units.ENOUGH_SECONDS / 2 or not np.isfinite(second).all():
        return False
    unsteadiness = units.unsteadiness(second)
    is_stuck = (second == second[:, :1]).all(axis=(1, 2)).mean() > 0.5
    if unsteadiness > 0.3 or is_stuck or not _has_gravity(second):
        return False
    # A gyroscope's bias, or its slow turning in rad/s, can have the size of gravity too, but is less steady.
    return not _has_gravity(first) or unsteadiness < units.unsteadiness(first) / 2


def _has_gravity(seconds: Floats) -> bool:
    return units.unit_of_seconds(seconds, "m/s2")[0] in units.SCALES["acc"]


def _gyroscope_fault(seconds: Floats) -> str | None:
    seconds = seconds[np.isfinite(seconds).all(axis=(1, 2))]
    if not len(seconds):
        return None
    if np.mean(np.abs(seconds[:, :, 3:]) > _FASTEST_DEG_S) > 0.005:
        return f"The gyroscope shows over {_FASTEST_DEG_S:,} deg/s, which no limb does."
    swing_deg, turned_deg = units.turns(seconds)
    turning = swing_deg > 15
    if np.count_nonzero(turning) < units.ENOUGH_SECONDS:
        return None
    ratio = np.median(turned_deg[turning] / swing_deg[turning])
    if ratio > _MOST_TURN_PER_SWING:
        return f"The gyroscope turns {ratio:,.0f} times as far as the sensor tilts, so it is not in deg/s."
    if np.median(np.ptp(seconds[turning, :, 3:], axis=1).max(axis=1)) == 0:
        return "The gyroscope stands still while the sensor turns."
    return ""


def _impossible(seconds: Floats) -> Bools:
    """Which of seconds × samples × 3, in m/s², no body gives. A stuck sensor is left to the day's review."""
    sizes_g = units.mean_sizes(seconds) / GRAVITY
    varies = (seconds != seconds[:, :1]).any(axis=(1, 2)) & ~units.has_zeros(seconds)
    return np.asarray(varies & ((sizes_g < units.POSSIBLE_G[0]) | (sizes_g > units.POSSIBLE_G[1])))


def _notes(verdict: _Verdict) -> Iterator[Problem]:
    if verdict.refusal:
        return
    remedy = "Give acceleration in m/s² and then rotation in deg/s, or name the columns with their units."
    if verdict.exchanged:
        yield UNIT_INFERRED.problem(
            "Gravity is in the gyroscope's columns, so they are the acceleration.", remedy=remedy
        )
    if verdict.acc_unit != "m/s2":
        yield UNIT_INFERRED.problem(f"Gravity shows that the acceleration is in {verdict.acc_unit}.", remedy=remedy)
    if verdict.gyr_fault:
        yield CHANNEL_LEFT_OUT.problem(verdict.gyr_fault)
    elif verdict.gyr_unit == "rad/s":
        yield UNIT_INFERRED.problem("The sensor's tilting shows that the rotation is in rad/s.", remedy=remedy)


def _mended(piece: Samples, verdict: _Verdict) -> Samples:
    has_gyroscope = piece.has(GYR)
    if verdict.exchanged or verdict.acc_unit != "m/s2" or verdict.gyr_unit == "rad/s":
        values = piece.values.copy()
        if verdict.exchanged and has_gyroscope:
            values[:, :6] = np.roll(values[:, :6], 3, axis=1)
        values[:, :3] *= units.SCALES["acc"][verdict.acc_unit]
        if verdict.gyr_unit and has_gyroscope:
            values[:, 3:6] *= units.SCALES["gyr"][verdict.gyr_unit]
        piece = replace(piece, values=values)
    if verdict.gyr_fault and has_gyroscope:
        channels = tuple(name for name in piece.channels if name not in GYR)
        piece = Samples(piece.time_us, channels, np.ascontiguousarray(piece.columns(channels)))
    if verdict.has_impossible_seconds and (rate_hz := stamped_rate_hz(piece.time_us)) > 0:
        seconds = units.whole_seconds(piece.columns(ACC), rate_hz)
        impossible = np.repeat(_impossible(seconds.astype(np.float64)), seconds.shape[1])
        piece = piece.take(~np.pad(impossible, (0, len(piece) - len(impossible))))
    return piece
