"""Each aircraft on its own: (1), (2), (3), (5), (6), turns, climbs, and where it ends."""

from collections.abc import Collection, Iterator, Mapping
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from harness.support.units import METRES_PER_NM
from harness.traffic.scenario import Scenario
from harness.traffic.settings import DRONE_DASH_KT, SLOWEST_SHARE, Aircraft
from harness.traffic.tracks import FT_PER_LEVEL, Floats, Tracks
from harness.verifier.loss import TOLERANCE

Complex = NDArray[np.complex128]


class Check(NamedTuple):
    rule: str
    misses: Floats  # by how much each step misses it
    unit: Literal["n.m.", "levels", "share"] = "n.m."
    first: int = 0  # the step of the first of them


class Noise(NamedTuple):
    """By how much each position of a track may be off."""

    nm: float = 0.0
    levels: float = 0.0


class Limits(NamedTuple):
    """Of each of an aircraft's moves, in n.m. None is no limit."""

    planned: Floats
    slowest: Floats
    fastest: Floats
    cone: float | None  # in radians
    swerve: Floats | None  # of a drone in n.m., and of an airliner as a share of `planned`


def motion_violations(
    scenario: Scenario,
    flown: Tracks,
    noise: Mapping[str, Noise] | None = None,
    under_way: Collection[str] = (),
) -> list[str]:
    """The first miss of each rule by each aircraft. Those `under_way` need not enter as planned."""
    found, scale = [], scenario.plan.scale
    sizes = {"n.m.": scale.across, "levels": scale.up, "share": 1}
    for p, name in enumerate(flown.names):
        cells, (nm, levels) = flown.cells(p), (noise or {}).get(name, Noise())
        own, plan = scenario.aircraft.get(name, Aircraft()), scenario.plan.points[cells]
        pace = max(np.hypot(*np.diff(plan, axis=0)[:, :2].T).min(), 1e-9)
        noises = {"n.m.": nm, "levels": levels, "share": nm / pace}
        for rule, misses, unit, first in _checks(scenario, own, plan, flown.points[cells]):
            is_a_turn = rule in ("turn rate", "acceleration")  # of three positions, and not two
            broken = misses > TOLERANCE * sizes[unit] + (4 if is_a_turn else 2) * noises[unit]
            broken[0] &= not (name in under_way and (is_a_turn or rule == "(1) start"))
            if broken.any():
                miss = misses[i := broken.argmax()]
                when = flown.clock(flown.time_s(flown.step[cells[first + i]]))
                much = {
                    "n.m.": scale.length(miss),
                    "levels": scale.height(miss * FT_PER_LEVEL),
                    "share": f"{miss:.3%} of its speed",
                }
                found.append(f"{rule}: {name} at {when}, by {much[unit]}")
    return found


def limits_of(scenario: Scenario, own: Aircraft, moves: Complex) -> Limits:
    """Given the moves of its plan."""
    rules, step_s, length = scenario.rules, scenario.plan.step_s, np.abs(moves)
    planned = np.maximum(length, 1e-3 * scenario.plan.scale.across)
    knot = np.full(len(moves), step_s / 3600)
    if not rules.has_headings:
        top_kt = rules.max_speed_kt if own.max_speed_kt is None else own.max_speed_kt
        if not np.isfinite(top_kt):
            top_kt = max(rules.max_speed_factor * (length / knot).max(), DRONE_DASH_KT)
        push = np.full(len(moves), rules.max_acceleration_m_s2 * step_s**2 / METRES_PER_NM)
        return Limits(planned, 0 * knot, top_kt * knot, None, push)
    real = rules.speeds_follow_plan
    slowest = rules.min_speed_factor * length if real else rules.min_speed_kt * knot
    fastest = rules.max_speed_factor * length if real else rules.max_speed_kt * knot
    slowest = slowest if own.min_speed_kt is None else own.min_speed_kt * knot
    fastest = fastest if own.max_speed_kt is None else own.max_speed_kt * knot
    cone = np.radians(rules.half_angle_deg if own.cone_deg is None else own.cone_deg)
    turn, swerve = np.radians(rules.turn_deg_s * step_s), None
    if real and turn < 2 * cone:  # or no heading is more than one turn from another
        swerve = 2 * np.tan(turn / 2) * np.maximum(slowest / planned, SLOWEST_SHARE)
    return Limits(planned, slowest, fastest, cone, swerve)


