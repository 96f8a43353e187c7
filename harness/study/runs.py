"""One run, as one row of runs.csv."""

import contextlib
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from harness import runner
from harness.airspace.ledger import Ledger
from harness.engines.session import Session
from harness.errors import InputError, InputWarning, SetupError, UnreadParameter
from harness.extensions import simulation
from harness.extensions.simulation.flight import Simulation
from harness.extensions.simulation.robustness import ERRORS
from harness.milp.problem import Outcome, Problem
from harness.result import Result
from harness.rules import Conflict, find_conflicts
from harness.study import stability
from harness.study.reads import watched
from harness.study.task import Task, conflicting_pairs, shown
from harness.support import assets
from harness.support.credentials import without_secrets
from harness.support.progress import Progress
from harness.traffic.scenario import Scenario
from harness.traffic.settings import ROUTE_CHANGE_NM

Row = dict[str, Any]
Tell = Callable[[Progress], None] | None

MEASURES = (
    "status", "objective_nm", "lower_bound_nm", "objective_value", "lower_bound", "route_changes",
    "replans", "unproven_replans", "widenings", "closest_approach_nm", "runtime_s",
    "slowest_replan_s", "solves", "rules", "objective", "engine", "solver", "formulation",
)  # fmt: skip
_OF_A_SIMULATION = (
    "objective_nm", "commanded_nm", "extra_distance_nm", "closest_approach_nm", "planned_conflicts",
    "replans", "failed_replans", "routes_sent", "messages_lost", "slowest_replan_s", "runtime_s",
    "solves",
)  # fmt: skip


def run_task(
    task: Task,
    jobs: int = 1,
    tell: Tell = None,
    code: str | None = None,
) -> Row:
    """`code` is that of the study's own process, which a cluster's worker must have too."""
    if code not in (None, assets.code()):
        raise SetupError(f"this worker's minsep has the code {assets.code()}, the study's {code}")
    if task.texts and task.texts != task.hash_of_texts():
        raise SetupError("its strategy, model or traffic has been edited since the study began")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore", InputWarning)  # those about a file were given on reading it
        warnings.simplefilter("always", UnreadParameter)
        scenario = task.scenario()
        with watched(task.folder, task.is_own_strategy) as reads:
            result, more = (_simulated if task.is_simulated else _run)(task, scenario, jobs, tell)
    more |= {"reads": reads} if reads else {}
    for warning in caught:
        if isinstance(warning.message, UnreadParameter):
            more["unread_parameters"] = " ".join(warning.message.names)
        else:
            warnings.warn_explicit(
                warning.message, warning.category, warning.filename, warning.lineno
            )
    if task.keep:
        result.save(task.keep)
        more["result"] = "/".join(task.keep.parts[-2:])
    return more if isinstance(result, Simulation) else row_of(task, result) | more


def _simulated(task: Task, scenario: Scenario, jobs: int, tell: Tell) -> tuple[Simulation, Row]:
    """The errors that a study compares are numbers in its rows, also where they were not given."""
    flown = simulation.run(scenario, task.strategy, task.conditions(), task.options(jobs))
    status = "separated" if flown.ok else "lost_separation" if flown.conflicts else "broke_limits"
    return flown, heading(task) | {
        "conflicting_pairs": conflicting_pairs(scenario),
        "status": status if flown.finished else "time_limit",
        **{key: flown.options[key] for key in (*ERRORS, "engine", "solver", "formulation")},
        **{key: getattr(flown, key) for key in _OF_A_SIMULATION},
        **{key: scenario.settings()[key] for key in ("rules", "objective", "units")},
        "losses": len(flown.conflicts),
        "code": flown.versions["code"],
    }


def _run(task: Task, scenario: Scenario, jobs: int, tell: Tell) -> tuple[Result, Row]:
    if "disturb_nm" in task.given:
        return stability.measure(task)
    movers: list[int] = []
    is_counted = task.strategy == "time-window"
    ledger = partial(_Counting, movers=movers) if is_counted else Ledger
    result = runner.run(scenario, task.strategy, task.options(jobs), tell, ledger)
    return result, {"mean_movers": float(np.mean(movers)) if movers else None} if is_counted else {}


class _Counting(Ledger):
    """Notes how many aircraft each replan takes in."""

    def __init__(self, scenario: Scenario, session: Session, movers: list[int]) -> None:
        super().__init__(scenario, session)
        self.movers = movers

    def optimise(self, problem: Problem, whole: bool) -> Outcome:
        self.movers.append(len(problem.movers))
        return super().optimise(problem, whole)


def row_of(task: Task, result: Result) -> Row:
    summary = result.summary()
    planned = find_conflicts(result.scenario, result.scenario.plan.points)
    return (
        heading(task)
        | {
            "conflicting_pairs": len({conflict.pair for conflict in planned}),
            **{name: summary[name] for name in MEASURES},
            "status": str(result.status),
            "proven_gap": result.gap,  # `gap` is the option
            "extra_distance_nm": summary["extra_distance_nm"],
            "conflicts_left": len(result.conflicts),
            "changes": summary["changes"],
            "off_route": len(summary["off_route"]),
            **_other_counts(result),
            **_timing_of_conflicts(planned),
            **({"model_sha256": task.model().sha256[:16]} if result.own_model else {}),
            "code": result.versions.get("code"),
        }
    )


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
