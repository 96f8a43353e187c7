"""For each move of each near pair, a line that leaves the whole zone on one side.

With both ends of the move beyond its line, the pair is clear all along it. So the lines are a
restriction, and whatever keeps to them is an answer. They are drawn where some given points touch
the zone, so they give nothing away at those points.
"""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, Literal

import numpy as np

from harness.milp.bounds.scope import Pair
from harness.milp.dat_rows import label
from harness.milp.problem import Problem
from harness.rules import Conflict, Front, detection
from harness.rules.conflict import fronts_of
from harness.support.stop import Stop
from harness.traffic.geometry import at_instants, closest_approach, length, nearest_point
from harness.traffic.settings import TOLERANCE_NM
from harness.traffic.tracks import FT_PER_LEVEL, Floats, Ints, Mask

# Which way p passes q. `nearest` is the way that it is closest to already.
Way = Literal["nearest", "opposite", "left", "right", "behind", "above", "below"]
MARGIN_NM = 1e-4  # outside the zone, so that rounding never leaves a pair inside it
GRID = 64  # a part of a move starts and ends at so many fractions of it
LEVEL_PARTS = 4  # with level changes, each of so many parts of a move is clear in its own way
STAYING_ROOM = 1.0  # any will do, for a part that has no line but keeps its planned altitudes
MOST_STEPS = 10**8  # more than 31 days have
NM_PER_LEVEL = 4.0  # to weigh room above against room beside


@dataclass(frozen=True, eq=False)
class Lines:
    """Arrays with an entry for each part of a move, ordered by pair and time."""

    i: Ints  # p's cell, at the start of the move
    j: Ints  # q's; for a front, its label, which is below zero
    shares: Floats  # [part, end]: from 0 to 1 along the move
    normal: Floats  # [part, xyz]; zero where both must keep their planned altitudes
    room: Floats  # [part, end]: how far beyond the line the points are
    margin: Floats  # how far beyond the zone the line is, for instructions to be rounded in

    @property
    def stays(self) -> Mask:
        return np.asarray(~self.normal.any(axis=1))

    def where(self, kept: Mask | Ints) -> "Lines":
        return Lines(*(getattr(self, f.name)[kept] for f in fields(self)))

    def at_closest_points(self, problem: Problem, points: Floats) -> "Lines":
        """Hold each part only where it is closest to a circle, so that it is free to tilt.

        That is no longer a restriction. But a part held at both ends tilts only slowly.
        """
        ends = relative_ends(problem, self.i, self.j, self.shares, points)
        share = np.round(nearest_point(ends[:, 0], ends[:, 1])[1] * GRID)[:, None] / GRID
        is_round = (self.j >= 0) & (self.normal[:, 2] == 0)
        loosened = (is_round & (share[:, 0] > 0) & (share[:, 0] < 1))[:, None]

        def there(at_ends: Floats) -> Floats:
            return np.where(loosened, at_ends[:, :1] + share * np.diff(at_ends), at_ends)

        return replace(self, shares=there(self.shares), room=there(self.room))


