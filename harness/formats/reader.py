"""Read traffic from any format, chosen by the content and not by the name."""

import logging
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import pandas as pd

from harness.errors import InputError, require_number
from harness.extensions.recordings import benchmarks
from harness.extensions.recordings.planar import read_tracks
from harness.extensions.recordings.reconciled import reconciled
from harness.extensions.recordings.second_opinion import require_one_answer
from harness.extensions.tables import json_file, sources, table
from harness.extensions.tables.area import Area
from harness.extensions.tables.columns import require_roles
from harness.extensions.tables.rivals import require_altitude_chosen
from harness.extensions.tables.rows import (
    by_aircraft_column,
    described,
    joined,
    named_apart,
    rows_of,
    rules_of,
)
from harness.extensions.tables.sampling import Flights, Moment, Period, sample
from harness.formats import toml_file
from harness.rules import rulebook_of
from harness.support.markdown import first_few, in_words
from harness.support.text import decoded, read_bytes
from harness.traffic.reading import Flight, Reading
from harness.traffic.scenario import SETTINGS, Scenario, Settings, require_keys
from harness.traffic.settings import Rules, foreseen
from harness.traffic.tracks import FT_PER_LEVEL, Floats

log = logging.getLogger(__name__)
Traffic = str | os.PathLike[str] | pd.DataFrame
_FILE_KEYS = ("traffic", "from", "to", "area", "level", "columns", "clean")


@dataclass(frozen=True)
class _How:
    """What the caller asks for. None leaves it to a scenario file."""

    period: Period
    area: Area | None
    level: str | float | None
    encoding: str | None
    columns: Mapping[str, str]
    clean: bool | None


@dataclass(frozen=True, eq=False)
class _Text:
    """A file that is not a table: a scenario or a benchmark."""

    path: Path
    text: str


def read(
    source: Traffic | Sequence[Traffic],
    *,
    start: Moment = None,
    end: Moment = None,
    area: Sequence[float] | None = None,
    level: str | float | None = None,
    encoding: str | None = None,
    columns: Mapping[str, str] | None = None,
    clean: bool | None = None,
    **changes: Unpack[Settings],
) -> Scenario:
    """A scenario from a file or a frame, or from a list of them that make one traffic.

    `start` and `end` keep a part of the time, `area` keeps what flies within (south, west, north,
    east), and `level` puts every aircraft on one flight level. `encoding` is for a legacy code
    page. `columns` names the column of a role, such as {"altitude": "alt:m"}, and `clean=False`
    flies a recording as it is. Other keywords are those of a scenario file, and override it. The
    scenario's `reading` says what was read.
    """
    require_roles(columns or {})
    settings: dict[str, Any] = dict(changes)
    box = None if area is None else Area.of(area)
    how, reading = _How(Period(start, end), box, level, encoding, columns or {}, clean), Reading()
    opened = _open_all(_listed(source), how, reading)
    if isinstance(first := opened[0], _Text) and _is_scenario(first.path, first.text):
        scenario = _read_scenario(first.path, first.text, how, reading, settings)
    else:
        settings = settings if "rules" in settings else _own_rules(opened) | settings
        scenario = _on_level(_traffic(opened, how, foreseen(settings), reading), level)
        scenario = scenario.replace(**(settings | dict[str, Any](step_s=scenario.plan.step_s)))
    require_one_answer(scenario)
    scenario = reconciled(scenario)
    plan, rows = scenario.plan, sum(one.rows for one in reading.inputs)
    log.info("%d rows give %d aircraft over %d steps", rows, len(plan.names), plan.step.max())
    return scenario


