"""From a scenario to its judged flight."""

import math
import time
import warnings
from collections.abc import Callable
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd

from harness import strategies, verifier
from harness.airspace.ledger import OutOfTime, Parameters
from harness.engines.session import Session
from harness.errors import InputError, Interrupted, UnreadParameter
from harness.extensions.simulation.conditions import CONDITIONS, LOOK_AHEAD_STEPS, Conditions
from harness.extensions.simulation.flight import MESSAGES, Simulation
from harness.extensions.simulation.link import REPORT, ROUTE, whole_steps
from harness.extensions.simulation.loop import Loop
from harness.extensions.simulation.planner import Briefing
from harness.milp.problem import Problem
from harness.options import Options
from harness.runner import OPTIONS, model_for, options_for, with_rules_for
from harness.strategies import Strategy
from harness.support import assets
from harness.support.declared import explained
from harness.support.stop import QUIET_S
from harness.support.text import require_at_most
from harness.traffic.enlarged import enlarged
from harness.traffic.scenario import Scenario, require_keys

MOST_AIRCRAFT = 2000  # each pair has a link of its own
WITHIN_A_RADIUS = ("detection-radius", "combined")
ON_BOARD = ("distributed", "negotiation", *WITHIN_A_RADIUS)


def simulate(
    scenario: Scenario,
    strategy: str | Strategy = "centralized",
    *,
    progress: Callable[[str], None] | None = None,
    **options: Any,
) -> Simulation:
    """Fly the scenario under a strategy that replans as it goes, and judge the true positions.

    Ctrl-C raises a KeyboardInterrupt whose `result` holds the steps that were flown. The options
    are those of `solve`, with no time limit by default, and these:"""
    given: dict[str, Any] = {"time_limit_s": math.inf, **options}
    require_keys(given, [*CONDITIONS, *OPTIONS])
    conditions = Conditions(**{key: given.pop(key) for key in CONDITIONS if key in given})
    return run(scenario, strategy, conditions, options_for(scenario.plan.scale, given), progress)


simulate.__doc__ = f"{simulate.__doc__}{explained(Conditions)}"


def run(
    scenario: Scenario,
    strategy: str | Strategy,
    conditions: Conditions,
    options: Options,
    progress: Callable[[str], None] | None = None,
) -> Simulation:
    started, scenario = time.perf_counter(), with_rules_for(scenario, options)
    plan = scenario.plan
    name, resolve = strategies.find(strategy, options.parameters)
    conditions = with_defaults(conditions, scenario, strategy)
    problem = require_flyable(scenario, options)
    session = Session(options, quiet_s=QUIET_S)
    session.stop = replace(session.stop, work_s=math.inf)  # so that no share is of the clock
    spans_s = conditions.look_ahead_s or 0, conditions.delay_s
    steps = (whole_steps(seconds, plan.step_s) for seconds in spans_s)
    parameters = Parameters(options.parameters)
    briefing = Briefing(
        scenario, problem.rulebook, resolve, parameters, session, conditions.margin_nm, *steps
    )
    hearing_nm = options.radius_nm if strategy in WITHIN_A_RADIUS else math.inf
    order = options.order or ("listed" if strategy in WITHIN_A_RADIUS else "most-conflicts")
    loop, flown, last = Loop(briefing, conditions, hearing_nm, order), 0, int(plan.step.max())
    with session.running():
        try:
            while flown < last and not session.stop():
                loop.run(flown)
                flown += 1
                if progress:
                    progress(f"{flown} of {last} steps flown")
        except OutOfTime:
            pass
    if not flown:
        if session.stop.ctrl_c.is_set():
            raise KeyboardInterrupt
        raise InputError("time ran out before the first step was flown; raise --time-limit")
    found = _judged(loop, name, flown, time.perf_counter() - started)
    if parameters.unread:
        warnings.warn(UnreadParameter(name, parameters.unread), stacklevel=3)
    if session.stop.ctrl_c.is_set() and not found.finished:
        raise Interrupted(found)
    return found


