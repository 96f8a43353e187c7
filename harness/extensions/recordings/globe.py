"""Latitudes and longitudes as vectors, which neither the date line nor a stray row upsets."""

import numpy as np
import pandas as pd

from harness.traffic.flight import Flight
from harness.traffic.tracks import Floats

EARTH_NM = 3440


def in_space(degrees: Floats) -> Floats:
    """In n.m. from the earth's centre."""
    latitude, longitude = np.radians(degrees.T)
    across = np.cos(latitude)
    axes = across * np.cos(longitude), across * np.sin(longitude), np.sin(latitude)
    return EARTH_NM * np.column_stack(axes)


def in_degrees(points: Floats) -> Floats:
    x, y, z = points.T
    return np.degrees(np.column_stack([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)]))


def points_of(rows: pd.DataFrame) -> Floats:
    if "x" in rows:
        return rows[["x", "y"]].to_numpy()
    return in_space(rows[["latitude", "longitude"]].to_numpy())


def legs_nm(points: Floats) -> Floats:
    return np.asarray(np.linalg.norm(np.diff(points, axis=0), axis=1))


def on_great_circles(t: Floats, degrees: Floats, when: Floats) -> Floats:
    """Where an aircraft is at other times, if it flies the shortest way from row to row."""
    points = in_space(degrees)
    row = np.interp(when, t, np.arange(len(t)))
    leg, share = row.astype(int), row % 1
    # Along the chord, an even pace would be uneven on the globe.
    half = np.arcsin(np.append(legs_nm(points), 0).clip(1e-6, 2 * EARTH_NM) / 2 / EARTH_NM)[leg]
    along = leg + (1 + np.tan((2 * share - 1) * half) / np.tan(half)) / 2
    return in_degrees(Flight(np.arange(len(t), dtype=float), points).at(along))
