"""A user's statements hold on the routes that we return, or are refused."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
import swiglpk as glpk
from cases import DATA, crossing, head_on

import harness
from harness.engines import highs
from harness.engines.job import Job
from harness.engines.mathprog import translate
from harness.engines.whole_numbers import solve_in_whole_numbers
from harness.formats.model_file import read_model
from harness.milp.bounds.scope import Scope
from harness.milp.data.figure1 import render
from harness.milp.problem import Problem
from harness.milp.whole import whole_tables
from harness.support import assets
from harness.support.stop import Stop

FAULTS = DATA / "faults" / "model"
SOLVERS = pytest.mark.parametrize("solver", ["highs", "cbc"])
OFFSET = "east[p,t] + west[p,t] + north[p,t] + south[p,t]"


def solved(files, plan="plan.csv", **options):
    traffic = harness.read(FAULTS / plan, level_changes=plan == "levels.csv", rules="paper")
    return harness.solve(traffic, model=[FAULTS / name for name in files.split()], **options)


def written(folder, text):
    (folder / "own.mod").write_text(text)
    return folder / "own.mod"


def offsets(result, columns=("x_nm", "y_nm")):
    return (result.trajectories[[*columns]] - result.plan[[*columns]]).abs().sum(axis=1)


@SOLVERS
@pytest.mark.parametrize(
    ("files", "parameters", "value", "deviation_nm"),
    [
        ("big-m.mod", {}, 50, 30),
        ("way.mod way.dat", {}, 20.5, 20.5),
        ("way.mod", {"north_of": 2}, 20.5, 20.5),
        ("way.dat way.mod", {"north_of": -9}, 13, 13),
        ("equals.mod", {}, 20.5, 20.5),
        ("workload.mod", {"K": 1}, 30, 30),
        ("workload.mod", {"K": 2}, 13, 13),
    ],
)
def test_the_right_value(solver, files, parameters, value, deviation_nm):
    result = solved(files, solver=solver, parameters=parameters)
    assert result.status == "optimal"
    assert (result.objective_value, result.objective_nm) == pytest.approx((value, deviation_nm))


@SOLVERS
@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("by-name.mod", "line 1: waypoint names AAA1, which is aircraft 1.*numbered from 1"),
        ("in-seconds.mod", "line 1: waypoint has no rows.*not seconds"),
        ("defined.mod", "line 1: .*a defined variable.*v_is"),
        ("abs.mod", "line 1: .*abs of a variable.*-1 <= y"),
        ("piecewise.mod", "line 1: .*piecewise.*own_cost >="),
        ("from-below.mod", "line 1: the routes do not meet go_north.*from above"),
    ],
)
def test_the_refusal(solver, name, message):
    with pytest.raises(harness.InputError, match=f"{name}, {message}"):
        solved(name, solver=solver)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("s.t. c: x[1,3] >= 2 or y[1,3] >= 2;", "lacks or between"),
        ("var b binary; s.t. c: b = 1 ==> y[1,3] >= 2;", "lacks ==>"),
        ("param p = Infinity; s.t. c: y[1,3] <= 2 * Infinity;", "lacks Infinity"),
        ("param p; let p := 2;", "`let`.*param p default"),
        ("param a := 2;", "write param my_a := 2"),
        ("param cap default Infinity; s.t. c: y[1,3] <= cap;", "Infinity"),
        ("param p; data; let p := 2;", "`let`.*param p default"),
        ("var side binary;", "has the name side already; write var my_side binary"),
        ("s.t. c: sum {(p,t) in CELLS: p = 0} y[p,t] <= 2;", "c has no rows"),
        ("var v; var b binary; s.t. c: v <= 1e7 * b; s.t. d: v >= y[1,3];", "c has .* 1e.07"),
        ("s.t. c: 1e15 * y[1,3] >= 1;", r"c has the coefficient 1e\+15"),
        (
            "s.t. c {(p,t) in CELLS diff HELD: p = 1 and t = 1}: north[p,t] >= 3;",
            "the routes do not meet c",
        ),
    ],
)
def test_what_else_is_refused_by_name(tmp_path, text, message):
    with pytest.raises(harness.InputError, match=f"own.mod, line 1: .*{message}"):
        harness.solve(head_on(), model=written(tmp_path, text))


@SOLVERS
@pytest.mark.every(3)
@pytest.mark.parametrize("big_m", [1e3, 1e5, 1e7, 1e9])
@pytest.mark.parametrize(
    ("tie", "most_m"),
    [
        (f"({OFFSET}) / M <= b[p];", 1e9),
        (f"{OFFSET} <= M * z[p]; s.t. d {{p in AIRCRAFT}}: z[p] <= b[p];", 1e3),
        (f"({OFFSET}) / M <= z[p]; s.t. d {{p in AIRCRAFT}}: z[p] <= b[p];", 1e3),
        (f"{OFFSET} <= z[p]; s.t. d {{p in AIRCRAFT}}: z[p] / M <= b[p];", 1e5),
    ],
)
def test_a_big_m_in_another_spelling(tmp_path, solver, big_m, tie, most_m):
    text = f"""param M := {big_m}; var b {{AIRCRAFT}} binary; var z {{AIRCRAFT}} >= 0;
        s.t. c {{(p,t) in CELLS}}: {tie}
        s.t. fee: own_cost >= 20 * sum {{p in AIRCRAFT}} b[p];"""
    if big_m > most_m:
        with pytest.raises(harness.InputError, match=r"line 2: . has the coefficient"):
            solved(str(written(tmp_path, text)), solver=solver)
    else:
        result = solved(str(written(tmp_path, text)), solver=solver)
        assert (result.status, result.objective_value) == ("optimal", pytest.approx(50))


def test_a_high_price_or_a_length_in_feet_is_no_big_m(tmp_path):
    text = "var b binary; var short >= 0; s.t. c: y[1,1] + short >= 0.2 - b;"
    text += "s.t. d: 6076 * y[1,1] <= 9000;"
    model = written(tmp_path, f"{text} s.t. fee: own_cost >= 1e5 * short + 9 * b;")
    assert harness.solve(head_on(50), model=model).objective_value == pytest.approx(0.2)


@pytest.mark.parametrize("strategy", ["centralized", "distributed", "time-window"])
def test_a_fee_for_the_movers_is_in_every_strategys_cost(tmp_path, strategy):
    fee = f"s.t. fee: own_cost >= 10 * sum {{(p,t) in CELLS diff HELD}} ({OFFSET});"
    result = solved(str(written(tmp_path, fee)), strategy=strategy)
    assert result.objective_value == pytest.approx(11 * result.objective_nm, rel=1e-5)


def test_a_fee_counts_when_an_aircraft_that_never_moved_misses_the_movers_waypoint(tmp_path):
    text = f"""s.t. fee: own_cost >= 10 * sum {{(p,t) in CELLS diff HELD}} ({OFFSET});
        s.t. c {{(p,t) in CELLS diff HELD: t = 19}}: y[p,t] >= trajy[p,t] + 0.1;"""
    result = solved(str(written(tmp_path, text)), strategy="distributed")
    assert result.route_changes == 1
    assert result.objective_value == pytest.approx(11 * result.objective_nm, rel=1e-5)


@pytest.mark.parametrize(
    "vips", ["set VIP := {'AAA1'};", 'set VIP = {"AAA1"};', "set VIP; data; set VIP := AAA1;"]
)
def test_an_aircrafts_name_is_refused_wherever_it_would_match_nothing(tmp_path, vips):
    fee = f"s.t. fee: own_cost >= sum {{(p,t) in CELLS: p in VIP}} ({OFFSET});"
    first, *data = vips.split("data;")
    model = written(tmp_path, "data;".join([first + fee, *data]))
    with pytest.raises(
        harness.InputError, match=r"own.mod, line 1: VIP names AAA1, which is aircraft 1"
    ):
        solved(str(model))


def test_names_serve_only_in_a_table_of_the_users_own(tmp_path):
    fee = "s.t. fee: own_cost >= 10 * sum {(p,t) in CELLS: %s = vip} (" + OFFSET + ");"
    vip = "param vip symbolic := 'AAA1';"
    with pytest.raises(harness.InputError, match="vip names AAA1"):
        solved(str(written(tmp_path, vip + fee % "p")))
    table = "param called {p in AIRCRAFT} symbolic := if p = 1 then 'AAA1' else 'other';"
    result = solved(str(written(tmp_path, vip + table + fee % "called[p]")))
    assert result.objective_value == pytest.approx(30)


def test_the_copy_of_a_model_has_its_parameters(tmp_path):
    result = solved("way.mod way.dat", parameters={"north_of": 3})
    result.save(tmp_path)
    again = solved(str(tmp_path / "statements.mod"))
    assert (result.objective_nm, again.objective_nm) == pytest.approx((25.5, 25.5))


def test_parameters_that_would_have_no_effect_are_refused():
    with pytest.raises(harness.InputError, match="no parameter k"):
        solved("workload.mod", parameters={"k": 1})
    with pytest.raises(harness.InputError, match="param north_of default"):
        solved("equals.mod", parameters={"north_of": 1})


def test_a_word_stays_a_word(tmp_path):
    model = written(tmp_path, "param w symbolic; s.t. c: own_cost >= length(w);")
    word = "it's; end;"
    result = harness.solve(head_on(), model=model, parameters={"w": word})
    assert result.objective_value == pytest.approx(1 + len(word))


@SOLVERS
def test_a_cost_is_that_of_the_true_offsets(solver, tmp_path):
    model = written(tmp_path, "s.t. c: own_cost >= 10 - 10 * north[1,1];")
    result = harness.solve(head_on(50), model=model, solver=solver)
    north_nm = max(result.trajectories["y_nm"][1], 0)
    assert result.objective_value == pytest.approx(result.objective_nm + max(10 - 10 * north_nm, 0))
    assert (result.status == "optimal") == (result.gap < 1e-6)


@SOLVERS
def test_a_bound_in_miles_is_on_the_deviation(solver):
    assert solved("weights.mod", solver=solver).lower_bound_nm is None


@SOLVERS
def test_held_aircraft_count_with_their_level_changes(solver):
    result = solved("level-budget.mod", "levels.csv", strategy="distributed", solver=solver)
    assert result.conflict_free and 0 < offsets(result, ["altitude_ft"]).sum() <= 4000.01


def test_an_edited_default_that_the_data_would_override(monkeypatch, tmp_path):
    text = assets.MODEL.read_text().replace("default pi/4", "default pi/12")
    monkeypatch.setattr(assets, "MODEL", written(tmp_path, text))
    with pytest.raises(harness.InputError, match=r"data set cone.*--cone"):
        harness.solve(harness.read(FAULTS / "cone.csv"))


def test_a_leak_that_a_solver_lets_through_is_refused(tmp_path):
    """This solver takes any fraction for a whole number."""

    def careless(matrix, job):
        return highs.solve(replace(matrix, integer=matrix.integer & False), job)

    text = "var b binary; s.t. go: y[1,1] >= 0.1; s.t. fee: own_cost >= b;\n"
    text += "s.t. tied: north[1,1] <= 90 * b;"
    problem, own = Problem.whole(head_on(50)), read_model([written(tmp_path, text)])
    files = own.files(render(problem, whole_tables(problem, Scope(problem, Stop()))))
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    matrix = translate(*map(tmp_path.joinpath, files), with_constraints=True)
    with pytest.raises(harness.InputError, match=r"line 2: tied is met only .* a big-M"):
        solve_in_whole_numbers(matrix, Job("", 0.0, model=own), careless)


@pytest.mark.every(3)
@pytest.mark.parametrize("seed", range(18))
def test_drawn_statements_mean_what_they_say(seed, tmp_path):
    rng, traffic = np.random.default_rng(seed), crossing(seed, 2, 10, spread=1.5)
    solver, big_m = ("highs", "cbc")[seed % 2], 10.0 ** (1 + seed // 2)
    (x, y), aside = traffic.plan.points[8, :2], round(rng.uniform(-0.6, 0.6), 3)
    budget_nm, fee = rng.uniform(4, 14), rng.uniform(0, 9)
    model = written(
        tmp_path,
        f"""param M = {big_m}; set NEAR = 7..9; var b {{NEAR, 1..4}} binary;
        s.t. waypoint: y[2,9] = trajy[2,9] + {aside};
        s.t. one {{t in NEAR}}: sum {{k in 1..4}} b[t,k] = 1;
        s.t. w {{t in NEAR}}: x[1,t] <= {x - 0.4} + M * (1 - b[t,1]);
        s.t. e {{t in NEAR}}: x[1,t] >= {x + 0.4} - M * (1 - b[t,2]);
        s.t. s {{t in NEAR}}: y[1,t] <= {y - 0.4} + M * (1 - b[t,3]);
        s.t. n {{t in NEAR}}: y[1,t] >= {y + 0.4} - M * (1 - b[t,4]);
        var over binary;
        s.t. budget: sum {{(p,t) in CELLS: p = 1}} ({OFFSET}) <= {budget_nm} + M * over;
        s.t. fee: own_cost >= {fee} * over;""",
    )
    result = harness.solve(traffic, model=model, solver=solver)
    tame = written(tmp_path, model.read_text().replace(f"= {big_m};", f"= {min(big_m, 200)};"))
    expected = harness.solve(traffic, model=tame)
    assert result.status == expected.status
    if result.conflict_free:
        points, borne_nm = result.tracks.points, offsets(result)[:11].sum()
        assert points[20, 1] - traffic.plan.points[20, 1] == pytest.approx(aside, abs=1e-5)
        assert np.abs(points[7:10, :2] - [x, y]).max(axis=1).min() > 0.4 - 1e-5
        cost = result.objective_nm + fee * (borne_nm > budget_nm + 1e-5)
        assert (result.objective_value, expected.objective_value) == pytest.approx(
            (cost,) * 2, 1e-4
        )


def test_one_study_sweeps_a_param_of_a_model_in_two_files(tmp_path):
    shutil.copytree(FAULTS, tmp_path, dirs_exist_ok=True)
    run = '[[run]]\nstrategy = "centralized"\n'
    (tmp_path / "e.toml").write_text(
        f'files = ["plan.csv"]\n{run}model = "workload.mod"\nparameters = {{K = [1, 2]}}\n'
        f'{run}model = [["way.mod", "way.dat"], "equals.mod"]'
    )
    runs = harness.run_study(tmp_path / "e.toml", tmp_path / "out", jobs=1)
    assert runs["objective_nm"].tolist() == pytest.approx([30, 13, 20.5, 20.5])
    assert runs["model"][2] == "way.mod+way.dat" and runs["model_sha256"].is_unique


@pytest.mark.parametrize("plan", ["plan.csv", "levels.csv"])
def test_the_answer_of_trajectory_run_can_be_scored_as_it_is(minsep, tmp_path, monkeypatch, plan):
    """MathProg stands in for AMPL, with the run's own statements for the answer."""
    monkeypatch.chdir(tmp_path)
    text = (FAULTS / plan).read_text().replace("B,", '"=B\'s, 2",')
    (tmp_path / "plan.csv").write_text(text)
    assert minsep("data", "plan.csv", "--separation", 1.5, "--to", 180, "--out", ".").status == 0
    run = (tmp_path / "trajectory.run").read_text()
    assert all(key in run for key in ("preprocess=off", "intfocus=1", "presolve_eps"))
    own = [line for line in run.splitlines() if line.startswith(("param", "solve", "printf"))]
    model = (tmp_path / "trajectory.mod").read_text().removesuffix("end;\n")
    written(tmp_path, model + "\n".join([*own, "end;\n"]))
    workspace, problem = glpk.glp_mpl_alloc_wksp(), glpk.glp_create_prob()
    assert not glpk.glp_mpl_read_model(workspace, "own.mod", 1)
    assert not any(glpk.glp_mpl_read_data(workspace, f) for f in ("trajectory.dat", "rows.dat"))
    assert not glpk.glp_mpl_generate(workspace, None)
    glpk.glp_mpl_build_prob(workspace, problem)
    assert not glpk.glp_simplex(problem, None) and not glpk.glp_intopt(problem, None)
    assert not glpk.glp_mpl_postsolve(workspace, problem, glpk.GLP_MIP)
    glpk.glp_mpl_free_wksp(workspace)
    flags = "--rules", "paper", "--separation", 1.5, "--to", 180, "--flown", "answer.csv"
    scored = minsep("score", "plan.csv", *flags)
    assert scored.status == 0 and "1.00 times" in scored.out
