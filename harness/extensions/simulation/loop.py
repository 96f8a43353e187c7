"""The closed loop: at each step the aircraft report, the planners decide, and all fly on."""

import logging
import math
from collections import Counter
from collections.abc import Iterable

from harness.airspace.ledger import OutOfTime
from harness.extensions.simulation.conditions import Conditions
from harness.extensions.simulation.link import GROUND, REPORT, ROUTE, Link, Report
from harness.extensions.simulation.planner import Briefing, Decision, Planner
from harness.extensions.simulation.world import World
from harness.strategies._order import ordered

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
        for p, route in self._decision(GROUND, step + self.link.delay_steps).routes.items():
            self.link.send(step, GROUND, p, route, ROUTE)
            self.sent[step, p] += 1

    def _on_board(self, deciding: Iterable[int], step: int) -> None:
        foreseen = {p: self.planners[p].conflicts(step) for p in deciding}
        clashes = [conflict for own in foreseen.values() for conflict in own]
        seed = self.briefing.session.options.order_seed
        for p in ordered(clashes, self.aircraft, self.order, seed):
            if foreseen.get(p) and (routes := self._decision(p, step).routes):
                self.world.command(p, step, routes[p])
                self.sent[step, p] += 1
                self._broadcast([p], step, ROUTE)
                if not self.conditions.at_once:
                    self._deliver(step)

    def _decision(self, who: int, now: int) -> Decision:
        planner, session, plan = self.planners[who], self.briefing.session, self.world.plan
        if not (conflicts := planner.conflicts(now)):
            return Decision({})
        name = "the ground" if who == GROUND else plan.names[who]
        log.info("from step %d, %s foresees conflicts: %d", now, name, len(conflicts))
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

    def _broadcast(self, senders: Iterable[int], step: int, kind: str) -> None:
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
        for who, message in self.link.arrivals(step):
            if isinstance(message, Report):
                self.planners[who].hear(message)
            else:
                self.world.command(who, step, message)
