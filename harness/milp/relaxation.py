"""Model only what matters: solve, check against everything, add what was broken, repeat.

Leaving cells and separations out can only lower the optimum. So the pieces' bounds add up
to a bound on the whole problem, and a stitched answer that breaks nothing is optimal.
"""

from __future__ import annotations

import time
from collections import defaultdict
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from harness.detection import Conflict
from harness.engines.job import Answer
from harness.engines.session import Session
from harness.milp.encounter import Encounter
from harness.milp.pieces import Pair, Piece, split
from harness.milp.problem import Problem
from harness.milp.tables import positions, render
from harness.milp.ties import solve_untied
from harness.milp.tight import tight_tables
from harness.rules import TOLERANCE_NM
from harness.tracks import Floats, Ints

# Steps modelled beyond those that a conflict, and its likely manoeuvre, take up. They are
# guesses that save rounds; no answer depends on them.
SEPARATION_MARGIN = {"paper": 1, "real": 2}
CELL_MARGIN = {"paper": 3, "real": 6}

ALL_NODES = 2**40  # no limit, and the solver's own search
TIME_SHARE = 1 / 3  # of the time left, for one piece, so that it cannot starve the rest
CORNER_NM = 1.5  # a move that cuts a corner comes within this of the limit
TOUCHING_NM = 0.5  # this near the limit, two aircraft are likely to bind each other
KNOT_PAIRS, KNOT_CELLS = 7, 160  # a piece with this many of either is seldom proven quickly


@dataclass(frozen=True)
class Effort:
    nodes: int  # for each piece
    rounds: int = 1000
    knots: bool = True  # or they wait
    persist: bool = True  # or be content with any answer, once a piece has used up its nodes
    pause_at: float = np.inf  # no round starts later; pausing does not change what follows
    time_share: float = TIME_SHARE


def is_knot(piece: Piece) -> bool:
    return len(piece.apart) >= KNOT_PAIRS or (
        len(piece.cells) >= KNOT_CELLS and len(piece.apart) > 1
    )


