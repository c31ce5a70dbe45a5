"""`stridebeam home`, with its demo."""

import typer

from stridebeam.cli.systems import register_system, train_for_demo


def _simulate_homes(study: str, seed: int) -> None:
    from stridebeam.systems.home.simulator import simulate_homes

    simulate_homes(study, seed=seed)
    train_for_demo(study, "doorway", "shared")


def register(app: typer.Typer) -> None:
    purpose = "Measure gait from a hallway's infrared beams, and tell who passed the door."
    register_system(app, "home", purpose, "hallway_walks", _simulate_homes)
