"""`stridebeam selftest`."""

from typing import Annotated

import typer

from stridebeam.cli.console import FAILED, say
from stridebeam.cli.pipeline import BEAM_OPTIONS, RunnerOption, WorkersOption, launching
from stridebeam.cli.systems import claim_folders


def selftest(
    context: typer.Context,
    out: Annotated[str, typer.Option("--out", "-o", metavar="FOLDER", help="A new folder that the workers reach.")],
    runner: RunnerOption = "direct",
    workers: WorkersOption = None,
) -> None:
    """Check a cluster: analyse a small simulated trial there and on this machine, and compare the tables.

    Example: stridebeam selftest --out s3://my-bucket/selftest --runner flink --flink_master=localhost:8081
    """
    import tempfile

    import pandas as pd

    from stridebeam.pipelines.batch import run_trial
    from stridebeam.pipelines.population import run_population
    from stridebeam.schemas.tables import all_tables
    from stridebeam.simulation.trial import simulate_trial
    from stridebeam.store.tables import Store

    different = []
    with launching(runner, workers, context.args) as launcher, tempfile.TemporaryDirectory() as here:
        study, there = claim_folders(out)
        simulate_trial(study, subjects=4, days=2, minutes=1, seed=0)
        for results, where in ((there, launcher), (here, None)):
            say(" ".join(run_trial(study, results, where).lines + run_population(results, launcher=where).lines))
        for name in ("subjects", "symbols", "strides", "activities", "bouts", "daily", "gait_quality", "cohorts"):
            expected = Store.open(here).frame(all_tables()[name])
            remote = Store.open(there).frame(all_tables()[name])
            try:
                # Processors of another make may round the last digits differently.
                pd.testing.assert_frame_equal(remote, expected, rtol=1e-4, atol=1e-6)
                say(f"{name}: the same {len(expected):,} rows")
            except AssertionError:
                say(f"{name}: differs", "red")
                different.append(name)
    say(f"Failed on {runner}. The results are in {there}." if different else f"Passed on {runner}.")
    raise typer.Exit(FAILED if different else 0)


def register(app: typer.Typer) -> None:
    app.command(context_settings=BEAM_OPTIONS)(selftest)
