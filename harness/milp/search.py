"""Solve a problem to a proof if there is time, and to the best answer found if there is not.

The proof's effort is counted in nodes, not seconds, and takes nothing from the incumbent. So a
proven answer depends neither on the machine nor on the number of jobs.
"""

from __future__ import annotations

import time
from dataclasses import replace

import numpy as np

from harness.detection import Conflict
from harness.engines.session import Session
from harness.errors import SetupError
from harness.milp import heuristics
from harness.milp.incumbent import Incumbent
from harness.milp.printed import printed_tables
from harness.milp.problem import Outcome, Problem
from harness.milp.relaxation import ALL_NODES, TIME_SHARE, Effort, Relaxation, is_knot
from harness.milp.tables import positions, render
from harness.objectives import PRICE_NM
from harness.tracks import Floats

FIRST_NODES = 300
GROWTH = 8  # each pass allows this many times the nodes of the last
EARLY_S = 1.5  # with no answer by then, the proof pauses until there is one
WORTH_IMPROVING = 0.02  # the gap above which time goes to better answers as well as the proof
WIDENING = 4  # steps
IMPROVING = 4  # times as long as the last pass of the proof took, at most


def optimise(problem: Problem, session: Session, patience_s: float = np.inf) -> Outcome:
    """After `patience_s`, an answer will do without its proof."""
    if not problem.free.any():
        return Outcome("optimal", problem.current)
    if session.options.formulation == "paper":
        return _printed(problem, session)
    impatient_at = time.monotonic() + patience_s
    relaxation, best = Relaxation(problem, session), Incumbent(problem, session)
    effort = _first_effort(problem, session)
    while True:
        started = time.monotonic()
        relaxation.refine(effort)
        refuted = relaxation.with_stop("infeasible") or relaxation.bound > best.cost + 1e-3
        if refuted and best.points is not None:  # the solver has erred, so its bounds are void
            return Outcome("feasible", best.points)
        if infeasible := relaxation.with_stop("infeasible"):
            pairs = (apart for piece in infeasible for apart in piece.apart)
            suspects = sorted(Conflict(steps[0], steps[-1], p, q) for p, q, steps in pairs)
            return Outcome("infeasible", suspects=tuple(suspects))
        unproven, found, bound = relaxation.unproven, relaxation.points.copy(), relaxation.bound
        if not unproven and (not session.expired or problem.is_solved_by(found)):
            return _finished(problem, session, found, bound)

        paused = time.monotonic() > effort.pause_at
        waiting = [piece for piece in unproven if paused or (is_knot(piece) and not effort.knots)]
        best.offer(found, waiting)
        if best.points is not None:
            session.report(best.cost, bound)
            if not effort.persist or session.expired or time.monotonic() > impatient_at:
                return Outcome("feasible", best.points, bound)
        elif session.expired:
            return Outcome("time_limit", bound=bound)

        if _is_lone(problem) and not waiting and effort.nodes < ALL_NODES:
            # A long zigzag: here the solvers' own cuts do better than more of our nodes.
            relaxation.widen(WIDENING)
            effort = replace(effort, nodes=ALL_NODES)
            continue
        improvable = bound < (1 - WORTH_IMPROVING) * best.cost and not best.stale
        if improvable and not waiting:
            hard = [piece for piece in unproven if is_knot(piece) or effort.nodes > FIRST_NODES]
            now = time.monotonic()
            best.improve(hard, min(now + IMPROVING * (now - started), impatient_at), bound)
        # A search that is cut short starts again, so once only the proof is left it gets all time.
        effort = replace(
            effort,
            nodes=effort.nodes * (1 if waiting else GROWTH),
            knots=not paused,
            pause_at=np.inf,
            time_share=TIME_SHARE if improvable or waiting or patience_s < np.inf else 1.0,
        )


def _is_lone(problem: Problem) -> bool:
    return not np.ptp(problem.plan.aircraft[problem.free])


def _first_effort(problem: Problem, session: Session) -> Effort:
    if not _is_lone(problem):  # knots wait until there is some answer
        return Effort(FIRST_NODES, knots=False, pause_at=time.monotonic() + EARLY_S)
    # Proving one aircraft's best zigzag can take minutes, so a replan of one among many
    # is content with an answer.
    if session.options.replan_nodes and not np.array_equal(problem.free, problem.envelope.movable):
        return Effort(session.options.replan_nodes, persist=False)
    return Effort(FIRST_NODES)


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
        lambda: render(problem, printed_tables(problem, lambda: session.expired)), watched=True
    )
    bound = max(answer.bound or 0.0, 0.0)
    if answer.stop == "infeasible":
        return Outcome("infeasible", suspects=tuple(problem.conflicts(problem.base)))
    if not answer.values:
        return Outcome("time_limit", bound=bound)
    points, cells = problem.base.copy(), np.flatnonzero(problem.free)
    points[cells] = positions(problem, cells, answer)
    if answer.stop == "optimal" and not session.expired:
        return _finished(problem, session, points, bound)
    if problem.is_solved_by(points):
        return Outcome("feasible", points, bound)
    settled = heuristics.settle(problem, points, session.in_overtime())
    return Outcome("time_limit" if settled is None else "feasible", settled, bound)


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
