"""The engine that needs no licence: GLPK translates the model, and a solver takes the matrix."""

import importlib
import time
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from harness.engines.job import LEAST_S, Answer, Job, SendAhead, Solution, interrupted
from harness.engines.licences import FAULTY_HIGHS, PACKAGES
from harness.engines.mathprog import Matrix, translate
from harness.engines.model import POSITIONS, Untranslatable, Values, require_rows
from harness.errors import SetupError
from harness.support.status import Status


def probe(solver: str, folder: Path) -> dict[str, str]:
    """An error that says what to do if the solver is missing."""
    package = PACKAGES[solver]
    try:
        module = importlib.import_module(f"harness.engines.{solver}")
    except ImportError as error:
        extra = "" if solver == "highs" else f"[{solver}]"
        raise SetupError(
            f"the solver {solver} needs the package {package} ({error}). In the checkout, run "
            f"`make {solver if extra else 'setup'}` or `pip install '.{extra}'`"
        ) from None
    if solver == "highs" and module.VERSION.startswith(FAULTY_HIGHS):
        advice = "run `pip install --upgrade highspy`"
        raise SetupError(f"highspy {module.VERSION} calls wrong answers optimal; {advice}")
    return {}  # the caller looks up the packages' versions, so that a worker starts sooner


def solve(solver: str, model: Path, data: Path, job: Job, send_ahead: SendAhead = None) -> Answer:
    started = time.perf_counter()
    matrix = translate(model, data, with_constraints=bool(job.model))
    translate_s = time.perf_counter() - started
    if job.model:
        _require_no_negative_cost(matrix)
    if job.model and job.is_trial:
        require_rows(job.model, {matrix.constraints[row] for row in np.unique(matrix.index)})

    def answer(solution: Solution) -> Answer:
        status, columns, bound, objective, nodes = solution
        bound = None if bound is None else bound + matrix.constant
        seconds = translate_s, time.perf_counter() - started - translate_s
        if columns is None:
            return Answer(status, None, bound, {}, *seconds, nodes)
        if objective is None:
            objective = float(np.dot(matrix.cost, columns))
        objective += matrix.constant
        return Answer(status, objective, bound, _positions(matrix, columns), *seconds, nodes)

    if interrupted.is_set():
        return answer(Solution(Status.STOPPED))
    job = replace(job, time_limit_s=max(job.time_limit_s - translate_s, LEAST_S))
    module = importlib.import_module(f"harness.engines.{solver}")
    solve_it = module.solve
    if send_ahead and solver == "highs":  # the others keep to their time, or show no answer
        solve_it = partial(solve_it, send_ahead=lambda solution: send_ahead(answer(solution)))
    if not job.model:
        return answer(solve_it(matrix, job))
    from harness.engines import blocks, whole_numbers  # only these need scipy, slow to load

    solve_it = solve_it if job.watched else partial(blocks.solve_in_blocks, solve=module.solve)
    return answer(whole_numbers.solve_in_whole_numbers(matrix, job, solve_it))


def _require_no_negative_cost(matrix: Matrix) -> None:
    """Every bound starts from zero, and "infeasible or unbounded" is read as infeasible."""
    is_negative = (matrix.cost < 0) | ((matrix.cost > 0) & (matrix.lower < 0))
    if is_negative.any() or matrix.constant < 0:
        term = matrix.names[is_negative.argmax()] if is_negative.any() else "its constant"
        raise Untranslatable(f"no term of the objective may be negative, and that of {term} can be")


def _positions(matrix: Matrix, columns: Iterable[float]) -> Values:
    values: Values = {name: {} for name in POSITIONS}
    for column, value in zip(matrix.names, columns, strict=True):
        name, _, subscripts = column.partition("[")
        if name in values:
            values[name][tuple(map(int, subscripts[:-1].split(",")))] = float(value)
    return values
