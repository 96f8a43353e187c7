"""Who may be affected within a window: a component of the paper's potential-conflict graph."""

import numpy as np
from scipy.spatial import KDTree

from harness.airspace import Airspace, Clash
from harness.support.graphs import components
from harness.traffic.tracks import Floats, Ints


def affected(sky: Airspace, conflict: Clash, start: int, end: int) -> list[int]:
    plan, rulebook = sky.ledger.problem.plan, sky.ledger.problem.rulebook
    flying = np.flatnonzero((plan.first_step <= end) & (plan.last_step >= start))
    windows = [plan.cells(p, start, end) for p in flying.tolist()]
    position = sky.ledger.problem.current[[cells[0] for cells in windows], :2]
    # Over a whole window, each aircraft can travel 2·w·vmax.
    travel = np.array([rulebook.vmax[cells[:-1]].sum() for cells in windows])
    minsep = rulebook.settings.separation_nm

    i, j = KDTree(position).query_pairs(2 * travel.max() + minsep, output_type="ndarray").T
    dx, dy = (position[j] - position[i]).T
    closing = travel[i] + travel[j]
    if sky.options.filter == "closing":
        heading, cone = np.array([_cone(sky, cells) for cells in windows]).T
        bearing = np.arctan2(dy, dx)
        closing = travel[i] * _share_towards(bearing - heading[i], cone[i])
        closing += travel[j] * _share_towards(bearing + np.pi - heading[j], cone[j])
    linked = np.hypot(dx, dy) <= closing + minsep

    component = components(len(flying), np.column_stack([i, j])[linked])
    ours = component[np.isin(flying, (conflict.p, conflict.q))]
    return list(flying[np.isin(component, ours)].tolist())


def _cone(sky: Airspace, cells: Ints) -> tuple[float, float]:
    """One heading and half-angle that hold the cones of all these cells."""
    heading = np.unwrap(sky.ledger.problem.rulebook.heading[cells])
    middle, spread = (heading.max() + heading.min()) / 2, np.ptp(heading) / 2
    return middle, spread + sky.ledger.problem.rulebook.cone[cells].max()


def _share_towards(off_heading: Floats, cone: Floats) -> Floats:
    """Of vmax: all of it within the cone, else what its nearer edge gives, and never below 0.

    A negative share would count on the aircraft flying away at full speed.
    """
    outside = np.abs(np.angle(np.exp(1j * off_heading))) - cone
    return np.cos(outside.clip(0, np.pi / 2))
