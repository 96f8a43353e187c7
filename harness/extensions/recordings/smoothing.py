"""Take the jitter out of recorded positions, and leave the turns in.

The path is smoothed first, and then the progress along it, since most jitter is an error of
timing. Each is a smoothing spline that starts stiff, and gives way wherever it misses the rows by
more than their noise explains. Clean rows are thus followed closely.
"""

from collections.abc import Callable

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.linalg import solveh_banded
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from harness.traffic.flight import Flight
from harness.traffic.tracks import Floats, Mask

GAP_S = 60  # a longer leg is flown straight
DENSE_S = 30  # rows that are usually farther apart are waypoints, and are flown as given
BANDWIDTH_S = 25  # of a spline at its stiffest
EXACT_NM, ASIDE_NM = 0.003, 0.06  # the least and the most that the path may miss by, sideways
INSIDE_NM = 0.09  # the most that a straight step should cut off a turn
ROUGH_NM = 0.15  # jitter beyond this is no change of speed, and the progress stays stiff
ROUNDS = 7


def smoothed(times: Floats, points: Floats) -> Flight:
    """Altitudes, in a third column, are kept as they are."""
    points, curves = points.copy(), []
    for rows in np.split(np.arange(len(times)), np.flatnonzero(np.diff(times) > GAP_S) + 1):
        t = times[rows] - times[0]
        if len(rows) < 5 or (usual_s := float(np.median(np.diff(t)))) > DENSE_S:
            continue
        jitter_nm = _jitter_nm(t, points[rows, :2], usual_s)
        path = CubicSpline(t, _path(t, points[rows, :2], usual_s, jitter_nm))
        points[rows, :2] = _paced(t, path, usual_s, jitter_nm)
        curves.append(CubicSpline(t, points[rows, :2]))
    straight = Flight(times, points)

    def on_curves(when: Floats) -> Floats:
        found, t = straight.at(when), when - times[0]
        for curve in curves:
            inside = (curve.x[0] <= t) & (t <= curve.x[-1])
            found[inside, :2] = curve(t[inside])
        return found

    if not curves:
        return straight
    return Flight(times, points, lambda steps_s: _astride(on_curves, steps_s))


def _jitter_nm(t: Floats, xy: Floats, usual_s: float) -> Floats:
    """Each row's third difference along the track, from the legs' speeds: turns hardly show."""
    speeds = np.hypot(*np.diff(xy, axis=0).T) / np.diff(t)
    return np.pad(np.abs(np.diff(speeds, 2)) * usual_s, (1, 2), mode="edge")


def _path(t: Floats, xy: Floats, usual_s: float, jitter_nm: Floats) -> Floats:
    # The standard deviation, as for normal errors, by the calmest quarter of the rows.
    noise_nm = np.percentile(jitter_nm, 25) / 0.319 / np.sqrt(20)
    most_along, most_aside = EXACT_NM + 4 * noise_nm, min(EXACT_NM + 2 * noise_nm, ASIDE_NM)

    def too_far(fit: Floats, misses: Floats) -> Mask:
        heading = np.exp(1j * np.angle(np.gradient(fit @ [1, 1j])))
        miss = misses @ [1, 1j] / heading
        return (np.abs(miss.real) > most_along) | (np.abs(miss.imag) > most_aside)

    return _yielding_spline(t, xy, usual_s, too_far)


def _paced(t: Floats, path: CubicSpline, usual_s: float, jitter_nm: Floats) -> Floats:
    """Where on the path the aircraft is at each row's time, if its speed changes smoothly."""
    grid_s = np.linspace(t[0] - 5, t[-1] + 5, min(round(t[-1] - t[0]) + 10, 20 * len(t)))
    flown_nm = np.append(0, np.hypot(*np.diff(path(grid_s), axis=0).T).cumsum())
    nearby = 2 * round(2 * BANDWIDTH_S / usual_s) + 1
    worst_nm = maximum_filter1d(jitter_nm, nearby)
    most_nm = np.where(worst_nm < ROUGH_NM, EXACT_NM + worst_nm / 2, np.inf)

    def too_far(_: Floats, misses: Floats) -> Mask:
        return np.abs(misses[:, 0]) > most_nm

    progress_nm = _yielding_spline(t, np.interp(t, grid_s, flown_nm)[:, None], usual_s, too_far)
    return path(np.interp(progress_nm[:, 0], flown_nm, grid_s))


def _astride(on_curves: Callable[[Floats], Floats], steps_s: Floats) -> Floats:
    """Straight steps cut a turn. Where they would cut much, their ends move out of it."""
    points = on_curves(steps_s)
    middles = on_curves((steps_s[:-1] + steps_s[1:]) / 2)
    bulges = np.pad((middles - (points[:-1] + points[1:]) / 2)[:, :2] @ [1, 1j], 1)
    cut_nm = np.maximum(np.abs(bulges[:-1]), np.abs(bulges[1:]))  # by the steps on either side
    outward = np.exp(1j * np.angle(bulges[:-1] + bulges[1:]))
    shift = np.clip(cut_nm - INSIDE_NM, 0, 0.52 * cut_nm) * outward  # at most as far out as in
    points[:, :2] += np.column_stack([shift.real, shift.imag])
    return points


def _yielding_spline(
    t: Floats, values: Floats, usual_s: float, too_far: Callable[[Floats, Floats], Mask]
) -> Floats:
    """`too_far` is given the fit, and its misses averaged over some 15 s."""
    window = 2 * int(7.5 / usual_s) + 1
    stiffness = np.full(len(t) - 2, BANDWIDTH_S**4 / usual_s)
    for _ in range(ROUNDS):
        fit = _spline_values(t, values, stiffness)
        tight = too_far(fit, uniform_filter1d(values - fit, window, axis=0))
        if not tight.any():
            break
        stiffness[maximum_filter1d(tight, window + 2)[1:-1]] /= 8
    return fit


def _spline_values(t: Floats, values: Floats, stiffness: Floats) -> Floats:
    """Minimise the squared misses plus stiffness times the squared accelerations.

    scipy's smoothing spline has one stiffness for the whole curve, so this is Whittaker's.
    """
    leg_s = np.diff(t).clip(min=0.02)  # rows an instant apart would make it singular
    span = (leg_s[:-1] + leg_s[1:]) / 2
    first, last = 1 / (leg_s[:-1] * span), 1 / (leg_s[1:] * span)
    terms = first, -first - last, last  # of the acceleration at each inner row
    bands = np.zeros((3, len(t)))
    bands[0] = 1
    for i in range(3):
        for j in range(i, 3):
            bands[j - i, i : i + len(span)] += stiffness * span * terms[i] * terms[j]
    return values[0] + solveh_banded(bands, values - values[0], lower=True, check_finite=False)
