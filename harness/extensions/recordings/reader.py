"""The `Reader` of tables as people and programs save them: typed tracks, feeds and logs."""

import os
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from harness import seams
from harness.errors import InputError, NothingFlies
from harness.extensions.real.settings import RealRules
from harness.extensions.recordings.reconciled import CheckedReading
from harness.extensions.tables import json_file, sources, table, values
from harness.extensions.tables.area import Area
from harness.extensions.tables.reading import ON_PAD, RowReading
from harness.extensions.tables.rivals import other_readings, require_altitude_chosen
from harness.extensions.tables.rows import (
    as_given,
    described,
    joined,
    place_of,
    require_one_route_each,
    rows_of,
    title,
)
from harness.extensions.tables.sampling import Flights, Period, on_level, sample
from harness.extensions.tables.table import Table
from harness.formats.reader import File
from harness.options import ReadOptions
from harness.support.markdown import first_few, in_words
from harness.support.text import MOST_AIRCRAFT, not_too_deep, require_at_most
from harness.traffic.flight import Flight
from harness.traffic.projection import Origin
from harness.traffic.scenario import Scenario
from harness.traffic.settings import Rules, step_and_scale_of


def is_its_own(files: list[File]) -> bool:
    return True  # it says what a file lacks


def read(files: list[File], how: ReadOptions, settings: Mapping[str, Any]) -> Scenario:
    reading = CheckedReading()
    tables = _tables(files, how, reading)
    own = {} if "rules" in settings else _own_rules(tables)
    found = _from_tables(tables, how, step_and_scale_of({**own, **settings}), reading)
    plan = sample(on_level(found, how.level_ft, reading), reading)
    scenario = Scenario(plan, RealRules(), reading=reading, rules_are_open=found.origin is None)
    return scenario.replace(**own, step_s=plan.step_s)


def flights(
    files: list[File], how: ReadOptions, rules: Rules, reading: RowReading
) -> tuple[Flights, Rules]:
    return _from_tables(_tables(files, how, reading), how, rules, reading), rules


def _tables(files: list[File], how: ReadOptions, reading: RowReading) -> list[Table]:
    tables, empty = [], []
    for file in files:
        try:
            tables.append(_table(file, how.columns))
        except table.NoPositions:
            empty.append(file.name)
            if len(empty) == len(files):
                raise
    if empty:
        reading.warn(f"there are no positions in {first_few(empty, 3)}")
    return tables


def _table(file: File, columns: Mapping[str, str]) -> Table:
    if file.frame is not None:
        return table.from_frame(file.name, file.frame, columns)
    if not file.text:
        return table.from_parquet(file.name, file.data, columns)
    sources.refuse_if_known(file.name, file.text)
    parse = json_file.from_json if json_file.is_json(file.text) else table.from_csv
    with not_too_deep(file.name):
        return parse(file.name, file.text, columns)


def _from_tables(
    tables: list[Table], how: ReadOptions, rules: Rules, reading: RowReading
) -> Flights:
    """Results have both kinds of position. Their planes differ, so they are joined in degrees."""
    period, reading.scale = Period(how.start, how.end, rules.step_s), rules.scale
    area = None if how.area is None else Area.of(how.area)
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
    if on_globe or all(in_degrees):  # a plain tracks file need not load these
        from harness.extensions.recordings import geographic, ground, plane, snapshot, units
    if on_globe and len(rows):
        rows = ground.without_marked(rows, snapshot.is_snapshot(rows), reading)
    if on_globe and len(rows):
        tables, rows = units.with_units_told(tables, rows, reading)
        is_snapshot = snapshot.is_snapshot(rows)
    for one in tables:
        roles = described(one, on_globe, is_snapshot)
        reading.add(one.file, one.layout.source.name, roles, len(one.frame))
    if len(rows):
        rows = _as_logs(tables, rows, how, reading)
    if on_globe:
        clean, on_one_level = how.clean is not False, how.level is not None
        return geographic.read_geographic(tables, rows, period, area, reading, clean, on_one_level)
    if area:
        raise InputError(f"{tables[0].file}: --area is for latitudes, and this has x and y")
    origin = plane.origin_of(tables[0]) if all(in_degrees) else None
    return _planar(tables, rows, period, reading, origin)


def named_apart(tables: list[Table]) -> list[Table]:
    """A table that names no aircraft is named after its file, and its folder if it needs to be."""
    endings = r"(?i)\.csv.*|\.(txt|tsv|log|json|parquet)(\.gz)?$"
    stems = {t.file: re.sub(endings, "", Path(t.file).name) for t in tables if not t.has("name")}
    if len(set(stems.values())) < len(stems):
        common = os.path.commonpath([Path(file).absolute().parent for file in stems])
        folders = {file: Path(file).absolute().parent.relative_to(common) for file in stems}
        stems = {file: (folders[file] / stem).as_posix() for file, stem in stems.items()}
    return [replace(table, flight=stems.get(table.file, "")) for table in tables]


