"""Prove each engine and solver on a case whose optimum is known by hand."""

import importlib
import re
import subprocess
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from harness.engines.choice import versions
from harness.errors import SetupError
from harness.options import ENGINES, FORMULATIONS, SOLVERS
from harness.runner import solve
from harness.traffic.scenario import Scenario
from harness.traffic.tracks import Tracks

OPTIMUM_NM = 1.0
# Older ones number their results otherwise, and lack options that we give: HiGHS's has no mipgap.
OLDEST_DRIVERS = {"highs": "2024-11-19", "cbc": "2024-01-15", "gurobi": "2024-01-15"}


@dataclass(frozen=True)
class Trial:
    engine: str
    solver: str
    state: str  # ok, missing or FAILED
    detail: str


def known_case() -> Scenario:
    """Head-on, 4 n.m. to one side. They are 4 n.m. apart at step 3 and 8 at the steps next to it.

    So that step lacks 1 n.m., which half a mile of sidestep by each aircraft makes up.
    """
    x = 2.0 * np.arange(7) - 6
    routes = [np.column_stack([x, 0 * x]), np.column_stack([-x, 0 * x + 4])]
    return Scenario(Tracks.of(["east", "west"], routes))


def examine(progress: Callable[[str], None]) -> Iterator[Trial]:
    for engine in reversed(ENGINES):
        for solver in SOLVERS:
            progress(f"{engine} engine, {solver}")
            try:
                found = ", ".join(f"{name} {v}" for name, v in versions(engine, solver).items())
            except SetupError as error:
                yield Trial(engine, solver, "missing", str(error))
                continue
            if (
                engine == "ampl"
                and (date := _driver_date(solver))
                and date < OLDEST_DRIVERS[solver]
            ):
                update = f"`python -m amplpy.modules install {solver} --upgrade`"
                needed = f"minsep needs one of {OLDEST_DRIVERS[solver]} or later"
                yield Trial(
                    engine, solver, "FAILED", f"its driver is of {date}, and {needed}: {update}"
                )
                continue
            try:
                _prove(engine, solver)
                yield Trial(
                    engine, solver, "ok", f"both formulations reach the known optimum ({found})"
                )
            except SetupError as error:
                yield Trial(engine, solver, "FAILED", str(error))


def _driver_date(solver: str) -> str | None:
    """As its -v says. Importing amplpy puts AMPL's modules on the PATH."""
    importlib.import_module("amplpy")
    try:
        said = subprocess.run([solver, "-v"], capture_output=True, text=True, timeout=20).stdout
    except (OSError, subprocess.TimeoutExpired):
        return None
    found = re.search(r"driver\((\d{4})(\d\d)(\d\d)\)", said)
    return "-".join(found.groups()) if found else None


def _prove(engine: str, solver: str) -> None:
    for formulation in FORMULATIONS:
        result = solve(
            known_case(),
            engine=engine,
            solver=solver,
            formulation=formulation,
            jobs=1,
            time_limit_s=60,
        )
        if result.status != "optimal" or abs((result.objective_nm or 0) - OPTIMUM_NM) > 1e-4:
            raise SetupError(
                f"the {formulation} formulation ends {result.status} at "
                f"{result.objective_nm} n.m., but the optimum is {OPTIMUM_NM}"
            )
