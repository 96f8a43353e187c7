"""The convex zone that an aircraft must stay out of, seen from the other party.

A zone is modelled from both sides. A polygon inside it is a relaxation, and gives bounds.
A line that leaves all of it on one side is a restriction, and gives answers.
"""

from dataclasses import dataclass

import numpy as np

from harness.traffic.geometry import length, unit
from harness.traffic.tracks import Floats


@dataclass(frozen=True, eq=False)
class Zone:
    """A polygon. Rules with another shape of zone override its methods."""

    corners: Floats
    normals: Floats  # of its edges, outwards, and of any length

    @property
    def centre(self) -> Floats:
        return np.asarray(self.corners.mean(axis=0))

    def reach(self, directions: Floats) -> Floats:
        """How far it extends along each."""
        return np.asarray((directions @ self.corners.T).max(axis=-1))

    def depth(self, points: Floats) -> Floats:
        """How far inside each point is; negative outside."""
        inside = self.reach(self.normals) - points[:, :2] @ self.normals.T
        return np.asarray((inside / length(self.normals)).min(axis=1))

    def inner_sides(self, angles: tuple[float, ...]) -> tuple[Floats, Floats]:
        """The normals of a polygon inside it, and how far along each its side lies."""
        return self.normals, self.reach(self.normals)

    def facing(self, start: Floats, end: Floats, swept: bool) -> Floats:
        """For each segment, the unit normal along which it lies farthest beyond the zone."""
        edges = self.normals / length(self.normals)[:, None]
        tries = np.broadcast_to(edges, (len(start), *edges.shape))
        if swept:  # a line along the segment itself rounds a corner
            dx, dy = (end - start)[:, :2].T
            left = unit(np.arctan2(dx, -dy))[:, None]
            tries = np.concatenate([tries, left, -left], axis=1)
        along = np.minimum(*((tries * point[:, None, :2]).sum(axis=2) for point in (start, end)))
        return np.asarray(tries[np.arange(len(start)), (along - self.reach(tries)).argmax(axis=1)])
