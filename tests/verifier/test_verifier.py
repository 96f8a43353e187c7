"""The verifier rejects each kind of violation, and agrees with the model's own detection."""

import json

import numpy as np
import pytest
from cases import OPTIMA, crossing, head_on, in_trail, line, reference, scenario
from hypothesis import given, settings
from hypothesis import strategies as st

import harness
from harness import verifier
from harness.rules import find_conflicts


def violations(traffic, *shifts):
    """The rules broken after each (cells, (dx, dy, dz)) is added to the plan."""
    points = traffic.plan.points.copy()
    for cells, shift in shifts:
        points[cells] += shift
    return {
        text.split(":")[0] for text in verifier.check(traffic, traffic.plan.at(points)).violations
    }


def alone(**settings):
    return scenario({"a": line((0, 0), (2, 0), 10)}, **settings)


ONWARD = slice(5, 11)


@pytest.mark.parametrize(
    ("traffic", "cells", "shift", "broken"),
    [
        (alone(), slice(0, 11), (0, 0.01, 0), "(1) start"),
        (alone(), ONWARD, (-0.26, 0, 0), "(2) minimum speed"),
        (alone(), ONWARD, (0.3, 0.21, 0), "(3) maximum speed"),
        (head_on(5), 10, (0, -0.001, 0), "(4) separation"),
        (alone(), ONWARD, (-1, -1.01, 0), "(5) cone, to the right"),
        (alone(), ONWARD, (-1, 1.01, 0), "(6) cone, to the left"),
        (alone(), ONWARD, (0, 0, 0.01), "altitude changed"),
        (alone(rules="real"), ONWARD, (-0.13, 0, 0), "(2) minimum speed"),
        (alone(rules="real"), ONWARD, (0.07, 0, 0), "(3) maximum speed"),
        (alone(rules="real"), ONWARD, (-0.1, 0.55, 0), "turn rate"),
        (alone(rules="real"), slice(1, 11), (-0.1, 0.55, 0), "turn rate"),
        (alone(rules="real", cone_deg=5), ONWARD, (0, 0.2, 0), "(6) cone, to the left"),
        (alone(rules="real", turn_deg_s=9), ONWARD, (-0.2, 0.8, 0), "(2) minimum speed"),
        (alone(aircraft={"a": {"fixed": True}}), 5, (0, 0.01, 0), "fixed aircraft moved"),
        (alone(aircraft={"a": {"max_speed_kt": 500}}), ONWARD, (0.1, 0, 0), "(3) maximum speed"),
        (alone(aircraft={"a": {"min_speed_kt": 470}}), ONWARD, (-0.1, 0, 0), "(2) minimum speed"),
        (alone(aircraft={"a": {"cone_deg": 5}}), ONWARD, (0, 0.2, 0), "(6) cone, to the left"),
        (alone(level_changes=True), ONWARD, (0, 0, 0.26), "climb rate"),
        (alone(objective="time"), 10, (0, 0.1, 0), "ends off its route"),
        (alone(objective="fuel"), 10, (0.1, 0, 0), "ends off its route"),
        (
            alone(objective="fewest-changes", level_changes=True),
            10,
            (0, 0, 0.1),
            "ends off its route",
        ),
        (
            alone(weather=[{"polygon_nm": [[8.5, 0.1], [9.5, 0.1], [9, 3]]}]),
            slice(4, 6),
            (0, 0.2, 0),
            "weather",
        ),
    ],
)
def test_one_broken_rule_is_named(traffic, cells, shift, broken):
    assert violations(traffic) == set()
    assert violations(traffic, (cells, shift)) == {broken}


def test_real_separation_holds_between_the_steps():
    """They pass 4.9 n.m. apart in the middle of a step, at whose ends they are 5.3 apart."""
    assert violations(head_on(4.9, 7)) == set()
    [loss] = verifier.conflicts_of(real := head_on(4.9, 7, rules="real"), real.plan)
    half_s = 15 * np.sqrt(25 - 4.9**2) / 4
    assert (loss.start_s, loss.end_s) == pytest.approx((52.5 - half_s, 52.5 + half_s))
    assert (loss.closest_nm, loss.closest_at_s) == pytest.approx((4.9, 52.5))


@pytest.mark.parametrize("rules", ["paper", "real"])
@pytest.mark.parametrize(("feet", "conflicts"), [(1000, 0), (925, 0), (760, 0), (700, 1)])
def test_altitude_separates_and_wobble_is_no_conflict(rules, feet, conflicts):
    routes = {
        "a": line((-6, 0, 35), (2, 0, 0), 6),
        "b": line((6, 0, 35 + feet / 1000), (-2, 0, 0), 6),
    }
    traffic = scenario(routes, rules=rules)
    assert (
        len(harness.conflicts(traffic))
        == len(find_conflicts(traffic, traffic.plan.points))
        == conflicts
    )


