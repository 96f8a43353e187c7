"""A user's own tracks get the real rules. The paper's are for traffic that asks for them."""

import numpy as np
import pandas as pd
import pytest
from cases import DATA

import harness
from harness.extensions.real.patterns import generate_drones

FAULTS = DATA / "faults" / "rules"
ABEAM = FAULTS / "abeam.csv"
PROVISO = "by the paper's rule"


def closest_nm(trajectories):
    """Of A and B, on a clock of 0.1 s."""
    t = np.arange(0, trajectories["t_s"].max(), 0.1)
    a, b = (np.interp(t, f.t_s, f.x_nm + 1j * f.y_nm) for _, f in trajectories.groupby("aircraft"))
    return np.abs(a - b).min()


def test_a_pair_that_passes_abeam_between_two_steps(minsep):
    assert harness.conflicts(harness.read(ABEAM))["closest_nm"].tolist() == [3.1]
    for command in (["conflicts", ABEAM], ["score", ABEAM, "--flown", ABEAM, "--gap", 0.5]):
        assert minsep(*command).status == 1
        papers = minsep(*command, "--rules", "paper")
        assert papers.status == 0 and PROVISO in papers.out


@pytest.mark.parametrize(("setting", "nm"), [({"step_s": 60}, 5), ({"separation_nm": 2}, 2)])
def test_a_pair_cannot_fly_through_each_other(setting, nm):
    result = harness.solve(harness.read(FAULTS / "head-on.csv", **setting), gap=0.5)
    assert result.conflict_free and closest_nm(result.trajectories) > nm - 1e-4
    assert PROVISO not in result.facts()["status"]
    papers = harness.solve(harness.read(FAULTS / "head-on.csv", rules="paper", **setting))
    assert closest_nm(papers.trajectories) < nm / 2 and PROVISO in papers.facts()["status"]


def test_a_slow_aircraft_is_left_alone():
    assert harness.solve(harness.read(FAULTS / "turboprop.csv")).route_changes == 0
    with pytest.warns(harness.InputWarning, match="outside the speed limits"):
        papers = harness.solve(harness.read(FAULTS / "turboprop.csv", rules="paper"))
    assert papers.objective_nm == pytest.approx(12.5)


@pytest.mark.parametrize(
    "traffic",
    [harness.generate(3), harness.generate(3).replace(rules="real"), generate_drones(2, steps=9)],
    ids=lambda traffic: traffic.rules.name,
)
def test_tracks_come_back_under_their_rules(traffic, tmp_path):
    result = harness.solve(traffic, "distributed")
    result.save(tmp_path)
    for source in (traffic.frame(), result.trajectories, tmp_path / "plan.csv"):
        assert harness.read(source).rules == traffic.rules
    assert harness.read(tmp_path / "plan.csv", rules="real").rules.name == "real"


def test_what_only_the_paper_has_asks_for_its_rules_unless_others_are_named(minsep, tmp_path):
    (tmp_path / "own.mod").write_text("s.t. fee: own_cost >= 1;")
    assert harness.read(ABEAM, min_speed_kt=400).rules.name == "paper"
    assert (
        harness.read(ABEAM).replace(separation_nm=3).replace(max_speed_kt=650).rules.name == "paper"
    )
    assert minsep("data", ABEAM, "--out", tmp_path / "data").status == 0
    for asking in ({"formulation": "paper"}, {"model": tmp_path / "own.mod"}):
        assert harness.solve(harness.read(ABEAM, end=60), **asking).scenario.rules.name == "paper"
        for naming in ({"rules": "real"}, {"turn_deg_s": 2}):
            with pytest.raises(harness.InputError, match="the real rules"):
                harness.solve(harness.read(ABEAM, **naming), **asking)


def test_all_runs_of_a_study_get_the_rules_that_one_of_them_needs(tmp_path):
    (tmp_path / "own.mod").write_text("s.t. fee: own_cost >= 1;")
    run = '[[run]]\nstrategy = "centralized"\n'
    (tmp_path / "e.toml").write_text(f"files = ['{ABEAM}']\n{run}{run}model = 'own.mod'")
    runs = harness.run_study(tmp_path / "e.toml", tmp_path / "out", jobs=1)
    assert runs["rules"].tolist() == ["paper", "paper"]


def test_rules_that_are_in_doubt_are_refused():
    rows = pd.read_csv(ABEAM)
    assert harness.read(rows.assign(Rules=[" Paper", "PAPER", None, ""])).rules.name == "paper"
    for doubtful, message in (
        (rows.assign(rules="IFR"), "row 0: rules 'IFR' is none of"),
        (rows.assign(rules=["paper"] * 3 + ["real"]), "row 3: rules 'real' differs"),
        ([rows[:2].assign(rules="paper"), rows[2:]], "frame 2 names no rules"),
    ):
        with pytest.raises(harness.InputError, match=f"{message}.* --rules"):
            harness.read(doubtful)
        assert len(harness.conflicts(harness.read(doubtful, rules="real"))) == 1


def test_a_length_is_refused_in_the_unit_that_it_came_in():
    with pytest.raises(harness.InputError, match=r"from 0\.926 to 185,200 m, not 0\.3m"):
        harness.read(ABEAM, separation_nm="0.3m")
