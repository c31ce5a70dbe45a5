"""`stridebeam init`."""

import typer

from stridebeam.cli.console import quoted, say
from stridebeam.cli.pipeline import StudyArgument
from stridebeam.schemas.wording import counted


def init(study: StudyArgument) -> None:
    """Start a study folder with commented settings and empty lists. No file is overwritten.

    If the folder holds recordings whose names do not say whose they are, it drafts recordings.csv.

    Example: stridebeam init my-study
    """
    from stridebeam.io import files
    from stridebeam.study.draft import draft_recordings
    from stridebeam.study.new import start_study

    folder = files.absolute(study)
    names = {info.name.lower().partition(".")[0] for info in files.list_files(folder)}
    draft, rows, open_rows = draft_recordings(folder) if names and "recordings" not in names else ("", 0, 0)
    written, kept = start_study(folder, draft)
    if written:
        say(f"Wrote {', '.join(written)} in {study}.")
    if kept:
        say(f"Left as they are: {', '.join(kept)}.")
    next_step = "add recordings such as P001/day1.left_ankle.csv"
    if rows:
        say(
            f"recordings.csv lists {counted(rows, 'recording')}, with subjects and placements guessed from their paths."
        )
        next_step = "check every row"
        if open_rows:
            next_step += f", fill in the {open_rows:,} with an empty subject or placement"
    say(f"Next, {next_step}, then:\n  stridebeam check {quoted(study)}")


def register(app: typer.Typer) -> None:
    app.command()(init)
