"""Figure 1 into trajectory.dat, and the positions out of an answer."""

import math
from collections import defaultdict

import numpy as np

from harness.engines.job import Answer
from harness.engines.model import DAT
from harness.milp.dat_rows import Tables, rows
from harness.milp.problem import Outcome, Problem
from harness.support.templating import template
from harness.traffic.tracks import Floats, Ints, Mask


def figure1(problem: Problem, cells: Ints, moves: Ints, faces: Mask) -> Tables:
    """Part 1 of the model. `faces` marks, for each move, the quadrants of (3)."""
    rulebook, base = problem.rulebook, problem.base[cells]
    tables: Tables = defaultdict(list)
    tables["CELLS"] = rows(problem.plan, cells, base[:, 0], base[:, 1])
    tables["HELD"] = rows(problem.plan, cells[~problem.free[cells]])
    limits = rulebook.heading[moves], rulebook.vmin[moves], rulebook.vmax[moves]
    tables["MOVES"] = rows(problem.plan, moves, *limits)
    move, quadrant = np.nonzero(faces)
    tables["FACES"] = rows(problem.plan, moves[move], quadrant)
    unusual = moves[rulebook.cone[moves] != np.pi / 4]
    tables["cone"] = rows(problem.plan, unusual, rulebook.cone[unusual])
    weighted = cells[problem.objective.weight[cells] != 1]
    tables["weight"] = rows(problem.plan, weighted, problem.objective.weight[weighted])
    return tables


def render(problem: Problem, tables: Tables, figure1_alone: bool = False) -> str:
    minsep, far = float(problem.scenario.rules.separation_nm), problem.rulebook.farthest.max()
    enlarged = 1 / problem.plan.stands_for.across
    numbers = {"minsep": minsep, "far": math.ceil(far), "enlarged": enlarged}
    return template(f"{DAT}.j2").render(numbers, tables=tables, figure1_alone=figure1_alone)


def positions(problem: Problem, cells: Ints, answer: Answer) -> Floats:
    plan, values = problem.plan, answer.values
    keys = list(zip((plan.aircraft[cells] + 1).tolist(), plan.step[cells].tolist(), strict=True))
    x, y = ([values[name][key] for key in keys] for name in "xy")
    up, down = (np.array([values[name].get(key, 0.0) for key in keys]) for name in ("up", "down"))
    points = np.column_stack([x, y, plan.points[cells, 2] + up - down])
    # A cell that stays on plan does so exactly, whatever the solver's rounding.
    return np.where(np.abs(points - plan.points[cells]) < 1e-9, plan.points[cells], points)


def outcome_of(problem: Problem, answer: Answer, known_bound: float = 0.0) -> Outcome:
    """Of a solve that had all the free cells."""
    bound = max(known_bound, answer.bound or 0.0)
    if not answer.status.has_answer:
        return Outcome(answer.status, bound=bound, suspects=tuple(problem.conflicts(problem.base)))
    points, cells = problem.base.copy(), np.flatnonzero(problem.free)
    points[cells] = positions(problem, cells, answer)
    return Outcome(answer.status, points, bound, value=answer.objective)
