"""Write a study of whole days for the timing benchmarks: real walking after a stroke, between simulated rests.

Each subject is one person of the treadmill set, and each bout is a piece of that person's walk at a fixed belt speed.
`expected_daily.csv` has each day's totals, from the strides that the set computed from the feet. A bout may begin or
end in mid-stride, so its count can be a step or two off.
"""

import datetime as dt
from dataclasses import dataclass
from itertools import cycle
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pyarrow
import pyarrow.csv
from scipy.signal.windows import tukey

from stridebeam.methods.signal.orientation import unit
from stridebeam.methods.signal.resample import resample
from stridebeam.schemas.samples import ACC, GRAVITY, GYR
from training.public_sets import ENSINK, data_parser, recordings, require_any
from training.reading import read_signal

# Europe's clocks go forward in the first night, so every trial of two days has a short date.
FIRST_MORNING = dt.datetime(2025, 3, 29, 8)
TIMEZONES = ("Europe/Amsterdam", "America/Los_Angeles", "Asia/Taipei")
BOUT_S = (15, 80)  # the recorded walks last 90 s
SHORTEST_REST_S = 6  # long enough to end a bout
BLEND_S = 0.2  # between rest and walking, so that the signal does not jump
ACC_NOISE_M_S2 = 0.03
GYR_NOISE_DEG_S = 0.3
# A resting leg shifts a little. Without that the sensor would count as not worn.
SHIFT_RAD = 0.05
SHIFT_EVERY_S = 20


class Bout(NamedTuple):
    """In whole seconds: when it starts in the day, where it starts in the recorded walk, and how long it lasts."""

    start_s: int
    cut_from_s: int
    duration_s: int


@dataclass(frozen=True)
class Walker:
    """One person's recorded walk.

    Attributes:
        walks: For each placement, samples × 3 in m/s², or × 6 with the gyroscope in deg/s.
        strides: The reference strides of both legs.
    """

    height_m: float
    walks: dict[str, np.ndarray]
    strides: pd.DataFrame


def read_walkers(data: Path, count: int, placements: list[str], rate_hz: int, gyroscope: bool) -> list[Walker]:
    """The first `count` people of the treadmill set, or all of them if it has fewer."""
    heights_m = pd.read_csv(data / ENSINK / "subjects.csv", index_col="subject").height_m
    walkers = []
    for person, name, files in list(recordings(data / ENSINK, "fixed_speed"))[:count]:
        walks = {}
        for placement in placements:
            signal = resample(read_signal(files[placement]), rate_hz)
            walks[placement] = np.hstack((signal.acc, signal.gyr)) if gyroscope else signal.acc
        strides = pd.read_csv(data / ENSINK / person / f"{name}.foot_derived_strides.csv")
        walkers.append(Walker(heights_m[person], walks, strides))
    return walkers


def plan_bouts(day_s: int, walking_share: float, walk_s: int, rng: np.random.Generator) -> list[Bout]:
    """Bouts that fill the share of the day to within one short bout, with the rest shared out at random around them."""
    durations_s = []
    unfilled_s = round(walking_share * day_s)
    while unfilled_s >= BOUT_S[0]:
        durations_s.append(min(unfilled_s, int(rng.integers(*BOUT_S))))
        unfilled_s -= durations_s[-1]
    rest_count = len(durations_s) + 1
    spare_s = day_s - sum(durations_s) - SHORTEST_REST_S * rest_count
    if spare_s < 0:
        raise SystemExit("The day has no room for rests between its bouts. Lower --walking, or raise --hours.")
    rests_s = SHORTEST_REST_S + rng.multinomial(spare_s, rng.dirichlet(np.full(rest_count, 4)))
    bouts = []
    clock_s = 0
    for rest_s, duration_s in zip(rests_s[:-1], durations_s, strict=True):
        # The reference has no strides at the very ends of the walk.
        cut_from_s = int(rng.integers(2, walk_s - duration_s - 1))
        bouts.append(Bout(clock_s + rest_s, cut_from_s, duration_s))
        clock_s += rest_s + duration_s
    return bouts


