"""Gurobi, through gurobipy, on the translated matrix."""

from functools import cache

import gurobipy
import numpy as np
from gurobipy import GRB

from harness.engines.blocks import as_rows
from harness.engines.job import Job, Solution
from harness.engines.licences import refusal
from harness.engines.mathprog import Matrix
from harness.errors import OverLicence, SetupError
from harness.support.credentials import is_connection
from harness.support.status import Status

TOO_LARGE = 10010  # for the licence
_LIMITS = (
    GRB.TIME_LIMIT, GRB.NODE_LIMIT, GRB.INTERRUPTED, GRB.SOLUTION_LIMIT, GRB.WORK_LIMIT,
    GRB.ITERATION_LIMIT, GRB.USER_OBJ_LIMIT, GRB.MEM_LIMIT,
)  # fmt: skip


@cache
def _environment(connection: tuple[tuple[str, str], ...]) -> gurobipy.Env:
    """One for the process: each is a licence checkout, or a job on a server."""
    environment = gurobipy.Env(empty=True)
    environment.setParam("OutputFlag", 0)
    for name, value in connection:
        _set(environment, name, value)
    try:
        return environment.start()
    except gurobipy.GurobiError as error:
        raise refusal("Gurobi", str(error)) from None


def solve(matrix: Matrix, job: Job) -> Solution:
    environment = _environment(tuple(pair for pair in job.options if is_connection(pair[0])))
    try:
        with gurobipy.Model(env=environment) as model:
            x = _load(model, matrix)
            _configure(model, job)
            model.optimize()
            return _solution(model, x)
    except gurobipy.GurobiError as error:
        if error.errno == TOO_LARGE:
            raise OverLicence(
                f"this model has {len(matrix.cost):,} variables and "
                f"{len(matrix.row_lower) - 1:,} constraints, more than the size-limited Gurobi "
                "licence allows; point GRB_LICENSE_FILE at a full licence (free for academics), "
                "or use --solver highs"
            ) from None
        raise SetupError(f"Gurobi failed: {error}") from None


def _load(model: gurobipy.Model, matrix: Matrix) -> gurobipy.MVar:
    rows, equal = as_rows(matrix), matrix.row_lower == matrix.row_upper
    kinds = np.where(matrix.integer, GRB.INTEGER, GRB.CONTINUOUS)
    x = model.addMVar(len(kinds), matrix.lower, matrix.upper, matrix.cost, kinds)
    for sense, limit, chosen in (
        ("=", matrix.row_lower, equal),
        (">", matrix.row_lower, np.isfinite(matrix.row_lower) & ~equal),
        ("<", matrix.row_upper, np.isfinite(matrix.row_upper) & ~equal),
    ):
        model.addMConstr(rows[chosen], x, sense, limit[chosen])
    return x


def _configure(model: gurobipy.Model, job: Job) -> None:
    model.Params.Threads = job.threads
    model.Params.MIPGap = job.gap
    model.Params.TimeLimit = job.time_limit_s
    model.Params.IntegralityFocus = 1  # keeps a big-M from leaking
    if job.is_subproblem:
        model.Params.Heuristics = model.Params.Cuts = 0
    if job.milp_nodes is not None:
        model.Params.NodeLimit = job.milp_nodes
    model.Params.OutputFlag = int(job.watched)
    for name, value in job.options:
        if not is_connection(name):
            _set(model, name, value)


def _set(target: gurobipy.Model | gurobipy.Env, name: str, value: str) -> None:
    """setParam wants the parameter's own type, and only prints that a name is unknown."""
    try:
        if isinstance(target, gurobipy.Env):
            kind = type(target.getParam(name))
        else:
            kind = target.getParamInfo(name)[1]
        target.setParam(name, kind(value))
    except (TypeError, ValueError, gurobipy.GurobiError):
        raise SetupError(f"--solver-option: Gurobi does not take {name}={value}") from None


def _solution(model: gurobipy.Model, x: gurobipy.MVar) -> Solution:
    status = model.Status
    if status in (GRB.INFEASIBLE, GRB.INF_OR_UNBD):
        return Solution(Status.INFEASIBLE)
    if status == GRB.OPTIMAL:
        return Solution(Status.OPTIMAL, x.X, model.ObjBound if model.IsMIP else model.ObjVal)
    if status not in (*_LIMITS, GRB.CUTOFF, GRB.SUBOPTIMAL):
        raise SetupError(f"Gurobi failed with status {status}")
    # A suboptimal end is numerical trouble: its answer is worth verifying, but not its bound.
    bound = model.ObjBound if model.IsMIP and status in _LIMITS else None
    if model.SolCount and status != GRB.CUTOFF:
        return Solution(Status.FEASIBLE, x.X, bound)
    return Solution(Status.STOPPED, bound=bound)
