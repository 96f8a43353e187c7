"""A detection radius: step by step, each aircraft replans around only those that it detects."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from harness.airspace import Airspace
from harness.rules import Conflict
from harness.strategies._order import in_order

Replan = Callable[[Airspace, int, set[int]], object]


def resolve(sky: Airspace) -> None:
    fly(sky, lambda sky, p, detected: sky.replan([p], aware_of=detected))


def fly(sky: Airspace, replan: Replan) -> None:
    def decide(conflicts: list[Conflict]) -> None:
        positions = sky.positions(sky.now)
        for p in in_order(sky, conflicts, default="listed"):  # for each aircraft
            distance = np.hypot(*(positions - positions[p]).T)
            detected = set(np.flatnonzero(distance <= sky.options.radius_nm).tolist())
            if detected_conflicts(sky, p, detected):
                replan(sky, p, detected)  # solve, and update the trajectory

    for _ in sky.clock():  # for each time step
        if not sky.conflicts():
            return
        decide(sky.conflicts())

        # What begins now cannot be avoided. Give it up step by step, until the pair can part.
        for late in filter(sky.is_too_late, sky.conflicts()):
            while late in sky.conflicts():
                sky.give_up(replace(late, last=late.first))
                late = replace(late, first=late.first + 1)
                decide([late])


def detected_conflicts(sky: Airspace, p: int, detected: set[int]) -> list[Conflict]:
    """Weather is forecast, so everybody knows of it."""
    return [c for c in sky.conflicts(p) if detected.issuperset(c.aircraft)]
