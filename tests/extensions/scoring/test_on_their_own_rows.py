"""Flown tracks are judged on their own rows, over all of their own time."""

import json
import os
import re

import numpy as np
import pandas as pd
import pytest
from cases import DATA, GEOD, head_on, recorded

import harness
from harness.extensions.real.patterns import generate_drones

FAULTS = DATA / "faults" / "scoring"
CASES = int(os.environ.get("MINSEP_CASES", "60"))


def idle(sky):
    """For a test of the verdict alone."""


def scored(name, **keywords):
    plan = FAULTS / name / "scenario.toml"
    scenario = harness.read(plan if plan.exists() else plan.with_name("plan.csv"), **keywords)
    return harness.score(scenario, FAULTS / name / "flown.csv", idle)


def tracks(routes, unit="nm"):
    rows = [(name, *point) for name, route in routes.items() for point in route]
    columns = ["aircraft", "t_s", f"x_{unit}", f"y_{unit}", "altitude_ft"]
    return pd.DataFrame(rows, columns=columns[: len(rows[0])])


@pytest.mark.parametrize(
    ("name", "keywords", "closest_nm", "at_s"),
    [
        ("last-seconds", {"rules": "real"}, 1.467, 314),
        ("after-the-plan", {"rules": "real"}, 0, 450),
        ("delayed", {"rules": "drone"}, 8.0 / 1852, 81.7),
        ("edge-of-area", {"area": (0, -1, 1, 3)}, 0.896, 1_700_000_450),
    ],
)
def test_no_conflict_is_passed_over(name, keywords, closest_nm, at_s):
    score = scored(name, **keywords)
    [loss] = score.conflicts
    assert not score.ok and not score.violations
    assert loss.closest_nm == score.closest_approach_nm == pytest.approx(closest_nm, rel=0.01)
    assert loss.closest_at_s == pytest.approx(at_s, abs=0.1)


def test_weather_is_judged_on_the_rows():
    [loss] = scored("through-weather").conflicts
    assert (loss.aircraft, loss.end_s - loss.start_s) == (
        ("STORM1", "weather 1"),
        pytest.approx(12.5, abs=0.01),
    )
    folder = FAULTS / "round-weather"
    score = harness.score(harness.read(folder / "scenario.toml"), folder / "flown.csv", gap=0.3)
    assert score.ok and score.objective_nm < score.ours.lower_bound_nm
    assert "our fault" in score.verdict() and "times" not in score.verdict()


def test_a_plans_corner_in_weather_is_a_conflict(minsep, tmp_path):
    scenario = FAULTS / "corner-in-weather" / "scenario.toml"
    ran = minsep("conflicts", scenario, "--json")
    [loss] = json.loads(ran.out)
    assert ran.status == 1 and loss["start_s"] < 11 < loss["end_s"]
    assert minsep("solve", scenario, "--out", tmp_path).status == 1
    assert harness.load(tmp_path).conflicts[0].is_weather
    assert minsep("report", tmp_path).status == 0


def test_a_hop_between_steps_breaks_the_limits():
    assert "(3) maximum speed: EAST at 60 s" in scored("hop", rules="real").violations[0]


def test_arrival_is_a_matter_of_place():
    assert scored("early", rules="real").ok
    stuck = scored("stuck", rules="drone")
    assert (
        not stuck.conflicts
        and [v[-26:] for v in stuck.violations] == ["ends 270.0 m from its goal"] * 2
    )
    plan = harness.read(FAULTS / "stuck" / "plan.csv", rules="drone")
    on_time = pd.read_csv(FAULTS / "stuck" / "flown.csv").query("t_s <= 60")
    assert len(harness.score(plan, on_time, idle).violations) == 2
    round_trip = harness.read(
        tracks({"a": [(0, 0, 0), (30, 300, 0), (60, 0, 0)]}, "m"), rules="drone"
    )
    [left] = harness.score(round_trip, tracks({"a": [(0, 0, 0), (20, 200, 0)]}, "m")).violations
    assert left == "unfinished: a is flown to 20 s, and ends 200.0 m from its goal"


