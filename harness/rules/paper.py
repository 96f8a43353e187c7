"""The paper's rules: speed and separation in the L1 norm, at the steps."""

from functools import cached_property

import numpy as np

from harness.rules import detection
from harness.rules.rulebook import Rulebook
from harness.rules.zones import Zone
from harness.traffic.geometry import l1, unit
from harness.traffic.settings import PaperRules
from harness.traffic.tracks import Floats, Ints, Mask

# |u| + |v| is the largest of these four sums: one for each quadrant, anticlockwise.
DIAMOND = np.array([[1.0, 1, 0], [-1, 1, 0], [-1, -1, 0], [1, -1, 0]])
NARROWEST = 1e-6  # radians: a cone of zero still has two edges


class PaperRulebook(Rulebook):
    distance_name = "L1 distance at the steps"
    speed_advice = (
        " These limits are on |dx| + |dy|, so they depend on the heading; --rules real holds "
        "each aircraft to its own planned speed instead."
    )
    cell_margin = 3
    settings: PaperRules

    def _in_words(self) -> str:
        settings, scale = self.settings, self.plan.scale
        slowest, fastest = map(scale.speed, (settings.min_speed_kt, settings.max_speed_kt))
        return (
            f"paper rules: {scale.length(settings.separation_nm)} (L1) at each step, "
            f"{slowest.split()[0]} to {fastest} (L1), "
            f"within {settings.half_angle_deg:g} deg of plan"
        )

    def distance(self, vectors: Floats) -> Floats:
        return l1(vectors)

    def _usual_speeds(self) -> tuple[float, float]:
        knot = self.plan.nm_per_kt
        return self.settings.min_speed_kt * knot, self.settings.max_speed_kt * knot

    def _speed_and_turn_misses(self, cells: Ints, points: Floats) -> list[Floats]:
        speed = l1(points[cells + 1] - points[cells])
        misses = [self.vmin[cells] - speed, speed - self.vmax[cells]]
        return misses + self._cone_misses(cells, points)

    def _too_close(
        self, points: Floats, involving: Mask, among: Mask, limit: float
    ) -> tuple[Ints, Ints]:
        """(4)"""
        i, j = detection.neighbours(self.plan.step, points, limit, involving, among)
        enter, leave = detection.same_level(self.scenario, points, i, j, i, j)
        close = (enter < leave) & (l1(points[i] - points[j]) < limit)
        return i[close], j[close]

    @cached_property
    def zone(self) -> Zone:
        corners = self.settings.separation_nm * np.array([[1.0, 0], [0, 1], [-1, 0], [0, -1]])
        return Zone(corners, DIAMOND[:, :2])

    def quadrants(self, cells: Ints) -> Mask:
        """Those that the cone meets."""
        heading, cone = self.heading[cells, None], self.cone[cells, None].clip(min=NARROWEST)
        middles = np.pi / 4 + np.pi / 2 * np.arange(4)
        return np.cos(heading - middles) > np.cos(cone + np.pi / 4) + 1e-12

    def chords(self, cells: Ints) -> Floats:
        """The line on which both edges of the cone reach vmin."""
        heading, cone = self.heading[cells], self.cone[cells].clip(min=NARROWEST)
        edges = unit(np.stack([heading - cone, heading + cone], axis=1))
        return np.linalg.solve(edges, l1(edges)[..., None])[..., 0].astype(float)

    def _corners(self, cells: Ints) -> Floats:
        """The cone's edges at both speeds, and the axes between them at vmax."""
        heading, cone = self.heading[cells, None], self.cone[cells, None]
        axes = (np.floor(heading / (np.pi / 2)) + np.array([-1, 2, 0, 1])) * (np.pi / 2)
        rays = unit(axes.clip(heading - cone, heading + cone))
        rays /= l1(rays)[..., None]
        slowest, fastest = self.vmin[cells, None, None], self.vmax[cells, None, None]
        return np.hstack([rays[:, :2] * slowest, rays * fastest])