def below_floor(scenario: Scenario, own: Aircraft, plan: Floats, flown: Floats) -> Floats:
    """By how many levels each point is below both the floor and its plan."""
    floor_ft = scenario.min_altitude_ft if own.min_altitude_ft is None else own.min_altitude_ft
    floor = -np.inf if floor_ft is None else floor_ft / FT_PER_LEVEL
    return np.asarray(np.minimum(floor, plan[:, 2]) - flown[:, 2])


def _checks(scenario: Scenario, own: Aircraft, plan: Floats, flown: Floats) -> Iterator[Check]:
    rules, offset = scenario.rules, np.abs(flown - plan)
    held, rule = (offset, "fixed aircraft moved") if own.fixed else (offset[:1], "(1) start")
    yield Check(rule, held[:, :2].sum(axis=1))
    yield Check(rule, held[:, 2], "levels")
    if own.fixed:
        return

    # As complex numbers, a move has a length and an angle.
    planned, move = (np.diff(route[:, 0] + 1j * route[:, 1]) for route in (plan, flown))
    yield from _of_moves(scenario, limits_of(scenario, own, planned), planned, move)

    if rules.level_changes:
        rate = rules.climb_ft_min / FT_PER_LEVEL * scenario.plan.step_s / 60
        yield Check("climb rate", np.abs(np.diff(flown[:, 2] - plan[:, 2])) - rate, "levels")
        yield Check("minimum altitude", below_floor(scenario, own, plan, flown), "levels")
    else:
        yield Check("altitude changed", offset[:, 2], "levels")

    if scenario.objective != "deviation":
        turned = np.abs(np.angle(planned * planned[-1].conj())) > 2e-6
        last = np.flatnonzero(turned).max(initial=-1) + 1  # where its last straight begins
        legs, scale = planned[last:], scenario.plan.scale
        end = flown[-1, 0] + 1j * flown[-1, 1] - (plan[last:-1, 0] + 1j * plan[last:-1, 1])
        along = ((end * legs.conj()).real / np.maximum(np.abs(legs) ** 2, 1e-18)).clip(0, 1)
        miss = np.abs(end - along * legs).min() + offset[-1, 2] / scale.up * scale.across
        yield Check("ends off its route", np.array([miss - 1e-3 * scale.across]), first=len(move))


def _of_moves(
    scenario: Scenario, limits: Limits, planned: Complex, move: Complex
) -> Iterator[Check]:
    """An aircraft enters as planned, so its first turn is from the plan."""
    swept = scenario.rules.swept
    speed = np.abs(move) if swept else np.abs(move.real) + np.abs(move.imag)
    if limits.cone is None:  # a drone
        yield Check("(3) maximum speed", speed - limits.fastest)
        yield Check("acceleration", np.abs(np.diff(move - planned, prepend=0)) - limits.swerve)
        return
    as_planned = move * np.exp(-1j * np.angle(planned))  # along the plan, and to its left
    yield Check("(2) minimum speed", limits.slowest - (as_planned.real if swept else speed))
    yield Check("(3) maximum speed", speed - limits.fastest)
    to_left = np.angle(as_planned)
    yield Check("(5) cone, to the right", (-to_left - limits.cone) * np.abs(move))
    yield Check("(6) cone, to the left", (to_left - limits.cone) * np.abs(move))
    if limits.swerve is not None:
        swerve = np.diff(as_planned.imag / limits.planned, prepend=0)
        # The rounding in files is a large share of a hovering aircraft's move.
        rounding = 2 * 10.0**-scenario.plan.decimals / limits.planned
        allowed = limits.swerve + rounding + np.append(0, rounding[:-1])
        yield Check("turn rate", np.abs(swerve) - allowed, "share")
