"""CBC on the translated matrix, through the C interface of the library that cylp ships.

cylp's own classes cannot switch CBC's preprocessing off, and with it on, CBC 2.10 calls
wrong answers to this model optimal.
"""

import ctypes
import importlib
from typing import Any

import numpy as np

from harness.engines.job import MILP_NODES, Job, Solution
from harness.engines.mathprog import Matrix
from harness.errors import SetupError

# The extension module is linked to CBC, so its handle finds CBC's functions too.
_library = ctypes.CDLL(importlib.import_module("cylp.cy.CyCbcModel").__file__)
_library.Cbc_newModel.restype = ctypes.c_void_p
_library.Cbc_getBestPossibleObjValue.restype = ctypes.c_double
_library.Cbc_bestSolution.restype = _library.Cbc_getColSolution.restype = ctypes.POINTER(
    ctypes.c_double
)
INFINITY = np.finfo(float).max


def solve(matrix: Matrix, job: Job) -> Solution:
    model = ctypes.c_void_p(_library.Cbc_newModel())

    def cbc(function: str, *arguments: Any) -> Any:
        return getattr(_library, f"Cbc_{function}")(model, *arguments)

    count = len(matrix.cost)
    limits = matrix.lower, matrix.upper, matrix.cost, matrix.row_lower, matrix.row_upper
    arrays: list[np.ndarray] = [
        matrix.start,
        matrix.index,
        matrix.value,
        *(a.clip(-INFINITY, INFINITY) for a in limits),
    ]
    settings = {"preprocess": "off", "ratioGap": job.gap, "increment": 1e-7, "log": 0}
    settings |= {"seconds": job.time_limit_s, "timeMode": "elapsed"}
    if job.node_limit is not None:
        settings["maxNodes"] = min(job.node_limit * MILP_NODES, 2**31 - 1)
    try:
        cbc(
            "loadProblem",
            count,
            len(matrix.row_lower),
            *(a.ctypes.data_as(ctypes.c_void_p) for a in arrays),
        )
        for column in np.flatnonzero(matrix.integer).tolist():
            cbc("setInteger", column)
        for name, value in settings.items():
            cbc("setParameter", name.encode(), str(value).encode())
        cbc("solve")

        is_mip = matrix.integer.any()
        stopped = is_mip and (cbc("isSecondsLimitReached") or cbc("isNodeLimitReached"))
        if not stopped and cbc("isProvenInfeasible"):
            return Solution("infeasible")
        if not stopped and not cbc("isProvenOptimal"):
            raise SetupError(f"CBC failed with status {cbc('status')}, {cbc('secondaryStatus')}")
        found = cbc("bestSolution" if is_mip else "getColSolution")
        columns = np.array(found[:count]) if found else None
        bound = cbc("getBestPossibleObjValue") if is_mip else None
        return Solution(
            ("stopped" if columns is None else "feasible") if stopped else "optimal", columns, bound
        )
    finally:
        cbc("deleteModel")
