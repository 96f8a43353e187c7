"""A planner, on the ground or on board. It knows the filed plans, and what has reached it since."""

import contextlib
import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from harness.airspace import Airspace
from harness.airspace.ledger import Ledger, Parameters, Refuted
from harness.engines.session import Session
from harness.extensions.simulation.link import Proposal, Report
from harness.milp.answers.evasion import evade
from harness.milp.problem import Outcome, Problem
from harness.milp.search import optimise
from harness.rules import Conflict, Rulebook
from harness.strategies import Strategy
from harness.traffic.enlarged import into_model, out_of_model
from harness.traffic.scenario import Scenario
from harness.traffic.tracks import Floats, Mask
from harness.traffic.weather import Weather

IMPROVING_S = 0.5  # of work in a replan, after which its best answer will do
log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Briefing:
    """What every planner is told before the flight."""

    scenario: Scenario
    rulebook: Rulebook  # of its enlarged copy
    resolve: Strategy
    parameters: Parameters
    session: Session
    margin_nm: float
    look_ahead_steps: int
    delay_steps: int


@dataclass(frozen=True, eq=False)
class Decision:
    routes: dict[int, Floats]  # the new ones, by aircraft
    has_fallen_back: bool = False  # on less margin, or on an evasion
    unflyable: tuple[int, ...] = ()  # the aircraft whose new routes break a limit


