"""A request to the model: which cells may move, and which they must keep clear of.

A *cell* is an aircraft at a step, and a *move* its flight from one cell to the next.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from harness.milp.objective import Objective, objective_of
from harness.rules import Conflict, Front, Rulebook, rulebook_of
from harness.rules.conflict import aircraft_among, fronts_of
from harness.support.markdown import first_few
from harness.support.status import Status
from harness.traffic.scenario import Scenario
from harness.traffic.settings import rules_named
from harness.traffic.tracks import Floats, Ints, Mask, Tracks


@dataclass(frozen=True)
class FixedSides:
    """A restriction that fixes on which side each pair passes, and so leaves little to search."""

    loose: frozenset[int] = frozenset()  # these aircraft still choose their sides,
    open_pair: tuple[int, int] | None = None  # and so does this pair
    # Keep the sides of `current`; or pass on the planned side, or all one way round.
    passing: Literal["current", "planned", "roundabout"] = "current"
    seed: int = 0  # decides among sides that hold equally well

    def fixes(self, p: int, q: int) -> bool:
        return self.loose.isdisjoint((p, q)) and (p, q) != self.open_pair


@dataclass(frozen=True, eq=False)
class Problem:
    objective: Objective
    current: Floats  # where every aircraft is now routed
    free: Mask  # the cells that may move; the others are held at `current`
    known: Mask  # the cells to keep clear of, the free ones among them
    waived: tuple[Conflict, ...] = ()  # given up on, and no longer constraints
    fixed_sides: FixedSides | None = None
    hint: Floats | None = None  # how far an earlier search got, to start from
    levels_held: bool = False  # at those of `current`, though the rules allow level changes
    is_last_chance: bool = False  # without an answer a conflict is left, so the search is thorough

    @classmethod
    def whole(cls, scenario: Scenario) -> "Problem":
        """The centralized problem."""
        rulebook, points = rulebook_of(scenario), scenario.plan.points
        rulebook.require_some_speed()
        everybody = np.ones(len(points), dtype=bool)
        return cls(objective_of(rulebook), points, rulebook.movable, everybody)

    @property
    def rulebook(self) -> Rulebook:
        return self.objective.rulebook

    @property
    def scenario(self) -> Scenario:
        return self.rulebook.scenario

    @property
    def plan(self) -> Tracks:
        return self.scenario.plan

    @property
    def is_exact(self) -> bool:
        """Whether the model allows just the flights that the verifier accepts."""
        return not self.rulebook.swept and not self.scenario.weather

    @property
    def search(self) -> "Search":
        """Weather is swept under any rules, so it needs the real rules' search."""
        rules = self.scenario.rules
        return (rules if self.is_exact or rules.swept else rules_named("real")).search

    @property
    def climbs(self) -> bool:
        """Whether the model chooses altitudes."""
        return bool(self.rulebook.climb) and not self.levels_held

    @property
    def is_whole(self) -> bool:
        return bool(np.array_equal(self.free, self.rulebook.movable) and self.known.all())

    @cached_property
    def movers(self) -> list[int]:
        return list(np.unique(self.plan.aircraft[self.free]).tolist())

    @cached_property
    def relaxed(self) -> "Problem":
        """With limits that every legal flight meets, where the model can only approximate them."""
        if self.is_exact:
            return self
        return replace(self, objective=objective_of(self.rulebook.relaxed()))

    def in_level_flight(self) -> "Problem":
        """The whole problem without level changes. Its answers are this one's too."""
        rules = replace(self.scenario.rules, level_changes=False)
        rulebook = rulebook_of(replace(self.scenario, rules=rules))
        return replace(self, objective=objective_of(rulebook), current=self.base, hint=None)

    @cached_property
    def base(self) -> Floats:
        """The best conceivable answer: every free cell on its plan."""
        return np.where(self.free[:, None], self.plan.points, self.current)

    def moves_of(self, cells: Ints) -> Ints:
        """The moves whose limits involve these cells; each is named by the cell that it leaves."""
        flies_on = self.plan.flies_on
        involved = np.zeros(len(flies_on), dtype=bool)
        involved[cells] = involved[cells - 1] = True
        involved &= flies_on
        if self.rulebook.limits_turns:
            involved |= np.roll(involved, 1) & flies_on
        return np.flatnonzero(involved)

    @cached_property
    def moves(self) -> Ints:
        return self.moves_of(np.flatnonzero(self.free))

    def cost(self, points: Floats) -> float:
        return float(self.objective.cost(points).sum())

    def alone(self, *chosen: int) -> "Problem":
        """Only these aircraft, or fronts, with everything back on its plan."""
        aircraft = aircraft_among(*chosen)
        ignored = [front for front in fronts_of(self.scenario) if front not in chosen]
        own = self.ignoring(Conflict(0, 0, p, q) for p in aircraft for q in ignored)
        known = np.isin(self.plan.aircraft, aircraft)
        return replace(own.moving(aircraft, self.plan.points), known=known, hint=None)

    def moving(self, aircraft: ArrayLike, points: Floats) -> "Problem":
        """With everybody on these routes, from which only these aircraft may move."""
        return replace(self, current=points, free=self.free & np.isin(self.plan.aircraft, aircraft))

    def ignoring(self, conflicts: Iterable[Conflict]) -> "Problem":
        """Without any separation for these pairs."""
        always = (Conflict(0, int(self.plan.step.max()), *c.pair) for c in conflicts)
        return replace(self, waived=(*self.waived, *always))

    def describe(self, cells: Ints) -> str:
        """For the log."""
        steps, movers = self.plan.step[cells], np.unique(self.plan.aircraft[cells])
        names = first_few([self.plan.names[p] for p in movers], 6)
        return f"{names} over steps {steps.min()} to {steps.max()}"

    def shown(self, cost: float) -> float:
        """For the log: in the user's own unit of length."""
        return cost * self.plan.stands_for.across * self.plan.stands_for.per_nm

    def shared_steps(self, p: int, q: int) -> tuple[int, int]:
        """The first and the last at which both are there."""
        both = aircraft_among(p, q)
        first = max(self.plan.first_step[r] for r in both)
        return int(first), int(min(self.plan.last_step[r] for r in both))

    def relative(self, p: int, q: int, points: Floats) -> Floats:
        """Where p is at each of those, seen from q."""
        first, last = self.shared_steps(p, q)
        own = points[self.plan.cells(p, first, last)]
        if isinstance(q, Front):
            return own - self.scenario.weather[q.index].shift(self.plan, np.arange(first, last + 1))
        return np.asarray(own - points[self.plan.cells(q, first, last)])

    def off_level(self, p: int, q: int, points: Floats) -> Floats:
        """At each of those, by how many levels the two together are off their plans."""
        both = (self.plan.cells(r, *self.shared_steps(p, q)) for r in aircraft_among(p, q))
        return np.sum([np.abs(points[cells, 2] - self.plan.points[cells, 2]) for cells in both], 0)

    def is_swept(self, q: int) -> bool:
        """Whether keeping clear of q at a step means all along the move out of it."""
        return self.rulebook.swept or isinstance(q, Front)

    def unwaived(self, conflicts: Iterable[Conflict]) -> list[Conflict]:
        """What is left of them, earliest first."""
        left = []
        for conflict in conflicts:
            own = [conflict]
            for waiver in self._waivers.get(conflict.pair, ()):
                own = [part for whole in own for part in whole.without(waiver)]
            left += own
        return sorted(left)

    @cached_property
    def _waivers(self) -> dict[tuple[int, int], list[Conflict]]:
        by_pair: dict[tuple[int, int], list[Conflict]] = {}
        for waiver in self.waived:
            by_pair.setdefault(waiver.pair, []).append(waiver)
        return by_pair

    def unwaived_steps(self, conflict: Conflict) -> list[int]:
        return [t for c in self.unwaived([conflict]) for t in range(c.first, c.last + 1)]

    def conflicts(self, points: Floats, margin_nm: float = 0.0) -> list[Conflict]:
        return self.unwaived(self.rulebook.conflicts(points, self.free, self.known, margin_nm))

    def unflyable(self, points: Floats) -> Ints:
        """The moves that break a limit."""
        return self.moves[self.rulebook.broken(self.moves, points)]

    def is_solved_by(self, points: Floats) -> bool:
        return not len(self.unflyable(points)) and not self.conflicts(points)


@dataclass(frozen=True, eq=False)
class Outcome:
    status: Status
    points: Floats | None = None
    bound: float = 0.0  # no answer to the problem costs less
    suspects: tuple[Conflict, ...] = ()  # without an answer: conflicts that were not all resolved
    hint: Floats | None = None  # and how far the search got
    value: float | None = None  # what the points cost a model of the user's own, by its solver
    has_bound: bool = True  # or this search looks for none
    is_hurried: bool = False  # it gave up for the sake of speed, and a thorough one might not


class Search(NamedTuple):
    """How a set of rules is solved."""

    solve: Callable[..., Outcome]  # of a problem, a session and the patience for a proof
    closer_look: Any = None  # for a zone that is swept: see bounds/scope.py
    note_on_deadlock: Any = None  # of a problem, a session and a conflict
