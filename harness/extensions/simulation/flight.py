"""What a simulation gives, and its folder."""

import os
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from harness.formats import result_folder
from harness.formats.tracks_file import read_steps
from harness.result import FlownTraffic
from harness.rules import rulebook_of
from harness.support import outputs
from harness.support.markdown import counted
from harness.support.outputs import json_text
from harness.support.stored import FORMAT, naming, read_record
from harness.traffic.tracks import Tracks, escaped, tracks_csv

FILES = ("plan.csv", "flown.csv", "commanded.csv", "messages.csv", "simulation.json")
MESSAGES = ["aircraft", "t_s", "routes_sent", "routes_lost", "reports_lost"]
_STORED = (
    "strategy", "finished", "steps_flown", "closest_approach_nm", "planned_conflicts", "replans",
    "failed_replans", "slowest_replan_s", "runtime_s", "solves", "options", "versions",
)  # fmt: skip


@dataclass(frozen=True, eq=False)
class Simulation(FlownTraffic):
    """Its `tracks` are the true positions, and its `conflicts` their losses of separation.

    If it is not `finished`, the tracks and the scenario's plan end after `steps_flown`.
    """

    as_commanded: Tracks = field(repr=False)
    messages: pd.DataFrame = field(repr=False)  # a row for each aircraft and step that has news
    strategy: str
    finished: bool
    steps_flown: int
    closest_approach_nm: float | None
    planned_conflicts: int
    replans: int
    failed_replans: int
    slowest_replan_s: float
    runtime_s: float
    solves: int = field(repr=False)
    options: dict[str, Any] = field(repr=False)
    versions: dict[str, str] = field(repr=False)

    @property
    def ok(self) -> bool:
        return self.finished and not self.conflicts and not self.violations

    @property
    def objective_nm(self) -> float:
        return self.scenario.plan.deviation_nm(self.tracks.points)

    @property
    def commanded_nm(self) -> float:
        """The deviation that the planners asked for, without what the wind added."""
        return self.scenario.plan.deviation_nm(self.commanded.points)

    @property
    def extra_distance_nm(self) -> float:
        return self._extra_distance_nm()

    @property
    def routes_sent(self) -> int:
        return int(self.messages["routes_sent"].sum())

    @property
    def messages_lost(self) -> int:
        return int(self.messages[["routes_lost", "reports_lost"]].to_numpy().sum())

    @property
    def commanded(self) -> Tracks:
        return self.as_commanded

    def said(self) -> list[tuple[float, str]]:
        said = []
        for row in self.messages.query("routes_sent > 0").to_dict("records"):
            name, lost = row["aircraft"], row["routes_lost"]
            text = f"a new route is sent to {name}" + ", and is lost" * bool(lost)
            if self.options["on_board"]:
                text = f"{name} sends a new route" + f", which {lost} did not hear" * bool(lost)
            said.append((row["t_s"], f"{self.tracks.clock(row['t_s'])}: {text}"))
        return said

    def unheard(self) -> dict[str, dict[int, str]]:
        found, silent_s = defaultdict[str, dict[int, str]](dict), defaultdict[Any, float](float)
        for row in self.messages.query("reports_lost > 0").to_dict("records"):
            name, step = row["aircraft"], round(self.tracks.step_at(row["t_s"]))
            silent_s[name, step] = silent_s[name, step - 1] + self.tracks.step_s
            how = f"by {row['reports_lost']}"
            how = how if self.options["on_board"] else f"for {silent_s[name, step]:g} s"
            found[name][step] = f"unheard {how}"
        return found

    def summary(self) -> dict[str, Any]:
        """The contents of simulation.json."""
        costs = "objective_nm", "commanded_nm", "extra_distance_nm", "routes_sent", "messages_lost"
        figures = {key: getattr(self, key) for key in (*costs, *_STORED)}
        return {"format": FORMAT, "ok": self.ok, **figures, **self._record()}

    def facts(self) -> dict[str, str]:
        """The summary, in words."""
        plan, options, scale = self.scenario.plan, self.options, self.scenario.plan.scale
        losses = counted(len(self.conflicts), "loss") + " of separation"
        losses += self.scenario.rules.proviso
        planned = counted(self.planned_conflicts, "conflict")
        steps = counted(self.steps_flown, "step")
        lines = {"outcome": f"{losses}; the plans have {planned}"}
        if not self.finished:
            lines["outcome"] = f"unfinished: {losses} in the first {steps}"
        if self.violations:
            lines["outcome"] += "; the strategy's own routes break the rules' limits"
        if self.closest_approach_nm is not None:
            lines["closest approach"] = self._closest_in_words(self.closest_approach_nm)
        flown, commanded = (scale.length(nm, 2) for nm in (self.objective_nm, self.commanded_nm))
        where = "on the ground"
        if options["on_board"]:
            where = f"on board, {'at once' if options['at_once'] else 'in turn'}"
        when = f"looking {options['look_ahead_s']:g} s ahead"
        if options["open_loop"]:
            when = "at the start only"
        return lines | {
            "deviation": f"{flown} as flown, and {commanded} as commanded",
            "extra distance": scale.length(self.extra_distance_nm, 2),
            "replans": f"{self.replans}, of which {self.failed_replans} fell back on less margin "
            "or on an evasion",
            "slowest replan": f"{self.slowest_replan_s:.2f} s, beside a step of {plan.step_s:g} s",
            "messages": f"{counted(self.routes_sent, 'route')} sent, "
            f"{counted(self.messages_lost, 'message')} lost",
            "errors": f"{scale.speed(options['wind_error_kt'])} of wind, "
            f"{scale.length(options['position_error_nm'])} in position, "
            f"{100 * options['message_loss']:g}% of messages lost, "
            f"a delay of {options['delay_s']:g} s; seed {options['seed']}",
            "planned by": f"{self.strategy} strategy, {where}, {when}, "
            f"with a margin of {scale.length(options['margin_nm'])}",
            "under": rulebook_of(self.scenario).describe(),
            "runtime": f"{self.runtime_s:.2f} s, {counted(self.solves, 'solve')}",
        }

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the files, all or none. An earlier simulation's report is removed."""
        messages = self.messages.assign(aircraft=self.messages["aircraft"].map(escaped))
        tracks = self.scenario.plan, self.tracks, self.commanded
        texts = [
            *(tracks_csv(one, self.scenario.rules.name) for one in tracks),
            messages.to_csv(index=False, lineterminator="\n"),
            json_text(self.summary()),
        ]
        files, inputs = dict(zip(FILES, texts, strict=True)), self.scenario.paths
        outputs.write(Path(folder), "simulation", files, inputs, outdates=outputs.DERIVED)


def load(folder: Path) -> Simulation:
    record = read_record(path := folder / "simulation.json", "simulate")
    flown = result_folder.load_flown(path, record, "flown.csv")
    plan = flown.scenario.plan
    commanded = read_steps(folder / "commanded.csv", plan.step_s, plan.scale)
    for name, tracks in zip(FILES[1:3], (flown.tracks, commanded), strict=True):
        result_folder.require_same_cells(folder, name, plan, tracks)
    with naming(folder / "messages.csv"):
        names = {escaped(name): name for name in plan.names}
        rows = pd.read_csv(folder / "messages.csv", converters={"aircraft": names.__getitem__})
        messages = rows[MESSAGES].astype({"t_s": float} | dict.fromkeys(MESSAGES[2:], int))
    with naming(path):
        figures = vars(flown) | {key: record[key] for key in _STORED}
        found = Simulation(**figures, as_commanded=plan.at(commanded.points), messages=messages)
        found.facts()  # whatever is damaged shows here, and not halfway through a report
    return found
