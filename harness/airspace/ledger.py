"""The routes so far, and what has been proved, waived and lost on the way to them."""

import logging
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from harness.engines.session import Session
from harness.errors import InputError, SetupError
from harness.milp.parameters import EXACT
from harness.milp.problem import Outcome, Problem
from harness.milp.search import inseparable_encounter, optimise
from harness.rules import Conflict
from harness.support.status import Status
from harness.traffic.enlarged import enlarged
from harness.traffic.scenario import Scenario
from harness.traffic.tracks import Floats, Mask

log = logging.getLogger(__name__)


class OutOfTime(Exception):
    """Ends the strategy, wherever it is."""


class Refuted(Exception):
    """Ends it too: no flights meet the user's own model, whichever conflict were given up."""


class _Missing(InputError, KeyError):
    __str__ = Exception.__str__


class Parameters(Mapping[str, Any]):
    """What the user gave a strategy of their own, and which of it the strategy has read."""

    def __init__(self, given: Mapping[str, Any]) -> None:
        self._given, self.unread = given, list(given)

    def __getitem__(self, key: str) -> Any:
        if key not in self._given:
            raise _Missing(f"the strategy needs the parameter {key}; give --parameter {key}=VALUE")
        self.unread = [other for other in self.unread if other != key]
        return self._given[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._given)

    def __len__(self) -> int:
        return len(self._given)

    def __repr__(self) -> str:
        return repr(self._given)


