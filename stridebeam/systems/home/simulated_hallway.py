"""People, canes and pets in front of an array of infrared distance sensors.

Nothing is shared with the trackers' measurement model. Outlines lie at a distance from the wall, the nearest one
is seen, the reading falls with distance as a triangulating sensor's does, and each beam has its own gain and level.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.signal import lfilter

from stridebeam.schemas.arrays import Floats
from stridebeam.schemas.samples import US, Samples

Outline = Literal["shoe", "ankle", "box"]
PATH_RATE_HZ = 200.0
_FLUTTER_S = 0.05  # how long a wander lasts; the thesis gives only its size


@dataclass(frozen=True, eq=False)
class Body:
    """Something that moves along the hallway: `x_m` at `time_s`, `away_m` from the sensors, absent at other times."""

    time_s: Floats
    x_m: Floats
    away_m: float
    length_m: float
    outline: Outline = "box"

    def later(self, by_s: float) -> "Body":
        return replace(self, time_s=self.time_s + by_s)


@dataclass(frozen=True, eq=False)
class Walk:
    """Two feet, and the truth about those of their steps that fall in front of the array."""

    bodies: tuple[Body, ...]
    speed_m_s: float
    step_length_m: float
    steps: int
    single_support_s: float = np.nan
    double_support_s: float = np.nan

    @property
    def duration_s(self) -> float:
        return float(max(body.time_s[-1] for body in self.bodies))


@dataclass(frozen=True)
class Rail:
    """The sensors. By default they are at least as noisy as those of Schafermeyer (2017, appendix).

    He measured 0.085 V of spread on an empty beam, 0.58 ± 0.37 V on the far foot and 1.27 ± 0.63 V on the near one.

    Attributes:
        noise: the standard deviation of an empty beam, in volts. It grows with the reading.
        flutter: the share by which a foot's reading wanders, as cloth and shoe turn in the beam.
        dead: the beams that see nothing, counted from 0.
        seed: fixes each beam's gain, level and aim.
    """

    beams: int = 24
    spacing_m: float = 0.1016
    rate_hz: float = 60.0
    noise: float = 0.085
    flutter: float = 0.48
    dead: tuple[int, ...] = ()
    seed: int = 0

    @property
    def length_m(self) -> float:
        return self.spacing_m * (self.beams - 1)

    def record(self, bodies: Sequence[Body], start_s: float, end_s: float, rng: np.random.Generator) -> Samples:
        time_s = np.arange(round(start_s * self.rate_hz), round(end_s * self.rate_hz)) / self.rate_hz
        fixed = np.random.default_rng(self.seed)
        gain = fixed.normal(1, 0.1, self.beams)
        level = fixed.normal(0.6, 0.08, self.beams)
        aim_m = self.spacing_m * np.arange(self.beams) + fixed.normal(0, 0.006, self.beams)
        signal = np.zeros((len(time_s), self.beams))
        for body in sorted(bodies, key=lambda body: -body.away_m):
            rows = slice(*np.searchsorted(time_s, body.time_s[[0, -1]]))
            offset = aim_m - np.interp(time_s[rows], body.time_s, body.x_m)[:, None]
            share = np.clip(0.5 + (body.length_m / 2 - np.abs(offset)) / 0.025, 0, 1)
            along = np.clip(2 * offset / body.length_m, -1, 1)
            depth = {"box": 0 * along, "ankle": 0.05 * along**2, "shoe": 0.03 * along**4 + 0.02 * along}[body.outline]
            signal[rows] += share * (0.62 / (body.away_m + depth + 0.05) - 0.5 - signal[rows])
        signal[1:] = 0.8 * signal[1:] + 0.2 * signal[:-1]  # the sensor's own low-pass filter
        signal *= gain
        if self.flutter:
            kept = np.exp(-1 / (_FLUTTER_S * self.rate_hz))
            wander = lfilter([np.sqrt(1 - kept**2)], [1, -kept], rng.standard_normal(signal.shape), axis=0)
            signal *= np.exp(self.flutter * wander - self.flutter**2 / 2)
        signal[:, self.dead] = 0
        hiss = rng.standard_t(6, (len(time_s) + 1, self.beams)) / 1.22
        noise = (0.9 * hiss[1:] + 0.44 * hiss[:-1]) * self.noise * (1 + 1.5 * signal)
        glitches = (rng.random(signal.shape) < 0.004 * self.noise) * 1.2
        daylight = 0.04 * np.sin(2 * np.pi * time_s / 86400)[:, None]
        values = np.round(level + daylight + signal + noise + glitches, 3).astype(np.float32)
        names = tuple(f"ir_{beam + 1:02d}" for beam in range(self.beams))
        return Samples(np.round(time_s * US).astype(np.int64), names, values)


def walk(
    speed_m_s: float,
    rng: np.random.Generator,
    *,
    rail: Rail = Rail(),
    backwards: bool = False,
    outline: Outline = "shoe",
    limp: float = 0.0,
    cane: bool = False,
    pause_s: float = 0.0,
    turn_at_m: float | None = None,
    away_m: float | None = None,
) -> Walk:
    """A walk past the whole rail, unless it turns. `limp` is the share by which one step is longer than the mean."""
    step_m = 0.63 * speed_m_s**0.5 * rng.uniform(0.88, 1.1)
    step_s = step_m / speed_m_s
    swing_s = step_s * np.clip(0.5 + 0.22 * speed_m_s + rng.normal(0, 0.02), 0.4, 0.86)
    count = int((rail.length_m + 2.4) / step_m) + 4
    uneven = (-1.0) ** np.arange(count) * limp
    places = np.cumsum(step_m * (1 + uneven + rng.normal(0, 0.03, count))) - 1.0 - step_m * rng.uniform(2, 3)
    landings = np.cumsum(step_s * (1 + uneven / 2 + rng.normal(0, 0.02, count)))
    landings[places > rail.length_m / 2] += pause_s
    if turn_at_m is not None:
        out = places[places < turn_at_m]
        places = np.concatenate((out, out[::-1]))
        landings = step_s * np.arange(1.0, len(places) + 1)
    time_s = np.arange(landings[1], landings[-1], 1 / PATH_RATE_HZ)
    feet = [_path(time_s, places[k::2], landings[k::2], swing_s, rng.uniform(0.85, 1.15)) for k in (0, 1)]
    bodies = feet_on_paths(time_s - time_s[0], feet, rng, outline, away_m)
    if cane:
        tip = _path(time_s, places[::2] + 0.2, landings[::2] - 0.05, swing_s, 1.0)
        side_m = rng.choice((min(body.away_m for body in bodies) - 0.1, max(body.away_m for body in bodies) + 0.15))
        bodies.append(Body(bodies[0].time_s, tip, side_m, 0.025))
    if backwards:
        bodies = [replace(body, x_m=rail.length_m - body.x_m) for body in bodies]
    inside = np.flatnonzero((places >= 0) & (places <= rail.length_m))
    # The truth is over whole strides, so that a limp does not tilt it.
    first = inside[0]
    last = inside[-1] + (len(inside) + 1) % 2
    distance_m = places[last] - places[first]
    took_s = landings[last] - landings[first]
    steps = last - first
    return Walk(tuple(bodies), distance_m / took_s, distance_m / steps, len(inside), swing_s, took_s / steps - swing_s)


def feet_on_paths(
    time_s: Floats, paths: Sequence[Floats], rng: np.random.Generator, outline: Outline, away_m: float | None = None
) -> list[Body]:
    """Two feet of a random size and step width on these paths; either may be the near one."""
    near_m = rng.uniform(0.25, 0.4) if away_m is None else away_m
    away = rng.permutation([near_m, near_m + rng.uniform(0.1, 0.22)])
    length_m = rng.uniform(*{"shoe": (0.23, 0.3), "ankle": (0.085, 0.13), "box": (0.14, 0.22)}[outline])
    return [Body(time_s, path, float(at), length_m, outline) for path, at in zip(paths, away, strict=True)]


def pet(rng: np.random.Generator, rail: Rail = Rail(), legs: bool = False) -> Walk:
    """A cat, whose body is at the beams' height, or with `legs` a trotting dog."""
    speed_m_s = rng.uniform(0.5, 1.4)
    away_m = rng.uniform(0.25, 0.45)
    time_s = np.arange(0, (rail.length_m + 2) / speed_m_s, 1 / PATH_RATE_HZ)
    if not legs:
        return Walk((Body(time_s, speed_m_s * time_s - 1, away_m, rng.uniform(0.3, 0.5)),), np.nan, np.nan, 0)
    stride_s = rng.uniform(0.45, 0.6)
    paws = []
    for ahead_m, side_m, phase in ((0, 0, 0), (0, 0.1, 0.5), (0.45, 0, 0.5), (0.45, 0.1, 0)):
        landings = stride_s * (np.arange(-1, time_s[-1] / stride_s + 1) + phase)
        path = _path(time_s, speed_m_s * landings - 1.2 + ahead_m, landings, 0.45 * stride_s, 1.0)
        paws.append(Body(time_s, path, away_m + side_m, 0.05))
    return Walk(tuple(paws), np.nan, np.nan, 0)


def _path(time_s: Floats, places: Floats, landings: Floats, swing_s: float, skew: float) -> Floats:
    x_m = np.full(len(time_s), places[0])
    for stride_m, landing in zip(np.diff(places), landings[1:], strict=True):
        phase = np.clip((time_s - landing) / swing_s + 1, 0, 1) ** skew
        x_m += stride_m * phase**2 * (3 - 2 * phase)
    return x_m
