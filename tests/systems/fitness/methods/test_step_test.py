import numpy as np
import pytest

from stridebeam.methods.signal.even import even_signals
from stridebeam.simulation.walking import simulate_walk
from stridebeam.systems.fitness.methods.heart import Response, clean, fit_response, rating
from stridebeam.systems.fitness.methods.pace import find_stepping
from stridebeam.systems.fitness.simulator import REST_S, stepping

TIME_S = np.arange(-30.0, 121)


@pytest.mark.parametrize("row", [(78, 940.3, 0.0097, 0.0024), (92, 55.63, 0.0968, 0.0961), (104, 37.1, 0.0353, 0.0401)])
def test_curves_of_the_thesis_are_recovered_through_noise_and_drop_outs(row):
    basal, alpha, beta, omega = row
    true = basal + alpha * np.exp(-beta * TIME_S) * np.sinh(omega * TIME_S.clip(0))
    np.testing.assert_allclose(Response(*row).bpm(TIME_S), true)
    measured = true + np.random.default_rng(0).normal(0, 3, len(true))
    measured[[50, 51, 52]], measured[90] = 0, 2 * measured[90]
    assert np.sqrt(np.mean((fit_response(*clean(TIME_S, measured), 120).bpm(TIME_S) - true) ** 2)) < 1.5


def test_a_heart_rate_that_does_not_rise_has_no_fit():
    assert fit_response(TIME_S, np.random.default_rng(0).normal(80, 3, len(TIME_S)), 120) is None


def test_ratings_leave_no_gap():
    assert [rating(x) for x in (90, 89.5, 79.5, 64.5, 54.9, np.nan)] == [
        "excellent",
        "good",
        "high_average",
        "low_average",
        "poor",
        "",
    ]


@pytest.mark.parametrize("period_s", [1.5, 2, 4, 7])
def test_the_pace_and_its_ends_are_found(period_s):
    found = find_stepping(even_signals(stepping([(126, period_s)], np.random.default_rng(0)))[0])
    assert found.usual_period_s() == pytest.approx(period_s, rel=0.03)
    assert (found.start_s, found.end_s) == pytest.approx((REST_S, REST_S + 126), abs=2)


def test_feedback_follows_the_pace_and_fifteen_slow_seconds_end_the_test():
    found = find_stepping(even_signals(stepping([(60, 2), (30, 1.5), (60, 2), (40, 2.8)], np.random.default_rng(0)))[0])
    assert [kind for *_, kind, _ in found.stretches(2, 0.2)] == ["on_pace", "too_fast", "on_pace", "too_slow"]
    assert found.exhausted_s(2, 0.2) == pytest.approx(REST_S + 165, abs=3)


def test_walking_is_not_stepping():
    assert (
        find_stepping(even_signals(simulate_walk(schedule=[("walking", 90)], placements=["waist"])[0]["waist"])[0])
        is None
    )
