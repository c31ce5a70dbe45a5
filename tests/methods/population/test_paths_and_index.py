import numpy as np

from stridebeam.methods.population import index
from stridebeam.methods.population.scoring import recovery_row
from stridebeam.schemas.results import SHAPE_POINTS
from stridebeam.schemas.tables.trial import DAILY


def test_one_odd_day_does_not_hide_a_recovery():
    path = [
        DAILY.empty_row | {"date": f"2026-03-0{day}", "healthy_distance": distance, "departs": day == 3}
        for day, distance in enumerate((4.3, 3.5, 5.9, 2.4, 2.0), 1)
    ]
    assert (recovery_row(path)["trend"], recovery_row(path)["departures"]) == ("closer", 1)


def test_the_shortlist_holds_the_nearest_strides():
    rng = np.random.default_rng(0)
    query, *strides = np.cumsum(rng.normal(size=(3001, SHAPE_POINTS, 2)), axis=1).astype(np.float32)
    rough = index.rough_distances(index.encode(np.array(strides)), index.letter_costs(query))
    nearest = index.smallest(index.exact_distances(query, np.array(strides)), 10)
    assert np.isin(nearest, index.smallest(rough, index.shortlist_size(10, len(strides)))).sum() >= 9
