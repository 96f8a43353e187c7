"""Memory follows the rows and the pairs that come near, and not the span of a file."""

import tracemalloc

import pandas as pd
import pytest
from cases import DATA

import harness
from harness.airspace.ledger import OutOfTime
from harness.extensions.real.patterns import generate_field
from harness.rules import find_conflicts

LIMITS = DATA / "faults" / "limits"


@pytest.fixture(autouse=True)
def little_memory():
    tracemalloc.start()
    yield
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 200e6


def test_a_mistyped_time_is_refused_with_an_area_as_without(minsep):
    plan = LIMITS / "mistyped-time" / "plan.csv"
    without, within = (minsep("conflicts", plan, *area) for area in ([], ["--area", 45, 6, 48, 10]))
    assert without == within and within.status == 2 and "19,676 days" in within.err


def test_long_flights_outside_an_area_cost_nothing():
    plan = LIMITS / "long-outside" / "plan.csv"
    scenario = harness.read(plan, rules="drone", area=(47.4, 7, 48, 9))
    assert scenario.plan.names == ("mine",) and harness.conflicts(scenario).empty


@pytest.mark.rest
def test_a_mistyped_longitude_makes_no_neighbours():
    scenario = harness.read(LIMITS / "mistyped-position" / "plan.csv", area=(46, 7, 47, 9))
    assert (len(scenario.plan.names), len(harness.conflicts(scenario))) == (29, 1)


def test_a_mistyped_x_makes_no_neighbours():
    rows = generate_field(400).frame().query("t_s in (0, 1200)")
    slip = pd.DataFrame({"aircraft": "BAD", "t_s": [0, 15, 30], "x_nm": [0, 9e4, 4], "y_nm": -99})
    good, bad = (harness.read(one, rules="real") for one in (rows, pd.concat([rows, slip])))
    assert len(harness.conflicts(bad)) == len(harness.conflicts(good)) > 100
    assert len(find_conflicts(bad, bad.plan.points)) == len(find_conflicts(good, good.plan.points))


def test_aircraft_that_start_at_one_point_are_infeasible():
    def leave_before_the_evasions(sky):
        raise OutOfTime

    tracemalloc.stop()  # it would take a minute
    crowd = harness.read(LIMITS / "all-at-one-point" / "plan.csv")
    result = harness.solve(crowd.only(range(60)), leave_before_the_evasions)
    assert result.status == "infeasible" and len(result.conflicts) == 60 * 59 / 2
    assert {loss.cause for loss in result.conflicts} == {"inseparable"}


@pytest.mark.parametrize("start", ["[", "aircraft,t_s,x_nm,y_nm\n"])
def test_a_huge_value_or_line_is_refused_before_it_is_parsed(minsep, tmp_path, monkeypatch, start):
    monkeypatch.setattr("harness.support.text.MOST_JSON_BYTES", 2**20)
    (tmp_path / "huge").write_text(start + "0," * 2**21)
    ran = minsep("conflicts", tmp_path / "huge")
    assert ran.status == 2 and "the limit" in ran.err


def test_too_many_aircraft_to_simulate():
    with pytest.raises(harness.InputError, match="2,001 aircraft, and the limit is 2,000"):
        harness.simulate(harness.generate(2001, steps=1, side_nm=1e5))


def test_a_search_for_conflicts_that_cannot_succeed_ends(tmp_path, monkeypatch):
    monkeypatch.setattr("harness.study.experiment._AIRCRAFT_TRIED", 300)
    text = "aircraft = 10\nseeds = 2\nmin_conflicts = 40\n[[run]]\nstrategy = 'centralized'"
    (tmp_path / "e.toml").write_text(text)
    with pytest.raises(harness.InputError, match="line 3: none of 20 seeds in a row"):
        harness.run_study(tmp_path / "e.toml", tmp_path / "out")
