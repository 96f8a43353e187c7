"""The settings of the real and the drone rules, and where their other parts are."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from itertools import product
from typing import TYPE_CHECKING, Any

from harness.errors import InputError
from harness.seams import Lazy
from harness.support.declared import declared, option
from harness.support.units import M_S_PER_KT, in_own_unit
from harness.traffic.settings import CONE, PLAN_FLOOR, Rules, rule

if TYPE_CHECKING:
    from harness.traffic.scenario import Scenario

SLOWEST_SHARE = 0.01  # the limit on turns counts on at least this share of the planned speed
DRONE_DASH_KT = 5 / M_S_PER_KT  # a drone may fly so fast, however slow its plan
_FASTEST = "the greatest speed, over the planned one", "--max-speed-factor F"


@dataclass(frozen=True)
class RealRules(Rules):
    name = "real"
    rulebook = Lazy("extensions.real.rulebook:RealRulebook")
    move_limits = Lazy("extensions.real.checks:real_limits")
    move_checks = Lazy("extensions.real.checks:real_checks")
    find_words = Lazy("extensions.clearances.spoken:instructions_for")
    check_words = Lazy("extensions.clearances.verifier:check_words")
    search = Lazy("extensions.real.search:SEARCH")

    cone_deg: float | None = rule(None, *CONE, span=(0, 89.0), usual="30")
    min_speed_factor: float = rule(
        0.94, "the least speed, over the planned one", "--min-speed-factor F", span=(0.1, 1.0)
    )
    max_speed_factor: float = rule(1.03, *_FASTEST, span=(1, 2.0))
    turn_deg_s: float = rule(
        1.0, "the rate of turn off plan", "--turn-rate DEG_S", span=(0.05, 12.0)
    )
    clearances: bool = option(
        False,
        "few, straight legs and whole levels, as a controller gives",
        "--clearances",
        "freedom",
    )

    @property
    def are_spoken(self) -> bool:
        return self.clearances

    def unspoken(self) -> Rules:
        return replace(self, clearances=False)

    @property
    def half_angle_deg(self) -> float:
        return 30.0 if self.cone_deg is None else self.cone_deg


def _instead(key: str, default: Any) -> Any:
    """Another default for a setting that all rules have."""
    about = replace(declared(Rules)[key], default=in_own_unit(key, default), usual=str(default))
    return option(**vars(about))


@dataclass(frozen=True)
class DroneRules(Rules):
    name, has_headings, usual_floor = "drone", False, PLAN_FLOOR
    rulebook = Lazy("extensions.real.drone:DroneRulebook")
    move_limits = Lazy("extensions.real.checks:drone_limits")
    move_checks = Lazy("extensions.real.checks:drone_checks")
    search = Lazy("extensions.real.search:SEARCH")

    separation_nm: float = _instead("separation_nm", "50m")
    vertical_ft: float = _instead("vertical_ft", "15m")
    wobble_ft: float = _instead("wobble_ft", 0.0)
    step_s: float = _instead("step_s", 2)
    units: str = _instead("units", "metric")
    climb_ft_min: float = _instead("climb_ft_min", "2m/s")
    level_cost_nm: float = _instead("level_cost_nm", "1000ft")  # a metre up costs as one aside
    max_speed_kt: float = rule(math.inf, "the greatest speed", span=(1, 5e3), words=[math.inf])
    max_speed_factor: float = rule(1.2, *_FASTEST, span=(1, 2.0))
    max_acceleration_m_s2: float = rule(
        3.0, "the greatest acceleration off plan", "--max-acceleration M_S2", span=(0.01, 100.0)
    )

    def require_suitable(self, scenario: Scenario) -> None:
        for (name, own), key in product(scenario.aircraft.items(), ("min_speed_kt", "cone_deg")):
            if getattr(own, key) is not None:
                cause = "under the drone rules an aircraft may hover, and move in any direction"
                raise InputError(f"aircraft {name!r} has a {key}, but {cause}", key, name)
        if scenario.objective == "fuel":
            cause = "the objective fuel is a jet's, and means nothing under the drone rules"
            raise InputError(f"{cause}; choose deviation, time or fewest-changes", "objective")
