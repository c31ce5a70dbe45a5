"""`stridebeam run`."""

from typing import Annotated

import typer

from stridebeam.cli.pipeline import (
    BEAM_OPTIONS,
    ForceOption,
    JsonOption,
    OutOption,
    RemoveMissingOption,
    RunnerOption,
    StudyArgument,
    WorkersOption,
    finish,
    launching,
)
from stridebeam.cli.start import warm_up


def run(
    context: typer.Context,
    study: StudyArgument,
    out: OutOption,
    runner: RunnerOption = "direct",
    workers: WorkersOption = None,
    force: ForceOption = False,
    remove_missing: RemoveMissingOption = False,
    placement: Annotated[str, typer.Option(help="For one file in place of a study: where the sensor was worn.")] = "",
    subject: Annotated[str, typer.Option(help="With --placement: who wore it; by default the file's name.")] = "",
    as_json: JsonOption = False,
) -> None:
    """Turn a study's recordings into symbols, strides, activities, bouts and daily outcomes.

    Example: stridebeam run my-study --out results

    Example: stridebeam run walk.cwa --placement left_ankle --out results
    """
    from stridebeam.io.text.names import canonical_placement
    from stridebeam.pipelines.batch import run_one_file, run_trial
    from stridebeam.schemas.placements import BODY_PLACEMENTS
    from stridebeam.study.folder import study_of_one_file

    worn_at = canonical_placement(placement) or ""
    if (placement or subject) and worn_at not in BODY_PLACEMENTS:
        raise typer.BadParameter(f"Give as --placement one of: {', '.join(BODY_PLACEMENTS)}.")
    warm_up(runner)
    with launching(runner, workers, context.args) as launcher:
        if placement:
            alone = study_of_one_file(study, worn_at, subject)
            summary = run_one_file(alone, out, launcher, force=force, remove_missing=remove_missing)
        else:
            summary = run_trial(study, out, launcher, force=force, remove_missing=remove_missing)
    finish(summary, out, "daily", as_json=as_json)


def register(app: typer.Typer) -> None:
    app.command(context_settings=BEAM_OPTIONS)(run)
