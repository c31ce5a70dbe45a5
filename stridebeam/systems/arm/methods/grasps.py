"""Hand shapes → gesture classes by k-means → one hidden Markov model for each grasp (Wang 2016, chapter 3)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from stridebeam.schemas.arrays import Array, Floats, Ints

KIND = "grasps"
GRASPS = ("cylindrical", "spherical", "lumbrical", "pinch", "tripod", "lateral_tripod")
GESTURES = 24
STATES = 4
MIN_FRAMES = 2 * STATES
_STEPS = 24  # every grasp is read at this many even moments, so neither pace nor frame rate matters


@dataclass(frozen=True, eq=False)
class GraspModel:
    """`projection` takes shapes to the directions in which closed hands differ between grasps.

    `chains` has each grasp's transitions (states × states) and emissions (states × gestures).
    """

    projection: Floats
    gestures: Floats
    chains: dict[str, tuple[Floats, Floats]]

    @classmethod
    def fit(cls, clips: Sequence[Floats], names: Sequence[str]) -> Self:
        """Train on clips, each frames × shape features, and the name of the grasp in each."""
        from sklearn.cluster import KMeans

        projection = _discriminants(np.array([_even(clip)[_STEPS // 2 :] for clip in clips]), np.array(names))
        shapes = np.vstack([_even(clip) for clip in clips]) @ projection
        count = min(GESTURES, len(np.unique(shapes, axis=0)))
        model = cls(projection, KMeans(count, n_init=3, random_state=0).fit(shapes).cluster_centers_, {})
        for grasp in sorted(set(names)):
            codes = np.array([model.classes(clip) for clip, name in zip(clips, names, strict=True) if name == grasp])
            counts = np.array([np.bincount(part.ravel(), minlength=count) for part in np.split(codes, STATES, axis=1)])
            onwards = 0.8 * np.eye(STATES) + 0.2 * np.eye(STATES, k=1)
            chain = _chain(onwards, counts + 0.1)
            chain.transmat_prior = 1 + onwards
            chain.fit(codes.reshape(-1, 1), [_STEPS] * len(codes))
            model.chains[grasp] = chain.transmat_, chain.emissionprob_
        return model

    def classes(self, clip: Floats) -> Ints:
        """The nearest gesture at each of _STEPS even moments of a clip."""
        return np.asarray(
            np.square((_even(clip) @ self.projection)[:, None] - self.gestures).sum(axis=2).argmin(axis=1)
        )

    def name(self, clip: Floats) -> tuple[str, float]:
        """The likeliest grasp, and its lead over the next in log likelihood a step."""
        codes = self.classes(clip).reshape(-1, 1)
        scores = sorted((_chain(*chain).score(codes) / _STEPS, grasp) for grasp, chain in self.chains.items())
        return scores[-1][1], scores[-1][0] - scores[-2][0]

    def to_json(self) -> dict[str, Any]:
        chains = {grasp: [part.tolist() for part in chain] for grasp, chain in self.chains.items()}
        return {"projection": self.projection.tolist(), "gestures": self.gestures.tolist(), "chains": chains}

    @classmethod
    def from_json(cls, data: Mapping[str, Any], features: int) -> Self:
        """Raises ValueError, KeyError or TypeError if the data is malformed."""

        def array(values: Any, *shape: int) -> Floats:
            if not np.isfinite(numbers := np.array(values, float).reshape(shape)).all():
                raise ValueError("a number is missing")
            return numbers

        projection = array(data["projection"], features, -1)
        gestures = array(data["gestures"], -1, projection.shape[1])
        chains = {
            str(grasp): (array(a, STATES, STATES), array(b, STATES, len(gestures)))
            for grasp, (a, b) in data["chains"].items()
        }
        if len(chains) < 2:
            raise ValueError("it has fewer than two grasps")
        return cls(projection, gestures, chains)


def _discriminants(closed: Floats, names: Array) -> Floats:
    """Fisher's, from clips × frames × features. Shrinkage lets a few clips do."""
    from scipy.linalg import eigh

    groups = [closed[names == name].reshape(-1, closed.shape[2]) for name in np.unique(names)]
    within = np.mean([np.cov(group.T) for group in groups], axis=0)
    within += np.diag(0.1 * np.diag(within) + 1e-4)
    return np.asarray(
        eigh(np.cov(np.array([group.mean(axis=0) for group in groups]).T), within)[1][:, 1 - len(groups) :]
    )


def _even(clip: Floats) -> Floats:
    return clip.take(np.linspace(0, len(clip) - 1, _STEPS).round().astype(int), axis=0)


def _chain(transitions: Array, emissions: Array) -> Any:
    from hmmlearn.hmm import CategoricalHMM

    chain = CategoricalHMM(
        STATES, emissionprob_prior=1.2, n_features=emissions.shape[1], n_iter=5, params="te", init_params=""
    )
    chain.monitor_.report = chain.monitor_.history.append  # with priors the likelihood may dip, which it would log
    chain.startprob_ = np.eye(STATES)[0]
    chain.transmat_, chain.emissionprob_ = (part / part.sum(axis=1, keepdims=True) for part in (transitions, emissions))
    return chain
