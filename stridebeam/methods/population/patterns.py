"""Gait patterns (Xu 2013, 5.3): typical strides compared by DTW and clustered by UPGMA.

The thesis compares significant points; here DTW runs on the whole shape, which keeps the slopes between them.

The thesis also takes whatever the tree gives. Here its branches count only if they stand apart and two halves of the
trial agree on them. Real strides often run into each other without a gap. Such a continuum is divided into
grades by k-means, on strides that keep their size, which is the clearest difference along it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from stridebeam.methods.population import tree
from stridebeam.methods.population.shapes import BAND, centred, nearest, normalise, spread
from stridebeam.methods.signal.dtw import dtw_cross, dtw_pairwise
from stridebeam.schemas.arrays import Array, Bools, Floats, Ints
from stridebeam.schemas.settings import PopulationSettings

# Adjusted Rand indices between two halves of a trial. From STABLE on, its patterns are called stable.
STABLE = 0.7
# The tree, or more than two grades, must do better than that, or like cohorts would waver between two answers. Two
# grades are given on less, because halves understate what the whole trial supports. Set on planted patterns and on the
# feet of Felius et al. and Truong et al.
_LEAST_FOR_TREE = 0.75
_LEAST_FOR_MORE_GRADES = 0.9
_LEAST_FOR_TWO_GRADES = 0.4
_MOST_GRADES = 5
_EXEMPLARS = 16
# Larger trials are sampled down to these numbers of strides, which bounds the cost.
_SEEDING_STRIDES = 30_000
_GRADING_STRIDES = 4000
_TESTING_STRIDES = 1000
_TREE_LEAVES = 40


@dataclass(frozen=True, eq=False)
class Patterns:
    """What is needed to name the pattern of any stride.

    Attributes:
        exemplars: some strides of each pattern, the most central first; (exemplars, SHAPE_POINTS, 2) in m/s².
        numbers: the pattern of each exemplar, from 1.
        graded: whether the patterns are grades of a continuum. Each then has one exemplar, its mean stride.
    """

    exemplars: Floats
    numbers: Ints
    graded: bool = False

    def classify(self, shapes: Floats) -> tuple[Ints, Floats]:
        """Each stride's pattern, and its DTW distance from that pattern's nearest exemplar."""
        if self.graded:
            index = _nearest_mean(shapes, self.exemplars)
            distance = dtw_cross(normalise(shapes), self._normalised, BAND)[np.arange(len(shapes)), index]
        else:
            index, distance = nearest(normalise(shapes), self._normalised)
        return self.numbers[index], distance

    @cached_property
    def _normalised(self) -> Floats:
        return normalise(self.exemplars)

    def typical(self, number: int) -> Floats:
        """The stride that stands for a pattern, (SHAPE_POINTS, 2) in m/s²."""
        return np.asarray(self.exemplars[np.flatnonzero(self.numbers == number)[0]])


@dataclass(frozen=True, eq=False)
class Clustering:
    """The patterns of a trial.

    Attributes:
        labels: the pattern, from 1, of each stride that was given.
        nodes: the rows of the `pattern_tree` table.
        stability: the adjusted Rand index between two halves of the trial; NaN if it was not tested.
    """

    patterns: Patterns
    labels: Ints
    nodes: list[dict[str, Any]]
    stability: float


def find_patterns(shapes: Floats, subjects: Array, settings: PopulationSettings) -> Clustering:
    """Cluster one or more strides. Beyond `settings.representatives` of them, the cost grows linearly.

    Args:
        shapes: (strides, SHAPE_POINTS, 2) in m/s².
        subjects: whose each stride is.
    """
    normalised = normalise(shapes)
    chosen, stand_in = representatives(normalised, settings.representatives)
    weights = np.bincount(stand_in).astype(np.float64)
    distances = dtw_pairwise(normalised[chosen], BAND)
    merges = tree.upgma(distances, weights)
    labels = tree.cut(merges, distances, weights, settings.patterns, settings.min_pattern_share)
    stability = _stability_of_cut(normalised, subjects, settings) if labels.max() else np.nan
    # A number of patterns that was asked for is kept, and so is the cut of a trial that is too small to test.
    if not settings.patterns and len(np.unique(subjects)) >= FEWEST_SUBJECTS:
        stand_apart = labels.max() and tree.silhouette(labels, distances, weights) >= tree.LEAST_SILHOUETTE
        if not stand_apart or stability < _LEAST_FOR_TREE:
            return _grades(shapes, subjects)
    numbers = _numbered(np.bincount(labels, weights))[labels]
    groups = (np.flatnonzero(numbers == number) for number in range(1, numbers.max() + 1))
    picked = np.concatenate([group[_exemplars(distances[np.ix_(group, group)], weights[group])] for group in groups])
    patterns = Patterns(shapes[chosen[picked]], numbers[picked])
    return Clustering(patterns, numbers[stand_in], _top_nodes(merges, weights, numbers), stability)


def representatives(normalised: Floats, most: int) -> tuple[Ints, Ints]:
    """Choose up to `most` of the normalised strides that cover the rest, rare shapes too (k-means++ seeding).

    Returns:
        The indices of the chosen strides, and for every stride which of the chosen stands for it.
    """
    if len(normalised) <= most:
        return np.arange(len(normalised)), np.arange(len(normalised))
    from sklearn.cluster import kmeans_plusplus

    pool = spread(len(normalised), _SEEDING_STRIDES)
    _, seeds = kmeans_plusplus(normalised[pool].reshape(len(pool), -1), most, random_state=0, n_local_trials=1)
    chosen = np.unique(pool[seeds])
    used, stand_in = np.unique(nearest(normalised, normalised[chosen])[0], return_inverse=True)
    return chosen[used], stand_in


def _stability_of_cut(normalised: Floats, subjects: Array, settings: PopulationSettings) -> float:
    """How well the trees of two halves agree, when each stride joins the branch that is nearest on average."""
    sampled = spread(len(normalised), _TESTING_STRIDES)
    distances = dtw_pairwise(normalised[sampled], BAND)

    def labels_from(half: Bools) -> Ints:
        within = distances[np.ix_(half, half)]
        weights = np.ones(len(within))
        labels = tree.cut(tree.upgma(within, weights), within, weights, settings.patterns, settings.min_pattern_share)
        members = np.eye(labels.max() + 1)[labels]
        return np.asarray((distances[:, half] @ members / members.sum(axis=0)).argmin(axis=1))

    return agreement_of_halves(subjects[sampled], labels_from)


def _grades(shapes: Floats, subjects: Array) -> Clustering:
    """A continuum in as many grades as two halves of the trial agree on."""
    sampled = spread(len(shapes), _GRADING_STRIDES)
    sample = shapes[sampled]

    def labels_from(half: Bools, count: int) -> Ints:
        return _nearest_mean(sample, _mean_strides(sample[half], count))

    for count in range(_MOST_GRADES, 1, -1):
        stability = agreement_of_halves(subjects[sampled], partial(labels_from, count=count))
        if stability >= (_LEAST_FOR_TWO_GRADES if count == 2 else _LEAST_FOR_MORE_GRADES):
            break
    else:
        count = 1
        stability = np.nan
    means = _mean_strides(sample, count)
    labels = _nearest_mean(shapes, means)
    sizes = np.bincount(labels).astype(np.float64)
    numbers = _numbered(sizes)
    merges = tree.upgma(dtw_pairwise(normalise(means), BAND), sizes)
    patterns = Patterns(means, numbers, graded=True)
    return Clustering(patterns, numbers[labels], _top_nodes(merges, sizes, numbers), stability)


def _mean_strides(shapes: Floats, count: int) -> Floats:
    """The mean stride of each of up to `count` groups, by seeded k-means."""
    from sklearn.cluster import KMeans

    points = centred(shapes).reshape(len(shapes), -1)
    count = min(count, len(np.unique(points[:, 0])))
    labels = KMeans(count, n_init=4, random_state=0).fit_predict(points)
    return np.array([shapes[labels == label].mean(axis=0, dtype=np.float64) for label in np.unique(labels)])


def _nearest_mean(shapes: Floats, means: Floats) -> Ints:
    targets = centred(means).reshape(len(means), -1)
    products = centred(shapes).reshape(len(shapes), -1) @ targets.T
    return np.asarray(((targets**2).sum(axis=1) - 2 * products).argmin(axis=1))


def _numbered(sizes: Array) -> Ints:
    """Each group's number, from 1 for the largest."""
    return np.asarray(np.argsort(np.argsort(-sizes, kind="stable")) + 1)


