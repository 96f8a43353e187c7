"""A detection radius: step by step, each aircraft replans around only those that it detects."""

from collections.abc import Callable

import numpy as np

from harness.airspace import Airspace
from harness.detection import Conflict
from harness.strategies._order import in_order

Replan = Callable[[Airspace, int, int, set[int]], object]


def resolve(sky: Airspace) -> None:
    fly(sky, lambda sky, p, t, detected: sky.replan([p], start=t, aware_of=detected))


def fly(sky: Airspace, replan: Replan) -> None:
    for t in range(sky.last_step + 1):  # for each time step
        if not (conflicts := sky.conflicts()):
            return
        positions = sky.positions(t)
        for p in in_order(sky, conflicts, default="listed"):  # for each aircraft
            distance = np.hypot(*(positions - positions[p]).T)
            detected = set(np.flatnonzero(distance <= sky.options.radius_nm).tolist())
            if detected_conflicts(sky, p, detected):
                replan(sky, p, t, detected)  # solve, and update the trajectory
        for conflict in sky.conflicts():
            swept = sky.problem.scenario.rules.real or conflict.q not in sky.aircraft
            if conflict.first <= t + (not swept):  # it is flown now, and too late to mend
                sky.give_up(conflict)


def detected_conflicts(sky: Airspace, p: int, detected: set[int]) -> list[Conflict]:
    """Weather is forecast, so everybody knows of it."""
    return [
        c
        for c in sky.conflicts()
        if p in (c.p, c.q) and c.p in detected and (c.q in detected or c.q not in sky.aircraft)
    ]
