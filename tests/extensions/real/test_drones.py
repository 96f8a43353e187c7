"""The drone rules, checked in metres and seconds by a few lines of their own."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from cases import DATA

import harness
from harness import strategies, verifier
from harness.cli.main import main
from harness.errors import InputError
from harness.extensions.real.patterns import generate_drones
from harness.rules import rulebook_of
from harness.study.experiment import read_experiment
from harness.study.intervals import intervals
from harness.traffic.enlarged import enlarged, into_model

RECORDED = DATA / "recorded"
EASTBOUND = [(0, -200, 0), (40, 200, 0)]
CASES = {
    "hover": {"A": EASTBOUND, "B": [(0, 0, 0), (40, 0, 0)]},
    "corner": {
        "A": [(0, -200, 0), (20, 0, 0), (40, 0, 200)],
        "B": [(0, 0, -200), (20, 0, 0), (40, 200, 0)],
    },
    "out and back": {
        "A": [(0, -200, 0), (20, 0, 0), (40, -200, 0)],
        "B": [(0, -10, -200), (40, -10, 200)],
    },
}


def city(routes, altitude_m=None, **settings):
    rows = [(name, *point) for name, route in routes.items() for point in route]
    frame = pd.DataFrame(rows, columns=["aircraft", "t_s", "x_m", "y_m"])
    if altitude_m is not None:
        frame["altitude_m"] = altitude_m
    return harness.read(frame, rules="drone", **settings)


def metres(frame):
    return {n: 1852 * (own.x_nm + 1j * own.y_nm).to_numpy() for n, own in frame.groupby("aircraft")}


def assert_legal(result):
    planned, flown = metres(result.plan), metres(result.trajectories)
    for name, route in flown.items():
        top_m_s = max(1.2 * np.abs(np.diff(planned[name])).max() / 2, 5)
        assert np.abs(np.diff(route)).max() / 2 <= top_m_s + 1e-3
        assert np.abs(np.diff(route - planned[name], 2, prepend=0)).max() / 4 <= 3 + 1e-3
    for one, other in combinations(flown.values(), 2):
        steps = np.arange(len(one))
        assert np.abs(np.interp(np.arange(0, steps[-1], 0.01), steps, one - other)).min() > 49.999


@pytest.mark.every(3)
@pytest.mark.parametrize("case", CASES)
def test_hovering_corners_and_returns_are_resolved(case, tmp_path):
    scenario = city(CASES[case])
    assert len(harness.conflicts(scenario)) == 1
    result = harness.solve(scenario, gap=0.3)
    assert result.conflict_free and 0 < result.lower_bound_nm <= result.objective_nm
    assert_legal(result)
    result.save(tmp_path)
    assert harness.verify(tmp_path).ok
    assert harness.load(tmp_path).facts() == result.facts()


@pytest.mark.every(5)
@pytest.mark.parametrize("strategy", strategies.names())
def test_every_strategy_resolves_a_city(strategy):
    scenario = generate_drones(6, 1, steps=30, side_nm=0.5)
    assert len(harness.conflicts(scenario))
    result = harness.solve(scenario, strategy, gap=0.5)
    assert result.conflict_free
    assert result.options["radius_nm"] == pytest.approx(250 / 1852)
    assert_legal(result)


def test_the_defaults_are_a_drones_and_go_with_the_rules():
    settings = city(CASES["hover"]).settings()
    assert (settings["step_s"], settings["max_acceleration_m_s2"]) == (2, 3)
    assert settings["separation_nm"] * 1852 == pytest.approx(50)
    assert settings["vertical_ft"] * 0.3048 == pytest.approx(15)
    with pytest.warns(harness.InputWarning, match="to a whole step of 15 s"):
        back = city(CASES["hover"]).replace(rules="real").settings()
    assert (back["step_s"], back["separation_nm"], back["max_speed_factor"]) == (15, 5, 1.03)


@pytest.mark.parametrize(("above_m", "conflicts"), [(14.9, 1), (15, 0)])
def test_fifteen_metres_of_height_separate(above_m, conflicts):
    scenario = city(CASES["hover"], [60, 60, 60 + above_m, 60 + above_m])
    assert len(harness.conflicts(scenario)) == conflicts


def test_a_priority_keeps_a_drone_on_its_plan():
    for name, other in ("AB", "BA"):
        result = harness.solve(city(CASES["hover"], aircraft={name: {"weight": 100}}), gap=0.5)
        assert set(result.manoeuvres["aircraft"]) == {other}


def test_a_no_fly_zone_is_given_in_metres():
    corners = [["-30m", "-40m"], ["30m", "-40m"], ["30m", "20m"], ["-30m", "20m"]]
    result = harness.solve(city({"A": EASTBOUND}, weather=[{"polygon_nm": corners}]), gap=0.5)
    route = metres(result.trajectories)["A"]
    assert result.conflict_free
    assert np.interp([-30, 0, 30], route.real, route.imag).min() >= 19.999


@pytest.mark.every(2)
@pytest.mark.parametrize(("floor", "lowest_m"), [({}, 60), ({"min_altitude_ft": "55m"}, 55)])
def test_a_level_change_is_fifteen_metres_and_keeps_above_the_floor(floor, lowest_m, tmp_path):
    result = harness.solve(city(CASES["hover"], 60, level_changes=True, **floor), gap=0.3)
    heights = result.trajectories.pivot(index="t_s", columns="aircraft", values="altitude_ft")
    assert 0.3048 * abs(heights.A - heights.B)[20] == pytest.approx(15, abs=0.01)
    assert 0.3048 * heights.min().min() >= lowest_m - 1e-3
    assert " m" in result.manoeuvres["instruction"].iloc[0]
    result.save(tmp_path)
    assert harness.verify(tmp_path).ok


@pytest.mark.parametrize(("objective", "value"), [("time", 0), ("fewest-changes", 1)])
def test_other_objectives_bring_a_hovering_drone_back(objective, value):
    scenario = city(CASES["hover"], objective=objective, aircraft={"A": {"fixed": True}})
    result = harness.solve(scenario, gap=0.5)
    assert result.objective_value == pytest.approx(value, abs=1e-6)
    assert abs(metres(result.trajectories)["B"][-1]) < 0.01


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        ({"clearances": True}, "clearances"),
        ({"turn_deg_s": 3}, "turn_deg_s"),
        ({"cone_deg": 30}, "cone_deg"),
        ({"min_speed_factor": 0.9}, "min_speed_factor"),
        ({"objective": "fuel"}, "fuel"),
        ({"aircraft": {"A": {"min_speed_kt": 5}}}, "min_speed_kt"),
    ],
)
def test_what_makes_no_sense_for_drones_is_refused_by_name(settings, named):
    with pytest.raises(InputError, match=f"{named}.*drone rules"):
        city(CASES["hover"], **settings)


def test_the_printed_model_and_airliners_refuse_what_is_a_drones():
    with pytest.raises(InputError, match="cannot express the drone rules"):
        harness.solve(city(CASES["hover"]), formulation="paper")
    with pytest.raises(InputError, match="max_acceleration_m_s2 belongs to the drone rules"):
        harness.generate(2).replace(max_acceleration_m_s2=3)


@pytest.mark.parametrize(
    ("offsets_m", "rule"),
    [([0, 0, 0, 6.1, 0], "acceleration"), ([0, 4, 8, 12, 16.1], "(3) maximum speed")],
)
def test_the_verifier_holds_a_drone_to_its_limits(offsets_m, rule):
    scenario = city({"A": [(0, 0, 0), (8, 80, 0)]})
    along = [0, 1, 0] if rule == "acceleration" else [1, 0, 0]

    def violations(share):
        points = scenario.plan.points + share * np.outer(offsets_m, along) / 1852
        return verifier.check(scenario, scenario.plan.at(points)).violations

    assert not violations(0.97)
    assert [text.split(":")[0] for text in violations(1)] == [rule]


def test_the_restriction_allows_only_legal_flights_and_the_relaxation_all_of_them():
    rng, counts = np.random.default_rng(0), {True: 0, False: 0}
    scenario = city({"A": [(0, 0, 0), (4, 30, 25), (8, 30, 25)]})
    plan, rulebook, moves = scenario.plan, rulebook_of(enlarged(scenario)), np.arange(4)
    for _ in range(1500):
        pushes_m = rng.normal(0, 3, (4, 2)) * (rng.random((4, 1)) < 0.5) * rng.choice([1, 2])
        points = plan.points.copy()
        points[1:, :2] += pushes_m.cumsum(axis=0).cumsum(axis=0) / 1852
        is_legal = not verifier.motion_violations(scenario, plan.at(points))
        counts[is_legal] += 1
        if is_legal:
            assert not rulebook.relaxed().broken(moves, into_model(plan, points)).any()
        else:
            assert rulebook.broken(moves, into_model(plan, points)).any()
    assert min(counts.values()) > 300


def test_generated_deliveries_have_corners_and_waits(tmp_path):
    path = str(tmp_path / "city.csv")
    for _ in range(2):  # its own file may be replaced
        assert main(["generate", "--pattern", "drones", "--aircraft", "60", "--out", path]) == 0
    read = harness.read(path, rules="drone")
    pd.testing.assert_frame_equal(read.frame(), generate_drones(60).frame())
    for route in metres(read.frame()).values():
        moves = np.diff(route)
        assert set(np.abs(moves).round(3)) == {0, 20}
        assert len(set(np.angle(moves[np.abs(moves) > 0]).round(3))) > 2
        assert len(route) == 91 and 0 <= route.real.min() <= route.real.max() <= 1500


@pytest.mark.parametrize("flags", [[], ["--rules", "drone", "--step", "2", "--separation", "50m"]])
def test_airdatas_logs_are_read(flags, capsys):
    files = [RECORDED / "airdata-a.csv", RECORDED / "airdata-b.csv"]
    assert main(["conflicts", *map(str, files), *flags]) == 1
    assert "airdata-a and airdata-b" in (said := capsys.readouterr().out) and "20.0 m" in said
    scenario = harness.read(files)
    assert scenario.frame()["altitude_ft"].unique() == pytest.approx([1800])
    closest_at = pd.Timestamp(harness.conflicts(scenario)["closest_at_s"].item(), unit="s")
    assert abs(closest_at - pd.Timestamp("2024-03-15 12:00:30")) < pd.Timedelta("0.1s")


def test_a_log_that_begins_within_a_second_keeps_its_fraction():
    log = pd.read_csv(RECORDED / "airdata-a.csv").iloc[1:]
    log["time(millisecond)"] -= 500
    assert harness.read(log).frame()["t_s"].iloc[0] % 1 == 0.5


def test_a_recorded_corner_is_kept_at_a_drones_step():
    found = harness.conflicts(harness.read(RECORDED / "drone-corner.csv", rules="drone"))
    assert "cause" not in found
    assert found["closest_nm"].item() * 1852 == pytest.approx(39, abs=5)


def test_pictures_speak_metres_and_bluesky_is_not_asked(tmp_path, capsys):
    harness.solve(city(CASES["hover"]), "distributed").save(tmp_path)
    axes = harness.figures(tmp_path)["tracks"].axes[0]
    assert axes.get_xlabel() == "x (m)" and axes.get_xlim()[1] >= 200
    assert main(["export", str(tmp_path)]) == 0 and not list(tmp_path.glob("*.scn"))
    assert main(["fly", str(tmp_path)]) == 2
    assert "drone rules" in capsys.readouterr().err


def test_a_study_of_drones_has_their_radius_and_intervals(tmp_path):
    (tmp_path / "city.toml").write_text(
        'pattern = "drones"\nside_nm = "1km"\naircraft = [6]\nseeds = 1\n'
        '[[run]]\nstrategy = "detection-radius"\n'
    )
    (task,) = read_experiment(tmp_path / "city.toml", {}).tasks
    assert task.options().radius_nm * 1852 == pytest.approx(250)
    assert task.scenario().frame()["x_nm"].max() * 1852 <= 1000

    runs = pd.DataFrame(
        {"seed": range(20), "runtime_s": np.arange(1.0, 21), "objective_value": 1.0}
    )
    runs = runs.assign(aircraft=6, strategy="centralized", variant="centralized", status="optimal")
    runs.loc[:4, "status"] = "deadlock"
    (row,) = intervals(runs).to_dict("records")
    assert (row["runtime_s_low"], row["runtime_s"], row["runtime_s_high"]) == (6, 10.5, 15)
    shares = [row[f"share_resolved{end}"] for end in ("_low", "", "_high")]
    assert shares == pytest.approx([0.531, 0.75, 0.888], abs=1e-3)
