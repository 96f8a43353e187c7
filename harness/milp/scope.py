"""The part of a problem that is modelled: some cells, and some steps of some pairs."""

from __future__ import annotations

from collections import defaultdict
from functools import cache, partial

import numpy as np

from harness.milp.encounter import Encounter
from harness.milp.pieces import Pair
from harness.milp.problem import Problem
from harness.rules import Conflict
from harness.traffic.settings import TOLERANCE_NM
from harness.traffic.tracks import Floats, Ints

CORNER_NM = 1.5  # a move that cuts a corner comes within this of the limit
TOUCHING_NM = 0.5  # this near the limit, two aircraft are likely to bind each other
LONGEST_RETURN = 40  # steps


class Scope:
    """It only grows."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.cells = np.zeros(len(problem.base), dtype=bool)
        self.apart: dict[Pair, set[int]] = defaultdict(set)
        self.encounter = cache(partial(Encounter.of, problem))
        self.include(problem.objective.dear_moves(problem.moves, problem.base))

    def take_in_what_breaks(self, points: Floats) -> None:
        """Check the points against all the rules, and model what they break."""
        problem, plan = self.problem, self.problem.plan
        left_out = problem.free & ~self.cells
        for cell in problem.unflyable(points).tolist():
            first = max(cell - 1, 0) if problem.rulebook.limits_turns else cell
            if left_out[first : cell + 2].any():
                t, steps = plan.step[cell], self._steps_to_rejoin(points, cell)
                self.include(plan.cells(plan.aircraft[cell], t - steps, t + 1 + steps))
        for conflict in problem.conflicts(points) + self._cut_corners(points):
            self.require(conflict)

    def take_in_what_binds(self, points: Floats) -> None:
        """Model at once what binds this answer, and the cells that it takes off plan."""
        for conflict in self.problem.conflicts(points, TOUCHING_NM):
            self.require(conflict)
        self.include(np.flatnonzero((points != self.problem.base).any(axis=1)))

    def widen(self, steps: int) -> None:
        plan = self.problem.plan
        for cell in np.flatnonzero(self.cells).tolist():
            t = plan.step[cell]
            self.include(plan.cells(plan.aircraft[cell], t - steps, t + steps))

    def require(self, conflict: Conflict) -> None:
        """Keep the pair apart there, and model the cells that this is likely to move."""
        rulebook, e = self.problem.rulebook, self.encounter(*conflict.pair)
        first = max(conflict.first - rulebook.separation_margin, e.first)
        last = min(conflict.last + rulebook.separation_margin, e.last)
        steps = set(self.problem.unwaived_steps(Conflict(first, last, *conflict.pair)))
        if steps <= self.apart[conflict.pair]:
            return
        self.apart[conflict.pair] |= steps
        first, last = e.likely_span(np.array(sorted(steps)))
        first, last = first - rulebook.cell_margin, last + rulebook.cell_margin
        for p in conflict.aircraft:
            self.include(self.problem.plan.cells(p, first, last))

    def include(self, cells: Ints) -> None:
        cells = self.problem.objective.to_model(cells)
        self.cells[cells] |= self.problem.free[cells]

    def _cut_corners(self, points: Floats) -> list[Conflict]:
        """Changed moves that keep truly clear, but not beyond one side, as the model demands.

        Letting them pass would make the optimum depend on which steps happen to be modelled.
        """
        problem, plan, found = self.problem, self.problem.plan, []
        if not (problem.rulebook.swept or problem.scenario.weather):
            return []
        offsets = points - problem.base
        for near in problem.conflicts(points, CORNER_NM):
            ours = near.aircraft
            if not any(offsets[plan.cells(p, near.first, near.last + 1)].any() for p in ours):
                continue
            e = self.encounter(*near.pair)
            own, *other = (offsets[plan.cells(p, e.first, e.last)] for p in ours)
            steps = np.arange(near.first, near.last + 1)
            relative = (own - sum(other))[e.ends(steps)]
            misses = (e.shortfall(steps) - relative @ e.normals.T).max(axis=1).min(axis=1)
            cut = steps[(misses > TOLERANCE_NM) & relative.any(axis=(1, 2))]
            found += [Conflict(t, t, *near.pair) for t in cut.tolist()]
        return found

    def _steps_to_rejoin(self, points: Floats, cell: int) -> int:
        """A guess at how long an aircraft takes from this move's ends to its plan."""
        rulebook, ends = self.problem.rulebook, slice(cell, cell + 2)
        offset = np.abs(points[ends] - self.problem.plan.points[ends]).sum(axis=1).max()
        rate = max((rulebook.vmax[cell] - rulebook.vmin[cell]) / 2, TOLERANCE_NM)
        return rulebook.cell_margin + int(min(offset / rate, LONGEST_RETURN))
