"""The `symbols` model: for each body site and method, an alphabet and perhaps a healthy reference.

The payload is `{site: {method: {"alphabet": ..., "reference": ...}}}`.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from stridebeam.methods.saved import parsing
from stridebeam.methods.symbols.aca import AlignedClusters
from stridebeam.methods.symbols.alphabet import Alphabet
from stridebeam.methods.symbols.levels import Persist, Quantiles, Sax
from stridebeam.methods.symbols.segments import Segments
from stridebeam.methods.symbols.spr import SignificantPoints
from stridebeam.schemas.arrays import Floats
from stridebeam.schemas.codes.study import BAD_MODEL
from stridebeam.schemas.models import Model
from stridebeam.schemas.placements import segment_of
from stridebeam.schemas.settings.symbols import MAX_ALPHABET

KIND = "symbols"
METHODS: dict[str, type[Alphabet]] = {
    "segments": Segments,
    "sax": Sax,
    "persist": Persist,
    "aca": AlignedClusters,
    "quantiles": Quantiles,
    "spr": SignificantPoints,
}
PERIOD_BINS = 16
HISTOGRAM_SHAPE = (MAX_ALPHABET, PERIOD_BINS)
_SHARED_SITES = {"ankle": "shank", "upper_arm": "wrist", "waist": "trunk", "lower_back": "trunk", "chest": "trunk"}


@dataclass(frozen=True, eq=False)
class Entry:
    """An alphabet, and the period histograms of healthy walking written in it."""

    alphabet: Alphabet
    reference: Floats | None


def site_of(placement: str) -> str:
    """`foot`, `shank`, `thigh`, `wrist` or `trunk`: placements that move alike share an alphabet."""
    segment = segment_of(placement)
    return _SHARED_SITES.get(segment, segment)


def entry_for(placement: str, method: str, models: Mapping[str, Model]) -> Entry:
    """The model's entry, or an InputError that says what the model lacks."""
    return _read(_ByDigest(models[KIND]), site_of(placement), method)


@dataclass(frozen=True, eq=False)
class _ByDigest:
    model: Model

    def __hash__(self) -> int:
        return hash(self.model.digest)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _ByDigest) and other.model.digest == self.model.digest


@lru_cache(maxsize=64)
def _read(key: _ByDigest, site: str, method: str) -> Entry:
    model = key.model
    methods = model.payload.get(site)
    if not isinstance(methods, Mapping) or method not in methods:
        raise BAD_MODEL.error(f"The model has no {method} alphabet for a {site} sensor.", file=model.file)
    with parsing(model, part=f"{method} alphabet for the {site}"):
        saved = methods[method]
        reference = None
        if saved.get("reference") is not None:
            rows = np.array(saved["reference"], np.float64)
            reference = np.zeros(HISTOGRAM_SHAPE)
            reference[: len(rows)] = rows.reshape(len(rows), PERIOD_BINS)
        return Entry(METHODS[method].from_json(saved["alphabet"]), reference)
