"""The model always sees airliners: small traffic is enlarged for it, and its answers shrunk back.

So each length in `rules/` and `milp/`, and each solver's tolerance, is a share of the separation.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from harness.traffic.scale import Scale
from harness.traffic.scenario import Scenario
from harness.traffic.tracks import Floats, Ints, Tracks
from harness.traffic.weather import Weather


def enlarged(scenario: Scenario) -> Scenario:
    """Airliners' own numbers stay as they are."""
    plan, scale = scenario.plan, scenario.plan.scale
    rules = _enlarged(scenario.rules, scale)
    floor_ft = scenario.min_altitude_ft
    rules = replace(
        rules,
        min_altitude_ft=rules.min_altitude_ft if floor_ft is None else floor_ft / scale.up,
        level_cost_nm=rules.level_cost_nm * scale.up,
    )
    weather = tuple(
        Weather(
            ((front.polygon_nm - centre(plan)[:2]) / scale.across).tolist(),
            [kt / scale.across for kt in front.drift_kt],
        )
        for front in scenario.weather
    )
    return replace(
        scenario,
        plan=replace(plan, points=into_model(plan, plan.points), scale=Scale(), stands_for=scale),
        rules=rules,
        aircraft={name: _enlarged(own, scale) for name, own in scenario.aircraft.items()},
        weather=weather,
    )


def into_model(plan: Tracks, points: Floats) -> Floats:
    return np.asarray((points - centre(plan)) / plan.scale.xyz)


def out_of_model(plan: Tracks, points: Floats, cells: Ints | slice = slice(None)) -> Floats:
    """What is on its plan stays exactly there."""
    points, planned = points[cells], plan.points[cells]
    is_on_plan = points == into_model(plan, planned)
    return np.where(is_on_plan, planned, points * plan.scale.xyz + centre(plan))


def centre(plan: Tracks) -> Floats:
    """Coordinates such as UTM's, enlarged, would leave a solver too few digits."""
    if plan.origin or plan.scale.across == 1:
        return np.zeros(3)
    return np.append(plan.points[0, :2].round(), 0)


def _enlarged(settings: Any, scale: Scale) -> Any:
    """Each setting's name ends in its unit."""
    changes = {}
    for key, value in vars(settings).items():
        if value is None or isinstance(value, str):
            continue
        if key.endswith(("_nm", "_kt", "_m_s2")):
            changes[key] = value / scale.across
        elif key.endswith(("_ft", "_ft_min")):
            changes[key] = value / scale.up
    return replace(settings, **changes)
