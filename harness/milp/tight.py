"""The data of one piece in the tight formulation: part 3 of trajectory.mod."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from harness.milp import extensions
from harness.milp.encounter import Encounter
from harness.milp.pieces import Piece, separation_cells
from harness.milp.problem import Problem
from harness.milp.rows import Tables, label, rows
from harness.milp.tables import figure1
from harness.rules import Party
from harness.rules.conflict import aircraft_among
from harness.rules.paper import DIAMOND
from harness.traffic.tracks import Floats, Ints, Mask


def tight_tables(
    problem: Problem,
    piece: Piece,
    encounter: Callable[[int, Party], Encounter],
    with_deviation: bool = True,
) -> Tables:
    own = np.array(piece.cells)

    def is_modelled(cells: Ints) -> Mask:
        return ~problem.free[cells] | np.isin(cells, own)

    planned = problem.moves_of(own)
    if problem.rulebook.limits_turns:  # the first turn needs the move before it
        planned = np.union1d(planned, planned[problem.plan.flies_on[planned - 1]] - 1)
    planned = planned[is_modelled(planned) & is_modelled(planned + 1)]
    # A move that is held at both ends gets no rows: rounding alone could break them.
    moves = planned[problem.free[planned] | problem.free[planned + 1]]
    others = [c for p, q, ts in piece.apart for t in ts for c in separation_cells(problem, p, q, t)]
    cells = np.unique(np.concatenate([own, planned, planned + 1, np.array(others, dtype=int)]))

    faces = problem.rulebook.quadrants(moves)
    tables = figure1(problem, cells, moves, faces)
    _min_speed(tables, problem, moves, faces)
    for p, q, steps in piece.apart:
        _separation(tables, problem, encounter(p, q), np.array(steps))
    extensions.add(tables, problem, cells, moves, planned, with_deviation)
    return tables


def _min_speed(tables: Tables, problem: Problem, moves: Ints, faces: Mask) -> None:
    rulebook = problem.rulebook
    chord = rulebook.chords(moves)
    tables["CHORDS"] = rows(problem.plan, moves, chord[:, 0], chord[:, 1])

    choices = faces & (faces.sum(axis=1) > 1)[:, None]
    if problem.guide and problem.guide.passing == "current":
        kept = ~np.isin(problem.plan.aircraft[moves], aircraft_among(*problem.guide.loose))
        flown = (problem.current[moves + 1] - problem.current[moves]) @ DIAMOND.T
        choices[kept] &= _best(flown, faces)[kept]
    move, quadrant = np.nonzero(choices)
    slowest = rulebook.advance(moves, DIAMOND)[0][move, quadrant]
    slowest = np.minimum(slowest, rulebook.vmin[moves[move]])
    tables["SLOW_FACES"] = rows(problem.plan, moves[move], quadrant, slowest)


def _separation(tables: Tables, problem: Problem, e: Encounter, steps: Ints) -> None:
    # Where some side holds whatever anyone does, there is nothing to ask.
    certain = (e.shortfall(steps) - e.lowest[e.ends(steps)]).max(axis=1).min(axis=1) <= 1e-12
    steps = steps[~certain]
    pair = label(e.p), label(e.q)
    ends, short, sides = e.ends(steps), e.shortfall(steps), e.in_reach(steps)
    if problem.guide and e.guided is not None:
        room = (e.guided[ends] - e.base[ends] - short).min(axis=1)
        if problem.guide.seed:
            # At a corner of the zone two sides hold, and the other may lead somewhere better.
            rng = np.random.default_rng([problem.guide.seed, *(abs(n - 1) for n in pair)])
            room = room + 1e-4 * rng.random(room.shape)
        sides &= _best(room, sides)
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
            index, base = (*pair, t, k, e.first + row), e.base[row, k] + e.drift[row, k]
            if flat[k]:
                tables["HOLDS"].append((*index, base + short[n, end, k], base + lowest[n, end, k]))
            elif problem.scenario.rules.level_changes:
                gaps = short[n, end, k], lowest[n, end, k]
                tables["LEVEL_HOLDS"].append((*index, e.normals[k, 2], *gaps))


def _best(scores: Floats, allowed: Mask) -> Mask:
    """Each row's best allowed column."""
    return np.where(allowed, scores, -np.inf).argmax(axis=1)[:, None] == np.arange(scores.shape[1])
