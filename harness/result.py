"""What a run gives. A failed one has no objective, so it cannot pass for a good number."""

import os
from dataclasses import asdict, dataclass, field, fields
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from harness import seams
from harness.engines.model import describe
from harness.rules import rulebook_of
from harness.support import outputs
from harness.support.markdown import counted, first_few
from harness.support.outputs import json_text
from harness.support.status import Status
from harness.support.stored import FORMAT
from harness.traffic import instructions
from harness.traffic.manoeuvres import changes, extra_distance_nm, off_route
from harness.traffic.scale import Scale
from harness.traffic.scenario import Scenario
from harness.traffic.tracks import FT_PER_LEVEL, Tracks, escaped, tracks_csv
from harness.verifier import Loss

FILES = ("plan.csv", "trajectories.csv", "manoeuvres.csv", "summary.json")
NO_GAP = 5e-5  # a wider one shows as 0.01%, and is no proof that nothing costs less
STATEMENTS = "statements.mod"  # a copy of --model
_MEANING = {
    Status.OPTIMAL: "conflict-free{}, verified, and proven {}",
    Status.FEASIBLE: "conflict-free{}, and verified",
    Status.DEADLOCK: "this strategy cannot resolve every conflict",
    Status.INFEASIBLE: "proven: not every conflict can be resolved",
    Status.STOPPED: "no conflict-free answer in time; raise --time-limit",
}


@dataclass(frozen=True)
class Resolved:
    """How far a run got that has no conflict-free answer."""

    pairs: int
    of_pairs: int  # that conflict as planned
    objective_nm: float
    objective_value: float
    lower_bound: float | None  # on any flights that resolve the other conflicts
    gap: float | None


@dataclass(frozen=True, eq=False)
class FlownTraffic:
    """What a result and a simulation have in common."""

    scenario: Scenario = field(repr=False)
    tracks: Tracks = field(repr=False)  # resolved as far as the run got
    conflicts: tuple[Loss, ...] = field(repr=False)  # that remain
    # The limits that a strategy's own routes break, and what routes miss of the user's own model.
    violations: tuple[str, ...] = field(repr=False)

    @property
    def commanded(self) -> Tracks:
        """What the aircraft were told to fly, where that is not what they flew."""
        return self.tracks

    def said(self) -> list[tuple[float, str]]:
        """To the aircraft or by them, with its time, for the playback."""
        return []

    def unheard(self) -> dict[str, dict[int, str]]:
        """By aircraft and step, what its lost reports come to."""
        return {}

    def _record(self) -> dict[str, Any]:
        """What every folder's JSON file has."""
        scenario, plan = self.scenario, self.scenario.plan
        return {
            "conflicts": [loss.as_dict(plan) for loss in self.conflicts],
            "violations": list(self.violations),
            "scenario": scenario.settings(),
            "small_scale": plan.scale.more_decimals > 0,
            "origin": plan.origin.stored() if plan.origin else None,
            "reading": scenario.reading.as_dict() if scenario.reading else None,
        }

    def _extra_distance_nm(self) -> float:
        plan, flown = self.scenario.plan, self.tracks
        cells = map(plan.cells, range(len(plan.names)))
        return sum(extra_distance_nm(plan.points[own], flown.points[own]) for own in cells)

    def _closest_in_words(self, closest_nm: float) -> str:
        rules, scale = self.scenario.rules, self.scenario.plan.scale
        text = f"{scale.length_under(closest_nm, rules.separation_nm)} in a straight line"
        if rules.swept or closest_nm >= rules.separation_nm:
            return text
        limit = scale.length(rules.separation_nm)
        return f"{text}; the paper's rules ask for {limit} only in L1, and only at the steps"


