"""How to solve: the options that `solve`, the command line and experiments share."""

import json
import math
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, TypedDict

from harness.errors import InputError, require_choice, require_number
from harness.support.credentials import HIDDEN, is_secret, without_secrets
from harness.support.machine import cores
from harness.support.units import in_given_units, in_own_unit

ENGINES = ("ampl", "embedded")
SOLVERS = {"highs": "HiGHS", "cbc": "CBC", "gurobi": "Gurobi"}
FORMULATIONS = ("tight", "paper")
FILTERS = ("distance", "closing")
ORDERS = ("most-conflicts", "earliest", "listed", "random")


def _as_text(options: object) -> dict[str, str]:
    if not isinstance(options, Mapping):
        raise InputError("solver_options must be a table of KEY = VALUE", key="solver_options")
    texts = {
        str(key): str(value).lower() if isinstance(value, bool) else str(value)
        for key, value in options.items()
    }
    for key, value in texts.items():
        if not (re.fullmatch(r"\w[\w:.]*", key) and re.fullmatch(r"[^'\"\n]+", value)):
            shown = f"{key}={HIDDEN if is_secret(key) else value}"
            raise InputError(f"the solver option {shown} is not KEY=VALUE", "solver_options")
    return texts


def _as_stored(parameters: Any) -> dict[str, Any]:
    """As a result's summary will hold them, so that a run can be repeated from it."""
    try:
        return json.loads(json.dumps({**parameters}, allow_nan=False, default=lambda n: n.tolist()))
    except (TypeError, ValueError, AttributeError):
        cause = "parameters must be a table of KEY = VALUE, with finite numbers, text or lists"
        raise InputError(cause, key="parameters") from None


def _as_paths(files: Any) -> tuple[Path, ...]:
    listed = files if isinstance(files, list | tuple) else [] if files is None else [files]
    if not all(isinstance(file, str | os.PathLike) for file in listed):
        raise InputError(f"model must be one or more paths of files, not {files!r}", key="model")
    return tuple(map(Path, listed))


class Solving(TypedDict, total=False):
    """The options, as keywords of the public functions. `solve` says what each one means."""

    engine: str  # "auto", "ampl", "embedded"
    solver: str  # "auto", "highs", "cbc", "gurobi"
    formulation: str  # "tight", "paper"
    time_limit_s: float
    gap: float
    jobs: int
    keep_data: Path | None
    solver_options: Mapping[str, Any]
    break_ties: bool
    window: int | str
    filter: str  # "distance", "closing"
    strict_window: bool
    radius_nm: float | str
    order: str | None  # "most-conflicts", "earliest", "listed", "random"
    order_seed: int
    replan_nodes: int
    parameters: Mapping[str, Any]
    model: str | os.PathLike[str] | Sequence[str | os.PathLike[str]] | None


@dataclass(frozen=True)
class Options:
    engine: str = "auto"
    solver: str = "highs"
    formulation: str = "tight"
    time_limit_s: float = 300.0  # of the whole run; math.inf for none
    gap: float = 1e-6  # relative; within it, an answer is optimal
    jobs: int = field(default_factory=lambda: min(cores(), 8))
    keep_data: Path | None = None  # a folder for each trajectory.dat
    solver_options: Mapping[str, Any] = field(default_factory=dict, repr=False)  # in its own words
    break_ties: bool = False  # among equally cheap answers, by a rule and not by the solver

    window: int | str = 10  # the radius w, in steps, or "auto"
    filter: str = "distance"
    strict_window: bool = False
    radius_nm: float = 25.0  # for airliners; by default it shrinks with the traffic's scale
    order: str | None = None  # of active aircraft; None is each strategy's own, from the paper
    order_seed: int = 0
    replan_nodes: int = 500  # after these, one aircraft's replan takes its best route; 0: no limit
    parameters: Mapping[str, Any] = field(default_factory=dict)  # of a strategy of the user's own

    model: tuple[Path, ...] = ()  # the user's own statements, read after trajectory.mod

    def __post_init__(self) -> None:
        require_choice("engine", self.engine, ("auto", *ENGINES))
        require_choice("solver", self.solver, ("auto", *SOLVERS))
        require_choice("formulation", self.formulation, FORMULATIONS)
        if self.time_limit_s != math.inf:
            require_number("time_limit_s", self.time_limit_s, 0.001, 1e7)
        require_number("gap", self.gap, 0, 0.5)
        require_number("jobs", self.jobs, 1, 256, whole=True)
        if self.window != "auto":
            require_number("window", self.window, 1, 100_000, whole=True)
        require_choice("filter", self.filter, FILTERS)
        with in_given_units({"radius_nm": self.radius_nm}):
            object.__setattr__(self, "radius_nm", in_own_unit("radius_nm", self.radius_nm))
            require_number("radius_nm", self.radius_nm, 0.0005, 1e5)
        if self.order is not None:
            require_choice("order", self.order, ORDERS)
        require_number("order_seed", self.order_seed, 0, 2**63, whole=True)
        require_number("replan_nodes", self.replan_nodes, 0, whole=True)
        for name in ("strict_window", "break_ties"):
            if not isinstance(getattr(self, name), bool):
                raise InputError(f"{name} must be true or false", key=name)
        object.__setattr__(self, "solver_options", _as_text(self.solver_options))
        object.__setattr__(self, "parameters", _as_stored(self.parameters))
        object.__setattr__(self, "model", _as_paths(self.model))
        if self.strict_window and self.window == "auto":
            raise InputError("--strict-window forbids the widening that --window auto asks for")

    def stored(self) -> dict[str, Any]:
        """As files hold them: without secrets, and with None for no time limit."""
        limit_s = None if self.time_limit_s == math.inf else self.time_limit_s
        return without_secrets(asdict(self)) | {"time_limit_s": limit_s}
