"""A bound where many aircraft meet, from groups of two and three of them.

What a group pays with the sky to itself, it pays at least in any answer. Groups overlap, so
each takes a share of its bound, and no cell's cost is counted more than once in all.
"""

import logging
from collections import defaultdict
from collections.abc import Iterable, Mapping
from itertools import combinations, islice

import numpy as np
import scipy

from harness.engines.session import Session
from harness.milp.bounds.relaxation import Relaxation
from harness.milp.parameters import BOUNDS, Effort
from harness.milp.problem import Problem
from harness.rules import Conflict
from harness.support.stop import Stop

Group = tuple[int, ...]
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
        self.pack()
        bound = self.problem.shown(self.bound)
        log.info("%d pairs and triples by themselves bring the bound to %.2f", sum(done), bound)
        return [group for group, ok in zip(groups, done, strict=True) if not ok]

    def add(self, relaxation: Relaxation) -> None:
        self._note(relaxation)
        self.pack()

    def _note(self, relaxation: Relaxation) -> None:
        for subproblem in relaxation.subproblems:
            self.keep(subproblem.cells, relaxation.bound_of(subproblem))

    def keep(self, cells: tuple[int, ...], bound: float) -> None:
        if bound > self._found.get(cells, 0.0):
            self._found[cells] = bound

    def pack(self) -> None:
        if not self._found:
            return
        cells, bounds = list(self._found), np.array(list(self._found.values()))
        sizes = np.array([len(own) for own in cells])
        column = np.repeat(np.arange(len(cells)), sizes)
        entries = np.ones(len(column)), (np.concatenate(cells), column)
        uses = scipy.sparse.csr_matrix(entries, shape=(len(self.by_cell), len(cells)))
        used = uses[np.flatnonzero(uses.getnnz(axis=1))]
        shares = scipy.optimize.linprog(-bounds, used, np.ones(used.shape[0])).x.clip(min=0)
        shares /= max((used @ shares).max(), 1.0)  # whatever the tolerances
        self.by_cell = np.asarray(uses @ (shares * bounds / sizes))


def pairs(conflicts: Iterable[Conflict]) -> list[Group]:
    return list(dict.fromkeys(conflict.pair for conflict in conflicts))


def triples(conflicts: Iterable[Conflict], bounds: Mapping[Group, float]) -> list[Group]:
    """Those whose pairs have the highest bounds come first."""
    partners: dict[int, set[int]] = defaultdict(set)
    for p, q in pairs(conflicts):
        partners[p].add(q)
        partners[q].add(p)
    around = ((p, *two) for p, own in partners.items() for two in combinations(sorted(own), 2))
    found = dict.fromkeys(tuple(sorted(three)) for three in islice(around, BOUNDS.most_triples))
    return sorted(found, key=lambda g: -sum(bounds.get(pair, 0.0) for pair in combinations(g, 2)))
