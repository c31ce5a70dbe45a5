"""Binary formats' decoding speed and memory beside actfast (pip install actfast), on a day of made-up samples."""

import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from benchmarks.speed.timing import CACHE, measure
from tests import device_files

JOBS = {
    "stridebeam": """
from stridebeam.readers import open_recording
from stridebeam.schemas.settings import InputSettings
def read(path): return sum(map(len, open_recording(path, InputSettings()).pieces(print)))
""",
    "actfast": """
import actfast
def read(path):
    series = actfast.read(path)["timeseries"].values()
    return max((len(part["acceleration"]) for part in series if "acceleration" in part), default=0)
""",
}
TIMED = """
import sys, time
def once():
    start = time.process_time()
    return read(sys.argv[1]) / (time.process_time() - start)
print(max(once() for _ in range(3)))
"""


def write_file(path: Path, write: Callable[..., bytes], hours: int) -> None:
    path.write_bytes(write(np.tile(device_files.ACC_G, (hours * 150, 1))))


def main() -> None:
    CACHE.mkdir(exist_ok=True)
    for name, write in {"cwa": device_files.cwa, "bin": device_files.geneactiv, "gt3x": device_files.gt3x}.items():
        for hours in (4, 40):
            path = CACHE / f"{hours}h.{name}"
            if not path.exists():
                # Elsewhere, since a child's peak memory starts from its parent's.
                with ProcessPoolExecutor(1) as pool:
                    pool.submit(write_file, path, write, hours).result()
            readers = list(JOBS)[: 1 if name == "gt3x" else 2]  # actfast gives no samples for this kind of .gt3x
            costs = {reader: measure(sys.executable, "-c", JOBS[reader] + TIMED, path) for reader in readers}
            cells = (f"{r} {float(c.output) / 1e6:5.1f} M samples/s, {c.peak_mb:4.0f} MB" for r, c in costs.items())
            print(f"{name:4} {hours:2} h: " + "; ".join(cells))


if __name__ == "__main__":
    main()
