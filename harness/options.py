"""How to read and how to solve: what the API, the command line and our TOML files share."""

import json
import math
import os
import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Any

from harness.errors import InputError
from harness.support.assets import cores
from harness.support.credentials import HIDDEN, is_secret, without_secrets
from harness.support.declared import checked, option

ENGINES = ("ampl", "embedded")
SOLVERS = {"highs": "HiGHS", "cbc": "CBC", "gurobi": "Gurobi"}
FORMULATIONS = ("tight", "paper")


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


def _as_columns(given: Any) -> Any:
    if not isinstance(given, Mapping) or not all(isinstance(v, str) for v in given.values()):
        raise InputError('columns must be such as {altitude = "alt:m"}', key="columns")
    return given


def _in_feet(level: Any) -> float | None:
    """FL350, 350 and 35000 are the same level."""
    match = re.fullmatch(r"(?i)(?:FL)?\s*(\d+(?:\.\d+)?)", str(level).strip())
    if level is not None and not (match and float(match[1]) <= 100_000):
        raise InputError(f"level {level!r} is not a flight level, such as 350", key="level")
    return match and float(match[1]) * (1 if float(match[1]) >= 1000 else 100)


_reading, _solver, _strategy = (partial(option, group=g) for g in ("reading", "solver", "strategy"))


@dataclass(frozen=True)
class ReadOptions:
    start: Any = _reading(None, "keep from 11:30, 2018-08-01T11:30 or seconds", "--from TIME")
    end: Any = _reading(None, "and until then", "--to TIME")
    area: Any = _reading(None, "keep what is in these degrees", "--area SOUTH WEST NORTH EAST")
    level: Any = _reading(None, "put every aircraft on this flight level", "--level FL")
    encoding: str | None = _reading(None, "the name of a legacy code page", "--encoding NAME")
    columns: Mapping[str, str] = _reading(
        {}, "a role's column, as in altitude=alt:m", "--column ROLE=NAME", convert=_as_columns
    )
    clean: bool | None = _reading(
        None, "set aside wild rows, and smooth jitter", "--clean", usual="for recordings"
    )

    def __post_init__(self) -> None:
        checked(ReadOptions, vars(self))
        _in_feet(self.level)

    @property
    def level_ft(self) -> float | None:
        return _in_feet(self.level)


@dataclass(frozen=True)
class Options:
    engine: str = _solver(
        "auto", "auto is AMPL if licensed", "--engine NAME", words=("auto", *ENGINES)
    )
    solver: str = _solver(
        "highs", "auto is Gurobi if fully licensed", "--solver NAME", words=(*SOLVERS, "auto")
    )
    formulation: str = _solver(
        "tight", "paper is Figure 1 as printed", "--formulation NAME", words=FORMULATIONS
    )
    time_limit_s: float = _solver(
        300.0,
        "the limit of one whole run; inf is none, as in reproduce and simulate",
        "--time-limit SECONDS",
        span=(0.001, 1e7),
        words=[math.inf],
    )
    gap: float = _solver(
        1e-6, "an answer within this share of its bound is optimal", "--gap SHARE", span=(0, 0.5)
    )
    jobs: int = _solver(
        min(cores(), 8),
        "the solves that are made at once; in a study, the runs",
        "--jobs N",
        span=(1, 256),
        usual="the cores, up to 8",
    )
    keep_data: Path | None = option(None, "a folder in which to keep each trajectory.dat")
    solver_options: Mapping[str, Any] = _solver(
        {}, "an option in the solver's own words", "--solver-option KEY=VALUE", convert=_as_text
    )
    break_ties: bool = _solver(
        False, "choose among equally cheap answers by a rule, and not by the solver", "--break-ties"
    )

    window: int | str = _strategy(
        10, "a time window's radius in steps", "--window STEPS", span=(1, 100_000), words=["auto"]
    )
    filter: str = _strategy(
        "distance",
        "which aircraft a window takes in",
        "--filter NAME",
        words=("distance", "closing"),
    )
    strict_window: bool = _strategy(False, "never widen a window", "--strict-window")
    radius_nm: float = _strategy(
        25.0, "the detection radius; smaller at a small scale", "--radius NM", span=(0.0005, 1e5)
    )
    order: str | None = _strategy(
        None,
        "the order in which aircraft give way",
        "--order NAME",
        words=("most-conflicts", "earliest", "listed", "random"),
        usual="the paper's",
    )
    order_seed: int = _strategy(0, "the seed of a random order", "--order-seed N", span=(0, 2**63))
    replan_nodes: int = _strategy(
        500,
        "the most nodes for one aircraft's replan; 0 is no limit",
        "--replan-nodes N",
        span=(0, 10**9),
    )

    parameters: Mapping[str, Any] = option(
        {},
        "a value for your own strategy or model",
        "--parameter KEY=VALUE",
        "parameters",
        convert=_as_stored,
    )
    model: tuple[Path, ...] = option(
        (),
        "your own statements or data, after trajectory.mod",
        "--model FILE",
        "model",
        convert=_as_paths,
    )

    def __post_init__(self) -> None:
        vars(self).update(checked(Options, vars(self)))
        if self.strict_window and self.window == "auto":
            raise InputError("--strict-window forbids the widening that --window auto asks for")

    def stored(self) -> dict[str, Any]:
        """As files hold them: without secrets, and with None for no time limit."""
        limit_s = None if self.time_limit_s == math.inf else self.time_limit_s
        return without_secrets(asdict(self)) | {"time_limit_s": limit_s}
