"""`stridebeam fitness`, with its demo."""

import typer

from stridebeam.cli.systems import register_system


def _simulate_step_tests(study: str, seed: int) -> None:
    from stridebeam.systems.fitness.simulator import simulate_step_tests

    simulate_step_tests(study, seed)


def register(app: typer.Typer) -> None:
    purpose = "Score step tests: pace, the heart-rate model, recovery and the fitness index."
    register_system(app, "fitness", purpose, "step_tests", _simulate_step_tests)