@dataclass(frozen=True, eq=False)
class Result(FlownTraffic):
    status: Status
    strategy: str
    objective_nm: float | None  # the total L1 deviation
    lower_bound_nm: float | None  # on that, where it is what was minimised
    objective_value: float | None  # of the scenario's objective, weights included, in its unit
    lower_bound: float | None
    gap: float | None  # (objective_value - lower_bound) / objective_value
    route_changes: int
    replans: int
    unproven_replans: int = field(repr=False)  # adopted without a proof that they were the best
    widenings: int = field(repr=False)
    closest_approach_nm: float | None
    runtime_s: float
    slowest_replan_s: float = field(repr=False)
    solves: int = field(repr=False)
    seconds: dict[str, float] = field(repr=False)  # by stage, summed over the workers
    engine: str = field(repr=False)
    solver: str = field(repr=False)
    formulation: str = field(repr=False)
    options: dict[str, Any] = field(repr=False)
    versions: dict[str, str] = field(repr=False)
    resolved: Resolved | None = field(default=None, repr=False)  # if some conflicts are left
    # Instructions that are safe as spoken. Other results' manoeuvres are read off their tracks.
    spoken: pd.DataFrame | None = field(default=None, repr=False)
    stalled: bool = field(default=False, repr=False)  # it ended as its answer stopped improving
    reported: dict[str, float] = field(default_factory=dict, repr=False)  # by `sky.report`
    movers: tuple[int, ...] = field(default=(), repr=False)  # in each replan; it is not stored
    model: dict[str, Any] | None = field(default=None, repr=False)  # see Model.record

    @property
    def own_model(self) -> str:
        """In words, what was solved in place of trajectory.mod as shipped; else empty."""
        return describe(self.model) if self.model else ""

    @property
    def conflict_free(self) -> bool:
        return self.status.has_answer

    @property
    def extra_distance_nm(self) -> float | None:
        """Over all aircraft. As with the deviation, a failed run has none."""
        return self._extra_distance_nm() if self.conflict_free else None

    @property
    def plan(self) -> pd.DataFrame:
        return self.scenario.frame()

    @property
    def trajectories(self) -> pd.DataFrame:
        return self.tracks.frame().assign(rules=self.scenario.rules.name)

    @property
    def manoeuvres(self) -> pd.DataFrame:
        """A row for each change of heading, speed or level: the contents of manoeuvres.csv."""
        if self.spoken is not None:
            return self.spoken.copy()
        given = instructions.read_off(self.scenario, self.tracks)
        return instructions.table(self.scenario.plan, self.tracks, given)

    def said(self) -> list[tuple[float, str]]:
        if not self.scenario.rules.are_spoken:
            return []
        given = self.manoeuvres
        return list(zip(given["t_s"], instructions.sentences(given), strict=True))

    @property
    def _unit(self) -> str:
        return str(seams.find("OBJECTIVES", "objective", self.scenario.objective).unit)

    @cached_property
    def _changes(self) -> int:
        given = self.spoken
        return len(changes(self.scenario, self.tracks.points) if given is None else given)

    def summary(self) -> dict[str, Any]:
        """The contents of summary.json."""
        scenario = self.scenario
        return {
            "format": FORMAT,
            **{name: getattr(self, name) for name in PLAIN_FIELDS},
            "extra_distance_nm": self.extra_distance_nm,
            "objective": scenario.objective,
            "objective_unit": self._unit,
            "rules": scenario.rules.name,
            "model": self.model,
            "resolved": asdict(self.resolved) if self.resolved else None,
            "changes": self._changes,
            "checked_as_spoken": self.spoken is not None,
            "off_route": self._off_route(),
            **self._record(),
        }

    def _off_route(self) -> list[dict[str, Any]]:
        plan = self.scenario.plan
        return [
            {
                "aircraft": plan.names[p],
                "aside_nm": round(nm, 3 + plan.scale.more_decimals),
                "above_ft": round(FT_PER_LEVEL * up),
            }
            for p, (nm, up) in off_route(plan, self.tracks.points).items()
        ]

    def facts(self) -> dict[str, str]:
        """The summary, in words."""
        scenario, unit = self.scenario, self._unit
        lines, scale = {}, scenario.plan.scale

        def cost(value: float) -> str:
            return scale.length(value, 4) if unit == "n.m." else f"{value:.4f} {unit}"

        if self.resolved:
            pairs = counted(self.resolved.of_pairs, "conflicting pair")
            lines["resolved"] = f"{self.resolved.pairs} of {pairs}; the figures below are for that"
        proven = "to within the gap" if (self.gap or 0) >= NO_GAP else "the cheapest"
        meaning = _MEANING[self.status].format(scenario.rules.proviso, proven)
        lines["status"] = f"{self.status}: {meaning}"
        if self.status == Status.STOPPED and self.options.get("solver_options"):
            lines["status"] += ", or any limit in --solver-option"
        if self.status == Status.DEADLOCK and all(loss.is_of_reading for loss in self.conflicts):
            lines["status"] = "deadlock: the file may hold a conflict that the plan does not have"
        if self.violations and self.status == Status.DEADLOCK:
            broken = f"the rules' limits or {self.own_model}".removesuffix(" or ")
            left = "conflicts are left, and" if self.conflicts else "no conflict is left, but"
            lines["status"] = f"deadlock: {left} this strategy's routes break {broken}"
        if self.violations and self.status == Status.INFEASIBLE and self.own_model:
            lines["status"] = "infeasible: proven: no flights meet both the rules and your model"
        figures = self.resolved or self
        if figures.objective_nm is not None:
            lines["deviation"] = scale.length(figures.objective_nm, 4)
            if (value := cost(figures.objective_value or 0)) != lines["deviation"]:
                whose = "your model's own" if self.own_model else scenario.objective
                if whose == "deviation":
                    whose = "the deviation, with any weights and the price of any level changes"
                lines["objective"] = f"{value} ({whose})"
        if figures.lower_bound is not None:
            gap = "" if figures.gap is None else f", gap {figures.gap:.2%}"
            lines["lower bound"] = cost(figures.lower_bound) + gap
            if self.resolved:
                lines["lower bound"] += "; the bound covers only the conflicts that were resolved"
        if figures.objective_nm is not None:
            lines["extra distance"] = scale.length(self._extra_distance_nm(), 2)
        if self.stalled:
            lines["ended early"] = (
                "the answer had stopped improving, and a proof was unlikely; "
                "give --time-limit SECONDS to search for longer"
            )
        lines["route changes"] = f"{self.route_changes} of {len(scenario.plan.names)} aircraft"
        if count := self._changes:
            lines["manoeuvres"] = f"{counted(count, 'change')} of heading, speed or level"
            if self.spoken is not None and self.conflict_free:
                lines["manoeuvres"] += "; flown as printed, they keep the separation"
        if astray := self._off_route():
            lines["ends off route"] = first_few([_in_words(scale, **end) for end in astray])
            if scenario.rules.are_spoken:
                lines["ends off route"] += "; no clearance back to it was found"
        lines["replans"] = str(self.replans)
        if self.widenings:
            lines["replans"] += f", {counted(self.widenings, 'widening')}"
        if self.reported:
            lines["reported"] = ", ".join(f"{key} {n:g}" for key, n in self.reported.items())
        if self.closest_approach_nm is not None:
            lines["closest approach"] = self._closest_in_words(self.closest_approach_nm)
        lines["runtime"] = f"{self.runtime_s:.2f} s, {counted(self.solves, 'solve')}"
        lines["solved by"] = (
            f"{self.strategy} strategy, {self.engine} engine, {self.solver}, "
            f"{self.formulation} formulation"
        )
        lines["under"] = rulebook_of(scenario).describe()
        if self.own_model:
            lines["your model"] = f"{self.own_model}, with every cell in each solve"
        return lines

    def files(self) -> dict[str, str]:
        manoeuvres = self.manoeuvres
        manoeuvres["aircraft"] = manoeuvres["aircraft"].map(escaped)
        statements = self.model and self.model["statements"]
        return {
            **({STATEMENTS: statements} if statements else {}),
            "plan.csv": tracks_csv(self.scenario.plan, self.scenario.rules.name),
            "trajectories.csv": tracks_csv(self.tracks, self.scenario.rules.name),
            "manoeuvres.csv": manoeuvres.to_csv(index=False),
            "summary.json": json_text(self.summary()),
        }

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the files, all or none. An earlier result's report and exports are removed."""
        inputs = self.scenario.paths
        outputs.write(Path(folder), "result", self.files(), inputs, outdates=outputs.DERIVED)


def _in_words(scale: Scale, aircraft: str, aside_nm: float, above_ft: int) -> str:
    vertically = f" and {scale.height(abs(above_ft))}" if above_ft else ""
    return f"{aircraft} by {scale.length(aside_nm, 1)}{vertically}"


_NOT_PLAIN = (*(f.name for f in fields(FlownTraffic)), "resolved", "spoken", "model", "movers")
PLAIN_FIELDS = [f.name for f in fields(Result) if f.name not in _NOT_PLAIN]