class Planner:
    def __init__(self, briefing: Briefing, movers: Sequence[int], knows_all: bool = True) -> None:
        self.briefing, self.plan = briefing, briefing.scenario.plan
        self.routes = np.split(self.plan.points, self.plan.bounds[1:-1])
        self.drifts = np.zeros((len(self.routes), 3))  # from each route, as last reported
        self._movers = np.isin(self.plan.aircraft, movers)
        self._is_known = np.isin(np.arange(len(self.routes)), movers) | knows_all
        self._awaited: dict[int, int] = {}  # the step at which each new route is to arrive
        self.proposed: Proposal | None = None  # and not yet answered

    def hear(self, report: Report) -> None:
        p = report.aircraft
        commanded = report.route[report.step - self.plan.first_step[p]]
        self.drifts[p, :2], self._is_known[p] = report.position - commanded[:2], True
        if report.step > self._awaited.get(p, -1):  # or it cannot yet show the new route
            self.routes[p] = report.route

    def conflicts(self, now: int) -> list[Conflict]:
        """Those that call for a replan: they come inside half the margin."""
        return self._foreseen(np.concatenate(self.routes), now, self.briefing.margin_nm / 2)

    def decide(self, now: int) -> Decision:
        """New routes from `now` on. Whoever is left in conflict tries again with less margin."""
        before = points = np.concatenate(self.routes)
        whole_nm, movers, is_own = self.briefing.margin_nm, self._movers, False
        for margin_nm in dict.fromkeys((whole_nm, whole_nm / 2, 0.0)):
            ledger = self._resolved(points, now, margin_nm, movers)
            points, is_own = self._commanded(ledger, points), is_own or ledger.has_own_routes
            if not (left := self._foreseen(points, now, margin_nm / 2)):
                break
            in_conflict = [p for conflict in left for p in conflict.aircraft]
            movers = self._movers & np.isin(self.plan.aircraft, in_conflict)
        else:
            log.info("conflicts left: %d; evading", len(left))
            ledger.adopt(evade(ledger.as_left(), left, self.briefing.session))
            points = self._commanded(ledger, points)
        self.proposed = None
        # Planned afresh, the pair may pass on the other side, and that is not safe to propose.
        for start in (before, points) if ledger.wants_partners else ():
            self.proposed = self.proposed or self._proposal(start, points, now)
        self.take(moved := self._changed(before, points), now)
        unflyable = self._unflyable(points, [*moved] if is_own else [], now)
        return Decision(moved, bool(left) or margin_nm < whole_nm, unflyable)

    def take(self, routes: dict[int, Floats], now: int) -> None:
        for p, route in routes.items():
            self.routes[p], self._awaited[p] = route, now

    # ---- Planning for a pair, on board

    def _proposal(self, before: Floats, alone: Floats, now: int) -> Proposal | None:
        """The strategy's routes if partners may move too. They are proposed only if each partner's
        is safe whoever else takes theirs, with this aircraft on its route for giving way `alone`.
        """
        together = self._resolved(before, now, self.briefing.margin_nm, self._movers, jointly=True)
        points = self._commanded(together, before)
        theirs = self._changed(before, np.where(self._movers[:, None], before, points))
        if not theirs or self._foreseen(points, now, self.briefing.margin_nm / 2):
            return None
        for shares in (theirs, *({q: theirs[q]} for q in theirs)):
            partners = np.isin(self.plan.aircraft, [*shares])
            mixed = np.where(partners[:, None], points, alone)
            if self._foreseen(mixed, now, self.briefing.margin_nm / 2, partners):
                return None
        own = self.plan.aircraft[self._movers][0]
        routes = {own: points[self.plan.cells(own)], **theirs}
        return Proposal(routes, {q: self.routes[q] for q in theirs})

    def can_fly(self, p: int, proposal: Proposal, now: int) -> bool:
        """Whether p's part goes on from what p has flown, and is clear of all that it has heard."""
        flown = max(now - self.plan.first_step[p], 0) + 1
        points = np.concatenate([proposal.routes.get(q, r) for q, r in enumerate(self.routes)])
        goes_on = np.allclose(proposal.routes[p][:flown], self.routes[p][:flown], 0, 1e-9)
        return goes_on and not self._foreseen(points, now, self.briefing.margin_nm / 2)

    def has_heard(self, routes: Mapping[int, Floats], of: Iterable[int]) -> list[bool]:
        """Whether each of these aircraft is believed to fly its route among those."""
        return [np.allclose(self.routes[q], routes[q], 0, 1e-6) for q in of]

    # ---- The sky as it is believed to be

    def _changed(self, before: Floats, points: Floats) -> dict[int, Floats]:
        moved = np.unique(self.plan.aircraft[(points != before).any(axis=1)]).tolist()
        return {p: points[self.plan.cells(p)] for p in moved}

    def _unflyable(self, points: Floats, moved: list[int], now: int) -> tuple[int, ...]:
        plan = self.plan
        moves = np.flatnonzero(np.isin(plan.aircraft, moved) & plan.flies_on & (plan.step >= now))
        is_broken = self.briefing.rulebook.relaxed().broken(moves, into_model(plan, points))
        return tuple(np.unique(plan.aircraft[moves[is_broken]]).tolist())

    def _foreseen(
        self, points: Floats, now: int, margin_nm: float, whose: Mask | None = None
    ) -> list[Conflict]:
        """The movers' conflicts that begin within the look-ahead."""
        plan, rulebook = self.plan, self.briefing.rulebook
        ahead = self._is_known[plan.aircraft] & (plan.step >= now)
        free = (self._movers if whose is None else whose) & rulebook.movable & (plan.step > now)
        expected = into_model(plan, points + self.drifts[plan.aircraft])
        found = rulebook.conflicts(expected, free, ahead, margin_nm / plan.scale.across)
        return [c for c in found if c.first <= now + self.briefing.look_ahead_steps]

    def _resolved(
        self, points: Floats, now: int, margin_nm: float, movers: Mask, jointly: bool = False
    ) -> "_InFlight":
        """By the strategy. Each plan and route is shifted by its drift."""
        scenario, drift = self.briefing.scenario, self.drifts[self.plan.aircraft]
        believed = replace(
            scenario,
            plan=replace(self.plan, points=self.plan.points + drift),
            rules=replace(scenario.rules, separation_nm=scenario.rules.separation_nm + margin_nm),
            weather=tuple(widened(front, margin_nm) for front in scenario.weather),
        )
        ledger = _InFlight(believed, self.briefing.session)
        ledger.parameters = self.briefing.parameters
        ledger.adopt(into_model(believed.plan, points + drift))
        known = self._is_known[self.plan.aircraft]
        ledger.keep_to(movers, known, now, now + self.briefing.look_ahead_steps)
        if jointly:  # a partner must be flying, and can act once the proposal has reached it
            is_there = known & (self.plan.first_step <= now)[self.plan.aircraft] & ~self._movers
            is_later = self.plan.step > now + self.briefing.delay_steps
            ledger.partners = self.briefing.rulebook.movable & is_there & is_later
        ledger.others = ~self._movers
        sky = Airspace(ledger)
        sky.now = now
        with contextlib.suppress(Refuted):
            self.briefing.resolve(sky)
        return ledger

    def _commanded(self, ledger: Ledger, points: Floats) -> Floats:
        """The ledger's routes without their drifts; where they are as before, exactly so."""
        new = out_of_model(ledger.scenario.plan, ledger.problem.current)
        new = new - self.drifts[self.plan.aircraft]
        return np.where(np.abs(new - points) > 1e-7 * self.plan.scale.across, new, points)


