"""One pass made ready for tracking, and the measurement model that the trackers share."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numba import njit

from stridebeam.schemas.arrays import Array, Bools, Columns, Floats

# Expected readings are tabulated in this many steps from empty to the near foot's level.
LEVELS = 12
# A foot's edge fades over this length: beams have a width, and feet have no sharp outline.
EDGE_M = 0.08
# Trackers follow a foot this far past either end, where no beam sees it.
OUTSIDE_M = 0.3
MAX_SEPARATION_M = 1.25
MAX_FOOT_SPEED_M_S = 8.0


@dataclass(frozen=True, eq=False)
class Scene:
    """A pass, turned so that the walk goes towards higher beams.

    Attributes:
        image: frames × beams; 0 is empty, 1 the near foot, NaN unknown.
        rate_hz: frames a second.
        spacing_m: from beam to beam.
        noise: the standard deviation of an empty beam.
        half_width_m: half a foot's length as the beams see it.
        far_level: the far foot's reading.
    """

    image: Floats
    rate_hz: float
    spacing_m: float
    noise: float
    half_width_m: float = 0.08
    far_level: float = 0.55

    @property
    def length_m(self) -> float:
        return float(self.spacing_m * (self.image.shape[1] - 1))

    @property
    def beams_m(self) -> Floats:
        return self.spacing_m * np.arange(self.image.shape[1], dtype=float)

    @cached_property
    def seen(self) -> Bools:
        """Where something is in front of a beam."""
        return self.image > max(0.4 * self.far_level, 3 * self.noise)

    @cached_property
    def evidence(self) -> Floats:
        """Frames × beams × expected level: the reading's log-likelihood, less that under an empty beam.

        The thesis takes Gaussian errors. Heavy tails keep a cane or a glitch from dragging a foot away.
        """
        expected = np.linspace(0, 1, LEVELS + 1, dtype=np.float32)
        spread = np.hypot(max(self.noise, 0.06), 0.22 * np.sqrt(expected)).astype(np.float32)
        error = (np.minimum(self.image, 1.1).astype(np.float32)[:, :, None] - expected) / spread
        likelihood = -2.5 * np.log1p(error**2 / 4) - np.log(spread)
        evidence: Floats = np.nan_to_num(likelihood - likelihood[:, :, :1])
        return evidence

    def with_foot_width(self) -> "Scene":
        """The width is that of the strongest blob, in the frames where it is the near foot."""
        image = np.clip(np.nan_to_num(self.image), 0, 1)
        frames = np.flatnonzero(image.max(axis=1) > 0.7)
        if not len(frames):
            return self
        around = np.abs(self.beams_m - self.beams_m[image[frames].argmax(axis=1), None]) < 0.25
        widths = (image[frames] * around * (image[frames] > 0.3)).sum(axis=1) * self.spacing_m
        return replace(self, half_width_m=float(np.clip(np.quantile(widths, 0.4) / 2, 0.04, 0.17)))


@dataclass(frozen=True, eq=False)
class Footfalls(Columns):
    """Where and when feet stood, in order. Times count from the scene's first frame.

    Attributes:
        foot: 0 for the foot near the sensors, 1 for the far one.
        position_m: from the first beam of the walk.
        start_s: the foot comes to rest.
        end_s: it moves on.
        passed_s: the other foot goes past it; NaN if that was not seen.
    """

    foot: Array
    position_m: Floats
    start_s: Floats
    end_s: Floats
    passed_s: Floats


@njit(cache=True, nogil=True)
def _share(distance_m: float, half_width_m: float) -> float:
    return min(1.0, max(0.0, 0.5 + (half_width_m - abs(distance_m)) / EDGE_M))


@njit(cache=True, nogil=True)
def fit_of_feet(
    evidence: Floats, near_m: float, far_m: float, spacing_m: float, half_width_m: float, far_level: float
) -> float:
    """The log-likelihood of one frame given both feet. The near foot hides the far one.

    Args:
        evidence: beams × expected level: one frame of `Scene.evidence`.
        near_m, far_m: the middle of each foot, from the first beam.
        spacing_m, half_width_m, far_level: as in Scene.
    """
    reach = half_width_m + EDGE_M / 2
    total = 0.0
    done = -1
    for centre in (min(near_m, far_m), max(near_m, far_m)):
        last = min(len(evidence) - 1, int(np.floor((centre + reach) / spacing_m)))
        for beam in range(max(done + 1, int(np.ceil((centre - reach) / spacing_m))), last + 1):
            at = beam * spacing_m
            level = max(_share(at - near_m, half_width_m), far_level * _share(at - far_m, half_width_m))
            total += evidence[beam, int(level * LEVELS + 0.5)]
        done = max(done, last)
    return total
