"""Moves the few time stamps that disagree with the rest of their file, so that they do not date the recording.

A run is a stretch of samples without a jump in time, and the body is the run whose clock is trusted.
"""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from stridebeam.methods.signal.runs import split_at
from stridebeam.readers.clock import JUMP_US, WILD_JUMP_US
from stridebeam.readers.recording import duration
from stridebeam.readers.ties import JITTER_US
from stridebeam.schemas.arrays import Ints
from stridebeam.schemas.codes.study import TIMES_MENDED
from stridebeam.schemas.problems import InputError, Problem, Report
from stridebeam.schemas.samples import US, Samples
from stridebeam.schemas.wording import counted

# Clocks that were never set show 1970, 2000 or 2001.
PLAUSIBLE_US = tuple(int(datetime(year, 1, 1, tzinfo=UTC).timestamp()) * US for year in (2002, 2100))
_OPENING_SAMPLES = 1 << 17  # 20 min at 100 Hz
_STRAY_SAMPLES = 600  # Two GENEActiv pages, the largest blocks that share one stamp.
_OUTNUMBERED = 4  # Samples are strays only if the body has this many times more.
_FIRST_FEW = 3  # After these, a step of some minutes is an ordinary gap.
_MOST_RUNS = 100  # With more, the rows were shuffled; ClockMender sorts them.
_WIDEST_SEAM_US = 60 * US  # between blocks that were written out of order
_RECENT_SAMPLES = 64  # show the sampling period before a jump


def is_plausible(time_us: float) -> bool:
    """Whether a clock that shows this Unix time may have been set."""
    return bool(PLAUSIBLE_US[0] <= time_us < PLAUSIBLE_US[1])


def settle_stamps(pieces: Iterable[Samples], report: Report) -> Iterator[Samples]:
    """The pieces with a wrong start, and stray stamps, moved to the time of the rest. No piece may be empty."""
    return _without_strays(_with_true_opening(iter(pieces), report), report)


def _with_true_opening(pieces: Iterator[Samples], report: Report) -> Iterator[Samples]:
    opening: list[Samples] = []
    count = 0
    failure = None
    try:
        while count < _OPENING_SAMPLES and (piece := next(pieces, None)):
            opening.append(piece)
            count += len(piece)
    except InputError as error:  # what came before it stands
        failure = error
    if opening:
        opening = _rearranged(opening, count < _OPENING_SAMPLES, report)
    while opening:  # popped, to free each piece as soon as it is used
        yield opening.pop(0)
    if failure:
        raise failure
    yield from pieces


def _rearranged(opening: list[Samples], is_whole: bool, report: Report) -> list[Samples]:
    """The file's first pieces, with blocks that are out of order sorted or else a wrong start moved to the rest.

    `is_whole` says that these pieces are all of the file.
    """
    time_us = np.concatenate([piece.time_us for piece in opening])
    steps_us = np.diff(time_us)
    first, last = split_at(np.abs(steps_us) > JITTER_US)
    if len(first) == 1:
        return opening
    order = np.argsort(time_us[first], kind="stable")
    seams_us = time_us[first[order][1:]] - time_us[last[order][:-1] - 1]
    fit_together = np.all((seams_us > 0) & (seams_us < _WIDEST_SEAM_US))
    # The last run may go on beyond the opening, and must then be the latest.
    may_be_sorted = is_whole or order[-1] == len(order) - 1
    if fit_together and may_be_sorted and order[0] != 0 and len(order) <= _MOST_RUNS:
        report(TIMES_MENDED.problem("Some blocks of samples are out of order; they were sorted by time."))
        return [part for run in order for part in _rows(opening, first[run], last[run])]

    breaks = (steps_us < -JITTER_US) | (steps_us >= JUMP_US)
    breaks[:_FIRST_FEW] |= steps_us[:_FIRST_FEW] > JITTER_US
    first, last = split_at(breaks)
    body = _body(time_us[first], last - first)
    if body == 0:
        return opening
    recorded_us = time_us[: first[body]].copy()
    step_us = _step_us(time_us[first[body] : last[body]])
    for run in reversed(range(body)):
        run_us = time_us[first[run] : last[run]]  # a view, which is changed in place
        if run_us[0] == run_us[-1]:  # the clock had not started
            run_us += np.arange(len(run_us)) * step_us
        run_us += time_us[last[run]] - step_us - run_us[-1]
    distance_us = int(np.abs(recorded_us - time_us[: first[body]]).max())
    report(_moved(len(recorded_us), distance_us, "at the start"))
    times = np.split(time_us, np.cumsum([len(piece) for piece in opening])[:-1])
    return [replace(piece, time_us=piece_times) for piece, piece_times in zip(opening, times, strict=True)]


