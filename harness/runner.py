"""Run a strategy on a scenario, verify what comes of it, and say what was achieved."""

from __future__ import annotations

import contextlib
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, fields, replace
from typing import Any

import numpy as np

from harness import __version__, strategies, verifier
from harness.airspace import Airspace, OutOfTime
from harness.detection import Conflict
from harness.engines.session import Session
from harness.errors import InputWarning, Interrupted, SetupError
from harness.milp.printed import require_printable
from harness.milp.search import objective_bound
from harness.options import Options
from harness.result import Result, Status
from harness.scenario import Scenario, require_keys
from harness.strategies import Strategy
from harness.tracks import DECIMALS
from harness.verifier import Loss

OPTIONS = [f.name for f in fields(Options)]
ROUNDING = 1e-4  # in the objective's unit: a bound this near the answer leaves no gap


def solve(
    scenario: Scenario,
    strategy: str | Strategy = "centralized",
    *,
    progress: Callable[[str], None] | None = None,
    **options: Any,
) -> Result:
    """Resolve the scenario's conflicts. docs/usage.md lists the options.

    Ctrl-C raises a KeyboardInterrupt whose `result` is the best that was found until then.
    """
    require_keys(options, OPTIONS)
    return run(scenario, strategy, Options(**options), progress)


def run(
    scenario: Scenario,
    strategy: str | Strategy,
    options: Options,
    progress: Callable[[str], None] | None = None,
    airspace: Callable[[Scenario, Session], Airspace] = Airspace,
) -> Result:
    started = time.perf_counter()
    name, resolve = strategies.find(strategy)
    if options.formulation == "paper":
        require_printable(scenario)
    session = Session(options, progress)
    with _cancel_on_ctrl_c(session):
        sky = airspace(scenario, session)
        _warn_of_unflyable_plans(sky)
        timed_out = False
        try:
            sky.prepare()
            resolve(sky)
        except OutOfTime:
            timed_out = True
        result = _result(sky, session, name, timed_out, started)
    if session.cancelled:
        raise Interrupted(result)
    return result


def _result(
    sky: Airspace, session: Session, strategy: str, timed_out: bool, started: float
) -> Result:
    scenario, options, objective = sky.problem.scenario, session.options, sky.problem.objective
    tracks = scenario.plan.at(sky.problem.current.round(DECIMALS))
    verdict = verifier.check(scenario, tracks)
    if len(verdict.violations) > len(verdict.conflicts) and not timed_out:
        raise SetupError(f"the verifier rejects {session.solver}'s answer: {verdict.violations[0]}")

    value = float(objective.value(tracks.points).sum()) if verdict.ok else None
    bound = gap = None
    if sky.proof and not sky.problem.waived:
        bound = objective_bound(sky.problem, session, sky.proof)
    status: Status = "infeasible" if sky.inseparable else "time_limit" if timed_out else "deadlock"
    if value is not None:
        status = "feasible"
        if bound is not None:
            bound = min(bound, value)
            gap = 0.0 if value - bound <= ROUNDING else (value - bound) / value
            status = "optimal" if gap <= options.gap else "feasible"
    is_plain = scenario.objective == "deviation" and not scenario.rules.level_changes
    return Result(
        scenario=scenario,
        tracks=tracks,
        conflicts=tuple(_with_cause(sky, loss, timed_out) for loss in verdict.conflicts),
        status=status,
        strategy=strategy,
        objective_nm=verdict.objective_nm if verdict.ok else None,
        lower_bound_nm=bound if is_plain and (objective.weight == 1).all() else None,
        objective_value=value,
        lower_bound=bound,
        gap=gap,
        route_changes=verdict.route_changes,
        replans=sky.replans,
        unproven_replans=sky.unproven_replans,
        widenings=sky.widenings,
        closest_approach_nm=verdict.closest_approach_nm,
        runtime_s=time.perf_counter() - started,
        slowest_replan_s=sky.slowest_replan_s,
        solves=session.solves,
        seconds=dict(session.seconds),
        engine=session.engine,
        solver=session.solver,
        formulation=options.formulation,
        options={
            key: value.item() if isinstance(value, np.generic) else value
            for key, value in asdict(options).items()
            if key not in ("engine", "solver", "formulation", "keep_data")
        },
        versions={"minsep": __version__, **session.versions},
    )


def _with_cause(sky: Airspace, loss: Loss, timed_out: bool) -> Loss:
    scenario, plan = sky.problem.scenario, sky.problem.plan

    def is_among(conflicts: Sequence[Conflict]) -> bool:
        return any(
            (scenario.name(c.p), scenario.name(c.q)) == loss.aircraft
            and plan.time_s(c.first) <= loss.end_s
            and loss.start_s <= plan.time_s(c.last + 1)
            for c in conflicts
        )

    if is_among(sky.inseparable):
        return replace(loss, cause="inseparable")
    given_up = is_among(sky.problem.waived) or not timed_out
    return replace(loss, cause="deadlock" if given_up else "time_limit")


def _warn_of_unflyable_plans(sky: Airspace) -> None:
    plan, real = sky.problem.plan, sky.problem.scenario.rules.real
    names = [plan.names[p] for p in np.unique(plan.aircraft[sky.problem.unflyable(plan.points)])]
    if names:
        listed = ", ".join(names[:10]) + f" and {len(names) - 10} more" * (len(names) > 10)
        advice = "" if real else (
            " These limits are on |dx| + |dy|, so they depend on the heading; --rules real holds "
            "each aircraft to its own planned speed instead."
        )  # fmt: skip
        warnings.warn(
            f"the plan of {listed} is outside the speed limits, and will be changed even where "
            f"there is no conflict.{advice}",
            InputWarning,
            stacklevel=4,
        )


@contextlib.contextmanager
def _cancel_on_ctrl_c(session: Session) -> Iterator[None]:
    """The first Ctrl-C acts as the time limit does; a second one interrupts at once."""

    def cancel(*_: object) -> None:
        session.cancelled = True
        signal.signal(signal.SIGINT, signal.default_int_handler)

    in_main_thread = threading.current_thread() is threading.main_thread()
    if not in_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    signal.signal(signal.SIGINT, cancel)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
