"""Two columns may each look like the name, the time or the altitude. We take the likelier one, and
refuse the file if the other would give another answer."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from harness.errors import InputError
from harness.extensions.tables import values
from harness.extensions.tables.columns import UNITS
from harness.extensions.tables.sampling import DAY_S
from harness.extensions.tables.table import Table
from harness.traffic.tracks import FIRST_DATE_S, FT_PER_LEVEL, Floats

_COLUMN = {"time": "t", "altitude": "z"}


def require_altitude_chosen(table: Table) -> None:
    """All aircraft on one level is no reading of a file that may give their levels."""
    if table.has("altitude") and not values.is_missing(table, "altitude").all():
        return
    for key, role in table.layout.rivals.items():
        if role == "altitude" and not values.is_missing(table, key).all():
            header = table.layout.columns[key].header
            raise InputError(
                f"{table.file}: {header} may be the altitude; give --column altitude={header}:ft "
                "(or :m, :fl), or --column altitude=none if it is not"
            )


def with_rivals(table: Table, rows: pd.DataFrame) -> pd.DataFrame:
    """With a column for each rival time and altitude. Another name would make other flights."""
    for key, role in table.layout.rivals.items():
        other = replace(table.taking(key, role), is_lenient=True)
        if role == "name":
            _require_one_flight_each(table, key, rows["name"], values.texts(other, role))
        elif role == "time":
            rows[key] = _seconds(other, rows["t"].to_numpy())
        elif "z" in rows:
            rows[key] = _levels(other, rows["z"].to_numpy())
    return rows


def other_readings(tables: list[Table], rows: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    """The rows as each rival would have them, with the refusal if that changes the answer."""
    for key, table in {key: one for one in tables for key in one.layout.rivals}.items():
        column = _COLUMN.get(table.layout.rivals[key], "")
        if key not in rows or column not in rows or rows[key].isna().all():
            continue
        # Another start of the clock, or another datum, parts nobody.
        moved = rows[key] - (rows[key] - rows[column]).median()
        other = rows.assign(**{column: moved.fillna(rows[column])}).sort_values(["aircraft", "t"])
        differs = (moved - rows[column]).abs().max() > 1e-3
        if differs and not other.duplicated(["aircraft", "t"]).any():
            yield _refusal(table, key, "they give different conflicts"), other


def _require_one_flight_each(table: Table, key: str, names: pd.Series, others: pd.Series) -> None:
    """As where `aircraft` holds the type. A column with a value for each row is no name."""
    counts = others[others != ""].groupby([names, others]).size()
    flights = (counts > 1).groupby(level=0).sum()
    if len(flights) and flights.max() > 1:
        cause = f"{flights.idxmax()!r} would be {flights.max()} aircraft by the second"
        raise InputError(_refusal(table, key, cause))


def _seconds(other: Table, own_s: Floats) -> Floats:
    found = values.seconds(other, "time")
    if (found % DAY_S > 0).any() or not (found > FIRST_DATE_S).any():
        return found
    return np.where(own_s > FIRST_DATE_S, own_s, found + own_s)  # it has only the dates


def _levels(other: Table, own: Floats) -> Floats:
    """Without a unit, in the one that brings it nearest."""
    found = values.numbers(other, "altitude", optional=True) / FT_PER_LEVEL
    if other.layout.columns["altitude"].unit:
        return found * other.scale("altitude")
    in_each = [found * size for size in UNITS["altitude"].values()]
    return min(in_each, key=lambda levels: np.nansum(np.abs(levels - own)))


def _refusal(table: Table, key: str, cause: str) -> str:
    role = table.layout.rivals[key]
    own, other = (table.layout.columns[one].header for one in (role, key))
    return (
        f"{table.file}: {own} and {other} could each be the {role}, and {cause}; "
        f"give --column {role}={own} or --column {role}={other}"
    )
