"""The numbers that the page's script animates."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from harness.report.encounters import Meeting, time_of
from harness.result import FlownTraffic
from harness.support.units import METRES_PER_FT
from harness.traffic import enlarged
from harness.traffic.manoeuvres import moved
from harness.traffic.scenario import Scenario
from harness.traffic.tracks import FT_PER_LEVEL, Tracks
from harness.verifier import Loss


def data(result: FlownTraffic, meetings: list[Meeting]) -> dict[str, Any]:
    plan, flown, rules = result.scenario.plan, result.tracks, result.scenario.rules
    commanded = result.commanded
    changed, adrift = (set(moved(plan, tracks.points).tolist()) for tracks in (commanded, flown))

    zoom = 1 / plan.scale.across
    route, span = partial(route_of, plan), partial(span_of, result.scenario, plan.names)
    unheard = result.unheard()
    return {
        "instructions": [{"step": plan.step_at(t_s), "text": text} for t_s, text in result.said()],
        "isSimulated": commanded is not flown,
        "stepSeconds": plan.step_s,
        "startSeconds": plan.start_s,
        "utc": plan.has_dates,
        "lastStep": int(plan.step.max()),
        "separation": rules.separation_nm * zoom,
        "scale": {"unit": plan.scale.unit, "length": plan.scale.per_nm / zoom},
        "plannedConflicts": [span(m.loss) for m in meetings if m.is_planned],
        "flownConflicts": [span(loss) for loss in result.conflicts if not loss.is_of_reading],
        "levelUnit": "m" if plan.scale.metric else "ft",
        "hasAltitudes": bool(plan.points[:, 2].any()),  # or a level counts from the plan's
        "round": rules.swept,
        "aircraft": [
            {
                "name": name,
                "first": int(plan.first_step[p]),
                "plan": route(plan, p),
                "flown": route(flown, p) if p in changed | adrift else None,
                "commanded": route(commanded, p) if commanded is not flown else None,
                "moved": p in changed,
                "unheard": unheard.get(name, {}),
            }
            for p, name in enumerate(plan.names)
        ],
        "weather": [
            {
                "corners": ((front.polygon_nm - enlarged.centre(plan)[:2]) * zoom).tolist(),
                "drift": (front.shift(plan, np.ones(1))[0, :2] * zoom).tolist(),
            }
            for front in result.scenario.weather
        ],
        "encounters": [
            {
                "title": f"{m.title}, {time_of(plan, m.step)}{m.caveat}",
                "aircraft": m.aircraft,
                "step": plan.step_at(m.left.closest_at_s) if m.left else m.step,
            }
            for m in meetings
        ],
    }


def route_of(plan: Tracks, tracks: Tracks, p: int) -> Any:
    """The page draws at an airliner's scale, and labels a level in feet or in metres."""
    zoom, label = 1 / plan.scale.across, FT_PER_LEVEL * (METRES_PER_FT if plan.scale.metric else 1)
    points = (tracks.points[tracks.cells(p)] - enlarged.centre(plan)) * [zoom, zoom, label]
    return points[:, : 2 + tracks.has_altitude].round(2).tolist()


def span_of(scenario: Scenario, names: Sequence[str], loss: Loss) -> dict[str, Any]:
    """A loss at one step of the paper's rules shows from half a step before to half after."""
    pad = 0.02 if scenario.rules.swept or loss.is_weather else 0.5
    first, last = map(scenario.plan.step_at, (loss.start_s, loss.end_s))
    aircraft = [names.index(name) for name in loss.flights if name in names]
    return {"aircraft": aircraft, "first": first - pad, "last": last + pad}
