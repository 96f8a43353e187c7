"""The solver boundary: workers, licences, and our own branching against HiGHS's."""

import contextlib
import math
import os
import signal
import sys
import threading
from types import SimpleNamespace

import gurobipy
import numpy as np
import pytest
from cases import DATA, crossing, head_on, interrupted_at_an_answer, line, reference, scenario

import harness
from harness.engines import branching, cbc, embedded, gurobi, highs, pool
from harness.engines.job import LOG, Job
from harness.engines.logs import Log
from harness.engines.mathprog import translate
from harness.engines.process import Worker
from harness.engines.session import Session
from harness.milp.bounds.relaxation import Relaxation
from harness.milp.parameters import Effort
from harness.milp.problem import Problem
from harness.options import Options
from harness.support import assets


def subproblem(folder, traffic):
    """The data of the proof's first solve."""
    session = Session(Options(engine="embedded", keep_data=folder))
    with session.running():
        Relaxation(Problem.whole(traffic).relaxed, session).refine(Effort(1, rounds=1))
    return folder / "00001" / "trajectory.dat"


@pytest.mark.every(3)
@pytest.mark.parametrize("seed", range(6))
def test_branching_agrees_with_highs_own_search(tmp_path, seed):
    rules, aircraft = ("paper", 2 + seed % 2) if seed < 3 else ("real", 2)
    data = subproblem(tmp_path, crossing(seed, aircraft, steps=14, rules=rules))
    ours = embedded.solve("highs", assets.MODEL, data, Job("", 1e-6))
    theirs = embedded.solve("highs", assets.MODEL, data, Job("", 1e-6, watched=True))
    assert ours.status == theirs.status == "optimal"
    assert ours.objective == pytest.approx(theirs.objective, rel=1e-5)


def test_a_search_in_lanes_ends_the_same_on_one_core_and_on_two(tmp_path):
    data = subproblem(tmp_path, reference("circle4"))
    short, one, two = (
        embedded.solve("highs", assets.MODEL, data, Job("", 1e-6, nodes, cores=cores))
        for nodes, cores in ((branching.ALONE, 1), (600, 1), (600, 2))
    )
    assert short.bound < one.bound == two.bound and one.values == two.values


@pytest.mark.every(3)
@pytest.mark.parametrize("solver", ["highs", "cbc", "gurobi"])
def test_a_search_cut_short_claims_no_proof_and_a_true_bound(tmp_path, solver):
    data = subproblem(tmp_path, reference("circle4"))
    answer = embedded.solve(solver, assets.MODEL, data, Job("", 1e-6, 1))
    assert answer.status in ("feasible", "time_limit")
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


def test_cbc_on_a_case_with_headings_along_the_axes():
    result = harness.solve(harness.read(DATA / "statuses" / "cbc_optimal_paper.toml"), solver="cbc")
    assert (result.status, result.objective_value) == ("optimal", pytest.approx(15.3389, abs=1e-4))


@pytest.mark.parametrize(
    ("name", "known"), [("cbc_infeasible", 17.7047), ("cbc_optimal_with_gap", 3.9393)]
)
def test_cbc_on_such_cases_under_the_real_rules(name, known):
    result = harness.solve(harness.read(DATA / "statuses" / f"{name}.toml"), solver="cbc", gap=0.2)
    assert result.lower_bound <= result.objective_value <= known + 1e-4


def test_gurobi_on_a_case_that_it_gets_wrong_with_free_positions():
    result = harness.solve(harness.generate(20, 102), "detection-radius", solver="gurobi")
    assert result.objective_nm == pytest.approx(60.2492, abs=1e-3)


@pytest.mark.parametrize("heading", [0, 45, 90, 225])
@pytest.mark.parametrize(
    "settings", [{}, {"rules": "real", "objective": "fuel", "level_changes": True}]
)
def test_no_coefficient_is_a_spoilt_zero(tmp_path, heading, settings):
    ahead = 1.76 * np.array([np.cos(np.radians(heading)), np.sin(np.radians(heading))])
    aside = 2.5 * np.array([-ahead[1], ahead[0]])
    routes = {"a": line(-8 * ahead, ahead, 16), "b": line(8 * ahead + aside / 2, -ahead, 16)}
    matrix = translate(assets.MODEL, subproblem(tmp_path, scenario(routes, **settings)))
    assert np.abs(matrix.value).min() >= 1e-9


