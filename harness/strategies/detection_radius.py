"""A detection radius: step by step, each aircraft replans around only those that it detects."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from harness.strategies._airspace import Airspace, Clash
from harness.strategies._order import in_order
from harness.traffic.tracks import Floats

Replan = Callable[[Airspace, int, int, set[int]], object]


def resolve(sky: Airspace) -> None:
    fly(sky, lambda sky, p, t, detected: sky.replan([p], start=t, aware_of=detected))


def fly(sky: Airspace, replan: Replan) -> None:
    def decide(p: int, t: int, positions: Floats) -> None:
        distance = np.hypot(*(positions - positions[p]).T)
        detected = set(np.flatnonzero(distance <= sky.options.radius_nm).tolist())
        if detected_conflicts(sky, p, detected):
            replan(sky, p, t, detected)  # solve, and update the trajectory

    for t in range(sky.last_step + 1):  # for each time step
        if not sky.conflicts():
            return
        positions = sky.positions(t)
        for p in in_order(sky, sky.conflicts(), default="listed"):  # for each aircraft
            decide(p, t, positions)

        # What begins now cannot be avoided. Give it up step by step, until the pair can part.
        for late in [c for c in sky.conflicts() if _is_too_late(sky, c, t)]:
            while late in sky.conflicts():
                sky.give_up(replace(late, last=late.first))
                late = replace(late, first=late.first + 1)
                for p in in_order(sky, [late], default="listed"):
                    decide(p, t, positions)


def _is_too_late(sky: Airspace, conflict: Clash, t: int) -> bool:
    return conflict.first <= (t if sky.begins_along_a_move(conflict) else t + 1)


def detected_conflicts(sky: Airspace, p: int, detected: set[int]) -> list[Clash]:
    """Weather is forecast, so everybody knows of it."""
    return [
        c
        for c in sky.conflicts(p)
        if c.p in detected and (c.q in detected or c.q not in sky.aircraft)
    ]
