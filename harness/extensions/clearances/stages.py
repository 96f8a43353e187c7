"""From a free answer to clearances. Each step keeps an answer, so time may run out anywhere."""

from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np

from harness.engines.session import Session
from harness.extensions.real.first_answer import first_answer
from harness.extensions.real.rulebook import RealRulebook
from harness.milp.answers.incumbent import Incumbent
from harness.milp.answers.levels import levels_then_turns
from harness.milp.answers.successive_lp import SuccessiveLP
from harness.milp.dat_rows import Tables, rows
from harness.milp.parameters import HEURISTICS
from harness.milp.problem import Outcome, Problem
from harness.support.status import Status
from harness.support.stop import Stop
from harness.traffic import manoeuvres
from harness.traffic.geometry import unit
from harness.traffic.tracks import Floats, Ints

USUAL_TURN, USUAL_SPEED_SHARE = np.radians(10), 0.01  # changes of size 1
# Prices are in n.m. of deviation.
CHANGE_NM = 100.0  # of an instruction: about what one whole manoeuvre deviates
ASTRAY_NM = 10_000.0  # of each n.m. off route at the end: all but forbidden
# Added to the size of each change, round by round, so that the small ones vanish last.
SOFTENINGS = (1.0, 0.2, 0.03, 0.01, 0.01, 0.01, 0.01)
SETTLED_NM = 0.02  # a route that moves less in a round is left as it is
LEAD_STEPS = 24  # a straight leg starts earlier than a late swerve does
MOST_CELLS = 700  # in one solve, as whole routes move
POLISH_ROUNDS = 2  # straightening undoes what more would gain


def solve_clearances(problem: Problem, session: Session, patience: Stop) -> Outcome:
    if (points := (first := first_answer(problem, session)).points) is None:  # 1. Any answer.
        return first
    if not problem.cost(points):
        return Outcome(Status.OPTIMAL, points)
    if problem.rulebook.climb:  # 2. Whole levels.
        points = _patched(problem, levels_then_turns(problem, session), points)
        problem = replace(problem, levels_held=True)
    best = Incumbent(problem, session, lambda: 0.0, partial(weighed, problem))
    best.offer(SuccessiveLP(problem, session, points).polished(POLISH_ROUNDS))
    # A replan of everything leaves time for finding the words. One among many is short anyway.
    stop = patience if problem.is_whole else session.stop
    best.offer(_straightened(problem, best.routes, session, stop))  # 3. Few legs.
    untried = _movers(problem, best.routes)  # 4. Few aircraft.
    while untried and not patience():
        best.try_all(partial(_sparing, problem, best.routes, session, stop), untried[:2])
        del untried[:2]
    return Outcome(Status.FEASIBLE, best.routes, has_bound=False)


def _straightened(problem: Problem, points: Floats, session: Session, stop: Stop) -> Floats:
    straightening = Straightening(problem, session, points)
    straightening.straighten(stop)
    return _patched(problem, straightening.points, points)


def _patched(problem: Problem, points: Floats, answer: Floats) -> Floats:
    """Put those that break a rule back on their routes in an answer, until none does."""
    aircraft = problem.plan.aircraft
    while True:
        failing = [p for conflict in problem.conflicts(points) for p in conflict.aircraft]
        failing += aircraft[problem.unflyable(points)].tolist()
        if not failing:
            return points
        points = np.where(np.isin(aircraft, failing)[:, None], answer, points)


def _movers(problem: Problem, points: Floats) -> list[int]:
    """Those that move least come first."""
    cost = np.bincount(problem.plan.aircraft, problem.objective.cost(points) * problem.free)
    return sorted(np.flatnonzero(cost > 1e-6).tolist(), key=lambda p: cost[p])


def _sparing(
    problem: Problem, points: Floats, session: Session, stop: Stop, p: int
) -> Floats | None:
    """Leave p on its plan, and let those that it then meets give way."""
    own = problem.plan.aircraft == p
    start = np.where(own[:, None], problem.base, points)
    met = {q for conflict in problem.conflicts(start) for q in conflict.aircraft} - {p}
    if len(problem.unflyable(start)) or len(met) > HEURISTICS.most_neighbours:
        return None
    if not met:
        return start if problem.is_solved_by(start) else None
    others = problem.moving([*met], start)
    slp = SuccessiveLP(others, session, start)
    ceiling = problem.cost(start) + weighed(problem, points)[own].sum()
    if not (others.free.any() and slp.separate(ceiling) and problem.is_solved_by(slp.points)):
        return None
    return _straightened(others, slp.points, session, stop)


# ---- Straighten routes into a few legs


