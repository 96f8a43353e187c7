"""Tracks as a scenario for the BlueSky simulator: a heading and a speed to fly, each step."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator

import numpy as np

from harness.traffic.projection import METRES_PER_NM
from harness.traffic.settings import Rules
from harness.traffic.tracks import FT_PER_LEVEL, STEP_S, Floats, Tracks

EARTH_NM = 6_371_000 / METRES_PER_NM  # BlueSky flies on a sphere
DEFAULT_FT = 35_000
FASTEST_KT = 485  # that its Boeing 747 holds at that altitude
TURN_DEG_S = 1.0  # about what its autopilot manages; a turn starts half its length early


def callsigns(tracks: Tracks) -> list[str]:
    """A name is kept only if it cannot be taken for a command."""
    counts = Counter(name.upper() for name in tracks.names)
    return [
        name.upper()
        if re.fullmatch(r"(?!AC\d)[A-Za-z]{1,4}[0-9][A-Za-z0-9]{0,6}", name)
        and counts[name.upper()] == 1
        else f"AC{p + 1}"
        for p, name in enumerate(tracks.names)
    ]


def step_s(tracks: Tracks) -> int:
    """The seconds that a step is given. Traffic that is too fast is all slowed down alike."""
    longest_nm = np.hypot(*tracks.moves()[:, :2].T).max()
    return max(STEP_S, int(np.ceil(longest_nm * 3600 / FASTEST_KT)))


def scenario_text(tracks: Tracks, rules: Rules) -> str:
    setup = ["DT 0.25", "CDMETHOD STATEBASED", "RESO OFF"]
    setup += [f"ZONER {rules.separation_nm:g}", f"ZONEDH {rules.vertical_ft - rules.wobble_ft:g}"]
    commands = [(0.0, command) for command in setup]
    seconds = step_s(tracks)
    for p, callsign in enumerate(callsigns(tracks)):
        commands += _flight(tracks, p, callsign, seconds)
    commands.sort(key=lambda timed: timed[0])
    return f"# Written by minsep. Its steps of {STEP_S} s take {seconds} s here.\n" + "".join(
        f"{int(t // 3600):02d}:{int(t // 60 % 60):02d}:{t % 60:05.2f}>{command}\n"
        for t, command in commands
    )


def _flight(tracks: Tracks, p: int, callsign: str, seconds: int) -> Iterator[tuple[float, str]]:
    assert tracks.origin
    cells = tracks.cells(p)
    x, y, levels = tracks.points[cells].T
    latitude, longitude = tracks.origin.to_globe(x, y)
    feet = FT_PER_LEVEL * levels
    if tracks.points[tracks.bounds[:-1], 2].max() == 0:  # no altitudes, so they count from zero
        feet = feet + DEFAULT_FT
    north = np.radians(np.diff(latitude))
    east = np.diff(np.unwrap(np.radians(longitude))) * np.cos(np.radians(latitude[:-1]) + north / 2)
    heading = np.degrees(np.unwrap(np.arctan2(east, north)))
    speed = _calibrated_kt(
        np.hypot(north, east) * EARTH_NM * 3600 / seconds, (feet[1:] + feet[:-1]) / 2
    )
    times = (seconds * tracks.step[cells]).tolist()

    place = f"{latitude[0]:.7f},{longitude[0]:.7f},{heading[0] % 360:.3f},{feet[0]:.0f}"
    yield times[0], f"CRE {callsign},B744,{place},{speed[0]:.2f}"
    for n, t in enumerate(times[:-1]):
        if n:
            early = min(round(abs(heading[n] - heading[n - 1]) / TURN_DEG_S * 2) / 4, seconds / 2)
            if round(heading[n], 3) != round(heading[n - 1], 3):
                yield t - early, f"HDG {callsign},{heading[n] % 360:.3f}"
            if round(speed[n], 2) != round(speed[n - 1], 2):
                yield t, f"SPD {callsign},{speed[n]:.2f}"
        if abs(climb := feet[n + 1] - feet[n]) > 0.5:
            yield t, f"ALT {callsign},{feet[n + 1]:.0f},{abs(climb) * 60 / seconds:.0f}"
    yield times[-1], f"DEL {callsign}"


def _calibrated_kt(true_kt: Floats, feet: Floats) -> Floats:
    """BlueSky takes calibrated airspeed. Still air, in the International Standard Atmosphere."""
    metres = 0.3048 * feet
    kelvin = np.maximum(288.15 - 0.0065 * metres, 216.65)
    pressure = (kelvin / 288.15) ** 5.25588 * np.exp(-np.maximum(metres - 11_000, 0) / 6341.62)
    sound_kt = 661.479  # at sea level
    mach = true_kt / (sound_kt * np.sqrt(kelvin / 288.15))
    impact = pressure * ((1 + mach**2 / 5) ** 3.5 - 1)
    return np.asarray(sound_kt * np.sqrt(5 * ((1 + impact) ** (2 / 7) - 1)))
