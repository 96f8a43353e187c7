"""Whole flight levels: one climb or descent, a hold, and the return."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from harness.engines.session import Session
from harness.milp.answers.incumbent import Incumbent
from harness.milp.answers.successive_lp import SuccessiveLP
from harness.milp.parameters import HEURISTICS
from harness.milp.problem import Outcome, Problem
from harness.rules import Conflict, Front
from harness.support.stop import Stop
from harness.traffic.tracks import Floats


def levels_then_turns(problem: Problem, session: Session) -> Floats:
    """Whole levels for the conflicts that suit them, and turns for the rest. Some may be left."""
    start = _whole_levels(problem, session.stop)
    slp = SuccessiveLP(replace(problem, levels_held=True), session, start)
    slp.separate()
    return slp.points


def try_levels_and_level_flight(
    best: Incumbent, search: Callable[..., Outcome], patience: Stop
) -> None:
    """So that the freedom to change level never makes an unproven answer dearer.

    One answer starts from whole levels. The other is the same search without level changes,
    which soon ends if its bound is above the first.
    """
    problem, session = best.problem, best.session
    slp = SuccessiveLP(problem, session, levels_then_turns(problem, session))
    if slp.separate():
        best.offer(slp.points.copy())
        best.take(slp.polish(), patience.share(HEURISTICS.levels_share))
    if problem.is_whole:
        patience = patience.share(HEURISTICS.level_flight_share)
        with session.silenced():
            level = search(problem.in_level_flight(), session, patience, best.cost).points
        if level is not None and problem.is_solved_by(level):
            best.offer(level)


def _whole_levels(problem: Problem, stop: Stop) -> Floats:
    """The plans, with levels for the conflicts that these resolve more cheaply than turns.

    The busiest aircraft goes first, to the level that leaves it the fewest conflicts.
    """
    plan, points = problem.plan, problem.base.copy()
    for p in problem.movers:
        points[plan.cells(p), 2] = _profile(problem, p, np.zeros(len(plan.cells(p))))
    left = [c for c in problem.conflicts(points) if not isinstance(c.q, Front)]
    untried = set(problem.movers)
    while not stop() and (busy := Counter(p for c in left for p in c.aircraft if p in untried)):
        p = max(busy, key=lambda p: busy[p] / problem.objective.weight[plan.bounds[p]])
        untried.remove(p)
        own = problem.moving([p], problem.current)
        options = [points, *_holds(own, points, p, [c for c in left if p in c.aircraft])]
        points = min(options, key=partial(_outlook, own))
        still = {c.pair for c in own.conflicts(points)}
        left = [c for c in left if p not in c.aircraft or c.pair in still]
    return points


def _outlook(problem: Problem, points: Floats) -> float:
    objective = problem.objective
    turning_nm = HEURISTICS.turning_nm * objective.dearness * objective.weight[problem.free].max()
    return float(problem.cost(points) + turning_nm * len(problem.conflicts(points)))


def _holds(problem: Problem, points: Floats, p: int, own: list[Conflict]) -> Iterator[Floats]:
    """The points, with p at each level that it can hold through these conflicts."""
    cells, rate = problem.plan.cells(p), problem.rulebook.climb
    steps, planned = problem.plan.step[cells], problem.plan.points[cells, 2]
    first, last = min(c.first for c in own), max(c.last for c in own) + 1
    if (points[cells, 2] != planned).any():  # it is on its way to a level already, or there
        first = steps[0]
    outside = np.maximum(first - steps, steps - last).clip(min=0)
    nearest = round(planned[outside == 0].mean())
    for level in range(nearest + HEURISTICS.most_levels, nearest - HEURISTICS.most_levels - 1, -1):
        held = level - np.interp(steps.clip(first, last), steps, planned)
        wanted = np.sign(held) * (np.abs(held) - rate * outside).clip(min=0)
        at = points.copy()
        at[cells, 2] = _profile(problem, p, wanted)
        is_reached = np.isclose(at[problem.plan.cell(p, min(last, steps[-1])), 2], level)
        if is_reached and not wanted[-1] and not len(problem.unflyable(at)):
            yield at


def _profile(problem: Problem, p: int, wanted: Floats) -> Floats:
    """The altitudes nearest to these offsets that p can fly, between its held cells."""
    cells = problem.plan.cells(p)
    planned, held = problem.plan.points[cells, 2], np.flatnonzero(~problem.free[cells])
    given = (problem.current[cells, 2] - planned)[held]
    reach = problem.rulebook.climb * np.abs(np.arange(len(cells))[:, None] - held)
    offset = wanted.clip((given - reach).max(axis=1), (given + reach).min(axis=1))
    return np.where(problem.free[cells], planned + offset, problem.current[cells, 2])
