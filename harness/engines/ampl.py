"""The AMPL engine, through amplpy. It is tested against a double: see docs/engines.md."""

import contextlib
import io
import math
import os
import re
import shutil
import subprocess
import time
from collections.abc import Callable
from functools import cache, partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import amplpy
import psutil

from harness.engines.job import GROUPS, LEAST_S, Answer, Job, SendAhead, interrupted
from harness.engines.licences import FAULTY_HIGHS, OR_EMBEDDED, refusal
from harness.engines.model import DAT, MOD, POSITIONS, Model, Untranslatable, Values, require_rows
from harness.errors import SetupError
from harness.support.credentials import scrubbed
from harness.support.status import Status
from harness.support.stop import ROUNDING

# Each driver has its own keys, and an unknown one is an error.
DRIVER_OPTIONS = {
    "highs": "timelim={seconds:.3f} mipgap={job.gap:g} threads={job.threads} bestbound=1",
    "cbc": "timelim={seconds:.3f} ratioGap={job.gap:g} preprocess={job.cbc_preprocess}",
}
DRIVER_OPTIONS["gurobi"] = DRIVER_OPTIONS["highs"] + " intfocus=1"
# Those that are set to 0 for a subproblem, if the installed driver has them. CBC gains nothing.
OFF_FOR_SUBPROBLEMS = {
    "highs": "heureff heurrins heurrens heurrootredcost heurfeasjump mip_allow_restart "
    "mip_allow_cut_separation_at_nodes",
    "gurobi": "heurfrac cuts",
}
CBC_SECONDS_PER_NODE = 0.03  # under its driver, a limit on nodes becomes one on time
PRESOLVE_EPS = 1e-7  # a miss that presolve forgives, as the solvers do; its own default is 0
MISS = 1e-5  # of a row of the user's own, once its integers are whole
SOLVED_BY_PRESOLVE, REFUTED_BY_PRESOLVE = 99, 299
OBJECTIVE = "deviation"

# What amplpy raises where it does not call the error handler.
_RAISED = (RuntimeError, SystemError, TypeError, OSError, amplpy.AMPLException)


class Messages(amplpy.ErrorHandler):
    """Only collects: what a handler raises, amplpy holds back until some later call."""

    def __init__(self) -> None:
        self.texts: list[str] = []
        self.places: list[tuple[str, int, str]] = []  # the file and line of each that names one

    def error(self, exception: Any) -> None:
        self.texts.append(exception.get_message())
        if (file := Path(exception.get_source_name() or "").name) in (MOD, DAT):
            self.places.append((file, exception.get_line_number(), exception.get_message()))

    def warning(self, exception: Any) -> None:
        self.error(exception)  # an undefined name is only a warning

    def during(self, call: Callable[[], object]) -> None:
        try:
            call()
        except _RAISED as error:
            self.texts.append(str(error))

    @property
    def are_fatal(self) -> bool:
        """Presolve's verdict comes as a number. A demo licence counts rows "after presolve"."""
        return any("presolve" not in text or "licen" in text for text in self.texts)


class Output(amplpy.OutputHandler):
    """Keeps the last of what AMPL and its driver print, and passes all of it on to the log."""

    def __init__(self, job: Job) -> None:
        self.job, self.last = job, ""

    def output(self, kind: Any, msg: str) -> None:
        text = scrubbed(msg, self.job.options)  # a driver repeats its options
        self.last = (self.last + text)[-1000:]
        print(text, end="", flush=True)


@cache
def _ampl() -> Any:
    """One for the process, which ends with it: each start is a licence checkout."""
    try:
        with contextlib.redirect_stderr(io.StringIO()):  # its banner repeats the error
            return amplpy.AMPL()
    except (RuntimeError, SystemError) as error:
        summary, _, cause = str(error).partition("Message from process thread:")
        if "could not be started" not in summary or "licen" in cause.lower():
            raise refusal("AMPL", str(error)) from None
        said = f". AMPL said: {' '.join(cause.split())}" if cause.strip() else ""
        advice = f"run `make ampl`, {OR_EMBEDDED}"
        raise SetupError(f"AMPL could not be started; {advice}{said}") from None


