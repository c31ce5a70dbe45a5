"""A personal speed model, from three or more walks of known distance, and again from each later week's."""

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from stridebeam.io.models import shipped_model
from stridebeam.io.text.numbers import is_missing, parse_number
from stridebeam.methods.gait import personal, taps
from stridebeam.methods.gait.strides import MODEL_KINDS, find_strides
from stridebeam.methods.signal.even import even_signals
from stridebeam.pipelines.train import Trained
from stridebeam.schemas.codes.analysis import LABEL_OUTSIDE, TIMED_WALK_UNFIT, TOO_FEW_TIMED_WALKS, WEEK_LACKS_WALKS
from stridebeam.schemas.days import Day
from stridebeam.schemas.placements import BODY_PLACEMENTS
from stridebeam.schemas.problems import Problem, Report
from stridebeam.schemas.results import Strides
from stridebeam.schemas.samples import Signal
from stridebeam.schemas.wording import counted
from stridebeam.study.folder import Study
from stridebeam.study.sessions import SLACK_S, Session

# The model is always one person's, so `train` without one --subject fits one for each.
ALWAYS_PERSONAL = True
FEWEST_WALKS = 3
# A week's walks may be spread over three days. The half day allows for a change of the clocks.
_ROUND_S = 2.5 * 86_400
# A stride shorter or longer than this means feet for metres, or a label around the wrong stretch.
_STRIDE_M = (0.08, 2.4)
_SAME_SIGNATURE_S = 3  # Several sensors may feel one tap signature, this close together.


class _Walk(NamedTuple):
    start_s: float
    end_s: float
    distance_m: float


class _MeasuredWalk(NamedTuple):
    """A timed walk as each sensor saw it. `day` is None in a recording with no clock."""

    recording: str
    day: Day | None
    description: str
    by_sensor: dict[str, personal.TimedWalk]


def train(study: Study, subjects: Sequence[str]) -> Trained:
    (subject,) = subjects
    problems: list[Problem] = []
    sessions = [session for session in study.sessions(subject) if _placements(session)]
    labelled = [(session, spans) for session in sessions if (spans := _labelled_walks(session, problems.append))]
    walks = [
        walk
        for session, labels in labelled or [(session, []) for session in sessions]
        for walk in _walks_in(session, labels, problems.append)
    ]
    fits = _fit(walks)
    if not fits:
        raise TOO_FEW_TIMED_WALKS.error(f"{counted(len(walks), 'timed walk')} found.", subject=subject)
    summary = [f"Found {counted(len(walks), 'timed walk')} by their {'labels' if labelled else 'tap signatures'}:"]
    summary += [f"  {walk.description}" for walk in walks]
    weeks = _by_week(walks)
    rounds = []
    if len(weeks) == 1:  # then the fit of all the walks is that week's
        weeks = {}
    for day, week in weeks.items():
        if weekly_fits := _fit(week):
            rounds.append(personal.Round(day.start_s, weekly_fits))
            summary += [f"From {day.date}, {line}" for line in _factors(weekly_fits)]
        else:
            message = f"From {day.date} no sensor has {FEWEST_WALKS} timed walks, so that week has no fit of its own."
            problems.append(WEEK_LACKS_WALKS.problem(message, subject=subject, date=day.date))
    if not rounds:
        summary += _factors(fits)
    sources = list(dict.fromkeys(f"{subject}/{walk.recording}" for walk in walks))
    return Trained(personal.to_model(subject, fits, sources, rounds), tuple(summary), tuple(problems))


def _walks_in(session: Session, labelled: Sequence[_Walk], report: Report) -> list[_MeasuredWalk]:
    """A recording's labelled walks, or failing those the ones that follow a tap signature."""
    signals = {placement: even_signals(session.read(placement, report)) for placement in _placements(session)}
    strides = {placement: _strides(session, placement, parts) for placement, parts in signals.items() if parts}
    measured = []
    for walk in labelled or _tapped_walks(session, signals, strides):
        by_sensor = _measured(session, walk, signals, strides)
        start_s, end_s, distance_m = walk
        when = f"{session.name}, {start_s - session.start_s:.1f} to {end_s - session.start_s:.1f} s"
        description = f"{when}: {distance_m:g} m at {distance_m / (end_s - start_s):.2f} m/s"
        day = Day.at(start_s, session.timezone) if session.timezone else None
        measured.append(_MeasuredWalk(session.name, day, description, by_sensor))
    return measured


