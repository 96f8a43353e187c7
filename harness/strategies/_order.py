"""The order in which aircraft become active, which the paper calls exogenous."""

from collections import defaultdict

import numpy as np

from harness.airspace import Airspace
from harness.rules import Conflict


def in_order(sky: Airspace, conflicts: list[Conflict], default: str) -> list[int]:
    return ordered(conflicts, sky.aircraft, sky.options.order or default, sky.options.order_seed)


def ordered(conflicts: list[Conflict], aircraft: range, order: str, seed: int) -> list[int]:
    """The aircraft in these conflicts. Ties go to the earlier aircraft."""
    partners: dict[int, set[int]] = defaultdict(set)
    earliest: dict[int, int] = {}
    for conflict in sorted(conflicts):
        for p, other in ((conflict.p, conflict.q), (conflict.q, conflict.p)):
            partners[p].add(other)
            earliest.setdefault(p, conflict.first)
    listed = sorted(p for p in partners if p in aircraft)
    match order:
        case "most-conflicts":
            return sorted(listed, key=lambda p: -len(partners[p]))
        case "earliest":
            return sorted(listed, key=lambda p: earliest[p])
        case "random":
            rank = np.random.default_rng(seed).permutation(len(aircraft))
            return sorted(listed, key=lambda p: rank[p])
    return listed
