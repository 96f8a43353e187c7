"""The tracks file as minsep writes it: aircraft,t_s,x_nm,y_nm, with rows at whole steps.

It is the core's only `Reader`. Tables as people save them are left to an extension.
"""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from harness.errors import InputError
from harness.formats.reader import File
from harness.options import ReadOptions
from harness.support.stored import read_csv
from harness.support.text import MOST_CELLS, require_at_most
from harness.traffic.flight import ON_STEP, Flight, natural_order
from harness.traffic.reading import Reading
from harness.traffic.scale import Scale
from harness.traffic.scenario import Scenario
from harness.traffic.settings import step_and_scale_of
from harness.traffic.tracks import FT_PER_LEVEL, Tracks, unescaped

COLUMNS = ["aircraft", "t_s", "x_nm", "y_nm"]


def is_its_own(files: list[File]) -> bool:
    return True  # it is asked last, and says what it lacks


def read(files: list[File], how: ReadOptions, settings: Mapping[str, Any]) -> Scenario:
    name, reading = files[0].name, Reading()
    is_cut = replace(how, encoding=None, level=None) != ReadOptions()
    if len(files) > 1 or not files[0].text or is_cut:
        raise InputError(f"{name}: a frame, or to join or cut tracks, needs harness/extensions")
    rows = _rows(Path(name), how.encoding)
    named = rows.get("rules", pd.Series(["real"])).unique()
    if len(named) > 1 or not {*rows} <= {*COLUMNS, "altitude_ft", "rules"}:
        raise InputError(f"{name}: other columns, or several rules, need harness/extensions")
    rules = step_and_scale_of({"rules": named[0], **settings})
    reading.add(name, "tracks", {column: column for column in rows.columns}, len(rows))
    return Scenario(_at_steps(name, rows, rules.step_s, rules.scale), rules, reading=reading)


def read_steps(path: Path, step_s: float, scale: Scale) -> Tracks:
    """A row that is missing is refused: to fill it in could hide a violation."""
    rows = _rows(path)
    if len((tracks := _at_steps(str(path), rows, step_s, scale)).step) != len(rows):
        raise InputError(f"{path}: a result has one row for each aircraft and step; this has not")
    return tracks


def _rows(path: Path, encoding: str | None = None) -> pd.DataFrame:
    rows = read_csv(path, COLUMNS, encoding, converters={"aircraft": unescaped})
    for column in rows.columns.intersection([*COLUMNS[1:], "altitude_ft"]):
        rows[column] = pd.to_numeric(rows[column], errors="coerce").astype(float)
        if (wrong := ~(rows[column].abs() < 1e10)).any():
            raise InputError(f"{path}, line {wrong.argmax() + 2}: {column} is not a usable number")
    return rows


def _at_steps(name: str, rows: pd.DataFrame, step_s: float, scale: Scale) -> Tracks:
    """Each aircraft flies straight from row to row."""
    start_s = rows["t_s"].min()
    rows = rows.assign(step=((rows["t_s"] - start_s) / step_s).round())
    wrong = ((rows["t_s"] - start_s) / step_s - rows["step"]).abs() > ON_STEP
    wrong |= rows.duplicated(["aircraft", "step"]) | ~rows["aircraft"].duplicated(keep=False)
    if wrong.any() or rows.empty:
        cause = f"each aircraft needs two rows or more, at different whole steps of {step_s:g} s"
        raise InputError(f"{name}, line {np.append(wrong, True).argmax() + 2}: {cause}")
    own_rows = rows.groupby("aircraft").indices
    names, step = sorted(map(str, own_rows), key=natural_order), rows["step"].to_numpy(int)
    points = rows.filter(["x_nm", "y_nm", "altitude_ft"]).to_numpy(copy=True)
    points[:, 2:] /= FT_PER_LEVEL
    in_time = [np.array(sorted(own_rows[n], key=step.__getitem__)) for n in names]
    require_at_most(name, sum(np.ptp(step[own]) for own in in_time), MOST_CELLS, "positions")
    routes = [
        Flight(1.0 * step[own], points[own]).at(np.arange(step[own[0]], step[own[-1]] + 1.0))
        for own in in_time
    ]
    firsts = [step[own[0]] for own in in_time]
    return Tracks.of(names, routes, firsts, float(start_s), None, step_s, scale)
