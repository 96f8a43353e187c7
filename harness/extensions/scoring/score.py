"""Score somebody's flown tracks against the plan, beside our own answer and bound."""

import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from harness.errors import InputError, InputWarning
from harness.extensions.recordings import benchmarks
from harness.extensions.recordings import reader as recordings
from harness.extensions.scoring.aligned import align
from harness.extensions.scoring.flown import Flown, judge_flown, left_out_of_plan
from harness.extensions.tables.area import Area
from harness.extensions.tables.reading import RowReading, reading_of
from harness.extensions.tables.sampling import Flights, on_level
from harness.formats.reader import Traffic, opened
from harness.result import Result
from harness.runner import solve
from harness.strategies import Strategy
from harness.support import outputs
from harness.support.markdown import counted
from harness.support.outputs import json_text
from harness.support.stored import FORMAT
from harness.traffic.scenario import Scenario, require_keys
from harness.traffic.settings import Rules
from harness.traffic.tracks import tracks_csv

FIGURES = ("objective_nm", "extra_distance_nm", "route_changes", "closest_approach_nm")


@dataclass(frozen=True, eq=False)
class Score(Flown):
    ours: Result = field(repr=False)

    def summary(self) -> dict[str, Any]:
        """The contents of score.json."""

        def figures(of: Flown | Result) -> dict[str, Any]:
            conflicts = [loss.as_dict(self.ours.tracks) for loss in of.conflicts]
            lists = {"conflicts": conflicts, "violations": list(of.violations)}
            return {name: getattr(of, name) for name in FIGURES} | lists

        more = ("lower_bound_nm", "status", "strategy", "runtime_s")
        return {
            "format": FORMAT,
            "ok": self.ok,
            "verdict": self.verdict(),
            **figures(self),
            "notes": list(self.notes),
            "ours": figures(self.ours) | {name: getattr(self.ours, name) for name in more},
        }

    def verdict(self) -> str:
        faults = [f"have {counted(len(self.conflicts), 'conflict')}"] * bool(self.conflicts)
        faults += ["break limits of the rules or leave the plan's flights"] * bool(self.violations)
        if faults:
            return (
                f"The flown tracks {' and '.join(faults)}. Our bound holds only for tracks that "
                "keep every rule, so it does not apply to them."
            )
        text = f"The flown tracks are conflict-free and legal{self.ours.scenario.rules.proviso}."
        bound = self.ours.lower_bound_nm
        if not bound or not self.ours.objective_nm:
            return text
        if self.objective_nm < bound * (1 - 1e-4) - 1e-3 * self.ours.tracks.scale.across:
            return (
                f"{text} They deviate less than our lower bound. That is our fault: the bound "
                "covers only tracks that fly straight from step to step, start on their plans and "
                "last as long. So we give no ratio."
            )
        least, most = (self.objective_nm / best for best in (self.ours.objective_nm, bound))
        times = " to ".join(dict.fromkeys(f"{max(ratio, 1):.2f}" for ratio in (least, most)))
        return f"{text} They deviate {times} times as much as the optimum."

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Our result's folder, with flown.csv and score.json in it too."""
        files = self.ours.files() | {
            "flown.csv": tracks_csv(self.tracks, self.ours.scenario.rules.name),
            "score.json": json_text(self.summary()),
        }
        inputs = [*self.ours.scenario.paths, *self.paths]
        outputs.write(Path(folder), "result", files, inputs, outdates=outputs.DERIVED)


def score(
    scenario: Scenario,
    flown: Traffic | Sequence[Traffic],
    strategy: str | Strategy = "centralized",
    *,
    reading: Mapping[str, Any] | None = None,
    progress: Callable[[str], None] | None = None,
    **options: Any,
) -> Score:
    """Judge somebody's flown tracks, beside our own answer for the same plan.

    flown: whatever `read` takes.
    reading: `read`'s level, encoding, columns and clean, for the flown tracks; and an area, which
        chooses the planned flights to score.
    strategy, progress, options: of our own answer, as in `solve`.
    """
    require_keys(reading or {}, ("area", "level", "encoding", "columns", "clean"))
    if options.get("model"):
        raise InputError("score judges by the rules alone, so it cannot honour model", key="model")
    if options.get("formulation") == "paper":
        scenario = scenario.for_papers_model()
    how = dict(reading or {})
    has_area = bool((rows := reading_of(scenario).rows) and rows.area)
    area = Area.of(how.pop("area")) if how.get("area") is not None else how.pop("area", None)
    left_out = left_out_of_plan(scenario, area)
    if area:
        scenario, has_area = _chosen(scenario, area), True
    scenario.require_one_plane("scoring needs")
    keeps_levels = (how.get("columns") or {}).get("altitude") == "none"
    try:
        aligned = align(scenario, *_read_flown(flown, scenario.rules, how), keeps_levels)
    except InputError as error:
        raise InputError(f"{error}".replace(" --column", " --flown-column"), error.key) from None
    for note in aligned.notes:
        warnings.warn(note, InputWarning, stacklevel=2)
    ours = solve(scenario, strategy, progress=progress, **options)
    return Score(**vars(judge_flown(aligned, ours, has_area, left_out)), ours=ours)


def _read_flown(source: Any, rules: Rules, given: dict[str, Any]) -> tuple[Flights, RowReading]:
    """Whole flights, at the times of their own rows. Of a scenario file only the traffic counts."""
    traffic = opened(source, given)
    reader = benchmarks if benchmarks.is_its_own(traffic.files) else recordings
    how, reading = replace(traffic.how, start=None, end=None, area=None), RowReading()
    found = reader.flights(traffic.files, how, rules, reading)[0]
    found.limits()  # refuses a span of months, which is a mistyped time
    reading.paths = traffic.paths
    return on_level(found, how.level_ft, reading), reading


def _chosen(scenario: Scenario, area: Area) -> Scenario:
    """The planned flights that enter the area, unless the plan was read for it already."""
    plan, reading = scenario.plan, reading_of(scenario)
    if reading.rows and reading.rows.area == area:
        return scenario
    if not plan.origin:
        raise InputError("area is for latitudes and longitudes, and the plan has x and y", "area")
    inside = area.holds(np.column_stack(plan.origin.to_globe(*plan.points[:, :2].T)))
    if not inside.any():
        raise InputError(f"no planned flight enters the area {area}", key="area")
    return scenario.only(np.unique(plan.aircraft[inside]).tolist())


def side_by_side(summary: Mapping[str, Any], scenario: Scenario) -> pd.DataFrame:
    """Of a score's summary, in words."""
    scale, limit_nm = scenario.plan.scale, scenario.rules.separation_nm

    def column(figures: Mapping[str, Any]) -> dict[str, str]:
        def length(key: str, limit_nm: float = 0.0) -> str:
            return "-" if figures.get(key) is None else scale.length_under(figures[key], limit_nm)

        return {
            "conflicts": str(len(figures["conflicts"])),
            "closest, in a straight line": length("closest_approach_nm", limit_nm),
            "broken limits": str(len(figures["violations"])),
            "deviation, in L1": length("objective_nm"),
            "lower bound on it": length("lower_bound_nm"),
            "extra distance": length("extra_distance_nm"),
            "route changes": str(figures["route_changes"]),
        }

    ours = summary["ours"]
    columns = {"flown": column(summary), f"ours ({ours['status']})": column(ours)}
    return pd.DataFrame(columns).rename_axis("figure").reset_index()
