"""Answers at the edges: pairs that cannot be separated, odd altitudes, and the ground."""

import json

import numpy as np
import pytest
from cases import DATA, STRATEGIES, crossing, line, reference, scenario

import harness
from harness import verifier
from harness.rules import find_conflicts

FILES = DATA / "answers"


def flying(result, name):
    return result.trajectories.query("aircraft == @name").set_index("t_s")


@pytest.mark.every(2)
@pytest.mark.parametrize("strategy", ["centralized", "detection-radius"])
def test_a_pair_that_enters_too_close_turns_away_at_once(strategy):
    result = harness.solve(harness.read(FILES / "enters-close.csv", rules="real"), strategy)
    [left] = result.conflicts
    assert (result.status, left.cause, left.start_s) == ("infeasible", "inseparable", 0)
    assert left.closest_nm > 3.99 and left.end_s < 35 and not result.conflict_free


@pytest.mark.every(3)
@pytest.mark.parametrize("strategy", STRATEGIES)
def test_only_the_encounter_that_cannot_be_resolved_is_inseparable(strategy):
    """They pass through each other at 4.5 n.m. a step at most, so 2.25 n.m. is the best."""
    result = harness.solve(harness.read(FILES / "twice.toml"), strategy)
    [left] = result.conflicts
    assert left.cause == "inseparable" and left.start_s > 500
    assert left.closest_nm == pytest.approx(2.25, abs=0.01)


def test_the_bound_says_what_it_covers():
    facts = harness.solve(harness.read(FILES / "twice.toml")).facts()
    assert facts["lower bound"].endswith("covers only the conflicts that were resolved")


@pytest.mark.every(5)
@pytest.mark.parametrize("seed", range(6))
def test_pairs_that_start_too_close_are_helped_and_harm_nobody(seed):
    rng, rules = np.random.default_rng(seed), ("paper", "real")[seed % 2]
    aside, closing = rng.uniform(2, 4.5), rng.uniform(0.05, 0.4)
    routes = {
        "a": line((0, 0), (1.9, 0), 24),
        "b": line((rng.uniform(-0.4, 0.4), aside), (1.9, -closing), 24),
        "c": line((0, -5.2), (1.9, 0), 24),  # in the way of a's evasion
    }
    traffic = scenario(routes, rules=rules, aircraft={"c": {"fixed": seed >= 3}})
    result = harness.solve(traffic, STRATEGIES[seed % 3], gap=0.5)
    [left] = result.conflicts
    start = routes["b"][0]
    at_entry_nm = np.hypot(*start) if rules == "real" else np.abs(start).sum()
    assert (left.aircraft, left.cause, left.start_s) == (("a", "b"), "inseparable", 0)
    assert left.closest_nm > at_entry_nm - 0.05 and left.end_s <= 150


@pytest.mark.every(3)
@pytest.mark.parametrize("seed", range(4))
def test_of_two_encounters_only_the_hopeless_one_is_left(seed):
    """b crosses a's track, and later flies along it head-on, or the other way round."""
    rng = np.random.default_rng(seed)
    miss_nm, a = rng.uniform(-1, 1), line((0, 0), (2, 0), 60)
    times, corners = [0, 30, 40, 60], [(30 + miss_nm, -30), (30 + miss_nm, 30), (120, 0), (80, 0)]
    if seed % 2:
        times, corners = [0, 20, 30, 60], [(40, 0), (0, 0), (90 + miss_nm, -30), (90 + miss_nm, 30)]
    b = np.column_stack([np.interp(np.arange(61), times, axis) for axis in np.transpose(corners)])
    settings = {"aircraft": {"a": {"cone_deg": 0}, "b": {"fixed": True}}}
    traffic = scenario({"a": a, "b": b}, **settings)
    [left] = harness.solve(traffic).conflicts
    assert len(harness.conflicts(traffic)) >= 2
    assert left.start_s == pytest.approx(150 if seed % 2 else 750, abs=30) and left.closest_nm > 1.9


def test_whoever_leaves_its_altitude_keeps_the_whole_gap():
    result = harness.solve(harness.read(FILES / "between-levels.toml"))
    assert (result.status, result.objective_value) == ("optimal", pytest.approx(6.0))


@pytest.mark.parametrize("rules", ["paper", "real"])
@pytest.mark.parametrize(("climb_ft", "conflicts"), [(0, 0), (50, 1), (-50, 1), (-200, 0)])
def test_wobble_is_forgiven_only_on_the_planned_altitudes(rules, climb_ft, conflicts):
    """They are planned to pass head-on, 800 ft apart."""
    routes = {"a": line((-8, 0, 35), (2, 0, 0), 8), "b": line((8, 0, 35.8), (-2, 0, 0), 8)}
    traffic = scenario(routes, rules=rules, level_changes=True)
    points = traffic.plan.points.copy()
    points[1:9, 2] += climb_ft / 1000
    assert len(verifier.check(traffic, traffic.plan.at(points)).conflicts) == conflicts
    assert len(find_conflicts(traffic, points)) == conflicts


