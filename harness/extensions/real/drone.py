"""The drone rules: any direction and any speed up to a limit, and a limit on acceleration.

Both limits are discs, so they are convex, and the model has a polygon for each.
"""

from functools import cached_property

import numpy as np

from harness.extensions.real.rulebook import SweptRulebook
from harness.extensions.real.settings import DRONE_DASH_KT, DroneRules
from harness.milp.dat_rows import Tables, numbered, rows
from harness.rules.rulebook import Rulebook
from harness.support.units import METRES_PER_NM
from harness.traffic.geometry import Vectors, length, unit
from harness.traffic.tracks import Floats, Ints

# The polygons' corners. Those of speed count from the planned heading, and crowd around it. Those
# of acceleration count from east, since a manoeuvre along an axis deviates least.
SPEED_CORNERS = np.radians([-180, -115, -60, -25, 0, 25, 60, 115, 180])
ACCELERATION_CORNERS = np.radians(np.arange(-180, 181, 45))
# Of the greatest acceleration: the drifts that a drone gains, or loses, within two steps.
DRIFTS = np.array([x + 1j * y for x in range(-3, 4) for y in range(-3, 4) if x**2 + y**2 <= 10]) / 2


class DroneRulebook(SweptRulebook):
    """A restriction, for answers: its polygons lie inside the discs."""

    cell_margin = 4
    settings: DroneRules

    def _in_words(self) -> str:
        settings, scale = self.settings, self.plan.scale
        speed = f"{settings.max_speed_factor:g} times the fastest planned speed"
        speed += f" or {scale.speed(DRONE_DASH_KT, 1)}"
        if np.isfinite(settings.max_speed_kt):
            speed = scale.speed(settings.max_speed_kt)
        return (
            f"drone rules: {scale.length(settings.separation_nm)} in a straight line or "
            f"{scale.height(settings.vertical_ft)} vertically at all times, up to {speed}, "
            f"accelerations of {settings.max_acceleration_m_s2:g} m/s² off plan"
        )

    def _usual_speeds(self) -> tuple[float, Floats | float]:
        plan = self.plan
        if np.isfinite(self.settings.max_speed_kt):
            return 0.0, self.settings.max_speed_kt * plan.nm_per_kt
        fastest = np.maximum.reduceat(length(plan.moves()), plan.bounds[:-1])[plan.aircraft]
        dash = DRONE_DASH_KT / plan.stands_for.across * plan.nm_per_kt
        return 0.0, np.maximum(self.settings.max_speed_factor * fastest, dash)

    @cached_property
    def most_acceleration(self) -> float:
        """In n.m. a step, each step."""
        return self.settings.max_acceleration_m_s2 / METRES_PER_NM * self.plan.step_s**2

    def sides(self, corners: Floats) -> Floats:
        """Of the polygon for a disc of radius 1: each side's normal, over its distance."""
        return unit((corners[:-1] + corners[1:]) / 2) / np.cos(np.diff(corners) / 2)[:, None]

    def _speed_and_turn_misses(self, cells: Ints, points: Floats) -> list[Floats]:
        speeds = np.column_stack(self.split(cells, points)) @ self.sides(SPEED_CORNERS).T
        drift = self.plan.moves(points - self.plan.points)[:, :2]  # zero before an aircraft enters
        pushes = (drift[cells] - drift[cells - 1]) @ self.sides(ACCELERATION_CORNERS).T
        return [speeds.max(axis=1) - self.vmax[cells], pushes.max(axis=1) - self.most_acceleration]

    def drifts(self, cell: int) -> Vectors:
        drifts = DRIFTS * min(self.most_acceleration, self.vmax[cell])
        moves = drifts + self.v0[cell] * np.exp(1j * self.heading[cell])
        return np.asarray(drifts[(np.abs(moves) <= 1.05 * self.vmax[cell]) | (drifts == 0)])

    def _corners(self, cells: Ints) -> Floats:
        """Of a regular polygon around the disc, with a side square to the planned heading."""
        rays = unit(self.heading[cells, None] + np.pi / 8 * (np.arange(16) + 0.5))
        return np.asarray(rays * self.vmax[cells, None, None] / np.cos(np.pi / 16))

    def limit_tables(self, base: Floats, moves: Ints, planned: Ints) -> Tables:
        plan, ahead = self.plan, unit(self.heading[moves]).T / self.vmax[moves]
        before, after = ((base[c] - plan.points[c])[:, :2] for c in (planned, planned + 1))
        sides = self.sides(ACCELERATION_CORNERS) / self.most_acceleration
        return {
            "DRONE_MOVES": rows(plan, moves, *ahead),
            "COURSES": rows(plan, planned, *(after - before).T),
            "PUSHES": rows(plan, self._turns(moves, planned)),
            "SPEED_SIDES": numbered(*self.sides(SPEED_CORNERS).T),
            "PUSH_SIDES": numbered(*sides[: len(sides) // 2].T),
        }

    def relaxed(self) -> Rulebook:
        return RelaxedDroneRulebook(self.scenario)


class RelaxedDroneRulebook(DroneRulebook):
    """A relaxation, for bounds: its polygons touch the discs from outside, at the same points."""

    def sides(self, corners: Floats) -> Floats:
        return unit(corners[1:])
