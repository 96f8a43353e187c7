"""Which part of a conflict nobody could resolve, even with the sky to the pair."""

from __future__ import annotations

from bisect import bisect_left
from dataclasses import replace

import numpy as np

from harness.engines.session import Session
from harness.milp.descent import Descent
from harness.milp.problem import Problem
from harness.milp.search import optimise
from harness.rules import Conflict


def starts_too_close(problem: Problem, c: Conflict) -> bool:
    """At a step at which neither can be anywhere else, such as that at which both enter."""
    return bool(_hopeless_steps(problem, c))


def inseparable_part(problem: Problem, session: Session, conflict: Conflict) -> Conflict | None:
    """From its first step to the one after which the pair can be parted; None without a proof."""
    alone = problem.alone(conflict.p, conflict.q)

    def waiving(last: int) -> Problem:
        return replace(alone, waived=(*alone.waived, replace(conflict, last=last)))

    def can_part_after(step: int) -> bool:
        return optimise(waiving(step), session, patience_s=0).status != "infeasible"

    stuck = _hopeless_steps(problem, conflict)
    if not stuck and can_part_after(conflict.first - 1):
        return None
    steps = range(max([conflict.first, *stuck]), conflict.last)
    if problem.is_exact:
        return replace(conflict, last=steps.start + bisect_left(steps, True, key=can_part_after))
    descent = Descent(waiving(steps.start), session, alone.base)
    descent.part()
    left = [c.last for c in descent.conflicts if c.first <= conflict.last + 1]
    return replace(conflict, last=max([steps.start, *left]))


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
