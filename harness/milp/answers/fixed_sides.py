"""Answers under the paper's rules, from restrictions in which most pairs' sides are fixed."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from harness.engines.session import Session
from harness.milp.answers.incumbent import Incumbent, neighbourhood
from harness.milp.answers.successive_lp import SuccessiveLP, is_a_crowd
from harness.milp.bounds.relaxation import Relaxation
from harness.milp.bounds.scope import Subproblem
from harness.milp.parameters import BOUNDS, HEURISTICS, ROUGH, Effort
from harness.milp.problem import FixedSides, Problem
from harness.rules import Conflict
from harness.support.status import Status
from harness.traffic.tracks import Floats


def guess(problem: Problem, points: Floats, large: list[Subproblem], session: Session) -> Floats:
    """Fix these subproblems' sides by a rule of the air, which leaves little but a linear program.

    Either each pair passes on the side that it is planned to, or all go the same way round.
    The routes may still break something.
    """
    plan = problem.plan
    crowded = np.concatenate([plan.aircraft[list(s.cells)] for s in large])
    free = problem.moving(crowded, points).free
    planned = replace(problem, current=np.where(free[:, None], plan.points, points), free=free)
    rules = FixedSides(passing="planned"), FixedSides(passing="roundabout")
    tries = [Relaxation(replace(planned, fixed_sides=rule), session) for rule in rules]
    session.map(lambda relaxation: relaxation.refine(Effort(1, rounds=1)), tries)
    better = min(tries, key=lambda r: (len(r.ended(Status.INFEASIBLE, Status.STOPPED)), r.bound))
    better.refine(Effort(1, HEURISTICS.rounds))
    return better.points


def repair(problem: Problem, points: Floats, session: Session) -> Floats | None:
    """Remove what is still broken, earliest first. No step breaks anything new."""
    plan = problem.plan
    for p in np.unique(plan.aircraft[problem.unflyable(points)]).tolist():
        if session.stop():
            return None
        alone = problem.moving([p], points)
        mended = settle(alone.ignoring(alone.conflicts(points)), points, session)
        points = np.where(alone.free[:, None], plan.points, points) if mended is None else mended
    while conflicts := problem.conflicts(points):
        tries, separated = _ways_to_separate(problem, points, conflicts), None
        # The clock comes first: in heavy traffic, merely posing a try takes a while.
        while separated is None and not session.stop() and (smaller := next(tries, None)):
            separated = _attempt(session, smaller)
        if separated is None:
            return None
        points = separated
    return None if len(problem.unflyable(points)) else points


def _ways_to_separate(
    problem: Problem, points: Floats, conflicts: list[Conflict]
) -> Iterator[Problem]:
    """Ever larger problems for the first conflict's pair, then for the next one's."""
    touching_nm, nearby_nm = BOUNDS.touching_nm, HEURISTICS.nearby_nm
    for conflict in conflicts:
        others = [c for c in conflicts if c.pair != conflict.pair]
        for margin_nm, loose in ((touching_nm, ()), (nearby_nm, ()), (nearby_nm, conflict.pair)):
            movers = neighbourhood(conflict, problem.conflicts(points, margin_nm))
            smaller = problem.moving(movers[: HEURISTICS.most_movers], points).ignoring(others)
            yield replace(smaller, fixed_sides=FixedSides(frozenset(loose), conflict.pair))


def settle(problem: Problem, points: Floats, session: Session) -> Floats | None:
    """Keep the sides of `points`, and solve the linear program that is left.

    A binary may be a millionth off and still count as whole, which a big-M turns into a miss.
    """
    return _attempt(session, replace(problem, current=points, fixed_sides=FixedSides()))


def improve(best: Incumbent, hard: list[Subproblem], rng: np.random.Generator) -> None:
    """In each subproblem, let a few aircraft choose sides anew while their neighbours give way."""
    touching = best.problem.conflicts(best.routes, BOUNDS.touching_nm)
    hard = hard if len(hard) > 1 else hard * 2  # two cores' worth
    tries = [_around_a_costly_aircraft(best, subproblem, touching, rng) for subproblem in hard]
    best.try_all(partial(_attempt, best.session), tries)


def _around_a_costly_aircraft(
    best: Incumbent, subproblem: Subproblem, touching: list[Conflict], rng: np.random.Generator
) -> Problem:
    """It, and some of those that bind it or each other."""
    problem, plan = best.problem, best.problem.plan
    members = np.unique(plan.aircraft[list(subproblem.cells)])
    costs = np.bincount(plan.aircraft, problem.objective.cost(best.routes))[members] + 1e-3
    links = [(c.p, c.q) for c in touching if len(c.aircraft) == 2]
    links += [(q, p) for p, q in links]
    movers = [int(rng.choice(members, p=costs / costs.sum()))]
    while len(movers) < HEURISTICS.most_movers and (
        near := [q for p, q in links if p in movers and q not in movers]
    ):
        movers.append(int(rng.choice(near)))
    sides = FixedSides(seed=int(rng.integers(1, 2**31)))
    match rng.integers(3):  # nobody chooses anew, or one pair does, or one aircraft
        case 1:
            sides = replace(sides, open_pair=(min(movers[:2]), max(movers[:2])))
        case 2:
            sides = replace(sides, loose=frozenset(movers[:1]))
    return replace(problem.moving(movers, best.routes), fixed_sides=sides)


def _attempt(session: Session, problem: Problem) -> Floats | None:
    relaxation = Relaxation(problem, session)
    relaxation.scope.take_in_what_binds(problem.current)
    relaxation.refine(Effort(HEURISTICS.nodes, HEURISTICS.rounds))
    return relaxation.points if problem.is_solved_by(relaxation.points) else None


def rough_answer(problem: Problem, session: Session) -> Floats | None:
    """For large traffic, long before its proof. None if it fails, or all meets at one point."""
    if problem.free.sum() < HEURISTICS.many_cells or not problem.objective.is_deviation:
        return None
    fixed = replace(problem, fixed_sides=FixedSides())
    slp = SuccessiveLP(fixed, session, problem.base, tuning=ROUGH)
    if len(slp.conflicts) < HEURISTICS.many_conflicts or is_a_crowd(slp.conflicts):
        return None
    slp.separate(rounds=HEURISTICS.rough_rounds)
    hard = [p for conflict in slp.conflicts for p in conflict.aircraft]
    exact = Relaxation(problem.moving(hard, slp.points), session)
    for steps in HEURISTICS.rough_widenings:
        exact.refine(HEURISTICS.rough_effort)
        exact.scope.widen(exact.problem.unflyable(exact.points), steps)
    return repair(problem, exact.points, session)
