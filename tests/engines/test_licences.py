"""Licences that take one process, are too old or too small; and their secrets."""

import fcntl
import json
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest
from cases import REFERENCE, forget_engines, head_on, optimum, reference

import harness
from harness.engines import choice, gurobi, licences
from harness.errors import LicenceInUse
from harness.options import Options

SECRET = "s3cr3t-Value"


@pytest.fixture
def licence(monkeypatch, tmp_path):
    double = Path(__file__).parent / "doubles" / "one_process"
    monkeypatch.syspath_prepend(double)
    monkeypatch.setenv("LICENCE", str(tmp_path / "licence"))
    forget_engines()
    yield tmp_path / "licence"
    forget_engines()


def test_a_licence_for_one_process_serves_several_jobs(licence):
    result = harness.solve(reference("box20-0"), engine="embedded", solver="gurobi", jobs=3)
    assert result.status == "optimal"
    assert result.objective_nm == pytest.approx(optimum("box20-0"), rel=1e-5)


@pytest.mark.rest
def test_a_licence_for_one_process_serves_a_study(licence, minsep, tmp_path):
    experiment = tmp_path / "experiment.toml"
    experiment.write_text('aircraft = 10\nseeds = [2, 3, 5]\n[[run]]\nstrategy = "centralized"\n')
    harness.solve(head_on(), engine="embedded", solver="gurobi")  # its worker keeps the licence
    ran = minsep("study", experiment, "--out", tmp_path / "o", "--solver", "gurobi", "--jobs", 2)
    assert ran.status == 0
    assert pd.read_csv(tmp_path / "o" / "runs.csv")["status"].tolist() == ["optimal"] * 3


@pytest.mark.parametrize("solver", ["gurobi", "auto"])
def test_a_licence_that_another_program_holds_is_named_and_not_passed_over(licence, solver):
    with licence.open("w") as held:
        fcntl.flock(held, fcntl.LOCK_EX)
        with pytest.raises(harness.SetupError, match=r"another program is using.*run this again"):
            harness.solve(head_on(), engine="embedded", solver=solver)


@pytest.mark.parametrize(
    ("said", "advice", "is_in_use"),
    [
        ("use limit (1) exceeded", "another program", True),
        ("License expired 2026-11-23", "has expired", False),
        ("Version number is 14.0, license is for version 12.0", "make gurobi GUROBI=", False),
        ("HostID mismatch", "GRB_LICENSE_FILE", False),
    ],
)
def test_each_refusal_gets_its_advice(said, advice, is_in_use):
    error = licences.refusal("Gurobi", said)
    assert advice in str(error) and said in str(error)
    assert isinstance(error, LicenceInUse) == is_in_use


def test_auto_says_why_it_passed_gurobi_over(licence, monkeypatch, minsep, tmp_path):
    monkeypatch.setenv("LICENCE_REFUSAL", "Version number is 14.0, license is for version 12.0")
    flags = "--engine", "embedded", "--solver", "auto", "--out", tmp_path / "out"
    ran = minsep("solve", REFERENCE / "small2-0.csv", *flags)
    assert ran.status == 0 and "Solving with the embedded engine and HiGHS." in ran.err
    assert "Gurobi was passed over" in ran.err and "for an older Gurobi" in ran.err


def test_auto_takes_a_gurobi_that_passes_its_trial(monkeypatch):
    monkeypatch.setattr(choice, "_refusal", lambda *_: None)
    chosen = choice.choose(Options(engine="embedded", solver="auto"))
    assert (chosen.solver, chosen.passed_over) == ("gurobi", ())


def test_where_the_licence_is_reaches_gurobi_before_it_starts(monkeypatch):
    class Unstarted(gurobi.gurobipy.Env):
        def start(self):
            return SimpleNamespace(id=self.getParam("LicenseID"), key=self.getParam("WLSSecret"))

    monkeypatch.setattr(gurobi.gurobipy, "Env", Unstarted)
    started = gurobi._environment.__wrapped__((("LicenseID", "12"), ("WLSSecret", SECRET)))
    assert (started.id, started.key) == (12, SECRET)


def test_no_secret_is_stored(minsep, tmp_path):
    experiment = tmp_path / "experiment.toml"
    experiment.write_text('aircraft = 10\nseeds = [2]\n[[run]]\nstrategy = "centralized"\n')
    flags = "--solver", "gurobi", "--solver-option", f"ServerPassword={SECRET}"
    flags += "--solver-option", "Seed=3", "--engine", "embedded"
    runs = [
        minsep("solve", REFERENCE / "small2-0.csv", "--out", tmp_path / "a", *flags),
        minsep("study", experiment, "--out", tmp_path / "b", *flags),
    ]
    assert [ran.status for ran in runs] == [0, 0] and SECRET not in str(runs)
    assert not [path for path in tmp_path.rglob("*.*") if SECRET in path.read_text()]
    stored = json.loads((tmp_path / "a" / "summary.json").read_text())["options"]
    assert stored["solver_options"] == {"ServerPassword": "(hidden)", "Seed": "3"}


@pytest.mark.parametrize(
    "flags",
    [
        ["--solver-option", f"CloudKey={SECRET}"],  # which HiGHS does not know
        ["--solver-option", f"licenseid={SECRET}", "--solver", "gurobi"],  # nor is it a number
        ["--solver-option", f"api_TOKEN={SECRET}'"],
        ["--solver-options", f"WLSAccessID={SECRET}"],
    ],
)
def test_no_secret_is_in_an_error(minsep, tmp_path, flags):
    ran = minsep("solve", REFERENCE / "small2-0.csv", "--out", tmp_path, *flags)
    assert ran.status == 2 and "(hidden)" in ran.err and SECRET not in ran.err + ran.out