def by_aircraft_column(table: Table) -> Table:
    """`aircraft` gives the names if it tells the same aircraft apart as the identifier does."""
    if not table.has("aircraft"):
        return table
    pairs = pd.DataFrame({role: values.texts(table, role) for role in ("name", "aircraft")})
    pairs = pairs.drop_duplicates()
    if (pairs["aircraft"] == "").any() or (pairs.nunique() < len(pairs)).any():
        return table
    named = table.taking("aircraft", "name")
    return replace(named, frame=named.frame.drop(columns="callsign", errors="ignore"))


def rules_of(table: Table) -> str | None:
    """Those that its column names, if it has one."""
    if not table.has("rules") or values.is_missing(table, "rules").all():
        return None
    table = table.where(~values.is_missing(table, "rules"))
    named, instead = values.texts(table, "rules").str.lower(), "; mend it, or give --rules"
    known = seams.table("RULES")
    table.refuse(~named.isin(known), "rules", f"is none of {', '.join(known)}{instead}")
    table.refuse(named != named.iloc[0], "rules", f"differs from the rows above{instead}")
    return str(named.iloc[0])


def _as_logs(
    tables: list[Table], rows: pd.DataFrame, how: ReadOptions, reading: RowReading
) -> pd.DataFrame:
    if len(tables) == 1 and "x" in rows and tables[0].has("name"):
        return rows  # a plain tracks file, for which the libraries need not load
    from harness.extensions.recordings import logs

    logs.require_one_flight_each(tables, rows)
    if "latitude" in rows:
        logs.require_a_fix(tables, rows)
    logs.settle_clocks(tables, rows, reading, is_shared="time" in how.columns)
    return logs.with_heights_settled(tables, rows, reading, find_pads=how.clean is not False)


def _as_recording(one: Table) -> Table:
    """To ask for cleaning is to say that the rows were measured."""
    if one.layout.source is sources.TRACKS:
        raise InputError(f"{one.file}: --clean is for latitudes, and this has x and y")
    if not one.layout.source.recorded:
        return replace(one, layout=replace(one.layout, source=sources.RECORDING))
    return one


def _own_rules(tables: list[Table]) -> dict[str, Any]:
    """Those that the files name, or that a drone's log implies."""
    named = {rules_of(one): one.file for one in tables}
    if len(named) > 1:
        said = [f"{file} names {name or 'no'} rules" for name, file in named.items()]
        raise InputError(f"{in_words(said)}; give --rules")
    of_drones = all(one.layout.source.of_drones for one in tables)
    name = next(iter(named), None) or ("drone" if of_drones else None)
    return {"rules": name} if name else {}


def _planar(
    tables: list[Table],
    rows: pd.DataFrame,
    period: Period,
    reading: RowReading,
    origin: Origin | None = None,
) -> Flights:
    require_one_route_each(tables, rows)
    if "on_pad" in rows:
        reading.count(ON_PAD, rows["on_pad"].sum())
        if (rows := rows[~rows["on_pad"]]).empty:
            raise NothingFlies(f"{title(tables)}: no aircraft leaves its pad", reading)
    require_at_most(title(tables), rows["name"].nunique(), MOST_AIRCRAFT, "aircraft")
    if len(alone := rows[~rows["name"].duplicated(keep=False)]):
        raise InputError(
            f"{place_of(tables, alone.iloc[0])}: aircraft {alone['name'].iloc[0]!r} has only this "
            "one position; an aircraft needs two or more"
        )
    points = rows[[axis for axis in "xyz" if axis in rows]].to_numpy()
    t, flights = rows["t"].to_numpy(), {}
    for key, own in rows.groupby("name").indices.items():
        own = np.asarray(own)[np.argsort(t[own])]
        flights[str(key)] = Flight(t[own], points[own])
    numbers, names = pd.factorize(rows["name"])
    reading.aircraft = {name: n for n, name in enumerate(names)}
    ordered = rows.assign(aircraft=numbers).sort_values(["aircraft", "t"])
    limits_s = period.limits(title(tables), t.min(), t.max())
    reading.rows = as_given(ordered, reading, limits_s)
    for refusal, other in other_readings(tables, ordered):
        reading.rivals[refusal] = as_given(other, reading, period.as_asked(*limits_s))
    return Flights(title(tables), flights, period, origin)
