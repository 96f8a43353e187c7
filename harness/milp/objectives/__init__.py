"""Each objective is one module: its cost, its data, and how it splits. See docs/extensions.md."""

from harness.milp.objectives.base import Objective
from harness.milp.objectives.deviation import Deviation
from harness.milp.objectives.fewest_changes import FewestChanges
from harness.milp.objectives.fuel import Fuel
from harness.milp.objectives.time import Time
from harness.rules import Rulebook

__all__ = ["Objective", "objective_of"]

_OBJECTIVES: dict[str, type[Objective]] = {
    "deviation": Deviation,
    "time": Time,
    "fuel": Fuel,
    "fewest-changes": FewestChanges,
}


def objective_of(rulebook: Rulebook) -> Objective:
    return _OBJECTIVES[rulebook.scenario.objective](rulebook)
