"""From a table's cells to rows of numbers. What cannot be read is refused."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from harness.errors import InputError
from harness.extensions.tables import values
from harness.extensions.tables.area import Area
from harness.extensions.tables.columns import ROLES, STATE, squeezed
from harness.extensions.tables.reading import ON_GROUND, UNMEASURED, RowReading, Rows
from harness.extensions.tables.rivals import with_rivals
from harness.extensions.tables.sampling import DAY_S
from harness.extensions.tables.table import Table
from harness.support.markdown import first_few
from harness.traffic.tracks import FARTHEST_NM, FIRST_DATE_S, FT_PER_LEVEL, Floats, Mask

STALE_S = 15  # OpenSky repeats a position for minutes after the last signal
START_WITHIN_S = 5  # a log whose start is less certain cannot be held against another
FEW_ROWS = 5  # to lose fewer says nothing about the rest of a flight
_GROUND = ("ground", "Ground", "GROUND", "GND")  # in place of an altitude
_TRUE = ("true", "t", "1", "1.0", "yes", "y", "wahr", "vrai", "verdadero", "vero")


def rows_of(table: Table, reading: RowReading, on_globe: bool) -> pd.DataFrame:
    """name, t, the position and place of each row; perhaps z, callsign and a snapshot's state.

    On the globe a row may be `on_ground`, and a feed's may have no position.
    """
    if on_globe:
        table = _without_idle_rows(_with_one_callsign(table, reading), reading)
    rows = pd.DataFrame({"place": table.frame.index}, index=table.frame.index)
    if rows.empty:
        return rows
    rows["name"], rows["t"] = _names(table), _times(table, reading)
    for axis, column in (_on_globe(table) if on_globe else _on_plane(table)).items():
        rows[axis] = column
    if (feet := _feet(table)) is not None:
        rows["z"] = feet / FT_PER_LEVEL
    if table.has("above_take_off"):
        above = values.numbers(table, "above_take_off", optional=True)
        rows["above_ft"] = above * table.scale("above_take_off")
    if _is_labelled(table):
        rows["callsign"] = values.names(table, "callsign", optional=True)
    for role in filter(table.has, STATE if on_globe else ()):
        scale = 1 if role == "track" else table.scale(role)
        rows[role] = scale * values.numbers(table, role, optional=True)
    rows = with_rivals(table, rows)
    if table.has("position_time") and on_globe:
        rows = _when_measured(table, rows, reading)
    return rows


def described(table: Table, on_globe: bool, is_snapshot: bool) -> dict[str, str]:
    """Each role's column and unit, for the user."""
    found, described = table.layout.columns, {}
    unread = ["x", "y"] if on_globe else ["latitude", "longitude", "position_time", "on_ground"]
    if not is_snapshot:
        unread += STATE
    for role in (*ROLES, "position_time", "on_ground"):
        if role in found and role not in unread:
            column = found[role]
            unit = f"{column.unit}, assumed" if column.assumed else column.unit
            if column.assumed and role == "altitude":
                unit = f"{unit}; for metres give --column altitude={column.header}:m"
            described[role] = f"{column.header} ({unit})" if unit else column.header
    if _is_labelled(table) and on_globe:
        described["name"] += f" (shown by {found['callsign'].header})"
    if "name" not in found:
        described = {"name": "none, so each file is one aircraft of the file's name", **described}
    if table.has("elapsed"):
        described["time"] += f" and {found['elapsed'].header}"
    elif "date" in found and values.time_unit(table, "time") == "time of day":
        described["time"] += f" and {found['date'].header}"
    elif found["time"].unit is None:
        described["time"] += f" ({values.time_unit(table, 'time')})"
    described.setdefault("altitude", "none")
    if table.layout.rivals:
        described["not read"] = first_few([found[key].header for key in table.layout.rivals])
    return described


def _is_labelled(table: Table) -> bool:
    """By callsigns, where the name is an airframe's."""
    name = table.layout.columns.get("name")
    return table.has("callsign") and not (name and squeezed(name.header) == "flightid")


def says_ground(table: Table) -> bool:
    """Whether the table marks its rows on the ground, so that all others are in the air."""
    source = table.layout.source
    has_flags = table.has("on_ground") and (values.texts(table, "on_ground") != "").any()
    return bool(has_flags or source.ground_at_zero or source.says_ground)


