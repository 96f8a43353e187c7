"""Read a result back from plan.csv, trajectories.csv and summary.json."""

from __future__ import annotations

import json
from dataclasses import replace
from pathlib import Path
from typing import Any, get_args

from harness.errors import InputError, require_choice, require_number
from harness.formats import table
from harness.formats.sampling import Period
from harness.formats.text import read_text
from harness.formats.tracks_file import read_tracks
from harness.result import FORMAT, PLAIN_FIELDS, Resolved, Result, Status
from harness.traffic.projection import Origin
from harness.traffic.scenario import Scenario
from harness.traffic.tracks import Tracks
from harness.verifier import Loss


def read_json(path: Path) -> dict[str, Any]:
    try:
        contents = json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not valid JSON: {error.msg}") from None
    if not isinstance(contents, dict) or contents.get("format") != FORMAT:
        raise InputError(f"{path}: not in format {FORMAT}, the one that this minsep reads")
    return contents


def load(folder: Path) -> Result:
    path = folder / "summary.json"
    if not path.is_file():
        raise InputError(f"{folder}: not a result folder: it has no summary.json")
    summary = read_json(path)
    plan, tracks = (_tracks(folder / name) for name in ("plan.csv", "trajectories.csv"))
    try:
        origin = Origin(**summary["origin"]) if summary["origin"] else None
        require_choice("status", summary["status"], get_args(Status))
        for name in (
            "objective_nm",
            "objective_value",
            "closest_approach_nm",
            "lower_bound",
            "gap",
            "runtime_s",
        ):
            if summary[name] is not None:
                require_number(name, summary[name], 0, 1e15)
        conflicts = tuple(_loss(entry, plan) for entry in summary["conflicts"])
        scenario = Scenario(replace(plan, origin=origin)).replace(**summary["scenario"])
        return Result(
            scenario,
            replace(tracks, origin=origin),
            conflicts,
            **{name: summary[name] for name in PLAIN_FIELDS},
            resolved=Resolved(**summary["resolved"]) if summary.get("resolved") else None,
        )
    except KeyError as error:
        raise InputError(f"{path}: the key {error} is missing") from None
    except (TypeError, ValueError, IndexError) as error:
        raise InputError(f"{path}: {error}") from None


def _loss(entry: dict[str, Any], plan: Tracks) -> Loss:
    first, second = entry["aircraft"]
    numbers = {key: float(entry[key]) for key in ("start_s", "end_s", "closest_nm", "closest_at_s")}
    return Loss(
        (first, second), **numbers, is_weather=second not in plan.names, cause=entry.get("cause")
    )


def _tracks(path: Path) -> Tracks:
    """Rows off the steps, or missing, are refused: resampling could hide a violation."""
    found = table.from_csv(str(path), read_text(path))
    tracks = read_tracks(found, Period())
    if len(tracks.step) != len(found.frame):
        raise InputError(f"{path}: a result has one row for each aircraft and step; this has not")
    return tracks
