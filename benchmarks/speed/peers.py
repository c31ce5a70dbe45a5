"""CPU time and accuracy of the whole `run` command, beside the peers and beside parsing alone: `make benchmark`.

Each peer gets its own environment under .cache/peers, and its own placement of the same walks. The peers are timed
on a short trial with their start-up left out. stridebeam is timed on a long one with its start-up counted.
"""

import json
import sys
from pathlib import Path
from typing import NamedTuple

import pandas as pd

import stridebeam
from benchmarks.speed.timing import CACHE, fresh_run, measure, start_up, trial
from training.public_sets import ENSINK, data_parser, require_any

SUBJECTS = 3
JOBS = Path(__file__).with_name("peer_jobs")


class Peer(NamedTuple):
    packages: tuple[str, ...]
    placements: tuple[str, ...]
    needs_gyroscope: bool


PEERS = {
    "skdh": Peer(("scikit-digital-health",), ("lower_back",), False),
    "mobgap": Peer(("mobgap",), ("lower_back",), True),
    "gaitmap": Peer(("gaitmap", "gaitmap_mad"), ("left_foot", "right_foot"), True),
}


# It has no gait, so only its whole days are compared.
WRISTPY = Peer(("wristpy", "pandas"), (), False)


def python_of(peer: Peer) -> Path:
    folder = CACHE / "peers" / peer.packages[0]
    if not (folder / "installed").exists():
        measure(sys.executable, "-m", "venv", folder)
        measure(folder / "bin" / "python", "-m", "pip", "install", *peer.packages, "pyarrow")
        (folder / "installed").touch()
    return folder / "bin" / "python"


def version_of(peer: Peer) -> str:
    code = f"from importlib.metadata import version; print(version({peer.packages[0]!r}))"
    return f"{peer.packages[0]} {measure(python_of(peer), '-c', code).output.strip()}"


def parsing_s(study: Path) -> float:
    """In a process of its own, since a child's peak memory starts from its parent's."""
    return float(measure(sys.executable, JOBS / "parsing_job.py", study).output)


def errors(study: Path, found: pd.DataFrame) -> str:
    """The mean absolute error of each subject's steps and distance."""
    truth = pd.read_csv(study / "expected_daily.csv").groupby("subject")[["steps", "distance_m"]].sum()
    error = (found.astype(float).reindex(truth.index).fillna(0) / truth - 1).abs().mean()
    return f"steps {error.steps:5.1%}  distance {error.distance_m:5.1%}"


def own_errors(study: Path, out: Path) -> str:
    return errors(study, stridebeam.read_table(out, "daily").groupby("subject")[["steps", "distance_m"]].sum())


def compare(data: Path, walking: float, gyroscope: bool, peers: list[str], days: int, peer_hours: float) -> None:
    kind = {"subjects": SUBJECTS, "walking": walking, "gyroscope": gyroscope, "rate_hz": 100 if gyroscope else 40}
    print(f"\n{kind['rate_hz']} Hz, {'with' if gyroscope else 'no'} gyroscope, {walking:.0%} walking")
    study, hours = trial(data, days=days, hours=8, **kind), SUBJECTS * days * 8
    start_s, parse_s = start_up(data, gyroscope=gyroscope).cpu_s, min(parsing_s(study) for _ in range(2))
    cost, out = fresh_run(study)
    own_s = cost.cpu_s / hours
    print(f"  stridebeam {own_s:8.3f} s an hour  {'':>8}  {own_errors(study, out)}  {cost.peak_mb:5.0f} MB")
    print(f"    start-up ({start_s:.1f} s) aside, {(cost.cpu_s - start_s) / parse_s:.1f} times the parsing alone")
    for name in (name for name in peers if gyroscope or not PEERS[name].needs_gyroscope):
        study = trial(data, *PEERS[name].placements, days=1, hours=peer_hours, **kind)
        cost = measure(python_of(PEERS[name]), JOBS / f"{name}_job.py", study)
        result = json.loads(cost.output.splitlines()[-1])
        found = pd.DataFrame.from_dict(result["totals"], orient="index", columns=["steps", "distance_m"])
        peer_s = result["cpu_s"] / (SUBJECTS * peer_hours)
        print(
            f"  {name:10} {peer_s:8.3f} s an hour {peer_s / own_s:7.1f}× {errors(study, found)} {cost.peak_mb:5.0f} MB"
        )


def main() -> None:
    parser = data_parser(__doc__)
    parser.add_argument("--peers", nargs="*", default=list(PEERS), choices=list(PEERS))
    parser.add_argument("--walking", nargs="+", type=float, default=[0.1, 0.8], help="shares of the time")
    parser.add_argument("--days", type=int, default=6, help="of eight hours, for each of three subjects")
    parser.add_argument("--peer-hours", type=float, default=0.5, help="for each of three subjects")
    options = parser.parse_args()
    require_any(options.data, [ENSINK])
    print(", ".join(version_of(PEERS[name]) for name in options.peers))
    for walking in options.walking:
        for gyroscope in (False, True):
            compare(options.data, walking, gyroscope, options.peers, options.days, options.peer_hours)


if __name__ == "__main__":
    main()
