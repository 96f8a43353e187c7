"""Where no model is exact: some answer, or a proof that there is none, or neither."""

import logging
from dataclasses import replace
from functools import cache

import numpy as np

from harness.engines.session import Session
from harness.milp.answers.incumbent import neighbourhood
from harness.milp.answers.levels import levels_then_turns
from harness.milp.answers.other_sides import untangle
from harness.milp.answers.successive_lp import SuccessiveLP, is_a_crowd
from harness.milp.bounds.relaxation import Relaxation
from harness.milp.parameters import HEURISTICS, TWO_SIDED
from harness.milp.problem import Outcome, Problem
from harness.rules import Conflict
from harness.support.status import Status
from harness.traffic.tracks import Floats

log = logging.getLogger(__name__)


def first_answer(problem: Problem, session: Session) -> Outcome:
    slp = SuccessiveLP(problem, session, problem.base if problem.hint is None else problem.hint)
    if problem.hint is None and is_a_crowd(slp.conflicts):
        slp.usual = "right"
    if not slp.separate() and session.stop():
        return Outcome(Status.STOPPED, hint=slp.points)
    if problem.climbs and not slp.is_answer:
        with_levels = levels_then_turns(problem, session)
        if problem.is_solved_by(with_levels):
            return Outcome(Status.FEASIBLE, with_levels)
    points, share = slp.points, TWO_SIDED.look_share

    @cache
    def relaxed(aircraft: tuple[int, ...]) -> Relaxation:
        return Relaxation(problem.relaxed.among(aircraft), session)

    def is_hopeless(conflict: Conflict) -> bool:
        """Even with the other movers gone."""
        if not session.stop() and not relaxed(conflict.aircraft).subproblems:
            relaxed(conflict.aircraft).refine(TWO_SIDED.looks[0])
        return not session.stop() and bool(relaxed(conflict.aircraft).infeasible)

    while not session.stop() and (stuck := problem.conflicts(points)):
        first, second = stuck[0].names(problem.scenario)
        log.info("conflicts left: %d; trying other ways for %s and %s", len(stuck), first, second)
        if hopeless := [conflict for conflict in stuck if is_hopeless(conflict)]:
            return Outcome(Status.INFEASIBLE, suspects=tuple(hopeless), hint=points)
        touching = problem.conflicts(points, HEURISTICS.touching_nm)
        group = tuple(sorted(neighbourhood(stuck[0], touching)[: HEURISTICS.most_neighbours]))
        freed = untangle(problem, points, stuck[0], session)
        for effort in TWO_SIDED.looks if freed is None else ():
            relaxed(group).refine(replace(effort, time_share=share), session.stop.share(share))
            if relaxed(group).infeasible:
                among = tuple(c for c in stuck if set(c.aircraft) <= set(group))
                return Outcome(Status.INFEASIBLE, suspects=among, hint=points)
            if (freed := _following(relaxed(group), problem, points, stuck)) is not None:
                break
        if freed is None:
            break
        points = freed
    if not session.stop() and len(problem.unflyable(points)):
        everybody = relaxed(tuple(np.unique(problem.plan.aircraft[problem.free]).tolist()))
        everybody.refine(TWO_SIDED.looks[0])
        if everybody.infeasible:
            return Outcome(Status.INFEASIBLE, suspects=everybody.suspects)
    if problem.is_solved_by(points):
        return Outcome(Status.FEASIBLE, points)
    status = Status.STOPPED if session.stop() else Status.DEADLOCK
    return Outcome(status, suspects=tuple(problem.conflicts(points)), hint=points)


def _following(
    relaxation: Relaxation, problem: Problem, points: Floats, stuck: list[Conflict]
) -> Floats | None:
    """Separate the first stuck pair by passing on the sides that a relaxed answer does."""
    own = relaxation.problem.free
    others = [conflict for conflict in stuck if conflict.pair != stuck[0].pair]
    smaller = replace(problem, current=points, free=own).ignoring(others)
    slp = SuccessiveLP(
        smaller, relaxation.session, np.where(own[:, None], relaxation.points, points)
    )
    return slp.points if slp.separate() else None
