"""Solve a problem to a proof if there is time, and to the best answer found if there is not.

Effort is counted in nodes and tries, not seconds, so that until the time limit strikes the
answer depends neither on the machine nor on the number of jobs.
"""

from __future__ import annotations

import time
from dataclasses import replace

import numpy as np

from harness.detection import Conflict
from harness.engines.session import Session
from harness.errors import SetupError
from harness.milp import heuristics
from harness.milp.pieces import Piece
from harness.milp.printed import printed_tables
from harness.milp.problem import Outcome, Problem
from harness.milp.relaxation import TIME_SHARE, Effort, Relaxation, is_knot, positions
from harness.milp.tables import render
from harness.objectives import PRICE_NM
from harness.tracks import Floats

FIRST_NODES = 300
GROWTH = 8  # each pass allows this many times the nodes of the last
EARLY_S = 1.5  # with no answer by then, the proof pauses until there is one
WORTH_IMPROVING = 0.02  # the gap above which time goes to better answers as well as the proof
STALE = 12  # tries in a row without a saving


def optimise(problem: Problem, session: Session, patience_s: float = np.inf) -> Outcome:
    """After `patience_s`, an answer will do without its proof."""
    if not problem.free.any():
        return Outcome("optimal", problem.current)
    if session.options.formulation == "paper":
        return _printed(problem, session)
    impatient_at, rng = time.monotonic() + patience_s, np.random.default_rng(0)
    lone = np.ptp(problem.plan.aircraft[problem.free]) == 0
    whole = np.array_equal(problem.free, problem.envelope.movable)
    # Proving the last few percent of one aircraft's zigzags can take minutes and changes its
    # route little, so a replan of one among many is content with an answer.
    hasty = lone and not whole and session.options.replan_nodes > 0
    effort = Effort(session.options.replan_nodes if hasty else FIRST_NODES, persist=not hasty)
    if not lone:  # knots wait until there is an answer to fall back on
        effort = replace(effort, knots=False, pause_at=time.monotonic() + EARLY_S)
    relaxation, best, stale = Relaxation(problem, session), None, False
    while True:
        started = time.monotonic()
        relaxation.refine(effort)
        if infeasible := relaxation.with_stop("infeasible"):
            pairs = (apart for piece in infeasible for apart in piece.apart)
            suspects = sorted(Conflict(steps[0], steps[-1], p, q) for p, q, steps in pairs)
            return Outcome("infeasible", suspects=tuple(suspects))
        unproven, found = relaxation.unproven, relaxation.points.copy()
        if not unproven and (not session.expired or problem.is_solved_by(found)):
            return _finished(problem, session, found, relaxation.bound)

        paused = time.monotonic() > effort.pause_at
        waiting = [piece for piece in unproven if paused or (is_knot(piece) and not effort.knots)]
        best = _cheapest(problem, session, best, found, waiting)

        if best is not None:
            session.report(problem.cost(best), relaxation.bound)
            if hasty or session.expired or time.monotonic() > impatient_at:
                return Outcome("feasible", best, relaxation.bound)
            if not (waiting or stale) and relaxation.bound < (1 - WORTH_IMPROVING) * problem.cost(
                best
            ):
                until = min(time.monotonic() + 4 * (time.monotonic() - started), impatient_at)
                knots = [
                    piece for piece in unproven if is_knot(piece) or effort.nodes > FIRST_NODES
                ]
                best, stale = _improved(problem, session, best, knots, until, rng, relaxation.bound)
        elif session.expired:
            return Outcome("time_limit", bound=relaxation.bound)
        share = 0.9 if stale and patience_s == np.inf else TIME_SHARE
        effort = Effort(
            effort.nodes * (1 if waiting else GROWTH), knots=not paused, time_share=share
        )


def _cheapest(
    problem: Problem, session: Session, best: Floats | None, found: Floats, knots: list[Piece]
) -> Floats | None:
    """Make an answer of the relaxation's points, in which these pieces are still unsolved."""
    if best is not None and problem.cost(found) >= problem.cost(best):
        return heuristics.best_of(problem, best, found) if problem.is_solved_by(found) else best
    if knots and best is not None:  # they have been guessed at before
        return best
    points = heuristics.guess(problem, found, knots, session) if knots else found
    answer = heuristics.repair(problem, points, session)
    if best is None or answer is None:
        return answer if best is None else best
    return heuristics.best_of(problem, best, answer)


def _improved(
    problem: Problem,
    session: Session,
    best: Floats,
    knots: list[Piece],
    until: float,
    rng: np.random.Generator,
    bound: float,
) -> tuple[Floats, bool]:
    """The better answer, and whether trying has stopped paying."""
    failures = 0
    while knots and failures < STALE and time.monotonic() < until and not session.expired:
        before, best = problem.cost(best), heuristics.improve(problem, best, knots, session, rng)
        failures = failures + 1 if problem.cost(best) > before * (1 - 1e-4) else 0
        session.report(problem.cost(best), bound)
    return best, failures >= STALE


def objective_bound(problem: Problem, session: Session, outcome: Outcome) -> float:
    """A lower bound on the chosen objective alone, in its own unit.

    The model adds deviation to the other objectives to break ties, so its optimum proves
    nothing about them. This solves again, without the deviation.
    """
    if problem.scenario.objective == "deviation":
        return outcome.bound
    if outcome.points is None:
        return 0.0
    price = PRICE_NM[problem.scenario.objective]
    target = price * problem.objective.value(outcome.points).sum() * (1 - session.options.gap)
    relaxation = Relaxation(problem, session, tie_break=False)
    relaxation.start_from(outcome.points)
    for nodes in (FIRST_NODES, *[FIRST_NODES * GROWTH**2] * 4):
        if relaxation.bound >= target - 1e-5 * price:
            break
        relaxation.refine(Effort(nodes, rounds=1))
    if problem.scenario.objective == "fewest-changes" and (problem.objective.weight == 1).all():
        return float(np.ceil(relaxation.bound / price - 1e-3))  # a count is whole
    return relaxation.bound / price


def _printed(problem: Problem, session: Session) -> Outcome:
    answer = session.solve(
        lambda: render(problem, printed_tables(problem, lambda: session.expired))
    )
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
    if settled is None and session.expired:
        return Outcome("time_limit", bound=bound)
    if settled is None:
        raise SetupError("the solver's answer breaks the model; try another --solver")
    proven = problem.cost(settled) <= problem.cost(points) * (1 + 1e-4)
    return Outcome("optimal" if proven else "feasible", settled, bound)
