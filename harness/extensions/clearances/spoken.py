"""From routes to words: whole degrees and knots, given at the steps, that are safe as they stand.

Rounding a heading moves an aircraft by up to 0.01 n.m. for each mile that it then flies. So each
route is cut into a few legs, many ways of saying them are flown, and the nearest that keeps the
separation and rejoins is taken. If none does, the route is cut into more legs.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import groupby, product

import numpy as np

from harness.extensions.clearances.verifier import REJOIN_NM
from harness.milp.problem import Problem
from harness.support.stop import Stop
from harness.support.units import M_S_PER_KT
from harness.traffic import manoeuvres
from harness.traffic.geometry import length, unit
from harness.traffic.instructions import Instruction, heading_and_speed
from harness.traffic.scale import Scale
from harness.traffic.settings import TOLERANCE_NM
from harness.traffic.tracks import FT_PER_LEVEL, Floats

USUAL_ROUNDING = np.radians(0.25)  # of a heading
# How near the spoken legs keep to the route: the first makes a wide turn one corner, and the
# last takes an instruction at nearly every change.
TOLERANCES_NM = (0.5, 0.15, 0.05, 0.01)
WORDINGS = 20  # kept from leg to leg; with fewer, more routes need more legs
OVERTIME_S = 0.7  # beyond the time limit, after which a route's first wording is taken
SPARE_NM = 0.02  # of the margin, left for an aircraft that is rounded later
Heights = tuple[Floats, list[Instruction]]


@dataclass(frozen=True, eq=False)
class _Said:
    """Instructions up to some step, and the flight that they give."""

    xy: Floats
    flying: tuple[float, float]  # the heading and the speed of its last move
    holding: tuple[float | None, float | None] = None, None  # None is the plan's own
    given: tuple[Instruction, ...] = ()
    price: float = 0.0  # its squared misses of the route, and something for each instruction


def instructions_for(problem: Problem, stop: Stop) -> list[Instruction]:
    """For the current routes. One aircraft after another must be clear of the others as spoken."""
    points, given = problem.current.copy(), []
    last_try = Stop().after(stop.remaining_s + OVERTIME_S)
    for p in np.unique(problem.plan.aircraft[(points != problem.plan.points).any(axis=1)]).tolist():
        flight = _Route(problem.moving([p], points), p, 2 if stop() else WORDINGS)
        points, own = flight.safest(last_try)
        given += own
    return [_shrunk(one, problem.plan.stands_for) for one in given]


def _shrunk(one: Instruction, scale: Scale) -> Instruction:
    """From the model's scale to the traffic's own."""
    kt, ft = one.speed_kt, one.level_ft
    kt = kt and (kt[0] * scale.across, kt[1] * scale.across)
    return replace(one, speed_kt=kt, level_ft=ft and (ft[0] * scale.up, ft[1] * scale.up))


def straight_legs(route: Floats, first: int, last: int, within: float) -> list[tuple[int, int]]:
    """Cut the route between these rows until one velocity flies each leg, within so much."""
    chord = np.linspace(route[first], route[last], last - first + 1)
    astray = np.linalg.norm(route[first : last + 1] - chord, axis=1)
    if astray.max() <= within:
        return [(first, last)]
    cut = first + int(astray.argmax())
    return straight_legs(route, first, cut, within) + straight_legs(route, cut, last, within)


class _Route:
    def __init__(self, problem: Problem, p: int, wordings: int) -> None:
        self.problem, self.p, self.wordings, plan = problem, p, wordings, problem.plan
        self.cells = plan.cells(p)
        self.route, self.planned = problem.current[self.cells], plan.points[self.cells]
        self.middles = (self.route[:-1] + self.route[1:]) / 2
        self.axes = plan.axes(self.middles)
        self.own = heading_and_speed(plan, self.middles, np.diff(self.planned, axis=0))

    def safest(self, stop: Stop) -> tuple[Floats, list[Instruction]]:
        """Everybody's points, and its instructions. If none are safe, the verifier will say so."""
        problem, heights = self.problem, list(self._heights())
        off_nm = length(manoeuvres.nearest_on_route(problem.plan, problem.current, self.p)[1])
        # Room to spare is for the aircraft that are still to be rounded.
        for spare_nm, tolerance_nm in product((SPARE_NM, 0), TOLERANCES_NM):
            if stop():
                self.wordings = 1
                break
            near = {c.pair for c in problem.conflicts(problem.current, spare_nm) if spare_nm}
            for said, (z, levels) in product(self._wordings(tolerance_nm), heights):
                points = problem.current.copy()
                points[self.cells] = np.column_stack([said.xy, z])
                end_nm = length(manoeuvres.nearest_on_route(problem.plan, points, self.p)[1])
                if (
                    end_nm < off_nm + 0.9 * REJOIN_NM
                    and not problem.conflicts(points)
                    and all(c.pair in near for c in problem.conflicts(points, spare_nm))
                ):
                    return points, _merged(said.given, levels)
        said, (z, levels) = self._wordings(TOLERANCES_NM[-1])[0], heights[-1]
        points = problem.current.copy()
        points[self.cells] = np.column_stack([said.xy, z])
        return points, _merged(said.given, levels)

    # ---- Headings and speeds

    def _wordings(self, tolerance_nm: float) -> list[_Said]:
        """A beam search, leg by leg. The nearest to the route come first."""
        last, slack = len(self.cells) - 1, 2 if tolerance_nm > 0.1 else 0
        is_exact = tolerance_nm == TOLERANCES_NM[-1]
        beam = [_Said(self.route[:1, :2], (self.own[0][0], self.own[1][0]))]
        for corner, is_planned in self._legs(tolerance_nm):
            ends = range(corner - slack, min(corner + slack + 1, last))
            ends = range(last, last + 1) if corner == last else ends
            longer = []
            for end in ends:  # each keeps its own best: a shorter flight has had less to miss
                found = [said for said in beam if len(said.xy) == end + 1] + [
                    self._flown(said, end, holding, tolerance_nm)
                    for said in beam
                    if len(said.xy) <= end
                    for holding in (
                        [(None, None)] if is_planned else self._choices(said, end, is_exact)
                    )
                ]
                longer += sorted(found, key=self._outlook)[: max(self.wordings // len(ends), 1)]
            beam = longer
        return beam

    def _legs(self, tolerance_nm: float) -> Iterator[tuple[int, bool]]:
        """The step at which each ends, and whether its moves are the plan's own."""
        differences = length(np.diff(self.route - self.planned, axis=0))
        is_planned, first = differences < tolerance_nm / 50, 0
        is_planned[1:-1] &= is_planned[:-2] | is_planned[2:]  # a single one is the middle of a turn
        for as_planned, run in groupby(is_planned.tolist()):
            last = first + len(list(run))
            if as_planned:
                yield last, True
            else:
                for start, end in straight_legs(self.route[:, :2], first, last, tolerance_nm):
                    # One whole heading cannot keep so near to a long leg.
                    drift_nm = USUAL_ROUNDING * length(self.route[end] - self.route[start])
                    parts = min(int(drift_nm / tolerance_nm) + 1, end - start)
                    for n in range(1, parts + 1):
                        yield start + (end - start) * n // parts, False
            first = last

    def _choices(
        self, said: _Said, end: int, is_exact: bool
    ) -> list[tuple[float | None, float | None]]:
        """What is being held, and the whole numbers that lead to the route at step `end`."""
        now, rulebook = len(said.xy) - 1, self.problem.rulebook
        move = (self.route[end, :2] - said.xy[-1]) / (end - now)
        axes = self.axes[:, now:end].mean(axis=1)
        east, north = np.linalg.solve(axes.T, move)
        degrees, cells = round(np.degrees(np.arctan2(east, north))), self.cells[now:end]
        plan = self.problem.plan
        # A speed is spoken in whole knots, or in tenths of m/s.
        knot = (0.1 / M_S_PER_KT if plan.stands_for.metric else 1.0) / plan.stands_for.across
        kt = knot * round(np.hypot(east, north) / plan.nm_per_kt / knot)
        if not is_exact:  # where it is, half a knot too much makes up for half a knot too little
            kt = min(kt, knot * int(rulebook.vmax[cells].max() / plan.nm_per_kt / knot + 1e-6))
        headings = [said.holding[0], *((degrees + n) % 360 for n in (0, -1, 1))]
        return list(product(dict.fromkeys(headings), dict.fromkeys([said.holding[1], kt])))

    def _flown(
        self, said: _Said, end: int, holding: tuple[float | None, float | None], tolerance_nm: float
    ) -> _Said:
        now = len(said.xy) - 1
        degrees, kt = (
            own[now:end] if held is None else np.full(end - now, float(held))
            for own, held in zip(self.own, holding, strict=True)
        )
        velocities = self.problem.plan.nm_per_kt * kt[:, None] * unit(np.radians(90 - degrees))
        moves = np.einsum("ta,atx->tx", velocities, self.axes[:, now:end])
        xy = said.xy[-1] + moves.cumsum(axis=0)
        price = said.price + float(((xy - self.route[now + 1 : end + 1, :2]) ** 2).sum())
        given = said.given
        if holding != said.holding:
            resumes = holding == (None, None)
            changes = zip(holding, said.holding, strict=True)
            turns, paces = (resumes or new != old for new, old in changes)
            heading = (said.flying[0], degrees[0]) if turns else None
            speed = (said.flying[1], kt[0]) if paces else None
            given += (Instruction(int(self.cells[now]), heading, speed, resumes=resumes),)
            price += (turns + 2 * paces) * tolerance_nm**2
        return _Said(np.vstack([said.xy, xy]), (degrees[-1], kt[-1]), holding, given, price)

    def _outlook(self, said: _Said) -> float:
        """A miss at the end of a leg is carried into the next."""
        miss = said.xy[-1] - self.route[len(said.xy) - 1, :2]
        return said.price + 10 * float((miss**2).sum())

    # ---- Levels

    def _heights(self) -> Iterator[Heights]:
        """With one instruction for each climb or descent, and else with one wherever it takes."""
        z, plan, first = self.route[:, 2], self.problem.plan, int(self.cells[0])
        if np.abs(z - self.planned[:, 2]).max() <= TOLERANCE_NM:
            yield self.planned[:, 2], []
            return
        climbs = manoeuvres.level_changes(plan, self.problem.current, self.cells[:-1])
        few = self._climbed({cell - first: reached - first for cell, reached in climbs})
        is_back = abs(few[0][-1] - z[-1]) < 0.05
        if is_back and (few[0] >= self.problem.rulebook.floor[self.cells] - TOLERANCE_NM).all():
            yield few
        yield self._climbed(None)

    def _climbed(self, reached: dict[int, int] | None) -> Heights:
        """From each of these steps, it makes for the altitude that the route has at another."""
        route, planned, rate = self.route[:, 2], self.planned[:, 2], self.problem.rulebook.climb
        z, given, level = route.copy(), [], None

        def next_z(t: int, level: float | None) -> float:
            unguided = z[t] + planned[t + 1] - planned[t]
            wanted = planned[t + 1] if level is None else level
            return float(np.clip(wanted, unguided - rate, unguided + rate))

        for t in range(len(z) - 1):
            is_astray = abs(next_z(t, level) - route[t + 1]) > 1e-6
            is_due = is_astray if reached is None else t in reached
            if is_due:
                at = t + 1 if reached is None else reached[t]
                resumes = abs(route[at] - planned[at]) <= TOLERANCE_NM
                level = None if resumes else route[at]
                feet = FT_PER_LEVEL * z[t], FT_PER_LEVEL * route[at]
                given.append(Instruction(int(self.cells[t]), level_ft=feet, resumes_level=resumes))
            z[t + 1] = next_z(t, level)
        return z, given


def _merged(steering: tuple[Instruction, ...], levels: list[Instruction]) -> list[Instruction]:
    """What is said at one time is one instruction."""
    by_cell = {one.cell: one for one in steering}
    for one in levels:
        other = by_cell.get(one.cell, one)
        by_cell[one.cell] = replace(other, level_ft=one.level_ft, resumes_level=one.resumes_level)
    return list(by_cell.values())
