"""The data for what goes beyond the paper: part 4 of trajectory.mod."""

import numpy as np

from harness.extensions.real import drone
from harness.milp.dat_rows import Tables, label, numbered, rows
from harness.milp.objectives.base import Modelled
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
    if isinstance(rulebook, drone.DroneRules):
        _speed_and_acceleration(tables, problem, rulebook, moves, planned)
    elif rulebook.limits_turns:
        _speed_and_turns(tables, problem, moves, planned)
    if problem.scenario.rules.level_changes:
        _level_changes(tables, problem, cells, moves, with_deviation)
    tables |= problem.objective.tables(
        Modelled(cells[problem.free[cells]], moves, problem.base, conflicts)
    )
    if tables["TURNS"] or tables["BURNS"]:
        ahead = unit(rulebook.heading[planned]).T
        tables["PLANNED"] = rows(plan, planned, rulebook.v0[planned], *ahead)


def _speed_and_turns(tables: Tables, problem: Problem, moves: Ints, planned: Ints) -> None:
    tables["ROUND"] = rows(problem.plan, moves)
    tables["SPEED_FACETS"] = list(problem.rulebook.speed_facets)
    turns = _turns(problem, moves, planned)
    tables["TURNS"] = rows(problem.plan, turns, problem.rulebook.swerve[turns])


def _speed_and_acceleration(
    tables: Tables, problem: Problem, rulebook: drone.DroneRules, moves: Ints, planned: Ints
) -> None:
    plan, pushes = problem.plan, _turns(problem, moves, planned)
    ahead = unit(rulebook.heading[moves]).T / rulebook.vmax[moves]
    tables["DRONE_MOVES"] = rows(plan, moves, *ahead)
    before, after = ((problem.base[c] - plan.points[c])[:, :2] for c in (planned, planned + 1))
    tables["COURSES"] = rows(plan, planned, *(after - before).T)
    tables["PUSHES"] = rows(plan, pushes)
    tables["SPEED_SIDES"] = numbered(*rulebook.sides(drone.SPEED_CORNERS).T)
    sides = rulebook.sides(drone.ACCELERATION_CORNERS) / rulebook.most_acceleration
    tables["PUSH_SIDES"] = numbered(*sides[: len(sides) // 2].T)


def _turns(problem: Problem, moves: Ints, planned: Ints) -> Ints:
    """The moves that are tied to the one before them, or to the plan where an aircraft enters."""
    entering = ~problem.plan.flies_on[planned - 1]
    steered = np.isin(planned, moves) | np.isin(planned - 1, moves)
    return planned[steered & (entering | np.isin(planned - 1, planned))]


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
