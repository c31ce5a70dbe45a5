"""`stridebeam arm`, with its demo."""

import typer

from stridebeam.cli.console import say
from stridebeam.cli.systems import register_system, train_for_demo


def _simulate(study: str, seed: int) -> None:
    from stridebeam.systems.arm.simulator import simulate_arm_study

    if simulate_arm_study(study, seed):
        train_for_demo(study, "grasps")
    else:
        say("Grasps are left out. They need `pip install 'stridebeam[video]'`.")


def register(app: typer.Typer) -> None:
    purpose = "Name and time arm tasks, follow the elbow and the wrist, and name the grasps that a camera sees."
    register_system(app, "arm", purpose, "arm_tasks", _simulate)
