"""Branch and bound on the tight model's either-or constraints, over HiGHS's simplex method.

A general MILP solver branches on any fractional binary. Most of ours are fractional only
because two sides would both do, and branching on them proves nothing. This search branches
only on a choice that the point at hand really breaks, the worst first, with one child for
each option. Options overlap, so each child also rules out the options before it, or the
overlap would be searched twice. It knows nothing of aircraft: it reads the choices off the
translated matrix.
"""

import heapq
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import cycle
from typing import Any, NamedTuple

import highspy
import numpy as np

from harness.engines.either_or import TOLERANCE, Choices, Floats, PseudoCosts
from harness.engines.job import Solution
from harness.support.status import Status
from harness.support.stop import Stop

SEEKING = 300  # nodes beyond its limit, for a search that has no solution yet
LANES = 2  # whatever the number of cores, so that every machine finds the same answer
ALONE = 100  # nodes before the second lane starts: most searches are over by then
TURN = 16  # nodes in each lane between meetings; with more, they search in vain for longer
# A node is a few pivots from its parent, too few to repay scaling or steepest edges. The
# dual simplex method can lose its way in an infeasible node; the others then start afresh.
METHODS = (
    {
        "presolve": "off",
        "simplex_strategy": 1,
        "simplex_scale_strategy": 0,
        "simplex_dual_edge_weight_strategy": 1,
        "solver": "simplex",
    },
    {"presolve": "on", "simplex_scale_strategy": 2, "simplex_dual_edge_weight_strategy": -1},
    {"presolve": "off", "simplex_strategy": 4},  # primal
    {"solver": "ipm"},
)
# In a tangled program with no choice to make and so many rows, the interior-point method goes
# first. For a crowd it is up to six times as fast; for other traffic, ten times as slow.
MANY_ROWS = 6000
ModelStatus = highspy.HighsModelStatus
_SETTLED = ModelStatus.kOptimal, ModelStatus.kInfeasible, ModelStatus.kObjectiveBound


class Node(NamedTuple):
    bound: float  # its parent's cost, and the reduced cost of its option
    order: tuple[int, ...]  # among equal bounds, the newest goes first
    taken: frozenset[int] = frozenset()  # the binaries that are set to 1
    refused: frozenset[int] = frozenset()  # and those whose rows must not hold
    option: tuple[int, int] | None = None  # the (group, slot) of the last of them,
    miss: float = 0.0  # by how much the parent missed it,
    parent_cost: float = 0.0
    basis: highspy.HighsBasis | None = None  # and the parent's basis


ROOT = Node(0.0, ())


class Lane:
    """One solver's share of a search. It plunges to a leaf, then takes its least open node."""

    def __init__(
        self, number: int, lp: highspy.Highs, choices: Choices, stop: Stop, is_tangled: bool = False
    ) -> None:
        self.number, self.lp, self.choices, self.stop = number, lp, choices, stop
        self.learnt = PseudoCosts(choices)
        self.best: Floats | None = None
        self.best_cost = np.inf
        self.plunge: Node | None = None  # the child to go on with
        self.waiting: list[Node] = []  # as a heap
        self.dropped = np.inf  # the least bound of a node within the gap, or whose solve failed
        self.solved = 0
        self._loaded = ROOT  # the node whose bounds the solver has
        is_hard_lp = is_tangled and not len(choices.options) and lp.getNumRow() > MANY_ROWS
        self._methods = (METHODS[-1], *METHODS[:-1]) if is_hard_lp else METHODS

    @property
    def wanted(self) -> float:
        """Only a node that costs less is worth searching."""
        return self.best_cost * (1 - self.stop.gap) - 1e-9

    @property
    def is_open(self) -> bool:
        return any(node and node.bound < self.wanted for node in [self.plunge, *self.waiting[:1]])

    @property
    def bound(self) -> float:
        left = [node.bound for node in [self.plunge, *self.waiting[:1]] if node]
        return min(self.best_cost, self.dropped, *left)

    def work(self, nodes: int) -> None:
        for _ in range(nodes):
            if not self.is_open or self.stop():
                return
            node, self.plunge = self.plunge, None
            if node is None or node.bound >= self.wanted:
                heap = self.waiting
                node = heapq.heappushpop(heap, node) if node else heapq.heappop(heap)
                self.lp.setBasis(node.basis)
            self._visit(node)

    def _visit(self, node: Node) -> None:
        _move(self.lp, self.choices, self._loaded, node)
        self._loaded, status = node, _solve(self.lp, self._methods, self.best_cost, self.stop)
        self.solved += 1
        if status in (ModelStatus.kUnknown, ModelStatus.kTimeLimit):
            self.dropped = min(self.dropped, node.bound)
        cost = self.lp.getObjectiveValue() if status == ModelStatus.kOptimal else np.inf
        if node.option:
            reached = min(cost, self.wanted)
            gain = reached - node.parent_cost if reached < np.inf else node.parent_cost + 1
            self.learnt.learn(node.option, max(gain, 0) / node.miss)
        if cost >= self.wanted:
            self.dropped = min(self.dropped, cost)
            return
        point = self.lp.getSolution()
        columns = np.array(point.col_value)
        misses = self.choices.misses(columns, np.array(point.row_value))
        if misses.min(axis=1).max(initial=0) <= TOLERANCE:
            self.best, self.best_cost = columns, cost
            return
        options = self.choices.options
        least = np.array(point.col_dual)[options].clip(min=0) * (columns[options] < TOLERANCE)
        self._branch(node, cost, misses, least)

    def _branch(self, node: Node, cost: float, misses: Floats, least: Floats) -> None:
        group, slots = self.learnt.pick(misses, least, self.wanted - cost)
        binaries, basis = self.choices.options[group, slots].tolist(), self.lp.getBasis()
        children = [
            Node(
                cost + least[group, slot],
                (-self.solved, self.number, n),
                node.taken | {binaries[n]},
                node.refused.union(binaries[:n]),
                (group, slot),
                misses[group, slot],
                cost,
                basis,
            )
            for n, slot in enumerate(slots)
        ]
        self.plunge = children[0]
        for child in children[1:]:
            heapq.heappush(self.waiting, child)