def test_a_level_change_must_make_the_whole_thousand_feet():
    traffic = head_on(0, 10, level_changes=True, climb_ft_min=4000)
    assert violations(traffic, (slice(2, 9), (0, 0, 1.0))) == set()
    assert violations(traffic, (slice(2, 9), (0, 0, 0.9))) == {"(4) separation"}


def test_closest_approach_is_found_however_far():
    far = head_on(300, 7)
    assert verifier.check(far, far.plan).closest_approach_nm == pytest.approx(300)
    assert verifier.check(alone(), alone().plan).closest_approach_nm is None


@pytest.mark.parametrize("name", OPTIMA.index)
def test_the_listed_pairs_conflict(name):
    found = harness.conflicts(reference(name.removesuffix(".csv")))
    assert found["aircraft"].map(tuple).nunique() == OPTIMA.loc[name, "conflicting_pairs"]


@settings(max_examples=60)
@given(seed=st.integers(0, 10**6), rules=st.sampled_from(["paper", "real"]), climbing=st.booleans())
def test_both_searches_find_what_brute_force_does(seed, rules, climbing):
    rng = np.random.default_rng(seed)
    routes = {
        f"p{p}": (
            rng.normal(0, [9, 9, climbing])
            + rng.normal(0, [2, 2, 0.3 * climbing], (8, 3)).cumsum(0)
        )
        for p in range(6)
    }
    firsts = [0, *rng.integers(0, 6, 5).tolist()]
    traffic = scenario(routes, firsts, rules=rules)
    times = np.arange(0, 13.0001, 1 / 512 if rules == "real" else 1)
    at = [
        np.array([np.interp(times, first + np.arange(8), axis, np.nan, np.nan) for axis in route.T])
        for first, route in zip(firsts, routes.values(), strict=True)
    ]
    expected = set()
    for p in range(6):
        for q in range(p + 1, 6):
            dx, dy, dz = np.abs(at[p] - at[q])
            if (((np.hypot(dx, dy) if rules == "real" else dx + dy) < 5) & (dz < 0.75)).any():
                expected.add((f"p{p}", f"p{q}"))
    assert {loss.aircraft for loss in verifier.conflicts_of(traffic, traffic.plan)} == expected
    assert {
        (f"p{c.p}", f"p{c.q}") for c in find_conflicts(traffic, traffic.plan.points)
    } == expected


def test_a_folder_is_checked_from_its_files(tmp_path):
    harness.solve(crossing(1)).save(tmp_path)
    assert harness.verify(tmp_path).ok
    (tmp_path / "trajectories.csv").write_text((tmp_path / "plan.csv").read_text())
    assert "(4) separation: p1 and p2" in harness.verify(tmp_path).violations[0]


@pytest.mark.parametrize(
    "key", ["objective_nm", "objective_value", "route_changes", "closest_approach_nm"]
)
def test_a_summary_that_misstates_a_figure_is_rejected(tmp_path, key):
    harness.solve(in_trail(objective="time")).save(tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text())
    (tmp_path / "summary.json").write_text(json.dumps(summary | {key: summary[key] + 1}))
    [violation] = harness.verify(tmp_path).violations
    assert f"the summary gives {key}" in violation


def test_rows_taken_out_of_a_result_are_noticed(tmp_path):
    harness.solve(head_on()).save(tmp_path)
    lines = (tmp_path / "trajectories.csv").read_text().splitlines(keepends=True)
    (tmp_path / "trajectories.csv").write_text("".join(lines[:-1]))
    assert "do not cover" in harness.verify(tmp_path).violations[0]
    (tmp_path / "trajectories.csv").write_text("".join(lines[:3] + lines[4:]))
    with pytest.raises(harness.InputError, match="one row for each aircraft and step"):
        harness.verify(tmp_path)


@pytest.mark.parametrize(("aside_nm", "is_legal"), [(2.7e-6, True), (4e-6, False)])
def test_the_rounding_in_files_is_no_turn_of_a_hovering_aircraft(aside_nm, is_legal):
    """Its limit is a change of 2.63e-6 n.m. a step, and files have seven decimals."""
    hover = scenario({"a": line((0, 0), (1e-5, 0), 4)}, rules="real")
    points = hover.plan.points.copy()
    points[2:, 1] += aside_nm
    assert verifier.check(hover, hover.plan.at(points)).ok == is_legal