def read_flown(
    source: Traffic | Sequence[Traffic],
    rules: Rules,
    level: str | float | None = None,
    encoding: str | None = None,
    columns: Mapping[str, str] | None = None,
    clean: bool | None = None,
) -> tuple[Flights, Reading]:
    """Whole flights, at the times of their own rows."""
    require_roles(columns or {})
    how, reading = _How(Period(), None, level, encoding, columns or {}, clean), Reading()
    opened = _open_all(_listed(source), how, reading)
    if isinstance(first := opened[0], _Text) and _is_scenario(first.path, first.text):
        contents = toml_file.parse(first.path, first.text)  # only its traffic counts
        with toml_file.located(first.path, first.text):
            traffic, how = _traffic_of(first.path, contents, how)
        opened = _open_all(traffic, how, reading)
    found = _flights(opened, replace(how, period=Period(), area=None), rules, reading)[0]
    found.limits()  # refuses a span of months, which is a mistyped time
    reading.flights = found.by_name
    _level_ft(how.level, reading)
    return replace(found, by_name=reading.flights), reading


def _at(feet: float, flight: Flight) -> Flight:
    def level(points: Floats) -> Floats:
        return np.column_stack([points[:, :2], np.full(len(points), feet / FT_PER_LEVEL)])

    curve = flight.curve and (lambda t: level(flight.at(t)))
    return replace(flight, points=level(flight.points), curve=curve)


def _listed(source: Traffic | Sequence[Traffic]) -> Sequence[Traffic]:
    return [source] if isinstance(source, str) or not isinstance(source, Sequence) else source


def _own_rules(opened: Sequence[table.Table | _Text]) -> dict[str, Any]:
    """Those that the files name, or that a drone's log implies."""
    tables = [one for one in opened if isinstance(one, table.Table)]
    named = {rules_of(one): one.file for one in tables}
    if len(named) > 1:
        said = (
            f"{file} names {f'the {name}' if name else 'no'} rules" for name, file in named.items()
        )
        raise InputError(f"{in_words(list(said))}; give --rules")
    of_drones = tables and all(one.layout.source.of_drones for one in tables)
    name = next(iter(named), None) or ("drone" if of_drones else None)
    return {"rules": name} if name else {}


def _is_scenario(path: Path, text: str) -> bool:
    keys = re.search(r"(?m)^\s*(traffic|format|rules)\s*=", text[:100_000])
    return keys is not None or path.suffix.lower() == ".toml"


def _read_scenario(
    path: Path, text: str, how: _How, reading: Reading, overrides: dict[str, Any]
) -> Scenario:
    contents = toml_file.parse(path, text)
    with toml_file.located(path, text):
        traffic, how = _traffic_of(path, contents, how)
    opened = _open_all(traffic, how, reading)
    if "rules" in overrides:
        contents.setdefault("rules", overrides["rules"])
    elif "rules" not in contents:
        contents |= _own_rules(opened)
    with toml_file.located(path, text):
        foreseen(contents)  # so that a fault of the file's is told with its line
    scenario = _traffic(opened, how, foreseen(contents | overrides), reading)
    step: dict[str, Any] = {"step_s": scenario.plan.step_s}
    with toml_file.located(path, text):
        scenario = _on_level(scenario, how.level).replace(**(contents | step))
    scenario = scenario.replace(**(overrides | step))
    with toml_file.located(path, text):
        rulebook_of(scenario).require_some_speed()
    return scenario


def _traffic_of(path: Path, contents: dict[str, Any], how: _How) -> tuple[list[Path], _How]:
    """Takes the keys that say what to read, and how, out of a scenario's contents."""
    require_keys(contents, (*_FILE_KEYS, *SETTINGS))
    traffic = _traffic_files(path, contents.pop("traffic", None))
    return traffic, _completed(how, {k: contents.pop(k) for k in _FILE_KEYS if k in contents})


def _traffic_files(path: Path, value: Any) -> list[Path]:
    names = value if isinstance(value, list) and value else [value]
    if not all(isinstance(name, str) for name in names):
        raise InputError(
            'traffic must name the file of tracks: traffic = "tracks.csv"', key="traffic"
        )
    files = [path.parent / name for name in names]
    for file in files:
        if not file.is_file():
            raise InputError(f"traffic: there is no file {file}", key="traffic")
    return files


