"""HiGHS, through highspy, on the translated matrix."""

from dataclasses import replace
from functools import partial
from typing import Any

import highspy
import numpy as np

from harness.engines import branching
from harness.engines.either_or import Choices
from harness.engines.job import Job, SendAhead, Solution, interrupted
from harness.engines.mathprog import Matrix
from harness.errors import SetupError
from harness.support.status import Status

ModelStatus = highspy.HighsModelStatus
VERSION = highspy.Highs().version()
FOR_SUBPROBLEMS = {
    "mip_heuristic_effort": 0.0,
    "mip_allow_restart": False,
    "mip_allow_cut_separation_at_nodes": False,
} | {
    f"mip_heuristic_run_{name}": False
    for name in ("rins", "rens", "root_reduced_cost", "feasibility_jump")
}
_LIMITS = (
    ModelStatus.kTimeLimit, ModelStatus.kInterrupt, ModelStatus.kSolutionLimit,
    ModelStatus.kIterationLimit, ModelStatus.kMemoryLimit, ModelStatus.kObjectiveBound,
    ModelStatus.kObjectiveTarget,
)  # fmt: skip


def solve(matrix: Matrix, job: Job, send_ahead: SendAhead = None) -> Solution:
    """The tight formulation goes to `branching`, and the rest to HiGHS's own MILP solver."""
    highspy.Highs.resetGlobalScheduler(True)  # or the first solve's threads would be for ever
    is_ours = not job.watched and not (job.model and job.model.has_own_binaries)
    choices = Choices.of(matrix) if is_ours else None
    if choices is not None:
        continuous = replace(matrix, integer=np.zeros_like(matrix.integer))
        new_lp = partial(_loaded, continuous, job)
        return branching.search(new_lp, choices, job.stop(), job.cores, job.is_tangled)
    highs = _loaded(matrix, job)

    if send_ahead:  # HiGHS may overrun its limit, deep in a heuristic
        highs.cbMipImprovingSolution.subscribe(lambda event: send_ahead(_so_far(event.data_out)))
    highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(interrupted.is_set()))
    highs.run()
    status, info = highs.getModelStatus(), highs.getInfo()
    bound = info.mip_dual_bound if matrix.integer.any() else None
    if status == ModelStatus.kOptimal:
        return Solution(Status.OPTIMAL, highs.getSolution().col_value, bound)
    if status in (ModelStatus.kInfeasible, ModelStatus.kUnboundedOrInfeasible):  # no cost is < 0
        return Solution(Status.INFEASIBLE)
    if status not in _LIMITS:
        raise SetupError(f"HiGHS failed: {highs.modelStatusToString(status)}")
    if info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible:
        return Solution(Status.FEASIBLE, highs.getSolution().col_value, bound)
    return Solution(Status.STOPPED, bound=bound)


def _so_far(found: Any) -> Solution:
    return Solution(Status.FEASIBLE, np.array(found.mip_solution), found.mip_dual_bound)


def _loaded(matrix: Matrix, job: Job) -> highspy.Highs:
    highs = highspy.Highs()
    settings = {
        "output_flag": job.watched,
        "threads": job.threads,
        "parallel": "on" if job.threads > 1 else "off",
        "mip_rel_gap": float(job.gap),
        "mip_abs_gap": 1e-7,
        "time_limit": float(job.time_limit_s),
    }
    if job.is_subproblem and matrix.integer.any():
        settings |= FOR_SUBPROBLEMS
    if job.model and job.milp_nodes:
        settings["mip_max_nodes"] = job.milp_nodes
    for name, value in (settings | dict(job.options)).items():
        if highs.setOptionValue(name, value) == highspy.HighsStatus.kError:
            raise SetupError(f"--solver-option: HiGHS does not take {name}={value}")
    highs.passModel(
        len(matrix.cost), len(matrix.row_lower), len(matrix.value),
        int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize), 0.0,
        matrix.cost, matrix.lower, matrix.upper, matrix.row_lower, matrix.row_upper,
        matrix.start, matrix.index, matrix.value, matrix.integer.astype(np.int32),
    )  # fmt: skip
    return highs
