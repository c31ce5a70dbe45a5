"""`stridebeam indoor`: moves and scans → positions → activity by place → its tracker; days by room → compliance."""

import json
import zlib
from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from stridebeam.methods.saved import parsing
from stridebeam.methods.signal.filters import norm
from stridebeam.methods.signal.runs import inside, split_at, unite
from stridebeam.schemas.arrays import Array, Ints
from stridebeam.schemas.days import Day
from stridebeam.schemas.placements import BODY_PLACEMENTS, SIDES
from stridebeam.schemas.problems import InputError, Report
from stridebeam.schemas.results import ACTIVITY_EPOCH_S
from stridebeam.schemas.table import Row, Table
from stridebeam.study.folder import Study
from stridebeam.study.jobs import SessionJob
from stridebeam.study.sessions import Session
from stridebeam.systems.arm.arms import arm_motion
from stridebeam.systems.arm.methods.tracking import ArmMotion
from stridebeam.systems.indoor.locating import FEET, Position, building_of, foot_of, places_at, positions_of
from stridebeam.systems.indoor.methods.building import Building
from stridebeam.systems.indoor.methods.context import KIND, RoomModel, sensed_epochs, sensor_features
from stridebeam.systems.indoor.prescriptions import read_prescriptions, weekly_compliance
from stridebeam.systems.indoor.schemas import (
    BAD_PRESCRIPTION,
    COMPLIANCE,
    FLOOR_PLANS,
    NO_ROOM_CLASSIFIER,
    POSITIONS,
    ROOM_ACTIVITIES,
    ROOM_DAILY,
)
from stridebeam.systems.track.methods.chain import KNEE_FLEXION
from stridebeam.systems.track.methods.foot import Moves
from stridebeam.systems.track.methods.leg import LegStrides
from stridebeam.systems.track.tracking import leg_strides, lower_leg

# A sparse sensor may be silent for this long within a stretch.
_BRIDGED_EPOCHS = 60


def analyse(study: Study, session: Session, report: Report) -> dict[Table, list[Row]]:
    moves = foot_of(session, report)
    positions = positions_of(study, session, moves, report)
    trackers = Trackers(session, moves, report)
    spans: list[Row] = [
        {**session.keys, **span, **trackers.measure(span["activity"], span["start"], span["end"])}
        for span in _spans(session, *_timeline(study, session, moves, positions, report))
    ]
    return {POSITIONS: [session.keys | row for row in positions], ROOM_ACTIVITIES: spans}


