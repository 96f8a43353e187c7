"""The truth: where each aircraft is, on the route that it was given and in an unknown wind."""

import numpy as np

from harness.extensions.simulation.conditions import Conditions
from harness.extensions.simulation.link import Report
from harness.traffic.geometry import length
from harness.traffic.tracks import Floats, Ints, Tracks

CORRELATION_S = 300.0


class World:
    def __init__(self, plan: Tracks, conditions: Conditions) -> None:
        self.plan, self.commanded = plan, plan.points.copy()
        self.drift = np.zeros_like(plan.points)  # the true position, less the commanded one
        # Each source of chance has its own stream, so that every strategy meets the same errors.
        wind, noise = (np.random.default_rng([conditions.seed, stream]) for stream in (0, 1))
        self.wind_kt = conditions.wind_error_kt * _correlated(plan, wind)
        self.noise_nm = conditions.position_error_nm * noise.standard_normal((len(plan.step), 2))

    @property
    def true(self) -> Floats:
        return self.commanded + self.drift

    def flying(self, step: int) -> Ints:
        """The aircraft that still have a move to make."""
        return np.flatnonzero((self.plan.first_step <= step) & (step < self.plan.last_step))

    def report(self, p: int, step: int) -> Report:
        step = max(step, int(self.plan.first_step[p]))
        cell, route = self.plan.cell(p, step), self.commanded[self.plan.cells(p)]
        position = (self.commanded[cell] + self.drift[cell])[:2] + self.noise_nm[cell]
        return Report(p, step, position, route)

    def distances_nm(self, step: int) -> Floats:
        """Between each two aircraft; infinite unless both are flying."""
        flying, count = self.flying(step), len(self.plan.names)
        at = self.true[[self.plan.cell(p, step) for p in flying]]
        distances = np.full((count, count), np.inf)
        distances[np.ix_(flying, flying)] = length(at[:, None] - at)
        return distances

    def command(self, p: int, step: int, route: Floats) -> None:
        """From where it is, p makes that route's moves. It may have missed the route before."""
        cells, flown = self.plan.cells(p), max(step - int(self.plan.first_step[p]), 0)
        if flown < len(cells):
            astray = self.commanded[cells[flown]] - route[flown]
            self.commanded[cells[flown + 1 :]] = route[flown + 1 :] + astray

    def fly(self, step: int) -> None:
        """The wind lengthens or shortens each move out of this step."""
        cells = np.flatnonzero((self.plan.step == step) & self.plan.flies_on)
        moves = (self.commanded[cells + 1] - self.commanded[cells]) * [1, 1, 0]
        ways = moves / np.maximum(length(moves), 1e-9 * self.plan.scale.across)[:, None]
        gained_nm = self.wind_kt[cells, None] * self.plan.nm_per_kt
        self.drift[cells + 1] = self.drift[cells] + gained_nm * ways


def _correlated(plan: Tracks, rng: np.random.Generator) -> Floats:
    """For each cell, a standard normal value that its aircraft's next one partly keeps."""
    values, kept = rng.standard_normal(len(plan.step)), np.exp(-plan.step_s / CORRELATION_S)
    for cell in np.flatnonzero(plan.flies_on):
        values[cell + 1] = kept * values[cell] + np.sqrt(1 - kept**2) * values[cell + 1]
    return values
