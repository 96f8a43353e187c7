"""Answers that follow the zone: draw tangents at the routes, solve, and draw them again.

A pair that is still too close may miss its lines, at a dear price, so a descent can start from
the plan. Only a window of each route moves. It grows until its ends no longer bind.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.ndimage import binary_closing, binary_dilation

from harness.engines.session import Session
from harness.milp.heuristics import best_of
from harness.milp.pieces import Pair, grouped, runs_of
from harness.milp.problem import Problem
from harness.milp.rows import Row, Tables
from harness.milp.tables import positions, render
from harness.milp.tangents import Lines, Way, lines_at, relative_ends
from harness.milp.tight import tight_tables
from harness.rules import Conflict
from harness.support.graphs import clusters
from harness.traffic.tracks import Floats, Ints, Mask

NODES = 40  # for whatever binaries the rules or the objective bring
MISS_PRICE_NM = 2e3  # for each n.m. by which a line is missed
GROWTH_STEPS = 8
BINDING_NM = 1e-3  # a pair with less room lets both move
WORTHWHILE = 1e-3  # the share of its cost that a piece must save, to be solved again
PATIENCE = 3  # rounds without progress, before the conflicts left count as stuck
ROUNDS = 40
# The cells in one solve. Small ones are quick, and large ones let more aircraft give way.
QUICK_CELLS, MOST_CELLS = 400, 2500


class Descent:
    margin_steps, steps_per_nm = 6, 2.5  # of a window, to either side of a miss
    batch_cells = 0  # pieces are solved side by side in one model, up to so many cells

    def __init__(
        self,
        problem: Problem,
        session: Session,
        points: Floats,
        ways: Mapping[Pair, Way] | None = None,
        usual: Way = "nearest",
        forced: Sequence[Conflict] = (),
    ) -> None:
        """A pair in `forced` is to pass its new way, even though it is clear now."""
        self.problem, self.session, self.points = problem, session, points.copy()
        self.conflicts = [*problem.conflicts(points), *forced]
        self._ways, self.usual = dict(ways or {}), usual
        self._window = np.zeros(len(points), dtype=bool)
        self._open((points != problem.base).any(axis=1), 3)
        self._unsettled = self._window.copy()  # cells whose pieces may have more to gain

    @property
    def is_answer(self) -> bool:
        return not self.conflicts and not len(self.problem.unflyable(self.points))

    def part(self, ceiling: float = np.inf, rounds: int = ROUNDS) -> bool:
        """Remove the conflicts. Give up if that stalls, or comes to cost more than the ceiling."""
        least, stalled = np.inf, 0
        for _ in range(rounds):
            if self.is_answer or stalled >= PATIENCE or self.session.expired:
                break
            miss = self._round(QUICK_CELLS if not stalled else MOST_CELLS, 4**stalled)
            least, stalled = min(least, miss), 0 if miss < 0.8 * least else stalled + 1
            if self.problem.cost(self.points) > ceiling:
                return False
        return self.is_answer

    def polish(self, rounds: int = ROUNDS) -> Iterator[Floats]:
        """Ever cheaper answers, until they stop getting so.

        A loose round gains most, but may gain nothing once its conflicts are removed again.
        """
        best, is_loose = self.points.copy(), True
        for _ in range(rounds):
            if not self._unsettled.any() or self.session.expired:
                return
            before = self.problem.cost(best)
            self._round(MOST_CELLS, polishing=True, is_loose=is_loose)
            if self.part():
                best = best_of(self.problem, best, self.points)
                yield best
            if self.problem.cost(best) > (1 - WORTHWHILE) * before:
                if not is_loose:
                    return
                is_loose = False
                self._unsettled = self._window.copy()
            self.points, self.conflicts = best.copy(), []

    def _round(
        self, most_cells: int, boldness: int = 1, polishing: bool = False, is_loose: bool = False
    ) -> float:
        """Returns by how much the lines were missed, before it."""
        problem, session = self.problem, self.session
        lines = lines_at(
            problem, self.points, self.conflicts, self._ways, self.usual, lambda: session.expired
        )
        if session.expired:
            return np.inf
        if is_loose:
            lines = lines.at_closest_points(problem, self.points)
        self._ways, self.usual = {}, "nearest"  # from now on, the way that each has taken
        broken = self._cells(problem.unflyable(self.points))
        troubled = self._open_windows(lines, broken, boldness)
        due = troubled | self._unsettled if polishing else troubled
        pieces = self._pieces(lines, due, most_cells)
        before = problem.objective.cost(self.points)
        solve = partial(self._solve, self.points.copy(), boldness, broken)
        for (cells, _), found in zip(pieces, session.map(solve, pieces), strict=True):
            if found is not None:
                self.points[cells] = found
        after = problem.objective.cost(self.points)
        for cells, _ in pieces:
            saved = abs(before[cells].sum() - after[cells].sum())
            is_gaining = saved > WORTHWHILE * after[cells].sum() + 1e-4
            self._unsettled[cells] = is_gaining or not polishing
        self._grow_binding_windows()
        if not session.expired or pieces:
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
        self._window = (self._window | binary_closing(self._window, np.ones(4))) & free

    def _open_windows(self, lines: Lines, broken: Mask, boldness: int) -> Mask:
        """Around each miss, and for whoever is in another's way. Returns the cells in trouble."""
        room, troubled = lines.room.min(axis=1), broken.copy()
        missed_nm = np.ceil(-room - 1e-3)
        for depth_nm in np.unique(missed_nm[missed_nm > 0]).tolist():
            missed = lines.where(missed_nm == depth_nm)
            cells = self._cells(np.append(missed.i, missed.j))
            self._open(cells, boldness * int(self.margin_steps + self.steps_per_nm * depth_nm))
            troubled |= cells
        for conflict in self.conflicts:
            if not troubled[self.problem.plan.cell(conflict.p, conflict.first)]:
                troubled |= self._cells(self._cells_of(conflict))
        self._open(troubled, boldness * self.margin_steps)
        binding = lines.where(room < BINDING_NM)
        pushed = self._window[binding.i] | (self._window[binding.j] & (binding.j >= 0))
        before = self._window.copy()
        self._open(self._cells(np.append(binding.i[pushed], binding.j[pushed])), self.margin_steps)
        self._unsettled |= self._window & ~before
        return np.asarray(binary_dilation(troubled, iterations=2))

    def _cells_of(self, c: Conflict) -> Ints:
        return np.concatenate([self.problem.plan.cells(p, c.first, c.last) for p in c.aircraft])

    def _grow_binding_windows(self) -> None:
        off_plan = np.abs(self.points - self.problem.plan.points).sum(axis=1) > 1e-6
        could_move = self.problem.free & ~self._window
        binding = off_plan & self._window & binary_dilation(could_move)
        self._open(binding, GROWTH_STEPS)
        self._unsettled |= binding

    # ---- The solves

    def _pieces(self, lines: Lines, due: Mask, most_cells: int) -> list[tuple[Ints, Lines]]:
        """Windows that share a line are solved together, as far as their size allows.

        Where two pieces share a line, each may use half its room.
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
        if self.batch_cells:
            is_due = np.isin(np.arange(label.max() + 1), label[run[due & self._window]])
            batch = np.cumsum(np.bincount(label[run[cells]]) * is_due) // self.batch_cells
            label = np.where(is_due, 1 + batch, 0)[label]
        solved = np.zeros(label.max() + 2, dtype=bool)  # the last entry is for no piece
        solved[label[run[due & self._window]]] = True
        piece_i, piece_j = (np.where(r >= 0, label[r], -1) for r in (run_i, run_j))
        shared = (piece_i != piece_j) & solved[piece_i] & solved[piece_j]
        lines = replace(lines, room=lines.room / np.where(shared, 2, 1)[:, None])
        pieces = []
        for own in grouped(cells, label[run[cells]]):
            number = label[run[own[0]]]
            if solved[number] and not self.session.expired:
                pieces.append((own, lines.where((piece_i == number) | (piece_j == number))))
        return sorted(pieces, key=lambda piece: -len(piece[0]))

    def _solve(
        self, points: Floats, boldness: int, broken: Mask, piece: tuple[Ints, Lines]
    ) -> Floats | None:
        cells, lines = piece
        if self.session.expired:
            return None
        small = replace(self.problem, current=points, free=self._cells(cells))

        def data() -> str:
            tables = self._tables(small, cells)
            price = MISS_PRICE_NM * boldness * small.objective.dearness
            price *= small.objective.weight[cells].max()
            return render(
                small, tables | _line_tables(small, lines, price, bool(broken[cells].any()))
            )

        answer = self.session.solve(data, NODES, time_share=1.0)
        return positions(small, cells, answer) if answer.values else None

    def _tables(self, small: Problem, cells: Ints) -> Tables:
        """All but the lines."""
        return tight_tables(small, cells)


def _line_tables(problem: Problem, lines: Lines, price: float, any_miss: bool) -> Tables:
    """Unless a route is unflyable, no line may be missed by more than it is now."""
    plan, i, j = problem.plan, lines.i, lines.j
    offsets = relative_ends(problem, i, j, lines.shares, problem.current - problem.base)
    lacking = (offsets * lines.normal[:, None]).sum(axis=2) - lines.room
    most = np.full(len(i), 1e3) if any_miss else (-lines.room.min(axis=1)).clip(min=0)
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
        "MISSES": [(*key, m, price) for key, m in zip(keys, most.tolist(), strict=True) if m > 0],
    }
