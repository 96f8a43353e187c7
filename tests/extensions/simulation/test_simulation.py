"""The closed loop: its errors, its link, and the strategies in it."""

import json
import os
import signal

import numpy as np
import pandas as pd
import pytest
from cases import DATA, REFERENCE, head_on, line, optimum, reference, scenario

import harness
from harness.extensions.real.patterns import generate_drones
from harness.extensions.simulation import flight
from harness.extensions.simulation.conditions import Conditions
from harness.extensions.simulation.link import GROUND, REPORT, Link
from harness.extensions.simulation.world import World
from harness.support import assets

ERRORS = {"wind_error_kt": 10, "position_error_nm": 0.05, "margin_nm": 0.5}
BUILT_IN = ["centralized", "distributed", "detection-radius", "time-window", "combined", "pairwise"]


def first_moved(flown):
    plan = flown.scenario.plan
    return plan.step[plan.offsets(flown.commanded.points) > 1e-6].min()


@pytest.mark.parametrize("name", ["small3-1", "box10-5", "box20-0"])
def test_in_a_perfect_world_centralized_control_flies_the_optimum(name):
    flown = harness.simulate(reference(name), look_ahead_s=1e4)
    assert flown.ok and flown.replans == 1
    assert flown.objective_nm == pytest.approx(optimum(name), abs=2e-3)


def test_the_errors_have_the_stated_size_and_correlation():
    plan = scenario({f"p{p}": line((0, 10 * p), (1.2, 1.6), 60) for p in range(1000)}).plan
    world = World(plan, Conditions(wind_error_kt=10, position_error_nm=0.05))
    for step in range(60):
        world.fly(step)
    moves = np.diff(world.true.reshape(1000, 61, 3), axis=1)
    errors_kt = (moves @ [0.6, 0.8, 0] - 2) * 240
    assert errors_kt.std(axis=0)[[0, 59]] == pytest.approx(10, rel=0.08)
    assert np.abs(moves @ [0.8, -0.6, 0]).max() < 1e-9  # all of it is along the way
    after_300_s = np.corrcoef(errors_kt[:, :-20].ravel(), errors_kt[:, 20:].ravel())[0, 1]
    assert after_300_s == pytest.approx(np.exp(-1), abs=0.05)
    assert abs(np.corrcoef(errors_kt[1:].ravel(), errors_kt[:-1].ravel())[0, 1]) < 0.06
    noise = [world.report(p, 9).position - world.true[plan.cell(p, 9), :2] for p in range(1000)]
    assert np.cov(np.transpose(noise)) == pytest.approx(0.05**2 * np.eye(2), abs=3e-4)


def test_the_link_loses_its_share_on_each_link_and_delays_the_rest():
    link = Link(Conditions(message_loss=0.3, delay_s=16), aircraft=2, step_s=15)
    heard = np.zeros((2000, 2), dtype=bool)
    for step in range(2000):
        for receiver in (0, 1):
            link.send(step, GROUND, receiver, step, REPORT)
        for receiver, sent_at in link.arrivals(step):
            assert step == sent_at + 2
            heard[sent_at, receiver] = True
    assert heard.mean(axis=0) == pytest.approx(0.7, abs=0.03)
    assert heard.all(axis=1).mean() == pytest.approx(0.49, abs=0.03)


def test_an_aircraft_that_missed_a_route_makes_the_next_ones_moves_from_where_it_is():
    plan = scenario({"a": line((0, 0), (2, 0), 5)}).plan
    world, aside = World(plan, Conditions()), np.outer([0, 1, 2, 2, 1, 0], [0, 1, 0])
    world.command(0, 2, plan.points + aside)
    assert world.true[:, 1].tolist() == [0, 0, 0, 0, -1, -2]


def test_with_every_message_lost_nobody_manoeuvres_under_centralized_control():
    flown = harness.simulate(head_on(2, 20), message_loss=1)
    assert flown.routes_sent and flown.messages_lost == 2 * 20 + flown.routes_sent
    assert flown.commanded_nm == 0 and len(flown.conflicts) == 1 and not flown.ok


