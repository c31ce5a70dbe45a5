"""What a large study costs when little has changed, and the files and requests of a subject's day in a bucket."""

import datetime as dt
import os
import shutil
import tempfile
from pathlib import Path

from benchmarks.speed.timing import CACHE, start_up, stridebeam, trial
from stridebeam.io import files
from stridebeam.simulation.walking import simulate_walk
from stridebeam.simulation.writing import write_samples
from training.public_sets import data_parser

SUBJECTS = 200
DAYS = 100


def add_day(study: Path, subject: int, day: int) -> str:
    """A simulated walk of ten seconds from one ankle. Returns its row of recordings.csv."""
    name = f"S{subject:03}/{day:03}.csv"
    (study / name).parent.mkdir(exist_ok=True)
    os.link(study / ".walk.csv", study / name)
    return f"{name},S{subject:03},left_ankle,{dt.date(2025, 1, 6) + dt.timedelta(day)}T10:00:00\n"


def large_study(data: Path) -> None:
    study, out = CACHE / "large-study", CACHE / "large-results"
    for folder in (study, out):
        shutil.rmtree(folder, ignore_errors=True)
    write_samples(study / ".walk.csv", simulate_walk(schedule=[("walking", 10.0)], rate_hz=25)[0]["left_ankle"])
    rows = ["file,subject,placement,start\n", *(add_day(study, s, d) for s in range(SUBJECTS) for d in range(DAYS))]
    print(f"{SUBJECTS * DAYS:,} subject-days; start-up takes {start_up(data).wall_s:.1f} s")
    for name in ("First run", "Nothing to do", "One new day"):
        if name == "One new day":
            rows.append(add_day(study, 0, DAYS))
        (study / "recordings.csv").write_text("".join(rows))
        cost = stridebeam("run", study, "--out", out)
        print(f"  {name}: {cost.wall_s:.1f} s, {cost.cpu_s:.1f} CPU s, {cost.peak_mb:.0f} MB")
    print(f"  Files for a subject's day: {len(files.list_files(str(out))) / SUBJECTS / DAYS:.2f}")


def requests(data: Path) -> None:
    """Needs the servers that `make test-cluster` installs."""
    from tests.cluster.servers import s3_environment, seaweedfs, upload

    subjects, days = 2, 14
    with tempfile.TemporaryDirectory() as folder, seaweedfs(folder) as proxy:
        os.environ.update(s3_environment(proxy.url))
        study = upload(trial(data, subjects=subjects, days=days, hours=8), "s3://trial/study")
        for name in ("First run", "Nothing to do"):
            proxy.requests.clear()
            stridebeam("run", study, "--out", "s3://trial/out")
            each = ", ".join(f"{count / subjects / days:.1f} {verb}" for verb, count in sorted(proxy.requests.items()))
            print(
                f"{name}: {proxy.requests.total() / subjects / days:.1f} requests for a subject's day of 8 h ({each})"
            )
        print(f"Objects for a subject's day: {len(files.list_files('s3://trial/out')) / subjects / days:.1f}")


def main() -> None:
    parts = {part.__name__: part for part in (large_study, requests)}
    parser = data_parser(__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts), help=f"any of {', '.join(parts)}")
    options = parser.parse_args()
    for name in options.parts:
        parts[name](options.data)


if __name__ == "__main__":
    main()
