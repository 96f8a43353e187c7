import numpy as np
import pytest
from scipy.spatial.distance import pdist

import harness
from harness.extensions.real.patterns import generate_field
from harness.rules import conflicting_pairs
from harness.traffic.generator import SPEEDS


@pytest.mark.parametrize("seed", range(5))
def test_plans_are_straight_flyable_and_start_apart_on_the_edge(seed):
    routes = harness.generate(30, seed).plan.points[:, :2].reshape(30, 81, 2)
    moves, starts = np.diff(routes, axis=1), routes[:, 0]
    assert np.abs(moves - moves[:, :1]).max() < 3e-7
    assert 1.75 <= np.abs(moves).sum(axis=2).min() <= np.abs(moves).sum(axis=2).max() <= 2.5
    assert np.isin(starts, (0, 200)).any(axis=1).all() and pdist(starts, "cityblock").min() >= 5
    inward = starts + 1e-3 * moves[:, 0]
    assert ((inward > 0) & (inward < 200)).all()


def test_a_seed_always_gives_the_same_traffic():
    """Studies name their instances by seed alone, so this must never change."""
    assert harness.generate(2, 0).plan.points[[0, 80], :2].ravel().tolist() == [
        8.1947048,
        200.0,
        0.6436508,
        18.7548396,
    ]
    assert not np.array_equal(
        harness.generate(2, 0).plan.points, harness.generate(2, 1).plan.points
    )


def test_a_thousand_aircraft_have_some_hundreds_of_conflicts():
    assert 400 < conflicting_pairs(generate_field(1000)) < 540


@pytest.mark.parametrize(
    ("aircraft", "message"), [(0, "aircraft must be"), (2.5, "whole number"), (400, "no room")]
)
def test_impossible_fleets(aircraft, message):
    with pytest.raises(harness.InputError, match=message):
        harness.generate(aircraft)


@pytest.mark.parametrize("starts", ["edge", "anywhere"])
def test_the_other_readings_keep_the_routes_and_the_speed_limits(starts):
    plans = {s: harness.generate(20, 1, speeds=s, starts=starts).plan for s in SPEEDS}
    moves = {s: plan.moves()[plan.bounds[:-1], :2] for s, plan in plans.items()}
    for own in moves.values():
        assert 1.75 <= np.abs(own).sum(axis=1).min() <= np.abs(own).sum(axis=1).max() <= 2.500001
        assert np.arctan2(*own.T) == pytest.approx(np.arctan2(*moves["uniform"].T), abs=1e-6)
    assert np.abs(moves["midway"]).sum(axis=1) == pytest.approx(2.125)
    assert np.hypot(*moves["straight-line"].T) == pytest.approx(1.76, abs=0.002)
    first = plans["uniform"].points[plans["uniform"].bounds[:-1], :2]
    assert np.isin(first, (0, 200)).any() == (starts == "edge")
