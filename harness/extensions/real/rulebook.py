"""The real rules: straight-line speed and separation at all times, and a limit on turns."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from harness.errors import InputError
from harness.extensions.real.settings import SLOWEST_SHARE, RealRules
from harness.milp.dat_rows import Tables, rows
from harness.rules import detection
from harness.rules.rulebook import Rulebook
from harness.rules.zones import Zone
from harness.traffic.geometry import Vectors, length, nearest_point, unit
from harness.traffic.tracks import Floats, Ints, Mask

ROUNDING_MARGIN_NM = 0.3  # for clearances, whose whole degrees and knots use it up


@dataclass(frozen=True, eq=False)
class Circle(Zone):
    """All within a radius of its one corner."""

    radius: float

    def reach(self, directions: Floats) -> Floats:
        return self.radius * length(directions)

    def depth(self, points: Floats) -> Floats:
        return self.radius - length(points)

    def inner_sides(self, angles: tuple[float, ...]) -> tuple[Floats, Floats]:
        """Chords between corners at these angles, which ascend."""
        widths = np.diff(angles, append=angles[0] + 2 * np.pi)
        return unit(np.array(angles) + widths / 2).round(7), self.radius * np.cos(widths / 2)

    def facing(self, start: Floats, end: Floats, swept: bool) -> Floats:
        """That of the tangent at the segment's closest point."""
        x, y = nearest_point(start, end)[0].T
        return unit(np.arctan2(y, x))


class SweptRulebook(Rulebook):
    """Separation as controllers mean it, which the drone rules share."""

    distance_name = "straight-line distance"

    def distance(self, vectors: Floats) -> Floats:
        return length(vectors)

    @cached_property
    def axes(self) -> Vectors:
        """For `drifts`, the direction of x at each cell: the planned heading if there is one."""
        return np.exp(1j * self.heading * self.settings.has_headings)

    @abstractmethod
    def drifts(self, cell: int) -> Vectors:
        """Some legal moves out of the cell, the extreme ones among them, less the planned move."""

    def _turns(self, moves: Ints, planned: Ints) -> Ints:
        """The moves that are tied to the one before, or to the plan where an aircraft enters."""
        entering = ~self.plan.flies_on[planned - 1]
        steered = np.isin(planned, moves) | np.isin(planned - 1, moves)
        return planned[steered & (entering | np.isin(planned - 1, planned))]

    def _too_close(
        self, points: Floats, involving: Mask, among: Mask, limit: float
    ) -> tuple[Ints, Ints]:
        plan, moves = self.plan, self.plan.moves(points)
        touched = detection.touching(plan, involving)
        middles, lengths = points + moves / 2, length(moves)
        # One wild move, as to a mistyped position, must not make neighbours of all the others.
        usual_nm = 10 * max(limit, lengths.mean())
        is_wild = among & (lengths > usual_nm)
        reach = limit + float(lengths.max(where=lengths <= usual_nm, initial=0))
        i, j = detection.neighbours(plan.step, middles, reach, touched, among & ~is_wild)
        for cell in np.flatnonzero(is_wild):
            others = np.flatnonzero(among & (plan.step == plan.step[cell]))
            others = others[~is_wild[others] | (others > cell)]
            i, j = np.append(i, np.minimum(others, cell)), np.append(j, np.maximum(others, cell))
        onward = plan.flies_on[i] & plan.flies_on[j]
        i_end, j_end = i + onward, j + onward
        enter, leave = detection.same_level(self.scenario, points, i, j, i_end, j_end)
        start, end = points[i] - points[j], points[i_end] - points[j_end]
        close = (enter < leave) & (length(nearest_point(start, end, enter, leave)[0]) < limit)
        close &= involving[np.stack([i, j, i_end, j_end])].any(axis=0)
        return i[close], j[close]

    @property
    def zone(self) -> Circle:
        return Circle(np.zeros((1, 2)), np.zeros((0, 2)), self.settings.separation_nm)


