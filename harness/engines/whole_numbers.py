"""Keep a big-M from leaking. A solver takes a binary at a millionth for zero, and a coefficient of
ten million makes 10 n.m. of that. This knows which variables are lengths, and no more.
"""

from dataclasses import replace

import numpy as np

from harness.engines.blocks import Mask, Solve, as_rows
from harness.engines.job import Job, Solution
from harness.engines.mathprog import Matrix
from harness.support.status import Status

LARGEST_M, LARGEST = 1e6, 1e12  # of coefficients
MISS = 1e-6  # of a row: the solvers' own tolerance for an integer program
_OFFSETS = ("east[", "west[", "north[", "south[", "up[", "down[")
_LENGTHS = (*_OFFSETS, "x[", "y[", "own_cost")


def solve_in_whole_numbers(matrix: Matrix, job: Job, solve: Solve) -> Solution:
    """If an answer needs its integers' fractions, the rest is solved again without them."""
    assert job.model
    far = np.ptp([matrix.lower, matrix.upper], axis=0)[0] / 2  # the first column is an x
    is_own = np.isin(matrix.constraints, list(job.model.constraints))
    column, row = matrix.column, matrix.index
    is_integer = matrix.integer[column]
    is_length = np.array([name.startswith(_LENGTHS) for name in matrix.names])[column]
    matrix = _tightened(_in_nautical_miles(matrix, is_own, is_length), far)
    # A big-M may also stand on a continuous variable that a binary bounds. A price is none.
    is_a_price = np.isin(row, row[np.isin(matrix.names, "own_cost")[column]])
    is_relayed = is_own[row] & ~(is_a_price | is_length | is_integer) & job.model.has_own_binaries
    most = np.select([is_relayed, is_integer], [10 * far, LARGEST_M], LARGEST)
    too_large = np.abs(matrix.value) > most
    if too_large.any():
        cause = f"has the coefficient {abs(matrix.value[too_large][0]):g}"
        raise job.model.too_large(matrix.constraints[row[too_large][0]], cause, 2 * far)

    found = solve(matrix, job)
    if found.columns is None or not job.model.has_own_binaries:
        return found
    whole = np.where(matrix.integer, np.round(found.columns), found.columns)
    rows = as_rows(matrix) @ whole
    miss = np.maximum(matrix.row_lower - rows, rows - matrix.row_upper)
    if miss.max() * np.abs(matrix.value[is_relayed]).max(initial=1) <= MISS:
        return found
    lower, upper = (np.where(matrix.integer, whole, own) for own in (matrix.lower, matrix.upper))
    again = solve(replace(matrix, lower=lower, upper=upper, integer=matrix.integer & False), job)
    if again.status == Status.INFEASIBLE:
        cause = "is met only while an integer is not whole"
        raise job.model.too_large(matrix.constraints[miss.argmax()], cause, 2 * far)
    if again.columns is None:
        return Solution(Status.STOPPED, bound=found.bound)
    return found._replace(columns=again.columns, objective=float(matrix.cost @ again.columns))


def _in_nautical_miles(matrix: Matrix, is_own: Mask, is_length: Mask) -> Matrix:
    """`east / 1e7 <= b` is a big-M too, and multiplied out it shows as one."""
    row, size = matrix.index, np.abs(matrix.value)
    of_lengths, least = np.zeros(len(is_own)), np.ones(len(is_own))
    np.maximum.at(of_lengths, row, size * is_length)
    np.minimum.at(least, row, size)
    unit = np.where(of_lengths > 0, of_lengths, least).clip(max=1) ** is_own
    lower, upper = matrix.row_lower / unit, matrix.row_upper / unit
    return replace(matrix, value=matrix.value / unit[row], row_lower=lower, row_upper=upper)


def _tightened(matrix: Matrix, far: float) -> Matrix:
    """No binary's coefficient need exceed the most by which its row could be missed."""
    is_offset = np.array([name.startswith(_OFFSETS) for name in matrix.names])
    upper = np.where(is_offset, far, matrix.upper)
    is_binary = matrix.integer & (matrix.lower == 0) & (upper == 1)
    column, row = matrix.column, matrix.index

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
