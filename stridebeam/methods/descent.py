"""Gradient descent for the small networks. It needs JAX, which the extra `train` brings and no analysis imports."""

from collections.abc import Callable, Collection, Mapping
from functools import partial
from typing import Any

import jax
import numpy as np
import optax

from stridebeam.schemas.arrays import Array, Floats

# Takes the weights by name and one batch's arrays.
Loss = Callable[..., jax.Array]
# Our own, as the settings below.
_WARM_UP_STEPS = 50
_WEIGHT_DECAY = 0.03
_MOMENTUM = 0.92
_ADAM_SHARE = 0.2


def descend(
    loss: Loss,
    start: Mapping[str, Floats],
    hidden: Collection[str],
    draw_batch: Callable[[], tuple[Array, ...]],
    steps: int,
    rate: float,
) -> dict[str, Floats]:
    """The weights after training: by Muon (Jordan et al. 2024) for the hidden layers' matrices, and else by Adam.

    Args:
        loss: a function of JAX arrays.
        start: the weights to begin with.
        hidden: the names of those that are a hidden layer's matrix.
        draw_batch: gives arrays of the same shapes each time.
        steps: the number of batches.
        rate: the highest learning rate. It falls to nothing in the end.
    """
    names = frozenset(hidden)
    weights: Any = dict(start)
    state = _optimiser(weights, names).init(weights)
    for done in range(1, steps + 1):
        rate_now = rate * min(done / _WARM_UP_STEPS, 1, 1.4 * (1.01 - done / steps))
        weights, state = _step(loss, names, weights, state, rate_now, draw_batch())
    return {name: np.array(values) for name, values in weights.items()}


def with_neighbours(values: jax.Array, dilation: int) -> jax.Array:
    """Time × … × 3 width: each row between those `dilation` before and after it, with zeros beyond the ends."""
    padded = jax.numpy.pad(values, [(dilation, dilation), *[(0, 0)] * (values.ndim - 1)])
    return jax.numpy.concatenate([padded[: -2 * dilation], values, padded[2 * dilation :]], axis=-1)


def _optimiser(weights: Collection[str], hidden: frozenset[str]) -> Any:
    """Gives each weight's step at a learning rate of 1."""
    matrix = optax.contrib.MuonDimensionNumbers()
    return optax.contrib.muon(
        1.0,
        beta=_MOMENTUM,
        weight_decay=_WEIGHT_DECAY,
        adam_b1=_MOMENTUM,
        adam_b2=0.99,
        adam_learning_rate=_ADAM_SHARE,
        muon_weight_dimension_numbers={name: matrix if name in hidden else None for name in weights},
    )


@partial(jax.jit, static_argnums=(0, 1))
def _step(loss: Loss, hidden: frozenset[str], weights: Any, state: Any, rate: float, batch: Any) -> tuple[Any, Any]:
    change, state = _optimiser(weights, hidden).update(jax.grad(loss)(weights, *batch), state, weights)
    return jax.tree.map(lambda values, step: values + rate * step, weights, change), state
