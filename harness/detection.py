"""Find the conflicts, with work that grows with the traffic nearby and not with all pairs."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from harness.envelope import l1
from harness.rules import TOLERANCE_NM
from harness.scenario import Scenario
from harness.tracks import FT_PER_LEVEL, Floats, Ints, Mask


@dataclass(frozen=True, order=True)
class Conflict:
    """Aircraft p < q are too close from step `first` to step `last`. Earlier ones sort first.

    Under the real rules, and for weather, a step stands for the move out of it as well.
    Weather is a q numbered after the aircraft.
    """

    first: int
    last: int
    p: int
    q: int

    def without(self, other: Conflict) -> list[Conflict]:
        """The parts before and after the other, if that is of the same pair."""
        if (self.p, self.q) != (other.p, other.q) or other.first > other.last:
            return [self]
        before = replace(self, last=min(self.last, other.first - 1))
        after = replace(self, first=max(self.first, other.last + 1))
        return [part for part in (before, after) if part.first <= part.last]


def find_conflicts(
    scenario: Scenario,
    points: Floats,
    involving: Mask | None = None,
    among: Mask | None = None,
    margin_nm: float = 0.0,
) -> list[Conflict]:
    """The conflicts at `points` between a cell in `involving` and one in `among`, or weather."""
    plan, everything = scenario.plan, np.ones(len(points), dtype=bool)
    involving = everything if involving is None else involving
    among = everything if among is None else among
    touched = involving | (np.roll(involving, -1) & plan.flies_on)  # by the move out of the cell
    if not involving.any():
        return []
    limit = scenario.rules.separation_nm + margin_nm - TOLERANCE_NM
    if scenario.rules.real:
        i, j = _neighbours(plan.step, points, plan.moves(points), limit, touched, among)
        onward = plan.flies_on[i] & plan.flies_on[j]
        start, end = points[i] - points[j], points[i + onward] - points[j + onward]
        enter, leave = _same_level(scenario, points, i, j, i + onward, j + onward)
        close = (enter < leave) & (_closest(start, end, enter, leave) < limit)
        close &= involving[np.stack([i, j, i + onward, j + onward])].any(axis=0)
    else:
        i, j = _neighbours(plan.step, points, None, limit, involving, among)
        enter, leave = _same_level(scenario, points, i, j, i, j)
        close = (enter < leave) & (l1(points[i] - points[j]) < limit)
    found = _runs(plan.aircraft[i[close]], plan.aircraft[j[close]], plan.step[i[close]])
    for q in range(len(plan.names), len(plan.names) + len(scenario.weather)):
        cells = _in_weather(scenario, points, np.flatnonzero(touched), q, margin_nm)
        found += _runs(plan.aircraft[cells], np.full(len(cells), q), plan.step[cells])
    return sorted(found)


def _neighbours(
    step: Ints, points: Floats, moves: Floats | None, limit: float, involving: Mask, among: Mask
) -> tuple[Ints, Ints]:
    """Pairs of cells i < j, at one step, whose moves could come within the limit."""
    radius, middles = limit, points
    if moves is not None:
        radius += float(np.hypot(moves[:, 0], moves[:, 1]).max())
        middles = points + moves / 2
    # Leave out what is, at its step, outside the box around the cells of interest.
    own, cells = np.flatnonzero(involving), np.flatnonzero(among)
    for axis in middles.T[:2]:
        low, high = np.full(step.max() + 1, np.inf), np.full(step.max() + 1, -np.inf)
        np.minimum.at(low, step[own], axis[own] - radius)
        np.maximum.at(high, step[own], axis[own] + radius)
        at, when = axis[cells], step[cells]
        cells = cells[(low[when] <= at) & (at <= high[when])]
    # Time is the tree's third axis, stretched so that no two steps are neighbours.
    space_time = np.column_stack([middles[cells, :2], 2 * radius * step[cells]])
    tree = KDTree(space_time, balanced_tree=False, compact_nodes=False)
    i, j = cells[tree.query_pairs(radius, output_type="ndarray")].T
    wanted = involving[i] | involving[j]
    return i[wanted], j[wanted]


def _same_level(
    scenario: Scenario, points: Floats, i: Ints, j: Ints, i_end: Ints, j_end: Ints
) -> tuple[Floats, Floats]:
    """The part of each move, from 0 to 1, for which the pair is too close in altitude."""
    rules, planned, flown = scenario.rules, scenario.plan.points[:, 2], points[:, 2]
    forgiven = (rules.vertical_ft - rules.wobble_ft) / FT_PER_LEVEL - TOLERANCE_NM
    # Wobble is forgiven in a plan. A level change must make the whole gap.
    gaps = np.stack([planned[i] - planned[j], planned[i_end] - planned[j_end]])
    planned_apart = (gaps >= forgiven).all(axis=0) | (gaps <= -forgiven).all(axis=0)
    changed = (np.abs(flown - planned) > TOLERANCE_NM)[np.stack([i, j, i_end, j_end])].any(axis=0)
    limit = forgiven + (changed & ~planned_apart) * rules.wobble_ft / FT_PER_LEVEL
    start, end = flown[i] - flown[j], flown[i_end] - flown[j_end]
    return _all_negative(
        np.stack([start - limit, -start - limit], 1), np.stack([end - limit, -end - limit], 1)
    )


def _all_negative(start: Floats, end: Floats) -> tuple[Floats, Floats]:
    """For rows of linear functions, given at 0 and at 1: from when to when all are below zero."""
    with np.errstate(divide="ignore", invalid="ignore"):
        crossing = start / (start - end)
    enter = np.where(start < 0, 0, np.where(end < 0, crossing, 1))
    leave = np.where(end < 0, 1, np.where(start < 0, crossing, 0))
    return enter.max(axis=1), leave.min(axis=1)


def _closest(start: Floats, end: Floats, enter: Floats, leave: Floats) -> Floats:
    start, drift = start[:, :2], (end - start)[:, :2]
    when = -(start * drift).sum(axis=1) / np.maximum((drift**2).sum(axis=1), 1e-18)
    return np.hypot(*(start + drift * when.clip(enter, leave)[:, None]).T)


def _in_weather(scenario: Scenario, points: Floats, cells: Ints, q: int, margin_nm: float) -> Ints:
    plan = scenario.plan
    front = scenario.weather[q - len(plan.names)]
    normals, edges = front.sides()
    start, end = (
        (points[c] - front.shift(plan.step[c])) @ normals.T - edges - margin_nm + TOLERANCE_NM
        for c in (cells, cells + plan.flies_on[cells])
    )
    enter, leave = _all_negative(start, end)
    return cells[enter < leave]


def _runs(p: Ints, q: Ints, step: Ints) -> list[Conflict]:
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
