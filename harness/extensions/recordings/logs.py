"""What the logs of single vehicles leave unsaid: who flies, by which clock, and above what."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from harness.errors import InputError
from harness.extensions.recordings import pads
from harness.extensions.recordings.cleaning import FASTEST_KT, JITTER_NM
from harness.extensions.recordings.globe import legs_nm, points_of
from harness.extensions.tables.columns import is_above_take_off, squeezed
from harness.extensions.tables.reading import RowReading
from harness.extensions.tables.rows import place_of, says_ground, title
from harness.extensions.tables.table import Table
from harness.support.markdown import first_few
from harness.support.units import METRES_PER_NM
from harness.traffic.scale import AIRLINER_NM
from harness.traffic.tracks import FIRST_DATE_S, FT_PER_LEVEL, Floats, Ints

FIELD_NM = 250 / METRES_PER_NM  # take-offs so near to each other are taken to be on one level
NEAR = 10  # separations: flights that never come so near need no heights
ZIGZAG = 4, 6  # to turn back at so many of so many rows running is to jump between two aircraft


@dataclass(eq=False)
class _Log:
    """One aircraft's rows in one file, in order of time."""

    name: str
    rows: Ints
    t: Floats
    points: Floats
    datum: str | None  # the aircraft from whose take-off its heights count; None for the sea
    take_off_ft: float  # in its own heights; NaN if nothing shows it
    starts_there: bool


def require_one_flight_each(tables: list[Table], rows: pd.DataFrame) -> None:
    """A table that names no aircraft is taken for one, unless its rows show that it is not."""
    for n, own in rows.groupby("file").indices.items():
        table = tables[int(n)]  # type: ignore[call-overload]
        if table.has("name") or table.layout.source.of_drones:
            continue
        flight = rows.iloc[own].sort_values("t")
        points, leg_s = points_of(flight), np.diff(flight["t"])
        moves, nm = np.diff(points, axis=0), legs_nm(points)
        jumps = (leg_s == 0) | (nm > JITTER_NM + FASTEST_KT / 3600 * leg_s)
        turns_back = (moves[:-1] * moves[1:]).sum(axis=1) < 0
        turns_back &= np.minimum(nm[:-1], nm[1:]) > pads.PAD_NM
        zigzags = np.convolve(np.append(turns_back, 0), np.ones(ZIGZAG[1]))[: len(nm)] >= ZIGZAG[0]
        if (wrong := zigzags | (jumps & (nm > 0))).any():
            raise InputError(
                f"{place_of(tables, flight.iloc[wrong.argmax() + 1])}: no column gives the "
                "aircraft, and one aircraft cannot fly these rows; name that column aircraft, or "
                "give --column name=NAME"
            )


def require_a_fix(tables: list[Table], rows: pd.DataFrame) -> None:
    """A simulated vehicle may hover at 0, 0, but then the other traffic is near that place."""
    off_deg = rows[["latitude", "longitude"]].abs().max(axis=1).groupby(rows["file"]).max()
    if off_deg.min() == 0 and off_deg.max() > 1:
        file = tables[off_deg.index[int(off_deg.argmin())]].file
        raise InputError(f"{file}: every position is 0, 0, as in a log without a GPS fix")


def settle_clocks(
    tables: list[Table], rows: pd.DataFrame, reading: RowReading, is_shared: bool
) -> None:
    """To name the column of the time is to say that all the logs share that clock."""
    if rows["file"].nunique() == 1 or rows["t"].median() > FIRST_DATE_S:
        return
    if (booted := [one for one in tables if one.layout.source.from_boot]) and not is_shared:
        raise InputError(
            f"{title(booted)}: times count from each vehicle's boot, so nothing shows who was "
            "where at one time; once they share a clock, as in a simulation, say so with "
            f"--column time={booted[0].layout.columns['time'].header}"
        )
    reading.notes.append("the files have no dates, so 0 s is taken as the same instant in all")