def probe(solver: str, folder: Path) -> dict[str, str]:
    banner = str(_ampl().get_option("version")).strip().splitlines()[0]
    # amplpy gives AMPL a process group of its own, which signals to the worker's would miss.
    groups = {os.getpgid(child.pid) for child in psutil.Process().children()} - {os.getpgrp()}
    (folder / GROUPS).write_text(" ".join(map(str, groups)))
    if not shutil.which(solver):  # importing amplpy has put its modules on the PATH
        install = f"`python -m amplpy.modules install {solver}`"
        raise SetupError(f"AMPL has no {solver} driver; run {install}, {OR_EMBEDDED}")
    return {"amplpy": version("amplpy"), "ampl": banner}


def solve(solver: str, model: Path, data: Path, job: Job, send_ahead: SendAhead = None) -> Answer:
    """A driver shows no answer until it has stopped, so nothing is sent ahead."""
    started, ampl, messages, output = time.perf_counter(), _ampl(), Messages(), Output(job)
    ampl.set_error_handler(messages)
    ampl.set_output_handler(output)
    _load(ampl, model, data, messages)
    if job.model and job.is_trial:
        own = job.model.constraints
        require_rows(job.model, [name for name in own if ampl.get_constraint(name).num_instances()])
    translate_s = time.perf_counter() - started
    if interrupted.is_set():
        return Answer(Status.STOPPED, translate_s=translate_s)
    # The driver's clock starts once it has read the model, which takes about as long again.
    allowed_s = max(job.time_limit_s - 2 * translate_s, LEAST_S)
    if job.node_limit is not None and solver == "cbc":
        allowed_s = min(allowed_s, job.node_limit * CBC_SECONDS_PER_NODE)
    options = {f"{solver}_options": _driver_options(solver, job, allowed_s)}
    messages.during(lambda: ampl.solve(solver=solver, **options))
    solver_s = time.perf_counter() - started - translate_s

    code, message = int(ampl.solve_result_num), str(ampl.get_value("solve_message"))
    status, by_presolve = _status(code), code in (SOLVED_BY_PRESOLVE, REFUTED_BY_PRESOLVE)
    answer = partial(Answer, translate_s=translate_s, solver_s=solver_s)
    if status is None and interrupted.is_set():
        return answer(Status.STOPPED)
    if status is None or (messages.are_fatal and not by_presolve):
        raise refusal("AMPL", *messages.texts, output.last, message, f"(solve_result_num {code})")
    if f"HiGHS {FAULTY_HIGHS}" in message:
        raise SetupError(
            "AMPL's driver has HiGHS 1.14, which calls wrong answers optimal; update it with "
            f"`python -m amplpy.modules install highs --upgrade`, {OR_EMBEDDED}"
        )
    if status == Status.INFEASIBLE:
        # Out of time, CBC's preprocessing calls any model infeasible, and its driver agrees.
        is_doubtful = solver == "cbc" and solver_s >= allowed_s and not by_presolve
        return answer(Status.STOPPED if is_doubtful else status)
    bound = None if solver == "cbc" or by_presolve else _bound(ampl)
    objective = float(ampl.get_value(OBJECTIVE))
    if objective < -ROUNDING and job.model:
        raise Untranslatable(f"the objective may not be negative, and it reaches {objective:g}")
    if status == Status.STOPPED or (status == Status.FEASIBLE and _is_unset(objective, bound)):
        return answer(Status.STOPPED, bound=bound)
    if job.model and job.model.has_own_binaries:
        _require_no_leak(ampl, job.model)
    if status == Status.OPTIMAL and not bound:  # a driver may report none, or 0, if it has finished
        is_to_our_gap = by_presolve or job.options == job.harmless_options
        bound = objective * (1 - job.gap) if is_to_our_gap else 0.0
    bound = None if bound is None else min(bound, objective)
    return answer(status, objective, bound, _values(ampl))


