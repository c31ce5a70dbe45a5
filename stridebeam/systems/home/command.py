"""`stridebeam home` and `stridebeam fitness`, with their demos."""

import typer

from stridebeam.cli.systems import register_system, train_for_demo


def _simulate_homes(study: str, seed: int) -> None:
    from stridebeam.systems.home.simulator import simulate_homes

    simulate_homes(study, seed=seed)
    train_for_demo(study, "doorway", "shared")


def _simulate_step_tests(study: str, seed: int) -> None:
    from stridebeam.systems.fitness.simulator import simulate_step_tests

    simulate_step_tests(study, seed)


def register(app: typer.Typer) -> None:
    purpose = "Measure gait from a hallway's infrared beams, and tell who passed the door."
    register_system(app, "home", purpose, "hallway_walks", _simulate_homes)
    purpose = "Score step tests: pace, the heart-rate model, recovery and the fitness index."
    register_system(app, "fitness", purpose, "step_tests", _simulate_step_tests)
