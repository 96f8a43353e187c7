"""What a strategy works with: the conflicts that are left, and the power to replan."""

from __future__ import annotations

import time
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from harness.detection import Conflict, find_conflicts
from harness.engines.session import Session
from harness.errors import InputError
from harness.milp.problem import Outcome, Problem
from harness.milp.search import optimise
from harness.options import Options
from harness.scenario import Scenario
from harness.tracks import Floats, Mask

# A replan that is one among many gives up on its proof after this share of the time left.
PATIENCE = 0.1


class OutOfTime(Exception):
    """Ends the strategy, wherever it is."""


class Airspace:
    """Aircraft are numbered from 0, in the order of their names.

    A strategy uses `options`, `aircraft`, `last_step`, `conflicts`, `positions`, `replan` and
    `give_up`. The rest serves the built-in strategies and may change.
    """

    def __init__(self, scenario: Scenario, session: Session) -> None:
        self.options: Options = session.options
        self.aircraft = range(len(scenario.plan.names))
        self.last_step = int(scenario.plan.step.max())
        self.problem = Problem.whole(scenario)  # its `current` and `waived` are the state
        self.replans = self.unproven_replans = self.widenings = 0
        self.slowest_replan_s = 0.0
        self.hopeless: list[Conflict] = []  # given up on with a proof that all cannot be resolved
        self.proof: Outcome | None = None  # of a replan of everything, if that was the last
        self._session = session
        self._conflicts = find_conflicts(scenario, scenario.plan.points)
        self._suspects: tuple[Conflict, ...] = ()
        self._whole_failed = False

    def conflicts(self) -> list[Conflict]:
        """Those not given up on, earliest first. A `q` that is no aircraft is weather."""
        waived = self.problem.waived
        return [c for c in self._conflicts if not any(waiver.covers(c) for waiver in waived)]

    def positions(self, step: int) -> Floats:
        """Each aircraft's (x, y) in n.m. on its current route; NaN where it is not flying."""
        plan = self.problem.plan
        flying = (plan.first_step <= step) & (step <= plan.last_step)
        positions = np.full((len(self.aircraft), 2), np.nan)
        positions[flying] = self.problem.current[
            (plan.bounds[:-1] + step - plan.first_step)[flying], :2
        ]
        return positions

    def replan(
        self,
        movers: Iterable[int],
        *,
        start: int = 0,
        end: int | None = None,
        aware_of: Iterable[int] | None = None,
    ) -> bool:
        """Give the movers their cheapest routes clear of each other and of `aware_of` (or all).

        Routes stay as they are up to step `start`, and from step `end` on, unless that is the
        last step of all. Returns False, and changes nothing, if there are no such routes.
        """
        plan, own = self.problem.plan, self._cells(movers)
        free = self.problem.free & own & (plan.step > start)
        if end is not None and end < self.last_step:
            free &= plan.step < end
        known = self.problem.known if aware_of is None else own | self._cells(aware_of)
        whole = bool(np.array_equal(free, self.problem.free) and known.all())
        if not free.any() and not whole:
            return False
        started = time.perf_counter()
        outcome = self._optimise(replace(self.problem, free=free, known=known), whole)
        self.slowest_replan_s = max(self.slowest_replan_s, time.perf_counter() - started)
        self._suspects, self._whole_failed = outcome.suspects, whole and outcome.points is None
        if outcome.points is None:
            return False
        self.replans += self._adopt(outcome.points)
        self.unproven_replans += outcome.status != "optimal"
        self.proof = outcome if whole else None
        self._session.progress(f"{self.replans} replans, {len(self.conflicts())} conflicts left")
        return True

    def give_up(self, conflict: Conflict) -> None:
        """Leave this conflict unresolved, so that the rest can be. The result names it."""
        self._waive(conflict, hopeless=self._is_hopeless(conflict))

    def give_up_on_cause(self) -> None:
        """After a failed replan: give up on the pairs that no replan could part, or on one."""
        suspects = [
            c for c in self._suspects if self.problem.unwaived(c.p, c.q, range(c.first, c.last + 1))
        ]
        suspects = suspects or self.conflicts()
        hopeless = [conflict for conflict in suspects if self._is_hopeless(conflict)]
        for conflict in hopeless or suspects[:1]:
            self._waive(conflict, hopeless=bool(hopeless) or self._whole_failed)

    def prepare(self) -> None:
        """Deal with what is no strategy's business: unflyable plans, and conflicts at entry."""
        problem, plan = self.problem, self.problem.plan
        for conflict in self.conflicts():
            ours = [p for p in (conflict.p, conflict.q) if p in self.aircraft]
            # A conflict at a step is there at once; one along a move may start later in it.
            swept = problem.scenario.rules.real or len(ours) == 1
            for step in range(conflict.first, conflict.last + 1):
                if not any(problem.free[plan.cells(p, step, step + swept)].any() for p in ours):
                    self._waive(conflict, hopeless=True)
                    break
        for p in np.unique(plan.aircraft[problem.unflyable(plan.points)]).tolist():
            own = self._cells([p])
            fronts = range(len(plan.names), len(plan.names) + len(problem.scenario.weather))
            everywhere = [Conflict(0, self.last_step, p, q) for q in fronts]
            alone = replace(
                self.problem, free=problem.free & own, known=own, waived=tuple(everywhere)
            )
            points = self._optimise(alone, whole=False).points
            if points is None:
                raise InputError(
                    f"aircraft {plan.names[p]!r} cannot keep to its speed limits and end on its "
                    f"route, as the objective {problem.scenario.objective} requires"
                )
            self._adopt(points)

    def _optimise(self, problem: Problem, whole: bool) -> Outcome:
        patience_s = PATIENCE * self._session.remaining_s
        if whole:  # the other objectives need time for a second solve, to bound them
            alone = problem.scenario.objective == "deviation"
            patience_s = np.inf if alone else self._session.remaining_s / 2
        outcome = optimise(problem, self._session, patience_s)
        if outcome.status == "time_limit":
            self.proof = outcome if whole else None
            raise OutOfTime
        return outcome

    def _cells(self, aircraft: Iterable[int]) -> Mask:
        chosen = np.zeros(len(self.aircraft), dtype=bool)
        chosen[[p for p in aircraft if p in self.aircraft]] = True
        return chosen[self.problem.plan.aircraft]

    def _adopt(self, points: Floats) -> bool:
        moved = set(
            self.problem.plan.aircraft[(points != self.problem.current).any(axis=1)].tolist()
        )
        self.problem = replace(self.problem, current=points)
        kept = [c for c in self._conflicts if moved.isdisjoint((c.p, c.q))]
        self._conflicts = sorted(
            kept + find_conflicts(self.problem.scenario, points, self._cells(moved))
        )
        return bool(moved)

    def _is_hopeless(self, conflict: Conflict) -> bool:
        """Whether the pair could not be parted even with the sky to itself."""
        pair, problem = self._cells((conflict.p, conflict.q)), self.problem
        alone = replace(problem, current=problem.plan.points, free=problem.free & pair, known=pair)
        outcome = optimise(alone, self._session, patience_s=0)
        return any((c.p, c.q) == (conflict.p, conflict.q) for c in outcome.suspects)

    def _waive(self, conflict: Conflict, hopeless: bool) -> None:
        kept = []
        for other in self.problem.waived:
            touches = other.first <= conflict.last + 1 and conflict.first <= other.last + 1
            if touches and (other.p, other.q) == (conflict.p, conflict.q):
                span = min(conflict.first, other.first), max(conflict.last, other.last)
                conflict = Conflict(*span, conflict.p, conflict.q)
            else:
                kept.append(other)
        self.problem = replace(self.problem, waived=(*kept, conflict))
        if hopeless:
            self.hopeless.append(conflict)
