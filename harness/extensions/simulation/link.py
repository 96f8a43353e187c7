"""The only way from the world to a planner and back. It loses messages, and delays the rest."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from harness.extensions.simulation.conditions import Conditions
from harness.traffic.tracks import Floats, Mask

GROUND = -1  # among the aircraft's numbers
REPORT, ROUTE, OFFER = range(3)  # the kinds of message


@dataclass(frozen=True, eq=False)
class Report:
    """What an aircraft tells of itself at each step."""

    aircraft: int
    step: int
    position: Floats  # as it measures it
    route: Floats  # that it is commanded to fly, for all its steps


@dataclass(frozen=True, eq=False)
class Proposal:
    """New routes for its sender and some partners, and the routes that they are to replace."""

    routes: dict[int, Floats]
    replacing: dict[int, Floats]


Message = Report | Proposal | Floats  # or a new route from the ground


class Link:
    def __init__(self, conditions: Conditions, aircraft: int, step_s: float) -> None:
        self.delay_steps = whole_steps(conditions.delay_s, step_s)
        self.lost: Counter[tuple[int, int, int]] = Counter()  # by step, aircraft and kind
        self._under_way: dict[int, list[tuple[int, Message]]] = defaultdict(list)

        @lru_cache(1)
        def losses(step: int) -> Mask:
            """Of every message that could be sent, so that none depends on which others are."""
            rng = np.random.default_rng([conditions.seed, 2, step])
            return rng.random((3, aircraft + 1, aircraft + 1)) < conditions.message_loss

        self._losses = losses

    def send(self, step: int, sender: int, receiver: int, message: Message, kind: int) -> None:
        if self._losses(step)[kind, sender, receiver]:
            self.lost[step, receiver if sender == GROUND else sender, min(kind, ROUTE)] += 1
        else:
            self._under_way[step + self.delay_steps].append((receiver, message))

    def arrivals(self, step: int) -> list[tuple[int, Message]]:
        """Each is handed over once, with its receiver."""
        return self._under_way.pop(step, [])


def whole_steps(seconds: float, step_s: float) -> int:
    """Everybody acts at the steps, so a part of one counts in full."""
    return math.ceil(seconds / step_s - 1e-9)
