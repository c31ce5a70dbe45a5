"""A recording's arms: their motion, and the recogniser that its subject's labels and the study's model make."""

from dataclasses import dataclass, field, replace

import numpy as np

from stridebeam.io.text.names import SIDE_WORDS, key
from stridebeam.schemas.models import Model
from stridebeam.schemas.placements import side_of
from stridebeam.schemas.problems import InputError, Report
from stridebeam.study.folder import Study
from stridebeam.study.jobs import option_text
from stridebeam.study.sessions import Session
from stridebeam.systems.arm.methods.calibration import calibrate_by_movement, calibrate_by_swing
from stridebeam.systems.arm.methods.examples import KIND, NOT_TASKS, Example, cut_example, from_model, select
from stridebeam.systems.arm.methods.grasps import GRASPS
from stridebeam.systems.arm.methods.mounting import in_common_axes
from stridebeam.systems.arm.methods.movement import Movement, active_side, skeleton_movements, wrist_movements
from stridebeam.systems.arm.methods.tasks import Recogniser
from stridebeam.systems.arm.methods.tracking import ArmMotion, on_one_clock, track_arm
from stridebeam.systems.arm.schemas import (
    ARM_NOT_TRACKED,
    LABEL_WITHOUT_MOVEMENT,
    NO_ARM_MOVEMENT,
    NO_CALIBRATION_SWING,
)
from stridebeam.systems.track.tracking import height_of, turning_signals

PLACEMENTS = ("left_wrist", "right_wrist", "skeleton")
EXERCISE_S = 8.0  # So much of a repeated exercise is kept as its example.
Arms = dict[str, list[Movement]]  # by side


@dataclass(frozen=True)
class _Lessons:
    """The examples for one subject, and the recognisers made from them so far, by side and source."""

    personal: list[Example]
    others: list[Example]
    recognisers: dict[tuple[str, str], Recogniser] = field(default_factory=dict)


# The latest subject's, by all that they depend on: a subject's recordings come one after another.
_latest_lessons: dict[object, _Lessons] = {}


def arms_of(session: Session, report: Report) -> Arms:
    """By side. A wrist sensor goes before a skeleton."""
    arms: Arms = {}
    for placement in (name for name in PLACEMENTS if name in session.files):
        file = session.files[placement][0].name
        try:
            samples = session.read(placement, report)
        except InputError as error:
            report(error.about(file))
            continue
        if side := side_of(placement):
            movements = wrist_movements(samples, side)
        else:
            side = stated_side(session) or active_side(samples)
            movements = skeleton_movements(samples, side)
        if movements:
            arms.setdefault(side, movements)
        else:
            report(NO_ARM_MOVEMENT.problem("It holds no stretch of an arm's movement.", file=file))
    return arms


def stated_side(session: Session) -> str:
    return SIDE_WORDS.get(key(option_text(session, "side")), "")


def examples_of(session: Session, arms: Arms, report: Report) -> list[Example]:
    """A label teaches the arm in its `side` column, or else the one that moved more."""
    examples = []
    idle = []
    for label in session.labels(report):
        if label.activity in GRASPS:
            continue
        named_side = label.extra.get("side", "").lower()
        cuts = (
            cut_example(movements, label.start_s, label.end_s, label.activity, session.subject.name, side)
            for side, movements in arms.items()
            if not named_side or side == SIDE_WORDS.get(named_side)
        )
        if moved := [example for example in cuts if example]:
            examples.append(max(moved, key=lambda example: abs(example.movement.velocity()).sum()))
        elif label.activity not in NOT_TASKS:
            idle.append(f"{label.activity} at {label.start_s - session.start_s:g} s")
    if idle and arms:
        more = f" and {len(idle) - 3} more" if len(idle) > 3 else ""
        message = f"The arm does not move in {', '.join(idle[:3])}{more}."
        report(LABEL_WITHOUT_MOVEMENT.problem(message, file=session.labels_file or ""))
    return examples


def recogniser_for(study: Study, subject: str, side: str, source: str) -> Recogniser | None:
    """The recogniser of one arm's tasks; None if nothing teaches a task.

    `source` is that of its movements: only examples from the same kind of sensor are used.
    """
    lessons = _lessons_for(study, subject)
    personal = [example for example in lessons.personal if example.movement.source == source]
    others = [example for example in lessons.others if example.movement.source == source]
    if all(example.task in NOT_TASKS for example in personal + others):
        return None
    if (side, source) not in lessons.recognisers:
        this_arm = [example for example in personal if example.side == side]
        other_arm = [example for example in personal if example.side != side]
        lessons.recognisers[side, source] = Recogniser(this_arm, others + other_arm)
    return lessons.recognisers[side, source]


def _lessons_for(study: Study, subject: str) -> _Lessons:
    labelled = [session for session in study.sessions(subject) if session.labels_file]
    model = study.model(KIND, subject)
    sources = [source for session in labelled for files in session.files.values() for source in files]
    inputs = (
        study.folder,
        subject,
        tuple((source.key, source.size, source.modified_ns) for source in sources),
        tuple(study.companions.get((session.labels_file or "").lower()) for session in labelled),
        model and model.digest,
        study.settings.model_dump_json(),
    )
    lessons = _latest_lessons.get(inputs)
    if lessons is None:
        lessons = _gather_lessons(labelled, model, subject, study.settings.arm.examples)
        _latest_lessons.clear()
        _latest_lessons[inputs] = lessons
    return lessons


def _gather_lessons(labelled: list[Session], model: Model | None, subject: str, examples_a_task: int) -> _Lessons:
    personal = [example for session in labelled for example in _examples_quietly(session)]
    others = from_model(model) if model else []
    if personal:  # they replace the subject's own in the model
        others = [example for example in others if example.person != subject]
    return _Lessons(in_common_axes(select(personal, examples_a_task, EXERCISE_S), others), others)


def _examples_quietly(session: Session) -> list[Example]:
    """The faults of a teaching recording are reported when its own turn comes."""
    try:
        return examples_of(session, arms_of(session, lambda _: None), lambda _: None)
    except InputError:
        return []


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
