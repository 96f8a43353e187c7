"""Each aircraft on its own: (1), (2), (3), (5), (6), turns, climbs, and where it ends."""

from collections.abc import Collection, Iterator, Mapping
from typing import Literal, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from harness.traffic.scenario import Scenario
from harness.traffic.settings import Aircraft, PaperRules
from harness.traffic.tracks import FT_PER_LEVEL, Floats, Tracks
from harness.verifier.loss import TOLERANCE

Complex = NDArray[np.complex128]
START, END = "(1) start", "ends off its route"


class Check(NamedTuple):
    rule: str
    misses: Floats  # by how much each step misses it
    unit: Literal["n.m.", "levels", "share"] = "n.m."
    first: int = 0  # the step of the first of them
    is_a_turn: bool = False  # of three positions and not two, and at entry from the plan


class Miss(NamedTuple):
    rule: str
    aircraft: str
    when_and_how_much: str

    def __str__(self) -> str:
        return f"{self.rule}: {self.aircraft} at {self.when_and_how_much}"


class Noise(NamedTuple):
    """By how much each position of a track may be off."""

    nm: float = 0.0
    levels: float = 0.0


class MoveLimits(NamedTuple):
    """Of each of an aircraft's moves, in n.m. None is no limit."""

    planned: Floats
    slowest: Floats
    fastest: Floats
    cone: float | None  # in radians
    swerve: Floats | None  # as a share of `planned`; without a cone, in n.m.


def motion_violations(
    scenario: Scenario,
    flown: Tracks,
    noise: Mapping[str, Noise] | None = None,
    under_way: Collection[str] = (),
) -> list[Miss]:
    """The first miss of each rule by each aircraft. Those `under_way` need not enter as planned."""
    found, scale = [], scenario.plan.scale
    sizes = {"n.m.": scale.across, "levels": scale.up, "share": 1}
    for p, name in enumerate(flown.names):
        cells, (nm, levels) = flown.cells(p), (noise or {}).get(name, Noise())
        own, plan = scenario.aircraft.get(name, Aircraft()), scenario.plan.points[cells]
        pace = max(np.hypot(*np.diff(plan, axis=0)[:, :2].T).min(), 1e-9)
        noises = {"n.m.": nm, "levels": levels, "share": nm / pace}
        checks = _checks(scenario, own, plan, flown.points[cells])
        for rule, misses, unit, first, is_a_turn in checks:
            broken = misses > TOLERANCE * sizes[unit] + (4 if is_a_turn else 2) * noises[unit]
            broken[0] &= not (name in under_way and (is_a_turn or rule == START))
            if broken.any():
                miss = misses[i := broken.argmax()]
                when = flown.clock(flown.time_s(flown.step[cells[first + i]]))
                much = {
                    "n.m.": scale.length(miss),
                    "levels": scale.height(miss * FT_PER_LEVEL),
                    "share": f"{miss:.3%} of its speed",
                }
                found.append(Miss(rule, name, f"{when}, by {much[unit]}"))
    return found


def below_floor(scenario: Scenario, own: Aircraft, plan: Floats, flown: Floats) -> Floats:
    """By how many levels each point is below both the floor and its plan."""
    floor_ft = scenario.min_altitude_ft if own.min_altitude_ft is None else own.min_altitude_ft
    floor = -np.inf if floor_ft is None else floor_ft / FT_PER_LEVEL
    return np.asarray(np.minimum(floor, plan[:, 2]) - flown[:, 2])


def _checks(scenario: Scenario, own: Aircraft, plan: Floats, flown: Floats) -> Iterator[Check]:
    rules, offset = scenario.rules, np.abs(flown - plan)
    held, rule = (offset, "fixed aircraft moved") if own.fixed else (offset[:1], START)
    yield Check(rule, held[:, :2].sum(axis=1))
    yield Check(rule, held[:, 2], "levels")
    if own.fixed:
        return

    # As complex numbers, a move has a length and an angle.
    planned, move = (np.diff(route[:, 0] + 1j * route[:, 1]) for route in (plan, flown))
    yield from rules.move_checks(scenario, rules.move_limits(scenario, own, planned), planned, move)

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
        yield Check(END, np.array([miss - 1e-3 * scale.across]), first=len(move))


def paper_limits(scenario: Scenario, own: Aircraft, moves: Complex) -> MoveLimits:
    """Given the moves of its plan."""
    rules, knot = cast(PaperRules, scenario.rules), np.full(len(moves), scenario.plan.nm_per_kt)
    return own_limits(scenario, own, moves, rules.min_speed_kt * knot, rules.max_speed_kt * knot)


def own_limits(
    scenario: Scenario, own: Aircraft, moves: Complex, slowest: Floats, fastest: Floats
) -> MoveLimits:
    """These, unless the aircraft has its own."""
    knot = np.full(len(moves), scenario.plan.nm_per_kt)
    return MoveLimits(
        planned=np.maximum(np.abs(moves), 1e-3 * scenario.plan.scale.across),
        slowest=slowest if own.min_speed_kt is None else own.min_speed_kt * knot,
        fastest=fastest if own.max_speed_kt is None else own.max_speed_kt * knot,
        cone=np.radians(scenario.rules.half_angle_deg if own.cone_deg is None else own.cone_deg),
        swerve=None,
    )


def paper_checks(
    scenario: Scenario, limits: MoveLimits, planned: Complex, move: Complex
) -> Iterator[Check]:
    speed = np.abs(move.real) + np.abs(move.imag)
    yield Check("(2) minimum speed", limits.slowest - speed)
    yield Check("(3) maximum speed", speed - limits.fastest)
    yield from cone_checks(limits, planned, move)


def cone_checks(limits: MoveLimits, planned: Complex, move: Complex) -> Iterator[Check]:
    to_left = np.angle(move * np.exp(-1j * np.angle(planned)))
    yield Check("(5) cone, to the right", (-to_left - limits.cone) * np.abs(move))
    yield Check("(6) cone, to the left", (to_left - limits.cone) * np.abs(move))
