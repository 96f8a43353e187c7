"""How late each aircraft is at the end of its plan. The cost sits in its last cell."""

import numpy as np

from harness.extensions.objectives import EndingOnRoute
from harness.milp.dat_rows import Tables
from harness.milp.objective import Modelled
from harness.traffic.geometry import unit
from harness.traffic.tracks import Floats


class Time(EndingOnRoute):
    unit, price_nm = "s", 1e3

    def value(self, points: Floats) -> Floats:
        ends, shares = self.plan.bounds[1:] - 1, np.zeros(len(points))
        offset = (points - self.plan.points)[ends, :2]
        lag_nm = -(offset * unit(self.rulebook.heading[ends])).sum(axis=1)
        shares[ends] = self.plan.step_s * np.maximum(lag_nm, 0) / self.rulebook.v0[ends]
        return self.weight * shares

    def tables(self, modelled: Modelled) -> Tables:
        per_nm = self.price_nm * self.weight * self.plan.step_s / self.rulebook.v0
        return self._ending_on_route(modelled.cells, per_nm)
