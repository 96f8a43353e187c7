"""What is to be resolved: planned tracks, and the rules that they must come to obey."""

import difflib
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from harness import seams
from harness.errors import InputError
from harness.support.declared import checked, declared, option
from harness.support.units import in_own_units
from harness.traffic.flight import resampled
from harness.traffic.reading import Reading
from harness.traffic.settings import NO_FLOOR, PLAN_FLOOR, Aircraft, PaperRules, Rules, all_rules
from harness.traffic.tracks import Floats, Tracks
from harness.traffic.weather import Weather, on_plane

_RULE_KEYS = list({key: 0 for kind in all_rules() for key in declared(kind)})
SETTINGS = ("rules", *_RULE_KEYS, "objective", "fuel_kg_h", "aircraft", "weather")


@dataclass(frozen=True, eq=False)
class Scenario:
    """Made by `read` or `generate`, and changed with `replace`."""

    plan: Tracks
    rules: Rules = field(default_factory=PaperRules)
    objective: str = option(
        "deviation",
        "what is minimised",
        "--objective NAME",
        "freedom",
        words=list(seams.table("OBJECTIVES")),
    )
    fuel_kg_h: float = option(2400.0, "the fuel flow at the planned speed", span=(1, 1e5))
    aircraft: Mapping[str, Aircraft] = field(default_factory=dict)
    weather: Sequence[Weather] = ()
    reading: Reading | None = field(default=None, repr=False)  # if it came from `read`
    # Planar tracks that name no rules get the real ones, until something asks for the paper's.
    rules_are_open: bool = field(default=False, repr=False)

    def __post_init__(self) -> None:
        checked(Scenario, vars(self))
        for name in self.aircraft.keys() - self.plan.names if self.aircraft else ():
            hint = _hint(name, self.plan.names)
            raise InputError(f"aircraft {name!r} is not in the traffic; {hint}", key=name)
        self.rules.require_suitable(self)
        if self.rules.level_changes and self.reading and self.reading.no_common_datum:
            cause = f"level changes need heights on one datum, but {self.reading.no_common_datum}"
            raise InputError(cause, "level_changes")

    def replace(self, **settings: Any) -> "Scenario":
        """A copy with other settings. docs/formats.md explains them, as a scenario file's keys."""
        require_keys(settings, SETTINGS)
        if self.rules_are_open and (asked := _rules_asked_by(settings)):
            settings.setdefault("rules", asked)
        is_open = self.rules_are_open and "rules" not in settings
        name = settings.pop("rules", self.rules.name)
        limits = {key: settings.pop(key) for key in _RULE_KEYS if key in settings}
        rules = self.rules.changed(name, limits)
        plan = resampled(replace(self.plan, scale=rules.scale), rules.step_s)
        if "aircraft" in settings:
            if not isinstance(settings["aircraft"], Mapping):
                raise InputError("aircraft must be tables such as [aircraft.p1]", key="aircraft")
            settings["aircraft"] = {
                name: _build(Aircraft, own, f"aircraft {name!r}", name, self.plan)
                for name, own in settings["aircraft"].items()
            }
        if "weather" in settings:
            if not isinstance(settings["weather"], list | tuple):
                raise InputError("weather must be a list of [[weather]] tables", key="weather")
            settings["weather"] = tuple(
                _build(Weather, front, f"weather {n}", ("weather", n), self.plan)
                for n, front in enumerate(settings["weather"], 1)
            )
        return replace(self, plan=plan, rules=rules, rules_are_open=is_open, **settings)

    def for_papers_model(self) -> "Scenario":
        """Under the paper's rules, unless something has named others."""
        return self.replace(rules="paper") if self.rules_are_open else self

    def settings(self) -> dict[str, Any]:
        """What `replace` would need to make this scenario out of its plan."""
        floor_ft = self.min_altitude_ft
        return {
            "rules": self.rules.name,
            **{key: value for key, value in vars(self.rules).items() if value != math.inf},
            "min_altitude_ft": {None: NO_FLOOR, math.inf: PLAN_FLOOR}.get(floor_ft, floor_ft),
            "objective": self.objective,
            "fuel_kg_h": self.fuel_kg_h,
            "aircraft": {name: asdict(own) for name, own in self.aircraft.items()},
            "weather": [asdict(front) for front in self.weather],
        }

    @property
    def min_altitude_ft(self) -> float | None:
        """Tracks without altitudes count from an unknown level, so by default have no floor.

        Nobody is sent below both the floor and its plan, so an infinite floor means the plan.
        """
        given = self.rules.min_altitude_ft
        if given is None and self.plan.has_altitude:
            given = self.rules.usual_floor
        if given is None or given == NO_FLOOR:
            return None
        return math.inf if given == PLAN_FLOOR else float(given)

    @property
    def paths(self) -> list[Path]:
        """Of the files that it was read from."""
        return self.reading.paths if self.reading else []

    def require_one_plane(self, who_needs: str = "solving needs") -> None:
        if self.reading:
            self.reading.require_one_plane(self, who_needs)

    def only(self, aircraft: Sequence[int]) -> "Scenario":
        """With just these aircraft, given in ascending order, and numbered anew."""
        plan = self.plan.only(aircraft)
        own = {name: self.aircraft[name] for name in plan.names if name in self.aircraft}
        return replace(self, plan=plan, aircraft=own, reading=None)

    def frame(self) -> pd.DataFrame:
        """The plan, with the columns of a tracks file."""
        return self.plan.frame().assign(rules=self.rules.name)

    def per_cell(self, key: str, default: float | Floats, scale: float = 1.0) -> Floats:
        """Each cell's value of a setting that single aircraft can override."""
        values = np.full(len(self.plan.step), default, dtype=float)
        for name, own in self.aircraft.items():
            if getattr(own, key) is not None:
                values[self.plan.cells(self.plan.names.index(name))] = getattr(own, key) * scale
        return values


def _rules_asked_by(keys: Iterable[str]) -> str | None:
    """The paper's or the real rules, if one of these settings belongs to them and not to both."""
    both = [kind for kind in all_rules() if kind.name in ("paper", "real")]
    owners = ([kind.name for kind in both if key in declared(kind)] for key in keys)
    return next((names[0] for names in owners if len(names) == 1), None)


def require_keys(table: Mapping[str, Any], known: Sequence[str]) -> None:
    for key in table:
        if key not in known:
            raise InputError(f"unknown key {key!r}; {_hint(key, known)}", key=key)


def _hint(word: object, known: Sequence[str]) -> str:
    close = difflib.get_close_matches(str(word), known, n=1, cutoff=0.75)
    listed = ", ".join(known[:25]) + (", ..." if len(known) > 25 else "")
    return f"did you mean {close[0]!r}?" if close else f"choose from {listed}"


def _build(kind: type, table: Any, what: str, key: Any, plan: Tracks) -> Any:
    if isinstance(table, kind):
        return table
    try:
        if not isinstance(table, Mapping):
            raise InputError(f"expected a table of settings, not {table!r}")
        table = in_own_units(table)
        if kind is Weather:
            table = on_plane(table, plan.origin)
        require_keys(table, [f.name for f in fields(kind)])
        if isinstance(built := kind(**table), Aircraft):
            built.require_sense()
        return built
    except InputError as error:
        raise InputError(f"{what}: {error}", key=error.key, section=key) from None