class RealRulebook(SweptRulebook):
    """A restriction, for answers: every flight that keeps to these limits passes the verifier."""

    cell_margin = 6
    settings: RealRules

    def _in_words(self) -> str:
        settings = self.settings
        return (
            f"real rules: {self.plan.scale.length(settings.separation_nm)} in a straight line "
            "at all times, "
            f"{settings.min_speed_factor:g} to {settings.max_speed_factor:g} of planned speed, "
            f"within {settings.half_angle_deg:g} deg of plan, "
            f"turns of {settings.turn_deg_s:g} deg/s"
        )

    def _usual_speeds(self) -> tuple[Floats, Floats]:
        planned = length(self._planned_moves)
        return planned * self.settings.min_speed_factor, planned * self.settings.max_speed_factor

    @cached_property
    def _steering(self) -> tuple[Floats, Floats]:
        cone = np.radians(self.scenario.per_cell("cone_deg", self.settings.half_angle_deg))
        swerve, turn = np.zeros(len(cone)), np.radians(self.settings.turn_deg_s * self.plan.step_s)
        for p in range(len(self.plan.names)):
            own = self.plan.cells(p)
            shares = (self.vmin[own] / self.v0[own]).min(), (self.vmax[own] / self.v0[own]).max()
            cone[own], swerve[own] = _safe_turn(*np.round(shares, 9), cone[own[0]], turn)
        return np.minimum(cone, self._widest), swerve

    @property
    def _widest(self) -> Floats:
        """Beyond this angle no move is both as far ahead as vmin and as short as vmax."""
        return np.asarray(np.arccos(self.vmin / np.maximum(self.vmax, 1e-12)))

    @cached_property
    def cone(self) -> Floats:
        return self._steering[0]

    @cached_property
    def swerve(self) -> Floats:
        return self._steering[1]

    def _speed_and_turn_misses(self, cells: Ints, points: Floats) -> list[Floats]:
        (along, left), cone = self.split(cells, points), self.cone[cells]
        misses = [self.vmin[cells] - along, *self._cone_misses(cells, points)]
        for share, inset in self.speed_facets:
            speed = along * np.cos(share * cone) + left * np.sin(share * cone)
            misses.append(speed - self.vmax[cells] * np.cos(inset * cone))
        entering = ~self.plan.flies_on[cells - 1]
        before = np.where(entering, 0, self.split(cells - 1, points)[1] / self.v0[cells - 1])
        return [*misses, np.abs(left / self.v0[cells] - before) - self.swerve[cells]]

    def drifts(self, cell: int) -> Vectors:
        """At the least speed and the greatest, each straight on and to either side."""
        vmin, cone = self.vmin[cell], self.cone[cell]
        top = max(self.vmax[cell] * np.cos(cone / 4), vmin)  # as far as the chords allow all round
        left = min(np.sqrt(top**2 - vmin**2), vmin * np.tan(cone)) * np.array([-1, -0.5, 0, 0.5, 1])
        moves = np.append(vmin + 1j * left, np.sqrt(top**2 - left**2) + 1j * left)
        return np.asarray(moves - self.v0[cell])

    @property
    def margin_nm(self) -> float:  # type: ignore[override]
        return ROUNDING_MARGIN_NM if self.settings.clearances else 0.0

    def describe(self) -> str:
        return super().describe() + ", clearances" * self.settings.clearances

    def limit_tables(self, base: Floats, moves: Ints, planned: Ints) -> Tables:
        turns = self._turns(moves, planned)
        return {
            "ROUND": rows(self.plan, moves),
            "SPEED_FACETS": list(self.speed_facets),
            "TURNS": rows(self.plan, turns, self.swerve[turns]),
        }

    def relaxed(self) -> Rulebook:
        return RelaxedRulebook(self.scenario)

    @property
    def speed_facets(self) -> list[tuple[float, float]]:
        """Chords inside the circle: each one's angle and inset, as shares of the cone."""
        return [(share, 1 / 4) for share in (-3 / 4, -1 / 4, 1 / 4, 3 / 4)]

    def require_room_to_manoeuvre(self) -> None:
        if not self.climb and self.movable.any() and (self.vmin >= self.vmax)[self.movable].all():
            raise InputError(
                "min_speed_factor and max_speed_factor leave no aircraft room to turn: the first "
                "limits its progress along its plan, which a turn slows. "
                "Try --min-speed-factor 0.99"
            )

    def _corners(self, cells: Ints) -> Floats:
        heading, cone = self.heading[cells, None], self.cone[cells, None]
        rays = unit(heading + cone * np.array([-1, 1, -0.5, 0, 0.5]))
        slow = rays[:, :2] / np.cos(cone)[..., None]
        fast = rays / np.cos(cone / 4)[..., None]  # so that the arcs between them lie inside
        return np.hstack([slow * self.vmin[cells, None, None], fast * self.vmax[cells, None, None]])


class RelaxedRulebook(RealRulebook):
    """A relaxation, for bounds: every flight that the verifier accepts keeps to these limits."""

    @cached_property
    def _steering(self) -> tuple[Floats, Floats]:
        cone = np.radians(self.scenario.per_cell("cone_deg", self.settings.half_angle_deg))
        turn = np.radians(self.settings.turn_deg_s * self.plan.step_s)
        swerve = 2 * np.tan(turn / 2) * np.maximum(self.vmin / self.v0, SLOWEST_SHARE)
        swerve = np.where(turn < 2 * cone, swerve, np.inf).clip(max=2 * self.vmax / self.v0 + 1)
        return np.minimum(cone, self._widest), swerve

    @property
    def speed_facets(self) -> list[tuple[float, float]]:
        """Tangents to the circle."""
        return [(share, 0.0) for share in (-0.9, -0.6, -0.3, 0.0, 0.3, 0.6, 0.9)]


@cache
def _safe_turn(low: float, high: float, cone: float, turn: float) -> tuple[float, float]:
    """A cone, and the change in sideways speed within it that cannot exceed the turn.

    The change is least where a move at one extreme of speed turns into one at the other.
    A wide range of speeds leaves too little of it at wide angles, so the cone gives way.
    """
    low = max(low, SLOWEST_SHARE)
    cone = min(cone, float(np.arccos(min(low / max(high, low), 1))))
    while turn < 2 * cone:
        before = np.linspace(-cone, cone - turn, 2001)
        after = before + turn
        least_after = np.minimum(low * np.tan(after), high * np.sin(after))
        most_before = np.maximum(low * np.tan(before), high * np.sin(before))
        swerve = 0.9999 * float((least_after - most_before).min())
        if swerve >= low * np.tan(turn / 2):
            return cone, swerve
        cone *= 0.9
    return cone, 2 * high
