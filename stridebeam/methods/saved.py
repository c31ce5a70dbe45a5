"""Numbers on their way into a model's payload and out of it, and what a damaged payload raises."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from stridebeam.schemas.arrays import Array, Floats
from stridebeam.schemas.codes.study import BAD_MODEL
from stridebeam.schemas.models import Model


@contextlib.contextmanager
def parsing(model: Model, *, part: str = "", remedy: str = "") -> Iterator[None]:
    """Turns whatever a payload of the wrong shape raises into an InputError, which names the `part` being read."""
    try:
        yield
    except (ValueError, LookupError, TypeError, AttributeError, OverflowError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)[:200]
        message = f"The {model.kind} model is damaged{part and f' in its {part}'}: {cause}."
        raise BAD_MODEL.error(message, remedy=remedy, file=model.file) from None


def finite_array(values: Any, dimensions: int) -> Floats:
    """Numbers from a model file; a ValueError if they are anything else."""
    array = np.array(values, float)
    if array.ndim != dimensions or not array.size or not np.isfinite(array).all():
        raise ValueError(f"expected finite numbers in {dimensions} dimensions")
    return array


def short_numbers(values: Array) -> Any:
    """Nested lists for a model file, to six significant digits."""
    return np.reshape([float(f"{value:.6g}") for value in values.ravel()], values.shape).tolist()
