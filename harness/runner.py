"""Run a strategy on a scenario, verify what comes of it, and say what was achieved."""

import logging
import math
import time
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse.csgraph
import scipy.spatial  # noqa: F401 (loaded now, so that no runtime includes that)

from harness import strategies, verifier
from harness.airspace.course import runs_out_of_time
from harness.airspace.ledger import Ledger
from harness.engines.model import Model
from harness.engines.session import Session
from harness.errors import InputWarning, Interrupted, SetupError, UnreadParameter
from harness.formats.model_file import read_model
from harness.milp.objective import value_of
from harness.milp.printed import require_printable
from harness.milp.search import objective_bound
from harness.milp.whole import require_honoured, require_translation, true_cost
from harness.options import Options
from harness.result import Resolved, Result
from harness.strategies import Strategy
from harness.support import assets
from harness.support.declared import declared, explained
from harness.support.markdown import counted, first_few
from harness.support.status import Cause, Status
from harness.support.stop import QUIET_S, ROUNDING
from harness.traffic import instructions
from harness.traffic.enlarged import out_of_model
from harness.traffic.scale import Scale
from harness.traffic.scenario import Scenario, require_keys
from harness.verifier import Loss

OPTIONS = list(declared(Options))
log = logging.getLogger(__name__)


def solve(
    scenario: Scenario,
    strategy: str | Strategy = "centralized",
    *,
    progress: Callable[[str], None] | None = None,
    **options: Any,
) -> Result:
    """Resolve the scenario's conflicts, and verify the answer.

    Ctrl-C raises a KeyboardInterrupt whose `result` is the best that was found until then.

    strategy: a built-in one's name, the path of a Python file, or a function `resolve(sky)`
    progress: is called with a line of text whenever there is news"""
    require_keys(options, OPTIONS)
    is_told_when_to_end = "gap" in options or "time_limit_s" in options
    quiet_s = math.inf if is_told_when_to_end else QUIET_S
    chosen = options_for(scenario.plan.scale, options)
    return run(scenario, strategy, chosen, progress, quiet_s=quiet_s)


solve.__doc__ = f"{solve.__doc__}{explained(Options)}"


def options_for(scale: Scale, given: Mapping[str, Any]) -> Options:
    return Options(**{"radius_nm": Options.radius_nm * scale.across, **given})


def run(
    scenario: Scenario,
    strategy: str | Strategy,
    options: Options,
    progress: Callable[[str], None] | None = None,
    new_ledger: Callable[[Scenario, Session], Ledger] = Ledger,
    quiet_s: float = math.inf,
) -> Result:
    started = time.perf_counter()
    scenario.require_one_plane()
    scenario = with_rules_for(scenario, options)
    model = model_for(scenario, options)
    name, resolve = strategies.find(strategy, options.parameters.keys() - model.params)
    if model.edits:
        text = f"trajectory.mod has been edited ({first_few(model.edits)}), so it is solved as a "
        text += "model of your own: with every cell in each solve, which is slower"
        warnings.warn(text, InputWarning, stacklevel=3)
    session = Session(options, progress, quiet_s, model)
    with session.running():
        if model.is_own:
            require_translation(scenario, session)
        setting_up = time.perf_counter()
        ledger = new_ledger(scenario, session)
        # Judging the answer is part of the run. It takes a few times as long as detection did.
        session.keep_back(4 * (time.perf_counter() - setting_up))
        lost = scenario.reading.lost(scenario) if scenario.reading else []
        log.info("the %s strategy starts on %s", name, counted(len(ledger.planned), "conflict"))
        _warn_of_unflyable_plans(ledger)
        timed_out = runs_out_of_time(ledger, resolve)
        result = _result(ledger, session, name, timed_out, started, lost)
    if unread := [key for key in ledger.parameters.unread if key not in model.params]:
        warnings.warn(UnreadParameter(name, unread), stacklevel=4)
    log.info("the run ended %s after %s", result.status, counted(result.solves, "solve"))
    if session.stop.ctrl_c.is_set():
        raise Interrupted(result)
    return result


