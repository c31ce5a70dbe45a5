"""What a newcomer waits for: the whole command on one two-minute file, straight after `pip install` and later."""

import shutil
import sys
from pathlib import Path

from benchmarks.speed.timing import CACHE, ROOT, measure, trial
from training.public_sets import data_folder


def installed() -> Path:
    """The command in an environment of its own, without extras, in which the package has never run."""
    folder = CACHE / "plain-install"
    python = folder / "bin" / "python"
    if not python.exists():
        measure(sys.executable, "-m", "venv", folder)
    for package in folder.glob("lib/*/site-packages/stridebeam"):
        shutil.rmtree(package)
    measure(python, "-m", "pip", "install", ROOT)
    return folder / "bin" / "stridebeam"


def main() -> None:
    (file,) = trial(data_folder(__doc__), subjects=1, days=1, hours=2 / 60, walking=0.5).glob("*/*.left_shank.csv")
    command = installed()
    out = CACHE / "results"
    costs = []
    for _ in range(6):
        shutil.rmtree(out, ignore_errors=True)
        costs.append(measure(command, "run", file, "--placement", "left_shank", "--out", out))
    first, *later = costs
    usual_s = sorted(cost.wall_s for cost in later)[len(later) // 2]
    print(f"One two-minute file, whole command: {usual_s:.1f} s, {later[0].peak_mb:.0f} MB")
    print(f"The first run after installing: {first.wall_s - usual_s:.1f} s more, {first.peak_mb:.0f} MB")


if __name__ == "__main__":
    main()
