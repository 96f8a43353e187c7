"""From a free answer to clearances. Each step keeps an answer, so time may run out anywhere."""

from __future__ import annotations

import time
from dataclasses import replace
from functools import partial

import numpy as np

from harness.engines.session import Session
from harness.milp import sides
from harness.milp.clearances.legs import Straightening, weighed
from harness.milp.clearances.levels import whole_levels
from harness.milp.descent import Descent
from harness.milp.first_answer import first_answer
from harness.milp.heuristics import best_of
from harness.milp.problem import Outcome, Problem
from harness.traffic import manoeuvres
from harness.traffic.tracks import Floats

POLISH_ROUNDS = 2


def solve_clearances(problem: Problem, session: Session, patience_s: float) -> Outcome:
    until = time.monotonic() + patience_s
    first = first_answer(problem, session)  # 1. Any answer.
    if first.points is None:
        return first
    if not problem.cost(first.points):
        return Outcome("optimal", first.points)
    points = first.points
    if problem.rulebook.climb:  # 2. Whole levels.
        points = _with_whole_levels(problem, points, session)
        problem = replace(problem, levels_held=True)
    points = [points, *Descent(problem, session, points).polish(POLISH_ROUNDS)][-1]
    points = _better(problem, points, _straightened(problem, points, session))  # 3. Few legs.

    untried = _movers(problem, points)  # 4. Few aircraft.
    while untried and not session.expired and time.monotonic() < until:
        session.progress(f"clearances for {len(manoeuvres.moved(problem.plan, points))} aircraft")
        tried, untried = untried[:2], untried[2:]
        for found in session.map(partial(_sparing, problem, points, session), tried):
            points = _better(problem, points, found)
    return Outcome("feasible", points)


def _with_whole_levels(problem: Problem, free: Floats, session: Session) -> Floats:
    """Turns resolve what levels do not. Whoever is still in conflict keeps its free route."""
    levelled = whole_levels(problem, lambda: session.expired)
    descent = Descent(replace(problem, levels_held=True), session, levelled)
    descent.part()
    return _patched(problem, descent.points, free)


def _straightened(problem: Problem, points: Floats, session: Session) -> Floats:
    straightening = Straightening(problem, session, points)
    straightening.straighten()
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


def _better(problem: Problem, points: Floats, other: Floats | None) -> Floats:
    return points if other is None else best_of(problem, points, other, partial(weighed, problem))


def _movers(problem: Problem, points: Floats) -> list[int]:
    """Those that move least come first."""
    cost = np.bincount(problem.plan.aircraft, problem.objective.cost(points) * problem.free)
    return sorted(np.flatnonzero(cost > 1e-6).tolist(), key=lambda p: cost[p])


def _sparing(problem: Problem, points: Floats, session: Session, p: int) -> Floats | None:
    """Leave p on its plan, and let those that it then meets give way."""
    own = problem.plan.aircraft == p
    start = np.where(own[:, None], problem.base, points)
    met = {q for conflict in problem.conflicts(start) for q in conflict.aircraft} - {p}
    if len(problem.unflyable(start)) or len(met) > sides.MOST_MOVERS:
        return None
    if not met:
        return start if problem.is_solved_by(start) else None
    others = replace(
        problem, current=start, free=problem.free & np.isin(problem.plan.aircraft, [*met])
    )
    descent = Descent(others, session, start)
    ceiling = problem.cost(start) + weighed(problem, points)[own].sum()
    if not (others.free.any() and descent.part(ceiling) and problem.is_solved_by(descent.points)):
        return None
    return _straightened(others, descent.points, session)
