"""An activity model with the user's own classes, from the recordings that have a labels file."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from importlib.util import find_spec

import numpy as np

from stridebeam.io.models import shipped_model
from stridebeam.io.text.names import suggestion
from stridebeam.methods.activity.epochs import summarise_epochs
from stridebeam.methods.activity.examples import Example
from stridebeam.methods.activity.model import FALLBACK_CLASSES, KIND, parse_model
from stridebeam.methods.activity.own_model import Examples, check_on_left_out, fit_own_model, guess_gait
from stridebeam.methods.activity.scores import activity_classes
from stridebeam.methods.signal.even import even_signals
from stridebeam.pipelines.train import Trained, labelled, source_names
from stridebeam.schemas.codes import analysis as codes
from stridebeam.schemas.placements import BODY_PLACEMENTS, segment_of
from stridebeam.schemas.problems import InputError, Problem, Report, StridebeamError
from stridebeam.schemas.results import ACTIVITY_EPOCH_S
from stridebeam.schemas.samples import Signal, join_samples
from stridebeam.schemas.wording import counted
from stridebeam.study.folder import Study
from stridebeam.study.sessions import SLACK_S, Label, Session

# Signal kept on each side of a label, for the methods' windows.
_CONTEXT_S = 5.0
_ERRORS_SHOWN = 20


def train(study: Study, subjects: Sequence[str] = ()) -> Trained:
    """Any error in the labelled recordings stops it, so that no model is made from part of what was meant."""
    if not all(map(find_spec, ("jax", "optax"))):
        raise StridebeamError("An activity model is trained with JAX. Run `pip install 'stridebeam[train]'`.")
    problems: list[Problem] = []
    teaching = _read_labels(study, subjects, problems.append)
    names = sorted({label.activity for _, labels in teaching for label in labels})
    classes = (*(name for name in names if name not in FALLBACK_CLASSES), *FALLBACK_CLASSES)
    examples: dict[str, list[Example]] = defaultdict(list)
    for session, labels in teaching:
        for placement, signals in _read_signals(session, labels, problems.append).items():
            examples[placement] += [_example(signal, labels, classes, session.subject.name) for signal in signals]
    _stop_on_errors(problems)
    seconds = {placement: _class_seconds(part, classes) for placement, part in examples.items()}
    usable = _with_every_class(seconds, names, study.settings.activity.min_class_s, problems.append)
    _stop_on_errors(problems)

    kept: Examples = {placement: examples[placement] for placement in usable}
    shipped = parse_model(shipped_model(KIND))
    gait = guess_gait(kept, classes, shipped, study.settings.activity.gait_classes)
    sources = source_names(session for session, _ in teaching)
    model = fit_own_model(kept, classes, gait, shipped).to_model(sources)
    activity_classes(study.settings, {KIND: model})  # raises if the study's method could not use it
    recall = check_on_left_out(kept, classes, gait, shipped, study.settings)
    summary = [
        f"Learnt from {counted(len(teaching), 'recording')}, at {', '.join(usable)}.",
        *_class_lines(names, [seconds[placement] for placement in usable], gait, recall),
    ]
    if "other" not in names and study.settings.activity.method != "hybrid":
        summary.append("Any movement will get one of these names. To allow for the rest, label some of it `other`.")
    return Trained(model, tuple(summary), tuple(problems))


def _read_labels(study: Study, subjects: Sequence[str], report: Report) -> list[tuple[Session, list[Label]]]:
    labelled_sessions = []
    failed = False
    for session in labelled(study, subjects, BODY_PLACEMENTS):
        try:
            # Wear is judged from the sensors, whatever the model.
            labels = [label for label in session.labels(report) if label.activity != "not_worn"]
        except InputError as error:
            report(error.problem)
            labels = []
            failed = True
        if labels:
            _check_overlaps(session, labels, report)
            labelled_sessions.append((session, labels))
    if not labelled_sessions and not failed:
        whose = f" of {', '.join(subjects)}" if subjects else ""
        report(codes.NO_TRAINING_LABELS.problem(f"No recording{whose} from a worn sensor has labels."))
    return labelled_sessions


def _described(session: Session, label: Label) -> str:
    return f"{label.activity} from {label.start_s - session.start_s:g} to {label.end_s - session.start_s:g} s"


def _check_overlaps(session: Session, labels: Sequence[Label], report: Report) -> None:
    latest = labels[0]
    for label in labels[1:]:
        if label.activity != latest.activity and min(latest.end_s, label.end_s) - label.start_s > SLACK_S:
            message = f"The label {_described(session, label)} overlaps {_described(session, latest)}."
            report(codes.LABELS_OVERLAP.problem(message, file=session.labels_file or "", subject=session.subject.name))
        latest = max(latest, label, key=lambda each: each.end_s)


def _read_signals(session: Session, labels: Sequence[Label], report: Report) -> dict[str, list[Signal]]:
    """The signals in and around the labels. Only those are held in memory."""
    starts_s = np.array([label.start_s for label in labels]) - _CONTEXT_S
    ends_s = np.maximum.accumulate([label.end_s for label in labels]) + _CONTEXT_S
    signals = {}
    first_s = np.inf
    last_s = -np.inf
    for placement in (placement for placement in session.files if placement in BODY_PLACEMENTS):
        parts = []
        try:
            for piece in session.pieces(placement, report):
                time_s = piece.time_s
                first_s = min(first_s, time_s[0])
                last_s = max(last_s, time_s[-1])
                before = np.searchsorted(starts_s, time_s, side="right") - 1
                parts.append(piece.take((before >= 0) & (time_s < ends_s[before])))
        except InputError as error:
            report(error.problem)
        usable = even_signals(join_samples(parts)) if parts else []
        if usable := [replace(signal, gyr=None) for signal in usable if signal.end_s - signal.start_s >= 1]:
            signals[placement] = usable
    for label in labels:
        if first_s <= last_s and (label.start_s < first_s - SLACK_S or label.end_s > last_s + SLACK_S):
            span = f"{first_s - session.start_s:.1f} to {last_s - session.start_s:.1f} s"
            message = f"The label {_described(session, label)} lies outside the recording, which runs from {span}."
            report(codes.LABEL_OUTSIDE.problem(message, file=session.labels_file or "", subject=session.subject.name))
    return signals


def _example(signal: Signal, labels: Sequence[Label], classes: tuple[str, ...], person: str) -> Example:
    """The signal with the classes that each epoch may have: those of its labels, or any if it has none."""
    first, mean, _ = summarise_epochs(signal)
    centres_s = (first + np.arange(len(mean)) + 0.5) * ACTIVITY_EPOCH_S
    allowed = np.zeros((len(mean), len(classes)), bool)
    for label in labels:
        start, end = np.searchsorted(centres_s, (label.start_s, label.end_s))
        allowed[start:end, classes.index(label.activity)] = True
    allowed[~allowed.any(axis=1)] = True
    return Example(signal, first, allowed, person)


def _class_seconds(examples: Sequence[Example], classes: tuple[str, ...]) -> dict[str, float]:
    labels = np.concatenate([example.labels for example in examples])
    return {name: float(np.sum(labels == index)) * ACTIVITY_EPOCH_S for index, name in enumerate(classes)}


def _with_every_class(
    seconds: Mapping[str, Mapping[str, float]], names: Sequence[str], least_s: float, report: Report
) -> list[str]:
    """The placements that, with the other side's, show enough of every class.

    Args:
        seconds: by placement, the labelled seconds of each class.
        names: the classes that the labels name.
        least_s: what is enough.
        report: is told of a class that no placement has enough of, or else of each placement that is left out.
    """

    def most_s(name: str, placements: Iterable[str]) -> float:
        return max((seconds[placement][name] for placement in placements), default=0)

    rare = [name for name in names if most_s(name, seconds) < least_s]
    for name in rare:
        has = f"The class {name} has {most_s(name, seconds):g} s of labelled signal"
        hint = suggestion(name, set(names) - set(rare))
        report(codes.TOO_FEW_EXAMPLES.problem(f"{has} and needs {least_s:g} s (activity.min_class_s).{hint}"))
    if rare:
        return []
    lacking = {}
    for placement in seconds:
        both_sides = [other for other in seconds if segment_of(other) == segment_of(placement)]
        if too_short := [name for name in names if most_s(name, both_sides) < least_s]:
            lacking[placement] = too_short
    usable = [placement for placement in seconds if placement not in lacking]
    for placement, too_short in lacking.items():
        message = f"{placement} has under {least_s:g} s of {', '.join(too_short)}, so the model cannot use it."
        problem = codes.PLACEMENT_NOT_TRAINED.problem(message)
        report(problem if usable else replace(problem, severity="error"))
    return usable


def _stop_on_errors(problems: Sequence[Problem]) -> None:
    if errors := list(dict.fromkeys(problem for problem in problems if problem.severity == "error")):
        lines = [errors[0].remedy, *(f"error: {problem}" for problem in errors[1:_ERRORS_SHOWN])]
        if len(errors) > _ERRORS_SHOWN:
            lines.append(f"And {counted(len(errors) - _ERRORS_SHOWN, 'more error')}.")
        raise InputError(replace(errors[0], remedy="\n".join([*lines, "No model was written."])))


def _class_lines(
    names: Sequence[str], seconds: Sequence[Mapping[str, float]], gait: Mapping[str, str], recall: Mapping[str, float]
) -> list[str]:
    width = max(len("class"), *map(len, names))
    lines = [f"  {'class':{width}}  minutes  right when left out  strides count as"]
    for name in names:
        right = f"{recall[name]:.0%}" if name in recall else "-"
        minutes = max(class_seconds[name] for class_seconds in seconds) / 60
        lines.append(f"  {name:{width}}  {minutes:7.1f}  {right:>19}  {gait.get(name, 'none')}")
    return lines