def _completed(how: _How, own: dict[str, Any]) -> _How:
    """A scenario file's own choices count where the caller has made none."""
    require_roles(own.get("columns", {}))
    if not isinstance(own.get("clean", True), bool):
        raise InputError(f"clean must be true or false, not {own['clean']!r}", key="clean")

    def either(asked: Any, key: str) -> Any:
        return own.get(key) if asked is None else asked

    return _How(
        replace(
            how.period, start=either(how.period.start, "from"), end=either(how.period.end, "to")
        ),
        how.area or (Area.of(own["area"]) if "area" in own else None),
        either(how.level, "level"),
        how.encoding,
        {**own.get("columns", {}), **how.columns},
        either(how.clean, "clean"),
    )


def _open_all(traffic: Sequence[Traffic], how: _How, reading: Reading) -> list[table.Table | _Text]:
    if not traffic:
        raise InputError("there is nothing to read: the list of files is empty")
    opened: list[table.Table | _Text] = []
    empty = []
    for n, one in enumerate(traffic, 1):
        name = f"frame {n}" if len(traffic) > 1 else "the frame"
        try:
            if isinstance(one, pd.DataFrame):
                opened.append(table.from_frame(name, one, how.columns))
            else:
                name = str(one)
                reading.paths.append(Path(one).absolute())
                log.info("reading %s", name)
                opened.append(_open(Path(one), how))
        except table.NoPositions:
            empty.append(name)
            if len(empty) == len(traffic):
                raise
            continue
        if isinstance(opened[-1], _Text) and len(traffic) > 1:
            raise InputError(f"{one}: a scenario or a benchmark cannot be joined to other files")
    if empty:
        reading.warn(f"there are no positions in {first_few(empty, 3)}")
    return opened


def _open(path: Path, how: _How) -> table.Table | _Text:
    data = read_bytes(path)
    if data.startswith(b"PAR1"):
        return table.from_parquet(str(path), data, how.columns)
    text = decoded(path, data, how.encoding)
    if _is_scenario(path, text) or benchmarks.is_acrp(text) or benchmarks.is_td(text):
        return _Text(path, text)
    sources.refuse_if_known(str(path), text)
    if json_file.is_json(text):
        return json_file.from_json(str(path), text, how.columns)
    return table.from_csv(str(path), text, how.columns)


def _traffic(
    opened: list[table.Table | _Text], how: _How, rules: Rules, reading: Reading
) -> Scenario:
    found, own_rules = _flights(opened, how, rules, reading)
    reading.flights = found.by_name
    is_open = found.origin is None and isinstance(opened[0], table.Table)
    return Scenario(sample(found, reading), own_rules, reading=reading, rules_are_open=is_open)


def _flights(
    opened: list[table.Table | _Text], how: _How, rules: Rules, reading: Reading
) -> tuple[Flights, Rules]:
    """With the rules that their format implies."""
    how, reading.scale = replace(how, period=replace(how.period, step_s=rules.step_s)), rules.scale
    if isinstance(first := opened[0], _Text):
        if _is_scenario(first.path, first.text):
            raise InputError(f"{first.path}: a scenario cannot be the traffic of another")
        if how.columns:
            raise InputError(f"{first.path}: --column is for tables, and this is a benchmark")
        _require_no_area(str(first.path), how)
        benchmark = benchmarks.read_acrp if benchmarks.is_acrp(first.text) else benchmarks.read_td
        return benchmark(str(first.path), first.text, how.period, reading)
    found = _from_tables([one for one in opened if isinstance(one, table.Table)], how, reading)
    return found, Rules("real")


