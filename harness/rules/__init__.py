"""What counts as flyable and as separated: the paper's rules, behind a `Rulebook`."""

from harness.rules.conflict import Conflict, Front, fronts_of
from harness.rules.rulebook import Rulebook
from harness.traffic.enlarged import enlarged, into_model
from harness.traffic.scenario import Scenario
from harness.traffic.tracks import Floats

__all__ = ["Conflict", "Front", "Rulebook", "fronts_of"]  # besides the functions below


def rulebook_of(scenario: Scenario) -> Rulebook:
    return scenario.rules.rulebook(scenario)


def conflicting_pairs(scenario: Scenario) -> int:
    return len({c.pair for c in find_conflicts(scenario, scenario.plan.points)})


def find_conflicts(scenario: Scenario, points: Floats) -> list[Conflict]:
    return rulebook_of(enlarged(scenario)).conflicts(into_model(scenario.plan, points))
