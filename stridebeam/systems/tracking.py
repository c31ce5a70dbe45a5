"""A recording's feet, legs and arms, tracked. `track`, `indoor` and `arm` share this."""

import math

import numpy as np

from stridebeam.io.models import shipped_model
from stridebeam.io.study.sessions import Session
from stridebeam.methods.arm.tracking import ArmMotion, find_swing, on_one_clock, track_arm
from stridebeam.methods.gait.strides import MODEL_KINDS, find_strides
from stridebeam.methods.signal.even import even_signals
from stridebeam.methods.tracking.chain import Lengths
from stridebeam.methods.tracking.foot import Moves, track_foot
from stridebeam.methods.tracking.leg import SHANK_SHARE, THIGH_SHARE, LegStrides, track_leg
from stridebeam.schemas.codes.arm import NO_CALIBRATION_SWING
from stridebeam.schemas.codes.track import CHAIN_INCOMPLETE, NO_GYROSCOPE, TRACK_GAP
from stridebeam.schemas.problems import InputError, Report
from stridebeam.schemas.samples import Signal


def turning_signals(session: Session, placement: str, report: Report) -> list[Signal]:
    """The stretches that have a gyroscope. If there is none, that is reported."""
    file = session.files[placement][0].name
    try:
        signals = [s for s in even_signals(session.read(placement, report)) if s.gyr is not None]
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
    return next((name for name in (f"{side}_shank", f"{side}_ankle") if name in session.files), "")


def leg_strides(session: Session, side: str, report: Report) -> LegStrides | None:
    """For a side that has a thigh sensor."""
    if not (placement := lower_leg(session, side)):
        report(CHAIN_INCOMPLETE.problem(f"There is no {side} shank.", file=session.files[f"{side}_thigh"][0].name))
        return None
    settings, models = session.settings.track, {kind: shipped_model(kind) for kind in MODEL_KINDS}
    height_m = settings.height_m if math.isnan(session.subject.height_m) else session.subject.height_m
    thigh_m, shank_m = THIGH_SHARE * height_m, SHANK_SHARE * height_m
    seat = settings.shank_sensor if placement.endswith("shank") else settings.ankle_sensor
    lengths = Lengths(thigh_m, shank_m, settings.thigh_sensor * thigh_m, seat * shank_m)
    thighs, parts = turning_signals(session, f"{side}_thigh", report), []
    for shank in turning_signals(session, placement, report):
        strides = find_strides(shank, placement, session.settings, session.subject, models)
        parts += [track_leg(thigh, shank, strides, lengths) for thigh in thighs]
    return LegStrides.join(parts) if parts else None


def arm_motion(session: Session, side: str, report: Report) -> ArmMotion | None:
    """For a side that has an upper-arm and a wrist sensor."""
    uppers, wrists = (turning_signals(session, f"{side}_{segment}", report) for segment in ("upper_arm", "wrist"))
    pairs = [pair for upper in uppers for wrist in wrists if (pair := on_one_clock(upper, wrist))]
    swings = [find_swing(*pair) for pair in pairs]
    if (first := next((swing for swing in swings if swing), None)) is None:
        if uppers and wrists:
            file = session.files[f"{side}_upper_arm"][0].name
            report(NO_CALIBRATION_SWING.problem(f"The {side} arm makes no calibration swing.", file=file))
        return None
    borrowed = first._replace(samples=slice(0, 0))
    parts = [track_arm(*pair, swing or borrowed, side) for pair, swing in zip(pairs, swings, strict=True)]
    series = ("time_s", "elbow_deg", "elbow_rate_deg_s", "elevation_deg", "wrist_m")
    joined = (np.concatenate([getattr(part, name) for part in parts]) for name in series)
    return ArmMotion(parts[0].upper_arm_m, parts[0].forearm_m, *joined)
