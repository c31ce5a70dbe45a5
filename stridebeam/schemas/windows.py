"""The grid of analysis windows, and what the analysis of windows hands to the day."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from stridebeam.schemas.arrays import Array, Columns, Floats
from stridebeam.schemas.models import Model
from stridebeam.schemas.people import Subject
from stridebeam.schemas.problems import Problem
from stridebeam.schemas.results import ActivityScores, Rises, Strides, Symbols, Turns
from stridebeam.schemas.settings import Settings

HOUR_S = 3600
WINDOW_S = 300
# Samples on each side of a window that its analysis sees.
MARGIN_S = 20
# Strides and activities on each side of a day that its summary sees: enough for a bout across midnight.
DAY_MARGIN_S = HOUR_S
# Epochs on each side of a day that its summary sees, as far as the recording goes on: enough for both nights.
LONG_VIEW_S = 12 * HOUR_S
EPOCH_S = 10
# GGIR's epoch, to which the cut points for intensity are applied.
ENMO_S = 5
# Close together where the curve of a resting sensor bends.
EXCESS_KNOTS_G = np.array([-300, -160, -95, -55, -30, -15, -6, -2, 2, 6, 15, 30, 55, 95, 160, 300], np.float32) / 1000
EXCERPT_S = 12
EXCERPT_RATE_HZ = 50
# Each with the time at which it was seen, which decides its day.
TimedProblems = tuple[tuple[float, Problem], ...]


@dataclass(frozen=True)
class Analysis:
    """Everything but the samples that a subject's results depend on.

    Attributes:
        diary: the times of going to bed and of getting up, in Unix seconds, from the study's sleep diary.
        own_code: by file name, the Python text with the study's own outcomes.
    """

    subject: Subject
    settings: Settings
    models: Mapping[str, Model]
    diary: tuple[tuple[float, float], ...] = ()
    own_code: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Spans(Columns):
    """Intervals of time, [start, end)."""

    start_s: Floats
    end_s: Floats

    @classmethod
    def none(cls) -> "Spans":
        return cls(np.empty(0), np.empty(0))


@dataclass(frozen=True, eq=False)
class Epochs(Columns):
    """A sensor's acceleration in each EPOCH_S that has samples.

    Attributes:
        index: int64; epoch k starts at k × EPOCH_S.
        count: of its samples.
        mean, sd, low, high: epochs × 3, in m/s², as the sensor gave them.
        step: epochs × 3: the root mean square of the change from one sample to the next, in m/s².
        clipped: the share of samples that rest at the end of the range.
        filled: whether the device slept and repeated a value.
        pivot_g: epochs × 2: for each ENMO_S, a usual size of the acceleration; NaN without samples.
        excess_mg: float16, epochs × 2 × EXCESS_KNOTS_G: the mean excess of that size over the pivot plus each knot.
            ENMO is read from this curve once the sensor's calibration is known.
        used_s: the seconds that count as use of the arm; 0 unless the sensor is on a wrist.
        gyroscope: whether a gyroscope recorded too.
        level: the reading in g that the analysis of the epoch's window took for gravity; 1 unless that was far off.
        strides: how many of the sensor's strides end in it, whether or not they turn out to be gait.
    """

    index: Array
    count: Array
    mean: Floats
    sd: Floats
    low: Floats
    high: Floats
    step: Floats
    clipped: Floats
    filled: Array
    pivot_g: Floats
    excess_mg: Floats
    used_s: Array
    gyroscope: Array
    level: Floats
    strides: Array

    @property
    def start_s(self) -> Floats:
        return self.index * float(EPOCH_S)


@dataclass(frozen=True, eq=False)
class Excerpts(Columns):
    """EXCERPT_S of walking at EXCERPT_RATE_HZ: float16, excerpts × samples × 3. `gyr` is NaN without a gyroscope."""

    start_s: Floats
    acc: Floats
    gyr: Floats


@dataclass(frozen=True, eq=False)
class Findings:
    """What one sensor showed in some windows. Joining those of consecutive windows gives those of the whole."""

    recorded: Spans
    epochs: Epochs
    strides: Strides
    activity: ActivityScores
    symbols: Symbols
    excerpts: Excerpts
    turns: Turns
    rises: Rises


@dataclass(frozen=True, eq=False)
class WindowResult:
    """One sensor's findings in [start, end): what a day keeps of a SensorHour.

    `is_searched` says whether its strides and activities were looked for, so that no steps means none.
    """

    placement: str
    start_s: int
    end_s: int
    findings: Findings
    problems: TimedProblems = ()
    is_searched: bool = True
