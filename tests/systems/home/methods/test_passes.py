from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stridebeam.systems.home.methods.beams import find_episodes
from stridebeam.systems.home.methods.passes import passes_of
from stridebeam.systems.home.methods.trend import speed_trend
from stridebeam.systems.home.schemas import HomeSettings
from stridebeam.systems.home.simulated_hallway import Rail, pet, walk


def recorded(walks, rng, **rail):
    return Rail(**rail).record([body.later(55) for one in walks for body in one.bodies], 0, 80, rng)


def passes(pieces, method="hmm"):
    return [found for episode in find_episodes(pieces, 2) for found in passes_of(episode, HomeSettings(method=method))]


@pytest.mark.parametrize("method", ["hmm", "particle_filter", "heuristic"])
@pytest.mark.parametrize(("speed", "backwards"), [(0.35, False), (0.9, True), (1.3, False)])
def test_each_method_measures_a_pass_in_either_direction(method, speed, backwards):
    rng = np.random.default_rng(2)
    true = walk(speed, rng, backwards=backwards)
    (found,) = passes([recorded([true], rng, dead=(9,), noise=0.05, flutter=0)], method)
    assert (found.status, found.direction) == ("ok", "backward" if backwards else "forward")
    assert found.gait.speed_m_s == pytest.approx(true.speed_m_s, abs=0.08)
    assert found.gait.step_length_m == pytest.approx(true.step_length_m, abs=0.05)


def test_nineteen_in_twenty_sound_walks_are_measured_at_the_noise_of_the_thesis():
    rng = np.random.default_rng(5)
    walks = [walk(rng.uniform(0.4, 1.5), rng, outline=outline) for outline in ("shoe", "ankle", "box") * 7]
    errors = np.array([passes([recorded([true], rng)])[0].gait.speed_m_s - true.speed_m_s for true in walks])
    assert np.isnan(errors).sum() <= 1
    assert np.sqrt(np.nanmean(errors**2)) < 0.04


def test_a_foot_that_is_only_drawn_up_to_the_other_is_not_taken_to_pass_it():
    rng = np.random.default_rng(0)
    true = walk(0.35, rng, limp=1.0)
    (found,) = passes([recorded([true], rng)])
    assert found.gait.step_length_m == pytest.approx(true.step_length_m, abs=0.04)


def behind(one, seconds):
    return replace(one, bodies=tuple(body.later(seconds) for body in one.bodies))


ODD = {
    "stopped": lambda rng: [walk(0.8, rng, pause_s=4)],
    "turned_back": lambda rng: [walk(0.8, rng, turn_at_m=1.6)],
    "two_people": lambda rng: [walk(0.9, rng), behind(walk(0.9, rng, away_m=0.45), 1.6)],
    "not_a_walk": lambda rng: [pet(rng)],
    "dead_beams": lambda rng: [walk(0.9, rng)],
}


@pytest.mark.parametrize("status", ODD)
def test_a_pass_that_cannot_be_measured_says_why_and_has_no_number(status):
    rng = np.random.default_rng(1)
    (found,) = passes([recorded(ODD[status](rng), rng, dead=tuple(range(8, 16)) * (status == "dead_beams"))])
    assert (found.status, bool(found.note), np.isnan(found.gait.speed_m_s)) == (status, True, True)


@settings(max_examples=5)
@given(st.lists(st.integers(1, 4799), max_size=6))
def test_the_pieces_do_not_matter(cuts):
    rng = np.random.default_rng(0)
    samples = recorded([walk(0.7, rng)], rng)
    edges = [0, *sorted(cuts), len(samples)]
    pieces = [samples.take(slice(a, b)) for a, b in pairwise(edges)]
    assert [one.gait for one in passes(pieces)] == [one.gait for one in passes([samples])]


def test_only_a_lasting_fall_is_a_decline():
    days, noise = np.arange(40), np.random.default_rng(0).normal(0, 0.03, 40)
    assert speed_trend(days, 0.9 - 0.003 * days + noise, 0.05).declining
    assert not speed_trend(days, 0.9 + noise - 0.3 * (days > 36), 0.05).declining
    assert speed_trend(days[:12], 0.9 - 0.01 * days[:12], 0.05) is None
