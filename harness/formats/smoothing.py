"""Recorded positions jitter and freeze; a plan must not."""

import numpy as np
from scipy.interpolate import make_smoothing_spline
from scipy.ndimage import median_filter

from harness.formats.sampling import Flight
from harness.traffic.tracks import Floats

DENSE_S = 30  # positions farther apart in time are waypoints, and are flown as given
BANDWIDTH_S = 25
WILD_NM = 0.5  # a position this far from the smooth track hardly counts


def is_dense(times: Floats) -> bool:
    return len(times) >= 5 and bool(np.median(np.diff(times)) <= DENSE_S)


def smoothed(times: Floats, points: Floats) -> Flight:
    """A cubic smoothing spline through the positions, and a running median of the altitudes."""
    fresh = np.append(True, np.diff(points[:, :2], axis=0).any(axis=1))
    if not is_dense(times[fresh]):
        return Flight.through(times, points)
    t, xy = (times[fresh] - times[0]) / BANDWIDTH_S, points[fresh, :2]
    weights = np.full(len(t), np.median(np.diff(t)))
    spline = make_smoothing_spline(t, xy, weights, lam=1.0)
    misses = np.hypot(*(spline(t) - xy).T)
    if misses.max() > WILD_NM / 2:
        spline = make_smoothing_spline(t, xy, weights / (1 + (misses / WILD_NM * 2) ** 4), lam=1.0)
    altitudes = [median_filter(z, size=3, mode="nearest") for z in points.T[2:]]

    def at(when: Floats) -> Floats:
        levels = [np.interp(when, times, z) for z in altitudes]
        return np.column_stack([spline((when - times[0]) / BANDWIDTH_S), *levels])

    return Flight(times[0], times[fresh][-1], at)
