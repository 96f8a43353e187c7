"""A bound where many aircraft meet, from groups of two and three of them.

What a group pays with the sky to itself, it pays at least in any answer. Groups overlap, so
each takes a share of its bound, and no cell's cost is counted more than once in all.
"""

import logging
from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import partial
from itertools import combinations, islice

import numpy as np
from scipy.sparse import csr_matrix

from harness.engines.session import Session
from harness.extensions.real.passing import Window, passing_bound
from harness.milp.bounds.relaxation import Relaxation
from harness.milp.parameters import BOUNDS, Effort
from harness.milp.problem import Problem
from harness.rules import Conflict, Party
from harness.support.stop import Stop

Group = tuple[Party, ...]
log = logging.getLogger(__name__)


class GroupBounds:
    """The problem must be the whole one, and relaxed if its model is not exact."""

    def __init__(self, problem: Problem, session: Session) -> None:
        self.problem, self.session = problem, session
        self.by_cell = np.zeros(len(problem.base))  # the bound, spread over cells
        self.by_group: dict[Group, float] = defaultdict(float)  # each one's own, before sharing
        self._found: dict[tuple[int, ...], float] = {}  # no answer pays less in these cells
        self._relaxations: dict[Group, Relaxation] = {}  # to go on from

    @property
    def bound(self) -> float:
        return float(self.by_cell.sum())

    def refine(self, groups: list[Group], effort: Effort, stop: Stop) -> list[Group]:
        """Returns the groups that there was no time for."""

        def is_done(group: Group) -> bool:
            if stop():
                return False
            relaxation = self._relaxations.get(group)
            relaxation = relaxation or Relaxation(self.problem.alone(*group), self.session)
            relaxation.refine(effort, stop)
            self._note(relaxation)
            self.by_group[group] = max(self.by_group[group], relaxation.bound)
            if len(self._relaxations) * len(self.by_cell) < BOUNDS.most_kept_cells:
                self._relaxations[group] = relaxation
            return True

        done = self.session.map(is_done, groups)
        self._pack()
        log.info(
            "%d pairs and triples by themselves bring the bound to %.2f",
            sum(done),
            self.problem.shown(self.bound),
        )
        return [group for group, ok in zip(groups, done, strict=True) if not ok]

    def add_passings(self, conflicts: list[Conflict], stop: Stop) -> None:
        """The longest conflicts first."""

        def bound_of(window: Window, conflict: Conflict) -> None:
            if stop():
                return
            alone = self.problem.alone(*conflict.pair)
            cells, bound = passing_bound(alone, self.session, conflict, window)
            self._keep(tuple(cells.tolist()), bound)
            self.by_group[conflict.pair] = max(self.by_group[conflict.pair], bound)

        conflicts = sorted(conflicts, key=lambda c: c.first - c.last)
        for window in map(Window._make, BOUNDS.passing_windows):
            self.session.map(partial(bound_of, window), conflicts)
        self._pack()

    def add(self, relaxation: Relaxation) -> None:
        self._note(relaxation)
        self._pack()

    def _note(self, relaxation: Relaxation) -> None:
        for subproblem in relaxation.subproblems:
            self._keep(subproblem.cells, relaxation.bound_of(subproblem))

    def _keep(self, cells: tuple[int, ...], bound: float) -> None:
        if bound > self._found.get(cells, 0.0):
            self._found[cells] = bound

    def _pack(self) -> None:
        from scipy.optimize import linprog  # slow to load, and seldom needed

        if not self._found:
            return
        cells, bounds = list(self._found), np.array(list(self._found.values()))
        sizes = np.array([len(own) for own in cells])
        column = np.repeat(np.arange(len(cells)), sizes)
        shape = len(self.by_cell), len(cells)
        uses = csr_matrix((np.ones(len(column)), (np.concatenate(cells), column)), shape=shape)
        used = uses[np.flatnonzero(uses.getnnz(axis=1))]
        shares = linprog(-bounds, used, np.ones(used.shape[0])).x.clip(min=0)
        shares /= max((used @ shares).max(), 1.0)  # whatever the tolerances
        self.by_cell = np.asarray(uses @ (shares * bounds / sizes))


def pairs(conflicts: Iterable[Conflict]) -> list[Group]:
    return list(dict.fromkeys(conflict.pair for conflict in conflicts))


def triples(conflicts: Iterable[Conflict], bounds: Mapping[Group, float]) -> list[Group]:
    """Those whose pairs have the highest bounds come first."""
    partners: dict[Party, set[Party]] = defaultdict(set)
    for p, q in pairs(conflicts):
        partners[p].add(q)
        partners[q].add(p)
    around = ((p, *two) for p, own in partners.items() for two in combinations(sorted(own), 2))
    found = dict.fromkeys(tuple(sorted(three)) for three in islice(around, BOUNDS.most_triples))
    return sorted(found, key=lambda g: -sum(bounds.get(pair, 0.0) for pair in combinations(g, 2)))
