import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score

from stridebeam.methods.population.fit import Fit
from stridebeam.methods.population.gallery import LegDay, describe_patterns
from stridebeam.methods.population.patterns import STABLE, find_patterns
from stridebeam.schemas.settings import PopulationSettings
from stridebeam.simulation.cohort import personal_shape

SETTINGS = PopulationSettings()
PEOPLE = np.arange(120)


@pytest.fixture(scope="module")
def continuum():
    """One kind of stride, at every size from faint to brisk."""
    rng = np.random.default_rng(0)
    sizes = rng.uniform(0.3, 1.5, len(PEOPLE))
    shapes = np.array([size * personal_shape(0, 0.15, rng) for size in sizes])
    return shapes, sizes, find_patterns(shapes, PEOPLE, SETTINGS)


def test_a_continuum_is_graded_alike_by_two_halves(continuum):
    shapes, _, whole = continuum
    assert whole.patterns.graded
    assert whole.stability >= STABLE
    halves = (find_patterns(shapes[first::2], PEOPLE[first::2], SETTINGS) for first in (0, 1))
    assert adjusted_rand_score(*(half.patterns.classify(shapes)[0] for half in halves)) >= STABLE


def test_grades_are_described_and_survive_saving(continuum):
    shapes, sizes, clustering = continuum
    legs = [LegDay(str(k), "shank", shapes[k], sizes[k], np.nan, 100, 0.4) for k in PEOPLE]
    gallery = describe_patterns(clustering, legs)
    slowest, *_, fastest = sorted(gallery, key=lambda row: row["speed_m_s"])
    assert "slower walking, gentler leg movement." in slowest["description"]
    assert "faster walking, more vigorous leg movement." in fastest["description"]
    saved = Fit.from_model(Fit(None, clustering.patterns, gallery, clustering.nodes).to_model(()))
    np.testing.assert_array_equal(saved.patterns.classify(shapes)[0], clustering.labels)


@pytest.mark.parametrize("spread", [0, 0.15])
def test_people_who_walk_alike_get_one_pattern(spread):
    rng = np.random.default_rng(0)
    shapes = np.array([personal_shape(0, spread, rng) for _ in PEOPLE[:40]])
    assert find_patterns(shapes, PEOPLE[:40], SETTINGS).labels.max() == 1