def lines_at(
    problem: Problem, points: Floats, conflicts: list[Conflict], ways: Mapping[Pair, Way],
    usual: Way, near: float, stop: Stop,
) -> Lines:  # fmt: skip
    """A pair in conflict gets the lines that it would have if it passed clear, its own way."""
    plan, fronts = problem.plan, len(problem.scenario.weather)
    i, j, shares = _near_parts(problem, points, near * problem.scenario.rules.separation_nm)

    def key_of(p: Any, other: Any, step: Any) -> Any:
        """A number that sorts by p, then by the other's label, and then by the step."""
        return (p * (len(plan.names) + fronts + 1) + other + fronts) * MOST_STEPS + step

    key = key_of(plan.aircraft[i], np.where(j < 0, j, plan.aircraft[j] + 1), plan.step[i])
    order = np.lexsort((shares[:, 0], key))
    i, j, shares, key = i[order], j[order], shares[order], key[order]

    def of_pair(c: Conflict, steps: int = 0) -> slice:
        span = np.array([max(c.first - steps, 0), c.last + 1 + steps])
        return slice(*np.searchsorted(key, key_of(c.p, label(c.q), span)))

    shifts = np.zeros((len(i), 3))
    for conflict in conflicts:
        if stop():
            break
        way = ways.get(conflict.pair, usual)
        shifts[of_pair(conflict, steps=40)] = _shift(problem, points, conflict, way)
    asked = np.ones(len(i), dtype=bool)
    for waiver in problem.waived:
        asked[of_pair(waiver)] = False

    may_stay = not {"above", "below"} & set(ways.values())  # or nobody could start to climb
    normal, room = np.zeros((len(i), 3)), np.zeros((len(i), 2))
    for q in (0, *fronts_of(problem.scenario)):  # any aircraft stands for all
        own = j == label(q) if isinstance(q, Front) else j >= 0
        normal[own], room[own] = _best_lines(
            problem, q, i[own], j[own], shares[own], points, shifts[own], may_stay
        )
    margin = np.zeros(len(i))
    if problem.rulebook.margin_nm:  # a pair that is clear on its plans is not moved for a margin
        off_plan = (points != plan.points).any(axis=1)
        is_moved = off_plan[i] | (off_plan[j] & (j >= 0)) | (room.min(axis=1) < -2 * MARGIN_NM)
        margin[is_moved & normal[:, :2].any(axis=1)] = problem.rulebook.margin_nm
    return Lines(i, j, shares, normal, room - margin[:, None], margin).where(asked)


def relative_ends(problem: Problem, i: Ints, j: Ints, shares: Floats, points: Floats) -> Floats:
    """[part, end, xyz]: where p is, seen from q. A front counts as staying at the origin."""
    own = at_instants(points, i[:, None] + shares)
    other = at_instants(points, j.clip(min=0)[:, None] + shares)
    return own - other * (j >= 0)[:, None, None]


def _near_parts(problem: Problem, points: Floats, near_nm: float) -> tuple[Ints, Ints, Floats]:
    plan, scenario, rulebook = problem.plan, problem.scenario, problem.rulebook
    moves = plan.moves(points)
    reach = scenario.rules.separation_nm + near_nm
    touched = detection.touching(plan, problem.free)
    i, j = detection.neighbours(
        plan.step, points + moves / 2, reach + length(moves).max(), touched, problem.known
    )
    onward = plan.flies_on[i] & plan.flies_on[j] & rulebook.swept
    start, end = points[i] - points[j], points[i + onward] - points[j + onward]
    near = length(nearest_point(start, end)[0]) < reach
    if problem.climbs:
        gap = scenario.rules.vertical_ft / FT_PER_LEVEL
        near &= np.minimum(np.abs(start[:, 2]), np.abs(end[:, 2])) < 2 * gap + 1
        i, j, onward = i[near], j[near], onward[near]
        part = np.repeat(np.arange(len(i)), np.where(onward, LEVEL_PARTS, 1))
        nth = np.arange(len(part)) - np.searchsorted(part, part)
        i, j, onward = i[part], j[part], onward[part]
        shares = np.column_stack([nth, nth + 1]) / LEVEL_PARTS
    else:  # altitudes are given, and so is the part of a move for which the pair is level
        enter, leave = detection.same_level(scenario, points, i, j, i + onward, j + onward)
        near &= enter < leave
        shares = np.column_stack([np.floor(enter * GRID), np.ceil(leave * GRID)])[near] / GRID
        i, j, onward = i[near], j[near], onward[near]
    parts = [(i, j, shares * onward[:, None])]
    for c in detection.in_weather(scenario, points, problem.free, near_nm):
        cells = plan.cells(c.p, c.first, c.last)
        cells = cells[plan.flies_on[cells]]
        parts.append((cells, np.full(len(cells), label(c.q)), np.tile([0.0, 1], (len(cells), 1))))
    i, j, shares = (np.concatenate(column) for column in zip(*parts, strict=True))
    return i, j, shares


