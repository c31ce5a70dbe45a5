"""Looks over a day's sensors, mends what is certain and reports the rest."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from stridebeam.methods.findings import crop, retimed
from stridebeam.methods.gait import personal
from stridebeam.methods.gait.merge import drop_repeats
from stridebeam.methods.sensors import calibration, faults, pairing
from stridebeam.methods.sensors.calibration import GOOD_FIT_G, SETTLED_G, Calibration
from stridebeam.methods.sensors.epochs import is_moving
from stridebeam.methods.sensors.pairing import ClockError
from stridebeam.methods.sensors.wear import not_worn
from stridebeam.methods.signal import spans
from stridebeam.methods.signal.even import MAX_GAP_S
from stridebeam.schemas.arrays import Bools, Floats
from stridebeam.schemas.codes import sensors as codes
from stridebeam.schemas.days import Day
from stridebeam.schemas.placements import ARM, LOWER_LEG, SIDES, other_side, segment_of, side_of
from stridebeam.schemas.problems import Code, Problem
from stridebeam.schemas.results import ACTIVITY_EPOCH_S
from stridebeam.schemas.settings import SensorsSettings
from stridebeam.schemas.windows import EPOCH_S, Analysis, Epochs, Findings, Spans
from stridebeam.schemas.wording import counted

LEG_SEGMENTS = (*LOWER_LEG, "thigh")
# By placement, the rests of the recording's other days, the nearest first.
LentRests = Mapping[str, Sequence[Floats]]
# A day with less wear than this is neither calibrated from other days, nor reported for want of rests.
_WORTH_CALIBRATING_S = 3600
# Our own limits for a note: the share of clipped samples in movement, and the angle between the two legs' ups.
_CLIPPING_SHARE = 0.01
_UPSIDE_DOWN_DEG = 140


@dataclass(frozen=True, eq=False)
class CalibratedDay:
    """One sensor's calibration on one day.

    Attributes:
        rests: the day's own, from `rests_of`.
        days: how many days' rests gave the fit.
        holds: it is good for all the time that the sensor was worn, and is applied.
        wants_more: the day's own rests did not settle it.
    """

    fit: Calibration
    rests: Floats
    days: int
    holds: bool
    wants_more: bool


@dataclass(frozen=True, eq=False)
class Verdicts:
    """What a review has judged from its long view, as in Review.

    Attributes:
        off: by the placement that the study gave the sensor, when it was off the body. If it still was at its last
            sample, the last of those times ends at infinity.
    """

    clocks: Mapping[str, ClockError]
    calibrations: Mapping[str, CalibratedDay]
    off: Mapping[str, Spans]
    named: Mapping[str, str]
    mismatched: bool


@dataclass
class Review:
    """A day's sensors, by placement, with its margins and the long view.

    Attributes:
        worn: when each sensor recorded and was on the body.
        calibrations, clocks: by the placement that the study gave the sensor, since they belong to the device.
        named: that placement, for a sensor that turned out to be on the other leg.
        mismatched: the legs are not one person's, so nothing can be said of the walking.
    """

    day: Day
    sensors: dict[str, Findings]
    worn: dict[str, Spans] = field(default_factory=dict)
    calibrations: dict[str, CalibratedDay] = field(default_factory=dict)
    clocks: dict[str, ClockError] = field(default_factory=dict)
    named: Mapping[str, str] = field(default_factory=dict)
    mismatched: bool = False
    problems: list[Problem] = field(default_factory=list)
    _cropped: WeakKeyDictionary[Findings, Findings] = field(default_factory=WeakKeyDictionary, init=False)

    def note(self, code: Code, message: str) -> None:
        self.problems.append(code.problem(message))

    def without_margins(self, placement: str) -> Findings:
        """A sensor's findings without the margins, which are the neighbouring days' to report."""
        whole = self.sensors[placement]
        if whole not in self._cropped:
            self._cropped[whole] = crop(whole, self.day.start_s, self.day.end_s)
        return self._cropped[whole]

    def worn_epochs(self, placement: str) -> Epochs:
        """The day's epochs that share any time with the sensor's wear."""
        epochs = self.without_margins(placement).epochs
        return epochs.take(spans.seconds_in(self.worn[placement], epochs.start_s, epochs.start_s + EPOCH_S) > MAX_GAP_S)

    def calibration(self, placement: str) -> CalibratedDay:
        return self.calibrations[self.named.get(placement, placement)]

    def in_day(self, times: Spans) -> Spans:
        return spans.between(times, self.day.start_s, self.day.end_s)

    def any_recorded(self) -> Spans:
        return spans.union(*(findings.recorded for findings in self.sensors.values()), bridge_s=MAX_GAP_S)

    def any_worn(self, placements: Iterable[str] | None = None) -> Spans:
        """When one of these sensors, or of all, was worn."""
        chosen = self.worn if placements is None else placements
        return spans.union(*(self.worn[placement] for placement in chosen), bridge_s=MAX_GAP_S)

    def verdicts(self) -> Verdicts:
        off = {}
        for placement, findings in self.sensors.items():
            times = spans.without(findings.recorded, self.worn[placement])
            # Wear is judged in whole minutes, so the last seconds may count as worn.
            goes_on = times.end_s > findings.recorded.end_s.max(initial=-math.inf) - 60
            off[self.named.get(placement, placement)] = Spans(times.start_s, np.where(goes_on, math.inf, times.end_s))
        return Verdicts(self.clocks, self.calibrations, off, self.named, self.mismatched)

    def leg_pair(self) -> tuple[str, str] | None:
        """The left and the right sensor with the most strides."""
        legs = [[p for p in self.sensors if side_of(p) == side and segment_of(p) in LEG_SEGMENTS] for side in SIDES]
        if not all(legs):
            return None
        left, right = (max(leg, key=lambda placement: len(self.sensors[placement].strides)) for leg in legs)
        return left, right


def review_day(day: Day, sensors: Mapping[str, Findings], analysis: Analysis, lent: LentRests) -> Review:
    """Check a day's sensors: gaps, faults, clipping, clocks, wear, orientation, calibration and sides.

    Args:
        day: the local day.
        sensors: by placement, the findings of the day and its margins, and the epochs of the long view.
        analysis: says which mendings are allowed, and the time that counts as not worn.
        lent: helps a sensor whose own rests do not settle its calibration.

    Returns:
        The mended findings, when each sensor was worn, and a problem for each thing noticed.
    """
    settings = analysis.settings.sensors
    review = _without_faults(day, sensors)
    if settings.align_clocks:
        _align_clocks(review)
    for placement, findings in review.sensors.items():
        off = not_worn(findings.epochs, settings.non_wear_min)
        review.worn[placement] = spans.without(findings.recorded, off)
        if minutes := spans.seconds(review.in_day(spans.shared(findings.recorded, off))) / 60:
            review.note(codes.NOT_WORN, f"{placement} was not worn for {minutes:,.0f} min.")
            _drop_strides(review, placement, off)
    _note_orientation(review)
    for placement in review.sensors:
        _calibrate(review, placement, analysis, lent.get(placement, ()))
    _check_pair(review, settings)
    return review


def review_again(day: Day, sensors: Mapping[str, Findings], analysis: Analysis, verdicts: Verdicts) -> Review:
    """Mend the latest findings as an earlier review would have. A sensor that was off is worn once it moves.

    A sensor of which that review knew nothing is left out.
    """
    review = _without_faults(day, {p: findings for p, findings in sensors.items() if p in verdicts.calibrations})
    review.calibrations = dict(verdicts.calibrations)
    for placement in review.sensors:
        if error := verdicts.clocks.get(placement):
            review.sensors[placement] = retimed(review.sensors[placement], error.at)
        findings = review.sensors[placement]
        off = verdicts.off[placement]
        if len(off) and off.end_s[-1] == math.inf:
            moving_s = findings.epochs.start_s[is_moving(findings.epochs)]
            off = spans.between(off, -math.inf, moving_s[moving_s >= day.start_s].min(initial=math.inf))
        review.worn[placement] = spans.without(findings.recorded, off)
        _drop_strides(review, placement, off)
        _correct_lengths(review, placement, analysis)
    review.sensors = {verdicts.named.get(p, p): findings for p, findings in review.sensors.items()}
    review.worn = {verdicts.named.get(p, p): worn for p, worn in review.worn.items()}
    return replace(review, named=verdicts.named, mismatched=verdicts.mismatched)


def _without_faults(day: Day, sensors: Mapping[str, Findings]) -> Review:
    """A review of the gaps, faults and clipping, which need no long view."""
    review = Review(day, dict(sorted(sensors.items())))
    for placement, findings in review.sensors.items():
        recorded = spans.union(findings.recorded, bridge_s=MAX_GAP_S)
        review.sensors[placement] = replace(findings, recorded=recorded, strides=drop_repeats(findings.strides))
        _note_gaps(review, placement)
    for placement in review.sensors:
        _drop_faults(review, placement)
        _note_clipping(review, placement)
    return review


def _correct_lengths(review: Review, placement: str, analysis: Analysis) -> None:
    findings = review.sensors[placement]
    calibrated = review.calibrations[placement]
    # A personal speed model has learnt from the sensor as it reads.
    if calibrated.holds and personal.KIND not in analysis.models:
        strides = calibration.with_true_lengths(findings.strides, findings.epochs, calibrated.fit, placement)
        review.sensors[placement] = replace(findings, strides=strides)


def _calibrate(review: Review, placement: str, analysis: Analysis, lent: Sequence[Floats]) -> None:
    rests = calibration.rests_of(review.without_margins(placement).epochs)
    worn = review.worn_epochs(placement)
    fit = calibration.fit_calibration(rests)
    is_wanted = analysis.settings.sensors.calibrate
    is_long = len(worn) * EPOCH_S >= _WORTH_CALIBRATING_S
    wants_more = is_wanted and is_long and not fit.holds_for(worn, SETTLED_G)
    fit, other_days = calibration.with_other_days(rests, worn, lent) if wants_more else (fit, 0)
    holds = is_wanted and fit.holds_for(worn)
    review.calibrations[placement] = CalibratedDay(fit, rests, 1 + other_days, holds, wants_more)
    _correct_lengths(review, placement, analysis)

    is_off = fit.error_before_g > GOOD_FIT_G
    before = f"At rest {placement} was {1000 * fit.error_before_g:.0f} mg from 1 g"
    if holds and is_off:
        review.note(codes.CALIBRATED, f"{before}, and {1000 * fit.error_after_g:.0f} mg once corrected.")
    elif not is_wanted:
        if is_off:
            review.note(codes.UNCALIBRATED, f"{before}. It was not corrected, since sensors.calibrate is off.")
    elif fit.error_after_g >= GOOD_FIT_G and len(worn):
        review.note(codes.UNCALIBRATED, f"{before}, and no gain and offset explain that.")
    elif is_long and not holds:
        review.note(codes.UNCALIBRATED, f"{placement} rested in {counted(fit.positions, 'position')}, too few.")


def _note_gaps(review: Review, placement: str) -> None:
    findings = review.without_margins(placement)
    holes_s = findings.recorded.start_s[1:] - findings.recorded.end_s[:-1]
    if len(holes_s):
        longest = review.day.clock(findings.recorded.end_s[holes_s.argmax()])
        size = f"{holes_s.sum() / 60:,.1f} min in all"
        review.note(
            codes.GAP, f"{placement} has {counted(len(holes_s), 'gap')}, {size}; the longest is from {longest}."
        )


def _note_clipping(review: Review, placement: str) -> None:
    if (share := faults.clipped_share(review.without_margins(placement).epochs)) > _CLIPPING_SHARE:
        review.note(
            codes.CLIPPING, f"{placement} is at the end of its range in {share:.0%} of its samples of movement."
        )


def _drop_faults(review: Review, placement: str) -> None:
    others = [findings.epochs for other, findings in review.sensors.items() if other != placement]
    is_stuck = faults.stuck(review.sensors[placement].epochs, others)
    _leave_out(review, placement, is_stuck, codes.STUCK_VALUES, "was stuck")
    is_broken = faults.broken(review.sensors[placement].epochs)
    _leave_out(review, placement, is_broken, codes.BROKEN_SIGNAL, "gave values that no body can make")


def _leave_out(review: Review, placement: str, is_faulty: Bools, code: Code, what: str) -> None:
    """Make the faulty epochs count as missing, and report those of the day."""
    if not is_faulty.any():
        return
    findings = review.sensors[placement]
    is_faulty = faults.with_edges(findings.epochs, is_faulty)
    faulty = spans.of_steps(findings.epochs.index[is_faulty], EPOCH_S)
    review.sensors[placement] = replace(
        findings,
        recorded=spans.without(findings.recorded, faulty),
        epochs=findings.epochs.take(~is_faulty),
        activity=findings.activity.take(~spans.holds(faulty, findings.activity.epoch * ACTIVITY_EPOCH_S)),
        turns=findings.turns.take(~spans.holds(faulty, findings.turns.middle_s)),
        rises=findings.rises.take(~spans.holds(faulty, findings.rises.time_s)),
    )
    _drop_strides(review, placement, faulty)
    if len(today := review.in_day(faulty)):
        since = review.day.clock(today.start_s[0])
        review.note(code, f"{placement} {what} for {spans.seconds(today) / 60:,.1f} min, first at {since}.")


def _drop_strides(review: Review, placement: str, times: Spans) -> None:
    """Drop the sensor's strides and symbols within these times."""
    findings = review.sensors[placement]
    review.sensors[placement] = replace(
        findings,
        strides=findings.strides.take(~spans.holds(times, findings.strides.next_heel_strike_s)),
        symbols=findings.symbols.take(~spans.holds(times, findings.symbols.start_s)),
    )


