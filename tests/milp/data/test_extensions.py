"""Real rules and the paper's future work, each against an optimum worked out by hand."""

from itertools import combinations

import numpy as np
import pytest
from cases import STRATEGIES, crossing, head_on, in_trail, line, scenario

import harness
from harness.engines.session import Session
from harness.extensions.real.parameters import TwoSidedSearch
from harness.milp.data.encounter import Encounter
from harness.milp.data.figure1 import render
from harness.milp.data.tight import tight_tables
from harness.milp.problem import Problem
from harness.options import Options
from harness.support import assets

FIXED = {"a": {"fixed": True}}


def box(left, right, top=0.4, **drift):
    return [{"polygon_nm": [[left, -5], [right, -5], [right, top], [left, top]], **drift}]


def eastbound(**settings):
    return scenario({"a": line((0, 0), (2, 0), 10)}, **settings)


@pytest.mark.parametrize(
    ("traffic", "value"),
    [
        # 1 n.m. is lacking at one step. Each can sidestep 0.5 within 2.5 n.m. a step.
        pytest.param(head_on(), 1.0, id="plain"),
        # Alone, the move in or out is 3 n.m. long, so the step next to it gives 0.5 as well.
        pytest.param(head_on(aircraft=FIXED), 1.5, id="fixed"),
        pytest.param(head_on(aircraft=FIXED | {"b": {"max_speed_kt": 720}}), 1.0, id="faster"),
        # a's half costs 0.75. At three times the weight it is cheaper to leave a alone.
        pytest.param(head_on(aircraft={"a": {"weight": 1.5}}), 1.25, id="weight"),
        pytest.param(head_on(aircraft={"a": {"weight": 3}}), 1.5, id="heavy"),
        # By speed alone: ahead by 0.5, 1, and then 0.25 less each step.
        pytest.param(head_on(aircraft=FIXED | {"b": {"cone_deg": 0}}), 3.0, id="cone"),
        # 1,000 ft for the three steps of the conflict; at 250 ft a step each, 500 ft either side.
        pytest.param(
            head_on(0, 10, level_changes=True, level_cost_nm=0.1, climb_ft_min=4000),
            0.3,
            id="levels",
        ),
        pytest.param(head_on(0, 10, level_changes=True, level_cost_nm=0.1), 0.4, id="slow climb"),
        # Ending 1 n.m. behind, at 2 n.m. a step. Ending 1 n.m. to the side would cost no time.
        pytest.param(in_trail(objective="time"), 7.5, id="time"),
        # Ten steps of 10 kg at 0.95 of the speed, where the chord burns 0.955596 for 0.95 gained.
        pytest.param(in_trail(objective="fuel"), 0.5596, id="fuel"),
        pytest.param(head_on(objective="fewest-changes"), 1, id="fewest changes"),
    ],
)
def test_hand_worked_optimum(traffic, value):
    result = harness.solve(traffic)
    assert result.status == "optimal"
    assert result.objective_value == pytest.approx(value, abs=2e-4)
    assert result.lower_bound == pytest.approx(value, abs=2e-3)


@pytest.mark.parametrize(
    ("traffic", "value"),
    [
        # One step h aside, from which both moves just touch the circle: 9h² - 128h + 144 = 0.
        pytest.param(
            head_on(4, 20, rules="real", turn_deg_s=6, max_speed_factor=1.2), 1.2317, id="real"
        ),
        # Halfway along both moves it needs 0.4 n.m., and a move can gain 0.5: 0.15, 0.65, 0.15.
        pytest.param(eastbound(weather=box(9, 11)), 0.95, id="weather"),
        pytest.param(eastbound(weather=box(8.5, 9.5)), 0.8, id="weather between steps"),
        # It needs 0.4 n.m. a quarter of a move from the middle step: 0.025, 0.525, 0.025.
        pytest.param(eastbound(weather=box(19, 21, drift_kt=[-480, 0])), 0.575, id="drifting"),
    ],
)
def test_a_hand_worked_optimum_lies_between_bound_and_answer(traffic, value, monkeypatch):
    # After its first second a search settles for less, which a busy machine would make it do.
    monkeypatch.setattr("harness.extensions.real.search.TWO_SIDED", TwoSidedSearch(early_s=60))
    result = harness.solve(traffic)
    assert result.objective_value == pytest.approx(value, rel=2e-3)
    assert 0.9 * value <= result.lower_bound <= value + 1e-4


def test_fewest_changes_then_least_deviation():
    summary = harness.solve(head_on(objective="fewest-changes")).summary()
    assert (summary["objective_unit"], summary["route_changes"], summary["lower_bound_nm"]) == (
        "aircraft",
        1,
        None,
    )
    assert summary["objective_nm"] == pytest.approx(1.5, abs=2e-3)


def test_fewest_changes_counts_an_aircraft_once_over_distant_encounters():
    routes = {
        "a": line((0, 0), (2, 0), 50),
        "b": line((20, 4), (-2, 0), 50),
        "c": line((180, -4), (-2, 0), 50),
    }
    result = harness.solve(scenario(routes, objective="fewest-changes"))
    assert (result.status, result.objective_value) == ("optimal", 1)
    assert result.objective_nm == pytest.approx(3.0, abs=2e-3)


