"""The period of stepping up, up, down, down, from an accelerometer anywhere on the body (Xu 2013, 2.3.2).

The thesis takes the minima of the dominant axis, in pieces whose length must suit the pace. The lag at which all
three axes repeat needs neither an axis nor the pace.
"""

import math
from dataclasses import dataclass

import numpy as np

from stridebeam.methods.signal.filters import find_peaks, lowpass, moving_std, norm
from stridebeam.methods.signal.resample import resample
from stridebeam.methods.signal.runs import label_runs, runs, unite
from stridebeam.schemas.arrays import Array, Floats
from stridebeam.schemas.samples import Signal

# The Harvard test ends when the pace has been lost for this long (Xu 2013, 2.2.2).
EXHAUSTED_S = 15.0
_RATE_HZ = 20
# Anything quicker is walking.
_PERIOD_S = (1.3, 9.0)
_SEARCH_S = 24.0
# Our own limits: the least autocorrelation that is a rhythm, and the least spread that is movement.
_LEAST_LIKENESS = 0.5
_MOVING_M_S2 = 0.25


@dataclass(frozen=True, eq=False)
class Stepping:
    """A stretch of stepping, with the period around each whole second of it; NaN where it has no rhythm."""

    start_s: float
    end_s: float
    period_s: Floats

    @property
    def time_s(self) -> Floats:
        return self.start_s + 0.5 + np.arange(len(self.period_s))

    def usual_period_s(self, first: int | None = None) -> float:
        """The median period, of all the seconds that have one or only of the `first` so many."""
        known = self.period_s[np.isfinite(self.period_s)][:first]
        return float(np.median(known)) if len(known) else math.nan

    def feedback(self, target_s: float, tolerance: float) -> Array:
        """For each second `on_pace`, `too_fast`, `too_slow`, or `no_rhythm`.

        Args:
            target_s: the period that was asked for.
            tolerance: the share by which the rate may differ from the target's.
        """
        rate = target_s / self.period_s
        kinds = [np.isnan(rate), rate > 1 + tolerance, rate < 1 - tolerance]
        return np.select(kinds, ["no_rhythm", "too_fast", "too_slow"], "on_pace")

    def exhausted_s(self, target_s: float, tolerance: float) -> float:
        """When the pace has first been lost for EXHAUSTED_S on end; NaN if it never was."""
        first, end = runs(np.isin(self.feedback(target_s, tolerance), ("too_slow", "no_rhythm")))
        return float(next(iter(self.start_s + first[end - first >= EXHAUSTED_S] + EXHAUSTED_S), math.nan))

    def stretches(self, target_s: float, tolerance: float) -> list[tuple[float, float, str, float]]:
        """Start, end, feedback and mean period of each run of the same feedback."""
        kinds = self.feedback(target_s, tolerance)
        return [
            (self.start_s + a, min(self.start_s + b, self.end_s), str(kinds[a]), float(self.period_s[a:b].mean()))
            for a, b in zip(*label_runs(kinds), strict=True)
        ]


def find_stepping(signal: Signal, given: tuple[float, float] | None = None) -> Stepping | None:
    """The longest stretch of stepping, or that from the `given` start to the given end. None if there is none."""
    even = resample(Signal(signal.start_s, signal.rate_hz, signal.acc), _RATE_HZ)
    acc = lowpass(even.acc, _RATE_HZ, 2.5)
    search = round(_SEARCH_S * _RATE_HZ)
    level = norm(moving_std(acc, _RATE_HZ))
    if given:
        first, end = np.clip(np.rint((np.array(given) - even.start_s) * _RATE_HZ).astype(int), 0, len(acc))
        spans = [(first, end)]
    else:
        starts, ends = runs(level > _MOVING_M_S2)
        spans = np.array(unite(starts * 1.0, ends * 1.0, 3 * _RATE_HZ), int).T.tolist()
    for first, end in sorted(spans, key=lambda span: span[0] - span[1]):
        periods_s = np.array(
            [_period_s(acc[at : at + search], 0.7, _PERIOD_S[1]) for at in range(first, end - search + 1, 4 * _RATE_HZ)]
        )
        if not (periods_s >= _PERIOD_S[0]).any():
            continue
        usual_s = float(np.median(periods_s[periods_s >= _PERIOD_S[0]]))
        width = round(3.6 * usual_s * _RATE_HZ)
        starts = np.clip(np.arange(first + _RATE_HZ // 2, end, _RATE_HZ) - width // 2, first, max(first, end - width))
        period_s = np.array([_period_s(acc[at : at + width], 0.4 * usual_s, 1.75 * usual_s) for at in starts])
        # A change of pace has no one period for a moment.
        for a, b in zip(*runs(np.isnan(period_s)), strict=True):
            if a > 0 and b < len(period_s) and b - a <= 1.5 * usual_s:
                period_s[a:b] = period_s[a - 1]
        if given:
            return Stepping(even.start_s + first / _RATE_HZ, even.start_s + end / _RATE_HZ, period_s)
        # Walking to the step and sitting down are movement too, but in another rhythm.
        stepping = np.flatnonzero(np.abs(np.log(period_s / usual_s) - 0.1) < 0.55)
        if len(stepping) >= _SEARCH_S / 2:
            start_s, end_s = even.start_s + first / _RATE_HZ + stepping[[0, -1]] + (0.3, 0.7)
            return Stepping(float(start_s), float(end_s), period_s[stepping[0] : stepping[-1] + 1])
    return None


def _period_s(acc: Floats, shortest_s: float, longest_s: float) -> float:
    """The first lag that repeats the movement nearly as well as the best one does."""
    acc = acc - acc.mean(axis=0)
    count = len(acc)
    energy = np.cumsum(np.square(acc).sum(axis=1))
    if count < 4 or energy[-1] < count * (_MOVING_M_S2 / 2) ** 2:
        return math.nan
    lags = np.arange(min(round(longest_s * _RATE_HZ) + 2, count // 2))
    products = np.fft.irfft((np.abs(np.fft.rfft(acc, 2 * count, axis=0)) ** 2).sum(axis=1))[lags]
    likeness = products / np.sqrt(energy[count - 1 - lags] * (energy[-1] - np.append(0, energy)[lags]) + 1e-9)
    peaks = find_peaks(likeness, _LEAST_LIKENESS, 1)
    if not len(peaks := peaks[peaks >= shortest_s * _RATE_HZ]):
        return math.nan
    lag = int(peaks[np.argmax(likeness[peaks] >= 0.9 * likeness[peaks].max())])
    before, top, after = likeness[lag - 1 : lag + 2]
    return float(lag + 0.5 * (before - after) / (before - 2 * top + after)) / _RATE_HZ
