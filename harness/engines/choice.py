"""Which engine and solver a run gets, and whether their licences will do."""

from __future__ import annotations

import importlib.util
import shutil
from functools import cache
from importlib.metadata import version

from harness.engines import pool
from harness.engines.job import LEAST_S, PACKAGES, Job
from harness.errors import SetupError
from harness.support.templating import template

TRIAL_STEPS = 800  # makes a model of some 5,000 variables, which no demo licence takes
TRIAL_S = 600.0  # to translate a model on trial


def choose(engine: str, solver: str) -> tuple[str, str]:
    """The solver `auto` is Gurobi if it has a full licence, and otherwise HiGHS."""
    if solver == "auto":
        licensed = _has_full_licence(_engine_for(engine, "gurobi"), "gurobi")
        solver = "gurobi" if licensed else "highs"
    return _engine_for(engine, solver), solver


def _engine_for(engine: str, solver: str) -> str:
    """`auto` is AMPL if it can do all that the embedded engine can."""
    if engine != "auto":
        return engine
    # Looking first saves loading amplpy, which takes longer than most solves.
    if not (shutil.which("ampl") or importlib.util.find_spec("ampl_module_base")):
        return "embedded"
    if _has_full_licence("ampl", solver):
        return "ampl"
    if is_installed("ampl", solver) and not is_installed("embedded", solver):
        return "ampl"
    return "embedded"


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


def try_out(engine: str, solver: str, data: str) -> None:
    """Give the solver this model and no time. Raises SetupError if a licence refuses it."""
    with pool.borrow(engine, solver) as worker:
        worker.solve(Job(data, 0.0, time_limit_s=LEAST_S), grace_s=TRIAL_S)


@cache
def _has_full_licence(engine: str, solver: str) -> bool:
    """Tried on one long flight whose plan is too fast, so that presolve cannot shrink it."""
    steps = range(TRIAL_STEPS)
    tables = {
        "CELLS": [(1, t, 3 * t, 0) for t in range(TRIAL_STEPS + 1)],
        "HELD": [(1, 0)],
        "MOVES": [(1, t, 0, 1.75, 2.5) for t in steps],
        "FACES": [(1, t, k) for t in steps for k in (0, 3)],
    }
    data = template("trajectory.dat.j2").render(tables=tables, minsep=5, far=TRIAL_STEPS)
    try:
        try_out(engine, solver, data)
    except SetupError:
        return False
    return True


def forget() -> None:
    """After something has been installed or removed."""
    pool.shut_down()
    versions.cache_clear()
    _has_full_licence.cache_clear()
