"""Who may be affected within a window: a component of the paper's potential-conflict graph."""

import numpy as np
from scipy.spatial import KDTree

from harness.airspace import Airspace, Clash
from harness.airspace.view import Limits
from harness.support.graphs import components
from harness.traffic.tracks import Floats


def affected(sky: Airspace, conflict: Clash, start: int, end: int) -> list[int]:
    windows = {}  # of each aircraft's own steps
    for p in sky.aircraft:
        if (steps := sky.steps(p))[0] <= end and start <= steps[-1]:
            windows[p] = slice(max(start - steps[0], 0), min(end, steps[-1]) - steps[0] + 1)
    flying, minsep = np.array([*windows]), sky.separation_nm
    position = sky.positions(max(start, 0))[flying]
    for n in np.flatnonzero(np.isnan(position[:, 0])):  # it enters later
        position[n] = sky.route(flying[n])[0]
    # Over a whole window, each aircraft can travel 2·w·vmax.
    speeds_kt = (sky.limits(p).max_speed_kt[own.start : own.stop - 1] for p, own in windows.items())
    travel = np.array([kt.sum() for kt in speeds_kt]) * sky.step_s / 3600
    i, j = KDTree(position).query_pairs(2 * travel.max() + minsep, output_type="ndarray").T
    dx, dy = (position[j] - position[i]).T
    closing = travel[i] + travel[j]
    if sky.options.filter == "closing":
        heading, cone = np.array([_cone(sky.limits(p), own) for p, own in windows.items()]).T
        bearing = np.arctan2(dy, dx)
        closing = travel[i] * _share_towards(bearing - heading[i], cone[i])
        closing += travel[j] * _share_towards(bearing + np.pi - heading[j], cone[j])
    linked = np.hypot(dx, dy) <= closing + minsep

    component = components(len(flying), np.column_stack([i, j])[linked])
    ours = component[np.isin(flying, (conflict.p, conflict.q))]
    return list(flying[np.isin(component, ours)].tolist())


def _cone(limits: Limits, window: slice) -> tuple[float, float]:
    """One heading and half-angle that hold the cones of all these steps."""
    heading = np.unwrap(limits.heading_rad[window])
    middle, spread = (heading.max() + heading.min()) / 2, np.ptp(heading) / 2
    return middle, spread + limits.cone_rad[window].max()


def _share_towards(off_heading: Floats, cone: Floats) -> Floats:
    """Of vmax: all of it within the cone, else what its nearer edge gives, and never below 0.

    A negative share would count on the aircraft flying away at full speed.
    """
    outside = np.abs(np.angle(np.exp(1j * off_heading))) - cone
    return np.cos(outside.clip(0, np.pi / 2))
