"""Time windows: resolve each conflict within w steps of it, with the aircraft it may affect."""

from collections.abc import Iterator

from harness.airspace import Airspace, Clash
from harness.strategies._affected import affected
from harness.strategies._widening import FIRST_RADIUS, Window, radii, replan_within


def resolve(sky: Airspace) -> None:
    windows = _merged_windows if sky.options.window == "auto" else _windows
    while conflicts := sky.conflicts():  # steps 1 and 6
        if not replan_within(sky, windows(sky, conflicts[0])):  # steps 4 and 5
            if sky.options.strict_window:
                return
            sky.give_up()


def _windows(sky: Airspace, conflict: Clash) -> Iterator[Window]:
    for w in radii(sky):
        start, end = conflict.first - w, conflict.first + w  # step 2
        yield affected(sky, conflict, start, end), start, end  # step 3


def _merged_windows(sky: Airspace, conflict: Clash) -> Iterator[Window]:
    """Each takes in the windows of the affected aircraft's other conflicts, where they overlap."""
    start, end, growths = conflict.first - FIRST_RADIUS, conflict.last + FIRST_RADIUS, radii(sky)
    while True:
        movers = affected(sky, conflict, start, end)
        others = [c for c in sky.conflicts() if c.p in movers or c.q in movers]
        spans = [(c.first - FIRST_RADIUS, c.last + FIRST_RADIUS) for c in others]
        starts, ends = zip(
            (start, end), *(s for s in spans if s[0] < end and s[1] > start), strict=True
        )
        if (min(starts), max(ends)) == (start, end):
            yield movers, start, end
            start, end = start - (growth := next(growths)), end + growth
        else:
            start, end = min(starts), max(ends)
