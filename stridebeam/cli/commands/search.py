"""`stridebeam search`."""

import re
import sys
from typing import Annotated, Literal

import typer

from stridebeam.cli.console import say
from stridebeam.cli.pipeline import BEAM_OPTIONS, RunnerOption, StoreArgument, UnblindOption, WorkersOption, launching


def search(
    context: typer.Context,
    out: StoreArgument,
    subject: Annotated[str, typer.Argument(metavar="SUBJECT", help="Whose stride or day to look for.")],
    day: Annotated[
        str,
        typer.Option(
            "--day", "--date", "--recording", help="A date, or a recording with no clock; by default the latest."
        ),
    ] = "",
    at: Annotated[
        str,
        typer.Option(
            help="Look for the stride that starts nearest this local time, or these seconds into a recording."
        ),
    ] = "",
    side: Annotated[Literal["left", "right"] | None, typer.Option(help="Take only this leg of the subject.")] = None,
    top: Annotated[int, typer.Option(min=1, max=10_000, help="How many matches to list.")] = 10,
    others: Annotated[bool, typer.Option("--others", help="Leave out the subject's own strides and days.")] = False,
    exact: Annotated[bool, typer.Option("--exact", help="Compare every stride by DTW, without the index.")] = False,
    unblind: UnblindOption = False,
    runner: RunnerOption = "direct",
    workers: WorkersOption = None,
) -> None:
    """List the days, or with --at the strides, most like a given one, as CSV.

    Example: stridebeam search results P001 --date 2026-03-02 --at 10:00:15 --others
    """
    dated = re.match(r"\d{4}-\d\d-\d\d", at)  # a time copied from an export names its own day
    with launching(runner, workers, context.args) as launcher:
        from stridebeam.pipelines.search import Query, run_search
        from stridebeam.store.export import write_csv

        query = Query(subject, day or (dated[0] if dated else ""), at, side or "", top, others, exact, unblind)
        line, table, matches = run_search(out, query, launcher)
    say(line if matches else f"{line} none; there is nothing else to compare with.")
    write_csv(table, matches, sys.stdout)


def register(app: typer.Typer) -> None:
    app.command(context_settings=BEAM_OPTIONS)(search)
