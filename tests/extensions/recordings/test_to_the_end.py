"""A plan covers every good row of its flight, and has just the conflicts that the rows have."""

import numpy as np
import pandas as pd
import pytest
from cases import DATA

import harness

LAST_SECONDS = DATA / "faults" / "scoring" / "last-seconds" / "plan.csv"

pytestmark = pytest.mark.filterwarnings("ignore::harness.InputWarning")


def tracks(*rows):
    return pd.DataFrame(rows, columns=["aircraft", "t_s", "x_nm", "y_nm"])


def test_a_conflict_in_the_last_seconds_is_resolved():
    scenario = harness.read(LAST_SECONDS, rules="real")
    [found] = harness.conflicts(scenario).to_dict("records")
    assert "cause" not in found
    assert (found["closest_at_s"], found["closest_nm"]) == pytest.approx((314, 1.4666), abs=1e-3)
    result = harness.solve(scenario, gap=0.5)
    ends = result.trajectories.query("t_s >= 300")[["x_nm", "y_nm"]].to_numpy().reshape(2, 2, 2)
    assert result.conflict_free
    assert np.hypot(*((ends[0] - ends[1]).T @ [1 / 15, 14 / 15])) > 4.9999
    assert harness.score(scenario, result.trajectories, gap=0.5).ok


def test_a_flight_briefer_than_a_step_is_kept_clear_of():
    rows = tracks(("A", 0, 0, 0), ("A", 300, 40, 0), ("B", 151, 20, 1), ("B", 160, 20, 2))
    result = harness.solve(harness.read(rows, rules="real"), gap=0.5)
    assert result.conflict_free and result.route_changes == 1


@pytest.mark.parametrize(
    ("period", "causes"), [({"end": 150}, []), ({"start": 165}, ["inseparable"])]
)
def test_a_flight_that_only_touches_the_period_has_its_conflict_in_the_plan(period, causes):
    rows = tracks(("A", 0, 0, 0), ("A", 300, 40, 0), ("B", 150, 20, 1), ("B", 165, 22, 1))
    scenario = harness.read(rows, rules="real", **period)
    [found] = harness.conflicts(scenario).to_dict("records")
    assert "cause" not in found and found["closest_nm"] == pytest.approx(1)
    assert [loss.cause for loss in harness.solve(scenario, gap=0.5).conflicts] == causes


@pytest.mark.parametrize("rules", ["paper", "real"])
@pytest.mark.parametrize(
    "other",
    [[("B", 0, 85.5, 0), ("B", 301, 45.367, 0)], [("B", 164, 16.7, 0), ("B", 299, -1.3, 0)]],
    ids=["ends just short of it", "starts just behind it"],
)
def test_flying_on_to_a_step_invents_no_conflict(rules, other):
    scenario = harness.read(tracks(("A", 0, 0, 0), ("A", 301, 40.133, 0), *other), rules=rules)
    result = harness.solve(scenario)
    assert (result.status, result.route_changes) == ("optimal", 0)


@pytest.mark.parametrize("seed", range(5))
def test_straight_flights_are_covered_and_score_as_their_own_plan(seed):
    random = np.random.default_rng(seed)
    spans = np.sort(random.uniform(0, 100, (4, 2))) + np.array([0, 40])
    rows = tracks(*((f"p{p}", t, t * 0.13, 20 * p) for p, span in enumerate(spans) for t in span))
    scenario = harness.read(rows, rules="real")
    plan = scenario.frame()
    ends = plan.groupby("aircraft").t_s.agg(["min", "max"]).to_numpy()
    assert (np.abs((ends - spans) * [-1, 1] - 7.5) <= 7.5).all()
    assert plan.x_nm.to_numpy() == pytest.approx(plan.t_s * 0.13, abs=1e-6)
    score = harness.score(scenario, rows)
    assert (score.violations, score.objective_nm) == ((), pytest.approx(0, abs=1e-4))


def recording(gap_nm, spoil):
    """Two in trail along the equator, with a row each 10 s. `spoil` moves the leader's rows."""
    t = np.arange(0, 400, 10)
    east_nm = {"LEAD": t * 0.13 + gap_nm(t) + spoil(t), "NEXT": t * 0.13}
    return pd.concat(
        pd.DataFrame({"callsign": name, "time": 1.7e9 + t, "latitude": 0, "longitude": nm / 60.108})
        for name, nm in east_nm.items()
    )


def test_a_last_row_that_is_set_aside_does_not_end_the_flight_early():
    rows = recording(lambda t: 5.05 + 0.03 * (380 - t), lambda t: -0.6 * (t == 390))
    scenario = harness.read(rows)
    [found] = harness.conflicts(scenario).to_dict("records")
    assert "cause" not in found
    assert (found["end_s"] - 1.7e9, found["closest_nm"]) == pytest.approx((390, 4.75), abs=0.02)


def test_a_conflict_that_smoothing_would_lose_is_resolved():
    scenario = harness.read(recording(lambda t: 5.1, lambda t: -0.35 * (t == 200)))
    [found] = harness.conflicts(scenario).to_dict("records")
    assert "cause" not in found
    assert found["closest_nm"] == pytest.approx(4.75, abs=0.02)
    assert harness.solve(scenario, gap=0.5).conflict_free
