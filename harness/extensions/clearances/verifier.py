"""Clearances as spoken: fly the words of manoeuvres.csv from the plan, and see what comes of it.

An aircraft follows its plan until it is given a heading, a speed or a level. It takes that at
once, or climbs to it at the rules' rate, and holds it until it gets another or is told to resume.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from harness.support.units import M_S_PER_KT, METRES_PER_FT
from harness.traffic.scenario import Scenario
from harness.traffic.settings import Aircraft
from harness.traffic.tracks import FT_PER_LEVEL, Floats, Tracks
from harness.verifier import Loss, conflicts_of
from harness.verifier.loss import TOLERANCE
from harness.verifier.motion import below_floor

REJOIN_NM = 0.25  # whoever flies clearances as printed ends so near to the route
_TURN = r"(?:turn (left|right) [\d.]+° to|maintain heading) (\d{3})"
_SPEED = r"(?:speed up|slow) to (\d+(?:\.\d+)?) (kt|m/s)"
_LEVEL = r"(climb|descend|maintain)( to)? (?:FL(\d+)|(-?\d[\d,]*(?:\.\d+)?) (ft|m)\b)"
_RESUME, _RESUME_LEVEL = "resume planned heading and speed", "resume planned level"


@dataclass
class _Told:
    """What an aircraft is holding. None is its plan's own."""

    heading_deg: float | None = None
    speed_kt: float | None = None
    level_ft: float | None = None


def check_words(
    scenario: Scenario, flown: Tracks, manoeuvres: pd.DataFrame, known: list[Loss]
) -> tuple[list[str], list[Loss]]:
    """What is wrong with the words, and the conflicts that only they have."""
    (spoken, wrong), by_pair = as_spoken(scenario, manoeuvres), defaultdict(list)
    for loss in known:
        by_pair[loss.aircraft].append(loss)
    more = [
        loss
        for loss in conflicts_of(scenario, spoken)
        if not any(loss.overlaps(one, flown.step_s) for one in by_pair[loss.aircraft])
    ]
    return [*wrong, *spoken_violations(scenario, spoken, flown)], more


def as_spoken(scenario: Scenario, manoeuvres: pd.DataFrame) -> tuple[Tracks, list[str]]:
    """The tracks that the words give, and what is wrong with the words themselves."""
    plan, points, wrong = scenario.plan, scenario.plan.points.copy(), []
    for key, rows in manoeuvres.groupby("aircraft"):
        name = str(key)
        if name not in plan.names:
            wrong.append(f"clearance: {name} is not in the plan")
            continue
        cells = plan.cells(plan.names.index(name))
        by_time = {round(row["t_s"], 3): row for row in rows.to_dict("records")}
        if len(by_time) < len(rows):
            wrong.append(f"clearance: {name} has two instructions at one time")
        faults = [*_fly(scenario, cells.tolist(), by_time, points)]
        faults += [(t_s, "it is not given at a step of the flight") for t_s in by_time]
        wrong += [f"clearance: {name} at {plan.clock(t_s)}: {fault}" for t_s, fault in faults]
    return plan.at(points.round(plan.decimals)), wrong


def spoken_violations(scenario: Scenario, spoken: Tracks, flown: Tracks) -> Iterator[str]:
    """Each aircraft keeps above its floor, and comes back as far as its trajectory does."""
    plan, scale = scenario.plan, scenario.plan.scale
    for p, name in enumerate(plan.names):
        planned, said, own = (tracks.points[plan.cells(p)] for tracks in (plan, spoken, flown))
        settings = scenario.aircraft.get(name, Aircraft())
        if below_floor(scenario, settings, planned, said).max() > TOLERANCE * scale.up:
            yield f"minimum altitude, as spoken: {name}"
        off_nm = _off_route_nm(planned, said)
        if off_nm > _off_route_nm(planned, own) + REJOIN_NM * scale.across:
            yield f"as spoken, {name} ends {scale.length(off_nm, 2)} off its route"
        if abs(said[-1, 2] - planned[-1, 2]) > abs(own[-1, 2] - planned[-1, 2]) + 0.05 * scale.up:
            yield f"as spoken, {name} does not return to its level"