def _from_tables(tables: list[table.Table], how: _How, reading: Reading) -> Flights:
    """Results have both kinds of position. Their planes differ, so they are joined in degrees."""
    if len(tables) == 1:  # in files of one flight each, a type would look like a name
        tables = [by_aircraft_column(tables[0])]
    tables = named_apart(tables)
    if how.clean:
        tables = [_as_recording(one) for one in tables]
    for one in tables if how.level is None else ():
        require_altitude_chosen(one)
    in_degrees = [one.has("latitude") and one.has("longitude") for one in tables]
    flat = [one for one in tables if one.has("x")]
    on_globe = not flat or (all(in_degrees) and (len(tables) > 1 or how.area is not None))
    if not on_globe and len(flat) < len(tables):
        raise InputError(
            f"{tables[in_degrees.index(False)].file}: it has x and y, and other files latitude "
            "and longitude; they cannot be one traffic"
        )
    rows = joined(tables, [rows_of(one, reading, on_globe) for one in tables], reading)
    is_snapshot = False
    if on_globe or all(in_degrees):  # their libraries are slow to load
        from harness.extensions.recordings import geographic, ground, plane, snapshot, units
    if on_globe and len(rows):
        rows = ground.without_marked(rows, snapshot.is_snapshot(rows), reading)
    if on_globe and len(rows):
        tables, rows = units.settled(tables, rows, reading)
        is_snapshot = snapshot.is_snapshot(rows)
    for one in tables:
        roles = described(one, on_globe, is_snapshot)
        reading.add(one.file, one.layout.source.name, roles, len(one.frame))
    if len(rows):
        rows = _as_logs(tables, rows, how, reading)
    if on_globe:
        clean, on_one_level = how.clean is not False, how.level is not None
        return geographic.read_geographic(
            tables, rows, how.period, how.area, reading, clean, on_one_level
        )
    _require_no_area(tables[0].file, how)
    origin = plane.origin_of(tables[0]) if all(in_degrees) else None
    return read_tracks(tables, rows, how.period, reading, origin)


def _as_logs(
    tables: list[table.Table], rows: pd.DataFrame, how: _How, reading: Reading
) -> pd.DataFrame:
    if len(tables) == 1 and "x" in rows and tables[0].has("name"):
        return rows  # a plain tracks file, for which the libraries need not load
    from harness.extensions.recordings import logs

    logs.require_one_flight_each(tables, rows)
    if "latitude" in rows:
        logs.require_a_fix(tables, rows)
    logs.settle_clocks(tables, rows, reading, is_shared="time" in how.columns)
    return logs.with_heights_settled(tables, rows, reading, find_pads=how.clean is not False)


def _require_no_area(file: str, how: _How) -> None:
    if how.area:
        raise InputError(f"{file}: --area is for latitudes and longitudes, and this has x and y")


def _as_recording(one: table.Table) -> table.Table:
    """To ask for cleaning is to say that the rows were measured."""
    if one.layout.source is sources.TRACKS:
        raise InputError(
            f"{one.file}: --clean is for latitudes and longitudes, and this has x and y"
        )
    if not one.layout.source.recorded:
        return replace(one, layout=replace(one.layout, source=sources.RECORDING))
    return one


def _level_ft(level: str | float | None, reading: Reading | None) -> float | None:
    """FL350, 350 and 35000 are the same level. The reading's rows are put on it."""
    if level is None:
        return None
    match = re.fullmatch(r"(?i)(?:FL)?\s*(\d+(?:\.\d+)?)", str(level).strip())
    if not match:
        raise InputError(f"level {level!r} is not a flight level, such as 350", key="level")
    number = float(match[1])
    require_number("level", number, 0, 100_000)
    feet = number if number >= 1000 else 100 * number
    if reading:
        reading.put_on_level(feet)
        reading.flights = {name: _at(feet, flight) for name, flight in reading.flights.items()}
    return feet


def _on_level(scenario: Scenario, level: str | float | None) -> Scenario:
    if (feet := _level_ft(level, scenario.reading)) is None:
        return scenario
    points = scenario.plan.points.copy()
    points[:, 2] = feet / FT_PER_LEVEL
    return replace(scenario, plan=replace(scenario.plan, points=points, has_altitude=True))
