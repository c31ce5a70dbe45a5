"""The store, and its tables as users take them away."""

import csv
import io
import json
import math
import subprocess
import sys
from datetime import datetime
from zoneinfo import ZoneInfo

import duckdb
import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

from stridebeam.io.naming import MARKER, folder_name, safe_name
from stridebeam.schemas.table import Column, ColumnRows, Table
from stridebeam.schemas.tables.trial import STRIDES
from stridebeam.store.export import write_csv
from stridebeam.store.parquet import from_rows
from tests.studies import command, run, table, write_walk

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
    assert {path.name for path in (out / "tables" / "daily").iterdir()} == set(map(folder_name, NAMES))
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
def test_rows_held_as_columns_are_stored_as_plain_rows_are(count):
    rng = np.random.default_rng(0)
    columns = {
        "side": rng.choice(["left", "", "Zoë" * 50], count),
        "toe_off": rng.choice([0.0, -0.0, np.nan, 1.7e9], count),
        "length_m": rng.normal(size=2 * count).astype(np.float32)[::2],
    }
    rows = ColumnRows({"subject": "007", "date": "2025-05-06", "timezone": "UTC"}, columns)
    assert len(from_rows(STRIDES, rows)) == count
    assert from_rows(STRIDES, rows) == from_rows(STRIDES, list(rows))


def test_numbers_are_exported_as_python_rounds_them():
    rng = np.random.default_rng(0)
    awkward = [0.0, -0.0, 2.0, -1e-9, 1e-5, 1e-4, 0.00010001, 999999.9999999, 1e10, 1e22, math.inf, 0.1234565]
    halves = (rng.integers(10**7, size=2000) + 0.5) / 1e6
    numbers = [*awkward, *halves.tolist(), *(rng.normal(size=5000) * 10.0 ** rng.integers(-7, 12, 5000)).tolist()]
    text = io.StringIO()
    write_csv(Table("t", "", (Column("x", "number", ""),)), [{"x": x} for x in (*numbers, math.nan)], text)
    assert text.getvalue().splitlines() == ["x", *(repr(round(x, 6)) for x in numbers), ""]


def test_times_are_exported_with_the_offset_of_their_own_moment_and_zone():
    change_s = 1761440400  # Europe's clocks go back
    zones = ("Europe/Berlin", "America/St_Johns", "UTC")
    rows = [{"toe_off": change_s + late_s, "timezone": zone} for zone in zones for late_s in (-0.001, 0, 0.2496)]
    text = io.StringIO()
    write_csv(STRIDES, [*rows, {"toe_off": 1.25}], text)
    *dated, undated = csv.DictReader(io.StringIO(text.getvalue()))
    moments = (datetime.fromtimestamp(round(row["toe_off"], 3), ZoneInfo(row["timezone"])) for row in rows)
    assert [row["toe_off"] for row in dated] == [moment.isoformat(timespec="milliseconds") for moment in moments]
    assert (undated["toe_off"], undated["toe_off_s"]) == ("", "1.25")


def test_other_programs_read_a_table_as_it_lies(out):
    ours = table(out, "strides")
    theirs = pd.read_parquet(out / "tables" / "strides")
    assert sorted(theirs.subject) == sorted(ours.subject)
    assert theirs.toe_off.min().round("ms") == ours.toe_off.min()
    query = f"""SELECT count(*), count(heel_strike), count(speed_m_s), count(recording), any_value(typeof(toe_off))
        FROM '{out}/tables/strides/*/*.parquet'"""
    counts = (len(ours), ours.heel_strike.count(), ours.speed_m_s.count(), 0)
    assert duckdb.sql(query).fetchall() == [(*counts, "TIMESTAMP WITH TIME ZONE")]
    assert {path.suffix for path in (out / "tables").rglob("*") if path.is_file()} == {".parquet"}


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
    (tmp_path / MARKER).write_text(json.dumps({"format_version": 4}))
    ended = command("export", tmp_path, "daily")
    assert ended.status == 1
    assert "Upgrade stridebeam" in ended.said


@pytest.mark.parametrize("arguments", [["--help"], ["export", "OUT", "daily"]])
def test_quick_commands_import_nothing_heavy(out, arguments):
    arguments = [str(out) if argument == "OUT" else argument for argument in arguments]
    ended = subprocess.run([sys.executable, "-X", "importtime", "-m", "stridebeam", *arguments], capture_output=True)
    imported = {line.rpartition("|")[2].strip() for line in ended.stderr.decode().splitlines()}
    assert ended.returncode == 0
    # Arrow's attempt to import pandas is listed although it is turned down.
    assert not imported & {"apache_beam", "numba", "pandas.core", "scipy", "matplotlib"}
