"""Read traffic from any format, chosen by the content and not by the name."""

from __future__ import annotations

import os
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from harness.errors import InputError, require_number
from harness.formats import benchmarks, table, toml_file
from harness.formats.sampling import Moment, Period
from harness.formats.text import read_text
from harness.formats.tracks_file import read_tracks
from harness.rules import rulebook_of
from harness.traffic.scenario import SETTINGS, Scenario, require_keys
from harness.traffic.settings import Rules
from harness.traffic.tracks import FT_PER_LEVEL

_SELECTION = ("from", "to", "level")


def read(
    source: str | os.PathLike[str] | pd.DataFrame,
    *,
    start: Moment = None,
    end: Moment = None,
    level: str | float | None = None,
    encoding: str | None = None,
    **settings: Any,
) -> Scenario:
    """A scenario from a file or a frame.

    `start` and `end` keep a part of the time, and `level` puts every aircraft on one flight
    level. `encoding` is for a legacy code page. Other keywords are those of a scenario file,
    and override it.
    """
    period = Period(start, end)
    if isinstance(source, pd.DataFrame):
        scenario = _from_table(table.from_frame(source), period)
    else:
        path = Path(source)
        text = read_text(path, encoding)
        if _is_scenario(path, text):
            return _read_scenario(path, text, period, level, encoding, settings)
        scenario = _read_traffic(str(path), text, period)
    return _on_level(scenario, level).replace(**settings)


def _is_scenario(path: Path, text: str) -> bool:
    keys = re.search(r"(?m)^\s*(traffic|format|rules)\s*=", text[:100_000])
    return keys is not None or path.suffix.lower() == ".toml"


def _read_scenario(
    path: Path,
    text: str,
    period: Period,
    level: str | float | None,
    encoding: str | None,
    overrides: dict[str, Any],
) -> Scenario:
    contents = toml_file.parse(path, text)
    with toml_file.located(path, text):
        require_keys(contents, ("traffic", *_SELECTION, *SETTINGS))
        if not isinstance(contents.get("traffic"), str):
            raise InputError(
                'traffic must name the file of tracks: traffic = "tracks.csv"', key="traffic"
            )
        traffic = path.parent / contents.pop("traffic")
        if not traffic.is_file():
            raise InputError(f"traffic: there is no file {traffic}", key="traffic")
    start, end, own_level = (contents.pop(key, None) for key in _SELECTION)
    period = Period(
        start if period.start is None else period.start, end if period.end is None else period.end
    )
    scenario = _read_traffic(str(traffic), read_text(traffic, encoding), period)
    with toml_file.located(path, text):
        scenario = _on_level(scenario, own_level if level is None else level)
        if "rules" in overrides and "rules" not in contents:
            contents["rules"] = overrides["rules"]
        scenario = scenario.replace(**contents)
    scenario = scenario.replace(**overrides)
    with toml_file.located(path, text):
        rulebook_of(scenario).require_some_speed()
    return scenario


def _read_traffic(source: str, text: str, period: Period) -> Scenario:
    if re.match(r"\s*(\{|\[\s*[\[{\]\d\"])", text):
        return _from_table(table.from_json(source, text), period)
    if benchmarks.is_acrp(text):
        return benchmarks.read_acrp(source, text, period)
    if benchmarks.is_td(text):
        return benchmarks.read_td(source, text, period)
    return _from_table(table.from_csv(source, text), period)


def _from_table(found: table.Table, period: Period) -> Scenario:
    if not found.find([*table.LATITUDE, *table.LONGITUDE]):
        return Scenario(read_tracks(found, period, None), Rules("paper"))
    from harness.formats import geographic  # its libraries take as long to load as a solve

    if not found.find(table.X):
        return Scenario(geographic.read_geographic(found, period), Rules("real"))
    origin = geographic.origin_of(found)
    return Scenario(read_tracks(found, period, origin), Rules("real" if origin else "paper"))


def _on_level(scenario: Scenario, level: str | float | None) -> Scenario:
    """FL350, 350 and 35000 are the same level."""
    if level is None:
        return scenario
    match = re.fullmatch(r"(?i)(?:FL)?\s*(\d+(?:\.\d+)?)", str(level).strip())
    if not match:
        raise InputError(f"level {level!r} is not a flight level, such as 350", key="level")
    number = float(match[1])
    require_number("level", number, 0, 100_000)
    points = scenario.plan.points.copy()
    points[:, 2] = (number if number >= 1000 else 100 * number) / FT_PER_LEVEL
    return replace(scenario, plan=replace(scenario.plan, points=points, has_altitude=True))
