"""Latitude and longitude tracks, as the traffic library and OpenSky save them, or planned."""

from __future__ import annotations

import warnings
from collections import Counter
from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from harness.errors import InputError, InputWarning
from harness.formats import table as columns
from harness.formats import values
from harness.formats.sampling import Flight, Period, sample
from harness.formats.smoothing import is_dense, smoothed
from harness.formats.table import Table
from harness.formats.text import MOST_AIRCRAFT, require_at_most
from harness.formats.tracks_file import altitudes, refuse_repeats, times
from harness.support.markdown import first_few
from harness.traffic.projection import Origin
from harness.traffic.tracks import Tracks

STALE_S = 15  # OpenSky repeats a position for minutes after the last signal
GAP_S = 300  # a silence this long, and five times the usual interval, ends a flight
CONTEXT_S = 300  # of track beyond --from and --to, so that smoothing does not feel the cut
# The plane stretches distances across the radius by 0.13% at the first, 1.4% at the second.
WIDE_NM, WIDEST_NM = 300, 1000


def read_geographic(table: Table, period: Period) -> Tracks:
    recorded = table.find(("icao24", "callsign", "flight_id")) is not None
    rows = _rows(table, recorded)
    start_s, end_s = period.limits(table.source, rows["t"].min(), rows["t"].max())
    require_at_most(table.source, rows["name"].nunique(), 10 * MOST_AIRCRAFT, "aircraft")
    parts = {
        name: part[part["t"].between(start_s - CONTEXT_S, end_s + CONTEXT_S)]
        if is_dense(part["t"].to_numpy())
        else part
        for name, part in _flights(rows, recorded)
        if part["t"].iloc[0] <= end_s and part["t"].iloc[-1] >= start_s
    }
    if blind := [name for name, part in parts.items() if "z" in part and part["z"].isna().all()]:
        text = f"{table.source}: left out, as without altitude: {first_few(blind)}"
        warnings.warn(text, InputWarning, stacklevel=2)
    parts = {name: part for name, part in parts.items() if name not in blind and len(part)}
    if not parts:
        raise InputError(f"{table.source}: no aircraft flies between --from and --to")
    require_at_most(table.source, len(parts), MOST_AIRCRAFT, "aircraft")
    origin = _centre(table, pd.concat(parts.values()))
    flights = {}
    for name, part in parts.items():
        t = part["t"].to_numpy()
        axes = list(origin.to_plane(part["latitude"].to_numpy(), part["longitude"].to_numpy()))
        if "z" in part:
            known = part.dropna(subset="z")
            axes.append(np.interp(t, known["t"], known["z"]))
        flights[name] = (smoothed if recorded else Flight.through)(t, np.column_stack(axes))
    return sample(table.source, flights, Period(start_s, end_s), origin)


