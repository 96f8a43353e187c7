"""Between latitude and longitude and the plane in which conflicts are resolved."""

from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from harness.support.units import METRES_PER_NM

Pair = tuple[NDArray[np.float64], NDArray[np.float64]]


@dataclass(frozen=True)
class Origin:
    """The centre of an azimuthal equidistant projection of WGS 84."""

    latitude: float
    longitude: float
    scale: float = 1.0  # of the plane, beside the projection

    def stored(self) -> dict[str, float]:
        return {key: value for key, value in asdict(self).items() if (key, value) != ("scale", 1)}

    @cached_property
    def _projection(self) -> Any:
        import pyproj

        return pyproj.Proj(proj="aeqd", lat_0=self.latitude, lon_0=self.longitude, ellps="WGS84")

    def to_plane(self, latitude: Any, longitude: Any) -> Pair:
        x, y = self._projection(longitude, latitude)
        return x * self.scale / METRES_PER_NM, y * self.scale / METRES_PER_NM

    def to_globe(self, x_nm: Any, y_nm: Any) -> Pair:
        metres = METRES_PER_NM / self.scale
        longitude, latitude = self._projection(x_nm * metres, y_nm * metres, inverse=True)
        return latitude, longitude

    def axes(self, x_nm: Any, y_nm: Any) -> NDArray[np.float64]:
        """See Tracks.axes."""
        import pyproj

        globe, (latitude, longitude) = pyproj.Geod(ellps="WGS84"), self.to_globe(x_nm, y_nm)
        ahead, metres = [], np.full_like(latitude, METRES_PER_NM / 100)
        for bearing_deg in (90, 0):
            to_lon, to_lat, _ = globe.fwd(longitude, latitude, 0 * metres + bearing_deg, metres)
            ahead.append(np.stack(self.to_plane(to_lat, to_lon), axis=-1))
        return np.asarray(100 * (np.stack(ahead) - np.stack([x_nm, y_nm], axis=-1)))
