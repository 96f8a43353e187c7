"""A result's encounters, as the figures and the page show them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from harness import verifier
from harness.result import Flights, Result
from harness.traffic.instructions import sentences
from harness.traffic.tracks import Floats, Ints, Tracks
from harness.verifier import Loss


@dataclass(frozen=True, eq=False)
class Meeting:
    loss: Loss  # as planned; or as left, if the plan had none there
    aircraft: tuple[int, ...]  # one only, if it meets weather
    step: float  # of the closest approach
    deviation_nm: float  # of those aircraft, around that time
    resolved: bool

    @property
    def title(self) -> str:
        return " and ".join(self.loss.aircraft)

    @property
    def caveat(self) -> str:
        return "" if self.resolved else ", not resolved"

    def cells(self, tracks: Tracks, p: int, around: int) -> Ints:
        first, last = map(tracks.step_at, (self.loss.start_s, self.loss.end_s))
        return tracks.cells(p, int(first) - around, int(np.ceil(last)) + around)

    def centre(self, tracks: Tracks) -> Floats:
        return np.mean([position(tracks, p, self.step) for p in self.aircraft], axis=0)


def position(tracks: Tracks, p: int, step: float) -> Floats:
    cells = tracks.cells(p)
    return np.array(
        [np.interp(step, tracks.step[cells], axis) for axis in tracks.points[cells, :2].T]
    )


def meetings(result: Flights) -> list[Meeting]:
    """In order of time."""
    plan, numbers = result.scenario.plan, {n: p for p, n in enumerate(result.scenario.plan.names)}
    planned = verifier.conflicts_of(result.scenario, plan)
    left = {loss.aircraft for loss in result.conflicts}
    known = {loss.aircraft for loss in planned}
    # One that was lost in reading is on no track that could be drawn. The summary lists it.
    new = [one for one in result.conflicts if one.aircraft not in known and not one.is_of_reading]
    offset = plan.offsets(result.tracks.points)
    found = []
    for loss in sorted(planned + new, key=lambda loss: loss.start_s):
        aircraft = tuple(numbers[name] for name in loss.aircraft[: 1 if loss.is_weather else 2])
        at_s = (loss.start_s + loss.end_s) / 2 if loss.is_weather else loss.closest_at_s
        step = plan.step_at(at_s)
        near = sum(offset[plan.cells(p, int(step) - 10, int(step) + 10)].sum() for p in aircraft)
        found.append(Meeting(loss, aircraft, step, float(near), loss.aircraft not in left))
    return found


def clearances(result: Result, found: list[Meeting]) -> pd.DataFrame:
    """Beside each encounter, all that its aircraft are told: one clearance may serve several."""
    manoeuvres, plan = result.manoeuvres, result.scenario.plan
    said = pd.Series(sentences(manoeuvres), index=manoeuvres["aircraft"], dtype=object)
    rows = [
        (
            m.title + m.caveat,
            plan.clock(round(plan.time_s(m.step))),
            "\n".join(said[said.index.isin(m.loss.aircraft)]),
        )
        for m in found
    ]
    return pd.DataFrame(rows, columns=["Encounter", "Closest as planned", "Instructions"])
