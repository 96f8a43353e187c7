"""minsep: centralized and distributed air traffic control by mixed integer linear programs.

The names in `__all__` are the public API; docs/usage.md describes them.
"""

from typing import Any

from harness import seams

__version__ = "0.5.0"

_HOMES = seams.table("NAMES") | {
    **dict.fromkeys(("conflicts", "load", "verify"), "api"),
    **dict.fromkeys(("InputError", "InputWarning", "MinsepError", "SetupError"), "errors"),
    "Airspace": "airspace",
    "read": "formats.reader",
    "figures": "report",
    "Result": "result",
    "solve": "runner",
    "run_study": "study.grid",
    "generate": "traffic.generator",
    "Scenario": "traffic.scenario",
    "Verification": "verifier",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    """Import on first use, so that a solver's process does not wait for pandas and scipy."""
    if name not in _HOMES:
        raise AttributeError(f"module 'harness' has no attribute {name!r}")
    return seams.load(f"{_HOMES[name]}:{name}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
