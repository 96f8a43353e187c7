"""Judge flown tracks: conflicts and limits on their own rows, and costs at the plan's steps."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from harness.extensions.recordings.reach import within_reach
from harness.extensions.recordings.second_opinion import Pair, on_any_level
from harness.extensions.scoring.aligned import Aligned, aircraft_of
from harness.extensions.scoring.between_steps import stretch_violations
from harness.extensions.tables.area import Area
from harness.extensions.tables.reading import Rows, reading_of
from harness.result import Result
from harness.support.status import Cause
from harness.traffic.flight import ON_STEP, natural_order
from harness.traffic.geometry import length, nearest_point
from harness.traffic.manoeuvres import extra_distance_nm, moved
from harness.traffic.scenario import Scenario
from harness.traffic.tracks import Floats, Ints, Tracks
from harness.verifier import Loss
from harness.verifier.judge import Judge
from harness.verifier.motion import END, motion_violations
from harness.verifier.track import Track

AT_GOAL = 0.2  # of the separation, or else one planned move: a track so near has arrived
STOPPED, LAST_STEPS = 0.1, 3  # a track has stopped if it makes this share of its pace, over those
TAKEN = 2.0  # separations: with another aircraft so near to its goal, one may wait so far short


@dataclass(frozen=True, eq=False)
class Flown:
    """The costs cover each aircraft for as long as both the plan and the tracks have it."""

    objective_nm: float
    extra_distance_nm: float
    route_changes: int
    closest_approach_nm: float | None
    conflicts: tuple[Loss, ...] = field(repr=False)
    violations: tuple[str, ...] = field(repr=False)  # broken limits, and flights that do not match
    notes: tuple[str, ...] = field(repr=False)  # what was assumed, to compare them with the plan
    tracks: Tracks = field(repr=False)
    paths: tuple[Path, ...] = field(repr=False)
    reading: str = field(repr=False)

    @property
    def ok(self) -> bool:
        return not self.conflicts and not self.violations


def judge_flown(flown: Aligned, ours: Result, has_area: bool, left_out: set[str]) -> Flown:
    """With an area, flights that are not in the plan are only traffic to keep clear of."""
    plan, reading = flown.scenario.plan, reading_of(flown.scenario)
    in_file = {*ours.tracks.names, *(reading.rows.names.values() if reading.rows else ())}
    unplanned = set(flown.flights.by_name) - set(flown.flown_as.values())
    unknown = {n for n in unplanned if not {n, aircraft_of(n)} & in_file and not has_area}
    scored = {*flown.flown_as.values(), *unknown} if has_area else None
    conflicts, closest_nm = _separation(flown, scored)

    cells = {p: _within(plan, p, flown.times(name)) for p, name in flown.flown_as.items()}
    cells = {p: own for p, own in cells.items() if len(own) > 1}
    times_s, extra_nm = plan.times_s, 0.0
    routes = {p: flown.at(flown.flown_as[p], times_s[own], p) for p, own in cells.items()}
    for p, route in routes.items():
        extra_nm += extra_distance_nm(plan.points[cells[p][0] : plan.bounds[p + 1]], route)
    planned = plan.part(np.concatenate([np.zeros(0, int), *cells.values()]))
    points = np.concatenate([np.zeros((0, 3)), *routes.values()]).round(plan.decimals)

    violations = [f"unknown: {n} is not in the plan" for n in sorted(unknown, key=natural_order)]
    violations += [*_mismatches(flown, cells, ours.tracks), *_left_out(flown, ours, left_out)]
    violations += _broken_limits(flown, cells, planned, planned.at(points))
    shown = {*flown.flown_as.values(), *unknown, *(n for loss in conflicts for n in loss.aircraft)}
    return Flown(
        objective_nm=planned.deviation_nm(points),
        extra_distance_nm=extra_nm,
        route_changes=len(moved(planned, points)),
        closest_approach_nm=closest_nm,
        conflicts=tuple(conflicts),
        violations=tuple(violations),
        notes=flown.notes,
        tracks=_at_steps(flown, shown),
        paths=tuple(flown.reading.paths),
        reading=str(flown.reading),
    )


def _separation(flown: Aligned, scored: set[str] | None) -> tuple[list[Loss], float | None]:
    """The conflicts and the closest approach of these flights, or of all, with any other."""
    scenario, rows = flown.scenario, flown.reading.rows

    def losses(rows: Rows | None, with_doubts: bool = False) -> tuple[list[Loss], Judge]:
        def in_order(on_globe: bool) -> list[Track]:
            return sorted(flown.tracks(rows, on_globe), key=lambda one: natural_order(one.name))

        tracks = in_order(on_globe=scenario.rules.swept)  # L1 and weather need the plane
        meetings = (judge := Judge(scenario, tracks)).conflicts()
        if with_doubts:
            met = [Pair((tracks[p].aircraft, tracks[q].aircraft)) for p, q, _ in meetings]
            meetings += within_reach(scenario, tracks, met, (-np.inf, np.inf))
        found = [loss for *_, loss in meetings]
        if scenario.weather:
            found += [loss for _, loss in Judge(scenario, in_order(on_globe=False)).incursions()]
        return [a for a in found if scored is None or scored.intersection(a.aircraft)], judge

    flown.reading.require_one_answer(lambda rows: {loss.aircraft for loss in losses(rows)[0]})
    conflicts, judge = losses(rows, with_doubts=True)
    for supposing, other in flown.reading.other_units.items():
        pairs = {loss.aircraft for loss in conflicts}
        doubts = [loss for loss in losses(other)[0] if loss.aircraft not in pairs]
        conflicts += [replace(loss, cause=Cause.OTHER_UNITS, note=supposing) for loss in doubts]
    if rows and (blind := {rows.names[n] for n in rows.without_altitude()}):
        found = losses(rows.on_level(0))[0]
        conflicts += [on_any_level(loss) for loss in found if blind.intersection(loss.aircraft)]
    among = None if scored is None else np.array([name in scored for name in judge.names])
    return sorted(conflicts, key=lambda a: (a.start_s, a.aircraft)), judge.closest_approach(among)


def _broken_limits(
    flown: Aligned, cells: dict[int, Ints], planned: Tracks, theirs: Tracks
) -> list[str]:
    """At the steps, and then any other that the rows break."""
    scenario, plan = flown.scenario, flown.scenario.plan
    noise = {plan.names[p]: flown.noise(flown.flown_as[p]) for p in cells}
    own = {name: scenario.aircraft[name] for name in planned.names if name in scenario.aircraft}
    offsets = length(theirs.points - planned.points)[planned.bounds[:-1]]
    starts = zip(cells, offsets, strict=True)
    under_way = [plan.names[p] for p, off_nm in starts if _may_be_off(flown, p, off_nm)]
    as_planned = replace(scenario, plan=planned, aircraft=own)
    found = motion_violations(as_planned, theirs, noise, under_way)
    # The end of a track that is over before its plan is judged as an arrival.
    early = {plan.names[p] for p in cells if plan.flies_on[cells[p][-1]]}
    by_rule = {miss[:2]: miss for miss in found if miss.rule != END or miss.aircraft not in early}
    for p, name in flown.flown_as.items():
        rows_s = flown.times(name)
        steps_s = plan.times_of(p)
        t = np.union1d(rows_s, steps_s.clip(rows_s[0], rows_s[-1]))
        first_s, last_s = flown.in_file_s(p)  # where the plan was cut off, its limits are unknown
        t = t[(t >= steps_s[0]) | (first_s > steps_s[0] - 1e-3)]
        t = t[(t <= steps_s[-1]) | (last_s < steps_s[-1] + 1e-3)]
        if len(t) > max(len(cells.get(p, ())), 1):  # or the steps were all its rows
            route, off_steps = flown.at(name, t, p), flown.off_steps(p, t)
            for miss in stretch_violations(scenario, p, t, route, flown.noise(name), off_steps):
                by_rule.setdefault(miss[:2], miss)
    return list(map(str, by_rule.values()))


def _may_be_off(flown: Aligned, p: int, off_nm: float) -> bool:
    """At its first step, if its file has it flying earlier, as where an area cuts the plan."""
    plan = flown.scenario.plan
    steps = plan.first_step[p] - plan.step_at(flown.in_file_s(p)[0])
    move_nm = length(np.diff(plan.points[plan.cells(p)], axis=0)).max()
    return bool(steps > ON_STEP and off_nm <= 2 * steps * move_nm)


def _mismatches(flown: Aligned, cells: dict[int, Ints], ours: Tracks) -> Iterator[str]:
    plan = flown.scenario.plan
    for p, name in enumerate(plan.names):
        if p not in cells:
            yield f"missing: {name} is in the plan, and is not flown at its planned times"
            continue
        t, (first, last) = flown.times(flown.flown_as[p]), plan.cells(p)[[0, -1]]
        if cells[p][0] > first:
            planned = plan.clock(plan.time_s(plan.step[first]))
            yield f"late: {name} is flown from {plan.clock(t[0])}, and planned from {planned}"
        our_last = ours.cell(ours.names.index(name), plan.step[last])
        our_short_nm = float(length(ours.points[our_last] - plan.points[last]))
        if short_nm := _short_nm(flown, p, cells[p][-1] == last, our_short_nm):
            yield (
                f"unfinished: {name} is flown to {plan.clock(t[-1])}, and ends "
                f"{plan.scale.length(short_nm, 2)} from its goal"
            )


def left_out_of_plan(scenario: Scenario, area: Area | None) -> set[str]:
    """Its file's aircraft in that time and area that it lacks, as for want of an altitude."""
    if not (rows := (reading := reading_of(scenario)).rows):
        return set()
    is_asked = (rows.start_s <= rows.t) & (rows.t <= rows.end_s)
    for box in filter(None, (area, rows.area) if rows.on_globe else ()):
        is_asked &= box.holds(rows.position)
    planned = {reading.aircraft.get(name) for name in scenario.plan.names}
    return {rows.names[n] for n in set(rows.aircraft[is_asked].tolist()) - planned}


