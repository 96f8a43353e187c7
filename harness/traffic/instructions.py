"""The changes of a result as a table, and in a controller's words."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from harness.traffic.geometry import length
from harness.traffic.manoeuvres import Change, changes, steering
from harness.traffic.scenario import Scenario
from harness.traffic.tracks import DECIMALS, FT_PER_LEVEL, NM_PER_STEP_PER_KT, Floats, Tracks

if TYPE_CHECKING:
    import pandas as pd

COLUMNS = {
    "turn_deg": float,  # to the right
    "heading_deg": float,
    "speed_change_kt": float,
    "speed_kt": float,
    "level_change_ft": float,
    "level_ft": float,
    "instruction": str,
}


def table(scenario: Scenario, tracks: Tracks) -> pd.DataFrame:
    """A row for each change, in order of time. What it leaves alone is empty."""
    import pandas as pd

    found = sorted(changes(scenario, tracks.points), key=lambda change: tracks.step[change.cell])
    angle, share = steering(scenario.plan, tracks.points)
    rows = [_row(scenario.plan, tracks, change, angle, share) for change in found]
    where = tracks.frame([change.cell for change in found])
    where = where.round(dict.fromkeys(where.select_dtypes("float"), DECIMALS))
    return where.join(pd.DataFrame(rows, columns=list(COLUMNS)).astype(COLUMNS))


def sentences(manoeuvres: pd.DataFrame) -> list[str]:
    """Such as "12:03:15 ZZA1 turn left 12° to 078"."""
    if "time_utc" in manoeuvres:
        times = manoeuvres["time_utc"].dt.strftime("%H:%M:%S")
    else:
        times = manoeuvres["t_s"].map("{:.10g} s".format)
    columns = times, manoeuvres["aircraft"], manoeuvres["instruction"]
    return [" ".join(words) for words in zip(*columns, strict=True)]


def _row(
    plan: Tracks, tracks: Tracks, change: Change, angle: Floats, share: Floats
) -> dict[str, Any]:
    cell, words = change.cell, []
    row: dict[str, Any] = {}
    if (last := change.turn_ends) is not None:
        right_deg = np.degrees(angle[cell - 1] - angle[last])
        row |= {"turn_deg": round(right_deg, 2), "heading_deg": round(_heading(tracks, last), 2)}
        words.append(_turn(right_deg, row["heading_deg"]))
    if (last := change.speed_from) is not None:
        speed_kt = float(length(tracks.points[last + 1] - tracks.points[last])) / NM_PER_STEP_PER_KT
        gain_kt = speed_kt * (1 - share[cell - 1] / max(share[last], 1e-9))
        row |= {"speed_change_kt": round(gain_kt, 1), "speed_kt": round(speed_kt, 1)}
        words.append(f"{'speed up' if gain_kt > 0 else 'slow'} to {speed_kt:.0f} kt")
    if (last := change.level_at) is not None:
        before_ft, after_ft = (round(FT_PER_LEVEL * tracks.points[c, 2]) for c in (cell, last))
        row |= {"level_change_ft": after_ft - before_ft, "level_ft": after_ft}
        words.append(_level(before_ft, after_ft, plan.has_altitude))
    return row | {"instruction": ", ".join(words)}


def _heading(tracks: Tracks, cell: int) -> float:
    """In degrees from north: true north, if the tracks lie on the globe."""
    if tracks.origin:
        return tracks.origin.bearing_deg(tracks.points[cell], tracks.points[cell + 1])
    east, north = (tracks.points[cell + 1] - tracks.points[cell])[:2]
    return float(np.degrees(np.arctan2(east, north)) % 360)


def _turn(right_deg: float, heading_deg: float) -> str:
    size = f"{abs(right_deg):.0f}" if abs(right_deg) >= 0.95 else f"{abs(right_deg):.1f}"
    return f"turn {'right' if right_deg > 0 else 'left'} {size}° to {round(heading_deg) or 360:03d}"


def _level(before_ft: int, after_ft: int, has_altitude: bool) -> str:
    verb = "climb" if after_ft > before_ft else "descend"
    if not has_altitude:
        return f"{verb} {abs(after_ft - before_ft):,} ft"
    level = f"{after_ft:,} ft" if after_ft % 100 else f"FL{after_ft // 100:03d}"
    return f"maintain {level}" if after_ft == before_ft else f"{verb} to {level}"
