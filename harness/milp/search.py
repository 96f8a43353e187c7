"""Solve a problem to a proof if there is time, and to the best answer found if there is not.

Effort is counted in nodes and tries, not seconds, so that until the time limit strikes the
answer depends neither on the machine nor on the number of jobs.
"""

from __future__ import annotations

import time

import numpy as np

from harness.detection import Conflict
from harness.engines.session import Session
from harness.milp import heuristics
from harness.milp.printed import printed_tables
from harness.milp.problem import Outcome, Problem
from harness.milp.relaxation import Relaxation, positions
from harness.milp.tables import render
from harness.objectives import PRICE_NM
from harness.tracks import Floats

import os
FIRST_NODES = int(os.environ.get("FN", 300))
GROWTH = 6  # each pass allows this many times the nodes of the last
FIRST_PAIRS = 6  # a larger piece waits until there is an answer to fall back on


def optimise(problem: Problem, session: Session, patience_s: float = np.inf) -> Outcome:
    """After `patience_s`, an answer will do without its proof."""
    if not problem.free.any():
        return Outcome("optimal", problem.current)
    if session.options.formulation == "paper":
        return _printed(problem, session)
    impatient_at = time.monotonic() + patience_s
    relaxation, rng = Relaxation(problem, session), np.random.default_rng(0)
    best, nodes, most_pairs, tries = None, FIRST_NODES, float(FIRST_PAIRS), 0
    while True:
        relaxation.refine(nodes, most_pairs)
        if infeasible := relaxation.with_stop("infeasible"):
            pairs = (apart for piece in infeasible for apart in piece.apart)
            suspects = sorted(Conflict(steps[0], steps[-1], p, q) for p, q, steps in pairs)
            return Outcome("infeasible", suspects=tuple(suspects))
        knots, found = relaxation.unproven, relaxation.points.copy()
        if not knots and not session.expired or not knots and problem.is_solved_by(found):
            return _finished(problem, session, found, relaxation.bound)
        if (repaired := heuristics.repair(problem, found, session)) is not None:
            best = repaired if best is None else heuristics.best_of(problem, best, repaired)
        for _ in range(tries + 1):
            if best is None:
                continue
            session.report(problem.cost(best), relaxation.bound)
            if _closed(problem, session, best, relaxation.bound):
                return Outcome("optimal", best, relaxation.bound)
            if session.expired or time.monotonic() > impatient_at:
                return Outcome("feasible", best, relaxation.bound)
            large = [knot for knot in knots if len(knot.apart) > FIRST_PAIRS or nodes > 2000]
            if tries and large:
                best = heuristics.improve(problem, best, large, session, rng)
        if session.expired and best is None:
            return Outcome("time_limit", bound=relaxation.bound)
        if most_pairs < np.inf and any(len(knot.apart) > most_pairs for knot in knots):
            most_pairs = np.inf
        else:
            nodes *= GROWTH
        tries = nodes // 30


def objective_bound(problem: Problem, session: Session, outcome: Outcome) -> float:
    """A lower bound on the chosen objective alone, in its own unit.

    The model adds deviation to the other objectives to break ties, so its optimum proves
    nothing about them. This solves again, without the deviation.
    """
    if problem.scenario.objective == "deviation":
        return outcome.bound
    assert outcome.points is not None
    price = PRICE_NM[problem.scenario.objective]
    target = price * problem.objective.value(outcome.points).sum() * (1 - session.options.gap)
    relaxation = Relaxation(problem, session, tie_break=False)
    for conflict in problem.conflicts(outcome.points, heuristics.TOUCHING_NM):
        relaxation.require(conflict)
    relaxation.include(np.flatnonzero((outcome.points != problem.base).any(axis=1)))
    for nodes in (FIRST_NODES, *[FIRST_NODES * GROWTH**2] * 4):
        if relaxation.bound >= target - 1e-5 * price:
            break
        relaxation.refine(nodes, rounds=1)
    return relaxation.bound / price


def _printed(problem: Problem, session: Session) -> Outcome:
    answer = session.solve(lambda: render(problem, printed_tables(problem)))
    bound = max(answer.bound or 0.0, 0.0)
    if answer.stop == "infeasible":
        return Outcome("infeasible", suspects=tuple(problem.conflicts(problem.base)))
    if not answer.values:
        return Outcome("time_limit", bound=bound)
    points, cells = problem.base.copy(), np.flatnonzero(problem.free)
    points[cells] = positions(problem, cells, answer)
    if answer.stop == "optimal":
        return _finished(problem, session, points, bound)
    if problem.is_solved_by(points):
        return Outcome("feasible", points, bound)
    return Outcome("time_limit", bound=bound)


def _finished(problem: Problem, session: Session, points: Floats, bound: float) -> Outcome:
    """The solver has proven these points optimal, to within its tolerances."""
    if problem.is_solved_by(points):
        return Outcome("optimal", points, bound)
    settled = heuristics.settle(problem, points, session)
    if settled is None:
        settled = heuristics.repair(problem, points, session)
    if settled is None:
        return Outcome("time_limit", bound=bound)
    proven = problem.cost(settled) <= problem.cost(points) * (1 + 1e-4)
    return Outcome("optimal" if proven else "feasible", settled, bound)


def _closed(problem: Problem, session: Session, points: Floats, bound: float) -> bool:
    return problem.cost(points) * (1 - session.options.gap) <= bound
