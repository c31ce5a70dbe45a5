"""`stridebeam train`."""

import importlib
from typing import Annotated

import typer

from stridebeam.cli.console import exit_status, say, show_problems
from stridebeam.cli.pipeline import StudyArgument
from stridebeam.schemas.discovery import module_names
from stridebeam.schemas.problems import StridebeamError

_TRAINERS = "stridebeam.pipelines.train"


def train(
    study: StudyArgument,
    kind: Annotated[str, typer.Option(help=f"What to fit: {', '.join(module_names(_TRAINERS))}.")] = "activity",
    subject: Annotated[
        list[str] | None,
        typer.Option(help="Learn from this subject only; may be repeated. One subject gives a personal model."),
    ] = None,
    out: Annotated[
        str | None,
        typer.Option("--out", "-o", metavar="FILE", help="By default STUDY/models, where the jobs find it."),
    ] = None,
) -> None:
    """Fit a model from a study's labelled recordings.

    Example: stridebeam train my-study --kind activity --subject P001
    """
    raise typer.Exit(fit_and_save(study, kind, subject or [], out))


def fit_and_save(study: str, kind: str, subject: list[str], out: str | None = None) -> int:
    """Returns the exit status."""
    from stridebeam.io import files
    from stridebeam.io.models import save_model
    from stridebeam.io.study.folder import open_study, relative_to

    if kind not in module_names(_TRAINERS):
        raise typer.BadParameter(f"There is no kind {kind!r}. Choose one of: {', '.join(module_names(_TRAINERS))}.")
    opened, subjects = open_study(study), tuple(dict.fromkeys(subject))
    if unknown := sorted(set(subjects) - {source.subject for source in opened.sources}):
        raise StridebeamError(f"{study} has no recording of {unknown[0]!r}. `stridebeam check` lists the subjects.")
    trained = importlib.import_module(f"{_TRAINERS}.{kind}").train(opened, subjects)
    owner = subjects[0] if len(subjects) == 1 else ""
    place = opened.model_name(trained.model.kind, owner)
    save_model(trained.model, out or files.join(opened.folder, place))
    problems = [relative_to(opened.folder, problem) for problem in trained.problems]
    show_problems(problems)
    for line in trained.summary:
        say(line)
    if out:
        say(f"Wrote {out}. To use it, put it at {place} in a study folder.")
    else:
        say(f"Wrote {files.join(study, place)}. Jobs on this study now use it{f' for {owner}' if owner else ''}.")
    return exit_status(problems)


def register(app: typer.Typer) -> None:
    app.command()(train)
