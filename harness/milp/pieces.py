"""Split the modelled cells into pieces that share no constraint and no cost."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from harness.milp.problem import Problem
from harness.rules.conflict import Party, aircraft_among
from harness.support.graphs import components
from harness.traffic.tracks import Ints, Mask

Pair = tuple[int, Party]
KNOT_PAIRS, KNOT_CELLS = 7, 160


@dataclass(frozen=True)
class Piece:
    cells: tuple[int, ...]  # all free
    apart: tuple[tuple[int, Party, tuple[int, ...]], ...]  # (p, q, the steps of (4))

    @property
    def is_knot(self) -> bool:
        """So large that it is seldom proven quickly."""
        pairs = len(self.apart)
        return pairs >= KNOT_PAIRS or (pairs > 1 and len(self.cells) >= KNOT_CELLS)


def split(problem: Problem, modelled: Mask, apart: Mapping[Pair, set[int]]) -> list[Piece]:
    plan, cells = problem.plan, np.flatnonzero(modelled)
    # A run is one aircraft's consecutive cells; separations tie runs together.
    starts = np.diff(plan.aircraft[cells], prepend=-1) != 0
    if not problem.objective.one_piece_each:
        starts |= np.diff(cells, prepend=-1) > 1
    run = np.full(len(modelled), -1)
    run[cells] = np.cumsum(starts) - 1

    ties: list[tuple[int, int]] = []
    owners = []
    for (p, q), steps in sorted(apart.items()):
        for t in sorted(steps):
            runs = [r for r in run[separation_cells(problem, p, q, t)].tolist() if r >= 0]
            if runs:
                ties += pairwise(runs)
                owners.append((runs[0], p, q, t))
    label = components(int(starts.sum()), ties)

    separations: list[dict[Pair, list[int]]] = [{} for _ in np.unique(label)]
    for owner, p, q, t in owners:
        separations[label[owner]].setdefault((p, q), []).append(t)
    return [
        Piece(tuple(own.tolist()), tuple((p, q, tuple(ts)) for (p, q), ts in pairs.items()))
        for own, pairs in zip(_grouped(cells, label[run[cells]]), separations, strict=False)
    ]


def separation_cells(problem: Problem, p: int, q: Party, t: int) -> list[int]:
    """The cells that keeping a pair apart at step t involves."""
    cells = [problem.plan.cell(r, t) for r in aircraft_among(p, q)]
    if problem.is_swept(q) and problem.plan.flies_on[cells].all():
        cells += [cell + 1 for cell in cells]
    return cells


def _grouped(cells: Ints, labels: Ints) -> list[Ints]:
    order = np.argsort(labels, kind="stable")
    return np.split(cells[order], np.flatnonzero(np.diff(labels[order])) + 1)
