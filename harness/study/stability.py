"""How far a small change in one plan spreads to the other aircraft's routes."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from harness.airspace.ledger import Ledger
from harness.engines.session import Session
from harness.milp.problem import Outcome, Problem
from harness.milp.search import optimise
from harness.result import Result
from harness.rules import find_conflicts
from harness.runner import run
from harness.study.task import Task
from harness.traffic.enlarged import into_model
from harness.traffic.scenario import Scenario
from harness.traffic.settings import ROUTE_CHANGE_NM
from harness.traffic.tracks import Floats, Mask

TIE_NM = 1e-3  # answers whose costs differ by less are equally good


class Remembering(Ledger):
    """Notes all the routes that it adopts."""

    def __init__(self, scenario: Scenario, session: Session, history: list[Floats]) -> None:
        super().__init__(scenario, session)
        self.history = history

    def adopt(self, points: Floats) -> bool:
        self.history.append(points)
        return super().adopt(points)


class Conservative(Ledger):
    """Among equally good answers, takes one that leaves aircraft on routes from the history."""

    def __init__(
        self, scenario: Scenario, session: Session, history: list[Floats], disturbed: int
    ) -> None:
        super().__init__(scenario, session)
        self.history, self.disturbed = history, disturbed

    def optimise(self, problem: Problem, whole: bool, work_s: float | None = None) -> Outcome:
        outcome = super().optimise(problem, whole, work_s)
        if outcome.points is None:
            return outcome
        points, plan, free = outcome.points, problem.plan, problem.free
        ceiling = problem.cost(points) + TIE_NM
        movers = [p for p in problem.movers if p != self.disturbed]
        # Hold whoever is on an old route; then try each of the others on one, and hold it too.
        while movers:
            routes = {p: self._old_routes(free & (plan.aircraft == p)) for p in movers}
            for p in list(movers):
                own = free & (plan.aircraft == p)
                if any(np.abs(route - points[own]).max() < 1e-6 for route in routes[p]):
                    movers.remove(p)
                    free = free & ~own
            if not movers:
                break
            p = movers.pop(0)
            own = free & (plan.aircraft == p)
            for route in routes[p]:
                held = points.copy()
                held[own] = route
                rest = replace(problem, current=held, free=free & ~own)
                found = optimise(rest, self.session).points
                if found is None or problem.cost(found) > ceiling:
                    continue
                if problem.is_solved_by(found):
                    points, free = found, free & ~own
                    break
        return replace(outcome, points=points)

    def _old_routes(self, cells: Mask) -> list[Floats]:
        routes = (points[cells] for points in reversed(self.history))
        return list({route.tobytes(): route for route in routes}.values())


def measure(task: Task) -> tuple[Result, dict[str, Any]]:
    """The undisturbed result, and the spread. Where either run fails there is no spread."""
    scenario, options = task.scenario(), task.options()
    history: list[Floats] = [into_model(scenario.plan, scenario.plan.points)]
    before = run(scenario, task.strategy, options, new_ledger=partial(Remembering, history=history))
    disturbed, p = disturb(scenario, task.seed, task.given["disturb_nm"])
    careful = partial(Conservative, history=history, disturbed=p)
    after = run(disturbed, task.strategy, options, new_ledger=careful)
    found: dict[str, Any] = {"disturbed": scenario.plan.names[p]}
    found["disturbed_status"] = str(after.status)
    if before.conflict_free and after.conflict_free:
        conflicts = [c for s in (scenario, disturbed) for c in find_conflicts(s, s.plan.points)]
        partners = {r for c in conflicts if p in c.aircraft for r in c.aircraft}
        moved = changed(before, after) - {p}
        found |= {"spread": len(moved), "spread_beyond_partners": len(moved - partners)}
        careless = run(disturbed, task.strategy, options)
        if careless.conflict_free:
            found["spread_with_ties"] = len(changed(before, careless) - {p})
    return before, found


def disturb(scenario: Scenario, seed: int, nm: float) -> tuple[Scenario, int]:
    """Shift one plan sideways: that of an aircraft with a conflict, or nothing would happen."""
    plan, rng = scenario.plan, np.random.default_rng([seed, 1])
    involved = sorted({p for c in find_conflicts(scenario, plan.points) for p in c.aircraft})
    p = int(rng.choice(involved or range(len(plan.names))))
    dx, dy, _ = plan.moves()[plan.bounds[p]]
    points = plan.points.copy()
    points[plan.cells(p)] += rng.choice([-nm, nm]) * np.array([-dy, dx, 0]) / np.hypot(dx, dy)
    return replace(scenario, plan=plan.at(points.round(plan.decimals)), reading=None), p


def changed(before: Result, after: Result) -> set[int]:
    distance = before.tracks.offsets(after.tracks.points)
    return set(before.tracks.aircraft[distance > ROUTE_CHANGE_NM].tolist())
