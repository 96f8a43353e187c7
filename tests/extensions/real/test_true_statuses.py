"""No flight that the verifier accepts costs less than a bound, or exists beside `infeasible`.

The witnesses are other strategies' answers, plain manoeuvres, and answers that have been
shaken and polished. The verifier alone says whether one counts.
"""

from itertools import product

import numpy as np
import pytest
from cases import DATA, crossing, line, reference, scenario

import harness
from harness import verifier
from harness.engines.session import Session
from harness.extensions.real.passing import add_passings
from harness.milp.answers.successive_lp import SuccessiveLP
from harness.milp.bounds import groups
from harness.milp.parameters import Effort
from harness.milp.problem import Problem
from harness.options import Options
from harness.support.stop import Stop
from harness.verifier.motion import motion_violations

KINDS = [
    {"rules": "real"},
    {"rules": "real", "min_speed_factor": 0.7, "max_speed_factor": 1.3, "turn_deg_s": 3},
    {"rules": "real", "level_changes": True, "level_cost_nm": 0.5},
    {"rules": "real", "aircraft": {"p1": {"fixed": True}}, "separation_nm": 3},
    {"rules": "real", "cone_deg": 4},
    {"weather": [{"polygon_nm": [[5, -4], [9, 0], [4, 3]], "drift_kt": [-30, 20]}]},
]


def dog_legs(plan):
    """One aircraft turns off, and stays off or turns back."""
    for p, degrees, share in product(range(len(plan.names)), (-14, -4, 4, 14), (0.3, 1)):
        cells, points = plan.cells(p), plan.points.copy()
        moves = np.diff(plan.points[cells, :2], axis=0) @ [1, 1j]
        moves[: int(share * len(moves))] *= np.exp(1j * np.radians(degrees))
        route = np.cumsum(moves)
        points[cells[1:], :2] = points[cells[0], :2] + np.column_stack([route.real, route.imag])
        yield points


def shaken_and_polished(problem, points, rng):
    plan = problem.plan
    for _ in range(2):
        factors = rng.uniform(-0.5, 1, len(plan.names))[plan.aircraft, None]
        slp = SuccessiveLP(
            problem, Session(Options()), plan.points + factors * (points - plan.points)
        )
        if slp.separate():
            yield from slp.polish(3)
    for factor in (0.9, 0.97, 0.99, 0.999):
        yield plan.points + factor * (points - plan.points)


