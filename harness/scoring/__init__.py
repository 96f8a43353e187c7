"""Score somebody's flown tracks against the plan, beside our own answer and bound."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from harness.errors import InputError
from harness.formats.reader import Traffic, read_flown
from harness.result import FILES, FORMAT, Result, require_room
from harness.runner import solve
from harness.scoring.flown import Flown, judged
from harness.support import outputs
from harness.support.files import json_text, write_files
from harness.support.markdown import counted
from harness.traffic.scale import Scale
from harness.traffic.scenario import Scenario, require_keys
from harness.traffic.tracks_csv import tracks_csv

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
        text, bound = "The flown tracks are conflict-free and legal.", self.ours.lower_bound_nm
        if not bound or not self.ours.objective_nm:
            return text
        least, most = (self.objective_nm / best for best in (self.ours.objective_nm, bound))
        times = " to ".join(dict.fromkeys(f"{ratio:.2f}" for ratio in (max(least, 1), most)))
        return f"{text} They deviate {times} times as much as the optimum."

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Our result's folder, with flown.csv and score.json in it too."""
        out = Path(folder)
        files = self.ours.files(out)
        files[out / "flown.csv"] = tracks_csv(self.tracks)
        files[out / "score.json"] = json_text(self.summary())
        require_room_to_score(out, self.ours.scenario, self.paths)
        write_files(files, outdated=[path for path in outputs.derived(out) if path not in files])


def score(
    scenario: Scenario,
    flown: Traffic | Sequence[Traffic],
    strategy: Any = "centralized",
    *,
    reading: Mapping[str, Any] | None = None,
    **options: Any,
) -> Score:
    """`flown` is whatever `read` takes. The strategy and the options are those of our own answer.

    `reading` may hold `read`'s area, level, encoding, columns and clean, for the flown tracks.
    """
    require_keys(reading or {}, ("area", "level", "encoding", "columns", "clean"))
    if options.get("model") is not None:
        raise InputError("score judges by the rules alone, so it cannot honour model", key="model")
    theirs = judged(scenario, partial(read_flown, flown, **reading or {}))
    return Score(**vars(theirs), ours=solve(scenario, strategy, **options))


def require_room_to_score(out: Path, scenario: Scenario, flown: Sequence[Path]) -> None:
    require_room(out, scenario)
    outputs.require_ours([out / "flown.csv", out / "score.json"])
    outputs.require_no_input([*(out / name for name in FILES), *outputs.derived(out)], flown)


def side_by_side(summary: Mapping[str, Any], scale: Scale) -> pd.DataFrame:
    """Of a score's summary, in words."""

    def column(figures: Mapping[str, Any]) -> dict[str, str]:
        def length(key: str) -> str:
            return "-" if figures.get(key) is None else scale.length(figures[key], 2)

        return {
            "conflicts": str(len(figures["conflicts"])),
            "closest approach": length("closest_approach_nm"),
            "broken limits": str(len(figures["violations"])),
            "deviation": length("objective_nm"),
            "lower bound on it": length("lower_bound_nm"),
            "extra distance": length("extra_distance_nm"),
            "route changes": str(figures["route_changes"]),
        }

    ours = summary["ours"]
    columns = {"flown": column(summary), f"ours ({ours['status']})": column(ours)}
    return pd.DataFrame(columns).rename_axis("figure").reset_index()
