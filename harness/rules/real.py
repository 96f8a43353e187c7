"""The real rules: straight-line speed and separation at all times, and a limit on turns."""

from __future__ import annotations

from functools import cache, cached_property

import numpy as np

from harness.rules import detection
from harness.rules.rulebook import Rulebook
from harness.traffic.geometry import closest_approach, length, nearest_point, unit
from harness.traffic.tracks import STEP_S, Floats, Ints, Mask

CIRCLE_SIDES = 8
MARGIN_NM = 1e-4  # outside the circle, so that rounding never leaves a pair inside it


class RealRules(Rulebook):
    swept = limits_turns = True
    printable = False
    distance_name = "straight-line distance"
    separation_margin, cell_margin = 2, 6

    def _in_words(self) -> str:
        settings = self.settings
        return (
            f"real rules: {settings.separation_nm:g} n.m. in a straight line at all times, "
            f"{settings.min_speed_factor:g} to {settings.max_speed_factor:g} of planned speed, "
            f"within {settings.half_angle_deg:g} deg of plan, "
            f"turns of {settings.turn_deg_s:g} deg/s"
        )

    def distance(self, vectors: Floats) -> Floats:
        return length(vectors)

    def _usual_speeds(self) -> tuple[Floats, Floats]:
        planned = length(self._planned_moves)
        return planned * self.settings.min_speed_factor, planned * self.settings.max_speed_factor

    @cached_property
    def _steering(self) -> tuple[Floats, Floats]:
        cone = np.radians(self.scenario.per_cell("cone_deg", self.settings.half_angle_deg))
        swerve, turn = np.zeros(len(cone)), np.radians(self.settings.turn_deg_s * STEP_S)
        for p in range(len(self.plan.names)):
            own = self.plan.cells(p)
            shares = (self.vmin[own] / self.v0[own]).min(), (self.vmax[own] / self.v0[own]).max()
            cone[own], swerve[own] = _safe_turn(*np.round(shares, 9), cone[own[0]], turn)
        # Beyond this angle no move is both as far ahead as vmin and as short as vmax.
        return np.minimum(cone, np.arccos(self.vmin / np.maximum(self.vmax, 1e-12))), swerve

    @cached_property
    def cone(self) -> Floats:
        return self._steering[0]

    @cached_property
    def swerve(self) -> Floats:
        return self._steering[1]

    def _speed_and_turn_misses(self, cells: Ints, points: Floats) -> list[Floats]:
        (along, left), cone = self.split(cells, points), self.cone[cells]
        misses = [self.vmin[cells] - along]
        for angle in (cone / 4, 3 * cone / 4):
            chord = along * np.cos(angle) + np.abs(left) * np.sin(angle)
            misses.append(chord - self.vmax[cells] * np.cos(cone / 4))
        entering = ~self.plan.flies_on[cells - 1]
        before = np.where(entering, 0, self.split(cells - 1, points)[1] / self.v0[cells - 1])
        return [*misses, np.abs(left / self.v0[cells] - before) - self.swerve[cells]]

    def _too_close(
        self, points: Floats, involving: Mask, among: Mask, limit: float
    ) -> tuple[Ints, Ints]:
        plan, moves = self.plan, self.plan.moves(points)
        touched, reach = detection.touching(plan, involving), limit + float(length(moves).max())
        i, j = detection.neighbours(plan.step, points + moves / 2, reach, touched, among)
        onward = plan.flies_on[i] & plan.flies_on[j]
        i_end, j_end = i + onward, j + onward
        enter, leave = detection.same_level(self.scenario, points, i, j, i_end, j_end)
        start, end = points[i] - points[j], points[i_end] - points[j_end]
        close = (enter < leave) & (length(nearest_point(start, end, enter, leave)[0]) < limit)
        close &= involving[np.stack([i, j, i_end, j_end])].any(axis=0)
        return i[close], j[close]

    def zone(self, planned: Floats) -> tuple[Floats, float]:
        """A side that faces the planned closest approach gives nothing away there."""
        radius, entry = self.settings.separation_nm, planned[0, :2]
        x, y = closest_approach(planned)[0]
        angles = np.arctan2(y, x) + np.arange(CIRCLE_SIDES) * 2 * np.pi / CIRCLE_SIDES
        if (unit(angles) @ entry).max() < radius + MARGIN_NM and length(entry) > radius - 1e-6:
            angles = np.append(angles, np.arctan2(entry[1], entry[0]))  # it enters in a corner
        return np.pad(unit(angles), ((0, 0), (0, 1))), radius + MARGIN_NM

    def quadrants(self, cells: Ints) -> Mask:
        return np.zeros((len(cells), 4), dtype=bool)

    def chords(self, cells: Ints) -> Floats:
        return unit(self.heading[cells])

    def _corners(self, cells: Ints) -> Floats:
        heading, cone = self.heading[cells, None], self.cone[cells, None]
        rays = unit(heading + cone * np.array([-1, 1, -0.5, 0, 0.5]))
        slow = rays[:, :2] / np.cos(cone)[..., None]
        return np.hstack([slow * self.vmin[cells, None, None], rays * self.vmax[cells, None, None]])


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
