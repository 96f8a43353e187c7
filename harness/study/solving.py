"""A study's usual kind of run: each is solved once. Another kind offers the same five names."""

import numpy as np
import pandas as pd

from harness import runner
from harness.errors import InputError, require_number
from harness.result import Result
from harness.rules import Conflict, find_conflicts
from harness.study import aggregates as summed
from harness.study import ratios, stability
from harness.study.runs import MEASURES, Row, Tell, heading
from harness.study.task import RUN_KEYS, Task
from harness.traffic.scenario import Scenario
from harness.traffic.settings import ROUTE_CHANGE_NM

for_people = ratios.for_people


def check(task: Task, scenario: Scenario) -> None:
    """Before the first run."""
    require_number("disturb_nm", task.given.get("disturb_nm", 0), 0, 100)
    if (model := runner.model_for(scenario, task.options())).is_own and "disturb_nm" in task.given:
        raise InputError(f"disturb_nm cannot honour {model.describe()}", "disturb_nm")


def aggregates(runs: pd.DataFrame) -> pd.DataFrame:
    return summed.aggregates(runs).merge(ratios.beside_baseline(runs))


def run(task: Task, scenario: Scenario, jobs: int, tell: Tell) -> tuple[Result, Row]:
    if "disturb_nm" in task.given:
        result, more = stability.measure(task)
    else:
        result = runner.run(scenario, task.strategy, task.options(jobs), tell)
        is_windowed = task.strategy == "time-window" and result.movers
        more = {"mean_movers": float(np.mean(result.movers))} if is_windowed else {}
    return result, row_of(task, result) | more


def row_of(task: Task, result: Result) -> Row:
    summary = result.summary()
    planned = find_conflicts(result.scenario, result.scenario.plan.points)
    partial_nm = result.scenario.plan.deviation_nm(result.tracks.points)
    row = (
        heading(task)
        | {
            "conflicting_pairs": len({conflict.pair for conflict in planned}),
            **{name: summary[name] for name in (*MEASURES, "extra_distance_nm", "changes")},
            "status": str(result.status),
            "proven_gap": result.gap,  # `gap` is the option
            "conflicts_left": len(result.conflicts),
            **({} if result.conflict_free else {"partial_objective_nm": partial_nm}),
            "off_route": len(summary["off_route"]),
            **_other_counts(result),
            **_timing_of_conflicts(planned),
            **({"model_sha256": task.model().sha256[:16]} if result.own_model else {}),
            "code": result.versions.get("code"),
        }
    )
    for name in result.reported.keys() & {*row, *RUN_KEYS, "baseline", "error", "reads", "result"}:
        raise InputError(f"sky.report: runs.csv has a column {name} already; choose another name")
    return row | result.reported


def _other_counts(result: Result) -> Row:
    """What else might be called a route change."""
    plan = result.scenario.plan
    off_nm = plan.offsets(result.tracks.points)
    farthest_nm = np.maximum.reduceat(off_nm, plan.bounds[:-1]) * plan.scale.across
    is_off = off_nm > ROUTE_CHANGE_NM  # never at a start, so no stretch spans two aircraft
    return {
        "moved_1_nm": int((farthest_nm > 1 + ROUTE_CHANGE_NM).sum()),
        "moved_2_nm": int((farthest_nm > 2 + ROUTE_CHANGE_NM).sum()),
        "stretches": int((is_off[1:] & ~is_off[:-1]).sum()),
    }


def _timing_of_conflicts(conflicts: list[Conflict]) -> Row:
    """In the plan: when the first begins, and how soon one follows another of the same aircraft."""
    latest: dict[int, int] = {}
    between = []
    for conflict in conflicts:
        between += [conflict.first - latest[p] for p in conflict.aircraft if p in latest]
        latest |= dict.fromkeys(conflict.aircraft, conflict.first)
    return {
        "first_conflict_step": conflicts[0].first if conflicts else None,
        "steps_between_conflicts": min(between, default=None),
    }
