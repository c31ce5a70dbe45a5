"""`stridebeam plot`."""

from typing import Annotated

import typer

from stridebeam.cli.console import exit_status, say, show_problems
from stridebeam.cli.pipeline import StudyArgument
from stridebeam.schemas.problems import Problem
from stridebeam.schemas.wording import counted

_FORMATS = ("png", "svg", "pdf")


def plot(
    study: StudyArgument,
    subject: Annotated[str, typer.Argument(metavar="SUBJECT", help="Whose signal to draw.")],
    at: Annotated[str, typer.Option(help="A local date and time, or seconds into a recording with no clock.")],
    file: Annotated[str, typer.Option("--file", "-f", help="The picture: .png, .svg or .pdf.")] = "plot.png",
    recording: Annotated[str, typer.Option(help="The recording with no clock, if the subject has several.")] = "",
    seconds: Annotated[float, typer.Option(min=1, max=600, help="How much to show.")] = 20,
) -> None:
    """Draw the signal around a moment, with the strides found in it.

    Example: stridebeam plot my-study P001 --at 2026-03-02T10:00:20 --file walk.png
    """
    from stridebeam.io import files
    from stridebeam.report.drawing import picture
    from stridebeam.report.moment import find_moment
    from stridebeam.store.withdrawn import open_consented

    if (kind := file.rpartition(".")[2].lower()) not in _FORMATS:
        raise typer.BadParameter(f"--file must end in .png, .svg or .pdf, and {file!r} does not.")
    noticed: list[Problem] = []
    try:
        moment = find_moment(open_consented(study), subject, at, recording, seconds, noticed.append)
    finally:  # a file that cannot be read may be why there is nothing to draw
        problems = [problem for problem in dict.fromkeys(noticed) if problem.subject == subject]
        show_problems(problems)
    files.write_bytes(files.absolute(file), picture(moment.draw, kind, 11, 1.2 + 2.2 * len(moment.sensors)))
    say(f"Drew {counted(len(moment.sensors), 'sensor')} and {counted(len(moment.strides), 'stride')} in {file}.")
    raise typer.Exit(exit_status(problems))


def register(app: typer.Typer) -> None:
    app.command()(plot)
