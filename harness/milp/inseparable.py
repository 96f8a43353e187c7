"""Which part of a conflict nobody could resolve, even with the sky to the pair."""

from __future__ import annotations

from bisect import bisect_left
from dataclasses import replace

from harness.engines.session import Session
from harness.milp.pieces import separation_cells
from harness.milp.problem import Problem
from harness.milp.search import optimise
from harness.rules import Conflict


def immovable_steps(problem: Problem, c: Conflict) -> list[int]:
    """Those at which neither can be anywhere else, such as the step at which both enter."""
    steps = range(c.first, c.last + 1)
    return [t for t in steps if not problem.free[separation_cells(problem, c.p, c.q, t)].any()]


def inseparable_part(problem: Problem, session: Session, conflict: Conflict) -> Conflict | None:
    """From its first step to the one after which the pair can be parted; None if it always can."""
    alone = problem.alone(conflict.p, conflict.q)

    def can_part_after(step: int) -> bool:
        waived = (*alone.waived, replace(conflict, last=step))
        return optimise(replace(alone, waived=waived), session, patience_s=0).status != "infeasible"

    stuck = immovable_steps(problem, conflict)
    if not stuck and can_part_after(conflict.first - 1):
        return None
    steps = range(max([conflict.first, *stuck]), conflict.last)
    return replace(conflict, last=steps.start + bisect_left(steps, True, key=can_part_after))
