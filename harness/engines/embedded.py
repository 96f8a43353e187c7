"""The engine that needs no licence: GLPK translates the model, and a solver takes the matrix."""

import importlib
import time
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path

import numpy as np

from harness.engines.job import POSITIONS, Answer, Job, Values
from harness.engines.mathprog import translate
from harness.errors import SetupError

_PACKAGES = {"highs": "highspy", "cbc": "cylp", "gurobi": "gurobipy"}


def probe(solver: str) -> dict[str, str]:
    """The versions in use; an error that says what to do if the solver is missing."""
    package = _PACKAGES[solver]
    try:
        importlib.import_module(f"harness.engines.{solver}")
    except ImportError as error:
        extra = "" if solver == "highs" else f"[{solver}]"
        raise SetupError(
            f"the solver {solver} needs the package {package} ({error}). In the checkout, run "
            f"`make {solver if extra else 'setup'}` or `pip install '.{extra}'`"
        ) from None
    return {name: version(name) for name in ("swiglpk", package)}


def solve(solver: str, model: Path, data: Path, job: Job) -> Answer:
    started = time.perf_counter()
    matrix = translate(model, data)
    translated = time.perf_counter()
    stop, columns, bound = importlib.import_module(f"harness.engines.{solver}").solve(
        matrix, replace(job, time_limit_s=max(job.time_limit_s - (translated - started), 0.01))
    )
    seconds = translated - started, time.perf_counter() - translated
    if columns is None:
        return Answer(stop, None, bound, {}, *seconds)
    values: Values = {name: {} for name in POSITIONS}
    for column, value in zip(matrix.names, columns, strict=True):
        name, _, subscripts = column.partition("[")
        if name in values:
            values[name][tuple(map(int, subscripts[:-1].split(",")))] = float(value)
    return Answer(stop, float(np.dot(matrix.cost, columns)), bound, values, *seconds)
