"""How the cost of `run` changes with cores, with ten times the data, and when one day is added to a hundred."""

import os
import shutil
from pathlib import Path

import pandas as pd

from benchmarks.speed.timing import CACHE, fresh_run, start_up, stridebeam, trial
from benchmarks.speed.week import week_study
from training.public_sets import data_parser


def cores(data: Path) -> None:
    study = trial(data, subjects=10, days=10, hours=8)
    one, two = (fresh_run(study, workers)[0].wall_s for workers in (1, 2))
    print(f"Two cores against one: {one / two:.2f}× ({one:.1f} s and {two:.1f} s for 800 hours)")


def person(data: Path) -> None:
    for name, study in {
        "two shanks at 100 Hz, a file a day": trial(data, subjects=1, days=7, hours=16, rate_hz=100),
        "one wrist's .cwa": week_study(data, "one wrist", 7),
    }.items():
        one, two = (min(fresh_run(study, workers)[0].wall_s for _ in range(3)) for workers in (1, 2))
        print(f"One person's week from {name}: two cores are {one / two:.2f}× one ({one:.1f} s and {two:.1f} s)")


def memory(data: Path) -> None:
    usual = {"subjects": 3, "days": 3, "hours": 8}
    base = fresh_run(trial(data, **usual))[0].peak_mb
    print(f"Peak memory, 3 subjects × 3 days × 8 h: {base:.0f} MB")
    for change in ({"subjects": 30}, {"days": 30}, {"subjects": 2, "days": 1, "hours": 80}):
        peak = fresh_run(trial(data, **usual | change))[0].peak_mb
        print(f"  with {change}: {peak:.0f} MB, {peak / base:.2f}×")


def increment(data: Path) -> None:
    study, source = CACHE / "growing", trial(data, subjects=10, days=10, hours=8)
    shutil.rmtree(study, ignore_errors=True)
    shutil.copytree(source, study, copy_function=os.link, ignore=shutil.ignore_patterns("recordings.csv"))
    shutil.copy(source / "recordings.csv", study)
    start_s = start_up(data).cpu_s
    first, out = fresh_run(study)
    rows = pd.read_csv(study / "recordings.csv")
    added = rows[:2].assign(file=rows.file[:2].str.replace("/", "/new"), start="2025-04-08T08:00:00+02:00")
    for old, new in zip(rows.file[:2], added.file, strict=True):
        shutil.copy(study / old, study / new)
    pd.concat([rows, added]).to_csv(study / "recordings.csv", index=False)
    again = stridebeam("run", study, "--out", out, "--workers", 1)
    share = (again.cpu_s - start_s) / (first.cpu_s - start_s)
    print(
        f"One day added to 100: {share:.1%} of the first run "
        f"({again.cpu_s:.1f} s, {first.cpu_s:.1f} s; start-up {start_s:.1f} s)"
    )


def size(data: Path) -> None:
    cost, out = fresh_run(trial(data, subjects=10, days=10, hours=8))
    sizes = [path.stat().st_size for path in out.rglob("*") if path.is_file()]
    print(
        f"A subject's day of 8 h: {cost.cpu_s / 100:.2f} CPU s, {len(sizes) / 100:.1f} files, {sum(sizes) / 1e5:.0f} kB"
    )
    quick = {"--help": ["--help"], "export": ["export", out, "subjects"]}
    for name, arguments in quick.items():
        print(f"{name}: {min(stridebeam(*arguments).wall_s for _ in range(3)):.2f} s")


def main() -> None:
    parts = {part.__name__: part for part in (cores, person, memory, increment, size)}
    parser = data_parser(__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts), help=f"any of {', '.join(parts)}")
    options = parser.parse_args()
    for name in options.parts:
        parts[name](options.data)


if __name__ == "__main__":
    main()
