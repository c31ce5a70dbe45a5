"""Fitting the three methods to one kind of sensor."""

from collections.abc import Collection

import numpy as np

from stridebeam.methods.activity.epochs import EPOCH_SAMPLES, RATE_HZ
from stridebeam.methods.activity.examples import CLIP_EPOCHS, Clips
from stridebeam.methods.activity.features import WINDOW_S, body_features
from stridebeam.methods.activity.hierarchy import Hierarchy
from stridebeam.methods.activity.hybrid import Hybrid
from stridebeam.methods.activity.model import Methods
from stridebeam.methods.activity.network import Network

# The clips that each of the thesis's two methods is fitted on.
_HIERARCHY_CLIPS = 6000
_HYBRID_CLIPS = 200


def fit_methods(clips: Clips, start: Network, steps: int, walking: Collection[int], seed: int = 0) -> Methods:
    """Fit the network, the hierarchy and the hybrid detector.

    Args:
        clips: draws the examples.
        start: the network to train further.
        steps: how many batches it is trained on.
        walking: the indices of the classes that the hybrid detector is to find.
        seed: of the random draws.
    """
    from stridebeam.methods.activity.learning import fit_network  # only this needs JAX

    rng = np.random.default_rng(seed)
    return Methods(fit_network(clips, start, steps, rng), fit_hierarchy(clips, rng), fit_hybrid(clips, walking, rng))


def fit_hierarchy(clips: Clips, rng: np.random.Generator) -> Hierarchy:
    """Fits to the window at the centre of each clip whose class there is certain."""
    acc, allowed, people = clips.draw(_HIERARCHY_CLIPS, rng)
    centre = allowed[:, CLIP_EPOCHS // 2]
    sure = centre.sum(axis=1) == 1
    first = round((CLIP_EPOCHS // 2 + 0.5) * EPOCH_SAMPLES - WINDOW_S * RATE_HZ / 2)
    features = body_features(acc[sure, first : first + round(WINDOW_S * RATE_HZ)], RATE_HZ)
    return Hierarchy.fit(features, centre[sure].argmax(axis=1), centre.shape[1], people[sure])


def fit_hybrid(clips: Clips, walking: Collection[int], rng: np.random.Generator) -> Hybrid | None:
    """Fits to the clips that are walking throughout; None if there are none."""
    acc, allowed, _ = clips.draw(10 * _HYBRID_CLIPS, rng)
    walks = acc[~np.delete(allowed, list(walking), axis=2).any(axis=(1, 2))][:_HYBRID_CLIPS]
    return Hybrid.fit(list(walks)) if len(walks) else None