def day_signal(walk: np.ndarray, bouts: list[Bout], day_s: int, rate_hz: int, rng: np.random.Generator) -> np.ndarray:
    """One sensor's day, with the columns of `walk`. Between bouts the leg stays about as upright as it walks."""
    noise = np.float32([ACC_NOISE_M_S2] * 3 + [GYR_NOISE_DEG_S] * 3)[: walk.shape[1]]
    day = noise * rng.standard_normal((day_s * rate_hz, len(noise)), np.float32)
    postures = unit(walk[:, :3].mean(axis=0)) + rng.normal(0, SHIFT_RAD, (day_s // SHIFT_EVERY_S + 2, 3))
    posture_at = np.arange(len(day)) / (SHIFT_EVERY_S * rate_hz)
    for axis, gravity_m_s2 in enumerate(GRAVITY * unit(postures).T):
        day[:, axis] += np.interp(posture_at, np.arange(len(postures)), gravity_m_s2)
    for bout in bouts:
        count = bout.duration_s * rate_hz
        rows = bout.start_s * rate_hz + np.arange(count)
        walking = tukey(count, 2 * BLEND_S / bout.duration_s)[:, None]
        day[rows] = walking * walk[bout.cut_from_s * rate_hz :][:count] + (1 - walking) * day[rows]
    return day


def expected_totals(strides: pd.DataFrame, bouts: list[Bout]) -> dict[str, float]:
    """A step counts if the middle of its swing lies in a bout. It covers half its stride's length."""
    mid_swing_s = strides[["toe_off_s", "next_heel_strike_s"]].mean(axis=1)
    times_walked = np.zeros(len(strides), int)
    for bout in bouts:
        times_walked += mid_swing_s.between(bout.cut_from_s, bout.cut_from_s + bout.duration_s).to_numpy()
    return {
        "steps": times_walked.sum(),
        "walking_min": round(sum(bout.duration_s for bout in bouts) / 60, 2),
        "distance_m": round((times_walked * strides.stride_length_m).sum() / 2, 1),
        "bouts": len(bouts),
    }


def write_csv(path: Path, values: np.ndarray, rate_hz: int) -> None:
    """With two decimals, as a device's export has. pandas would take many times as long."""
    names = ["time_s", *(*ACC, *GYR)[: values.shape[1]]]
    table = pyarrow.table([np.round(np.arange(len(values)) / rate_hz, 4), *values.round(2).T], names)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(",".join(names) + "\n")
    with path.open("ab") as file:
        pyarrow.csv.write_csv(table, file, pyarrow.csv.WriteOptions(include_header=False))


def main() -> None:
    parser = data_parser(__doc__)
    parser.add_argument("study", type=Path, help="the folder to write")
    parser.add_argument("--subjects", type=int, default=3)
    parser.add_argument("--days", type=int, default=2)
    parser.add_argument("--hours", type=float, default=8, help="from 08:00; more than 16 run into the next date")
    parser.add_argument("--walking", type=float, default=0.1, help="the share of the time, up to 0.8")
    parser.add_argument("--rate-hz", type=int, default=40)
    parser.add_argument("--gyroscope", action="store_true")
    parser.add_argument("--placements", nargs="+", default=["left_shank", "right_shank"], help="or feet, or lower_back")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    require_any(options.data, [ENSINK])

    walkers = read_walkers(options.data, options.subjects, options.placements, options.rate_hz, options.gyroscope)
    day_s = round(options.hours * 3600)
    subject_rows = []
    recording_rows = []
    expected_rows = []
    for number, walker, timezone in zip(range(1, options.subjects + 1), cycle(walkers), cycle(TIMEZONES)):
        subject = f"P{number:03}"
        site = timezone.partition("/")[2].lower()
        subject_rows.append({"subject": subject, "site": site, "timezone": timezone, "height_m": walker.height_m})
        walk_s = min(len(walk) for walk in walker.walks.values()) // options.rate_hz
        for day in range(options.days):
            # The bouts are drawn first, so they are the same at every placement and rate.
            rng = np.random.default_rng([options.seed, number, day])
            bouts = plan_bouts(day_s, options.walking, walk_s, rng)
            start = (FIRST_MORNING + dt.timedelta(day)).replace(tzinfo=ZoneInfo(timezone))
            expected_rows.append({"subject": subject, "date": start.date(), **expected_totals(walker.strides, bouts)})
            for placement, walk in walker.walks.items():
                file = f"{subject}/{start:%Y%m%d}.{placement}.csv"
                write_csv(options.study / file, day_signal(walk, bouts, day_s, options.rate_hz, rng), options.rate_hz)
                row = {"file": file, "subject": subject, "placement": placement, "start": start.isoformat()}
                recording_rows.append(row)
    pd.DataFrame(subject_rows).to_csv(options.study / "subjects.csv", index=False)
    pd.DataFrame(recording_rows).to_csv(options.study / "recordings.csv", index=False)
    # Last, because `timing.trial` takes this file to mean that the study is whole.
    pd.DataFrame(expected_rows).to_csv(options.study / "expected_daily.csv", index=False)


if __name__ == "__main__":
    main()
