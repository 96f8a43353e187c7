"""The tracks file, aircraft,t_s,x_nm,y_nm: read at any sampling."""

import numpy as np
import pandas as pd

from harness.errors import InputError, NothingFlies
from harness.extensions.tables.reading import RowReading
from harness.extensions.tables.rivals import other_readings
from harness.extensions.tables.rows import ON_PAD, as_given, place_of, require_one_route_each, title
from harness.extensions.tables.sampling import Flights, Period
from harness.extensions.tables.table import Table
from harness.support.text import MOST_AIRCRAFT, require_at_most
from harness.traffic.flight import Flight
from harness.traffic.projection import Origin


def read_tracks(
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
