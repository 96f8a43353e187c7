"""Answers without a proof, for the knots that take too long: each is a smaller solve."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from harness.detection import Conflict
from harness.engines.session import Session
from harness.milp.pieces import Piece
from harness.milp.problem import Guide, Problem
from harness.milp.relaxation import TOUCHING_NM, Effort, Relaxation
from harness.tracks import Floats, Mask

NODES = 60  # for a solve that proves nothing
ROUNDS = 12
MOST_MOVERS = 8


def guess(problem: Problem, points: Floats, pieces: list[Piece], session: Session) -> list[Floats]:
    """Resolve these pieces by rules of the air, which leaves little but a linear program.

    The points may still break something; those that break least come first.
    """
    plan = problem.plan
    members = np.concatenate([plan.aircraft[list(piece.cells)] for piece in pieces])
    free = problem.free & np.isin(plan.aircraft, members)
    planned = np.where(free[:, None], plan.points, points)

    def follow(guide: Guide) -> Floats:
        relaxation = Relaxation(replace(problem, current=planned, free=free, guide=guide), session)
        relaxation.refine(Effort(1, ROUNDS))
        return relaxation.points

    found = session.map(follow, [Guide(passing="planned"), Guide(passing="roundabout")])
    return sorted(found, key=lambda points: len(problem.conflicts(points)))


def repair(problem: Problem, points: Floats, session: Session) -> Floats | None:
    """Remove what is still broken, moving one aircraft at a time, or a pair if that fails."""
    plan = problem.plan
    while not session.expired:
        conflicts, unflyable = problem.conflicts(points), problem.unflyable(points)
        if not conflicts and not len(unflyable):
            return points
        tries = [[p] for p in dict.fromkeys(plan.aircraft[unflyable].tolist())]
        tries += [[p] for p in dict.fromkeys(p for c in conflicts for p in (c.q, c.p))]
        tries += [[c.p, c.q] for c in conflicts]
        for movers in tries:
            free = problem.free & np.isin(plan.aircraft, movers)
            smaller = replace(problem, current=points, free=free)
            if free.any() and (moved := _attempt(smaller, session, NODES)) is not None:
                points = moved
                break
        else:
            return None
    return None


def settle(problem: Problem, points: Floats, session: Session) -> Floats | None:
    """Keep the sides of `points`, and solve the linear program that is left.

    A binary may be a millionth off and still count as whole, which a big-M turns into a miss.
    """
    return _attempt(replace(problem, current=points, guide=Guide()), session, NODES)


def improve(
    problem: Problem, points: Floats, knots: list[Piece], session: Session, rng: np.random.Generator
) -> Floats:
    """In each knot, let a few aircraft choose sides anew while their neighbours give way."""
    touching = problem.conflicts(points, TOUCHING_NM)
    tries = [
        _neighbourhood(replace(problem, current=points), knot, touching, rng)
        for knot in knots * (2 if len(knots) == 1 else 1)
    ]
    for found in session.map(lambda smaller: _attempt(smaller, session, NODES), tries):
        if found is not None:
            points = best_of(problem, points, found)
    return points


def best_of(problem: Problem, one: Floats, other: Floats) -> Floats:
    """Combine two answers: the cheaper one for each group of aircraft that can be swapped."""
    plan, count = problem.plan, len(problem.plan.names)
    differs = np.zeros(count, dtype=bool)
    differs[plan.aircraft[(one != other).any(axis=1)]] = True
    saving = problem.objective.cost(one) - problem.objective.cost(other)
    ties: list[tuple[int, int]] = []
    while True:
        ends = np.array(ties, dtype=int).reshape(-1, 2).T
        graph = coo_matrix((np.ones(len(ties)), tuple(ends)), shape=(count, count))
        group = connected_components(graph, directed=False)[1][plan.aircraft]
        mixed = np.where((np.bincount(group, saving) > 1e-9)[group, None], other, one)
        # Each answer is conflict-free, so a conflict joins two groups that chose differently.
        clashes = [(c.p, c.q) for c in problem.conflicts(mixed)] if differs.any() else []
        if not clashes:
            return mixed
        ties += clashes


def _neighbourhood(
    problem: Problem, knot: Piece, touching: list[Conflict], rng: np.random.Generator
) -> Problem:
    plan, cells = problem.plan, np.array(knot.cells)
    members = np.unique(plan.aircraft[cells])
    costs = np.bincount(plan.aircraft, problem.objective.cost(problem.current))[members] + 1e-3
    movers = [int(rng.choice(members, p=costs / costs.sum()))]
    while len(movers) < MOST_MOVERS:
        near = [
            b for c in touching for a, b in ((c.p, c.q), (c.q, c.p))
            if a in movers and b not in movers and b < len(plan.names)
        ]  # fmt: skip
        if not near:
            break
        movers.append(int(rng.choice(near)))
    during = (plan.step >= plan.step[cells].min() - 10) & (plan.step <= plan.step[cells].max() + 10)
    free: Mask = problem.free & during & np.isin(plan.aircraft, movers)
    loose = frozenset(movers[: rng.integers(0, 3)])
    return replace(problem, free=free, guide=Guide(loose, seed=int(rng.integers(1, 2**31))))


def _attempt(problem: Problem, session: Session, nodes: int) -> Floats | None:
    relaxation = Relaxation(problem, session)
    if problem.guide and problem.guide.passing == "current":
        relaxation.start_from(problem.current)
    relaxation.refine(Effort(nodes, ROUNDS))
    return relaxation.points if problem.is_solved_by(relaxation.points) else None
