"""`stridebeam init`."""

import typer

from stridebeam.cli.console import quoted, say
from stridebeam.cli.pipeline import StudyArgument


def init(study: StudyArgument) -> None:
    """Start a study folder with commented settings and empty lists. No file is overwritten.

    Example: stridebeam init my-study
    """
    from stridebeam.io import files
    from stridebeam.io.study.new import start_study

    written, kept = start_study(files.absolute(study))
    if written:
        say(f"Wrote {', '.join(written)} in {study}.")
    if kept:
        say(f"Left as they are: {', '.join(kept)}.")
    say(f"Next, add recordings such as P001/day1.left_ankle.csv, then:\n  stridebeam check {quoted(study)}")


def register(app: typer.Typer) -> None:
    app.command()(init)
