"""Has the plan lost an encounter that the file's own rows have?

Cleaning, smoothing and sampling at steps can each lose one. This shares no code with them.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from harness.extensions.recordings import joined_rows
from harness.extensions.recordings.reach import within_reach
from harness.extensions.tables.reading import RowReading, Rows, reading_of
from harness.support.status import Cause
from harness.traffic.scenario import Scenario
from harness.traffic.tracks import FT_PER_LEVEL
from harness.verifier.judge import Counts, Judge
from harness.verifier.loss import TOLERANCE, Loss
from harness.verifier.track import Track, at_steps, between

# How far inside the separation the rows must come, if they are so dense that they jitter.
JITTER_SHARE, JITTER_FT, DENSE_S = 0.02, 50, 30
Pair = frozenset[int | str]  # two aircraft of the rows, or one and the name of weather
SAME_STEPS = 2  # a pair's encounters that are no farther apart are the same one
NOT_IN_PLAN = "the file's rows have this, and the plan made from them has lost it"
NO_ALTITUDE = (
    "a flight without altitude may be on any level, and the plan leaves it out; "
    "--level puts all aircraft on one"
)


def conflicts_of_files(scenario: Scenario, reading: RowReading) -> list[Loss]:
    """The plan's, without the seconds by which it is flown on to whole steps; and those it lost."""
    plan, is_swept = scenario.plan, scenario.rules.swept
    tracks = at_steps(plan, np.zeros(len(plan.step), dtype=bool))
    if not is_swept:
        scenario.require_one_plane("the paper's rules need")
        found = Judge(scenario, tracks).losses()
    elif reading.is_wide:
        found = on_globe(scenario) + [loss for _, loss in Judge(scenario, tracks).incursions()]
    else:
        flown = [part for one in tracks for part in between(one, *reading.spans_s[one.name])]
        found = Judge(scenario, flown).losses()
    return sorted(found + _lost(scenario, reading, found), key=lambda loss: loss.start_s)


def require_one_answer(scenario: Scenario, reading: RowReading) -> None:
    reading.require_one_answer(lambda rows: {pair for pair, _ in _in_rows(scenario, reading, rows)})


def _lost(scenario: Scenario, reading: RowReading, planned: Sequence[Loss]) -> list[Loss]:
    """Those that are not among the `planned`, and those that the rows may have: in other units,
    or where they lack a position, an altitude or a velocity."""
    if reading.rows is None or are_the_plan(scenario, reading):
        return []
    require_one_answer(scenario, reading)
    known = defaultdict(list)
    for loss in planned:
        known[frozenset(reading.aircraft.get(name, name) for name in loss.aircraft)].append(loss)
    lost = []
    for pair, loss in _in_rows(scenario, reading, reading.rows, doubts_beyond=list(known)):
        if not any(loss.overlaps(one, SAME_STEPS * scenario.plan.step_s) for one in known[pair]):
            lost.append(replace(loss, cause=Cause.NOT_IN_PLAN, note=loss.note or NOT_IN_PLAN))
            known[pair].append(loss)
    for supposing, rows in reading.other_units.items():
        for pair, loss in _in_rows(scenario, reading, rows):
            if not known[pair]:
                lost.append(replace(loss, cause=Cause.OTHER_UNITS, note=supposing))
                known[pair].append(loss)
    if blind := reading.rows.without_altitude():
        found = _in_rows(scenario, reading, reading.rows.on_level(0))
        lost += [on_any_level(loss) for pair, loss in found if pair & blind]
    return lost


def are_the_plan(scenario: Scenario, reading: RowReading) -> bool:
    """Whether the rows are just the plan's cells, and cannot be read in any other way."""
    plan, rows = scenario.plan, reading.rows
    if not rows or rows.on_globe or reading.rivals or len(rows.t) != len(plan.step):
        return False
    numbers = np.array([reading.aircraft[name] for name in plan.names])[plan.aircraft]
    planned = np.column_stack([numbers, plan.times_s, plan.points])[numbers.argsort(kind="stable")]
    given = np.column_stack([rows.aircraft, rows.t, rows.position, rows.feet / FT_PER_LEVEL])
    return bool(np.abs(planned - given).max() <= 10.0**-plan.decimals)


