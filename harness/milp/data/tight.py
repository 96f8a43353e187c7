"""The data of one subproblem in the tight formulation: part 3 of trajectory.mod."""

from collections.abc import Iterable

import numpy as np

from harness.milp.dat_rows import Tables, label, rows
from harness.milp.data import beyond, zigzags
from harness.milp.data.encounter import Encounter
from harness.milp.data.figure1 import figure1
from harness.milp.problem import Problem
from harness.rules.conflict import aircraft_among
from harness.rules.paper import DIAMOND
from harness.traffic.tracks import Floats, Ints, Mask


def tight_tables(
    problem: Problem,
    own: Ints,
    apart: Iterable[tuple[Encounter, tuple[float, ...]]] = (),
    with_deviation: bool = True,
    for_long_proof: bool = False,
) -> Tables:
    """For these free cells, and these encounters at these instants."""

    def is_modelled(cells: Ints) -> Mask:
        return ~problem.free[cells] | np.isin(cells, own)

    planned = problem.moves_of(own)
    if problem.rulebook.limits_turns:  # the first turn needs the move before it
        planned = np.union1d(planned, planned[problem.plan.flies_on[planned - 1]] - 1)
    planned = planned[is_modelled(planned) & is_modelled(planned + 1)]
    # A move that is held at both ends gets no rows: rounding alone could break them.
    moves = planned[problem.free[planned] | problem.free[planned + 1]]
    cells = np.unique(np.concatenate([own, planned, planned + 1]))

    headed = moves if problem.rulebook.settings.has_headings else moves[:0]
    faces = problem.rulebook.quadrants(headed)
    tables = figure1(problem, cells, headed, faces)
    min_speed(tables, problem, headed, faces)
    for encounter, instants in apart:
        steps, sides = separation(tables, problem, encounter, np.array(instants, dtype=float))
        if for_long_proof:
            zigzags.add(tables, encounter, steps, sides)
    beyond.add(tables, problem, cells, moves, planned, with_deviation)
    return tables


def min_speed(tables: Tables, problem: Problem, moves: Ints, faces: Mask) -> None:
    rulebook = problem.rulebook
    chord = rulebook.chords(moves)
    choices = faces & (faces.sum(axis=1) > 1)[:, None]
    if problem.fixed_sides and problem.fixed_sides.passing == "current":
        kept = ~np.isin(problem.plan.aircraft[moves], aircraft_among(*problem.fixed_sides.loose))
        flown = (problem.current[moves + 1] - problem.current[moves]) @ DIAMOND.T
        kept &= choices.any(axis=1)
        chord[kept] = DIAMOND[_best(flown, faces)[kept].argmax(axis=1), :2]  # that quadrant's row
        choices[kept] = False
    tables["CHORDS"] = rows(problem.plan, moves, chord[:, 0], chord[:, 1])
    move, quadrant = np.nonzero(choices)
    slowest = rulebook.advance(moves, DIAMOND)[0][move, quadrant]
    slowest = np.minimum(slowest, rulebook.vmin[moves[move]])
    tables["SLOW_FACES"] = rows(problem.plan, moves[move], quadrant, slowest)


def separation(
    tables: Tables, problem: Problem, e: Encounter, instants: Floats
) -> tuple[Floats, Mask]:
    """Returns the instants that got rows, and the sides that each may choose."""
    short, lowest = e.shortfall(instants), e.at(e.lowest, instants)
    # Where some side holds whatever anyone does, there is nothing to ask.
    in_doubt = (short - lowest).min(axis=1) > 1e-12
    instants, short, lowest = instants[in_doubt], short[in_doubt], lowest[in_doubt]
    pair, sides = (label(e.p), label(e.q)), e.in_reach(instants)
    if problem.fixed_sides and e.fixed is not None:
        room = e.at(e.fixed - e.base, instants) - short
        if problem.fixed_sides.seed:
            # At a corner of the zone two sides hold, and the other may lead somewhere better.
            rng = np.random.default_rng([problem.fixed_sides.seed, *map(abs, pair)])
            room = room + 1e-4 * rng.random(room.shape)
        sides &= _best(room, sides)
    # With no side in reach, one is left in, for the solver to prove it.
    sides[~sides.any(axis=1), 0] = True

    for k in np.flatnonzero(sides.any(axis=0)).tolist():
        nx, ny, nz = e.normals[k].tolist()
        if nz:
            tables["LEVEL_NORMALS"].append((*pair, k, nz))
        elif nx or ny:
            tables["NORMALS"].append((*pair, k, nx, ny))
        else:
            tables["AS_PLANNED"].append((*pair, k))
    tables["APART"] += [(*pair, t) for t in instants.tolist()]
    row, side = np.nonzero(sides)
    columns = instants[row], side, short[row, side], lowest[row, side]
    tables["SIDES"] += [(*pair, *rest) for rest in zip(*(c.tolist() for c in columns), strict=True)]
    return instants, sides


def _best(scores: Floats, allowed: Mask) -> Mask:
    """Each row's best allowed column."""
    return np.where(allowed, scores, -np.inf).argmax(axis=1)[:, None] == np.arange(scores.shape[1])
