"""What counts as flyable and as separated: `paper`, `real` and `drone`, behind one `Rulebook`."""

from harness.extensions.real.drone import DroneRules
from harness.extensions.real.rulebook import RealRules
from harness.rules.conflict import Conflict, Front, Party
from harness.rules.paper import PaperRules
from harness.rules.rulebook import Rulebook
from harness.traffic.enlarged import enlarged, into_model
from harness.traffic.scenario import Scenario
from harness.traffic.tracks import Floats

__all__ = ["Conflict", "Front", "Party", "Rulebook", "find_conflicts", "rulebook_of"]

_RULEBOOKS: dict[str, type[Rulebook]] = {
    "paper": PaperRules,
    "real": RealRules,
    "drone": DroneRules,
}


def rulebook_of(scenario: Scenario) -> Rulebook:
    return _RULEBOOKS[scenario.rules.name](scenario)


def find_conflicts(scenario: Scenario, points: Floats) -> list[Conflict]:
    return rulebook_of(enlarged(scenario)).conflicts(into_model(scenario.plan, points))
