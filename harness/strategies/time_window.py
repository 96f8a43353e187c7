"""Time windows: resolve each conflict within w steps of it, with the aircraft it may affect."""

from harness.strategies._adaptive import resolve_adaptively
from harness.strategies._affected import affected
from harness.strategies._airspace import Airspace


def resolve(sky: Airspace) -> None:
    if isinstance(sky.options.window, str):
        return resolve_adaptively(sky)
    while conflicts := sky.conflicts():  # steps 1 and 6
        conflict, w = conflicts[0], sky.options.window
        while True:
            start, end = conflict.first - w, conflict.first + w  # step 2
            movers = affected(sky, conflict, start, end)  # step 3
            if sky.replan(movers, start=start, end=end):  # steps 4 and 5
                break
            if sky.options.strict_window:
                return None
            if start <= 0 and end >= sky.last_step:
                sky.give_up_on_cause()
                break
            w *= 2
            sky.widenings += 1
    return None
