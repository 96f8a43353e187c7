"""Check trajectories against the rules, from the numbers alone.

Nothing here imports the model, or the detection and limits that the model is built from:
a mistake would have to be made twice to pass.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from harness.errors import InputError
from harness.extensions.clearances.verifier import as_spoken, spoken_violations
from harness.extensions.recordings import second_opinion
from harness.extensions.recordings.joined_rows import Track, at_steps, between
from harness.extensions.tables.area import Area
from harness.traffic.scenario import Scenario
from harness.traffic.settings import ROUTE_CHANGE_NM
from harness.traffic.tracks import Tracks
from harness.verifier.judge import Judge
from harness.verifier.loss import TOLERANCE, Loss
from harness.verifier.motion import motion_violations

if TYPE_CHECKING:
    import pandas as pd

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
    return _judge(scenario, flown).losses()


def _while_in_the_files(scenario: Scenario) -> list[Loss]:
    """The plan's conflicts, without the seconds by which it is flown on to whole steps."""
    plan, spans_s = scenario.plan, scenario.reading.spans_s if scenario.reading else {}
    if not spans_s or not scenario.rules.swept:
        return conflicts_of(scenario, plan)
    tracks = at_steps(plan, np.zeros(len(plan.step), dtype=bool))
    return Judge(scenario, [a for t in tracks for a in between(t, *spans_s[t.name])]).losses()


def closest_of(scenario: Scenario, flown: Tracks) -> Closest:
    """None for a pair that is not on one level then; the first also if it is far apart."""
    tracks, rules = _tracks(scenario, flown), scenario.rules
    wide = replace(scenario, rules=replace(rules, separation_nm=10 * rules.separation_nm))

    def closest(p: int, q: int, span_s: tuple[float, float]) -> tuple[float | None, float | None]:
        judge = Judge(wide, [part for r in (p, q) for part in between(tracks[r], *span_s)])
        by_rules_nm = min((loss.closest_nm for *_, loss in judge.conflicts()), default=None)
        return by_rules_nm, judge.closest_approach()

    return closest


def _judge(scenario: Scenario, flown: Tracks) -> Judge:
    return Judge(scenario, _tracks(scenario, flown))


def _tracks(scenario: Scenario, flown: Tracks) -> list[Track]:
    plan = scenario.plan
    return at_steps(flown, np.abs(flown.points - plan.points)[:, 2] > TOLERANCE * plan.scale.up)


def as_planned(scenario: Scenario) -> list[Loss]:
    """The plan's conflicts, and with a cause those that were lost in reading it."""
    if not scenario.rules.swept:
        require_one_plane(scenario, "the paper's rules need")
    if scenario.rules.swept and scenario.reading and scenario.reading.is_wide:
        found = second_opinion.on_globe(scenario)
        found += [loss for _, loss in _judge(scenario, scenario.plan).incursions()]
    else:
        found = _while_in_the_files(scenario)
    found += second_opinion.lost_in_reading(scenario, found)
    return sorted(found, key=lambda loss: loss.start_s)


def require_one_plane(scenario: Scenario, who_needs: str = "solving needs") -> None:
    plan, reading = scenario.plan, scenario.reading
    if not (reading and reading.too_wide and plan.origin):
        return
    cell, there = int(np.hypot(*plan.points[:, :2].T).argmin()), "the middle of the traffic"
    if found := second_opinion.on_globe(scenario.replace(rules="real")):
        first = min(found, key=lambda loss: loss.start_s)
        step = int(plan.step_at(first.closest_at_s))
        cell, there = plan.cell(plan.names.index(first.aircraft[0]), step), "the first conflict"
    area = Area.around(*map(float, plan.origin.to_globe(*plan.points[cell, :2])))
    raise InputError(
        f"{reading.too_wide}, and {who_needs} one plane; keep a part with --area SOUTH WEST NORTH "
        f"EAST, such as --area {area} around {there}"
    )


def check(
    scenario: Scenario,
    flown: Tracks,
    clearances: pd.DataFrame | None = None,
    lost: Sequence[Loss] = (),
) -> Verification:
    """With `clearances`, the tracks that their words give must keep the separation too.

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
    judge = _judge(scenario, flown)
    conflicts = [*judge.losses(), *lost]
    broken = motion_violations(scenario, flown)
    too_close = [
        f"{'weather' if loss.is_weather else '(4) separation'}: {loss.describe(plan)}"
        for loss in conflicts
    ]
    if clearances is not None:
        spoken, wrong = as_spoken(scenario, clearances)
        by_pair = defaultdict(list)
        for loss in conflicts:
            by_pair[loss.aircraft].append(loss)
        more = [
            a
            for a in conflicts_of(scenario, spoken)
            if not any(a.overlaps(b, plan.step_s) for b in by_pair[a.aircraft])
        ]
        broken += [*wrong, *spoken_violations(scenario, spoken, flown)]
        too_close += [f"separation, as spoken: {loss.describe(plan)}" for loss in more]
        conflicts += more
    return Verification(
        violations=(*broken, *too_close),
        broken_limits=tuple(broken),
        conflicts=tuple(conflicts),
        objective_nm=plan.deviation_nm(flown.points),
        route_changes=len(
            set(plan.aircraft[plan.offsets(flown.points) > ROUTE_CHANGE_NM].tolist())
        ),
        closest_approach_nm=judge.closest_approach(),
    )
