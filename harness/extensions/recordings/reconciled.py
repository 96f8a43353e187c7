"""Make a plan's conflicts those of its rows, where sampling or cleaning has made them differ."""

from dataclasses import replace

import numpy as np

from harness.errors import InputError
from harness.extensions.recordings import joined_rows, second_opinion
from harness.extensions.tables.area import Area
from harness.extensions.tables.reading import RowReading
from harness.support.markdown import first_few
from harness.support.status import Cause
from harness.traffic.flight import ON_STEP
from harness.traffic.scenario import Scenario
from harness.verifier import Loss, as_planned, conflicts_of

JITTER = 0.4  # of the separation: a recording's plan is drawn no farther towards its rows
FADE_STEPS = 4  # over which it goes back


class CheckedReading(RowReading):
    """What the core asks of a reading, answered from the rows."""

    def finished(self, scenario: Scenario) -> Scenario:
        second_opinion.require_one_answer(scenario, self)
        if self.too_wide:
            return scenario
        return _without_invented_conflicts(_with_smoothed_away_conflicts(scenario, self), self)

    def conflicts(self, scenario: Scenario) -> list[Loss]:
        return second_opinion.conflicts_of_files(scenario, self)

    def lost(self, scenario: Scenario) -> list[Loss]:
        found = [] if second_opinion.are_the_plan(scenario, self) else self.conflicts(scenario)
        return [loss for loss in found if loss.is_of_reading]

    def require_one_plane(self, scenario: Scenario, who_needs: str) -> None:
        if not (self.too_wide and (plan := scenario.plan).origin):
            return
        cell, there = int(np.hypot(*plan.points[:, :2].T).argmin()), "the middle of the traffic"
        if found := second_opinion.on_globe(scenario.replace(rules="real")):
            first = min(found, key=lambda loss: loss.start_s)
            step = int(plan.step_at(first.closest_at_s))
            cell, there = plan.cell(plan.names.index(first.aircraft[0]), step), "the first conflict"
        area = Area.around(*map(float, plan.origin.to_globe(*plan.points[cell, :2])))
        raise InputError(
            f"{self.too_wide}, and {who_needs} one plane; keep a part with --area SOUTH WEST NORTH "
            f"EAST, such as --area {area} around {there}"
        )


def _with_smoothed_away_conflicts(scenario: Scenario, reading: RowReading) -> Scenario:
    """Nobody can tell whether a conflict that only the jittering rows have was true. So the plan
    goes through the rows there, and the conflict is resolved like any other."""
    plan, rows = scenario.plan, reading.rows
    smoothed = {name for name, one in reading.flights.items() if one.recorded and one.curve}
    if not (smoothed and rows and plan.origin):
        return scenario
    lost = [a for a in as_planned(scenario) if a.cause == Cause.NOT_IN_PLAN and not a.is_a_doubt]
    tracks, points, drawn = joined_rows.tracks_of(rows) if lost else [], plan.points.copy(), []
    for name, at_s in ((name, loss.closest_at_s) for loss in lost for name in loss.aircraft):
        own = [t for t in tracks if t.aircraft == reading.aircraft.get(name) and t.t[0] <= at_s]
        if name not in smoothed or name not in plan.names or not own:
            continue
        degrees = joined_rows.degrees_of(own[-1].at(np.array([at_s])).points)
        cells, step = plan.cells(plan.names.index(name)), plan.step_at(at_s)
        planned = [np.interp(step, plan.step[cells], axis) for axis in points[cells, :2].T]
        off = np.concatenate(plan.origin.to_plane(*degrees.T)) - planned
        if np.hypot(*off) < JITTER * scenario.rules.separation_nm:
            share = (1 - (np.abs(plan.step[cells] - step) - 1) / FADE_STEPS).clip(0, 1)
            points[cells, :2] += np.outer(share, off)
            drawn.append(name)
    if drawn:
        names = first_few(list(dict.fromkeys(drawn)), 4)
        reading.notes.append(f"not smoothed where that would lose a conflict of the rows: {names}")
    return replace(scenario, plan=replace(plan, points=points.round(plan.decimals)))


def _without_invented_conflicts(scenario: Scenario, reading: RowReading) -> Scenario:
    """An end that is flown on to a whole step may meet somebody whom the rows never meet. Such an
    end stops at the step before, unless it has a true conflict as well."""
    plan, numbers = scenario.plan, {name: p for p, name in enumerate(scenario.plan.names)}
    ends = np.column_stack([plan.bounds[:-1], plan.bounds[1:] - 1])
    spans_s = np.array([reading.spans_s[name] for name in plan.names])
    is_flown_on = np.abs(plan.times_s[ends] - spans_s) > ON_STEP * plan.step_s
    if not is_flown_on.any():
        return scenario
    between_steps_too = scenario if scenario.rules.swept else scenario.replace(rules="real")
    last_moves_s = plan.times_s[ends + np.array([1, -1])]
    invented, needed = np.zeros((2, *ends.shape), dtype=bool)
    for loss in conflicts_of(between_steps_too, plan):
        own = [numbers[name] for name in loss.flights]
        is_true = max(loss.start_s, *spans_s[own, 0]) <= min(loss.end_s, *spans_s[own, 1])
        first_s, last_s = (last_moves_s if is_true else spans_s)[own].T
        reaches = np.column_stack([loss.start_s < first_s, loss.end_s > last_s])
        (needed if is_true else invented)[own] |= reaches
    cut = invented & ~needed & is_flown_on & (plan.step[ends] > 0)
    cut &= np.diff(ends) > cut.sum(axis=1, keepdims=True)  # a flight keeps a move
    for text, chosen in (
        ("flown straight on to a whole step", is_flown_on & ~cut),
        ("cut to a whole step, as flying on would invent a conflict", cut),
    ):
        if names := [plan.names[p] for p in np.flatnonzero(chosen.any(axis=1))]:
            reading.notes.append(f"{text}: {first_few(names, 3)}")
    return replace(scenario, plan=plan.part(np.delete(np.arange(len(plan.step)), ends[cut])))
