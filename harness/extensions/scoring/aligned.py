"""Put flown tracks on their plan's plane, clock and levels, and find each planned flight's own."""

import re
from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from harness.errors import InputError
from harness.extensions.recordings import joined_rows
from harness.extensions.recordings.joined_rows import Gap
from harness.extensions.tables.reading import RowReading, Rows, reading_of
from harness.extensions.tables.sampling import Flights
from harness.support.markdown import first_few
from harness.support.units import METRES_PER_NM
from harness.traffic.flight import ON_STEP, Flight
from harness.traffic.projection import Origin
from harness.traffic.scenario import Scenario
from harness.traffic.tracks import FT_PER_LEVEL, Floats, Tracks
from harness.verifier.loss import TOLERANCE
from harness.verifier.motion import Noise
from harness.verifier.track import Track

# A log's positions may be off by so much: within these shares of the separation, and by this share
# of the vertical one.
NOISE_M, NOISE_SHARES, NOISE_VERTICAL_SHARE = 2.0, (0.01, 0.05), 0.1
STEADY_STEPS = 4  # an offset that lasts so long before and after a row is no noise


@dataclass(frozen=True, eq=False)
class Aligned:
    scenario: Scenario
    flights: Flights  # as read
    reading: RowReading
    ahead_s: float  # of the plan's clock
    level: float  # that the plan's altitude of zero stands for
    flown_as: dict[int, str]  # the flown flight of each planned one that has any
    notes: tuple[str, ...]  # what was assumed

    def times(self, name: str) -> Floats:
        """Of that flown flight's rows."""
        return self.flights.by_name[name].t - self.ahead_s

    def at(self, name: str, t: Floats, p: int | None) -> Floats:
        """Where it is then. It flies for the planned flight p, if that is given."""
        flight, origin = self.flights.by_name[name], self.flights.origin
        points = flight.at(t + self.ahead_s)
        if flight.curve:
            xy = self._on_plane(points[:, :2], origin)
        else:  # straight on the plan's plane, as the plan itself is
            xy = Flight(flight.t, self._on_plane(flight.points[:, :2], origin)).at(t + self.ahead_s)
        if points.shape[1] == 3:
            return np.column_stack([xy, points[:, 2] - self.level])
        return np.column_stack([xy, self._planned_level(p, t)])

    def noise(self, name: str) -> Noise:
        """Only a log has any: a recording, or a track with several rows in a step."""
        flight, rules = self.flights.by_name[name], self.scenario.rules
        if not flight.recorded and np.median(np.diff(flight.t)) > 0.75 * rules.step_s:
            return Noise()
        least_nm, most_nm = (share * rules.separation_nm for share in NOISE_SHARES)
        nm = np.clip(NOISE_M / METRES_PER_NM, least_nm, most_nm)
        return Noise(float(nm), NOISE_VERTICAL_SHARE * rules.vertical_ft / FT_PER_LEVEL)

    def in_file_s(self, p: int) -> tuple[float, float]:
        """From when to when the plan's file has p. An area or a period may have cut the plan."""
        plan, reading = self.scenario.plan, reading_of(self.scenario)
        if not (reading.rows and plan.names[p] in reading.aircraft):
            return plan.time_s(plan.first_step[p]), plan.time_s(plan.last_step[p])
        number = reading.aircraft[plan.names[p]]
        first, beyond = np.searchsorted(reading.rows.aircraft, [number, number + 1])
        return reading.rows.t[first], reading.rows.t[beyond - 1]

    def off_steps(self, p: int, t: Floats) -> Floats:
        """By how much p's plan, as its file has it, lies off the line between two steps."""
        plan, reading = self.scenario.plan, reading_of(self.scenario)
        if plan.names[p] not in reading.flights:
            return np.zeros((len(t), 3))
        cells, own = plan.cells(p), reading.flights[plan.names[p]]
        steps_s = plan.times_of(p)
        t = t.clip(steps_s[0], steps_s[-1])
        points = own.at(t)
        off = points - Flight(steps_s, plan.points[cells, : points.shape[1]]).at(t)
        return np.pad(off, [(0, 0), (0, 3 - off.shape[1])])

    def tracks(self, rows: Rows | None, on_globe: bool = False) -> list[Track]:
        """The rows for the judge, named for their flights. On the plan's plane, or on the globe."""
        plan, flights, found = self.scenario.plan, self.flights.by_name, []
        planned = {name: p for p, name in self.flown_as.items()}
        of_aircraft = defaultdict(list)
        for name, aircraft in self.reading.aircraft.items():
            of_aircraft[aircraft].append(name)
        for track in joined_rows.tracks_of(rows) if rows else joined_rows.of_flights(flights):
            own = of_aircraft[track.aircraft]
            name = max(own, key=lambda n: _overlap_s(flights[n].t, track.t), default=track.name)
            track = replace(_earlier(track, self.ahead_s), name=name)
            if rows and rows.on_globe:
                assert plan.origin
                track = joined_rows.on_great_circles(track)
                pieces = [track] if on_globe else joined_rows.on_plane(track, plan.origin)
            else:
                xy = self._on_plane(track.points[:, :2], self.flights.origin)
                pieces = [replace(track, points=np.column_stack([xy, track.points[:, 2]]))]
            found += [self._with_levels(piece, planned.get(name)) for piece in pieces]
        return found

    @property
    def has_altitude(self) -> bool:
        return _has_altitude(self.flights)

    def _with_levels(self, track: Track, p: int | None) -> Track:
        plan = self.scenario.plan
        if self.reading.no_common_datum:
            return track  # all on one level
        if p is not None and np.ptp(plan.points[plan.cells(p), 2]):
            steps_s = plan.times_of(p)
            track = track.at(np.union1d(track.t, steps_s.clip(track.t[0], track.t[-1])))
        planned = self._planned_level(p, track.t)
        levels = track.feet / FT_PER_LEVEL - self.level if self.has_altitude else planned
        track = replace(track, feet=FT_PER_LEVEL * levels)
        if p is None or (levels == planned).all():
            return track
        off = levels - planned
        allowed = np.abs(self.off_steps(p, track.t)[:, 2]) + TOLERANCE * plan.scale.up
        steady, doubt = _steady(track.t, off, STEADY_STEPS * plan.step_s)
        is_off = np.abs(off) > allowed + self.noise(track.name).levels
        is_off |= np.abs(steady) > allowed + doubt
        first_s, last_s = plan.times_of(p)[[0, -1]]
        return replace(track, off_level=is_off & (first_s <= track.t) & (track.t <= last_s))

    def _planned_level(self, p: int | None, t: Floats) -> Floats:
        plan = self.scenario.plan
        if p is None:
            return np.full(len(t), 0.0 if self.has_altitude else np.median(plan.points[:, 2]))
        cells = plan.cells(p)
        return np.interp((t - plan.start_s) / plan.step_s, plan.step[cells], plan.points[cells, 2])

    def _on_plane(self, xy: Floats, origin: Origin | None) -> Floats:
        plan = self.scenario.plan
        if plan.origin and origin and origin != plan.origin:
            return np.column_stack(plan.origin.to_plane(*origin.to_globe(*xy.T)))
        return xy


