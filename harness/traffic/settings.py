"""The numbers in a scenario's rules. `harness.rules` says what they mean."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from harness.errors import InputError, require_choice, require_number
from harness.support.units import M_S_PER_KT, in_given_units, in_own_units, is_in_metres
from harness.traffic.scale import Scale
from harness.traffic.tracks import USUAL_STEP_S

RULES = ("paper", "real", "drone")
USUAL_CONE_DEG = {"paper": 45.0, "real": 30.0, "drone": 180.0}

# These lengths are an airliner's: see Scale.
# A limit missed by less than this (2 cm) is met: solvers work to about a tenth of it.
TOLERANCE_NM = 1e-5
# An aircraft farther than this from its plan, at any step, has changed its route.
ROUTE_CHANGE_NM = 1e-3
# The limit on turns counts on at least this share of the planned speed.
SLOWEST_SHARE = 0.01
# minsep knows no terrain. This is 2,000 ft above the highest of the Alps.
USUAL_FLOOR_FT = 18_000.0
NO_FLOOR, PLAN_FLOOR = "none", "plan"
# Someone who flies clearances as printed ends so near to the route.
REJOIN_NM = 0.25
# A drone may fly so fast, however slow its plan.
DRONE_DASH_KT = 5 / M_S_PER_KT

ONLY_UNDER = {
    "cone_deg": ("paper", "real"),
    "min_speed_kt": ("paper",),
    "max_speed_kt": ("paper", "drone"),
    "min_speed_factor": ("real",),
    "max_speed_factor": ("real", "drone"),
    "turn_deg_s": ("real",),
    "clearances": ("real",),
    "max_acceleration_m_s2": ("drone",),
}
DRONE_DEFAULTS = in_own_units(
    {
        "step_s": 2,
        "units": "metric",
        "separation_nm": "50m",
        "vertical_ft": "15m",
        "wobble_ft": 0.0,
        "max_speed_kt": math.inf,  # each drone's plan decides
        "max_speed_factor": 1.2,
        "climb_ft_min": "2m/s",
        "level_cost_nm": "1000ft",  # a metre off level costs what a metre aside does
    }
)


@dataclass(frozen=True)
class Rules:
    """`paper`: L1 distances and speeds, at the steps. The others: straight ones, at all times."""

    name: str = "paper"
    separation_nm: float = 5.0
    cone_deg: float | None = None  # to either side of the plan; 45 under paper, 30 under real
    min_speed_kt: float = 420.0
    max_speed_kt: float = 600.0
    min_speed_factor: float = 0.94  # of the aircraft's own planned speed
    max_speed_factor: float = 1.03
    turn_deg_s: float = 1.0  # beyond the plan's own turn
    vertical_ft: float = 1000.0
    wobble_ft: float = 250.0  # off vertical_ft, for two aircraft that keep their planned altitudes
    level_changes: bool = False
    climb_ft_min: float = 1000.0  # up or down, beyond the plan's own rate
    min_altitude_ft: float | str | None = None  # of level changes; see Scenario.min_altitude_ft
    level_cost_nm: float = 1.0  # the deviation that 1,000 ft off plan counts as, each step
    clearances: bool = False  # few, straight legs and whole levels
    max_acceleration_m_s2: float = 3.0  # of a drone's offset from its plan
    step_s: float = USUAL_STEP_S
    units: str = "nautical"  # or metric: of messages, pictures and clearances

    def changed(self, name: str, given: Mapping[str, Any]) -> Rules:
        """Under other rules, what was at its default takes their default."""
        require_choice("rules", name, RULES)
        for key in given:
            if name not in ONLY_UNDER.get(key, RULES):
                owners = ONLY_UNDER[key]
                raise InputError(
                    f"{key} belongs to the {' and '.join(owners)} rules, but the {name} rules are "
                    f"in force; give --rules {owners[0]}",
                    key=key,
                )
        old, new = _defaults(self.name), _defaults(name)
        values = {key: new[key] for key in new if getattr(self, key) == old[key]}
        if "separation_nm" in given:
            values["units"] = "metric" if is_in_metres(given["separation_nm"]) else "nautical"
        rules = replace(self, name=name, **(values | in_own_units(given)))
        with in_given_units(given):
            if "wobble_ft" not in given and "vertical_ft" in given:
                require_number("vertical_ft", rules.vertical_ft, 1, 100_000)
                if rules.wobble_ft > rules.vertical_ft - 1:  # an airliner's would leave nothing
                    rules = replace(rules, wobble_ft=0.0)
            rules.require_sense()
        return rules

    def require_sense(self) -> None:
        require_number("separation_nm", self.separation_nm, 0.0005, 100)
        require_number("step_s", self.step_s, 0.1, 300)
        require_choice("units", self.units, ("nautical", "metric"))
        require_number("max_acceleration_m_s2", self.max_acceleration_m_s2, 0.01, 100)
        if self.cone_deg is not None:
            require_number("cone_deg", self.cone_deg, 0, 89)
        require_number("min_speed_kt", self.min_speed_kt, 0, 5000)
        if self.has_headings or self.max_speed_kt != math.inf:
            least_kt = 1 if self.swept else max(self.min_speed_kt, 1)
            require_number("max_speed_kt", self.max_speed_kt, least_kt, 5000)
        require_number("min_speed_factor", self.min_speed_factor, 0.1, 1)
        require_number("max_speed_factor", self.max_speed_factor, 1, 2)
        require_number("turn_deg_s", self.turn_deg_s, 0.05, 12)
        require_number("vertical_ft", self.vertical_ft, 1, 100_000)
        require_number("wobble_ft", self.wobble_ft, 0, self.vertical_ft - 1)
        require_number("climb_ft_min", self.climb_ft_min, 1, 20_000)
        if self.min_altitude_ft not in (None, NO_FLOOR, PLAN_FLOOR):
            require_number("min_altitude_ft", self.min_altitude_ft, -100_000, 100_000)
        require_number("level_cost_nm", self.level_cost_nm, 0.001, 1000)
        for key in ("level_changes", "clearances"):
            if not isinstance(value := getattr(self, key), bool):
                raise InputError(f"{key} must be true or false, not {value!r}", key=key)

    @property
    def swept(self) -> bool:
        """Whether separation is a straight line, and holds between the steps too."""
        return self.name != "paper"

    @property
    def proviso(self) -> str:
        """To follow any verdict of safety. The paper's rule lets a pair pass much nearer."""
        return "" if self.swept else " by the paper's rule (L1 distance, at the steps only)"

    @property
    def has_headings(self) -> bool:
        """Whether (2), (5) and (6) mean something. A drone may hover, and go any way."""
        return self.name != "drone"

    @property
    def speeds_follow_plan(self) -> bool:
        """Whether the limits on speed and turns are shares of the planned speed, along the plan."""
        return self.name == "real"

    @property
    def scale(self) -> Scale:
        return Scale.of(self.separation_nm, self.vertical_ft, self.units == "metric")

    @property
    def half_angle_deg(self) -> float:
        return USUAL_CONE_DEG[self.name] if self.cone_deg is None else self.cone_deg


