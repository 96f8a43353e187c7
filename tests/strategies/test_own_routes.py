"""A strategy that brings routes of its own."""

import re

import numpy as np
import pandas as pd
import pytest
from cases import head_on

import harness
from harness import InputError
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
    runs = pd.read_csv(tmp_path / "study" / "runs.csv").set_index("strategy")
    assert runs.loc["sidestep", "objective_nm"] > runs.loc["centralized", "objective_nm"] > 0
