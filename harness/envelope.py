"""The moves that an aircraft may make out of each cell: (2), (3), (5), (6) and the real rules."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from harness.errors import InputError
from harness.rules import TOLERANCE_NM
from harness.scenario import Scenario
from harness.tracks import FT_PER_LEVEL, NM_PER_STEP_PER_KT, STEP_S, Floats, Ints, Mask

SLOWEST_NM = 1e-3  # a planned move is at least this long, where it is divided by
ROUNDING_NM = 3e-7  # what a file's seven decimals can do to a move


def unit(angle: Floats) -> Floats:
    return np.stack([np.cos(angle), np.sin(angle)], axis=-1)


def l1(vectors: Floats) -> Floats:
    return np.abs(vectors[..., 0]) + np.abs(vectors[..., 1])


def per_cell(scenario: Scenario, key: str, default: float | Floats, scale: float = 1.0) -> Floats:
    """Each cell's value of a setting that single aircraft can override."""
    plan = scenario.plan
    values = np.full(len(plan.step), default, dtype=float)
    for name, own in scenario.aircraft.items():
        if getattr(own, key) is not None:
            values[plan.cells(plan.names.index(name))] = getattr(own, key) * scale
    return values


@dataclass(frozen=True, eq=False)
class Envelope:
    """Arrays with one entry per cell. Speeds are in n.m. a step, angles in radians."""

    scenario: Scenario
    heading: Floats  # a[p,t]
    v0: Floats  # the planned speed, in a straight line
    cone: Floats  # to either side of the heading
    vmin: Floats
    vmax: Floats
    swerve: Floats  # under the real rules: the most that `sideways` may change in a step
    climb: float  # levels a step, beyond the plan's own
    movable: Mask  # neither a start nor a fixed aircraft

    @classmethod
    def of(cls, scenario: Scenario) -> Envelope:
        plan, rules = scenario.plan, scenario.rules
        moves = _without_rounding(plan.moves())
        moves[~plan.flies_on] = np.roll(moves, 1, axis=0)[~plan.flies_on]
        heading, v0 = np.arctan2(moves[:, 1], moves[:, 0]), np.hypot(moves[:, 0], moves[:, 1])
        low, high = (
            (v0 * rules.min_speed_factor, v0 * rules.max_speed_factor)
            if rules.real
            else (rules.min_speed_kt * NM_PER_STEP_PER_KT, rules.max_speed_kt * NM_PER_STEP_PER_KT)
        )
        vmin = per_cell(scenario, "min_speed_kt", low, NM_PER_STEP_PER_KT)
        vmax = per_cell(scenario, "max_speed_kt", high, NM_PER_STEP_PER_KT)
        for p in plan.aircraft[vmin > vmax][:1]:
            raise InputError(
                f"aircraft {plan.names[p]!r}: its minimum speed is above its maximum; "
                "set both min_speed_kt and max_speed_kt"
            )
        cone = np.radians(per_cell(scenario, "cone_deg", rules.half_angle_deg))
        v0, swerve = np.maximum(v0, SLOWEST_NM), np.zeros(len(v0))
        if rules.real:
            turn = np.radians(rules.turn_deg_s * STEP_S)
            for p in range(len(plan.names)):
                own = plan.cells(p)
                shares = (vmin[own] / v0[own]).min(), (vmax[own] / v0[own]).max()
                cone[own], swerve[own] = _safe_turn(*np.round(shares, 9), cone[own[0]], turn)
            # Beyond this angle no move is both as far ahead as vmin and as short as vmax.
            cone = np.minimum(cone, np.arccos(vmin / np.maximum(vmax, 1e-12)))
        climb = rules.level_changes * rules.climb_ft_min / FT_PER_LEVEL * STEP_S / 60
        movable = np.roll(plan.flies_on, 1) & (per_cell(scenario, "fixed", 0) == 0)
        return cls(scenario, heading, v0, cone, vmin, vmax, swerve, climb, movable)

    @cached_property
    def farthest(self) -> Floats:
        """No legal flight deviates more in a cell: it and its plan part at both their speeds."""
        plan = self.scenario.plan
        parting = np.sqrt(2) * (self.vmax + self.v0) + self.climb
        total = np.cumsum(parting) - parting
        return np.asarray(total - total[plan.bounds[plan.aircraft]])

    def advance(self, cells: Ints, normals: Floats) -> tuple[Floats, Floats]:
        """[cell, normal]: the least and the most that a legal move gains along a normal."""
        along = self._corners(cells) @ normals[:, :2].T
        planned = np.outer(self._planned_climb(cells), normals[:, 2])
        vertical = self.climb * np.abs(normals[:, 2])
        return along.min(axis=1) + planned - vertical, along.max(axis=1) + planned + vertical

    def _corners(self, cells: Ints) -> Floats:
        """[cell, corner, xy]: every legal move lies in their convex hull."""
        heading, cone = self.heading[cells, None], self.cone[cells, None]
        if self.scenario.rules.real:
            rays = unit(heading + cone * np.array([-1, 1, -0.5, 0, 0.5]))
            slow = rays[:, :2] / np.cos(cone)[..., None]
        else:
            axes = (np.floor(heading / (np.pi / 2)) + np.array([-1, 2, 0, 1])) * (np.pi / 2)
            rays = unit(axes.clip(heading - cone, heading + cone))
            rays /= l1(rays)[..., None]
            slow = rays[:, :2]
        return np.hstack([slow * self.vmin[cells, None, None], rays * self.vmax[cells, None, None]])

    def _planned_climb(self, cells: Ints) -> Floats:
        altitude = self.scenario.plan.points[:, 2]
        return altitude[cells + 1] - altitude[cells]

    def split(self, cells: Ints, points: Floats) -> tuple[Floats, Floats]:
        """The moves out of these cells: along the planned heading, and to its left."""
        dx, dy, _ = (points[cells + 1] - points[cells]).T
        cos, sin = unit(self.heading[cells]).T
        return cos * dx + sin * dy, cos * dy - sin * dx

    def broken(self, cells: Ints, points: Floats) -> Mask:
        """Which of the moves out of these cells, or the turns into them, break a limit."""
        moves, cone = points[cells + 1] - points[cells], self.cone[cells]
        along, left = self.split(cells, points)
        misses = [
            np.abs(left) * np.cos(cone) - along * np.sin(cone),
            -along,
            np.abs(moves[:, 2] - self._planned_climb(cells)) - self.climb,
        ]
        if not self.scenario.rules.real:
            misses += [self.vmin[cells] - l1(moves), l1(moves) - self.vmax[cells]]
            return np.max(misses, axis=0) > TOLERANCE_NM
        misses.append(self.vmin[cells] - along)
        for angle in (cone / 4, 3 * cone / 4):
            chord = along * np.cos(angle) + np.abs(left) * np.sin(angle)
            misses.append(chord - self.vmax[cells] * np.cos(cone / 4))
        entering = ~self.scenario.plan.flies_on[cells - 1]
        before = np.where(entering, 0, self.split(cells - 1, points)[1] / self.v0[cells - 1])
        misses.append(np.abs(left / self.v0[cells] - before) - self.swerve[cells])
        return np.max(misses, axis=0) > TOLERANCE_NM


