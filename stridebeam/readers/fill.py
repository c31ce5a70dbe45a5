"""Values for the times at which a device wrote none: while it slept, or while nothing changed."""

from collections.abc import Iterator

import numpy as np

from stridebeam.schemas.arrays import Floats
from stridebeam.schemas.samples import FILLED, US, Samples, join_samples

_PIECE_ROWS = 1 << 17
_FILLED_ROWS_AT_ONCE = 100_000  # so that a long sleep is not held in memory whole
_SHORTEST_HOLE_STEPS = 1.9  # two steps, less some jitter


def held(last: Floats, channels: tuple[str, ...], start_us: int, count: int, rate_hz: float) -> Iterator[Samples]:
    """`count` copies of the row `last` from `start_us` on, with the FILLED channel set."""
    row = np.array(last, np.float32)
    row[channels.index(FILLED)] = 1
    for first in range(0, count, _PIECE_ROWS):
        index = np.arange(first, min(count, first + _PIECE_ROWS))
        time_us = start_us + np.rint(index * (US / rate_hz)).astype(np.int64)
        yield Samples(time_us, channels, np.repeat(row[None], len(index), axis=0))


def with_mark(piece: Samples, filled: Floats | float = 0.0) -> Samples:
    """The piece with the channel FILLED added, set to `filled`."""
    values = np.empty((len(piece), len(piece.channels) + 1), np.float32)
    values[:, :-1] = piece.values
    values[:, -1] = filled
    return Samples(piece.time_us, (*piece.channels, FILLED), values)


def filling_skips(pieces: Iterator[Samples], rate_hz: float, longest_us: int) -> Iterator[Samples]:
    """For a logger that leaves out samples like the last one written: fills its holes of up to `longest_us`."""
    step_us = US / rate_hz
    last_sample = None
    for piece in map(with_mark, filter(len, pieces)):
        next_row = 0
        if last_sample:  # so that a hole between two pieces is seen
            piece = join_samples([last_sample, piece])
            next_row = 1
        steps_us = np.diff(piece.time_us)
        is_hole = (steps_us > _SHORTEST_HOLE_STEPS * step_us) & (steps_us <= longest_us)
        parts: list[Samples] = []
        filled_rows = 0
        for row in np.flatnonzero(is_hole):
            parts.append(piece.take(slice(next_row, row + 1)))
            next_row = int(row) + 1
            start_us = int(piece.time_us[row] + round(step_us))
            missing = round(steps_us[row] / step_us) - 1
            for part in held(piece.values[row], piece.channels, start_us, missing, rate_hz):
                parts.append(part)
                filled_rows += len(part)
                if filled_rows > len(piece) + _FILLED_ROWS_AT_ONCE:
                    yield join_samples(parts)
                    parts = []
                    filled_rows = 0
        yield join_samples([*parts, piece.take(slice(next_row, None))])
        last_sample = piece.take(slice(-1, None))
