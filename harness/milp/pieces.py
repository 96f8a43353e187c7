"""Split the modelled cells into pieces that share no constraint and no cost."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from harness.graphs import components
from harness.milp.problem import Problem
from harness.tracks import Ints, Mask

Pair = tuple[int, int]


@dataclass(frozen=True)
class Piece:
    cells: tuple[int, ...]  # all free
    apart: tuple[tuple[int, int, tuple[int, ...]], ...]  # (p, q, the steps of (4))


def split(problem: Problem, modelled: Mask, apart: Mapping[Pair, set[int]]) -> list[Piece]:
    plan, cells = problem.plan, np.flatnonzero(modelled)
    # A run is one aircraft's consecutive cells; separations tie runs together. An aircraft
    # counts as changed only once, so under that objective all its cells are one run.
    starts = np.diff(plan.aircraft[cells], prepend=-1) != 0
    if problem.scenario.objective != "fewest-changes":
        starts |= np.diff(cells, prepend=-1) > 1
    run = np.full(len(modelled), -1)
    run[cells] = np.cumsum(starts) - 1

    ties: list[Pair] = []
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


def separation_cells(problem: Problem, p: int, q: int, t: int) -> list[int]:
    """The cells that keeping a pair apart at step t involves."""
    plan, is_weather = problem.plan, q >= len(problem.plan.names)
    cells = [plan.cell(p, t)] if is_weather else [plan.cell(p, t), plan.cell(q, t)]
    if (is_weather or problem.scenario.rules.real) and plan.flies_on[cells].all():
        cells += [cell + 1 for cell in cells]
    return cells


def _grouped(cells: Ints, labels: Ints) -> list[Ints]:
    order = np.argsort(labels, kind="stable")
    return np.split(cells[order], np.flatnonzero(np.diff(labels[order])) + 1)