def origin_of(table: Table) -> Origin | None:
    """For a table with both kinds of position, such as a result's: the projection between them."""
    found = [
        table.find(names) for names in (["x_nm"], ["y_nm"], columns.LATITUDE, columns.LONGITUDE)
    ]
    if not all(found):
        return None
    some = table.where(np.arange(len(table.frame)) % max(len(table.frame) // 20, 1) == 0)
    x, y, latitude, longitude = (
        values.numbers(some, str(column), optional=True) for column in found
    )
    if not (np.abs(latitude) < 89).all() or not np.isfinite(x + y + longitude).all():
        return None

    def misses(centre: np.ndarray) -> np.ndarray:
        return np.concatenate(Origin(*centre).to_plane(latitude, longitude)) - np.append(x, y)

    fit = least_squares(misses, [latitude[0], longitude[0]], bounds=([-90, -np.inf], [90, np.inf]))
    return Origin(*fit.x.round(6).tolist()) if np.abs(fit.fun).max() < 0.01 else None


def _rows(table: Table, recorded: bool) -> pd.DataFrame:
    """name, t, latitude, longitude, and perhaps z and label; in order of time."""
    if "onground" in table.frame:
        flags = table.frame["onground"].astype("str").str.strip().str.lower()
        table = table.where(~flags.isin(("true", "1", "1.0", "yes", "wahr", "vrai")))
        if table.frame.empty:
            raise InputError(f"{table.source}: every aircraft in it is on the ground")
    key = table.require(("aircraft", "flight_id", "icao24", *columns.NAME), "the aircraft")
    seconds, dated = times(table)
    rows = pd.DataFrame({"name": values.names(table, key), "t": seconds})
    for axis, names, most in (
        ("latitude", columns.LATITUDE, 90),
        ("longitude", columns.LONGITUDE, 360),
    ):
        column = table.require(names, f"the {axis}")
        rows[axis] = values.numbers(table, column, optional=recorded)
        table.refuse(rows[axis].abs() > most, column, f"is not within {most} degrees")
    if (altitude := altitudes(table, recorded)) is not None:
        rows["z"] = altitude
    if key == "icao24" and "callsign" in table.frame:
        rows["label"] = values.names(table, "callsign", optional=True)
    if dated and "lastposupdate" in table.frame:
        measured = values.numbers(table, "lastposupdate", optional=True)
        measured = measured / 1000.0 ** np.round(np.log10(np.abs(measured / seconds) + 1) / 3)  # ms
        fresh = ~(seconds - measured > STALE_S)
        rows = rows.assign(t=np.where(np.isnan(measured), seconds, measured))[fresh]
    if len(lost := rows.index[rows["latitude"].isna() | rows["longitude"].isna()]):
        text = f"{table.at(lost[0])}: no position; {len(lost):,} such rows are left out"
        warnings.warn(text, InputWarning, stacklevel=2)
    rows = rows.drop(lost)
    if recorded:
        rows = rows.sort_values([c for c in ("t", "z") if c in rows], kind="stable")
        rows = rows.drop_duplicates(["name", "t", "latitude", "longitude"])
    if rows.empty:
        raise InputError(f"{table.source}: no row has a fresh position")
    refuse_repeats(table, rows.sort_index())
    return rows.sort_values(["t", "name"])


def _flights(rows: pd.DataFrame, recorded: bool) -> Iterator[tuple[str, pd.DataFrame]]:
    """An airframe flies several flights a day. A name that is taken gets #2, #3 and so on."""
    parts = []
    for key, own in rows.groupby("name"):
        intervals = np.diff(own["t"].to_numpy())
        usual = np.median(intervals) if len(intervals) else 0
        breaks = np.flatnonzero(recorded & (intervals > max(GAP_S, 5 * usual))) + 1
        for first, end in zip([0, *breaks], [*breaks, len(own)], strict=True):
            part = own.iloc[first:end]
            labels = Counter(filter(None, part["label"].tolist() if "label" in part else ()))
            parts.append((labels.most_common(1)[0][0] if labels else str(key), part))
    taken: set[str] = set()
    for label, part in sorted(parts, key=lambda named: named[1]["t"].iloc[0]):
        name, count = label, 1
        while name in taken:
            count += 1
            name = f"{label}#{count}"
        taken.add(name)
        yield name, part


def _centre(table: Table, rows: pd.DataFrame) -> Origin:
    """The mean of the positions as vectors, which the date line does not upset."""
    latitude, longitude = np.radians(rows[["latitude", "longitude"]].to_numpy().T)
    equatorial = (np.cos(latitude) * np.exp(1j * longitude)).mean()
    centre = np.arctan2(np.sin(latitude).mean(), abs(equatorial)), np.angle(equatorial)
    origin = Origin(*np.degrees(centre).round(2).tolist())
    radius = np.hypot(*origin.to_plane(np.degrees(latitude), np.degrees(longitude)))
    text = (
        f"{table.at(rows.index[int(radius.argmax())])}: this position is {radius.max():,.0f} n.m. "
        "from the middle of the traffic"
    )
    if radius.max() > WIDEST_NM:
        raise InputError(
            f"{text}, and one plane serves for {WIDEST_NM:,}; split the traffic by area"
        )
    if radius.max() > WIDE_NM:
        stretch = 100 * (radius.max() / 3440) ** 2 / 6
        warnings.warn(f"{text}, where the plane is {stretch:.1f}% off", InputWarning, stacklevel=2)
    return origin
