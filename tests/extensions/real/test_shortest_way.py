"""One aircraft's way through the grid, and the replans that start from it."""

from dataclasses import replace

import numpy as np
import pytest
from cases import line, scenario

import harness
from harness.engines.job import Answer
from harness.engines.session import Session
from harness.extensions.real import first_answer, search
from harness.extensions.real.patterns import generate_drones
from harness.extensions.real.shortest_way import negotiated, shortest_way
from harness.milp.answers.successive_lp import SuccessiveLP
from harness.milp.problem import Problem
from harness.options import Options
from harness.support.status import Status
from harness.support.stop import Work
from harness.traffic.enlarged import enlarged

STEPS = 80
ROUGHLY_NM = -0.5  # the grid comes only so near the zones


def wall(*asides, altitude=0, **settings):
    """a flies east. The others come abreast of it at step 40, so far to its left."""
    routes = {"a": line((-80, 0, 0), (2, 0, 0), STEPS)}
    for n, aside in enumerate(asides):
        routes[f"b{n}"] = line((80, aside, altitude), (-2, 0, 0), STEPS)
    return scenario(routes, rules="real", **settings)


def lone(traffic, first=0, last=STEPS + 1):
    whole = Problem.whole(enlarged(traffic))
    step, alone = whole.plan.step, whole.moving([0], whole.current)
    return replace(alone, free=alone.free & (first < step) & (step < last))


def offsets(problem):
    points = shortest_way(problem, problem.current, 0, Work())
    assert not problem.conflicts(points, ROUGHLY_NM)
    assert (points == problem.current)[~problem.free].all()
    return (points - problem.plan.points)[problem.plan.cells(0)]


@pytest.mark.parametrize("mirror", [1, -1])
def test_it_passes_the_nearest_on_its_far_side_if_the_near_one_is_blocked(mirror):
    aside = offsets(lone(wall(mirror * 1, mirror * -7, mirror * -15)))[:, 1]
    assert aside[40] == pytest.approx(mirror * 6, abs=0.5) and not aside[[20, 60]].any()


def test_traffic_on_another_level_and_a_waived_conflict_are_no_obstacle():
    assert not offsets(lone(wall(1, altitude=1))).any()
    above = {"a": line((-80, 0, 0), (2, 0, 0), STEPS), "c": line((80, 4, 1), (-2, 0, 0), STEPS)}
    both = scenario(above | {"b": line((80, -1, 0), (-2, 0, 0), STEPS)}, rules="real")
    assert offsets(lone(both))[40, 1] == pytest.approx(4, abs=0.5)  # right under c
    problem = lone(wall(1, -4.5))
    waived = problem.ignoring(c for c in problem.conflicts(problem.base) if c.q == 1)
    assert offsets(waived)[40, 1] == pytest.approx(0.5, abs=0.35)


def test_it_goes_round_the_nearer_end_of_drifting_weather():
    storm = {"polygon_nm": [[-1, -24], [1, -24], [1, -7], [-1, -7]], "drift_kt": [0, 60]}
    assert offsets(lone(wall(weather=[storm])))[40, 1] == pytest.approx(3, abs=0.7)


def test_it_starts_where_the_aircraft_is_and_ends_where_it_is_pinned():
    problem = lone(wall(-1), first=30, last=50)
    held = ~problem.free & (problem.plan.aircraft == 0)
    aside = offsets(replace(problem, current=problem.current + np.outer(held, [0, -8, 0])))[:, 1]
    assert aside[[31, 40, 49]] == pytest.approx([-7.2, -6, -7.2], abs=0.5)


def test_it_gains_a_lead_slowly_where_that_is_cheapest():
    """A crossing aircraft all but passes behind. Only speed is left, at 0.06 n.m. a step."""
    routes = {"a": line((-80, 0), (2, 0), STEPS), "b": line((-5.5, -80), (0, 2), STEPS)}
    problem = lone(scenario(routes, rules="real", aircraft={"a": {"cone_deg": 0}}))
    lead = offsets(problem)[:, 0]
    assert lead[40] == pytest.approx(5 * np.sqrt(2) - 5.5, abs=0.3) and lead[25] > 0.3


