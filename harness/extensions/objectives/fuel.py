"""The fuel burnt beyond the plan's, with that for any distance not yet flown."""

import numpy as np

from harness.extensions.objectives import EndingOnRoute
from harness.milp.dat_rows import Tables, numbered, rows
from harness.milp.objective import Modelled
from harness.traffic.geometry import unit
from harness.traffic.tracks import Floats, Ints

# A move's length is measured by a polygon with corners on the circle at these angles.
_CORNERS = np.radians([-90, -45, -20, -8, -3, 0, 3, 8, 20, 45, 90])
FACET_ANGLES = (_CORNERS[1:] + _CORNERS[:-1]) / 2
FACET_SCALES = 1 / np.cos(np.diff(_CORNERS) / 2)

# A jet with a parabolic drag polar, whose plan is flown at its best-range speed, burns
# 3/4 s^2 + 1/4 s^-2 of the planned flow at s times that speed. These are chords of it.
_PACES = np.array([0.76, 0.9, 0.97, 1.0, 1.03, 1.1, 1.3, 2.0])
_BURNS = 0.75 * _PACES**2 + 0.25 / _PACES**2
BURN_SLOPES = np.append(0, np.diff(_BURNS) / np.diff(_PACES))
BURN_BASES = _BURNS - BURN_SLOPES * _PACES
BURN_PER_LEVEL = 0.01  # more of the planned flow, for each 1,000 ft off plan


class Fuel(EndingOnRoute):
    unit, price_nm = "kg", 1e4

    @property
    def _kg_per_step(self) -> float:
        return self.scenario.fuel_kg_h * self.plan.step_s / 3600

    @property
    def level_price_nm(self) -> float:
        return self.price_nm * self._kg_per_step * BURN_PER_LEVEL * self.plan.stands_for.up

    def value(self, points: Floats) -> Floats:
        rulebook, shares = self.rulebook, np.zeros(len(points))
        moves = np.flatnonzero(self.plan.flies_on & np.roll(rulebook.movable, -1))
        along, left = np.array(rulebook.split(moves, points)) / rulebook.v0[moves]
        facets = np.column_stack([along, left]) @ unit(FACET_ANGLES).T * FACET_SCALES
        burn = (BURN_BASES + BURN_SLOPES * facets.max(axis=1, keepdims=True)).max(axis=1)
        shares[moves] = np.maximum(burn - along, 0)
        off_level = np.abs(points[:, 2] - self.plan.points[:, 2]) * self.plan.stands_for.up
        return self.weight * (self._kg_per_step * (shares + BURN_PER_LEVEL * off_level))

    def tables(self, modelled: Modelled) -> Tables:
        per_share = self.price_nm * self._kg_per_step * self.weight[modelled.moves]
        return self._ending_on_route(modelled.cells, 0 * self.weight) | {
            "BURNS": rows(self.plan, modelled.moves, per_share),
            "PACE_FACETS": numbered(FACET_ANGLES, FACET_SCALES),
            "BURN_LINES": numbered(BURN_BASES, BURN_SLOPES),
        }

    def to_model(self, cells: Ints) -> Ints:
        """Whole tracks: the cheapest manoeuvres are the longest."""
        return np.flatnonzero(np.isin(self.plan.aircraft, self.plan.aircraft[cells]))

    def dear_moves(self, moves: Ints, base: Floats) -> Ints:
        """A jump from a held cell back to the plan may be legal, but is not free."""
        return moves[self.value(base)[moves] > 1e-4]