def _on_ground(table: Table) -> Mask:
    grounded = np.zeros(len(table.frame), dtype=bool)
    if table.has("on_ground"):
        grounded |= values.texts(table, "on_ground").str.lower().isin(_TRUE).to_numpy()
    if table.has("altitude") and table.layout.source.recorded:
        grounded |= table.frame["altitude"].isin(_GROUND).to_numpy()
    if table.has("altitude") and table.layout.source.ground_at_zero:
        grounded |= values.texts(table, "altitude").str.fullmatch(r"0+([.,]0*)?").to_numpy(bool)
    return grounded


def _without_idle_rows(table: Table, reading: RowReading) -> Table:
    """A row on the ground, or without a position, is of use only with a name and a time."""
    grounded, unmeasured = _on_ground(table), _has_no_position(table)
    lacks = values.is_missing(table, "time")
    lacks = lacks | (values.texts(table, "name") == "").to_numpy() if table.has("name") else lacks
    parked, blank = grounded & (lacks | unmeasured), ~grounded & unmeasured & lacks
    reading.count(ON_GROUND, parked.sum())
    reading.count(UNMEASURED, blank.sum())
    return table.where(~(parked | blank))


def _has_no_position(table: Table) -> Mask:
    """Only a feed's rows may lack one. Half a position is damage."""
    lacks = values.is_missing(table, "latitude") & values.is_missing(table, "longitude")
    return lacks & table.layout.source.is_feed


def _with_one_callsign(table: Table, reading: RowReading) -> Table:
    """Flightradar24's download of one flight lacks the callsign in some rows, or in all."""
    if not table.has("name") or "position" not in table.layout.columns:
        return table
    found = set(values.texts(table, "name"))
    if "" not in found or len(found) > 2:
        return table
    name = max(found) or Path(table.file).stem
    reading.notes.append(f"{table.file}: rows without a callsign are taken as {name}'s")
    return replace(table, frame=table.frame.assign(name=name))


def _names(table: Table) -> pd.Series:
    if not table.has("name"):
        return pd.Series(table.flight, table.frame.index)
    names = values.names(table, "name")
    is_address = squeezed(table.layout.columns["name"].header) in ("icao24", "hex")
    return names.str.lower() if is_address and table.has("callsign") else names


def _times(table: Table, reading: RowReading) -> Floats:
    seconds = values.seconds(table, "time")
    if table.has("elapsed"):
        seconds = _by_elapsed(table, seconds, reading)
    table.refuse(np.abs(seconds) > 1e10, "time", "is out of range")
    if table.layout.source.recorded and len(distinct := np.unique(seconds[seconds < 1e10])) > 2:
        apart = np.diff(distinct, prepend=-np.inf, append=np.inf) > DAY_S
        if not apart.all():
            alone = np.isin(seconds, distinct[apart[:-1] & apart[1:]])
            table.refuse(alone, "time", "is days from any other")
    return seconds


def _by_elapsed(table: Table, clock_s: Floats, reading: RowReading) -> Floats:
    """The clock drops fractions of a second, so the log began at the latest time that it gives.

    A spreadsheet may have dropped the seconds too. Then the turn of a minute shows them.
    """
    elapsed_s = values.numbers(table, "elapsed") / 1000
    began_s = pd.Series(clock_s - elapsed_s)
    tick_s = 60 if not (clock_s % 60 > 0).any() and began_s.max() - began_s.min() > 2 else 1
    agrees = (began_s - began_s.median()).abs() < tick_s + 1
    table.refuse(~agrees, "elapsed", "does not agree with the clock")
    if tick_s == 60:
        doubt_s = max(tick_s - (began_s[agrees].max() - began_s[agrees].min()), 0)
        cause = f"has no seconds, which leaves the log's start open by {doubt_s:.0f} s"
        table.refuse(agrees & (doubt_s > START_WITHIN_S), "time", f"{cause}; export it again")
        note = f"the clock has no seconds; the milliseconds give them to {doubt_s:.1f} s"
        reading.notes.append(f"{table.file}: {note}")
    return np.asarray(began_s[agrees].max() + elapsed_s)


