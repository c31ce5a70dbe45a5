import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stridebeam.methods.signal.dtw import dtw_cross, dtw_matches, dtw_pairwise, dtw_path, dtw_subsequence


def dtw_distance(a, b, band=None, limit=np.inf):
    return dtw_cross(a[None], b[None], band, limit)[0, 0]


def textbook(a, b):
    cost = np.full((len(a) + 1, len(b) + 1), np.inf)
    cost[0, 0] = 0
    for i, j in np.ndindex(len(a), len(b)):
        cost[i + 1, j + 1] = np.sum((a[i] - b[j]) ** 2) + min(cost[i, j], cost[i + 1, j], cost[i, j + 1])
    return np.sqrt(cost[-1, -1])


@given(st.integers(1, 14), st.integers(1, 14), st.integers(1, 3), st.integers(0, 4))
def test_distance_and_path_agree_with_the_recurrence(n, m, channels, band):
    random = np.random.default_rng(n * 100 + m)
    a, b = random.normal(size=(n, channels)), random.normal(size=(m, channels))
    assert dtw_distance(a, b) == pytest.approx(textbook(a, b))
    distance, path = dtw_path(a, b, band)
    assert distance == pytest.approx(np.linalg.norm(a[path[:, 0]] - b[path[:, 1]]))
    assert distance == pytest.approx(dtw_distance(a, b, band)) == pytest.approx(dtw_distance(b, a, band))
    assert textbook(a, b) - 1e-9 <= distance < np.inf


def test_no_band_width_is_euclidean_and_a_limit_abandons():
    a, b = np.random.default_rng(0).normal(size=(2, 30))
    assert dtw_distance(a, b, 0) == pytest.approx(np.linalg.norm(a - b))
    distance = dtw_distance(a, b)
    assert dtw_distance(a, b, limit=distance * 1.01) == distance
    assert dtw_distance(a, b, limit=distance * 0.99) == np.inf


def test_matrices_mark_missing_series():
    stack = np.random.default_rng(1).normal(size=(4, 12, 2)).astype(np.float16)
    stack[2, 5, 0] = np.nan
    matrix = dtw_pairwise(stack, 3)
    np.testing.assert_allclose(matrix, dtw_cross(stack, stack, 3))
    assert matrix[0, 3] == dtw_distance(stack[0], stack[3], 3)
    assert np.isnan(matrix[2]).all()
    assert np.isnan(dtw_distance(stack[0], stack[2]))
    assert dtw_pairwise(stack[:0]).shape == (0, 0)


def test_subsequence_is_the_best_of_all_starts():
    random = np.random.default_rng(2)
    template, series = random.normal(size=4), random.normal(size=15)
    distance, first = dtw_subsequence(template, series)
    for end in range(15):
        assert distance[end] == pytest.approx(min(textbook(template, series[s : end + 1]) for s in range(end + 1)))
        assert distance[end] == pytest.approx(textbook(template, series[first[end] : end + 1]))


def test_matches_find_stretched_copies():
    template = np.array([1.0, 3, -2, 2])
    series = np.concatenate([np.zeros(5), template, [np.nan], np.zeros(4), [1, 3, 3, -2, -2, 2], np.zeros(3)])
    starts, ends, _ = dtw_matches(template, series, limit=0.5)
    assert (starts.tolist(), ends.tolist()) == ([5, 14], [9, 20])


def test_unequal_channels_are_refused():
    with pytest.raises(ValueError, match="channels"):
        dtw_distance(np.zeros((3, 2)), np.zeros((3, 3)))