class Relaxation:
    def __init__(self, problem: Problem, session: Session, tie_break: bool = True) -> None:
        self.problem, self.session, self.tie_break = problem, session, tie_break
        self.points = problem.base.copy()  # the pieces' answers, stitched together
        self.modelled = np.zeros(len(self.points), dtype=bool)
        self.apart: dict[Pair, set[int]] = defaultdict(set)
        self.pieces: list[Piece] = []
        self._answers: dict[Piece, tuple[Answer, int]] = {}  # with the nodes allowed
        # Each piece's bound, kept on one of its cells. Pieces only grow and merge, so the
        # bounds that lie on a piece's cells are a bound on it too.
        self._bounds = np.zeros(len(self.points))
        self._encounter = cache(partial(Encounter.of, problem))
        if problem.scenario.objective == "fuel":  # a jump back to the plan may be legal, not free
            self.include(problem.moves[problem.objective.value(problem.base)[problem.moves] > 1e-4])

    @property
    def bound(self) -> float:
        return float(self._bounds.sum())

    def with_stop(self, *stops: str) -> list[Piece]:
        return [piece for piece in self.pieces if self._answer(piece).stop in stops]

    @property
    def unproven(self) -> list[Piece]:
        return self.with_stop("feasible", "stopped")

    def refine(self, effort: Effort) -> None:
        """Go on until nothing new is broken, or the effort is spent."""
        knotted: set[int] = set()  # cells of hard pieces that have used up their nodes
        for _ in range(effort.rounds):
            if self.session.expired:
                return
            self._learn()
            self.pieces = split(self.problem, self.modelled, self.apart)
            due = [
                piece
                for piece in self.pieces
                if self._is_due(piece, effort.nodes) and knotted.isdisjoint(piece.cells)
                if effort.knots or not is_knot(piece)
            ]
            if not due or self.session.expired or time.monotonic() > effort.pause_at:
                return
            due.sort(key=lambda piece: -len(piece.cells))  # so that no core idles at the end
            # A piece may take all the time that is left only if no other waits for its core.
            share = effort.time_share if len(due) <= self.session.options.jobs else TIME_SHARE
            answers = self.session.map(partial(self._solve, effort.nodes, share), due)
            for piece, answer in zip(due, answers, strict=True):
                self._adopt(piece, answer, effort.nodes)
                hard = not effort.persist or (is_knot(piece) and not self.problem.guide)
                if answer.stop != "optimal" and hard:
                    knotted.update(piece.cells)
            if self.with_stop("infeasible"):
                return

    def require(self, conflict: Conflict) -> None:
        """Keep the pair apart there, and model the cells that this is likely to move."""
        plan, rules = self.problem.plan, self.problem.scenario.rules.name
        e, margin = self._encounter(conflict.p, conflict.q), SEPARATION_MARGIN[rules]
        span = max(conflict.first - margin, e.first), min(conflict.last + margin, e.last)
        steps = set(self.problem.unwaived_steps(Conflict(*span, e.p, e.q)))
        if steps <= self.apart[e.p, e.q]:
            return
        self.apart[e.p, e.q] |= steps
        first, last = e.likely_span(np.array(sorted(steps)))
        for p in (e.p, e.q):
            if p < len(plan.names):
                self.include(plan.cells(p, first - CELL_MARGIN[rules], last + CELL_MARGIN[rules]))

    def start_from(self, points: Floats) -> None:
        """Model at once what binds this answer, and the cells that it takes off plan."""
        for conflict in self.problem.conflicts(points, TOUCHING_NM):
            self.require(conflict)
        self.include(np.flatnonzero((points != self.problem.base).any(axis=1)))

    def widen(self, steps: int) -> None:
        """Model more around all that is modelled, so that a long proof need not be repeated."""
        plan = self.problem.plan
        self.start_from(self.points)
        for cell in np.flatnonzero(self.modelled).tolist():
            t = plan.step[cell]
            self.include(plan.cells(plan.aircraft[cell], t - steps, t + steps))

    def include(self, cells: Ints) -> None:
        plan = self.problem.plan
        if self.problem.scenario.objective == "fuel":  # the cheapest manoeuvres are the longest
            cells = np.flatnonzero(np.isin(plan.aircraft, plan.aircraft[cells]))
        self.modelled[cells] |= self.problem.free[cells]

    def _learn(self) -> None:
        problem, plan = self.problem, self.problem.plan
        left_out = problem.free & ~self.modelled
        for cell in problem.unflyable(self.points).tolist():
            if left_out[max(cell - problem.scenario.rules.real, 0) : cell + 2].any():
                p, t, steps = plan.aircraft[cell], plan.step[cell], self._steps_to_rejoin(cell)
                self.include(plan.cells(p, t - steps, t + 1 + steps))
        for conflict in problem.conflicts(self.points) + self._cut_corners():
            self.require(conflict)

    def _cut_corners(self) -> list[Conflict]:
        """Changed moves that keep truly clear, but not beyond one side, as the model demands.

        Letting them pass would make the optimum depend on which steps happen to be modelled.
        """
        problem, plan, found = self.problem, self.problem.plan, []
        if not (problem.scenario.rules.real or problem.scenario.weather):
            return []
        offsets = self.points - problem.base
        for near in problem.conflicts(self.points, CORNER_NM):
            ours = [p for p in (near.p, near.q) if p < len(plan.names)]
            if not any(offsets[plan.cells(p, near.first, near.last + 1)].any() for p in ours):
                continue
            e = self._encounter(near.p, near.q)
            own, *other = (offsets[plan.cells(p, e.first, e.last)] for p in ours)
            steps = np.arange(near.first, near.last + 1)
            relative = (own - sum(other))[e.ends(steps)]
            misses = (e.shortfall(steps) - relative @ e.normals.T).max(axis=1).min(axis=1)
            cut = steps[(misses > TOLERANCE_NM) & relative.any(axis=(1, 2))]
            found += [Conflict(t, t, e.p, e.q) for t in cut.tolist()]
        return found

    def _steps_to_rejoin(self, cell: int) -> int:
        """A guess at how long an aircraft takes from this move's ends to its plan."""
        envelope, plan = self.problem.envelope, self.problem.plan
        offset = (
            np.abs(self.points[cell : cell + 2] - plan.points[cell : cell + 2]).sum(axis=1).max()
        )
        rate = max((envelope.vmax[cell] - envelope.vmin[cell]) / 2, TOLERANCE_NM)
        return CELL_MARGIN[self.problem.scenario.rules.name] + int(min(offset / rate, 40))

    def _answer(self, piece: Piece) -> Answer:
        return self._answers[piece][0] if piece in self._answers else Answer("stopped")

    def _is_due(self, piece: Piece, nodes: int) -> bool:
        answer, tried = self._answers.get(piece, (Answer("stopped"), 0))
        return answer.stop in ("feasible", "stopped") and tried < nodes

    def _solve(self, nodes: int, time_share: float, piece: Piece) -> Answer:
        problem, session = self.problem, self.session
        tables = cache(partial(tight_tables, problem, piece, self._encounter, self.tie_break))
        limit = None if nodes >= ALL_NODES else nodes
        if session.options.break_ties and self.tie_break and not problem.guide:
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
