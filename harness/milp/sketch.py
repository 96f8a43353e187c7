"""A first answer for large traffic, long before its proof: a descent that spends little."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from harness.engines.session import Session
from harness.milp.descent import Descent
from harness.milp.first_answer import is_a_crowd
from harness.milp.heuristics import repair
from harness.milp.problem import Guide, Problem
from harness.milp.relaxation import Effort, Relaxation
from harness.traffic.tracks import Floats

MANY_CELLS, MANY_CONFLICTS = 5000, 150  # with fewer, the proof's first pass is about as quick
ROUNDS = 2  # the few conflicts left after these are hard ones, and need the model's binaries
WIDENINGS = (15, 60, 60, 60, 0)  # steps


class _Sketch(Descent):
    """Short windows, and many to a solve."""

    margin_steps, steps_per_nm, batch_cells = 3, 0.6, 400


def sketch(problem: Problem, session: Session) -> Floats | None:
    """None if it fails, or if the traffic is not of the kind."""
    if problem.free.sum() < MANY_CELLS or not problem.objective.is_deviation:
        return None
    descent = _Sketch(replace(problem, guide=Guide()), session, problem.base)
    if len(descent.conflicts) < MANY_CONFLICTS or is_a_crowd(descent.conflicts):
        return None
    descent.part(rounds=ROUNDS)
    hard = np.isin(problem.plan.aircraft, [p for c in descent.conflicts for p in c.aircraft])
    exact = Relaxation(replace(problem, current=descent.points, free=problem.free & hard), session)
    for steps in WIDENINGS:
        exact.refine(Effort(1, rounds=1, gap=0.5))
        exact.widen_what_breaks(steps)
    return repair(problem, exact.points, session)
