"""Read a result back from plan.csv, trajectories.csv and summary.json."""

from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from harness.engines.model import Model
from harness.errors import InputError, require_choice, require_number
from harness.formats.tracks_file import read_steps
from harness.result import PLAIN_FIELDS, FlownTraffic, Resolved, Result
from harness.support.status import Cause, Status
from harness.support.stored import naming, read_csv, read_record
from harness.traffic import instructions
from harness.traffic.projection import Origin
from harness.traffic.reading import Reading
from harness.traffic.scale import Scale
from harness.traffic.scenario import Scenario
from harness.traffic.settings import step_and_scale_of
from harness.traffic.tracks import Tracks, unescaped
from harness.verifier import Loss


def load(folder: Path) -> Result:
    summary = read_record(path := folder / "summary.json", "solve")
    flown = load_flown(path, summary, "trajectories.csv")
    spoken = _instructions(folder / "manoeuvres.csv") if summary["checked_as_spoken"] else None
    with naming(path):
        require_choice("status", summary["status"], list(Status))
        plain = {name: summary[name] for name in PLAIN_FIELDS}
        plain["status"] = Status(plain["status"])
        for name in (f.name for f in fields(Result) if f.type in (int, float, float | None)):
            if plain[name] is not None:
                require_number(name, plain[name], -1e-6, 1e15)
        resolved, model = summary["resolved"] and Resolved(**summary["resolved"]), summary["model"]
        model = model and {key: model[key] for key in Model().record()}
        return Result(**vars(flown), **plain, resolved=resolved, spoken=spoken, model=model)


def load_flown(path: Path, record: dict[str, Any], tracks_file: str) -> FlownTraffic:
    """What a result and a simulation have in common: from the record at `path`, and beside it."""
    with naming(path):
        rules = step_and_scale_of(record["scenario"])
        scale = rules.scale if record["small_scale"] else Scale(metric=rules.scale.metric)
    files = path.with_name("plan.csv"), path.with_name(tracks_file)
    plan, tracks = (read_steps(file, rules.step_s, scale) for file in files)
    with naming(path):
        if origin := record["origin"] and Origin(**record["origin"]):
            require_number("the origin's latitude", origin.latitude, -90, 90)
            require_number("the origin's longitude", origin.longitude, -720, 720)
            require_number("the origin's scale", origin.scale, 0.9, 1)
        reading = record["reading"] and Reading(**record["reading"])
        scenario = Scenario(replace(plan, origin=origin), reading=reading)
        scenario = scenario.replace(**record["scenario"])
        scenario = replace(scenario, plan=replace(scenario.plan, scale=scale))
        conflicts = tuple(loss_of(entry, scenario) for entry in record["conflicts"])
        violations = tuple(map(str, record["violations"]))
        return FlownTraffic(scenario, replace(tracks, origin=origin), conflicts, violations)


def load_whole(folder: Path) -> Result:
    """For drawing and exporting. `load` leaves it to the verifier to reject a mismatch."""
    result = load(folder)
    require_same_cells(folder, "trajectories.csv", result.scenario.plan, result.tracks)
    with naming(folder / "summary.json"):
        result.facts()  # whatever is damaged shows here, and not halfway through a report
    return result


def require_same_cells(folder: Path, name: str, plan: Tracks, tracks: Tracks) -> None:
    same_cells = np.array_equal([plan.aircraft, plan.step], [tracks.aircraft, tracks.step])
    if not same_cells or (plan.names, plan.start_s) != (tracks.names, tracks.start_s):
        cause = f"{name} and plan.csv do not have the same aircraft at the same times"
        raise InputError(f"{folder}: the result is damaged: {cause}")


def loss_of(entry: dict[str, Any], scenario: Scenario, on_its_cells: bool = True) -> Loss:
    """A score's are not `on_its_cells`: they may be of other aircraft and times than the plan's."""
    plan, (first, second) = scenario.plan, entry["aircraft"]
    cause = Cause(entry["cause"]) if entry.get("cause") else None
    numbers = {key: entry[key] for key in ("start_s", "end_s", "closest_at_s")}
    note = str(entry.get("note", ""))
    is_planned = on_its_cells and (not note or cause == Cause.DEADLOCK)  # or it is the file's alone
    is_weather = second not in plan.names and str(second).startswith("weather ")
    if is_planned and not (first in plan.names and (is_weather or second in plan.names)):
        raise InputError(f"the conflict of {first!r} and {second!r} is not among plan.csv's names")
    span_s = (plan.start_s - 1, plan.time_s(plan.step.max()) + 1) if is_planned else (-1e10, 1e10)
    for key, time_s in numbers.items():
        require_number(key, time_s, *span_s)
    numbers |= {key: entry[key] for key in ("closest_nm", "vertical_ft") if key in entry}
    for key in numbers.keys() & {"closest_nm", "vertical_ft"}:
        require_number(key, numbers[key], 0)
    numbers |= {} if is_weather else {"limit_nm": scenario.rules.separation_nm}
    return Loss((first, second), **numbers, is_weather=is_weather, cause=cause, note=note)


def _instructions(path: Path) -> pd.DataFrame:
    kinds = {"aircraft": str, "t_s": float, **instructions.COLUMNS}
    frame = read_csv(path, kinds, dtype=kinds, keep_default_na=False, na_values="")
    if "time_utc" in frame:
        with naming(path):
            frame["time_utc"] = pd.to_datetime(frame["time_utc"], utc=True, format="ISO8601")
    if (is_blank := frame[["aircraft", "t_s", "instruction"]].isna().any(axis=1)).any():
        line = is_blank.argmax() + 2
        raise InputError(f"{path}, line {line}: it needs an aircraft, a t_s and an instruction")
    return frame.assign(aircraft=frame["aircraft"].map(unescaped))
