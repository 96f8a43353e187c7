"""What cannot be right of a model of the user's own is refused before it is solved."""

from harness.engines.choice import try_out
from harness.engines.model import MOD, Model, Part
from harness.engines.session import Session
from harness.errors import InputError
from harness.milp.data.figure1 import render
from harness.milp.problem import Problem
from harness.milp.whole import scope_for, whole_tables
from harness.support.markdown import in_words
from harness.traffic.scenario import Scenario


def require_translation(scenario: Scenario, session: Session) -> None:
    """On the whole problem, where each of its constraints must have a row."""
    problem = Problem.whole(scenario)
    data = render(problem, whole_tables(problem, scope_for(problem, session)))
    try_out(session.options, data, session.model)


def require_honoured(model: Model, scenario: Scenario, formulation: str) -> None:
    rules, scale = scenario.rules, scenario.plan.scale
    beyond = {
        f"the {rules.name} rules": rules.swept,
        "weather": bool(scenario.weather),
        f"the objective {scenario.objective}": scenario.objective != "deviation",
        "a separation under 1 n.m.": scale.across != 1,
        "level changes of under 200 ft": rules.level_changes and scale.up != 1,
    }
    if used := [what for what in beyond if beyond[what]]:
        raise InputError(
            f"{model.describe()} cannot be honoured with {in_words(used)}: a model of your own "
            "needs the paper's rules and objective, for which one solve is exact",
            key="model",
        )
    other, unused = ("paper", Part.PRINTED) if formulation == "tight" else ("tight", Part.TIGHT)
    if unused in model.parts:
        raise InputError(
            f"{model.describe()} changes or uses part {unused} of {MOD}, which only "
            f"--formulation {other} solves; give that flag. To move the limits of (2) and (4) in "
            "both formulations, set min_speed_kt in a scenario file, or give --separation",
            key="model",
        )
