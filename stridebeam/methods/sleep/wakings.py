"""Sleep or waking in each minute of a rest, from a wrist: boosted trees on the movement around that minute.

The trees see only how often the wrist shakes and turns, far above any sensor's noise and at any angle. So they do not
depend on the device. Some people move much in their sleep, so each rate is also ranked within the night.
"""

from collections.abc import Iterator

import numpy as np

from stridebeam.methods.sensors.minutes import Minutes
from stridebeam.methods.signal.filters import moving_mean
from stridebeam.schemas.arrays import Bools, Floats
from stridebeam.schemas.models import Model

KIND = "sleep"
# The sizes, in g, at which an epoch counts as shaken, and as turned: about 3° and 15°.
_SHAKES_G = (0.025, 0.06, 0.15)
_TURNS_G = (0.05, 0.26)
# The minutes over which movement is averaged: around a minute, and also before it and after it.
_AROUND_MIN = (3, 11, 31)
_BESIDE_MIN = (9, 41)
_LONGEST_COUNTED_MIN = 60
# The noise of a sensor is the SD that this share of a night's epochs stays below.
_NOISE_QUANTILE = 0.2


def minute_features(minutes: Minutes, rest: slice) -> Floats:
    """The rest's minutes × features."""
    shake_g = minutes.table(minutes.shake_g, np.nan)
    noise_g = np.nanquantile(shake_g[rest], _NOISE_QUANTILE)
    shift_g = minutes.table(minutes.shift_g, np.nan)
    # A minute without a signal counts as movement.
    events = [~(shake_g**2 < size_g**2 + noise_g**2) for size_g in _SHAKES_G]
    events += [~(shift_g < size_g) for size_g in _TURNS_G]
    columns = []
    for event in events:
        for rate in _rates(np.sqrt(event.mean(axis=1))):
            in_rest = rate[rest].round(4)
            columns += [in_rest, np.searchsorted(np.sort(in_rest), in_rest) / len(in_rest)]
        has_event = event.any(axis=1)
        columns += [_minutes_since(has_event)[rest], _minutes_since(has_event[::-1])[::-1][rest]]
    elapsed = np.arange(rest.stop - rest.start)
    return np.column_stack([*columns, elapsed, elapsed[::-1]]).astype(np.float32)


def is_asleep(features: Floats, model: Model) -> Bools:
    """For each row of `minute_features`, whether the trees' summed log odds speak for sleep.

    The payload has full trees of one depth. `feature` and `threshold` are trees × inner nodes, with the children of
    node n at 2n + 1 and 2n + 2, and `leaf` is trees × leaves.
    """
    feature, threshold, leaf = (np.array(model.payload[name]) for name in ("feature", "threshold", "leaf"))
    trees = np.arange(len(leaf))
    rows = np.arange(len(features))[:, None]
    node = np.zeros((len(features), len(trees)), int)
    while node[0, 0] < feature.shape[1]:
        node = 2 * node + 1 + (features[rows, feature[trees, node]] > threshold[trees, node])
    return np.asarray(leaf[trees, node - feature.shape[1]].sum(axis=1) > 0)


def _rates(movement: Floats) -> Iterator[Floats]:
    padding = max(_BESIDE_MIN)
    padded = np.pad(movement, padding, constant_values=1)
    rows = np.arange(len(movement)) + padding
    for width in _AROUND_MIN:
        yield moving_mean(padded, width)[rows]
    for width in _BESIDE_MIN:
        means = moving_mean(padded, width)
        yield means[rows - width // 2]
        yield means[rows + width // 2]


def _minutes_since(has_event: Bools) -> Floats:
    minute = np.arange(len(has_event))
    latest = np.maximum.accumulate(np.where(has_event, minute, -1))
    return np.minimum(minute - latest, _LONGEST_COUNTED_MIN).astype(float)
