"""Whom may a snapshot's aircraft meet, if the file gives its position and no velocity?"""

from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np

from harness.support.status import Cause
from harness.traffic.reading import Rows
from harness.traffic.scenario import Scenario
from harness.traffic.tracks import FT_PER_LEVEL
from harness.verifier.loss import Loss

REACH_KT = 800  # an airliner in a jet stream
NO_VELOCITY = (
    "{} has no speed or no track, and could be this near by then at {} kt; "
    "give both in the file, or remove its row"
)


def within_reach(scenario: Scenario, rows: Rows, aircraft: Collection[int]) -> Iterator[Loss]:
    """For each of these aircraft, the first step at which it could be too near another."""
    plan, rules, steps_s = scenario.plan, scenario.rules, np.unique(scenario.plan.times_s)
    assert plan.origin
    # Everybody at every step: a time, x, y, the altitude in ft, and how far from there it may be.
    others = np.column_stack([plan.times_s, plan.points * [1, 1, FT_PER_LEVEL], 0 * plan.step])
    names = [plan.names[p] for p in plan.aircraft]
    for row in np.flatnonzero(np.isin(rows.aircraft, list(aircraft))):
        name, (x, y) = rows.names[rows.aircraft[row]], plan.origin.to_plane(*rows.position[row])
        reach_nm = REACH_KT * np.abs(steps_s - rows.t[row]) / 3600
        t, other_x, other_y, feet, other_reach_nm = others.T
        nm = np.hypot(other_x - x, other_y - y) - other_reach_nm - np.interp(t, steps_s, reach_nm)
        is_clear = np.abs(feet - rows.feet[row]) >= rules.vertical_ft - rules.wobble_ft
        if len(near := np.flatnonzero((nm < rules.separation_nm) & ~is_clear)):
            first = near[t[near].argmin()]
            at_s, note = float(t[first]), NO_VELOCITY.format(name, REACH_KT)
            loss = Loss((names[first], name), at_s, at_s, max(0.0, float(nm[first])), at_s)
            yield replace(loss, cause=Cause.NOT_IN_PLAN, note=note, limit_nm=rules.separation_nm)
        own = np.broadcast_arrays(steps_s, x, y, rows.feet[row], reach_nm)
        others, names = np.vstack([others, np.column_stack(own)]), names + [name] * len(steps_s)
