"""Mends the time stamps of one file as its pieces go by, in three steps.

1. `settle_stamps` moves the few stamps that disagree with the rest, so that they do not date the recording.
2. `spread_ties` gives times of their own to samples that share a stamp.
3. `ClockMender` follows the clock's jumps, and puts all on one line of time.

A run is a stretch of samples without a jump in time, and the body is the run whose clock is trusted.
"""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import UTC, datetime, tzinfo

import numpy as np

from stridebeam.io import limits
from stridebeam.methods.signal.runs import split_at
from stridebeam.readers.recording import duration
from stridebeam.schemas.arrays import Floats, Ints
from stridebeam.schemas.codes.readers import CLOCK_STOPPED
from stridebeam.schemas.codes.study import CLOCK_JUMP, DAYLIGHT_SAVING, TIMES_MENDED
from stridebeam.schemas.problems import InputError, Problem, Report
from stridebeam.schemas.samples import ACC, DAY_US, US, Samples, join_samples
from stridebeam.schemas.wording import counted

JITTER_US = 2 * US  # A shorter step, back or forward, comes from late packets and not from a clock that jumped.
JUMP_US = 600 * US  # A step forward this long may be a jump of the clock.
WILD_JUMP_US = 366 * DAY_US  # A step forward this long cannot be a gap in the recording.
# Clocks that were never set show 1970, 2000 or 2001.
PLAUSIBLE_US = tuple(int(datetime(year, 1, 1, tzinfo=UTC).timestamp()) * US for year in (2002, 2100))
_OPENING_SAMPLES = 1 << 17  # 20 min at 100 Hz
_STRAY_SAMPLES = 600  # Two GENEActiv pages, the largest blocks that share one stamp.
_OUTNUMBERED = 4  # Samples are strays only if the body has this many times more.
_FIRST_FEW = 3  # After these, a step of some minutes is an ordinary gap.
_MOST_RUNS = 100  # With more, the rows were shuffled; ClockMender sorts them.
_WIDEST_SEAM_US = 60 * US  # between blocks that were written out of order
_RECENT_SAMPLES = 64  # show the sampling period before a jump
_STEPS_JUDGED = 2000
# With fewer shared stamps than this the clock jitters; with more it is coarse, or a stretch came twice.
_COARSE_SHARE = 0.2
_LEAST_DIFFERING_SHARE = 0.05  # If fewer of the rows that share a stamp differ, a stretch came twice.
# Samples come in bursts if this share of the steps is short, and at least the second share is short but not zero.
_BURST_SHARE = 0.6
_NEARLY_TIED_SHARE = 0.02
_MOST_TIED = 60_000  # A stamp to the minute is shared by so many samples at 1,000 Hz.
_LEAST_CRAMMED = 100  # So many samples that do not fit before the next stamp are no late packet.
# One sample in so many is remembered, to tell a repeated stretch from a clock that was set back.
_MEMORY_STEP = 64
_LEAST_REPEATED_SHARE = 0.9  # of the remembered samples, for a stretch to count as a repeat
_ROWS_PER_JUMP = 500  # A piece that jumps back more often than once in so many rows was shuffled.
_MAX_REPORTS = 5
_SORTED = "Some rows are out of order; they were sorted by time."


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
        return [join_samples(opening).take(np.argsort(time_us, kind="stable"))]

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
    return [replace(join_samples(opening), time_us=time_us)]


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


