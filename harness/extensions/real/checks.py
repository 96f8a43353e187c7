"""The verifier's checks of each move. They share no geometry with the rulebooks."""

from collections.abc import Iterator
from typing import cast

import numpy as np

from harness.extensions.real.settings import DRONE_DASH_KT, SLOWEST_SHARE, DroneRules, RealRules
from harness.support.units import METRES_PER_NM
from harness.traffic.scenario import Scenario
from harness.traffic.settings import Aircraft
from harness.verifier.motion import Check, Complex, MoveLimits, cone_checks, own_limits


def real_limits(scenario: Scenario, own: Aircraft, moves: Complex) -> MoveLimits:
    rules, length = cast(RealRules, scenario.rules), np.abs(moves)
    speeds = rules.min_speed_factor * length, rules.max_speed_factor * length
    limits = own_limits(scenario, own, moves, *speeds)
    turn = np.radians(rules.turn_deg_s * rules.step_s)
    if turn >= 2 * (limits.cone or 0):  # no heading is more than one turn from another
        return limits
    share = np.maximum(limits.slowest / limits.planned, SLOWEST_SHARE)
    return limits._replace(swerve=2 * np.tan(turn / 2) * share)


def real_checks(
    scenario: Scenario, limits: MoveLimits, planned: Complex, move: Complex
) -> Iterator[Check]:
    as_planned = move * np.exp(-1j * np.angle(planned))  # along the plan, and to its left
    yield Check("(2) minimum speed", limits.slowest - as_planned.real)
    yield Check("(3) maximum speed", np.abs(move) - limits.fastest)
    yield from cone_checks(limits, planned, move)
    if limits.swerve is not None:
        swerve = np.diff(as_planned.imag / limits.planned, prepend=0)
        # The rounding in files is a large share of a hovering aircraft's move.
        rounding = 2 * 10.0**-scenario.plan.decimals / limits.planned
        allowed = limits.swerve + rounding + np.append(0, rounding[:-1])
        yield Check("turn rate", np.abs(swerve) - allowed, "share", is_a_turn=True)


def drone_limits(scenario: Scenario, own: Aircraft, moves: Complex) -> MoveLimits:
    rules, knot = cast(DroneRules, scenario.rules), np.full(len(moves), scenario.plan.nm_per_kt)
    if not np.isfinite(top_kt := rules.max_speed_kt):
        top_kt = max(rules.max_speed_factor * (np.abs(moves) / knot).max(), DRONE_DASH_KT)
    push = np.full(len(moves), rules.max_acceleration_m_s2 * rules.step_s**2 / METRES_PER_NM)
    limits = own_limits(scenario, own, moves, 0 * knot, top_kt * knot)
    return limits._replace(cone=None, swerve=push)


def drone_checks(
    scenario: Scenario, limits: MoveLimits, planned: Complex, move: Complex
) -> Iterator[Check]:
    yield Check("(3) maximum speed", np.abs(move) - limits.fastest)
    pushes = np.abs(np.diff(move - planned, prepend=0))
    yield Check("acceleration", pushes - limits.swerve, is_a_turn=True)
