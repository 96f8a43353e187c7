"""Centralized control: one authority deconflicts all aircraft at once."""

from harness.airspace import Airspace


def resolve(sky: Airspace) -> None:
    while not sky.replan(sky.aircraft):
        sky.give_up()
