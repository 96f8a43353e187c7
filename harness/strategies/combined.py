"""A detection radius with time windows: a replan ends w steps after the encounter."""

import math

from harness.strategies._adaptive import RADIUS, WORTHWHILE
from harness.strategies._airspace import Airspace
from harness.strategies.detection_radius import detected_conflicts, fly


def resolve(sky: Airspace) -> None:
    fly(sky, _replan_encounter)


def _replan_encounter(sky: Airspace, p: int, t: int, detected: set[int]) -> None:
    window = sky.options.window
    w, cost = RADIUS if isinstance(window, str) else window, math.inf
    last = max(conflict.last for conflict in detected_conflicts(sky, p, detected))
    while True:
        if sky.replan([p], start=t, end=last + w, aware_of=detected):
            before, cost = cost, sky.problem.cost(sky.problem.current)
            if window != "auto" or cost >= before * (1 - WORTHWHILE):
                return
        if sky.options.strict_window or last + w >= sky.last_step:
            return
        w *= 2
        sky.widenings += 1
