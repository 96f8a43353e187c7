"""minsep: centralized and distributed air traffic control by mixed integer linear programs.

The names in `__all__` are the public API; docs/usage.md describes them.
"""

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "0.4.0"

if TYPE_CHECKING:
    from harness.airspace import Airspace
    from harness.api import conflicts, load, verify
    from harness.errors import InputError, InputWarning, MinsepError, SetupError
    from harness.extensions.scoring import Score, score
    from harness.extensions.simulation import simulate
    from harness.extensions.simulation.flight import Simulation
    from harness.formats.reader import read
    from harness.report import figures
    from harness.result import Result
    from harness.runner import solve
    from harness.study.grid import run_study
    from harness.traffic.generator import generate
    from harness.traffic.scenario import Scenario
    from harness.verifier import Verification

__all__ = [
    "Airspace", "InputError", "InputWarning", "MinsepError", "Result", "Scenario", "Score",
    "SetupError", "Simulation", "Verification", "conflicts", "figures", "generate", "load", "read",
    "run_study", "score", "simulate", "solve", "verify",
]  # fmt: skip

_HOMES = {
    "airspace": ["Airspace"],
    "api": ["conflicts", "load", "verify"],
    "errors": ["InputError", "InputWarning", "MinsepError", "SetupError"],
    "formats.reader": ["read"],
    "report": ["figures"],
    "result": ["Result"],
    "runner": ["solve"],
    "extensions.scoring": ["Score", "score"],
    "extensions.simulation": ["simulate"],
    "extensions.simulation.flight": ["Simulation"],
    "study.grid": ["run_study"],
    "traffic.generator": ["generate"],
    "traffic.scenario": ["Scenario"],
    "verifier": ["Verification"],
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that a solver's process does not wait for pandas and scipy."""
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"harness.{module}"), name)
    raise AttributeError(f"module 'harness' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
