"""Branch and bound on the tight model's either-or constraints, over HiGHS's simplex method.

A general MILP solver branches on any fractional binary. Most of ours are fractional only
because two sides would both do, and branching on them proves nothing. This search branches
only on a choice that the point at hand really breaks, the worst first, with one child for
each option. It knows nothing of aircraft: it reads the choices off the translated matrix.
"""

from __future__ import annotations

import heapq
import itertools
import time
from dataclasses import dataclass

import highspy
import numpy as np
from numpy.typing import NDArray

from harness.engines.job import Job, Solution
from harness.engines.mathprog import Matrix
from harness.errors import SetupError

TOLERANCE = 1e-6
FAR = 20.0  # an option missed by more is as good as none
Status = highspy.HighsModelStatus


@dataclass(frozen=True)
class Choices:
    """Groups of binaries of which exactly one is 1, and the rows that each switches on."""

    options: NDArray[np.int32]  # (group, slot): a binary's column, or -1
    rows: NDArray[np.int32]  # the switched rows,
    switch: NDArray[np.int32]  # the binary of each,
    weight: NDArray[np.float64]  # and its coefficient
    lower: NDArray[np.float64]

    @classmethod
    def of(cls, matrix: Matrix) -> Choices | None:
        """None unless each binary is free of cost and in one group, and only switches rows on."""
        column = np.repeat(np.arange(len(matrix.cost), dtype=np.int32), np.diff(matrix.start))
        # Cuts hold for every legal flight, so a point need not be checked against them.
        entries = matrix.integer[column] & ~matrix.is_cut[matrix.index]
        row, column, weight = matrix.index[entries], column[entries], matrix.value[entries]
        picks = (matrix.row_lower[row] == 1) & (matrix.row_upper[row] == 1) & (weight == 1)
        switched = row[~picks]
        if (
            matrix.cost[matrix.integer].any()
            or not np.array_equal(column[picks], np.flatnonzero(matrix.integer))
            or len(np.unique(switched)) < len(switched)
            or np.isfinite(matrix.row_upper[switched]).any()
            or (weight[~picks] > 0).any()
        ):
            return None
        groups: dict[int, list[int]] = {}
        for group, option in zip(row[picks].tolist(), column[picks].tolist(), strict=True):
            groups.setdefault(group, []).append(option)
        options = np.full((len(groups), max(map(len, groups.values()), default=1)), -1, np.int32)
        for slots, members in zip(options, groups.values(), strict=True):
            slots[: len(members)] = members
        return cls(options, switched, column[~picks], weight[~picks], matrix.row_lower[switched])

    def misses(self, columns: NDArray[np.float64], rows: NDArray[np.float64]) -> NDArray[np.float64]:
        """(group, slot): by how much the point would miss its rows if that option were taken."""
        switched_on = rows[self.rows] + self.weight * (1 - columns[self.switch])
        miss = np.zeros(len(columns) + 1)
        np.maximum.at(miss, self.switch, self.lower - switched_on)
        miss[-1] = np.inf  # the empty slots
        return miss[self.options]


def search(lp: highspy.Highs, choices: Choices, job: Job) -> Solution:
    """Plunge to a leaf, then go on from the open node with the least bound."""
    deadline = time.monotonic() + job.time_limit_s
    best, ceiling = None, np.inf
    order = itertools.count()
    # A node is its parent's bound, a tie-break, and the binaries that it sets to 1.
    node: tuple[float, int, frozenset[int]] | None = (0.0, next(order), frozenset())
    waiting: list[tuple[float, int, frozenset[int]]] = []
    taken: frozenset[int] = frozenset()
    closed = np.inf  # the least bound of the nodes that were cut off
    for _ in range(job.node_limit or 2**62):
        good_enough = ceiling * (1 - job.gap) - 1e-9
        if node is None:
            if not waiting or waiting[0][0] >= good_enough:
                break
            node = heapq.heappop(waiting)
        for column in node[2] ^ taken:
            lp.changeColBounds(column, float(column in node[2]), 1.0)
        taken = node[2]
        status = _solve(lp, good_enough, deadline)
        if status == Status.kTimeLimit:
            break
        node = None
        if status == Status.kInfeasible:
            continue
        cost = lp.getObjectiveValue()
        if status == Status.kObjectiveBound or cost >= good_enough:
            closed = min(closed, good_enough if status == Status.kObjectiveBound else cost)
            continue
        point = lp.getSolution()
        columns = np.array(point.col_value)
        misses = choices.misses(columns, np.array(point.row_value))
        broken = misses.min(axis=1)
        if broken.max(initial=0) <= TOLERANCE:
            best, ceiling = columns, cost
            continue
        # The best choice to branch on is one whose second-best option is dear as well.
        runner_up = np.sort(misses, axis=1)[:, :2].max(axis=1).clip(max=FAR)
        group = (broken * runner_up * (broken > TOLERANCE)).argmax()
        options = choices.options[group, misses[group].argsort(kind="stable")]
        node, *others = [(cost, -next(order), taken | {j}) for j in options[options >= 0].tolist()]
        for other in others:
            heapq.heappush(waiting, other)
    left = min((bound for bound, _, _ in [*waiting[:1], *([node] if node else [])]), default=np.inf)
    bound = min(left, closed, ceiling)
    if left < ceiling * (1 - job.gap) - 1e-9:
        return Solution("stopped" if best is None else "feasible", best, bound)
    return Solution("infeasible") if best is None else Solution("optimal", best, bound)


def _solve(lp: highspy.Highs, ceiling: float, deadline: float) -> Status:
    lp.setOptionValue("objective_bound", ceiling)
    # The dual simplex method can lose its way in an infeasible node; then start it afresh.
    for presolve, method in (("off", "simplex"), ("on", "simplex"), ("on", "ipm")):
        seconds = deadline - time.monotonic()
        if seconds <= 0:
            return Status.kTimeLimit
        lp.setOptionValue("presolve", presolve)
        lp.setOptionValue("solver", method)
        lp.setOptionValue("time_limit", lp.getRunTime() + seconds)  # its clock never restarts
        lp.run()
        status = lp.getModelStatus()
        if status == Status.kUnboundedOrInfeasible:  # no cost is negative
            return Status.kInfeasible
        if status in (Status.kOptimal, Status.kInfeasible, Status.kObjectiveBound, Status.kTimeLimit):
            return status
        lp.clearSolver()
    raise SetupError(f"HiGHS failed: {lp.modelStatusToString(status)}")
