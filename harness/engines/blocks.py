"""Solve a large, sparse matrix as small blocks. This knows nothing of what the rows mean.

Most inequalities of a model with every cell are slack. Without them the matrix falls into blocks
that share no column. Their optima add up to a lower bound, and are the optimum if they also meet
the rows that were left out. Those that they break are put back, until none is broken.
"""

import hashlib
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import bmat, csc_matrix, csr_matrix
from scipy.sparse.csgraph import connected_components

from harness.engines.job import LEAST_S, Job, Solution
from harness.engines.mathprog import Matrix
from harness.support.status import Status

Mask = NDArray[np.bool_]
Solve = Callable[[Matrix, Job], Solution]

TOLERANCE = 1e-7  # as the solvers' own
SHORT = 6  # a row of so few columns makes them neighbours
REACH = 3  # from a broken row, rows are put back so many neighbours far
MOST_KEPT = 2000
# Most blocks are the same in the next round, and in the next solve. Each is kept with its nodes.
_solved: dict[tuple[object, ...], tuple[Solution, float]] = {}


def as_rows(matrix: Matrix) -> csr_matrix:
    shape = len(matrix.row_lower), len(matrix.cost)
    return csc_matrix((matrix.value, matrix.index, matrix.start), shape=shape).tocsr()


def solve_in_blocks(matrix: Matrix, job: Job, solve: Solve) -> Solution:
    rows, stop, bound = as_rows(matrix), job.stop(), 0.0
    matrix, is_a_sum = _with_sums_in_the_cost(matrix, rows)
    uses = rows.astype(bool)
    is_short = uses.getnnz(axis=1) <= SHORT

    def around(chosen: Mask, reach: int) -> Mask:
        for _ in range(reach):
            chosen = chosen | (is_short & (uses @ (uses.T @ (chosen & is_short))))
        return chosen

    kept = around(uses @ matrix.integer, 1) | (matrix.row_lower == matrix.row_upper)
    while not stop():
        kept &= ~is_a_sum
        columns, total, status = np.zeros(len(matrix.cost)), 0.0, Status.OPTIMAL
        for own_rows, own_columns in _blocks(uses, kept, matrix.integer):
            block = _part(matrix, rows, own_rows, own_columns)
            in_time = replace(job, time_limit_s=max(stop.remaining_s, LEAST_S))
            found = _remembered(block, in_time, solve)
            if found.status == Status.INFEASIBLE:
                return found
            total += max(found.bound or 0.0, 0.0)
            columns[own_columns] = np.nan if found.columns is None else found.columns
            status = status if found.status == Status.OPTIMAL else Status.FEASIBLE
        bound, activity = max(bound, total), rows @ columns
        if np.isnan(columns).any():
            break
        miss = np.maximum(matrix.row_lower - activity, activity - matrix.row_upper)
        if not (broken := (miss > TOLERANCE) & ~kept & ~is_a_sum).any():
            return Solution(status, columns, bound, float(matrix.cost @ columns))
        kept |= around(broken, REACH)
    return Solution(Status.STOPPED, bound=bound)


def _with_sums_in_the_cost(matrix: Matrix, rows: csr_matrix) -> tuple[Matrix, Mask]:
    """A row that only names a sum of costs, as `surcharges` does, would tie all blocks together."""
    cost, is_a_sum = matrix.cost.copy(), np.zeros(rows.shape[0], dtype=bool)
    # The objective is a row too, so a column with a cost and one other row has two entries.
    is_lone = (np.diff(matrix.start) == 2) & (cost > 0) & ~matrix.integer
    is_lone &= (matrix.lower == 0) & (matrix.upper == np.inf)
    is_long = (matrix.row_lower == 0) & (matrix.row_upper == 0) & (rows.getnnz(axis=1) > SHORT)
    for n in np.flatnonzero(is_long):
        columns, values = rows[n].indices, rows[n].data
        name, terms = columns[values > 0], columns[values < 0]
        if len(name) == 1 and is_lone[name[0]] and (matrix.lower[terms] >= 0).all():
            cost[columns] -= cost[name] * values / values.max()
            is_a_sum[n] = True
    return replace(matrix, cost=cost), is_a_sum


def _blocks(uses: csr_matrix, kept: Mask, integer: Mask) -> list[tuple[Mask, Mask]]:
    """The rows and columns of each, the smallest first. All without integers make one."""
    links = uses.multiply(kept[:, None]).tocsr()
    links.eliminate_zeros()
    label = connected_components(bmat([[None, links], [links.T, None]]), directed=False)[1]
    of_row, of_column = label[: len(kept)], label[len(kept) :]
    hard = sorted(np.unique(of_column[integer]), key=lambda n: integer[of_column == n].sum())
    blocks = [(kept & ~np.isin(of_row, hard), ~np.isin(of_column, hard))]
    return blocks + [(kept & (of_row == n), of_column == n) for n in hard]


def _part(matrix: Matrix, rows: csr_matrix, own_rows: Mask, columns: Mask) -> Matrix:
    entries = rows[own_rows][:, columns].tocsc()
    return Matrix(
        names=[],
        **{key: vars(matrix)[key][columns] for key in ("cost", "lower", "upper", "integer")},
        **{key: vars(matrix)[key][own_rows] for key in ("is_cut", "row_lower", "row_upper")},
        start=entries.indptr,
        index=entries.indices,
        value=entries.data,
    )


def _remembered(block: Matrix, job: Job, solve: Solve) -> Solution:
    """A search that time cuts short leaves what an earlier one found."""
    arrays = (a.tobytes() for a in vars(block).values() if isinstance(a, np.ndarray))
    key = hashlib.sha256(b"|".join(arrays)).digest(), job.gap, job.options
    earlier, nodes = _solved.get(key, (Solution(Status.STOPPED), 0))
    if earlier.status.is_proven or nodes == job.node_limit:
        return earlier
    stop = job.stop()
    if stop():
        return earlier
    found = solve(block, job)
    if found.status == Status.OPTIMAL and found.bound is None:
        found = found._replace(bound=float(block.cost @ found.columns))
    if stop() and not found.status.is_proven:
        return max(earlier, found, key=lambda one: (one.columns is not None, one.bound or 0.0))
    if len(_solved) > MOST_KEPT:
        _solved.clear()
    _solved[key] = found, job.node_limit or np.inf
    return found
