"""`stridebeam train --kind symbols`: a study's own alphabets and healthy references. It needs no labels."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from stridebeam.io.models import shipped_model
from stridebeam.methods.activity import scores
from stridebeam.methods.activity.timeline import label_epochs, stride_activities
from stridebeam.methods.gait import strides
from stridebeam.methods.signal.even import even_signals
from stridebeam.methods.signal.runs import runs
from stridebeam.methods.symbols.fit import Walk, fit_site, walks_of
from stridebeam.methods.symbols.model import KIND, site_of
from stridebeam.pipelines.train import Trained, sessions_of
from stridebeam.schemas.codes.analysis import (
    ALPHABET_KEPT,
    NO_HEALTHY_WALKING,
    NO_WALKING_FOR_ALPHABET,
    PERSONAL_ALPHABET,
)
from stridebeam.schemas.models import Model
from stridebeam.schemas.placements import BODY_PLACEMENTS, LOWER_LEG, segment_of
from stridebeam.schemas.problems import InputError, Problem, Report
from stridebeam.schemas.samples import Signal
from stridebeam.study.folder import Study
from stridebeam.study.sessions import Session

LEAST_SITE_S = 60  # of walking, for a body site to get an alphabet of its own
# Enough for an alphabet; and a person recorded for a month must not outweigh the others.
MOST_SENSOR_S = 300
_NEARLY_FULL_S = 15  # A sensor that lacks less than this is read no further.
_LEAST_STRIDES = 4  # in a bout


class Bout(NamedTuple):
    """Level walking. `speed_m_s` is NaN where the sensor gives no lengths."""

    start_s: float
    end_s: float
    stride_time_s: float
    speed_m_s: float


def train(study: Study, subjects: Sequence[str]) -> Trained:
    if len(subjects) == 1:
        raise PERSONAL_ALPHABET.error(f"Symbols in an alphabet of {subjects[0]} alone would match nobody else's.")
    problems: list[Problem] = []
    sessions = sessions_of(study, subjects)
    walks = _collect(study, sessions, problems.append)
    shipped = shipped_model(KIND)
    group = study.settings.population.reference_group
    payload = dict(shipped.payload)
    summary = []
    for site in sorted({site_of(name) for session in sessions for name in session.files if name in BODY_PLACEMENTS}):
        at_site = [walk for walk in walks if walk.site == site]
        chosen = [walk for walk in at_site if walk.sensor == study.settings.symbols.sensor]
        seconds = sum(walk.duration_s for walk in chosen)
        if seconds < LEAST_SITE_S:
            message = f"The {site} sensors have {seconds:.0f} s of walking, and an alphabet needs {LEAST_SITE_S} s."
            problems.append(ALPHABET_KEPT.problem(message))
            continue
        if sum(walk.duration_s for walk in at_site if walk.sensor == "gyroscope") < LEAST_SITE_S:
            at_site = chosen
        payload[site] = payload[site] | fit_site(at_site, study.settings.symbols.alphabet_size)
        people = {walk.person for walk in chosen}
        healthy = {walk.person for walk in chosen if walk.healthy}
        summary.append(f"{site}: {seconds / 60:.1f} min of walking; subjects: {len(people)}, {group}: {len(healthy)}.")
        if not healthy:
            message = f"Nobody in the group {group!r} walked with a {site} sensor, so its normality will be empty."
            problems.append(NO_HEALTHY_WALKING.problem(message))
    if not summary:
        errors = [problem for problem in problems if problem.severity == "error"]
        rejected = "".join(f" Rejected: {problem}" for problem in errors[:3])
        raise NO_WALKING_FOR_ALPHABET.error(f"No body site has {LEAST_SITE_S} s of walking.{rejected}")
    # If any of the shipped alphabets stays, so do its sources.
    is_kept = (entry is shipped.payload[site].get(name) for site in payload for name, entry in payload[site].items())
    kept = shipped.sources if any(is_kept) else ()
    model = Model(KIND, payload, (*sorted({walk.person for walk in walks}), *kept))
    return Trained(model, tuple(summary), tuple(dict.fromkeys(problems)))


def _collect(study: Study, sessions: Sequence[Session], report: Report) -> list[Walk]:
    """The first minutes of level walking of each subject's sensors."""
    walks: list[Walk] = []
    taken_s: dict[tuple[str, str], float] = defaultdict(float)
    group = study.settings.population.reference_group.casefold()
    for session in sessions:
        person = session.subject.name
        healthy = session.subject.group.casefold() == group
        kinds = (*strides.MODEL_KINDS, *scores.MODEL_KINDS)
        models = {kind: study.model(kind, person) or shipped_model(kind) for kind in kinds}
        leading_bouts: list[Bout] = []
        for placement in sorted(session.files.keys() & BODY_PLACEMENTS, key=_leading_order):
            sensor = (person, placement)
            if taken_s[sensor] >= MOST_SENSOR_S:
                continue
            # The lower legs find their own walking; other sensors follow the first that found any.
            leads = segment_of(placement) in LOWER_LEG or not leading_bouts
            used: list[Bout] = []
            for signal in _signals(session, placement, report):
                for bout in _bouts(signal, placement, session, models) if leads else leading_bouts:
                    left_s = MOST_SENSOR_S - taken_s[sensor]
                    part = signal.between(bout.start_s, min(bout.end_s, bout.start_s + left_s))
                    if part.end_s - part.start_s >= 2 * bout.stride_time_s:
                        walks += walks_of(part, placement, person, healthy, bout.stride_time_s, bout.speed_m_s)
                        used.append(bout._replace(start_s=part.start_s, end_s=part.end_s))
                        taken_s[sensor] += walks[-1].duration_s
                if taken_s[sensor] > MOST_SENSOR_S - _NEARLY_FULL_S:
                    taken_s[sensor] = MOST_SENSOR_S
                    break
            leading_bouts = leading_bouts or used
    return walks


def _leading_order(placement: str) -> tuple[int, str]:
    """Sorts the sensors that find walking best first."""
    return ("shank", "foot", "thigh", "trunk", "wrist").index(site_of(placement)), placement


def _signals(session: Session, placement: str, report: Report) -> Iterator[Signal]:
    try:
        for piece in session.pieces(placement, report):
            yield from even_signals(piece)
    except InputError as error:
        report(error.problem)


def _bouts(signal: Signal, placement: str, session: Session, models: Mapping[str, Model]) -> list[Bout]:
    """The stretches of level walking in one sensor's signal."""
    settings = session.settings
    swings = strides.find_strides(signal, placement, settings, session.subject, models)
    if len(swings) < _LEAST_STRIDES:
        return []
    classes = scores.activity_classes(settings, models)
    gait = scores.gait_kinds(settings, models)
    activity = scores.score_activities(signal, placement, settings, models)
    epochs, labels = label_epochs({placement: activity}, {placement: swings}, classes, settings, gait)
    times_s = swings.next_heel_strike_s - swings.heel_strike_s
    level = (stride_activities(swings, epochs, labels, classes, gait) == "walking") & np.isfinite(times_s)
    return [
        Bout(
            float(swings.heel_strike_s[first]),
            float(swings.next_heel_strike_s[last - 1]),
            float(times_s[first:last].mean()),
            float(swings.length_m[first:last].sum() / times_s[first:last].sum()),
        )
        for first, last in zip(*runs(level), strict=True)
        if last - first >= _LEAST_STRIDES
    ]
