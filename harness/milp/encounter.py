"""The geometry of one pair: the sides of its zone, and how far it can get along each.

Everything is measured along a side's normal, as an *offset*: how far p's position relative
to q lies beyond where the problem's base puts it.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from harness.milp.problem import Problem
from harness.rules import Front, Party
from harness.rules.real import MARGIN_NM
from harness.traffic.geometry import closest_approach
from harness.traffic.settings import TOLERANCE_NM
from harness.traffic.tracks import FT_PER_LEVEL, Floats, Ints, Mask

TOP_AND_BOTTOM = np.array([[0.0, 0, 1], [0, 0, -1]])
SLACK = 1e-6  # rounding must never put a side out of reach


@dataclass(frozen=True, eq=False)
class Encounter:
    """Arrays are indexed by [step - first, side], over the steps that both aircraft fly."""

    p: int
    q: Party
    first: int
    drift: Floats  # how far weather has drifted along each normal; zero for an aircraft
    swept: bool  # a side picked for a step also holds at the next, and so in between
    normals: Floats  # [side, xyz]
    clearance: Floats  # how far along its normal the side lies
    base: Floats  # how far along it the base is
    guided: Floats | None  # and the problem's guide is, if it settles this pair's sides
    lowest: Floats  # no legal flight has a smaller offset
    highest: Floats  # or a larger one
    rise: Floats  # the most that the offset can have grown since the first step
    fall: Floats  # and shrunk

    @classmethod
    def of(cls, problem: Problem, p: int, q: Party) -> Encounter:
        plan = problem.plan
        if isinstance(q, Front):
            return cls._with_weather(problem, p, q)
        first = int(max(plan.first_step[p], plan.first_step[q]))
        last = int(min(plan.last_step[p], plan.last_step[q]))
        own, other = plan.cells(p, first, last), plan.cells(q, first, last)
        normals, clearance = _zone(problem, plan.points[own] - plan.points[other])
        base = (problem.base[own] - problem.base[other]) @ normals.T
        track = _guided(problem, p, q, problem.current[own] - problem.current[other])
        guided = None if track is None else track @ normals.T
        reach = _reach(problem, p, normals, first, last) + _reach(problem, q, -normals, first, last)
        return cls(
            p, q, first, 0 * base, problem.rulebook.swept, normals, clearance, base, guided, *reach
        )

    @classmethod
    def _with_weather(cls, problem: Problem, p: int, q: Front) -> Encounter:
        own, front = problem.plan.cells(p), problem.scenario.weather[q.index]
        steps, (normals, edges) = problem.plan.step[own], front.sides()
        base, current = (
            (at[own] - front.shift(steps)) @ normals.T for at in (problem.base, problem.current)
        )
        reach = _reach(problem, p, normals, steps[0], steps[-1])
        guide = problem.guide
        guided = current if guide and guide.passing == "current" and guide.settles(p, q) else None
        drift = front.shift(steps) @ normals.T
        return cls(
            p, q, int(steps[0]), drift, True, normals, edges + 0 * base, base, guided, *reach
        )

    @property
    def last(self) -> int:
        return self.first + len(self.base) - 1

    def ends(self, steps: Ints) -> Ints:
        """[step, end]: the rows at which a side picked for a step must hold."""
        rows = steps[:, None] - self.first + np.array([0, 1] if self.swept else [0])
        return np.minimum(rows, len(self.base) - 1)

    def shortfall(self, steps: Ints) -> Floats:
        """[step, end, side]: the offset that reaches the side; negative if the base is beyond."""
        short = self.clearance[steps - self.first, None] - self.base[self.ends(steps)]
        # Where nobody can move, a miss within the margin is no reason to fail.
        stuck = self.highest[self.ends(steps)] <= SLACK
        forgiven = MARGIN_NM + TOLERANCE_NM if self.swept else TOLERANCE_NM
        return np.where(stuck & (short < forgiven), short.clip(max=0), short)

    def in_reach(self, steps: Ints) -> Mask:
        """[step, side]"""
        return (self.shortfall(steps) - self.highest[self.ends(steps)]).max(axis=1) <= SLACK

    def needs(self, steps: Ints) -> Floats:
        """[step, side, any row]: the least offset there, to be on that side at that step."""
        i = steps - self.first
        before = self.rise[i][:, :, None] - self.rise.T
        after = self.fall.T - self.fall[i][:, :, None]
        earlier = np.arange(len(self.base)) < i[:, None, None]
        return self.shortfall(steps)[:, 0, :, None] - np.where(earlier, before, after)

    def likely_span(self, steps: Ints) -> tuple[int, int]:
        """The steps over which the cheapest sides for these steps take aircraft off plan."""
        needs = self.needs(steps).clip(min=0)
        prices = np.where(self.in_reach(steps), needs.sum(axis=2), np.inf)
        cheap = (prices <= 1.5 * prices.min(axis=1, keepdims=True)) & np.isfinite(prices)
        rows = np.append(np.flatnonzero(needs[cheap].any(axis=0)), self.ends(steps))
        return self.first + int(rows.min()), self.first + int(rows.max())


def _zone(problem: Problem, planned: Floats) -> tuple[Floats, Floats]:
    """The normals and clearances for a pair whose plans are `planned` apart."""
    rules = problem.scenario.rules
    normals, radius = problem.rulebook.zone(planned)
    clearance = np.full((len(planned), len(normals)), radius)
    if not (rules.level_changes or planned[:, 2].any()):
        return normals, clearance
    forgiven = (rules.vertical_ft - rules.wobble_ft) / FT_PER_LEVEL
    gaps = planned @ TOP_AND_BOTTOM.T
    if problem.rulebook.swept:
        gaps[:-1] = np.minimum(gaps[:-1], gaps[1:])
    vertical = np.where(gaps >= forgiven, forgiven, rules.vertical_ft / FT_PER_LEVEL)
    return np.vstack([normals, TOP_AND_BOTTOM]), np.hstack([clearance, vertical])


def _guided(problem: Problem, p: int, q: int, relative: Floats) -> Floats | None:
    """Shift the relative track until it passes clear of the zone, on the guide's side."""
    if problem.guide is None or not problem.guide.settles(p, q):
        return None
    if problem.guide.passing == "current":
        return relative
    towards, left, distance = closest_approach(relative)
    if distance >= problem.scenario.rules.separation_nm:  # they meet only after a manoeuvre
        return None
    side = towards if problem.guide.passing == "planned" else -left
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
