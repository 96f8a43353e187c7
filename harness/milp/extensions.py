"""The data for what goes beyond the paper: part 4 of trajectory.mod, and weather."""

from __future__ import annotations

import numpy as np

from harness import objectives
from harness.envelope import unit
from harness.milp.pieces import Piece
from harness.milp.problem import Problem
from harness.milp.tables import Tables, rows
from harness.tracks import STEP_S, Ints


def add(
    tables: Tables,
    problem: Problem,
    piece: Piece,
    cells: Ints,
    moves: Ints,
    planned: Ints,
    tie_break: bool,
) -> None:
    """Without `tie_break`, deviation costs nothing and only the chosen objective counts."""
    scenario, price = problem.scenario, objectives.PRICE_NM[problem.scenario.objective]
    if not tie_break:
        tables["weight"] = rows(problem, cells, np.zeros(len(cells)))
    if scenario.rules.real or scenario.objective == "fuel":
        ahead = unit(problem.envelope.heading[planned]).T
        tables["PLANNED"] = rows(problem, planned, problem.envelope.v0[planned], *ahead)
    if scenario.rules.real:
        _real_rules(tables, problem, moves, planned)
    if scenario.rules.level_changes:
        _level_changes(tables, problem, cells, moves, tie_break)
    if scenario.weather:
        _weather(tables, problem)
    if scenario.objective != "deviation":
        _ends(tables, problem, cells, price * (scenario.objective == "time"))
    if scenario.objective == "fuel":
        _fuel(tables, problem, moves, price)
    if scenario.objective == "fewest-changes":
        _changes(tables, problem, np.array(piece.cells), price)


def _real_rules(tables: Tables, problem: Problem, moves: Ints, planned: Ints) -> None:
    tables["ROUND"] = rows(problem, moves)
    entering = ~problem.plan.flies_on[planned - 1]
    steered = np.isin(planned, moves) | np.isin(planned - 1, moves)
    turns = planned[steered & (entering | np.isin(planned - 1, planned))]
    tables["TURNS"] = rows(problem, turns, problem.envelope.swerve[turns])


def _level_changes(
    tables: Tables, problem: Problem, cells: Ints, moves: Ints, tie_break: bool
) -> None:
    objective, price = problem.objective, problem.scenario.rules.level_cost_nm * tie_break
    if objective.name == "fuel":
        price += objectives.PRICE_NM["fuel"] * objective.kg_per_step * objectives.BURN_PER_LEVEL
    tables["LEVELS"] = rows(problem, cells, price * objective.weight[cells])
    # A held cell may be off its planned level already, and offsets count from there.
    off_plan = problem.base[:, 2] - problem.plan.points[:, 2]
    used, rate = off_plan[moves + 1] - off_plan[moves], problem.envelope.climb
    tables["CLIMBS"] = rows(problem, moves, rate - used, rate + used)


def _weather(tables: Tables, problem: Problem) -> None:
    """Each front is a held aircraft that flies its drift."""
    count = len(problem.plan.names)
    for q, t in sorted({(row[1], row[4]) for row in tables["HOLDS"] if row[1] > count}):
        x, y, _ = problem.scenario.weather[q - count - 1].shift(np.array([t]))[0]
        tables["CELLS"].append((q, t, x, y))
        tables["HELD"].append((q, t))


def _ends(tables: Tables, problem: Problem, cells: Ints, price: float) -> None:
    envelope, objective = problem.envelope, problem.objective
    ends = cells[problem.free[cells] & ~problem.plan.flies_on[cells]]
    per_nm = price * objective.weight[ends] * STEP_S / envelope.v0[ends]
    tables["ENDS"] = rows(
        problem, ends, *unit(envelope.heading[ends]).T, objective.most_lag(ends), per_nm
    )


def _fuel(tables: Tables, problem: Problem, moves: Ints, price: float) -> None:
    per_share = price * problem.objective.kg_per_step * problem.objective.weight[moves]
    tables["BURNS"] = rows(problem, moves, per_share)
    for name, columns in (
        ("PACE_FACETS", (objectives.FACET_ANGLES, objectives.FACET_SCALES)),
        ("BURN_LINES", (objectives.BURN_BASES, objectives.BURN_SLOPES)),
    ):
        tables[name] = [(n, *row) for n, row in enumerate(zip(*columns, strict=True))]


def _changes(tables: Tables, problem: Problem, own: Ints, price: float) -> None:
    plan, objective = problem.plan, problem.objective
    # An aircraft that is off plan in a held cell has paid already.
    paid = objective.value(problem.base)[plan.bounds[1:] - 1] > 0
    cells = own[~paid[plan.aircraft[own]]]
    counted = np.unique(plan.aircraft[cells])
    tables["COUNTED"] = [(p + 1, price * objective.weight[plan.bounds[p]]) for p in counted]
    tables["COUNTED_CELLS"] = rows(problem, cells, problem.envelope.farthest[cells])

    asked = {(p - 1, q - 1, t) for p, q, t in tables["APART"]}
    clashes = {
        (c.p + 1, c.q + 1)
        for c in problem.conflicts(problem.base)
        if (c.p, c.q, c.first) in asked
        and not any(paid[r] for r in (c.p, c.q) if r < len(paid))
        and np.isin((c.p, c.q), counted).any()
    }
    tables["CLASHES"] = sorted(clashes)
