"""A strategy that brings routes of its own."""

import re

import numpy as np
import pandas as pd
import pytest
from cases import head_on

import harness
from harness.errors import InputError
from harness.extensions.real.patterns import generate_drones
from harness.support import assets

SIDESTEP = assets.EXPERIMENTS / "examples" / "sidestep.py"


def flying(change, p=0):
    return lambda sky: sky.fly(p, change(sky.route(p)))


def test_our_own_routes_flown_again_are_verified_but_not_proven():
    ours = harness.solve(head_on())

    def copy(sky):
        for p in sky.aircraft:
            sky.fly(p, ours.tracks.points[ours.tracks.cells(p), :2])
            assert len(sky.route(p)) == len(sky.steps(p))
        assert not sky.conflicts()

    again = harness.solve(head_on(), copy)
    assert (again.status, again.lower_bound_nm) == ("feasible", None)
    assert again.objective_nm == ours.objective_nm


def test_a_route_flown_after_a_proof_voids_it():
    def spoil(sky):
        sky.replan(sky.aircraft)
        route = sky.route(0)
        route[-1, 1] += 0.1
        sky.fly(0, route)

    assert harness.solve(head_on(), spoil).status == "feasible"


def test_a_route_that_breaks_a_limit_is_not_called_conflict_free(tmp_path):
    def jump(route):
        route[1:, 1] += 30
        return route

    result = harness.solve(head_on(), flying(jump))
    assert not result.conflict_free and not result.conflicts and result.objective_nm is None
    assert result.violations[0].startswith("(3) maximum speed")
    assert "this strategy's routes break the rules' limits" in result.facts()["status"]
    result.save(tmp_path)
    assert harness.load(tmp_path).violations == result.violations
    assert not harness.verify(tmp_path).ok


def test_changing_a_copy_of_a_route_changes_nothing():
    result = harness.solve(head_on(), lambda sky: sky.route(0).fill(0))
    assert result.trajectories.equals(result.plan)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda route: route[1:], "must have the shape"),
        (lambda route: route.T, "must have the shape"),
        (lambda route: None, "must have the shape"),
        (lambda route: "north", "must be an array of numbers"),
        (lambda route: np.vstack([route[:-1], [np.nan, 0]]), "not NaN"),
        (lambda route: route + 0.001, "starts 0.002 n.m. from there"),
    ],
)
def test_a_wrong_route_gets_a_clear_error(change, cause):
    with pytest.raises(InputError, match=f"sky.fly: the route of .*{cause}"):
        harness.solve(head_on(), flying(change))


def test_rounding_at_the_start_is_forgiven_and_a_wrong_aircraft_is_not():
    assert not harness.solve(head_on(), flying(lambda route: route + 1e-6)).violations
    with pytest.raises(InputError, match="the aircraft must be a whole number from 0 to 1"):
        harness.solve(head_on(), flying(lambda route: route, p=2))


def test_the_reactive_example_runs_from_the_command_line_and_in_a_study(minsep, tmp_path):
    page = (assets.ROOT / "docs" / "adding-a-strategy.md").read_text()
    assert re.findall(r"```python\n(.*?)```", page, re.S)[1] == SIDESTEP.read_text()
    head_on(1, 60).frame().to_csv(tmp_path / "two.csv", index=False)
    flags = "--rules", "real", "--strategy", SIDESTEP, "--out", tmp_path / "out"
    assert minsep("solve", tmp_path / "two.csv", *flags).status == 0
    result = harness.load(tmp_path / "out")
    assert (result.strategy, result.route_changes, result.solves) == ("sidestep", 2, 0)

    study = (assets.EXPERIMENTS / "reactive.toml").read_text().replace("seeds = 10", "seeds = 1")
    (tmp_path / "one.toml").write_text(study.replace("examples/sidestep.py", str(SIDESTEP)))
    flags = "--out", tmp_path / "study", "--jobs", 1, "--gap", 0.5
    assert minsep("study", tmp_path / "one.toml", *flags).status == 0
    runs = pd.read_csv(tmp_path / "study" / "runs.csv").set_index("variant")["objective_nm"]
    assert runs["sidestep look_ahead=24"] > runs["centralized"] > 0
    assert runs["sidestep look_ahead=24"] != runs["sidestep look_ahead=48"]


def test_a_strategy_reads_plans_limits_and_weather():
    seen = {}

    def look(sky):
        sky.replan(sky.aircraft)
        seen.update(plan=sky.plan(1), route=sky.route(1), weather=sky.weather(8))
        seen.update(a=sky.limits(0), b=sky.limits(1))

    own = {"a": {"fixed": True}, "b": {"max_speed_kt": 550, "weight": 2}}
    weather = [{"polygon_nm": [[0, 90], [2, 90], [1, 92]], "drift_kt": [30, 0]}]
    traffic = head_on(aircraft=own, weather=weather)
    harness.solve(traffic, look, gap=0.4)
    planned = traffic.frame().query("aircraft == 'b'")[["x_nm", "y_nm"]].to_numpy()
    assert seen["plan"] == pytest.approx(planned) and abs(seen["route"] - planned).max() > 0.5
    a, b = seen["a"], seen["b"]
    assert (a.fixed, b.fixed, b.weight, b.cone_deg, b.turn_deg_s) == (True, False, 2, 45, None)
    assert (a.max_speed_kt[0], *b.min_speed_kt[:1], b.max_speed_kt[-1]) == pytest.approx(
        (600, 420, 550)
    )
    assert len(b.max_speed_kt) == len(planned) - 1
    assert next(iter(seen["weather"].values())) == pytest.approx(
        np.array([[1, 90], [3, 90], [2, 92]])
    )


def test_a_drones_limits_are_at_its_own_scale():
    seen = []
    traffic = generate_drones(1).replace(max_speed_kt="25m/s")
    harness.solve(traffic, lambda sky: seen.append(sky.limits(0)))
    assert seen[0].max_speed_kt == pytest.approx(48.596, abs=1e-3)
    assert seen[0].max_acceleration_m_s2 == 3


def test_parameters_are_given_missed_or_refused(minsep, tmp_path):
    head_on().frame().to_csv(tmp_path / "a.csv", index=False)
    (tmp_path / "own.py").write_text("def resolve(sky):\n    sky.replan(sky.parameters['who'])\n")
    solve = "solve", tmp_path / "a.csv", "--out", tmp_path / "out"
    own = *solve, "--strategy", tmp_path / "own.py"
    ran = minsep(*own, "--parameter", "who=[1]", "--parameter", "mode=fast")
    assert ran.status == 0 and "never read its parameter mode" in ran.err
    assert harness.load(tmp_path / "out").options["parameters"] == {"who": [1], "mode": "fast"}
    assert "give --parameter who=VALUE" in minsep(*own).err
    assert "has no parameter who" in minsep(*solve, "--parameter", "who=1").err


def test_two_strategies_each_import_their_own_helper(tmp_path):
    for name, movers in (("idle", []), ("active", [0])):
        (tmp_path / name).mkdir()
        (tmp_path / name / "helper.py").write_text(f"MOVERS = {movers}\n")
        text = "def resolve(sky):\n    import helper\n    sky.replan(helper.MOVERS)\n"
        (tmp_path / name / "own.py").write_text(text)
    found = [harness.solve(head_on(), str(tmp_path / n / "own.py")) for n in ("idle", "active")]
    assert [result.conflict_free for result in found] == [False, True]
