"""Translate trajectory.mod and its data into a matrix, with GLPK's MathProg translator."""

import ctypes
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import repeat
from pathlib import Path
from typing import Any

import numpy as np
import swiglpk as glpk
from numpy.typing import NDArray

from harness.engines.model import Untranslatable


@dataclass(frozen=True)
class Matrix:
    """Minimise cost·x with row_lower <= Ax <= row_upper; A is stored column by column."""

    names: list[str]
    cost: NDArray[np.float64]
    lower: NDArray[np.float64]
    upper: NDArray[np.float64]
    integer: NDArray[np.bool_]
    is_cut: NDArray[np.bool_]  # rows that the other rows make redundant
    row_lower: NDArray[np.float64]
    row_upper: NDArray[np.float64]
    start: NDArray[np.int32]
    index: NDArray[np.int32]
    value: NDArray[np.float64]
    constant: float = 0.0  # of the objective
    constraints: Sequence[str] = ()  # each row's, without its subscripts; only if asked for

    @property
    def column(self) -> NDArray[np.int32]:
        """Of each coefficient, as `index` is its row."""
        return np.repeat(np.arange(len(self.cost), dtype=np.int32), np.diff(self.start))


def translate(model: Path, data: Path, with_constraints: bool = False) -> Matrix:
    glpk.glp_term_out(glpk.GLP_OFF)  # a line for each constraint takes a while to print
    if matrix := _translated(model, data, with_constraints):
        return matrix
    log = data.with_suffix(".log")  # GLPK reports errors only by printing them
    glpk.glp_term_out(glpk.GLP_ON)
    glpk.glp_open_tee(str(log))
    _translated(model, data, with_constraints)
    glpk.glp_close_tee()
    text = log.read_text(errors="replace")
    message = f"MathProg could not translate {model.name}: {' '.join(text.splitlines()[-3:])}"
    # Its context may reach back into statements that the user never wrote, so only its end is kept.
    if found := re.search(r"([\w.]+):(\d+): (?!warning)(.*)(?:\nContext: .*?([^;]*;?)\n)?", text):
        where = f", at: {found[4].strip()}" if found[4] else ""
        raise Untranslatable(message, found[1], int(found[2]), f"{found[3]}{where} (MathProg)")
    raise Untranslatable(message)


def _translated(model: Path, data: Path, with_constraints: bool) -> Matrix | None:
    workspace, problem = glpk.glp_mpl_alloc_wksp(), glpk.glp_create_prob()
    try:
        # GLPK aborts the process if a stage runs after a failed one.
        if (
            glpk.glp_mpl_read_model(workspace, str(model), 1)
            or glpk.glp_mpl_read_data(workspace, str(data))
            or glpk.glp_mpl_generate(workspace, None)
        ):
            return None
        glpk.glp_mpl_build_prob(workspace, problem)
        return _matrix(problem, with_constraints)
    finally:
        glpk.glp_mpl_free_wksp(workspace)
        glpk.glp_delete_prob(problem)


def _matrix(problem: Any, with_constraints: bool) -> Matrix:
    rows = range(1, glpk.glp_get_num_rows(problem) + 1)
    names = [glpk.glp_get_col_name(problem, j + 1) for j in range(glpk.glp_get_num_cols(problem))]
    columns = list(range(1, len(names) + 1))
    # Even a column that is in no constraint changes which of two equal optima a solver finds.
    own = names.index("own_cost") if "own_cost" in names else None
    if own is not None and _is_idle(problem, own + 1):
        del names[own], columns[own]
    # Reading SWIG's arrays through ctypes is many times faster than item by item.
    row_buffer, value_buffer = glpk.intArray(len(rows) + 1), glpk.doubleArray(len(rows) + 1)
    row_view = (ctypes.c_int * (len(rows) + 1)).from_address(int(row_buffer.this))
    value_view = (ctypes.c_double * (len(rows) + 1)).from_address(int(value_buffer.this))
    start, index, value = [0], [], []
    for j in columns:
        count = glpk.glp_get_mat_col(problem, j, row_buffer, value_buffer)
        index += row_view[count:0:-1]
        value += value_view[count:0:-1]
        start.append(len(index))

    def numbers(get: Any, items: Sequence[int]) -> NDArray[np.float64]:
        found = np.fromiter(map(get, repeat(problem), items), float, len(items))
        return np.where(np.abs(found) > 1e300, np.copysign(np.inf, found), found)

    integer, is_cut = np.zeros(len(columns), dtype=bool), np.zeros(len(rows), dtype=bool)
    has_integers, constraints = glpk.glp_get_num_int(problem) > 0, []
    if has_integers or with_constraints:
        constraints = [glpk.glp_get_row_name(problem, i).partition("[")[0] for i in rows]
    if has_integers:
        integer = numbers(glpk.glp_get_col_kind, columns) != glpk.GLP_CV
        is_cut = np.array([name.startswith("cut_") for name in constraints])
    return Matrix(
        names=names,
        cost=numbers(glpk.glp_get_obj_coef, columns),
        lower=numbers(glpk.glp_get_col_lb, columns),
        upper=numbers(glpk.glp_get_col_ub, columns),
        integer=integer,
        is_cut=is_cut,
        row_lower=numbers(glpk.glp_get_row_lb, rows),
        row_upper=numbers(glpk.glp_get_row_ub, rows),
        start=np.array(start, dtype=np.int32),
        index=np.array(index, dtype=np.int32) - 1,
        value=np.array(value),
        constant=glpk.glp_get_obj_coef(problem, 0),
        constraints=constraints,
    )


def _is_idle(problem: Any, column: int) -> bool:
    """It is in the objective alone, and so stays at zero."""
    is_alone = glpk.glp_get_mat_col(problem, column, None, None) == 1
    cost, least = glpk.glp_get_obj_coef(problem, column), glpk.glp_get_col_lb(problem, column)
    return bool(is_alone and cost > 0 and least == 0)