@pytest.mark.parametrize("rules", ["paper", "real"])
def test_a_pair_within_the_wobble_may_stay_as_it_is_while_others_change_level(rules):
    """Only c may move, and it must leave a's level. Upwards it would have to clear b too."""
    routes = {
        "a": line((-30, 0, 35), (2, 0, 0), 30),
        "b": line((30, 0, 35.8), (-2, 0, 0), 30),
        "c": line((0, -30, 35), (0, 2, 0), 30),
    }
    own = {"a": {"weight": 50, "cone_deg": 0}, "b": {"weight": 50}, "c": {"cone_deg": 0}}
    traffic = scenario(routes, rules=rules, level_changes=True, level_cost_nm=0.1, aircraft=own)
    result = harness.solve(traffic, gap=0.5)
    assert result.route_changes == 1 and flying(result, "c")["altitude_ft"].min() <= 34_000
    assert result.lower_bound <= result.objective_value < 1


@pytest.mark.every(3)
@pytest.mark.parametrize("seed", range(6))
def test_at_odd_altitudes_near_the_ground_nobody_is_sent_too_low_or_too_close(seed, impatient):
    rng, flat = np.random.default_rng(seed), crossing(seed, 3, steps=24, spread=0.5).plan
    feet = rng.choice([300, 500, 1100, 1300, 1550, 2100], 3)
    routes = {
        name: np.column_stack([flat.points[flat.cells(p), :2], np.full(25, feet[p] / 1000)])
        for p, name in enumerate(flat.names)
    }
    rules = ("paper", "real")[seed % 2]
    traffic = scenario(routes, rules=rules, level_changes=True, min_altitude_ft=1000)
    result = harness.solve(traffic)
    assert result.conflict_free
    flown = [flying(result, name) for name in flat.names]
    for p, own in enumerate(flown):
        assert own["altitude_ft"].min() >= min(feet[p], 1000) - 0.05
        for q, other in enumerate(flown[:p]):
            apart = (own.select_dtypes("number") - other.select_dtypes("number")).abs()
            is_moved = (
                (own["altitude_ft"] - feet[p]).abs() + (other["altitude_ft"] - feet[q]).abs()
            ) > 1
            is_near = apart["x_nm"] + apart["y_nm"] < 4.999
            assert (apart["altitude_ft"] >= np.where(is_moved, 999.9, 749.9))[is_near].all()


def test_by_default_nobody_near_the_ground_descends(minsep, tmp_path):
    flags = "--rules", "real", "--separation", 3, "--level-changes", "--gap", 0.5
    assert minsep("solve", FILES / "below-ground.csv", *flags, "--out", tmp_path).status == 0
    result = harness.load(tmp_path)
    assert (result.tracks.points[:, 2] >= result.scenario.plan.points[:, 2] - 1e-6).all()
    assert result.summary()["scenario"]["min_altitude_ft"] == 18_000


@pytest.mark.parametrize(
    ("settings", "lowest_ft"),
    [
        ({}, 34_000),
        ({"min_altitude_ft": 34_000}, 34_000),
        ({"min_altitude_ft": 34_600}, 35_000),
        ({"min_altitude_ft": 40_000}, 35_000),
        ({"min_altitude_ft": 40_000, "aircraft": {"A": {"min_altitude_ft": 0}}}, 34_000),
    ],
)
def test_the_floor(settings, lowest_ft):
    """Without a floor, A alone descends by a whole level, since C is above it."""
    traffic = harness.read(FILES / "between-levels.toml")
    own = traffic.settings()["aircraft"] | settings.get("aircraft", {})
    result = harness.solve(traffic.replace(**settings | {"aircraft": own}))
    assert result.trajectories["altitude_ft"].min() == pytest.approx(lowest_ft, abs=0.1)


def test_the_verifier_holds_a_result_to_the_floor_that_it_was_made_under(tmp_path):
    harness.solve(harness.read(FILES / "between-levels.toml")).save(tmp_path)
    path = tmp_path / "summary.json"
    summary = json.loads(path.read_text())
    summary["scenario"]["min_altitude_ft"] = 34_500
    path.write_text(json.dumps(summary))
    assert harness.verify(tmp_path).violations[0].startswith("minimum altitude: A")
    del summary["scenario"]["min_altitude_ft"]
    path.write_text(json.dumps(summary))
    assert harness.load(tmp_path).summary()["scenario"]["min_altitude_ft"] == "none"


def test_tracks_without_altitudes_have_no_floor():
    assert reference("small2-0").settings()["min_altitude_ft"] == "none"


def test_the_first_answers_try_levels(impatient):
    traffic = harness.read(FILES / "four-way.csv", rules="real", level_changes=True)
    assert harness.solve(traffic).objective_value <= 40


def test_dear_level_changes_cost_no_more_than_none():
    traffic = crossing(3, 2, steps=30, rules="real")
    free = harness.solve(traffic.replace(level_changes=True, level_cost_nm=500), gap=0.3)
    assert free.objective_value <= harness.solve(traffic, gap=0.3).objective_value + 1e-6
