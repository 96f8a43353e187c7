"""A convex region that no aircraft may enter, still or drifting."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from harness.errors import InputError
from harness.traffic.projection import Origin
from harness.traffic.tracks import Floats, Ints, Tracks

MOST_CORNERS = 64
FARTHEST_NM = 1500  # from the middle of geographic traffic, which lies within 1,000


@dataclass(frozen=True)
class Weather:
    """The polygon is where it lies at the scenario's first step. It spans all altitudes."""

    polygon_nm: Sequence[Sequence[float]]
    drift_kt: Sequence[float] = (0.0, 0.0)  # east, north

    def __post_init__(self) -> None:
        corners = _numbers(self.polygon_nm)
        if corners.ndim != 2 or corners.shape[1] != 2:
            raise InputError("polygon_nm must be a list of [x, y] corners, in finite numbers")
        if _numbers(self.drift_kt).shape != (2,):
            raise InputError("drift_kt must be [east, north], in finite numbers")
        corners = corners[(corners != np.roll(corners, 1, axis=0)).any(axis=1)]  # a closed ring
        edges = np.roll(corners, -1, axis=0) - corners
        turns = np.angle((np.roll(edges, -1, axis=0) @ [1, 1j]) / (edges @ [1, 1j]))
        if not 3 <= len(corners) <= MOST_CORNERS or np.abs(turns).max() > np.pi - 1e-9:
            raise InputError(f"the polygon needs 3 to {MOST_CORNERS} corners that enclose an area")
        if abs(np.abs(turns).sum() - 2 * np.pi) > 1e-6:
            raise InputError(
                "the polygon is concave or crosses itself; split it into convex polygons that "
                "overlap a little, each in a [[weather]] of its own"
            )
        anticlockwise = corners if turns.sum() > 0 else corners[::-1]
        object.__setattr__(self, "polygon_nm", tuple(map(tuple, anticlockwise.tolist())))
        object.__setattr__(self, "drift_kt", tuple(map(float, self.drift_kt)))

    def shift(self, plan: Tracks, steps: Ints | Floats) -> Floats:
        """How far it has drifted at each step, as (x, y, 0)."""
        return np.outer(steps, [*self.drift_kt, 0]) * plan.nm_per_kt

    def sides(self) -> tuple[Floats, Floats]:
        """Each edge's outward unit normal (x, y, 0), and how far along it the edge lies."""
        corners = np.array(self.polygon_nm)
        dx, dy = (np.roll(corners, -1, axis=0) - corners).T
        normals = np.column_stack([dy, -dx, 0 * dx]) / np.hypot(dx, dy)[:, None]
        return normals, (normals[:, :2] * corners).sum(axis=1)


def on_plane(settings: Mapping[str, Any], origin: Origin | None) -> dict[str, Any]:
    """A [[weather]] table, with a polygon in degrees turned into one in n.m."""
    settings = dict(settings)
    if ("polygon_nm" in settings) == ("polygon_lat_lon" in settings):
        raise InputError("give either polygon_nm, or polygon_lat_lon in degrees")
    if "polygon_nm" in settings:
        return settings
    key = "polygon_lat_lon"
    corners = _numbers(settings.pop(key))
    if origin is None:
        raise InputError(f"{key} needs tracks with latitudes; give polygon_nm", key=key)
    if corners.ndim != 2 or corners.shape[1] != 2 or (np.abs(corners) > [90, 360]).any():
        raise InputError(f"{key} must be a list of [latitude, longitude] corners", key=key)
    corners_nm = np.column_stack(origin.to_plane(*corners.T))
    if (nearest := np.hypot(*corners_nm.T).min()) > FARTHEST_NM:
        raise InputError(f"{key} is {nearest:,.0f} n.m. from the traffic; is latitude first?", key)
    return settings | {"polygon_nm": corners_nm.tolist()}


def _numbers(value: object) -> Floats:
    """The array, or an empty one if these are not all finite numbers."""
    try:
        array = np.array(value)
    except ValueError:
        return np.empty(0)
    usable = array.dtype.kind in "if" and (np.abs(array) < 1e6).all()
    return array.astype(float) if usable else np.empty(0)
