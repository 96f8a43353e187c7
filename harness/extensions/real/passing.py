"""A quick bound on one pair: to pass, it must at some step be a whole separation to one side.

Take any line, and the times at which the pair's relative track is short of the zone's centre
along it, and beyond. In between it is abreast, so outside the circle to the left or right; and it
flies straight, so it is as far aside at one end of that move. That is one choice for the whole
encounter, where `instants` needs one for each instant.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from harness.engines.session import Session
from harness.milp.bounds.groups import GroupBounds
from harness.milp.dat_rows import label
from harness.milp.data.encounter import Encounter
from harness.milp.data.figure1 import render
from harness.milp.data.tight import tight_tables
from harness.milp.problem import Problem
from harness.rules import Conflict, Front
from harness.support.stop import Stop
from harness.traffic.geometry import closest_approach, length
from harness.traffic.tracks import Ints

LEFT, BEHIND, RIGHT, AHEAD = range(4)  # the sides of a square, anticlockwise
MOST_STEPS = 25  # to either side of a conflict; a longer bound is slow
GAP = 0.005  # it is a rough bound anyway


class Window(NamedTuple):
    span: float  # the pair may pass while it is planned to be within so many separations
    ramps: float  # cells beyond that, as a multiple of the steps that it takes to move aside


# The wide one gives more, and the narrow one overlaps fewer of other pairs'.
WINDOWS = Window(2.0, 2.0), Window(1.5, 1.4)


def passing_bound(
    problem: Problem, session: Session, conflict: Conflict, window: Window
) -> tuple[Ints, float]:
    """Some cells, and what any answer pays in them. `problem` has the pair alone."""
    nothing = np.zeros(0, dtype=int), 0.0
    if isinstance(conflict.q, Front) or problem.rulebook.climb or not problem.rulebook.swept:
        return nothing
    steps = _steps(problem, conflict, window.span)
    if len(steps) < 2:
        return nothing
    first = problem.shared_steps(*conflict.pair)[0]
    x, y = closest_approach(problem.relative(*conflict.pair, problem.base)[steps - first])[1]
    corners = np.arctan2(y, x) + np.pi / 2 * np.arange(4) - np.pi / 4
    e = Encounter.of(problem, conflict.p, conflict.q, tuple(corners.tolist()))

    separation_nm = problem.scenario.rules.separation_nm
    options = [(t, k, separation_nm) for t in steps.tolist() for k in (LEFT, RIGHT)]
    options += [(int(steps[0]), AHEAD, 0.0), (int(steps[-1]), BEHIND, 0.0)]
    t, side, needed = map(np.array, zip(*options, strict=True))
    short, lowest = needed - e.base[t - first, side], e.lowest[t - first, side]
    in_reach = short <= e.highest[t - first, side] + 1e-6
    if (short <= 0).any() or not in_reach.any():
        return nothing

    aside = side == (LEFT if short[0] < short[1] else RIGHT)
    growth = (e.rise[-1] - e.rise[0])[side[aside][0]] / (len(e.rise) - 1)
    ramp = int(1 + window.ramps * short[aside].mean() / max(growth, 1e-3))
    margin = min(ramp, MOST_STEPS)
    span = steps[0] - margin, steps[-1] + margin
    cells = np.concatenate([problem.plan.cells(p, *span) for p in conflict.aircraft])
    if not len(cells := cells[problem.free[cells]]):
        return nothing

    def data() -> str:
        tables, pair = tight_tables(problem, cells), (label(conflict.p), label(conflict.q))
        tables["NORMALS"] = [(*pair, k, *e.normals[k, :2]) for k in range(4)]
        rows = np.column_stack([t, side, short, lowest])[in_reach].tolist()
        tables["PASSINGS"] = [(*pair, *row) for row in rows]
        return render(problem, tables)

    about = f"a passing bound for {problem.describe(cells)}"
    nodes = 4 * MOST_STEPS + 10  # a node for each option
    return cells, session.solve(data, about, nodes, gap=GAP).bound or 0.0


def _steps(problem: Problem, conflict: Conflict, span: float) -> Ints:
    """Around the conflict, if the pair is on one level and to be kept apart throughout."""
    first, last = problem.shared_steps(*conflict.pair)
    track = problem.relative(*conflict.pair, problem.base)
    steps, middle = np.arange(first, last + 1), (conflict.first + conflict.last + 1) // 2
    is_near = length(track) < span * problem.scenario.rules.separation_nm
    near = steps[is_near & (np.abs(steps - middle) < MOST_STEPS)]
    if not len(near):
        return near
    steps = np.arange(max(near[0] - 1, first), min(near[-1] + 1, last) + 1)
    whole = Conflict(int(steps[0]), int(steps[-1]), *conflict.pair)
    is_level = problem.rulebook.is_inside(conflict.q, track[steps - first] * [0, 0, 1]).all()
    return steps if is_level and problem.unwaived([whole]) == [whole] else steps[:0]


def add_passings(groups: GroupBounds, conflicts: list[Conflict], stop: Stop) -> None:
    """The longest conflicts first."""

    def bound_of(window: Window, conflict: Conflict) -> None:
        if stop():
            return
        alone = groups.problem.alone(*conflict.pair)
        cells, bound = passing_bound(alone, groups.session, conflict, window)
        groups.keep(tuple(cells.tolist()), bound)
        groups.by_group[conflict.pair] = max(groups.by_group[conflict.pair], bound)

    conflicts = sorted(conflicts, key=lambda c: c.first - c.last)
    for window in WINDOWS:
        groups.session.map(partial(bound_of, window), conflicts)
    groups.pack()