def _left_out(flown: Aligned, ours: Result, left_out: set[str]) -> Iterator[str]:
    """Of the flights that are not scored step by step: too brief, or not in the plan at all."""
    rows = flown.reading.rows
    there = {*flown.flights.by_name, *(rows.names.values() if rows else ())}
    near = {name for loss in ours.conflicts for name in loss.flights}
    for name in sorted({*left_out, *near, *ours.tracks.names}, key=natural_order):
        if name not in flown.scenario.plan.names and not {name, aircraft_of(name)} & there:
            yield f"missing: {name} is in the plan's file, and is not flown"
    for n in sorted(rows.alone()) if rows and rows.is_snapshot else ():
        assert rows
        yield f"unknown: {rows.names[n]} has no speed or no track, so its flight is not known"


def _short_nm(flown: Aligned, p: int, lasts: bool, our_short_nm: float) -> float:
    """How far from its goal a track ends that has not arrived, and else zero.

    One that `lasts` as long as its plan need only be flying on, as our own answers are.
    """
    plan, name = flown.scenario.plan, flown.flown_as[p]
    separation_nm = flown.scenario.rules.separation_nm
    t, planned = flown.times(name), plan.points[plan.cells(p)]
    from_goal, moves = flown.at(name, t, p) - planned[-1], length(np.diff(planned, axis=0))
    near_nm = max(AT_GOAL * separation_nm, moves[-1])
    # A round trip begins at its goal, so only its second half counts.
    is_late_on = length(np.diff(from_goal, axis=0)).cumsum() >= moves.sum() / 2
    passing_nm = length(nearest_point(from_goal[:-1], from_goal[1:])[0])
    short_nm = float(length(from_goal[-1]))
    if passing_nm[is_late_on].min(initial=np.inf) <= near_nm:
        return 0.0
    if not lasts:
        return short_nm
    earlier = flown.at(name, t[-1:] - LAST_STEPS * plan.step_s, p)[0] - planned[-1]
    least_nm = STOPPED * LAST_STEPS * moves.mean() + 2 * flown.noise(name).nm
    if length(from_goal[-1] - earlier) > least_nm or short_nm <= near_nm + our_short_nm:
        return 0.0
    others = (
        flown.at(other, t[-1:], None)[0]
        for other in flown.flights.by_name
        if other != name and flown.times(other)[0] <= t[-1] <= flown.times(other)[-1] + plan.step_s
    )
    is_taken = any(length(point - planned[-1]) < TAKEN * separation_nm for point in others)
    return 0.0 if is_taken and short_nm <= our_short_nm + TAKEN * separation_nm else short_nm


