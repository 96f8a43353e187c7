"""A rough answer for large traffic, long before its proof."""

from dataclasses import replace

from harness.engines.session import Session
from harness.milp.answers.fixed_sides import repair
from harness.milp.answers.successive_lp import SuccessiveLP, is_a_crowd
from harness.milp.bounds.relaxation import Relaxation
from harness.milp.parameters import HEURISTICS, ROUGH
from harness.milp.problem import FixedSides, Problem
from harness.traffic.tracks import Floats


def rough_answer(problem: Problem, session: Session) -> Floats | None:
    """None if it fails, or if the traffic is small or all meets at one point."""
    if problem.free.sum() < HEURISTICS.many_cells or not problem.objective.is_deviation:
        return None
    slp = SuccessiveLP(
        replace(problem, fixed_sides=FixedSides()), session, problem.base, tuning=ROUGH
    )
    if len(slp.conflicts) < HEURISTICS.many_conflicts or is_a_crowd(slp.conflicts):
        return None
    slp.separate(rounds=HEURISTICS.rough_rounds)
    hard = [p for conflict in slp.conflicts for p in conflict.aircraft]
    exact = Relaxation(problem.moving(hard, slp.points), session)
    for steps in HEURISTICS.rough_widenings:
        exact.refine(HEURISTICS.rough_effort)
        exact.scope.widen(exact.problem.unflyable(exact.points), steps)
    return repair(problem, exact.points, session)
