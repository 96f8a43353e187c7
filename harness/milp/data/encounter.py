"""The geometry of one pair: the sides of its zone, and how far it can get along each.

Everything is measured along a side's normal, as an *offset*: how far p's position relative
to q lies beyond where the problem's base puts it. An *instant* is a step, or a time between
two, at which positions are interpolated.
"""

from dataclasses import dataclass

import numpy as np

from harness.milp.problem import Problem
from harness.rules import Front, detection
from harness.traffic.geometry import at_instants, closest_approach
from harness.traffic.settings import TOLERANCE_NM
from harness.traffic.tracks import Floats, Mask

TOP_AND_BOTTOM = np.array([[0.0, 0, 1], [0, 0, -1]])
AS_PLANNED = np.zeros((1, 3))  # the side on which both keep their planned altitudes
OUT_OF_REACH = 1e3
SLACK = 1e-6  # rounding must never put a side out of reach


@dataclass(frozen=True, eq=False)
class Encounter:
    """Arrays are indexed by [step - first, side], over the steps that both parties share."""

    problem: Problem
    p: int
    q: int
    first: int
    normals: Floats  # [side, xyz]
    clearance: Floats  # [side]: how far along its normal the side lies
    planned_gap: Floats  # [step - first]: in altitude
    base: Floats  # how far along the normal the base is
    fixed: Floats | None  # and a track on the sides that the problem fixes, if it does
    lowest: Floats  # no legal flight has a smaller offset
    highest: Floats  # or a larger one
    rise: Floats  # the most that the offset can have grown since the first step
    fall: Floats  # and shrunk

    @classmethod
    def of(cls, problem: Problem, p: int, q: int, angles: tuple[float, ...] = ()) -> "Encounter":
        """`angles` are the corners of the polygon that stands in for a circle."""
        first, last = problem.shared_steps(p, q)
        flat, clearance = problem.rulebook.zone_of(q).inner_sides(angles)
        normals = np.column_stack([flat, np.zeros(len(flat))])
        rulebook, planned_gap = problem.rulebook, problem.relative(p, q, problem.plan.points)[:, 2]
        if not isinstance(q, Front) and (rulebook.climb or planned_gap.any()):
            gap = detection.gap_needed(rulebook.settings, changed=bool(rulebook.climb))
            normals = np.vstack([normals, TOP_AND_BOTTOM])
            clearance = np.append(clearance, [gap, gap])
        climbs = rulebook.climb and not isinstance(q, Front)
        wobbles = climbs and _comes_within_wobble(problem, planned_gap)
        if wobbles:
            normals, clearance = np.vstack([normals, AS_PLANNED]), np.append(clearance, 0)
        base = problem.relative(p, q, problem.base) @ normals.T
        track = _fixed(problem, p, q)
        fixed = None if track is None else track @ normals.T
        reach = _reach(problem, p, normals, first, last)
        if not isinstance(q, Front):
            reach += _reach(problem, q, -normals, first, last)
        if wobbles:  # along that side, an offset is the levels off plan, below zero
            base[:, -1] = -problem.off_level(p, q, problem.base)
            reach[0, :, -1] = -2 * rulebook.climb * np.arange(first, last + 1)
            if fixed is not None:
                fixed[:, -1] = -problem.off_level(p, q, problem.current)
        return cls(problem, p, q, first, normals, clearance, planned_gap, base, fixed, *reach)

    @property
    def last(self) -> int:
        return self.first + len(self.base) - 1

    def at(self, by_step: Floats, instants: Floats) -> Floats:
        return at_instants(by_step, instants - self.first)

    def shortfall(self, instants: Floats) -> Floats:
        """[instant, side]: the offset that reaches the side; negative if the base is beyond."""
        short = self.clearance - self.at(self.base, instants)
        if not self.normals[-1].any():
            is_apart = self.problem.rulebook.is_within_wobble(self.at(self.planned_gap, instants))
            short[~is_apart, -1] = OUT_OF_REACH
        # Where nobody can move, a miss within the tolerance is no reason to fail.
        stuck = self.at(self.highest, instants) <= SLACK
        return np.where(stuck & (short < 2 * TOLERANCE_NM), short.clip(max=0), short)

    def in_reach(self, instants: Floats) -> Mask:
        """[instant, side]"""
        return self.shortfall(instants) - self.at(self.highest, instants) <= SLACK

    def needs(self, instants: Floats) -> Floats:
        """[instant, side, any row]: the least offset there, to be on that side at that instant."""
        before = self.at(self.rise, instants)[:, :, None] - self.rise.T
        after = self.fall.T - self.at(self.fall, instants)[:, :, None]
        earlier = np.arange(self.first, self.last + 1) < instants[:, None, None]
        return self.shortfall(instants)[:, :, None] - np.where(earlier, before, after)

    def likely_span(self, instants: Floats) -> tuple[int, int]:
        """The steps over which the cheapest sides for these instants take aircraft off plan."""
        needs = self.needs(instants).clip(min=0)
        prices = np.where(self.in_reach(instants), needs.sum(axis=2), np.inf)
        cheap = (prices <= 1.5 * prices.min(axis=1, keepdims=True)) & np.isfinite(prices)
        steps = np.append(self.first + np.flatnonzero(needs[cheap].any(axis=0)), instants)
        return int(steps.min()), int(np.ceil(steps.max()))


