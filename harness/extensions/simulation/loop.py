"""The closed loop: at each step the aircraft report, the planners decide, and all fly on."""

import logging
import math
from collections import Counter
from collections.abc import Iterable, Sequence

from harness.airspace.ledger import OutOfTime
from harness.extensions.simulation.conditions import Conditions
from harness.extensions.simulation.link import GROUND, OFFER, REPORT, ROUTE, Link, Proposal, Report
from harness.extensions.simulation.planner import Briefing, Decision, Planner
from harness.extensions.simulation.world import World
from harness.strategies._order import ordered
from harness.traffic.tracks import Floats

log = logging.getLogger(__name__)


class Loop:
    """With an infinite `hearing_nm`, everybody knows every filed plan from the start."""

    def __init__(
        self, briefing: Briefing, conditions: Conditions, hearing_nm: float, order: str
    ) -> None:
        plan = briefing.scenario.plan
        self.briefing, self.conditions = briefing, conditions
        self.hearing_nm, self.order, self.aircraft = hearing_nm, order, range(len(plan.names))
        self.world = World(plan, conditions)
        self.link = Link(conditions, len(plan.names), plan.step_s)
        self.planners = {GROUND: Planner(briefing, self.aircraft)}
        if conditions.on_board:
            knows_all = hearing_nm == math.inf
            self.planners = {p: Planner(briefing, [p], knows_all) for p in self.aircraft}
        self.sent: Counter[tuple[int, int]] = Counter()  # new routes, by step and aircraft
        self.violations: dict[int, str] = {}  # the first of each aircraft
        self.replans = self.failed_replans = 0
        self.slowest_replan_s = 0.0

    def run(self, step: int) -> None:
        if step == 0 or not self.conditions.open_loop:
            flying = self.world.flying(step).tolist()
            self._broadcast(flying, step, REPORT)
            self._deliver(step)
            if self.conditions.on_board:
                self._on_board(self.aircraft if self.conditions.open_loop else flying, step)
            else:
                self._on_the_ground(step)
        self._deliver(step)
        self.world.fly(step)

    def _on_the_ground(self, step: int) -> None:
        """Nothing can change before a new route has arrived."""
        now = step + self.link.delay_steps
        if not self.planners[GROUND].conflicts(now):
            return
        for p, route in self._decision(GROUND, now).routes.items():
            self.link.send(step, GROUND, p, route, ROUTE)
            self.sent[step, p] += 1

    def _on_board(self, deciding: Sequence[int], step: int) -> None:
        for p in deciding:
            self._conclude(p, step)
        foreseen = {p: self.planners[p].conflicts(step) for p in deciding}
        clashes = [conflict for own in foreseen.values() for conflict in own]
        seed = self.briefing.session.options.order_seed
        for p in ordered(clashes, self.aircraft, self.order, seed):
            if not (foreseen.get(p) and self.planners[p].conflicts(step)):
                continue
            if routes := self._decision(p, step).routes:
                self._command(p, routes[p], step)
            if proposal := self.planners[p].proposed:
                self.sent[step, p] += len(proposal.replacing)
                for q in proposal.replacing:
                    self.link.send(step, p, q, proposal, OFFER)
            if not self.conditions.at_once:
                self._deliver(step)
                self._conclude(p, step)

    def _consider(self, p: int, proposal: Proposal, step: int) -> None:
        planner = self.planners[p]
        if all(planner.has_heard(proposal.replacing, [p])) and planner.can_fly(p, proposal, step):
            self._command(p, proposal.routes[p], step)

    def _conclude(self, p: int, step: int) -> None:
        """An aircraft gives way alone until it hears that its partners fly their parts."""
        planner = self.planners[p]
        asked = planner.proposed
        if not asked or any(planner.has_heard(asked.replacing, asked.replacing)):
            return
        is_accepted, planner.proposed = all(planner.has_heard(asked.routes, asked.replacing)), None
        if is_accepted and planner.can_fly(p, asked, step):
            self._command(p, asked.routes[p], step)
        # It has flown on since; or a partner has given way by itself, and only one may give less.
        elif (is_accepted or p < min(asked.replacing)) and (own := self._decision(p, step).routes):
            self._command(p, own[p], step)
        if not self.conditions.at_once:
            self._deliver(step)

    def _command(self, p: int, route: Floats, step: int) -> None:
        """To announce a new route is also the answer to a proposal."""
        self.planners[p].take({p: route}, step)
        self.world.command(p, step, route)
        self.sent[step, p] += 1
        self._broadcast([p], step, ROUTE)

    def _decision(self, who: int, now: int) -> Decision:
        planner, session, plan = self.planners[who], self.briefing.session, self.world.plan
        name = "the ground" if who == GROUND else plan.names[who]
        log.info("from step %d, %s replans", now, name)
        started_s = session.clock_s()
        decision = planner.decide(now)
        if session.stop():  # so the decision was cut short
            raise OutOfTime
        self.slowest_replan_s = max(self.slowest_replan_s, session.clock_s() - started_s)
        self.replans += 1
        self.failed_replans += decision.has_fallen_back
        for p in decision.unflyable:
            whose = f"the route for {plan.names[p]} from {plan.clock(plan.time_s(now))}"
            self.violations.setdefault(p, f"{whose} breaks a limit on speed or turns")
        return decision

    def _broadcast(self, senders: Iterable[int], step: int, kind: int) -> None:
        distances_nm = None if self.hearing_nm == math.inf else self.world.distances_nm(step)
        for p in senders:
            report = self.world.report(p, step)
            for who, planner in self.planners.items():
                if who == p:
                    planner.hear(report)
                elif who != GROUND and step >= self.world.plan.last_step[who]:
                    continue  # its flight is over
                elif distances_nm is None or distances_nm[p, who] <= self.hearing_nm:
                    self.link.send(step, p, who, report, kind)

    def _deliver(self, step: int) -> None:
        while arrivals := self.link.arrivals(step):
            for who, message in arrivals:
                if isinstance(message, Report):
                    self.planners[who].hear(message)
                elif not isinstance(message, Proposal):
                    self.world.command(who, step, message)
                else:
                    self._consider(who, message, step)
