"""The AMPL engine, through amplpy. It is tested against a double: see docs/engines.md."""

import contextlib
import io
import math
import re
import shutil
import time
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import amplpy

from harness.engines.job import (
    LEAST_S,
    POSITIONS,
    Answer,
    Job,
    SendAhead,
    Stop,
    Values,
    discard,
    interrupted,
)
from harness.errors import SetupError

# Each driver has its own keys, and an unknown one is an error.
DRIVER_OPTIONS = {
    "highs": "timelim={seconds} mipgap={gap} threads={threads} bestbound=1",
    "cbc": "timelim={seconds} ratioGap={gap} preprocess={preprocess}",
    "gurobi": "timelim={seconds} mipgap={gap} threads={threads} bestbound=1 intfocus=1",
}
CBC_SECONDS_PER_NODE = 0.03  # under its driver, a limit on nodes becomes one on time
PRESOLVE_EPS = 1e-7  # a miss that presolve forgives, as the solvers do; its own default is 0
SOLVED_BY_PRESOLVE, REFUTED_BY_PRESOLVE = 99, 299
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

    def warning(self, exception: Any) -> None:
        """An undefined name is only a warning. Presolve's verdict comes as a number."""
        if "presolve" not in exception.get_message():
            self.texts.append(exception.get_message())


class Output(amplpy.OutputHandler):
    """Keeps the last of what AMPL and its driver print, and passes all of it on to the log."""

    def __init__(self) -> None:
        self.last = ""

    def output(self, kind: Any, msg: str) -> None:
        self.last = (self.last + msg)[-1000:]
        print(msg, end="", flush=True)


@cache
def _ampl() -> Any:
    """One for the process, which ends with it: each start is a licence checkout."""
    try:
        with contextlib.redirect_stderr(io.StringIO()):  # its banner repeats the error
            return amplpy.AMPL()
    except (RuntimeError, SystemError) as error:
        summary, _, cause = str(error).partition("Message from process thread:")
        if "could not be started" not in summary or "licen" in cause.lower():
            raise _failure([str(error)]) from None
        said = f". AMPL said: {' '.join(cause.split())}" if cause.strip() else ""
        raise SetupError(
            f"AMPL could not be started. Run `make ampl`, {_OR_EMBEDDED}{said}"
        ) from None


def probe(solver: str) -> dict[str, str]:
    banner = str(_ampl().get_option("version")).strip().splitlines()[0]
    if not shutil.which(solver):  # importing amplpy has put its modules on the PATH
        raise SetupError(
            f"AMPL has no {solver} driver. Run `python -m amplpy.modules install {solver}`, "
            + _OR_EMBEDDED
        )
    return {"amplpy": version("amplpy"), "ampl": banner}


def solve(
    solver: str, model: Path, data: Path, job: Job, send_ahead: SendAhead = discard
) -> Answer:
    """A driver shows no answer until it has stopped, so nothing is sent ahead."""
    started, ampl, messages, output = time.perf_counter(), _ampl(), Messages(), Output()
    ampl.set_error_handler(messages)
    ampl.set_output_handler(output)
    _load(ampl, model, data, messages)
    translate_s = time.perf_counter() - started
    if interrupted.is_set():
        return Answer("stopped", translate_s=translate_s)
    options = _driver_options(solver, job, max(job.time_limit_s - translate_s, LEAST_S))
    try:
        ampl.solve(solver=solver, **{f"{solver}_options": options})
    except (RuntimeError, SystemError, amplpy.AMPLException) as error:
        messages.texts.append(str(error))  # presolve's verdict may come this way too
    code = int(ampl.solve_result_num)
    stop = _stop(code)
    if stop is None and interrupted.is_set():
        stop = "stopped"
    elif stop is None or (messages.texts and code not in (SOLVED_BY_PRESOLVE, REFUTED_BY_PRESOLVE)):
        said = [*messages.texts, output.last, str(ampl.get_value("solve_message"))]
        raise _failure([*said, f"(solve_result_num {code})"])
    seconds = translate_s, time.perf_counter() - started - translate_s
    if stop == "infeasible":
        return Answer(stop, None, None, {}, *seconds)
    bound = None if solver == "cbc" or code == SOLVED_BY_PRESOLVE else _bound(ampl)
    if stop == "stopped":  # the variables hold values, but no solution
        return Answer(stop, None, bound, {}, *seconds)
    objective = float(ampl.get_value(OBJECTIVE))
    if stop == "optimal" and not bound:  # a driver may report none, or 0, for a model it solved
        bound = objective * (1 - float(dict(job.options).get("ratioGap", job.gap)))
    bound = None if bound is None else min(bound, objective)
    return Answer(stop, objective, bound, _values(ampl), *seconds)


def _load(ampl: Any, model: Path, data: Path, messages: Messages) -> None:
    ampl.reset()  # or the last solve's values, and presolve's verdict, would carry over
    ampl.set_option("presolve_eps", PRESOLVE_EPS)
    for call, argument in (
        (ampl.read, model),
        (ampl.read_data, data),
        (ampl.eval, "check;"),
        (ampl.get_value, "_ncons"),  # generates the model now, so that its time can be deducted
    ):
        call(argument)
        if messages.texts:
            raise _failure(messages.texts)


def _driver_options(solver: str, job: Job, seconds: float) -> str:
    if job.node_limit is not None and solver == "cbc":
        seconds = min(seconds, job.node_limit * CBC_SECONDS_PER_NODE)
    ours = DRIVER_OPTIONS[solver].format(
        seconds=f"{seconds:.3f}",
        gap=f"{job.gap:g}",
        threads=job.threads,
        preprocess=job.cbc_preprocess,
    )
    if job.node_limit is not None and solver != "cbc":
        ours += f" nodelim={job.milp_nodes}"
    if job.watched:
        ours += " outlev=1"
    theirs = [f"{k}='{v}'" if re.search(r"\s", v) else f"{k}={v}" for k, v in job.options]
    return " ".join([ours, *theirs])  # of two values, a driver takes the later


def _stop(code: int) -> Stop | None:
    """All limits read `limit` in solve_result, so only the number tells them apart."""
    if 0 <= code < 100:
        return "optimal"
    if 100 <= code < 200 or 400 <= code < 450:  # `solved?` is no proof, and is checked anyway
        return "feasible"
    if 200 <= code < 300 or 450 <= code < 470:  # the latter "or unbounded": no cost is negative
        return "infeasible"
    return "stopped" if 470 <= code < 500 else None


def _bound(ampl: Any) -> float | None:
    try:
        bound = float(ampl.get_value(f"{OBJECTIVE}.bestbound"))
    except (TypeError, RuntimeError, amplpy.AMPLException):
        return None
    return bound if math.isfinite(bound) else None


def _values(ampl: Any) -> Values:
    values: Values = {name: {} for name in POSITIONS}
    for name in POSITIONS:
        variable = ampl.get_variable(name)
        if variable.num_instances():  # an empty frame may have no index, and no dict
            found = variable.get_values().to_dict()
            values[name] = {index: float(value) for index, value in found.items()}
    return values


def _failure(texts: list[str]) -> SetupError:
    said = " ".join(" ".join(texts).split())
    for sign, advice in _LICENCE_TROUBLE.items():
        if sign in said.lower():
            return SetupError(f"{advice}. AMPL said: {said}")
    return SetupError(f"AMPL failed: {said}")
