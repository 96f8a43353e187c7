"""Answers without a proof, and how the best of them is kept."""

import re
import time

import numpy as np
import pytest
from cases import crossing, head_on, line, optimum, reference, scenario

import harness
from harness import runner
from harness.engines.session import Session
from harness.milp.answers import fixed_sides
from harness.milp.answers.incumbent import Incumbent
from harness.milp.bounds.scope import Subproblem
from harness.milp.parameters import Heuristics
from harness.milp.problem import Outcome, Problem
from harness.options import Options
from harness.support.status import Status


@pytest.mark.parametrize(("leak_nm", "status"), [(5e-5, "optimal"), (0.1, "feasible")])
def test_a_leak_through_a_big_m_is_settled(monkeypatch, leak_nm, status):
    """The solver's word for an optimum holds only if mending its answer costs next to nothing."""
    points = head_on().plan.points.copy()
    points[3, 1] -= 1 - leak_nm
    assert not Problem.whole(head_on()).is_solved_by(points)
    leaked = Outcome(Status.OPTIMAL, points, 1 - leak_nm)
    monkeypatch.setattr("harness.milp.search.solve_exactly", lambda *_: leaked)
    result = harness.solve(head_on())
    assert result.status == status and result.objective_nm == pytest.approx(1.0)
    assert result.unproven_replans == (status == "feasible")


def test_improving_finds_the_cheaper_side():
    """Passing on the far side takes 9 n.m. of offset, and on the near side 1 n.m."""
    traffic, session = head_on(steps=24), Session(Options())
    problem, points = Problem.whole(traffic), traffic.plan.points.copy()
    points[:25, 1] += 4.5 - 0.375 * np.abs(np.arange(25) - 12)
    points[25:, 1] -= 4.5 - 0.375 * np.abs(np.arange(25) - 12)
    assert problem.is_solved_by(points)
    best, rng = Incumbent(problem, session, lambda: 0.0), np.random.default_rng(0)
    best.offer(points)
    for _ in range(4):
        fixed_sides.improve(best, [Subproblem(tuple(range(50)), ())], rng)
    assert problem.is_solved_by(best.points) and best.cost == pytest.approx(1.0)


def test_large_traffic_has_an_answer_before_any_bound(monkeypatch):
    monkeypatch.setattr(
        "harness.milp.answers.fixed_sides.HEURISTICS", Heuristics(many_conflicts=20)
    )
    shown = []
    result = harness.solve(reference("field100"), progress=shown.append)
    first = re.fullmatch(r"best answer (\S+), bound 0.00", shown[0])
    assert float(first[1]) > result.objective_nm == pytest.approx(optimum("field100"), abs=1e-3)


def test_the_incumbent_takes_the_cheaper_routes_of_each_encounter():
    """Two head-on pairs, far apart. Each answer sidesteps 1 n.m. in one, and 2 in the other."""
    starts = {"a": (-6, 0), "b": (6, 4), "c": (-6, 50), "d": (6, 54)}
    traffic = scenario({p: line(at, (-at[0] / 3, 0), 6) for p, at in starts.items()})
    problem, shown = Problem.whole(traffic), []
    best = Incumbent(problem, Session(Options(), shown.append), lambda: 0.5)
    for first_nm, second_nm in ((1, 2), (2, 1)):
        points = traffic.plan.points.copy()
        points[[traffic.plan.cell(0, 3), traffic.plan.cell(2, 3)], 1] -= first_nm, second_nm
        best.offer(points)
    assert [*map(str, shown)] == ["best answer 3.00, bound 0.50", "best answer 2.00, bound 0.50"]


@pytest.mark.every(2)
@pytest.mark.parametrize("rules", ["paper", "real"])
def test_a_run_with_no_hope_of_a_proof_ends_by_itself_and_says_so(tmp_path, impatient, rules):
    result = harness.solve(reference("circle8").replace(rules=rules))
    assert result.status == "feasible" and result.gap > 0.2
    result.save(tmp_path)
    assert "--time-limit" in harness.load(tmp_path).facts()["ended early"]


@pytest.mark.every(2)
@pytest.mark.parametrize("aircraft", [2, 3])
def test_the_answer_does_not_depend_on_the_clock(monkeypatch, impatient, aircraft):
    traffic = crossing(1, aircraft, 20, rules="real")
    usual = harness.solve(traffic)
    # In the second run each solve seems to take five seconds more.
    solve, monotonic, solves = Session._watch, time.monotonic, []
    monkeypatch.setattr(Session, "_watch", lambda *a: (solve(*a), solves.append(1))[0])
    monkeypatch.setattr(time, "monotonic", lambda: monotonic() + min(5 * len(solves), 30))
    slow = harness.solve(traffic)
    assert len(solves) > 6 and slow.lower_bound == usual.lower_bound
    assert np.array_equal(slow.tracks.points, usual.tracks.points)


def test_a_run_that_is_told_when_to_end_does_not_end_early(monkeypatch):
    monkeypatch.setattr(runner, "QUIET_S", 0)
    traffic = crossing(1, 3, 20, rules="real")
    assert harness.solve(traffic).stalled and not harness.solve(traffic, gap=0.3).stalled


def test_the_gap_is_the_whole_problems_however_open_one_subproblem_is():
    """The circle's own gap stays over 50%, but far away a heavy pair makes up most of the cost."""
    plan = reference("circle8").plan
    routes = {name: plan.points[plan.cells(p), :2] for p, name in enumerate(plan.names)}
    routes |= {"a": line((994, 0), (2, 0), 6), "b": line((1006, 4), (-2, 0), 6)}
    traffic = scenario(routes, aircraft={name: {"weight": 1000} for name in "ab"})
    result = harness.solve(traffic, gap=0.25)
    assert result.status == "optimal" and result.gap <= 0.25 and result.solves < 60