def _timeline(
    study: Study, session: Session, moves: Moves | None, positions: list[Position], report: Report
) -> tuple[Ints, Array, Array, Array]:
    """The epochs, and of each its room, kind of place and activity."""
    saved = study.model(KIND, session.subject.name)
    model = None
    if saved:
        with parsing(saved):
            model = RoomModel.from_json(saved.payload)
    if model and all(name in session.files for name in model.placements):
        sensors = [session.read(name, report, every_column=True) for name in model.placements]
        epochs = sensed_epochs(sensors)
        rooms, kinds = places_at((epochs + 0.5) * ACTIVITY_EPOCH_S, positions, sensors, study)
        return epochs, rooms, kinds, model.label(sensor_features(sensors, epochs, model.antennas), epochs, kinds)
    if model or session.files.keys() & set(BODY_PLACEMENTS) - set(FEET):
        needs = f"The model needs {', '.join(model.placements)}." if model else "The study has no model of rooms."
        report(NO_ROOM_CLASSIFIER.problem(needs))
    if moves is not None:
        epochs = sensed_epochs([session.read(next(name for name in FEET if name in session.files), report)])
    else:
        edges = [int(row["time"] // ACTIVITY_EPOCH_S) for row in positions] or [0, -1]
        epochs = np.arange(edges[0], edges[-1] + 1)
    time_s = (epochs + 0.5) * ACTIVITY_EPOCH_S
    names = np.full(len(epochs), "" if moves is None else "stationary", object)
    for terrain in ("level", "slope", "stairs_up", "stairs_down", "lift"):
        if moves and (on_terrain := moves.take(moves.terrain == terrain)):
            names[inside(time_s, *unite(on_terrain.start_s, on_terrain.end_s, 2.5))] = (
                "walking" if terrain in ("level", "slope") else terrain
            )
    return epochs, *places_at(time_s, positions, [], study), names


def _spans(session: Session, epochs: Ints, rooms: Array, kinds: Array, names: Array) -> Iterator[dict[str, Any]]:
    if not len(epochs):
        return
    silent = np.diff(epochs) > _BRIDGED_EPOCHS
    changes = (rooms[1:] != rooms[:-1]) | (kinds[1:] != kinds[:-1]) | (names[1:] != names[:-1])
    until = np.where(np.append(silent, True), epochs + 1, np.append(epochs[1:], 0))
    for first, end in zip(*split_at(silent | changes), strict=True):
        start_s = epochs[first] * ACTIVITY_EPOCH_S
        end_s = until[end - 1] * ACTIVITY_EPOCH_S
        while start_s < end_s and (kinds[first] or rooms[first] or names[first]):
            day = Day.at(start_s, session.timezone) if session.timezone else Day()
            where = {"room": str(rooms[first]), "room_kind": str(kinds[first]), "activity": str(names[first])}
            yield where | {"date": day.date, "start": float(start_s), "end": float(min(end_s, day.end_s))}
            start_s = day.end_s


def summarise(study: Study, subject: str, rows: Mapping[Table, list[Row]], report: Report) -> dict[Table, list[Row]]:
    minutes: dict[tuple[str, ...], float] = defaultdict(float)
    for span in rows[ROOM_ACTIVITIES]:
        when = (span["date"], "" if span["date"] else span["recording"])
        minutes[*when, span["room"], span["room_kind"], span["activity"]] += (span["end"] - span["start"]) / 60
    names = ("date", "recording", "room", "room_kind", "activity")
    days: list[Row] = [
        {"subject": subject, "minutes": m, **dict(zip(names, key, strict=True))} for key, m in sorted(minutes.items())
    ]
    tables = {ROOM_DAILY: days, COMPLIANCE: []}
    model = study.model(KIND, subject)
    known = set(model.payload.get("classes", ())) if model else {"walking", "stairs_up", "stairs_down"}
    try:
        for prescription in read_prescriptions(study, subject, report):
            if prescription.activity in known:
                tables[COMPLIANCE] += [{"subject": subject, **week} for week in weekly_compliance(days, prescription)]
            else:
                message = f"{prescription.activity} is not an activity that is recognised ({', '.join(sorted(known))})."
                report(BAD_PRESCRIPTION.problem(message, remedy="Use one of those, or label it and train again."))
    except InputError as error:
        report(error.problem)
    if (floors := {row["floor"] for row in rows[POSITIONS]} - {None}) and (
        building := building_of(study, lambda _: None)
    ):
        tables[FLOOR_PLANS] = [
            {"subject": subject, **plan} for plan in floor_plans(building) if plan["floor"] in floors
        ]
    return tables


def floor_plans(building: Building) -> list[dict[str, Any]]:
    """Rows of `floor_plans`, without their subject."""
    plans = []
    for floor, level in enumerate(building.levels):
        named = [
            k
            for k, room in enumerate(building.rooms)
            if room.floor == floor and room.name and (building.room_grid[floor] == k).any()
        ]
        rooms = [(building.rooms[k].name, *map(float, building.centre(*building.room_middle(k)))) for k in named[:200]]
        frame = {"x_m": building.origin_m[0], "y_m": building.origin_m[1], "cell_m": building.cell_m}
        cells = {"columns": building.ground.shape[2], "cells": zlib.compress(building.ground[floor].tobytes())}
        plans.append({"floor": level, "rooms": json.dumps(rooms), **frame, **cells})
    return plans


JOB = SessionJob(
    name="indoor",
    placements=(*FEET, "phone", "wifi", "chest", "waist"),
    tables=(POSITIONS, ROOM_ACTIVITIES),
    analyse=analyse,
    summary_tables=(ROOM_DAILY, COMPLIANCE, FLOOR_PLANS),
    summarise=summarise,
    model_kinds=("wifi", KIND),
)


# The recognised activity chooses which part of the body is followed (Wang 2016, 5.4). No other tracker runs.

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
