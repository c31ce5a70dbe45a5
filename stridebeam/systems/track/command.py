"""`stridebeam track`, with its demo."""

import typer

from stridebeam.cli.systems import register_system


def _simulate_walks(study: str, seed: int) -> None:
    from stridebeam.systems.track.simulator import simulate_tracking

    simulate_tracking(study, seed)


def register(app: typer.Typer) -> None:
    purpose = "Follow each foot in three dimensions, and the hip and knee of a leg with a thigh and a shank sensor."
    register_system(app, "track", purpose, "foot_path", _simulate_walks)
