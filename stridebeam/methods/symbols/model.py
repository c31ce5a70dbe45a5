"""The `symbols` model: for each body site and method, an alphabet and perhaps a healthy reference.

The payload is `{site: {alphabet name: {"alphabet", "reference", "slope", "speed_m_s"}}}`. The last three are a
Reference, in whole parts of _TOTAL. A model of release 0.1 has no slope, so its reference is the same at every speed.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from stridebeam.methods.saved import finite_array, parsing
from stridebeam.methods.symbols.aca import AlignedClusters
from stridebeam.methods.symbols.alphabet import Alphabet
from stridebeam.methods.symbols.levels import Persist, Quantiles, Sax
from stridebeam.methods.symbols.reference import Reference
from stridebeam.methods.symbols.segments import Segments
from stridebeam.methods.symbols.spr import SignificantPoints
from stridebeam.schemas.arrays import Floats
from stridebeam.schemas.codes.study import BAD_MODEL
from stridebeam.schemas.models import Model
from stridebeam.schemas.placements import segment_of
from stridebeam.schemas.settings import MAX_ALPHABET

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
_TOTAL = 100_000
_SHARED_SITES = {"ankle": "shank", "upper_arm": "wrist", "waist": "trunk", "lower_back": "trunk", "chest": "trunk"}


@dataclass(frozen=True, eq=False)
class Entry:
    """An alphabet, and the period histograms of healthy walking written in it."""

    alphabet: Alphabet
    reference: Reference | None


def site_of(placement: str) -> str:
    """`foot`, `shank`, `thigh`, `wrist` or `trunk`: placements that move alike share an alphabet."""
    segment = segment_of(placement)
    return _SHARED_SITES.get(segment, segment)


def entry_for(placement: str, alphabet_name: str, models: Mapping[str, Model]) -> Entry:
    """The model's entry, or an InputError that says what the model lacks."""
    return _read(_ByDigest(models[KIND]), site_of(placement), alphabet_name)


def reference_to_json(reference: Reference | None, letters: int) -> dict[str, Any]:
    """The reference's part of an entry, for an alphabet of so many letters."""
    if reference is None:
        return {"reference": None}
    shares, slope = np.rint(np.array([reference.shares, reference.slope])[:, :letters] * _TOTAL).astype(int).tolist()
    return {"reference": shares, "slope": slope, "speed_m_s": round(reference.speed_m_s, 3)}


@dataclass(frozen=True, eq=False)
class _ByDigest:
    model: Model

    def __hash__(self) -> int:
        return hash(self.model.digest)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _ByDigest) and other.model.digest == self.model.digest


@lru_cache(maxsize=64)
def _read(key: _ByDigest, site: str, name: str) -> Entry:
    model = key.model
    entries = model.payload.get(site)
    if not isinstance(entries, Mapping) or name not in entries:
        raise BAD_MODEL.error(f"The model has no {name} alphabet for a {site} sensor.", file=model.file)
    with parsing(model, part=f"{name} alphabet for the {site}"):
        saved = entries[name]
        reference = None
        if saved.get("reference") is not None:
            slope = _shares(saved["slope"]) if "slope" in saved else np.zeros(HISTOGRAM_SHAPE)
            reference = Reference(_shares(saved["reference"]), slope, float(saved.get("speed_m_s", 0)))
        return Entry(METHODS[name.partition("_")[0]].from_json(saved["alphabet"]), reference)


def _shares(saved: list[list[int]]) -> Floats:
    shares = np.zeros(HISTOGRAM_SHAPE)
    shares[: len(saved)] = finite_array(saved, 2).reshape(len(saved), PERIOD_BINS) / _TOTAL
    return shares
