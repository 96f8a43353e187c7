"""CBC on the translated matrix, through the C interface of the library that cylp ships.

cylp's own classes take only a few of CBC's parameters, and cannot switch its preprocessing off.
"""

import ctypes
import importlib
import os
import re
import tempfile
import time
from functools import cache
from typing import Any

import numpy as np

from harness.engines.job import Job, Solution
from harness.engines.mathprog import Matrix
from harness.errors import SetupError
from harness.support.status import Status

# The extension module is linked to CBC, so its handle finds CBC's functions too.
_library = ctypes.CDLL(importlib.import_module("cylp.cy.CyCbcModel").__file__)
_library.Cbc_newModel.restype = ctypes.c_void_p
_library.Cbc_getBestPossibleObjValue.restype = ctypes.c_double
_library.Cbc_bestSolution.restype = ctypes.POINTER(ctypes.c_double)
_library.Cbc_getColSolution.restype = ctypes.POINTER(ctypes.c_double)
_command_line = _library["_Z8CbcMain1iPPKcR8CbcModel"]  # CbcMain1(argc, argv, CbcModel&)
INFINITY = np.finfo(float).max
STOPPED = 1, 5  # Cbc_status: at a limit, and interrupted
_COMPLAINTS = r"No match for|Short match for|Multiple matches|Possible options|valid range|illegal"


class _Model:
    def __init__(self, matrix: Matrix, settings: dict[str, Any]) -> None:
        self._handle = ctypes.c_void_p(_library.Cbc_newModel())
        limits = matrix.lower, matrix.upper, matrix.cost, matrix.row_lower, matrix.row_upper
        arrays: list[np.ndarray] = [matrix.start, matrix.index, matrix.value]
        arrays += [limit.clip(-INFINITY, INFINITY) for limit in limits]
        pointers = [array.ctypes.data_as(ctypes.c_void_p) for array in arrays]
        self("loadProblem", len(matrix.cost), len(matrix.row_lower), *pointers)
        for column in np.flatnonzero(matrix.integer).tolist():
            self("setInteger", column)
        self._is_mip, self._settings = matrix.integer.any(), settings

    def solve(self) -> None:
        """Cbc_solve is deaf to Ctrl-C. CBC's command line, which cylp itself calls, is not."""
        if not self._is_mip:
            self("solve")
            return
        words = ["cbc"]
        for name, value in self._settings.items():
            words += [f"-{name}", str(value)]
        words += ["-solve", "-quit"]
        argv = (ctypes.c_char_p * len(words))(*map(str.encode, words))
        _solver, model = (ctypes.c_void_p * 2).from_address(self._handle.value or 0)
        _command_line(len(words), argv, ctypes.c_void_p(model))

    def __call__(self, function: str, *arguments: Any) -> Any:
        return getattr(_library, f"Cbc_{function}")(self._handle, *arguments)


def solve(matrix: Matrix, job: Job) -> Solution:
    """CBC heeds Ctrl-C by itself."""
    settings: dict[str, Any] = {"log": int(job.watched), "ratioGap": job.gap, "increment": 1e-7}
    settings |= {"seconds": job.time_limit_s, "timeMode": "elapsed"}
    settings["preprocess"] = job.cbc_preprocess
    if job.milp_nodes is not None:
        settings["maxNodes"] = job.milp_nodes
    if job.threads > 1 and _takes("threads", str(job.threads)):
        settings["threads"] = job.threads
    for name, value in job.options:
        if not _takes(name, value):
            raise SetupError(f"--solver-option: CBC does not take {name}={value}")
    settings |= dict(job.options)
    deadline = time.monotonic() + float(settings.get("sec", settings["seconds"]))
    cbc = _Model(matrix, settings)
    try:
        cbc.solve()
        return _solution(cbc, matrix, is_late=time.monotonic() >= deadline)
    finally:
        cbc("deleteModel")


def _solution(cbc: _Model, matrix: Matrix, is_late: bool) -> Solution:
    is_mip = matrix.integer.any()
    # Out of time, CBC's preprocessing calls any model infeasible, and admits to no limit.
    if is_late and cbc("isProvenInfeasible"):
        return Solution(Status.STOPPED)
    stopped = is_mip and (cbc("status") in STOPPED or cbc("isSecondsLimitReached"))
    if not stopped and cbc("isProvenInfeasible"):
        return Solution(Status.INFEASIBLE)
    if not stopped and not cbc("isProvenOptimal"):
        raise SetupError(f"CBC failed with status {cbc('status')}, {cbc('secondaryStatus')}")
    found = cbc("bestSolution" if is_mip else "getColSolution")
    columns = np.array(found[: len(matrix.cost)]) if found else None
    bound = cbc("getBestPossibleObjValue") if is_mip else None
    if not stopped:
        return Solution(Status.OPTIMAL, columns, bound)
    return Solution(Status.STOPPED if columns is None else Status.FEASIBLE, columns, bound)


@cache
def _takes(name: str, value: str) -> bool:
    """CBC only prints its complaints, so set the parameter on a model of one binary, and read."""
    zero, one, yes = np.zeros(1), np.ones(1), np.ones(1, dtype=bool)
    start, index = np.array([0, 1], np.int32), np.zeros(1, np.int32)
    matrix = Matrix(["x"], one, zero, one, yes, ~yes, zero, one, start, index, one)
    cbc, output = _Model(matrix, {name: value}), os.dup(1)
    with tempfile.TemporaryFile() as said:
        ctypes.CDLL(None).fflush(None)
        os.dup2(said.fileno(), 1)
        try:
            cbc.solve()
            ctypes.CDLL(None).fflush(None)
        finally:
            os.dup2(output, 1)
            os.close(output)
            cbc("deleteModel")
        said.seek(0)
        return not re.search(_COMPLAINTS, said.read().decode(errors="replace"))
