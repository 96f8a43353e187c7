"""HiGHS, through highspy, on the translated matrix."""

import highspy
import numpy as np

from harness.engines import branching
from harness.engines.job import Job, Solution
from harness.engines.mathprog import Matrix
from harness.errors import SetupError

Status = highspy.HighsModelStatus


def solve(matrix: Matrix, job: Job) -> Solution:
    """A tight piece goes to `branching`; anything else to HiGHS's own MILP solver."""
    choices = branching.Choices.of(matrix) if job.node_limit is not None else None
    integer = matrix.integer & (choices is None)
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 1)
    highs.passModel(
        len(matrix.cost), len(matrix.row_lower), len(matrix.value),
        int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize), 0.0,
        matrix.cost, matrix.lower, matrix.upper, matrix.row_lower, matrix.row_upper,
        matrix.start, matrix.index, matrix.value, integer.astype(np.int32),
    )  # fmt: skip
    if choices is not None:
        return branching.search(highs, choices, job)

    highs.setOptionValue("mip_rel_gap", float(job.gap))
    highs.setOptionValue("time_limit", float(job.time_limit_s))
    highs.run()
    status, info = highs.getModelStatus(), highs.getInfo()
    bound = info.mip_dual_bound if integer.any() else None
    if status == Status.kOptimal:
        return Solution("optimal", highs.getSolution().col_value, bound)
    if status in (Status.kInfeasible, Status.kUnboundedOrInfeasible):  # no cost is negative
        return Solution("infeasible")
    if status != Status.kTimeLimit:
        raise SetupError(f"HiGHS failed: {highs.modelStatusToString(status)}")
    if info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible:
        return Solution("feasible", highs.getSolution().col_value, bound)
    return Solution("stopped", bound=bound)