@pytest.mark.every(2)
@pytest.mark.parametrize(
    ("size", "seed", "strategy"),
    [(10, 5, "centralized"), (20, 0, "centralized"), (12, 0, "distributed")],
)
def test_ties_are_broken_alike_by_every_solver_and_at_no_cost(size, seed, strategy):
    traffic = harness.generate(size, seed)
    first, *others = (
        harness.solve(traffic, strategy, solver=solver, break_ties=True)
        for solver in ("highs", "cbc", "gurobi")
    )
    for other in others:
        assert other.tracks.points == pytest.approx(first.tracks.points, abs=1e-4)
    assert first.objective_nm == pytest.approx(harness.solve(traffic, strategy).objective_nm)


@pytest.mark.every(2)
@pytest.mark.parametrize("solver", ["highs", "cbc", "gurobi"])
def test_a_printed_solve_shows_its_answer_and_hands_it_over_at_ctrl_c(solver):
    traffic = crossing(1, 4, 10) if solver == "gurobi" else reference("small3-1")
    result = interrupted_at_an_answer(traffic, solver=solver, formulation="paper")
    assert result.status == "feasible" and harness.verify(result).ok
    assert 0 <= result.lower_bound < result.objective_nm


def test_a_solver_that_has_to_be_killed_leaves_its_answer(monkeypatch):
    """Deaf to Ctrl-C, as HiGHS is while it is deep in a heuristic."""
    send_signal, sent = Worker._signal, threading.Event()

    def only_kill(worker, number):
        sent.set()
        send_signal(worker, signal.SIGSTOP if number == signal.SIGINT else number)

    monkeypatch.setattr(Worker, "_signal", only_kill)
    result = interrupted_at_an_answer(reference("small3-1"), formulation="paper")
    assert sent.is_set() and result.status == "feasible"


@pytest.mark.parametrize(
    ("solver", "text", "best", "bound"),
    [
        ("highs", " L  0  0  0   0.00%   1.25   18.5   93.24%   7   3   0   14   0.3s", 18.5, 1.25),
        ("highs", "    0  0  0   0.00%   0      inf    inf      0   0   0    0   0.0s", None, 0),
        ("cbc", "Cbc0010I After 0 nodes, 1e+50 best solution, best possible 2.5 (1 s)", None, 2.5),
        ("gurobi", "H   29   36         44.2400000   3.50000  92.1%  11.0   0s", 44.24, 3.5),
        ("gurobi", "     0    0   0.50000  0  62   -   0.50000    -     -   0s", None, 0.5),
    ],
)  # fmt: skip
def test_logs(tmp_path, solver, text, best, bound):
    log = Log(tmp_path, solver)
    (tmp_path / LOG).write_text(f"{text}\n{text[:30]}")
    log.follow()
    assert (log.best, log.bound) == (best, bound) and log.safe_bound <= bound


@pytest.mark.every(3)
@pytest.mark.parametrize(
    ("solver", "loose"), [("highs", "mip_rel_gap"), ("cbc", "ratioGap"), ("gurobi", "MIPGap")]
)
def test_solver_options_reach_the_solver_and_cannot_buy_a_proof(solver, loose):
    options = {"solver": solver, "formulation": "paper"}
    result = harness.solve(reference("small3-1"), solver_options={loose: 1.0}, **options)
    assert result.status == "feasible" and result.gap > 0.01
    for wrong in ({"nonsense": 1}, {loose: "wide"}):
        with pytest.raises(harness.SetupError, match=f"does not take {next(iter(wrong))}="):
            harness.solve(head_on(), solver_options=wrong, **options)


@pytest.mark.parametrize("gap", [0, 1e-6, 0.01, 0.2])
def test_optimal_is_never_beside_a_wider_gap(gap):
    result = harness.solve(reference("box20-0"), gap=gap)
    assert result.status == "optimal" and result.gap <= gap


def test_gurobi_checks_its_licence_out_once(tmp_path, monkeypatch):
    data, made, environment = subproblem(tmp_path, head_on()), [], gurobi.gurobipy.Env
    embedded.solve("gurobi", assets.MODEL, data, Job("", 1e-6))
    monkeypatch.setattr(gurobi.gurobipy, "Env", lambda **k: made.append(1) or environment(**k))
    assert embedded.solve("gurobi", assets.MODEL, data, Job("", 1e-6)).status == "optimal"
    assert not made


@pytest.mark.every(2)
@pytest.mark.parametrize(
    ("solver", "option", "stop"),
    [
        ("gurobi", ("IterationLimit", "1"), "time_limit"),
        ("gurobi", ("BestObjStop", "1000"), "feasible"),
        ("gurobi", ("SoftMemLimit", "0.0001"), "time_limit"),
        ("gurobi", ("Cutoff", "1"), "time_limit"),
        ("highs", ("objective_target", "1000"), "feasible"),
    ],
)
def test_a_solvers_own_limits_are_no_failures(tmp_path, solver, option, stop):
    data = subproblem(tmp_path, reference("circle4"))
    job = Job("", 1e-6, options=(option,), watched=solver == "highs")  # for its own search
    answer = embedded.solve(solver, assets.MODEL, data, job)
    assert answer.status == stop and (answer.bound or 0) <= 42.24


