"""The objectives time, fuel and fewest changes."""

import numpy as np

from harness.milp.dat_rows import Tables, rows
from harness.milp.objective import Objective
from harness.traffic.geometry import length, unit
from harness.traffic.tracks import Floats, Ints


class EndingOnRoute(Objective):
    """Deviation no longer brings an aircraft back, so its end is held to its route."""

    def _ending_on_route(self, cells: Ints, lag_price: Floats) -> Tables:
        """An aircraft ends on its plan's last straight, and pays so much for each n.m. behind."""
        ends = cells[~self.plan.flies_on[cells]]
        ahead = unit(self.rulebook.heading[ends]).T
        most_lag = np.array([self._last_straight_nm(end) for end in ends])
        return {"ENDS": rows(self.plan, ends, *ahead, most_lag, lag_price[ends])}

    def _last_straight_nm(self, end: int) -> float:
        heading, moves = self.rulebook.heading, self.plan.cells(self.plan.aircraft[end])[-2::-1]
        straight = np.abs(np.sin((heading[moves] - heading[end]) / 2)) < 1e-6
        legs = length(self.plan.points[moves + 1] - self.plan.points[moves])
        return float(legs[np.logical_and.accumulate(straight)].sum())
