"""Which rows are one aircraft. A name is not proof: callsigns repeat, and some are blocked."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from harness.errors import InputError
from harness.extensions.recordings.globe import legs_nm, points_of
from harness.extensions.tables.reading import RowReading
from harness.extensions.tables.rows import mostly_lost, place_of, require_one_place_each
from harness.extensions.tables.table import Table
from harness.support.markdown import first_few
from harness.traffic.flight import Flight
from harness.traffic.tracks import Floats, Ints, Mask

SAME_NM, SAME_LEVELS = 0.1, 0.5  # two recordings of one aircraft agree at least so well
JITTER_NM, FASTEST_NM_S = 0.5, 1000 / 3600
SILENCE_S = 300  # after one, another callsign is another flight
MOST_STRANDS = 200  # that are followed at once


def numbered(tables: list[Table], rows: pd.DataFrame, reading: RowReading) -> pd.DataFrame:
    """With the number of each row's `aircraft`, in order of that and of time, and no repeats.

    The order of the rows does not matter.
    """
    one_flight = np.array([table.layout.source.file_per_flight for table in tables])
    order = [c for c in ("name", "t", "latitude", "longitude", "z") if c in rows]
    rows = rows.sort_values(order, ignore_index=True)
    name = pd.factorize(rows["name"])[0]
    t, points, files = rows["t"].to_numpy(), points_of(rows), rows["file"].to_numpy()
    levels = rows["z"].to_numpy() if "z" in rows else np.zeros(len(t))
    same = (np.diff(name) == 0) & rows["recorded"].to_numpy()[1:]
    twin = np.zeros(len(t), dtype=int)  # among the aircraft of one name

    for own in _names_with(name, same & (np.diff(files) != 0)):
        contradict = _other_flight if one_flight[files[own]].all() else _elsewhere
        track = np.column_stack([points[own], levels[own]])
        twin[own] = _by_file(files[own], partial(contradict, t[own], track))
    impossible = legs_nm(points) > JITTER_NM + FASTEST_NM_S * np.diff(t)
    for own in _names_with(name, same & impossible):
        if not twin[own].any():
            twin[own] = _by_strand(t[own], points[own])
    if twin.any():
        reading.warn(
            "in two places at once, and so taken as several aircraft: "
            f"{first_few(list(rows['name'][twin > 0].unique()), 3)}; if another column tells them "
            "apart, give --column name=NAME"
        )

    rows = rows.assign(aircraft=name * (twin.max() + 1) + twin)
    rows = rows.sort_values("aircraft", kind="stable")
    repeated = rows.duplicated(["aircraft", "t"])
    reading.count("repeating a time", repeated.sum())
    rows_before = np.maximum.accumulate(np.arange(len(rows)) * ~repeated.to_numpy())
    off_nm = np.linalg.norm((points := points_of(rows)) - points[rows_before], axis=1)
    is_new_place = ~repeated.to_numpy() | (off_nm > JITTER_NM * reading.scale.across)
    is_feed = np.array([table.layout.source.is_feed for table in tables])[rows["file"]]
    require_one_place_each(tables, rows[is_new_place & ~is_feed], "aircraft")
    if lost := mostly_lost(rows["name"][is_new_place], repeated[is_new_place].to_numpy()):
        row = rows[repeated & is_new_place & (rows["name"] == lost[0])].iloc[0]
        raise InputError(
            f"{place_of(tables, row)}: {lost[1]} repeat the time of another, at another place; "
            "if a spreadsheet has cut the clock to minutes, export the file again"
        )
    rows = rows[~repeated]
    is_new = rows["aircraft"].diff() != 0
    if "callsign" in rows:
        callsign = rows["callsign"].fillna("")
        renamed = (callsign != callsign.shift()) & (callsign != "") & (callsign.shift() != "")
        is_new |= renamed & (rows["t"].diff() > SILENCE_S) & rows["recorded"]
    return rows.assign(aircraft=is_new.cumsum()).reset_index(drop=True)


def _names_with(name: Ints, legs: Mask) -> list[slice]:
    """The rows of each name that has one of these legs."""
    return [slice(*np.searchsorted(name, [n, n + 1])) for n in np.unique(name[1:][legs])]


def _by_file(files: Ints, contradict: Callable[[Mask, Mask], bool]) -> Ints:
    """A file's rows join the first aircraft whose rows, which start earlier, they agree with."""
    twin, placed = np.zeros(len(files), dtype=int), np.zeros(len(files), dtype=bool)
    numbers, firsts, counts = np.unique(files, return_index=True, return_counts=True)
    for n in np.argsort(firsts):
        if counts[n] < 2:
            continue
        own, number = files == numbers[n], 0
        while (those := placed & (twin == number)).any() and contradict(own, those):
            number += 1
        twin[own], placed[own] = number, True
    return twin


