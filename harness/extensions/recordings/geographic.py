"""Latitude and longitude tracks, recorded or planned, become a plan on a plane."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from harness.errors import InputError, NothingFlies
from harness.extensions.recordings import aircraft, flights, ground, plane, snapshot, units
from harness.extensions.recordings.flights import Stretch
from harness.extensions.recordings.globe import in_space, legs_nm, on_great_circles
from harness.extensions.recordings.smoothing import GAP_S
from harness.extensions.tables.area import Area
from harness.extensions.tables.reading import ON_GROUND, ON_PAD, RowReading
from harness.extensions.tables.rivals import other_readings
from harness.extensions.tables.rows import as_given, require_one_route_each, says_ground, title
from harness.extensions.tables.sampling import Flights, Period
from harness.extensions.tables.table import Table
from harness.support.markdown import counted, first_few
from harness.support.text import MOST_AIRCRAFT, MOST_ROWS, require_at_most
from harness.traffic.tracks import Floats, Mask

CONTEXT_S = 300  # of track beyond --from and --to, so that cleaning does not feel the cut
LOOKS = 3  # in each step, for whether an aircraft is in --area
LEVEL_S = 60  # that a change of 1,000 ft takes; a far greater one was a gap in reception


def read_geographic(
    tables: list[Table],
    rows: pd.DataFrame,
    period: Period,
    area: Area | None,
    reading: RowReading,
    clean: bool,
    on_one_level: bool,
) -> Flights:
    files = title(tables)
    rows, other_units, rivals = _in_the_air(tables, rows, reading, clean)
    start_s, end_s = period.limits(files, rows["t"].min(), rows["t"].max())
    parts = _within(_parts(tables, rows), start_s, end_s)
    if not parts:
        raise InputError(f"{files}: no aircraft flies between --from and --to")
    parts = _with_altitudes(files, parts, reading, on_one_level)
    if clean:
        parts = flights.cleaned(files, parts, reading, period.step_s)
    elif rows["recorded"].any():
        reading.notes.append("not cleaned: each aircraft flies straight from row to row")
    if not parts:
        raise _nothing_left(files, reading)
    if area:
        parts = _inside(files, parts, area, period.step_s)
        reading.notes.append(f"kept: what flies in the area {area}")
    require_at_most(files, len(parts), MOST_AIRCRAFT, "aircraft")
    if gaps := sum(int((np.diff(part.t) > GAP_S).sum()) for part in parts if part.recorded):
        reading.notes.append(f"flown straight: {counted(gaps, 'leg')} of over {GAP_S} s")

    named = _named(parts)
    asked = replace(period, start=start_s, end=end_s)
    found = plane.on_one_plane(tables, rows, named, asked, reading, clean)
    reading.aircraft = {name: part.aircraft for name, part in named.items()}
    given = partial(as_given, reading=reading, limits_s=(start_s, end_s), area=area)
    reading.rows = given(rows)
    reading.other_units = {supposing: given(other) for supposing, other in other_units.items()}
    asked_s = period.as_asked(start_s, end_s)
    reading.rivals = {refusal: given(other, limits_s=asked_s) for refusal, other in rivals.items()}
    return found


def _in_the_air(
    tables: list[Table], rows: pd.DataFrame, reading: RowReading, clean: bool
) -> tuple[pd.DataFrame, dict[str, pd.DataFrame], dict[str, pd.DataFrame]]:
    """The rows of flight, by aircraft; and the same in other units, and by rival columns.

    All of the time and the area count here, so that no window changes what an aircraft is.
    """
    files = title(tables)
    if rows.empty:
        raise _nothing_left(files, reading)
    require_at_most(files, rows["name"].nunique(), 10 * MOST_AIRCRAFT, "aircraft")
    require_one_route_each(tables, rows[~rows["recorded"]])
    is_snapshot, rows = snapshot.is_snapshot(rows), aircraft.numbered(tables, rows, reading)
    if is_snapshot:
        rows = snapshot.states(rows, reading)
    elif not rows["aircraft"].duplicated().any():
        raise InputError(
            f"{files}: each aircraft has only one position; for a snapshot, give --column "
            "speed=NAME:kt (or :m/s) and --column track=NAME"
        )
    if clean and len(rows):
        unmarked = np.array([t.layout.source.recorded and not says_ground(t) for t in tables])
        of_drones = np.array([table.layout.source.of_drones for table in tables])
        rows = ground.airborne(rows, (unmarked & ~of_drones)[rows["file"]], reading)
    if rows.empty:
        raise _nothing_left(files, reading)
    rivals, rows = dict(other_readings(tables, rows)), _with_levels_held(tables, rows, reading)
    others = units.in_doubt(tables, rows, is_snapshot, reading)
    if is_snapshot:
        rows = snapshot.flown_on(rows)
        others, rivals = ({k: snapshot.flown_on(v) for k, v in d.items()} for d in (others, rivals))
    return rows, others, rivals


def _with_levels_held(tables: list[Table], rows: pd.DataFrame, reading: RowReading) -> pd.DataFrame:
    """OpenSky's tracks have a row whenever the altitude has changed by 100 m. So one such change
    came just before its row, and a row is put in for where it began."""
    holds = np.array([one.layout.source.holds_level and not one.has("speed") for one in tables])
    if "z" not in rows or not holds.any():
        return rows
    t, levels = rows["t"].to_numpy(), np.abs(np.diff(rows["z"]))
    is_held = holds[rows["file"]][1:] & (np.diff(rows["aircraft"]) == 0)
    legs = np.flatnonzero(is_held & (np.diff(t) > 2 * LEVEL_S) & (levels > 0) & (levels < 1.5))
    if not len(legs):
        return rows
    began_s = t[legs + 1] - LEVEL_S * levels[legs]
    places = legs + (began_s - t[legs]) / np.diff(t)[legs]
    degrees = rows[["latitude", "longitude"]].to_numpy()
    latitude, longitude = on_great_circles(np.arange(len(t), dtype=float), degrees, places).T
    reading.notes.append(f"level until just before their next row: {counted(len(legs), 'leg')}")
    added = rows.iloc[legs].assign(t=began_s, latitude=latitude, longitude=longitude)
    return pd.concat([rows, added]).sort_values(["aircraft", "t"], ignore_index=True)


def _nothing_left(files: str, reading: RowReading) -> InputError:
    reasons = "; ".join(f"{rows:,} {reason}" for reason, rows in reading.set_aside.items())
    if {ON_GROUND, ground.TAXIING, ON_PAD} & set(reading.set_aside):
        return NothingFlies(f"{files}: no aircraft is in the air; set aside: {reasons}", reading)
    return InputError(f"{files}: no row is left; set aside: {reasons}")


def _parts(tables: list[Table], rows: pd.DataFrame) -> list[Stretch]:
    """An airframe flies several flights a day, each under its callsign."""
    t, degrees = rows["t"].to_numpy(), rows[["latitude", "longitude"]].to_numpy()
    z = rows["z"].to_numpy() if "z" in rows else None
    callsigns = rows["callsign"].to_numpy() if "callsign" in rows else np.full(len(rows), None)
    recorded, files = rows["recorded"].to_numpy(), rows["file"].to_numpy()
    everyone, parts = Stretch("", 0, np.arange(len(rows)), t, degrees, z, True), []
    on_runway = rows["on_ground"].to_numpy()
    names, numbers = rows["name"].to_numpy(), rows["aircraft"].to_numpy()
    for whole in everyone.cut_after(np.flatnonzero(np.diff(numbers))):
        own = whole.rows
        whole = replace(whole, aircraft=int(numbers[own[0]]), recorded=bool(recorded[own].all()))
        source = tables[files[whole.rows[0]]].layout.source
        may_end = whole.recorded and not source.whole_flights
        for part in flights.between_silences(whole, on_runway[own]) if may_end else [whole]:
            callsign = flights.commonest(callsigns[part.rows])
            parts.append(replace(part, name=callsign or str(names[own[0]])))
    return parts


def _within(parts: list[Stretch], start_s: float, end_s: float) -> list[Stretch]:
    found = []
    for part in parts:
        if part.t[0] <= end_s and part.t[-1] >= start_s:
            first, last = np.searchsorted(part.t, [start_s - CONTEXT_S, end_s + CONTEXT_S])
            found.append(part.only(slice(max(first - 1, 0), last + 1)))
    return found


def _inside(files: str, parts: list[Stretch], area: Area, step_s: float) -> list[Stretch]:
    """Each visit is a flight, with a step to spare at either end so that whole steps cover it."""
    visits = []
    for part in parts:
        t, is_inside = _looks(files, part, area, step_s / LOOKS)
        spare_s, inside = step_s + step_s / LOOKS, np.flatnonzero(is_inside)
        has_left = (np.diff(inside) > 1) & (np.diff(t[inside]) > 2 * spare_s)
        for visit in np.split(t[inside], np.flatnonzero(has_left) + 1):
            if len(visit):
                start_s, end_s = np.clip([visit[0] - spare_s, visit[-1] + spare_s], t[0], t[-1])
                visits.append(part.during(start_s, end_s))
    if not visits:
        degrees = np.concatenate([part.degrees for part in parts])
        spanned = Area(*degrees.min(axis=0).round(2), *degrees.max(axis=0).round(2))
        raise InputError(f"{files}: no aircraft flies in --area {area}; they fly in {spanned}")
    return visits


def _looks(files: str, part: Stretch, area: Area, every_s: float) -> tuple[Floats, Mask]:
    """Times, and whether it is in the area then. A leg that could cross its edge is halved."""
    t = part.t
    while True:
        degrees = on_great_circles(part.t, part.degrees, t)
        room_nm = area.from_edge_nm(degrees)
        may_cross = room_nm[:-1] + room_nm[1:] < 1.6 * legs_nm(in_space(degrees))  # an arc's most
        middles = t[0] + every_s * (((t[:-1] + t[1:]) / 2 - t[0]) / every_s).round()
        if not (is_new := may_cross & (t[:-1] < middles) & (middles < t[1:])).any():
            return t, area.holds(degrees)
        t = np.union1d(t, middles[is_new])
        require_at_most(files, len(t), MOST_ROWS, f"positions of {part.name} at the area's edge")


def _with_altitudes(
    files: str, parts: list[Stretch], reading: RowReading, on_one_level: bool
) -> list[Stretch]:
    """The second opinion names whoever comes near a flight that is left out here."""
    seen, blind, missing = [], [], 0
    for part in parts:
        unknown = 0 if part.z is None else int(np.isnan(part.z).sum())
        if unknown == len(part.t) and on_one_level:
            seen.append(replace(part, z=np.zeros(unknown)))
        elif unknown == len(part.t):
            blind.append(part.name)
            reading.count("of flights without altitude", unknown)
        else:
            seen.append(part)
            missing += unknown
    if blind:
        reading.warn(f"{files}: left out, as without altitude: {first_few(blind)}")
    if missing:
        reading.notes.append(f"the altitude is interpolated in {counted(missing, 'row')}")
    return seen


def _named(parts: list[Stretch]) -> dict[str, Stretch]:
    """A name that is taken gets #2, #3 and so on."""
    named: dict[str, Stretch] = {}
    for part in sorted(parts, key=lambda part: part.t[0]):
        name, count = part.name, 1
        while name in named:
            count += 1
            name = f"{part.name}#{count}"
        named[name] = part
    return named
