"""What is to be resolved: planned tracks, and the rules that they must come to obey."""

from __future__ import annotations

import difflib
import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypedDict, Unpack

import numpy as np

from harness.errors import InputError, require_choice, require_number
from harness.support.units import in_own_units
from harness.traffic.reading import Reading, resampled
from harness.traffic.settings import (
    NO_FLOOR,
    ONLY_UNDER,
    PLAN_FLOOR,
    RULES,
    USUAL_FLOOR_FT,
    Aircraft,
    Rules,
    rules_asked_by,
)
from harness.traffic.tracks import Floats, Tracks
from harness.traffic.tracks_csv import tracks_frame
from harness.traffic.weather import Weather, on_plane

if TYPE_CHECKING:
    import pandas as pd

OBJECTIVE_UNITS = {"deviation": "n.m.", "time": "s", "fuel": "kg", "fewest-changes": "aircraft"}

_RULE_KEYS = [f.name for f in fields(Rules) if f.name != "name"]
SETTINGS = ("rules", *_RULE_KEYS, "objective", "fuel_kg_h", "aircraft", "weather")


class Settings(TypedDict, total=False):
    """The keys of a scenario file, as keywords. Text is a number with its unit, such as "50m"."""

    rules: str  # "paper", "real", "drone"
    separation_nm: float | str
    cone_deg: float | None
    min_speed_kt: float | str
    max_speed_kt: float | str
    min_speed_factor: float
    max_speed_factor: float
    turn_deg_s: float
    vertical_ft: float | str
    wobble_ft: float | str
    level_changes: bool
    climb_ft_min: float | str
    min_altitude_ft: float | str | None
    level_cost_nm: float | str
    clearances: bool
    max_acceleration_m_s2: float
    step_s: float
    units: str  # "nautical", "metric"
    objective: str  # "deviation", "time", "fuel", "fewest-changes"
    fuel_kg_h: float
    aircraft: Mapping[str, Mapping[str, Any]]
    weather: Sequence[Mapping[str, Any]]


@dataclass(frozen=True, eq=False)
class Scenario:
    """Made by `read` or `generate`, and changed with `replace`."""

    plan: Tracks
    rules: Rules = field(default_factory=Rules)
    objective: str = "deviation"
    fuel_kg_h: float = 2400.0  # burnt at the planned speed
    aircraft: Mapping[str, Aircraft] = field(default_factory=dict)
    weather: Sequence[Weather] = ()
    reading: Reading | None = field(default=None, repr=False)  # if it came from `read`
    # Planar tracks that name no rules get the real ones, until something asks for the paper's.
    rules_are_open: bool = field(default=False, repr=False)

    def __post_init__(self) -> None:
        require_choice("objective", self.objective, OBJECTIVE_UNITS)
        require_number("fuel_kg_h", self.fuel_kg_h, 1, 1e5)
        for name, own in self.aircraft.items():
            if name not in self.plan.names:
                hint = _hint(name, self.plan.names)
                raise InputError(f"aircraft {name!r} is not in the traffic; {hint}", key=name)
            low = self.rules.min_speed_kt if own.min_speed_kt is None else own.min_speed_kt
            high = self.rules.max_speed_kt if own.max_speed_kt is None else own.max_speed_kt
            if not self.rules.swept and low > high:
                raise InputError(
                    f"aircraft {name!r}: min_speed_kt {low:g} is above max_speed_kt {high:g}; "
                    "set both",
                    key=name,
                )
            for key in () if self.rules.has_headings else ("min_speed_kt", "cone_deg"):
                if getattr(own, key) is not None:
                    cause = "under the drone rules an aircraft may hover, and move in any direction"
                    raise InputError(f"aircraft {name!r} has a {key}, but {cause}", key, name)
        if self.rules.level_changes and self.reading and self.reading.no_common_datum:
            cause = self.reading.no_common_datum
            raise InputError(
                f"level changes need heights on one datum, but {cause}", "level_changes"
            )
        if self.objective == "fuel" and not self.rules.has_headings:
            raise InputError(
                "the objective fuel is a jet's, and means nothing under the drone rules; "
                "choose deviation, time or fewest-changes",
                key="objective",
            )

    def replace(self, **changes: Unpack[Settings]) -> Scenario:
        """A copy with other settings. docs/formats.md explains them, as a scenario file's keys."""
        settings: dict[str, Any] = dict(changes)
        require_keys(settings, SETTINGS)
        if self.rules_are_open and (asked := rules_asked_by(settings)):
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

    def for_papers_model(self) -> Scenario:
        """Under the paper's rules, unless something has named others."""
        return self.replace(rules="paper") if self.rules_are_open else self

    def settings(self) -> dict[str, Any]:
        """What `replace` would need to make this scenario out of its plan."""
        name, floor_ft = self.rules.name, self.min_altitude_ft
        limits = {k: getattr(self.rules, k) for k in _RULE_KEYS if name in ONLY_UNDER.get(k, RULES)}
        return {
            "rules": name,
            **{key: value for key, value in limits.items() if value != math.inf},
            "min_altitude_ft": {None: NO_FLOOR, math.inf: PLAN_FLOOR}.get(floor_ft, floor_ft),
            "objective": self.objective,
            "fuel_kg_h": self.fuel_kg_h,
            "aircraft": {name: _own_settings(own) for name, own in self.aircraft.items()},
            "weather": [asdict(front) for front in self.weather],
        }

    @property
    def min_altitude_ft(self) -> float | None:
        """Tracks without altitudes count from an unknown level, so by default have no floor.

        Nobody is sent below both the floor and its plan, so an infinite floor means the plan.
        """
        given = self.rules.min_altitude_ft
        if given is None and self.plan.has_altitude:
            given = USUAL_FLOOR_FT if self.rules.has_headings else PLAN_FLOOR
        if given is None or given == NO_FLOOR:
            return None
        return math.inf if given == PLAN_FLOOR else float(given)

    @property
    def paths(self) -> list[Path]:
        """Of the files that it was read from."""
        return self.reading.paths if self.reading else []

    def only(self, aircraft: Sequence[int]) -> Scenario:
        """With just these aircraft, given in ascending order, and numbered anew."""
        plan = self.plan.only(aircraft)
        own = {name: self.aircraft[name] for name in plan.names if name in self.aircraft}
        return replace(self, plan=plan, aircraft=own, reading=None)

    def frame(self) -> pd.DataFrame:
        """The plan, with the columns of a tracks file."""
        return tracks_frame(self.plan, self.rules)

    def per_cell(self, key: str, default: float | Floats, scale: float = 1.0) -> Floats:
        """Each cell's value of a setting that single aircraft can override."""
        values = np.full(len(self.plan.step), default, dtype=float)
        for name, own in self.aircraft.items():
            if getattr(own, key) is not None:
                values[self.plan.cells(self.plan.names.index(name))] = getattr(own, key) * scale
        return values


def _own_settings(own: Aircraft) -> dict[str, Any]:
    """Without a floor that was not given, so that an older result's come back as they were."""
    return {k: v for k, v in asdict(own).items() if k != "min_altitude_ft" or v is not None}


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
