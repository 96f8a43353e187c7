"""The search where no model is exact, as the core asks for it."""

from dataclasses import replace

from harness.engines.session import Session
from harness.extensions.clearances.stages import solve_clearances
from harness.extensions.real.first_answer import first_answer
from harness.extensions.real.instants import closer_look
from harness.extensions.real.parameters import WAYS
from harness.extensions.real.shortest_way import fits_the_grid
from harness.extensions.real.two_sided import solve_two_sided
from harness.milp.problem import Outcome, Problem, Search
from harness.rules import Conflict
from harness.support.status import Status
from harness.support.stop import Stop


def _solve(problem: Problem, session: Session, patience: Stop) -> Outcome:
    if problem.scenario.rules.are_spoken:
        return solve_clearances(problem, session, patience)
    return solve_two_sided(problem, session, patience)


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
