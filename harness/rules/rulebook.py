"""What the model and the strategies need to know of any rules."""

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from harness.errors import InputError
from harness.rules import detection
from harness.rules.conflict import Conflict, Front
from harness.rules.zones import Zone
from harness.traffic.geometry import length, unit
from harness.traffic.scenario import Scenario
from harness.traffic.settings import TOLERANCE_NM
from harness.traffic.tracks import FT_PER_LEVEL, USUAL_STEP_S, Floats, Ints, Mask

SLOWEST_NM = 1e-3  # a planned move is at least this long, where it is divided by
ROUNDING_NM = 3e-7  # what a file's seven decimals can do to a move


class Rulebook(ABC):
    """Arrays have an entry for each cell. Speeds are in n.m. a step, angles in radians."""

    distance_name: ClassVar[str]
    speed_advice: ClassVar[str] = ""  # for one whose plan is outside the limits
    # Steps modelled beyond a likely manoeuvre. It is a guess that saves rounds.
    cell_margin: ClassVar[int]
    margin_nm = 0.0  # that a pair keeps beyond the separation, where there is room

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.plan, self.settings = scenario, scenario.plan, scenario.rules
        self.swept = scenario.rules.swept
        self.limits_turns = self.swept  # so a move is tied to the one before it

    # ---- What each set of rules says for itself

    @abstractmethod
    def _in_words(self) -> str: ...

    @abstractmethod
    def distance(self, vectors: Floats) -> Floats: ...

    @abstractmethod
    def _usual_speeds(self) -> tuple[Floats | float, Floats | float]:
        """The least and the greatest, unless an aircraft has its own."""

    @abstractmethod
    def _speed_and_turn_misses(self, cells: Ints, points: Floats) -> list[Floats]:
        """For each limit, by how much the moves out of these cells miss it."""

    @abstractmethod
    def _corners(self, cells: Ints) -> Floats:
        """[cell, corner, xy]: every legal move lies in their convex hull."""

    @property
    @abstractmethod
    def zone(self) -> Zone:
        """Around an aircraft."""

    @abstractmethod
    def _too_close(
        self, points: Floats, involving: Mask, among: Mask, limit: float
    ) -> tuple[Ints, Ints]:
        """The pairs of cells that are within the limit."""

    def quadrants(self, cells: Ints) -> Mask:
        """[cell, quadrant]: those in which (2) and (3) must be asked for."""
        return np.zeros((len(cells), 4), dtype=bool)

    def chords(self, cells: Ints) -> Floats:
        """[cell, xy]: every legal move advances vmin or more along this."""
        return unit(self.heading[cells])

    def relaxed(self) -> "Rulebook":
        """Rules for bounds: where the model approximates a limit, they allow too much."""
        return self

    def limit_tables(self, base: Floats, moves: Ints, planned: Ints) -> dict[str, Any]:
        """Its data for part 4 of trajectory.mod. `planned` adds the held moves next to these."""
        return {}

    def require_room_to_manoeuvre(self) -> None:  # noqa: B027
        """Raise InputError if the settings leave no aircraft any."""

    # ---- The limits on each move

    @cached_property
    def _planned_moves(self) -> Floats:
        moves = _without_rounding(self.plan.moves(), ROUNDING_NM)
        ends = ~self.plan.flies_on
        moves[ends] = np.roll(moves, 1, axis=0)[ends]
        return moves

    @cached_property
    def heading(self) -> Floats:
        """a[p,t]. The last bit of NumPy's arctan2 differs between processors, and can tip a tie."""
        dx, dy, _ = self._planned_moves.T.tolist()
        return np.array(list(map(math.atan2, dy, dx)))

    @cached_property
    def v0(self) -> Floats:
        """The planned speed, in a straight line."""
        return np.maximum(length(self._planned_moves), SLOWEST_NM)

    @cached_property
    def vmin(self) -> Floats:
        return self.scenario.per_cell("min_speed_kt", self._usual_speeds()[0], self.plan.nm_per_kt)

    @cached_property
    def vmax(self) -> Floats:
        return self.scenario.per_cell("max_speed_kt", self._usual_speeds()[1], self.plan.nm_per_kt)

    @cached_property
    def cone(self) -> Floats:
        """To either side of the heading."""
        return np.radians(self.scenario.per_cell("cone_deg", self.settings.half_angle_deg))

    @cached_property
    def climb(self) -> float:
        """Levels a step, beyond the plan's own."""
        if not self.settings.level_changes:
            return 0.0
        return self.settings.climb_ft_min / FT_PER_LEVEL * self.plan.step_s / 60

    @cached_property
    def floor(self) -> Floats:
        """In levels. Where the plan is lower, an aircraft may fly as low as that."""
        usual_ft = self.scenario.min_altitude_ft
        feet = self.scenario.per_cell("min_altitude_ft", -np.inf if usual_ft is None else usual_ft)
        return np.minimum(feet / FT_PER_LEVEL, self.plan.points[:, 2])

    @cached_property
    def movable(self) -> Mask:
        """Neither a start nor a fixed aircraft."""
        return np.roll(self.plan.flies_on, 1) & (self.scenario.per_cell("fixed", 0) == 0)

    @cached_property
    def farthest(self) -> Floats:
        """No legal flight deviates more in a cell: it and its plan part at both their speeds."""
        parting = np.sqrt(2) * (self.vmax + self.v0) + self.climb
        total = np.cumsum(parting) - parting
        return np.asarray(total - total[self.plan.bounds[self.plan.aircraft]])

    def require_some_speed(self) -> None:
        if (none := self.vmin > self.vmax).any():
            name = self.plan.names[self.plan.aircraft[none.argmax()]]
            cause = "its minimum speed is above its maximum; set both min_speed_kt and max_speed_kt"
            raise InputError(f"aircraft {name!r}: {cause}")

    def advance(self, cells: Ints, normals: Floats) -> tuple[Floats, Floats]:
        """[cell, normal]: the least and the most that a legal move gains along a normal."""
        along = self._corners(cells) @ normals[:, :2].T
        planned = np.outer(self._planned_climb(cells), normals[:, 2])
        vertical = self.climb * np.abs(normals[:, 2])
        return along.min(axis=1) + planned - vertical, along.max(axis=1) + planned + vertical

    def split(self, cells: Ints, points: Floats) -> tuple[Floats, Floats]:
        """The moves out of these cells: along the planned heading, and to its left."""
        dx, dy, _ = (points[cells + 1] - points[cells]).T
        cos, sin = unit(self.heading[cells]).T
        return cos * dx + sin * dy, cos * dy - sin * dx

    def broken(self, cells: Ints, points: Floats) -> Mask:
        """Which of the moves out of these cells, or the turns into them, break a limit."""
        climb = points[cells + 1, 2] - points[cells, 2]
        misses = [
            np.abs(climb - self._planned_climb(cells)) - self.climb,
            self.floor[cells + 1] - points[cells + 1, 2],
            *self._speed_and_turn_misses(cells, points),
        ]
        return np.max(misses, axis=0) > TOLERANCE_NM

    def _cone_misses(self, cells: Ints, points: Floats) -> list[Floats]:
        """(5) and (6)"""
        (along, left), cone = self.split(cells, points), self.cone[cells]
        return [np.abs(left) * np.cos(cone) - along * np.sin(cone), -along]

    def _planned_climb(self, cells: Ints) -> Floats:
        altitude = self.plan.points[:, 2]
        return altitude[cells + 1] - altitude[cells]

    # ---- Separation

    def zone_of(self, q: int) -> Zone:
        if not isinstance(q, Front):
            return self.zone
        front = self.scenario.weather[q.index]
        return Zone(np.array(front.polygon_nm), front.sides()[0][:, :2].round(9))

    def is_within_wobble(self, planned_gap: Floats) -> Mask:
        """Whether a pair so many levels apart is separated only while both keep to their plans."""
        least, whole = (detection.gap_needed(self.settings, changed) for changed in (False, True))
        return (np.abs(planned_gap) >= least - TOLERANCE_NM) & (np.abs(planned_gap) < whole)

    def is_inside(self, q: int, relative: Floats) -> Mask:
        """Whether these positions, seen from q, are too close however they were planned."""
        inside = self.zone_of(q).depth(relative) > 2 * TOLERANCE_NM
        if isinstance(q, Front):
            return inside
        least_gap = detection.gap_needed(self.settings, changed=False)
        return inside & (np.abs(relative[:, 2]) < least_gap - 2 * TOLERANCE_NM)

    def conflicts(
        self,
        points: Floats,
        involving: Mask | None = None,
        among: Mask | None = None,
        margin_nm: float = 0.0,
    ) -> list[Conflict]:
        """Those at `points` between a cell in `involving` and one in `among`, or weather."""
        plan, everything = self.plan, np.ones(len(points), dtype=bool)
        involving = everything if involving is None else involving
        among = everything if among is None else among
        if not involving.any():
            return []
        limit = self.settings.separation_nm + margin_nm - TOLERANCE_NM
        i, j = self._too_close(points, involving, among, limit)
        found = detection.runs(plan.aircraft[i], plan.aircraft[j], plan.step[i])
        return sorted(found + detection.in_weather(self.scenario, points, involving, margin_nm))

    def describe(self) -> str:
        words, scale = [self._in_words()], self.plan.scale
        if self.plan.step_s != USUAL_STEP_S:
            words.append(f"steps of {self.plan.step_s:g} s")
        if self.plan.has_altitude and (wobble_ft := self.settings.wobble_ft):
            apart = scale.height(self.settings.vertical_ft - wobble_ft)
            words.append(f"{apart} between planned altitudes counts as another level")
        if self.settings.level_changes:
            words.append(f"level changes at {scale.rate(self.settings.climb_ft_min)}")
            if (floor_ft := self.scenario.min_altitude_ft) is not None:
                floor = scale.height(floor_ft) if np.isfinite(floor_ft) else "the plan"
                words.append(f"no descent below {floor}")
        return ", ".join(words)


def _without_rounding(moves: Floats, rounding_nm: float) -> Floats:
    """Make the moves of a straight flight equal: rows that are nearly parallel upset solvers."""
    differs = np.abs(np.diff(moves, axis=0)).max(axis=1) > rounding_nm
    starts = np.flatnonzero(np.append(True, differs))
    lengths = np.diff(starts, append=len(moves))
    mean = np.repeat(np.add.reduceat(moves, starts) / lengths[:, None], lengths, axis=0)
    return np.where(np.abs(moves - mean) <= rounding_nm, mean, moves)
