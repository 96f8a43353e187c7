"""Keep a big-M from leaking. A solver takes a binary at a millionth for zero, and a coefficient of
ten million makes 10 n.m. of that. This knows nothing of what the rows mean.
"""

from dataclasses import replace

import numpy as np

from harness.engines.blocks import Solve, as_rows
from harness.engines.job import Job, Solution
from harness.engines.mathprog import Matrix
from harness.support.status import Status

LARGEST_M, LARGEST_COEFFICIENT = 1e6, 1e12
MISS = 1e-6  # of a row: the solvers' own tolerance for an integer program
_OFFSETS = ("east[", "west[", "north[", "south[", "up[", "down[")


def solve_in_whole_numbers(matrix: Matrix, job: Job, solve: Solve) -> Solution:
    """If an answer needs its integers' fractions, the rest is solved again without them."""
    assert job.model
    far = np.ptp([matrix.lower, matrix.upper], axis=0)[0] / 2  # the first column is an x
    matrix = _tightened(matrix, far)
    is_integer = np.repeat(matrix.integer, np.diff(matrix.start))
    too_large = np.abs(matrix.value) > np.where(is_integer, LARGEST_M, LARGEST_COEFFICIENT)
    if too_large.any():
        n = too_large.argmax()
        cause = f"has the coefficient {abs(matrix.value[n]):g}"
        raise job.model.too_large(matrix.constraints[matrix.index[n]], cause, 2 * far)

    found = solve(matrix, job)
    if found.columns is None or not job.model.has_own_binaries:
        return found
    whole = np.where(matrix.integer, np.round(found.columns), found.columns)
    rows = as_rows(matrix) @ whole
    miss = np.maximum(matrix.row_lower - rows, rows - matrix.row_upper)
    if miss.max() <= MISS:
        return found
    lower, upper = (np.where(matrix.integer, whole, own) for own in (matrix.lower, matrix.upper))
    again = solve(replace(matrix, lower=lower, upper=upper, integer=matrix.integer & False), job)
    if again.status == Status.INFEASIBLE:
        cause = "is met only while an integer is not whole"
        raise job.model.too_large(matrix.constraints[miss.argmax()], cause, 2 * far)
    if again.columns is None:
        return Solution(Status.STOPPED, bound=found.bound)
    return found._replace(columns=again.columns, objective=float(matrix.cost @ again.columns))


def _tightened(matrix: Matrix, far: float) -> Matrix:
    """No binary's coefficient need exceed the most by which its row could be missed."""
    is_offset = np.array([name.startswith(_OFFSETS) for name in matrix.names])
    upper = np.where(is_offset, far, matrix.upper)
    is_binary = matrix.integer & (matrix.lower == 0) & (upper == 1)
    column, row = np.repeat(np.arange(len(upper)), np.diff(matrix.start)), matrix.index

    # Every inequality is taken as a <= row.
    sign = np.isinf(matrix.row_lower) * 1.0 - np.isinf(matrix.row_upper)
    limit = np.select([sign > 0, sign < 0], [matrix.row_upper, -matrix.row_lower], 0)
    value = matrix.value * sign[row]
    most = value * np.select([value > 0, value < 0], [upper[column], matrix.lower[column]], 0)
    excess = (np.bincount(row, most, len(sign)) - limit)[row]
    is_loose = is_binary[column] & (excess > 0) & (np.abs(value) > np.maximum(excess, 10 * far))

    tight = np.where(is_loose, np.copysign(excess, value), value)
    shift = sign * np.bincount(row, (tight - value) * (value > 0), len(sign))
    return replace(
        matrix,
        value=np.where(is_loose, tight * sign[row], matrix.value),
        row_lower=matrix.row_lower + shift,
        row_upper=matrix.row_upper + shift,
    )
