"""What the methods find in one sensor's signal, as columns. Times are seconds on the signal's own time axis."""

from dataclasses import dataclass

import numpy as np

from stridebeam.schemas.arrays import Array, Bools, Columns, Floats

SHAPE_POINTS = 32
ACTIVITY_EPOCH_S = 0.5
GAIT_ACTIVITIES = ("walking", "stairs_up", "stairs_down", "running")
POSTURES = ("standing", "sitting", "lying")
ACTIVITIES = (*GAIT_ACTIVITIES, "cycling", *POSTURES, "stationary", "freezing", "other", "not_worn")
# No activity model gives this label. It is laid over theirs.
SLEEP = "sleep"


@dataclass(frozen=True, eq=False)
class Strides(Columns):
    """Swings of one leg, in order of time. What was not measured is NaN.

    A sensor on the trunk or an arm feels the steps of both legs, and gives one item for each step.

    Attributes:
        heel_strike_s: the contact before the swing; NaN on the first step from standing.
        toe_off_s: the start of the swing. Only a sensor above the legs may leave it NaN.
        next_heel_strike_s: the end of the swing. Never NaN.
        length_m: how far the foot travelled.
        confidence: from 0 to 1, how much this looks like a stride of walking.
        laterality: evidence for the leg, below 0 for left and above 0 for right.
        shape: float16, strides × SHAPE_POINTS × 2: acceleration along the leg and forwards (m/s²) over the stride.
    """

    heel_strike_s: Floats
    toe_off_s: Floats
    next_heel_strike_s: Floats
    length_m: Floats
    confidence: Floats
    laterality: Floats
    shape: Floats

    @classmethod
    def none(cls) -> "Strides":
        empty = np.empty(0)
        return cls(empty, empty, empty, empty, empty, empty, np.empty((0, SHAPE_POINTS, 2), np.float16))


@dataclass(frozen=True, eq=False)
class Turns(Columns):
    """Changes of heading, in order of time. `angle_deg` is positive to the left."""

    start_s: Floats
    end_s: Floats
    angle_deg: Floats

    @property
    def middle_s(self) -> Floats:
        return (self.start_s + self.end_s) / 2

    @classmethod
    def none(cls) -> "Turns":
        return cls(np.empty(0), np.empty(0), np.empty(0))


@dataclass(frozen=True, eq=False)
class Rises(Columns):
    """Quick changes in the trunk's height, each at its fastest moment. `height_m` is negative for a descent."""

    time_s: Floats
    height_m: Floats

    @classmethod
    def none(cls) -> "Rises":
        return cls(np.empty(0), np.empty(0))


@dataclass(frozen=True, eq=False)
class ActivityScores(Columns):
    """One sensor's view of each epoch of ACTIVITY_EPOCH_S.

    Attributes:
        epoch: int64; epoch k starts at k × ACTIVITY_EPOCH_S.
        probability: uint8, epochs × the model's classes; 255 is certain.
        gravity: int8, epochs × 3: mean acceleration in the sensor's axes, 100 to a g.
    """

    epoch: Array
    probability: Array
    gravity: Array

    @classmethod
    def none(cls, classes: int) -> "ActivityScores":
        return cls(np.empty(0, np.int64), np.empty((0, classes), np.uint8), np.empty((0, 3), np.int8))


@dataclass(frozen=True, eq=False)
class Symbols(Columns):
    """Symbols of a sensor's movement, in order of time.

    Attributes:
        start_s: when each symbol starts.
        code: uint8 index into the alphabet.
        opens: True for the first symbol of a stretch of movement.
    """

    start_s: Floats
    code: Array
    opens: Bools

    @classmethod
    def none(cls) -> "Symbols":
        return cls(np.empty(0), np.empty(0, np.uint8), np.empty(0, bool))
