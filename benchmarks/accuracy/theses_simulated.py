"""The theses' systems for which no public recording has the truth. Every figure here is simulated."""

import tempfile
from itertools import pairwise
from pathlib import Path

import numpy as np

import stridebeam
from stridebeam.simulation.walking import hemiparetic, simulate_walk
from stridebeam.simulation.writing import write_rows, write_samples
from stridebeam.systems.indoor.methods.routing import Place, find_route
from stridebeam.systems.indoor.simulated_building import building
from tests.pipelines import test_faults
from tests.pipelines.train.test_speed import write_walks
from tests.studies import codes, command, run, table

ROUTES = 200


def weekly_retraining(folder: Path) -> None:
    """Three weeks of timed walks, in each of which the general method is off by another factor."""
    study = folder / "study"
    factors = {"2026-03-02": 0.8, "2026-03-09": 1.0, "2026-03-16": 1.25}
    true_m = []
    recordings = []
    for date, factor in factors.items():
        true_m.append(sum(walk["distance_m"] for walk in write_walks(study, name=date, longer=factor)))
        file = f"P1/{date}.left_ankle.csv"
        recordings.append({"file": file, "subject": "P1", "placement": "left_ankle", "start": f"{date} 10:00:00"})
    write_rows(study / "recordings.csv", recordings)
    command("train", study, "--kind", "speed")
    run(study, folder / "out")
    errors = np.abs(table(folder / "out", "daily").sort_values("date").distance_m / true_m - 1)
    print(f"Weekly retraining: the worst week's distance is {errors.max():.1%} off, on the walks that were timed")


def faults(folder: Path) -> None:
    """One walker's recording with each fault planted in turn. Simulated legs have no side, so none is swapped."""
    legs = test_faults.simulated(None, 0)
    stranger = test_faults.simulated(None, 1)[1]
    cases = {name: case for name, case in test_faults.CASES.items() if name != "swapped"}
    for name, (plant, _) in cases.items():
        for file, samples in plant(*legs, stranger).items():
            write_samples(folder / "study" / name / f"{file}.csv", samples, dated=True, decimals=2)
    run(folder / "study", folder / "out")
    named = [code in codes(folder / "out", name) for name, (_, code) in cases.items() if code]
    steps = table(folder / "out", "daily").set_index("subject").steps.dropna()
    worst = (steps / steps["clean"] - 1).abs().max()
    print(f"Faults: {sum(named)} of {len(named)} are named; steps differ from the clean day's by at most {worst:.1%}")


def arm_symmetry(folder: Path) -> None:
    """A walker whose arms swing alike, and one who swings an arm less."""
    placements = ("left_ankle", "right_ankle", "left_wrist", "right_wrist")
    for name, severity in {"alike": 0, "unlike": 0.6}.items():
        sensors, _ = simulate_walk(hemiparetic(severity), [("standing", 10), ("walking", 120)], placements, 40)
        for placement, samples in sensors.items():
            write_samples(folder / "study" / name / f"walk.{placement}.csv", samples)
    run(folder / "study", folder / "out")
    index = stridebeam.read_table(folder / "out", "daily").set_index("subject").arm_symmetry
    print(f"Arm symmetry: {index['alike']:.0f} with arms that swing alike, {index['unlike']:.0f} with one weak arm")


def routes(_: Path) -> None:
    """Routes between random places in the simulated building."""
    plan = building()
    sound = 0
    for cells in np.random.default_rng(0).choice(plan.free_cells, (ROUTES, 2)):
        start, goal = (Place(*map(int, np.unravel_index(cell, plan.room_grid.shape))) for cell in cells)
        legs = find_route(plan, start, goal) or []
        lines = ((leg.floor, np.linspace(a, b, 2000)) for leg in legs for a, b in pairwise(leg.points_m))
        sound += bool(legs) and all((plan.room_at(floor, *points_m.T) >= 0).all() for floor, points_m in lines)
    print(f"Routes: {sound} of {ROUTES} are found and cross no wall")


if __name__ == "__main__":
    for part in (weekly_retraining, faults, arm_symmetry, routes):
        with tempfile.TemporaryDirectory() as scratch:
            part(Path(scratch))
