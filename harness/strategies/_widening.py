"""Windows that grow until they hold an answer; under `--window auto`, until that saves nothing."""

import math
from collections.abc import Iterable, Iterator
from itertools import count

from harness.airspace import Airspace

Window = tuple[list[int], int, int]  # who may move, from which step, and to which

FIRST_RADIUS = 4  # in steps, of a window that finds its own width
WORTHWHILE = 1e-4  # the share of the cost that a growth must save to be followed by another


def radii(sky: Airspace) -> Iterator[int]:
    """w, 2w, 4w and so on."""
    w = sky.options.window
    return (2**n * (FIRST_RADIUS if isinstance(w, str) else w) for n in count())


def replan_within(
    sky: Airspace, windows: Iterable[Window], aware_of: set[int] | None = None
) -> bool:
    """Returns whether the last window that was tried has an answer."""
    cost = math.inf
    for n, (movers, start, end) in enumerate(windows):
        if n:
            sky.count_widening()
        if solved := sky.replan(movers, start=start, end=end, aware_of=aware_of):
            # The pinned ends cost something if moving them apart saves something.
            before, cost = cost, sky.cost()
            if sky.options.window != "auto" or cost >= before * (1 - WORTHWHILE):
                break
        if sky.options.strict_window or (start <= sky.now and end >= sky.last_step):
            break
    return solved
