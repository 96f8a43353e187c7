"""The number of aircraft that leave their plans at all."""

import math

import numpy as np

from harness.extensions.objectives import EndingOnRoute
from harness.milp.dat_rows import Tables, label, rows
from harness.milp.objective import Modelled
from harness.traffic.settings import ROUTE_CHANGE_NM
from harness.traffic.tracks import Floats


class FewestChanges(EndingOnRoute):
    unit, price_nm = "aircraft", 1e3
    one_subproblem_each = True

    def value(self, points: Floats) -> Floats:
        bounds, shares = self.plan.bounds, np.zeros(len(points))
        farthest = np.maximum.reduceat(self.plan.offsets(points), bounds[:-1])
        shares[bounds[1:] - 1] = farthest > ROUTE_CHANGE_NM
        return self.weight * shares

    def tables(self, modelled: Modelled) -> Tables:
        plan = self.plan
        # An aircraft that is off plan in a held cell has paid already.
        paid = self.value(modelled.base)[plan.bounds[1:] - 1] > 0
        cells = modelled.cells[~paid[plan.aircraft[modelled.cells]]]
        counted = np.unique(plan.aircraft[cells]).tolist()
        clashes = {
            (label(c.p), label(c.q))
            for c in modelled.conflicts()
            if not paid[list(c.aircraft)].any() and not set(counted).isdisjoint(c.aircraft)
        }
        return self._ending_on_route(modelled.cells, 0 * self.weight) | {
            "COUNTED": [(label(p), self.price_nm * self.weight[plan.bounds[p]]) for p in counted],
            "COUNTED_CELLS": rows(plan, cells, self.rulebook.farthest[cells]),
            "CLASHES": sorted(clashes),
        }

    def tightened(self, bound: float) -> float:
        """Without weights, a count is whole."""
        return float(math.ceil(bound - 1e-3)) if (self.weight == 1).all() else bound
