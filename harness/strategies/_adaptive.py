"""Time windows that find their own width: `--window auto`."""

import math

from harness.strategies._affected import affected
from harness.strategies._airspace import Airspace, Clash

RADIUS = 4  # steps around a conflict at first, and the first growth
WORTHWHILE = 1e-4  # the share of the cost that a growth must save to be followed by another


def resolve_adaptively(sky: Airspace) -> None:
    while conflicts := sky.conflicts():
        conflict, growth, cost = conflicts[0], RADIUS, math.inf
        start, end = conflict.first - RADIUS, conflict.last + RADIUS
        while True:
            movers, start, end = _merged(sky, conflict, start, end)
            solved = sky.replan(movers, start=start, end=end)
            if start <= 0 and end >= sky.last_step:
                if not solved:
                    sky.give_up_on_cause()
                break
            if solved:
                # The pinned ends cost something if moving them apart saves something.
                before, cost = cost, sky.problem.cost(sky.problem.current)
                if cost >= before * (1 - WORTHWHILE):
                    break
            start, end, growth = start - growth, end + growth, 2 * growth
            sky.widenings += 1


def _merged(sky: Airspace, conflict: Clash, start: int, end: int) -> tuple[list[int], int, int]:
    """Take in the windows of the affected aircraft's other conflicts, where they overlap."""
    while True:
        movers = affected(sky, conflict, start, end)
        windows = [
            (other.first - RADIUS, other.last + RADIUS)
            for other in sky.conflicts()
            if other.first - RADIUS < end and other.last + RADIUS > start
            if other.p in movers or other.q in movers
        ]
        starts, ends = zip((start, end), *windows, strict=True)
        if (min(starts), max(ends)) == (start, end):
            return movers, start, end
        start, end = min(starts), max(ends)
