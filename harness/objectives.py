"""What trajectories cost under each objective. docs/extensions.md gives the definitions."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from harness.envelope import Envelope, l1, per_cell, unit
from harness.rules import ROUTE_CHANGE_NM
from harness.tracks import STEP_S, Floats, Ints

# Many answers tie under the other objectives, so the model adds deviation to them: one
# second, kilogram or aircraft weighs as much as this many n.m.
PRICE_NM = {"deviation": 0.0, "time": 1e3, "fuel": 1e4, "fewest-changes": 1e3}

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


@dataclass(frozen=True, eq=False)
class Objective:
    envelope: Envelope

    @property
    def name(self) -> str:
        return self.envelope.scenario.objective

    @cached_property
    def weight(self) -> Floats:
        return per_cell(self.envelope.scenario, "weight", 1.0)

    @property
    def kg_per_step(self) -> float:
        return self.envelope.scenario.fuel_kg_h * STEP_S / 3600

    def deviation(self, points: Floats) -> Floats:
        """Each cell's weighted deviation, in n.m."""
        scenario = self.envelope.scenario
        offset = points - scenario.plan.points
        return self.weight * (l1(offset) + scenario.rules.level_cost_nm * np.abs(offset[:, 2]))

    def value(self, points: Floats) -> Floats:
        """Each cell's share of the objective, in the objective's unit."""
        if self.name == "deviation":
            return self.deviation(points)
        envelope, plan = self.envelope, self.envelope.scenario.plan
        offset, shares = points - plan.points, np.zeros(len(points))
        ends = plan.bounds[1:] - 1
        if self.name == "time":
            lag = -(offset[ends, :2] * unit(envelope.heading[ends])).sum(axis=1)
            shares[ends] = STEP_S * np.maximum(lag, 0) / envelope.v0[ends]
        elif self.name == "fewest-changes":
            farthest = np.maximum.reduceat(np.abs(offset).sum(axis=1), plan.bounds[:-1])
            shares[ends] = farthest > ROUTE_CHANGE_NM
        else:
            moves = np.flatnonzero(plan.flies_on & np.roll(envelope.movable, -1))
            along, left = np.array(envelope.split(moves, points)) / envelope.v0[moves]
            facets = np.column_stack([along, left]) @ unit(FACET_ANGLES).T * FACET_SCALES
            burn = (BURN_BASES + BURN_SLOPES * facets.max(axis=1, keepdims=True)).max(axis=1)
            shares[moves] = np.maximum(burn - along, 0)
            shares = self.kg_per_step * (shares + BURN_PER_LEVEL * np.abs(offset[:, 2]))
        return self.weight * shares

    def cost(self, points: Floats) -> Floats:
        """Each cell's share of what the model minimises."""
        if self.name == "deviation":
            return self.deviation(points)
        return self.deviation(points) + PRICE_NM[self.name] * self.value(points)

    def most_lag(self, ends: Ints) -> Floats:
        """How far behind its plan each aircraft can end, and be on its last straight."""
        envelope, plan, lags = self.envelope, self.envelope.scenario.plan, []
        for end in ends:
            moves = plan.cells(plan.aircraft[end])[-2::-1]
            straight = np.abs(np.sin((envelope.heading[moves] - envelope.heading[end]) / 2)) < 1e-6
            lags.append(envelope.v0[moves][np.logical_and.accumulate(straight)].sum())
        return np.array(lags)