def on_any_level(loss: Loss) -> Loss:
    """Of a flight without altitude, found with all aircraft on one level."""
    doubt = replace(loss, cause=Cause.NOT_IN_PLAN, is_a_doubt=True)
    return replace(doubt, vertical_ft=None, note=NO_ALTITUDE)


def on_globe(scenario: Scenario) -> list[Loss]:
    """The losses of a plan that is too wide for its plane to measure distances."""
    plan = scenario.plan
    assert plan.origin
    degrees = np.column_stack(plan.origin.to_globe(*plan.points[:, :2].T))
    t, feet = plan.times_s, FT_PER_LEVEL * plan.points[:, 2]
    typed = np.full(len(t), False)
    rows = Rows(plan.aircraft, t, degrees, feet, typed, True, dict(enumerate(plan.names)))
    spans_s = reading_of(scenario).spans_s
    tracks = joined_rows.tracks_of(rows)
    tracks = [part for track in tracks for part in between(track, *spans_s[track.name])]
    return [loss for *_, loss in Judge(scenario, tracks).conflicts()]


def _in_rows(
    scenario: Scenario, reading: RowReading, rows: Rows, doubts_beyond: list[Pair] | None = None
) -> Iterator[tuple[Pair, Loss]]:
    """Given the pairs that are known to conflict, also those that may in a gap of the rows."""
    plan, rules, area, origin = scenario.plan, scenario.rules, rows.area, scenario.plan.origin
    share, inside_ft = 0.0, 0.0
    if rows.measured.any() and rows.usual_leg_s <= DENSE_S:
        share, inside_ft = JITTER_SHARE, min(JITTER_FT, (rules.vertical_ft - rules.wobble_ft) / 10)
    inside_nm = share * rules.separation_nm + TOLERANCE * plan.scale.across
    flights = defaultdict(list)
    for p, name in enumerate(plan.names):
        flights[reading.aircraft.get(name)].append(p)

    def flight_at(aircraft: int, time_s: float) -> tuple[int, str]:
        """Its place in the plan, and its name there."""
        step = plan.step_at(time_s)
        first, last = plan.first_step, plan.last_step
        off = {p: max(first[p] - step, step - last[p]) for p in flights[aircraft]}
        if not off:
            return len(plan.names), rows.names[aircraft]
        p = min(off, key=off.__getitem__)
        return p, plan.names[p]

    def judge(flat: bool) -> tuple[Judge, list[Track], Counts | None]:
        """With its tracks, and where a loss counts. Weather and L1 need the plane."""
        tracks, place = joined_rows.tracks_of(rows), joined_rows.degrees_of
        if rows.on_globe:
            tracks = [joined_rows.on_great_circles(track) for track in tracks]
        if rows.on_globe and origin and flat:
            tracks = [piece for track in tracks for piece in joined_rows.on_plane(track, origin)]
            place = lambda points: np.column_stack(origin.to_globe(*points[:, :2].T))  # noqa: E731
        tracks = [part for t in tracks for part in between(t, rows.start_s, rows.end_s)]
        counts = (lambda points: area.holds(place(points))) if area else None
        return Judge(scenario, tracks), tracks, counts

    found, tracks, counts = judge(flat=not rules.swept)
    meetings = found.conflicts(inside_nm, inside_ft, counts)
    if doubts_beyond is not None:
        met = [Pair((tracks[p].aircraft, tracks[q].aircraft)) for p, q, _ in meetings]
        limits_s = rows.start_s, rows.end_s
        meetings += within_reach(scenario, tracks, doubts_beyond + met, limits_s, counts)
    for p, q, loss in meetings:
        if len(pair := {tracks[p].aircraft, tracks[q].aircraft}) == 2:
            (_, first), (_, second) = sorted(flight_at(n, loss.closest_at_s) for n in pair)
            yield Pair(pair), replace(loss, aircraft=(first, second))
    if scenario.weather:
        found, tracks, counts = judge(flat=True)
        for p, loss in found.incursions(inside_nm, counts):
            name, front = flight_at(tracks[p].aircraft, loss.start_s)[1], loss.aircraft[1]
            yield Pair((tracks[p].aircraft, front)), replace(loss, aircraft=(name, front))
