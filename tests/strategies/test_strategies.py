import re

import numpy as np
import pytest
from cases import STRATEGIES, head_on, line, optimum, reference, scenario

import harness
from harness.rules.conflict import Conflict
from harness.strategies import distributed, names
from harness.strategies._order import in_order
from harness.strategies.time_window import affected
from harness.support import assets


def requests(strategy, traffic, **options):
    """The result, and the (movers, keywords) of each replan that the strategy asked for."""
    asked = []

    def watched(sky):
        replan = sky.replan

        def noting(movers, **keywords):
            asked.append((list(movers), {"start": sky.now} | keywords if sky.now else keywords))
            return replan(movers, **keywords)

        sky.replan = noting
        harness.strategies.find(strategy)[1](sky)

    return harness.solve(traffic, watched, **options), asked


def inside(traffic, look, **options):
    seen = []
    harness.solve(traffic, lambda sky: seen.append(look(sky)), **options)
    return seen[0]


def test_every_strategy_is_found():
    assert sorted(names()) == sorted([*STRATEGIES, "pairwise", "negotiation"])


@pytest.mark.every(5)
@pytest.mark.parametrize("name", ["small3-1", "box10-5", "box20-5", "box30-2"])
@pytest.mark.parametrize("strategy", STRATEGIES[1:])
def test_no_strategy_beats_the_optimum(name, strategy):
    result = harness.solve(reference(name), strategy)
    assert result.conflict_free and harness.verify(result).ok
    assert result.objective_nm >= optimum(name) * (1 - 1e-4)


def test_distributed_moves_one_aircraft_alone():
    """Alone, a mile of sidestep breaks the speed limit unless a neighbouring step gives half."""
    result, asked = requests("distributed", head_on())
    assert asked == [([0], {})]
    assert (result.status, result.route_changes, result.lower_bound_nm) == ("feasible", 1, None)
    assert result.objective_nm == pytest.approx(1.5)


def test_distributed_reports_a_deadlock_and_resolves_the_rest():
    result = harness.solve(reference("box30-10"), "distributed")
    assert (result.status, result.objective_nm) == ("deadlock", None)
    [left] = result.summary()["conflicts"]
    assert (left["aircraft"], left["step"], left["cause"]) == (["p9", "p22"], 1, "deadlock")


@pytest.mark.parametrize(
    ("order", "expected"),
    [("most-conflicts", [2, 3, 0, 1]), ("earliest", [1, 3, 2, 0]), ("listed", [0, 1, 2, 3])],
)
def test_orders(order, expected):
    """Aircraft 0 meets one partner three times; 2 and 3 have two partners each."""
    conflicts = [Conflict(t, t, 0, 2) for t in (9, 20, 30)] + [
        Conflict(5, 5, 2, 3),
        Conflict(1, 1, 1, 3),
    ]
    assert (
        inside(harness.generate(4), lambda sky: in_order(sky, conflicts, "listed"), order=order)
        == expected
    )


def test_the_random_order_follows_its_seed():
    conflicts = [Conflict(1, 1, p, p + 1) for p in range(9)]
    a, b, c = (
        inside(
            harness.generate(10),
            lambda sky: in_order(sky, conflicts, "listed"),
            order="random",
            order_seed=seed,
        )
        for seed in (1, 1, 2)
    )
    assert a == b != c and sorted(c) == list(range(10))


@pytest.mark.parametrize("name", ["box20-0", "box30-2", "field100"])
def test_a_window_over_the_whole_horizon_is_the_centralized_model(name):
    result = harness.solve(reference(name), "time-window", window=80)
    assert result.objective_nm == pytest.approx(optimum(name), rel=1e-4)


def test_a_window_pins_its_ends():
    result, asked = requests("time-window", head_on(0, 20), window=4)
    assert asked == [([0, 1], {"start": 5, "end": 13, "aware_of": None})]
    off_plan = result.tracks.step[(result.tracks.points != result.scenario.plan.points).any(axis=1)]
    assert off_plan.min() > 5 and off_plan.max() < 13


