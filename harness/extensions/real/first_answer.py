"""Where no model is exact: some answer, or a proof that there is none, or neither."""

import logging
from dataclasses import replace
from functools import cache

import numpy as np

from harness.engines.session import Session
from harness.extensions.real import shortest_way as grid
from harness.extensions.real.other_sides import untangle
from harness.extensions.real.parameters import TWO_SIDED, WAYS
from harness.milp.answers.incumbent import neighbourhood
from harness.milp.answers.levels import levels_then_turns
from harness.milp.answers.successive_lp import SuccessiveLP, is_a_crowd
from harness.milp.bounds.relaxation import Relaxation
from harness.milp.parameters import HEURISTICS
from harness.milp.problem import Outcome, Problem
from harness.rules import Conflict
from harness.support.status import Status
from harness.traffic.tracks import Floats

log = logging.getLogger(__name__)


def first_answer(problem: Problem, session: Session, is_brief: bool = False) -> Outcome:
    """A brief search of one aircraft soon gives up, if none of its shortest ways can be flown."""
    planned = problem.conflicts(problem.base) if grid.fits_the_grid(problem) else []
    in_time = session
    if problem.hint is None and is_a_crowd(planned) and grid.is_worth_negotiating(problem, planned):
        return _of_a_crowd(problem, session)
    if planned and len(problem.movers) == 1:
        if (points := _by_shortest_way(problem, session)) is not None:
            return Outcome(Status.FEASIBLE, points)
        if is_brief:
            brief_s = min(WAYS.fallback_s, WAYS.brief_steps * problem.plan.step_s)
            in_time = session.until(session.stop.after_work(brief_s))
    found = _from_the_plans(problem, in_time)
    is_given_up = found.status == Status.STOPPED and not session.stop()
    return Outcome(Status.DEADLOCK) if is_given_up else found


def is_one_of_many(problem: Problem, session: Session) -> bool:
    """A replan of one aircraft, for which the grid holds every way round and no proof is asked."""
    if problem.is_whole or problem.is_last_chance or not session.options.replan_nodes:
        return False
    is_lone = len(problem.movers) == 1 and problem.free.sum() < WAYS.most_steps
    return bool(is_lone) and grid.fits_the_grid(problem) and not problem.climbs


def _of_a_crowd(problem: Problem, session: Session) -> Outcome:
    """Side by side: a roundabout, which seldom fails, and shortest ways, which may cost less."""
    both = session.map(lambda start: start(problem, session), [_from_the_plans, _by_negotiation])
    return min(both, key=lambda one: np.inf if one.points is None else problem.cost(one.points))


def _by_negotiation(problem: Problem, session: Session) -> Outcome:
    slp = SuccessiveLP(problem, session, grid.negotiated(problem, session), is_crowd=True)
    return Outcome(Status.FEASIBLE, slp.points) if slp.separate() else Outcome(Status.DEADLOCK)


def _from_the_plans(problem: Problem, session: Session) -> Outcome:
    slp = SuccessiveLP(problem, session, problem.base if problem.hint is None else problem.hint)
    if problem.hint is None and is_a_crowd(slp.conflicts):
        slp = SuccessiveLP(problem, session, problem.base, usual="right", is_crowd=True)
    if not slp.separate() and session.stop():
        return Outcome(Status.STOPPED, hint=slp.points)
    if problem.climbs and not slp.is_answer:
        with_levels = levels_then_turns(problem, session)
        if problem.is_solved_by(with_levels):
            return Outcome(Status.FEASIBLE, with_levels)
    points, share = slp.points, TWO_SIDED.look_share

    @cache
    def relaxed(aircraft: tuple[int, ...]) -> Relaxation:
        """Without the other aircraft that may move."""
        kept = ~np.isin(problem.plan.aircraft, np.setdiff1d(problem.movers, aircraft))
        among = replace(problem.relaxed, free=problem.free & kept, known=problem.known & kept)
        return Relaxation(among, session)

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
        if (freed := untangle(problem, points, stuck[0], session)) is not None:
            points = freed
            continue
        touching = problem.conflicts(points, HEURISTICS.touching_nm)
        group = tuple(sorted(neighbourhood(stuck[0], touching)[: HEURISTICS.most_neighbours]))
        # A result reports the proof for everybody, or for one aircraft. Others are not worth it.
        for effort in TWO_SIDED.looks if problem.is_whole or len(problem.movers) == 1 else ():
            relaxed(group).refine(replace(effort, time_share=share), session.stop.share(share))
            if relaxed(group).infeasible:
                among = tuple(c for c in stuck if set(c.aircraft) <= set(group))
                return Outcome(Status.INFEASIBLE, suspects=among, hint=points)
        break
    if not session.stop() and len(problem.unflyable(points)):
        everybody = relaxed(tuple(problem.movers))
        everybody.refine(TWO_SIDED.looks[0])
        if everybody.infeasible:
            return Outcome(Status.INFEASIBLE, suspects=everybody.suspects)
    if problem.is_solved_by(points):
        return Outcome(Status.FEASIBLE, points)
    status = Status.STOPPED if session.stop() else Status.DEADLOCK
    return Outcome(status, suspects=tuple(problem.conflicts(points)), hint=points)


def _by_shortest_way(problem: Problem, session: Session) -> Floats | None:
    p, deep_nm = problem.movers[0], -WAYS.deep * problem.scenario.rules.separation_nm
    for margin, size in WAYS.tries:
        start = grid.shortest_way(problem, problem.base, p, session.work, margin=margin, size=size)
        if not problem.conflicts(start, deep_nm):
            slp = SuccessiveLP(problem, session, start)
            if slp.separate():
                return slp.points
    return None
