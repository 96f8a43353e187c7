"""Model only what is broken: the three steps under that heading in docs/model.md.

Leaving cells and separations out can only lower the optimum. So the pieces' bounds add up
to a bound on the whole problem, and a stitched answer that breaks nothing is optimal.
"""

from __future__ import annotations

import time
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from harness.engines.job import Answer
from harness.engines.session import Session
from harness.milp.pieces import Piece, split
from harness.milp.problem import Problem
from harness.milp.scope import Scope
from harness.milp.tables import positions, render
from harness.milp.ties import solve_untied
from harness.milp.tight import tight_tables
from harness.rules import Conflict
from harness.traffic.tracks import Floats

ALL_NODES = 2**40  # no limit, and the solver's own search
TIME_SHARE = 1 / 3  # of the time left, for one piece, so that it cannot starve the rest
_UNTRIED = Answer("stopped"), 0


@dataclass(frozen=True)
class Effort:
    nodes: int  # for each piece
    rounds: int = 1000
    knots: bool = True  # or they wait
    persist: bool = True  # or be content with any answer, once a piece has used up its nodes
    pause_at: float = np.inf  # no round starts later; pausing does not change what follows
    time_share: float = TIME_SHARE


class Relaxation:
    def __init__(self, problem: Problem, session: Session, with_deviation: bool = True) -> None:
        self.problem, self.session, self.with_deviation = problem, session, with_deviation
        self.scope = Scope(problem)
        self.points = problem.base.copy()  # the pieces' answers, stitched together
        self.pieces: list[Piece] = []
        self._answers: dict[Piece, tuple[Answer, int]] = {}  # with the nodes allowed
        # Each piece's bound, kept on one of its cells. Pieces only grow and merge, so the
        # bounds that lie on a piece's cells are a bound on it too.
        self._bounds = np.zeros(len(self.points))

    def refine(self, effort: Effort) -> None:
        """Go on until nothing new is broken, or the effort is spent."""
        spent: set[int] = set()  # the cells of hard pieces that have used up their nodes
        for _ in range(effort.rounds):
            if self.session.expired:
                return
            self.scope.take_in_what_breaks(self.points)  # steps 1 and 2
            self.pieces = split(self.problem, self.scope.cells, self.scope.apart)  # step 3
            due = [p for p in self.pieces if self._is_due(p, effort) and spent.isdisjoint(p.cells)]
            if not due or self.session.expired or time.monotonic() > effort.pause_at:
                return
            self._solve_all(due, effort)
            if self.infeasible:
                return
            for piece in due:
                if self._stop(piece) != "optimal" and self._is_hard(piece, effort):
                    spent.update(piece.cells)

    def start_from(self, points: Floats) -> None:
        self.scope.take_in_what_binds(points)

    def widen(self, steps: int) -> None:
        """Model more around all that is modelled, so that a long proof need not be repeated."""
        self.scope.take_in_what_binds(self.points)
        self.scope.widen(steps)

    @property
    def bound(self) -> float:
        return float(self._bounds.sum())

    @property
    def unproven(self) -> list[Piece]:
        return self.with_stop("feasible", "stopped")

    @property
    def infeasible(self) -> list[Piece]:
        return self.with_stop("infeasible")

    @property
    def suspects(self) -> tuple[Conflict, ...]:
        """The conflicts of the infeasible pieces."""
        pairs = (apart for piece in self.infeasible for apart in piece.apart)
        return tuple(sorted(Conflict(steps[0], steps[-1], p, q) for p, q, steps in pairs))

    def with_stop(self, *stops: str) -> list[Piece]:
        return [piece for piece in self.pieces if self._stop(piece) in stops]

    def waiting(self, effort: Effort) -> list[Piece]:
        """The unproven pieces that this effort has put off."""
        if time.monotonic() > effort.pause_at:
            return self.unproven
        return [piece for piece in self.unproven if piece.is_knot and not effort.knots]

    def _stop(self, piece: Piece) -> str:
        return self._answers.get(piece, _UNTRIED)[0].stop

    def _is_due(self, piece: Piece, effort: Effort) -> bool:
        if piece.is_knot and not effort.knots:
            return False
        answer, nodes = self._answers.get(piece, _UNTRIED)
        may_do_more = nodes < effort.nodes or effort.nodes == ALL_NODES
        return answer.stop in ("feasible", "stopped") and may_do_more

    def _is_hard(self, piece: Piece, effort: Effort) -> bool:
        """So that growing it, and trying again with the same nodes, is not worth while."""
        return not effort.persist or (piece.is_knot and not self.problem.guide)

    def _solve_all(self, due: list[Piece], effort: Effort) -> None:
        due = sorted(due, key=lambda piece: -len(piece.cells))  # so that no core idles at the end
        # A piece may take all the time that is left only if no other waits for its core.
        share = effort.time_share if len(due) <= self.session.options.jobs else TIME_SHARE
        answers = self.session.map(partial(self._solve, effort.nodes, share), due)
        for piece, answer in zip(due, answers, strict=True):
            self._adopt(piece, answer, effort.nodes)

    def _solve(self, nodes: int, time_share: float, piece: Piece) -> Answer:
        problem, session = self.problem, self.session
        tables = cache(
            partial(tight_tables, problem, piece, self.scope.encounter, self.with_deviation)
        )
        limit = None if nodes == ALL_NODES else nodes
        if session.options.break_ties and self.with_deviation and not problem.guide:
            return solve_untied(problem, np.array(piece.cells), tables, session, limit, time_share)
        return session.solve(lambda: render(problem, tables()), limit, time_share)

    def _adopt(self, piece: Piece, answer: Answer, nodes: int) -> None:
        self._answers[piece] = answer, nodes
        cells = np.array(piece.cells)
        if answer.bound is not None and answer.bound > self._bounds[cells].sum():
            self._bounds[cells] = 0
            self._bounds[cells[0]] = answer.bound
        if answer.values:
            self.points[cells] = positions(self.problem, cells, answer)
