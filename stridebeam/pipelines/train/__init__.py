"""`stridebeam train`: one module for each kind of model, each with `train(study, subjects) -> Trained`.

A system's kinds are in its own folder, as `train_<kind>.py`.

Thresholds in this package that name no source were chosen by us.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from stridebeam.schemas.models import Model
from stridebeam.schemas.problems import Problem
from stridebeam.study.folder import Study
from stridebeam.study.sessions import Session


@dataclass(frozen=True)
class Trained:
    """A fitted model, lines to show the user, and warnings. Input that rules out a model raises an InputError."""

    model: Model
    summary: tuple[str, ...] = ()
    problems: tuple[Problem, ...] = ()


def sessions_of(study: Study, subjects: Sequence[str]) -> list[Session]:
    """The recordings of these subjects, or of everybody if none is named."""
    return [session for session in study.sessions() if not subjects or session.subject.name in subjects]


def labelled(study: Study, subjects: Sequence[str], placements: Sequence[str]) -> list[Session]:
    """Those of `sessions_of` that have labels and any of the placements."""
    return [session for session in sessions_of(study, subjects) if session.labels_file and session.has_any(placements)]


def source_names(sessions: Iterable[Session]) -> tuple[str, ...]:
    """How a model names the recordings that it learnt from."""
    return tuple(f"{session.subject.name}/{session.name}" for session in sessions)
