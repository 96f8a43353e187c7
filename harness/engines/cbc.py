"""CBC, through cylp, on the translated matrix."""

import numpy as np
from cylp.cy import CyClpSimplex, CyCoinPackedMatrix

from harness.engines.job import MILP_NODES, Job, Solution
from harness.engines.mathprog import Matrix
from harness.errors import SetupError


def solve(matrix: Matrix, job: Job) -> Solution:
    columns = np.repeat(np.arange(len(matrix.cost), dtype=np.int32), np.diff(matrix.start))
    relaxation = CyClpSimplex()
    relaxation.logLevel = 0
    big = relaxation.getCoinInfinity()
    relaxation.loadProblem(
        CyCoinPackedMatrix(True, matrix.index, columns, matrix.value),
        matrix.lower.clip(-big, big), matrix.upper.clip(-big, big), matrix.cost,
        matrix.row_lower.clip(-big, big), matrix.row_upper.clip(-big, big),
    )  # fmt: skip
    relaxation.copyInIntegerInformation(matrix.integer.astype(np.uint8))
    model = relaxation.getCbcModel()
    model.logLevel = 0
    model.allowableFractionGap = job.gap
    model.maximumSeconds = job.time_limit_s
    if job.node_limit is not None:
        model.maximumNodes = min(job.node_limit * MILP_NODES, 2**31 - 1)
    model.solve()
    if model.status in ("relaxation infeasible", "problem proven infeasible"):
        return Solution("infeasible")
    if model.status == "solution":
        bound = model.bestPossibleObjValue if matrix.integer.any() else model.objectiveValue
        return Solution("optimal", model.primalColumnSolution, bound)
    if not model.status.startswith("stopped"):
        raise SetupError(f"CBC failed: {model.status}")
    if model.objectiveValue < 1e30:
        return Solution("feasible", model.primalColumnSolution, model.bestPossibleObjValue)
    return Solution("stopped", bound=model.bestPossibleObjValue)
