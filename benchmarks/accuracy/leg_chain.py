"""The leg's chain on simulated walks, with and without standing: step length, joint angles and speed on one core.

The sensors sit at any angle, and have noise and bias. No public set here has a thigh and a shank in walking.
"""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from stridebeam.schemas.results import SHAPE_POINTS
from stridebeam.simulation.sensor import Pose, sense
from stridebeam.simulation.walking_cycle import hemiparetic, plan_steps, walk
from stridebeam.simulation.writing import write_samples
from stridebeam.study.folder import open_study
from stridebeam.systems.track.methods.chain import HIP_ABDUCTION, HIP_FLEXION, KNEE_FLEXION
from stridebeam.systems.track.simulator import SENSOR
from stridebeam.systems.track.tracking import leg_strides

WALK_S = 30


def with_standing(pose):
    """The same path, with three seconds of standing before and after."""
    count = len(pose.time_s)
    rows = np.arange(-600, count + 600)
    held = rows.clip(0, count - 1)
    return Pose(rows * pose.time_s[1], pose.position_m[held], pose.rotation[held])


def one_leg(folder, severity, side, stands, rng):
    gait = hemiparetic(severity)
    steps = plan_steps(gait, WALK_S, rng)
    body = walk(gait, steps, WALK_S)
    for placement in (f"{side}_thigh", f"{side}_shank"):
        samples = sense(with_standing(body.pose(placement)), 100, SENSOR, rng)
        kept = stands | (np.abs(samples.time_s - WALK_S / 2) < WALK_S / 2 - 3)
        write_samples(folder / side / f"walk.{placement}.csv", samples.take(kept))
    session = open_study(folder).sessions(side)[0]
    began = time.process_time()
    strides = leg_strides(session, side, print)
    seconds = time.process_time() - began

    limb = body.limbs[side]
    at_s = np.linspace(strides.heel_strike_s, strides.next_heel_strike_s, SHAPE_POINTS, endpoint=False).T
    thigh_deg, shank_deg, roll_deg, sideways_m = (
        np.interp(at_s, body.time_s, values)
        for values in (limb.thigh_deg, limb.shank_deg, limb.leg_roll_deg, limb.ankle_m[:, 1])
    )
    nearest = np.abs(steps.toe_off_s - strides.toe_off_s[:, None]).argmin(axis=1)
    angles_deg = strides.angles_deg
    return {
        "zero": strides.zero_from[0],
        "severity": severity,
        "step %": 100 * np.nanmean(np.abs(strides.length_m / steps.length_m[nearest] - 1)),
        "knee °": np.sqrt(np.mean((angles_deg[..., KNEE_FLEXION] - thigh_deg + shank_deg) ** 2)),
        "hip °": np.sqrt(np.mean((angles_deg[..., HIP_FLEXION] - thigh_deg) ** 2)),
        "abduction range °": np.abs(np.ptp(angles_deg[..., HIP_ABDUCTION], axis=1) - np.ptp(roll_deg, axis=1)).mean(),
        "circumduction cm": 100 * np.nanmean(np.abs(strides.circumduction_m - np.ptp(sideways_m, axis=1))),
        "× real time": kept.sum() / 100 / seconds,
    }


if __name__ == "__main__":
    random = np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as scratch:
        legs = pd.DataFrame(
            one_leg(Path(scratch), severity, side, stands, random)
            for stands in (True, False)
            for severity in (0.0, 0.3, 0.6, 0.9) * 3
            for side in ("left", "right")
        )
    print(legs.groupby(["zero", "severity"]).median().round(1).to_string())
    print(legs.drop(columns="severity").groupby("zero").agg(["count", "median", "max"]).round(1).T.to_string())
