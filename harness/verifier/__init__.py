"""Check trajectories against the rules, from the numbers alone.

Nothing here imports the model, or the detection and limits that the model is built from:
a mistake would have to be made twice to pass.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from harness.traffic.scenario import Scenario
from harness.traffic.settings import ROUTE_CHANGE_NM
from harness.traffic.tracks import Tracks
from harness.verifier.judge import Judge
from harness.verifier.loss import TOLERANCE, Loss
from harness.verifier.motion import motion_violations
from harness.verifier.track import Track, at_steps, between

# Of a pair, within a span of seconds: as the rules measure it, and in a straight line.
Closest = Callable[[int, int, tuple[float, float]], tuple[float | None, float | None]]


@dataclass(frozen=True)
class Verification:
    violations: tuple[str, ...]  # each names the constraint, the aircraft and the time
    conflicts: tuple[Loss, ...] = ()
    objective_nm: float = float("nan")
    route_changes: int = 0
    closest_approach_nm: float | None = None
    broken_limits: tuple[str, ...] = ()  # the violations that are no conflict

    @property
    def ok(self) -> bool:
        return not self.violations

    def __bool__(self) -> bool:
        return self.ok


def conflicts_of(scenario: Scenario, flown: Tracks) -> list[Loss]:
    return Judge(scenario, _tracks(scenario, flown)).losses()


def closest_of(scenario: Scenario, flown: Tracks) -> Closest:
    """None for a pair that is not on one level then; the first also if it is far apart."""
    tracks, rules = _tracks(scenario, flown), scenario.rules
    wide = replace(scenario, rules=replace(rules, separation_nm=10 * rules.separation_nm))

    def closest(p: int, q: int, span_s: tuple[float, float]) -> tuple[float | None, float | None]:
        judge = Judge(wide, [part for r in (p, q) for part in between(tracks[r], *span_s)])
        by_rules_nm = min((loss.closest_nm for *_, loss in judge.conflicts()), default=None)
        return by_rules_nm, judge.closest_approach()

    return closest


def _tracks(scenario: Scenario, flown: Tracks) -> list[Track]:
    plan = scenario.plan
    return at_steps(flown, np.abs(flown.points - plan.points)[:, 2] > TOLERANCE * plan.scale.up)


def as_planned(scenario: Scenario) -> list[Loss]:
    """The plan's conflicts, and with a cause those that were lost in reading it."""
    of_its_files = scenario.reading.conflicts(scenario) if scenario.reading else None
    return conflicts_of(scenario, scenario.plan) if of_its_files is None else of_its_files


def check(
    scenario: Scenario, flown: Tracks, spoken: pd.DataFrame | None = None, lost: Sequence[Loss] = ()
) -> Verification:
    """With `spoken` instructions, the tracks that their words give must keep the separation too.

    No flight resolves an encounter that was `lost` in reading, since the plan does not have it.
    """
    plan = scenario.plan
    if not (
        flown.names == plan.names
        and (flown.start_s, flown.step_s) == (plan.start_s, plan.step_s)
        and np.array_equal(flown.aircraft, plan.aircraft)
        and np.array_equal(flown.step, plan.step)
        and np.isfinite(flown.points).all()
    ):
        mismatch = ("the trajectories do not cover the plan's aircraft and times",)
        return Verification(mismatch, broken_limits=mismatch)
    judge = Judge(scenario, _tracks(scenario, flown))
    conflicts = [*judge.losses(), *lost]
    broken = list(map(str, motion_violations(scenario, flown)))
    too_close = [
        f"{'weather' if loss.is_weather else '(4) separation'}: {loss.describe(plan)}"
        for loss in conflicts
    ]
    if spoken is not None:
        wrong, more = scenario.rules.check_words(scenario, flown, spoken, conflicts)
        too_close += [f"separation, as spoken: {loss.describe(plan)}" for loss in more]
        broken, conflicts = broken + wrong, conflicts + more
    return Verification(
        violations=(*broken, *too_close),
        broken_limits=tuple(broken),
        conflicts=tuple(conflicts),
        objective_nm=plan.deviation_nm(flown.points),
        route_changes=len(np.unique(plan.aircraft[plan.offsets(flown.points) > ROUTE_CHANGE_NM])),
        closest_approach_nm=judge.closest_approach(),
    )
