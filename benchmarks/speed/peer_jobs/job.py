"""What the peers' jobs share. Each runs in its peer's own environment: `python NAME_job.py STUDY`."""

import csv
import json
import sys
import time
from collections.abc import Callable
from pathlib import Path

import pandas as pd
import pyarrow.csv

# Each placement's samples, the rate and the person's height give steps and metres.
Analyse = Callable[[dict[str, pd.DataFrame], float, float], tuple[float, float]]


def main(analyse: Analyse) -> None:
    """Print each subject's totals and the CPU time. Imports and a first call, which compiles, are not counted."""
    study = Path(sys.argv[1])
    with (study / "subjects.csv").open() as file:
        heights = {row["subject"]: float(row["height_m"]) for row in csv.DictReader(file)}

    def totals(subject: str, seconds: float | None = None) -> tuple[float, float]:
        sensors = {p.name.split(".")[1]: pyarrow.csv.read_csv(p).to_pandas() for p in (study / subject).glob("*.csv")}
        rate_hz = round(1 / next(iter(sensors.values())).time_s[1])
        if seconds:
            sensors = {placement: frame[: round(seconds * rate_hz)] for placement, frame in sensors.items()}
        return analyse(sensors, rate_hz, heights[subject])

    totals(list(heights)[-1], 120)
    began = time.process_time()
    found = {subject: totals(subject) for subject in heights}
    print(json.dumps({"cpu_s": time.process_time() - began, "totals": found}))
