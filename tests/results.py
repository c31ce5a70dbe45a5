"""Each job's results on fixed simulated input, boiled down to a few figures for each column.

`python -m tests.results` records them in `tests/results.json`, beside the version of the methods.
"""

import argparse
import json
import sys
import tempfile
import zlib
from pathlib import Path

import numpy as np
import pandas as pd

from stridebeam.io.fingerprint import methods_version
from stridebeam.schemas.tables import all_tables
from stridebeam.simulation.trial import simulate_trial
from stridebeam.simulation.walking import simulate_walk
from stridebeam.simulation.walking_cycle import hemiparetic
from stridebeam.simulation.week import simulate_wrist_week
from stridebeam.simulation.writing import write_samples
from stridebeam.store.tables import Store
from stridebeam.systems.arm.simulator import simulate_arm_study
from stridebeam.systems.fitness.simulator import simulate_step_tests
from stridebeam.systems.home.simulator import simulate_homes
from stridebeam.systems.indoor.simulator import simulate_building_study
from stridebeam.systems.track.simulator import simulate_tracking
from tests import device_files
from tests.studies import command, read_file, run

RECORD = Path(__file__).with_suffix(".json")
# Another processor rounds differently. As a share of a column's mean size, that stays far below this.
TOLERANCE = 1e-3
# A particle filter turns a last digit into another draw, which moved a mean by 0.5% without vector instructions.
WIDER_TOLERANCES = {"indoor": 0.03}
# Values that are zero but for rounding, such as a level walk's rise in metres, may differ by this much.
NEGLIGIBLE = 1e-5
# They hold the time of the run, versions, digests of floating-point numbers, or sentences.
UNSTEADY_TABLES = {"audit", "audit_days", "audit_lists"}
UNSTEADY_COLUMNS = {"message", "remedy", "digest"}
START_US = 1_746_525_600_000_000
PASTIMES = (("standing", 10.0), ("walking", 50.0), ("sitting", 30.0), ("cycling", 30.0), ("lying", 30.0))
WORN = (
    ("left_ankle", "right_ankle"),
    ("left_foot", "right_foot"),
    ("right_shank",),
    ("left_thigh",),
    ("lower_back",),
    ("chest",),
    ("right_wrist",),
)


def read_formats(folder):
    """The samples of a file of each format."""
    frames = {}
    for write in device_files.FORMATS:
        samples, _ = read_file(folder, write())
        frames[write.__name__] = pd.DataFrame(samples.values, columns=samples.channels)
        frames[write.__name__]["time"] = pd.to_datetime(samples.time_us, unit="us")
    return frames


def analyse_placements(folder):
    """One person for each way to wear the sensors."""
    for number, placements in enumerate(WORN):
        sensors, _ = simulate_walk(hemiparetic(0.1 * number), PASTIMES, placements, 50, number, start_us=START_US)
        for placement, samples in sensors.items():
            write_samples(folder / "study" / f"P{number}" / f"day.{placement}.csv", samples, dated=True)
    run(folder / "study", folder / "out")
    return stored(folder / "out")


