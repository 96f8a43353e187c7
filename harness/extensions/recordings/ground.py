"""Rows on the ground. Hovering, slow flight and the legs from and to a runway are flight."""

import numpy as np
import pandas as pd

from harness.extensions.recordings.cleaning import runs_of
from harness.extensions.recordings.globe import legs_nm, points_of
from harness.extensions.tables.reading import ON_GROUND, ON_PAD, RowReading
from harness.support.markdown import counted
from harness.traffic.tracks import FT_PER_LEVEL, Floats, Ints, Mask

TAXIING = "taxiing"
TAXI_KT, HIGHEST_AIRPORT_FT = 40, 15_000
ROLL_KT, ROLL_S = 110, 60  # a take-off or landing reaches this speed, this near to taxiing
FLAT_FT, CLIMB_FT = 100, 1000
BRIEF_S, LONGEST_LEG_S = 300, 3600  # a leg beside the ground that lasts longer is a wait
CLIMB_FT_S = 50  # from a runway whose elevation the file does not give


def without_marked(rows: pd.DataFrame, is_snapshot: bool, reading: RowReading) -> pd.DataFrame:
    """Without those that their file marks `on_ground`."""
    if not rows["on_ground"].any():
        return rows
    rows = rows.sort_values(["name", "t"], ignore_index=True)
    grounded = rows["on_ground"].to_numpy()
    ends, in_air = _runway_ends(rows, pd.factorize(rows["name"])[0], grounded & (not is_snapshot))
    if "z" in rows:
        t, feet = rows["t"].to_numpy(), FT_PER_LEVEL * rows["z"].to_numpy()
        runway_ft = (feet[in_air] - CLIMB_FT_S * np.abs(t[in_air] - t[ends])).clip(min=0)
        feet[ends] = np.where(np.nan_to_num(feet[ends]) == 0, runway_ft, feet[ends])
        rows["z"] = feet / FT_PER_LEVEL
    grounded = grounded & ~np.isin(np.arange(len(rows)), ends)
    reading.count(ON_GROUND, grounded.sum())
    return rows[~grounded].reset_index(drop=True)


def _runway_ends(rows: pd.DataFrame, aircraft: Ints, grounded: Mask) -> tuple[Ints, Ints]:
    """The rows on the ground at which a flown leg starts or ends, and those at its other end."""
    leg_s, nm = np.diff(rows["t"]), legs_nm(points_of(rows))
    is_flown = (leg_s <= BRIEF_S) | ((leg_s <= LONGEST_LEG_S) & (3600 * nm > TAXI_KT * leg_s))
    legs = np.flatnonzero((np.diff(aircraft) == 0) & np.diff(grounded) & is_flown)
    return legs + ~grounded[legs], legs + grounded[legs]


def airborne(rows: pd.DataFrame, unmarked: Mask, reading: RowReading) -> pd.DataFrame:
    """Only `unmarked` rows can be taxiing. A stay on the ground, or on a pad, ends a flight."""
    t, points, aircraft = rows["t"].to_numpy(), points_of(rows), rows["aircraft"].to_numpy()
    feet = FT_PER_LEVEL * rows["z"].to_numpy() if "z" in rows else np.ones(len(t))
    stated_kt = rows["speed"].to_numpy() if "speed" in rows else np.full(len(t), np.nan)
    crawls = np.append(False, 3600 * legs_nm(points) < TAXI_KT * np.diff(t))
    crawls &= np.diff(aircraft, prepend=-1) == 0
    slow, taxiing = np.zeros((2, len(t)), dtype=bool)
    for number in np.unique(aircraft[(crawls | (stated_kt < TAXI_KT)) & unmarked]):
        own = slice(*np.searchsorted(aircraft, [number, number + 1]))
        kt = _speeds_kt(t[own], points[own]) if len(t[own]) > 1 else stated_kt[own]
        if reading.scale.across < 1 and not (kt > ROLL_KT).any():
            continue  # a drone, which flies at these speeds
        slow[own] = (kt < TAXI_KT) & unmarked[own] & ~(feet[own] > HIGHEST_AIRPORT_FT)
        taxiing[own] = _taxiing(t[own], kt, feet[own], slow[own])
    flown = int((slow & ~taxiing).sum())
    ends = np.isin(np.arange(len(t)), _runway_ends(rows, aircraft, taxiing)[0])
    taxiing, rows = taxiing & ~ends, rows.assign(on_ground=rows["on_ground"] | ends)
    reading.count(TAXIING, taxiing.sum())
    if flown:
        reading.notes.append(
            f"taken as flight: {counted(flown, 'row')} under {TAXI_KT} kt that nothing shows to "
            "be on the ground; a column on_ground would settle it"
        )
    grounded = taxiing | rows["on_pad"].to_numpy() if "on_pad" in rows else taxiing
    reading.count(ON_PAD, (grounded & ~taxiing).sum())
    is_new = (np.diff(aircraft, prepend=-1) != 0) | np.roll(grounded, 1)
    return rows.assign(aircraft=is_new.cumsum())[~grounded]


def _speeds_kt(t: Floats, points: Floats) -> Floats:
    """Over half a minute, which jitter hardly changes."""
    before, after = np.maximum(t - 15, t[0]), np.minimum(t + 15, t[-1])
    moves = [np.interp(after, t, axis) - np.interp(before, t, axis) for axis in points.T]
    return np.asarray(3600 * np.linalg.norm(moves, axis=0) / (after - before))


def _taxiing(t: Floats, kt: Floats, feet: Floats, slow: Mask) -> Mask:
    """Slow at sea level, or on the runway's level next to a take-off or a landing."""
    taxiing = slow & (feet <= 0)
    if np.isnan(feet).all():
        return slow
    lowest_ft = np.nanpercentile(feet, 1, method="nearest")
    low = ~(feet > lowest_ft + FLAT_FT)  # or without altitude, as transponders are on the ground
    if np.nanmax(feet) < lowest_ft + CLIMB_FT:
        return taxiing
    rolling_s = t[low & (kt > ROLL_KT)]
    for run in runs_of(slow & low):
        first_s, last_s = t[run][[0, -1]]
        by_a_roll = ((first_s - ROLL_S <= rolling_s) & (rolling_s <= last_s + ROLL_S)).any()
        at_an_end = first_s == t[0] or last_s == t[-1]
        taxiing[run] |= by_a_roll or (at_an_end and np.isnan(feet[run]).all())
    return taxiing
