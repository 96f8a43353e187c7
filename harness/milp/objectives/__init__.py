"""Each objective is one module: its cost, its data, and how it splits. See docs/extensions.md."""

from harness import seams
from harness.milp.objectives.base import Objective
from harness.rules import Rulebook, rulebook_of
from harness.traffic.enlarged import enlarged, into_model
from harness.traffic.scenario import Scenario
from harness.traffic.tracks import Floats

__all__ = ["Objective", "objective_of"]


def objective_of(rulebook: Rulebook) -> Objective:
    return seams.find("OBJECTIVES", "objective", rulebook.scenario.objective)(rulebook)


def value_of(scenario: Scenario, points: Floats) -> float:
    """What these routes cost, at the traffic's own size."""
    objective, plan = objective_of(rulebook_of(enlarged(scenario))), scenario.plan
    return objective.true_size * float(objective.value(into_model(plan, points)).sum())