class Ledger:
    def __init__(self, scenario: Scenario, session: Session) -> None:
        self.scenario, self.session = scenario, session
        self.problem = Problem.whole(enlarged(scenario))  # its `current` and `waived` are the state
        self._conflicts = self.problem.rulebook.conflicts(self.problem.current)
        self.planned = tuple(self._conflicts)
        self.parameters = Parameters(session.options.parameters)
        self.replans = self.unproven_replans = self.widenings = 0
        self.slowest_replan_s, self.movers = 0.0, list[int]()  # how many each replan took in
        self.reported: dict[str, float] = {}  # by the strategy
        self.has_own_routes = False  # from `fly`, so that a broken limit is no solver's fault
        self.inseparable: list[Conflict] = []  # given up on, with proof that some must be
        self.lost: list[Conflict] = []  # given up on, though everybody could move
        self.notes: dict[Conflict, str] = {}  # on those that the strategy alone gave up on
        self.proof: Outcome | None = None  # of a replan of everything, if that was the last
        self.hint: Floats | None = None  # how far the last replan of everything got
        self.is_refuted = False  # by a replan of everything, under the user's own model
        self._suspects: tuple[Conflict, ...] = ()
        self._whole_ended: Status | None = None  # how the last replan did, if it was of everything
        self._hurried: dict[int, tuple[Mask, Mask]] = {}  # replans that failed without a proof
        self._separable: set[Conflict] = set()  # or at least, not proven otherwise

    def left(self) -> list[Conflict]:
        """The conflicts not given up on, earliest first."""
        return self.problem.unwaived(self._conflicts)

    def deadlocks(self) -> list[Conflict]:
        """Those given up on, with no replan of everything to blame."""
        given_up = set(self._conflicts) - set(self.left())
        return sorted(c for c in given_up if not any(map(c.overlaps, self.lost)))

    def as_left(self) -> Problem:
        """With all the conflicts that remain waived, also those that the strategy never saw to."""
        return replace(self.problem, waived=(*self.problem.waived, *self.left()))

    def require_time(self) -> None:
        if self.session.stop():
            raise OutOfTime

    # ---- New routes

    def replan(self, free: Mask, known: Mask, is_last_chance: bool = False) -> bool:
        asked = replace(self.problem, free=free, known=known, is_last_chance=is_last_chance)
        whole = asked.is_whole
        if not free.any() and not whole:
            return False
        if free.any() and log.isEnabledFor(logging.INFO):
            log.info("replanning %s", asked.describe(np.flatnonzero(free)))
        outcome = self.optimise(replace(asked, hint=self.hint) if whole else asked, whole)
        self._suspects, self.hint = outcome.suspects, outcome.hint if whole else None
        self._whole_ended = outcome.status if whole else None
        self.is_refuted |= self._whole_ended == Status.INFEASIBLE and self.session.model.is_own
        if outcome.points is None:
            log.info("the replan ended without an answer: %s", outcome.status)
            if outcome.is_hurried:
                self._hurried[asked.movers[0]] = free, known
            return self._waive_what_blocks(asked.movers) and self.replan(free, known)
        self.take(outcome, whole)
        return True

    def trial(self, free: Mask, known: Mask) -> Outcome | None:
        asked = replace(self.problem, free=free, known=known)
        work_s = EXACT.trial_s if self.session.options.replan_nodes else None
        return self.optimise(asked, whole=False, work_s=work_s) if free.any() else None

    def take(self, outcome: Outcome, is_whole: bool) -> None:
        assert outcome.points is not None
        self.replans += self.adopt(outcome.points)
        self.unproven_replans += outcome.status != Status.OPTIMAL
        self.proof = outcome if is_whole and outcome.has_bound else None
        self.hint = outcome.hint if is_whole else None
        self.session.progress(f"replan {self.replans}, conflicts left: {len(self.left())}")

    def movable_of(self, cells: Mask) -> Mask:
        return self.problem.free & cells

    def replan_thoroughly(self, p: int) -> bool:
        """Repeat p's last replan thoroughly, if it was given up for the sake of speed."""
        asked = self._hurried.get(p)
        is_found = asked is not None and self.replan(*asked, is_last_chance=True)
        self._hurried.pop(p, None)
        return is_found

    def fly(self, points: Floats) -> None:
        """Take a strategy's own routes, of which nothing is proven."""
        if self.adopt(points):
            self.replans += 1
            self.has_own_routes, self.proof, self.hint, self._whole_ended = True, None, None, None

    def optimise(self, problem: Problem, whole: bool, work_s: float | None = None) -> Outcome:
        share = EXACT.patience if self.session.options.replan_nodes else None
        if whole:
            share = None if problem.objective.is_deviation else EXACT.objective_share
            if not share and (self.lost or problem.scenario.rules.are_spoken):
                share = 1 - EXACT.last_share
        self.movers.append(len(problem.movers))
        started_s = self.session.clock_s()
        patience = self.session.stop.share(share) if share else self.session.stop
        outcome = optimise(problem, self.session, patience.after_work(work_s or np.inf))
        self.slowest_replan_s = max(self.slowest_replan_s, self.session.clock_s() - started_s)
        if outcome.status == Status.STOPPED:
            self.proof = outcome if whole else None
            if whole and outcome.hint is not None:
                self.hint = outcome.hint
            raise OutOfTime
        return outcome

    def adopt(self, points: Floats) -> bool:
        """Returns whether anybody has moved."""
        aircraft = self.problem.plan.aircraft
        moved = set(aircraft[(points != self.problem.current).any(axis=1)].tolist())
        self.problem = replace(self.problem, current=points)
        kept = [c for c in self._conflicts if moved.isdisjoint(c.aircraft)]
        new = self.problem.rulebook.conflicts(points, np.isin(aircraft, list(moved)))
        self._conflicts = sorted(kept + new)
        return bool(moved)

    # ---- Giving up

    def give_up(self, conflict: Conflict) -> None:
        if not self._waive_inseparable(conflict):
            self._waive(conflict)

    def give_up_on_cause(self) -> None:
        """After a failed replan: give up on the pairs that no replan could separate, or on one."""
        if self.is_refuted:
            raise Refuted
        left = self.left()
        suspects = [c for c in left if any(map(c.overlaps, self._suspects))] or left
        if not suspects:
            raise SetupError("no routes were found that keep to the limits on speed and turns")
        if not [conflict for conflict in suspects if self._waive_inseparable(conflict)]:
            self._waive(suspects[0])
            if self._whole_ended:
                self.lost.append(suspects[0])
            if self._whole_ended == Status.INFEASIBLE:
                self.inseparable.append(suspects[0])

    def _waive_what_blocks(self, movers: list[int]) -> bool:
        """A lone aircraft's inseparable encounter must not keep it from resolving its others."""
        own = [c for c in self.left() if movers[0] in c.aircraft] if len(movers) == 1 else []
        untried = [conflict for conflict in own if conflict not in self._separable and len(own) > 1]
        self._separable.update(untried)
        return bool([conflict for conflict in untried if self._waive_inseparable(conflict)])

    def _waive_inseparable(self, conflict: Conflict) -> bool:
        self.require_time()
        if encounter := inseparable_encounter(self.problem, self.session, conflict):
            self._waive(encounter)
            self.inseparable.append(encounter)
            self.lost.append(encounter)
        return encounter is not None

    def _waive(self, conflict: Conflict) -> None:
        self.problem = replace(self.problem, waived=(*self.problem.waived, conflict))
