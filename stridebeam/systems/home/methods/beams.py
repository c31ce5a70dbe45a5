"""From a stream of infrared readings to episodes: the stretches in which something is in front of the beams.

The stream is cut again on a fixed grid of minutes, so nothing here depends on how it arrived, and only a few
minutes are held at a time. No unit is assumed: each beam is measured against its own empty level and noise.
"""

import itertools
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from stridebeam.schemas.arrays import Bools, Floats, Ints
from stridebeam.schemas.samples import US, Samples, join_samples

BLOCK_US = 60 * US
# A minute is calibrated with this many on each side, so that someone standing still does not become the wall.
CONTEXT_BLOCKS = 2
MARGIN_US = US // 2
MAX_EPISODE_US = 120 * US
# Our own limits. A beam is covered when it reads this many standard deviations above its empty level.
THRESHOLD_SD = 3.5
# A beam this many times noisier than the median one is faulty.
WILD_NOISE = 4.0


@dataclass(frozen=True, eq=False)
class Episode:
    """Some activity with a margin on each side.

    Attributes:
        time_us: one for each row.
        signal: samples × beams, above the empty level; NaN where a reading is missing or the beam is faulty.
        noise: each beam's standard deviation when nothing is there.
        active: the samples in which something is seen.
        overlong: the activity went on, and only its beginning was kept.
    """

    time_us: Ints
    signal: Floats
    noise: Floats
    active: Bools
    overlong: bool = False


