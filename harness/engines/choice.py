"""Which engine and solver a run gets, and whether their licences will do."""

import importlib.util
import shutil
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version

from harness.engines import pool
from harness.engines.job import LEAST_S, Job
from harness.engines.licences import PACKAGES
from harness.engines.model import Model
from harness.errors import LicenceInUse, SetupError
from harness.options import SOLVERS, Options
from harness.support.credentials import is_connection
from harness.support.templating import template

TRIAL_STEPS = 800  # makes a model of some 5,000 variables, which no demo licence takes
TRIAL_S = 600.0  # to translate a model on trial


Connection = tuple[tuple[str, str], ...]  # the solver options that say where its licence is


@dataclass(frozen=True)
class Choice:
    engine: str
    solver: str
    passed_over: tuple[str, ...] = ()  # a sentence on each that `auto` would have preferred

    def describe(self) -> str:
        engine = "AMPL" if self.engine == "ampl" else "the embedded engine"
        return "\n".join([f"Solving with {engine} and {SOLVERS[self.solver]}.", *self.passed_over])


def choose(options: Options) -> Choice:
    """The solver `auto` is Gurobi if it has a full licence, and otherwise HiGHS."""
    connection = _connection(options)
    if options.solver != "auto":
        return _with_engine(options.engine, options.solver, connection)
    gurobi = _with_engine(options.engine, "gurobi", connection)
    if not (refusal := _refusal(gurobi.engine, "gurobi", connection)):
        return gurobi
    highs = _with_engine(options.engine, "highs", ())
    reasons = (*gurobi.passed_over, f"Gurobi was passed over: {refusal}", *highs.passed_over)
    return Choice(highs.engine, "highs", tuple(dict.fromkeys(reasons)))


def _with_engine(engine: str, solver: str, connection: Connection) -> Choice:
    """The engine `auto` is AMPL if it can do all that the embedded engine can."""
    if engine != "auto":
        return Choice(engine, solver)
    # Looking first saves loading amplpy, which takes longer than most solves.
    if not (shutil.which("ampl") or importlib.util.find_spec("ampl_module_base")):
        return Choice("embedded", solver, ("AMPL was passed over: it is not installed.",))
    refusal = _refusal("ampl", solver, connection)
    if not refusal or (is_installed("ampl", solver) and not is_installed("embedded", solver)):
        return Choice("ampl", solver)
    return Choice("embedded", solver, (f"AMPL with {SOLVERS[solver]} was passed over: {refusal}",))


def _connection(options: Options) -> Connection:
    return tuple(pair for pair in options.solver_options.items() if is_connection(pair[0]))


@cache
def versions(engine: str, solver: str) -> dict[str, str]:
    """Raises SetupError, saying what to do, if the engine or the solver is missing."""
    with pool.borrow(engine, solver) as worker:
        found = worker.versions()
    if engine == "embedded":
        return {name: version(name) for name in ("swiglpk", PACKAGES[solver])}
    return found


def is_installed(engine: str, solver: str) -> bool:
    try:
        versions(engine, solver)
    except SetupError:
        return False
    return True


def try_out(options: Options, data: str, model: Model | None = None) -> None:
    """Give the solver this model and no time, to see whether a licence or a translator refuses."""
    chosen = choose(options)
    _try(chosen.engine, chosen.solver, _connection(options), data, model)


def _try(
    engine: str, solver: str, connection: Connection, data: str, model: Model | None = None
) -> None:
    job = Job(data, 0.0, time_limit_s=LEAST_S, options=connection, model=model, is_trial=True)
    pool.run(engine, solver, lambda worker: worker.solve(job, grace_s=TRIAL_S))


@cache
def _refusal(engine: str, solver: str, connection: Connection) -> str | None:
    """Why they cannot take a large model, if they cannot.

    The trial is one long flight whose plan is too fast, so that presolve cannot shrink it.
    """
    steps = range(TRIAL_STEPS)
    tables = {
        "CELLS": [(1, t, 3 * t, 0) for t in range(TRIAL_STEPS + 1)],
        "HELD": [(1, 0)],
        "MOVES": [(1, t, 0, 1.75, 2.5) for t in steps],
        "FACES": [(1, t, k) for t in steps for k in (0, 3)],
    }
    data = template("trajectory.dat.j2").render(tables=tables, minsep=5, far=TRIAL_STEPS)
    try:
        _try(engine, solver, connection, data)
    except LicenceInUse:  # it will do once it is free, and HiGHS in its place could take days
        raise
    except SetupError as error:
        return f"on a trial of some 5,000 variables, {str(error).rstrip('.')}."
    return None
