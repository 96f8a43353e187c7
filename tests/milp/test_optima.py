"""Known optima, on every engine and solver that is present."""

import numpy as np
import pytest
from cases import OPTIMA, crossing, head_on, optimum, reference
from hypothesis import given, settings
from hypothesis import strategies as st

import harness
from harness.engines.choice import versions
from harness.engines.session import Session
from harness.extensions.real.patterns import generate_field
from harness.milp.problem import Problem
from harness.support.stop import Stop

PROVEN = [name.removesuffix(".csv") for name in OPTIMA.dropna().index]


@pytest.fixture(
    params=[(e, s) for e in ("embedded", "ampl") for s in ("highs", "cbc", "gurobi")], ids="-".join
)
def backend(request):
    """The embedded engine must be there. AMPL itself is used wherever it is installed."""
    engine, solver = request.param
    if engine == "ampl":
        try:
            versions(engine, solver)
        except harness.SetupError:
            pytest.skip("AMPL, or its driver, is not installed")
    return {"engine": engine, "solver": solver}


@pytest.mark.every(5)
@pytest.mark.parametrize("name", PROVEN)
def test_reference_optimum(name):
    result = harness.solve(reference(name), engine="embedded")
    assert result.status == "optimal"
    assert result.objective_nm == pytest.approx(optimum(name), rel=1e-4)
    assert result.objective_nm * (1 - 1e-5) <= result.lower_bound_nm <= result.objective_nm + 1e-6
    assert harness.verify(result).ok


def test_box_optima_on_every_backend(backend):
    for name in ("box10-2", "box10-5", "box20-0"):
        result = harness.solve(reference(name), **backend)
        assert (result.status, result.solver) == ("optimal", backend["solver"])
        assert result.objective_nm == pytest.approx(optimum(name), rel=1e-4)


def test_printed_formulation_on_every_backend(backend):
    traffic = crossing(3, steps=10)
    result = harness.solve(traffic, formulation="paper", **backend)
    assert (result.status, result.solves) == ("optimal", 1)
    assert 1 < result.objective_nm == pytest.approx(harness.solve(traffic).objective_nm, rel=1e-4)


@pytest.mark.every(3)
def test_extensions_on_every_backend(backend):
    """Level changes cost 0.4: see test_extensions. Real rules, weather and fuel ride along."""
    far_off = [{"polygon_nm": [[50, 50], [60, 50], [50, 60]]}]
    flat = head_on(0, 10, level_changes=True, level_cost_nm=0.1, weather=far_off)
    assert harness.solve(flat, **backend).objective_value == pytest.approx(0.4, abs=1e-4)
    real = head_on(4, 10, rules="real", objective="fewest-changes")
    assert harness.solve(real, **backend).objective_value == 1


@pytest.mark.every(5)
@pytest.mark.parametrize("formulation", ["tight", "paper"])
def test_infeasible_is_proven_on_every_backend(backend, formulation):
    """6 n.m. apart and head-on: within 20 degrees, a step later they are under 5 apart."""
    result = harness.solve(
        head_on(0, 3, separation_nm=5.5, cone_deg=20), formulation=formulation, **backend
    )
    assert (result.status, result.objective_nm) == ("infeasible", None)
    assert result.conflicts[0].cause == "inseparable"


@settings(max_examples=12)
@given(
    seed=st.integers(0, 10_000),
    aircraft=st.sampled_from([2, 2, 3]),
    cone=st.sampled_from([45, 45, 20, 70]),
)
def test_the_formulations_have_one_objective(seed, aircraft, cone):
    scenario = crossing(seed, aircraft, steps=7, spread=2.5, cone_deg=cone)
    tight, printed = (
        harness.solve(scenario, formulation=f, solver=s)
        for f, s in (("tight", "highs"), ("paper", "gurobi"))
    )
    assert tight.status == printed.status
    assert tight.objective_nm == pytest.approx(printed.objective_nm, abs=2e-4)


@pytest.mark.parametrize("strategy", ["distributed", "time-window", "detection-radius"])
def test_the_formulations_agree_inside_a_strategy(strategy):
    scenario = crossing(3, steps=12)
    tight, printed = (
        harness.solve(scenario, strategy, formulation=f, window=3) for f in ("tight", "paper")
    )
    assert tight.objective_nm > 1
    assert tight.objective_nm == pytest.approx(printed.objective_nm, abs=2e-4)


def test_the_answer_does_not_depend_on_jobs():
    one, three = (harness.solve(reference("box30-3"), jobs=jobs) for jobs in (1, 3))
    assert np.array_equal(one.tracks.points, three.tracks.points)


@pytest.mark.rest
def test_a_crowd_gets_an_answer_and_a_bound(impatient):
    result = harness.solve(reference("circle8"))
    assert result.status == "feasible"
    assert 0 < result.lower_bound_nm < result.objective_nm < 400  # distributed control: over 600
    assert result.gap == pytest.approx(1 - result.lower_bound_nm / result.objective_nm)
    assert harness.verify(result).ok


def test_nothing_in_time_has_no_objective():
    result = harness.solve(generate_field(200), time_limit_s=0.001)
    assert (result.status, result.objective_nm, result.objective_value) == (
        "time_limit",
        None,
        None,
    )
    assert {loss.cause for loss in result.conflicts} == {"time_limit"}


@pytest.mark.every(5)
@pytest.mark.parametrize("rules", ["paper", "real"])
@pytest.mark.parametrize("strategy", ["centralized", "distributed", "time-window"])
def test_work_after_the_time_limit_does_not_grow_with_the_conflicts(monkeypatch, rules, strategy):
    solve, detect, late = Session.solve, Problem.conflicts, []

    def expire_after_five(session, *args, **keywords):
        answer = solve(session, *args, **keywords)
        if session.solves >= 5:
            monkeypatch.setattr(Stop, "remaining_s", 0.0)
            monkeypatch.setattr(Problem, "conflicts", lambda *args: late.append(1) or detect(*args))
        return answer

    monkeypatch.setattr(Session, "solve", expire_after_five)
    result = harness.solve(generate_field(200).replace(rules=rules), strategy, jobs=1)
    assert len(result.conflicts) > 40
    assert len(late) <= 5


def test_a_loose_gap_is_not_called_the_cheapest():
    loose, exact = (harness.solve(reference("box30-0"), gap=gap) for gap in (0.2, 1e-6))
    assert loose.facts()["status"].endswith("proven to within the gap")
    assert exact.facts()["status"].endswith("proven the cheapest")
