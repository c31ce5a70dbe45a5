"""`stridebeam population`."""

from datetime import datetime
from typing import Annotated

import typer

from stridebeam.cli.console import say
from stridebeam.cli.pipeline import (
    BEAM_OPTIONS,
    RunnerOption,
    StoreArgument,
    UnblindOption,
    WorkersOption,
    finish,
    launching,
)


def population(
    context: typer.Context,
    out: StoreArgument,
    as_of: Annotated[
        datetime | None, typer.Option(formats=["%Y-%m-%d"], help="Leave out the days after this local date.")
    ] = None,
    freeze: Annotated[
        bool, typer.Option("--freeze", help="Keep the last components and patterns for this and all later runs.")
    ] = False,
    refit: Annotated[bool, typer.Option("--refit", help="Fit them anew, even if they are frozen.")] = False,
    reference_group: Annotated[str | None, typer.Option(help="The group that counts as healthy.")] = None,
    patterns: Annotated[int | None, typer.Option(min=0, max=20, help="How many gait patterns; 0 to choose.")] = None,
    by: Annotated[
        list[str] | None, typer.Option(help="Also summarise by this column of subjects.csv; may be repeated.")
    ] = None,
    unblind: UnblindOption = False,
    runner: RunnerOption = "direct",
    workers: WorkersOption = None,
) -> None:
    """Compare all subjects: endpoints, gait quality, recovery paths, gait patterns, weeks and cohorts.

    It reads the results of `run`, never the recordings. Other settings come from the study's study.toml.

    Example: stridebeam population results --as-of 2026-03-31 --by affected_side
    """
    with launching(runner, workers, context.args) as launcher:
        from stridebeam.pipelines.population import Request, run_population
        from stridebeam.store.lists import stored_settings
        from stridebeam.store.tables import Store

        settings = stored_settings(Store.open(out)).population
        columns = (*settings.summarise_by, *(by or ()))
        given = {"reference_group": reference_group, "patterns": patterns, "summarise_by": columns}
        settings = settings.model_copy(update={name: value for name, value in given.items() if value is not None})
        request = Request(settings, as_of.date().isoformat() if as_of else "", freeze, refit, unblind)
        summary = run_population(out, request, launcher)
    if summary.anything_done:
        finish(summary, out, "endpoints" if summary.rows.get("endpoints") else "gait_quality")
    say("\n".join(summary.lines))


def register(app: typer.Typer) -> None:
    app.command(context_settings=BEAM_OPTIONS)(population)