def test_an_area_chooses_flights_and_cuts_none():
    area = (-0.02, -1, 1, 3)
    plan, flown = (FAULTS / "leaves-area" / name for name in ("plan.csv", "flown.csv"))
    by_keyword = harness.score(harness.read(plan), flown, reading={"area": area})
    for score in (scored("leaves-area"), scored("leaves-area", area=area), by_keyword):
        assert score.ok and score.objective_nm == pytest.approx(44.78, abs=0.005)
    copy = scored("area-in-scenario")
    assert copy.ok and copy.objective_nm == pytest.approx(0, abs=1e-3)
    # This box cuts the plan, and the track is already aside where it enters.
    assert scored("leaves-area", area=(-1, 0.8, 1, 1.6)).ok


@pytest.mark.parametrize(("rules", "unit", "pace"), [("drone", "m", 10), ("real", "nm", 2 / 15)])
def test_a_noisy_log_passes_and_a_hop_or_a_steady_excess_does_not(rules, unit, pace):
    t, noise = np.arange(1201) / 10, 0.03 * pace  # 0.3 m, and 7 m
    plan = harness.read(tracks({"a": [(0, 0, 0), (120, 120 * pace, 0)]}, unit), rules=rules)

    def violations(x, y):
        x, y = np.array([x, y + 0 * t]) + np.random.default_rng(0).normal(0, noise, (2, len(t)))
        return harness.score(plan, tracks({"a": zip(t, x, y, strict=True)}, unit), idle).violations

    assert violations(pace * t, 0) == ()
    assert violations(pace * t, 3 * pace * (np.abs(t - 61) < 0.25))[0].startswith("(3) maximum")
    excess = {"drone": 1.25, "real": 1.05}[rules]
    assert [v[:11] for v in violations(excess * pace * t, 0)] == ["(3) maximum"]


def test_a_hop_in_height_or_after_the_plan_breaks_the_limits():
    route = [(0, 0, 0, 9000), (120, 16, 0, 9000)]
    plan = harness.read(tracks({"a": route}), rules="real")
    up = [(60, 8, 0, 9000), (63.75, 8.5, 0, 11_000), (67.5, 9, 0, 9000)]
    for more, rule in ((up, "altitude changed"), ([(130, 99, 0, 9000)], "(3) maximum speed")):
        [broken] = harness.score(plan, tracks({"a": route + more})).violations
        assert broken.startswith(rule)


@pytest.mark.every(3)
@pytest.mark.parametrize("strategy", ["distributed", "centralized", "detection-radius"])
def test_our_own_answers_pass_though_they_end_short_or_still(strategy):
    one_pad = {
        "a": [(0, -200, 0), (20, 0, 0), (40, 0, 0)],
        "b": [(0, 0, 300), (30, 0, 0), (40, 0, 0)],
    }
    scenarios = harness.read(tracks(one_pad, "m"), rules="drone"), generate_drones(6, 1, steps=25)
    for scenario in scenarios:
        answer = harness.solve(scenario, strategy, gap=0.5)
        assert answer.conflict_free
        assert harness.score(scenario, answer.trajectories, idle).violations == ()


def test_a_loss_is_never_rounded_up_to_the_separation(minsep, tmp_path):
    head_on(4.996).frame().to_csv(plan := tmp_path / "plan.csv", index=False)
    assert "down to 4.996 n.m." in minsep("conflicts", plan).out
    assert re.search(
        r"in a straight line +\| 4.996 n.m.", minsep("score", plan, "--flown", plan).out
    )
    assert (
        "closest approach 5.00 n.m."
        in minsep("solve", plan, "--rules", "real", "--out", tmp_path / "o").out
    )


