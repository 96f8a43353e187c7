"""Where separation holds at all times, a relaxation asks for it at a few instants alone.

It also takes a polygon inside the circle for the circle. Both forbid less than the rules do, so
the bound is true. Wherever an answer slips through, an instant or a corner is added.
"""

import numpy as np

from harness.extensions.real.rulebook import Circle
from harness.milp.problem import Problem
from harness.rules import Conflict, Front, detection
from harness.traffic.geometry import at_instants, closest_approach, length
from harness.traffic.tracks import Floats

GRID = 128  # instants to a step; a power of two is exact in a file
# A pair passes on either side of its relative track, so the first corners crowd there.
FIRST_ANGLES = np.radians([10, 35, 145, 170, 190, 215, 325, 350])
NEAREST_ANGLES = np.radians(1.0)
FINEST_NM = 2e-4
SPACING = 0.4  # of the separation, between instants that are added together,
SPACING_STEPS = 6  # or so many steps, for a pair that closes slowly


def closer_look(
    problem: Problem,
    conflict: Conflict,
    points: Floats,
    angles: tuple[float, ...] | None,
    margin_nm: float,
    precision: float,
) -> tuple[set[float], tuple[float, ...]]:
    """New instants, and all the corners. A slip under `precision` of the plan's own is let pass."""
    zone, (first, last) = problem.rulebook.zone_of(conflict.q), problem.shared_steps(*conflict.pair)
    track, base = (problem.relative(*conflict.pair, at) for at in (points, problem.base))
    when = np.arange(conflict.first * GRID, min(conflict.last + 1, last) * GRID + 1) / GRID
    flown = at_instants(track, when - first)
    depth = zone.depth(flown) + margin_nm
    if not isinstance(conflict.q, Front):
        changed = at_instants(problem.off_level(*conflict.pair, points), when - first) > 1e-6
        needed = detection.gap_needed(problem.scenario.rules, changed)
        is_level = np.abs(flown[:, 2]) < needed - 1e-4
        depth[~(is_level | bool(margin_nm and problem.rulebook.climb))] = -np.inf
    planned_depth = zone.depth(at_instants(base, np.arange(4 * (last - first) + 1) / 4)).max()
    slips = depth > max(precision * max(planned_depth, 0.2), FINEST_NM)

    if angles is None:
        x, y = closest_approach(base)[0]
        angles = tuple(sorted(((np.arctan2(y, x) + FIRST_ANGLES) % (2 * np.pi)).tolist()))
    normals, clearance = zone.inner_sides(angles)
    is_inside = (flown[:, :2] @ normals.T - clearance).max(axis=1) < -FINEST_NM
    new, spacing_nm = set(), SPACING * problem.scenario.rules.separation_nm
    while slips.any():
        i = np.where(slips, depth, -np.inf).argmax()
        new.add(float(when[i]))
        if isinstance(zone, Circle) and not is_inside[i]:  # so the polygon is to blame
            angles = _with_corner(angles, float(np.arctan2(flown[i, 1], flown[i, 0])))
        is_near = length(flown - flown[i]) < spacing_nm
        slips &= ~(is_near & (np.abs(when - when[i]) < SPACING_STEPS))
    return new, angles


def _with_corner(angles: tuple[float, ...], angle: float) -> tuple[float, ...]:
    if np.cos(np.array(angles) - angle).max() > np.cos(NEAREST_ANGLES):
        return angles
    return tuple(sorted((*angles, angle % (2 * np.pi))))