def spread_ties(pieces: Iterable[Samples], report: Report) -> Iterator[Samples]:
    """Where a coarse clock or a radio's packets give many samples one stamp, spread them up to the next stamp.

    Samples that got no time, because the clock stood still, are left out. No piece may be empty.
    """
    held: Samples | None = None  # the last group of samples with one stamp, which may go on in the next piece
    held_count = 0  # more than `held` has, if the group is too long to be kept
    tie_us: float | None = None
    period_us = 0.0
    left_out = 0
    is_noted = False
    for piece in pieces:
        tie_us = _longest_tie_us(piece) if tie_us is None else tie_us
        if tie_us is None and held_count <= 1 and not _has_long_tie(piece.time_us):
            yield from filter(None, (held, piece))
            held, held_count = None, 0
            continue
        piece = join_samples([held, piece]) if held else piece
        first, last = split_at(np.abs(np.diff(piece.time_us)) > (tie_us or 0))
        counts = last - first
        counts[0] += held_count - len(held or ())
        if len(first) > 1:
            spread, period_us = _with_own_times(piece, first, counts[:-1], period_us)
            left_out += int(counts[:-1].sum()) - len(spread)
            if not is_noted and len(spread) >= len(first):
                is_noted = True
                report(TIMES_MENDED.problem("Many samples share one time stamp, or nearly; they were spread evenly."))
            yield from filter(None, [spread])
        held_count = int(counts[-1])
        held = piece.take(slice(first[-1], first[-1] + 1 if held_count > _MOST_TIED else None))
        if held_count > limits.SAMPLES_WITH_ONE_STAMP:
            message = f"Over {limits.SAMPLES_WITH_ONE_STAMP:,} samples in a row have one time stamp."
            raise CLOCK_STOPPED.error(f"{message} They were left out, and the rest of the file was not read.")
    if held and held_count <= (_MOST_TIED if period_us else 1):
        yield _spread(held, np.array([held_count]), np.array([period_us]))
    else:
        left_out += held_count
    if left_out:
        report(CLOCK_STOPPED.problem(f"The clock stands still for {counted(left_out, 'sample')}, which were left out."))


def _with_own_times(piece: Samples, first: Ints, counts: Ints, usual_us: float) -> tuple[Samples, float]:
    """The groups of tied samples but the last, spread out, and the usual period between samples.

    Args:
        piece: holds the groups.
        first: the row at which each starts.
        counts: the samples of each but the last.
        usual_us: the usual period so far, or 0.
    """
    filling_us = np.diff(piece.time_us[first]) / counts
    if len(counts) > 2 or not usual_us:
        usual_us = abs(float(np.median(filling_us)))
    # Where many samples are missing, the rest are not stretched over their time.
    periods_us = np.where((filling_us > 0) & (filling_us < 1.5 * usual_us), filling_us, usual_us)
    is_crammed = (counts >= _LEAST_CRAMMED) & (periods_us < max(usual_us / 4, US / limits.RATE_HZ))
    has_times = ~is_crammed & (counts <= _MOST_TIED)
    spread = _spread(piece.take(slice(first[-1])), np.diff(first), periods_us)
    return spread if has_times.all() else spread.take(np.repeat(has_times, np.diff(first))), usual_us