def _other_flight(t: Floats, track: Floats, these: Mask, those: Mask) -> bool:
    """Two downloads of one flight have the same rows where they overlap, or one leads on."""
    if (shared := these & (t <= t[those][-1])).any():
        same = np.searchsorted(t[those], t[shared])
        return not np.array_equal(track[those][same, :3], track[shared, :3])
    ends = np.concatenate([np.flatnonzero(those)[-2:], np.flatnonzero(these)[:2]])
    before, between, after = legs_nm(track[ends, :3]) / np.diff(t[ends]).clip(min=1)
    return bool(between > 1.5 * max(before, after))


def _elsewhere(t: Floats, track: Floats, these: Mask, those: Mask) -> bool:
    """Two receivers' recordings of one aircraft agree for the most part."""
    these = these & (t <= t[those][-1])
    if not these.any():
        return False
    off = track[these] - Flight(t[those], track[those]).at(t[these])
    # Between rows the track may bend, and two receivers' clocks may differ.
    nm_s = legs_nm(track[those, :3]).sum() / max(np.ptp(t[those]), 1)
    after = np.searchsorted(t[those], t[these]).clip(1, those.sum() - 1)
    unseen_s = np.minimum(np.abs(t[those][after] - t[these]), t[these] - t[those][after - 1])
    elsewhere = np.linalg.norm(off[:, :3], axis=1) > SAME_NM + nm_s * (2 + unseen_s / 2)
    elsewhere |= np.abs(off[:, 3]) > SAME_LEVELS + unseen_s / 30
    return bool(elsewhere.mean() > 0.5)


def _by_strand(t: Floats, points: Floats) -> Ints:
    """Rows that keep alternating with the others are another aircraft's. Strays do not."""
    strand = _strands(t, points)
    if np.ptp(t) < 1:  # a snapshot
        return strand
    twin, main = np.zeros(len(t), dtype=int), np.bincount(strand).argmax()
    returns = np.bincount(strand[np.append(True, np.diff(strand) != 0)])
    for n in np.flatnonzero(returns >= 2):
        own = np.flatnonzero(strand == n)
        share = len(own) / (own[-1] - own[0] + 1)
        alternates = share <= 0.8 and (returns[n] >= 8 or (returns[n] >= 3 and share >= 0.25))
        at_once = np.isin(t[own], t[strand == main]).all() and len(own) >= len(t) / 4
        moves = np.ptp(points[own], axis=0).any()  # unlike a receiver's default position
        if n != main and moves and (alternates or at_once):
            twin[own] = twin.max() + 1
    return twin


def _strands(t: Floats, points: Floats) -> Ints:
    """Each row continues the strand that was heading nearest to it, of those that can reach it."""
    strand, velocity = np.zeros(len(t), dtype=int), np.zeros_like(points)
    lasts, count = [0], 1
    for row in range(1, len(t)):
        moved, since_s = points[row] - points[lasts], t[row] - t[lasts]
        miss_nm = np.linalg.norm(moved - velocity[lasts] * since_s[:, None], axis=1)
        miss_nm[np.linalg.norm(moved, axis=1) > JITTER_NM + FASTEST_NM_S * since_s] = np.inf
        if np.isinf(miss_nm[best := miss_nm.argmin()]):
            strand[row], count = count, count + 1
        else:
            last = lasts.pop(best)
            strand[row] = strand[last]
            velocity[row] = moved[best] / since_s[best] if since_s[best] else velocity[last]
        lasts = [*lasts[-MOST_STRANDS:], row]
    return strand
