"""One aircraft's cheapest way among the others, as a shortest path through a grid of offsets.

It settles on which side to pass everybody, in one sweep backwards through time. The grid knows no
limit on turns and only comes near the zones, so its route is a start for the model and no answer.

Vectors are complex numbers here, in the grid's axes. An *offset* is from the plan, and a *drift*
is what one move adds to it.
"""

from functools import lru_cache
from itertools import product

import numpy as np
from numpy.typing import NDArray

from harness.engines.session import Session
from harness.extensions.real.parameters import AGILE_GRID, GRID, WAYS
from harness.extensions.real.rulebook import SweptRulebook
from harness.milp.problem import Problem
from harness.rules import Conflict, Front, detection
from harness.rules.conflict import fronts_of
from harness.support.stop import Work
from harness.traffic.geometry import Vectors, as_complex
from harness.traffic.tracks import Floats, Ints, Mask

Prices = NDArray[np.float32]  # an entry for each node of the grid
NODE_S = 1.2e-8  # of work, for each node at each step


def fits_the_grid(problem: Problem) -> bool:
    """The grid prices deviation alone, which is not what makes a good clearance."""
    rulebook = problem.rulebook
    is_deviation = problem.objective.is_deviation and not rulebook.settings.are_spoken
    return is_deviation and isinstance(rulebook, SweptRulebook)


def shortest_way(
    problem: Problem,
    points: Floats,
    p: int,
    work: Work,
    miss_price: float = WAYS.miss_price,
    margin: float = 0.0,
    size: int = 1,
) -> Floats:
    """The points, with p on that way. Its `margin` is a share of the separation."""
    plan, points = problem.plan, points.copy()
    own = plan.cells(p)[problem.free[plan.cells(p)]]
    points[own, :2] = plan.points[own, :2]
    alone = problem.moving([p], points)
    sky = _Sky(alone, p, miss_price, margin, size)
    if 0 < len(sky.cells) <= WAYS.most_steps:
        work.add(NODE_S * sky.x.size * sky.y.size * len(sky.cells))
        offsets = as_pairs(_cheapest_path(sky) * sky.axes[sky.cells])
        points[sky.cells, :2] += offsets * problem.free[sky.cells, None]
    return points


def is_worth_negotiating(problem: Problem, planned: list[Conflict]) -> bool:
    movers = len(problem.movers)
    is_dense = len(planned) >= WAYS.dense * movers
    return is_dense and 2 < movers <= WAYS.most_movers and fits_the_grid(problem)


def negotiated(problem: Problem, session: Session) -> Floats:
    """Each mover in turn takes its shortest way, round after round, and a miss gets ever dearer.

    So the first to choose do not take all the room, and a pair shares its manoeuvre.
    """
    points = problem.base
    for miss_price, p in product(WAYS.rising_prices, problem.movers):
        if session.stop():
            break
        points = shortest_way(problem, points, p, session.work, miss_price)
    return points


def as_pairs(vectors: Vectors) -> Floats:
    return np.stack([vectors.real, vectors.imag], axis=-1)


def _cheapest_path(sky: "_Sky") -> Vectors:
    """Dynamic programming: what is still to pay from each node, and then the moves that pay it."""
    cells, (rows, columns) = sky.cells.tolist(), (sky.x.size, sky.y.size)
    jumps = [sky.jumps(cell) for cell in cells[:-1]]
    rim = max(abs(nodes) for own in jumps for jump in own for nodes in jump)
    to_pay, ahead = sky.price(cells[-1]) + sky.ending_price(), []
    for cell, own in zip(cells[-2::-1], jumps[::-1], strict=True):
        following = np.full((rows + 2 * rim, columns + 2 * rim), np.inf, np.float32)
        following[rim : rim + rows, rim : rim + columns] = to_pay
        for i, j in own:
            np.minimum(to_pay, following[rim + i :, rim + j :][:rows, :columns], out=to_pay)
        to_pay += sky.price(cell)
        ahead.append(following)
    start = sky.offset(cells[0])
    i, j = int(np.abs(sky.x - start.real).argmin()), int(np.abs(sky.y - start.imag).argmin())
    path = [sky.nodes[i, j]]
    for following, own in zip(ahead[::-1], jumps, strict=True):
        _, i, j = min((following[rim + i + di, rim + j + dj], i + di, j + dj) for di, dj in own)
        path.append(sky.nodes[i, j])
    return np.array(path)


