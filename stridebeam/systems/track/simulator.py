"""A study for `track`."""

import numpy as np

from stridebeam.io import files
from stridebeam.simulation.sensor import Sensor, sense
from stridebeam.simulation.walking import hemiparetic, simulate_walk
from stridebeam.simulation.writing import write_samples
from stridebeam.systems.indoor import simulated_building as building

SENSOR = Sensor(mounting_deg=None, acc_noise_m_s2=0.05, gyr_noise_deg_s=0.3, acc_bias_m_s2=0.05, gyr_bias_deg_s=0.5)


def simulate_tracking(folder: str, seed: int = 0) -> None:
    """One person's foot on stairs and in a lift, and two people's legs in a straight walk."""
    rng = np.random.default_rng(seed)
    path = building.tour([("kitchen 14", 5, ""), ("dining 03", 3, "lift"), ("lounge 21", 5, "stairs")], rng)
    write_samples(files.join(folder, "P001", "tour.right_foot.csv"), sense(path.pose, 100, SENSOR, rng))
    placements = [f"{side}_{segment}" for side in ("left", "right") for segment in ("thigh", "shank", "foot")]
    for name, severity in (("P002", 0.0), ("P003", 0.6)):
        sensed = simulate_walk(hemiparetic(severity), placements=placements, seed=seed, sensor=SENSOR)[0]
        for placement, samples in sensed.items():
            write_samples(files.join(folder, name, f"walk.{placement}.csv"), samples)
    files.write_bytes(files.join(folder, "study.toml"), b'name = "Simulated walks"\n')
