"""The solver boundary: workers, licences, and our own branching against HiGHS's."""

import os
import signal
import sys

import pytest
from cases import crossing, head_on, reference

import harness
from harness import assets
from harness.engines import embedded, pool
from harness.engines.job import Job
from harness.engines.session import Session
from harness.milp import heuristics
from harness.milp.problem import Problem
from harness.options import Options


def piece(folder, traffic):
    harness.solve(traffic, engine="embedded", keep_data=folder)
    return folder / "00001" / "trajectory.dat"


@pytest.mark.parametrize("seed", range(6))
def test_branching_agrees_with_highs_own_search(tmp_path, seed):
    data = piece(
        tmp_path, crossing(seed, 2 + seed % 2, steps=14, rules=["paper", "real"][seed // 3])
    )
    ours, theirs = (
        embedded.solve("highs", assets.MODEL, data, Job("", 1e-6, nodes)) for nodes in (10**6, None)
    )
    assert ours.stop == theirs.stop == "optimal"
    assert ours.objective == pytest.approx(theirs.objective, rel=1e-5)


@pytest.mark.parametrize("solver", ["highs", "cbc", "gurobi"])
def test_a_search_cut_short_claims_no_proof_and_a_true_bound(tmp_path, solver):
    harness.solve(reference("circle4"), engine="embedded", keep_data=tmp_path, time_limit_s=1)
    answer = embedded.solve(
        solver, assets.MODEL, tmp_path / "00001" / "trajectory.dat", Job("", 1e-6, 1)
    )
    assert answer.stop in ("feasible", "stopped")
    assert 0 < answer.bound < 42.24 <= (answer.objective or 42.24) + 1e-4


@pytest.mark.parametrize(
    ("traffic", "formulation"),
    [
        (head_on(4), "paper"),
        (head_on(3, 8), "paper"),
        (head_on(2.5), "paper"),
        (crossing(22, 2, 7), "paper"),
        (crossing(9, 3, 14), "tight"),
    ],
)
def test_cbc_on_cases_that_its_defaults_get_wrong(traffic, formulation):
    result = harness.solve(traffic, engine="embedded", solver="cbc", formulation=formulation)
    assert result.objective_nm == pytest.approx(harness.solve(traffic).objective_nm, abs=1e-4)


def test_a_leak_through_a_big_m_is_settled():
    problem = Problem.whole(head_on())
    points = harness.solve(head_on()).tracks.points.copy()
    points[3, 1] += 3e-4
    assert not problem.is_solved_by(points)
    settled = heuristics.settle(problem, points, Session(Options()))
    assert problem.is_solved_by(settled) and problem.cost(settled) == pytest.approx(1.0)


def test_gurobis_size_limit_says_what_to_do():
    try:
        harness.solve(
            reference("box10-2"),
            engine="embedded",
            solver="gurobi",
            formulation="paper",
            time_limit_s=10,
        )
    except harness.SetupError as error:
        assert "size-limited Gurobi licence" in str(error) and "--solver highs" in str(error)
    else:
        pytest.skip("this Gurobi licence has no size limit")


def test_a_missing_solver_says_what_to_do(monkeypatch):
    monkeypatch.setitem(sys.modules, "harness.engines.cbc", None)
    with pytest.raises(harness.SetupError, match=r"needs the package cylp.*make cbc"):
        embedded.probe("cbc")


def test_bad_data_is_an_error_and_the_next_solve_works():
    with pytest.raises(harness.SetupError, match="MathProg could not translate"):
        Session(Options(engine="embedded")).solve(lambda: "data; set NONSENSE := 1; end;")
    assert harness.solve(head_on()).status == "optimal"


def test_a_worker_killed_while_idle_is_replaced():
    pool.shut_down()
    with pool.borrow("embedded", "highs") as worker:
        worker.versions()
    os.kill(worker.process.pid, signal.SIGKILL)
    worker.process.wait()
    assert harness.solve(head_on(), engine="embedded").status == "optimal"
    assert not os.path.exists(worker.folder)
