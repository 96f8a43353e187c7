"""The tracks file, aircraft,t_s,x_nm,y_nm: read at any sampling."""

from __future__ import annotations

import numpy as np
import pandas as pd

from harness.errors import InputError
from harness.formats import table as columns
from harness.formats import values
from harness.formats.sampling import FARTHEST_NM, Flight, Period, sample
from harness.formats.table import Table
from harness.formats.text import MOST_AIRCRAFT, require_at_most
from harness.traffic.projection import Origin
from harness.traffic.tracks import FT_PER_LEVEL, Floats, Tracks


def read_tracks(table: Table, period: Period, origin: Origin | None = None) -> Tracks:
    name = table.require(columns.NAME, "the aircraft")
    coordinates = []
    for units in (columns.X, columns.Y):
        column = table.require(units, f"the position's {next(iter(units))[0]}")
        coordinates.append(values.numbers(table, column) * units[column])
        table.refuse(np.abs(coordinates[-1]) > FARTHEST_NM, column, "is too far from the origin")
    if (altitude := altitudes(table)) is not None:
        coordinates.append(altitude)
    rows = pd.DataFrame({"name": values.names(table, name), "t": times(table)[0]})
    points = np.column_stack(coordinates)
    refuse_repeats(table, rows)
    require_at_most(table.source, rows["name"].nunique(), MOST_AIRCRAFT, "aircraft")
    cause = "has only this one position; an aircraft needs two or more"
    table.refuse(~rows["name"].duplicated(keep=False), name, cause)
    t, flights = rows["t"].to_numpy(), {}
    for key, own in rows.groupby("name").indices.items():
        own = np.asarray(own)[np.argsort(t[own])]
        flights[str(key)] = Flight.through(t[own], points[own])
    return sample(table.source, flights, period, origin)


def times(table: Table) -> tuple[Floats, bool]:
    column = table.require([*columns.TIME, *columns.CLOCK], "the time")
    seconds, dated = values.seconds(table, column, columns.TIME.get(column))
    table.refuse(np.abs(seconds) > 1e10, column, "is out of range")
    return seconds, dated


def altitudes(table: Table, recorded: bool = False) -> Floats | None:
    """In levels. Recorded traffic may have gaps, and its bare `altitude` is in feet."""
    units = columns.ALTITUDE | ({"altitude": 1.0} if recorded else {})
    if not (column := table.find(units)):
        if bare := table.find(("altitude", "alt", "z")):
            table.refuse_unitless(bare, ("altitude_ft", "altitude_m"))
        return None
    feet = values.numbers(table, column, optional=True) * units[column]
    if np.isnan(feet).all():
        return None
    table.refuse(np.isnan(feet) & (not recorded), column, "is missing")
    table.refuse(np.abs(feet) > 500_000, column, "is out of range")
    return feet / FT_PER_LEVEL


def refuse_repeats(table: Table, rows: pd.DataFrame) -> None:
    if len(repeats := rows[rows.duplicated(["name", "t"])]):
        index, row = repeats.index[0], repeats.iloc[0]
        first = rows.index[(rows["name"] == row["name"]) & (rows["t"] == row["t"])][0]
        raise InputError(
            f"{table.at(index)}: aircraft {row['name']!r} is here twice at one time; "
            f"the first is at {table.place} {first}"
        )
