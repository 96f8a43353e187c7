"""The AMPL engine, through amplpy. It is tested against a double: see docs/engines.md."""

import contextlib
import io
import math
import shutil
import time
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path
from typing import Any

import amplpy

from harness.engines.job import POSITIONS, Answer, Job, Stop, Values
from harness.errors import SetupError

# Each driver has its own keys, and an unknown one is an error.
DRIVER_OPTIONS = {
    "highs": "timelim={seconds} mipgap={gap} threads=1 bestbound=1",
    "cbc": "timelim={seconds} ratioGap={gap} preprocess=off",  # see cbc.py
    "gurobi": "timelim={seconds} mipgap={gap} threads=1 bestbound=1 intfocus=1",
}
SECONDS_PER_NODE = 0.03  # a limit on nodes becomes one on time, which all three drivers take
PRESOLVE_VERDICTS = (99, 299)
OBJECTIVE = "deviation"

_OR_EMBEDDED = "or use --engine embedded"
_LICENCE_TROUBLE = {
    "a demo license": "this model is too large for AMPL's demo licence. Activate the free "
    f"Community Edition (`python -m amplpy.modules activate UUID`), {_OR_EMBEDDED}",
    "lease expired": f"AMPL's licence could not be renewed. Go online, {_OR_EMBEDDED}",
    "licen": f"a licence is missing. Run `python -m amplpy.modules activate UUID`, {_OR_EMBEDDED}",
}


class Messages(amplpy.ErrorHandler):
    """Only collects: what a handler raises, amplpy holds back until some later call."""

    def __init__(self) -> None:
        self.texts: list[str] = []

    def error(self, exception: Any) -> None:
        self.texts.append(exception.get_message())

    def warning(self, exception: Any) -> None:  # an undefined name is only a warning
        self.texts.append(exception.get_message())


@contextlib.contextmanager
def _started() -> Iterator[Any]:
    """A new AMPL for each solve: a used one keeps its starting values and presolve's verdict."""
    try:
        with contextlib.redirect_stderr(io.StringIO()):  # its banner repeats the error
            ampl = amplpy.AMPL()
    except (RuntimeError, SystemError) as error:
        if "could not be started" not in str(error):
            raise _failure([str(error)]) from None
        raise SetupError(f"AMPL could not be started. Run `make ampl`, {_OR_EMBEDDED}") from None
    try:
        yield ampl
    finally:
        ampl.close()


def probe(solver: str) -> dict[str, str]:
    with _started() as ampl:
        banner = str(ampl.get_option("version")).strip().splitlines()[0]
    if not shutil.which(solver):  # importing amplpy has put its modules on the PATH
        raise SetupError(
            f"AMPL has no {solver} driver. Run `python -m amplpy.modules install {solver}`, "
            + _OR_EMBEDDED
        )
    return {"amplpy": version("amplpy"), "ampl": banner}


def solve(solver: str, model: Path, data: Path, job: Job) -> Answer:
    started, messages = time.perf_counter(), Messages()
    with _started() as ampl:
        ampl.set_error_handler(messages)
        for call, argument in ((ampl.read, model), (ampl.read_data, data), (ampl.eval, "check;")):
            call(argument)
            if messages.texts:
                raise _failure(messages.texts)
        translated = time.perf_counter()
        limit = min(job.time_limit_s, (job.node_limit or math.inf) * SECONDS_PER_NODE)
        options = DRIVER_OPTIONS[solver].format(seconds=f"{limit:.3f}", gap=f"{job.gap:g}")
        output = ""
        try:
            output = ampl.solve(solver=solver, return_output=True, **{f"{solver}_options": options})
        except (RuntimeError, SystemError, amplpy.AMPLException) as error:
            messages.texts.append(str(error))  # presolve's verdict may come this way too
        code = int(ampl.solve_result_num)
        stop = _stop(code)
        if stop is None or (messages.texts and code not in PRESOLVE_VERDICTS):
            said = [*messages.texts, output or "", str(ampl.get_value("solve_message"))]
            raise _failure([*said, f"(solve_result_num {code})"])
        seconds = translated - started, time.perf_counter() - translated
        if stop == "infeasible":
            return Answer(stop, None, None, {}, *seconds)
        bound = None if solver == "cbc" or code == 99 else _bound(ampl)
        if stop == "stopped":  # the variables hold values, but no solution
            return Answer(stop, None, bound, {}, *seconds)
        objective = float(ampl.get_value(OBJECTIVE))
        if stop == "optimal":  # a driver may report no bound, or 0, for a model that it solved
            bound = max(bound or 0.0, objective * (1 - job.gap))
        bound = None if bound is None else min(bound, objective)
        return Answer(stop, objective, bound, _values(ampl), *seconds)


def _stop(code: int) -> Stop | None:
    """All limits read `limit` in solve_result, so only the number tells them apart."""
    if 0 <= code < 100:
        return "optimal"
    if 100 <= code < 200 or 400 <= code < 450:  # `solved?` is no proof, and is checked anyway
        return "feasible"
    if 200 <= code < 300:
        return "infeasible"
    return "stopped" if 450 <= code < 500 else None


def _bound(ampl: Any) -> float | None:
    try:
        bound = float(ampl.get_value(f"{OBJECTIVE}.bestbound"))
    except (TypeError, RuntimeError, amplpy.AMPLException):
        return None
    return bound if math.isfinite(bound) else None


def _values(ampl: Any) -> Values:
    return {
        name: {
            index: float(value)
            for index, value in ampl.get_variable(name).get_values().to_dict().items()
        }
        for name in POSITIONS
    }


def _failure(texts: list[str]) -> SetupError:
    said = " ".join(" ".join(texts).split())
    for sign, advice in _LICENCE_TROUBLE.items():
        if sign in said.lower():
            return SetupError(f"{advice}. AMPL said: {said}")
    return SetupError(f"AMPL failed: {said}")
