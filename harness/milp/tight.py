"""The data of one piece in the tight formulation: part 3 of trajectory.mod."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from harness.envelope import l1, unit
from harness.milp import extensions
from harness.milp.encounter import DIAMOND, Encounter
from harness.milp.pieces import Piece, separation_cells
from harness.milp.problem import Problem
from harness.milp.tables import Tables, figure1, rows
from harness.tracks import Floats, Ints, Mask


def tight_tables(
    problem: Problem,
    piece: Piece,
    encounter: Callable[[int, int], Encounter],
    tie_break: bool = True,
) -> Tables:
    own = np.array(piece.cells)

    def is_modelled(cells: Ints) -> Mask:
        return ~problem.free[cells] | np.isin(cells, own)

    planned = problem.moves_of(own)
    if problem.scenario.rules.real:  # the first turn needs the move before it
        planned = np.union1d(planned, planned[problem.plan.flies_on[planned - 1]] - 1)
    planned = planned[is_modelled(planned) & is_modelled(planned + 1)]
    # A move that is held at both ends gets no rows: rounding alone could break them.
    moves = planned[problem.free[planned] | problem.free[planned + 1]]
    others = [c for p, q, ts in piece.apart for t in ts for c in separation_cells(problem, p, q, t)]
    cells = np.unique(np.concatenate([own, planned, planned + 1, np.array(others, dtype=int)]))

    faces = _faces(problem, moves)
    tables = figure1(problem, cells, moves, faces)
    _min_speed(tables, problem, moves, faces)
    for p, q, steps in piece.apart:
        _separation(tables, problem, encounter(p, q), np.array(steps))
    extensions.add(tables, problem, piece, cells, moves, planned, tie_break)
    return tables


def _faces(problem: Problem, moves: Ints) -> Mask:
    """[move, quadrant]: the quadrants that the cone meets."""
    if problem.scenario.rules.real:
        return np.zeros((len(moves), 4), dtype=bool)
    heading, cone = problem.envelope.heading[moves, None], problem.envelope.cone[moves, None]
    middles = np.pi / 4 + np.pi / 2 * np.arange(4)
    return np.cos(heading - middles) > np.cos(cone.clip(min=1e-6) + np.pi / 4) + 1e-12


def _min_speed(tables: Tables, problem: Problem, moves: Ints, faces: Mask) -> None:
    envelope = problem.envelope
    heading, cone = envelope.heading[moves], envelope.cone[moves].clip(min=1e-6)
    chord = unit(heading)
    if not problem.scenario.rules.real:  # the line on which both edges of the cone reach vmin
        edges = unit(np.stack([heading - cone, heading + cone], axis=1))
        chord = np.linalg.solve(edges, l1(edges)[..., None])[..., 0].astype(float)
    tables["CHORDS"] = rows(problem, moves, chord[:, 0], chord[:, 1])

    choices = faces & (faces.sum(axis=1) > 1)[:, None]
    if problem.guide and problem.guide.passing == "current":
        kept = ~np.isin(problem.plan.aircraft[moves], list(problem.guide.loose))
        flown = (problem.current[moves + 1] - problem.current[moves]) @ DIAMOND.T
        choices[kept] &= _best(flown, faces)[kept]
    move, quadrant = np.nonzero(choices)
    slowest = envelope.advance(moves, DIAMOND)[0][move, quadrant]
    slowest = np.minimum(slowest, envelope.vmin[moves[move]])
    tables["SLOW_FACES"] = rows(problem, moves[move], quadrant, slowest)


def _separation(tables: Tables, problem: Problem, e: Encounter, steps: Ints) -> None:
    # Where some side holds whatever anyone does, there is nothing to ask.
    certain = (e.shortfall(steps) - e.lowest[e.ends(steps)]).max(axis=1).min(axis=1) <= 1e-12
    steps = steps[~certain]
    pair, ends, short, sides = (
        (e.p + 1, e.q + 1),
        e.ends(steps),
        e.shortfall(steps),
        e.in_reach(steps),
    )
    if problem.guide and e.guided is not None:
        room = (e.guided[ends] - e.base[ends] - short).min(axis=1)
        # At a corner of the zone two sides hold, and the other one may lead somewhere better.
        rng = np.random.default_rng([problem.guide.seed, e.p, e.q])
        sides &= _best(room + 1e-4 * rng.random(room.shape) * bool(problem.guide.seed), sides)
    # With no side in reach, one is left in, for the solver to prove it.
    sides[~sides.any(axis=1), 0] = True

    flat = e.normals[:, 2] == 0
    tables["NORMALS"] += [(*pair, k, *e.normals[k, :2]) for k in np.flatnonzero(flat)]
    tables["APART"] += [(*pair, t) for t in steps.tolist()]
    # A deviation of d gains at most d times the normal's larger component.
    price = (short[:, 0].clip(min=0) * flat / np.abs(e.normals).max(axis=1)).round(9)
    lowest = np.minimum(e.lowest[ends], short)
    for n, k in np.argwhere(sides).tolist():
        t = int(steps[n])
        tables["SIDES"].append((*pair, t, k, price[n, k]))
        for end, row in enumerate(dict.fromkeys(ends[n].tolist())):
            index, base = (*pair, t, k, e.first + row), e.base[row, k]
            if flat[k]:
                tables["HOLDS"].append((*index, base + short[n, end, k], base + lowest[n, end, k]))
            elif problem.scenario.rules.level_changes:
                gaps = short[n, end, k], lowest[n, end, k]
                tables["LEVEL_HOLDS"].append((*index, e.normals[k, 2], *gaps))


def _best(scores: Floats, allowed: Mask) -> Mask:
    """Each row's best allowed column."""
    return np.where(allowed, scores, -np.inf).argmax(axis=1)[:, None] == np.arange(scores.shape[1])
