"""Which way each pair passes. A descent keeps the ways that it starts with; these try others."""

from __future__ import annotations

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from harness.engines.session import Session
from harness.milp.descent import Descent
from harness.milp.heuristics import best_of, ignoring
from harness.milp.pieces import Pair
from harness.milp.problem import Problem
from harness.milp.tangents import Way
from harness.rules import Conflict, Front
from harness.traffic.tracks import Floats, Mask

MOST_MOVERS = 6
TOUCHING_NM = 0.05
HOPELESS = 1.25  # a try that first costs this many times what its movers pay now is dropped
POLISH_ROUNDS = 3


@dataclass(frozen=True)
class Try:
    """Put some aircraft back on their plans, and part a pair another way."""

    conflict: Conflict
    way: Way
    restarted: tuple[int, ...]


def other_ways(problem: Problem, conflict: Conflict) -> list[Way]:
    ways: list[Way] = ["left", "right", "behind"]
    if problem.climbs and not isinstance(conflict.q, Front):
        ways = ["above", "below", *ways]
    return ways


def neighbourhood(problem: Problem, conflict: Conflict, touching: list[Conflict]) -> list[int]:
    """The pair, and those that touch it nearest in time."""
    near = [c for c in touching if not set(c.aircraft).isdisjoint(conflict.aircraft)]
    near.sort(key=lambda c: abs(c.first - conflict.first))
    return list(dict.fromkeys(p for c in (conflict, *near) for p in c.aircraft))[:MOST_MOVERS]


def untangle(
    problem: Problem, points: Floats, conflict: Conflict, session: Session
) -> Floats | None:
    """Part a pair that a descent has left stuck, and make no new conflict."""
    touching = problem.conflicts(points, TOUCHING_NM)
    others = [c for c in problem.conflicts(points) if c.pair != conflict.pair]
    larger = ignoring(problem, others)
    smaller = _only(larger, points, neighbourhood(problem, conflict, touching))
    tries: list[tuple[Problem, Way]] = [(smaller, way) for way in other_ways(problem, conflict)]
    own = np.isin(problem.plan.aircraft, conflict.aircraft)
    if (problem.known & ~own).any():  # at last, as if the sky were theirs
        tries.append((replace(smaller, free=smaller.free & own, known=own), "behind"))
    for tried, way in tries:
        if (parted := _parted(tried, conflict, way, session)) is not None:
            descent = Descent(larger, session, parted)  # whoever is now in the way gives way
            if descent.part():
                return descent.points
    return None


def _parted(problem: Problem, conflict: Conflict, way: Way, session: Session) -> Floats | None:
    """Routes on which this pair, at least, is clear."""
    points, put_off_to = _restarted(problem, conflict.aircraft), conflict.first
    while True:
        descent = Descent(problem, session, points, {conflict.pair: way})
        descent.part()
        own = [c.first for c in descent.conflicts if c.pair == conflict.pair]
        if not own:
            return descent.points
        # Holding back may only put the conflict off. Go on while it does.
        if way != "behind" or own[0] <= put_off_to:
            return None
        points, put_off_to = descent.points, own[0]


class Improver:
    """Goes through the pairs that bind an answer, until no other way of any saves anything."""

    def __init__(self, problem: Problem, session: Session) -> None:
        self.problem, self.session = problem, session
        self._tried: set[tuple[Pair, Way, tuple[int, ...]]] = set()
        self.is_exhausted = False

    def improve(self, points: Floats, wanted: Mask, until: float) -> Iterator[Floats]:
        """Cheaper answers, by changes to the `wanted` aircraft."""
        problem, session = self.problem, self.session
        while not session.expired and time.monotonic() < until:
            touching = _binding(problem, points)
            tries = self._untried(points, touching, wanted)[: session.options.jobs * 2]
            self.is_exhausted = not tries
            if not tries:
                return
            before = points
            for found in session.map(lambda one: self._try(before, touching, one), tries):  # noqa: B023
                if found is not None:
                    points = best_of(problem, points, found)
            saving = problem.objective.cost(before) - problem.objective.cost(points)
            if saving.sum() > 0:
                gained = np.bincount(problem.plan.aircraft, saving) > 0.02 * problem.cost(before)
                self._tried = {key for key in self._tried if not gained[key[0][0]]}
                yield points

    def _untried(self, points: Floats, touching: list[Conflict], wanted: Mask) -> list[Try]:
        """The dearest encounters first, and each way for all before the next."""
        problem, cost = self.problem, self.problem.objective.cost(points)

        def paid(c: Conflict) -> float:
            around = (problem.plan.cells(p, c.first - 5, c.last + 5) for p in c.aircraft)
            return float(sum(cost[cells].sum() for cells in around))

        dear = sorted((c for c in touching if wanted[c.p] and paid(c) > 1e-3), key=paid)[::-1]
        tries = [Try(c, "opposite", ()) for c in dear]
        if problem.rulebook.climb:
            level = [c for c in dear if not isinstance(c.q, Front)]
            ways: tuple[Way, ...] = ("above", "below")
            tries = [Try(c, way, c.aircraft) for way in ways for c in level] + tries
        tries += [Try(c, "nearest", (p,)) for c in dear for p in c.aircraft if len(touching) > 1]
        fresh: list[Try] = []
        for one in tries:
            key = one.conflict.pair, one.way, one.restarted
            if one.way == "nearest":
                key = (one.restarted[0], one.restarted[0]), one.way, one.restarted
            if key not in self._tried and len(fresh) < self.session.options.jobs * 2:
                self._tried.add(key)
                fresh.append(one)
        return fresh

    def _try(self, points: Floats, touching: list[Conflict], one: Try) -> Floats | None:
        problem, pair = self.problem, one.conflict.pair
        if self.session.expired:
            return None
        smaller = _only(problem, points, neighbourhood(problem, one.conflict, touching))
        cost = problem.objective.cost(points)
        ceiling = cost.sum() + (HOPELESS - 1) * cost[smaller.free].sum()
        start = _restarted(smaller, one.restarted)
        forced = [one.conflict] if one.way != "nearest" else []
        descent = Descent(smaller, self.session, start, {pair: one.way}, forced=forced)
        if not descent.part(ceiling):
            return None
        return [descent.points.copy(), *descent.polish(POLISH_ROUNDS)][-1]


def _binding(problem: Problem, points: Floats) -> list[Conflict]:
    """Pairs that touch, beside or, with level changes, above each other."""
    if problem.rulebook.climb:
        points = np.column_stack([points[:, :2], problem.plan.points[:, 2]])
    return problem.conflicts(points, TOUCHING_NM)


def _only(problem: Problem, points: Floats, movers: list[int]) -> Problem:
    return replace(
        problem, current=points, free=problem.free & np.isin(problem.plan.aircraft, movers)
    )


def _restarted(problem: Problem, aircraft: tuple[int, ...]) -> Floats:
    own = np.isin(problem.plan.aircraft, aircraft)
    return np.where(own[:, None], problem.base, problem.current)
