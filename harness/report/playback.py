"""The numbers that the page's script animates."""

from typing import Any

import numpy as np

from harness.report.encounters import Meeting
from harness.result import Result
from harness.rules import rulebook_of
from harness.support.units import METRES_PER_FT
from harness.traffic import enlarged
from harness.traffic.instructions import sentences
from harness.traffic.manoeuvres import moved
from harness.traffic.tracks import FT_PER_LEVEL, Tracks


def data(result: Result, meetings: list[Meeting]) -> dict[str, Any]:
    plan, flown, rules = result.scenario.plan, result.tracks, result.scenario.rules
    changed = set(moved(plan, flown.points).tolist())

    # The page draws at an airliner's scale, and labels a level in hundreds of feet or in metres.
    middle, zoom = enlarged.centre(plan)[:2], 1 / plan.scale.across
    label = FT_PER_LEVEL * (METRES_PER_FT if plan.scale.metric else 0.01)

    def route(tracks: Tracks, p: int) -> Any:
        points = (tracks.points[tracks.cells(p)] - [*middle, 0]) * [zoom, zoom, label]
        return points[:, : 3 if flown.has_altitude else 2].round(2).tolist()

    said: list[dict[str, Any]] = []
    if rulebook_of(result.scenario).clearances:
        manoeuvres = result.manoeuvres
        steps = (manoeuvres["t_s"] - plan.start_s) / plan.step_s
        said = [
            {"step": t, "text": text} for t, text in zip(steps, sentences(manoeuvres), strict=True)
        ]

    return {
        "instructions": said,
        "stepSeconds": plan.step_s,
        "startSeconds": plan.start_s,
        "utc": plan.has_dates,
        "lastStep": int(plan.step.max()),
        "separation": rules.separation_nm * zoom,
        "levelUnit": " m" if plan.scale.metric else "",
        "round": rulebook_of(result.scenario).swept,
        "aircraft": [
            {
                "name": name,
                "first": int(plan.first_step[p]),
                "plan": route(plan, p),
                "flown": route(flown, p) if p in changed else None,
            }
            for p, name in enumerate(plan.names)
        ],
        "weather": [
            {
                "corners": ((front.polygon_nm - middle) * zoom).tolist(),
                "drift": (front.shift(plan, np.ones(1))[0, :2] * zoom).tolist(),
            }
            for front in result.scenario.weather
        ],
        "encounters": [
            {
                "title": f"{m.title}, {plan.clock(round(plan.time_s(m.step)))}{m.caveat}",
                "step": m.step,
                "centre": ((m.centre(plan) - middle) * zoom).tolist(),
            }
            for m in meetings
        ],
    }
