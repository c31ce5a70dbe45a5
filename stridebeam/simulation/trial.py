"""A study folder of a trial at several sites: two arms who recover from a stroke, and healthy people."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta
from itertools import chain
from zoneinfo import ZoneInfo

import numpy as np

from stridebeam.io import files
from stridebeam.schemas.people import Subject
from stridebeam.schemas.placements import SIDES
from stridebeam.schemas.samples import US
from stridebeam.simulation.walking import Gait, Schedule, Sensor, hemiparetic, simulate_walk
from stridebeam.simulation.writing import write_labels, write_rows, write_samples

_SITES = (("North", "Europe/Amsterdam"), ("West", "America/Los_Angeles"), ("East", "Asia/Taipei"))
_GROUPS = ("healthy", "feedback", "usual care")
_DAILY_RECOVERY = {"healthy": 0.0, "feedback": 0.16, "usual care": 0.08}  # quicker than life, to show in a few days
_PASTIMES = ("sitting", "standing", "cycling", "sitting", "tapping", "lying")
# (person, day): the share that is recorded
_LAPSES = {(1, 3): 0.0, (4, 1): 0.5, (4, 4): 0.0, (4, 5): 0.0, (5, 2): 0.0, (6, 2): 0.5}
_SETBACKS = {(3, 2): 0.35}  # (person, day): the severity that is added
_FIRST_DAY = date(2026, 3, 2)
_VISITS = {"baseline": 0, "week 4": 28}  # the days from the start of the trial to each visit
_PACE_WITH_VISITS = 0.15  # recovery then takes weeks, so each day brings this share of _DAILY_RECOVERY


@dataclass(frozen=True)
class Participant:
    subject: Subject
    severity: float
    tempo: float  # a personal factor on stride time

    def gait(self, day: float, setback: float = 0.0) -> Gait:
        severity = self.severity * (1 - _DAILY_RECOVERY[self.subject.group]) ** day + setback
        gait = hemiparetic(severity, self.subject.affected_side or "left")
        length_m = gait.stride_length_m * self.subject.height_m / 1.72
        return replace(gait, stride_time_s=gait.stride_time_s * self.tempo, stride_length_m=length_m)


def enrol(count: int, sites: int, rng: np.random.Generator) -> list[Participant]:
    """Every site gets each group in turn."""
    people = []
    for index in range(count):
        group = _GROUPS[(index + 1) % len(_GROUPS)]
        site, zone = _SITES[index // len(_GROUPS) % min(sites, len(_SITES))]
        side = "" if group == "healthy" else SIDES[rng.integers(2)]
        subject = Subject(f"P{index + 1:03}", site, group, zone, round(rng.uniform(1.58, 1.88), 2), side)
        people.append(Participant(subject, rng.uniform(0.55, 0.9) if side else 0.0, rng.uniform(0.95, 1.05)))
    return people


def plan_day(minutes: float, gait: Gait, rng: np.random.Generator) -> Schedule:
    """Walks between other pastimes. Faster walkers walk for longer."""
    schedule = [("standing", 5.0)]
    left_s = 60 * minutes - 10
    while left_s > 0:
        walk = ("walking", rng.uniform(18, 35) * (1 + gait.speed_m_s))
        for activity, seconds in (walk, (str(rng.choice(_PASTIMES)), rng.uniform(20, 50))):
            if left_s > 0:
                schedule.append((activity if left_s >= 12 else "standing", min(seconds, left_s)))
                left_s -= seconds
    return [*schedule, ("standing", 5.0)]


def plan_visits(days: int) -> dict[str, range]:
    """The days, counted from the trial's start, shared out among the visits. A single day makes a baseline only."""
    lengths = (days - days // 2, days // 2)
    return {name: range(start, start + n) for (name, start), n in zip(_VISITS.items(), lengths, strict=True) if n}


def simulate_trial(
    folder: str | os.PathLike[str],
    *,
    subjects: int = 9,
    sites: int = 3,
    days: int = 5,
    minutes: float = 4.0,
    rate_hz: float = 50.0,
    placements: Sequence[str] = ("left_ankle", "right_ankle"),
    gyroscope: bool = True,
    lapses: bool = False,
    visits: bool = False,
    first_day: date = _FIRST_DAY,
    seed: int = 0,
) -> list[dict[str, object]]:
    """Write a study with `minutes` of recording on each day, and return the truth of each subject's day.

    Sensors are strapped on at a new angle each day. The truth is also in `expected_daily.csv` and the labels files.
    With `lapses`, some people miss a day, some take the sensors off early, and one has a bad day.
    With `visits`, half of the days come at baseline and half four weeks later, and `visits.csv` says so.
    """
    root = files.absolute(folder)
    people = enrol(subjects, sites, np.random.default_rng(seed))
    sensor = Sensor(gyroscope, mounting_deg=None, acc_bias_m_s2=0.03, gyr_bias_deg_s=0.3)
    expected: list[dict[str, object]] = []
    periods = plan_visits(days) if visits else {"": range(days)}
    pace = _PACE_WITH_VISITS if visits else 1.0
    for index, person in enumerate(people):
        for day, elapsed in enumerate(chain(*periods.values())):
            setback = _SETBACKS.get((index % 21, day), 0.0) if lapses else 0.0
            today = first_day + timedelta(elapsed)
            gait = person.gait(pace * elapsed, setback)
            key = (seed, index, day)
            lapse = _LAPSES.get((index % 7, day % 7), 1.0) if lapses else 1.0
            if not lapse:
                continue
            start_us = int(datetime.combine(today, time(10), ZoneInfo(person.subject.timezone)).timestamp()) * US
            schedule = plan_day(minutes * lapse, gait, np.random.default_rng(key))
            samples, truth = simulate_walk(gait, schedule, placements, rate_hz, key, sensor=sensor, start_us=start_us)
            stem = files.join(root, person.subject.name, today.isoformat())
            for placement, recorded in samples.items():
                write_samples(f"{stem}.{placement}.csv", recorded, dated=True, decimals=3)
            write_labels(f"{stem}.labels.csv", truth.activities)
            expected.append(
                {
                    "subject": person.subject.name,
                    "date": today.isoformat(),
                    "steps": truth.steps,
                    "walking_min": round(truth.seconds_of("walking") / 60, 3),
                    "distance_m": round(truth.distance_m, 2),
                    "speed_m_s": round(truth.speed_m_s, 3),
                    "swing_symmetry": round(gait.swing_symmetry, 3),
                }
            )
    columns = ("site", "group", "timezone", "height_m", "affected_side")
    listed = [{"subject": p.subject.name, **{name: getattr(p.subject, name) for name in columns}} for p in people]
    write_rows(files.join(root, "subjects.csv"), listed)
    write_rows(files.join(root, "expected_daily.csv"), expected)
    settings = f'name = "Simulated stroke trial"\n\n[outcomes]\nvalid_day_min = {min(360, 0.75 * minutes):g}\n'
    if visits:
        dates = {
            name: {"from": first_day + timedelta(period[0]), "until": first_day + timedelta(period[-1])}
            for name, period in periods.items()
        }
        rows = [{"subject": p.subject.name, "visit": name, **period} for p in people for name, period in dates.items()]
        write_rows(files.join(root, "visits.csv"), rows)
        settings += f"\n[trial]\nmin_valid_days = {min(2, *map(len, periods.values()))}\n"
        settings += 'control = "usual care"\n' if subjects > 1 else ""
    files.write_bytes(files.join(root, "study.toml"), settings.encode())
    return expected
