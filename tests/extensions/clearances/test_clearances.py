"""Few, straight legs and whole levels, under every strategy."""

import json
import re
import shutil

import numpy as np
import pandas as pd
import pytest
from cases import (
    DATA,
    STRATEGIES,
    closest_as_printed_nm,
    crossing,
    flown_as_printed,
    head_on,
    line,
    ring,
    scenario,
)

import harness
from harness import verifier

FILES = DATA / "clearances"


def cleared(name, strategy="centralized", **settings):
    traffic = harness.read(FILES / f"{name}.csv", rules="real", clearances=True, **settings)
    result = harness.solve(traffic, strategy)
    assert result.status == "feasible" and harness.verify(result)
    assert (result.lower_bound, result.gap) == (None, None)
    return result


def test_one_aircraft_turns_away_and_rejoins():
    result = cleared("weave")
    assert result.route_changes == 1 and not result.summary()["off_route"]
    away, back, resume = result.manoeuvres["turn_deg"]
    assert 5 < abs(away) < 20 and away + back + resume == pytest.approx(0, abs=0.2)
    assert result.manoeuvres["instruction"].iloc[-1].endswith("resume planned heading and speed")


@pytest.mark.every(2)
@pytest.mark.parametrize(("seed", "strategy"), [(6, "distributed"), (1, "centralized")])
def test_flown_as_printed_they_keep_the_separation_and_rejoin(seed, strategy):
    result = harness.solve(ring(seed, clearances=True), strategy)
    assert result.conflict_free and closest_as_printed_nm(result) >= 5
    ends = {
        name: (own["x_nm"] + 1j * own["y_nm"]).to_numpy()[[0, -1]]
        for name, own in result.plan.groupby("aircraft")
    }
    for name, route in flown_as_printed(result).items():
        start, end = ends[name]
        assert abs(((route[-1] - start) / (end - start)).imag * abs(end - start)) <= 0.3
    given = result.manoeuvres
    resumes = given["instruction"].str.contains("resume")
    assert (given.loc[~resumes, ["heading_deg", "speed_kt"]].fillna(0) % 1 == 0).all(axis=None)
    for row in given[resumes].itertuples():
        way = ends[row.aircraft][1] - ends[row.aircraft][0]
        exact = (90 - np.angle(way, deg=True)) % 360, abs(way) / 64 * 240
        assert (row.heading_deg, row.speed_kt) == pytest.approx(exact, abs=1e-3)


def test_a_turn_on_a_bent_route_is_from_the_heading_being_flown():
    result = harness.solve(harness.read(DATA / "answers" / "bent-route.toml"))
    last = result.manoeuvres.iloc[-1]
    assert last["t_s"] == 840 and last["instruction"].startswith("turn right 14° to 025")


