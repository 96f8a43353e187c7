"""The part of a problem that is modelled: some cells, and some instants of some pairs."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, partial
from itertools import pairwise

import numpy as np

from harness.milp.data.encounter import Encounter
from harness.milp.parameters import BOUNDS, EXACT
from harness.milp.problem import Problem
from harness.rules.conflict import Conflict, aircraft_among
from harness.support.graphs import components
from harness.support.stop import Stop
from harness.traffic.settings import TOLERANCE_NM
from harness.traffic.tracks import Floats, Ints, Mask

Pair = tuple[int, int]


@dataclass(frozen=True)
class Subproblem:
    cells: tuple[int, ...]  # all free
    apart: tuple[tuple[int, int, tuple[float, ...]], ...]  # (p, q, the instants of (4))
    corners: int = 0  # in its pairs' polygons; with more, it is another subproblem

    @property
    def conflicts(self) -> list[Conflict]:
        return [Conflict(int(when[0]), int(when[-1]), p, q) for p, q, when in self.apart]

    @property
    def is_large(self) -> bool:
        """So large that it is seldom proven quickly."""
        pairs = len(self.apart)
        return pairs >= EXACT.large_pairs or (pairs > 1 and len(self.cells) >= EXACT.large_cells)


def runs_of(problem: Problem, modelled: Mask) -> Ints:
    """For each cell, the number of its run of one aircraft's modelled cells; else -1."""
    cells = np.flatnonzero(modelled)
    starts = np.diff(problem.plan.aircraft[cells], prepend=-1) != 0
    if not problem.objective.one_subproblem_each:
        starts |= np.diff(cells, prepend=-1) > 1
    run = np.full(len(modelled), -1)
    run[cells] = np.cumsum(starts) - 1
    return run


def split(
    problem: Problem,
    modelled: Mask,
    apart: Mapping[Pair, set[float]],
    angles: Mapping[Pair, tuple[float, ...]],
) -> list[Subproblem]:
    """Into subproblems that share no constraint and no cost. Separations tie runs together."""
    plan, cells, run = problem.plan, np.flatnonzero(modelled), runs_of(problem, modelled)
    ties: list[tuple[int, int]] = []
    owners = []
    for pair, instants in sorted(apart.items()):
        starts = [plan.cell(r, 0) for r in aircraft_among(*pair)]
        for t in sorted(instants):
            steps = {math.floor(t), math.ceil(t)}
            runs = [r for start in starts for u in steps if (r := run[start + u]) >= 0]
            if runs:
                ties += pairwise(runs)
                owners.append((runs[0], pair, t))
    label = components(int(run.max()) + 1, ties)

    separations: list[dict[Pair, list[float]]] = [{} for _ in np.unique(label)]
    for owner, pair, t in owners:
        separations[label[owner]].setdefault(pair, []).append(t)
    return [
        Subproblem(
            tuple(own.tolist()),
            tuple((*pair, tuple(instants)) for pair, instants in pairs.items()),
            sum(len(angles.get(pair, ())) for pair in pairs),
        )
        for own, pairs in zip(grouped(cells, label[run[cells]]), separations, strict=False)
    ]


def grouped(items: Ints, labels: Ints) -> list[Ints]:
    order = np.argsort(labels, kind="stable")
    return np.split(items[order], np.flatnonzero(np.diff(labels[order])) + 1)


class Scope:
    """It only grows. Once time has run out it stops short, which is safe: nothing is solved."""

    def __init__(self, problem: Problem, stop: Stop) -> None:
        self.problem, self._stop = problem, stop
        self.cells = np.zeros(len(problem.base), dtype=bool)
        self.apart: dict[Pair, set[float]] = defaultdict(set)
        self.angles: dict[Pair, tuple[float, ...]] = {}  # the corners inside each circle
        self._encounter = cache(partial(Encounter.of, problem))
        self.include(problem.objective.dear_moves(problem.moves, problem.base))

    def encounter(self, pair: Pair) -> Encounter:
        return self._encounter(*pair, self.angles.get(pair, ()))

    def subproblems(self) -> list[Subproblem]:
        return split(self.problem, self.cells, self.apart, self.angles)

    def take_in_what_breaks(self, points: Floats, precision: float) -> None:
        """Check the points against all the rules, and model what they break."""
        problem, plan = self.problem, self.problem.plan
        left_out = problem.free & ~self.cells
        for cell in problem.unflyable(points).tolist():
            first = max(cell - 1, 0) if problem.rulebook.limits_turns else cell
            if left_out[first : cell + 2].any():
                t, steps = plan.step[cell], self._steps_to_rejoin(points, cell)
                self.include(plan.cells(plan.aircraft[cell], t - steps, t + 1 + steps))
        self._keep_apart(points, 0.0, precision)

    def take_in_what_binds(self, points: Floats) -> None:
        """Model at once what binds this answer, and the cells that it takes off plan."""
        self._keep_apart(points, BOUNDS.touching_nm, 0.0)
        self.include(np.flatnonzero((points != self.problem.base).any(axis=1)))

    def widen(self, cells: Ints, steps: int) -> None:
        """Model so many steps around these cells at once, which saves rounds."""
        plan = self.problem.plan
        for cell in cells.tolist():
            t = plan.step[cell]
            self.include(plan.cells(plan.aircraft[cell], t - steps, t + steps))

    def include(self, cells: Ints) -> None:
        cells = self.problem.objective.to_model(cells)
        self.cells[cells] |= self.problem.free[cells]

    def _keep_apart(self, points: Floats, margin_nm: float, precision: float) -> None:
        for conflict in self.problem.conflicts(points, margin_nm):
            if self._stop():
                return
            if self.problem.is_swept(conflict.q):
                angles = self.angles.get(conflict.pair)
                new, self.angles[conflict.pair] = self.problem.search.closer_look(
                    self.problem, conflict, points, angles, margin_nm, precision
                )
            else:
                new = self._steps_around(conflict)
            self._require(conflict, new)

    def _steps_around(self, conflict: Conflict) -> set[float]:
        first, last = self.problem.shared_steps(*conflict.pair)
        first, last = max(conflict.first - 1, first), min(conflict.last + 1, last)
        return set(self.problem.unwaived_steps(Conflict(first, last, *conflict.pair)))

    def _require(self, conflict: Conflict, when: set[float]) -> None:
        """Keep the pair apart then, and model the cells that this is likely to move."""
        if when <= self.apart[conflict.pair]:
            return
        self.apart[conflict.pair] |= when
        first, last = self.encounter(conflict.pair).likely_span(np.array(sorted(when), float))
        margin = self.problem.rulebook.cell_margin
        for p in conflict.aircraft:
            self.include(self.problem.plan.cells(p, first - margin, last + margin))

    def _steps_to_rejoin(self, points: Floats, cell: int) -> int:
        """A guess at how long an aircraft takes from this move's ends to its plan."""
        rulebook, ends = self.problem.rulebook, slice(cell, cell + 2)
        offset = np.abs(points[ends] - self.problem.plan.points[ends]).sum(axis=1).max()
        rate = max((rulebook.vmax[cell] - rulebook.vmin[cell]) / 2, TOLERANCE_NM)
        return rulebook.cell_margin + int(min(offset / rate, BOUNDS.longest_return))
