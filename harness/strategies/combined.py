"""A detection radius with time windows: a replan ends w steps after the encounter."""

from harness.airspace import Airspace
from harness.strategies._widening import radii, replan_within
from harness.strategies.detection_radius import detected_conflicts, fly


def resolve(sky: Airspace) -> None:
    fly(sky, _replan_encounter)


def _replan_encounter(sky: Airspace, p: int, detected: set[int]) -> None:
    last = max(conflict.last for conflict in detected_conflicts(sky, p, detected))
    replan_within(sky, (([p], sky.now, last + w) for w in radii(sky)), detected)