def test_in_turns_a_pair_shares_its_manoeuvre():
    problem = Problem.whole(wall(0.5))
    points = negotiated(problem, Session(Options(jobs=1)))
    farthest = np.abs(points - problem.base)[:, 1].reshape(2, -1).max(axis=1)
    assert not problem.conflicts(points, ROUGHLY_NM) and farthest.min() > 0.7


def crowd():
    ways = np.exp(2j * np.pi * np.arange(14) / 14)[:, None].view(float)
    routes = {f"p{p}": line(-70 * way, 1.75 * way, STEPS) for p, way in enumerate(ways)}
    return scenario(routes, rules="real")


@pytest.mark.rest
def test_a_crowd_starts_from_its_shortest_ways_where_those_beat_a_roundabout():
    problem, session = Problem.whole(crowd()), Session(Options())
    roundabout = first_answer._from_the_plans(problem, session).points
    found = first_answer.first_answer(problem, session).points
    assert problem.is_solved_by(found) and problem.cost(found) < 0.95 * problem.cost(roundabout)


@pytest.mark.parametrize("is_a_crowd", [True, False])
def test_only_a_crowds_programs_are_sent_to_the_interior_point_method(monkeypatch, is_a_crowd):
    traffic = crowd() if is_a_crowd else enlarged(generate_drones(60, 0))
    problem, tangled = Problem.whole(traffic), []

    def note(*_, is_tangled):
        tangled.append(is_tangled)
        return Answer(Status.STOPPED)

    monkeypatch.setattr(Session, "solve", note)
    SuccessiveLP(problem, Session(Options()), problem.base).separate()
    assert set(tangled) == {is_a_crowd}


def test_a_replan_among_many_takes_a_few_solves_and_the_way_that_the_plan_does_not_suggest():
    result = harness.solve(wall(1, -7, -15), lambda sky: sky.replan([0]))
    assert result.conflict_free and result.solves <= 8
    assert result.tracks.points[40, 1] == pytest.approx(6, abs=0.1)


@pytest.mark.parametrize("fallback_s", [0, 1], ids=["as a last chance", "at once"])
def test_without_a_way_the_search_from_the_plan_still_resolves(monkeypatch, fallback_s):
    monkeypatch.setattr(first_answer, "WAYS", replace(first_answer.WAYS, fallback_s=fallback_s))
    monkeypatch.setattr(first_answer.grid, "shortest_way", lambda problem, points, *_, **__: points)
    assert harness.solve(wall(1), "distributed").conflict_free
    assert harness.solve(wall(1), lambda sky: sky.replan([0])).conflict_free == bool(fallback_s)


@pytest.mark.every(3)
@pytest.mark.parametrize("strategy", ["distributed", "detection-radius", "combined"])
def test_drones_replan_with_few_solves(strategy):
    result = harness.solve(generate_drones(12, 0, side_nm=0.54, steps=60), strategy)
    assert result.conflict_free and 0 < result.solves <= 8 * result.replans


def test_the_result_says_whether_one_aircraft_alone_could_have_resolved_a_conflict(tmp_path):
    def idle(sky):
        sky.give_up(sky.conflicts()[0])

    (loss,) = harness.solve(wall(1, aircraft={"a": {"fixed": True}}), idle).conflicts
    assert (loss.cause, loss.note) == ("deadlock", "b0 alone could have resolved it")
    # In five steps each can get 3.6 n.m. aside, and together they need 5.
    routes = {"a": line((-10, 0), (2, 0), 30), "b": line((10, 0), (-2, 0), 30)}
    late = scenario(routes, rules="real")
    harness.solve(late, "distributed").save(tmp_path)
    (loss,) = harness.load(tmp_path).conflicts
    assert loss.cause == "deadlock" and loss.note.startswith("it is proven that no aircraft alone")
    assert harness.solve(late, gap=0.5).conflict_free


def test_an_inquiry_that_runs_out_of_work_claims_no_proof(monkeypatch):
    monkeypatch.setattr(search, "WAYS", replace(search.WAYS, inquiry_s=0))
    (loss,) = harness.solve(wall(1), lambda sky: sky.give_up(sky.conflicts()[0])).conflicts
    assert loss.note.endswith("but there may be one")
