"""Trials of real stroke walking, and what a command costs on them."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from training.public_sets import ENSINK, require_any

ROOT = Path(__file__).resolve().parents[2]
CACHE = ROOT / ".cache"


@dataclass(frozen=True)
class Cost:
    cpu_s: float
    wall_s: float
    peak_mb: float
    output: str


def measure(*command: object, meanwhile: Callable[[int], None] | None = None) -> Cost:
    """The CPU time of a command with its children, and the peak memory of the largest of them.

    `meanwhile` is given the process's id, and has to end a command that does not end by itself.
    """
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as err:
        began = time.perf_counter()
        process = subprocess.Popen(list(map(str, command)), stdout=out, stderr=err, env=environment)
        if meanwhile:
            meanwhile(process.pid)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        wall_s = time.perf_counter() - began
        out.seek(0)
        err.seek(0)
        if process.returncode:
            sys.exit(f"{' '.join(map(str, command))} failed:\n{err.read()[-2000:]}")
        return Cost(usage.ru_utime + usage.ru_stime, wall_s, usage.ru_maxrss / 1024, out.read())


def trial(data: Path, *placements: str, gyroscope: bool = False, **options: float) -> Path:
    """A study from timing_trial.py with these options, kept for the next time. `data` is the folder of public sets."""
    require_any(data, [ENSINK])
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in sorted(options.items())]
    flags += ["--gyroscope"] * gyroscope + (["--placements", *placements] if placements else [])
    folder = CACHE / "timing-trials" / "_".join(flag.strip("-") for flag in flags)
    if not (folder / "expected_daily.csv").exists():
        # In a process of its own, since a child's peak memory starts from its parent's.
        measure(sys.executable, "-m", "benchmarks.speed.timing_trial", folder, "--data", data, *flags)
    return folder


def stridebeam(*arguments: object) -> Cost:
    return measure(sys.executable, "-m", "stridebeam", *arguments)


def fresh_run(study: Path, workers: int = 1) -> tuple[Cost, Path]:
    """The whole `run` command into an empty store."""
    out = CACHE / "results"
    shutil.rmtree(out, ignore_errors=True)
    return stridebeam("run", study, "--out", out, "--workers", workers), out


def start_up(data: Path, *, gyroscope: bool = False) -> Cost:
    """A run on five minutes of data, once numba has compiled its kernels."""
    tiny = trial(data, subjects=1, days=1, hours=0.08, walking=0.5, gyroscope=gyroscope)
    return min((fresh_run(tiny)[0] for _ in range(3)), key=lambda cost: cost.cpu_s)
