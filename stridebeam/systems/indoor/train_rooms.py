"""A classifier for each kind of room, from labelled recordings."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from stridebeam.pipelines.train import Trained, labelled, source_names
from stridebeam.schemas.arrays import Array, Ints
from stridebeam.schemas.codes.analysis import LABEL_OUTSIDE, NO_TRAINING_LABELS, TOO_FEW_EXAMPLES
from stridebeam.schemas.models import Model
from stridebeam.schemas.placements import BODY_PLACEMENTS
from stridebeam.schemas.problems import Problem, Report
from stridebeam.schemas.results import ACTIVITY_EPOCH_S
from stridebeam.schemas.samples import Samples
from stridebeam.schemas.wording import counted
from stridebeam.study.folder import Study
from stridebeam.study.sessions import SLACK_S, Session
from stridebeam.systems.indoor.locating import foot_of, places_at, positions_of
from stridebeam.systems.indoor.methods.context import ANYWHERE, KIND, RoomModel, sensed_epochs, sensor_features


def train(study: Study, subjects: Sequence[str]) -> Trained:
    """A label's `room` column, if it has one, gives the kind of room. Otherwise the person is located."""
    problems: list[Problem] = []
    sessions = labelled(study, subjects, BODY_PLACEMENTS)
    if not sessions:
        raise NO_TRAINING_LABELS.error("No recording has labels.")
    placements = [name for name in BODY_PLACEMENTS if all(name in session.files for session in sessions)]
    if not placements:
        raise NO_TRAINING_LABELS.error("No sensor is worn in all labelled recordings.")
    sensors = [[session.read(name, problems.append, every_column=True) for name in placements] for session in sessions]
    tags = (np.unique(worn[0].columns(["antenna"])) for worn in sensors if worn[0].has(["antenna"]))
    antennas = sorted({float(number) for numbers in tags for number in numbers if not np.isnan(number)})
    # One entry for each labelled epoch. Its group is its recording.
    features = []
    names = []
    places = []
    groups = []
    for number, (session, worn) in enumerate(zip(sessions, sensors, strict=True)):
        epochs = sensed_epochs(worn)
        activities, room_kinds = _label_epochs(study, session, worn, epochs, problems.append)
        has_label = activities != ""
        features.append(sensor_features(worn, epochs, antennas)[has_label])
        names += activities[has_label].tolist()
        places += room_kinds[has_label].tolist()
        groups += [number] * int(has_label.sum())
    least_s = study.settings.activity.min_class_s
    rare = sorted(name for name, count in Counter(names).items() if count * ACTIVITY_EPOCH_S < least_s)
    if rare or not names:
        raise TOO_FEW_EXAMPLES.error(f"These classes have under {least_s:g} s of signal: {', '.join(rare) or 'all'}.")
    model = RoomModel.fit(
        np.vstack(features), np.array(names), np.array(places), np.array(groups), placements, antennas
    )
    lines = [f"Learnt from {counted(len(sessions), 'recording')}, at {', '.join(placements)}."]
    for place, (voters, _) in model.places.items():
        classes = ", ".join(model.classes[index] for index in voters[0].seen)
        lines.append(f"  {'elsewhere' if place == ANYWHERE else place}: {classes}")
    return Trained(Model(KIND, model.to_json(), source_names(sessions)), tuple(lines), tuple(dict.fromkeys(problems)))


def _label_epochs(
    study: Study, session: Session, worn: Sequence[Samples], epochs: Ints, report: Report
) -> tuple[Array, Array]:
    """Each epoch's activity, which is empty if it has no label, and its kind of room."""
    time_s = (epochs + 0.5) * ACTIVITY_EPOCH_S
    positions = positions_of(study, session, foot_of(session, report), report)
    activities = np.full(len(epochs), "", object)
    room_kinds = places_at(time_s, positions, worn, study)[1].astype(object)
    for label in session.labels(report):
        if label.start_s < worn[0].time_s[0] - SLACK_S or label.end_s > worn[0].time_s[-1] + SLACK_S:
            message = f"The label {label.activity} at {label.start_s - session.start_s:g} s lies outside the recording."
            raise LABEL_OUTSIDE.error(message, file=session.labels_file or "")
        within = (time_s > label.start_s - ACTIVITY_EPOCH_S / 2) & (time_s <= label.end_s + ACTIVITY_EPOCH_S / 2)
        activities[within] = label.activity
        if room := label.extra.get("room"):
            room_kinds[within] = room.strip().lower()
    return activities, room_kinds
