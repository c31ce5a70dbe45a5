"""Which resident crossed the doorway (Schafermeyer 2017, chapter 4).

A diagonal Gaussian mixture for each resident, on features chosen by sequential forward selection over left-out
days. The thesis does not reject visitors. Here a crossing must also lie near the chosen resident in the features of
body size, within a limit set on left-out days; the selected features alone only tell the residents from each other.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from stridebeam.methods.activity.classifiers import softmax
from stridebeam.methods.activity.selection import assign_folds, select_features
from stridebeam.methods.saved import finite_array, short_numbers
from stridebeam.schemas.arrays import Array, Floats, Ints
from stridebeam.systems.home.methods.crossings import SPEED, Crossing
from stridebeam.systems.home.schemas import HomeSettings

MIN_CROSSINGS = 20  # enough for the covariance of the gate's eight features
_MAX_COMPONENTS = 3
_MAX_FEATURES = 10  # as in the thesis
# With the shadow on each radio link, these say how tall and stout a person is.
_GATE_BODY = ("body.outline", "body.nearness")


@dataclass(frozen=True, eq=False)
class Resident:
    """A mixture (components × features) that tells them from the others, and a gate that keeps out visitors."""

    name: str
    weights: Floats
    means: Floats
    variances: Floats
    gate_centre: Floats
    gate_precision: Floats
    gate_limit: float

    def log_likelihood(self, features: Floats) -> float:
        parts = -0.5 * ((features - self.means) ** 2 / self.variances + np.log(self.variances)).sum(axis=1)
        return float(np.logaddexp.reduce(parts + np.log(self.weights)))


@dataclass(frozen=True)
class Verdict:
    """`status` is `identified`, `visitor`, `unsure` or `unclear`; only the first names a `resident`."""

    status: str
    resident: str = ""
    likeliest: str = ""
    confidence: float = np.nan
    note: str = ""


@dataclass(frozen=True, eq=False)
class Household:
    """The residents of one home, with the names of the features that their mixtures and their gates use."""

    features: tuple[str, ...]
    gate_features: tuple[str, ...]
    residents: tuple[Resident, ...]

    def identify(self, crossing: Crossing, min_confidence: float) -> Verdict:
        """Who crossed. A resident whose probability is under `min_confidence` is not named."""
        if not crossing.features:
            return Verdict("unclear", note=crossing.note)
        if missing := [name for name in (*self.gate_features, *self.features) if name not in crossing.features]:
            return Verdict("unclear", note=f"The model needs {missing[0].split('.')[0]}, which this recording lacks.")
        chosen, size = (
            np.array([crossing.features[n] for n in names]) for names in (self.features, self.gate_features)
        )
        chances = softmax(np.array([resident.log_likelihood(chosen) for resident in self.residents]))
        best = self.residents[int(chances.argmax())]
        confidence = float(chances.max())
        if _distance(size, best.gate_centre, best.gate_precision) > best.gate_limit:
            return Verdict("visitor", "", best.name, note="Unlike the resident it is most like.")
        if confidence < min_confidence:
            return Verdict("unsure", "", best.name, confidence, "Like more than one resident.")
        return Verdict("identified", best.name, best.name, confidence)

    def to_json(self) -> dict[str, Any]:
        residents = [
            {key: value if key == "name" else short_numbers(np.array(value)) for key, value in vars(resident).items()}
            for resident in self.residents
        ]
        return {"features": list(self.features), "gate_features": list(self.gate_features), "residents": residents}

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> Self:
        """Raises a ValueError, KeyError or TypeError for anything but what `to_json` writes."""
        features, gate = (tuple(map(str, data[key])) for key in ("features", "gate_features"))
        shapes = {"weights": 1, "means": 2, "variances": 2, "gate_centre": 1, "gate_precision": 2}
        residents = []
        for given in data["residents"]:
            arrays = {key: finite_array(given[key], dimensions) for key, dimensions in shapes.items()}
            resident = Resident(name=str(given["name"]), gate_limit=float(given["gate_limit"]), **arrays)
            if not (
                resident.means.shape == resident.variances.shape == (len(resident.weights), len(features))
                and resident.gate_precision.shape == 2 * resident.gate_centre.shape == (len(gate), len(gate))
                and min(resident.variances.min(), resident.weights.min(), resident.gate_limit) > 0
            ):
                raise ValueError("a resident's arrays do not fit the features")
            residents.append(resident)
        if not residents:
            raise ValueError("no residents")
        return cls(features, gate, tuple(residents))


def enrol(crossings: Sequence[Crossing], who: Sequence[str], days: Array, settings: HomeSettings) -> Household:
    """Learn the residents from their crossings, at least MIN_CROSSINGS each, all with features.

    Args:
        crossings: the examples.
        who: the name of each one's walker.
        days: each one's day. Features and limits are chosen on days that were left out.
        settings: whether speed may be used, and the share of a resident's crossings to turn away.
    """
    shared = [name for name in crossings[0].features if all(name in crossing.features for crossing in crossings)]
    names = [name for name in shared if name != SPEED or settings.door_use_speed]
    table = np.array([[crossing.features[name] for name in names] for crossing in crossings])
    people, labels = np.unique(who, return_inverse=True)
    fold = assign_folds(labels, days, folds=5)
    # The search scores one Gaussian a resident, which costs a hundredth of a mixture.
    chosen = list(select_features(table, labels, fold, most=_MAX_FEATURES, least_gain=0.002).columns)
    gate = [k for k, name in enumerate(names) if name in _GATE_BODY or name.endswith(".shadow")]
    residents = []
    for label, person in enumerate(people):
        theirs = labels == label
        mixture = _mixture(table[theirs][:, chosen], table[:, chosen].std(axis=0))
        size = table[theirs][:, gate]
        residents.append(Resident(str(person), *mixture, *_gaussian(size), _limit(size, fold[theirs], settings)))
    return Household(tuple(names[k] for k in chosen), tuple(names[k] for k in gate), tuple(residents))


def _mixture(features: Floats, spread: Floats) -> tuple[Floats, Floats, Floats]:
    """The number of components is the one with the least BIC."""
    from sklearn.mixture import GaussianMixture

    scale = np.maximum(spread, 1e-6)
    most = int(np.clip(len(np.unique(features, axis=0)) // MIN_CROSSINGS, 1, _MAX_COMPONENTS))
    fits = [
        GaussianMixture(count, covariance_type="diag", reg_covar=0.02, random_state=0).fit(features / scale)
        for count in range(1, most + 1)
    ]
    best = min(fits, key=lambda fit: fit.bic(features / scale))
    return best.weights_, best.means_ * scale, best.covariances_ * scale**2


def _gaussian(features: Floats) -> tuple[Floats, Floats]:
    covariance = np.cov(features, rowvar=False)
    return features.mean(axis=0), np.linalg.inv(covariance + np.diag(0.03 * np.diag(covariance) + 1e-8))


def _distance(features: Floats, centre: Floats, precision: Floats) -> Floats:
    squared: Floats = (((features - centre) @ precision) * (features - centre)).sum(axis=-1)
    return squared


def _limit(features: Floats, fold: Ints, settings: HomeSettings) -> float:
    """A new day brings new clothes and moved furniture, so the limit comes from days left out."""
    if min((fold != k).sum() for k in np.unique(fold)) < MIN_CROSSINGS // 2:
        fold = np.arange(len(features)) * 3 // len(features)
    left_out = [_distance(features[fold == k], *_gaussian(features[fold != k])) for k in np.unique(fold)]
    return max(float(np.quantile(np.concatenate(left_out), 1 - settings.door_reject_share)), 1e-6)