def with_rules_for(scenario: Scenario, options: Options) -> Scenario:
    """The printed formulation and a model of one's own ask for the paper's rules."""
    is_papers = options.formulation == "paper" or read_model(options.model).is_own
    return scenario.for_papers_model() if is_papers else scenario


def model_for(scenario: Scenario, options: Options) -> Model:
    """Raises InputError if the model or the formulation cannot serve the scenario."""
    if options.formulation == "paper":
        require_printable(scenario)
    if (model := read_model(options.model, options.parameters)).is_own:
        require_honoured(model, scenario, options.formulation)
    return model


def status_of(conflict_free: bool, gap_closed: bool, inseparable: bool, timed_out: bool) -> Status:
    if conflict_free:
        return Status.OPTIMAL if gap_closed else Status.FEASIBLE
    if inseparable:
        return Status.INFEASIBLE
    return Status.STOPPED if timed_out else Status.DEADLOCK


def _result(
    ledger: Ledger,
    session: Session,
    strategy: str,
    timed_out: bool,
    started: float,
    lost: list[Loss],
) -> Result:
    scenario, plan, options = ledger.scenario, ledger.scenario.plan, session.options
    objective = ledger.problem.objective
    tracks = plan.at(out_of_model(plan, ledger.problem.current).round(plan.decimals))
    spoken = None
    if ledger.problem.scenario.rules.are_spoken:
        given = scenario.rules.find_words(ledger.as_left(), session.stop)
        spoken = instructions.table(plan, tracks, given)
        timed_out |= session.stop()  # so the words were hurried, and may not be safe
    verdict = verifier.check(scenario, tracks, spoken, lost)
    model = session.model
    may_break_limits = ledger.has_own_routes or model.is_own
    if verdict.broken_limits and not (timed_out or may_break_limits):
        broken = verdict.broken_limits[0]
        raise SetupError(f"the verifier rejects {session.solver}'s answer: {broken}")
    violations = verdict.broken_limits if may_break_limits else ()

    value = value_of(scenario, tracks.points)
    if model.is_own:
        value, unmet, timed_out = _judged_by_own_model(ledger, session, timed_out)
        violations += unmet
    is_answer = verdict.ok and not violations
    bound, gap = _bound_and_gap(ledger, session, value)
    resolved = None
    if not is_answer:
        planned = {conflict.names(scenario) for conflict in ledger.planned}
        planned |= {loss.aircraft for loss in lost}
        separated = planned - {loss.aircraft for loss in verdict.conflicts}
        if verdict.route_changes and (separated or not timed_out) and not violations:
            pairs = len(separated), len(planned)
            resolved = Resolved(*pairs, verdict.objective_nm, value, bound, gap)
        bound, gap = None if ledger.problem.waived else bound, None
    gap_closed = gap is not None and gap <= options.gap
    has_no_answer = bool(ledger.inseparable) or ledger.is_refuted
    is_plain = not scenario.rules.level_changes and bool((objective.weight == 1).all())
    only_deviation = objective.is_deviation and is_plain and model.minimises_deviation
    return Result(
        scenario=scenario,
        tracks=tracks,
        conflicts=tuple(_with_causes(ledger, verdict.conflicts, timed_out)),
        status=status_of(is_answer, gap_closed, has_no_answer, timed_out),
        strategy=strategy,
        objective_nm=verdict.objective_nm if is_answer else None,
        lower_bound_nm=bound if only_deviation else None,
        objective_value=value if is_answer else None,
        lower_bound=bound,
        gap=gap,
        route_changes=verdict.route_changes,
        replans=ledger.replans,
        unproven_replans=ledger.unproven_replans,
        widenings=ledger.widenings,
        closest_approach_nm=verdict.closest_approach_nm,
        runtime_s=time.perf_counter() - started,
        slowest_replan_s=ledger.slowest_replan_s,
        solves=session.solves,
        seconds=dict(session.seconds),
        engine=session.engine,
        solver=session.solver,
        formulation=options.formulation,
        options=_recorded(options),
        versions=assets.versions() | session.versions,
        resolved=resolved,
        spoken=spoken,
        stalled=session.stop.stall.has_ended_a_search and not gap_closed,
        violations=violations,
        model=model.record(),
        reported=ledger.reported,
        movers=tuple(ledger.movers),
    )