def _within(plan: Tracks, p: int, t: Floats) -> Ints:
    first, last = plan.step_at(t[0]) - ON_STEP, plan.step_at(t[-1]) + ON_STEP
    return plan.cells(p, math.ceil(first), math.floor(last))


def _at_steps(flown: Aligned, names: set[str]) -> Tracks:
    """To draw: on the plan's clock, for up to as long again as the plan before it and after it."""
    plan, planned = flown.scenario.plan, {name: p for p, name in flown.flown_as.items()}
    horizon, routes, firsts = int(plan.step.max()), {}, []
    for name in sorted(names & set(flown.flights.by_name), key=natural_order):
        first, last = (plan.step_at(time_s) for time_s in flown.times(name)[[0, -1]])
        start = int(np.clip(np.ceil(first - ON_STEP), -horizon, 2 * horizon - 1))
        end = min(int(np.floor(last + ON_STEP)), 2 * horizon)
        steps = np.arange(start, max(end, start + 1) + 1)
        route = flown.at(name, plan.start_s + plan.step_s * steps, planned.get(name))
        routes[name] = route[:, : 2 + (plan.has_altitude or flown.has_altitude)]
        firsts.append(start)
    start_s, firsts = plan.time_s(min(firsts)), [first - min(firsts) for first in firsts]
    frame = start_s, plan.origin, plan.step_s, plan.scale
    return Tracks.of([*routes], [*routes.values()], firsts, *frame)