def grid_blocks(pieces: Iterable[Samples]) -> Iterator[Samples]:
    """The samples minute by minute. One that is not later than all before it is left out."""
    held: list[Samples] = []
    latest = np.iinfo(np.int64).min
    for piece in pieces:
        if not len(piece):
            continue
        newest = np.maximum.accumulate(np.concatenate(([latest], piece.time_us)))
        fresh = piece.time_us > newest[:-1]
        latest = newest[-1]
        piece = piece if fresh.all() else piece.take(fresh)
        edges = [0, *(np.flatnonzero(np.diff(piece.time_us // BLOCK_US)) + 1), len(piece)]
        for part in (piece.take(slice(a, b)) for a, b in itertools.pairwise(edges) if b > a):
            if held and held[0].time_us[0] // BLOCK_US != part.time_us[0] // BLOCK_US:
                yield join_samples(held)
                held = []
            held.append(part)
    if held:
        yield join_samples(held)


def empty_level(values: Floats) -> tuple[Floats, Floats]:
    """Each beam's level and noise (a standard deviation) with nothing in front of it; NaN if mostly missing.

    `values` is samples × beams, in any unit. A beam must be empty in at least a quarter of them.
    """
    level, noise = np.full((2, values.shape[1]), np.nan)
    whole = np.isfinite(values).all(axis=0)
    if whole.any():
        level[whole], noise[whole] = _empty_level(np.ascontiguousarray(values[:, whole].T))
    for beam in np.flatnonzero(~whole):
        known = values[np.isfinite(values[:, beam]), beam]
        if len(known) > len(values) / 2:
            level[[beam]], noise[[beam]] = _empty_level(known[None])
    return level, noise


def _empty_level(rows: Floats) -> tuple[Floats, Floats]:
    rows = rows[:, :: 1 + rows.shape[1] // 1000]
    count = rows.shape[1]
    if count < 12:
        return np.median(rows, axis=1), rows.std(axis=1)
    # The scatter within short pieces is blind to a foot that stands; a low quantile of it, to one that moves.
    scatter = rows[:, : count // 12 * 12].reshape(len(rows), -1, 12).std(axis=2, ddof=1)
    noise = 1.1 * np.sort(scatter, axis=1)[:, int(0.35 * scatter.shape[1])]
    level = np.sort(rows, axis=1)[:, count // 5] + 0.84 * noise
    for _ in range(2):
        offset = rows - level[:, None]
        quiet = np.abs(offset) <= 3 * noise[:, None]
        offset = offset * quiet
        kept = np.maximum(quiet.sum(axis=1, dtype=np.float32), 1)
        shift = offset.sum(axis=1) / kept
        level = level + shift
        noise = np.maximum(noise, np.sqrt(np.maximum((offset**2).sum(axis=1) / kept - shift**2, 0)))
    return level, noise


def covered(signal: Floats, threshold: Floats) -> Bools:
    """Samples × beams: where a beam is above its threshold in two of three successive samples."""
    above = np.pad(signal > threshold, ((1, 1), (0, 0)))
    return (above[1:-1] & (above[:-2] | above[2:])) | (above[:-2] & above[2:])


def find_episodes(pieces: Iterable[Samples], gap_s: float) -> Iterator[Episode]:
    """The episodes in order of time. Active samples less than `gap_s` apart belong to the same one.

    `pieces` are the recording in order, cut anywhere, with a channel for each beam.
    """
    gap_us = round(gap_s * US)
    held: Episode | None = None
    reported_until = np.iinfo(np.int64).min  # the end so far of an overlong episode that has been given already
    for block in _calibrated(grid_blocks(pieces)):
        held = block if held is None or held.signal.shape[1] != block.signal.shape[1] else _joined(held, block)
        keep_from = held.time_us[-1] - MARGIN_US
        for first, last in _sessions(held, gap_us):
            if first <= reported_until + gap_us:
                reported_until = last
            elif last - first > MAX_EPISODE_US:
                yield _cut(held, first, first + MAX_EPISODE_US, overlong=True)
                reported_until = last
            elif held.time_us[-1] - last > max(gap_us, MARGIN_US):
                yield _cut(held, first, last)
                held.active[held.time_us <= last] = False
            else:
                keep_from = min(keep_from, first - MARGIN_US)
        held = _part(held, slice(int(np.searchsorted(held.time_us, keep_from)), None))
    if held is not None:
        yield from (_cut(held, a, b) for a, b in _sessions(held, gap_us) if a > reported_until + gap_us)


def _sessions(held: Episode, gap_us: int) -> list[tuple[int, int]]:
    times = held.time_us[held.active]
    groups = np.split(times, np.flatnonzero(np.diff(times) > gap_us) + 1)
    return [(int(group[0]), int(group[-1])) for group in groups if len(group)]


def _part(episode: Episode, rows: slice) -> Episode:
    return Episode(episode.time_us[rows], episode.signal[rows], episode.noise, episode.active[rows])


def _cut(held: Episode, first_us: int, last_us: int, overlong: bool = False) -> Episode:
    part = _part(held, slice(*np.searchsorted(held.time_us, (first_us - MARGIN_US, last_us + MARGIN_US))))
    active = part.active & (part.time_us >= first_us) & (part.time_us <= last_us)
    return Episode(part.time_us.copy(), part.signal.copy(), part.noise, active, overlong)


def _joined(held: Episode, block: Episode) -> Episode:
    return Episode(
        np.concatenate((held.time_us, block.time_us)),
        np.concatenate((held.signal, block.signal)),
        np.where(np.isnan(block.noise), held.noise, block.noise),
        np.concatenate((held.active, block.active)),
    )


def _calibrated(blocks: Iterable[Samples]) -> Iterator[Episode]:
    waiting: deque[Samples] = deque()
    measured: deque[tuple[int, int, Floats, Floats]] = deque(maxlen=2 * CONTEXT_BLOCKS + 1)

    def oldest() -> Episode:
        block = waiting.popleft()
        near = [m for m in measured if abs(m[0] - block.time_us[0] // BLOCK_US) <= CONTEXT_BLOCKS]
        _, counts, levels, noises = (np.array(column) for column in zip(*near, strict=True))
        return _activity(block, _weighted_median(levels, counts), _weighted_median(noises, counts))

    for block in blocks:
        waiting.append(block)
        measured.append((int(block.time_us[0] // BLOCK_US), len(block), *empty_level(block.values)))
        if len(waiting) > CONTEXT_BLOCKS:
            yield oldest()
    while waiting:
        yield oldest()


def _weighted_median(values: Floats, weights: Ints) -> Floats:
    order = np.argsort(values, axis=0)
    ranked = np.take_along_axis(values, order, axis=0)
    total = np.cumsum(weights[order] * np.isfinite(ranked), axis=0)
    middle: Floats = ranked[(total >= total[-1] / 2).argmax(axis=0), np.arange(values.shape[1])]
    return middle


def _activity(block: Samples, level: Floats, noise: Floats) -> Episode:
    signal = (block.values - level).astype(np.float32)
    signal[np.isinf(signal)] = np.nan
    alive = noise[noise > 0]
    typical = float(np.median(alive)) if len(alive) > len(noise) / 4 else 0.0
    if typical:
        signal[:, noise > WILD_NOISE * typical] = np.nan
    noise = np.maximum(noise, 0.8 * typical)
    hits = covered(signal, (THRESHOLD_SD * noise + 1e-5 * np.abs(level)).astype(np.float32)).sum(axis=1)
    # A glitch is over at once, where a foot stays or goes on to the next beam.
    total = np.concatenate(([0], np.cumsum(hits)))
    first, last = (np.searchsorted(block.time_us, block.time_us + shift) for shift in (-US // 8, US // 8))
    return Episode(block.time_us, signal, noise, (hits > 0) & (total[last] - total[first] >= 5))
