"""The numbers in a scenario's rules. `harness.rules` says what they mean."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar

from harness import seams
from harness.errors import InputError, require_number
from harness.seams import Lazy
from harness.support.declared import checked, declared, option
from harness.support.markdown import in_words
from harness.support.units import is_in_metres
from harness.traffic.scale import Scale
from harness.traffic.tracks import USUAL_STEP_S

if TYPE_CHECKING:
    from harness.traffic.scenario import Scenario


# These lengths are an airliner's: see Scale.
# A limit missed by less than this (2 cm) is met: solvers work to about a tenth of it.
TOLERANCE_NM = 1e-5
# An aircraft farther than this from its plan, at any step, has changed its route.
ROUTE_CHANGE_NM = 1e-3
# minsep knows no terrain. This is 2,000 ft above the highest of the Alps.
USUAL_FLOOR_FT = 18_000.0
NO_FLOOR, PLAN_FLOOR = "none", "plan"


rule = partial(option, group="rules")
CONE = ("the cone, to either side of the planned heading", "--cone DEG")


@dataclass(frozen=True)
class Rules:
    """A set of rules is a subclass, with its own settings and with these parts."""

    name: ClassVar[str]
    rulebook: ClassVar[Lazy]  # a `Rulebook`: what the model needs to know
    search: ClassVar[Lazy]  # a `Search`
    move_limits: ClassVar[Lazy]  # for the verifier, as in verifier/motion.py
    move_checks: ClassVar[Lazy]
    find_words: ClassVar[Lazy]  # only if answers `are_spoken`
    check_words: ClassVar[Lazy]
    swept: ClassVar[bool] = True  # separation is a straight line, and holds between the steps too
    has_headings: ClassVar[bool] = True  # or an aircraft may hover, and go any way
    usual_floor: ClassVar[float | str] = USUAL_FLOOR_FT
    proviso: ClassVar[str] = ""  # to follow any verdict of safety

    separation_nm: float = rule(
        5.0, "the separation, in n.m. or as in 50m", "--separation NM", span=(0.0005, 100.0)
    )
    vertical_ft: float = rule(1000.0, "the vertical separation", "--vertical FT", span=(1, 1e5))
    wobble_ft: float = rule(250.0, "how much less will do at planned altitudes", span=(0, 1e5))
    step_s: float = rule(USUAL_STEP_S, "the time step", "--step SECONDS", span=(0.1, 300.0))
    units: str = rule("nautical", "the units that are shown", words=("nautical", "metric"))
    level_changes: bool = option(
        False, "let aircraft climb and descend", "--level-changes", "freedom"
    )
    climb_ft_min: float = rule(1000.0, "the rate of climb beyond the plan's own", span=(1, 2e4))
    min_altitude_ft: float | str | None = option(
        None,
        "the floor of level changes",
        "--min-altitude FT",
        "freedom",
        span=(-1e5, 1e5),
        words=(PLAN_FLOOR, NO_FLOOR),
        usual=f"{USUAL_FLOOR_FT:.0f} with altitudes",
    )
    level_cost_nm: float = rule(1.0, "what a step at 1,000 ft off plan counts as", span=(1e-3, 1e3))

    def changed(self, name: str, given: Mapping[str, Any]) -> Rules:
        """Under other rules, what was at its default takes their default."""
        kind, usual = rules_named(name), vars(type(self)())
        for key in given.keys() - declared(kind):
            owners = [one.name for one in all_rules() if key in declared(one)]
            cause = f"{key} belongs to the {in_words(owners)} rules, not the {name} rules"
            raise InputError(f"{cause}; give --rules {owners[0]}", key=key)
        values = {k: v for k, v in vars(self).items() if v != usual[k] and k in declared(kind)}
        if "separation_nm" in given:
            values["units"] = "metric" if is_in_metres(given["separation_nm"]) else "nautical"
        rules = kind(**(values | checked(kind, given)))
        if "wobble_ft" not in given and rules.wobble_ft > rules.vertical_ft - 1:
            rules = replace(rules, wobble_ft=0.0)  # an airliner's would leave nothing
        rules.require_sense()
        return rules

    def require_sense(self) -> None:
        """Of its settings together."""
        require_number("wobble_ft", self.wobble_ft, 0, self.vertical_ft - 1)

    def require_suitable(self, scenario: Scenario) -> None:
        """Of the scenario's other settings."""

    @property
    def are_spoken(self) -> bool:
        """Whether an answer is a list of instructions, which must be safe as they are printed."""
        return False

    def unspoken(self) -> Rules:
        return self

    @property
    def scale(self) -> Scale:
        return Scale.of(self.separation_nm, self.vertical_ft, self.units == "metric")

    @property
    def half_angle_deg(self) -> float:
        """Of the cone, (5) and (6)."""
        return 180.0


@dataclass(frozen=True)
class PaperRules(Rules):
    """L1 distances and speeds, at the steps."""

    name, swept = "paper", False
    rulebook = Lazy("rules.paper:PaperRulebook")
    search = Lazy("milp.search:PAPERS_SEARCH")
    move_limits = Lazy("verifier.motion:paper_limits")
    move_checks = Lazy("verifier.motion:paper_checks")
    proviso = " by the paper's rule (L1 distance, at the steps only)"

    cone_deg: float | None = rule(None, *CONE, span=(0, 89.0), usual="45")
    min_speed_kt: float = rule(420.0, "the least speed", span=(0, 5e3))
    max_speed_kt: float = rule(600.0, "the greatest speed", span=(1, 5e3))

    def require_sense(self) -> None:
        super().require_sense()
        require_number("max_speed_kt", self.max_speed_kt, self.min_speed_kt, 5000)

    def require_suitable(self, scenario: Scenario) -> None:
        for name, own in scenario.aircraft.items():
            low = self.min_speed_kt if own.min_speed_kt is None else own.min_speed_kt
            if low > (high := own.max_speed_kt or self.max_speed_kt):
                cause = f"min_speed_kt {low:g} is above max_speed_kt {high:g}; set both"
                raise InputError(f"aircraft {name!r}: {cause}", key=name)

    @property
    def half_angle_deg(self) -> float:
        return 45.0 if self.cone_deg is None else self.cone_deg


@dataclass(frozen=True)
class Aircraft:
    """Where one aircraft differs from the rest. Speeds are measured as the rules measure them."""

    fixed: bool = option(False, "it may not be moved")
    min_speed_kt: float | None = option(None, "its own", span=(0, 5e3))
    max_speed_kt: float | None = option(None, "its own", span=(1, 5e3))
    cone_deg: float | None = option(None, "its own", span=(0, 89.0))
    weight: float = option(1.0, "its cost counts this many times", span=(1e-3, 1e3))
    min_altitude_ft: float | None = option(None, "its own", span=(-1e5, 1e5))

    def require_sense(self) -> None:
        checked(Aircraft, vars(self))
        require_number("max_speed_kt", self.max_speed_kt or 5000, self.min_speed_kt or 1, 5000)


def rules_named(name: str) -> type[Rules]:
    return seams.find("RULES", "rules", name)


def all_rules() -> list[type[Rules]]:
    return [rules_named(name) for name in seams.table("RULES")]


def step_and_scale_of(settings: Mapping[str, Any]) -> Rules:
    """The rules, as far as reading needs them before the rest."""
    keys = ("step_s", "separation_nm", "vertical_ft", "wobble_ft", "units")
    given = {key: settings[key] for key in keys if key in settings}
    return PaperRules().changed(settings.get("rules", "paper"), given)
