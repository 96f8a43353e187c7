"""Each objective is one module: its cost, its data, and how it splits. See docs/extensions.md."""

from harness.extensions.objectives.fuel import Fuel
from harness.extensions.objectives.time import Time
from harness.milp.objectives.base import Objective
from harness.milp.objectives.deviation import Deviation
from harness.milp.objectives.fewest_changes import FewestChanges
from harness.rules import Rulebook, rulebook_of
from harness.traffic.enlarged import enlarged, into_model
from harness.traffic.scenario import Scenario
from harness.traffic.tracks import Floats

__all__ = ["Objective", "objective_of"]

_OBJECTIVES: dict[str, type[Objective]] = {
    "deviation": Deviation,
    "time": Time,
    "fuel": Fuel,
    "fewest-changes": FewestChanges,
}


def objective_of(rulebook: Rulebook) -> Objective:
    return _OBJECTIVES[rulebook.scenario.objective](rulebook)


def value_of(scenario: Scenario, points: Floats) -> float:
    """What these routes cost, at the traffic's own size."""
    objective, plan = objective_of(rulebook_of(enlarged(scenario))), scenario.plan
    return objective.true_size * float(objective.value(into_model(plan, points)).sum())
