"""Distributed control: one active aircraft at a time replans around all the others."""

from harness.airspace import Airspace
from harness.strategies._order import in_order


def resolve(sky: Airspace) -> None:
    while conflicts := sky.conflicts():  # step 3: stop when there are none
        for p in in_order(sky, conflicts, default="most-conflicts"):  # step 2
            # Steps 4 and 5. They change nothing if p's only conflict is where it enters.
            if sky.replan([p]) and sky.conflicts() != conflicts:
                break
        else:
            first = conflicts[0]
            if not any(sky.replan_thoroughly(p) for p in (first.p, first.q)):
                sky.give_up(first)  # nobody can move: a deadlock
