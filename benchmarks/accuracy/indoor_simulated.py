"""The error of position and floor on simulated tours of a building, with and without WiFi, and the speed on one core.

The sensors have noise and bias. The tours that are scored are not those of the WiFi survey.
"""

import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from stridebeam.cli.systems import train_for_demo
from stridebeam.study.folder import open_study
from stridebeam.systems.indoor import simulated_building as building
from stridebeam.systems.indoor.locating import foot_of, positions_of
from stridebeam.systems.indoor.simulator import DAY, simulate_building_study, write_day


def timed(function, *arguments):
    began = time.process_time()
    return function(*arguments), time.process_time() - began


def tours(folder):
    simulate_building_study(str(folder))
    (folder / "recordings.csv").unlink()
    train_for_demo(str(folder), "wifi")
    for seed in range(8):
        rng = np.random.default_rng(seed)
        tour = write_day(
            str(folder / "walker" / "tour"), [(DAY[k][0], 5, DAY[k][2]) for k in rng.permutation(len(DAY))], rng
        )[0]
        study = open_study(folder)
        whole = study.sessions("walker")[0]
        moves, tracking_s = timed(foot_of, whole, print)
        for name, session in (
            ("with WiFi", whole),
            ("plan alone", replace(whole, files={"right_foot": whole.files["right_foot"]})),
        ):
            rows, locating_s = timed(positions_of, study, session, moves, print)
            located = pd.DataFrame(rows).query("status == 'located'")
            true_m = tour.at(located.time.to_numpy())
            error = np.hypot(located.x_m - true_m[:, 0], located.y_m - true_m[:, 1])
            yield {
                "input": name,
                "located": len(located) / len(rows),
                "mean m": error.mean(),
                "worst m": error.max(),
                "right floor": np.mean(located.floor == np.round(true_m[:, 2] / building.STOREY_M)),
                "tracking ×": tour.pose.time_s[-1] / tracking_s,
                "locating ×": tour.pose.time_s[-1] / locating_s,
            }


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print(pd.DataFrame(tours(Path(scratch))).groupby("input").agg(["min", "median", "max"]).round(2).T)
