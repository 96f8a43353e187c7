"""Find the conflicts, with work that grows with the traffic nearby and not with all pairs."""

from dataclasses import replace

import numpy as np
import scipy
from numpy.typing import ArrayLike

from harness.rules.conflict import Conflict, fronts_of
from harness.traffic.scenario import Scenario
from harness.traffic.settings import TOLERANCE_NM, Rules
from harness.traffic.tracks import FT_PER_LEVEL, Floats, Ints, Mask, Tracks


def touching(plan: Tracks, cells: Mask) -> Mask:
    """These cells, and those whose moves end in them."""
    return cells | (np.roll(cells, -1) & plan.flies_on)


def neighbours(
    step: Ints, points: Floats, radius: float, involving: Mask, among: Mask
) -> tuple[Ints, Ints]:
    """Pairs of cells i < j, at one step and within the radius."""
    first, last = step[involving].min(initial=2**40), step[involving].max(initial=0)
    cells = np.flatnonzero(among & (step >= first) & (step <= last))
    if 4 * involving.sum() < len(cells):
        cells = cells[_may_be_near(step, points, radius, involving)[cells]]
    # Time is the tree's third axis, stretched so that no two steps are neighbours.
    space_time = np.column_stack([points[cells, :2], 2 * radius * step[cells]])
    tree = scipy.spatial.KDTree(space_time, balanced_tree=False, compact_nodes=False)
    i, j = cells[tree.query_pairs(radius, output_type="ndarray")].T
    wanted = involving[i] | involving[j]
    return i[wanted], j[wanted]


def _may_be_near(step: Ints, points: Floats, radius: float, cells: Mask) -> Mask:
    """A quick sieve: what is in a square of a grid next to one of these cells', at its step.

    Squares share the places of a small table, which lets a few more through.
    """
    column, row = np.floor(points[:, :2].T / radius).astype(np.int64)
    square = 1_000_003 * step + 1009 * column + row
    around = (1009 * np.arange(-1, 2)[:, None] + np.arange(-1, 2)).ravel()
    is_marked = np.zeros(2**18, dtype=bool)
    is_marked[(square[cells, None] + around) % len(is_marked)] = True
    return np.asarray(is_marked[square % len(is_marked)])


def gap_needed(rules: Rules, changed: ArrayLike) -> Floats:
    """In levels. Wobble is forgiven only while both aircraft keep their planned altitudes."""
    return np.where(changed, rules.vertical_ft, rules.vertical_ft - rules.wobble_ft) / FT_PER_LEVEL


def same_level(
    scenario: Scenario, points: Floats, i: Ints, j: Ints, i_end: Ints, j_end: Ints
) -> tuple[Floats, Floats]:
    """The part of each move, from 0 to 1, for which the pair is too close in altitude."""
    rules, planned, flown = scenario.rules, scenario.plan.points[:, 2], points[:, 2]
    changed = (np.abs(flown - planned) > TOLERANCE_NM)[np.stack([i, j, i_end, j_end])].any(axis=0)
    limit = gap_needed(rules, changed) - TOLERANCE_NM
    start, end = flown[i] - flown[j], flown[i_end] - flown[j_end]
    return _all_negative(*(np.stack([gap - limit, -gap - limit], 1) for gap in (start, end)))


def _all_negative(start: Floats, end: Floats) -> tuple[Floats, Floats]:
    """For rows of linear functions, given at 0 and at 1: from when to when all are below zero."""
    with np.errstate(divide="ignore", invalid="ignore"):
        crossing = start / (start - end)
    enter = np.where(start < 0, 0, np.where(end < 0, crossing, 1))
    leave = np.where(end < 0, 1, np.where(start < 0, crossing, 0))
    return enter.max(axis=1), leave.min(axis=1)


def in_weather(
    scenario: Scenario, points: Floats, involving: Mask, margin_nm: float
) -> list[Conflict]:
    plan, found = scenario.plan, []
    for q, front in zip(fronts_of(scenario), scenario.weather, strict=True):
        cells, (normals, edges) = np.flatnonzero(touching(plan, involving)), front.sides()
        ends = cells, cells + plan.flies_on[cells]
        seen = (points[c] - front.shift(plan, plan.step[c]) for c in ends)
        start, end = (at @ normals.T - edges - margin_nm + TOLERANCE_NM for at in seen)
        enter, leave = _all_negative(start, end)
        inside = cells[enter < leave]
        own = runs(plan.aircraft[inside], plan.aircraft[inside], plan.step[inside])
        found += [replace(conflict, q=q) for conflict in own]
    return found


def runs(p: Ints, q: Ints, step: Ints) -> list[Conflict]:
    """Join each pair's consecutive steps into one conflict."""
    if not len(p):
        return []
    order = np.lexsort((step, q, p))
    p, q, step = p[order], q[order], step[order]
    new = (np.diff(p) != 0) | (np.diff(q) != 0) | (np.diff(step) > 1)
    starts = np.flatnonzero(np.r_[True, new])
    ends = np.r_[starts[1:], len(p)] - 1
    rows = np.column_stack([step[starts], step[ends], p[starts], q[starts]])
    return [Conflict(*row) for row in rows.tolist()]
