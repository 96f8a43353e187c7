import numpy as np
import pytest
from cases import reference, scenario
from hypothesis import given, settings
from hypothesis import strategies as st

import harness
from harness import verifier
from harness.rules import rulebook_of


@settings(max_examples=40)
@given(
    seed=st.integers(0, 10**6),
    low=st.sampled_from([0.7, 0.94, 1.0]),
    high=st.sampled_from([1.0, 1.03, 1.3]),
    turn=st.sampled_from([0.1, 1.0, 3.0]),
    bend=st.sampled_from([0.0, 0.1]),
)
@pytest.mark.rest
def test_the_linear_limits_err_on_the_safe_side(seed, low, high, turn, bend):
    """Any pair of moves that the model allows, the verifier does too."""
    rng, count = np.random.default_rng(seed), 300
    plan = np.array([[0, 0], [2, 0], [2 + 2 * np.cos(bend), 2 * np.sin(bend)]])
    routes = {f"p{p}": plan + np.array([0, 50 * p]) for p in range(count)}
    traffic = scenario(
        routes, rules="real", min_speed_factor=low, max_speed_factor=high, turn_deg_s=turn
    )
    rulebook, points = rulebook_of(traffic), traffic.plan.points.copy().reshape(count, 3, 3)
    angles = np.radians(15 * turn * rng.uniform(-1.2, 1.2, (count, 2))).cumsum(axis=1) * (
        low < high
    ) + [0, bend]
    moves = (
        2
        * rng.uniform(low, high, (count, 2, 1))
        * np.stack([np.cos(angles), np.sin(angles)], axis=2)
    )
    points[:, 1:, :2] = points[:, :1, :2] + moves.cumsum(axis=1)
    flown = traffic.plan.at(points.reshape(-1, 3))
    refused = (
        rulebook.broken(np.flatnonzero(flown.flies_on), flown.points).reshape(count, 2).any(axis=1)
    )
    rejected = {
        text.split(": ")[1].split()[0] for text in verifier.check(traffic, flown).violations
    }
    assert rejected <= {f"p{p}" for p in np.flatnonzero(refused)}
    assert not refused.all()


def test_real_rules_keep_a_true_five_miles_where_the_papers_do_not():
    paper, real = (
        harness.solve(reference("box10-5").replace(rules=rules), gap=0.3)
        for rules in ("paper", "real")
    )
    assert paper.closest_approach_nm < 4 and real.closest_approach_nm >= 5
