"""Solve a problem by the search that suits it. The rest of harness comes in here."""

from dataclasses import replace

import numpy as np

from harness.engines.session import Session
from harness.errors import SetupError
from harness.milp.answers.fixed_sides import repair, settle
from harness.milp.bounds.relaxation import Relaxation
from harness.milp.exact import solve_exactly
from harness.milp.parameters import EXACT, Effort
from harness.milp.printed import solve_printed
from harness.milp.problem import Outcome, Problem, Search
from harness.milp.whole import solve_whole
from harness.rules import Conflict, Front
from harness.support.status import Status
from harness.support.stop import Stop
from harness.traffic.tracks import Floats


def optimise(problem: Problem, session: Session, patience: Stop | None = None) -> Outcome:
    """Once `patience` says stop, an answer will do without its proof."""
    patience = patience or session.stop
    if session.model.is_own:
        return solve_whole(problem, session, patience)
    if not problem.free.any():
        return Outcome(Status.OPTIMAL, problem.current)
    return problem.search.solve(problem, session, patience)


def _under_papers_rules(problem: Problem, session: Session, patience: Stop) -> Outcome:
    if session.options.formulation == "paper":
        found = solve_printed(problem, session)
    else:
        found = solve_exactly(problem, session, patience)
    if found.points is None or problem.is_solved_by(found.points):
        return found
    return _mended(problem, session, found, found.points)


PAPERS_SEARCH = Search(_under_papers_rules)


def _mended(problem: Problem, session: Session, found: Outcome, points: Floats) -> Outcome:
    """A solver's answer that is legal only to within its tolerances."""
    is_late = session.stop()
    mended = settle(problem, points, session.in_overtime() if is_late else session)
    if mended is None:
        mended = repair(problem, points, session)
    if mended is None and (session.stop() or found.status != Status.OPTIMAL):
        return Outcome(Status.STOPPED, bound=found.bound)
    if mended is None:
        raise SetupError("the solver's answer breaks the model; try another --solver")
    is_as_cheap = problem.cost(mended) <= problem.cost(points) * (1 + 1e-4)
    return Outcome(found.status if is_as_cheap else Status.FEASIBLE, mended, found.bound)


def objective_bound(problem: Problem, session: Session, outcome: Outcome) -> float:
    """A lower bound on the chosen objective alone, in its own unit.

    The model adds deviation to the other objectives to break ties, so its optimum proves
    nothing about them. This solves again, without the deviation.
    """
    objective = problem.objective
    if objective.is_deviation:
        return outcome.bound
    if outcome.points is None:
        return 0.0
    value = objective.value(outcome.points).sum()
    relaxation = Relaxation(problem.relaxed, session, with_deviation=False, is_main=True)
    relaxation.scope.take_in_what_binds(outcome.points)
    for nodes in EXACT.objective_nodes:
        if session.stop.closes(value, relaxation.bound / objective.price_nm):
            break
        relaxation.refine(Effort(nodes, rounds=1))
    return objective.tightened(relaxation.bound / objective.price_nm)


# ---- Could anybody resolve an encounter, even with the pair alone in the sky?


def starts_too_close(problem: Problem, c: Conflict) -> bool:
    """At a step at which neither can be anywhere else, such as that at which both enter."""
    return bool(_hopeless_steps(problem, c))


def inseparable_encounter(
    problem: Problem, session: Session, conflict: Conflict
) -> Conflict | None:
    """The conflict, with all of the planned one that it belongs to; None without a proof."""
    # In a scenario of their own, nothing takes longer for the size of the traffic.
    scenario = problem.scenario.only(conflict.aircraft)
    scenario = replace(scenario, rules=scenario.rules.unspoken())
    own = replace(conflict, p=0, q=conflict.q if isinstance(conflict.q, Front) else 1)
    alone = Problem.whole(scenario).alone(*own.pair)
    planned = alone.conflicts(alone.base)
    first = min(c.first for c in (own, *planned) if c.overlaps(own))
    last = max(c.last for c in (own, *planned) if c.overlaps(own))
    # The pair's other encounters must not be what makes this one infeasible.
    others = [replace(c, first=0, last=(c.last + first) // 2) for c in planned if c.last < first]
    end = int(alone.plan.step.max())
    others += [
        replace(c, first=(last + c.first + 1) // 2, last=end) for c in planned if c.first > last
    ]
    if not starts_too_close(problem, conflict):
        if session.model.is_own:  # its statements are about all the traffic, and not a pair
            return None
        with session.silenced():
            alone = replace(alone, waived=(*alone.waived, *others))
            if optimise(alone, session, session.stop.after(0)).status != Status.INFEASIBLE:
                return None
    return replace(conflict, first=first, last=last)


def _hopeless_steps(problem: Problem, c: Conflict) -> list[int]:
    plan, steps = problem.plan, np.arange(c.first, c.last + 1)
    is_held = ~np.any([problem.free[plan.cells(p, c.first, c.last)] for p in c.aircraft], axis=0)
    if not (is_held.any() and problem.is_swept(c.q)):
        return list(steps[is_held].tolist())
    # A step stands for the move out of it. That is lost if it starts too close, or cannot change.
    first, last = problem.shared_steps(*c.pair)
    ends = np.minimum(steps + 1, last)
    end_is_held = ~np.any([problem.free[plan.cell(p, 0) + ends] for p in c.aircraft], axis=0)
    at = problem.relative(*c.pair, problem.current)[steps - first]
    return list(steps[is_held & (end_is_held | problem.rulebook.is_inside(c.q, at))].tolist())