def analyse_night(folder):
    """From noon to noon at a wrist, with a sensor that needs calibrating and lies on a table for two hours."""
    simulate_wrist_week(folder / "study", days=1)
    (path,) = folder.glob("study/*/*.parquet")
    samples = pd.read_parquet(path)
    on_table = slice(len(samples) // 12, len(samples) // 6)
    samples.iloc[on_table, 1:] = (
        np.random.default_rng(0).normal([0, 0, 10.2], 0.04, (len(samples) // 12, 3)).astype("f4")
    )
    samples.to_parquet(path)
    run(folder / "study", folder / "out")
    return stored(folder / "out")


def compare_people(folder):
    simulate_trial(folder / "study", subjects=6, days=2, minutes=1.5, visits=True)
    (folder / "study" / "study.toml").write_text("[outcomes]\nvalid_day_min = 1\n[trial]\nmin_valid_days = 1\n")
    run(folder / "study", folder / "out")
    before = stored(folder / "out")
    command("population", folder / "out", "--workers", 1)
    return {name: frame for name, frame in stored(folder / "out").items() if name not in before}


def system(name, simulate, left_out="", *trainings):
    """A system's job on its demo's study, without the files that match `left_out`."""

    def analyse(folder):
        study = folder / "study"
        simulate(str(study))
        for path in study.glob(left_out) if left_out else ():
            path.unlink()
        for options in trainings:
            command("train", study, "--kind", *options.split())
        command(name, study, "--out", folder / "out", "--workers", 1)
        return stored(folder / "out")

    return analyse


# For each case, the job whose version covers it, and what gives its tables.
CASES = {
    "readers": ("run", read_formats),
    "placements": ("run", analyse_placements),
    "night": ("run", analyse_night),
    "population": ("population", compare_people),
    "arm": ("arm", system("arm", simulate_arm_study, "p02/*.csv", "grasps")),
    "track": ("track", system("track", simulate_tracking, "P002/*")),
    "indoor": ("indoor", system("indoor", simulate_building_study, "P00?/day[12]*", "wifi", "rooms")),
    "home": ("home", system("home", lambda study: simulate_homes(study, days=7), "", "doorway --subject shared")),
    "fitness": ("fitness", system("fitness", simulate_step_tests)),
}


def stored(out):
    """Every table that has rows."""
    store = Store.open(out)
    frames = {name: store.frame(table) for name, table in all_tables().items() if name not in UNSTEADY_TABLES}
    return {name: frame for name, frame in frames.items() if len(frame)}


def as_number(text):
    """The mean of a score for each letter. Unlike a checksum, it hardly moves when one symbol in thousands does."""
    return sum(zlib.crc32(letter.encode()) % 199 - 99 for letter in text) / max(len(text), 1)


def figures(column):
    """A count and three means: of the values' sizes, of the values, and of the values weighted by their row."""
    values = column.dropna()
    if not len(values) or isinstance(values.iloc[0], bytes):
        return [len(values)]
    if isinstance(values.iloc[0], str):
        return figures(values.map(as_number))
    if isinstance(values.iloc[0], pd.Timestamp):
        # Counted from the first, since the size of Unix seconds would hide any shift.
        times = pd.to_datetime(values, utc=True)
        first = times.min().round("s")
        return [first.isoformat(), *figures((times - first).dt.total_seconds())]
    numbers = values.to_numpy(float)
    weights = np.linspace(0, 2, len(numbers))
    return [len(numbers), *(float(f"{np.mean(x):.6g}") for x in (abs(numbers), numbers, weights * numbers))]


def measure(case, folder):
    """The figures of each `table.column` of a case."""
    frames = CASES[case][1](folder)
    return {
        f"{name}.{column}": figures(frame[column])
        for name, frame in frames.items()
        for column in frame
        if column not in UNSTEADY_COLUMNS and frame[column].notna().any()
    }


def agree(recorded, measured, tolerance):
    """The count is held against itself, and the means against the mean size. A time must be the same."""
    size = next((figure for figure in recorded if isinstance(figure, float)), 0)

    def is_close(old, new):
        if isinstance(old, str) or isinstance(new, str):
            return old == new
        return abs(new - old) <= tolerance * (old if isinstance(old, int) else size) + NEGLIGIBLE

    return len(recorded) == len(measured) and all(map(is_close, recorded, measured))


def differences(case, recorded, measured):
    """A line for each column that is new, gone or changed."""
    tolerance = WIDER_TOLERANCES.get(case, TOLERANCE)
    pairs = {name: (recorded.get(name, []), measured.get(name, [])) for name in sorted({*recorded, *measured})}
    return [f"{name}: {old} is now {new}" for name, (old, new) in pairs.items() if not agree(old, new, tolerance)]


def read_record():
    return json.loads(RECORD.read_text())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--same-methods", action="store_true", help="only the simulated input has changed")
    options = parser.parse_args()
    record = read_record()
    for case, (job, _) in CASES.items():
        with tempfile.TemporaryDirectory() as folder:
            measured = measure(case, Path(folder))
        before = record.get(case, {"version": None, "figures": {}})
        changed = differences(case, before["figures"], measured)
        if changed and before["version"] == methods_version(job) and not options.same_methods:
            sys.exit(f"The results of {case} have changed. First raise METHODS_VERSIONS[{job!r}].")
        record[case] = {"version": methods_version(job), "figures": measured if changed else before["figures"]}
        print(f"{case}: {len(changed)} of {len(measured)} columns changed", flush=True)
    # One line a column, so that a diff shows which results have changed.
    text = json.dumps(record, separators=(",", ":"))
    RECORD.write_text(text.replace('],"', '],\n"').replace('{"', '{\n"').replace("}},", "}},\n") + "\n")


if __name__ == "__main__":
    main()
