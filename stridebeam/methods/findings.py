"""Joins, crops and moves in time what sensors showed."""

from collections.abc import Callable, Sequence
from dataclasses import fields, replace

import numpy as np

from stridebeam.methods.signal.spans import between
from stridebeam.schemas.arrays import Array, Floats
from stridebeam.schemas.results import ACTIVITY_EPOCH_S
from stridebeam.schemas.windows import EPOCH_S, Findings, Spans


def join_findings(parts: Sequence[Findings]) -> Findings:
    """The findings of one or more windows, given in order of time."""
    names = [field.name for field in fields(Findings)]
    return Findings(**{n: type(getattr(parts[0], n)).join([getattr(part, n) for part in parts]) for n in names})


def crop(findings: Findings, start_s: float, end_s: float, stride_slack_s: float = 0) -> Findings:
    """What lies in [start, end). A stride lies where it ends, and an epoch where its middle is.

    Strides are kept up to `stride_slack_s` beyond either end.
    """

    def within(times_s: Array, slack_s: float = 0) -> Array | slice:
        if not len(times_s):
            return slice(0)
        (index,) = ((times_s >= start_s - slack_s) & (times_s < end_s + slack_s)).nonzero()
        return slice(index[0], index[-1] + 1) if len(index) and index[-1] - index[0] < len(index) else index

    return Findings(
        between(findings.recorded, start_s, end_s),
        findings.epochs.take(within((findings.epochs.index + 0.5) * EPOCH_S)),
        findings.strides.take(within(findings.strides.next_heel_strike_s, stride_slack_s)),
        findings.activity.take(within((findings.activity.epoch + 0.5) * ACTIVITY_EPOCH_S)),
        findings.symbols.take(within(findings.symbols.start_s)),
        findings.excerpts.take(within(findings.excerpts.start_s)),
        findings.turns.take(within(findings.turns.middle_s)),
        findings.rises.take(within(findings.rises.time_s)),
    )


def epochs_alone(findings: Findings) -> Findings:
    """What the long view needs: when the sensor recorded, and its epochs."""
    return replace(crop(findings, 0, 0), recorded=findings.recorded, epochs=findings.epochs)


def retimed(findings: Findings, error_s: Callable[[Floats], Floats]) -> Findings:
    """The findings on the right clock. `error_s` gives, for the sensor's times, the seconds that it was ahead."""

    def move(times_s: Floats) -> Floats:
        return times_s - error_s(times_s)

    def move_index(index: Array, step_s: float) -> tuple[Array, Array]:
        return np.unique(np.rint(move(index * step_s) / step_s).astype(np.int64), return_index=True)

    index, kept = move_index(findings.epochs.index, EPOCH_S)
    epoch, scored = move_index(findings.activity.epoch, ACTIVITY_EPOCH_S)
    strides = findings.strides
    events = {name: move(getattr(strides, name)) for name in ("heel_strike_s", "toe_off_s", "next_heel_strike_s")}
    return Findings(
        Spans(move(findings.recorded.start_s), move(findings.recorded.end_s)),
        replace(findings.epochs.take(kept), index=index),
        replace(strides, **events),
        replace(findings.activity.take(scored), epoch=epoch),
        replace(findings.symbols, start_s=move(findings.symbols.start_s)),
        replace(findings.excerpts, start_s=move(findings.excerpts.start_s)),
        replace(findings.turns, start_s=move(findings.turns.start_s), end_s=move(findings.turns.end_s)),
        replace(findings.rises, time_s=move(findings.rises.time_s)),
    )