def test_a_seed_fixes_the_run_and_every_strategy_meets_the_same_wind():
    traffic, errors = reference("box10-5"), ERRORS | {"message_loss": 0.2}
    one, again, other = (harness.simulate(traffic, seed=seed, **errors) for seed in (1, 1, 2))
    assert (one.tracks.points == again.tracks.points).all() and one.messages.equals(again.messages)
    assert one.objective_nm != other.objective_nm
    alone = harness.simulate(traffic, "distributed", seed=1, **errors)
    plan = traffic.plan
    is_moved = sum(plan.offsets(run.commanded.points) for run in (one, alone)) > 0
    unmoved = ~np.isin(plan.aircraft, plan.aircraft[is_moved])
    assert unmoved.any() and (one.tracks.points == alone.tracks.points)[unmoved].all()


@pytest.mark.rest
def test_a_seed_fixes_the_run_however_the_processor_rounds_an_angle(monkeypatch):
    def flown():
        errors = {"wind_error_kt": 20, "position_error_nm": 0.05, "margin_nm": 1}
        return harness.simulate(harness.generate(20, 6), "distributed", seed=6, **errors)

    usual, arctan2 = flown(), np.arctan2
    monkeypatch.setattr(np, "arctan2", lambda y, x: np.nextafter(arctan2(y, x), -np.inf))
    assert flown().objective_nm == usual.objective_nm


def test_an_optimum_does_not_survive_the_wind_but_a_closed_loop_with_a_margin_does():
    traffic = reference("box20-0")
    assert len(harness.simulate(traffic, open_loop=True, **ERRORS).conflicts) >= 3
    assert harness.simulate(traffic, **ERRORS).ok


def test_a_planner_sees_only_reported_positions():
    """The pair is just clear, so only noise can make it seem to be in conflict."""
    assert not harness.simulate(head_on(5.1, 40)).replans
    assert harness.simulate(head_on(5.1, 40), position_error_nm=0.5).routes_sent


@pytest.mark.every(7)
@pytest.mark.parametrize("rules", ["paper", "real", "drone"])
@pytest.mark.parametrize("strategy", BUILT_IN)
def test_each_strategy_under_each_of_the_rules(strategy, rules):
    traffic, errors = head_on(2, 30, rules=rules.replace("drone", "paper")), ERRORS
    if rules == "drone":
        traffic = generate_drones(8, 0, side_nm=0.5, steps=30)
        errors = {"wind_error_kt": "0.3m/s", "position_error_nm": "0.5m", "margin_nm": "8m"}
    flown = harness.simulate(traffic, strategy, **errors)
    assert flown.planned_conflicts and flown.ok and flown.commanded_nm > 0


def test_nothing_is_done_before_a_conflict_is_in_sight_or_a_route_has_arrived():
    traffic = head_on(0, 60, rules="real")  # too close from step 28 on
    assert first_moved(harness.simulate(traffic)) < 26
    late = harness.simulate(traffic, look_ahead_s=45)
    assert late.messages["t_s"].min() == 25 * 15 and first_moved(late) == 26
    assert first_moved(harness.simulate(traffic, delay_s=25 * 15)) == 26


def test_a_replan_that_fails_falls_back_and_the_flight_goes_on():
    narrow = harness.simulate(head_on(4, 2), margin_nm=6)  # one step gains 4 n.m. at most
    assert narrow.ok and narrow.failed_replans == 1
    hopeless = harness.simulate(head_on(0, 6, rules="real"))
    assert hopeless.finished and hopeless.failed_replans and len(hopeless.conflicts) == 1
    assert hopeless.closest_approach_nm > 1.5


def test_in_turn_one_of_a_pair_gives_way_and_at_once_both_do():
    for at_once, movers in ((False, {"a"}), (True, {"a", "b"})):
        flown = harness.simulate(head_on(2, 20), "distributed", at_once=at_once)
        assert set(flown.messages.query("t_s == 0")["aircraft"]) == movers and flown.ok


def test_within_a_radius_an_aircraft_hears_nobody_beyond_it():
    flown = harness.simulate(head_on(2, 20), "detection-radius", radius_nm=21)
    assert flown.messages["t_s"].tolist() == [5 * 15]  # they close from 40 n.m., by 4 a step


