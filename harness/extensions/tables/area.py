"""A box of latitudes and longitudes: `--area`."""

import math
from dataclasses import astuple, dataclass
from typing import Any

import numpy as np

from harness.errors import InputError, require_number
from harness.traffic.tracks import Floats, Mask


@dataclass(frozen=True)
class Area:
    """In degrees. Where `west` is greater than `east`, it spans the date line."""

    south: float
    west: float
    north: float
    east: float

    @classmethod
    def of(cls, given: Any) -> "Area":
        if not isinstance(given, list | tuple | np.ndarray) or len(given) != 4:
            cause = "area must be four numbers of degrees, south, west, north and east"
            raise InputError(f"{cause}, not {given!r}", "area")
        sides = ("south", "west", "north", "east")
        try:
            for side, value, most in zip(sides, given, (90, 180, 90, 180), strict=True):
                require_number(f"the area's {side}", value, -most, most)
        except InputError as error:
            raise InputError(str(error), key="area") from None
        area = cls(*map(float, given))
        if area.south >= area.north or area.west == area.east:
            cause = f"the area {area} is empty; give south, west, north and east, in this order"
            raise InputError(cause, "area")
        return area

    @classmethod
    def around(cls, latitude: float, longitude: float) -> "Area":
        """Some 300 n.m. square, in whole degrees."""
        south, north = max(round(latitude - 2.5), -90), min(round(latitude + 2.5), 90)
        if abs(latitude) > 85:
            return cls(south, -180, north, 180)
        half_deg = 2.5 / math.cos(math.radians(latitude))
        west, east = ((round(longitude + side) + 180) % 360 - 180 for side in (-half_deg, half_deg))
        return cls(south, west, north, east)

    def holds(self, degrees: Floats) -> Mask:
        latitude, longitude = degrees.T
        width = (self.east - self.west) % 360 or 360
        between = (longitude - self.west) % 360 <= width
        return np.asarray(between & (self.south <= latitude) & (latitude <= self.north))

    def from_edge_nm(self, degrees: Floats) -> Floats:
        """Each point is at least so far from the edge, whether it is inside or outside."""
        latitude, longitude = degrees.T
        to_parallel = np.minimum(np.abs(latitude - self.south), np.abs(latitude - self.north))
        turns = [np.abs((longitude - side + 180) % 360 - 180) for side in (self.west, self.east)]
        turn = np.radians(np.minimum(*turns).clip(max=90))
        to_meridian = np.degrees(np.arcsin(np.cos(np.radians(latitude)) * np.sin(turn)))
        beyond = (latitude < self.south) | (latitude > self.north)
        beside = ~self.holds(np.column_stack([0 * latitude + self.south, longitude]))
        outside = np.maximum(to_parallel * beyond, to_meridian * beside)
        return 60 * np.where(beyond | beside, outside, np.minimum(to_parallel, to_meridian))

    def __str__(self) -> str:
        return " ".join(f"{side:g}" for side in astuple(self))