def whole_model(traffic):
    """Every cell and every separation in one subproblem, under Gurobi's or HiGHS's own search."""
    problem, plan = Problem.whole(traffic), traffic.plan
    steps = tuple(range(1, plan.step.max() + 1))
    apart = [
        (Encounter.of(problem, *pair), steps) for pair in combinations(range(len(plan.names)), 2)
    ]
    data = render(problem, tight_tables(problem, np.flatnonzero(problem.free), apart))
    return problem, Session(Options(solver="gurobi")).solve(lambda: data, "the whole model")


@pytest.mark.every(3)
@pytest.mark.parametrize("objective", ["deviation", "time", "fuel", "fewest-changes"])
@pytest.mark.parametrize("seed", range(3))
def test_subproblems_agree_with_the_whole_model(seed, objective):
    aircraft = 3 if seed == 2 and objective != "fuel" else 2
    traffic = crossing(
        seed,
        aircraft,
        steps=18,
        spread=1.5,
        objective=objective,
        level_changes=seed == 1,
    )
    problem, whole = whole_model(traffic)
    result = harness.solve(traffic)
    assert (result.status, whole.status) == ("optimal", "optimal") and whole.objective > 0.1
    assert problem.cost(result.tracks.points) == pytest.approx(whole.objective, rel=1e-4, abs=1e-3)


@pytest.mark.every(7)
@pytest.mark.parametrize("rules", ["paper", "real"])
@pytest.mark.parametrize("objective", ["deviation", "time", "fuel", "fewest-changes"])
@pytest.mark.parametrize("strategy", STRATEGIES)
def test_everything_together(strategy, objective, rules):
    routes = {
        "a": line((-20, 0), (2, 0), 24),
        "b": line((20, 4), (-2, 0), 24),
        "c": line((0, 30), (2, 0), 20),
    }
    traffic = scenario(
        routes, [0, 0, 3], rules=rules, objective=objective, level_changes=True,
        aircraft=FIXED | {"b": {"weight": 2, "cone_deg": 25}},
        weather=[{"polygon_nm": [[20, 25], [24, 25], [22, 30.5]], "drift_kt": [10, 0]}],
    )  # fmt: skip
    result = harness.solve(traffic, strategy, window="auto" if objective == "time" else 6)
    assert result.conflict_free and harness.verify(result).ok
    assert result.route_changes == 2


def test_a_pair_may_enter_just_outside_the_circle():
    """5.3 n.m. apart at entry, and closing so slowly that flying parallel resolves it."""
    routes = {"a": line((0, 0), (2, 0), 40), "b": line((2.03, 4.9), (2 - 2.03 / 30, 0), 40)}
    assert harness.solve(scenario(routes, rules="real"), "distributed").conflict_free


def test_a_plan_outside_the_l1_speed_limits_is_named():
    """480 kt north-east is 679 kt in L1."""
    traffic = scenario(
        {"diagonal": line((0, 0), (2**0.5, 2**0.5), 6), "fine": line((0, 50), (2, 0), 6)}
    )
    with pytest.warns(harness.InputWarning, match="plan of diagonal is outside.*--rules real"):
        result = harness.solve(traffic, "distributed")
    assert result.objective_nm == pytest.approx((8**0.5 - 2.5) * 21, abs=1e-4)


def test_a_start_inside_weather_is_named():
    result = harness.solve(eastbound(weather=box(-1, 1)))
    assert result.status == "infeasible"
    assert result.conflicts[0].describe(result.tracks).startswith("a is inside weather 1 from 0 s")


@pytest.mark.parametrize(
    ("polygon", "message"),
    [
        ([[0, 0], [4, 0], [2, 1], [2, 4]], "concave.*split it"),
        ([[0, 0], [4, 4], [4, 0], [0, 4]], "crosses itself"),
        ([[0, 0], [1, 1], [2, 2]], "enclose an area"),
        ([[0, 0], [1, 1]], "enclose an area"),
        ([[0, 0], [1, "a"], [2, 0]], "finite numbers"),
    ],
)
def test_bad_polygons(polygon, message):
    with pytest.raises(harness.InputError, match=f"weather 1: .*{message}"):
        eastbound(weather=[{"polygon_nm": polygon}])


def test_a_polygon_may_be_clockwise_and_closed():
    ring = [[9, -5], [9, 0.4], [11, 0.4], [11, -5], [9, -5]]
    front = eastbound(weather=[{"polygon_nm": ring}]).settings()["weather"][0]
    assert front["polygon_nm"] == ((9, -5), (11, -5), (11, 0.4), (9, 0.4))


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        ({"rules": "real"}, "the real rules"),
        ({"objective": "fuel"}, "the objective fuel"),
        ({"weather": box(9, 11)}, "weather"),
        ({"level_changes": True}, "level changes"),
    ],
)
def test_the_printed_formulation_refuses_by_name(settings, named):
    with pytest.raises(harness.InputError, match=f"cannot express {named}"):
        harness.solve(eastbound(**settings), formulation="paper")


@pytest.mark.every(3)
@pytest.mark.parametrize(
    "path",
    [p for p in sorted(assets.EXPERIMENTS.glob("examples/*.toml")) if p.stem != "workload"],
    ids=lambda path: path.stem,
)
def test_the_examples(path):
    result = harness.solve(harness.read(path))
    assert result.conflict_free and result.route_changes > 0
    assert result.gap is None if path.stem == "clearances" else result.gap <= 0.05
