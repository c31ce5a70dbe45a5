"""Days and nights of a person with a sensor on the wrist, with the truth of their sleep and wear."""

import os
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pyarrow.parquet

from stridebeam.io import files
from stridebeam.schemas.arrays import Floats
from stridebeam.schemas.samples import ACC, GRAVITY, US
from stridebeam.simulation.walking import Sensor, simulate_walk
from stridebeam.simulation.writing import write_rows

RATE_HZ = 20
MINUTE = round(60 * RATE_HZ)
_NOISE_G = 0.004
# A new sensor's error, which calibration has to take out.
_GAIN = np.array([1.03, 0.985, 1.02], np.float32)
_OFFSET_G = np.array([0.02, -0.03, 0.025], np.float32)
_FIRST_DAY = date(2026, 3, 2)
_ZONE = "Europe/Amsterdam"
# The day, counted from 0, on which the sensor lies on a table for the afternoon.
_DAY_LEFT_OFF = 3


class Wrist:
    """Makes stretches of a wrist's acceleration, each as samples × 3 in g at RATE_HZ."""

    def __init__(self, seed: int = 0) -> None:
        self._rng = np.random.default_rng(seed)
        samples, _ = simulate_walk(None, (("walking", 180.0),), ["left_wrist"], RATE_HZ, seed, sensor=Sensor(False))
        self._walk = samples["left_wrist"].values / np.float32(GRAVITY)

    def awake(self, minutes: int) -> Floats:
        """Sitting and tasks of the hands, with a walk of three minutes about twice an hour."""
        parts: list[Floats] = []
        while sum(map(len, parts)) < minutes * MINUTE:
            parts.append(self._positions(int(self._rng.integers(10, 35)), hold_s=40, shake_g=0.012))
            parts.append(self._positions(int(self._rng.integers(1, 8)), hold_s=12, shake_g=0.05))
            parts.append(self._walk)
        return np.concatenate(parts)[: minutes * MINUTE]

    def awake_in_bed(self, minutes: int) -> Floats:
        return self._positions(minutes, hold_s=25, shake_g=0.02)

    def asleep(self, minutes: int) -> Floats:
        """Lying still, and turning over about every half hour."""
        return self._positions(minutes, hold_s=1800, shake_g=0)

    def on_table(self, minutes: int) -> Floats:
        return self._noise(minutes * MINUTE, 0) + np.array([0, 0, 1], np.float32)

    def _positions(self, minutes: int, hold_s: float, shake_g: float) -> Floats:
        """The arm holds each position for about `hold_s`, and takes two seconds to reach the next."""
        time_s = np.arange(minutes * MINUTE) / RATE_HZ
        changes_s = np.cumsum(hold_s * self._rng.uniform(0.3, 1.7, int(time_s[-1] / hold_s * 2) + 2))
        knots_s = np.column_stack((changes_s, changes_s + 2)).ravel()
        ups = self._rng.normal([0, 0, 0.7], 1, (len(changes_s) + 1, 3)).repeat(2, axis=0)[1:-1]
        up = np.column_stack([np.interp(time_s, knots_s, axis) for axis in ups.T]).astype(np.float32)
        return np.asarray(up / np.linalg.norm(up, axis=1, keepdims=True) + self._noise(len(up), shake_g))

    def _noise(self, count: int, shake_g: float) -> Floats:
        return self._rng.standard_normal((count, 3), np.float32) * np.float32(np.hypot(_NOISE_G, shake_g))


def simulate_wrist_week(folder: str | os.PathLike[str], *, days: int = 7, seed: int = 0) -> list[dict[str, object]]:
    """Write a study of one person who wears a sensor from noon to noon, and return the truth of each night.

    The truth is also in `expected_nights.csv`.
    """
    root = files.absolute(folder)
    wrist = Wrist(seed)
    rng = np.random.default_rng(seed)
    nights: list[dict[str, object]] = []
    for day in range(days):
        noon = datetime.combine(_FIRST_DAY + timedelta(day), time(12), ZoneInfo(_ZONE))
        # Minutes from noon: falling asleep, a waking in the night, and the final waking.
        onset, waking, end = (round(rng.normal(usual, 25)) for usual in (680, 900, 1140))
        awake_min = int(rng.integers(10, 30))
        values = np.concatenate(list(_noon_to_noon(wrist, onset, waking, awake_min, end)))
        if day == _DAY_LEFT_OFF:
            values[120 * MINUTE : 300 * MINUTE] = wrist.on_table(180)
        _write(files.join(root, "W001", f"{noon:%Y-%m-%d}.left_wrist.parquet"), values * _GAIN + _OFFSET_G, noon)
        start, until = (noon + timedelta(minutes=minutes) for minutes in (onset, end))
        sleep_min = end - onset - awake_min
        nights.append(
            {"date": until.date(), "start": start.isoformat(), "end": until.isoformat(), "sleep_min": sleep_min}
        )
    write_rows(files.join(root, "expected_nights.csv"), nights)
    files.write_bytes(files.join(root, "study.toml"), f'name = "Simulated wrist week"\ntimezone = "{_ZONE}"\n'.encode())
    return nights


def _noon_to_noon(wrist: Wrist, onset: int, waking: int, awake_min: int, end: int) -> Iterator[Floats]:
    yield wrist.awake(onset - 15)
    yield wrist.awake_in_bed(15)
    yield wrist.asleep(waking - onset)
    yield wrist.awake_in_bed(awake_min)
    yield wrist.asleep(end - waking - awake_min)
    yield wrist.awake(24 * 60 - end)


def _write(path: str, values_g: Floats, start: datetime) -> None:
    """As Parquet, which for a whole day is several times quicker to write than CSV."""
    time_us = int(start.timestamp()) * US + np.arange(len(values_g)) * round(US / RATE_HZ)
    columns = dict(zip(ACC, (values_g * np.float32(GRAVITY)).T, strict=True))
    table = pa.table({"time": pa.array(time_us, pa.timestamp("us", "UTC")), **columns})
    with files.open_write(path) as stream:
        pyarrow.parquet.write_table(
            table, stream, use_dictionary=False, column_encoding={"time": "DELTA_BINARY_PACKED"}
        )
