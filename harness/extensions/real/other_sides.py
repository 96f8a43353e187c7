"""Successive linear programs keep each pair on the side that it starts on. These try others."""

from dataclasses import replace
from functools import partial

import numpy as np

from harness.engines.session import Session
from harness.milp.answers.incumbent import Incumbent, neighbourhood
from harness.milp.answers.successive_lp import SuccessiveLP
from harness.milp.answers.tangents import Way
from harness.milp.bounds.scope import Pair
from harness.milp.parameters import HEURISTICS
from harness.milp.problem import Problem
from harness.rules import Conflict, Front
from harness.support.stop import Stop
from harness.traffic.tracks import Floats, Mask

Try = tuple[Conflict, Way]
AT_ONCE = 4  # tries, whatever the number of cores, so that every machine finds the same
HOPELESS = 1.25  # a try that starts at this multiple of its movers' cost is dropped
POLISH_ROUNDS = 3  # the first few save the most


def untangle(
    problem: Problem, points: Floats, conflict: Conflict, session: Session
) -> Floats | None:
    """Separate a pair that the linear programs have left stuck, and make no new conflict."""
    larger = problem.ignoring(c for c in problem.conflicts(points) if c.pair != conflict.pair)
    smaller = _around(larger, points, conflict, problem.conflicts(points, HEURISTICS.touching_nm))
    ways: list[Way] = ["left", "right", "behind"]
    if problem.climbs and not isinstance(conflict.q, Front):
        ways = ["above", "below", *ways]
    tries: list[tuple[Problem, Way]] = [(smaller, way) for way in ways]
    own = np.isin(problem.plan.aircraft, conflict.aircraft)
    if (problem.known & ~own).any():  # at last, as if the sky were theirs
        tries.append((replace(smaller, free=smaller.free & own, known=own), "behind"))
    for tried, way in tries:
        if (separated := _separated(tried, conflict, way, session)) is not None:
            slp = SuccessiveLP(larger, session, separated)  # whoever is now in the way gives way
            if slp.separate():
                return slp.points
    return None


def _separated(problem: Problem, conflict: Conflict, way: Way, session: Session) -> Floats | None:
    """Routes on which this pair, at least, is clear."""
    points, put_off_to = _restarted(problem, conflict.aircraft), conflict.first
    while True:
        slp = SuccessiveLP(problem, session, points, {conflict.pair: way})
        slp.separate()
        own = [c.first for c in slp.conflicts if c.pair == conflict.pair]
        if not own:
            return slp.points
        # Holding back may only put the conflict off. Go on while it does.
        if way != "behind" or own[0] <= put_off_to:
            return None
        points, put_off_to = slp.points, own[0]


class OtherSides:
    """Goes through the pairs that bind the incumbent, until no other side saves anything."""

    def __init__(self, best: Incumbent) -> None:
        self.best, self.problem, self.session = best, best.problem, best.session
        self._tried: set[tuple[Pair, Way]] = set()

    def improve(self, wanted: Mask, stop: Stop) -> bool:
        """By changes to the `wanted` aircraft. Returns whether anything is left to try."""
        problem, best = self.problem, self.best
        while not stop():
            before, touching = best.routes, _binding(problem, best.routes)
            if not (tries := self._untried(before, touching, wanted)):
                return False
            best.try_all(partial(self._try, before, touching), tries)
            saving = problem.objective.cost(before) - problem.objective.cost(best.routes)
            gained = np.bincount(problem.plan.aircraft, saving) > 0.02 * problem.cost(before)
            self._tried = {key for key in self._tried if not gained[key[0][0]]}
        return True

    def _untried(self, points: Floats, touching: list[Conflict], wanted: Mask) -> list[Try]:
        """The dearest encounters first, and each way for all before the next."""
        problem, cost = self.problem, self.problem.objective.cost(points)

        def paid(c: Conflict) -> float:
            around = (problem.plan.cells(p, c.first - 5, c.last + 5) for p in c.aircraft)
            return float(sum(cost[cells].sum() for cells in around))

        dear = sorted((c for c in touching if wanted[c.p] and paid(c) > 1e-3), key=paid)[::-1]
        ways: tuple[Way, ...] = ("above", "below") if problem.rulebook.climb else ()
        tries: list[Try] = [(c, way) for way in ways for c in dear if not isinstance(c.q, Front)]
        tries += [(c, "opposite") for c in dear]
        fresh: list[Try] = []
        for conflict, way in tries:
            if (conflict.pair, way) not in self._tried and len(fresh) < AT_ONCE:
                self._tried.add((conflict.pair, way))
                fresh.append((conflict, way))
        return fresh

    def _try(self, points: Floats, touching: list[Conflict], one: Try) -> Floats | None:
        """A pair that is to change level starts again from its plans."""
        if self.session.stop():
            return None
        conflict, way = one
        smaller = _around(self.problem, points, conflict, touching)
        cost = self.problem.objective.cost(points)
        ceiling = cost.sum() + (HOPELESS - 1) * cost[smaller.free].sum()
        start = points if way == "opposite" else _restarted(smaller, conflict.aircraft)
        slp = SuccessiveLP(smaller, self.session, start, {conflict.pair: way}, forced=[conflict])
        return slp.polished(POLISH_ROUNDS) if slp.separate(ceiling) else None


def _binding(problem: Problem, points: Floats) -> list[Conflict]:
    """Pairs that touch, beside or, with level changes, above each other."""
    if problem.rulebook.climb:
        points = np.column_stack([points[:, :2], problem.plan.points[:, 2]])
    return problem.conflicts(points, HEURISTICS.touching_nm)


def _around(problem: Problem, points: Floats, c: Conflict, touching: list[Conflict]) -> Problem:
    return problem.moving(neighbourhood(c, touching)[: HEURISTICS.most_neighbours], points)


def _restarted(problem: Problem, aircraft: tuple[int, ...]) -> Floats:
    own = np.isin(problem.plan.aircraft, aircraft)
    return np.where(own[:, None], problem.base, problem.current)