def _best_lines(
    problem: Problem,
    q: int,
    i: Ints,
    j: Ints,
    shares: Floats,
    points: Floats,
    shifts: Floats,
    may_stay: bool,
) -> tuple[Floats, Floats]:
    zone = problem.rulebook.zone_of(q)
    ends = relative_ends(problem, i, j, shares, points)
    if isinstance(q, Front):
        when = problem.plan.step[i, None] + shares
        front = problem.scenario.weather[q.index]
        ends -= front.shift(problem.plan, when.ravel()).reshape(-1, 2, 3)
    clear = ends + shifts[:, None]
    flat = zone.facing(clear[:, 0], clear[:, 1], problem.is_swept(q)).round(7)
    normal, clearance = np.column_stack([flat, np.zeros(len(i))]), zone.reach(flat)
    if problem.climbs and not isinstance(q, Front):
        gap = detection.gap_needed(problem.scenario.rules, changed=True)
        up = np.where(clear[:, :, 2].sum(axis=1) < 0, -1.0, 1.0)
        beside = (clear * normal[:, None]).sum(axis=2).min(axis=1) - clearance
        above = (clear[:, :, 2] * up[:, None]).min(axis=1) - gap
        is_vertical = NM_PER_LEVEL * above > beside
        normal[is_vertical] = np.outer(up[is_vertical], [0, 0, 1])
        clearance = np.where(is_vertical, gap, clearance)
        stays = (np.maximum(beside, above) < -TOLERANCE_NM) & ~shifts.any(axis=1)
        stays &= may_stay & _is_apart_as_planned(problem, i, j, shares, points)
        normal[stays], clearance[stays] = 0, -STAYING_ROOM
    room = (ends * normal[:, None]).sum(axis=2) - clearance[:, None]
    # A pair that is clear by less than the margin may have no more, such as in lanes.
    least = room.min(axis=1, keepdims=True)
    room -= np.where(least > -TOLERANCE_NM, least.clip(max=MARGIN_NM), MARGIN_NM)
    return normal, room


def _is_apart_as_planned(
    problem: Problem, i: Ints, j: Ints, shares: Floats, points: Floats
) -> Mask:
    """Parts of moves that are separated by altitude only while neither aircraft leaves its own."""
    planned, onward = problem.plan.points, shares[:, 1] > 0
    off = np.abs(points[:, 2] - planned[:, 2])[np.stack([i, j, i + onward, j + onward])].max(axis=0)
    gaps = relative_ends(problem, i, j, shares, planned)[:, :, 2]
    least = detection.gap_needed(problem.scenario.rules, changed=False) - TOLERANCE_NM
    return (off <= TOLERANCE_NM) & (np.abs(gaps).min(axis=1) >= least) & (gaps.prod(axis=1) > 0)


def _shift(problem: Problem, points: Floats, conflict: Conflict, way: Way) -> Floats:
    """What would take the pair's relative track clear of the zone, that way."""
    zone, first = problem.rulebook.zone_of(conflict.q), problem.shared_steps(*conflict.pair)[0]
    track = problem.relative(*conflict.pair, points)
    track = track[max(conflict.first - first - 1, 0) : conflict.last - first + 3]
    if way in ("above", "below"):
        up = 1 if way == "above" else -1
        lacking = problem.scenario.rules.vertical_ft / FT_PER_LEVEL - (up * track[:, 2]).min()
        return np.array([0, 0, up * lacking])
    towards, left, distance = closest_approach(track[:, :2] - zone.centre)
    direction = {
        "nearest": towards,
        "opposite": -towards,
        "left": left,
        "right": -left,
        "behind": np.array([-left[1], left[0]]),
    }[way]
    passed = track[:, :2] if way == "behind" else np.array([zone.centre + towards * distance])
    lacking = float(zone.reach(direction) - (passed @ direction).min())
    if way == "nearest" and lacking < 0.2:  # it has all but passed, and the shift could mislead
        return np.zeros(3)
    return np.append(direction * lacking, 0)
