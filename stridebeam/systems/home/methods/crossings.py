"""Crossings of a doorway, and their features (Schafermeyer 2017, chapter 4).

Infrared beams at waist height, above any pet, give the moment, direction and speed. The radio links give the shape.
Departures: the window is two metres of travel in the walker's direction rather than two seconds, so that someone
who slows down keeps their features; and fixed cosines stand in for principal components.
"""

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from stridebeam.methods.signal.runs import runs, unite
from stridebeam.schemas.arrays import Bools, Floats
from stridebeam.schemas.samples import US, Samples, join_samples
from stridebeam.systems.home.methods.beams import BLOCK_US, covered, empty_level, grid_blocks

SPEED = "speed"
_TRAVEL_M = np.linspace(-1, 1, 41)
_GAP_S = 0.8
_MAX_CROSSING_S = 8.0


@dataclass(frozen=True)
class Crossing:
    """Someone at the door. Without `features` it was not one person walking through, and `note` says why."""

    time_s: float
    direction: str = ""
    speed_m_s: float = math.nan
    features: dict[str, float] = field(default_factory=dict)
    note: str = ""


def beam_names(channels: Iterable[str]) -> list[str]:
    """The infrared channels, in the order of their numbers."""
    return sorted((name for name in channels if name[:3] == "ir_" and name[3:].isdecimal()), key=lambda n: int(n[3:]))


def link_names(channels: Iterable[str]) -> list[str]:
    """The channels of the radio links."""
    return sorted(name for name in channels if name.startswith("rf_"))


def find_crossings(pieces: Iterable[Samples], spacing_m: float) -> Iterator[Crossing]:
    """The crossings in order of time.

    Each minute is read with the one before and after it, so the result does not depend on how the pieces were cut.

    Args:
        pieces: the recording in order, with channels `ir_1`, `ir_2` and so on, and `rf_…` in dB.
        spacing_m: from one beam to the next.
    """
    before: Samples | None = None
    for block, after in itertools.pairwise(itertools.chain(grid_blocks(pieces), [None])):
        assert block is not None
        minute = block.time_us[0] // BLOCK_US
        near = [b for b in (before, block, after) if b is not None and abs(b.time_us[0] // BLOCK_US - minute) <= 1]
        yield from _crossings(join_samples(near), minute * BLOCK_US / US, spacing_m)
        before = block


def _crossings(samples: Samples, minute_s: float, spacing_m: float) -> Iterator[Crossing]:
    time_s = samples.time_s
    beams = samples.columns(beam_names(samples.channels))
    links = link_names(samples.channels)
    level, noise = empty_level(beams)
    beams = np.nan_to_num(beams - level)
    hits = covered(beams, np.maximum(5 * noise, 0.15 * np.quantile(beams, 0.999)))
    starts, ends = runs(np.asarray(hits.any(axis=1)))
    if not len(starts):
        return
    radio = samples.columns(links).astype(float)
    empty = radio[~hits.any(axis=1)]
    radio -= [np.median(link[np.isfinite(link)]) if np.isfinite(link).any() else np.nan for link in empty.T]
    for first_s, last_s in zip(*unite(time_s[starts], time_s[ends - 1], _GAP_S), strict=True):
        if minute_s <= first_s < minute_s + BLOCK_US / US:
            rows = (time_s >= first_s) & (time_s <= last_s)
            if hits[rows].any(axis=0).sum() > 1:
                blocked = hits & rows[:, None]
                yield _crossing(time_s, beams * blocked, blocked, dict(zip(links, radio.T, strict=True)), spacing_m)


def _crossing(time_s: Floats, beams: Floats, hits: Bools, links: dict[str, Floats], spacing_m: float) -> Crossing:
    broken_beams = np.flatnonzero(hits.any(axis=0))
    moments_s = np.array([np.average(time_s[hits[:, k]], weights=np.abs(beams[hits[:, k], k])) for k in broken_beams])
    middle_s = float(moments_s.mean())
    if any(len(runs(hits[:, beam])[0]) > 1 for beam in broken_beams):
        return Crossing(middle_s, note="A beam was broken twice: two people, or someone who turned back.")
    pace_s_m = np.polyfit(spacing_m * broken_beams, moments_s - middle_s, 1)[0]
    if np.ptp(time_s[hits.any(axis=1)]) > _MAX_CROSSING_S or not 0.3 < abs(pace_s_m) < 10:
        return Crossing(middle_s, note="Nobody walked straight through.")
    speed_m_s = 1 / abs(pace_s_m)
    direction = "forward" if pace_s_m > 0 else "backward"
    window_s = middle_s + _TRAVEL_M * pace_s_m
    shapes = {}
    inside = (time_s >= window_s.min()) & (time_s <= window_s.max())
    step_s = float(np.median(np.diff(time_s)))
    for name, change_db in links.items():
        known = inside & np.isfinite(change_db)
        if known.sum() < 0.6 * np.ptp(window_s) / step_s:
            return Crossing(middle_s, direction, speed_m_s, note=f"Link {name} lacks too many readings.")
        shapes[name] = np.interp(window_s, time_s[known], change_db[known])
    nearness = np.median(beams[hits])
    # A beam that the body's edge half covers counts by half, which is finer than one sample.
    covered_s = np.clip(beams / nearness, 0, 1).sum() / len(broken_beams) * step_s
    body = {
        SPEED: speed_m_s,
        "body.depth": hits.sum() / len(broken_beams) * step_s * speed_m_s,
        "body.outline": covered_s * speed_m_s,
        "body.nearness": nearness,
    }
    features = {name: float(value) for name, value in (body | _radio_features(shapes)).items()}
    return Crossing(middle_s, direction, speed_m_s, features)


def _radio_features(shapes: dict[str, Floats]) -> dict[str, float | np.float64]:
    features: dict[str, float | np.float64] = {}
    powers = {link: 10 ** (change_db / 10) for link, change_db in shapes.items()}
    for link, change_db in shapes.items():
        power = powers[link]
        standard = (power - power.mean()) / max(power.std(), 1e-9)
        deepest = int(np.clip(np.argmin(change_db), 2, len(power) - 2))
        of_link = {
            "shadow": change_db[np.abs(_TRAVEL_M) < 0.21].mean(),
            "area": np.sqrt(np.mean(change_db**2)),
            "mean": power.mean(),
            "range": np.ptp(power),
            "sd": power.std(),
            "skewness": np.mean(standard**3),
            "kurtosis": np.mean(standard**4),
            "peaks": len(runs(np.abs(change_db) > 0.5 * np.abs(change_db).max())[0]),
            "lopsidedness": power[:deepest].std() - power[deepest:].std(),
        }
        of_link |= {f"cosine{k}": np.mean(change_db * np.cos(k * np.pi * (_TRAVEL_M + 1) / 2)) for k in (1, 2, 4)}
        features |= {f"{link}.{name}": value for name, value in of_link.items()}
    for first, second in itertools.pairwise(powers):
        features[f"{first}-{second}.range"] = np.ptp(powers[first] - powers[second])
    return features
