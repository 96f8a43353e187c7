"""Answers without a proof, for the knots that take too long: each comes of smaller solves."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from harness.engines.session import Session
from harness.errors import SetupError
from harness.milp.pieces import Piece
from harness.milp.problem import Guide, Outcome, Problem
from harness.milp.relaxation import Effort, Relaxation
from harness.milp.scope import TOUCHING_NM
from harness.rules import Conflict
from harness.support.graphs import components
from harness.traffic.tracks import Floats

NODES = 40  # for a solve that proves nothing
ROUNDS = 10
MOST_MOVERS = 8
NEARBY_NM = 4.0  # beyond the limit: a neighbour this near may have to give way


def guess(problem: Problem, points: Floats, pieces: list[Piece], session: Session) -> Floats:
    """Settle these pieces' sides by a rule of the air, which leaves little but a linear program.

    Either each pair passes on the side that it is planned to, or all go the same way round.
    The points may still break something.
    """
    plan = problem.plan
    members = np.concatenate([plan.aircraft[list(piece.cells)] for piece in pieces])
    free = problem.free & np.isin(plan.aircraft, members)
    planned = replace(problem, current=np.where(free[:, None], plan.points, points), free=free)
    guides = Guide(passing="planned"), Guide(passing="roundabout")
    tries = [Relaxation(replace(planned, guide=guide), session) for guide in guides]
    session.map(lambda relaxation: relaxation.refine(Effort(1, rounds=1)), tries)
    better = min(tries, key=lambda r: (len(r.with_stop("infeasible", "stopped")), r.bound))
    better.refine(Effort(1, ROUNDS))
    return better.points


def repair(problem: Problem, points: Floats, session: Session) -> Floats | None:
    """Remove what is still broken, earliest first. No step breaks anything new."""
    plan = problem.plan
    for p in np.unique(plan.aircraft[problem.unflyable(points)]).tolist():
        if session.expired:
            return None
        own = problem.free & (plan.aircraft == p)
        alone = replace(problem, current=points, free=own, guide=Guide())
        mended = _attempt(ignoring(alone, alone.conflicts(points)), session)
        points = np.where(own[:, None], plan.points, points) if mended is None else mended
    while conflicts := problem.conflicts(points):
        parted = _first_answer(_ways_to_part(replace(problem, current=points), conflicts), session)
        if parted is None:
            return None
        points = parted
    return None if len(problem.unflyable(points)) else points


def _first_answer(tries: Iterator[Problem], session: Session) -> Floats | None:
    # The clock comes first: in heavy traffic, merely posing a try takes a while.
    while not session.expired and (smaller := next(tries, None)):
        if (points := _attempt(smaller, session)) is not None:
            return points
    return None


def _ways_to_part(problem: Problem, conflicts: list[Conflict]) -> Iterator[Problem]:
    """Ever larger problems for the first conflict's pair, then for the next one's."""
    for conflict in conflicts:
        pair = conflict.p, conflict.q
        others = [c for c in conflicts if (c.p, c.q) != pair]
        for margin_nm, loose in ((TOUCHING_NM, ()), (NEARBY_NM, ()), (NEARBY_NM, pair)):
            near = [
                c for c in problem.conflicts(problem.current, margin_nm) if {c.p, c.q} & {*pair}
            ]
            near.sort(key=lambda c: abs(c.first - conflict.first))
            movers = list(dict.fromkeys(p for c in (conflict, *near) for p in c.aircraft))
            free = problem.free & np.isin(problem.plan.aircraft, movers[:MOST_MOVERS])
            guide = Guide(frozenset(loose), open_pair=pair)
            yield ignoring(replace(problem, free=free, guide=guide), others)


def ignoring(problem: Problem, conflicts: list[Conflict]) -> Problem:
    last = int(problem.plan.step.max())
    return replace(
        problem, waived=(*problem.waived, *(Conflict(0, last, c.p, c.q) for c in conflicts))
    )


def settle(problem: Problem, points: Floats, session: Session) -> Floats | None:
    """Keep the sides of `points`, and solve the linear program that is left.

    A binary may be a millionth off and still count as whole, which a big-M turns into a miss.
    """
    return _attempt(replace(problem, current=points, guide=Guide()), session)


def settled(problem: Problem, points: Floats, bound: float, session: Session) -> Outcome:
    """The solver has proven these points optimal, to within its tolerances."""
    if problem.is_solved_by(points):
        return Outcome("optimal", points, bound)
    mended = settle(problem, points, session)
    if mended is None:
        mended = repair(problem, points, session)
    if mended is None and session.expired:
        return Outcome("time_limit", bound=bound)
    if mended is None:
        raise SetupError("the solver's answer breaks the model; try another --solver")
    proven = problem.cost(mended) <= problem.cost(points) * (1 + 1e-4)
    return Outcome("optimal" if proven else "feasible", mended, bound)


def improve(
    problem: Problem, points: Floats, knots: list[Piece], session: Session, rng: np.random.Generator
) -> Floats:
    """In each knot, let a few aircraft choose sides anew while their neighbours give way."""
    touching = problem.conflicts(points, TOUCHING_NM)
    tries = [
        _neighbourhood(replace(problem, current=points), knot, touching, rng)
        for knot in (knots if len(knots) > 1 else [knots[0], knots[0]])  # two cores' worth
    ]
    for found in session.map(lambda smaller: _attempt(smaller, session), tries):
        if found is not None:
            points = best_of(problem, points, found)
    return points


def best_of(
    problem: Problem, one: Floats, other: Floats, cost: Callable[[Floats], Floats] | None = None
) -> Floats:
    """Combine two answers: the cheaper one for each group of aircraft that can be swapped."""
    cost = cost or problem.objective.cost
    saving = cost(one) - cost(other)
    ties: list[tuple[int, int]] = []
    while True:
        group = components(len(problem.plan.names), ties)[problem.plan.aircraft]
        mixed = np.where((np.bincount(group, saving) > 1e-9)[group, None], other, one)
        # Each answer is conflict-free, so a conflict joins two groups that chose differently.
        if not (clashes := [(c.p, c.aircraft[-1]) for c in problem.conflicts(mixed)]):
            return mixed
        ties += clashes


def _neighbourhood(
    problem: Problem, knot: Piece, touching: list[Conflict], rng: np.random.Generator
) -> Problem:
    """A costly aircraft of the knot, and some of those that bind it or each other."""
    plan = problem.plan
    members = np.unique(plan.aircraft[list(knot.cells)])
    costs = np.bincount(plan.aircraft, problem.objective.cost(problem.current))[members] + 1e-3
    links = [(c.p, c.q) for c in touching if isinstance(c.q, int)]
    links += [(q, p) for p, q in links]
    movers = [int(rng.choice(members, p=costs / costs.sum()))]
    while len(movers) < MOST_MOVERS and (
        near := [q for p, q in links if p in movers and q not in movers]
    ):
        movers.append(int(rng.choice(near)))
    guide = Guide(seed=int(rng.integers(1, 2**31)))
    match rng.integers(3):  # nobody chooses anew, or one pair does, or one aircraft
        case 1:
            guide = replace(guide, open_pair=(min(movers[:2]), max(movers[:2])))
        case 2:
            guide = replace(guide, loose=frozenset(movers[:1]))
    return replace(problem, free=problem.free & np.isin(plan.aircraft, movers), guide=guide)


def _attempt(problem: Problem, session: Session) -> Floats | None:
    relaxation = Relaxation(problem, session)
    relaxation.start_from(problem.current)
    relaxation.refine(Effort(NODES, ROUNDS))
    return relaxation.points if problem.is_solved_by(relaxation.points) else None
