"""One run, as one row of runs.csv."""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import Any

from harness import __version__
from harness.errors import InputWarning, SetupError
from harness.result import Result
from harness.runner import run
from harness.study import stability
from harness.study.experiment import Task, conflicting_pairs

Row = dict[str, Any]

MEASURES = (
    "status", "objective_nm", "lower_bound_nm", "objective_value", "lower_bound", "route_changes",
    "replans", "unproven_replans", "widenings", "closest_approach_nm", "runtime_s",
    "slowest_replan_s", "solves", "rules", "objective", "engine", "solver", "formulation",
)  # fmt: skip


def run_task(task: Task, version: str = __version__) -> Row:
    if version != __version__:
        raise SetupError(f"this worker has minsep {__version__}, and the study {version}")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        if "disturb_nm" in task.given:
            result, spread = stability.measure(task)
            return row_of(task, result) | spread
        return row_of(task, run(task.scenario(), task.strategy, task.options()))


def row_of(task: Task, result: Result) -> Row:
    summary = result.summary()
    return _heading(task) | {
        "conflicting_pairs": conflicting_pairs(result.scenario),
        **{name: summary[name] for name in MEASURES},
        "proven_gap": result.gap,  # `gap` is the option
        "conflicts_left": len(result.conflicts),
    }


def failed_row(task: Task, error: BaseException) -> Row:
    cause = " ".join(f"{type(error).__name__}: {error}".split())[:500]
    pairs = conflicting_pairs(task.scenario())
    return _heading(task) | {"conflicting_pairs": pairs, "status": "failed", "error": cause}


def _heading(task: Task) -> Row:
    names = {"strategy": Path(task.strategy).stem, "variant": task.variant}
    return {"aircraft": task.aircraft, "seed": task.seed, **names, **task.given}
