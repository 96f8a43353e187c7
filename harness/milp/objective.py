"""What the model needs to know of an objective.

Each cost is zero on plan and never negative, which is what lets a problem split into subproblems.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from harness import seams
from harness.milp.dat_rows import Tables
from harness.rules import Conflict, Rulebook, rulebook_of
from harness.traffic.enlarged import enlarged, into_model
from harness.traffic.geometry import l1
from harness.traffic.scenario import Scenario
from harness.traffic.tracks import Floats, Ints


@dataclass(frozen=True, eq=False)
class Modelled:
    """What one trajectory.dat holds."""

    cells: Ints  # the free ones
    moves: Ints
    base: Floats  # where every cell is unless it deviates
    conflicts: Callable[[], list[Conflict]]  # at the base, among those kept apart


class Objective:
    """The paper's: the L1 distance from plan, summed over the steps. Others are subclasses."""

    unit: ClassVar[str] = "n.m."
    # Many answers tie under the other objectives, so the model adds deviation to them: one unit
    # weighs as much as this many n.m. That optimum proves nothing about the objective alone.
    price_nm: ClassVar[float] = 0.0
    one_subproblem_each: ClassVar[bool] = False  # as an aircraft's cells share a cost

    def __init__(self, rulebook: Rulebook) -> None:
        self.rulebook, self.scenario, self.plan = rulebook, rulebook.scenario, rulebook.plan

    def value(self, points: Floats) -> Floats:
        """Each cell's share of the objective, in the objective's unit."""
        return self.deviation(points)

    def tables(self, modelled: Modelled) -> Tables:
        """Its data, for part 4 of trajectory.mod."""
        return {}

    @property
    def level_price_nm(self) -> float:
        """What it adds to the model's cost of a step at 1,000 ft off plan."""
        return 0.0

    def to_model(self, cells: Ints) -> Ints:
        """The cells worth modelling, if these are."""
        return cells

    def dear_moves(self, moves: Ints, base: Floats) -> Ints:
        """Those that cost something even at the base, and so must be modelled."""
        return moves[:0]

    def tightened(self, bound: float) -> float:
        """A bound on the value, raised to the next that an answer can have."""
        return bound

    @property
    def true_size(self) -> float:
        """Times a value of enlarged traffic gives that of the traffic at its own size."""
        return self.plan.stands_for.across if self.is_deviation else 1.0

    @property
    def is_deviation(self) -> bool:
        return not self.price_nm

    @property
    def dearness(self) -> float:
        """About how many times its deviation a manoeuvre costs the model."""
        return 1 + self.price_nm / 10

    @cached_property
    def weight(self) -> Floats:
        return self.scenario.per_cell("weight", 1.0)

    def deviation(self, points: Floats) -> Floats:
        """Each cell's weighted deviation, in n.m."""
        offset = points - self.plan.points
        return self.weight * (l1(offset) + self.scenario.rules.level_cost_nm * np.abs(offset[:, 2]))

    def cost(self, points: Floats) -> Floats:
        """Each cell's share of what the model minimises."""
        if self.is_deviation:
            return self.deviation(points)
        return self.deviation(points) + self.price_nm * self.value(points)


def objective_of(rulebook: Rulebook) -> Objective:
    return seams.find("OBJECTIVES", "objective", rulebook.scenario.objective)(rulebook)


def value_of(scenario: Scenario, points: Floats) -> float:
    """What these routes cost, at the traffic's own size."""
    objective, plan = objective_of(rulebook_of(enlarged(scenario))), scenario.plan
    return objective.true_size * float(objective.value(into_model(plan, points)).sum())
