"""Control by pairs: the two aircraft of the earliest conflict replan together, around the rest."""

from harness.airspace import Airspace


def resolve(sky: Airspace) -> None:
    while conflicts := sky.conflicts():
        first = conflicts[0]
        if not sky.replan([first.p, first.q]) or first in sky.conflicts():
            sky.give_up(first)
