"""Any step, any scale, and lengths with units."""

import json

import numpy as np
import pandas as pd
import pytest
from cases import line, scenario

import harness
from harness.cli.main import main
from harness.errors import InputError
from harness.support.stop import Stop
from harness.support.units import in_own_unit
from harness.verifier.judge import Judge

SMALL = 10 / 1852  # 10 m for each n.m.
FASTER = 15 / 2  # steps of 2 s


def shrunk(scenario, east_nm=0.0):
    frame = scenario.frame()
    return frame.assign(
        t_s=frame.t_s / FASTER, x_nm=frame.x_nm * SMALL + east_nm, y_nm=frame.y_nm * SMALL
    )


def crossing(step_s=15):
    """At 480 kt. As planned they pass at 1.41 n.m."""
    rows = [("A", 0, -20, 0), ("A", 300, 20, 0), ("B", 0, 2, -20), ("B", 300, 2, 20)]
    frame = pd.DataFrame(rows, columns=["aircraft", "t_s", "x_nm", "y_nm"])
    return harness.read(frame, rules="real", step_s=step_s)


@pytest.mark.parametrize(
    ("key", "text", "number"),
    [
        ("separation_nm", "926m", 0.5),
        ("separation_nm", "1.852 km", 1),
        ("radius_nm", "3 n.m.", 3),
        ("vertical_ft", "30.48m", 100),
        ("max_speed_kt", "18.52 km/h", 10),
        ("climb_ft_min", "5.08m/s", 1000),
    ],
)
def test_a_number_may_carry_a_unit(key, text, number):
    assert in_own_unit(key, text) == pytest.approx(number)


@pytest.mark.parametrize("text", ["50 parsecs", "50m/s", "m", "-50m", "nanm", "1e999m", ""])
def test_a_bad_length_is_refused_by_name(text):
    with pytest.raises(InputError, match="separation_nm"):
        crossing().replace(separation_nm=text)


@pytest.mark.parametrize(("seed", "east_nm"), [(0, 0), (1, 0), (2, 2700)])
def test_the_papers_optimum_is_in_proportion_at_a_drones_scale(seed, east_nm):
    large = harness.generate(20, seed)
    limits = {"min_speed_kt": 420 * SMALL * FASTER, "max_speed_kt": 600 * SMALL * FASTER}
    small = harness.read(shrunk(large, east_nm), step_s=2, separation_nm="50m", **limits)
    one, other = harness.solve(large, jobs=1), harness.solve(small, jobs=1)
    assert one.status == other.status == "optimal"
    assert one.objective_nm > 1
    assert other.objective_nm == pytest.approx(one.objective_nm * SMALL, rel=2e-6)
    assert other.lower_bound_nm == pytest.approx(other.objective_nm, rel=2e-6)


def test_the_real_rules_cost_is_in_proportion_and_clearances_speak_metres(tmp_path):
    large = crossing()
    small = harness.read(
        shrunk(large), rules="real", step_s=2, separation_nm="50m", turn_deg_s=FASTER
    )
    one, other = (harness.solve(scenario, gap=0.05) for scenario in (large, small))
    assert other.objective_nm == pytest.approx(one.objective_nm * SMALL, rel=0.03)
    assert other.facts()["closest approach"] == "50.0 m in a straight line"

    cleared = harness.solve(small.replace(clearances=True, cone_deg=0, min_speed_factor=0.6))
    cleared.save(tmp_path)
    assert harness.verify(tmp_path).ok
    words = " ".join(cleared.manoeuvres["instruction"])
    assert "m/s" in words and "kt" not in words


def test_the_verifier_sees_a_miss_of_a_centimetre_in_fifty_metres():
    def passing(metres):
        rows = [("A", 0, 0, 0), ("A", 20, 200, 0), ("B", 0, 200, metres), ("B", 20, 0, metres)]
        frame = pd.DataFrame(rows, columns=["aircraft", "t_s", "x_m", "y_m"])
        return len(harness.conflicts(harness.read(frame, rules="drone")))

    assert (passing(49.99), passing(50)) == (1, 0)


