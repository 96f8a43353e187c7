"""Strategies decide who may move, when, and whom they know about.

Each module here with a function `resolve(sky)` is one, under the module's name.
"""

from __future__ import annotations

import importlib
import pkgutil
from collections.abc import Callable, Collection
from pathlib import Path
from typing import TYPE_CHECKING

from harness.errors import InputError, require_choice
from harness.support import users_code

if TYPE_CHECKING:
    from harness.airspace import Airspace

Strategy = Callable[["Airspace"], None]


# The options that only some of them heed. One of the user's own may heed any, and parameters too.
HEEDS = {
    "centralized": (),
    "distributed": ("order",),
    "pairwise": (),
    "negotiation": (),
    "time-window": ("window", "strict_window", "filter"),
    "detection-radius": ("radius_nm", "order"),
    "combined": ("window", "strict_window", "radius_nm", "order"),
}


def names() -> list[str]:
    modules = pkgutil.iter_modules(__path__)
    return [m.name.replace("_", "-") for m in modules if not m.name.startswith("_")]


def find(strategy: str | Strategy, parameters: Collection[str] = ()) -> tuple[str, Strategy]:
    """The name and function for a built-in's name, a Python file, or a function."""
    if callable(strategy):
        return getattr(strategy, "__name__", "custom"), strategy
    if str(strategy).endswith(".py"):
        return Path(strategy).stem, users_code.load(Path(strategy))
    require_choice("strategy", strategy, names())
    module = importlib.import_module(f"{__name__}.{strategy.replace('-', '_')}")
    if parameters and strategy in HEEDS:
        cause = f"the {strategy} strategy has no parameter {min(parameters)}"
        raise InputError(f"{cause}; only a strategy or a model of your own has any", "parameters")
    return strategy, module.resolve
