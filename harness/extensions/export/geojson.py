"""A result as GeoJSON (RFC 7946): a line for each plan, each resolved route, and the weather."""

import json
from itertools import pairwise
from typing import Any

import numpy as np

from harness.result import Result
from harness.support.units import METRES_PER_FT
from harness.traffic.settings import ROUTE_CHANGE_NM
from harness.traffic.tracks import FT_PER_LEVEL, Floats, Tracks


def text(result: Result) -> str:
    plan, features = result.scenario.plan, []
    offsets = np.abs(result.tracks.points - plan.points)
    for kind, tracks in (("plan", plan), ("resolved", result.tracks)):
        for p, name in enumerate(plan.names):
            cells = plan.cells(p)
            times = [plan.time_s(t) for t in plan.step[cells]]
            lines = _cut_line(np.column_stack([_coordinates(tracks, tracks.points[cells]), times]))
            t_s = [line[:, -1].round(6).tolist() for line in lines]
            properties: dict[str, Any] = {"kind": kind, "aircraft": name}
            properties["t_s"] = t_s if len(lines) > 1 else t_s[0]  # shaped as the coordinates are
            if kind == "resolved":
                deviation_nm = float(offsets[cells, :2].sum())
                properties["deviation_nm"] = round(deviation_nm, 4 + plan.scale.more_decimals)
                properties["changed"] = bool(offsets[cells].sum(axis=1).max() > ROUTE_CHANGE_NM)
            parts = [line[:, :-1].round(7).tolist() for line in lines]
            features.append(_feature("LineString", parts, properties))
    for number, front in enumerate(result.scenario.weather, 1):
        ring = _coordinates(plan, np.array([*front.polygon_nm, front.polygon_nm[0]]))
        properties = {"kind": "weather", "name": f"weather {number}", "drift_kt": front.drift_kt}
        parts = [[part.round(7).tolist()] for part in _cut_ring(ring)]
        features.append(_feature("Polygon", parts, properties))
    return json.dumps({"type": "FeatureCollection", "features": features}) + "\n"


def _coordinates(tracks: Tracks, points: Floats) -> Floats:
    """Longitude, latitude, and altitude in metres if there is one. Past 180°, it counts on."""
    assert tracks.origin
    latitude, longitude = tracks.origin.to_globe(points[:, 0], points[:, 1])
    columns = [np.unwrap(longitude, period=360), latitude]
    if tracks.has_altitude and points.shape[1] == 3:
        columns.append(points[:, 2] * FT_PER_LEVEL * METRES_PER_FT)
    return np.column_stack(columns)


def _cut_line(rows: Floats) -> list[Floats]:
    """At 180°, or a map would draw it round the world."""
    rows = rows.round(7)
    pieces = [[rows[0]]]
    for before, row in pairwise(rows):
        if _lap(before[0]) != _lap(row[0]):
            edge = 360 * max(_lap(before[0]), _lap(row[0])) - 180
            crossing = _crossing(before, row, edge)
            pieces[-1].append(crossing)
            pieces.append([crossing])
        pieces[-1].append(row)
    if len(pieces) > 1:  # a line that only touches the edge leaves a piece of no length
        pieces = [piece for piece in pieces if np.ptp(piece, axis=0)[-1] > 0]
    return [_wrapped(np.array(piece)) for piece in pieces]


def _cut_ring(ring: Floats) -> list[Floats]:
    """It is convex, so it has one part on either side."""
    west, east = _lap(ring[:, 0].min()), _lap(ring[:, 0].max())
    if west == east:
        return [_wrapped(ring)]
    edge, parts = 360 * east - 180, []
    for side in (-1, 1):
        corners = []
        for before, row in pairwise(ring):
            if (before[0] - edge) * (row[0] - edge) < 0:
                corners.append(_crossing(before, row, edge))
            if side * (row[0] - edge) >= 0:
                corners.append(row)
        if len(corners) > 2:
            parts.append(_wrapped(np.array([*corners, corners[0]])))
    return parts


def _lap(longitude: float) -> int:
    """0 from -180° to 180°, 1 beyond, and -1 before."""
    return int((longitude + 180) // 360)


def _crossing(before: Floats, after: Floats, edge: float) -> Floats:
    return before + (after - before) * (edge - before[0]) / (after[0] - before[0])


def _wrapped(rows: Floats) -> Floats:
    return np.column_stack([rows[:, 0] - 360 * _lap(rows[:, 0].mean()), rows[:, 1:]])


def _feature(shape: str, parts: list[Any], properties: dict[str, Any]) -> dict[str, Any]:
    geometry = {"type": shape, "coordinates": parts[0]}
    if len(parts) > 1:
        geometry = {"type": f"Multi{shape}", "coordinates": parts}
    return {"type": "Feature", "geometry": geometry, "properties": properties}
