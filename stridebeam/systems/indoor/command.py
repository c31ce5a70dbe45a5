"""`stridebeam track` and `stridebeam indoor`, with their demos."""

import typer

from stridebeam.cli.systems import register_system, train_for_demo


def _simulate_walks(study: str, seed: int) -> None:
    from stridebeam.systems.indoor.simulator import simulate_tracking

    simulate_tracking(study, seed)


def _simulate_building(study: str, seed: int) -> None:
    from stridebeam.systems.indoor.simulator import simulate_building_study

    simulate_building_study(study, seed)
    for kind in ("wifi", "rooms"):
        train_for_demo(study, kind)


def register(app: typer.Typer) -> None:
    purpose = "Follow each foot in three dimensions, and the hip and knee of a leg with a thigh and a shank sensor."
    register_system(app, "track", purpose, "foot_path", _simulate_walks)
    purpose = "Find where in a building people are, what they do there, and whether they follow their prescription."
    register_system(app, "indoor", purpose, "positions", _simulate_building)