def _align_clocks(review: Review) -> None:
    """Every leg sensor follows the left leg's best one."""
    if (pair := review.leg_pair()) is None:
        return
    left_s = pairing.mid_swings(review.sensors[pair[0]].strides)
    for placement, findings in review.sensors.items():
        is_right_leg = side_of(placement) == "right" and segment_of(placement) in LEG_SEGMENTS
        if is_right_leg and (error := pairing.clock_error(left_s, pairing.mid_swings(findings.strides))):
            review.clocks[placement] = error
            review.sensors[placement] = retimed(findings, error.at)
            first, last = (review.day.clock(time_s) for time_s in (error.since_s, error.until_s))
            review.note(
                codes.CLOCK_OFFSET,
                f"The clock of {placement} was {error.first_s:+.1f} s from that of {pair[0]} at {first} and "
                f"{error.last_s:+.1f} s at {last} (drift {error.drift * 1e6:+.0f} ppm). Its times were corrected.",
            )


def _note_orientation(review: Review) -> None:
    ups = {}
    # An arm hangs, carries or rests in a pocket while its owner walks, so its angle says nothing of the strap.
    for placement in (placement for placement in review.sensors if segment_of(placement) not in ARM):
        times_s, up = faults.upward(review.without_margins(placement).epochs)
        for time_s, angle in (turns := faults.turns(times_s, up)):
            review.note(
                codes.SENSOR_TURNED, f"{placement} was turned by {angle:.0f}° before {review.day.clock(time_s)}."
            )
        if len(up) and not turns:
            ups[placement] = up.mean(axis=0)
    for placement, up in ups.items():
        other = other_side(placement)
        if side_of(placement) == "left" and other in ups and faults.angle_deg(up, ups[other]) > _UPSIDE_DOWN_DEG:
            review.note(codes.UPSIDE_DOWN, f"One of {placement} and {other} is upside down.")


