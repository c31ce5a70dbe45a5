"""Writes simulated recordings and lists as the plain CSV of a study folder, at once or bit by bit."""

import csv
import gzip
import io
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

from stridebeam.io import files
from stridebeam.schemas.arrays import Array
from stridebeam.schemas.samples import Samples


def write_samples(path: str | os.PathLike[str], samples: Samples, *, dated: bool = False, decimals: int = 4) -> None:
    """A plain recording, compressed if the name ends in `.gz`. When `dated`, times are Unix microseconds."""
    if dated:
        clock: dict[str, Array] = {
            "time": np.datetime_as_string(samples.time_us.astype("datetime64[us]"), timezone="UTC")
        }
    else:
        clock = {"time_s": samples.time_s}
    values = np.round(samples.values.astype(np.float64), decimals)
    table = pa.table({**clock, **dict(zip(samples.channels, values.T, strict=True))})
    text = io.BytesIO()
    text.write(",".join(table.column_names).encode() + b"\n")
    pyarrow.csv.write_csv(table, text, pyarrow.csv.WriteOptions(include_header=False, quoting_style="none"))
    name = os.fspath(path)
    files.write_bytes(name, gzip.compress(text.getvalue(), 1, mtime=0) if name.endswith(".gz") else text.getvalue())


def write_rows(path: str | os.PathLike[str], rows: Sequence[Mapping[str, object]]) -> None:
    """A list such as `subjects.csv`. None and NaN are left empty."""
    text = io.StringIO()
    writer = csv.DictWriter(text, list(dict.fromkeys(name for row in rows for name in row)), lineterminator="\n")
    writer.writeheader()
    for row in rows:
        writer.writerow({name: "" if isinstance(v, float) and np.isnan(v) else v for name, v in row.items()})
    files.write_bytes(os.fspath(path), text.getvalue().encode())


def write_labels(path: str | os.PathLike[str], spans: Iterable[tuple[float, float, str]]) -> None:
    write_rows(path, [{"start_s": round(a, 3), "end_s": round(b, 3), "activity": name} for a, b, name in spans])


# Plays plain recordings into a folder bit by bit, as a ward's gateway would write them.


def replay(source: str | os.PathLike[str], target: str | os.PathLike[str], parts: int) -> Iterator[None]:
    """Copy a study, and pause after each of `parts`. Recordings grow, and a part may end in the middle of a line."""
    contents = {Path(target, p.relative_to(source)): p.read_bytes() for p in Path(source).rglob("*") if p.is_file()}
    for part in range(parts):
        for path, data in contents.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            if data.startswith(b"time"):
                with path.open("ab") as file:
                    file.write(data[len(data) * part // parts : len(data) * (part + 1) // parts])
            elif not part:
                path.write_bytes(data)
        yield
