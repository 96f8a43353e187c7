"""The data for what goes beyond the paper: part 4 of trajectory.mod."""

import numpy as np

from harness.milp.dat_rows import Tables, label, rows
from harness.milp.objective import Modelled
from harness.milp.problem import Problem
from harness.rules import Conflict
from harness.traffic.geometry import unit
from harness.traffic.tracks import Ints


def add(
    tables: Tables, problem: Problem, cells: Ints, moves: Ints, planned: Ints, with_deviation: bool
) -> None:
    """`planned` are the moves, and the held ones next to them."""
    plan, rulebook = problem.plan, problem.rulebook

    def conflicts() -> list[Conflict]:
        asked = {(p, q, int(t)) for p, q, t in tables["APART"]}
        return [
            c
            for c in (problem.conflicts(problem.base) if asked else [])
            if any((label(c.p), label(c.q), t) in asked for t in range(c.first, c.last + 1))
        ]

    if not with_deviation:
        tables["weight"] = rows(plan, cells, np.zeros(len(cells)))
    tables |= rulebook.limit_tables(problem.base, moves, planned)
    if problem.scenario.rules.level_changes:
        _level_changes(tables, problem, cells, moves, with_deviation)
    modelled = Modelled(cells[problem.free[cells]], moves, problem.base, conflicts)
    tables |= problem.objective.tables(modelled)
    if tables["TURNS"] or tables["BURNS"]:
        ahead = unit(rulebook.heading[planned]).T
        tables["PLANNED"] = rows(plan, planned, rulebook.v0[planned], *ahead)


def _level_changes(
    tables: Tables, problem: Problem, cells: Ints, moves: Ints, with_deviation: bool
) -> None:
    plan, price = problem.plan, problem.objective.level_price_nm
    if with_deviation:
        price += problem.scenario.rules.level_cost_nm
    tables["LEVELS"] = rows(plan, cells, price * problem.objective.weight[cells])
    # A held cell may be off its planned level already, and offsets count from there.
    off_plan = problem.base[:, 2] - plan.points[:, 2]
    used, rate = off_plan[moves + 1] - off_plan[moves], problem.rulebook.climb
    tables["CLIMBS"] = rows(plan, moves, rate - used, rate + used)
    free = cells[problem.free[cells]]
    room = plan.points[free, 2] - problem.rulebook.floor[free]
    in_reach = room < rate * plan.step[free]
    tables["FLOORED"] = rows(plan, free[in_reach], room[in_reach])
    if problem.levels_held:
        tables["CLEARED"] = rows(plan, free, problem.current[free, 2] - plan.points[free, 2])
