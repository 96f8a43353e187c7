"""Random traffic beyond the paper's box: a wide field of airliners, and a city of drones."""

import numpy as np

from harness.errors import require_number
from harness.extensions.real.settings import DroneRules
from harness.support.units import METRES_PER_NM
from harness.traffic.generator import (
    SIDE_NM,
    STEPS,
    require_fleet,
    separated_start,
    straight_flights,
)
from harness.traffic.geometry import length, unit
from harness.traffic.scenario import Scenario
from harness.traffic.settings import PaperRules
from harness.traffic.tracks import Floats, Tracks

CITY_M, CITY_DRONES, DRONE_STEPS, DRONE_M_S = 1500, 60, 90, 10
LEG_S, WAIT_S = (20, 60), (10, 30)  # the shortest and the longest


def generate_field(aircraft: int, seed: int = 0) -> Scenario:
    """Straight flights in all directions, starting all over a square of 30 per 200 n.m. square."""
    require_fleet(aircraft, seed)
    rng, side_nm = np.random.default_rng(seed), SIDE_NM * np.sqrt(aircraft / 30)

    def draw() -> tuple[Floats, Floats]:
        return rng.uniform(0, side_nm, 2), unit(np.array(rng.uniform(0, 2 * np.pi)))

    # Twice the separation: at less, some of a thousand pairs start too close to be separated.
    return straight_flights(aircraft, STEPS, rng, draw, 2 * PaperRules().separation_nm)


def generate_drones(
    aircraft: int, seed: int = 0, *, steps: int = DRONE_STEPS, side_nm: float | None = None
) -> Scenario:
    """Deliveries on one level: each drone flies two legs to an address, waits there, and goes on.

    Unless its side is given, the city grows with the fleet: 60 drones have 1.5 km square.
    """
    require_fleet(aircraft, seed, steps)
    if side_nm is None:
        side_nm = CITY_M * np.sqrt(max(aircraft / CITY_DRONES, 1)) / METRES_PER_NM
    require_number("side_nm", side_nm, 0.5, 1000)
    rng, rules, starts = np.random.default_rng(seed), DroneRules(), np.full((aircraft, 2), np.inf)
    for p in range(aircraft):
        [starts[p]] = separated_start(
            lambda: (rng.uniform(0, side_nm, 2),),
            lambda at: (length(starts - at) >= 2 * rules.separation_nm).all(),
        )
    routes = [_deliveries(rng, start, steps, side_nm, rules.step_s) for start in starts]
    names = [f"p{p + 1}" for p in range(aircraft)]
    return Scenario(Tracks.of(names, routes, step_s=rules.step_s, scale=rules.scale), rules)


def _deliveries(
    rng: np.random.Generator, start: Floats, steps: int, side_nm: float, step_s: float
) -> Floats:
    route, legs = [start], int(rng.integers(2))  # half the drones are halfway to an address
    while len(route) <= steps:
        heading = unit(np.array(rng.uniform(0, 2 * np.pi)))
        flown_s = step_s * np.arange(1, rng.uniform(*LEG_S) / step_s + 1)
        leg = route[-1] + np.outer(flown_s * DRONE_M_S / METRES_PER_NM, heading)
        if (leg[-1] >= 0).all() and (leg[-1] <= side_nm).all():
            route, legs = [*route, *leg], legs + 1
            if legs % 2 == 0:
                route += [leg[-1]] * round(rng.uniform(*WAIT_S) / step_s)
    return np.array(route[: steps + 1])