@pytest.mark.every(2)
@pytest.mark.parametrize("step_s", [2.5, 10, 30])
def test_a_result_keeps_its_step(step_s, tmp_path):
    result = harness.solve(crossing(step_s), "distributed")
    result.save(tmp_path)
    again = harness.load(tmp_path)
    assert set(np.diff(again.trajectories.query("aircraft == 'A'").t_s)) == {step_s}
    assert again.summary()["scenario"]["step_s"] == step_s
    assert harness.verify(again).ok and again.closest_approach_nm == pytest.approx(5, abs=0.01)


def test_replacing_the_step_resamples_the_plan():
    finer = crossing().replace(step_s=5)
    pd.testing.assert_frame_equal(finer.frame(), crossing(5).frame())
    with pytest.raises(InputError, match="A is not there for a whole step of 300 s"):
        harness.read(crossing().frame().query("t_s < 200")).replace(step_s=300)


def test_an_older_result_keeps_the_tolerances_that_it_was_solved_to(tmp_path):
    rows = [("A", 0, 0, 0), ("A", 30, 0.2, 0), ("B", 0, 0.2, 0.026995), ("B", 30, 0, 0.026995)]
    frame = pd.DataFrame(rows, columns=["aircraft", "t_s", "x_nm", "y_nm"])
    harness.solve(harness.read(frame, rules="real", separation_nm=0.02)).save(tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text())
    summary["scenario"]["separation_nm"] = 0.027
    (tmp_path / "summary.json").write_text(json.dumps(summary))
    assert not harness.verify(tmp_path).ok
    del summary["small_scale"], summary["scenario"]["step_s"], summary["scenario"]["units"]
    (tmp_path / "summary.json").write_text(json.dumps(summary))
    assert harness.verify(tmp_path).ok


def test_flags_and_a_scenario_take_units(tmp_path, capsys):
    shrunk(crossing()).to_csv(tmp_path / "two.csv", index=False)
    (tmp_path / "city.toml").write_text('traffic = "two.csv"\nrules = "drone"\nstep_s = 1\n')
    assert main(["conflicts", str(tmp_path / "city.toml"), "--separation", "30m"]) == 1
    assert "down to 14.1 m" in capsys.readouterr().out
    assert main(["conflicts", str(tmp_path / "city.toml"), "--separation", "0.02"]) == 1
    assert "down to 0.00764 n.m." in capsys.readouterr().out
    flags = ["--strategy", "detection-radius", "--radius", "300m", "--step", "2"]
    assert main(["solve", str(tmp_path / "city.toml"), *flags, "--out", str(tmp_path / "o")]) == 0
    summary = harness.load(tmp_path / "o").summary()
    assert summary["options"]["radius_nm"] == pytest.approx(300 / 1852)
    assert summary["scenario"]["step_s"] == 2


def test_longer_steps_lose_no_conflict_at_the_ends_of_the_flights():
    """They close to 4 n.m. in their last seconds, from 15 s to 165 s."""
    routes = {"a": line((0, 0), (2, 0), 10), "b": line((44, 0), (-2, 0), 10)}
    with pytest.warns(harness.InputWarning, match="straight on to a whole step of 40 s: a, b"):
        coarse = scenario(routes, [1, 1], rules="real").replace(step_s=40)
    assert coarse.plan.times_of(0).tolist() == [0, 40, 80, 120, 160, 200]
    assert coarse.plan.points[:6, 0] == pytest.approx((np.arange(0, 201, 40) - 15) * 2 / 15)
    assert harness.conflicts(coarse)["start_s"].tolist() == pytest.approx([161.25])


def test_a_crowd_is_judged_once_if_nobody_moves(monkeypatch):
    frame = scenario({f"p{p}": line((0, 0), (2, 0), 10) for p in range(6)}).frame()
    traffic, judged, conflicts = harness.read(frame), [], Judge.conflicts
    monkeypatch.setattr(Judge, "conflicts", lambda *a: judged.append(1) or conflicts(*a))
    monkeypatch.setattr(Stop, "remaining_s", 0.0)
    assert len(harness.solve(traffic).conflicts) == 15 and len(judged) == 1
