"""`stridebeam train`: one module for each kind of model, each with `train(study, subjects) -> Trained`."""

from collections.abc import Sequence
from dataclasses import dataclass

from stridebeam.io.study.folder import Study
from stridebeam.io.study.sessions import Session
from stridebeam.schemas.models import Model
from stridebeam.schemas.problems import Problem


@dataclass(frozen=True)
class Trained:
    """A fitted model, lines to show the user, and warnings. Input that rules out a model raises an InputError."""

    model: Model
    summary: tuple[str, ...] = ()
    problems: tuple[Problem, ...] = ()


def labelled(study: Study, subjects: Sequence[str], placements: Sequence[str]) -> list[Session]:
    """The recordings with labels and any of the placements; of these subjects, if any are named."""
    chosen = (session for session in study.sessions() if not subjects or session.subject.name in subjects)
    return [session for session in chosen if session.labels_file and session.has_any(placements)]