def search(
    new_lp: Callable[[], highspy.Highs],
    choices: Choices,
    stop: Stop,
    cores: int = 1,
    is_tangled: bool = False,
) -> Solution:
    """The lanes hear of each other only between turns, so it is all one whether they take their
    turns side by side, or one after the other."""
    first = Lane(0, new_lp(), choices, stop, is_tangled)
    first.plunge, lanes = ROOT, [first]
    with ThreadPoolExecutor(LANES) as threads:
        for_each = threads.map if cores > 1 else map
        while any(lane.is_open for lane in lanes):
            solved = sum(lane.solved for lane in lanes)
            if stop(nodes=solved - SEEKING * (first.best is None)):
                break
            if solved < ALONE:
                first.work(1)
                continue
            if len(lanes) < LANES:
                lanes += [Lane(n, new_lp(), choices, stop) for n in range(1, LANES)]
                _share(lanes)
            _deal(lanes)
            list(for_each(lambda lane: lane.work(TURN), lanes))
            _share(lanes)
    best, bound = first.best, min(lane.bound for lane in lanes)
    nodes = sum(lane.solved for lane in lanes)
    is_open = bound < first.wanted
    if best is None and not is_open:
        return Solution(Status.INFEASIBLE, nodes=nodes)
    unproven = Status.STOPPED if best is None else Status.FEASIBLE
    return Solution(unproven if is_open else Status.OPTIMAL, best, bound, nodes=nodes)


def _deal(lanes: list[Lane]) -> None:
    """Deal out the open nodes that are first in line, like cards."""
    first = sorted(
        heapq.heappop(lane.waiting) for lane in lanes for _ in range(min(TURN, len(lane.waiting)))
    )
    for lane, node in zip(cycle(lanes[::-1]), first):
        heapq.heappush(lane.waiting, node)


def _share(lanes: list[Lane]) -> None:
    """Tell all lanes the best answer, and what each has learnt."""
    leader = min(lanes, key=lambda lane: lane.best_cost)
    total = np.mean([lane.learnt.total for lane in lanes], axis=0)
    count = np.mean([lane.learnt.count for lane in lanes], axis=0)
    for lane in lanes:
        lane.best, lane.best_cost = leader.best, leader.best_cost
        lane.learnt.total, lane.learnt.count = total.copy(), count.copy()


def _move(lp: highspy.Highs, choices: Choices, old: Node, new: Node) -> None:
    for column in old.taken ^ new.taken:
        lp.changeColBounds(column, float(column in new.taken), 1.0)
    for column in (old.refused ^ new.refused) & choices.only_row.keys():
        n = choices.only_row[column]
        upper = choices.lower[n] - choices.weight[n] if column in new.refused else np.inf
        lp.changeRowBounds(int(choices.rows[n]), choices.lower[n], upper)


def _solve(
    lp: highspy.Highs, methods: Sequence[Mapping[str, Any]], ceiling: float, stop: Stop
) -> highspy.HighsModelStatus:
    """kUnknown if no method settles it."""
    lp.setOptionValue("objective_bound", ceiling)
    for method in methods:
        if not (seconds := stop.remaining_s):
            return ModelStatus.kTimeLimit
        for name, value in method.items():
            lp.setOptionValue(name, value)
        lp.setOptionValue("time_limit", lp.getRunTime() + seconds)  # its clock never restarts
        lp.run()
        status = lp.getModelStatus()
        if status == ModelStatus.kUnboundedOrInfeasible:  # no cost is negative
            return ModelStatus.kInfeasible
        if status in _SETTLED or status == ModelStatus.kTimeLimit:
            return status
        lp.clearSolver()
    return ModelStatus.kUnknown