def _steady(t: Floats, values: Floats, within_s: float) -> tuple[Floats, Floats]:
    """The mean around each time, and the most that noise would give it: four standard errors."""
    first, beyond = np.searchsorted(t, t - within_s), np.searchsorted(t, t + within_s, "right")
    sums, counts = np.append(0, values.cumsum()), beyond - first
    # Second differences show the noise, and not a drift. Their median passes over a few corners.
    noise = np.median(np.abs(np.diff(values, 2))) / 0.6745 / np.sqrt(6) if len(t) > 2 else 0
    return (sums[beyond] - sums[first]) / counts, 4 * noise / np.sqrt(counts)


def align(scenario: Scenario, flights: Flights, reading: RowReading, keeps_levels: bool) -> Aligned:
    """`keeps_levels` is the user's word that tracks without altitudes fly the planned ones."""
    plan, notes = scenario.plan, []
    if plan.origin and not flights.origin:
        notes.append("the flown tracks have no latitudes, so their x and y are taken as the plan's")
    if reading.rows and reading.rows.on_globe and not plan.origin:
        raise InputError("the flown tracks have latitudes and the plan has none; give them x and y")
    (first_s, last_s), ahead_s, level = flights.limits(), 0.0, 0.0
    if not (plan.start_s < last_s and first_s < plan.time_s(plan.step.max())):
        ahead_s = first_s - plan.start_s
        notes.append(
            "the flown tracks have no time in common with the plan, so their first, "
            f"{first_s:.10g} s, is taken as the plan's first, {plan.clock(plan.start_s)}"
        )
    if plan.has_altitude and not _has_altitude(flights) and not reading.no_common_datum:
        if np.ptp(plan.points[:, 2]) and not keeps_levels:
            raise InputError(
                f"{flights.source}: it has no altitudes, and the plan's differ; name their column "
                "with --flown-column altitude=NAME:ft, or give --flown-column altitude=none if "
                "each aircraft flew its planned altitudes"
            )
        notes.append(
            "the flown tracks have no altitudes, so each is taken to fly its plan's, with any "
            "planned climb or descent; any other level change is in our own answer"
        )
    if not plan.has_altitude and _has_altitude(flights):
        level = float(np.median([flight.points[0, 2] for flight in flights.by_name.values()]))
    if level:
        feet = plan.scale.height(FT_PER_LEVEL * level)
        notes.append(f"the plan has no altitudes, so it is taken to lie at the flown {feet}")
    scenario = _as_far_as_asked(scenario, flights, ahead_s)
    if not (flown_as := _matched(scenario.plan, flights, ahead_s)):
        raise InputError(
            f"none of the flown aircraft ({first_few(list(flights.by_name))}) is in the plan at "
            f"that time; it has {first_few(plan.names)}"
        )
    return Aligned(scenario, flights, reading, ahead_s, level, flown_as, tuple(notes))


