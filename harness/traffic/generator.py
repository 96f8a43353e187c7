"""Random traffic: straight flights across a square like the paper's."""

from collections.abc import Callable
from functools import partial

import numpy as np

from harness.errors import InputError, require_choice, require_number
from harness.traffic.geometry import l1
from harness.traffic.scenario import Scenario
from harness.traffic.settings import PaperRules
from harness.traffic.tracks import USUAL_STEP_S, Floats, Tracks

SIDE_NM = 200.0
STEPS = 80
SPEEDS = ("uniform", "midway", "straight-line", "fastest")
STARTS = ("edge", "anywhere")
_TRIES = 1000


def generate(
    aircraft: int,
    seed: int = 0,
    *,
    steps: int = STEPS,
    side_nm: float = SIDE_NM,
    speeds: str = "uniform",
    starts: str = "edge",
) -> Scenario:
    """Each aircraft starts on an edge of the square and heads for a point on another edge.

    Its L1 speed is uniform between the paper's limits, so that each plan is flyable on its
    own, and the starts are separated. The same arguments give the same traffic. `speeds` and
    `starts` choose other readings of the paper; a seed has the same routes under all speeds.
    """
    require_choice("speeds", speeds, SPEEDS)
    require_choice("starts", starts, STARTS)
    require_fleet(aircraft, seed, steps)
    require_number("side_nm", side_nm, 1, 1e5)
    rng = np.random.default_rng(seed)
    draw = partial(_crossing, rng, side_nm, starts)
    return straight_flights(aircraft, steps, rng, draw, PaperRules().separation_nm, speeds)


def require_fleet(aircraft: int, seed: int, steps: int = STEPS) -> None:
    require_number("aircraft", aircraft, 1, 20_000, whole=True)
    require_number("seed", seed, 0, 2**63, whole=True)
    require_number("steps", steps, 1, 1000, whole=True)


def separated_start(
    draw: Callable[[], tuple[Floats, ...]], is_clear: Callable
) -> tuple[Floats, ...]:
    """The first draw whose start, its first part, is clear of the others."""
    for _ in range(_TRIES):
        if is_clear((drawn := draw())[0]):
            return drawn
    advice = "ask for fewer aircraft, a longer side, or --pattern field"
    raise InputError(f"no room for so many starts; {advice}")


def straight_flights(
    aircraft: int,
    steps: int,
    rng: np.random.Generator,
    draw: Callable[[], tuple[Floats, Floats]],
    apart_nm: float,
    speeds: str = "uniform",
) -> Scenario:
    rules = PaperRules()
    starts, routes = np.full((aircraft, 2), np.inf), []
    for p in range(aircraft):
        start, direction = separated_start(draw, lambda at: (l1(starts - at) >= apart_nm).all())
        starts[p] = start
        speed = _l1_speed_kt(speeds, rules, direction, rng) * (USUAL_STEP_S / 3600)
        routes.append(start + np.outer(np.arange(steps + 1), speed * direction / l1(direction)))
    names = [f"p{p + 1}" for p in range(aircraft)]
    return Scenario(Tracks.of(names, routes), rules)


def _l1_speed_kt(
    speeds: str, rules: PaperRules, direction: Floats, rng: np.random.Generator
) -> float:
    low, high = rules.min_speed_kt, rules.max_speed_kt
    # The limits' ratio is just over √2, so one straight-line speed suits every heading.
    straight_kt = (low + high / np.sqrt(2)) / 2
    return {
        "uniform": rng.uniform(low, high),
        "midway": (low + high) / 2,
        "straight-line": straight_kt * float(l1(direction) / np.hypot(*direction)),
        "fastest": high,
    }[speeds]


def _crossing(rng: np.random.Generator, side_nm: float, starts: str) -> tuple[Floats, Floats]:
    entry, leave = rng.choice(4, size=2, replace=False)
    if starts == "anywhere":
        start = rng.uniform(0, side_nm, 2)
    else:
        start = _on_edge(entry, rng.uniform(0, side_nm), side_nm)
    return start, _on_edge(leave, rng.uniform(0, side_nm), side_nm) - start


def _on_edge(edge: int, along: float, side_nm: float) -> Floats:
    return np.array([(along, 0), (side_nm, along), (along, side_nm), (0, along)][edge], dtype=float)