@pytest.mark.every(5)
@pytest.mark.parametrize("seed", range(9))
def test_no_witness_beats_a_bound_or_a_proof_of_infeasibility(seed, impatient):
    traffic = crossing(seed, 2 + seed // 6, steps=22, spread=1.5)
    traffic = traffic.replace(**KINDS[seed % len(KINDS)])
    problem, result = Problem.whole(traffic), harness.solve(traffic)
    witnesses = [
        harness.solve(traffic, "distributed").tracks.points,
        *dog_legs(traffic.plan),
        *shaken_and_polished(problem, result.tracks.points, np.random.default_rng(seed)),
    ]
    costs = [problem.cost(w) for w in witnesses if verifier.check(traffic, traffic.plan.at(w)).ok]
    if result.status == "infeasible":
        assert not costs
    else:
        assert result.conflict_free and costs
        assert 0 <= result.lower_bound <= min(result.objective_value, *costs) + 2e-3


@pytest.mark.parametrize("settings", KINDS[:2] + KINDS[4:5])
def test_the_relaxed_limits_allow_whatever_the_verifier_does(settings):
    rng, count = np.random.default_rng(0), 600
    traffic = scenario({f"p{p}": line((0, 50 * p), (2, 0), 2) for p in range(count)}, **settings)
    widest = np.radians(min(traffic.rules.half_angle_deg, 20))
    angles = rng.uniform(-widest, widest, (count, 2)).cumsum(axis=1)
    speeds = 2 * rng.uniform(0.93, traffic.rules.max_speed_factor + 0.01, (count, 2, 1))
    points = traffic.plan.points.copy().reshape(count, 3, 3)
    moves = speeds * np.stack([np.cos(angles), np.sin(angles)], axis=2)
    points[:, 1:, :2] = points[:, :1, :2] + moves.cumsum(axis=1)
    flown = traffic.plan.at(points.reshape(-1, 3))
    refused = flown.aircraft[Problem.whole(traffic).relaxed.unflyable(flown.points)]
    rejected = {miss.aircraft for miss in motion_violations(traffic, flown)}
    assert set() < {f"p{p}" for p in refused} <= rejected and len(rejected) < 0.95 * count


def test_slowing_down_between_lanes_exactly_five_miles_away():
    """a gains 0.05 n.m. a step on d, from 5.3 behind: it lacks 0.05 to 0.2 at the last four."""
    result = harness.solve(harness.read(DATA / "statuses" / "lanes.toml"))
    assert result.objective_nm == pytest.approx(0.5, abs=2e-3) and result.gap < 0.01


def test_no_room_to_turn_is_refused_with_a_setting_that_works(impatient):
    traffic = harness.read(DATA / "statuses" / "head_on.csv", rules="real", max_speed_factor=1)
    with pytest.raises(harness.InputError, match=r"no aircraft room.*--min-speed-factor 0\.99"):
        harness.solve(traffic.replace(min_speed_factor=1))
    assert harness.solve(traffic.replace(min_speed_factor=0.99)).conflict_free


def test_a_crowd_is_bounded_by_its_pairs_and_triples():
    """Each of two crossings of three aircraft is a part, and they share nobody."""
    one = reference("small3-1").plan
    routes = {
        f"{name}{n}": one.points[one.cells(p), :2] + [0, 500 * n]
        for n in range(2)
        for p, name in enumerate(one.names)
    }
    problem = Problem.whole(scenario(routes))
    planned, found = (
        problem.conflicts(problem.base),
        groups.GroupBounds(problem, Session(Options())),
    )
    found.refine(groups.pairs(planned), Effort(1000), Stop())
    by_pairs = found.bound
    found.refine(groups.triples(planned, found.by_group), Effort(1000), Stop())
    assert 0 < by_pairs < found.bound == pytest.approx(2 * 16.6777, rel=1e-4)


@pytest.mark.every(5)
@pytest.mark.parametrize(
    ("degrees", "steps_after", "climb", "share"),
    [(180, 20, 0, 0.6), (90, 20, 0, 0.6), (35, 30, 0, 0.6), (60, 0, 0, 0.01), (90, 20, 0.3, 0)],
)
def test_having_to_pass_bounds_a_pair(degrees, steps_after, climb, share):
    """Also one that need never pass, since its plans end; but not one that may pass above."""
    move = np.array([2 * np.cos(np.radians(degrees)), 2 * np.sin(np.radians(degrees)), climb])
    steps = 35 + steps_after
    routes = {
        "a": np.outer(np.arange(steps + 1) - 35, [2, 0, 0]),
        "b": np.outer(np.arange(steps + 1) - 35, move) + np.array([0, 1, 0]),
    }
    problem, session = Problem.whole(scenario(routes, rules="real")), Session(Options())
    found, costs = groups.GroupBounds(problem.relaxed, session), []
    add_passings(found, problem.conflicts(problem.base), Stop())
    for way in ("left", "right", "behind"):
        slp = SuccessiveLP(problem, session, problem.base, usual=way)
        costs += map(problem.cost, slp.polish(4)) if slp.separate() else []
    assert share * min(costs) <= found.bound <= (min(costs) if share else 0)


@pytest.mark.every(2)
@pytest.mark.parametrize("rules", ["paper", "real"])
def test_what_was_resolved_has_its_figures(tmp_path, rules):
    routes = {"a": line((-20, 0), (2, 0), 20), "b": line((20, 2), (-2, 0), 20)}
    rest = harness.solve(scenario(routes, rules=rules))
    routes |= {"c": line((0, 60), (2, 0), 12), "d": line((0, 62), (0, 2), 12)}
    result = harness.solve(scenario(routes, rules=rules))
    result.save(tmp_path)
    resolved = harness.load(tmp_path).resolved
    assert (result.objective_nm, resolved.pairs, resolved.of_pairs) == (None, 1, 2)
    assert rest.lower_bound <= resolved.objective_nm < 1.5 * rest.objective_nm
    assert resolved.gap == pytest.approx(1 - resolved.lower_bound / resolved.objective_nm, abs=1e-4)
    assert next(iter(result.facts().values())).startswith("1 of 2 conflicting pairs")


@pytest.mark.rest
def test_dense_traffic_stops_modelling_when_time_runs_out(monkeypatch):
    """Of the 4,950 pairs, no more are looked at once the clock has stopped."""
    traffic, looks = harness.read(DATA / "statuses" / "star100.csv", rules="real"), []
    relative = Problem.relative

    def look(problem, *arguments):
        looks.append(1)
        if len(looks) == 20:
            monkeypatch.setattr(Stop, "remaining_s", 0.0)
        return relative(problem, *arguments)

    monkeypatch.setattr(Problem, "relative", look)
    assert harness.solve(traffic).status == "time_limit" and len(looks) < 25