def _check_pair(review: Review, settings: SensorsSettings) -> None:
    """Note legs that are two people's, and exchange sensors that were worn on the wrong sides."""
    if (pair := review.leg_pair()) is None:
        return
    left, right = (review.without_margins(placement).strides for placement in pair)
    swings = []
    for strides, other in zip((left, right), reversed(pair), strict=True):
        times_s = pairing.mid_swings(strides)
        swings.append(times_s[spans.holds(review.worn[other], times_s)])
    if pairing.different_people(*swings):
        review.mismatched = True
        message = f"{pair[0]} and {pair[1]} do not walk together: two people wore them, or a clock is far off."
        review.note(codes.DIFFERENT_PEOPLE, message)
        return
    for placement in [p for p in review.sensors if side_of(p) == "left" and segment_of(p) in LEG_SEGMENTS]:
        other = other_side(placement)
        if other not in review.sensors:
            continue
        if pairing.swapped(review.without_margins(placement).strides, review.without_margins(other).strides):
            outcome = "They were exchanged." if settings.mend_swaps else "They were left as named."
            review.note(codes.SIDES_SWAPPED, f"{placement} moves like a right leg and {other} like a left. {outcome}")
            if settings.mend_swaps:
                _exchange(review.sensors, placement, other)
                _exchange(review.worn, placement, other)
                review.named = {**review.named, placement: other, other: placement}


def _exchange(by_placement: dict[str, Any], one: str, other: str) -> None:
    by_placement[one], by_placement[other] = by_placement[other], by_placement[one]
