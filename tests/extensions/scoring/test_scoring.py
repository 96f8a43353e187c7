"""Somebody else's tracks, against the plan and beside our answer."""

import importlib.util
import json
import subprocess

import numpy as np
import pandas as pd
import pytest
from cases import command, head_on

import harness
from harness.errors import InputError, InputWarning
from harness.report import style
from harness.traffic.projection import Origin

FIGURES = "objective_nm", "extra_distance_nm", "route_changes", "closest_approach_nm"


def tracks(routes):
    rows = [(name, *point) for name, route in routes.items() for point in route]
    return pd.DataFrame(rows, columns=["aircraft", "t_s", "x_nm", "y_nm"])


# At 480 kt, in lanes 20 n.m. apart.
LANES = {"A": [(0, 0, 0), (120, 16, 0)], "B": [(0, 0, 20), (120, 16, 20)]}


def lanes(**settings):
    return harness.read(tracks(LANES), **settings)


@pytest.mark.parametrize(
    "settings", [{}, {"rules": "real"}, {"level_changes": True, "level_cost_nm": 0.01}]
)
def test_our_own_answer_gives_our_own_figures_back(settings, tmp_path):
    scenario = head_on(1, 24, **settings)
    ours = harness.solve(scenario, gap=0.2)
    ours.save(tmp_path)
    score = harness.score(scenario, tmp_path / "trajectories.csv", gap=0.2)
    assert score.ok and score.route_changes
    for name in FIGURES:
        assert getattr(score, name) == pytest.approx(ours.summary()[name], abs=1e-6)


def test_the_plan_itself_has_its_conflicts(minsep, tmp_path):
    plan = tmp_path / "plan.csv"
    head_on().frame().to_csv(plan, index=False)
    ran = minsep("score", plan, "--flown", plan)
    assert ran.status == 1 and "have 1 conflict" in ran.out and "does not apply" in ran.out
    found = json.loads(minsep("score", plan, "--flown", plan, "--json").out)
    assert found["conflicts"] == json.loads(minsep("conflicts", plan, "--json").out)
    assert (found["objective_nm"], found["extra_distance_nm"], found["violations"]) == (0, 0, [])
    assert {*FIGURES, "conflicts", "violations", "lower_bound_nm"} <= set(found["ours"])
    assert found["ours"]["lower_bound_nm"] == pytest.approx(found["ours"]["objective_nm"])


def test_extra_distance_by_hand():
    """A flies two sides of 3-4-5 triangles. B flies 12 n.m., and ends 4 short and 3 aside."""
    flown = {
        "A": [(0, 0, 0), (60, 8, 6), (120, 16, 0)],
        "B": [(0, 0, 20), (105, 12, 20), (120, 12, 23)],
    }
    score = harness.score(lanes(), tracks(flown))
    assert score.extra_distance_nm == pytest.approx((10 + 10 - 16) + (12 + 3 + 5 - 16))
    assert score.ours.extra_distance_nm == 0


def test_a_legal_detour_is_held_against_the_optimum():
    scenario = head_on()
    score = harness.score(scenario, harness.solve(scenario, "distributed").trajectories)
    assert f"deviate {score.objective_nm / score.ours.objective_nm:.2f} times" in score.verdict()


def test_a_broken_limit_is_named_and_voids_the_bound():
    hurried = LANES | {"A": [(0, 0, 0), (120, 24, 0)]}
    score = harness.score(lanes(rules="paper"), tracks(hurried))
    assert score.violations == ("(3) maximum speed: A at 0 s, by 0.5 n.m.",)
    assert not score.ok and "does not apply" in score.verdict()


@pytest.mark.parametrize(
    ("flown", "named"),
    [
        ({"A": LANES["A"]}, "missing: B"),
        (LANES | {"C": [(0, 0, 40), (120, 16, 40)]}, "unknown: C"),
        (LANES | {"B": [(0, 0, 20), (60, 8, 20)]}, "unfinished: B is flown to 60 s"),
        (LANES | {"B": [(30, 4, 20), (120, 16, 20)]}, "late: B is flown from 30 s"),
    ],
)
def test_flights_that_do_not_match_the_plan_are_named(flown, named):
    score = harness.score(lanes(), tracks(flown))
    assert len(score.violations) == 1 and score.violations[0].startswith(named)
    assert (score.objective_nm, score.extra_distance_nm) == (0, 0)


def test_an_unknown_aircraft_still_conflicts():
    score = harness.score(lanes(), tracks(LANES | {"C": [(0, 0, 22), (120, 16, 22)]}))
    assert [loss.aircraft for loss in score.conflicts] == [("B", "C")]
    with pytest.raises(InputError, match="none of the flown aircraft"):
        harness.score(lanes(), tracks({"a": LANES["A"]}))


def test_another_clock_is_resampled():
    odd = {
        n: [(t, t * 16 / 120, y) for t in np.arange(-4, 130, 7.0)] for n, y in (("A", 0), ("B", 20))
    }
    score = harness.score(lanes(), tracks(odd))
    assert score.ok and score.objective_nm == pytest.approx(0, abs=1e-5)
    longer = LANES | {"A": [*LANES["A"], (240, 32, 0)]}
    assert harness.score(lanes(), tracks(longer)).ok
    later = tracks(LANES).eval("t_s = t_s + 10007")
    with pytest.warns(InputWarning, match="their first, 10007 s, is taken as the plan's first"):
        assert harness.score(lanes(), later).ok