def _without_rounding(moves: Floats) -> Floats:
    """Make the moves of a straight flight equal: rows that are nearly parallel upset solvers."""
    differs = np.abs(np.diff(moves, axis=0)).max(axis=1) > ROUNDING_NM
    starts = np.flatnonzero(np.append(True, differs))
    lengths = np.diff(starts, append=len(moves))
    mean = np.repeat(np.add.reduceat(moves, starts) / lengths[:, None], lengths, axis=0)
    return np.where(np.abs(moves - mean) <= ROUNDING_NM, mean, moves)


@cache
def _safe_turn(low: float, high: float, cone: float, turn: float) -> tuple[float, float]:
    """A cone, and the change in sideways speed within it that cannot exceed the turn.

    The change is least where a move at one extreme of speed turns into one at the other.
    A wide range of speeds leaves too little of it at wide angles, so the cone gives way.
    """
    low = max(low, 0.01)
    cone = min(cone, float(np.arccos(min(low / max(high, low), 1))))
    while turn < 2 * cone:
        before = np.linspace(-cone, cone - turn, 2001)
        after = before + turn
        least_after = np.minimum(low * np.tan(after), high * np.sin(after))
        most_before = np.maximum(low * np.tan(before), high * np.sin(before))
        swerve = 0.999 * float((least_after - most_before).min())
        if swerve >= low * np.tan(turn / 2):
            return cone, swerve
        cone *= 0.9
    return cone, 2 * high
