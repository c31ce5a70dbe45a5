"""What every symbolisation method provides."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from stridebeam.schemas.arrays import Floats, Ints
from stridebeam.schemas.settings import MAX_ALPHABET


@dataclass(frozen=True, eq=False)
class Alphabet(ABC):
    """Fitted letters. Every field is an array of numbers, so an alphabet can be saved as JSON.

    Attributes:
        centres: what each letter stands for, one row a letter.
    """

    centres: Floats

    @classmethod
    @abstractmethod
    def fit(cls, series: Sequence[Floats], size: int) -> Self:
        """At most `size` letters for these series. The same series always give the same letters."""

    @abstractmethod
    def encode(self, values: Floats) -> tuple[Ints, Ints]:
        """The index at which each symbol starts, and its code."""

    @abstractmethod
    def decode(self, starts: Ints, codes: Ints, length: int) -> Floats:
        """The series as far as the symbols tell it."""

    @abstractmethod
    def is_sound(self) -> bool:
        """Whether the arrays fit together; compiled code does not check its indices."""

    def to_json(self) -> dict[str, Any]:
        return {field.name: np.round(getattr(self, field.name), 4).tolist() for field in fields(self)}

    @classmethod
    def from_json(cls, saved: Mapping[str, Any]) -> Self:
        arrays = {field.name: np.array(saved[field.name], np.float64) for field in fields(cls)}
        alphabet = cls(**arrays)
        finite = all(np.isfinite(array).all() for array in arrays.values())
        if not (finite and 2 <= len(alphabet.centres) <= MAX_ALPHABET and alphabet.is_sound()):
            raise ValueError("not an alphabet")
        return alphabet


def phases(starts: Ints, length: int) -> tuple[Ints, Floats]:
    """For each index of a series: the symbol that covers it, and how far through that symbol it lies, from 0 to 1."""
    lengths = np.diff(starts, append=length)
    symbol = np.repeat(np.arange(len(starts)), lengths)
    return symbol, (np.arange(length) - starts[symbol]) / lengths[symbol]


def cluster_centres(points: Floats, size: int) -> Floats:
    """Seeded k-means, the best of several starts."""
    from sklearn.cluster import KMeans

    points = points[:: 1 + len(points) // 20_000]
    size = min(size, len(np.unique(points, axis=0)))
    return np.asarray(KMeans(size, n_init=5, random_state=0).fit(points).cluster_centers_)
