"""A study whose runs are simulations, as study/solving.py is of solves."""

import math
from dataclasses import replace

import pandas as pd

from harness.errors import InputError
from harness.extensions.simulation import robustness
from harness.extensions.simulation import run as simulation
from harness.extensions.simulation.conditions import STUDY_KEYS, Conditions
from harness.extensions.simulation.flight import Simulation
from harness.rules import conflicting_pairs
from harness.study import runs as of_any_run
from harness.study.runs import Row, Tell, heading
from harness.study.task import Task
from harness.traffic.scenario import Scenario

MEASURES = (*of_any_run.MEASURES, *robustness.ERRORS)
aggregates = robustness.aggregates
_OF_ITS_OPTIONS = (*robustness.ERRORS, "engine", "solver", "formulation")


def check(task: Task, scenario: Scenario) -> None:
    if "disturb_nm" in task.given:
        raise InputError("disturb_nm cannot go with simulate = true", key="disturb_nm")
    simulation.with_defaults(_conditions(task), scenario, task.strategy)
    simulation.require_flyable(scenario, task.options())


def for_people(runs: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    table, notes = robustness.for_people(runs)
    for question, answers in robustness.findings(runs).items():
        notes += ["", question, *(f"- {answer}" for answer in answers)]
    return table, notes


def _conditions(task: Task) -> Conditions:
    given = {key: task.given[key] for key in STUDY_KEYS if key in task.given}
    return Conditions(seed=given.pop("error_seed", task.seed), **given)


_OF_A_SIMULATION = (
    "objective_nm", "commanded_nm", "extra_distance_nm", "closest_approach_nm", "planned_conflicts",
    "replans", "failed_replans", "routes_sent", "messages_lost", "slowest_replan_s", "runtime_s",
    "solves",
)  # fmt: skip


def run(task: Task, scenario: Scenario, jobs: int, tell: Tell) -> tuple[Simulation, Row]:
    """The errors that a study compares are numbers in its rows, also where they were not given."""
    options = replace(task.options(jobs), time_limit_s=task.given.get("time_limit_s", math.inf))
    flown = simulation.run(scenario, task.strategy, _conditions(task), options)
    status = "separated" if flown.ok else "lost_separation" if flown.conflicts else "broke_limits"
    return flown, heading(task) | {
        "conflicting_pairs": conflicting_pairs(scenario),
        "status": status if flown.finished else "time_limit",
        **{key: flown.options[key] for key in _OF_ITS_OPTIONS},
        **{key: getattr(flown, key) for key in _OF_A_SIMULATION},
        **{key: scenario.settings()[key] for key in ("rules", "objective", "units")},
        "losses": len(flown.conflicts),
        "code": flown.versions["code"],
    }
