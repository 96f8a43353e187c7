"""The search where no model is exact: under the real rules, or with weather.

Answers come from a restriction of the rules, and bounds from a relaxation of them. The steps are
those of "The search" in docs/extensions/real-rules.md.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from harness.engines.session import Session
from harness.extensions.clearances.stages import solve_clearances
from harness.extensions.real.first_answer import first_answer, is_one_of_many
from harness.extensions.real.instants import closer_look
from harness.extensions.real.other_sides import OtherSides
from harness.extensions.real.parameters import TWO_SIDED, WAYS
from harness.extensions.real.passing import add_passings
from harness.extensions.real.shortest_way import fits_the_grid, is_worth_negotiating, negotiated
from harness.milp.answers.incumbent import Incumbent
from harness.milp.answers.levels import try_levels_and_level_flight
from harness.milp.answers.successive_lp import SuccessiveLP, is_a_crowd
from harness.milp.bounds.groups import GroupBounds, pairs
from harness.milp.bounds.relaxation import Relaxation
from harness.milp.parameters import HEURISTICS, Effort
from harness.milp.problem import Outcome, Problem, Search
from harness.rules import Conflict
from harness.support.graphs import components
from harness.support.status import Status
from harness.support.stop import Stop
from harness.traffic.tracks import Mask


def _solve(problem: Problem, session: Session, patience: Stop) -> Outcome:
    if problem.scenario.rules.are_spoken:
        return solve_clearances(problem, session, patience)
    return solve_two_sided(problem, session, patience)


def solve_two_sided(
    problem: Problem, session: Session, patience: Stop, to_beat: float = np.inf
) -> Outcome:
    """It also ends once its bound shows that no answer costs less than `to_beat`."""
    late_s, is_brief = session.work.now() + TWO_SIDED.early_s, is_one_of_many(problem, session)
    if (first := first_answer(problem, session, is_brief)).points is None:
        return replace(first, is_hurried=is_brief and first.status == Status.DEADLOCK)
    if is_brief:
        in_time = session.until(session.stop.after_work(WAYS.brief_steps * problem.plan.step_s))
        slp = SuccessiveLP(problem, in_time, first.points)
        return Outcome(Status.FEASIBLE, slp.polished(WAYS.polish_rounds))
    search = _Search(problem, session, patience, to_beat, late_s)
    search.best.offer(first.points)
    with session.stop.stall.watching(is_hopeless=lambda: True):
        search.improve_and_bound()
    is_proven = session.stop.closes(search.best.cost, search.groups.bound)
    status = Status.OPTIMAL if is_proven else Status.FEASIBLE
    return Outcome(status, search.best.points, search.groups.bound)


class _Search:
    def __init__(
        self, problem: Problem, session: Session, patience: Stop, to_beat: float, late_s: float
    ) -> None:
        self.problem, self.session, self.patience = problem, session, patience
        self.to_beat, self._late_s = to_beat, late_s
        self.planned = problem.conflicts(problem.base)
        self.groups = GroupBounds(problem.relaxed, session)
        self.best = Incumbent(problem, session, lambda: self.groups.bound)

    def improve_and_bound(self) -> None:
        problem, best, patience = self.problem, self.best, self.patience
        if self._is_over():
            return
        self._polish(patience.share(TWO_SIDED.polish_share))
        if problem.climbs:
            try_levels_and_level_flight(best, solve_two_sided, patience)
        proof: Iterator[bool] = iter(())
        if problem.is_whole and problem.objective.is_deviation:
            add_passings(self.groups, self.planned, patience.share(TWO_SIDED.passings_share))
            proof = self._proof()
            best.report()
        if not self._is_over():
            self._try_a_second_start()
        other_sides = OtherSides(best)
        while not self._is_over():
            is_proving = next(proof, False)
            best.report()
            if self._is_over():
                return
            share = TWO_SIDED.sides_share if is_proving else 1
            has_more = other_sides.improve(self._open(), patience.share(share))
            self._polish(patience)
            if not has_more and not is_proving:
                return

    def _proof(self) -> Iterator[bool]:
        """Pairs, then all together and ever more precisely."""
        groups, quick = self.groups, self.groups.by_group.copy()
        for effort in (*TWO_SIDED.rough_pairs, TWO_SIDED.pair):
            is_open = self._open()
            due = pairs(c for c in self.planned if is_open[c.p])
            due.sort(key=lambda pair: -quick[pair])
            if effort != TWO_SIDED.pair:  # a rough bound is no better than a passing's quick one
                due = [pair for pair in due if not quick[pair]]
            groups.refine(due, effort, self.patience.share(TWO_SIDED.pairs_share))
            if effort.rounds > 1:
                yield True
        whole = Relaxation(self.problem.relaxed, self.session, is_main=True)
        for precision in TWO_SIDED.precisions:
            for nodes in TWO_SIDED.nodes:
                gap_before = self.best.cost - groups.bound
                effort = Effort(nodes, TWO_SIDED.rounds, precision=precision, gap=precision / 4)
                whole.refine(effort)
                groups.add(whole)
                if not whole.unproven:
                    self._start_again(SuccessiveLP(self.problem, self.session, whole.points))
                yield True
                if not whole.unproven:
                    break
                if self.best.cost - groups.bound > (1 - TWO_SIDED.worthwhile) * gap_before:
                    return

    def _polish(self, stop: Stop) -> None:
        self.best.take(SuccessiveLP(self.problem, self.session, self.best.routes).polish(), stop)

    def _start_again(self, slp: SuccessiveLP) -> None:
        if slp.separate(ceiling=TWO_SIDED.hopeless_start * self.best.cost):
            self.best.offer(slp.points.copy())
            self.best.take(slp.polish(), self.patience.share(TWO_SIDED.restart_share))

    def _try_a_second_start(self) -> None:
        """A crowd goes round the other way. Other dense traffic takes its shortest ways."""
        problem, session = self.problem, self.session
        if is_a_crowd(self.planned):
            slp = SuccessiveLP(problem, session, problem.base, usual="left", is_crowd=True)
            self._start_again(slp)
        elif is_worth_negotiating(problem, self.planned):
            in_time = session.until(self.patience.share(TWO_SIDED.restart_share))
            self._start_again(SuccessiveLP(problem, session, negotiated(problem, in_time)))

    def _is_over(self) -> bool:
        is_late = self.session.work.now() > self._late_s
        small = TWO_SIDED.small_gap if is_late else TWO_SIDED.early_gap
        content = replace(self.patience, gap=max(self.patience.gap, small))
        bound = self.groups.bound
        return content() or content.closes(self.best.cost, bound) or bound >= self.to_beat

    def _open(self) -> Mask:
        """The aircraft of those groups whose gap is not yet small."""
        plan, points = self.problem.plan, self.best.routes
        near = self.planned + self.problem.conflicts(points, HEURISTICS.touching_nm)
        group = components(len(plan.names), [(c.p, c.aircraft[-1]) for c in near])
        cost, bound = (
            np.bincount(group[plan.aircraft], by_cell)
            for by_cell in (self.problem.objective.cost(points), self.groups.by_cell)
        )
        return np.asarray((cost - bound > TWO_SIDED.open_gap * cost)[group])


def who_could_resolve(problem: Problem, session: Session, conflict: Conflict) -> str:
    """In words. Everybody else keeps to the current routes, whose other conflicts may stay."""
    if not fits_the_grid(problem):
        return ""
    others = [c for c in problem.rulebook.conflicts(problem.current) if c != conflict]
    asked, is_proven = replace(problem, waived=tuple(others)), True
    asked = asked.ignoring(c for c in others if c.pair != conflict.pair)
    for p in conflict.aircraft:
        if not (alone := asked.moving([p], asked.current)).free.any():
            continue
        found = first_answer(alone, session.until(session.stop.after_work(WAYS.inquiry_s)))
        if found.points is not None:
            text = f"{problem.plan.names[p]} alone could have resolved it"
            has_others = any(p in other.aircraft for other in others)
            return f"{text}, but may then have prolonged another conflict" if has_others else text
        is_proven &= found.status == Status.INFEASIBLE
    if is_proven:
        return "it is proven that no aircraft alone can resolve it, if the others keep these routes"
    return "no way was found for one aircraft alone to resolve it, but there may be one"


SEARCH = Search(_solve, closer_look, who_could_resolve)
