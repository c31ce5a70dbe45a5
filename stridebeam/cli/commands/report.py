"""`stridebeam report`."""

from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from stridebeam.cli.console import SOME_REJECTED, console, say, show_problems
from stridebeam.cli.pipeline import StoreArgument, UnblindOption, WorkersOption
from stridebeam.schemas.problems import Problem


def report(
    out: StoreArgument,
    workers: WorkersOption = None,
    as_of: Annotated[
        datetime | None,
        typer.Option(
            formats=["%Y-%m-%d"], help="Leave out the days after this local date; by default as `population` did."
        ),
    ] = None,
    unblind: UnblindOption = False,
) -> None:
    """Write offline HTML pages for the trial, each site and each subject, starting at OUT/report/index.html.

    Example: stridebeam report results
    """
    from rich.progress import Progress

    from stridebeam.io import files
    from stridebeam.report.build import write_report
    from stridebeam.runners.processes import cores
    from stridebeam.store.tables import Store

    store = Store.open(out)
    damaged: list[Problem] = []
    # No refresh thread: worker processes are forked from this one.
    with Progress(console=console, auto_refresh=False, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("Drawing")
        index = write_report(
            store,
            workers or cores(),
            lambda done, total: bar.update(task, completed=done, total=total, refresh=True),
            damaged.append,
            as_of=as_of.date().isoformat() if as_of else "",
            unblind=unblind,
        )
    show_problems(damaged)
    say(f"Wrote the report. Open {index if files.is_remote(index) else Path(index).as_uri()}")
    if damaged:
        raise typer.Exit(SOME_REJECTED)


def register(app: typer.Typer) -> None:
    app.command()(report)
