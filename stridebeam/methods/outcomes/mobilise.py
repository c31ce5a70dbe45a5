"""Mobilise-D's daily walking outcomes. Every bout counts once, however long it is."""

import math
from collections.abc import Callable, Mapping

import numpy as np

from stridebeam.methods.outcomes.measures import Measures, centile, mean
from stridebeam.schemas.arrays import Array, Floats
from stridebeam.schemas.mobilise import MOBILISE_D

_STATISTICS: dict[str, Callable[[Floats], float]] = {
    "count": len,
    "sum": lambda values: float(values.sum()),
    "sum in minutes": lambda values: float(values.sum()) / 60,
    "mean": mean,
    "median": lambda values: centile(values, 50),
    "90th centile": lambda values: centile(values, 90),
    "coefficient of variation": lambda values: values.std(ddof=1) / values.mean() if len(values) > 1 else math.nan,
}


def mobilise_outcomes(bouts: Mapping[str, Array]) -> Measures:
    """Each of MOBILISE_D, from one day's columns of `bouts`. A bout without a value is left out of that outcome."""
    names = {aggregate.column for aggregate in MOBILISE_D.values()}
    columns = {name: np.array(bouts.get(name, ()), float) for name in names}
    outcomes = {}
    for name, (statistic, column, over_s, up_to_s) in MOBILISE_D.items():
        values = columns[column][(columns["duration_s"] > over_s) & (columns["duration_s"] <= up_to_s)]
        outcomes[name] = _STATISTICS[statistic](values[~np.isnan(values)])
    return outcomes
