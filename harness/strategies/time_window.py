"""Time windows: resolve each conflict within w steps of it, with the aircraft it may affect."""

from collections.abc import Iterator

import numpy as np
import scipy

from harness.airspace import Airspace
from harness.airspace.view import Limits
from harness.rules import Conflict
from harness.strategies._widening import FIRST_RADIUS, Window, radii, replan_within
from harness.support.graphs import components
from harness.traffic.tracks import Floats


def resolve(sky: Airspace) -> None:
    windows = _merged_windows if sky.options.window == "auto" else _windows
    while conflicts := sky.conflicts():  # steps 1 and 6
        if not replan_within(sky, windows(sky, conflicts[0])):  # steps 4 and 5
            if sky.options.strict_window:
                return
            sky.give_up()


def _windows(sky: Airspace, conflict: Conflict) -> Iterator[Window]:
    for w in radii(sky):
        start, end = conflict.first - w, conflict.first + w  # step 2
        yield affected(sky, conflict, start, end), start, end  # step 3


def _merged_windows(sky: Airspace, conflict: Conflict) -> Iterator[Window]:
    """Each takes in the windows of the affected aircraft's other conflicts, where they overlap."""
    start, end, growths = conflict.first - FIRST_RADIUS, conflict.last + FIRST_RADIUS, radii(sky)
    while True:
        movers = affected(sky, conflict, start, end)
        others = [c for c in sky.conflicts() if c.p in movers or c.q in movers]
        spans = [(c.first - FIRST_RADIUS, c.last + FIRST_RADIUS) for c in others]
        met = [(start, end), *(span for span in spans if span[0] < end and span[1] > start)]
        starts, ends = zip(*met, strict=True)
        if (min(starts), max(ends)) == (start, end):
            yield movers, start, end
            start, end = start - (growth := next(growths)), end + growth
        else:
            start, end = min(starts), max(ends)


# ---- Who may be affected: a component of the paper's potential-conflict graph


def affected(sky: Airspace, conflict: Conflict, start: int, end: int) -> list[int]:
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
    tree = scipy.spatial.KDTree(position)
    i, j = tree.query_pairs(2 * travel.max() + minsep, output_type="ndarray").T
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
