"""A sensor's epochs laid out by the minute of the clock, for the judgements that span hours."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stridebeam.methods.sensors.epochs import is_walking
from stridebeam.methods.signal.runs import runs
from stridebeam.schemas.arrays import Array, Bools, Floats, Ints
from stridebeam.schemas.samples import GRAVITY
from stridebeam.schemas.windows import EPOCH_S, Epochs, Spans

EPOCHS_A_MINUTE = 60 // EPOCH_S


@dataclass(frozen=True, eq=False)
class Minutes:
    """Every minute from that of the first of `epochs` to that of the last. There must be at least one epoch."""

    epochs: Epochs

    @cached_property
    def index(self) -> Ints:
        """Minute k starts at k × 60 s."""
        return np.arange(self.epochs.index[0] // EPOCHS_A_MINUTE, self.epochs.index[-1] // EPOCHS_A_MINUTE + 1)

    def table(self, values: Array, missing: float) -> Array:
        """Minutes × EPOCHS_A_MINUTE from one value for each epoch, with `missing` where there is no epoch."""
        laid_out = np.full(len(self.index) * EPOCHS_A_MINUTE, missing, values.dtype)
        laid_out[self.epochs.index - self.index[0] * EPOCHS_A_MINUTE] = values
        return laid_out.reshape(-1, EPOCHS_A_MINUTE)

    def count(self, chosen: Bools) -> Ints:
        """How many of each minute's epochs are chosen."""
        return np.asarray(self.table(chosen, False).sum(axis=1))

    def spans(self, chosen: Bools) -> Spans:
        """The time of the chosen minutes."""
        first, last = runs(chosen)
        return Spans(60.0 * (self.index[0] + first), 60.0 * (self.index[0] + last))

    @cached_property
    def recorded(self) -> Ints:
        """How many epochs each minute has."""
        return self.count(np.ones(len(self.epochs), bool))

    @cached_property
    def walking(self) -> Bools:
        return self.count(is_walking(self.epochs)) > 0

    @cached_property
    def shake_g(self) -> Floats:
        """For each epoch, the SD of the axis that moves most."""
        return np.asarray(self.epochs.sd.max(axis=1) / GRAVITY)

    @cached_property
    def shift_g(self) -> Floats:
        """For each epoch, how far its mean lies from that of the one before."""
        mean = self.epochs.mean
        return np.asarray(np.linalg.norm(np.diff(mean, axis=0, prepend=mean[:1]), axis=1) / GRAVITY)

    @cached_property
    def up(self) -> Floats:
        """Minutes × 3: the median direction of gravity, which a knock does not change; NaN without epochs."""
        middle = np.maximum(self.recorded - 1, 0)[:, None] // 2
        ordered = (np.sort(self.table(axis, np.nan), axis=1) for axis in self.epochs.mean.T)
        median = np.hstack([np.take_along_axis(axis, middle, 1) for axis in ordered])
        return np.asarray(median / (np.linalg.norm(median, axis=1, keepdims=True) + 1e-9))


def unbroken(epochs: Epochs, longest_gap_s: float) -> list[Minutes]:
    """The epochs by the minute, in parts without a longer gap."""
    cuts = np.flatnonzero(np.diff(epochs.index) * EPOCH_S > longest_gap_s) + 1
    edges = zip((0, *cuts), (*cuts, len(epochs)), strict=True)
    return [Minutes(epochs.take(slice(first, last))) for first, last in edges if last > first]