def _by_week(walks: Sequence[_MeasuredWalk]) -> dict[Day, list[_MeasuredWalk]]:
    """The dated walks of each round, by its first day."""
    weeks: dict[Day, list[_MeasuredWalk]] = {}
    first = Day()
    for day in sorted({walk.day for walk in walks if walk.day}, key=lambda day: day.start_s):
        if day.start_s - first.start_s > _ROUND_S:
            first = day
        weeks.setdefault(first, []).extend(walk for walk in walks if walk.day == day)
    return weeks


def _fit(walks: Sequence[_MeasuredWalk]) -> dict[str, personal.Fit]:
    """A fit for each sensor that saw enough of the walks."""
    by_sensor: dict[str, list[personal.TimedWalk]] = defaultdict(list)
    for walk in walks:
        for sensor, seen in walk.by_sensor.items():
            by_sensor[sensor].append(seen)
    return {
        sensor: personal.fit_sensor(seen, personal.stretch_of(sensor))
        for sensor, seen in by_sensor.items()
        if len(seen) >= FEWEST_WALKS
    }


def _factors(fits: dict[str, personal.Fit]) -> list[str]:
    return [
        f"{sensor}: lengths × {fit.factor:.3f}." if fit.factor else f"{sensor}: speed from stride time."
        for sensor, fit in fits.items()
    ]


def _placements(session: Session) -> list[str]:
    return [placement for placement in session.files if placement in BODY_PLACEMENTS]


def _strides(session: Session, placement: str, signals: Sequence[Signal]) -> Strides:
    models = {kind: shipped_model(kind) for kind in MODEL_KINDS}
    return Strides.join(
        [find_strides(signal, placement, session.settings, session.subject, models) for signal in signals]
    )


def _labelled_walks(session: Session, report: Report) -> list[_Walk]:
    walks = []
    for label in session.labels(report):
        given = label.extra.get("distance_m") or label.extra.get("distance", "")
        if not is_missing(given):
            try:
                walks.append(_Walk(label.start_s, label.end_s, parse_number(given)))
            except ValueError:
                message = f"The distance {given!r} is not a number of metres."
                raise TIMED_WALK_UNFIT.error(message, file=session.labels_file or "") from None
        elif label.activity == "timed_walk":
            walks.append(_Walk(label.start_s, label.end_s, session.settings.gait.timed_walk_m))
    return walks


def _tapped_walks(session: Session, signals: dict[str, list[Signal]], strides: dict[str, Strides]) -> list[_Walk]:
    felt_s = sorted(end_s for parts in signals.values() for signal in parts for end_s in taps.signature_ends(signal))
    ends_s = [end_s for end_s, next_s in pairwise([*felt_s, math.inf]) if next_s - end_s > _SAME_SIGNATURE_S]
    all_strides = Strides.join([Strides.none(), *strides.values()])
    spans = (taps.walk_after(all_strides, end_s, next_s) for end_s, next_s in pairwise([*ends_s, math.inf]))
    return [_Walk(*span, session.settings.gait.timed_walk_m) for span in spans if span]


def _measured(
    session: Session, walk: _Walk, signals: dict[str, list[Signal]], strides: dict[str, Strides]
) -> dict[str, personal.TimedWalk]:
    """The walk as each sensor saw it, by the sensor's name in the model. Raises an InputError if it cannot be right."""
    start_s, end_s, distance_m = walk
    name = f"The walk from {start_s - session.start_s:g} to {end_s - session.start_s:g} s"
    file = session.labels_file or next(iter(session.files.values()))[0].name
    all_signals = [signal for parts in signals.values() for signal in parts]
    has_start = any(signal.start_s <= start_s + SLACK_S for signal in all_signals)
    has_end = any(signal.end_s >= end_s - SLACK_S for signal in all_signals)
    if not (has_start and has_end):
        raise LABEL_OUTSIDE.error(f"{name} lies outside the recording.", file=file)
    seen = {}
    for placement, its_strides in strides.items():
        if timed := personal.timed_walk(its_strides, placement, *walk):
            gyroscope = signals[placement][0].gyr is not None and session.settings.gait.method != "accelerometer"
            seen[personal.sensor_name(placement, gyroscope)] = timed
    if not seen:
        raise TIMED_WALK_UNFIT.error(f"{name} has fewer than {personal.FEWEST_STRIDES} whole strides.", file=file)
    stride_m = distance_m / max(timed.strides for timed in seen.values())
    if not _STRIDE_M[0] <= stride_m <= _STRIDE_M[1]:
        raise TIMED_WALK_UNFIT.error(f"{name} would have strides of {stride_m:.2f} m.", file=file)
    return seen
