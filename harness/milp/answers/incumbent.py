"""The incumbent: the best answer so far. Every search keeps and improves its answer in one."""

import logging
from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

import numpy as np

from harness.engines.session import Session
from harness.milp.problem import Problem
from harness.rules import Conflict
from harness.support.graphs import components
from harness.support.stop import SAVING, Stop
from harness.traffic.tracks import Floats

Try = TypeVar("Try")
Price = Callable[[Floats], Floats]  # of each cell
log = logging.getLogger(__name__)


class Incumbent:
    def __init__(
        self,
        problem: Problem,
        session: Session,
        bound: Callable[[], float],
        price: Price | None = None,
    ) -> None:
        self.problem, self.session, self._bound, self._price = problem, session, bound, price
        self.points: Floats | None = None
        self._reported, self._noted_cost = "", np.inf

    @property
    def routes(self) -> Floats:
        """For a caller who knows that there is an answer."""
        assert self.points is not None
        return self.points

    @property
    def cost(self) -> float:
        return np.inf if self.points is None else self.problem.cost(self.points)

    def offer(self, answer: Floats | None) -> None:
        """Keep whichever of its routes make the answer cheaper."""
        if answer is not None and self.points is not None:
            self.points = best_of(self.problem, self.points, answer, self._price)
        elif answer is not None:
            self.points = answer
        if (cost := self.cost) < (1 - SAVING) * self._noted_cost:
            self._noted_cost = cost
            self.session.stop.stall.note_a_saving()
        self.report()

    def take(self, answers: Iterable[Floats], stop: Stop) -> None:
        for answer in answers:
            self.offer(answer)
            if stop():
                return

    def try_all(self, attempt: Callable[[Try], Floats | None], tries: Sequence[Try]) -> None:
        """Side by side, on all cores."""
        for answer in self.session.map(attempt, tries):
            self.offer(answer)

    def report(self) -> None:
        if self.points is None:
            return
        cost, bound = map(self.problem.shown, (self.cost, self._bound()))
        self.session.report(cost, bound)
        text = f"the best answer costs {cost:.2f}, and the bound is {bound:.2f}"
        if text != self._reported:
            log.info(text)
            self._reported = text


def best_of(problem: Problem, one: Floats, other: Floats, price: Price | None = None) -> Floats:
    """Combine two answers: the cheaper one for each group of aircraft that can be swapped."""
    price = price or problem.objective.cost
    saving = price(one) - price(other)
    ties: list[tuple[int, int]] = []
    while True:
        group = components(len(problem.plan.names), ties)[problem.plan.aircraft]
        mixed = np.where((np.bincount(group, saving) > 1e-9)[group, None], other, one)
        # Each answer is conflict-free, so a conflict joins two groups that chose differently.
        if not (clashes := [(c.p, c.aircraft[-1]) for c in problem.conflicts(mixed)]):
            return mixed
        ties += clashes


def neighbourhood(conflict: Conflict, touching: list[Conflict]) -> list[int]:
    """The pair, and then those that touch it, nearest in time first."""
    near = [c for c in touching if not set(c.aircraft).isdisjoint(conflict.aircraft)]
    near.sort(key=lambda c: abs(c.first - conflict.first))
    return list(dict.fromkeys(p for c in (conflict, *near) for p in c.aircraft))
