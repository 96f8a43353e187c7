"""A file's rows, joined by straight lines. Only what is plainly wild is left out."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from harness.extensions.tables.reading import Rows
from harness.traffic.flight import Flight
from harness.traffic.projection import Origin
from harness.traffic.tracks import FT_PER_LEVEL, Floats, Ints, Mask
from harness.verifier.track import Track

EQUATOR_NM, ECCENTRICITY_2 = 3443.918, 0.00669438  # WGS 84
# No aircraft covers more than the first, plus the second for each second.
WILD_NM, WILD_NM_S = 0.5, 800 / 3600
WILD_FT, WILD_FT_S = 150, 10_000 / 60
BRIEF_S = 60  # rows that lie between impossible legs for no longer are wild
CANNOT_STOP_NM_S = 150 / 3600
ORBIT_S = 120  # the least in which an aircraft flies back to where it was
SILENCE_S = 300
LANDING_FT_S = 2000 / 60  # down to a runway, and up again
STRAIGHT_NM = 5  # so long a part of a great circle is as good as straight
FAR_SIDE_NM = 9000  # beyond it, neighbours on the globe can lie across the plane from each other


class Gap(NamedTuple):
    """A time for which the rows lack an aircraft's position, altitude or velocity."""

    start_s: float
    end_s: float
    known_s: tuple[float, ...]  # the good rows beside it: one, or one at each end
    lacks: str


def of_flights(flights: Mapping[str, Flight]) -> Iterator[Track]:
    """For a benchmark, which has flights and no rows."""
    for name, flight in flights.items():
        x, y, z = np.pad(flight.points, [(0, 0), (0, 3 - flight.points.shape[1])]).T
        yield Track(name, flight.t, np.column_stack([x, y, 0 * x]), FT_PER_LEVEL * z, x < -np.inf)


def degrees_of(points: Floats) -> Floats:
    """The latitudes and longitudes of points on the globe."""
    x, y, z = points.T
    north = np.arctan2(z, (1 - ECCENTRICITY_2) * np.hypot(x, y))
    return np.degrees(np.column_stack([north, np.arctan2(y, x)]))


def on_great_circles(track: Track) -> Track:
    """A track on the globe, with enough rows put in for it to be straight between them."""
    up = _up(degrees_of(track.points))
    angles = 2 * np.arcsin((np.linalg.norm(np.diff(up, axis=0), axis=1) / 2).clip(1e-12, 1 - 1e-9))
    parts = np.ceil(angles * EQUATOR_NM / STRAIGHT_NM).astype(int)
    if (parts == 1).all():
        return track
    leg = np.repeat(np.arange(len(parts)), parts)
    share = (np.arange(len(leg)) - (parts.cumsum() - parts)[leg]) / parts[leg]
    before, after = (np.sin(s * angles[leg])[:, None] for s in (1 - share, share))
    t = np.append(track.t[leg] + share * np.diff(track.t)[leg], track.t[-1])
    ups = np.vstack([before * up[leg] + after * up[leg + 1], up[-1]])
    return replace(track.at(t), points=_on_ellipsoid(ups))


def on_plane(track: Track, origin: Origin) -> Iterator[Track]:
    """A track on the globe, in as many pieces as the far side of the globe leaves."""
    x, y = origin.to_plane(*degrees_of(track.points).T)
    flat, near = replace(track, points=np.column_stack([x, y, 0 * x])), np.hypot(x, y) < FAR_SIDE_NM
    for rows in np.split(np.arange(len(x)), np.flatnonzero(np.diff(near)) + 1):
        if near[rows[0]]:
            yield flat.only(rows)


def _up(degrees: Floats) -> Floats:
    north, east = np.radians(degrees.T)
    axes = np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)
    return np.column_stack(axes)


def _on_ellipsoid(up: Floats) -> Floats:
    flattened = up * [1, 1, 1 - ECCENTRICITY_2]
    return np.asarray(EQUATOR_NM * flattened / np.sqrt((up * flattened).sum(axis=1))[:, None])


def tracks_of(rows: Rows) -> list[Track]:
    points = np.column_stack([rows.position, np.zeros(len(rows.t))])
    if rows.on_globe:
        points = _on_ellipsoid(_up(rows.position))
    tracks: list[Track] = []
    for own in np.split(np.arange(len(rows.t)), np.flatnonzero(np.diff(rows.aircraft)) + 1):
        t, known = rows.t[own], own[~np.isnan(rows.feet[own])]
        if not len(known) or t[0] > rows.end_s or t[-1] < rows.start_s:
            continue
        is_measured = rows.measured[own].all() and len(own) > 1
        if is_measured:
            known = known[_calm(rows.t[known], rows.feet[known, None], WILD_FT, WILD_FT_S)]
        feet, aircraft = np.interp(t, rows.t[known], rows.feet[known]), int(rows.aircraft[own[0]])
        whole = Track(rows.names[aircraft], t, points[own], feet, t < -np.inf, aircraft)
        for piece in map(whole.only, _believed(whole)) if is_measured else [whole]:
            tracks.append(replace(piece, gaps=_gaps_of(piece, t, rows.t[known], rows)))
    return tracks