def widened(front: Weather, margin_nm: float) -> Weather:
    """With each edge so much farther out."""
    after = front.sides()[0][:, :2]
    before = np.roll(after, 1, axis=0)
    outwards = (before + after) / (1 + (before * after).sum(axis=1, keepdims=True))
    return Weather((front.polygon_nm + margin_nm * outwards).tolist(), front.drift_kt)


class _InFlight(Ledger):
    """Nothing is proven here: the plans are only believed, and part of them has been flown."""

    others: Mask  # the cells of the aircraft that this planner does not fly,
    partners: Mask | bool = False  # and those of them that it may propose to move
    wants_partners = False  # the strategy has asked to

    def movable_of(self, cells: Mask) -> Mask:
        """Partners move only together with one of the planner's own."""
        own = self.problem.free & cells
        self.wants_partners |= bool(own.any() and (cells & self.others).any())
        return own | (self.partners & cells & own.any())

    def keep_to(self, movers: Mask, known: Mask, now: int, horizon: int) -> None:
        """A conflict that is past, out of sight or somebody else's is not the strategy's to see."""
        problem, last = self.problem, int(self.problem.plan.step.max())
        self._sees_the_end = horizon >= last
        free = problem.free & movers & (problem.plan.step > now)
        self.problem = problem = replace(problem, free=free, known=known)
        self._conflicts = problem.conflicts(problem.current)
        seen = {c.pair for c in self._conflicts if c.first <= horizon}
        later = {c.pair for c in self._conflicts} - seen
        unseen = tuple(Conflict(horizon + 1, last, *pair) for pair in later)
        self.problem = replace(problem, waived=unseen)

    def adopt(self, points: Floats) -> bool:
        has_moved = bool((points != self.problem.current).any())
        self.problem = problem = replace(self.problem, current=points)
        self._conflicts = problem.rulebook.conflicts(points, problem.free, problem.known)
        return has_moved

    def optimise(self, problem: Problem, whole: bool, work_s: float | None = None) -> Outcome:
        if whole and self._sees_the_end:  # just as `solve` would
            return super().optimise(problem, whole, work_s)
        hint = problem.current if len(problem.movers) > 1 else None
        patience = self.session.stop.after_work(IMPROVING_S)
        outcome = optimise(replace(problem, hint=hint), self.session, patience)
        self.require_time()
        return outcome

    def fly(self, points: Floats) -> None:
        """A strategy's own routes count only for those whom this planner may move."""
        may_move = self.problem.free | self.partners
        super().fly(np.where(may_move[:, None], points, self.problem.current))

    def give_up_on_cause(self) -> None:
        if not self.left():
            raise Refuted  # it has found nothing better than routes that will do
        super().give_up_on_cause()

    def _waive_inseparable(self, conflict: Conflict) -> bool:
        return False