def foreseen(settings: Mapping[str, Any]) -> Rules:
    """The rules, as far as their step and their scale, which reading needs before the rest."""
    keys = ("step_s", "separation_nm", "vertical_ft", "wobble_ft", "units")
    given = {key: settings[key] for key in keys if key in settings}
    return Rules().changed(settings.get("rules", "paper"), given)


def rules_asked_by(keys: Iterable[str]) -> str | None:
    """The paper's or the real rules, if one of these settings belongs to them and not to both."""
    owners = ({"paper", "real"}.intersection(ONLY_UNDER.get(key, RULES)) for key in keys)
    return next((names.pop() for names in owners if len(names) == 1), None)


def _defaults(name: str) -> dict[str, Any]:
    """Those that depend on the rules."""
    return DRONE_DEFAULTS if name == "drone" else {k: getattr(Rules, k) for k in DRONE_DEFAULTS}


@dataclass(frozen=True)
class Aircraft:
    """Where one aircraft differs from the rest. Speeds are measured as the rules measure them."""

    fixed: bool = False  # may not be moved
    min_speed_kt: float | None = None
    max_speed_kt: float | None = None
    cone_deg: float | None = None
    weight: float = 1.0  # priority: its cost counts this many times
    min_altitude_ft: float | None = None

    def require_sense(self) -> None:
        if not isinstance(self.fixed, bool):
            raise InputError(f"fixed must be true or false, not {self.fixed!r}", key="fixed")
        if self.min_speed_kt is not None:
            require_number("min_speed_kt", self.min_speed_kt, 0, 5000)
        if self.max_speed_kt is not None:
            require_number("max_speed_kt", self.max_speed_kt, self.min_speed_kt or 1, 5000)
        if self.cone_deg is not None:
            require_number("cone_deg", self.cone_deg, 0, 89)
        if self.min_altitude_ft is not None:
            require_number("min_altitude_ft", self.min_altitude_ft, -100_000, 100_000)
        require_number("weight", self.weight, 0.001, 1000)
