"""The store, and its tables as users take them away."""

import csv
import io
import json
import subprocess
import sys

import numpy as np
import pyarrow.parquet as pq
import pytest

from stridebeam.io.naming import MARKER, safe_name
from stridebeam.schemas.table import ColumnRows
from stridebeam.schemas.tables.trial import STRIDES
from stridebeam.store.avro import DayBlocks
from tests.studies import command, run, write_walk

NAMES = ["../x", "=1+1", "007", 'Zoë, "Z"']


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    study = tmp_path_factory.mktemp("store") / "study"
    write_walk(study, "files")
    lists = {
        "recordings": [("file", "subject", "placement")]
        + [("files/day.left_ankle.csv", n, "left_ankle") for n in NAMES],
        "subjects": [("subject", "site", "timezone")] + [(n, f"@{len(n)}", "Asia/Kolkata") for n in NAMES],
    }
    (study / "files" / "day.right_ankle.csv").unlink()
    for name, rows in lists.items():
        with (study / f"{name}.csv").open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows(rows)
    assert run(study, study.with_name("out")).status == 0
    return study.with_name("out")


def exported(*arguments):
    ended = command("export", *arguments)
    assert ended.status == 0, ended.said
    return list(csv.DictReader(io.StringIO(ended.out)))


def test_no_name_writes_outside_the_store(out):
    assert {path.name for path in out.parent.iterdir()} == {"study", "out"}
    assert {path.name for path in (out / "tables" / "daily").iterdir()} == set(map(safe_name, NAMES))
    assert len({safe_name(name).lower() for name in ("a", "A", "a b", "a_b", "")}) == 5


def test_text_stays_text_in_a_spreadsheet(out):
    rows = exported(out, "daily")
    assert {row["subject"] for row in rows} == {"../x", "'=1+1", "007", 'Zoë, "Z"'}
    assert all(row["site"].startswith("'@") for row in rows)


def test_times_are_local_with_their_offset_and_missing_values_are_empty(out):
    first = exported(out, "strides", "--subject", "007")[0]
    assert first["heel_strike"] == first["speed_m_s"] == ""
    assert first["toe_off"].startswith("2025-05-06T15:30:0")
    assert first["toe_off"].endswith("+05:30")


@pytest.mark.parametrize("count", [1, 5000])
def test_rows_held_as_columns_are_stored_as_the_avro_library_would(count):
    rng = np.random.default_rng(0)
    columns = {
        "side": rng.choice(["left", "", "Zoë" * 50], count),
        "toe_off": rng.choice([0.0, -0.0, np.nan, 1.7e9], count),
        "length_m": rng.normal(size=2 * count).astype(np.float32)[::2],
    }
    rows = ColumnRows({"subject": "007", "date": "2025-05-06"}, columns)
    by_column = DayBlocks.of(STRIDES, rows, {}).rows()
    assert len(by_column) == count
    assert repr(by_column) == repr(DayBlocks.of(STRIDES, list(rows), {}).rows())


def test_filters(out):
    assert [row["subject"] for row in exported(out, "bouts", "--site", "@3", "--until", "2025-05-06")] == ["007"]
    assert exported(out, "bouts", "--since", "2025-05-07") == []
    assert "no subject 'nobody'" in command("export", out, "daily", "--subject", "nobody").said
    assert command("export", out, "dialy").status == 2


def test_parquet_keeps_names_and_types(out, tmp_path):
    assert command("export", out, "strides", "--file", tmp_path / "strides.parquet").status == 0
    strides = pq.read_table(tmp_path / "strides.parquet")
    assert set(strides["subject"].to_pylist()) == set(NAMES)
    assert str(strides.schema.field("toe_off").type) == "timestamp[ms, tz=UTC]"
    assert strides["heel_strike"].null_count == len(NAMES)


def test_a_newer_or_missing_store_is_refused(tmp_path):
    assert "holds no stridebeam results" in command("export", tmp_path, "daily").said
    (tmp_path / MARKER).write_text(json.dumps({"format_version": 3}))
    ended = command("export", tmp_path, "daily")
    assert ended.status == 1
    assert "Upgrade stridebeam" in ended.said


@pytest.mark.parametrize("arguments", [["--help"], ["export", "OUT", "daily"]])
def test_quick_commands_import_nothing_heavy(out, arguments):
    arguments = [str(out) if argument == "OUT" else argument for argument in arguments]
    ended = subprocess.run([sys.executable, "-X", "importtime", "-m", "stridebeam", *arguments], capture_output=True)
    imported = {line.rpartition("|")[2].strip() for line in ended.stderr.decode().splitlines()}
    assert ended.returncode == 0
    assert not imported & {"apache_beam", "numba", "pandas", "scipy", "matplotlib"}
