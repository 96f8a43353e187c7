"""The numbers in trajectory.dat, as tables named for the sets of trajectory.mod."""

from __future__ import annotations

import math
from collections import defaultdict
from typing import Any

import numpy as np

from harness.engines.job import Answer
from harness.milp.problem import Problem
from harness.templating import template
from harness.tracks import Floats, Ints, Mask

Row = tuple[Any, ...]
Tables = dict[str, list[Row]]


def rows(problem: Problem, cells: Ints, *columns: np.ndarray) -> list[Row]:
    """Rows that start with each cell's (p, t). The model counts aircraft from 1."""
    index = problem.plan.aircraft[cells] + 1, problem.plan.step[cells]
    return list(zip(*(column.tolist() for column in (*index, *columns)), strict=True))


def figure1(problem: Problem, cells: Ints, moves: Ints, faces: Mask) -> Tables:
    """Part 1 of the model. `faces` marks, for each move, the quadrants of (3)."""
    envelope, base = problem.envelope, problem.base[cells]
    tables: Tables = defaultdict(list)
    tables["CELLS"] = rows(problem, cells, base[:, 0], base[:, 1])
    tables["HELD"] = rows(problem, cells[~problem.free[cells]])
    limits = envelope.heading[moves], envelope.vmin[moves], envelope.vmax[moves]
    tables["MOVES"] = rows(problem, moves, *limits)
    move, quadrant = np.nonzero(faces)
    tables["FACES"] = rows(problem, moves[move], quadrant)
    unusual = moves[envelope.cone[moves] != np.pi / 4]
    tables["cone"] = rows(problem, unusual, envelope.cone[unusual])
    weighted = cells[problem.objective.weight[cells] != 1]
    tables["weight"] = rows(problem, weighted, problem.objective.weight[weighted])
    return tables


def render(problem: Problem, tables: Tables) -> str:
    minsep, far = float(problem.scenario.rules.separation_nm), problem.envelope.farthest.max()
    return template("trajectory.dat.j2").render(tables=tables, minsep=minsep, far=math.ceil(far))


def positions(problem: Problem, cells: Ints, answer: Answer) -> Floats:
    plan, values = problem.plan, answer.values
    keys = list(zip((plan.aircraft[cells] + 1).tolist(), plan.step[cells].tolist(), strict=True))
    x, y = ([values[name][key] for key in keys] for name in "xy")
    up, down = (np.array([values[name].get(key, 0.0) for key in keys]) for name in ("up", "down"))
    points = np.column_stack([x, y, plan.points[cells, 2] + up - down])
    # A cell that stays on plan does so exactly, whatever the solver's rounding.
    return np.where(np.abs(points - plan.points[cells]) < 1e-9, plan.points[cells], points)
