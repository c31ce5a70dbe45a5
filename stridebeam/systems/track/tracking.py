"""A recording's feet, legs and arms, tracked. `track`, `indoor` and `arm` share this."""

import math
from dataclasses import replace

import numpy as np

from stridebeam.io.models import shipped_model
from stridebeam.methods.gait.strides import MODEL_KINDS, find_strides
from stridebeam.methods.signal.even import even_signals
from stridebeam.schemas.codes.arm import ARM_NOT_TRACKED, NO_CALIBRATION_SWING
from stridebeam.schemas.codes.track import CHAIN_INCOMPLETE, NO_GYROSCOPE, TRACK_GAP
from stridebeam.schemas.problems import InputError, Report
from stridebeam.schemas.samples import Signal
from stridebeam.study.sessions import Session
from stridebeam.systems.arm.methods.calibration import calibrate_by_movement, calibrate_by_swing
from stridebeam.systems.arm.methods.tracking import ArmMotion, on_one_clock, track_arm
from stridebeam.systems.track.methods.chain import Lengths
from stridebeam.systems.track.methods.foot import Moves, track_foot
from stridebeam.systems.track.methods.leg import SHANK_SHARE, THIGH_SHARE, LegStrides, track_leg


def turning_signals(session: Session, placement: str, report: Report) -> list[Signal]:
    """The stretches that have a gyroscope. If there is none, that is reported."""
    file = session.files[placement][0].name
    try:
        signals = [signal for signal in even_signals(session.read(placement, report)) if signal.gyr is not None]
    except InputError as error:
        report(error.about(file))
        return []
    if not signals:
        report(NO_GYROSCOPE.problem(f"The {placement} sensor has no gyroscope.", file=file))
    return signals


def foot_moves(session: Session, placement: str, report: Report) -> Moves | None:
    if not (signals := turning_signals(session, placement, report)):
        return None
    if len(signals) > 1:
        message = f"It has {len(signals) - 1} gaps, the first {signals[0].end_s - session.start_s:,.0f} s in."
        report(TRACK_GAP.problem(message, file=session.files[placement][0].name))
    return track_foot(signals)


def lower_leg(session: Session, side: str) -> str:
    """The placement of the sensor below this side's knee; empty if there is none."""
    return next((name for name in (f"{side}_shank", f"{side}_ankle") if name in session.files), "")


def leg_strides(session: Session, side: str, report: Report) -> LegStrides | None:
    """For a side that has a thigh sensor."""
    if not (placement := lower_leg(session, side)):
        report(CHAIN_INCOMPLETE.problem(f"There is no {side} shank.", file=session.files[f"{side}_thigh"][0].name))
        return None
    settings = session.settings.track
    models = {kind: shipped_model(kind) for kind in MODEL_KINDS}
    height_m = height_of(session)
    thigh_m = THIGH_SHARE * height_m
    shank_m = SHANK_SHARE * height_m
    sensor_share = settings.shank_sensor if placement.endswith("shank") else settings.ankle_sensor
    lengths = Lengths(thigh_m, shank_m, settings.thigh_sensor * thigh_m, sensor_share * shank_m)
    thighs = turning_signals(session, f"{side}_thigh", report)
    parts = []
    for shank in turning_signals(session, placement, report):
        strides = find_strides(shank, placement, session.settings, session.subject, models)
        parts += [track_leg(thigh, shank, strides, lengths) for thigh in thighs]
    return LegStrides.join(parts) if parts else None


def arm_motion(session: Session, side: str, report: Report) -> ArmMotion | None:
    """For a side that has an upper-arm and a wrist sensor. Reports a missing calibration swing."""
    uppers = turning_signals(session, f"{side}_upper_arm", report)
    wrists = turning_signals(session, f"{side}_wrist", report)
    if not uppers or not wrists:
        return None
    file = session.files[f"{side}_upper_arm"][0].name
    pairs = [pair for upper in uppers for wrist in wrists if (pair := on_one_clock(upper, wrist))]
    if not pairs:
        remedy = "Check that both sensors were recording, and that their clocks agree."
        report(ARM_NOT_TRACKED.problem(f"The {side} arm's sensors share no time.", file=file, remedy=remedy))
        return None
    by_swing = [calibrate_by_swing(*pair) for pair in pairs]
    calibration = next(filter(None, by_swing), None)
    if calibration is None:
        height_m = height_of(session)
        longest = max(pairs, key=lambda pair: len(pair[0]))
        calibration = calibrate_by_movement(*longest, height_m)
        if calibration is None:
            message = f"The {side} arm makes no calibration swing, and its movement does not show where the elbow is."
            report(ARM_NOT_TRACKED.problem(message, file=file))
            return None
        message = f"The {side} arm makes no calibration swing, so it is estimated for a height of {height_m:.2f} m."
        report(NO_CALIBRATION_SWING.problem(message, file=file))
    borrowed = replace(calibration, swing=slice(0, 0))  # for the stretches that have no swing of their own
    parts = [track_arm(*pair, swung or borrowed, side) for pair, swung in zip(pairs, by_swing, strict=True)]
    series = ("time_s", "elbow_deg", "elbow_rate_deg_s", "elevation_deg", "wrist_m")
    return ArmMotion(calibration, *(np.concatenate([getattr(part, name) for part in parts]) for name in series))


def height_of(session: Session) -> float:
    """The subject's height in metres, or the settings' if `subjects.csv` has none."""
    stated_m = session.subject.height_m
    return session.settings.track.height_m if math.isnan(stated_m) else stated_m
