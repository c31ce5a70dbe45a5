"""The limit: pyarrow parses a study's recordings, and nothing is done with them. Prints the CPU time."""

import sys
import time
from pathlib import Path

import pyarrow.csv

began = time.process_time()
for path in Path(sys.argv[1]).glob("*/*.csv"):
    pyarrow.csv.read_csv(path, pyarrow.csv.ReadOptions(use_threads=False))
print(time.process_time() - began)