def _as_far_as_asked(scenario: Scenario, flights: Flights, ahead_s: float) -> Scenario:
    """A plan goes on beyond its rows to whole steps. No track need be there at those."""
    plan, spans_s = scenario.plan, reading_of(scenario).spans_s
    matched, times_s, kept = _matched(plan, flights, ahead_s), plan.times_s, []
    for p, name in enumerate(plan.names):
        t = np.array(spans_s.get(name, (-np.inf, np.inf)))
        if p in matched:
            t = np.append(t, flights.by_name[matched[p]].t[[0, -1]] - ahead_s)
        cells, room_s = plan.cells(p), ON_STEP * plan.step_s
        cells = cells[(t.min() - room_s <= times_s[cells]) & (times_s[cells] <= t.max() + room_s)]
        kept += [cells] * (len(cells) > 1)
    if not kept:
        raise InputError(f"no planned flight lasts a whole step of {plan.step_s:g} s; give --step")
    plan = plan.part(np.concatenate(kept))
    own = {name: scenario.aircraft[name] for name in plan.names if name in scenario.aircraft}
    return replace(scenario, plan=plan, aircraft=own)


def aircraft_of(flight: str) -> str:
    """The reader calls the second flight of one name, or its second visit to an area, NAME#2."""
    return re.sub(r"#\d+$", "", flight)


def _matched(plan: Tracks, flights: Flights, ahead_s: float) -> dict[int, str]:
    """The flown flight of that very name if they fly at one time, and else another of its name."""
    namesakes, found = defaultdict(list), {}
    for name in flights.by_name:
        namesakes[aircraft_of(name)].append(name)
    for p, name in enumerate(plan.names):
        steps_s = plan.times_of(p)
        shared = {
            n: _overlap_s(flights.by_name[n].t - ahead_s, steps_s)
            for n in namesakes[aircraft_of(name)]
        }
        if shared.get(name, 0) > 0:
            found[p] = name
        elif others := [
            n for n in shared if shared[n] > 0 and (n not in plan.names or name not in shared)
        ]:
            found[p] = max(others, key=shared.__getitem__)
    return found


def _overlap_s(one: Floats, other: Floats) -> float:
    return float(min(one[-1], other[-1]) - max(one[0], other[0]))


def _has_altitude(flights: Flights) -> bool:
    return bool(next(iter(flights.by_name.values())).points.shape[1] == 3)


def _earlier(track: Track, by_s: float) -> Track:
    gaps = (
        Gap(start_s - by_s, end_s - by_s, tuple(t - by_s for t in known_s), lacks)
        for start_s, end_s, known_s, lacks in track.gaps
    )
    return replace(track, t=track.t - by_s, gaps=tuple(gaps))