class Straightening(SuccessiveLP):
    """Linear programs in which the routes that are off plan move to their ends, and no others.

    Each change is priced by the inverse of its last size. A small one is then dear and vanishes,
    and a large one costs the same whatever its size.
    """

    def __init__(self, problem: Problem, session: Session, points: Floats) -> None:
        plan, free = problem.plan, np.zeros(len(points), dtype=bool)
        is_off = problem.free & (np.abs(points - plan.points).sum(axis=1) > 1e-6)
        for p in np.unique(plan.aircraft[is_off]).tolist():
            first = plan.step[is_off & (plan.aircraft == p)].min()
            free[plan.cells(p, first - LEAD_STEPS)] = True
        moving = replace(problem, current=points, free=free & problem.free)
        super().__init__(moving, session, points)
        self._window = self.problem.free.copy()
        self._softening = SOFTENINGS[0]

    def straighten(self, stop: Stop) -> bool:
        """Whether what comes of it is an answer."""
        moving = self._window.copy()
        for softening in SOFTENINGS:
            if stop() or not moving.any():
                break
            self._softening, self._unsettled, before = softening, moving.copy(), self.points.copy()
            self._round(MOST_CELLS, polishing=True)
            if softening < SOFTENINGS[0]:
                moved_nm = np.abs(self.points - before).sum(axis=1)
                moving = self._window & (moved_nm > SETTLED_NM)
        return self.separate()

    def _tables(self, small: Problem, cells: Ints) -> Tables:
        tables = super()._tables(small, cells)
        turns = np.array([small.plan.cell(p - 1, t) for p, t, _ in tables["TURNS"]], dtype=int)
        ends = cells[~small.plan.flies_on[cells]]
        return tables | _corners(small, turns, ends, self._softening) | _homes(small, ends)


def weighed(problem: Problem, points: Floats) -> Floats:
    """Each cell's share of what clearances are chosen by: the cost, and the prices above."""
    plan, prices = problem.plan, np.zeros(len(points))
    for change in manoeuvres.changes(problem.scenario, points):
        prices[change.cell] = CHANGE_NM * (1 + change.parts) / 2
    ends, (angle, share) = plan.bounds[1:] - 1, manoeuvres.steering(plan, points)
    is_turned = np.abs(angle[ends - 1]) > manoeuvres.LEAST_TURN
    is_paced = abs(share[ends - 1] - 1) > manoeuvres.LEAST_SPEED_SHARE
    prices[ends] = CHANGE_NM * (is_turned | is_paced)
    for p, (aside_nm, above) in manoeuvres.off_route(plan, points).items():
        prices[ends[p]] += CHANGE_NM + ASTRAY_NM * (aside_nm + abs(above))
    return problem.objective.cost(points) + _scale(problem) * prices


def _scale(problem: Problem) -> Floats:
    return problem.objective.weight * problem.objective.dearness


def _corners(problem: Problem, turns: Ints, ends: Ints, softening: float) -> Tables:
    plan, (angle, share) = problem.plan, manoeuvres.steering(problem.plan, problem.current)
    legs = np.union1d(turns, turns[plan.flies_on[turns - 1]] - 1)
    flown = unit(problem.rulebook.heading[legs] + angle[legs]).round(6)

    turn = np.diff(angle, prepend=0) / USUAL_TURN
    speed = np.abs(np.diff(share, prepend=1)) / USUAL_SPEED_SHARE
    # A turn that is too wide for one step goes on in the next, as one change.
    swerve = cast(RealRulebook, problem.rulebook).swerve
    is_hard = np.abs(turn) * USUAL_TURN > manoeuvres.HARD_TURN * swerve
    hard = np.abs(turn) * is_hard
    turn = np.abs(turn) + np.roll(hard, 1) + np.roll(hard, -1)
    # Half the price is for the instruction, so a new speed is cheaper beside a turn.
    shared = 1 / (turn + speed + softening)
    half = _scale(problem) * CHANGE_NM / 2
    turn_price = half * (shared + 1 / (turn + softening)) / USUAL_TURN
    speed_price = half * (shared + 1 / (speed + softening)) / USUAL_SPEED_SHARE
    corners = np.union1d(turns, ends)
    return {
        "LEGS": rows(plan, legs, *flown.T, angle[legs]),
        "CORNERS": rows(plan, corners, turn_price[corners], speed_price[corners]),
    }


def _homes(problem: Problem, ends: Ints) -> Tables:
    """Each end belongs on the line of the planned move that it is nearest to."""
    plan, homes = problem.plan, []
    for end in ends.tolist():
        move, _ = manoeuvres.nearest_on_route(plan, problem.current, plan.aircraft[end])
        ahead, left_nm = unit(problem.rulebook.heading[move]), problem.rulebook.v0[move:end].sum()
        home = plan.points[move, :2] + left_nm * ahead
        price = ASTRAY_NM * _scale(problem)[end]
        homes.append((plan.aircraft[end] + 1, plan.step[end], *home, *ahead, price))
    return {"HOMES": homes}
