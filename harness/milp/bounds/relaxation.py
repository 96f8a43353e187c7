"""Model only what is broken: the three steps under that heading in docs/model.md.

Leaving cells and separations out can only lower the optimum. So the subproblems' bounds add up
to a bound on the whole problem, and if their routes together break nothing, they are optimal.
"""

import logging
from dataclasses import replace
from functools import cache, partial

import numpy as np

from harness.engines.job import Answer
from harness.engines.session import Session
from harness.milp.bounds.scope import Scope, Subproblem
from harness.milp.bounds.ties import solve_untied
from harness.milp.dat_rows import Tables
from harness.milp.data.figure1 import positions, render
from harness.milp.data.tight import tight_tables
from harness.milp.parameters import ALL_NODES, EXACT, Effort
from harness.milp.problem import Problem
from harness.rules import Conflict
from harness.support.status import Status
from harness.support.stop import Stop

_UNTRIED = Answer(Status.STOPPED), 0
log = logging.getLogger(__name__)


class Relaxation:
    def __init__(
        self, problem: Problem, session: Session, with_deviation: bool = True, is_main: bool = False
    ) -> None:
        """A search has one main relaxation, whose rounds are logged, and many on the side."""
        self.problem, self.session, self.with_deviation = problem, session, with_deviation
        self.scope = Scope(problem, session.stop)
        self.points = problem.base.copy()  # the subproblems' routes, put together
        self.subproblems: list[Subproblem] = []
        self._answers: dict[Subproblem, tuple[Answer, int]] = {}  # with the nodes allowed
        # Each subproblem's bound, kept on one of its cells. Subproblems only grow and merge, so
        # the bounds that lie on one's cells are a bound on it too.
        self._bounds = np.zeros(len(self.points))
        self._rounds, self._log_level = 0, logging.INFO if is_main else logging.DEBUG

    def refine(self, effort: Effort, pause: Stop | None = None) -> None:
        """Go on until nothing new is broken, or the effort is spent. A pause changes no answer."""
        pause = pause or self.session.stop
        spent: set[int] = set()  # the cells of hard subproblems that have used up their nodes
        tried: set[Subproblem] = set()
        for _ in range(effort.rounds):
            if self.session.stop():
                return
            self.scope.take_in_what_breaks(self.points, effort.precision)  # steps 1 and 2
            self.subproblems = self.scope.subproblems()  # step 3
            due = [s for s in self.subproblems if s not in tried and self._is_due(s, effort)]
            due = [s for s in due if spent.isdisjoint(s.cells)]
            if not due or pause():
                return
            self._solve_all(due, effort)
            tried.update(due)
            spent.update(cell for s in due if self._is_hard(s, effort) for cell in s.cells)
            if self.infeasible:
                return

    @property
    def bound(self) -> float:
        return float(self._bounds.sum())

    def bound_of(self, subproblem: Subproblem) -> float:
        return float(self._bounds[list(subproblem.cells)].sum())

    @property
    def unproven(self) -> list[Subproblem]:
        return self.ended(Status.FEASIBLE, Status.STOPPED)

    @property
    def infeasible(self) -> list[Subproblem]:
        return self.ended(Status.INFEASIBLE)

    @property
    def suspects(self) -> tuple[Conflict, ...]:
        """The conflicts of the infeasible subproblems."""
        return tuple(sorted(c for subproblem in self.infeasible for c in subproblem.conflicts))

    def ended(self, *statuses: Status) -> list[Subproblem]:
        return [s for s in self.subproblems if self._status(s) in statuses]

    def waiting(self, effort: Effort) -> list[Subproblem]:
        """The unproven subproblems that this effort has put off."""
        return [s for s in self.unproven if s.is_large and not effort.large]

    def is_promising(self, subproblem: Subproblem) -> bool:
        """Whether more nodes are likely to prove it: it is small, or its gap is not wide."""
        if not subproblem.is_large:
            return True
        cost = self.problem.objective.cost(self.points)[list(subproblem.cells)].sum()
        return bool(0 < EXACT.promising * cost <= self.bound_of(subproblem))

    def _status(self, subproblem: Subproblem) -> Status:
        return self._answers.get(subproblem, _UNTRIED)[0].status

    def _is_due(self, subproblem: Subproblem, effort: Effort) -> bool:
        answer, nodes = self._answers.get(subproblem, _UNTRIED)
        may_do_more = nodes < effort.nodes or effort.nodes == ALL_NODES
        is_put_off = subproblem.is_large and not effort.large
        return not answer.status.is_proven and may_do_more and not is_put_off

    def _is_hard(self, subproblem: Subproblem, effort: Effort) -> bool:
        """So that growing it, and trying again with the same nodes, is not worth while."""
        if self._status(subproblem) == Status.OPTIMAL:
            return False
        return not effort.regrow or (subproblem.is_large and not self.problem.fixed_sides)

    def _solve_all(self, due: list[Subproblem], effort: Effort) -> None:
        due = sorted(due, key=lambda s: -len(s.cells))  # so that no core idles at the end
        if len(due) > self.session.options.jobs:  # others wait for its core
            effort = replace(effort, time_share=Effort.time_share)
        answers = self.session.map(partial(self._solve, effort), due)
        for subproblem, answer in zip(due, answers, strict=True):
            self._adopt(subproblem, answer, effort.nodes)
        self._rounds += 1
        log.log(
            self._log_level,
            "round %d: worked on %d of %d subproblems, with %d left unproven; "
            "the relaxed routes cost %.2f, and the bound is %.2f",
            *(self._rounds, len(due), len(self.subproblems), len(self.unproven)),
            *map(self.problem.shown, (self.problem.cost(self.points), self.bound)),
        )

    def _solve(self, effort: Effort, subproblem: Subproblem) -> Answer:
        problem, session, cells = self.problem, self.session, np.array(subproblem.cells)
        is_an_answer = problem.is_exact and self.with_deviation and not problem.fixed_sides

        @cache
        def tables() -> Tables:
            apart = (
                (self.scope.encounter((p, q)), instants)
                for p, q, instants in subproblem.apart
                if not session.stop()  # and then it is not solved
            )
            # To a solver's own search, the zigzags of one aircraft are a long proof at any limit.
            is_lone = is_an_answer and len(problem.movers) == 1
            is_long = effort.nodes == ALL_NODES or (is_lone and not session.has_our_search)
            return tight_tables(problem, cells, apart, self.with_deviation, is_long)

        nodes = None if effort.nodes == ALL_NODES else effort.nodes
        if nodes and effort.stretch > 1 and self.is_promising(subproblem):
            nodes *= effort.stretch
        limit = f"within {nodes:,} nodes" if nodes else "to a proof"

        def solve(more: Tables, gap: float) -> Answer:
            about = f"{problem.describe(cells)}, {limit}"
            return session.solve(
                lambda: render(problem, tables() | more), about, nodes, effort.time_share, gap
            )

        if session.options.break_ties and is_an_answer:
            return solve_untied(problem, cells, solve, session)
        return solve({}, max(effort.gap, effort.gap_share * session.usual_gap))

    def _adopt(self, subproblem: Subproblem, answer: Answer, nodes: int) -> None:
        self._answers[subproblem] = answer, nodes
        cells = np.array(subproblem.cells)
        if answer.bound is not None and answer.bound > self._bounds[cells].sum():
            self._bounds[cells] = 0
            self._bounds[cells[0]] = answer.bound
        if answer.values:
            self.points[cells] = positions(self.problem, cells, answer)