def drawn(seed):
    """A plan of two minutes, a drifting zone, and tracks whose rows fall anywhere around them."""
    rng = np.random.default_rng(seed)
    names, rules = "abcd"[: rng.integers(2, 5)], ["real", "paper"][seed % 2]
    plan = {n: [(0, 0, 50 * p, 9000), (120, 16, 50 * p, 9000)] for p, n in enumerate(names)}
    flown = {}
    for name in names:
        first, last = rng.integers(-200, 100), rng.integers(380, 800)
        t = np.unique([first, *rng.integers(first, last, rng.integers(8)), last]) / 4
        feet = 9000 + rng.choice([0, 0, 1500]) * rng.uniform(-1, 1, len(t))
        flown[name] = np.column_stack([t, rng.uniform(-14, 14, (len(t), 2)), feet])
    corner, drift_kt = rng.uniform(-20, 15, 2), rng.uniform(-200, 200, 2)
    polygon = corner + rng.uniform(2, 8) * np.array([[0, 0], [1, 0], [0, 1]])
    weather = [{"polygon_nm": polygon.tolist(), "drift_kt": drift_kt.tolist()}]
    return harness.read(tracks(plan), rules=rules, weather=weather, wobble_ft=0), flown


def by_brute_force(scenario, flown, inside):
    """The pairs that come so far inside a limit, as a share of it, on a clock of 5 ms."""
    t, at, found = np.arange(-10_000, 40_001) / 200, {}, set()
    (x0, y0), (x1, _), _ = scenario.weather[0].polygon_nm
    for name, rows in flown.items():
        at[name] = np.array([np.interp(t, rows[:, 0], v, np.nan, np.nan) for v in rows.T[1:]])
        x, y = at[name][:2] - np.outer(scenario.weather[0].drift_kt, t / 3600) - [[x0], [y0]]
        if (np.minimum(np.minimum(x, y), x1 - x0 - x - y) > 5 * inside).any():
            found.add((name, "weather 1"))
    for one, other in ((one, other) for one in at for other in at if one < other):
        dx, dy, feet = np.abs(at[one] - at[other])
        nm = (
            np.hypot(dx, dy) if scenario.rules.name == "real" else np.where(t % 15, np.inf, dx + dy)
        )
        if ((nm < 5 * (1 - inside)) & (feet < 1000 * (1 - inside))).any():
            found.add((one, other))
    return found


@pytest.mark.every(3)
@pytest.mark.parametrize("first", range(3))
def test_the_verdict_is_that_of_brute_force_on_a_fine_clock(first):
    conflicts, seeds = 0, range(first, CASES, 3)
    for seed in seeds:
        scenario, flown = drawn(seed)
        ours = {loss.aircraft for loss in harness.score(scenario, tracks(flown), idle).conflicts}
        surely, perhaps = (by_brute_force(scenario, flown, inside) for inside in (1e-4, -0.01))
        assert surely <= ours <= perhaps, f"seed {seed}"
        conflicts += len(surely)
    assert conflicts > len(seeds)


@pytest.mark.parametrize(
    ("settings", "aside_nm", "up_ft", "fault"),
    [
        ({"aircraft": {"A": {"fixed": True}}}, 0.08, 0, "fixed aircraft moved: A at 65 s"),
        ({"level_changes": True}, 0, 600, "climb rate: A at 60 s"),
        ({"level_changes": True, "min_altitude_ft": 20_000}, 0, -200, "minimum altitude: A at 65"),
    ],
)
def test_a_limit_that_is_broken_only_between_two_steps(settings, aside_nm, up_ft, fault):
    rows = [(t, t * 2 / 15, 0, 20_000) for t in range(0, 181, 5)]
    plan = harness.read(tracks({"A": rows[::3]}), rules="real", **settings)
    assert harness.score(plan, tracks({"A": rows}), idle).ok
    rows[13] = 65, rows[13][1], aside_nm, 20_000 + up_ft
    [found] = harness.score(plan, tracks({"A": rows}), idle).violations
    assert found.startswith(fault)


