"""Put flights on one plane around their middle."""

from dataclasses import replace

import numpy as np
import pandas as pd
import scipy

from harness.errors import InputError
from harness.extensions.recordings.cleaning import FASTEST_KT
from harness.extensions.recordings.flights import Stretch
from harness.extensions.recordings.globe import in_degrees, in_space, legs_nm, on_great_circles
from harness.extensions.recordings.smoothing import smoothed
from harness.extensions.tables import values
from harness.extensions.tables.reading import RowReading
from harness.extensions.tables.rows import place_of, title
from harness.extensions.tables.sampling import Flights, Period
from harness.extensions.tables.table import Table
from harness.traffic.flight import Curve, Flight
from harness.traffic.projection import Origin
from harness.traffic.scale import Scale
from harness.traffic.tracks import USUAL_STEP_S, Floats

# The projection stretches distances across the radius by 0.13% at the first, 1.4% at the second.
WIDE_NM, WIDEST_NM = 300, 1000
MOST_CURVED_NM = 3432  # the radius of the ellipsoid's curvature, where that is greatest


def on_one_plane(
    tables: list[Table],
    rows: pd.DataFrame,
    parts: dict[str, Stretch],
    period: Period,
    reading: RowReading,
    smooth: bool,
) -> Flights:
    origin, radius_nm = _centre(tables, rows, list(parts.values()), reading)
    flown = {}
    for name, part in parts.items():
        points, curve = _on_plane(part, origin), None
        if smooth and part.recorded and radius_nm <= WIDEST_NM:
            curve = _smoothed(part.t, points, reading.scale, period.step_s)
        elif radius_nm > WIDE_NM:
            curve = _shortest_way(part, points, origin)
        flown[name] = Flight(part.t, points, curve, part.recorded)
    return Flights(title(tables), flown, period, origin)


def _smoothed(t: Floats, points: Floats, scale: Scale, step_s: float) -> Curve:
    """Smoothing is tuned to airliners, so a small flight is enlarged and slowed down for it."""
    pace = min(step_s / USUAL_STEP_S, 1) if scale.across < 1 else 1
    large = smoothed(t / pace, points / scale.across)
    return lambda when: large.at(when / pace) * scale.across


def _shortest_way(part: Stretch, points: Floats, origin: Origin) -> Curve:
    """Far from the plane's centre, that is no straight line on it."""
    straight = Flight(part.t, points)

    def at(when: Floats) -> Floats:
        xy = origin.to_plane(*on_great_circles(part.t, part.degrees, when).T)
        return np.column_stack([*xy, straight.at(when)[:, 2:]])

    return at


def origin_of(table: Table) -> Origin | None:
    """For a table with both kinds of position, such as a result's: the projection between them."""
    roles = ("x", "y", "latitude", "longitude")
    if not all(map(table.has, roles)) or table.layout.columns["x"].unit != "nm":
        return None
    some = table.where(np.arange(len(table.frame)) % max(len(table.frame) // 20, 1) == 0)
    x, y, latitude, longitude = (values.numbers(some, role, optional=True) for role in roles)
    if not (np.abs(latitude) < 89).all() or not np.isfinite(x + y + longitude).all():
        return None

    def misses(centre: np.ndarray) -> np.ndarray:
        return np.concatenate(Origin(*centre).to_plane(latitude, longitude)) - np.append(x, y)

    bounds = [-90, -np.inf, 0.9], [90, np.inf, 1.1]
    fit = scipy.optimize.least_squares(misses, [latitude[0], longitude[0], 1], bounds=bounds)
    *centre, scale = fit.x.round(6).tolist()
    return Origin(centre[0], centre[1], min(scale, 1)) if np.abs(fit.fun).max() < 0.01 else None


def _on_plane(part: Stretch, origin: Origin) -> Floats:
    axes = list(origin.to_plane(*part.degrees.T))
    if part.z is not None:
        known = ~np.isnan(part.z)
        axes.append(np.interp(part.t, part.t[known], part.z[known]))
    return np.column_stack(axes)


def _centre(
    tables: list[Table], rows: pd.DataFrame, parts: list[Stretch], reading: RowReading
) -> tuple[Origin, float]:
    """The mean of the positions, and the distance of the farthest in n.m."""
    degrees = np.concatenate([part.degrees for part in parts])
    origin = Origin(*in_degrees(in_space(degrees).mean(axis=0, keepdims=True))[0].round(2).tolist())
    radius = np.hypot(*origin.to_plane(*degrees.T))
    farthest = rows.iloc[np.concatenate([part.rows for part in parts])[radius.argmax()]]
    text = (
        f"{place_of(tables, farthest)}: this position is {radius.max():,.0f} n.m. "
        "from the middle of the traffic"
    )
    if radius.max() > WIDEST_NM:
        for part in (part for part in parts if not part.recorded):
            kt = 3600 * legs_nm(in_space(part.degrees)) / np.diff(part.t)
            if kt.max(initial=0) > 4 * FASTEST_KT:
                raise InputError(f"{text}, so {part.name} flies {kt.max():,.0f} kt; mend the row")
        reading.too_wide = f"{text}, over the {WIDEST_NM:,} n.m. that a plane can hold"
    else:
        # Shrunk, so that no two aircraft are nearer on the globe than on the plane. That holds to
        # a tenth beyond the radius, since aircraft leave their plans.
        angle = 1.1 * radius.max() / MOST_CURVED_NM
        origin = replace(origin, scale=round(float(np.sinc(angle / np.pi)), 6))
    if radius.max() > WIDE_NM:
        reading.is_wide = True
        reading.notes.append("the traffic is wide, so its conflicts are measured on the globe")
    return origin, float(radius.max())
