"""One run, as one row of runs.csv."""

import contextlib
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from harness.errors import InputError, InputWarning, SetupError, UnreadParameter
from harness.rules import conflicting_pairs
from harness.study.reads import watched
from harness.study.task import Task, shown
from harness.support import assets
from harness.support.credentials import without_secrets

Row = dict[str, Any]
Tell = Callable[[str], None] | None

MEASURES = (
    "status", "objective_nm", "lower_bound_nm", "objective_value", "lower_bound", "route_changes",
    "replans", "unproven_replans", "widenings", "closest_approach_nm", "runtime_s",
    "slowest_replan_s", "solves", "rules", "objective", "engine", "solver", "formulation",
)  # fmt: skip


def run_task(task: Task, jobs: int = 1, tell: Tell = None, code: str | None = None) -> Row:
    """`code` is that of the study's own process, which a cluster's worker must have too."""
    if code not in (None, assets.code()):
        raise SetupError(f"this worker's minsep has the code {assets.code()}, the study's {code}")
    if task.texts and task.texts != task.hash_of_texts():
        raise SetupError("its strategy, model or traffic has been edited since the study began")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore", InputWarning)  # those about a file were given on reading it
        warnings.simplefilter("always", UnreadParameter)
        scenario = task.scenario()
        with watched(task.folder) if task.is_own_strategy else contextlib.nullcontext() as reads:
            result, row = task.kind.run(task, scenario, jobs, tell)
    row |= {"reads": reads} if reads else {}
    for warning in caught:
        if isinstance(warning.message, UnreadParameter):
            row["unread_parameters"] = " ".join(warning.message.names)
        else:
            warnings.warn(warning.message, stacklevel=2)
    if task.keep:
        result.save(task.keep)
        row["result"] = "/".join(task.keep.parts[-2:])
    return row


def failed_row(task: Task, error: BaseException) -> Row:
    cause = " ".join(f"{type(error).__name__}: {error}".split())[:500]
    pairs = None
    with contextlib.suppress(InputError), warnings.catch_warnings(action="ignore"):
        pairs = conflicting_pairs(task.scenario())  # unless its file has gone
    return heading(task) | {"conflicting_pairs": pairs, "status": "failed", "error": cause}


def heading(task: Task) -> Row:
    names = {"strategy": Path(task.strategy).stem, "variant": task.variant}
    if task.file:
        names["file"] = task.file.name
    given = without_secrets(task.given)
    if "model" in given:
        given["model"] = shown(given["model"])
    return {"aircraft": task.aircraft, "seed": task.seed, **names, **given}
