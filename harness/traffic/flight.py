"""One flight at any times, and a plan at other steps."""

import math
import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from harness.errors import InputError, InputWarning
from harness.support.markdown import first_few
from harness.traffic.tracks import Floats, Tracks

Curve = Callable[[Floats], Floats]  # from times to points
ON_STEP = 1e-5  # of a step: a time that is no farther from one is on it


@dataclass(frozen=True, eq=False)
class Flight:
    t: Floats  # of its good rows,
    points: Floats  # and their (x, y) or (x, y, z)
    curve: Curve | None = None  # unless it flies straight from row to row
    recorded: bool = False

    def at(self, times: Floats) -> Floats:
        if self.curve:
            return self.curve(times)
        return np.column_stack([np.interp(times, self.t, axis) for axis in self.points.T])

    def covering(self, steps_s: Floats) -> Floats:
        """At these steps. If the first or the last is beyond its rows, it flies straight on."""
        times, step_s = steps_s.clip(self.t[0], self.t[-1]), steps_s[1] - steps_s[0]
        points = self.at(times)
        for end, inward in ((0, 1), (-1, -1)):
            if abs(beyond_s := steps_s[end] - times[end]) > ON_STEP * step_s:
                # Its velocity since the step before, unless that is too near to show one.
                over_s = max(step_s - abs(beyond_s), step_s / 3)
                inner_s = np.clip(times[end] + inward * over_s, self.t[0], self.t[-1])
                pair_s = np.sort([inner_s, times[end]])
                points[end] += beyond_s * np.diff(self.at(pair_s), axis=0)[0] / np.ptp(pair_s)
        return points


def resampled(plan: Tracks, step_s: float) -> Tracks:
    """At other steps, from the same start. Each flight is covered whole, as on reading it."""
    if step_s == plan.step_s:
        return plan
    routes, firsts, longer = [], [], []
    for p, name in enumerate(plan.names):
        t = plan.step_s * plan.step[plan.cells(p)].astype(float)
        first, last = t[[0, -1]] / step_s
        if last - first < 1 - ON_STEP:
            raise InputError(f"{name} is not there for a whole step of {step_s:g} s", "step_s")
        steps = np.arange(math.floor(first + ON_STEP), math.ceil(last - ON_STEP) + 1)
        flight = Flight(t, plan.points[plan.cells(p), : 3 if plan.has_altitude else 2])
        routes.append(flight.covering(step_s * steps.astype(float)))
        firsts.append(steps[0])
        if np.ptp(steps) > last - first + ON_STEP:
            longer.append(name)
    if longer:
        text = f"flown straight on to a whole step of {step_s:g} s: {first_few(longer)}"
        warnings.warn(text, InputWarning, stacklevel=3)
    return Tracks.of(plan.names, routes, firsts, plan.start_s, plan.origin, step_s, plan.scale)


def natural_order(name: str) -> tuple[list[str | int], str]:
    """p2 before p10."""
    parts = re.split(r"([0-9]+)", name)
    return [int(part) if n % 2 else part for n, part in enumerate(parts)], name
