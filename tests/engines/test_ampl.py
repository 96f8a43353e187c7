"""The AMPL engine, against a double; and the model, against AMPL's documented rules."""

import inspect
import json
import os
import re
import runpy
from pathlib import Path
from types import SimpleNamespace

import amplpy
import psutil
import pytest
from cases import (
    DATA,
    REFERENCE,
    crossing,
    eventually,
    forget_engines,
    head_on,
    interrupted_at_an_answer,
    optimum,
    reference,
    started,
)

import harness
from harness.engines import ampl, choice, highs, process
from harness.engines.job import Job
from harness.options import Options
from harness.support import assets

DOUBLES = Path(__file__).parent / "doubles"
double = SimpleNamespace(**runpy.run_path(str(DOUBLES / "amplpy" / "__init__.py")))

# The AMPL book, sections A.1 and A.4 to A.8: reserved, or predefined and best left alone.
RESERVED = """Current IN INOUT Initial Infinity LOCAL OUT all binary by check complements contains
default dimen div else environ exists forall if in integer less logical max min option setof
shell_exitcode solve_exitcode solve_message solve_result solve_result_num suffix sum symbolic
table then union until while within and cross diff inter mod not or symdiff time precision round
length num sub match char alias card prod first last next prev ord member interval obj coeff cover
from to node arc step data model end solve display problem objective fix drop let Beta Gamma
Normal Uniform abs cos sin tan atan exp log sqrt floor ceil trunc"""
MODEL = re.sub(r"#.*", "", assets.MODEL.read_text())