def _on_plane(table: Table) -> dict[str, Floats]:
    position = {axis: values.numbers(table, axis) * table.scale(axis) for axis in ("x", "y")}
    for axis, nm in position.items():
        table.refuse(np.abs(nm) > FARTHEST_NM, axis, "is too far from the origin")
    return position


def _on_globe(table: Table) -> dict[str, np.ndarray]:
    position, is_measured = {}, ~_has_no_position(table)
    for axis, most in (("latitude", 90), ("longitude", 360)):
        position[axis] = values.numbers(table, axis, optional=True)
        table.refuse(np.isnan(position[axis]) & is_measured, axis, "is missing")
        table.refuse(np.abs(position[axis]) > most, axis, f"is not within {most} degrees")
    return position | {"on_ground": _on_ground(table)}


def _feet(table: Table) -> Floats | None:
    """A recording may lack some, or all."""
    if not table.has("altitude"):
        return None
    is_recorded, cells = table.layout.source.recorded, table.frame["altitude"]
    if is_recorded:
        table = replace(table, frame=table.frame.assign(altitude=cells.mask(cells.isin(_GROUND))))
    feet = values.numbers(table, "altitude", optional=True) * table.scale("altitude")
    if np.isnan(feet).all():
        return feet if is_recorded else None
    # A spreadsheet leaves a position's one cell alone, so its points show nothing about the rest.
    if "position" in table.layout.columns:
        cause = "could have a decimal point or a point between thousands; write it without"
        table.refuse(values.looks_grouped(table, "altitude"), "altitude", cause)
    table.refuse(np.isnan(feet) & (not is_recorded), "altitude", "is missing")
    table.refuse(np.abs(feet) > 500_000, "altitude", "is out of range")
    return feet


def mostly_lost(names: pd.Series | np.ndarray, lost: Mask) -> tuple[str, str] | None:
    """An aircraft with most of its rows among the `lost`, and words for those. The rest of them
    would be no reading of its flight."""
    if lost.sum() < FEW_ROWS:
        return None
    counts = pd.Series(lost).groupby(np.asarray(names)).agg(["sum", "size"])
    for name, (some, every) in counts[counts["sum"] >= FEW_ROWS].iterrows():
        if 2 * some > every:
            return str(name), f"{some:,} of the {every:,} rows of {name}"
    return None


def _when_measured(table: Table, rows: pd.DataFrame, reading: RowReading) -> pd.DataFrame:
    """OpenSky stamps a row with the time of asking, and says apart when it had the position."""
    if rows["t"].median() < FIRST_DATE_S:
        return rows
    measured = values.seconds(table, "position_time")
    stale = np.abs(rows["t"].to_numpy() - measured) > STALE_S
    has_fresh = rows["name"][~stale & rows["latitude"].notna()]
    stale &= rows["name"].isin(has_fresh).to_numpy()  # an old position beats none
    reading.count(f"over {STALE_S} s stale", stale.sum())
    return rows.assign(t=np.where(np.isnan(measured), rows["t"], measured))[~stale]


def joined(tables: list[Table], parts: list[pd.DataFrame], reading: RowReading) -> pd.DataFrame:
    """The rows of several files as one traffic. `file` is the number of each row's table."""
    numbered = [
        part.assign(file=n, recorded=tables[n].layout.source.recorded)
        for n, part in enumerate(parts)
        if len(part)
    ]
    if not numbered:
        return pd.DataFrame()
    if len({part["t"].median() > FIRST_DATE_S for part in numbered}) > 1:
        raise InputError(f"{title(tables)}: some give dates and some do not; give them all alike")
    if not any("z" in part and part["z"].notna().any() for part in numbered):
        numbered = [part.drop(columns="z", errors="ignore") for part in numbered]
        if empty := [t.layout.columns["altitude"].header for t in tables if t.has("altitude")]:
            reading.warn(f"{title(tables)}: {empty[0]} is empty, so all aircraft are on one level")
    if len({"z" in part for part in numbered}) > 1:
        flat = next(tables[part["file"].iloc[0]] for part in numbered if "z" not in part)
        raise InputError(
            f"{flat.file}: it has no altitudes, and other files have; leave it out, or put all "
            "on one level with --column altitude=none"
        )
    rows = pd.concat(numbered, ignore_index=True)
    tidy = {name: values.tidied(name) for name in rows["name"].unique()}
    if changed := [new for old, new in tidy.items() if old != new]:
        reading.notes.append(f"unusual spaces are read as plain ones in {first_few(changed)}")
        rows["name"] = rows["name"].map(tidy)
    if "latitude" in rows and (blank := rows["latitude"].isna()).any():
        reading.count(UNMEASURED, blank.sum())
        by_name = rows[blank].groupby("name")["t"]
        reading.unmeasured_s = {str(name): t.to_numpy() for name, t in by_name}
        rows = rows[~blank].reset_index(drop=True)
    _require_one_spelling(tables, rows)
    return rows