def test_a_window_without_a_solution_is_widened_unless_strict():
    widened = harness.solve(head_on(0, 20), "time-window", window=1)
    assert widened.conflict_free and widened.widenings >= 1
    strict = harness.solve(head_on(0, 20), "time-window", window=1, strict_window=True)
    assert (strict.status, strict.widenings) == ("deadlock", 0)


@pytest.mark.parametrize(
    ("window_filter", "expected"), [("distance", [0, 1, 2, 3]), ("closing", [0, 1])]
)
def test_the_filters(window_filter, expected):
    """With w = 1 the threshold is 4·1·2.5 + 5 = 15 n.m. c is 14 behind a and flies away from it,
    d is linked only through c, and e is 16 from anyone."""
    routes = {
        "a": line((0, 0), (2, 0), 4),
        "b": line((8, 0), (-2, 0), 4),
        "c": line((-14, 0), (-2, 0), 4),
        "d": line((-28, 0), (-2, 0), 4),
        "e": line((0, -16), (0, -2), 4),
    }
    found = inside(
        scenario(routes), lambda sky: affected(sky, sky.conflicts()[0], 0, 2), filter=window_filter
    )
    assert found == expected


def test_closing_velocity_is_never_negative():
    """c flies straight away from b at the start, yet b can catch it: 9 n.m. <= 2·2.5 + 0 + 5."""
    routes = {
        "a": line((8, 4), (-2, 0), 4),
        "b": line((0, 0), (2, 0), 4),
        "c": line((9, -1), (1.8, 0), 4),
    }
    assert 2 in inside(
        scenario(routes), lambda sky: affected(sky, sky.conflicts()[0], 0, 2), filter="closing"
    )


@pytest.mark.every(3)
@pytest.mark.parametrize("name", ["box10-5", "box20-0", "box20-5", "box30-0", "box30-3"])
def test_adaptive_windows_are_within_two_percent(name):
    result = harness.solve(reference(name), "time-window", window="auto")
    assert result.objective_nm == pytest.approx(optimum(name), rel=0.02)


def test_adaptive_windows_reach_a_hand_worked_optimum_without_the_whole_horizon():
    result, asked = requests("time-window", head_on(4, 60), window="auto")
    assert result.objective_nm == pytest.approx(1.0)
    assert [(k["start"], k["end"]) for _, k in asked] == [(26, 34), (22, 38)]


def test_an_aircraft_knows_only_those_that_it_detects():
    """They close at 4 n.m. a step from 40, so they are first within 25 at step 4."""
    routes = {
        "a": line((-20, 0), (2, 0), 20),
        "b": line((20, 1), (-2, 0), 20),
        "c": line((0, 90), (2, 0), 20),
    }
    result, asked = requests("detection-radius", scenario(routes))
    assert asked == [([0], {"start": 4, "aware_of": {0, 1}})]
    flown = result.tracks.step <= 4
    assert np.array_equal(result.tracks.points[flown], result.scenario.plan.points[flown])


def test_a_radius_too_small_is_a_deadlock():
    result = harness.solve(head_on(0, 20), "detection-radius", radius_nm=5)
    assert (result.status, result.conflicts[0].aircraft) == ("deadlock", ("a", "b"))


def test_combined_replans_only_the_encounter():
    result, asked = requests("combined", head_on(4, 60), window=3)
    assert asked == [([0], {"start": 24, "end": 33, "aware_of": {0, 1}})]
    assert result.objective_nm == pytest.approx(1.5)


@pytest.mark.every(3)
@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize("rules", ["paper", "real"])
def test_a_pair_too_close_at_entry_is_named_and_the_rest_resolved(strategy, rules):
    routes = {
        "a": line((-20, 0), (2, 0), 20),
        "b": line((20, 2), (-2, 0), 20),
        "c": line((0, 60), (2, 0), 12),
        "d": line((0, 62), (0, 2), 12),
    }
    result = harness.solve(scenario(routes, [0, 0, 4, 4], rules=rules), strategy)
    assert (result.status, result.objective_nm) == ("infeasible", None)
    assert [(c.aircraft, c.start_s, c.cause) for c in result.conflicts] == [
        (("c", "d"), 60, "inseparable")
    ]


