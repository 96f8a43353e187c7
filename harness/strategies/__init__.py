"""Strategies decide who may move, when, and whom they know about.

Each module here with a function `resolve(sky)` is one, under the module's name.
"""

from __future__ import annotations

import importlib
import pkgutil
import runpy
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from harness.errors import InputError, require_choice

if TYPE_CHECKING:
    from harness.airspace import Airspace

Strategy = Callable[["Airspace"], None]


def names() -> list[str]:
    modules = pkgutil.iter_modules(__path__)
    return [m.name.replace("_", "-") for m in modules if not m.name.startswith("_")]


def find(strategy: str | Strategy) -> tuple[str, Strategy]:
    """The name and function for a built-in's name, a Python file, or a function."""
    if callable(strategy):
        return getattr(strategy, "__name__", "custom"), strategy
    if not str(strategy).endswith(".py"):
        require_choice("strategy", strategy, names())
        return strategy, importlib.import_module(f"{__name__}.{strategy.replace('-', '_')}").resolve
    path = Path(strategy)
    if not path.is_file():
        raise InputError(f"{path}: no such strategy file")
    try:
        resolve = runpy.run_path(str(path)).get("resolve")
    except SyntaxError as error:
        raise InputError(f"{path}, line {error.lineno}: {error.msg}") from None
    if not callable(resolve):
        raise InputError(f"{path}: a strategy file must define resolve(sky)")
    return path.stem, resolve