def test_the_margin_holds_for_weather_too():
    storm = {"polygon_nm": [[-2, -9], [2, -9], [2, 1], [-2, 1]]}
    traffic = scenario({"a": line((-40, 0), (2, 0), 40)}, rules="real", weather=[storm])
    flown = harness.simulate(traffic, margin_nm=1)
    assert flown.ok and flown.replans == 1
    assert flown.tracks.points[20, 1] == pytest.approx(2, abs=0.15)


@pytest.mark.parametrize("on_board", [False, True])
def test_a_strategy_of_ones_own_runs_unchanged(on_board):
    sidestep, traffic = (
        assets.EXPERIMENTS / "examples" / "sidestep.py",
        head_on(0, 60, rules="real"),
    )
    flown = harness.simulate(traffic, sidestep, on_board=on_board, parameters={"look_ahead": 30})
    assert flown.ok and not flown.solves and flown.routes_sent == 2 - on_board


def test_its_routes_are_held_to_the_limits():
    def leap(sky):
        sky.fly(0, sky.route(0) - np.outer(np.array(sky.steps(0)) > sky.now, [0, 9]))

    flown = harness.simulate(head_on(2, 20), leap)
    assert not flown.conflicts and not flown.ok and "route for a from 0 s" in flown.violations[0]


def test_ctrl_c_keeps_the_steps_that_were_flown(tmp_path, request):
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job has none
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))

    def progress(text):
        if text.startswith("7 of"):
            os.kill(os.getpid(), signal.SIGINT)

    with pytest.raises(KeyboardInterrupt) as caught:
        harness.simulate(head_on(2, 20), progress=progress)
    caught.value.result.save(tmp_path)
    kept = flight.load(tmp_path)
    assert not kept.ok and kept.tracks.step.max() == 7
    assert kept.facts()["outcome"].startswith("unfinished")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--message-loss 30", "message_loss must be a number from 0 to 1"),
        ("--wind-error 3m", "the unit must be one of"),
        ("--delay soon", "delay_s must be a number"),
        ("--rules real --clearances", "clearances cannot be simulated"),
        (f"--model {assets.EXPERIMENTS}/examples/fair.mod", "fair.mod cannot be simulated"),
        ("--at-once", "the ground plans for all"),
        ("--on-board", "centralized plans on the ground"),
        ("--open-loop --look-ahead 60", "has no look-ahead"),
        ("--open-loop --strategy combined", "open_loop forbids"),
    ],
)
def test_what_cannot_be_simulated_is_refused_by_name(minsep, tmp_path, flags, message):
    ran = minsep("simulate", REFERENCE / "small2-0.csv", "--out", tmp_path / "s", *flags.split())
    assert ran.status == 2 and message in ran.err and not (tmp_path / "s" / "plan.csv").exists()


def test_the_folder_its_score_and_its_report(minsep, tmp_path):
    plan, out = REFERENCE / "box10-5.csv", tmp_path / "s"
    ran = minsep("simulate", plan, "--out", out, "--wind-error", 10, "--message-loss", 0.5)
    summary = json.loads((out / "simulation.json").read_text())
    assert ran.status == 1 and summary["conflicts"] and summary["options"]["wind_error_kt"] == 10
    score = harness.score(harness.read(plan), out / "flown.csv").summary()
    for key in ("conflicts", "closest_approach_nm", "objective_nm", "extra_distance_nm"):
        assert summary[key] == (score[key] if key == "conflicts" else pytest.approx(score[key]))
    assert minsep("report", out).status == 0
    assert ", and is lost" in (out / "report.html").read_text()

    assert minsep("solve", plan, "--out", out).status == 2  # neither replaces the other's files
    messages = (out / "messages.csv").read_text()
    pd.read_csv(out / "messages.csv").drop(columns="t_s").to_csv(out / "messages.csv")
    assert "messages.csv" in minsep("report", out).err
    (out / "messages.csv").write_text(messages)
    assert minsep("simulate", plan, "--out", out).status == 0
    assert not (out / "report.html").exists()


def test_traffic_with_latitudes_is_stored_with_its_origin(tmp_path):
    traffic = harness.read(DATA / "recorded" / "crossing-geo.csv")
    harness.simulate(traffic).save(tmp_path)
    stored = flight.load(tmp_path)
    assert stored.ok and stored.planned_conflicts == 1
    assert stored.tracks.origin == traffic.plan.origin
