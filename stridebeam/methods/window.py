"""The analysis of one sensor in one window: a pure function of the samples in the window and its margins."""

from collections.abc import Iterator, Sequence

import numpy as np

from stridebeam.methods.activity import scores
from stridebeam.methods.findings import crop, join_findings
from stridebeam.methods.gait import strides as gait
from stridebeam.methods.sensors.epochs import summarise_epochs
from stridebeam.methods.signal.even import even_signals
from stridebeam.methods.signal.resample import values_at
from stridebeam.methods.symbols import symbolise as symbols
from stridebeam.schemas.codes.study import ANALYSIS_FAILED
from stridebeam.schemas.problems import InputError
from stridebeam.schemas.results import ActivityScores, Strides, Symbols
from stridebeam.schemas.samples import US, Samples, Signal
from stridebeam.schemas.windows import (
    EXCERPT_RATE_HZ,
    EXCERPT_S,
    MARGIN_S,
    WINDOW_S,
    Analysis,
    Excerpts,
    Findings,
    Spans,
    WindowResult,
)

SHIPPED_MODEL_KINDS = tuple(dict.fromkeys((*gait.MODEL_KINDS, *scores.MODEL_KINDS, *symbols.MODEL_KINDS)))
# Neighbouring windows may place a heel strike on either side of their edge, so both keep it and the day drops one.
_EDGE_SLACK_S = 1.0
_EXCERPT_TIMES = np.arange(EXCERPT_S * EXCERPT_RATE_HZ) / EXCERPT_RATE_HZ
_NO_EXCERPTS = Excerpts(np.empty(0), *[np.empty((0, len(_EXCERPT_TIMES), 3), np.float16)] * 2)


def window_starts(samples: Samples, start_s: int, end_s: int) -> list[int]:
    """The windows of [start, end) that hold any of the samples."""
    edges = np.arange(start_s, end_s + 1, WINDOW_S)
    return [int(edge) for edge in edges[:-1][np.diff(np.searchsorted(samples.time_us, edges * US)) > 0]]


def cut_for_windows(samples: Samples) -> Iterator[tuple[int, Samples]]:
    """The start of each window that has any of the samples inside it or in its margins, and those samples."""
    shifted = (samples.time_us + shift_s * US for shift_s in (-MARGIN_S, MARGIN_S))
    windows = {int(index) for time_us in shifted for index in np.unique(time_us // (WINDOW_S * US))}
    for start_s in (index * WINDOW_S for index in sorted(windows)):
        yield start_s, samples.between((start_s - MARGIN_S) * US, (start_s + WINDOW_S + MARGIN_S) * US)


def analyse_windows(
    samples: Samples, start_s: int, end_s: int, recording: str, placement: str, analysis: Analysis
) -> WindowResult:
    """The result of the windows in [start, end), whose edges lie on the grid. A window that fails is reported."""
    parts, problems = [], []
    for window_s in window_starts(samples, start_s, end_s):
        try:
            parts.append(analyse_window(samples, window_s, placement, analysis))
        except InputError as error:
            problems.append((float(window_s), error.problem))
        except Exception as error:  # five odd minutes must not stop a trial
            message = f"Five minutes of {placement} were left out ({type(error).__name__}: {error})."
            problems.append((float(window_s), ANALYSIS_FAILED.problem(message)))
    findings = join_findings(parts or [analyse_window(samples.take(slice(0)), start_s, placement, analysis)])
    person = analysis.subject
    return WindowResult(person.name, person.timezone, recording, placement, start_s, end_s, findings, tuple(problems))


def analyse_window(samples: Samples, start_s: int, placement: str, analysis: Analysis) -> Findings:
    """The findings of the window that starts at `start_s`. The samples' times must rise."""
    end_s, settings, models = start_s + WINDOW_S, analysis.settings, analysis.models
    samples = samples.between((start_s - MARGIN_S) * US, (end_s + MARGIN_S) * US)
    signals = [s for s in even_signals(samples) if s.start_s < end_s and s.end_s > start_s]
    strides = [gait.find_strides(signal, placement, settings, analysis.subject, models) for signal in signals]
    activity = [
        scores.score_activities(signal, placement, found, settings, models)
        for signal, found in zip(signals, strides, strict=True)
    ]
    found = Findings(
        Spans(np.array([signal.start_s for signal in signals]), np.array([signal.end_s for signal in signals])),
        summarise_epochs(signals, samples, start_s, end_s),
        Strides.join(strides or [Strides.none()]),
        ActivityScores.join(activity or [ActivityScores.none(len(scores.activity_classes(settings, models)))]),
        Symbols.join(
            [symbols.symbolise(signal, placement, settings, models) for signal in signals] or [Symbols.none()]
        ),
        _excerpt(signals, strides, start_s),
    )
    return crop(found, start_s, end_s, _EDGE_SLACK_S)


def _excerpt(signals: Sequence[Signal], strides: Sequence[Strides], window_s: int) -> Excerpts:
    """The window's first slot that is full of walking. Slots lie on a grid, so that the legs tend to pick the same."""
    for signal, found in zip(signals, strides, strict=True):
        if len(found) < 3:
            continue
        edges = np.arange(window_s, window_s + WINDOW_S + 1, EXCERPT_S)
        counts = np.diff(np.searchsorted(found.next_heel_strike_s, edges))
        if counts.max() >= 2:
            start_s = max(signal.start_s, float(edges[np.argmax(counts >= 0.75 * counts.max())]))
            at = (start_s - signal.start_s + _EXCERPT_TIMES) * signal.rate_hz
            acc, gyr = np.full((2, 1, len(at), 3), np.nan, np.float16)
            at = at[at <= len(signal) - 1]
            acc[0, : len(at)] = values_at(signal.acc, at)
            if signal.gyr is not None:
                gyr[0, : len(at)] = values_at(signal.gyr, at)
            return Excerpts(np.array([start_s]), acc, gyr)
    return _NO_EXCERPTS
