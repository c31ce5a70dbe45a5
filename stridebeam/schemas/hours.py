"""The element that passes through the stages of analysis."""

from dataclasses import dataclass, field

from stridebeam.schemas.results import ACTIVITY_EPOCH_S, ActivityScores, Strides, Symbols
from stridebeam.schemas.routes import Route, WantedDay
from stridebeam.schemas.samples import Samples, Signal
from stridebeam.schemas.windows import WINDOW_S, Analysis, Epochs, TimedProblems, WindowResult


@dataclass(frozen=True, eq=False)
class Window:
    """Five minutes of one sensor: the unit that the methods analyse, whatever else is loaded with it.

    Attributes:
        start_s: a multiple of WINDOW_S.
        samples: those of the window, and of MARGIN_S on each side.
        signals: the same as evenly sampled stretches without gaps.
        epochs: the summaries of the signals, without the margins.
        symbols, strides, activity: one record for each of the `signals`; None until that stage has run.
        early_activity: what the search for an arm's steps has worked out of `activity` already.
    """

    start_s: int
    samples: Samples
    signals: tuple[Signal, ...] = ()
    epochs: Epochs | None = None
    symbols: tuple[Symbols, ...] | None = None
    strides: tuple[Strides, ...] | None = None
    activity: tuple[ActivityScores, ...] | None = None
    early_activity: tuple[ActivityScores, ...] | None = None

    @property
    def end_s(self) -> int:
        return self.start_s + WINDOW_S


@dataclass(frozen=True, eq=False)
class SensorHour:
    """Up to an hour of one sensor, or in a stream five minutes, with what the stages have found in it so far.

    `symbols`, `strides` and `activity` are records of arrays, and are empty until their stage has run. They are this
    sensor's own view. `SummariseDays` then mends clocks, gains and sides, and joins the sensors.

    Attributes:
        analysis: the subject, settings and models.
        placement: where the sensor was, such as `left_ankle`.
        recording: the name of a recording that has no clock; empty for dated samples.
        start_s, end_s: Unix seconds, or seconds from the start of `recording`.
        revision: a stream gives the same minutes again after late samples, with a higher revision.
    """

    analysis: Analysis = field(repr=False)
    placement: str
    recording: str
    start_s: int
    end_s: int
    windows: tuple[Window, ...] = field(default=(), repr=False)
    problems: TimedProblems = ()
    revision: int = 0
    # The rest serves stridebeam's own jobs: where the samples lie, and the days that they are loaded for;
    route: Route = field(default_factory=Route, repr=False)
    wanted: tuple[WantedDay, ...] = field(default=(), repr=False)
    # the kept result of the first windows, which then are not loaded; and whether the samples had been moved.
    earlier: WindowResult | None = field(default=None, repr=False)
    is_lost: bool = field(default=False, repr=False)

    @property
    def subject(self) -> str:
        return self.analysis.subject.name

    @property
    def symbols(self) -> Symbols:
        """`start_s` and `code` of each symbol."""
        parts = [
            signal_symbols.take((signal_symbols.start_s >= window.start_s) & (signal_symbols.start_s < window.end_s))
            for window in self.windows
            for signal_symbols in window.symbols or ()
        ]
        return Symbols.join(parts or [Symbols.none()])

    @property
    def strides(self) -> Strides:
        """`heel_strike_s`, `toe_off_s`, `next_heel_strike_s` and `length_m` of each stride that ends in the hour."""
        parts = [
            signal_strides.take(
                (signal_strides.next_heel_strike_s >= window.start_s)
                & (signal_strides.next_heel_strike_s < window.end_s)
            )
            for window in self.windows
            for signal_strides in window.strides or ()
        ]
        return Strides.join(parts or [Strides.none()])

    @property
    def activity(self) -> ActivityScores:
        """`epoch`, in half seconds, and the `probability` of each of the activity model's classes, from 0 to 255."""
        parts = [
            signal_scores.take(signal_scores.epoch * ACTIVITY_EPOCH_S // WINDOW_S == window.start_s // WINDOW_S)
            for window in self.windows
            for signal_scores in window.activity or ()
        ]
        return ActivityScores.join(parts or [ActivityScores.none(0)])