def _has_long_tie(time_us: Ints) -> bool:
    return bool((np.diff(time_us[:: _LEAST_CRAMMED // 2]) == 0).any())


def _spread(piece: Samples, sizes: Ints, periods_us: Floats) -> Samples:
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


def utc_offset_us(zone: tzinfo, *, wall_us: int | None = None, utc_us: int = 0) -> int:
    """The zone's offset from UTC when its clocks show `wall_us`, or without that at the instant `utc_us`."""
    moment = datetime.fromtimestamp((utc_us if wall_us is None else wall_us) // US, UTC)
    offset = (moment.astimezone(zone) if wall_us is None else moment.replace(tzinfo=zone)).utcoffset()
    return round(offset.total_seconds()) * US if offset else 0


class ClockMender:
    """Turns a file's own times into one line of time, in pieces whose times rise.

    A stretch that repeats earlier samples, or that fills an earlier hole, keeps its place. After any other jump
    back the samples are taken to follow on without a break.
    """

    def __init__(self, shift_us: int, zone: tzinfo | None, report: Report) -> None:
        """`shift_us` is added to the file's times. `zone` is given for a wall clock, which may follow summer time."""
        self._base_us = shift_us  # from the file's clock to UTC
        self._jump_us = 0  # undoes the clock's jumps so far
        self._zone = zone
        self._zone_offset_us = -shift_us
        self._report = report
        # The times below are mended ones.
        self._first_us: int | None = None
        self._last_us = 0  # of the sample that was read last
        self._latest_us = 0  # the highest so far
        self._period_us = 0
        self._spans: list[tuple[int, int]] = []  # first and last time of each stretch without a hole
        self._memory: list[tuple[Ints, Floats]] = []  # times and first channel of the remembered samples
        self._jumps = 0
        self._noted: set[str] = set()

    def mend(self, piece: Samples) -> Iterator[Samples]:
        """The file's next piece on the mended line of time, in one or more runs whose times rise."""
        steps_us = np.diff(piece.time_us)
        if not len(steps_us) or (steps_us.min() > 0 and steps_us.max() < JUMP_US):
            yield self._place(piece)
            return
        jumps_back = np.count_nonzero(steps_us < -JITTER_US)
        is_shuffled = jumps_back > max(3, len(piece) // _ROWS_PER_JUMP)
        is_reversed = np.count_nonzero(steps_us < 0) > len(piece) // 2
        if is_shuffled or is_reversed:
            self._note(_SORTED)
            piece = piece.take(np.argsort(piece.time_us, kind="stable"))
            for run in self._rising(piece):
                yield self._remember(self._shifted(run))
            return
        # A leap forward may end a stretch that had jumped back.
        breaks = (steps_us < -JITTER_US) | (steps_us >= (JITTER_US if jumps_back else JUMP_US))
        for first, last in zip(*split_at(breaks), strict=True):
            run = piece.take(slice(first, last))
            if (np.diff(run.time_us) < 0).any():
                self._note(_SORTED)
                run = run.take(np.argsort(run.time_us, kind="stable"))
            once, *repeats = self._rising(run)
            yield self._place(once)
            yield from map(self._shifted, repeats)

    def finish(self) -> None:
        """Report what can only be said once the whole file has been read."""
        if self._zone and self._first_us is not None:
            change = utc_offset_us(self._zone, utc_us=self._latest_us) - self._zone_offset_us
            if change:
                message = (
                    f"The clocks changed by {change / 60 / US:+.0f} min and the device did not; times were corrected."
                )
                self._report(DAYLIGHT_SAVING.problem(message))
        if self._jumps > _MAX_REPORTS:
            self._report(CLOCK_JUMP.problem(f"The clock jumped {self._jumps} times in all."))

    def _shifted(self, run: Samples) -> Samples:
        shift = self._base_us + self._jump_us
        return Samples(run.time_us + shift, run.channels, run.values) if shift else run

    def _place(self, run: Samples) -> Samples:
        """A run of rising times, moved to where it belongs after the runs before it."""
        if self._first_us is not None:
            step_us = int(run.time_us[0]) + self._base_us + self._jump_us - self._last_us
            if abs(step_us) > JITTER_US and not self._follow_summer_time(step_us):
                self._follow_jump(run, step_us)
        return self._remember(self._shifted(run))

    def _follow_summer_time(self, step_us: int) -> bool:
        """If a step is the device following the change of the clocks, correct for it and return True."""
        if not self._zone:
            return False
        after_us = self._last_us + max(step_us, JITTER_US)
        change_us = utc_offset_us(self._zone, utc_us=after_us) - self._zone_offset_us
        if not change_us or abs(step_us - change_us) >= JUMP_US:
            return False
        self._base_us -= change_us
        self._zone_offset_us += change_us
        self._report(DAYLIGHT_SAVING.problem("The device followed the change of the clocks; times were corrected."))
        return True

    def _follow_jump(self, run: Samples, step_us: int) -> None:
        """Correct for a step before `run`, unless it is only a gap or the run belongs earlier."""
        recorded_us = int(run.time_us[0]) + self._base_us
        undoes_jump = step_us * self._jump_us > 0
        if undoes_jump and -JITTER_US < recorded_us - self._latest_us < WILD_JUMP_US:
            self._jump_us = 0  # the clock was put right again
        elif step_us > WILD_JUMP_US or (step_us < 0 and not self._belongs_earlier(self._shifted(run))):
            self._jump_us = self._latest_us + self._period_us - recorded_us
            self._jumps += 1
            if self._jumps <= _MAX_REPORTS:
                elapsed_s = (self._last_us - (self._first_us or 0)) / US
                jump = f"{'back' if step_us < 0 else 'forward'} by {abs(step_us) / US:,.0f} s"
                message = f"After {elapsed_s:,.0f} s the clock jumps {jump}; the rest was joined on."
                self._report(CLOCK_JUMP.problem(message))

    def _belongs_earlier(self, run: Samples) -> bool:
        """Whether a run that jumps back fills an earlier hole or repeats earlier samples."""
        start = int(run.time_us[0])
        end = int(run.time_us[-1])
        if start < (self._first_us or 0) - JITTER_US:
            return False
        if not any(first < end and start < last for first, last in self._spans):
            return True
        same = 0
        compared = 0
        for times, values in self._memory:
            if times[0] <= end and start <= times[-1]:
                rows = np.minimum(np.searchsorted(run.time_us, times), len(run) - 1)
                shared = run.time_us[rows] == times
                same += int((run.values[rows[shared], 0] == values[shared]).sum())
                compared += int(shared.sum())
        return same >= _LEAST_REPEATED_SHARE * compared if compared else len(run) < _MEMORY_STEP

    def _remember(self, run: Samples) -> Samples:
        """Remember a run's span and some of its samples, and return it."""
        start = int(run.time_us[0])
        end = int(run.time_us[-1])
        if self._first_us is None:
            self._first_us = self._latest_us = start
        if len(run) > 1:
            self._period_us = int(np.median(np.diff(run.time_us[-64:])))
        remembered_us = run.time_us[::_MEMORY_STEP]
        # A hole shows as a long step between remembered samples; only then is the whole run searched.
        if np.diff(remembered_us, append=end).max() > _MEMORY_STEP * self._period_us + JITTER_US:
            first, last = split_at(np.diff(run.time_us) > JITTER_US)
            self._spans += zip(run.time_us[first].tolist(), run.time_us[last - 1].tolist(), strict=True)
        else:
            self._spans.append((start, end))
        self._memory.append((remembered_us.copy(), run.values[::_MEMORY_STEP, 0].copy()))
        self._last_us = end
        self._latest_us = max(self._latest_us, end)
        return run

    def _note(self, message: str) -> None:
        if message not in self._noted:
            self._noted.add(message)
            self._report(TIMES_MENDED.problem(message))

    def _rising(self, run: Samples) -> list[Samples]:
        """Sorted samples as runs of strictly rising times: one, or two if a whole stretch has its stamps twice."""
        repeated = _steps_before(run) == 0
        rows = np.flatnonzero(repeated)
        if not len(rows):
            return [run]
        # In a stretch that came twice every second row is a repeat; jitter leaves them far apart.
        if len(rows) > 10 and np.median(np.diff(rows)) == 2:
            repeats = run.take(repeated)
            return [run.take(~repeated), repeats.take(_steps_before(repeats) != 0)]
        is_copy = (run.values[rows] == run.values[rows - 1]).all(axis=1)
        run = run.take(np.delete(np.arange(len(run)), rows[is_copy]))
        if is_copy.all():
            return [run]
        self._note("A few samples repeat the time of the one before; they were put between their neighbours.")
        first, last = split_at(np.diff(run.time_us) != 0)
        steps_us = np.diff(run.time_us[first])
        usual_us = np.median(steps_us) if len(steps_us) else 1.0
        run = _spread(run, last - first, np.minimum(np.append(steps_us, np.inf) / (last - first), usual_us))
        return [run.take(_steps_before(run) > 0)]


def _steps_before(run: Samples) -> Ints:
    """The microseconds from the sample before to each sample; 1 for the first."""
    return np.diff(run.time_us, prepend=run.time_us[0] - 1)
