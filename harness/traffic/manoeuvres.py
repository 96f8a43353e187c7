"""Who does what: where a flight changes its heading, speed or level, beyond its plan's own."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from harness.traffic.geometry import length, nearest_point
from harness.traffic.scenario import Scenario
from harness.traffic.settings import ROUTE_CHANGE_NM, TOLERANCE_NM
from harness.traffic.tracks import Floats, Ints, Tracks

# Smaller changes add up until they reach these.
LEAST_TURN, LEAST_SPEED_SHARE, LEAST_PUSH_NM = np.radians(0.1), 0.002, 0.02
OFF_ROUTE_NM, OFF_LEVEL = 0.05, 0.05
HARD_TURN = 0.6  # of the limit: a step that turns so much is in the middle of a longer turn


@dataclass(frozen=True)
class Change:
    """One instruction. What it leaves alone is None."""

    cell: int  # where it is given
    turn_ends: int | None = None  # the cell out of which the new heading is flown
    speed_from: int | None = None  # and the new speed
    level_at: int | None = None  # the cell at which the new level is reached

    @property
    def parts(self) -> int:
        return sum(cell is not None for cell in (self.turn_ends, self.speed_from, self.level_at))


def moved(plan: Tracks, points: Floats) -> Ints:
    return np.unique(plan.aircraft[plan.offsets(points) > ROUTE_CHANGE_NM])


def steering(plan: Tracks, points: Floats) -> tuple[Floats, Floats]:
    """Of the move out of each cell: its angle to the left of plan, and its share of that speed.

    A last cell has 0 and 1, so the cell before a first move reads as the plan.
    """
    planned, flown = (moves[:, :2] @ [1, 1j] for moves in (plan.moves(), plan.moves(points)))
    tiny = 1e-3 * plan.scale.across
    planned_or_tiny = np.where(np.abs(planned) < tiny, tiny, planned)
    share = 1 + (flown - planned) / planned_or_tiny
    return np.angle(share), np.abs(share)


def changes(scenario: Scenario, points: Floats) -> list[Change]:
    """By aircraft, and then by time."""
    plan, found = scenario.plan, []
    angle, share = steering(plan, points)
    rules = scenario.rules
    most_turn = np.radians(getattr(rules, "turn_deg_s", 0) * plan.step_s) if rules.swept else None
    for p in moved(plan, points).tolist():
        moves = plan.cells(p)[:-1]
        turns = dict(_joined(_jumps(moves, angle[moves], LEAST_TURN), most_turn))
        speeds = dict(_joined(_jumps(moves, share[moves] - 1, LEAST_SPEED_SHARE), most_turn))
        for first, last in turns.items():  # a new speed during a turn is given with it, if it lasts
            during = [speeds.pop(cell) for cell in range(first, last + 1) if cell in speeds]
            if during and abs(share[during[-1]] - share[first - 1]) >= LEAST_SPEED_SHARE:
                speeds[first] = during[-1]
        if not rules.has_headings:  # it has no heading to turn from, so it gets a whole velocity
            turns = speeds = {cell: cell for cell in _pushes(plan, points, moves)}
        levels = dict(level_changes(plan, points, moves))
        for cell in sorted({*turns, *speeds, *levels}):
            found.append(Change(cell, turns.get(cell), speeds.get(cell), levels.get(cell)))
    return found


def _pushes(plan: Tracks, points: Floats, moves: Ints) -> list[int]:
    """The moves whose difference from the plan's is not that of the move before."""
    drift = (points[moves + 1] - points[moves]) - (plan.points[moves + 1] - plan.points[moves])
    jumps = _jumps(moves, drift[:, :2] @ [1, 1j], LEAST_PUSH_NM * plan.scale.across)
    return [cell for cell, _ in jumps]


def _jumps(moves: Ints, values: Floats, least: float) -> Iterator[tuple[int, float]]:
    """Where the values come to differ from the last one given, and by how much."""
    given = 0.0
    for cell, value in zip(moves.tolist(), values.tolist(), strict=True):
        if abs(value - given) >= least:
            yield cell, value - given
            given = value


def _joined(jumps: Iterator[tuple[int, float]], most: float | None) -> list[tuple[int, int]]:
    """The first and last cell of each change.

    Where turns are limited, one that falls between two steps shows at both, and a wide one at more.
    """
    joined: list[tuple[int, int]] = []
    before = 0.0
    for cell, size in jumps:
        first, last = joined[-1] if joined else (-2, -2)
        goes_on = most is not None and cell == last + 1 and size * before > 0
        if goes_on and (first == last or abs(before) >= HARD_TURN * (most or 0)):
            joined[-1] = first, cell
        else:
            joined.append((cell, cell))
        before = size
    return joined


def level_changes(plan: Tracks, points: Floats, moves: Ints) -> Iterator[tuple[int, int]]:
    """The first and last cell of each climb and descent, and of a stop to the plan's own."""
    is_off = np.abs(points[:, 2] - plan.points[:, 2]) > TOLERANCE_NM * plan.scale.up
    way = np.sign(((points[moves + 1, 2] - points[moves, 2]) / plan.scale.up).round(4))
    as_planned = ~is_off[moves] & ~is_off[moves + 1]
    ways = dict(zip(moves.tolist(), way.tolist(), strict=True))
    ways |= dict.fromkeys(moves[as_planned].tolist())
    for climb, run in groupby(ways, key=ways.get):
        cells = list(run)
        if climb or (climb == 0 and not is_off[cells[0]]):
            yield cells[0], cells[-1] + 1


def nearest_on_route(plan: Tracks, points: Floats, p: int) -> tuple[int, Floats]:
    """The move of p's plan that is nearest to where p ends, and the way from there to it."""
    cells = plan.cells(p)
    relative = plan.points[cells] - points[cells[-1]]
    ways = nearest_point(relative[:-1], relative[1:])[0]
    last_nearest = len(ways) - 1 - int(length(ways)[::-1].argmin())
    return int(cells[last_nearest]), ways[last_nearest]


def off_route(plan: Tracks, points: Floats) -> dict[int, tuple[float, float]]:
    """Those that end beside their route or beyond its end, or off its level: n.m. and levels."""
    found = {}
    for p in moved(plan, points).tolist():
        end = plan.bounds[p + 1] - 1
        aside_nm = float(length(nearest_on_route(plan, points, p)[1]))
        above = float(points[end, 2] - plan.points[end, 2])
        if aside_nm > OFF_ROUTE_NM * plan.scale.across or abs(above) > OFF_LEVEL * plan.scale.up:
            found[p] = aside_nm, above
    return found


def extra_distance_nm(planned: Floats, flown: Floats) -> float:
    """The length that one aircraft flies and has left to its plan's end, less the plan's."""
    own, plan = (length(np.diff(route, axis=0)).sum() for route in (flown, planned))
    return float(own + length(planned[-1] - flown[-1]) - plan)
