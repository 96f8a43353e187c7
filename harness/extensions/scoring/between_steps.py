"""A flown track's limits over any stretch of its rows, and not only from one step to the next."""

from collections.abc import Iterator

import numpy as np

from harness.extensions.real.settings import RealRules
from harness.traffic.flight import Flight
from harness.traffic.scenario import Scenario
from harness.traffic.settings import Aircraft
from harness.traffic.tracks import FT_PER_LEVEL, Floats
from harness.verifier.loss import TOLERANCE
from harness.verifier.motion import Miss, Noise, below_floor


def stretch_violations(
    scenario: Scenario, p: int, t: Floats, flown: Floats, noise: Noise, off_steps: Floats
) -> Iterator[Miss]:
    """The misses of aircraft p, which is `flown` at these times; on the shortest stretches first.

    The times include the plan's steps. `off_steps` is by how much the plan's own rows lie off the
    straight line between two steps, as at a corner: a track may do the same.
    """
    plan, rules, name = scenario.plan, scenario.rules, scenario.plan.names[p]
    own, scale, cells = scenario.aircraft.get(name, Aircraft()), plan.scale, plan.cells(p)
    steps_s, route = plan.times_of(p), plan.points[cells]
    planned = Flight(steps_s, route).at(t)
    is_planned = (steps_s[0] <= t) & (t <= steps_s[-1])
    loose = noise.nm + np.abs(off_steps[:, :2]).sum(axis=1) + TOLERANCE * scale.across
    loose_up = noise.levels + np.abs(off_steps[:, 2]) + TOLERANCE * scale.up

    def first_miss(rule: str, misses: Floats, room: Floats, unit: str = "") -> list[Miss]:
        if not (broken := misses > room).any():
            return []
        n = broken.argmax()
        much = scale.height(misses[n] * FT_PER_LEVEL) if unit else scale.length(misses[n])
        return [Miss(rule, name, f"{plan.clock(t[n])}, by {much}")]

    offset = (flown - planned) * is_planned[:, None]
    if own.fixed:
        yield from first_miss("fixed aircraft moved", np.hypot(*offset[:, :2].T), loose)
    if own.fixed or not rules.level_changes:
        yield from first_miss("altitude changed", np.abs(offset[:, 2]), loose_up, "levels")
    else:
        below = below_floor(scenario, own, planned, flown) * is_planned
        yield from first_miss("minimum altitude", below, loose_up, "levels")
    if own.fixed:
        return

    # Each leg has the limits of its step. Outside the plan's time, only the top speed is known.
    moves = np.diff(route[:, 0] + 1j * route[:, 1])
    limits, place = rules.move_limits(scenario, own, moves), flown[:, 0] + 1j * flown[:, 1]
    step = (np.searchsorted(steps_s, t[:-1], "right") - 1).clip(0, len(moves) - 1)
    during, share = is_planned[:-1] & is_planned[1:], np.diff(t) / plan.step_s

    def so_far(by_leg: Floats) -> Floats:
        return np.append(0, by_leg.cumsum())

    as_planned = so_far(np.diff(place) * np.exp(-1j * np.angle(moves[step])) * during)
    most = so_far(share * np.where(during, limits.fastest[step], limits.fastest.max()))
    least = so_far(share * limits.slowest[step] * during)
    climb = so_far(np.diff(offset[:, 2]) * during)
    rate = rules.climb_ft_min / FT_PER_LEVEL / 60
    # Noise can hide a miss on a short stretch, but not on a long one.
    for lag in 2 ** np.arange(int(np.log2(len(t) - 1)) + 1):
        way, room = place[lag:] - place[:-lag], loose[lag:] + loose[:-lag]
        ahead = as_planned[lag:] - as_planned[:-lag]
        length = np.abs(way) if rules.swept else np.abs(way.real) + np.abs(way.imag)
        yield from first_miss("(3) maximum speed", length - (most[lag:] - most[:-lag]), room)
        if isinstance(rules, RealRules):  # a zigzag, which the paper's rules allow, makes less way
            lacking = least[lag:] - least[:-lag] - ahead.real
            yield from first_miss("(2) minimum speed", lacking, room)
        if limits.cone is not None:
            left, widest = ahead.imag * np.cos(limits.cone), ahead.real * np.sin(limits.cone)
            yield from first_miss("(5) cone, to the right", -left - widest, room)
            yield from first_miss("(6) cone, to the left", left - widest, room)
        if rules.level_changes:
            beyond = np.abs(climb[lag:] - climb[:-lag]) - rate * (t[lag:] - t[:-lag])
            yield from first_miss("climb rate", beyond, loose_up[lag:] + loose_up[:-lag], "levels")

    # A turn is measured over the step before a row and the step after it, as at the steps.
    if limits.swerve is None:
        return
    rule, series, size = "acceleration", offset[:, 0] + 1j * offset[:, 1], np.ones(len(t))
    if isinstance(rules, RealRules):  # as a share of the planned speed
        rule, size = "turn rate", limits.planned[np.append(step, step[-1])]
        series = so_far(np.diff(as_planned.imag) / size[:-1])
    before, after = (np.interp(t + way * plan.step_s, t, series) for way in (-1, 1))
    first_s, last_s = max(t[0], steps_s[0]), min(t[-1], steps_s[-1])
    is_inner = (first_s + plan.step_s <= t) & (t <= last_s - plan.step_s)
    misses = (np.abs(before - 2 * series + after) - limits.swerve.max()) * size * is_inner
    room = sum(np.interp(t + way * plan.step_s, t, loose) for way in (-1, 0, 0, 1))
    yield from first_miss(rule, misses, np.asarray(room))
