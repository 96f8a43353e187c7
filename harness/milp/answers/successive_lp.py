"""Successive linear programs: draw tangents to the zones at the routes, solve, and draw again.

A pair that is still too close may miss its tangents, at a high price, so the first program can
start from the plan. Only a window of each route moves. It grows until its ends no longer bind.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import scipy

from harness.engines.session import Session
from harness.milp.answers.incumbent import best_of
from harness.milp.answers.tangents import Lines, Way, lines_at, relative_ends
from harness.milp.bounds.scope import Pair, grouped, runs_of
from harness.milp.dat_rows import Row, Tables, rows
from harness.milp.data.figure1 import positions, render
from harness.milp.data.tight import tight_tables
from harness.milp.parameters import AGILE, CROWD, HEURISTICS, LINEAR, LinearPrograms
from harness.milp.problem import Problem
from harness.rules import Conflict
from harness.support.graphs import clusters
from harness.traffic.tracks import Floats, Ints, Mask


def is_a_crowd(conflicts: list[Conflict]) -> bool:
    """Whether most aircraft in conflict are so with most others."""
    aircraft, pairs = {p for c in conflicts for p in c.aircraft}, {c.pair for c in conflicts}
    return _is_dense(len(aircraft), len(pairs))


def _ties_a_crowd(lines: Lines, problem: Problem) -> bool:
    """Whether most aircraft that have a line have one with most others."""
    p, q = (problem.plan.aircraft[cells[lines.j >= 0]].tolist() for cells in (lines.i, lines.j))
    return _is_dense(len({*p, *q}), len({*zip(p, q, strict=True)}))


def _is_dense(aircraft: int, pairs: int) -> bool:
    return aircraft >= LINEAR.crowd and pairs > aircraft**2 / 4


class SuccessiveLP:
    def __init__(
        self,
        problem: Problem,
        session: Session,
        points: Floats,
        ways: Mapping[Pair, Way] | None = None,
        usual: Way = "nearest",
        forced: Sequence[Conflict] = (),
        tuning: LinearPrograms | None = None,
        is_crowd: bool = False,
    ) -> None:
        """A pair in `forced` is to pass its new way, even though it is clear now."""
        self.problem, self.session, self.points = problem, session, points.copy()
        self.conflicts = [*problem.conflicts(points), *forced]
        self._ways, self.usual = dict(ways or {}), usual
        for_airliners = CROWD if is_crowd else LINEAR
        self.tuning = tuning or (for_airliners if problem.rulebook.settings.has_headings else AGILE)
        self._window = np.zeros(len(points), dtype=bool)
        self._open((points != problem.base).any(axis=1), 3)
        self._unsettled = self._window.copy()  # cells whose subproblems may have more to gain

    @property
    def is_answer(self) -> bool:
        return not self.conflicts and not len(self.problem.unflyable(self.points))

    def separate(self, ceiling: float = np.inf, rounds: int = LINEAR.rounds) -> bool:
        """Remove the conflicts. Give up if that stalls, or comes to cost more than the ceiling."""
        least, stalled = np.inf, 0
        for _ in range(rounds):
            if self.is_answer or stalled >= self.tuning.patience or self.session.stop():
                break
            cells = self.tuning.most_cells if stalled else self.tuning.quick_cells
            miss = self._round(cells, 4**stalled)
            least, stalled = min(least, miss), 0 if miss < 0.8 * least else stalled + 1
            if self.problem.cost(self.points) > ceiling:
                return False
        return self.is_answer

    def polish(self, rounds: int = LINEAR.rounds) -> Iterator[Floats]:
        """Ever cheaper answers, until they stop getting so.

        A loose round holds each move only where it is closest. That gains most, but may gain
        nothing once the conflicts that it makes are removed again.
        """
        best, is_loose = self.points.copy(), True
        for _ in range(rounds):
            if not self._unsettled.any() or self.session.stop():
                return
            before = self.problem.cost(best)
            self._round(self.tuning.most_cells, polishing=True, is_loose=is_loose)
            if self.separate():
                best = best_of(self.problem, best, self.points)
                yield best
            if self.problem.cost(best) > (1 - self.tuning.worthwhile) * before:
                if not is_loose:
                    return
                is_loose = False
                self._unsettled = self._window.copy()
            self.points, self.conflicts = best.copy(), []

    def polished(self, rounds: int) -> Floats:
        return [self.points.copy(), *self.polish(rounds)][-1]

    def _round(
        self, most_cells: int, boldness: int = 1, polishing: bool = False, is_loose: bool = False
    ) -> float:
        """Returns by how much the lines were missed, before it."""
        problem, session, near = self.problem, self.session, self.tuning.near
        ways, stop = self._ways, session.stop
        lines = lines_at(problem, self.points, self.conflicts, ways, self.usual, near, stop)
        if session.stop():
            return np.inf
        if is_loose:
            lines = lines.at_closest_points(problem, self.points)
        self._ways, self.usual = {}, "nearest"  # from now on, the way that each has taken
        broken = self._cells(problem.unflyable(self.points))
        troubled = self._open_windows(lines, broken, boldness)
        due = troubled | self._unsettled if polishing else troubled
        subproblems = self._subproblems(lines, due, most_cells)
        before = problem.objective.cost(self.points)
        solve = partial(self._solve, self.points.copy(), boldness, broken)
        for (cells, _), found in zip(subproblems, session.map(solve, subproblems), strict=True):
            if found is not None:
                self.points[cells] = found
        after = problem.objective.cost(self.points)
        for cells, _ in subproblems:
            saved = abs(before[cells].sum() - after[cells].sum())
            is_gaining = saved > self.tuning.worthwhile * after[cells].sum() + 1e-4
            self._unsettled[cells] = is_gaining or not polishing
        self._grow_binding_windows()
        if not session.stop() or subproblems:
            self.conflicts = problem.conflicts(self.points)
        return float((-lines.room.min(axis=1)).clip(min=0).sum() + broken.sum())

    # ---- Which cells move

    def _cells(self, chosen: Ints) -> Mask:
        mask = np.zeros(len(self.points), dtype=bool)
        mask[chosen[chosen >= 0]] = True
        return mask

    def _open(self, seeds: Mask, steps: int) -> None:
        """Let these cells move, and those of the same aircraft within so many steps."""
        plan, free = self.problem.plan, self.problem.free
        cells = np.flatnonzero(seeds)
        edges = np.zeros(len(free) + 1, dtype=int)
        np.add.at(edges, np.maximum(cells - steps, plan.bounds[plan.aircraft[cells]]), 1)
        np.add.at(edges, np.minimum(cells + steps + 1, plan.bounds[plan.aircraft[cells] + 1]), -1)
        wanted = self.problem.objective.to_model(np.flatnonzero(edges.cumsum()[:-1]))
        self._window[wanted] = True
        # A turn would tie two windows with a short gap between them.
        self._window |= scipy.ndimage.binary_closing(self._window, np.ones(4))
        self._window &= free

    def _open_windows(self, lines: Lines, broken: Mask, boldness: int) -> Mask:
        """Around each miss, and for whoever is in another's way. Returns the cells in trouble."""
        room, troubled = lines.room.min(axis=1), broken.copy()
        missed_nm = np.ceil(-room - 1e-3)
        for depth_nm in np.unique(missed_nm[missed_nm > 0]).tolist():
            missed = lines.where(missed_nm == depth_nm)
            cells = self._cells(np.append(missed.i, missed.j))
            steps = int(self.tuning.margin_steps + self.tuning.steps_per_nm * depth_nm)
            self._open(cells, boldness * steps)
            troubled |= cells
        for conflict in self.conflicts:
            if not troubled[self.problem.plan.cell(conflict.p, conflict.first)]:
                troubled |= self._cells(self._cells_of(conflict))
        self._open(troubled, boldness * self.tuning.margin_steps)
        binding = lines.where(room < self.tuning.binding_nm)
        pushed = self._window[binding.i] | (self._window[binding.j] & (binding.j >= 0))
        before = self._window.copy()
        in_the_way = self._cells(np.append(binding.i[pushed], binding.j[pushed]))
        self._open(in_the_way, self.tuning.margin_steps)
        self._unsettled |= self._window & ~before
        return np.asarray(scipy.ndimage.binary_dilation(troubled, iterations=2))

    def _cells_of(self, c: Conflict) -> Ints:
        return np.concatenate([self.problem.plan.cells(p, c.first, c.last) for p in c.aircraft])

    def _grow_binding_windows(self) -> None:
        off_plan = np.abs(self.points - self.problem.plan.points).sum(axis=1) > 1e-6
        could_move = self.problem.free & ~self._window
        binding = off_plan & self._window & scipy.ndimage.binary_dilation(could_move)
        self._open(binding, self.tuning.growth_steps)
        self._unsettled |= binding

    # ---- The solves

    def _subproblems(self, lines: Lines, due: Mask, most_cells: int) -> list[tuple[Ints, Lines]]:
        """Windows that share a line are solved together, as far as their size allows.

        Where two subproblems share a line, each may use half its room.
        """
        run, cells = runs_of(self.problem, self._window), np.flatnonzero(self._window)
        if not len(cells):
            return []
        onward = lines.shares[:, 1] > 0
        run_i = np.maximum(run[lines.i], run[lines.i + onward])
        run_j = np.where(lines.j < 0, -1, np.maximum(run[lines.j], run[lines.j + onward]))
        tied = np.flatnonzero((run_i >= 0) & (run_j >= 0))
        tied = tied[np.argsort(lines.room.min(axis=1)[tied], kind="stable")]
        label = clusters(np.bincount(run[cells]), np.column_stack([run_i, run_j])[tied], most_cells)
        if self.tuning.batch_cells:
            is_due = np.isin(np.arange(label.max() + 1), label[run[due & self._window]])
            batch = np.cumsum(np.bincount(label[run[cells]]) * is_due) // self.tuning.batch_cells
            label = np.where(is_due, 1 + batch, 0)[label]
        solved = np.zeros(label.max() + 2, dtype=bool)  # the last entry is for no subproblem
        solved[label[run[due & self._window]]] = True
        subproblem_i, subproblem_j = (np.where(r >= 0, label[r], -1) for r in (run_i, run_j))
        shared = (subproblem_i != subproblem_j) & solved[subproblem_i] & solved[subproblem_j]
        lines = replace(lines, room=lines.room / np.where(shared, 2, 1)[:, None])
        subproblems = []
        for own in grouped(cells, label[run[cells]]):
            number = label[run[own[0]]]
            if solved[number] and not self.session.stop():
                binds = (subproblem_i == number) | (subproblem_j == number)
                subproblems.append((own, lines.where(binds)))
        return sorted(subproblems, key=lambda subproblem: -len(subproblem[0]))

    def _solve(
        self, points: Floats, boldness: int, broken: Mask, subproblem: tuple[Ints, Lines]
    ) -> Floats | None:
        cells, lines = subproblem
        if self.session.stop():
            return None
        small = replace(self.problem, current=points, free=self._cells(cells))

        def data() -> str:
            tables = self._tables(small, cells)
            price = self.tuning.miss_price_nm * boldness * small.objective.dearness
            price *= small.objective.weight[cells].max()
            tables |= self._line_tables(small, lines, price, bool(broken[cells].any()))
            staying = lines.where(lines.stays)
            kept = np.array([staying.i, staying.j])
            if len(kept := np.intersect1d([kept, kept + (staying.shares[:, 1] > 0)], cells)):
                tables["CLEARED"] = rows(small.plan, kept, np.zeros(len(kept)))
            return render(small, tables)

        about, is_tangled = f"tangents for {small.describe(cells)}", _ties_a_crowd(lines, small)
        answer = self.session.solve(data, about, HEURISTICS.nodes, is_tangled=is_tangled)
        return positions(small, cells, answer) if answer.values else None

    def _tables(self, small: Problem, cells: Ints) -> Tables:
        """All but the lines."""
        return tight_tables(small, cells)

    def _line_tables(self, problem: Problem, lines: Lines, price: float, any_miss: bool) -> Tables:
        """Unless a route is unflyable, no line may be missed by more than it is now."""
        lines = lines.where(~lines.stays)
        plan, i, j = problem.plan, lines.i, lines.j
        offsets = relative_ends(problem, i, j, lines.shares, problem.current - problem.base)
        lacking = (offsets * lines.normal[:, None]).sum(axis=2) - lines.room
        most = np.full(len(i), 1e3) if any_miss else (-lines.room.min(axis=1)).clip(min=0)
        # Most of a margin may be given up, cheaply, such as to get back on route.
        prices = np.where(most <= lines.margin, LINEAR.margin_price * price, price)
        most = np.maximum(most, lines.margin - LINEAR.kept_margin_nm)
        when = plan.step[i, None] + lines.shares
        columns = plan.aircraft[i] + 1, np.where(j < 0, j, plan.aircraft[j] + 1), when[:, 0]
        keys: list[Row] = list(zip(*(column.tolist() for column in columns), strict=True))
        ends = [
            (*key, s, short)
            for key, times, shorts in zip(keys, when.tolist(), lacking.tolist(), strict=True)
            for s, short in dict(zip(times, shorts, strict=True)).items()
        ]
        return {
            "TANGENTS": [(*key, *n) for key, n in zip(keys, lines.normal.tolist(), strict=True)],
            "TANGENT_ENDS": ends,
            "MISSES": [
                (*key, miss, own_price)
                for key, miss, own_price in zip(keys, most.tolist(), prices.tolist(), strict=True)
                if miss > 0
            ],
        }
