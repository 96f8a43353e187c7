"""A snapshot has a state for each aircraft, and no tracks. Each is flown on from its state."""

import numpy as np
import pandas as pd
import pyproj

from harness.extensions.recordings.cleaning import FASTEST_KT
from harness.extensions.tables.reading import RowReading
from harness.support.markdown import first_few
from harness.support.units import METRES_PER_NM
from harness.traffic.tracks import FT_PER_LEVEL

PICTURE_S = 30  # states that are no farther apart are one picture
OLDEST_S = 300  # an older state is not brought up to the picture's time
FLOWN_S, CLIMB_S = 1200, 300
LEVEL_FT_MIN = 300  # a lower vertical rate is an aircraft keeping its level


def is_snapshot(rows: pd.DataFrame) -> bool:
    if not {"speed", "track"} <= set(rows) or not rows["recorded"].all():
        return False
    times = rows.groupby("name")["t"]
    spans_s = times.max() - times.min()
    in_one_file_each = not rows.duplicated(["name", "file"]).any()
    mostly_once = in_one_file_each and spans_s.median() == 0 and spans_s.max() < OLDEST_S
    return bool(spans_s.max() < PICTURE_S or mostly_once)


def states(rows: pd.DataFrame, reading: RowReading) -> pd.DataFrame:
    """Each aircraft's newest that can be flown on. One with none may yet be too near another."""
    moving = rows["speed"].between(0, FASTEST_KT) & (rows["track"].notna() | (rows["speed"] == 0))
    newest = rows[moving].drop_duplicates("aircraft", keep="last")
    unknown = rows[~rows["aircraft"].isin(newest["aircraft"]) & bool(moving.any())]
    unknown = unknown.drop_duplicates("aircraft", keep="last").assign(speed=np.nan)
    reading.count("without a speed or a track", (~moving).sum() - len(unknown))
    reading.count("older than the aircraft's newest", moving.sum() - len(newest))
    if names := first_few(list(unknown["name"])):
        reading.warn(f"without a speed or a track, and so may fly any way on its level: {names}")
    how = f"straight on, and level, for {FLOWN_S // 60} minutes"
    if _rates_ft_min(newest).any():
        how = f"straight on for {FLOWN_S // 60} minutes, at its vertical rate for the first "
        how += f"{CLIMB_S // 60} and then level"
    reading.notes.append(f"a snapshot: each aircraft is flown {how}")
    return pd.concat([newest, unknown]).sort_values("aircraft").assign(is_state=True)


def flown_on(rows: pd.DataFrame) -> pd.DataFrame:
    """Rows for the picture's time, for where each aircraft levels off, and for the end."""
    t, rate = rows["t"].to_numpy(), _rates_ft_min(rows) / 60 / FT_PER_LEVEL
    is_known = rows["speed"].notna().to_numpy()
    known_s = t[is_known] if is_known.any() else t
    picture_s = known_s[known_s >= known_s.max() - PICTURE_S].min()
    start_s = np.where(np.abs(t - picture_s) <= OLDEST_S, picture_s, t)
    level_s = start_s + CLIMB_S
    if "z" in rows:  # no descent goes below sea level
        lands_s = t - rows["z"].to_numpy() / np.where(rate < 0, rate, np.nan)
        level_s = np.fmin(level_s, lands_s).clip(min=start_s)
    states = rows[["longitude", "latitude", "track", "speed"]].fillna(0)
    longitude, latitude, track, speed_kt = states.to_numpy().T
    globe, flown = pyproj.Geod(ellps="WGS84"), []
    for when_s in (start_s, np.where(rate != 0, level_s, start_s), start_s + FLOWN_S):
        when_s = np.where(is_known, when_s, np.maximum(t, picture_s))  # one row, if it is unknown
        metres = speed_kt * (when_s - t) / 3600 * METRES_PER_NM
        east, north, _ = globe.fwd(longitude, latitude, track, metres)
        flown.append(rows.assign(t=when_s, latitude=north, longitude=east, recorded=False))
        if "z" in rows:
            flown[-1]["z"] += rate * (np.minimum(when_s, level_s) - t)
    return pd.concat(flown).drop_duplicates(["aircraft", "t"]).sort_values(["aircraft", "t"])


def _rates_ft_min(rows: pd.DataFrame) -> np.ndarray:
    if not {"z", "vertical_rate"} <= set(rows):
        return np.zeros(len(rows))
    rates = rows["vertical_rate"].to_numpy()
    return np.where(np.abs(rates) >= LEVEL_FT_MIN, rates, 0)
