"""The search where no model is exact: under the real rules, or with weather.

Answers come from a model on the safe side, and bounds from one on the generous side. The steps
are those of "The search" in docs/real-rules.md.
"""

from __future__ import annotations

import time
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from harness.engines.session import Session
from harness.milp import parts, sides
from harness.milp.descent import Descent
from harness.milp.first_answer import first_answer, is_a_crowd
from harness.milp.heuristics import best_of
from harness.milp.problem import Outcome, Problem
from harness.milp.relaxation import Effort, Relaxation
from harness.rules import Conflict
from harness.support.graphs import components
from harness.traffic.tracks import Floats, Mask

NODES = 600
PRECISIONS = (0.015, 0.004, 0.001)  # see instants.closer_look
SMALL_GAP = 0.05  # a run ends within this gap; in its first second, within a fifth of it
SMALL_GAP_AFTER_S = 1.0
WORTHWHILE = 0.02  # the share of the gap that a pass of the proof must close, to be repeated


def solve_two_sided(problem: Problem, session: Session, patience_s: float) -> Outcome:
    search = _Search(problem, session, patience_s)
    first = first_answer(problem, session)
    if first.points is None:
        return first
    search.points = first.points
    session.report(search.cost, 0.0)
    search.improve_and_bound()
    closed = search.cost - search.parts.bound <= session.options.gap * search.cost + 1e-4
    return Outcome("optimal" if closed else "feasible", search.points, search.parts.bound)


class _Search:
    def __init__(self, problem: Problem, session: Session, patience_s: float) -> None:
        self.problem, self.session, self.started = problem, session, time.monotonic()
        self.until = min(self.started + patience_s, session.deadline)
        self.points = problem.base
        self.planned = problem.conflicts(problem.base)
        self.parts = parts.Parts(problem.generous, session)
        self.improver = sides.Improver(problem, session)

    @property
    def cost(self) -> float:
        return self.problem.cost(self.points)

    def improve_and_bound(self) -> None:
        problem, session = self.problem, self.session
        if self._is_over():
            return
        self._take(Descent(problem, session, self.points).polish(), self._after(0.3))
        proof: Iterator[bool] = iter(())
        if problem.is_whole and problem.objective.is_deviation:
            self.parts.add_passings(self.planned, self._after(0.4))
            proof = self._proof()
            session.report(self.cost, self.parts.bound)
        if is_a_crowd(self.planned):
            self._descend_from(Descent(problem, session, problem.base, usual="left"))
        while not self._is_over():
            is_proving = next(proof, False)
            if self._is_over():
                return
            share = 0.7 if is_proving else 1.0
            self._take(self.improver.improve(self.points, self._open(), self._after(share)))
            self._take(Descent(problem, session, self.points).polish())
            if self.improver.is_exhausted and not is_proving:
                return

    def _proof(self) -> Iterator[bool]:
        """Pairs, then triples, then all together and ever more precisely."""
        problem, quick = self.problem, self.parts.by_group.copy()
        for rounds in (1, 3, 12):  # a rough bound first, on the pairs that have no quick one
            effort = Effort(NODES, rounds=rounds, precision=PRECISIONS[0], gap=0.01)
            pairs = sorted(parts.pairs(self._open_conflicts()), key=lambda g: -quick[g])
            pairs = [pair for pair in pairs if rounds == 12 or not quick[pair]]
            self.parts.refine(pairs, effort, self._after(0.5))
            self.session.report(self.cost, self.parts.bound)
            if rounds > 1:
                yield True
        still_open = self._open_conflicts()
        triples = parts.triples(still_open, self.parts.by_group)
        if len({p for c in still_open for p in c.aircraft}) > 3:
            self.parts.refine(triples, replace(effort, rounds=4, gap=0.03), self._after(0.9))
            self.session.report(self.cost, self.parts.bound)
            yield True
        whole = Relaxation(problem.generous, self.session)
        for precision in PRECISIONS:
            for nodes in (NODES, 8 * NODES, 64 * NODES):
                gap_before = self.cost - self.parts.bound
                whole.refine(Effort(nodes, rounds=12, precision=precision, gap=precision / 4))
                self.parts.add(whole)
                if not whole.unproven:
                    self._descend_from(Descent(problem, self.session, whole.points))
                self.session.report(self.cost, self.parts.bound)
                yield True
                if not whole.unproven:
                    break
                if self.cost - self.parts.bound > (1 - WORTHWHILE) * gap_before:
                    return

    def _descend_from(self, descent: Descent) -> None:
        if descent.part(ceiling=2 * self.cost):
            self._take(chain([descent.points.copy()], descent.polish()), self._after(0.5))

    def _take(self, answers: Iterable[Floats], until: float = np.inf) -> None:
        for points in answers:
            self.points = best_of(self.problem, self.points, points)
            self.session.report(self.cost, self.parts.bound)
            if time.monotonic() > min(until, self.until):
                return

    def _after(self, share: float) -> float:
        """When that share of the time left will have passed."""
        now = time.monotonic()
        return now + share * (self.until - now)

    def _small_gap(self) -> float:
        is_early = time.monotonic() - self.started < SMALL_GAP_AFTER_S
        return max(self.session.options.gap, SMALL_GAP / 5 if is_early else SMALL_GAP)

    def _is_over(self) -> bool:
        closed = self.cost - self.parts.bound <= self._small_gap() * self.cost + 1e-4
        return closed or self.session.expired or time.monotonic() > self.until

    def _open(self) -> Mask:
        """The aircraft of those groups whose gap is not yet small."""
        plan = self.problem.plan
        near = self.planned + self.problem.conflicts(self.points, sides.TOUCHING_NM)
        group = components(len(plan.names), [(c.p, c.aircraft[-1]) for c in near])
        cost, bound = (
            np.bincount(group[plan.aircraft], by_cell)
            for by_cell in (self.problem.objective.cost(self.points), self.parts.by_cell)
        )
        return np.asarray((cost - bound > 0.02 * cost)[group])

    def _open_conflicts(self) -> list[Conflict]:
        is_open = self._open()
        return [c for c in self.planned if is_open[c.p]]
