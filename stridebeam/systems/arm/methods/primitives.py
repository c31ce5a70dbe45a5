"""Motion primitives and their alphabet (Wang 2016, 2.3.2 and 2.3.3).

The thesis cuts where the flex signal's slope changes sign and the next 0.3 s agree. Without that sensor the same rule
is applied to the direction in which the wrist turns. Rests belong to no primitive.
"""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from string import ascii_uppercase
from typing import NamedTuple

import numpy as np

from stridebeam.methods.signal.runs import runs
from stridebeam.schemas.arrays import Floats, Ints
from stridebeam.systems.arm.methods.movement import Channels, Movement

VOTE_FRAMES = 3
ALPHABET_SIZES = (2, 3, 4, 6, 8, 10, 12, 15, 18, 22, 26)
_VARIANCE_FLOOR = 0.02
_MAX_PRIMITIVES = 1500


class Primitives(NamedTuple):
    """Frames [starts, ends), and a row of features for each."""

    starts: Ints
    ends: Ints
    features: Floats


def find_primitives(movement: Movement, channels: Channels) -> Primitives:
    """Cut a movement at its rests and wherever it reverses, and describe each piece as the thesis does."""
    features = movement.features(channels)
    guide = features[:, 6:] if features.shape[1] > 6 else features[:, 3:6]
    spans = []
    for first, last in zip(*runs(movement.moving()), strict=True):
        cuts = first + np.array(_reversals(guide[first:last]))
        spans += [(a, b) for a, b in zip(cuts, [*cuts[1:], last], strict=True) if b - a >= VOTE_FRAMES]
    width = features.shape[1]
    described = np.array([_describe(features[a:b]) for a, b in spans]).reshape(len(spans), width * (3 + width))
    starts, ends = np.array(spans, np.int64).reshape(-1, 2).T
    return Primitives(starts, ends, described)


def _reversals(guide: Floats) -> list[int]:
    """The frames at which pieces start: 0, and wherever frames × axes turn against their sum since the last cut."""
    cuts = [0]
    heading = np.zeros(guide.shape[1])
    for frame in range(len(guide) - VOTE_FRAMES + 1):
        against = guide[frame : frame + VOTE_FRAMES] @ heading < 0
        if frame - cuts[-1] >= VOTE_FRAMES and against[0] and 2 * against.sum() > VOTE_FRAMES:
            cuts.append(frame)
            heading[:] = 0
        heading += guide[frame]
    return cuts


def _describe(frames: Floats) -> Floats:
    """Table 2.1: each channel's net change, range and steepest slope, and all channels at each one's maximum."""
    slopes = np.abs(np.diff(frames, axis=0)).max(axis=0)
    return np.concatenate([frames[-1] - frames[0], np.ptp(frames, axis=0), slopes, frames[frames.argmax(0)].ravel()])


@dataclass(frozen=True, eq=False)
class MixtureAlphabet:
    """A Gaussian mixture with a letter for each component. Covariances are diagonal: teaching data are few."""

    weights: Floats
    means: Floats
    variances: Floats

    def __len__(self) -> int:
        return len(self.weights)

    @classmethod
    def fit(cls, features: Floats, sizes: Sequence[int] = ALPHABET_SIZES) -> "MixtureAlphabet":
        """Fit a mixture of each size to primitives × features. The lowest Bayesian information criterion wins."""
        from sklearn.exceptions import ConvergenceWarning
        from sklearn.mixture import GaussianMixture

        features = features[:: 1 + len(features) // _MAX_PRIMITIVES]
        fits = []
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            for size in (size for size in sizes if 2 * size <= len(features)):
                mixture = GaussianMixture(size, covariance_type="diag", reg_covar=_VARIANCE_FLOOR, random_state=0)
                fits.append(mixture.fit(features))
        if not fits:
            return cls(np.ones(1), np.zeros((1, features.shape[1])), np.ones((1, features.shape[1])))
        best = min(fits, key=lambda mixture: mixture.bic(features))
        return cls(best.weights_, best.means_, best.covariances_)

    def spell(self, features: Floats) -> str:
        """The most probable letter for each primitive."""
        scores = [
            np.log(weight) - 0.5 * ((features - mean) ** 2 / variance + np.log(variance)).sum(axis=1)
            for weight, mean, variance in zip(self.weights, self.means, self.variances, strict=True)
        ]
        return "".join(ascii_uppercase[code] for code in np.argmax(scores, axis=0))