def _require_one_spelling(tables: list[Table], rows: pd.DataFrame) -> None:
    """Names that differ only in letter case may be one flight, unless they share a time."""
    spellings: dict[str, str] = {}
    for name in rows["name"].unique():
        first = spellings.setdefault(name.casefold(), name)
        if first != name:
            own = rows[rows["name"] == name]
            if not own["t"].isin(rows["t"][rows["name"] == first]).any():
                raise InputError(
                    f"{place_of(tables, own.iloc[0])}: {name!r} and {first!r} differ only in "
                    "letter case; spell them alike if they are one aircraft, and else rename one"
                )


def as_given(
    rows: pd.DataFrame, reading: RowReading, limits_s: tuple[float, float], area: Area | None = None
) -> Rows:
    """For the second opinion. The rows are in order of their `aircraft`, and then of time."""
    on_globe, unmeasured_s = "latitude" in rows, reading.unmeasured_s
    firsts = rows.drop_duplicates("aircraft").set_index("aircraft")
    names = firsts["name"]
    if on_globe and "callsign" in firsts:
        names = firsts["callsign"].where(firsts["callsign"].fillna("") != "", names)
    return Rows(
        aircraft=rows["aircraft"].to_numpy(),
        t=rows["t"].to_numpy(),
        position=rows[["latitude", "longitude"] if on_globe else ["x", "y"]].to_numpy(),
        feet=FT_PER_LEVEL * rows["z"].to_numpy() if "z" in rows else np.zeros(len(rows)),
        measured=rows["recorded"].to_numpy() & on_globe,
        on_globe=on_globe,
        names=dict(zip(names.index, names, strict=True)),
        start_s=limits_s[0],
        end_s=limits_s[1],
        area=area,
        unmeasured_s={
            int(n): unmeasured_s[name]
            for n, name in zip(firsts.index, firsts["name"], strict=True)
            if name in unmeasured_s
        },
        is_snapshot="is_state" in rows,
    )


def title(tables: list[Table]) -> str:
    return first_few([table.file for table in tables], 3)


def place_of(tables: list[Table], row: pd.Series) -> str:
    return tables[row["file"]].at(row["place"])


def require_one_place_each(tables: list[Table], rows: pd.DataFrame, key: str) -> None:
    """No aircraft, as the column `key` tells them apart, has two rows at one time."""
    if len(repeats := rows[rows.duplicated([key, "t"])]):
        row = repeats.iloc[0]
        first = rows[(rows[key] == row[key]) & (rows["t"] == row["t"])].iloc[0]
        earlier = place_of(tables, first).removeprefix(f"{tables[row['file']].file}, ")
        raise InputError(
            f"{place_of(tables, row)}: aircraft {row['name']!r} is here twice at one time; "
            f"the first is at {earlier}"
        )


def require_one_route_each(tables: list[Table], rows: pd.DataFrame) -> None:
    """Of typed rows: no aircraft is in two places at once."""
    require_one_place_each(tables, rows, "name")
    ordered = rows.sort_values(["name", "t"])
    stints = ordered[(ordered[["name", "file"]] != ordered[["name", "file"]].shift()).any(axis=1)]
    if len(returns := stints[stints.duplicated(["name", "file"])]):
        row = returns.iloc[0]
        raise InputError(
            f"{place_of(tables, row)}: another file has an aircraft {row['name']!r} at the same "
            "time; give them different names"
        )
