"""Changes of heading, speed and level as a table, and in a controller's words."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from harness.traffic.manoeuvres import LEAST_PUSH_NM, changes, steering
from harness.traffic.scale import Scale
from harness.traffic.scenario import Scenario
from harness.traffic.tracks import FT_PER_LEVEL, Floats, Tracks

COLUMNS = {
    "turn_deg": float,  # to the right
    "heading_deg": float,
    "speed_change_kt": float,
    "speed_kt": float,
    "level_change_ft": float,
    "level_ft": float,
    "instruction": str,
}


@dataclass(frozen=True)
class Instruction:
    """Each part is what was being flown and what is to be, or None if that is left alone."""

    cell: int
    heading_deg: tuple[float, float] | None = None
    speed_kt: tuple[float, float] | None = None
    level_ft: tuple[float, float] | None = None
    resumes: bool = False  # the plan's own headings and speeds, from here on
    resumes_level: bool = False
    is_velocity: bool = False  # without headings, direction and speed are one thing


def heading_and_speed(tracks: Tracks, middles: Floats, moves: Floats) -> tuple[Floats, Floats]:
    """Of moves at these points: degrees from north, which on the globe is true north, and kt."""
    axes = tracks.axes(middles).transpose(1, 2, 0)
    east, north = np.linalg.solve(axes, moves[:, :2, None])[..., 0].T
    return np.degrees(np.arctan2(east, north)) % 360, np.hypot(east, north) / tracks.nm_per_kt


def read_off(scenario: Scenario, tracks: Tracks) -> list[Instruction]:
    """What the tracks do beyond their plans. These describe a flight, and are not to be flown."""
    plan, given = scenario.plan, []
    share, moves, planned = steering(plan, tracks.points)[1], tracks.moves(), plan.moves()
    for change in changes(scenario, tracks.points):
        cell, heading, speed, level = change.cell, None, None, None
        before = moves[cell - 1] if plan.flies_on[cell - 1] else planned[cell]
        ends = [cell if end is None else end for end in (change.turn_ends, change.speed_from)]
        degrees, kt = heading_and_speed(
            tracks, tracks.points[[cell, *ends]], np.array([before, *moves[ends]])
        )
        if change.turn_ends is not None:
            heading = degrees[0], round(degrees[1], 2)
        if change.speed_from is not None:
            speed = kt[2] * share[cell - 1] / max(share[ends[1]], 1e-9), round(kt[2], 1)
        if change.level_at is not None:
            before_ft, after_ft = (FT_PER_LEVEL * tracks.points[[cell, change.level_at], 2]).round()
            level = before_ft, after_ft
        one = Instruction(cell, heading, speed, level)
        if not scenario.rules.has_headings and speed:
            drift_nm = np.hypot(*(moves[cell] - planned[cell])[:2]) / plan.scale.across
            resumes = bool(drift_nm < LEAST_PUSH_NM)
            one = replace(one, speed_kt=(kt[0], speed[1]), resumes=resumes, is_velocity=True)
        given.append(one)
    return given


def table(plan: Tracks, tracks: Tracks, given: list[Instruction]) -> pd.DataFrame:
    """A row for each instruction, in order of time. What it leaves alone is empty."""
    given = sorted(given, key=lambda one: (tracks.step[one.cell], one.cell))
    where = tracks.frame([one.cell for one in given])
    where = where.round(dict.fromkeys(where.select_dtypes("float"), plan.decimals))
    rows = [_row(one, plan.has_altitude, plan.scale) for one in given]
    return where.join(pd.DataFrame(rows, columns=list(COLUMNS)).astype(COLUMNS))


def sentences(manoeuvres: pd.DataFrame) -> list[str]:
    """Such as "12:03:15 ZZA1 turn left 12° to 078"."""
    if "time_utc" in manoeuvres:
        times = manoeuvres["time_utc"].dt.strftime("%H:%M:%S")
    else:
        times = manoeuvres["t_s"].map("{:.10g} s".format)
    columns = times, manoeuvres["aircraft"], manoeuvres["instruction"]
    return [" ".join(words) for words in zip(*columns, strict=True)]


def _row(one: Instruction, has_altitude: bool, scale: Scale) -> dict[str, Any]:
    row: dict[str, Any] = {}
    words = []
    if one.heading_deg:
        before, after = one.heading_deg
        right_deg = (after - before + 180) % 360 - 180
        row |= {"turn_deg": round(right_deg, 2), "heading_deg": round(after, 6) % 360}
        if abs(right_deg) >= 0.05 or not one.resumes:
            words.append(_turn(right_deg, after))
    if one.speed_kt:
        before, after = one.speed_kt
        row |= {"speed_change_kt": round(after - before, 1), "speed_kt": round(after, 4)}
        if scale.speed(after, 0) != scale.speed(before, 0) or not one.resumes:
            words.append(f"{'speed up' if after > before else 'slow'} to {scale.speed(after, 0)}")
    if one.is_velocity and not one.resumes:
        velocity = f"fly {_heading(row['heading_deg'])} at {scale.speed(row['speed_kt'], 1)}"
        words = [velocity if row["speed_kt"] else "hover"]
    elif one.is_velocity:
        words = []
    if one.resumes:
        words.append("resume planned heading and speed")
    if one.level_ft:
        before, after = one.level_ft
        row |= {"level_change_ft": round(after - before, 4), "level_ft": round(after, 4)}
        words.append(_level(round(before), round(after), has_altitude, scale))
    if one.resumes_level:
        words.append("resume planned level")
    return row | {"instruction": ", ".join(words)}


def _heading(degrees: float) -> str:
    return f"{round(degrees) % 360 or 360:03d}"


def _turn(right_deg: float, heading_deg: float) -> str:
    heading = _heading(heading_deg)
    if abs(right_deg) < 0.05:  # where the plan turns, and the aircraft is not to
        return f"maintain heading {heading}"
    size = f"{abs(right_deg):.0f}" if abs(right_deg) >= 0.95 else f"{abs(right_deg):.1f}"
    return f"turn {'right' if right_deg > 0 else 'left'} {size}° to {heading}"


def _level(before_ft: int, after_ft: int, has_altitude: bool, scale: Scale) -> str:
    verb = "climb" if after_ft > before_ft else "descend"
    if not has_altitude:
        return f"{verb} {scale.height(abs(after_ft - before_ft))}"
    is_flight_level = after_ft >= 0 and not after_ft % 100 and not scale.metric
    level = f"FL{after_ft // 100:03d}" if is_flight_level else scale.height(after_ft)
    return f"maintain {level}" if after_ft == before_ft else f"{verb} to {level}"
