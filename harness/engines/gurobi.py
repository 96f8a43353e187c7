"""Gurobi, through gurobipy, on the translated matrix."""

from functools import cache

import gurobipy
import numpy as np
from gurobipy import GRB
from scipy.sparse import csc_matrix

from harness.engines.job import Job, SendAhead, Solution, discard
from harness.engines.mathprog import Matrix
from harness.errors import SetupError

TOO_LARGE = 10010  # for the licence
_LIMITS = (GRB.TIME_LIMIT, GRB.NODE_LIMIT, GRB.INTERRUPTED, GRB.SOLUTION_LIMIT, GRB.WORK_LIMIT)


@cache
def _environment() -> gurobipy.Env:
    """One for the process: each is a licence checkout, or a job on a server."""
    return gurobipy.Env(params={"OutputFlag": 0})


def solve(matrix: Matrix, job: Job, send_ahead: SendAhead = discard) -> Solution:
    """Gurobi keeps to its time limit and heeds Ctrl-C, so it sends nothing ahead."""
    try:
        with gurobipy.Model(env=_environment()) as model:
            x = _load(model, matrix)
            _configure(model, job)
            model.optimize()
            return _solution(model, x)
    except gurobipy.GurobiError as error:
        if error.errno == TOO_LARGE:
            raise SetupError(
                f"this model has {len(matrix.cost):,} variables and "
                f"{len(matrix.row_lower) - 1:,} constraints, more than the size-limited Gurobi "
                "licence allows. Use --solver highs, or set GRB_LICENSE_FILE to a full licence "
                "(free for academics)"
            ) from None
        raise SetupError(
            f"Gurobi failed: {error}. Check its licence, or use --solver highs"
        ) from None


def _load(model: gurobipy.Model, matrix: Matrix) -> gurobipy.MVar:
    shape = len(matrix.row_lower), len(matrix.cost)
    rows = csc_matrix((matrix.value, matrix.index, matrix.start), shape=shape).tocsr()
    equal = matrix.row_lower == matrix.row_upper
    kinds = np.where(matrix.integer, GRB.INTEGER, GRB.CONTINUOUS)
    x = model.addMVar(shape[1], matrix.lower, matrix.upper, matrix.cost, kinds)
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
    if job.milp_nodes is not None:
        model.Params.NodeLimit = job.milp_nodes
    model.Params.OutputFlag = int(job.watched)
    for name, value in job.options:
        try:  # setParam wants the parameter's own type, and only prints that a name is unknown
            kind = model.getParamInfo(name)[1]
            model.setParam(name, kind(value))
        except (TypeError, ValueError, gurobipy.GurobiError):
            raise SetupError(f"--solver-option: Gurobi does not take {name}={value}") from None


def _solution(model: gurobipy.Model, x: gurobipy.MVar) -> Solution:
    if model.Status in (GRB.INFEASIBLE, GRB.INF_OR_UNBD):
        return Solution("infeasible")
    if model.Status == GRB.OPTIMAL:
        return Solution("optimal", x.X, model.ObjBound if model.IsMIP else model.ObjVal)
    if model.Status not in _LIMITS:
        raise SetupError(f"Gurobi failed with status {model.Status}")
    if not model.IsMIP:
        return Solution("stopped")
    if model.SolCount:
        return Solution("feasible", x.X, model.ObjBound)
    return Solution("stopped", bound=model.ObjBound)
