"""The public functions that work on results and scenarios."""

import math
import os
from dataclasses import replace
from pathlib import Path

import pandas as pd

from harness import verifier
from harness.formats import result_folder
from harness.milp.objective import value_of
from harness.result import Result
from harness.traffic.scenario import Scenario
from harness.verifier import Loss, Verification


def load(folder: str | os.PathLike[str]) -> Result:
    """Read a result folder."""
    return result_folder.load(Path(folder))


def conflicts(scenario: Scenario) -> pd.DataFrame:
    """The traffic's conflicts under the scenario's rules, a row for each encounter.

    One that only the file's rows have, or may have, comes with a `cause` and a `note`.
    """
    found = [loss.as_dict(scenario.plan) for loss in verifier.as_planned(scenario)]
    blank = Loss(("", ""), 0.0, 0.0, 0.0, 0.0, vertical_ft=0.0).as_dict(scenario.plan)
    return pd.DataFrame(found, columns=None if found else list(blank))


def verify(result: Result | str | os.PathLike[str]) -> Verification:
    """Check a result, or its folder: against the rules, and against its own summary."""
    result = result if isinstance(result, Result) else load(result)
    lost = [loss for loss in result.conflicts if loss.is_of_reading]
    verdict = verifier.check(result.scenario, result.tracks, result.spoken, lost)
    if not verdict.ok or not result.conflict_free:
        return verdict
    found = {
        "objective_nm": verdict.objective_nm,
        "objective_value": value_of(result.scenario, result.tracks.points),
        "route_changes": verdict.route_changes,
        "closest_approach_nm": verdict.closest_approach_nm,
    }
    if result.own_model:  # only a solve can tell its value
        del found["objective_value"]
    wrong = [
        f"the summary gives {name} as {getattr(result, name)}, the trajectories as {value}"
        for name, value in found.items()
        if not _agree(getattr(result, name), value, 1e-3 * result.scenario.plan.scale.across)
    ]
    return replace(verdict, violations=tuple(wrong))


def _agree(claimed: float | None, found: float | None, within: float) -> bool:
    if claimed is None or found is None:
        return claimed == found
    return math.isclose(claimed, found, rel_tol=1e-6, abs_tol=within)
