"""A result as GeoJSON (RFC 7946): a line for each plan, each resolved route, and the weather."""

from __future__ import annotations

import json
from typing import Any

import numpy as np

from harness.result import Result
from harness.traffic.settings import ROUTE_CHANGE_NM
from harness.traffic.tracks import FT_PER_LEVEL, Floats, Tracks

METRES_PER_FT = 0.3048


def text(result: Result) -> str:
    plan, features = result.scenario.plan, []
    offsets = np.abs(result.tracks.points - plan.points)
    for kind, tracks in (("plan", plan), ("resolved", result.tracks)):
        for p, name in enumerate(plan.names):
            cells = plan.cells(p)
            properties: dict[str, Any] = {
                "kind": kind,
                "aircraft": name,
                "t_s": [plan.time_s(t) for t in plan.step[cells]],
            }
            if kind == "resolved":
                properties["deviation_nm"] = round(float(offsets[cells, :2].sum()), 4)
                properties["changed"] = bool(offsets[cells].sum(axis=1).max() > ROUTE_CHANGE_NM)
            features.append(
                _feature("LineString", _coordinates(tracks, tracks.points[cells]), properties)
            )
    for number, front in enumerate(result.scenario.weather, 1):
        ring = _coordinates(plan, np.array([*front.polygon_nm, front.polygon_nm[0]]))
        properties = {
            "kind": "weather",
            "name": f"weather {number}",
            "drift_kt": list(front.drift_kt),
        }
        features.append(_feature("Polygon", [ring], properties))
    return json.dumps({"type": "FeatureCollection", "features": features}) + "\n"


def _coordinates(tracks: Tracks, points: Floats) -> Any:
    """Longitude, latitude, and altitude in metres if there is one."""
    assert tracks.origin
    latitude, longitude = tracks.origin.to_globe(points[:, 0], points[:, 1])
    columns = [longitude, latitude]
    if tracks.has_altitude and points.shape[1] == 3:
        columns.append(points[:, 2] * FT_PER_LEVEL * METRES_PER_FT)
    return np.column_stack(columns).round(7).tolist()


def _feature(shape: str, coordinates: Any, properties: dict[str, Any]) -> dict[str, Any]:
    geometry = {"type": shape, "coordinates": coordinates}
    return {"type": "Feature", "geometry": geometry, "properties": properties}
