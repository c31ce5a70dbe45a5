"""`stridebeam arm`: a wrist → tasks; upper arm and wrist → angles and path; a camera → grasps."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby

import numpy as np

from stridebeam.methods.saved import parsing
from stridebeam.methods.signal.filters import norm
from stridebeam.schemas.placements import SIDES
from stridebeam.schemas.problems import InputError, Report
from stridebeam.schemas.table import Row, Table
from stridebeam.schemas.wording import counted
from stridebeam.study.folder import Study
from stridebeam.study.jobs import SessionJob
from stridebeam.study.sessions import Session
from stridebeam.systems.arm.arms import PLACEMENTS, arm_motion, arms_of, examples_of, recogniser_for
from stridebeam.systems.arm.hands import appearances, filmed_side
from stridebeam.systems.arm.methods import grasps
from stridebeam.systems.arm.methods.movement import FINE_HZ, WRIST, Movement
from stridebeam.systems.arm.methods.tracking import RATE_HZ
from stridebeam.systems.arm.schemas import (
    ARM_MOTION,
    ARM_RANGES,
    ARM_SIGNAL,
    ARM_TASKS,
    GRASPS,
    NOT_TAUGHT,
    UNNAMED_MOVEMENT,
)

_DRAWN_POINTS = 1200
_Rows = Iterator[tuple[Table, str, Row]]


def analyse(study: Study, session: Session, report: Report) -> dict[Table, list[Row]]:
    tables: dict[Table, list[Row]] = {}
    for part in (_tasks, _tracking, _grasps):
        try:
            for table, side, row in part(study, session, report):
                tables.setdefault(table, []).append({**session.keys, "side": side, **row})
        except InputError as error:
            report(error.problem)
    return tables


def _tasks(study: Study, session: Session, report: Report) -> _Rows:
    arms = arms_of(session, report)
    settings = study.settings.arm
    try:
        examples_of(session, arms, report)  # for what is wrong with its labels
    except InputError as error:
        report(error.problem)
    for side, movements in arms.items():
        yield from ((ARM_SIGNAL, side, _speed(movement)) for movement in movements)
        if (recogniser := recogniser_for(study, session.subject.name, side, movements[0].source)) is None:
            problem = NOT_TAUGHT.problem(
                f"Nothing teaches tasks from a {movements[0].source} for {session.subject.name}."
            )
            # With a second sensor on the arm, tracking may be all that is wanted.
            report(replace(problem, severity="warning") if f"{side}_upper_arm" in session.files else problem)
            continue
        recognised = recogniser.find(movements, settings.method, settings.tolerance)
        for task in recognised.tasks:
            row = {
                name: getattr(task, name)
                for name in ("primitives", "template", "smoothness", "repetitions", "distance")
            }
            row |= {
                "start": task.start_s,
                "end": task.end_s,
                "task": task.name,
                "duration_s": task.end_s - task.start_s,
            }
            yield ARM_TASKS, side, row | {"labelled": bool(session.labels_file)}
        if recognised.unnamed_s:
            count = counted(len(recognised.unnamed_s), "movement")
            first_s = recognised.unnamed_s[0] - session.start_s
            report(UNNAMED_MOVEMENT.problem(f"{count} of the {side} arm got no name, the first {first_s:,.0f} s in."))


def _speed(movement: Movement) -> Row:
    speed = movement.fine_speed
    assert speed is not None
    peaks = np.maximum.reduceat(
        speed, np.linspace(0, len(speed), min(len(speed) // 5, _DRAWN_POINTS), False, dtype=int)
    )
    row = {"start": movement.start_s, "end": movement.start_s + len(speed) / FINE_HZ}
    return {**row, "unit": "deg/s" if movement.source == WRIST else "m/s", "speed": peaks.astype("<f2").tobytes()}


def _tracking(study: Study, session: Session, report: Report) -> _Rows:
    for side in SIDES:
        has_both = {f"{side}_upper_arm", f"{side}_wrist"} <= session.files.keys()
        if not has_both or (arm := arm_motion(session, side, report)) is None:
            continue
        marked = {"calibration": arm.calibration.source}
        names = ("time", "elbow_deg", "elbow_rate_deg_s", "elevation_deg", "x_m", "y_m", "z_m")
        values = np.column_stack([arm.time_s, arm.elbow_deg, arm.elbow_rate_deg_s, arm.elevation_deg, arm.wrist_m])
        for moment in values.tolist():
            yield ARM_MOTION, side, dict(zip(names, moment, strict=True)) | marked
        unbroken = np.diff(arm.time_s) < 2 / RATE_HZ
        ranges = {
            "upper_arm_m": arm.calibration.upper_arm_m,
            "forearm_m": arm.calibration.forearm_m,
            "elbow_range_deg": np.ptp(arm.elbow_deg),
            "elbow_peak_rate_deg_s": np.abs(arm.elbow_rate_deg_s).max(),
            "elevation_peak_deg": arm.elevation_deg.max(),
            "wrist_path_m": norm(np.diff(arm.wrist_m, axis=0))[unbroken].sum(),
        }
        yield ARM_RANGES, side, ranges | marked


def _grasps(study: Study, session: Session, report: Report) -> _Rows:
    if "camera" not in session.files or not (seen := appearances(session, report)):
        return
    if (saved := study.model(grasps.KIND, session.subject.name)) is None:
        remedy = "Label some clips, and run `stridebeam train STUDY --kind grasps`."
        raise NOT_TAUGHT.error("The study has no model of grasps.", remedy=remedy, file=session.files["camera"][0].name)
    with parsing(saved):
        model = grasps.GraspModel.from_json(saved.payload, seen[0].shapes.shape[1])
    for time_s, shapes in seen:
        grasp, margin = model.name(shapes)
        letters = "".join(chr(ord("a") + code) for code, _ in groupby(model.classes(shapes)))
        yield (
            GRASPS,
            filmed_side(session),
            {"start": time_s[0], "end": time_s[-1], "grasp": grasp, "margin": margin, "gestures": letters},
        )


JOB = SessionJob(
    "arm",
    (*PLACEMENTS, "camera"),
    (ARM_TASKS, ARM_SIGNAL, ARM_MOTION, ARM_RANGES, GRASPS),
    analyse,
    model_kinds=("arm", grasps.KIND),
    drawing_tables=(ARM_SIGNAL,),
    extras=("video",),
)
