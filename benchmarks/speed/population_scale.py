"""Time and memory of `stridebeam population` on simulated results of 1,000 and 10,000 subjects, 100 strides each."""

import argparse
import contextlib
import os
import shutil
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
from sklearn.metrics import adjusted_rand_score

from benchmarks.speed.timing import CACHE, stridebeam
from stridebeam.schemas.tables.common import SUBJECTS
from stridebeam.schemas.tables.population import GAIT_QUALITY
from stridebeam.simulation.cohort import PLANTED, write_cohort
from stridebeam.store.tables import Store


def cohort(subjects: int) -> Path:
    """A store of one day for each subject, kept for the next time."""
    out = CACHE / f"cohort_{subjects}"
    if not (store := Store.create(out)).partition_files(SUBJECTS):
        write_cohort(store, subjects)
    return out


def memory_below_mb(pid: int | str) -> float:
    """What all of a process's descendants hold together, shared pages counted once (Linux)."""
    total = 0.0
    with contextlib.suppress(OSError, IndexError):
        for child in (
            c for task in Path(f"/proc/{pid}/task").iterdir() for c in (task / "children").read_text().split()
        ):
            pss_kb = Path(f"/proc/{child}/smaps_rollup").read_text().split("Pss:")[1].split()[0]
            total += int(pss_kb) / 1024 + memory_below_mb(child)
    return total


def measure_job(subjects: int, workers: int) -> dict[str, float]:
    out = cohort(subjects)
    shutil.rmtree(out / "population", ignore_errors=True)
    with ThreadPoolExecutor(1) as thread:
        running = thread.submit(stridebeam, "population", out, "--workers", workers)
        peak_mb = 0.0
        while not running.done():
            peak_mb = max(peak_mb, memory_below_mb(os.getpid()))
            time.sleep(0.25)
    first = running.result()
    again = stridebeam("population", out, "--workers", workers)
    patterns = Store.open(out).frame(GAIT_QUALITY).sort_values("subject").pattern
    return {
        "subjects": subjects,
        "strides": 100 * subjects,
        "cpu_s": first.cpu_s,
        "wall_s": first.wall_s,
        "largest_process_mb": first.peak_mb,
        "all_processes_mb": peak_mb,
        "unchanged_cpu_s": again.cpu_s,
        "rand_index": adjusted_rand_score([k % len(PLANTED) for k in range(subjects)], patterns),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--subjects", type=int, default=10_000, help="the larger cohort; the smaller has a tenth")
    parser.add_argument("--workers", type=int, default=2)
    options = parser.parse_args()
    measure_job(20, 1)  # numba compiles its kernels
    small, large = (measure_job(subjects, options.workers) for subjects in (options.subjects // 10, options.subjects))
    print(pd.DataFrame([small, large]).round(3).to_string(index=False))
    print(f"Ten times the subjects cost {large['cpu_s'] / small['cpu_s']:.1f} times the CPU time.")


if __name__ == "__main__":
    main()