@pytest.mark.filterwarnings("ignore::harness.InputWarning")
def test_flown_altitudes_that_would_conflict_as_metres_are_not_passed():
    both = recorded().rename(columns={"altitude": "altitude_ft"}).assign(altitude_ft=10_000)
    first, second = (own for _, own in both.groupby("callsign"))
    second = second.assign(altitude_ft=3048)
    plan = harness.read([first, second])
    assert harness.score(plan, [first, second], idle).ok
    flown = [first, second.rename(columns={"altitude_ft": "altitude"})]
    [doubt] = harness.score(plan, flown, idle).conflicts
    assert doubt.cause == "other_units" and doubt.closest_nm < 0.01


@pytest.mark.filterwarnings("ignore::harness.InputWarning")
def test_a_conflict_far_beyond_the_plans_plane_is_measured_on_the_globe():
    """Both fly north on meridians that meet at the pole, from 50° to 80°."""

    def northwards(name, longitude, to):
        degrees = np.arange(50, to + 0.01, 0.5)
        places = {"latitude": degrees, "longitude": longitude}
        return pd.DataFrame({"aircraft": name, "t_s": 450 * (degrees - 50), **places})

    plan = harness.read([northwards("A", 0, 51), northwards("B", 0.4, 51)], rules="real")
    score = harness.score(plan, [northwards("A", 0, 80), northwards("B", 0.4, 80)], idle)
    [loss] = score.conflicts
    assert loss.closest_nm == pytest.approx(GEOD.inv(0, 80, 0.4, 80)[2] / 1852, rel=0.005)


LEVELS = FAULTS / "levels"


def test_a_steady_offset_in_altitude_is_not_noise():
    plan, flown = harness.read(LEVELS / "plan.csv"), pd.read_csv(LEVELS / "off-level.csv")
    [loss] = harness.score(plan, flown, idle).conflicts
    assert loss.closest_nm < 0.01 and loss.vertical_ft == pytest.approx(810, abs=1)
    level = flown["aircraft"].map({"A": 35_000, "B": 36_000})
    noise = np.random.default_rng(0).normal(0, 20, len(flown))
    assert harness.score(plan, flown.assign(altitude_ft=level + noise), idle).ok
    steady = 0.7 * flown["altitude_ft"] + 0.3 * level + noise
    assert harness.score(plan, flown.assign(altitude_ft=steady), idle).conflicts


def test_flown_altitudes_are_the_plans_only_on_the_users_word(minsep, tmp_path):
    score = "score", LEVELS / "plan.csv", "--flown"
    ran = minsep(*score, LEVELS / "unread-altitude.csv")
    assert ran.status == 2 and "--flown-column altitude=flown_level" in ran.err
    named = "--flown-column", "altitude=flown_level:ft"
    assert minsep(*score, LEVELS / "unread-altitude.csv", *named).status == 1
    pd.read_csv(LEVELS / "plan.csv").iloc[:, :4].to_csv(flat := tmp_path / "flat.csv", index=False)
    assert minsep(*score, flat).status == 2
    assert minsep(*score, flat, "--flown-column", "altitude=none").status == 0


@pytest.mark.filterwarnings("ignore::harness.InputWarning")
@pytest.mark.parametrize("why", ["no altitude", "one row", "under a step"])
def test_a_flight_that_the_plan_leaves_out_must_still_be_flown(why):
    rows = recorded().query("callsign == 'SWR12'")
    far = rows.assign(icao24="aa0001", callsign="FAR", latitude=49.0)
    far = {"no altitude": far.assign(altitude=np.nan), "one row": far[:1], "under a step": far[:2]}
    both = pd.concat([rows, far[why]])
    [violation] = harness.score(harness.read(both), rows, idle).violations
    assert violation.startswith("missing: FAR ")
    assert harness.score(harness.read(both), both, idle).ok