class _Sky:
    """What one aircraft meets around its plan. The problem's `current` has it on that plan."""

    def __init__(
        self, problem: Problem, p: int, miss_price: float, margin: float, size: int
    ) -> None:
        assert isinstance(problem.rulebook, SweptRulebook)
        self.problem, self.plan, self.rulebook, self.p = problem, problem.plan, problem.rulebook, p
        separation_nm = problem.scenario.rules.separation_nm
        self.miss_price, self.margin_nm = miss_price / separation_nm, margin * separation_nm
        self.radius_nm = separation_nm + self.margin_nm
        grid = GRID if self.rulebook.settings.has_headings else AGILE_GRID
        self.spacing = [separation_nm * share for share in grid.spacing]
        x, self.y = (
            spacing * np.arange(-size * nodes, size * nodes + 1, dtype=np.float32)
            for spacing, nodes in zip(self.spacing, grid.nodes, strict=True)
        )
        self.x, self.axes = x[:, None], self.rulebook.axes
        self.nodes = self.x + 1j * self.y
        self.cells = self._cells_around(problem.conflicts(problem.current))
        self._traffic = self._near_moves()
        self._deviation = lru_cache(1)(self._deviation_along)

    def offset(self, cell: int) -> complex:
        offset = as_complex(self.problem.current[cell] - self.plan.points[cell])
        return complex(offset / self.axes[cell])

    def jumps(self, cell: int) -> list[tuple[int, int]]:
        """The legal moves, in whole nodes. One of a tenth of a node jumps at every tenth step."""
        drifts = as_pairs(self.rulebook.drifts(cell)) / self.spacing
        drifts /= np.maximum(np.abs(drifts).max(axis=0) / WAYS.longest_jump, 1)
        jumps = (np.rint((cell + 1) * drifts) - np.rint(cell * drifts)).astype(int)
        return list({(0, 0), *map(tuple, jumps.tolist())})

    def price(self, cell: int) -> Prices:
        """The deviation, and the square of each miss from half a step before to half after."""
        price = self._deviation(complex(self.axes[cell].round(3))).copy()
        for at, move in self._traffic.get(cell, ()):
            reach = self.radius_nm + abs(move) / 2
            rows = slice(*self.x[:, 0].searchsorted([at.real - reach, at.real + reach]))
            columns = slice(*self.y.searchsorted([at.imag - reach, at.imag + reach]))
            apart = self.nodes[rows, columns] - at
            when = (apart * (1 / (move + 1e-9))).real.clip(-0.5, 0.5)
            miss = np.maximum(self.radius_nm - np.abs(apart - when * move), 0)
            price[rows, columns] += self.miss_price * miss**2
        for front in fronts_of(self.problem.scenario):
            price += self.miss_price * self._inside(front, cell) ** 2
        return price

    def ending_price(self) -> Prices | float:
        last = int(self.cells[-1])
        if self.problem.free[last] and not self.plan.flies_on[last]:
            return 0.0
        return np.asarray(self.miss_price * np.abs(self.nodes - self.offset(last)), np.float32)

    def _deviation_along(self, axes: complex) -> Prices:
        offsets = self.nodes * axes
        return np.asarray(np.abs(offsets.real) + np.abs(offsets.imag))

    def _cells_around(self, conflicts: list[Conflict]) -> Ints:
        """With time enough to cross the grid, and a held cell at each end that has one."""
        own = self.plan.cells(self.p)
        free = own[self.problem.free[own]]
        if not conflicts:
            return own[:0]
        first, last = free[0] - 1, min(free[-1] + 1, own[-1])
        fastest = np.abs(self.rulebook.drifts(self.plan.cell(self.p, conflicts[0].first))).max()
        steps = int(WAYS.crossings * self.y[-1] / max(fastest, 1e-3))
        if not self.offset(first):
            first = max(first, self.plan.cell(self.p, conflicts[0].first) - steps)
        if not self.offset(last):
            last = min(last, self.plan.cell(self.p, max(c.last for c in conflicts)) + steps + 1)
        return np.arange(first, last + 1)

    def _near_moves(self) -> dict[int, list[tuple[complex, complex]]]:
        """By p's cell: where each other aircraft on its level is, seen from p's plan; its move."""
        problem, plan, points = self.problem, self.plan, self.problem.current
        own = plan.cell(self.p, 0) + plan.step
        counts = problem.known & plan.flies_on & (plan.aircraft != self.p)
        j = np.flatnonzero(counts & np.isin(own, self.cells[:-1]) & ~self._waived())
        i = own[j]
        at, then = (as_complex(points[j + n] - plan.points[i + n]) / self.axes[i] for n in (0, 1))
        enter, leave = detection.same_level(problem.scenario, points, i, j, i + 1, j + 1)
        reach = self.radius_nm + np.abs(then - at) / 2
        near = (enter < leave) & (np.abs(at.real) < self.x[-1] + reach)
        near &= np.abs(at.imag) < self.y[-1] + reach
        moves: dict[int, list[tuple[complex, complex]]] = {}
        for cell, *move in zip(*(a[near].tolist() for a in (i, at, then - at)), strict=True):
            moves.setdefault(cell, []).append((move[0], move[1]))
        return moves

    def _waived(self) -> Mask:
        """The others' cells that p need not keep clear of."""
        waived = np.zeros(len(self.plan.step), dtype=bool)
        for c in self.problem.waived:
            for q in c.aircraft if self.p in c.aircraft else ():
                waived[self.plan.cells(q, c.first, c.last)] = True
        return waived

    def _inside(self, front: Front, cell: int) -> Floats | float:
        """How far inside the weather each node comes."""
        plan, weather = self.plan, self.problem.scenario.weather[front.index]
        step, (normals, edges) = int(plan.step[cell]), weather.sides()
        ends = [cell, cell + plan.flies_on[cell]]
        at, then = (plan.points[ends] - weather.shift(plan, plan.step[ends])) @ normals.T
        depths = edges + self.margin_nm - at + np.abs(then - at) / 2
        is_far = depths.min() < -abs(self.nodes[0, 0])
        if is_far or not self.problem.unwaived([Conflict(step, step, self.p, front)]):
            return 0.0
        normals = as_pairs(as_complex(normals) / self.axes[cell])
        by_side = depths[:, None, None] - np.multiply.outer(normals[:, 0], self.x)
        return np.asarray((by_side - normals[:, 1:, None] * self.y).min(axis=0).clip(min=0))
