"""Whether nobody could resolve an encounter, even with the pair alone in the sky."""

from dataclasses import replace

import numpy as np

from harness.engines.session import Session
from harness.milp.problem import Problem
from harness.milp.search import optimise
from harness.rules import Conflict, Front
from harness.support.status import Status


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
