from itertools import pairwise

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import label

from stridebeam.systems.indoor.methods.routing import Place, find_route, line_search
from stridebeam.systems.indoor.simulated_building import building


@given(st.integers(0, 10**6))
def test_a_line_search_finds_a_way_exactly_when_there_is_one(seed):
    rng = np.random.default_rng(seed)
    free = np.pad(rng.random((18, 24)) > 0.33, 1)
    start, goal = map(tuple, rng.choice(np.argwhere(free), 2).tolist())
    corners, regions = line_search(free, start, goal), label(free)[0]
    assert (corners is not None) == (regions[start] == regions[goal])
    for a, b in pairwise(corners or ()):
        assert free[tuple(np.floor(np.linspace(a, b, 997) + 0.5).astype(int).T)].all()


@given(st.integers(0, 10**6), st.sampled_from([(), ("stairs",), ("lift",)]))
def test_no_route_goes_through_a_wall(seed, avoid):
    plan = building()
    cells = np.random.default_rng(seed).choice(plan.free_cells, 2)
    start, goal = (Place(*map(int, np.unravel_index(cell, plan.room_grid.shape))) for cell in cells)
    legs = find_route(plan, start, goal, avoid)
    assert (legs[0].floor, legs[-1].to_floor) == (start.floor, goal.floor)
    assert np.allclose(legs[-1].points_m[-1], plan.centre(goal.row, goal.column))
    for leg in legs:
        assert leg.mode not in avoid
        for a, b in pairwise(leg.points_m):
            assert (plan.room_at(leg.floor, *np.linspace(a, b, 1999).T) >= 0).all()


def test_without_stairs_and_lift_another_floor_is_out_of_reach():
    plan = building()
    rooms = [k for k, room in enumerate(plan.rooms) if room.name in ("gym 01", "bedroom 12")]
    assert (
        find_route(plan, *(Place(plan.rooms[k].floor, *plan.room_middle(k)) for k in rooms), ("stairs", "lift")) is None
    )
