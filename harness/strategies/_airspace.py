"""What a strategy works with: the conflicts that are left, and the power to replan."""

import logging
import time
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from harness.engines.session import Session
from harness.errors import InputError, SetupError, require_number
from harness.formats.sampling import FARTHEST_NM
from harness.milp.answers.evasion import evade
from harness.milp.enlarged import enlarged, into_model, out_of_model
from harness.milp.inseparable import inseparable_encounter, starts_too_close
from harness.milp.parameters import EXACT
from harness.milp.problem import Outcome, Problem
from harness.milp.search import optimise
from harness.options import Options
from harness.rules import Conflict, Front
from harness.support.status import Status
from harness.traffic.scenario import Scenario
from harness.traffic.tracks import Floats, Ints, Mask, Tracks
from harness.verifier.motion import TOLERANCE

log = logging.getLogger(__name__)


class OutOfTime(Exception):
    """Ends the strategy, wherever it is."""


class Refuted(Exception):
    """Ends it too: no flights meet the user's own model, whichever conflict were given up."""


@dataclass(frozen=True, order=True)
class Clash:
    """A conflict as a strategy sees it, all in numbers: weather is a q beyond the aircraft."""

    first: int
    last: int
    p: int
    q: int


class Airspace:
    """Aircraft are numbered from 0, in the order of their names.

    docs/adding-a-strategy.md lists what a strategy may use, which ends here with `give_up`. The
    rest serves the built-in strategies and may change.
    """

    def __init__(self, scenario: Scenario, session: Session) -> None:
        self.options: Options = session.options
        self.aircraft = range(len(scenario.plan.names))
        self.last_step = int(scenario.plan.step.max())
        self.step_s, self.separation_nm = scenario.plan.step_s, scenario.rules.separation_nm
        self.scenario = scenario
        self.problem = Problem.whole(enlarged(scenario))  # its `current` and `waived` are the state
        self.replans = self.unproven_replans = self.widenings = 0
        self.slowest_replan_s = 0.0
        self.has_own_routes = False  # from `fly`, so that a broken limit is no solver's fault
        self.inseparable: list[Conflict] = []  # given up on, with proof that some must be
        self.proof: Outcome | None = None  # of a replan of everything, if that was the last
        self.is_refuted = False  # by a replan of everything, under the user's own model
        self._session = session
        self._conflicts = self.problem.rulebook.conflicts(self.problem.current)
        self.planned = tuple(self._conflicts)
        self._listed: dict[int | None, list[Clash]] = defaultdict(list)  # until they change
        self._suspects: tuple[Conflict, ...] = ()
        self._whole_ended: Status | None = None  # how the last replan did, if it was of everything
        self._separable: set[Conflict] = set()  # or at least, not proven otherwise
        self._lost: list[Conflict] = []  # given up on, though everybody could move
        self._hint: Floats | None = None  # how far the last replan of everything got

    def conflicts(self, p: int | None = None) -> list[Clash]:
        """Those not given up on, or aircraft p's, earliest first."""
        if not self._listed:
            for conflict in self.problem.unwaived(self._conflicts):
                shown = self._shown(conflict)
                for key in (None, shown.p, shown.q):
                    self._listed[key].append(shown)
        return list(self._listed[p])

    def positions(self, step: int) -> Floats:
        """Each aircraft's (x, y) in n.m. on its current route; NaN where it is not flying."""
        plan = self.scenario.plan
        flying = (plan.first_step <= step) & (step <= plan.last_step)
        cells = (plan.bounds[:-1] + step - plan.first_step)[flying]
        positions = np.full((len(self.aircraft), 2), np.nan)
        positions[flying] = out_of_model(plan, self.problem.current, cells)[:, :2]
        return positions

    def steps(self, p: int) -> range:
        """Those at which aircraft p is flying."""
        steps = self.scenario.plan.step[self._route_cells(p)]
        return range(steps[0], steps[-1] + 1)

    def route(self, p: int) -> Floats:
        """A copy of p's current route: its (x, y) in n.m. at each of its steps."""
        return out_of_model(self.scenario.plan, self.problem.current, self._route_cells(p))[:, :2]

    def fly(self, p: int, points: ArrayLike) -> None:
        """Replace p's route. It keeps its altitudes, and the verifier judges the rest."""
        if self._session.stop():
            raise OutOfTime
        plan, cells = self.scenario.plan, self._route_cells(p)
        route = out_of_model(plan, self.problem.current, cells)
        route[:, :2] = _checked_route(plan, p, points)
        current = self.problem.current.copy()
        current[cells] = into_model(plan, route)
        if self._adopt(current):
            self.replans += 1
            self.has_own_routes, self.proof, self._hint, self._whole_ended = True, None, None, None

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
        if self._session.stop():
            raise OutOfTime
        plan, own = self.problem.plan, self._cells(movers)
        free = self.problem.free & own & (plan.step > start)
        if end is not None and end < self.last_step:
            free &= plan.step < end
        known = self.problem.known if aware_of is None else own | self._cells(aware_of)
        asked = replace(self.problem, free=free, known=known)
        whole = asked.is_whole
        if not free.any() and not whole:
            return False
        if free.any() and log.isEnabledFor(logging.INFO):
            log.info("replanning %s", asked.describe(np.flatnonzero(free)))
        started_s = self._clock_s()
        outcome = self._optimise(replace(asked, hint=self._hint) if whole else asked, whole)
        self.slowest_replan_s = max(self.slowest_replan_s, self._clock_s() - started_s)
        self._suspects, self._hint = outcome.suspects, outcome.hint if whole else None
        self._whole_ended = outcome.status if whole else None
        self.is_refuted |= self._whole_ended == Status.INFEASIBLE and self._session.model.is_own
        if outcome.points is None:
            log.info("the replan ended without an answer: %s", outcome.status)
            if self._waive_what_blocks(np.unique(plan.aircraft[free]).tolist()):
                return self.replan(
                    plan.aircraft[free], start=start, end=end, aware_of=plan.aircraft[known]
                )
            return False
        self.replans += self._adopt(outcome.points)
        self.unproven_replans += outcome.status != Status.OPTIMAL
        is_bounded = outcome.status == Status.OPTIMAL or not self.problem.rulebook.clearances
        self.proof = outcome if whole and is_bounded else None
        self._session.progress(f"replan {self.replans}, conflicts left: {len(self.conflicts())}")
        return True

    def give_up(self, conflict: Clash) -> None:
        """Leave this conflict unresolved, so that the rest can be. The result names it."""
        self._give_up(self._meant(conflict))

    def begins_along_a_move(self, conflict: Clash) -> bool:
        """Rather than at a step."""
        return self.problem.is_swept(self._meant(conflict).q)

    def give_up_on_cause(self) -> None:
        """After a failed replan: give up on the pairs that no replan could separate, or on one."""
        if self.is_refuted:
            raise Refuted
        left = self.problem.unwaived(self._conflicts)
        suspects = [c for c in left if any(map(c.overlaps, self._suspects))] or left
        if not suspects:
            raise SetupError("no routes were found that keep to the limits on speed and turns")
        if not [conflict for conflict in suspects if self._waive_inseparable(conflict)]:
            self._waive(suspects[0])
            if self._whole_ended:
                self._lost.append(suspects[0])
            if self._whole_ended == Status.INFEASIBLE:
                self.inseparable.append(suspects[0])

    def prepare(self) -> None:
        """Deal with what is no strategy's business: unflyable plans, and conflicts at entry."""
        plan = self.problem.plan
        if self._conflicts:
            self.problem.rulebook.require_room_to_manoeuvre()
        for p in np.unique(plan.aircraft[self.problem.unflyable(plan.points)]).tolist():
            alone = replace(self.problem.alone(p), current=self.problem.current)
            if (points := self._optimise(alone, whole=False).points) is not None:
                self._adopt(points)
            elif not self._session.model.is_own:  # which may need others to move as well
                raise InputError(
                    f"aircraft {plan.names[p]!r} cannot keep to its speed limits and end on its "
                    f"route, as the objective {self.problem.scenario.objective} requires"
                )
        for conflict in self.problem.unwaived(self._conflicts):
            if self._session.stop():
                raise OutOfTime
            if starts_too_close(self.problem, conflict):
                self._give_up(conflict)

    def finish(self) -> None:
        """Whoever could not be separated, by no fault of the strategy, still evades."""
        if self._lost and not self._session.model.is_own:  # of which an evasion knows nothing
            session = self._session
            if session.stop.remaining_s < EXACT.least_evasion_s:
                session = session.in_overtime(EXACT.least_evasion_s)
            log.info("finding evasions for the %d conflicts that are left", len(self._lost))
            self._adopt(evade(self.as_left(), sorted(self._lost), session))

    def as_left(self) -> Problem:
        """With all the conflicts that remain waived, also those that the strategy never saw to."""
        left = self.problem.unwaived(self._conflicts)
        return replace(self.problem, waived=(*self.problem.waived, *left))

    def keep_what_was_found(self) -> None:
        """When time has run out: take the routes as far as a replan of everything got."""
        if self._hint is not None and not len(self.problem.unflyable(self._hint)):
            self._adopt(self._hint)

    def _clock_s(self) -> float:
        """It stands still while the engine loads, which the first replan would pay for."""
        return time.perf_counter() - self._session.seconds["startup"]

    def _shown(self, c: Conflict) -> Clash:
        q = len(self.aircraft) + c.q.index if isinstance(c.q, Front) else c.q
        return Clash(c.first, c.last, c.p, q)

    def _meant(self, c: Clash) -> Conflict:
        q = c.q if c.q in self.aircraft else Front(c.q - len(self.aircraft))
        return Conflict(c.first, c.last, c.p, q)

    def _give_up(self, conflict: Conflict) -> None:
        if not self._waive_inseparable(conflict):
            self._waive(conflict)

    def _optimise(self, problem: Problem, whole: bool) -> Outcome:
        share = EXACT.patience if self.options.replan_nodes else None
        if whole:
            share = None if problem.objective.is_deviation else EXACT.objective_share
            if not share and (self._lost or problem.rulebook.clearances):
                share = 1 - EXACT.last_share
        outcome = optimise(
            problem, self._session, self._session.stop.share(share) if share else None
        )
        if outcome.status == Status.STOPPED:
            self.proof = outcome if whole else None
            if whole and outcome.hint is not None:
                self._hint = outcome.hint
            raise OutOfTime
        return outcome

    def _route_cells(self, p: int) -> Ints:
        require_number("the aircraft", p, 0, len(self.aircraft) - 1, whole=True)
        return self.scenario.plan.cells(p)

    def _cells(self, aircraft: Iterable[int]) -> Mask:
        chosen = np.zeros(len(self.aircraft), dtype=bool)
        chosen[[p for p in aircraft if p in self.aircraft]] = True
        return chosen[self.problem.plan.aircraft]

    def _adopt(self, points: Floats) -> bool:
        moved = set(
            self.problem.plan.aircraft[(points != self.problem.current).any(axis=1)].tolist()
        )
        self.problem = replace(self.problem, current=points)
        kept = [c for c in self._conflicts if moved.isdisjoint(c.aircraft)]
        self._conflicts = sorted(kept + self.problem.rulebook.conflicts(points, self._cells(moved)))
        self._listed.clear()
        return bool(moved)

    def _waive_what_blocks(self, movers: list[int]) -> bool:
        """A lone aircraft's inseparable encounter must not keep it from resolving its others."""
        own = (
            [self._meant(clash) for clash in self.conflicts(movers[0])] if len(movers) == 1 else []
        )
        untried = [conflict for conflict in own if conflict not in self._separable and len(own) > 1]
        self._separable.update(untried)
        return bool([conflict for conflict in untried if self._waive_inseparable(conflict)])

    def _waive_inseparable(self, conflict: Conflict) -> bool:
        if self._session.stop():
            raise OutOfTime
        if encounter := inseparable_encounter(self.problem, self._session, conflict):
            self._waive(encounter)
            self.inseparable.append(encounter)
            self._lost.append(encounter)
        return encounter is not None

    def _waive(self, conflict: Conflict) -> None:
        self.problem = replace(self.problem, waived=(*self.problem.waived, conflict))
        self._listed.clear()


def _checked_route(plan: Tracks, p: int, points: ArrayLike) -> Floats:
    whose, planned = f"sky.fly: the route of {plan.names[p]!r}", plan.points[plan.cells(p), :2]
    try:
        route = np.array(points, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{whose} must be an array of numbers, as sky.route gives") from None
    if route.shape != planned.shape:
        raise InputError(
            f"{whose} must have the shape {planned.shape}, an (x, y) for each of its steps, "
            f"and not {route.shape}"
        )
    if not (is_usable := (np.abs(route) < FARTHEST_NM).all(axis=1)).all():
        row = int(is_usable.argmin())
        raise InputError(
            f"{whose} has {route[row].tolist()} in row {row}; positions must be finite, "
            f"not NaN, and within {FARTHEST_NM:,.0f} n.m."
        )
    if (moved_nm := np.abs(route[0] - planned[0]).sum()) > TOLERANCE * plan.scale.across:
        moved = plan.scale.length(moved_nm)
        raise InputError(f"{whose} must start where its plan does, and starts {moved} from there")
    return route
