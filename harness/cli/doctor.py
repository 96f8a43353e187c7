"""Prove each engine and solver on a case whose optimum is known by hand."""

import re
from argparse import ArgumentParser, Namespace
from itertools import product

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


def known_case() -> Scenario:
    """Head-on, 4 n.m. to one side. They are 4 n.m. apart at step 3 and 8 at the steps next to it.

    So that step lacks 1 n.m., which half a mile of sidestep by each aircraft makes up.
    """
    x = 2.0 * np.arange(7) - 6
    routes = [np.column_stack([x, 0 * x]), np.column_stack([-x, 0 * x + 4])]
    return Scenario(Tracks.of(["east", "west"], routes))


def doctor_flags(c: ArgumentParser) -> None:
    """It has none."""


def doctor(arguments: Namespace) -> int:
    states = set()
    for engine, solver in product(reversed(ENGINES), SOLVERS):
        state, detail = _examined(engine, solver)
        print(f"{engine:<10}{solver:<8}{state:<9}{detail}", flush=True)
        states.add(state)
    return 0 if "ok" in states and "FAILED" not in states else 2


def _examined(engine: str, solver: str) -> tuple[str, str]:
    try:
        found = ", ".join(f"{name} {v}" for name, v in versions(engine, solver).items())
    except SetupError as error:
        return "missing", str(error)
    if engine == "ampl" and (date := _driver_date(solver)) and date < OLDEST_DRIVERS[solver]:
        needed = f"minsep needs one of {OLDEST_DRIVERS[solver]} or later"
        update = f"`python -m amplpy.modules install {solver} --upgrade`"
        return "FAILED", f"its driver is of {date}, and {needed}: {update}"
    try:
        for form in FORMULATIONS:
            result = solve(known_case(), engine=engine, solver=solver, formulation=form, jobs=1)
            if result.status != "optimal" or abs((result.objective_nm or 0) - OPTIMUM_NM) > 1e-4:
                ending = f"ends {result.status} at {result.objective_nm} n.m., not {OPTIMUM_NM}"
                return "FAILED", f"the {form} formulation {ending}"
    except SetupError as error:
        return "FAILED", str(error)
    return "ok", f"both formulations reach the known optimum ({found})"


def _driver_date(solver: str) -> str | None:
    from harness.engines.ampl import driver_says  # amplpy is slow to load

    found = re.search(r"driver\((\d{4})(\d\d)(\d\d)\)", driver_says(solver, "-v"))
    return "-".join(found.groups()) if found else None