def _load(ampl: Any, model: Path, data: Path, messages: Messages) -> None:
    for step in (
        ampl.reset,  # or the last solve's values, and presolve's verdict, would carry over
        lambda: ampl.set_option("presolve_eps", PRESOLVE_EPS),
        lambda: ampl.read(model),
        lambda: ampl.read_data(data),
        lambda: ampl.eval("check;"),
        lambda: ampl.get_value("_ncons"),  # generates the model now, to deduct that time
    ):
        messages.during(step)
        if messages.are_fatal and messages.places:
            file, line, said = messages.places[0]
            said = f"{' '.join(said.split())} (AMPL)"
            raise Untranslatable(str(refusal("AMPL", *messages.texts)), file, line, said)
        if messages.are_fatal:
            raise refusal("AMPL", *messages.texts)


def _require_no_leak(ampl: Any, model: Model) -> None:
    """The driver has rounded the integers, so a row that needed their fractions is now missed."""
    for name in model.constraints:
        rows = f"i in 1.._ncons: match(_conname[i] & '[', '^{name}[[]') > 0"
        if ampl.get_value(f"min {{{rows}}} _con[i].slack") < -MISS:
            raise model.too_large(name, "is met only while an integer is not whole")


def _is_unset(objective: float, bound: float | None) -> bool:
    """HiGHS's driver claims an answer at any node limit, and leaves the variables as they were.

    No true answer costs less than the bound, and one that cost nothing would be optimal.
    """
    return objective <= 0 or objective < (bound or 0) * (1 - 1e-6)


def _driver_options(solver: str, job: Job, seconds: float) -> str:
    ours = DRIVER_OPTIONS[solver].format(job=job, seconds=seconds)
    for key in OFF_FOR_SUBPROBLEMS.get(solver, "").split() if job.is_subproblem else ():
        ours += f" {key}=0" * (key in _listed_keys(solver))
    if job.node_limit is not None and solver != "cbc":
        ours += f" nodelim={job.milp_nodes}"
    if job.watched:
        ours += " outlev=1"
    if job.model and job.model.has_own_binaries:
        ours += " round=1"
    theirs = [f"{k}='{v}'" if re.search(r"\s", v) else f"{k}={v}" for k, v in job.options]
    return " ".join([ours, *theirs])  # of two values, a driver takes the later


@cache
def _listed_keys(solver: str) -> set[str]:
    """A driver's -= gives each key and its synonyms on a line, and indents what they mean."""
    return set(re.findall(r"[\w:]+", " ".join(re.findall(r"(?m)^\S.*", driver_says(solver, "-=")))))


def driver_says(solver: str, flag: str) -> str:
    """Importing amplpy has put AMPL's modules on the PATH."""
    try:
        return subprocess.run([solver, flag], capture_output=True, text=True, timeout=20).stdout
    except (OSError, subprocess.TimeoutExpired):
        return ""


def _status(code: int) -> Status | None:
    """All limits read `limit` in solve_result, so only the number tells them apart."""
    if 0 <= code < 100:
        return Status.OPTIMAL
    if 100 <= code < 200 or 400 <= code < 450:  # `solved?` is no proof, and is checked anyway
        return Status.FEASIBLE
    if 200 <= code < 300 or 450 <= code < 470:  # the latter "or unbounded": no cost is negative
        return Status.INFEASIBLE
    return Status.STOPPED if 470 <= code < 500 else None


def _bound(ampl: Any) -> float | None:
    try:
        bound = float(ampl.get_value(f"{OBJECTIVE}.bestbound"))
    except _RAISED:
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