def _exemplars(distances: Floats, weights: Floats) -> list[int]:
    """The medoid, and then whichever member most shortens the others' way to their nearest exemplar."""
    chosen: list[int] = []
    reach = np.full(len(weights), np.inf)
    while len(chosen) < _EXEMPLARS and reach.any():
        chosen.append(int((np.minimum(distances, reach) @ weights).argmin()))
        reach = np.minimum(reach, distances[chosen[-1]])
    return chosen


def _top_nodes(merges: Floats, weights: Floats, numbers: Ints) -> list[dict[str, Any]]:
    """The highest merges, and lower ones as far as they lead to a pattern's own branch."""
    leaves = tree.leaves_below(merges)
    size = len(weights)
    totals = np.bincount(numbers, weights)
    rows = []
    waiting = [2 * size - 2]
    while waiting:
        node = waiting.pop()
        held = np.bincount(numbers[leaves[node]], weights[leaves[node]], len(totals))
        row = {"node": node, "distance": 0.0, "strides": int(held.sum())}
        follow = node >= size and (node > 2 * size - 1 - _TREE_LEAVES or np.count_nonzero(held > totals / 2) > 1)
        if follow:
            left, right = map(int, merges[node - size, :2])
            row |= {"left": left, "right": right, "distance": float(merges[node - size, 2])}
            waiting += [left, right]
        rows.append(row | ({"pattern": int(held.argmax())} if np.count_nonzero(held) == 1 else {}))
    return sorted(rows, key=lambda row: row["node"])


# Whether a grouping of strides would be found again in other people.
#
# The people are split into two random halves. Each half is grouped alone and then names every stride of both. The two
# namings are compared by the adjusted Rand index (Hubert and Arabie 1985): 1 if they agree, and about 0 by chance.

# With fewer, a half is too small to hold two or three patterns of several people each.
FEWEST_SUBJECTS = 16
_SPLITS = 8


def agreement_of_halves(subjects: Array, labels_from: Callable[[Bools], Ints]) -> float:
    """The mean adjusted Rand index of several splits; NaN with under FEWEST_SUBJECTS people.

    Args:
        subjects: whose each stride is, shape (strides,). A person's strides stay in one half.
        labels_from: groups the strides that a mask selects, and gives a label for every stride.
    """
    from sklearn.metrics import adjusted_rand_score

    people = np.unique(subjects)
    if len(people) < FEWEST_SUBJECTS:
        return np.nan
    random = np.random.default_rng(0)
    agreements = []
    for _ in range(_SPLITS):
        half = np.isin(subjects, random.permutation(people)[::2])
        labels = labels_from(half)
        # Two halves that find no groups agree on nothing.
        agreements.append(adjusted_rand_score(labels, labels_from(~half)) if np.ptp(labels) else 0.0)
    return float(np.mean(agreements))
