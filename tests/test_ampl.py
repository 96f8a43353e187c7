"""The AMPL engine, against a double; and the model, against AMPL's documented rules."""

import inspect
import os
import re
import runpy
from pathlib import Path
from types import SimpleNamespace

import amplpy
import pytest
from cases import head_on, optimum, reference

import harness
from harness import assets
from harness.engines import ampl, pool, session
from harness.engines.job import Job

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
    pool.shut_down()
    session.versions.cache_clear()
    yield tmp_path
    pool.shut_down()
    session.versions.cache_clear()


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    folder = tmp_path_factory.mktemp("data")
    harness.solve(head_on(), engine="embedded", keep_data=folder)
    return folder / "00001" / "trajectory.dat"


def answer(monkeypatch, data, *, code=0, output="", raises=None, warns=None, solver="highs"):
    """Solve for real, and then have AMPL end as described."""
    made = []

    class Scripted(double.AMPL):
        def solve(self, **keywords):
            made.append(self)
            super().solve(**keywords)
            self._code = code
            if warns:
                self._handler.warning(double.AMPLException(warns))
            if raises:
                raise raises
            return output

    monkeypatch.setattr(amplpy, "AMPL", Scripted)
    try:
        return ampl.solve(solver, assets.MODEL, data, Job("", 1e-6))
    finally:
        assert made[0]._closed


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


@pytest.mark.parametrize("solver", ["highs", "cbc", "gurobi"])
def test_known_optima_through_the_ampl_engine(installed, solver):
    result = harness.solve(reference("box10-5"), solver=solver)
    assert (result.engine, result.status) == ("ampl", "optimal")
    assert result.objective_nm == pytest.approx(optimum("box10-5"), rel=1e-4)
    assert "double" in result.versions["ampl"]
    printed = harness.solve(head_on(), engine="ampl", solver=solver, formulation="paper")
    assert printed.objective_nm == pytest.approx(1.0)
    hopeless = head_on(0, 3, separation_nm=5.5, cone_deg=20)
    assert harness.solve(hopeless, engine="ampl", solver=solver).status == "infeasible"


def test_auto_falls_back_when_ampl_lacks_the_solver(installed, monkeypatch):
    (installed / "cbc").unlink()
    monkeypatch.setenv("PATH", str(installed))
    assert harness.solve(head_on(), solver="cbc").engine == "embedded"
    with pytest.raises(harness.SetupError, match=r"no cbc driver.*amplpy\.modules install cbc"):
        harness.solve(head_on(), engine="ampl", solver="cbc")


@pytest.mark.parametrize(
    ("code", "stop", "has_values"),
    [
        (0, "optimal", True), (99, "optimal", True), (100, "feasible", True),
        (200, "infeasible", False), (299, "infeasible", False), (400, "feasible", True),
        (402, "feasible", True), (455, "stopped", False), (470, "stopped", False),
        (472, "stopped", False),
    ],
)  # fmt: skip
def test_result_numbers(monkeypatch, data, code, stop, has_values):
    found = answer(monkeypatch, data, code=code)
    assert (found.stop, bool(found.values)) == (stop, has_values)
    assert found.objective == (pytest.approx(1.0) if has_values else None)


def test_cbc_has_a_bound_only_when_it_has_finished(monkeypatch, data):
    assert answer(monkeypatch, data, code=400, solver="cbc").bound is None
    assert answer(monkeypatch, data, code=0, solver="cbc").bound == pytest.approx(1.0, rel=1e-5)


@pytest.mark.parametrize("how", [{"raises": RuntimeError("presolve")}, {"warns": "presolve: no"}])
def test_presolves_verdict_is_no_failure(monkeypatch, data, how):
    assert answer(monkeypatch, data, code=299, **how).stop == "infeasible"


DEMO = "Sorry, a demo license for AMPL is limited to 2000 variables"


@pytest.mark.parametrize(
    ("how", "message"),
    [
        ({"code": -1, "output": DEMO}, "too large for AMPL's demo licence.*activate"),
        ({"code": -1, "warns": DEMO}, "too large for AMPL's demo licence"),
        ({"code": -1, "raises": SystemError(DEMO)}, "too large for AMPL's demo licence"),
        ({"code": -1, "output": "Short term lease expired"}, "could not be renewed"),
        ({"code": 500, "output": "No license for gurobi"}, "a licence is missing"),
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
    ],
)
def test_ampl_that_does_not_start(monkeypatch, error, message):
    def refuse():
        raise error

    monkeypatch.setattr(amplpy, "AMPL", refuse)
    with pytest.raises(harness.SetupError, match=message):
        ampl.probe("highs")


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