def _comes_within_wobble(problem: Problem, planned_gap: Floats) -> bool:
    """At a step or between two."""
    least, whole = detection.gap_needed(problem.scenario.rules, [False, True])
    comes_near = np.abs(planned_gap).min() < whole or planned_gap.min() * planned_gap.max() < 0
    return bool(comes_near and np.abs(planned_gap).max() >= least - TOLERANCE_NM)


def _fixed(problem: Problem, p: int, q: int) -> Floats | None:
    """Shift the relative track until it passes clear of the zone, on the side that is fixed."""
    if problem.fixed_sides is None or not problem.fixed_sides.fixes(p, q):
        return None
    relative = problem.relative(p, q, problem.current)
    if problem.fixed_sides.passing == "current":
        return relative
    towards, left, distance = closest_approach(relative)
    if distance >= problem.scenario.rules.separation_nm:  # they meet only after a manoeuvre
        return None
    side = towards if problem.fixed_sides.passing == "planned" else -left
    shift = side * problem.scenario.rules.separation_nm - towards * distance
    return relative + np.append(shift, 0)


def _reach(problem: Problem, p: int, normals: Floats, first: int, last: int) -> Floats:
    """One aircraft's share of lowest, highest, rise and fall."""
    cells = problem.plan.cells(p)
    held = ~problem.free[cells]
    least, most = problem.rulebook.advance(cells[:-1], normals)
    planned = np.diff(problem.base[cells], axis=0) @ normals.T
    movable = ~(held[:-1] & held[1:])[:, None]
    rise, fall = np.zeros((2, len(cells), len(normals)))
    np.cumsum((most - planned) * movable, axis=0, out=rise[1:])
    np.cumsum((planned - least) * movable, axis=0, out=fall[1:])
    # The offset is zero in a held cell: count on from the one before, and back from the next.
    index = np.arange(len(cells))
    before = np.maximum.accumulate(np.where(held, index, 0))
    after = np.minimum.accumulate(np.where(held, index, len(cells))[::-1])[::-1]
    lowest, highest = fall[before] - fall, rise - rise[before]
    pinned = after < len(cells)
    lowest[pinned] = np.maximum(lowest[pinned], rise[pinned] - rise[after[pinned]])
    highest[pinned] = np.minimum(highest[pinned], fall[after[pinned]] - fall[pinned])
    start = first - problem.plan.first_step[p]
    return np.stack([lowest, highest, rise, fall])[:, start : start + last - first + 1]