def with_heights_settled(
    tables: list[Table], rows: pd.DataFrame, reading: RowReading, find_pads: bool
) -> pd.DataFrame:
    """With `z` on one datum or else without it, and with the rows that are `on_pad` marked."""
    is_small = reading.scale.across < 1
    has_pads = [find_pads and _may_have_pads(table, is_small) for table in tables]
    if "z" not in rows or not any(has_pads + [_may_count_from_take_off(t) for t in tables]):
        return rows
    rows = rows.sort_values("t", kind="stable", ignore_index=True)
    t, points, feet = rows["t"].to_numpy(), points_of(rows), FT_PER_LEVEL * rows["z"].to_numpy()
    above_ft = rows["above_ft"].to_numpy() if "above_ft" in rows else np.full(len(t), np.nan)
    files, names = rows["file"].to_numpy(), rows["name"].to_numpy()
    groups = [np.asarray(own) for own in rows.groupby(["file", "name"]).indices.values()]
    groups = [own[~np.isnan(feet[own])] for own in groups if not np.isnan(feet[own]).all()]
    flying = pads.flying_rows(t, points, feet, groups)
    logs = []
    for own in groups:
        table, name = tables[files[own[0]]], names[own[0]]
        take_off_ft = float(pd.Series(feet[own] - above_ft[own]).median())
        is_relative = _counts_from_take_off(table, feet[own[0]], take_off_ft)
        if is_relative:
            take_off_ft = 0.0
        elif np.isnan(take_off_ft):
            take_off_ft = pads.level_of_pad(t[own], points[own], feet[own], flying)
        starts_there = abs(feet[own[0]] - take_off_ft) < pads.DRIFT_FT
        datum = name if is_relative else None
        logs.append(_Log(name, own, t[own], points[own], datum, take_off_ft, starts_there))

    on_pad = np.zeros(len(t), dtype=bool)
    for log in (log for log in logs if has_pads[files[log.rows[0]]]):
        on_pad[log.rows] = pads.sitting(log.t, log.points, feet[log.rows] - log.take_off_ft)
    raised_ft = _brought_together(logs, len(t), reading)
    rows = rows.assign(z=rows["z"] + raised_ft / FT_PER_LEVEL, on_pad=on_pad)
    if not (pair := _unrelated_pair(logs, NEAR * AIRLINER_NM * reading.scale.across)):
        return rows
    one, other = (f"{g.name}'s from {'its take-off' if g.datum else 'the sea'}" for g in pair)
    reading.no_common_datum = f"heights count {one} and {other}, and no row relates the two"
    reading.warn(
        f"{reading.no_common_datum}, so all aircraft are judged as if on one level; to use the "
        "heights, give them all above the sea"
    )
    return rows.drop(columns="z")


def _may_have_pads(table: Table, is_small: bool) -> bool:
    """A typed table with names is a plan, and is flown as it stands."""
    source = table.layout.source
    is_log = source.recorded or not table.has("name")
    return is_log and (is_small or source.of_drones) and not says_ground(table)


def _may_count_from_take_off(table: Table) -> bool:
    if not table.has("altitude"):
        return False
    is_nameless = not table.has("name") and not table.has("x")  # x, y and z share an origin
    return is_nameless or is_above_take_off(table.layout.columns["altitude"].header)


def _counts_from_take_off(table: Table, first_ft: float, take_off_ft: float) -> bool:
    """`take_off_ft` is what a second column, of heights above take-off, gives for it."""
    header = table.layout.columns["altitude"].header
    if is_above_take_off(header):
        return True
    names_the_sea = any(word in squeezed(header) for word in ("sea", "msl"))
    if not _may_count_from_take_off(table) or names_the_sea or abs(take_off_ft) > pads.DRIFT_FT:
        return False
    is_at_zero = abs(first_ft) < pads.DRIFT_FT or abs(take_off_ft) <= pads.DRIFT_FT
    return table.layout.source.from_take_off or is_at_zero


def _brought_together(logs: list[_Log], count: int, reading: RowReading) -> Floats:
    """What to add to each row's height. A log takes the datum of one that took off beside it."""
    raised_ft, notes = np.zeros(count), []
    anchors = [log for log in logs if log.datum is None and log.starts_there]
    for log in (log for log in logs if log.datum and log.starts_there):
        apart_nm = [float(np.linalg.norm(other.points[0] - log.points[0])) for other in anchors]
        if min(apart_nm, default=np.inf) > FIELD_NM:
            anchors.append(log)
            continue
        anchor = anchors[int(np.argmin(apart_nm))]
        log.datum, raised_ft[log.rows] = anchor.datum, anchor.take_off_ft
        notes.append(f"{log.name} with {anchor.name}, {METRES_PER_NM * min(apart_nm):.0f} m away")
    if notes:
        reading.notes.append(f"taken to have taken off on one level: {first_few(notes, 3)}")
    if relative := [log.name for log in logs if log.datum]:
        reading.notes.append(f"heights count from take-off for {first_few(relative, 3)}")
    return raised_ft


def _unrelated_pair(logs: list[_Log], near_nm: float) -> tuple[_Log, _Log] | None:
    """Two on different datums that fly at one time, and in one region."""
    if len({log.datum for log in logs}) == 1:
        return None
    spans = [np.column_stack([log.t, log.points]) for log in logs]
    room = np.append(0, np.full(logs[0].points.shape[1], near_nm))
    boxes = [(span.min(axis=0), span.max(axis=0) + room) for span in spans]
    for (one, a), (other, b) in combinations(zip(logs, boxes, strict=True), 2):
        if one.datum != other.datum and (a[0] <= b[1]).all() and (b[0] <= a[1]).all():
            return one, other
    return None
