"""Each aircraft on its own: (1), (2), (3), (5), (6), turns, climbs, and where it ends."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from harness.traffic.scenario import Scenario
from harness.traffic.settings import TOLERANCE_NM, Aircraft
from harness.traffic.tracks import FT_PER_LEVEL, STEP_S, Floats, Tracks

KT = 3600 / STEP_S  # one n.m. a step
# A little more than the model's own, for the rounding in files.
TOLERANCE = 2 * TOLERANCE_NM

Check = tuple[str, Floats, int]  # the rule, by how much each step misses it, the first step


def motion_violations(scenario: Scenario, flown: Tracks) -> list[str]:
    """The first miss of each rule by each aircraft."""
    found = []
    for p, name in enumerate(flown.names):
        cells = flown.cells(p)
        own = scenario.aircraft.get(name, Aircraft())
        for rule, misses, first in _checks(
            scenario, own, scenario.plan.points[cells], flown.points[cells]
        ):
            if (broken := misses > TOLERANCE).any():
                i = broken.argmax()
                when = flown.clock(flown.time_s(flown.step[cells[first + i]]))
                found.append(f"{rule}: {name} at {when}, by {misses[i]:.4g}")
    return found


def _checks(scenario: Scenario, own: Aircraft, plan: Floats, flown: Floats) -> Iterator[Check]:
    rules, offset = scenario.rules, np.abs(flown - plan)
    if own.fixed:
        yield "fixed aircraft moved", offset.sum(axis=1), 0
        return
    yield "(1) start", offset[:1].sum(axis=1), 0

    # As complex numbers, a move has a length and an angle.
    planned, move = (np.diff(route[:, 0] + 1j * route[:, 1]) for route in (plan, flown))
    speed = np.abs(move) if rules.real else np.abs(move.real) + np.abs(move.imag)
    slowest = rules.min_speed_factor * np.abs(planned) if rules.real else rules.min_speed_kt / KT
    fastest = rules.max_speed_factor * np.abs(planned) if rules.real else rules.max_speed_kt / KT
    slowest = slowest if own.min_speed_kt is None else own.min_speed_kt / KT
    fastest = fastest if own.max_speed_kt is None else own.max_speed_kt / KT
    yield "(2) minimum speed", slowest - speed, 0
    yield "(3) maximum speed", speed - fastest, 0

    cone = np.radians(rules.half_angle_deg if own.cone_deg is None else own.cone_deg)
    to_left = np.angle(move * np.exp(-1j * np.angle(planned)))
    yield "(5) cone, to the right", (-to_left - cone) * np.abs(move), 0
    yield "(6) cone, to the left", (to_left - cone) * np.abs(move), 0

    if rules.real:  # an aircraft enters on its planned heading
        turn, planned_turn = (
            np.abs(np.angle(moves / np.where(before == 0, 1, before)))
            for moves in (move, planned)
            for before in [np.append(planned[0], moves[:-1])]
        )
        yield (
            "turn rate",
            (turn - planned_turn - np.radians(rules.turn_deg_s * STEP_S)) * (move != 0),
            0,
        )

    if rules.level_changes:
        rate = rules.climb_ft_min / FT_PER_LEVEL * STEP_S / 60
        yield "climb rate", np.abs(np.diff(flown[:, 2] - plan[:, 2])) - rate, 0
    else:
        yield "altitude changed", offset[:, 2], 0

    if scenario.objective != "deviation":
        end = flown[-1, 0] + 1j * flown[-1, 1] - (plan[:-1, 0] + 1j * plan[:-1, 1])
        along = ((end * planned.conj()).real / np.maximum(np.abs(planned) ** 2, 1e-18)).clip(0, 1)
        miss = np.abs(end - along * planned).min() + offset[-1, 2]
        yield "ends off its route", np.array([miss - 1e-3]), len(plan) - 1
