"""The recognised activity chooses which part of the body is followed (Wang 2016, 5.4). No other tracker runs."""

from functools import cached_property

import numpy as np

from stridebeam.methods.signal.filters import norm
from stridebeam.schemas.placements import SIDES
from stridebeam.schemas.problems import Report
from stridebeam.study.sessions import Session
from stridebeam.systems.arm.arms import arm_motion
from stridebeam.systems.arm.methods.tracking import ArmMotion
from stridebeam.systems.track.methods.chain import KNEE_FLEXION
from stridebeam.systems.track.methods.foot import Moves
from stridebeam.systems.track.methods.leg import LegStrides
from stridebeam.systems.track.tracking import leg_strides, lower_leg

_GAIT_WORDS = ("walk", "ambulat", "stair", "run", "jog")
_STILL_WORDS = ("stationary", "sit", "stand", "lying", "sleep", "lift", "rest")


class Trackers:
    """Measures stretches of one recording. A leg or an arm is tracked only when an activity first needs it."""

    def __init__(self, session: Session, moves: Moves | None, report: Report) -> None:
        self._session = session
        self._moves = moves
        self._report = report
        self._legs = [side for side in SIDES if f"{side}_thigh" in session.files and lower_leg(session, side)]
        self._arms = [side for side in SIDES if {f"{side}_upper_arm", f"{side}_wrist"} <= session.files.keys()]

    def measure(self, activity: str, start_s: float, end_s: float) -> dict[str, object]:
        """The tracker's columns of `room_activities`."""
        tracker = self._session.settings.indoor.trackers.get(activity) or self._usual_tracker(activity)
        if tracker == "foot" and (moves := self._moves) is not None:
            level_m = moves.move_m[(moves.end_s >= start_s) & (moves.end_s < end_s), :2]
            return {"tracker": tracker, "distance_m": float(norm(level_m).sum())}
        if tracker == "leg" and (leg := self._leg) is not None:
            strides = leg.take((leg.next_heel_strike_s >= start_s) & (leg.next_heel_strike_s < end_s))
            knee_deg = float(np.ptp(strides.angles_deg[..., KNEE_FLEXION], axis=1).mean()) if strides else None
            return {"tracker": tracker, "distance_m": float(np.nansum(strides.length_m)), "knee_range_deg": knee_deg}
        if tracker == "arm" and (arm := self._arm) is not None:
            elbow_deg = arm.elbow_deg[(arm.time_s >= start_s) & (arm.time_s < end_s)]
            return {"tracker": tracker, "elbow_range_deg": float(np.ptp(elbow_deg)) if len(elbow_deg) else None}
        return {}

    def _usual_tracker(self, activity: str) -> str:
        if any(word.startswith(_GAIT_WORDS) for word in activity.split("_")):
            return "leg" if self._legs else "foot"
        return "none" if not activity or activity.startswith(_STILL_WORDS) else "arm"

    @cached_property
    def _leg(self) -> LegStrides | None:
        return leg_strides(self._session, self._legs[0], self._report) if self._legs else None

    @cached_property
    def _arm(self) -> ArmMotion | None:
        return arm_motion(self._session, self._arms[0], self._report) if self._arms else None
