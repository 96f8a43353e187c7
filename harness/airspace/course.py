"""The course of a run: what comes before its strategy, and after it."""

import logging
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from harness.airspace.ledger import Ledger, OutOfTime, Refuted
from harness.airspace.view import Airspace
from harness.errors import InputError
from harness.milp.answers.evasion import evade
from harness.milp.parameters import EXACT
from harness.milp.search import starts_too_close

log = logging.getLogger(__name__)


def runs_out_of_time(ledger: Ledger, resolve: Callable[[Airspace], None]) -> bool:
    """If it does, the routes are taken as far as a replan of everything got."""
    try:
        _prepare(ledger)
        resolve(Airspace(ledger))
        _finish(ledger)
    except Refuted:
        pass
    except OutOfTime:
        if ledger.hint is not None and not len(ledger.problem.unflyable(ledger.hint)):
            ledger.adopt(ledger.hint)
        return True
    return False


def _prepare(ledger: Ledger) -> None:
    """Deal with what is no strategy's business: unflyable plans, and conflicts at entry."""
    plan = ledger.problem.plan
    if ledger.planned:
        ledger.problem.rulebook.require_room_to_manoeuvre()
    for p in np.unique(plan.aircraft[ledger.problem.unflyable(plan.points)]).tolist():
        alone = replace(ledger.problem.alone(p), current=ledger.problem.current)
        if (points := ledger.optimise(alone, whole=False).points) is not None:
            ledger.adopt(points)
        elif not ledger.session.model.is_own:  # which may need others to move as well
            raise InputError(
                f"aircraft {plan.names[p]!r} cannot keep to its speed limits and end on its "
                f"route, as the objective {ledger.scenario.objective} requires"
            )
    for conflict in ledger.left():
        ledger.require_time()
        if starts_too_close(ledger.problem, conflict):
            ledger.give_up(conflict)


def _finish(ledger: Ledger) -> None:
    """Whoever could not be separated, by no fault of the strategy, still evades.

    Of any other conflict that is left, the result says whether one aircraft could have done more.
    """
    session = ledger.session
    if ledger.lost and not session.model.is_own:  # of which an evasion knows nothing
        if session.stop.remaining_s < EXACT.least_evasion_s:
            session = session.in_overtime(EXACT.least_evasion_s)
        log.info("finding evasions for the %d conflicts that are left", len(ledger.lost))
        ledger.adopt(evade(ledger.as_left(), sorted(ledger.lost), session))
    note_on = ledger.problem.search.note_on_deadlock
    with ledger.session.silenced():
        for conflict in ledger.deadlocks() if note_on else ():
            note = not ledger.session.stop() and note_on(ledger.problem, ledger.session, conflict)
            ledger.notes[conflict] = note or ""
