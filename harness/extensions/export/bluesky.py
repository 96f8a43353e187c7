"""Tracks as a scenario for the BlueSky simulator: a heading and a speed to fly, on each leg."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import astuple
from itertools import pairwise

import numpy as np

from harness.extensions.clearances.spoken import straight_legs
from harness.support.units import METRES_PER_NM
from harness.traffic.manoeuvres import Change, changes
from harness.traffic.scenario import Scenario
from harness.traffic.tracks import FT_PER_LEVEL, Floats, Ints, Tracks

EARTH_NM = 6_371_000 / METRES_PER_NM  # BlueSky flies on a sphere
DEFAULT_FT = 35_000
FASTEST_KT = 485  # that its Boeing 747 holds at that altitude
# About what its autopilot manages. A change starts half its length early.
TURN_DEG_S, KT_S = 1.0, 1.0
STRAIGHT_NM = 0.05  # a leg is cut where the track strays farther from one heading and speed

Leg = tuple[int, int]  # the first and last of an aircraft's points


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


def base_ft(tracks: Tracks) -> float:
    """Tracks without altitudes count from zero."""
    return DEFAULT_FT if tracks.points[tracks.bounds[:-1], 2].max() == 0 else 0


def step_s(tracks: Tracks) -> int:
    """The seconds that a step is given. Traffic that is too fast is all slowed down alike."""
    longest_nm = np.hypot(*tracks.moves()[:, :2].T).max()
    return int(np.ceil(max(tracks.step_s, longest_nm * 3600 / FASTEST_KT)))


def scenario_text(tracks: Tracks, scenario: Scenario) -> str:
    """Each step is a leg; with clearances, a leg lasts until an instruction or the plan turns."""
    rules = scenario.rules
    given = changes(scenario, tracks.points) if scenario.rules.are_spoken else None
    setup = ["DT 0.25", "CDMETHOD STATEBASED", "RESO OFF"]
    setup += [f"ZONER {rules.separation_nm:g}", f"ZONEDH {rules.vertical_ft - rules.wobble_ft:g}"]
    commands = [(0.0, command) for command in setup]
    seconds = step_s(tracks)
    for p, callsign in enumerate(callsigns(tracks)):
        commands += _flight(tracks, p, callsign, seconds, given)
    commands.sort(key=lambda timed: timed[0])
    head = f"# Written by minsep. Its steps of {tracks.step_s:g} s take {seconds} s here.\n"
    return head + "".join(
        f"{int(t // 3600):02d}:{int(t // 60 % 60):02d}:{t % 60:05.2f}>{command}\n"
        for t, command in commands
    )


def _flight(
    tracks: Tracks, p: int, callsign: str, seconds: int, given: list[Change] | None
) -> Iterator[tuple[float, str]]:
    assert tracks.origin
    cells = tracks.cells(p)
    x, y, levels = tracks.points[cells].T
    latitude, longitude = tracks.origin.to_globe(x, y)
    feet = base_ft(tracks) + FT_PER_LEVEL * levels
    north = np.radians(np.diff(latitude))
    east = np.diff(np.unwrap(np.radians(longitude))) * np.cos(np.radians(latitude[:-1]) + north / 2)
    # The way made good: a constant heading is straight in it.
    way = np.column_stack([*(EARTH_NM * np.append(0, d.cumsum()) for d in (east, north)), levels])
    legs = list(pairwise(range(len(cells)))) if given is None else _legs(way, cells, given)
    first, last = np.array(legs).T
    east, north, _ = (way[last] - way[first]).T
    heading = np.degrees(np.unwrap(np.arctan2(east, north)))
    true_kt = np.hypot(north, east) * 3600 / seconds / (last - first)
    speed = _calibrated_kt(true_kt, (feet[first] + feet[last]) / 2)
    times = (seconds * tracks.step[cells]).tolist()
    least_deg, least_kt = (0.0005, 0.005) if given is None else (0.01, 0.5)

    place = f"{latitude[0]:.7f},{longitude[0]:.7f},{heading[0] % 360:.3f},{feet[0]:.0f}"
    yield times[0], f"CRE {callsign},B744,{place},{speed[0]:.2f}"
    flown_deg, flown_kt = heading[0], speed[0]
    for n, (start, end) in enumerate(legs):
        if n:
            corner = times[0] + seconds * _corner(way, legs[n - 1], legs[n])
            most_early = (corner - times[first[n - 1]]) / 2
            if (turn := abs(heading[n] - flown_deg)) > least_deg:
                flown_deg, early = heading[n], min(round(turn / TURN_DEG_S * 2) / 4, most_early)
                yield corner - early, f"HDG {callsign},{flown_deg % 360:.3f}"
            if (gain := abs(speed[n] - flown_kt)) > least_kt:
                flown_kt, early = speed[n], min(round(gain / KT_S * 2) / 4, most_early)
                yield corner - early, f"SPD {callsign},{flown_kt:.2f}"
        if abs(climb := feet[end] - feet[start]) > 0.5:
            rate = abs(climb) * 60 / seconds / (end - start)
            yield times[start], f"ALT {callsign},{feet[end]:.0f},{rate:.0f}"
    yield times[-1], f"DEL {callsign}"


def _legs(way: Floats, cells: Ints, given: list[Change]) -> list[Leg]:
    """Between the instructions. The moves in the middle of a turn belong to none."""
    cuts = {0, len(cells) - 1}
    turning: set[int] = set()
    for change in given:
        if cells[0] <= change.cell <= cells[-1]:
            own = [c - cells[0] for c in astuple(change) if c is not None]
            cuts.update(own)
            if change.turn_ends is not None and change.cell > cells[0]:
                turning.update(range(change.cell - cells[0], change.turn_ends - cells[0]))
    level = way[1:, 2] == way[:-1, 2]
    legs = [(a, b) for a, b in pairwise(sorted(cuts)) if not (a in turning and level[a])]
    return [part for leg in legs for part in straight_legs(way, *leg, STRAIGHT_NM)]


def _corner(way: Floats, before: Leg, after: Leg) -> float:
    """The step at which flying on along one leg best leads into the next."""
    gap = after[0] - before[1]
    old, new = ((way[last] - way[first])[:2] / (last - first) for first, last in (before, after))
    surplus = (way[after[0]] - way[before[1]])[:2] - gap * new
    steps = surplus @ (old - new) / max((old - new) @ (old - new), 1e-12)
    return before[1] + float(np.clip(steps, 0, gap))


def _calibrated_kt(true_kt: Floats, feet: Floats) -> Floats:
    """BlueSky takes calibrated airspeed. Still air, in the International Standard Atmosphere."""
    metres = 0.3048 * feet
    kelvin = np.maximum(288.15 - 0.0065 * metres, 216.65)
    pressure = (kelvin / 288.15) ** 5.25588 * np.exp(-np.maximum(metres - 11_000, 0) / 6341.62)
    sound_kt = 661.479  # at sea level
    mach = true_kt / (sound_kt * np.sqrt(kelvin / 288.15))
    impact = pressure * ((1 + mach**2 / 5) ** 3.5 - 1)
    return np.asarray(sound_kt * np.sqrt(5 * ((1 + impact) ** (2 / 7) - 1)))