def _gaps_of(piece: Track, rows_s: Floats, altitudes_s: Floats, rows: Rows) -> tuple[Gap, ...]:
    """Where the file has rows of its aircraft that the piece lacks, up to one beyond each end.

    An aircraft with a single row was flying for as long as others take from row to row.
    """
    first_s, last_s = piece.t[[0, -1]]
    if len(rows_s) == 1 and rows.is_snapshot:
        return (Gap(-np.inf, np.inf, (first_s,), "velocity"),)
    listed_s = np.union1d(rows_s, rows.unmeasured_s.get(piece.aircraft, ()))
    if len(listed_s) == 1:
        listed_s = first_s + rows.usual_leg_s * np.array([-1, 0, 1])
    silence_s = max(SILENCE_S, 5 * np.median(np.diff(rows_s if len(rows_s) > 1 else listed_s)))
    first, last = np.searchsorted(listed_s, [first_s, last_s])
    listed_s = listed_s[max(first - 1, 0) : last + 2]
    listed_s = listed_s[(first_s - silence_s < listed_s) & (listed_s < last_s + silence_s)]
    return (*_gaps(listed_s, piece.t, "position"), *_gaps(listed_s, altitudes_s, "altitude"))


def _gaps(listed_s: Floats, known_s: Floats, lacks: str) -> Iterator[Gap]:
    for n in np.unique(np.searchsorted(known_s, np.setdiff1d(listed_s, known_s))):
        start_s = known_s[n - 1] if n else listed_s[0]
        end_s = known_s[n] if n < len(known_s) else listed_s[-1]
        beside_s = tuple(known_s[max(n - 1, 0) : n + 1])
        yield Gap(max(start_s, listed_s[0]), min(end_s, listed_s[-1]), beside_s, lacks)


def _believed(track: Track) -> list[Ints]:
    """The rows, in pieces. Nothing joins two rows between which the aircraft jumped, or landed."""
    t, points_nm = track.t, track.points
    leg_nm = np.linalg.norm(np.diff(points_nm, axis=0), axis=1)
    usual_s, usual_nm_s = np.median([np.diff(t), leg_nm / np.diff(t)], axis=1)
    fastest_nm_s = max(WILD_NM_S, 1.5 * usual_nm_s)
    # A position that is repeated is frozen, unless the aircraft hovers, or holds and flies on.
    has_moved = np.append(True, leg_nm > 0)
    arrivals, departures = np.flatnonzero(has_moved), np.flatnonzero(leg_nm > 0)
    holds = t[departures] - t[arrivals[:-1]] >= ORBIT_S
    holds &= leg_nm[departures] < WILD_NM_S * np.diff(t)[departures]
    is_holding = np.append(holds, False)[has_moved.cumsum() - 1]
    kept = np.flatnonzero(has_moved | is_holding | (usual_nm_s < CANNOT_STOP_NM_S))
    kept = kept[_calm(t[kept], points_nm[kept], WILD_NM, fastest_nm_s)]
    leg_s, leg_nm = np.diff(t[kept]), np.linalg.norm(np.diff(points_nm[kept], axis=0), axis=1)
    jumped = leg_nm > WILD_NM + fastest_nm_s * leg_s
    to_land_s = SILENCE_S + (track.feet[kept][:-1] + track.feet[kept][1:]) / LANDING_FT_S
    landed = (leg_s > np.maximum(to_land_s, 5 * usual_s)) & (leg_nm < usual_nm_s * leg_s / 2)
    return np.split(kept, np.flatnonzero(jumped | landed) + 1)


def _calm(t: Floats, values: Floats, jitter: float, rate: float) -> Mask:
    """Impossible legs cut the rows into runs. Brief runs are wild, except the longest."""
    impossible = np.linalg.norm(np.diff(values, axis=0), axis=1) > jitter + rate * np.diff(t)
    run = np.append(0, impossible.cumsum())
    lasts_s = np.bincount(run[1:], np.diff(t) * ~impossible, minlength=1)
    return np.asarray((lasts_s >= min(BRIEF_S, lasts_s.max()))[run])