@pytest.fixture
def installed(monkeypatch, tmp_path):
    """As if AMPL and its drivers were there: workers import the double for amplpy."""
    for program in ("ampl", "highs", "cbc", "gurobi"):
        (tmp_path / program).touch(mode=0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.syspath_prepend(DOUBLES)
    monkeypatch.setenv("PYTHONPATH", str(DOUBLES))
    forget_engines()
    journal = tmp_path / "journal"

    def behave(**settings):
        monkeypatch.setenv("AMPL_DOUBLE", json.dumps(settings | {"journal": str(journal)}))
        return journal

    yield behave
    forget_engines()


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    folder = tmp_path_factory.mktemp("data")
    harness.solve(head_on(), engine="embedded", keep_data=folder)
    return folder / "00001" / "trajectory.dat"


def answer(
    monkeypatch, data, *, code=0, output="", raises=None, warns=None, solver="highs", job=None
):
    """Solve for real, and then have AMPL end as described."""

    class Scripted(double.AMPL):
        def solve(self, **keywords):
            super().solve(**keywords)
            self._code = code
            self._output.output(0, output)
            if warns:
                self._handler.warning(double.AMPLException(warns))
            if raises:
                raise raises

    monkeypatch.setattr(ampl, "_ampl", Scripted)
    return ampl.solve(solver, assets.MODEL, data, job or Job("", 1e-6))


@pytest.mark.parametrize("kind", ["AMPL", "Variable", "DataFrame", "AMPLException"])
def test_the_double_has_amplpys_signatures(kind):
    members = {
        name: member for name, member in vars(getattr(double, kind)).items() if name[0] != "_"
    }
    assert members
    for name, member in members.items():
        real = getattr(getattr(amplpy, kind), name)
        if isinstance(member, property):
            assert inspect.isdatadescriptor(real)
        else:
            assert inspect.signature(member) == inspect.signature(real)


@pytest.mark.every(3)
@pytest.mark.parametrize("solver", ["highs", "cbc", "gurobi"])
def test_known_optima_through_the_ampl_engine(installed, solver):
    result = harness.solve(reference("box10-5"), engine="ampl", solver=solver)
    assert (result.engine, result.status) == ("ampl", "optimal")
    assert result.objective_nm == pytest.approx(optimum("box10-5"), rel=1e-4)
    assert "double" in result.versions["ampl"]
    printed = harness.solve(head_on(), engine="ampl", solver=solver, formulation="paper")
    assert printed.objective_nm == pytest.approx(1.0)
    hopeless = head_on(0, 3, separation_nm=5.5, cone_deg=20)
    assert harness.solve(hopeless, engine="ampl", solver=solver).status == "infeasible"


def test_the_users_own_statements_through_the_ampl_engine(installed, tmp_path):
    examples, box = assets.EXPERIMENTS / "examples", reference("box10-5")
    cases = {"waypoint": harness.read(examples / "pair.csv"), "fair": box, "cap": box}
    waypoint, fair, cap = (
        harness.solve(traffic, engine="ampl", model=examples / f"{name}.mod")
        for name, traffic in cases.items()
    )
    assert [r.status for r in (waypoint, fair, cap)] == ["optimal", "optimal", "infeasible"]
    assert (waypoint.objective_value, fair.objective_value) == pytest.approx((5, 26.4164), abs=1e-4)
    for text, message in (
        ("s.t. c: z >= 1;", r"z not defined.*\(AMPL\)"),
        ("s.t. c {p in AIRCRAFT: p > 9}: y[p,1] >= 1;", "c has no rows"),
    ):
        (tmp_path / "mine.mod").write_text(f"\n{text}")
        with pytest.raises(harness.InputError, match=rf"mine\.mod, line 2: {message}"):
            harness.solve(head_on(), model=tmp_path / "mine.mod")


@pytest.mark.rest
def test_a_big_m_does_not_leak_through_the_ampl_engine(installed):
    faults = DATA / "faults" / "model"
    with pytest.raises(harness.InputError, match="tied is met only while an integer is not whole"):
        harness.solve(harness.read(faults / "plan.csv"), engine="ampl", model=faults / "big-m.mod")


def test_auto_falls_back_when_ampl_lacks_the_solver(installed, tmp_path, monkeypatch):
    (tmp_path / "cbc").unlink()
    monkeypatch.setenv("PATH", str(tmp_path))
    assert harness.solve(head_on()).engine == "ampl"
    assert harness.solve(head_on(), solver="cbc").engine == "embedded"
    with pytest.raises(harness.SetupError, match=r"no cbc driver.*amplpy\.modules install cbc"):
        harness.solve(head_on(), engine="ampl", solver="cbc")


@pytest.mark.parametrize(
    ("code", "stop", "has_values"),
    [
        (0, "optimal", True), (99, "optimal", True), (100, "feasible", True),
        (200, "infeasible", False), (299, "infeasible", False), (400, "feasible", True),
        (402, "feasible", True), (455, "infeasible", False), (470, "time_limit", False),
        (472, "time_limit", False),
    ],
)  # fmt: skip
def test_result_numbers(monkeypatch, data, code, stop, has_values):
    found = answer(monkeypatch, data, code=code)
    assert (found.status, bool(found.values)) == (stop, has_values)
    assert found.objective == (pytest.approx(1.0) if has_values else None)


def test_cbc_has_a_bound_only_when_it_has_finished(monkeypatch, data):
    assert answer(monkeypatch, data, code=400, solver="cbc").bound is None
    assert answer(monkeypatch, data, code=0, solver="cbc").bound == pytest.approx(1.0, rel=1e-5)


@pytest.mark.parametrize("key", ["ratioGap", "allowableGap"])
def test_under_a_users_gap_cbcs_word_is_no_bound(monkeypatch, data, key):
    job = Job("", 1e-6, options=((key, "0.97"),))
    assert answer(monkeypatch, data, code=0, solver="cbc", job=job).bound == 0


def test_doctor_names_an_old_driver(installed, minsep, tmp_path, monkeypatch):
    monkeypatch.setattr("harness.cli.doctor.SOLVERS", ["highs"])
    (tmp_path / "highs").write_text("#!/bin/sh\necho 'AMPL/HiGHS [1.5.3], driver(20230831)'")
    ran = minsep("doctor")
    assert (
        ran.status == 2 and "its driver is of 2023-08-31, and minsep needs one of 2024" in ran.out
    )


@pytest.mark.parametrize("how", [{"raises": RuntimeError("presolve")}, {"warns": "presolve: no"}])
def test_presolves_verdict_is_no_failure(monkeypatch, data, how):
    assert answer(monkeypatch, data, code=299, **how).status == "infeasible"


NOT_STARTED = "AMPL could not be started. Message from process thread:"
DEMO = "Sorry, a demo license for AMPL is limited to 2000 variables (after presolve)"


@pytest.mark.parametrize(
    ("how", "message"),
    [
        ({"code": -1, "output": DEMO}, "too large for AMPL's demo licence.*activate"),
        ({"code": -1, "warns": DEMO}, "too large for AMPL's demo licence"),
        ({"code": -1, "raises": SystemError(DEMO)}, "too large for AMPL's demo licence"),
        ({"code": -1, "output": "Short term lease expired"}, "could not be renewed"),
        ({"code": 500, "output": "No license for gurobi"}, "a licence is missing"),
        ({"code": -1, "output": "No licenses available for AMPL."}, "^every seat of the licence"),
        ({"code": 550}, "AMPL failed.*550"),
        ({"code": 300}, "AMPL failed.*300"),
        ({"code": 0, "warns": "q is not defined"}, "AMPL failed: q is not defined"),
    ],
)
def test_failures_say_what_to_do(monkeypatch, data, how, message):
    with pytest.raises(harness.SetupError, match=message):
        answer(monkeypatch, data, **how)


@pytest.mark.parametrize(
    ("error", "message"),
    [
        (RuntimeError("AMPL could not be started: x"), "make ampl"),
        (SystemError("License file not found"), "activate"),
        (RuntimeError(f"{NOT_STARTED} libc.so: version not found"), "make ampl.*libc.so"),
        (RuntimeError(f"{NOT_STARTED} Short term lease expired; license"), "could not be renewed"),
    ],
)
def test_ampl_that_does_not_start(monkeypatch, tmp_path, error, message):
    def refuse():
        raise error

    monkeypatch.setattr(amplpy, "AMPL", refuse)
    with pytest.raises(harness.SetupError, match=message):
        ampl.probe("highs", tmp_path)


@pytest.mark.parametrize(
    ("settings", "solver"), [({"demo": True}, "highs"), ({"unlicensed": ["gurobi"]}, "gurobi")]
)
def test_auto_passes_over_an_ampl_whose_licence_would_not_do(installed, settings, solver):
    installed(**settings)
    result = harness.solve(head_on(), solver=solver)
    assert (result.engine, result.solver, result.status) == ("embedded", solver, "optimal")
    assert re.search(
        "AMPL with .* passed over: .*licence", choice.choose(Options(solver=solver)).describe()
    )


def test_the_engine_is_never_changed_in_a_run(installed):
    with pytest.raises(harness.SetupError, match=r"invalid key.*random_seed"):
        harness.solve(head_on(), solver_options={"random_seed": 3})  # a key of highspy's


@pytest.mark.rest
def test_a_demo_licence_is_found_before_the_first_run(installed, minsep, tmp_path):
    journal = installed(demo=True)
    ran = minsep("reproduce", "--engine", "ampl", "--formulation", "paper", "--out", tmp_path / "o")
    assert ran.status == 2 and "too large for AMPL's demo licence" in ran.err
    assert not (tmp_path / "o").exists() and journal.read_text().count("timelim=") == 1


def test_the_time_to_generate_the_model_is_not_the_drivers(installed):
    journal = installed(generation_s=0.5)
    harness.solve(head_on(), engine="ampl", formulation="paper", time_limit_s=100)
    assert float(re.search(r"timelim=(\S+)", journal.read_text())[1]) < 99  # and its start


@pytest.mark.every(2)
@pytest.mark.parametrize(
    ("example", "strategy"), [("real", "detection-radius"), ("fuel", "centralized")]
)
def test_presolve_neither_refutes_nor_fails_what_rounding_touches(installed, example, strategy):
    traffic = harness.read(assets.EXPERIMENTS / "examples" / f"{example}.toml")
    ours, theirs = (harness.solve(traffic, strategy, engine=e) for e in ("embedded", "ampl"))
    assert theirs.conflict_free
    assert theirs.objective_value == pytest.approx(ours.objective_value, rel=1e-3)


def test_presolves_remark_on_near_bounds_is_no_failure(monkeypatch, data):
    remark = "Setting $presolve_fixeps >= 2e-7 could change presolve results."
    assert answer(monkeypatch, data, warns=remark).status == "optimal"


@pytest.mark.parametrize("solver", ["highs", "gurobi"])
def test_one_ampl_serves_many_solves_and_nodes_stay_nodes(installed, solver):
    journal = installed()
    result = harness.solve(reference("box10-5"), engine="ampl", solver=solver, jobs=1)
    start, *solves = journal.read_text().splitlines()
    assert start == "start" and len(solves) == result.solves > 1
    assert all("nodelim=" in options for options in solves)


def test_a_printed_solve_gets_the_threads_and_the_users_options(installed):
    journal = installed()
    harness.solve(head_on(), engine="ampl", formulation="paper", jobs=3, solver_options={"seed": 7})
    assert re.search(r"threads=3 .*outlev=1 seed=7$", journal.read_text(), re.MULTILINE)


def has_ended(journal):
    """The process that stands for AMPL."""
    try:
        pid = int(re.search(r"process (\d+)", journal.read_text())[1])
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_gurobis_driver_gets_one_signal_and_hands_over(installed):
    journal = installed(process=True)
    options = {"engine": "ampl", "solver": "gurobi", "formulation": "paper", "jobs": 1}
    result = interrupted_at_an_answer(crossing(1, 4, 10), **options)
    assert result.status == "feasible" and 0 <= result.lower_bound < result.objective_nm
    assert eventually(lambda: journal.read_text().count("signal")) == 1


def test_a_driver_that_is_deaf_is_not_waited_for(installed, monkeypatch):
    journal = installed(process=True)
    monkeypatch.setattr(process, "HANDOVER_S", 1e6)
    monkeypatch.setattr(process.Worker.solve, "__defaults__", (None, None, 0.0))  # no grace
    options = {"engine": "ampl", "solver": "highs", "formulation": "paper", "jobs": 1}
    assert interrupted_at_an_answer(reference("small3-1"), **options).status == "time_limit"
    assert eventually(lambda: has_ended(journal)) and "signal" not in journal.read_text()


def test_a_solve_does_not_outlive_its_caller(installed, tmp_path):
    journal = installed(hang=True, process=True)
    journal.touch()
    small = REFERENCE / "small2-0.csv"
    caller = started("solve", small, "--engine", "ampl", "--jobs", 1, "--out", tmp_path / "out")
    folder = eventually(lambda: re.search("hanging in (.*)\n", journal.read_text()))[1]
    caller.kill()
    caller.communicate(timeout=30)  # the worker shares its standard error
    eventually(lambda: not os.path.exists(folder) and has_ended(journal))


def test_variables_left_unset_at_a_node_limit_are_no_answer(monkeypatch, data):
    monkeypatch.setattr(highs, "solve", lambda matrix, job: ("time_limit", None, 0.5))
    found = answer(monkeypatch, data, code=408)
    assert (found.status, found.objective, found.bound, found.values) == (
        "time_limit",
        None,
        0.5,
        {},
    )


@pytest.mark.parametrize(("start_s", "stop"), [(0, "infeasible"), (0.1, "time_limit")])
def test_cbcs_infeasible_counts_only_within_its_time(monkeypatch, data, start_s, stop):
    monkeypatch.setenv("AMPL_DOUBLE", json.dumps({"start_s": start_s}))
    job = Job("", 1e-6, time_limit_s=start_s or 100)
    assert answer(monkeypatch, data, code=200, solver="cbc", job=job).status == stop


def test_the_driver_whose_highs_errs_is_refused(monkeypatch, data):
    monkeypatch.setenv("AMPL_DOUBLE", json.dumps({"highs": "1.14.0"}))
    with pytest.raises(harness.SetupError, match=r"HiGHS 1\.14.*modules install highs"):
        answer(monkeypatch, data)


def test_what_generating_the_model_raises_gets_its_advice(monkeypatch, data):
    monkeypatch.setenv("AMPL_DOUBLE", json.dumps({"refusal": DEMO}))
    with pytest.raises(harness.SetupError, match=r"^this model is too large for AMPL's demo"):
        answer(monkeypatch, data)


def test_presolves_remark_while_generating_is_no_failure(monkeypatch, data):
    get_value = double.AMPL.get_value

    def remarking(self, name):
        if name == "_ncons":
            raise RuntimeError("presolve: constraint eq5_cone[1,2] is nearly infeasible")
        return get_value(self, name)

    monkeypatch.setattr(double.AMPL, "get_value", remarking)
    assert answer(monkeypatch, data).status == "optimal"


def test_a_secret_that_a_driver_repeats_is_not_in_its_log(monkeypatch, data, capsys):
    job = Job("", 1e-6, options=(("wls_secret", "s3cr3t"),))
    assert answer(monkeypatch, data, solver="gurobi", job=job).status == "optimal"
    log = capsys.readouterr().out
    assert "wls_secret = (hidden)" in log and "s3cr3t" not in log


def test_the_model_declares_no_reserved_word_and_no_name_twice():
    declared = re.findall(r"\b(?:set|param|var|minimize|subject to)\s+(\w+)", MODEL)
    indices = re.findall(r"[{,]\s*\(?([\w,]+)\)?\s+in\b", MODEL)
    dummies = {name for group in indices for name in group.split(",")}
    assert {"eq4_separation", "CELLS", "x"} <= set(declared) and {"p", "t", "k"} <= dummies
    assert len(declared) == len(set(declared))
    assert not (set(declared) | dummies) & set(RESERVED.split())
    assert not dummies & set(declared)
    assert not [name for name in declared if name.startswith("_")]


def test_the_model_and_data_keep_to_the_shared_subset(data):
    assert not re.search(r"\b(option|solve|display|printf|ordered|atan2)\b", MODEL)
    assert not re.search(r"\b(set|param) \w+ *(\{[^}]*\})? *=", MODEL)  # MathProg needs :=
    assert MODEL.rstrip().endswith("end;")
    text = re.sub(r"#.*", "", data.read_text())
    assert not re.search(r"param[^;]*:=\s*;", text)  # AMPL may refuse an empty table
    assert not re.search(r"\b(inf|nan|Infinity)\b", text)
    given = set(re.findall(r"(?:set|param:) (\w+)", text))
    assert given == set(re.findall(r"set (\w+)(?: dimen \d| within \w+)?;", MODEL))


def test_a_subproblem_gets_only_the_keys_that_the_driver_lists(monkeypatch):
    listing = "mip:heureff (heureff, mip_heuristic_effort)\n      unlike heurrens\nheurrins\n"
    monkeypatch.setattr(ampl, "driver_says", lambda solver, flag: listing)
    monkeypatch.setattr(ampl, "_listed_keys", ampl._listed_keys.__wrapped__)
    small = Job("", 0.0, options=(("heureff", "0.3"),))
    assert ampl._driver_options("highs", small, 1).endswith("=1 heureff=0 heurrins=0 heureff=0.3")
    assert "heur" not in ampl._driver_options("highs", Job("", 0.0, watched=True), 1)
