"""Fitting the three methods to one kind of sensor."""

from collections.abc import Collection, Sequence

import numpy as np

from stridebeam.methods.activity.epochs import EPOCH_SAMPLES, RATE_HZ, body_channels
from stridebeam.methods.activity.examples import CLIP_EPOCHS, Clips
from stridebeam.methods.activity.features import WINDOW_S, body_features
from stridebeam.methods.activity.hierarchy import Hierarchy
from stridebeam.methods.activity.hybrid import Hybrid
from stridebeam.methods.activity.model import Methods
from stridebeam.methods.activity.network import Network
from stridebeam.schemas.arrays import Floats

# The network's batch and learning rate, and the clips that each of the thesis's two methods is fitted on.
_CLIPS_A_STEP = 20
_LEARNING_RATE = 0.012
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
    rng = np.random.default_rng(seed)
    return Methods(fit_network(clips, start, steps, rng), fit_hierarchy(clips, rng), fit_hybrid(clips, walking, rng))


def fit_network(clips: Clips, start: Network, steps: int, rng: np.random.Generator) -> Network:
    """Trains on clips joined end to end, which also shows the network sudden changes of activity."""
    weights = {name: values.copy() for name, values in start.weights.items()}
    network = Network(weights)
    hidden = [values.ndim == 2 and name != "head" for name, values in weights.items()]
    optimiser = Optimiser(list(weights.values()), hidden, _LEARNING_RATE, steps)
    for _ in range(steps):
        acc, allowed, _ = clips.draw(_CLIPS_A_STEP, rng)
        gradients = network.gradients(body_channels(acc.reshape(-1, 3)), np.concatenate(allowed))[1]
        optimiser.step([gradients[name] for name in weights])
    return network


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


# Gradient descent for the small networks.

_WARM_UP_STEPS = 50
_WEIGHT_DECAY = 0.03


class Optimiser:
    """Muon (Jordan et al. 2024) for the hidden layers' weights and Adam for the rest. Changes the arrays in place."""

    def __init__(self, parameters: Sequence[Floats], hidden: Sequence[bool], rate: float, steps: int) -> None:
        """`hidden` marks the parameters that are a hidden layer's weights. The rate falls to nothing over `steps`."""
        self._parameters = parameters
        self._hidden = hidden
        self._rate = rate
        self._steps = steps
        self._done = 0
        self._means = [np.zeros_like(values) for values in parameters]
        self._squares = [np.zeros_like(values) for values in parameters]

    def step(self, gradients: Sequence[Floats]) -> None:
        self._done += 1
        rate = self._rate * min(self._done / _WARM_UP_STEPS, 1, 1.4 * (1.01 - self._done / self._steps))
        parts = zip(self._parameters, self._hidden, gradients, self._means, self._squares, strict=True)
        for values, hidden, gradient, mean, square in parts:
            # The small constants keep the means of unused weights clear of the slow denormal numbers.
            mean += 0.08 * (gradient - mean) + 1e-20
            if hidden:
                values -= rate * (_orthogonalised(0.92 * mean + 0.08 * gradient) + _WEIGHT_DECAY * values)
            else:
                square += 0.01 * (gradient * gradient + 1e-18 - square)
                values -= 0.2 * rate * mean / np.sqrt(square / (1 - 0.99**self._done))


def _orthogonalised(gradient: Floats) -> Floats:
    """The gradient with its singular values brought near 1, by Muon's Newton-Schulz iteration."""
    matrix = gradient.reshape(-1, gradient.shape[-1])
    matrix = matrix / (np.linalg.norm(matrix) + 1e-12)
    for _ in range(5):
        square = matrix.T @ matrix
        matrix = 3.4445 * matrix + matrix @ (2.0315 * square @ square - 4.775 * square)
    return np.asarray(matrix.reshape(gradient.shape))