def test_a_conflict_between_the_plans_steps_is_not_lost():
    dart = LANES | {"A": [(0, 0, 0), (60, 8, 0), (67, 9, 18), (75, 10, 0), (120, 16, 0)]}
    score = harness.score(lanes(rules="real"), tracks(dart))
    assert len(score.conflicts) == 1 and score.closest_approach_nm == pytest.approx(2, abs=0.01)


def test_straight_steps_do_not_invent_a_conflict_on_a_curved_track():
    """A circles B at 5.01 n.m. The chords of its steps come 0.1 n.m. nearer."""
    angle = np.arange(121) * 16 / 120 / 5.01
    circling = {
        "A": list(zip(range(121), 5.01 * np.sin(angle), 5.01 * np.cos(angle), strict=True)),
        "B": [(0, 0, 0), (120, 0, 0)],
    }
    plan = harness.read(tracks(circling), rules="real", aircraft={"B": {"fixed": True}})
    assert len(harness.conflicts(plan))
    score = harness.score(plan, tracks(circling), "distributed", time_limit_s=0.01)
    assert not score.conflicts and score.closest_approach_nm == pytest.approx(5.01, abs=1e-3)


def test_latitudes_are_put_on_the_plans_plane():
    def on_globe(frame):
        latitude, longitude = Origin(46, 7).to_globe(frame.x_nm.to_numpy(), frame.y_nm.to_numpy())
        return frame[["aircraft", "t_s"]].assign(latitude=latitude, longitude=longitude)

    plan = harness.read(on_globe(tracks(LANES)))
    score = harness.score(plan, on_globe(tracks({"B": [(0, 0, 20), (120, 16, 21)]})))
    assert score.objective_nm == pytest.approx(sum(range(9)) / 8, abs=0.02)
    with pytest.raises(InputError, match="have latitudes and the plan has none"):
        harness.score(lanes(), on_globe(tracks(LANES)))


def test_altitudes_that_only_one_side_has_are_spoken_of():
    high = tracks(LANES).assign(altitude_ft=10_000)
    with pytest.warns(InputWarning, match="taken to lie at the flown 10,000 ft"):
        assert harness.score(lanes(), high).ok
    with pytest.warns(InputWarning, match="each is taken to fly its plan"):
        assert harness.score(harness.read(high), tracks(LANES)).ok


def test_a_report_draws_both_and_a_new_result_removes_the_score(minsep, tmp_path):
    plan, out = tmp_path / "plan.csv", tmp_path / "out"
    head_on().frame().to_csv(plan, index=False)
    for _ in range(2):
        assert minsep("score", plan, "--flown", plan, "--out", out).status == 1
    assert minsep("verify", out).status == 0
    figure = harness.figures(out)["side-by-side"]
    assert [axes.get_title() for axes in figure.axes] == ["flown", "ours, centralized"]
    style.saved(lambda: figure, "side-by-side", [])
    assert figure.get_tightbbox().y0 >= 0  # the labels below are not cut off
    for name in ("flown.csv", "trajectories.csv"):
        assert "is an input" in minsep("score", plan, "--flown", out / name, "--out", out).err
    assert minsep("solve", plan, "--out", out).status == 0
    assert not (out / "flown.csv").exists() and not (out / "score.json").exists()


@pytest.mark.skipif(not importlib.util.find_spec("bluesky"), reason="run `make bluesky`")
def test_blueskys_resolver_separates_a_pair_and_leaves_a_third_on_its_plan(tmp_path):
    routes = {
        "A": [(0, -50, 0), (750, 50, 0)],
        "B": [(0, 50, 1), (750, -50, 1)],
        "C": [(30, -50, 60), (750, 50, 90)],
    }
    scenario, flown = harness.read(tracks(routes), rules="real"), tmp_path / "mvp.csv"
    harness.solve(scenario, "distributed").save(tmp_path)
    arguments = command("fly", tmp_path, "--resolve", "mvp", "--out", flown)
    ran = subprocess.run(arguments, capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr
    score = harness.score(scenario, flown, "distributed")
    assert not score.conflicts and 5 < score.closest_approach_nm < 10
    off_nm = np.abs(score.tracks.points - scenario.plan.points)[scenario.plan.cells(2)]
    assert off_nm.max() < 0.02


@pytest.mark.skipif(not importlib.util.find_spec("bluesky"), reason="run `make bluesky`")
def test_bluesky_gives_no_verdict_on_a_flight_that_it_did_not_fly(tmp_path):
    routes = {"FAST": [(0, 0, 0), (120, 11, 0)], "SLOW": [(0, 0, 30), (120, 3, 30)]}
    scenario = harness.read(tracks(routes).assign(altitude_ft=10_000), rules="real")
    harness.solve(scenario).save(tmp_path)
    ran = subprocess.run(command("fly", tmp_path), capture_output=True, text=True)
    assert ran.returncode == 1 and "no verdict" in ran.stdout and "0 losses" not in ran.stdout
    assert "SLOW (" in ran.stdout and "FAST" not in ran.stdout