def _fly(
    scenario: Scenario, cells: list[int], by_time: dict[float, Any], points: Floats
) -> Iterator[tuple[float, str]]:
    """Fills in the points, uses up the rows, and yields each fault in them."""
    plan, told = scenario.plan, _Told()
    rate = scenario.rules.climb_ft_min / FT_PER_LEVEL * plan.step_s / 60
    rate *= scenario.rules.level_changes
    velocity = None  # east and north, in kt
    for cell in cells[:-1]:
        dx, dy, dz = plan.points[cell + 1] - plan.points[cell]
        east, north = plan.axes(points[cell, :2] + [dx / 2, dy / 2])
        planned = complex(*np.linalg.solve(np.transpose([east, north]), [dx, dy])) / plan.nm_per_kt
        before = planned if velocity is None else velocity
        t_s = round(plan.time_s(plan.step[cell]), 3)
        if row := by_time.pop(t_s, None):
            level_ft = points[cell, 2] * FT_PER_LEVEL
            yield from ((t_s, fault) for fault in _hear(row, told, before, planned, level_ft))
        heading_deg = _heading_deg(planned) if told.heading_deg is None else told.heading_deg
        speed = abs(planned) if told.speed_kt is None else told.speed_kt
        velocity = speed * np.exp(1j * np.radians(90 - heading_deg))
        move = plan.nm_per_kt * (velocity.real * east + velocity.imag * north)
        points[cell + 1, :2] = points[cell, :2] + move
        wanted = plan.points[cell + 1, 2] if told.level_ft is None else told.level_ft / FT_PER_LEVEL
        unguided = points[cell, 2] + dz
        points[cell + 1, 2] = min(max(wanted, unguided - rate), unguided + rate)


def _hear(
    row: Any, told: _Told, before: complex, planned: complex, level_ft: float
) -> Iterator[str]:
    words = str(row["instruction"])
    turn, speed, level = (re.search(pattern, words) for pattern in (_TURN, _SPEED, _LEVEL))
    heading_deg = float(turn[2]) if turn else np.nan
    speed_kt = float(speed[1]) / (1 if speed[2] == "kt" else M_S_PER_KT) if speed else np.nan
    if _RESUME in words:
        heading_deg, speed_kt = _heading_deg(planned), abs(planned)
        told.heading_deg = told.speed_kt = None
    else:
        told.heading_deg = heading_deg if turn else told.heading_deg
        told.speed_kt = speed_kt if speed else told.speed_kt
    # On the globe, the plan's own heading differs a little from place to place.
    is_silent = np.isnan(row["heading_deg"]) and np.isnan(heading_deg)
    if not (is_silent or abs(_turn_deg(row["heading_deg"], heading_deg)) < 0.1):
        yield "heading_deg is not what the words say"
    if not np.isclose(row["speed_kt"], speed_kt, rtol=0, atol=0.2, equal_nan=True):
        yield "speed_kt is not what the words say"
    right_deg = _turn_deg(_heading_deg(before), heading_deg)
    if turn and abs(right_deg) > 0.1 and turn[1] != ("right" if right_deg > 0 else "left"):
        yield f"from {_heading_deg(before):03.0f}, {turn[2]} is the other way"
    said_ft = _said_ft(level, level_ft)
    if not np.isclose(said_ft, row["level_ft"], rtol=0, atol=1.01, equal_nan=True):
        yield "level_ft is not what the words say"
    if level:
        told.level_ft = None if _RESUME_LEVEL in words else row["level_ft"]


def _said_ft(level: re.Match[str] | None, now_ft: float) -> float:
    """Tracks without altitudes are told by how much to climb."""
    if level is None:
        return np.nan
    verb, to, flight_level, number, unit = level.groups()
    if flight_level:
        return 100 * float(flight_level)
    feet = float(number.replace(",", "")) / (1 if unit == "ft" else METRES_PER_FT)
    if to or verb == "maintain":
        return feet
    return now_ft + (feet if verb == "climb" else -feet)


def _heading_deg(velocity: complex) -> float:
    return float(np.degrees(np.arctan2(velocity.real, velocity.imag))) % 360


def _turn_deg(from_deg: float, to_deg: float) -> float:
    return (to_deg - from_deg + 180) % 360 - 180


def _off_route_nm(plan: Floats, route: Floats) -> float:
    """From where the route ends to the nearest point of the plan."""
    corners, end = plan[:, :2] @ [1, 1j], complex(*route[-1, :2])
    legs, ways = np.diff(corners), end - corners[:-1]
    along = ((ways * legs.conj()).real / np.maximum(np.abs(legs) ** 2, 1e-18)).clip(0, 1)
    return float(np.abs(ways - along * legs).min())