def _judged_by_own_model(
    ledger: Ledger, session: Session, timed_out: bool
) -> tuple[float, tuple[str, ...], bool]:
    """The routes' cost, what they do not meet, and whether time has run out by now."""
    if ledger.proof and ledger.proof.value is not None:  # these very routes have been checked
        return ledger.proof.value, (), timed_out
    if ledger.is_refuted:
        return 0.0, (f"no flights keep the rules and meet {session.model.describe()}",), timed_out
    left = ledger.as_left()
    # A price for the movers counts as in the whole problem, where what they must meet allows it.
    has_moved = (left.current != left.plan.points).any(axis=1)
    fewer = (has_moved, np.zeros_like(has_moved)) if session.model.mentions("HELD") else ()
    for free in (left.free, *fewer):
        value, unmet = true_cost(replace(left, free=free), session)
        if not unmet:
            break
    if value is None and not unmet:
        late = f"time ran out before the routes were checked against {session.model.describe()}"
        return 0.0, (late,), True
    return value or 0.0, tuple(unmet), timed_out


def _bound_and_gap(
    ledger: Ledger, session: Session, value: float
) -> tuple[float | None, float | None]:
    """Only a replan of everything has them."""
    if ledger.proof is None:
        return None, None
    unit = ledger.problem.objective.true_size
    bound = unit * objective_bound(ledger.problem, session, ledger.proof)
    if ledger.proof.points is None:
        return bound, None
    if value - bound <= unit * ROUNDING:
        return min(bound, value), 0.0
    return bound, (value - bound) / value


def _recorded(options: Options) -> dict[str, Any]:
    return {
        key: value.item() if isinstance(value, np.generic) else value
        for key, value in options.stored().items()
        if key not in ("engine", "solver", "formulation", "keep_data", "model")
    }


def _with_causes(ledger: Ledger, losses: Sequence[Loss], timed_out: bool) -> Iterator[Loss]:
    scenario, plan = ledger.problem.scenario, ledger.problem.plan
    known = defaultdict(list)  # by pair; the first that a loss lies in gives its cause
    for conflict in ledger.inseparable:
        known[conflict.names(scenario)].append((conflict, Cause.INSEPARABLE))
    for conflict in () if ledger.is_refuted else (*ledger.notes, *ledger.problem.waived):
        known[conflict.names(scenario)].append((conflict, Cause.DEADLOCK))
    usual = Cause.OWN_MODEL if ledger.is_refuted else Cause.STOPPED if timed_out else Cause.DEADLOCK
    for loss in losses:
        causes = (
            (cause, ledger.notes.get(c, ""))
            for c, cause in known[loss.aircraft]
            if plan.time_s(c.first) <= loss.end_s and loss.start_s <= plan.time_s(c.last + 1)
        )
        cause, note = next(causes, (usual, ""))
        yield loss if loss.cause else replace(loss, cause=cause, note=note)


def _warn_of_unflyable_plans(ledger: Ledger) -> None:
    problem, plan = ledger.problem, ledger.problem.plan
    names = [plan.names[p] for p in np.unique(plan.aircraft[problem.unflyable(plan.points)])]
    if names:
        text = f"the plan of {first_few(names)} is outside the speed limits, and will be changed "
        text += f"even where there is no conflict.{problem.rulebook.speed_advice}"
        warnings.warn(text, InputWarning, stacklevel=4)
