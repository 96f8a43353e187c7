"""From a free answer to clearances. Each step keeps an answer, so time may run out anywhere."""

from dataclasses import replace
from functools import partial

import numpy as np

from harness.engines.session import Session
from harness.extensions.clearances.legs import Straightening, weighed
from harness.extensions.clearances.parameters import CLEARANCES
from harness.extensions.real.first_answer import first_answer
from harness.milp.answers.incumbent import Incumbent
from harness.milp.answers.levels import levels_then_turns
from harness.milp.answers.successive_lp import SuccessiveLP
from harness.milp.parameters import HEURISTICS
from harness.milp.problem import Outcome, Problem
from harness.support.status import Status
from harness.support.stop import Stop
from harness.traffic.tracks import Floats


def solve_clearances(problem: Problem, session: Session, patience: Stop) -> Outcome:
    if (points := (first := first_answer(problem, session)).points) is None:  # 1. Any answer.
        return first
    if not problem.cost(points):
        return Outcome(Status.OPTIMAL, points)
    if problem.rulebook.climb:  # 2. Whole levels.
        points = _patched(problem, levels_then_turns(problem, session), points)
        problem = replace(problem, levels_held=True)
    best = Incumbent(problem, session, lambda: 0.0, partial(weighed, problem))
    best.offer(SuccessiveLP(problem, session, points).polished(CLEARANCES.polish_rounds))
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
