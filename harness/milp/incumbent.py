"""The best answer so far, while the proof goes on."""

from __future__ import annotations

import time

import numpy as np

from harness.engines.session import Session
from harness.milp import heuristics
from harness.milp.pieces import Piece
from harness.milp.problem import Problem
from harness.traffic.tracks import Floats

STALE = 12  # tries in a row without a saving


class Incumbent:
    def __init__(self, problem: Problem, session: Session) -> None:
        self.problem, self.session = problem, session
        self.points: Floats | None = None
        self.stale = False  # trying to improve it has stopped paying
        self._rng = np.random.default_rng(0)

    @property
    def cost(self) -> float:
        return np.inf if self.points is None else self.problem.cost(self.points)

    def offer(self, found: Floats, unsolved: list[Piece]) -> None:
        """Make an answer of the relaxation's points, in which these pieces are still unsolved."""
        problem, session = self.problem, self.session
        if problem.cost(found) >= self.cost:  # parts of it may still be better
            answer = found if problem.is_solved_by(found) else None
        elif not unsolved:
            answer = heuristics.repair(problem, found, session)
        elif self.points is None:
            answer = heuristics.repair(
                problem, heuristics.guess(problem, found, unsolved, session), session
            )
        else:  # they have been guessed at before
            answer = None
        if answer is not None:
            self.points = (
                answer if self.points is None else heuristics.best_of(problem, self.points, answer)
            )

    def improve(self, knots: list[Piece], until: float, bound: float) -> None:
        failures = 0
        while self.points is not None and knots and not self.stale:
            if self.session.expired or time.monotonic() > until:
                return
            before = self.cost
            self.points = heuristics.improve(
                self.problem, self.points, knots, self.session, self._rng
            )
            failures = failures + 1 if self.cost > before * (1 - 1e-4) else 0
            self.stale = failures >= STALE
            self.session.report(self.cost, bound)