def _body(starts_us: Ints, sizes: Ints) -> int:
    """The index of the first run whose clock can be trusted, from each run's first time and number of samples.

    A gap, or a clock that was set back, is no reason for doubt.
    """
    is_set = (starts_us >= PLAUSIBLE_US[0]) & (starts_us < PLAUSIBLE_US[1])
    # A clock that was reset shows the year 2000 for most of the file, and is still the wrong one.
    trusted = is_set & (sizes > _STRAY_SAMPLES)
    longest = int(np.argmax(sizes * trusted if trusted.any() else sizes))
    if is_set[0] and not is_set[longest] and sizes[0] > 1 and starts_us[longest] > WILD_JUMP_US:
        return 0
    for run in range(longest):
        is_stray = sizes[run] <= min(_STRAY_SAMPLES, sizes[longest] / _OUTNUMBERED)
        if not is_stray and abs(starts_us[run] - starts_us[longest]) < WILD_JUMP_US:
            return run
    return longest


def _rows(pieces: list[Samples], first: int, last: int) -> Iterator[Samples]:
    """Rows [first, last) of the pieces laid end to end."""
    for piece, start in zip(pieces, itertools.accumulate(map(len, pieces), initial=0), strict=False):
        if start < last and first < start + len(piece):
            yield piece.take(slice(max(0, first - start), last - start))


def _without_strays(pieces: Iterator[Samples], report: Report) -> Iterator[Samples]:
    """A few samples far from both neighbours go into the hole that they left, or after the last sample."""
    suspects: list[Samples] = []  # the samples since a jump, while they are few enough to be strays
    recent_us: Ints = np.empty(0, np.int64)  # the last times that were passed on
    run_size = 0  # samples passed on since the last true jump
    moved_count = 0
    distance_us = 0

    def release(*, move: bool) -> Iterator[Samples]:
        """Pass the suspects on, either as they are or moved to follow the samples before them."""
        nonlocal recent_us, moved_count, distance_us, run_size
        size = sum(map(len, suspects))
        if move:
            shift_us = int(recent_us[-1] + _step_us(recent_us) - suspects[0].time_us[0])
            distance_us = shift_us
            moved_count += size
            run_size += size
        else:
            shift_us = 0
            run_size = size
        while suspects:
            part = suspects.pop(0)
            if move and len(part) == 1:  # one time alone would not show the period
                recent_us = recent_us + _step_us(recent_us)
            else:
                recent_us = part.time_us[-_RECENT_SAMPLES:] + shift_us
            yield replace(part, time_us=part.time_us + shift_us)

    try:
        for part in itertools.chain.from_iterable(map(_between_jumps, pieces)):
            start_us = int(part.time_us[0])
            if suspects and abs(start_us - int(suspects[-1].time_us[-1])) >= JUMP_US:
                hole_us = start_us - int(recent_us[-1])
                span_us = int(suspects[-1].time_us[-1] - suspects[0].time_us[0])
                yield from release(move=span_us < hole_us < span_us + JITTER_US)
            follows_jump = len(recent_us) > 0 and abs(start_us - int(recent_us[-1])) >= JUMP_US
            if suspects or follows_jump:
                suspects.append(part)
                if sum(map(len, suspects)) > _STRAY_SAMPLES:
                    yield from release(move=False)
            else:
                recent_us = part.time_us[-_RECENT_SAMPLES:]
                run_size += len(part)
                yield part
    except InputError:
        yield from suspects
        raise
    if suspects:
        yield from release(move=sum(map(len, suspects)) * _OUTNUMBERED <= run_size)
    if moved_count:
        report(_moved(moved_count, distance_us, "in the file"))


def _between_jumps(piece: Samples) -> list[Samples]:
    if np.ptp(piece.time_us) < JUMP_US:
        return [piece]
    first, last = split_at(np.abs(np.diff(piece.time_us)) >= JUMP_US)
    if len(first) > _MOST_RUNS:
        return [piece]
    return [piece.take(slice(start, end)) for start, end in zip(first, last, strict=True)]


def _step_us(time_us: Ints) -> int:
    return max(1, int(np.median(np.diff(time_us[:1000])))) if len(time_us) > 1 else 1


def _moved(count: int, distance_us: int, where: str) -> Problem:
    apart = duration(abs(distance_us) / US)
    message = f"The time of {counted(count, 'sample')} {where} lies {apart} from the rest, and was moved to them."
    return TIMES_MENDED.problem(message, remedy="Nothing, unless the rest are the ones with the wrong time.")
