"""Gurobi, through gurobipy, on the translated matrix."""

import gurobipy
import numpy as np
from gurobipy import GRB
from scipy.sparse import csc_matrix

from harness.engines.job import MILP_NODES, Job, Solution
from harness.engines.mathprog import Matrix
from harness.errors import SetupError

TOO_LARGE = 10010  # for the licence


def solve(matrix: Matrix, job: Job) -> Solution:
    shape = len(matrix.row_lower), len(matrix.cost)
    rows = csc_matrix((matrix.value, matrix.index, matrix.start), shape=shape).tocsr()
    equal = matrix.row_lower == matrix.row_upper
    params = {"OutputFlag": 0, "Threads": 1, "MIPGap": job.gap, "TimeLimit": job.time_limit_s}
    params["IntegralityFocus"] = 1  # keeps a big-M from leaking
    if job.node_limit is not None:
        params["NodeLimit"] = job.node_limit * MILP_NODES
    try:
        with gurobipy.Env(params=params) as env, gurobipy.Model(env=env) as model:
            kinds = np.where(matrix.integer, GRB.INTEGER, GRB.CONTINUOUS)
            x = model.addMVar(shape[1], matrix.lower, matrix.upper, matrix.cost, kinds)
            for sense, limit, chosen in (
                ("=", matrix.row_lower, equal),
                (">", matrix.row_lower, np.isfinite(matrix.row_lower) & ~equal),
                ("<", matrix.row_upper, np.isfinite(matrix.row_upper) & ~equal),
            ):
                model.addMConstr(rows[chosen], x, sense, limit[chosen])
            model.optimize()
            if model.Status in (GRB.INFEASIBLE, GRB.INF_OR_UNBD):
                return Solution("infeasible")
            if model.Status == GRB.OPTIMAL:
                return Solution("optimal", x.X, model.ObjBound if model.IsMIP else model.ObjVal)
            if model.Status not in (GRB.TIME_LIMIT, GRB.NODE_LIMIT):
                raise SetupError(f"Gurobi failed with status {model.Status}")
            if not model.IsMIP:
                return Solution("stopped")
            if model.SolCount:
                return Solution("feasible", x.X, model.ObjBound)
            return Solution("stopped", bound=model.ObjBound)
    except gurobipy.GurobiError as error:
        if error.errno == TOO_LARGE:
            raise SetupError(
                f"this model has {shape[1]:,} variables and {shape[0] - 1:,} constraints, more "
                "than the size-limited Gurobi licence allows. Use --solver highs, or set "
                "GRB_LICENSE_FILE to a full licence (free for academics)"
            ) from None
        raise SetupError(
            f"Gurobi failed: {error}. Check its licence, or use --solver highs"
        ) from None