@pytest.mark.every(2)
@pytest.mark.parametrize("seed", range(4))
def test_on_random_bent_routes_each_turn_leads_to_its_heading(seed):
    rng = np.random.default_rng(seed)
    bend, degrees = rng.integers(20, 40), np.where(rng.random() < 0.5, -1, 1) * rng.uniform(15, 50)
    moves = 1.9 * np.exp(1j * np.radians(degrees * (np.arange(56) >= bend)))
    xy = np.append(0, moves.cumsum())
    crosser = line((xy[26].real, xy[26].imag - 26 * 1.9), (0, 1.9), 56)
    routes = {"a": np.column_stack([xy.real, xy.imag]), "b": crosser}
    settings = {"rules": "real", "clearances": True, "aircraft": {"b": {"fixed": True}}}
    result = harness.solve(scenario(routes, **settings))
    assert result.conflict_free and harness.verify(result)
    held = None
    for row in result.manoeuvres.dropna(subset="heading_deg").itertuples():
        planned = 90 - np.angle(moves[max(int(row.t_s) // 15 - 1, 0)], deg=True)
        turned = ((planned if held is None else held) + row.turn_deg - row.heading_deg + 180) % 360
        assert turned == pytest.approx(180, abs=0.02)
        assert ("left" if row.turn_deg > 0 else "right") not in row.instruction
        held = None if "resume" in row.instruction else row.heading_deg


@pytest.fixture(scope="module")
def weave(tmp_path_factory):
    folder = tmp_path_factory.mktemp("weave")
    cleared("weave").save(folder)
    return folder


def turned(given, row, degrees):
    before = int(given.loc[row, "heading_deg"])
    given.loc[row, "heading_deg"] = after = (
        before + degrees * np.sign(given["turn_deg"][row])
    ) % 360
    words = given.loc[row, "instruction"]
    given.loc[row, "instruction"] = words.replace(f"to {before:03d}", f"to {after:03.0f}")
    return given


@pytest.mark.every(2)
@pytest.mark.parametrize(
    ("spoil", "fault"),
    [
        (lambda given: turned(given, 0, -4), "separation, as spoken"),
        (lambda given: turned(given, 1, -3), "n.m. off its route"),
        (lambda given: given[:0], "separation, as spoken"),
        (lambda given: given.assign(heading_deg=given["heading_deg"] + 0.4), "not what the words"),
        (lambda given: given.assign(t_s=given["t_s"] + 7), "not given at a step"),
        (lambda given: given.assign(aircraft="nobody"), "not in the plan"),
        (lambda given: given.replace("turn (left|right)", "turn left", regex=True), "other way"),
    ],
)
def test_the_verifier_flies_the_file(weave, tmp_path, minsep, spoil, fault):
    assert "flown as printed" in minsep("verify", weave).out
    path = shutil.copytree(weave, tmp_path / "spoilt") / "manoeuvres.csv"
    spoil(pd.read_csv(path)).to_csv(path, index=False)
    ran = minsep("verify", path.parent)
    assert ran.status == 1 and fault in ran.out


@pytest.mark.parametrize(
    ("row", "fault"),
    [
        ({"instruction": "descend to FL340", "level_ft": 34_000}, "minimum altitude, as spoken"),
        ({"instruction": "climb to FL360", "level_ft": 36_000}, "does not return to its level"),
        ({"instruction": "climb to FL360", "level_ft": 37_000}, "level_ft is not what the words"),
        ({"instruction": "climb 1,000 ft", "level_ft": 34_000}, "level_ft is not what the words"),
        ({"instruction": "slow to 470 kt", "speed_kt": 460}, "speed_kt is not what the words"),
    ],
)
def test_the_verifier_hears_levels_and_speeds(row, fault):
    route = line((0, 0, 35), (2, 0, 0), 10)
    traffic = scenario({"a": route}, rules="real", level_changes=True, min_altitude_ft=35_000)
    silent = dict.fromkeys(["heading_deg", "speed_kt", "level_ft"], np.nan)
    given = pd.DataFrame([{"aircraft": "a", "t_s": 15.0, **silent, **row}])
    assert verifier.check(traffic, traffic.plan, given[:0]).ok
    assert fault in " ".join(verifier.check(traffic, traffic.plan, given).violations)


def test_a_result_says_whether_it_was_checked_as_spoken(weave, minsep):
    older = DATA / "released" / "3d2d149" / "result-clearances"
    assert [harness.load(f).summary()["checked_as_spoken"] for f in (weave, older)] == [True, False]
    assert "not checked" in minsep("verify", older).out


def test_routes_that_were_never_straightened_can_still_be_said(monkeypatch):
    monkeypatch.setattr(
        "harness.extensions.clearances.stages._straightened", lambda _, points, *__: points
    )
    routes = {"a": line((-30, 0), (2, 0), 30), "b": line((0.5, -30), (0, 2), 30)}
    result = harness.solve(scenario(routes, rules="real", clearances=True))
    assert result.conflict_free and closest_as_printed_nm(result) >= 5


def test_the_follower_is_delayed_and_nobody_passes_the_threshold():
    ends = cleared("final-approach", separation_nm=3).trajectories.groupby("aircraft").last()
    assert ends.loc["ZZA1", ["x_nm", "y_nm"]].tolist() == [0, 0]
    assert -3 < ends.loc["ZZB2", "x_nm"] < -0.5 and abs(ends.loc["ZZB2", "y_nm"]) < 0.05


@pytest.mark.every(2)
@pytest.mark.parametrize("flags", [[], ["--clearances"]])
def test_an_end_off_the_route_is_named(tmp_path, minsep, flags):
    ran = minsep(
        "solve", FILES / "ends-off-route.csv", "--rules", "real", "--out", tmp_path, *flags
    )
    ends = json.loads((tmp_path / "summary.json").read_text())["off_route"]
    assert ends and all(
        f"{end['aircraft']} by {end['aside_nm']:.1f} n.m." in ran.out for end in ends
    )
    assert ("no clearance back to it was found" in ran.out) == bool(flags)


@pytest.mark.every(3)
@pytest.mark.parametrize("strategy", STRATEGIES)
def test_one_aircraft_holds_a_whole_level(strategy):
    given = cleared("crossing-geo", strategy, level_changes=True).manoeuvres
    assert given["aircraft"].nunique() == 1 and given["turn_deg"].isna().all()
    assert given["level_ft"].tolist() in ([34_000, 35_000], [36_000, 35_000])


def test_a_dear_level_is_left_for_a_turn():
    given = cleared("crossing-geo", level_changes=True, level_cost_nm=500).manoeuvres
    assert given["level_ft"].isna().all() and given["turn_deg"].count() >= 2


@pytest.mark.every(5)
@pytest.mark.parametrize(("seed", "strategy"), list(enumerate(STRATEGIES)))
def test_every_strategy_gives_few_changes(seed, strategy):
    traffic = crossing(seed, aircraft=3, steps=50, rules="real", clearances=True)
    result = harness.solve(traffic, strategy, radius_nm=60, window=20)
    assert result.conflict_free and not result.summary()["off_route"]
    assert 0 < len(result.manoeuvres) <= 5 * result.route_changes


def test_the_command_the_files_and_the_report_give_the_same_instructions(tmp_path, minsep):
    ran = minsep("solve", FILES / "crossing-geo.csv", "--clearances", "--out", tmp_path)
    said = re.findall(
        r"^  (12:\d\d:\d\d ZZ\w\d turn (?:left|right) \d+° to \d{3}.*)", ran.out, re.M
    )
    table = pd.read_csv(tmp_path / "manoeuvres.csv")
    assert 2 <= len(said) == len(table) == harness.load(tmp_path).summary()["changes"]
    assert minsep("report", tmp_path).status == minsep("export", tmp_path).status == 0
    assert "\n".join(said) in (tmp_path / "report.html").read_text()
    flown = re.findall(r"HDG (\w+),([\d.]+)", (tmp_path / "trajectories.scn").read_text())
    own = [float(heading) for name, heading in flown if name == table["aircraft"][0]]
    assert own == pytest.approx(table["heading_deg"][table["t_s"] % 43200 > 0].tolist(), abs=0.5)


def test_traffic_without_a_conflict_is_left_alone():
    routes = {"a": line((0, 0), (2, 0), 9), "b": line((0, 9), (2, 0), 9)}
    result = harness.solve(scenario(routes, rules="real", clearances=True))
    assert result.status == "optimal" and result.manoeuvres.empty


def test_they_need_the_real_rules():
    with pytest.raises(harness.InputError, match="clearances belongs to the real rules"):
        head_on(clearances=True)
