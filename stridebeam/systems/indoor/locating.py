"""Where a person was during a recording. `indoor` and the training of its classifiers share this."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from stridebeam.methods.saved import parsing
from stridebeam.methods.signal.even import even_signals
from stridebeam.methods.signal.runs import inside
from stridebeam.schemas.arrays import Array, Floats
from stridebeam.schemas.problems import InputError, Report
from stridebeam.schemas.samples import MAG, Samples
from stridebeam.schemas.wording import counted
from stridebeam.study.folder import Study
from stridebeam.study.sessions import Session
from stridebeam.systems.indoor.floor_plans import find_plan, read_plan
from stridebeam.systems.indoor.methods.building import Building
from stridebeam.systems.indoor.methods.locate import SURE, Track, locate, located_within_m
from stridebeam.systems.indoor.methods.steps import FOOT_NOISE, PHONE_NOISE, Steps, attach_scans, phone_steps
from stridebeam.systems.indoor.methods.wifi import RadioMap, Scans, Survey
from stridebeam.systems.indoor.scans import read_scans
from stridebeam.systems.indoor.schemas import (
    LOCATION_LOST,
    NO_FINGERPRINTS,
    NO_PLAN,
    NOT_LOCATED,
    UNKNOWN_ACCESS_POINTS,
)
from stridebeam.systems.track.methods.foot import Moves
from stridebeam.systems.track.methods.lifts import find_rides
from stridebeam.systems.track.schemas import NO_GYROSCOPE
from stridebeam.systems.track.tracking import foot_moves

FEET = ("right_foot", "left_foot")
ROOM_SURE = 0.7  # A position names its room from this probability on.
_MOST_UNKNOWN_SHARE = 0.1  # of the readings; a few passing hotspots are normal
# With nothing but scans, a room holds for this long after one.
_SCAN_HOLDS_S = 120.0
Position = dict[str, Any]
_surveys: dict[str, Survey] = {}  # the latest one, by its model's digest


def building_of(study: Study, report: Report) -> Building | None:
    path = find_plan(study.folder, study.settings.indoor)
    return read_plan(path, study.settings.indoor, report) if path else None


def foot_of(session: Session, report: Report) -> Moves | None:
    """The moves of the first foot that can be tracked, if any."""
    tracked = (foot_moves(session, placement, report) for placement in FEET if placement in session.files)
    return next((moves for moves in tracked if moves is not None), None)


def positions_of(study: Study, session: Session, moves: Moves | None, report: Report) -> list[Position]:
    """Rows of `positions`, without their keys.

    The steps come from a foot's `moves`, or without those from a phone. Without steps or a plan, WiFi alone is used.
    """
    building = building_of(study, report)
    settings = study.settings.indoor
    survey, scans = _wifi(study, session, report)
    source = "phone" if moves is None else "foot"
    steps = _phone_steps(session, report) if moves is None else _foot_steps(moves)
    if steps is not None and building is None:
        report(NO_PLAN.problem("There is no floor plan."))
    radio = _radio_map(survey, building) if survey and building else None
    radio = radio if radio and radio.placed else None
    strengths = scans.strengths(survey.access_points) if survey else np.empty((0, 0))
    if building is None or not steps:
        return _from_scans(survey, radio, scans.time_s, strengths) if survey else []
    start_s = min([steps.start_s[0], *scans.time_s[:1]])
    steps, scan_of = attach_scans(steps, scans.time_s if radio else np.empty(0), start_s)
    fits = {move: radio.fit(strengths[scan]) for move, scan in scan_of.items()} if radio else {}
    noise = FOOT_NOISE if source == "foot" else PHONE_NOISE
    track = locate(building, steps, noise, fits, settings)
    if track.lost.any():
        first_s = track.time_s[track.lost][0] - session.start_s
        message = f"{track.lost.sum():,} of {len(track):,} positions are lost, the first {first_s:,.0f} s in."
        report(LOCATION_LOST.problem(message))
    elif not track.confident.any():
        report(NOT_LOCATED.problem(f"No position is sure to within {located_within_m(noise, settings):g} m."))
    return [_position(track, index, building, source) for index in range(len(track))]


def _position(track: Track, index: int, building: Building, source: str) -> Position:
    row: Position = {"time": track.time_s[index], "source": source}
    if track.lost[index]:
        return row | {"status": "lost"}
    row["status"] = "located" if track.confident[index] else "uncertain"
    for name in ("x_m", "y_m", "z_m", "floor_probability", "room_probability"):
        row[name] = getattr(track, name)[index]
    row["floor"] = building.levels[track.floor[index]]
    row["uncertainty_m"] = track.radius_m[index]
    if track.room_probability[index] >= ROOM_SURE:
        room = building.rooms[track.room[index]]
        row |= {"room": room.name, "room_kind": room.kind}
    return row


def places_at(
    time_s: Floats, positions: Sequence[Position], sensors: Sequence[Samples], study: Study
) -> tuple[Array, Array]:
    """The room and the kind of place at each time. An RFID antenna that reads a sensor goes before the positions."""
    if tagged := next((samples for samples in sensors if samples.has(["antenna"])), None):
        nearest = np.searchsorted((tagged.time_s[1:] + tagged.time_s[:-1]) / 2, time_s)
        numbers, index = np.unique(tagged.columns(["antenna"])[nearest, 0], return_inverse=True)
        antennas = study.settings.indoor.antennas
        kinds = ["" if np.isnan(number) else antennas.get(f"{number:g}", f"antenna {number:g}") for number in numbers]
        return np.full(len(time_s), ""), np.array(kinds, str)[index]
    position_s = np.array([row["time"] for row in positions])
    latest = (np.searchsorted(position_s, time_s, "right") - 1).clip(0)
    # After the positions comes one that is nowhere.
    rooms = [*(row.get("room", "") for row in positions), ""]
    kinds = [*(row.get("room_kind", "") for row in positions), ""]
    if positions and positions[0]["source"] == "wifi":
        latest[np.abs(time_s - position_s[latest]) > _SCAN_HOLDS_S] = len(positions)
    return np.array(rooms)[latest], np.array(kinds)[latest]


def _foot_steps(moves: Moves) -> Steps:
    steps = Steps.between(moves.start_s, moves.end_s, moves.move_m)
    ride = moves.terrain == "lift"
    return steps.take(~ride).merged(Steps.rides(moves.start_s[ride], moves.end_s[ride], moves.move_m[ride, 2]))


def _phone_steps(session: Session, report: Report) -> Steps | None:
    if "phone" not in session.files:
        return None
    samples = session.read("phone", report)
    steps = Steps.waits(np.empty(0))
    signals = [signal for signal in even_signals(samples) if signal.gyr is not None]
    if not signals:
        report(NO_GYROSCOPE.problem("The phone's file has no gyroscope.", file=session.files["phone"][0].name))
        return None
    for signal in signals:
        field = None
        if samples.has(MAG):
            field = np.column_stack([np.interp(signal.time_s, samples.time_s, axis) for axis in samples.columns(MAG).T])
        walked = phone_steps(signal, field, session.settings.indoor.phone_step_factor)
        start_s, end_s, rise_m = find_rides(signal)
        outside_lifts = walked.take(~inside(walked.time_s, start_s, end_s))
        steps = steps.merged(outside_lifts).merged(Steps.rides(start_s, end_s, rise_m))
    return steps


def _wifi(study: Study, session: Session, report: Report) -> tuple[Survey | None, Scans]:
    """The survey, and the scans of which it knows half the access points or more; no survey without such scans."""
    no_scans = Scans(np.empty(0), (), np.empty((0, 0)))
    if "wifi" not in session.files:
        return None, no_scans
    file = session.files["wifi"][0].name
    if (model := study.model("wifi", session.subject.name)) is None:
        report(NO_FINGERPRINTS.problem("The study has no WiFi survey.", file=file))
        return None, no_scans
    if model.digest not in _surveys:
        _surveys.clear()
        with parsing(model):
            _surveys[model.digest] = Survey.from_json(model.payload)
    survey = _surveys[model.digest]
    try:
        scans = read_scans(session, report)[0]
    except InputError as error:
        report(error.problem)
        return None, no_scans
    is_unknown = ~np.isin(scans.access_points, survey.access_points)
    is_heard = np.isfinite(scans.rssi_dbm)
    if is_heard[:, is_unknown].sum() > _MOST_UNKNOWN_SHARE * is_heard.sum():
        names = ", ".join(np.array(scans.access_points)[is_unknown][:3])
        lacking = counted(int(is_unknown.sum()), "access point")
        message = f"The survey lacks {lacking} of {len(is_unknown):,}, such as {names}."
        report(UNKNOWN_ACCESS_POINTS.problem(message, file=file))
    scans = scans.take(is_heard[:, ~is_unknown].sum(axis=1) >= np.maximum(1, is_heard.sum(axis=1) / 2))
    return (survey if len(scans) else None), scans


@lru_cache(maxsize=1)
def _radio_map(survey: Survey, building: Building) -> RadioMap:
    return RadioMap(survey, building)


def _from_scans(survey: Survey, radio: RadioMap | None, time_s: Floats, strengths: Floats) -> list[Position]:
    """A position for each scan by itself. `strengths` is scans × the survey's access points."""
    rows = []
    for when, scan, room, share in zip(time_s, strengths, *survey.name_rooms(strengths), strict=True):
        row: Position = {"time": when, "source": "wifi", "room": room, "room_kind": room, "room_probability": share}
        row["status"] = "located" if share >= SURE else "uncertain"
        if radio:
            plan = radio.building
            node, radius_m, same_floor = radio.place(scan)
            floor = int(radio.floor[node])
            x_m = radio.x_m[node]
            y_m = radio.y_m[node]
            row |= {"x_m": x_m, "y_m": y_m, "z_m": plan.elevation_m[floor], "floor": plan.levels[floor]}
            row |= {"uncertainty_m": radius_m, "floor_probability": same_floor}
            row["room_kind"] = next((planned.kind for planned in plan.rooms if planned.name == room), room)
        rows.append(row)
    return rows