@pytest.mark.every(3)
@pytest.mark.parametrize(
    ("solver", "options"), [("gurobi", {"Cutoff": 0.1}), ("cbc", {"cutoff": 0.1})]
)
@pytest.mark.parametrize("strategy", ["centralized", "distributed"])
def test_a_cutoff_ends_a_run_that_has_no_time_limit_and_proves_nothing(solver, options, strategy):
    traffic, unlimited = head_on(1, 12), {"time_limit_s": math.inf, "replan_nodes": 0}
    result = harness.solve(traffic, strategy, solver=solver, solver_options=options, **unlimited)
    assert result.status == "time_limit" and "--solver-option" in result.facts()["status"]


def test_gurobis_suboptimal_end_is_an_answer_without_a_bound():
    model = SimpleNamespace(Status=13, SolCount=1, IsMIP=True, ObjBound=5.0)
    assert gurobi._solution(model, SimpleNamespace(X=[1.0]))[:3] == ("feasible", [1.0], None)


def test_cbc_out_of_time_in_its_preprocessing_claims_nothing(tmp_path):
    matrix = translate(assets.MODEL, subproblem(tmp_path, reference("box10-5")))
    limits_s = np.geomspace(0.0005, 0.03, 40)
    stops = {cbc.solve(matrix, Job("", 1e-6, time_limit_s=s)).status for s in limits_s}
    assert "time_limit" in stops and "infeasible" not in stops


def test_the_highs_that_errs_is_refused(monkeypatch, tmp_path):
    monkeypatch.setattr(highs, "VERSION", "1.14.0")
    with pytest.raises(harness.SetupError, match=r"1\.14\.0 calls wrong answers optimal.*upgrade"):
        embedded.probe("highs", tmp_path)
    assert "!=1.14.*" in (assets.ROOT / "pyproject.toml").read_text()


def test_gurobis_size_limit_says_what_to_do():
    with gurobipy.Model() as large, contextlib.suppress(gurobipy.GurobiError):
        large.addVars(5000)
        large.optimize()
        pytest.skip("this Gurobi licence has no size limit")
    with pytest.raises(harness.SetupError, match=r"size-limited Gurobi licence.*--solver highs"):
        harness.solve(reference("box10-2"), engine="embedded", solver="gurobi", formulation="paper")


def test_a_missing_solver_says_what_to_do(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "harness.engines.cbc", None)
    with pytest.raises(harness.SetupError, match=r"needs the package cylp.*make cbc"):
        embedded.probe("cbc", tmp_path)


def test_bad_data_is_an_error_and_the_next_solve_works():
    with pytest.raises(harness.SetupError, match="MathProg could not translate"):
        Session(Options(engine="embedded")).solve(
            lambda: "data; set NONSENSE := 1; end;", "nonsense"
        )
    assert harness.solve(head_on()).status == "optimal"


def test_a_worker_killed_while_idle_is_replaced():
    pool.shut_down()
    with pool.borrow("embedded", "highs") as worker:
        worker.versions()
    os.kill(worker.process.pid, signal.SIGKILL)
    worker.process.wait()
    assert harness.solve(head_on(), engine="embedded").status == "optimal"
    assert not os.path.exists(worker.folder)


@pytest.mark.parametrize("key", ["cuto", "cutoff"])
def test_a_cutoff_by_any_name_proves_nothing_and_hides_no_proof(key):
    options = {"solver": "cbc", "solver_options": {key: 0.5}, "formulation": "paper"}
    assert harness.solve(head_on(), **options).status == "time_limit"
    hopeless = head_on(0, 3, separation_nm=5.5, cone_deg=20)
    assert harness.solve(hopeless, **options).status == "infeasible"


@pytest.mark.parametrize(
    ("job", "effort"),
    [
        (Job("", 0.0), 0),
        (Job("", 0.0, watched=True), 0.05),
        (Job("", 0.0, options=(("mip_heuristic_effort", "0.3"),)), 0.3),
    ],
    ids=["a subproblem", "a printed model", "the user's option"],
)
def test_highs_own_heuristics_are_off_only_for_a_subproblem(tmp_path, job, effort):
    matrix = translate(assets.MODEL, subproblem(tmp_path, head_on()))
    assert highs._loaded(matrix, job).getOptionValue("mip_heuristic_effort")[1] == effort