def with_defaults(
    conditions: Conditions, scenario: Scenario, strategy: str | Strategy
) -> Conditions:
    """With the defaults that depend on the strategy and the traffic."""
    built_in = strategy if strategy in strategies.names() else None
    plan, on_board = scenario.plan, built_in in ON_BOARD if built_in else bool(conditions.on_board)
    if conditions.on_board not in (None, on_board):
        place = "on board" if on_board else "on the ground"
        cause = f"{built_in} plans {place}; on_board is for a strategy of your own"
        raise InputError(cause, key="on_board")
    if conditions.at_once and not on_board:
        cause = "at_once is for aircraft that plan on board, and here the ground plans for all"
        raise InputError(cause, key="at_once")
    if conditions.open_loop and conditions.look_ahead_s is not None:
        raise InputError("open_loop plans the whole flight, so it has no look-ahead", "open_loop")
    if conditions.open_loop and built_in in WITHIN_A_RADIUS:
        raise InputError(f"{built_in} replans as it detects, which open_loop forbids", "open_loop")
    steps = int(plan.step.max()) if conditions.open_loop else LOOK_AHEAD_STEPS
    look_ahead_s = conditions.look_ahead_s or steps * plan.step_s
    return replace(conditions, on_board=on_board, look_ahead_s=look_ahead_s)


def require_flyable(scenario: Scenario, options: Options) -> Problem:
    require_at_most("the simulation", len(scenario.plan.names), MOST_AIRCRAFT, "aircraft")
    scenario.require_one_plane("a simulation needs")
    if scenario.rules.are_spoken:
        cause = "clearances cannot be simulated: they are worded only once the routes are final"
        raise InputError(cause, key="clearances")
    if (model := model_for(scenario, options)).is_own:
        cause = f"{model.describe()} cannot be simulated: its statements know nothing of errors"
        raise InputError(cause, key="model")
    problem = Problem.whole(enlarged(scenario))
    problem.rulebook.require_room_to_manoeuvre()
    if len(moves := problem.unflyable(problem.current)):
        name = scenario.plan.names[scenario.plan.aircraft[moves[0]]]
        raise InputError(
            f"the plan of {name} is outside the speed limits, so it cannot be simulated."
            f"{problem.rulebook.speed_advice}"
        )
    return problem


def _judged(loop: Loop, strategy: str, steps: int, runtime_s: float) -> Simulation:
    whole, session, world = loop.briefing.scenario, loop.briefing.session, loop.world
    plan, planned = whole.plan, verifier.as_planned(whole)
    entered = np.flatnonzero(plan.first_step < steps)
    cells = np.flatnonzero(np.isin(plan.aircraft, entered) & (plan.step <= steps))
    scenario = replace(whole.only(entered.tolist()), plan=plan.part(cells), reading=whole.reading)
    flown, commanded = (
        scenario.plan.at(points[cells].round(plan.decimals))
        for points in (world.true, world.commanded)
    )
    lost = [loss for loss in planned if loss.is_of_reading and loss.start_s <= plan.time_s(steps)]
    verdict = verifier.check(scenario, flown, lost=lost)
    news = sorted({*loop.sent, *(key[:2] for key in loop.link.lost)})
    messages = [
        [plan.names[p], plan.time_s(t), loop.sent[t, p]]
        + [loop.link.lost[t, p, kind] for kind in (ROUTE, REPORT)]
        for t, p in news
        if t < steps and p in entered
    ]
    options = session.options.stored()
    return Simulation(
        scenario,
        flown,
        verdict.conflicts,
        tuple(loop.violations.values()),
        commanded,
        pd.DataFrame(messages, columns=MESSAGES),
        strategy=strategy,
        finished=steps == int(plan.step.max()),
        steps_flown=steps,
        closest_approach_nm=verdict.closest_approach_nm,
        planned_conflicts=len(planned),
        replans=loop.replans,
        failed_replans=loop.failed_replans,
        slowest_replan_s=loop.slowest_replan_s,
        runtime_s=runtime_s,
        solves=session.solves,
        options=asdict(loop.conditions)
        | {key: options[key] for key in options if key not in ("keep_data", "model")}
        | {"engine": session.engine, "solver": session.solver},
        versions=assets.versions() | session.versions,
    )
