"""Fly a plan in BlueSky under its own resolver, MVP, to have somebody else's tracks to score.

BlueSky detects, resolves and flies. We only set each autopilot, once a second, for the plan's next
corner at its planned speed and altitude.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyproj

from harness.extensions.clearances.spoken import straight_legs
from harness.extensions.export.bluesky import STRAIGHT_NM
from harness.extensions.export.replay import started
from harness.support.units import METRES_PER_FT, METRES_PER_NM
from harness.traffic.flight import Flight
from harness.traffic.geometry import length
from harness.traffic.scenario import Scenario
from harness.traffic.tracks import FT_PER_LEVEL, Floats, Tracks, escaped

TICKS_A_SECOND = 4
LEVEL_FT = 10_000  # of a plan that has no altitudes
NEAR_NM = 1.0  # to a corner, whose bearing then swings, so the autopilot holds the leg's
# BlueSky's earth is a sphere. Around 0° N 0° E on it, the plane's distances are its own.
_SPHERE = pyproj.Proj(proj="aeqd", lat_0=0, lon_0=0, R=6_371_000, units="kmi")


@dataclass(frozen=True)
class UnderMVP:
    text: str  # a tracks file, with a row each second
    losses: int  # pairs, by BlueSky's own count
    runtime_s: float  # without its start


class _Pilot:
    def __init__(self, plan: Tracks, p: int) -> None:
        cells = plan.cells(p)
        self.t, self.route = plan.step_s * plan.step[cells].astype(float), plan.points[cells]
        self.planned = Flight(self.t, self.route)
        self.legs = straight_legs(self.route[:, :2], 0, len(cells) - 1, STRAIGHT_NM)
        self.speeds_m_s = length(np.diff(self.route, axis=0)) * METRES_PER_NM / plan.step_s
        self.rows: list[list[float]] = []  # t, x, y and level

    def aim(self, t: float, xy: Floats) -> tuple[Floats, float, float]:
        """The way to the next corner, the speed in m/s, and the level to have in a second."""
        while True:
            start, end = self.route[list(self.legs[0]), :2]
            if len(self.legs) == 1 or (end - xy) @ (end - start) > 0:
                break
            del self.legs[0]
        is_ahead = (end - xy) @ (end - start) > NEAR_NM * length(end - start)
        move = min(int(np.searchsorted(self.t, t, "right")), len(self.speeds_m_s)) - 1
        level = self.planned.at(np.array([t + 1]))[0, 2]
        return end - (xy if is_ahead else start), self.speeds_m_s[move], level


def fly_under_mvp(scenario: Scenario, progress: Callable[[str], None]) -> UnderMVP:
    plan, rules = scenario.plan, scenario.rules
    pilots = {f"AC{p}": _Pilot(plan, p) for p in range(len(plan.names))}
    # With a performance model, MVP caps a ground speed by a limit that is meant for airspeed.
    with started(progress, "performance_model = 'off'\n") as (bluesky, _):
        setup = [f"DT {1 / TICKS_A_SECOND}", "CDMETHOD STATEBASED", "RESO MVP"]
        setup += ["RMETHH HDG", f"ZONER {rules.separation_nm:g}"]
        for command in (*setup, f"ZONEDH {rules.vertical_ft - rules.wobble_ft:g}"):
            bluesky.stack.stack(command)
        bluesky.sim.op()
        bluesky.sim.step()
        began, last_s = time.perf_counter(), int(np.ceil(plan.step_s * plan.step.max()))
        for t in range(last_s + 1):
            progress(f"{100 * t // last_s}% flown")
            _each_second(bluesky.traf, pilots, t, 0 if plan.has_altitude else LEVEL_FT)
            with np.errstate(invalid="ignore"):  # BlueSky's own 0/0 is no warning for our user
                for _ in range(TICKS_A_SECOND):
                    bluesky.sim.step()
        losses = len({frozenset(pair) for pair in bluesky.traf.cd.lospairs_all})
    runtime_s = time.perf_counter() - began
    return UnderMVP(_tracks_file(scenario, list(pilots.values())), losses, runtime_s)


def _each_second(traffic: Any, pilots: dict[str, _Pilot], t: int, base_ft: float) -> None:
    from bluesky.tools.aero import vtas2cas

    def metres(level: float) -> float:
        return (base_ft + FT_PER_LEVEL * level) * METRES_PER_FT

    for callsign, pilot in pilots.items():
        if not pilot.t[0] <= t < pilot.t[-1] + 1:
            continue
        if not pilot.rows:
            x, y, level = pilot.planned.at(np.array([t]))[0]
            way, speed, _ = pilot.aim(t, np.array([x, y]))
            longitude, latitude = _SPHERE(x, y, inverse=True)
            heading, airspeed = _bearing(np.array([x, y]), way), vtas2cas(speed, metres(level))
            traffic.cre(callsign, "B744", latitude, longitude, heading, metres(level), airspeed)
        n = traffic.id.index(callsign)
        xy = np.array(_SPHERE(traffic.lon[n], traffic.lat[n]))
        pilot.rows.append([t, *xy, (traffic.alt[n] / METRES_PER_FT - base_ft) / FT_PER_LEVEL])
        way, speed, level = pilot.aim(t, xy)
        traffic.ap.trk[n], traffic.selspd[n] = _bearing(xy, way), vtas2cas(speed, traffic.alt[n])
        traffic.selalt[n], traffic.selvs[n] = metres(level), metres(level) - traffic.alt[n]
        if t >= pilot.t[-1]:
            traffic.delete(n)


def _bearing(xy: Floats, way: Floats) -> float:
    """From true north, which away from the plane's centre is not its y axis."""
    step = way / max(float(length(way)), 1)
    here, ahead = (_SPHERE(x, y, inverse=True) for x, y in (xy, xy + step))
    east, north = np.subtract(ahead, here)
    return float(np.degrees(np.arctan2(east * np.cos(np.radians(here[1])), north)) % 360)


def _tracks_file(scenario: Scenario, pilots: list[_Pilot]) -> str:
    plan, frames = scenario.plan, []
    for name, pilot in zip(plan.names, pilots, strict=True):
        later = (row for row in pilot.rows if row[0] > pilot.t[0])
        rows = np.array([[pilot.t[0], *pilot.route[0]], *later])
        t = np.append(rows[rows[:, 0] < pilot.t[-1], 0], pilot.t[-1])
        x, y, level = Flight(rows[:, 0], rows[:, 1:]).at(t).T
        columns = {"aircraft": escaped(name), "t_s": plan.start_s + t, "x_nm": x, "y_nm": y}
        if plan.has_altitude:
            columns["altitude_ft"] = FT_PER_LEVEL * level
        if plan.origin:
            columns["latitude"], columns["longitude"] = plan.origin.to_globe(x, y)
        frames.append(pd.DataFrame(columns))
    frame = pd.concat(frames).assign(rules=scenario.rules.name, resolver="bluesky-mvp")
    return frame.round(plan.decimals).to_csv(index=False, lineterminator="\n")
