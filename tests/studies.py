"""Small studies, and ways to run the command and compare what it stored."""

import contextlib
import hashlib
import io
import sys
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cache
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq

import stridebeam
from stridebeam.cli.app import main
from stridebeam.methods.signal.overlap import merge_pieces
from stridebeam.readers import open_recording
from stridebeam.schemas.samples import US, join_samples
from stridebeam.schemas.settings import InputSettings
from stridebeam.simulation.walking import simulate_walk
from stridebeam.simulation.writing import write_samples
from stridebeam.study.check import check_study
from stridebeam.study.folder import open_study
from stridebeam.study.inputs import read_blocks, study_inputs

COMMAND = [sys.executable, "-m", "stridebeam"]
RESULT_TABLES = ("symbols", "strides", "activities", "bouts", "daily")
SHORT_WALK = (("standing", 5.0), ("walking", 40.0), ("standing", 5.0))


@dataclass
class Ended:
    status: int
    out: str
    said: str


def command(*arguments):
    """Run `stridebeam` in this process."""
    out, err = io.TextIOWrapper(io.BytesIO(), write_through=True), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            main([str(argument) for argument in arguments])
        except SystemExit as end:
            status = end.code
    return Ended(status, out.buffer.getvalue().decode(), " ".join(err.getvalue().replace("│", " ").split()))


def run(study, out, *options):
    return command("run", study, "--out", out, "--workers", 1, *options)


@cache
def _simulated(schedule, seed):
    return simulate_walk(schedule=schedule, rate_hz=50, seed=seed)


def walk(start="2025-05-06T10:00:00+00:00", schedule=SHORT_WALK, seed=0):
    """Both ankles' samples from `start` on, or from second 0 without one, and the truth."""
    sensors, truth = _simulated(tuple(schedule), seed)
    start_us = round(datetime.fromisoformat(start).timestamp() * US) if start else 0
    return {placement: replace(s, time_us=s.time_us + start_us) for placement, s in sensors.items()}, truth


def write_walk(study, subject, name="day", start="2025-05-06T10:00:00+00:00", schedule=SHORT_WALK, seed=0):
    sensors, truth = walk(start, schedule, seed)
    for placement, samples in sensors.items():
        write_samples(Path(study, subject, f"{name}.{placement}.csv"), samples, dated=bool(start))
    return truth


def table(out, name, subject=None):
    return stridebeam.read_table(out, name, subject=subject)


def codes(out, subject=None):
    return set(table(out, "problems", subject).code)


def assert_same_tables(out, other, names=RESULT_TABLES):
    for name in names:
        assert len(table(out, name)), name
        pd.testing.assert_frame_equal(table(out, name), table(other, name), check_exact=True, obj=name)


def fingerprints(folder):
    """Each file's content and age."""
    paths = (path for path in Path(folder).rglob("*") if path.is_file())
    return {path: (hashlib.sha256(path.read_bytes()).hexdigest(), path.stat().st_mtime_ns) for path in paths}


def traces(out, name):
    """The files that have the name in their path or, once unpacked, in their content."""
    for path in out.rglob("*"):
        content = path.read_bytes() if path.is_file() else b""
        if path.suffix == ".parquet":
            content += repr(pq.ParquetFile(path).read().to_pydict()).encode()
        if name in str(path.relative_to(out)) or name.encode() in content:
            yield path


def write_ankle(study, subject, day, *, seed=0, name=""):
    """One short file at ten o'clock on a day of May 2025. Gives its path."""
    path = Path(study, subject, f"{name or f'day{day}'}.left_ankle.csv")
    samples = walk(f"2025-05-{day:02}T10:00:00+00:00", (("standing", 2.0), ("walking", 14.0 + seed)), seed)[0]
    write_samples(path, samples["left_ankle"], dated=True)
    return path


def days_in(out):
    """Each stored day as its subject and its day of the month."""
    return sorted((row.subject, int(row.date[-2:])) for row in table(out, "daily").itertuples())


def read_study(folder, files):
    """Write a study and read it: each subject and placement's samples, and all that `check` says."""
    for name, data in files.items():
        Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
        Path(folder, name).write_bytes(data.encode() if isinstance(data, str) else data)
    study = open_study(folder)
    pieces = {}
    for block in (block for item in study_inputs(study) for block in read_blocks(item, lambda _: None)):
        pieces.setdefault((block.subject, block.placement), []).append(block.samples)
    return {sensor: merge_pieces(own)[0] for sensor, own in pieces.items()}, check_study(study)[1]


def read_file(folder, data, **settings):
    """The samples and problems of a recording with these bytes, under a name that gives nothing away."""
    path, problems = Path(folder, "recording.dat"), []
    path.write_bytes(data)
    pieces = open_recording(str(path), InputSettings(**settings)).pieces(problems.append)
    return join_samples(list(pieces)), problems
