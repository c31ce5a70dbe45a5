"""Gives times of their own to samples that share a time stamp."""

from collections.abc import Iterable, Iterator

import numpy as np

from stridebeam.methods.signal.runs import split_at
from stridebeam.schemas.arrays import Floats, Ints
from stridebeam.schemas.codes.study import TIMES_MENDED
from stridebeam.schemas.problems import Report
from stridebeam.schemas.samples import ACC, US, Samples, join_samples

JITTER_US = 2 * US  # A shorter step, back or forward, comes from late packets and not from a clock that jumped.
_STEPS_JUDGED = 2000
# With fewer shared stamps than this the clock jitters; with more it is coarse, or a stretch came twice.
_COARSE_SHARE = 0.2
_LEAST_DIFFERING_SHARE = 0.05  # If fewer of the rows that share a stamp differ, a stretch came twice.
# Samples come in bursts if this share of the steps is short, and at least the second share is short but not zero.
_BURST_SHARE = 0.6
_NEARLY_TIED_SHARE = 0.02


def spread_ties(pieces: Iterable[Samples], report: Report) -> Iterator[Samples]:
    """Where a coarse clock or a radio's packets give many samples one stamp, spread them up to the next stamp."""
    last_group: Samples | None = None  # held back, since it may go on in the next piece
    tie_us: float | None = None
    period_us = 0.0
    for piece in pieces:
        if tie_us is None:
            tie_us = _longest_tie_us(piece)
            if tie_us is None:
                yield piece
                continue
            report(TIMES_MENDED.problem("Many samples share one time stamp, or nearly; they were spread evenly."))
        if last_group is not None:
            piece = join_samples([last_group, piece])
        first, last = split_at(np.abs(np.diff(piece.time_us)) > tie_us)
        last_group = piece.take(slice(first[-1], None))
        if len(first) > 1:
            steps_us = np.diff(piece.time_us[first])
            sizes = (last - first)[:-1]
            tick_us = np.median(steps_us)
            period_us = float(tick_us / np.median(sizes))
            next_group_follows = (steps_us > 0) & (steps_us < 2 * tick_us)
            periods_us = np.where(next_group_follows, steps_us / sizes, period_us)
            yield spread_groups(piece.take(slice(first[-1])), sizes, periods_us)
    if last_group is not None:
        yield spread_groups(last_group, np.array([len(last_group)]), np.array([period_us]))


def spread_groups(piece: Samples, sizes: Ints, periods_us: Floats) -> Samples:
    """Each group of `sizes` samples from its first stamp on, at its own period."""
    group_starts = np.repeat(np.cumsum(sizes) - sizes, sizes)
    place_in_group = np.arange(len(piece)) - group_starts
    after_us = np.rint(place_in_group * np.repeat(periods_us, sizes)).astype(np.int64)
    return Samples(piece.time_us[group_starts] + after_us, piece.channels, piece.values)


def _longest_tie_us(piece: Samples) -> float | None:
    """The step up to which samples count as sharing a stamp; None if few do."""
    steps_us = np.diff(piece.time_us[:_STEPS_JUDGED])
    steps_us = steps_us[(steps_us >= 0) & (steps_us < JITTER_US)]
    if len(steps_us) > 50 and piece.has(ACC):  # a phone stamps a packet's samples as it unpacks them
        short_us = float(steps_us.mean()) / 4
        is_short = steps_us < short_us
        if np.mean(is_short) > _BURST_SHARE and np.mean(is_short & (steps_us > 0)) > _NEARLY_TIED_SHARE:
            # A few long steps are gaps, which raise the mean without any bursts.
            has_many_bursts = np.count_nonzero(~is_short) > len(steps_us) / 100 + 5
            return short_us if has_many_bursts else None
    is_tied = piece.time_us[1:] == piece.time_us[:-1]
    if np.count_nonzero(is_tied) < max(2, _COARSE_SHARE * len(piece)):
        return None
    differs = (piece.values[1:][is_tied] != piece.values[:-1][is_tied]).any(axis=1)
    return 0.0 if differs.mean() > _LEAST_DIFFERING_SHARE else None
