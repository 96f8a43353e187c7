"""Separation as controllers mean it: in a straight line, and at all times."""

from abc import abstractmethod
from functools import cached_property

import numpy as np

from harness.rules import detection
from harness.rules.rulebook import Rulebook
from harness.rules.zones import Circle
from harness.traffic.geometry import Vectors, length, nearest_point
from harness.traffic.tracks import Floats, Ints, Mask


class SweptRulebook(Rulebook):
    distance_name = "straight-line distance"

    def distance(self, vectors: Floats) -> Floats:
        return length(vectors)

    @cached_property
    def axes(self) -> Vectors:
        """For `drifts`, the direction of x at each cell: the planned heading if there is one."""
        return np.exp(1j * self.heading * self.settings.has_headings)

    @abstractmethod
    def drifts(self, cell: int) -> Vectors:
        """Some legal moves out of the cell, the extreme ones among them, less the planned move."""

    def _turns(self, moves: Ints, planned: Ints) -> Ints:
        """The moves that are tied to the one before, or to the plan where an aircraft enters."""
        entering = ~self.plan.flies_on[planned - 1]
        steered = np.isin(planned, moves) | np.isin(planned - 1, moves)
        return planned[steered & (entering | np.isin(planned - 1, planned))]

    def _too_close(
        self, points: Floats, involving: Mask, among: Mask, limit: float
    ) -> tuple[Ints, Ints]:
        plan, moves = self.plan, self.plan.moves(points)
        touched = detection.touching(plan, involving)
        middles, lengths = points + moves / 2, length(moves)
        # One wild move, as to a mistyped position, must not make neighbours of all the others.
        usual_nm = 10 * max(limit, lengths.mean())
        is_wild = among & (lengths > usual_nm)
        reach = limit + float(lengths.max(where=lengths <= usual_nm, initial=0))
        i, j = detection.neighbours(plan.step, middles, reach, touched, among & ~is_wild)
        for cell in np.flatnonzero(is_wild):
            others = np.flatnonzero(among & (plan.step == plan.step[cell]))
            others = others[~is_wild[others] | (others > cell)]
            i, j = np.append(i, np.minimum(others, cell)), np.append(j, np.maximum(others, cell))
        onward = plan.flies_on[i] & plan.flies_on[j]
        i_end, j_end = i + onward, j + onward
        enter, leave = detection.same_level(self.scenario, points, i, j, i_end, j_end)
        start, end = points[i] - points[j], points[i_end] - points[j_end]
        close = (enter < leave) & (length(nearest_point(start, end, enter, leave)[0]) < limit)
        close &= involving[np.stack([i, j, i_end, j_end])].any(axis=0)
        return i[close], j[close]

    @property
    def zone(self) -> Circle:
        return Circle(self.settings.separation_nm)