@pytest.mark.every(3)
@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize("rules", ["paper", "real"])
def test_a_pair_too_close_at_entry_is_parted_at_once(strategy, rules):
    """They enter 4.9 n.m. apart, and as planned they would collide."""
    routes = {"a": line((0, 0), (2, 0), 14), "b": line((0, 4.9), (2, -0.35), 14)}
    result = harness.solve(scenario(routes, rules=rules), strategy)
    [left] = result.conflicts
    assert (left.cause, left.start_s) == ("inseparable", 0)
    assert left.end_s <= 30 and result.closest_approach_nm > 3


@pytest.mark.parametrize("strategy", STRATEGIES[:3])
def test_only_the_other_aircraft_can_avoid_one_that_enters(strategy):
    routes = {"a": line((20, 4.5), (0, 2), 19), "b": line((0, 0), (2, 0), 29)}
    assert harness.solve(scenario(routes, [10, 0]), strategy).objective_nm == pytest.approx(0.5)


@pytest.mark.every(3)
@pytest.mark.parametrize("strategy", STRATEGIES)
def test_one_enters_too_close_to_a_fixed_one_that_leaves(strategy):
    routes = {"a": line((20, 4.5), (0, 2), 9), "b": line((0, 0), (2, 0), 10)}
    routes |= {"c": line((0, 100), (2, 0), 20), "d": line((40, 103), (-2, 0), 20)}
    traffic = scenario(routes, [10, 0, 0, 0], rules="real", aircraft={"b": {"fixed": True}})
    result = harness.solve(traffic, strategy)
    assert (result.status, [c.aircraft for c in result.conflicts]) == ("infeasible", [("a", "b")])


def test_a_strategy_that_never_ends_is_stopped_by_the_time_limit():
    def stubborn(sky):
        while True:
            sky.replan([])

    assert harness.solve(head_on(), stubborn, time_limit_s=0.2).status == "time_limit"


def test_a_strategy_that_does_nothing_is_not_conflict_free():
    assert harness.solve(head_on(), lambda sky: None).status == "deadlock"
    assert harness.solve(head_on(), distributed.resolve).conflict_free


def test_the_recipe_in_the_docs(tmp_path):
    text = (assets.ROOT / "docs" / "adding-a-strategy.md").read_text()
    (tmp_path / "pairwise.py").write_text(re.search(r"```python\n(.*?)```", text, re.S)[1])
    result = harness.solve(reference("box20-0"), str(tmp_path / "pairwise.py"))
    assert (result.strategy, result.status) == ("pairwise", "feasible")
    assert (
        optimum("box20-0") * (1 - 1e-4)
        <= result.objective_nm
        < harness.solve(reference("box20-0"), "distributed").objective_nm
    )


def test_nothing_moves_before_now():
    def late(sky):
        next(step for step in sky.clock() if step == 10)
        with pytest.raises(harness.InputError, match=r"must stay as it is up to sky\.now"):
            sky.fly(0, sky.route(0) + np.outer(np.arange(len(sky.steps(0))) == 10, [0, 0.1]))
        sky.replan(sky.aircraft)

    traffic = head_on(2, 20)  # abreast at step 10
    free, held = (harness.solve(traffic, strategy) for strategy in ("centralized", late))
    assert free.conflict_free and not held.conflict_free and not held.route_changes


@pytest.mark.rest
def test_a_solvers_own_search_gets_the_zigzag_cuts_at_once(tmp_path):
    """Ours gets them only for a long proof. They change no optimum."""
    pytest.importorskip("cylp")
    found = {}
    for solver in ("highs", "cbc"):
        options = {"solver": solver, "keep_data": tmp_path / solver, "break_ties": True}
        result = harness.solve(harness.generate(20, 0), "distributed", **options)
        texts = [path.read_text() for path in (tmp_path / solver).glob("*/trajectory.dat")]
        found[solver] = (
            round(result.objective_nm, 1),
            any("param: BOUNCES" in text for text in texts),
        )
    assert found == {"highs": (113.7, False), "cbc": (113.7, True)}
