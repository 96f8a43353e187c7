"""Some answer where no model is exact; or a proof that there is none; or neither."""

from __future__ import annotations

import time
from dataclasses import replace
from functools import cache

import numpy as np

from harness.engines.session import Session
from harness.milp import parts, sides
from harness.milp.descent import Descent
from harness.milp.heuristics import ignoring
from harness.milp.problem import Outcome, Problem
from harness.milp.relaxation import Effort, Relaxation
from harness.rules import Conflict
from harness.traffic.tracks import Floats

# Any generous answer shows that no proof is to be had, so the gap is wide.
LOOKS = (Effort(150, rounds=3, gap=0.9), Effort(600, rounds=5, gap=0.5, precision=0.003))
LOOK_SHARE = 0.1  # of the time left: two that fly side by side for long defy any proof
CROWD = 4  # aircraft that all conflict: they do best to go the same way round


def is_a_crowd(conflicts: list[Conflict]) -> bool:
    """Whether most aircraft in conflict are so with most others."""
    aircraft = {p for c in conflicts for p in c.aircraft}
    return len(aircraft) >= CROWD and len(parts.pairs(conflicts)) > len(aircraft) ** 2 / 4


def first_answer(problem: Problem, session: Session) -> Outcome:
    descent = Descent(problem, session, problem.base if problem.hint is None else problem.hint)
    if problem.hint is None and is_a_crowd(descent.conflicts):
        descent.usual = "right"
    descent.part()
    points = descent.points

    @cache
    def generous(aircraft: tuple[int, ...]) -> Relaxation:
        return Relaxation(problem.generous.among(aircraft), session)

    def is_hopeless(conflict: Conflict) -> bool:
        """Even with the other movers gone."""
        if session.expired:
            return False
        relaxation = generous(conflict.aircraft)
        if not relaxation.pieces:
            relaxation.refine(LOOKS[0])
        return bool(relaxation.infeasible)

    while not session.expired and (stuck := problem.conflicts(points)):
        if hopeless := [conflict for conflict in stuck if is_hopeless(conflict)]:
            return Outcome("infeasible", suspects=tuple(hopeless), hint=points)
        touching = problem.conflicts(points, sides.TOUCHING_NM)
        group = tuple(sorted(sides.neighbourhood(problem, stuck[0], touching)))
        freed = sides.untangle(problem, points, stuck[0], session)
        for effort in LOOKS if freed is None else ():
            pause_at = time.monotonic() + LOOK_SHARE * session.remaining_s
            generous(group).refine(replace(effort, pause_at=pause_at, time_share=LOOK_SHARE))
            if generous(group).infeasible:
                among = tuple(c for c in stuck if set(c.aircraft) <= set(group))
                return Outcome("infeasible", suspects=among, hint=points)
            if (freed := _following(generous(group), problem, points, stuck)) is not None:
                break
        if freed is None:
            break
        points = freed
    if not session.expired and len(problem.unflyable(points)):
        everybody = generous(tuple(np.unique(problem.plan.aircraft[problem.free]).tolist()))
        everybody.refine(LOOKS[0])
        if everybody.infeasible:
            return Outcome("infeasible", suspects=everybody.suspects)
    if problem.is_solved_by(points):
        return Outcome("feasible", points)
    left = tuple(problem.conflicts(points))
    return Outcome("time_limit" if session.expired else "stuck", suspects=left, hint=points)


def _following(
    relaxation: Relaxation, problem: Problem, points: Floats, stuck: list[Conflict]
) -> Floats | None:
    """Part the first stuck pair by passing the ways that a generous answer does."""
    own = relaxation.problem.free
    others = [conflict for conflict in stuck if conflict.pair != stuck[0].pair]
    smaller = ignoring(replace(problem, current=points, free=own), others)
    start = np.where(own[:, None], relaxation.points, points)
    descent = Descent(smaller, relaxation.session, start)
    return descent.points if descent.part() else None
