"""The search where the model is exact: a proof if there is time, and else the best answer found.

The steps are those of "An answer on time" in docs/model.md. The proof's effort is counted in
nodes, not seconds, and takes nothing from the incumbent. So a proven answer depends neither on
the machine nor on the number of jobs.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from harness.engines.session import Session
from harness.milp.answers import fixed_sides
from harness.milp.answers.fixed_sides import rough_answer
from harness.milp.answers.incumbent import Incumbent
from harness.milp.answers.levels import try_levels_and_level_flight
from harness.milp.bounds.groups import Group, GroupBounds, pairs, triples
from harness.milp.bounds.relaxation import Relaxation
from harness.milp.parameters import ALL_NODES, EXACT, HEURISTICS, Effort
from harness.milp.problem import Outcome, Problem
from harness.support.status import Status
from harness.support.stop import Stop


def solve_exactly(
    problem: Problem, session: Session, patience: Stop, to_beat: float = np.inf
) -> Outcome:
    """It also ends once its bound shows that no answer costs less than `to_beat`."""
    search = _Search(problem, session, patience)
    is_lone = len(problem.movers) == 1
    with session.stop.stall.watching(search.is_hopeless):
        return search.run(search.passes_for_one() if is_lone else search.passes_for_many(), to_beat)


class _Search:
    def __init__(self, problem: Problem, session: Session, patience: Stop) -> None:
        self.problem, self.session, self.patience = problem, session, patience
        self.relaxation = Relaxation(problem, session, is_main=True)
        self.groups = GroupBounds(problem, session)
        self.best = Incumbent(problem, session, lambda: self.bound)
        self._groups_left: list[Group] | None = None
        self._is_stale = False  # trying to improve the answer has stopped paying
        self._rng = np.random.default_rng(0)

    def run(self, passes: Iterator[Effort], to_beat: float) -> Outcome:
        for effort in passes:
            started = self.patience.now()
            self.relaxation.refine(effort)  # 1. Prove what this effort allows.
            if proven := self._proven():
                return proven
            self._make_an_answer(effort)  # 2. Make an answer of the rest.
            if self._is_within_gap():
                return Outcome(Status.OPTIMAL, self.best.points, self.bound)
            is_content = not effort.persist or self.patience() or self.bound >= to_beat
            if self.session.stop() or (is_content and self.best.points is not None):
                break
            if not self.relaxation.waiting(effort):
                improving_s = EXACT.improving * (self.patience.now() - started)
                self._bound_by_groups()  # 3. Raise a weak bound.
                self._improve(effort, self.patience.after(improving_s))  # 4. Improve the answer.
        status = Status.STOPPED if self.best.points is None else Status.FEASIBLE
        return Outcome(status, self.best.points, self.bound)

    @property
    def bound(self) -> float:
        return max(self.relaxation.bound, self.groups.bound)

    def is_hopeless(self) -> bool:
        """As where many aircraft meet: even with the bounds from groups, the gap stays wide."""
        if self._groups_left is None:
            return False
        return any(s.is_large for s in self.relaxation.unproven) and self._is_weak()

    def passes_for_many(self) -> Iterator[Effort]:
        """Small subproblems first. Large ones wait until there is an answer to fall back on."""
        self.best.offer(rough_answer(self.problem, self.session))
        small_ones = Effort(EXACT.first_nodes, large=False, gap_share=EXACT.small_gap_share)
        yield small_ones
        if self.problem.climbs:
            try_levels_and_level_flight(self.best, solve_exactly, self.patience)
        if self.relaxation.waiting(small_ones):
            yield Effort(EXACT.first_nodes)
        for n in range(1, EXACT.passes):
            nodes = min(EXACT.first_nodes * EXACT.growth**n, ALL_NODES - 1)
            effort = Effort(nodes, stretch=EXACT.growth)
            # A search that is cut short starts again, so once only the proof is left it gets
            # all the time.
            only_the_proof = not self._is_improvable() and self.patience == self.session.stop
            yield replace(effort, time_share=1.0) if only_the_proof else effort

    def passes_for_one(self) -> Iterator[Effort]:
        """Proving the best zigzag can take long, so one replan among many may do without."""
        nodes = self.session.options.replan_nodes
        persist = self.problem.is_whole or not nodes
        yield Effort(EXACT.lone_nodes if persist else nodes, regrow=False, persist=persist)
        self.relaxation.scope.take_in_what_binds(self.relaxation.points)
        effort = Effort(ALL_NODES, regrow=persist, persist=persist)
        if self.patience == self.session.stop:
            yield replace(effort, time_share=1.0)
        else:
            yield from [effort] * EXACT.passes

    def _proven(self) -> Outcome | None:
        relaxation, best = self.relaxation, self.best
        is_refuted = relaxation.infeasible or relaxation.bound > best.cost + 1e-3
        if is_refuted and best.points is not None:
            return Outcome(Status.FEASIBLE, best.points)  # the solver has erred: no bound holds
        if relaxation.infeasible:
            return Outcome(Status.INFEASIBLE, suspects=relaxation.suspects)
        if relaxation.unproven:
            return None
        if self.session.stop() and not self.problem.is_solved_by(relaxation.points):
            return None
        return Outcome(Status.OPTIMAL, relaxation.points.copy(), relaxation.bound)

    def _is_within_gap(self) -> bool:
        """The gap is the whole problem's, however open one subproblem is."""
        stop = self.session.stop
        is_asked = stop.gap > EXACT.proof_gap and self.best.points is not None
        return is_asked and stop.closes(self.best.cost, self.bound)

    def _make_an_answer(self, effort: Effort) -> None:
        """Of the relaxation's routes, in which some subproblems may still be unsolved."""
        problem, session, found = self.problem, self.session, self.relaxation.points.copy()
        if problem.cost(found) >= self.best.cost:  # some of its routes may still be better
            self.best.offer(found if problem.is_solved_by(found) else None)
        elif not (waiting := self.relaxation.waiting(effort)):
            self.best.offer(fixed_sides.repair(problem, found, session))
        elif self.best.points is None:
            guessed = fixed_sides.guess(problem, found, waiting, session)
            self.best.offer(fixed_sides.repair(problem, guessed, session))

    def _is_improvable(self) -> bool:
        wide_gap = self.relaxation.bound < (1 - EXACT.worth_improving) * self.best.cost
        return wide_gap and not self._is_stale

    def _improve(self, effort: Effort, stop: Stop) -> None:
        hard, failures = self.relaxation.unproven, 0
        if effort.nodes <= EXACT.first_nodes:  # the others will probably be proven in the next pass
            hard = [s for s in hard if not self.relaxation.is_promising(s)]
        while hard and self.best.points is not None and self._is_improvable() and not stop():
            before = self.best.cost
            fixed_sides.improve(self.best, hard, self._rng)
            failures = failures + 1 if self.best.cost > before * (1 - 1e-4) else 0
            self._is_stale = failures >= HEURISTICS.stale

    def _is_weak(self) -> bool:
        return self.best.points is not None and self.bound < EXACT.weak * self.best.cost

    def _bound_by_groups(self) -> None:
        problem, groups = self.problem, self.groups
        if not (self._is_weak() and problem.is_whole and problem.objective.is_deviation):
            return
        effort, stop = EXACT.group, self.patience.share(EXACT.groups_share)
        if self._groups_left is None:
            planned = {c.pair for c in problem.conflicts(problem.base)}
            hard = [c for s in self.relaxation.unproven for c in s.conflicts if c.pair in planned]
            left = groups.refine(pairs(hard), effort, stop)
            self._groups_left = left + triples(hard, groups.by_group)
        self._groups_left = groups.refine(self._groups_left, effort, stop)
        groups.add(self.relaxation)
        self.best.report()
